"""Picking objects out of a message."""

from functools import cache

from scapy_rsvpext import codepoints, layers
from scapy_rsvpext.codec.framing import HEADER_SIZE
from scapy_rsvpext.codec.wire import Message, Object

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
#: The objects of an everyday Path or Resv.
_PLAIN_CLASSES = frozenset(
    kind.key[0]
    for kind in (
        *(layers.RSVPSession, layers.RSVPHop, layers.RSVPTimeValues, layers.RSVPStyle),
        *(layers.RSVPSenderTemplate, layers.RSVPSenderTSpec, layers.RSVPAdspec),
        *(layers.RSVPFlowSpec, layers.RSVPFilterSpec, layers.RSVPLabel, layers.RSVPLabelRequest),
        *(layers.RSVPExplicitRoute, layers.RSVPRecordRoute, layers.RSVPSessionAttribute),
    )
)
_STATE_MESSAGES = (layers.RSVPPath, layers.RSVPResv)


def is_plain(message: Message) -> bool:
    """Whether it is a Path or Resv with no message ID, INTEGRITY or object of an extension."""
    return message.kind in _STATE_MESSAGES and _PLAIN_CLASSES.issuperset(message.by_class)


def exactly(message: Message, kind: type) -> Object | None:
    """The first object of this very class and C-Type."""
    first = message.get(kind)
    if first is None or first.kind is kind:
        return first
    return next((item for item in message.objects if item.kind is kind), None)


@cache
def _delivery_classes() -> frozenset[int]:
    return frozenset(kind.key[0] for kind in _DELIVERY)


codepoints.on_change(_delivery_classes.cache_clear)


def state_objects(message: Message) -> bytes:
    """What a refresh repeats: the objects, less those that concern one copy's delivery."""
    delivery = _delivery_classes()
    if message.whole and not message.problems and delivery.isdisjoint(message.by_class):
        return message.wire[HEADER_SIZE:]
    return b"".join([item.wire for item in message.objects if item.class_num not in delivery])


def flags_in(message: Message, kind: type) -> int:
    """The flags of a CAPABILITY, a SESSION_ATTRIBUTE or the like; 0 if the message has none."""
    item = message.get(kind)
    return item.values.get("flags", 0) if item else 0
