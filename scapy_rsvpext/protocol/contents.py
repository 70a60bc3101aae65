"""Picking objects out of a message."""

from collections.abc import Container
from functools import cache

from scapy_rsvpext import codepoints, layers
from scapy_rsvpext.codec.framing import split_objects
from scapy_rsvpext.codec.wire import Message, Object, parse_object

__all__: list[str] = []

#: What differs between two copies of one Path or Resv.
_DELIVERY = (
    layers.RSVPIntegrity,
    layers.RSVPMessageId,
    layers.RSVPMessageIdAck,
    layers.RSVPDraftMessageId,
    layers.RSVPRedoMark,
    layers.RSVPResvConfirm,
)


def exactly(message: Message, kind: type) -> Object | None:
    """The first object of this very class and C-Type."""
    first = message.get(kind)
    if first is None or first.kind is kind:
        return first
    return next((item for item in message.objects if item.kind is kind), None)


def objects_of(body: bytes, classes: Container[int]) -> list[Object]:
    """The objects with these class numbers. The others are not decoded."""
    pieces, _ = split_objects(body, 0, len(body))
    return [parse_object(piece) for piece in pieces if piece[2] in classes]


@cache
def _delivery_classes() -> frozenset[int]:
    return frozenset(kind.key[0] for kind in _DELIVERY)


codepoints.on_change(_delivery_classes.cache_clear)


def state_objects(message: Message) -> bytes:
    """What a refresh repeats: the objects, less those that concern one copy's delivery."""
    delivery = _delivery_classes()
    return b"".join([item.wire for item in message.objects if item.class_num not in delivery])
