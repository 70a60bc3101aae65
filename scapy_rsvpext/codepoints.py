"""This module holds every number that no registry assigns, and lets users override them.

The numbers in force are process-wide, like Scapy's ``conf``.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from os import PathLike
from typing import Any

from scapy_rsvpext.errors import error_at
from scapy_rsvpext.files.tables import read_table, settings_file

__all__ = ["CodePoints", "get_codepoints", "load_codepoints", "set_codepoints", "using_codepoints"]


@dataclass(frozen=True)
class CodePoints:
    """Message types and class numbers. Only types 12 to 17 come from a draft; the rest are ours."""

    bundle_type: int = 12
    ack_type: int = 13
    compact_refresh_type: int = 14
    message_request_type: int = 15
    invalidate_id_type: int = 16
    id_exchange_type: int = 17
    heartbeat_type: int = 240
    path_ack_type: int = 241
    resv_ack_type: int = 242
    message_id_class: int = 117
    list_descriptor_class: int = 118
    sequence_class: int = 119
    heartbeat_class: int = 184
    notice_class: int = 185
    multi_instance_class: int = 249

    def __post_init__(self) -> None:
        taken: dict[tuple[bool, int], str] = {}
        for name, number in asdict(self).items():
            if type(number) is not int or not 1 <= number <= 255:
                raise error_at(f"{name} must be a whole number from 1 to 255, not {number!r}", name)
            other = taken.setdefault((name.endswith("_type"), number), name)
            if other != name:
                raise error_at(
                    f"{other} and {name} are both {number}; give each its own number", name
                )

    def overrides(self) -> dict[str, int]:
        """Return the numbers that differ from the defaults."""
        return {f.name: n for f in fields(self) if (n := getattr(self, f.name)) != f.default}


_current = CodePoints()
_listeners: list[Callable[[], None]] = []


def get_codepoints() -> CodePoints:
    """Return the numbers in force."""
    return _current


def set_codepoints(numbers: CodePoints) -> None:
    """Build and dissect with ``numbers`` from now on. ``CodePoints()`` restores the defaults."""
    global _current
    if numbers != _current:
        _current = numbers
        for listener in _listeners:
            listener()


@contextmanager
def using_codepoints(numbers: CodePoints) -> Iterator[None]:
    """Use ``numbers`` inside a ``with`` block."""
    before = _current
    set_codepoints(numbers)
    try:
        yield
    finally:
        set_codepoints(before)


def on_change(listener: Callable[[], None]) -> None:
    """Have ``listener`` called after each change, to drop what depends on the numbers."""
    _listeners.append(listener)


def load_codepoints(path: str | PathLike[str]) -> CodePoints:
    """Read a TOML file of lines such as ``multi_instance_class = 250``."""
    readers = {field.name: _number for field in fields(CodePoints)}
    with settings_file(path) as table:
        return CodePoints(**read_table(table, readers, what="code point"))


def _number(value: Any) -> Any:
    try:
        return int(value, 0) if isinstance(value, str) else value
    except ValueError:
        return value
