"""The wire formats, as Scapy classes: one module for each specification.

The package offers what each module lists in ``__all__``. A command imports the usual modules at
once, and the others when a name, a packet or a spec first calls for something that those lack.
"""

from collections.abc import Iterable as _Iterable
from types import ModuleType as _Module
from typing import Any as _Any

from scapy_rsvpext import loading as _loading
from scapy_rsvpext.moved import MOVED as _MOVED

__all__: list[str]

#: What it offers beside the wire formats.
_BASICS = ("codec.message", "codec.objects", "codec.problems", "codec.wire")
_exported: dict[str, _Any] = {}


def _export(modules: _Iterable[_Module]) -> None:
    _exported.update({name: getattr(module, name) for module in modules for name in module.__all__})
    globals().update(_exported)


def _export_all() -> None:
    _export(_loading.load_formats())
    old = [path for path, new in _MOVED.items() if path.startswith("layers.") and ":" in new]
    globals()["__all__"] = [*_exported, *(path.removeprefix("layers.") for path in old)]


def __getattr__(name: str) -> _Any:
    if f"layers.{name}" not in _MOVED and (name == "__all__" or not name.startswith("_")):
        _export_all()
    return globals()[name] if name in globals() else _loading.moved_from("layers", name)


def __dir__() -> list[str]:
    _export_all()
    return list(globals())


_export(map(_loading.load, (*(f"layers.{name}" for name in _loading.USUAL_FORMATS), *_BASICS)))
if not _loading.is_deferring():
    _export_all()  # Scapy's ls() and conf.layers know only the classes that exist.
