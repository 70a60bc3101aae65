"""The rules of refresh reduction (RFC 2961)."""

from collections.abc import Iterator

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Problem, Severity
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.rfc2961 import LIST_HEADER, RECOVERY_PATH

__all__: list[str] = []

#: What begins a message, in this order, and the rule that says so.
_LEADERS = {
    layers.RSVPIntegrity.key[0]: "INTEGRITY must come first (RFC 2205 §3.1.3)",
    layers.RSVPMessageIdAck.key[0]: (
        "MESSAGE_ID_ACK and MESSAGE_ID_NACK must precede all but INTEGRITY (RFC 2961 §4.1)"
    ),
    layers.RSVPMessageId.key[0]: (
        "MESSAGE_ID must precede all but INTEGRITY and acknowledgments (RFC 2961 §4.1)"
    ),
}
_RANKS = {class_num: rank for rank, class_num in enumerate(_LEADERS)}

_SOURCE_LISTS = (layers.RSVPMessageIdSrcList, layers.RSVPMessageIdSrcList6)
_FLAGLESS = (layers.RSVPMessageIdAck.key[0], layers.RSVPMessageIdList.key[0])


def placement(message: Message) -> Iterator[Problem]:
    """A NULL object may be anywhere (RFC 2205 §3.1.2)."""
    reached = 0
    for item in message.objects:
        if item.class_num != layers.RSVPNull.key[0]:
            rank = _RANKS.get(item.class_num, len(_RANKS))
            if rank < reached:
                yield Problem("object-order", _LEADERS[item.class_num])
            reached = max(reached, rank)


def message_bodies(message: Message) -> Iterator[Problem]:
    if message.kind is layers.RSVPAck and message.get(layers.RSVPMessageId):
        yield Problem("forbidden-object", "an Ack must not have a MESSAGE_ID (RFC 2961 §4.4)")
    if message.kind is layers.RSVPSrefresh:
        by_source = {item.kind in _SOURCE_LISTS for item in message.all(layers.RSVPMessageIdList)}
        if len(by_source) > 1:
            text = "MESSAGE_ID_SRC_LIST must not be mixed with other lists (RFC 2961 §5.2)"
            yield Problem("forbidden-object", text)


def bundle(message: Message) -> Iterator[Problem]:
    if message.whole and not message.messages:
        yield Problem("bundle-empty", "a Bundle must hold at least one sub-message (RFC 2961 §3.2)")
    if any(issubclass(part.kind, layers.RSVPBundle) for part in message.messages):
        yield Problem("bundle-nested", "a Bundle must not hold another Bundle (RFC 2961 §3.2)")


def zero_flags(message: Message) -> Iterator[Problem]:
    """RFC 2961 §4.3 and §5.1. Receivers ignore all but the one that RFC 5063 §5.1 adds."""
    for item in message.objects:
        if item.class_num in _FLAGLESS and (flags := item.values.get("flags", 0) & ~RECOVERY_PATH):
            text = f"{item['name']} has flags {flags:#04x}, which are not defined"
            yield Problem("reserved-flags", text, Severity.WARNING)


def empty_lists(message: Message) -> Iterator[Problem]:
    """A warning, since it refreshes nothing and harms nothing."""
    for item in message.all(layers.RSVPMessageIdList):
        if len(item.wire) == LIST_HEADER and "epoch" in item.values:
            text = f"{item['name']} holds no message ID (RFC 2961 §5.1)"
            yield Problem("id-list-empty", text, Severity.WARNING)
