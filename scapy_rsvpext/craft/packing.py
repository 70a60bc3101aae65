"""Fitting messages to an MTU: bundling short ones, and splitting long lists of IDs."""

from collections.abc import Iterable, Iterator
from typing import Any

from scapy_rsvpext.codec.framing import HEADER_SIZE, split_objects
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.messages import RSVPBundle, RSVPDraftBundle
from scapy_rsvpext.layers.rfc2961 import RSVPMessageId
from scapy_rsvpext.layers.scalability import (
    LAST,
    RSVPCompressedList,
    RSVPDraftMessageId,
    RSVPListDescriptor,
    RSVPSequence,
)
from scapy_rsvpext.protocol.splitting import list_objects

__all__: list[str] = []

#: The most IDs that are split over lists of one word each.
MAX_PLAIN_IDS = 10_000_000


def too_many_ids(count: int) -> str:
    return (
        f"{count:,} IDs are over the limit of {MAX_PLAIN_IDS:,} for plain lists; "
        "share them out among several messages"
    )


def pack(parts: Iterable[bytes], room: int) -> Iterator[list[bytes]]:
    """``parts`` in order, in groups of at most ``room`` bytes. One that is larger goes alone."""
    group: list[bytes] = []
    size = 0
    for part in parts:
        if group and size + len(part) > room:
            yield group
            group, size = [], 0
        group.append(part)
        size += len(part)
    if group:
        yield group


def bundle_kind(messages: Iterable[bytes]) -> type[RSVP]:
    """The scalability draft's Bundle if a sub-message has its objects, otherwise RFC 2961's."""
    draft = (RSVPDraftMessageId.key[0], RSVPListDescriptor.key[0])
    for message in messages:
        if any(item[2] in draft for item in split_objects(message, HEADER_SIZE, len(message))[0]):
            return RSVPDraftBundle
    return RSVPBundle


def split_list(
    before: list[bytes], kind: Any, values: Any, ids: IdSet, after: list[bytes], room: int
) -> Iterator[list[bytes]]:
    """Bodies of at most ``room`` bytes: a part of the list, with the objects around it."""
    if kind is not RSVPCompressedList and len(ids) > MAX_PLAIN_IDS:
        raise InputError(too_many_ids(len(ids)))
    header = {name: values[name] for name in ("flags", "epoch") if name in values}
    lists = list_objects(kind, ids, room - sum(map(len, before + after)), **header)
    for index, part in enumerate(lists):
        last = index == len(lists) - 1
        yield [
            *(_numbered(item, index, last) for item in before),
            part,
            *(_numbered(item, index, last) for item in after),
        ]


def _numbered(data: bytes, index: int, last: bool) -> bytes:
    """Each part is a message of its own, with the next sequence number or message ID."""
    if int.from_bytes(data[:2]) != len(data):  # Its length is wrong on purpose.
        return data
    item = parse_object(data)
    if item.kind is RSVPSequence:
        flags = item["flags"] if last else item["flags"] & ~LAST
        return item.kind.encode({"flags": flags, "sequence": item["sequence"] + index})
    if item.kind in (RSVPMessageId, RSVPDraftMessageId):
        return item.kind.encode({**item.values, "message_id": item["message_id"] + index})
    return data
