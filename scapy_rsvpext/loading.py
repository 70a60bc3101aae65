"""What is imported only when it is needed, so that a command starts quickly.

- In a command, the rare wire formats wait until ``load_formats`` is called.
- A message's ``summary()`` and ``answers()`` depend on what it means, so ``RSVP`` asks ``protocol``
  for them through ``load``. This and the formats are all that the codec takes from above it.
- Scapy's IP layers read the host's routing tables, so the commands put off importing them.
- The old paths in ``moved`` are served on demand.
"""

import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from scapy_rsvpext.moved import MOVED

__all__: list[str] = []

_ROOT = "scapy_rsvpext."
_LAYERS = _ROOT + "layers."
#: The modules of ``layers`` that every message type, and the checks of every message, need. No
#: other module may share a key with them. Where one name has several classes, a spec gets the
#: first that fits, so the plainest come first.
USUAL_FORMATS = (
    *("errorcodes", "rfc2205", "rfc2210", "rfc3936", "subobjects", "rfc3209", "rfc2961"),
    *("descriptors", "scalability", "rfc2747", "messages", "fem_redo", "rfc2745", "rfc2814"),
    *("extension_messages", "gmpls_control", "rfc4875", "juniper", "rfc2750", "multi_instance"),
    *("restart", "rfc4090", "binding"),
)

_is_deferring = False
_after_import: dict[str, Callable[[ModuleType], None]] = {}


def load(path: str) -> Any:
    """A module below ``scapy_rsvpext``, or after a colon, one name in it."""
    module, _, name = (_ROOT + path).partition(":")
    return getattr(import_module(module), name) if name else import_module(module)


@cache
def load_formats() -> list[ModuleType]:
    """Import every module of ``layers``. Its classes register with their families."""
    import pkgutil

    return [load(f"layers.{found.name}") for found in pkgutil.iter_modules(load("layers").__path__)]


def is_usual(kind: type) -> bool:
    return kind.__module__.removeprefix(_LAYERS) in USUAL_FORMATS


def precedence_of_module(kind: type) -> tuple[int, str]:
    """Sorts classes alike whatever was imported first: usual ones, the rest, and a user's own."""
    if not kind.__module__.startswith(_ROOT):
        return 2, ""
    is_rare = kind.__module__.startswith(_LAYERS) and not is_usual(kind)
    return (1, kind.__module__) if is_rare else (0, "")


def defer_imports() -> None:
    """For a command, which asks for what it uses. Other programs get all with ``layers``."""
    global _is_deferring
    _is_deferring = True


def is_deferring() -> bool:
    return _is_deferring


def with_scapy_layers(name: str, action: Callable[[ModuleType], None]) -> None:
    """Call ``action`` with a module of Scapy: now, or if deferred, once it has been imported."""
    if _is_deferring and name not in sys.modules:
        _after_import[name] = action
    else:
        action(import_module(name))


def moved_from(package: str, name: str) -> Any:
    """What a package had under ``name`` in an earlier release."""
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module '{_ROOT}{package}' has no attribute '{name}'")
    return load(MOVED[f"{package}.{name}"])


def _serve_moved_names(package: ModuleType) -> None:
    short = package.__name__.removeprefix(_ROOT)
    vars(package).setdefault("__getattr__", partial(moved_from, short))


_after_import |= {_ROOT + old.partition(".")[0]: _serve_moved_names for old in MOVED}


class _OldPath:
    """The loader of a moved module: both paths give the one module."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = load(MOVED[module.__name__.removeprefix(_ROOT)])


class _Watched:
    """A module's own loader, with our action after it."""

    def __init__(self, loader: Any) -> None:
        self.loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self.loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self.loader.exec_module(module)
        _after_import[module.__name__](module)


class Finder:
    """For ``sys.meta_path``. It leaves alone all but the old paths and the modules awaited."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.startswith(_ROOT) and ":" not in MOVED.get(name.removeprefix(_ROOT), ":"):
            return ModuleSpec(name, _OldPath())  # type: ignore[arg-type]
        if name in _after_import and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _Watched(spec.loader)  # type: ignore[assignment]
            return spec
        return None
