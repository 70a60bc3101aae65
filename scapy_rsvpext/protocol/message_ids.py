"""Message IDs (RFC 2961 §4.1), as keys of a table."""

from typing import Any

from scapy_rsvpext.ids import IdSet

__all__: list[str] = []


def message_key(epoch: int, message_id: int) -> int:
    return epoch << 32 | message_id


def among(ids: IdSet, table: dict[int, Any], epoch: int = 0) -> list[int]:
    """The IDs that are in ``table``, in time bounded by its size however many ``ids`` claims."""
    base = message_key(epoch, 0)
    if len(ids) <= len(table):
        return [number for number in ids if base | number in table]
    return [key - base for key in table if key >> 32 == epoch and key - base in ids]
