"""The table of one object, as a user or ``dissect`` wrote it."""

import marshal
import struct
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import lru_cache
from typing import Any

from scapy_rsvpext.codec.compiled import codecs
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
_MEMO_BUDGET = 4 << 20


class ObjectMemo:
    """Most objects recur from message to message, and making one costs far more than finding it."""

    def __init__(self, make: Callable[..., bytes]) -> None:
        self._make = make
        self._known: dict[str | bytes, bytes] = {}
        self._weight = 0

    def bytes_of(self, table: Any, *details: Any) -> bytes:
        """Give what ``make`` gave for a table that was written alike, or else call it now."""
        try:
            text: str | bytes = marshal.dumps(table, 2)  # Later versions mark shared values.
        except ValueError:
            text = repr(table)
        data = self._known.get(text)
        if data is None:
            if self._weight > _MEMO_BUDGET:
                self._known, self._weight = {}, 0
            data = self._known[text] = self._make(table, *details)
            self._weight += len(text) + len(data)
        return data


def object_bytes(table: Any, place: str, is_record: bool) -> bytes:
    """A record's bare numbers are those of a wire, so they give no warning."""
    if is_record and (data := as_dissected(table)):
        return data
    with on_warning(None) if is_record else nullcontext():
        values = RSVPObject.family.clean(without(table, "resolved")[0], place)
    with at_place(place):
        return RSVPObject.family.encode(values)


def as_dissected(table: Any) -> bytes:
    """The bytes that decode to exactly this table, if any. It then needs no checking by field."""
    try:
        if "ranges" in table or "ids" in table:  # A record spells a list of IDs in its own way.
            return b""
        codec = codecs[RSVPObject.family.kind_of(table)]
        data: bytes = (codec.own_encode or codec.encode)(table)
        return data if (codec.own_decode or codec.decode)(data) == table else b""
    except _MISFITS:
        return b""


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
