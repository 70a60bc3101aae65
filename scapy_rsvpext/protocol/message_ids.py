"""Message IDs (RFC 2961 §4): which an object names, which is older, and as keys of a table."""

from collections.abc import Collection
from typing import Any

from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers import RSVPCompactRefresh, RSVPIDExchange, RSVPSrefresh

__all__: list[str] = []

#: The messages that refresh state by naming its IDs.
SUMMARY_REFRESHES = (RSVPSrefresh, RSVPCompactRefresh, RSVPIDExchange)
#: Where IDs wrap: RFC 2961's have 32 bits, and the scalability draft's 31.
RFC_MODULUS, DRAFT_MODULUS = 1 << 32, 1 << 31


def is_older(message_id: int, than: int, modulus: int) -> bool:
    """RFC 2961 §4.5: IDs wrap."""
    return 0 < (than - message_id) % modulus < modulus // 2


def carried_ids(item: Object) -> IdSet:
    """The message IDs or the list ID that an object names; for most objects, none."""
    values = item.values
    if "epoch" not in values:
        return IdSet()
    if "entries" in values:
        return IdSet([entry["message_id"] for entry in values["entries"]])
    return IdSet(next((values[k] for k in ("ids", "message_id", "list_id") if k in values), ()))


def message_key(epoch: int, message_id: int) -> int:
    return epoch << 32 | message_id


def among(ids: Collection[int], table: dict[int, Any], epoch: int = 0) -> list[int]:
    """The IDs that are in ``table``, in time bounded by its size however many ``ids`` claims."""
    base = message_key(epoch, 0)
    if len(ids) <= len(table):
        if not epoch:
            return list(filter(table.__contains__, ids))
        return [number for number in ids if base | number in table]
    return [key - base for key in table if key >> 32 == epoch and key - base in ids]
