"""This builds a record that is just as ``dissect`` writes it, without checking it key by key.

Such a record has no repeat, template or fault. Its objects decode to what it says, and its header
is one of a few. Any other record is left to the ``Builder``, which also words every mistake.
"""

from functools import lru_cache
from operator import itemgetter
from typing import Any

from scapy_rsvpext.codec.framing import HEADER_SIZE, MAX_MESSAGE_SIZE, seal
from scapy_rsvpext.craft.builder import header_for
from scapy_rsvpext.craft.schema import Table, checked
from scapy_rsvpext.craft.tables import ObjectMemo, as_dissected
from scapy_rsvpext.errors import InputError

__all__: list[str] = []

#: The keys whose values many records share, and those that are a record's own.
_SHARED = ("format", "ttl", "router_alert", "message", "type", "flags", "send_ttl", "checksum")
_OWN = ("frame", "time", "src", "dst", "objects")
_NEEDED = frozenset((*_SHARED, *_OWN))
_ALLOWED = _NEEDED | {"file", "size", "problems"}
_shared_values = itemgetter(*_SHARED)


class PlainRecords:
    def __init__(self) -> None:
        self._objects = ObjectMemo(as_dissected)
        self._header = lru_cache(maxsize=256, typed=True)(_header)

    def message(self, record: Any) -> tuple[Table, bytes] | None:
        """Give a plain record's shared values, checked, and the bytes of its message."""
        if type(record) is not dict or not _NEEDED <= record.keys() <= _ALLOWED:
            return None
        try:
            values, header = self._header(*_shared_values(record))
        except (InputError, TypeError):
            return None
        if not header or type(record["objects"]) is not list:
            return None
        parts, size = [header], HEADER_SIZE
        for table in record["objects"]:
            wire = self._objects.bytes_of(table)
            size += len(wire)
            if not wire or size > MAX_MESSAGE_SIZE:
                return None
            parts.append(wire)
        return values, seal(b"".join(parts))


def _header(*shared: Any) -> tuple[Table, bytes]:
    """The header has no bytes if such a message is not plain."""
    if None in shared:
        return {}, b""
    values = checked(dict(zip(_SHARED, shared, strict=True)), "")
    kind, header = header_for([], values)
    return values, b"" if kind.is_bundle or values["checksum"] != "ok" else header
