"""The table of one object, as a user or ``dissect`` wrote it."""

import struct
from collections.abc import Mapping
from contextlib import nullcontext
from functools import lru_cache
from typing import Any

from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.errors import at_place, on_warning

__all__: list[str] = []

#: How the codec fails on values that nobody has checked.
_MISFITS = (
    ArithmeticError,
    AttributeError,
    LookupError,
    OSError,
    TypeError,
    ValueError,
    struct.error,
)


def object_bytes(table: Any, place: str, *, is_record: bool) -> bytes:
    """A record's bare numbers are those of a wire, so they give no warning."""
    if is_record and (data := _as_dissected(table)):
        return data
    with on_warning(None) if is_record else nullcontext():
        values = RSVPObject.family.clean(without(table, "resolved")[0], place)
    with at_place(place):
        return RSVPObject.family.encode(values)


def _as_dissected(table: Any) -> bytes | None:
    """The bytes that decode to exactly this table. Such a table needs no checking by field."""
    try:
        if "ranges" in table or "ids" in table:  # A record spells a list of IDs in its own way.
            return None
        data = RSVPObject.family.encode(table)
        return data if RSVPObject.family.decode(data)[1] == table else None
    except _MISFITS:
        return None


def without(table: Any, name: str) -> tuple[Any, Any]:
    """A table without one of its keys, however that is spelled, and the key's value."""
    if isinstance(table, (dict, Mapping)):
        for key in _spellings(tuple(table), name):
            return {k: value for k, value in table.items() if k != key}, table[key]
    return table, None


@lru_cache(maxsize=1024)
def _spellings(keys: tuple[Any, ...], name: str) -> list[Any]:
    return [key for key in keys if str(key).strip().lower() == name]


def ids_of(table: Any) -> Any:
    """The IDs of a list that is not given as exact ``words``."""
    return without(table, "ids")[1] if without(table, "words")[1] is None else None
