"""Puts the library together from above, whichever of its modules a program imports first.

The codec is of no use until the classes of ``layers`` have registered with it, and ``protocol``
has given them ``summary()`` and ``answers()``. Neither may import what is built on it, and
``import scapy_rsvpext`` must not cost the import of Scapy. So an import hook runs ``load`` when
one of the three packages is first asked for. The same hook serves the old paths in ``moved``.
"""

import pkgutil
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from scapy_rsvpext.moved import MOVED

__all__: list[str] = []

_ROOT = "scapy_rsvpext."
_PACKAGES = ("codec", "layers", "protocol")
# Where one name has several classes, a spec gets the first that fits: the plainest must be first.
_FIRST = ("rfc2205", "rfc2210", "rfc3209", "rfc2961", "scalability", "messages", "fem_redo")
#: What ``layers`` offers beside the wire formats.
_BASICS = ("codec.message", "codec.objects", "codec.problems", "codec.wire")
_BEHAVIOUR = ("protocol.answers", "protocol.summary")


def load() -> None:
    """Register every wire format, export it from ``layers``, and give messages their behaviour."""
    # Each package calls this in turn. They come first, so that no call finds a module half run.
    _, layers, _ = map(_import, _PACKAGES)
    formats = (*_FIRST, *(module.name for module in pkgutil.iter_modules(layers.__path__)))
    modules = map(_import, (*(f"layers.{name}" for name in formats), *_BASICS))
    exports = {name: getattr(module, name) for module in modules for name in module.__all__}
    names = (old.partition(".") for old, new in MOVED.items() if ":" in new)
    moved = [name for package, _, name in names if package == "layers"]
    vars(layers).update(exports, __all__=[*exports, *moved])
    for name in _BEHAVIOUR:
        _import(name)


def _import(path: str) -> Any:
    module, _, name = (_ROOT + path).partition(":")
    return getattr(import_module(module), name) if name else import_module(module)


def _moved_from(package: str, name: str) -> Any:
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module '{_ROOT}{package}' has no attribute '{name}'")
    return _import(MOVED[f"{package}.{name}"])


class _OldPath:
    """The loader of a moved module: both paths give the one module."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = _import(MOVED[module.__name__.removeprefix(_ROOT)])


class _Package:
    """A package's own loader, with our part done before its ``__init__`` runs."""

    def __init__(self, loader: Any) -> None:
        self.loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self.loader, name)

    def exec_module(self, module: ModuleType) -> None:
        package = module.__name__.removeprefix(_ROOT)
        vars(module)["__getattr__"] = partial(_moved_from, package)
        if package in _PACKAGES:
            load()
        self.loader.exec_module(module)


class Finder:
    """For ``sys.meta_path``. It leaves alone all but the old paths and a few of our packages."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(_ROOT):
            return None
        short = name.removeprefix(_ROOT)
        if short in MOVED and ":" not in MOVED[short]:
            return ModuleSpec(name, _OldPath())  # type: ignore[arg-type]
        if short not in _PACKAGES and not any(old.startswith(f"{short}.") for old in MOVED):
            return None
        if spec := PathFinder.find_spec(name, path):
            spec.loader = _Package(spec.loader)  # type: ignore[assignment]
        return spec
