"""Spreading a large set of IDs over messages that fit an MTU."""

from collections.abc import Iterable, Iterator
from typing import Any

from scapy_rsvpext.codec.framing import HEADER_SIZE, MAX_MESSAGE_SIZE
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids import IdSet, split_ids
from scapy_rsvpext.layers.messages import (
    RSVPCompactRefresh,
    RSVPDraftAck,
    RSVPIDExchange,
    RSVPInvalidateID,
    RSVPMessageRequest,
    RSVPSrefresh,
)
from scapy_rsvpext.layers.rfc2961 import LIST_HEADER, REFRESH_REDUCTION, RSVPMessageIdList
from scapy_rsvpext.layers.scalability import (
    LAST,
    DraftFlag,
    RSVPCompressedList,
    RSVPListDescriptor,
    RSVPListId,
    RSVPSequence,
)

__all__ = ["split_into_messages"]

_EXCHANGE_OBJECTS = 20
_CARRIERS = (
    RSVPSrefresh,
    RSVPCompactRefresh,
    RSVPDraftAck,
    RSVPMessageRequest,
    RSVPInvalidateID,
    RSVPIDExchange,
)


def plain_parts(ids: IdSet, count: int) -> Iterator[list[int]]:
    """The IDs in order, ``count`` at a time."""
    part: list[int] = []
    for first, last in ids.ranges:
        while first <= last:
            stop = min(last + 1, first + count - len(part))
            part += range(first, stop)
            first = stop
            if len(part) == count:
                yield part
                part = []
    if part:
        yield part


def list_objects(kind: Any, ids: IdSet, room: int, **values: int) -> list[bytes]:
    """List objects of class ``kind``, each at most ``room`` bytes, that together name ``ids``."""
    words = (room - LIST_HEADER) // 4
    if words < 1:
        raise InputError("the MTU leaves no room for even one ID")
    parts: Iterable[Any]
    if kind is not RSVPCompressedList:
        parts = plain_parts(ids, words)
    else:  # No ID takes more than a word.
        parts = [ids] if 0 < len(ids) <= words else split_ids(ids, words)
    return [kind.encode({**values, "ids": part}) for part in parts]


def exchange_bodies(
    kind: Any, ids: IdSet, room: int, list_id: int, **values: int
) -> list[list[bytes]]:
    """The objects of each IDExchange in one sequence (scalability draft §8.1)."""
    lists = list_objects(kind, ids, room - _EXCHANGE_OBJECTS, **values) or [kind.encode(values)]
    name = RSVPListId.encode({**values, "list_id": list_id})
    flags = [0] * (len(lists) - 1) + [LAST]
    return [
        [name, RSVPSequence.encode({"sequence": number, "flags": flags[number]}), part]
        for number, part in enumerate(lists)
    ]


def split_into_messages(
    ids: Any,
    message: type[RSVP] = RSVPCompactRefresh,
    *,
    mtu: int = 1500,
    epoch: int = 1,
    compressed: bool = True,
    ipv6: bool = False,
    list_id: int = 1,
) -> list[RSVP]:
    """Messages of one class that together name ``ids``, each fitting ``mtu`` with its IP header.

    ``message`` is ``RSVPSrefresh`` or one of the scalability draft's; only those compress.
    """
    if message not in _CARRIERS:
        names = ", ".join(kind.__name__ for kind in _CARRIERS)
        given = getattr(message, "__name__", message)
        raise InputError(f"{given} carries no list of IDs; choose from {names}")
    room = min(mtu, MAX_MESSAGE_SIZE) - (40 if ipv6 else 20) - HEADER_SIZE
    if message is RSVPSrefresh:
        lists = list_objects(RSVPMessageIdList, IdSet(ids), room, epoch=epoch)
        return [RSVP(assemble(message, [part], REFRESH_REDUCTION)) for part in lists]
    kind = RSVPCompressedList if compressed else RSVPListDescriptor
    flags = DraftFlag.BASE | (DraftFlag.COMPRESSED if compressed else 0)
    if message is RSVPIDExchange:
        flags |= DraftFlag.STRONG
        bodies = exchange_bodies(kind, IdSet(ids), room, list_id, epoch=epoch, flags=int(flags))
    else:
        bodies = [
            [part] for part in list_objects(kind, IdSet(ids), room, epoch=epoch, flags=int(flags))
        ]
    return [RSVP(assemble(message, body)) for body in bodies]
