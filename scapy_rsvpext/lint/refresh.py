"""The rules of refresh reduction (RFC 2961) and of the scalability draft."""

from collections.abc import Iterator

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Problem, Severity
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.scalability import DraftFlag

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
_MAY_BE_URGENT = (layers.RSVPPath, layers.RSVPResv, layers.RSVPPathTear, layers.RSVPResvTear)
_DRAFT_FLAGGED = (
    layers.RSVPDraftMessageId,
    layers.RSVPListId,
    layers.RSVPListDescriptor,
    layers.RSVPCompressedList,
)
_NEED_BASE = (DraftFlag.COMPRESSED, DraftFlag.STRONG, DraftFlag.ORDER)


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
    if message.kind is layers.RSVPIDExchange:
        kinds = {item.kind for item in message.objects}
        # The two share a class, so the class alone does not show that LIST_ID is there.
        if message.whole and layers.RSVPDraftMessageId in kinds and layers.RSVPListId not in kinds:
            yield Problem("missing-object", "the IDExchange has no LIST_ID")


def bundle(message: Message) -> Iterator[Problem]:
    """RFC 2961 §3.2."""
    if message.whole and not message.messages:
        yield Problem("bundle-empty", "a Bundle must hold at least one sub-message")
    if any(issubclass(part.kind, layers.RSVPBundle) for part in message.messages):
        yield Problem("bundle-nested", "a Bundle must not hold another Bundle")


def zero_flags(message: Message) -> Iterator[Problem]:
    """RFC 2961 §4.3 and §5.1. Receivers ignore them."""
    for item in message.objects:
        if item.class_num in _FLAGLESS and (flags := item.values.get("flags")):
            text = f"{item['name']} has flags {flags:#04x}, and none are defined"
            yield Problem("reserved-flags", text, Severity.WARNING)


def draft_flags(message: Message) -> Iterator[Problem]:
    """Scalability draft §2 and §4.1."""
    for item in message.objects:
        if item.kind not in _DRAFT_FLAGGED:
            continue
        name, flags = item["name"], item["flags"]
        if flags & DraftFlag.URGENT.value and message.kind not in _MAY_BE_URGENT:
            text = f"{name}: Urgent is only for Path, Resv, PathTear and ResvTear"
            yield Problem("flag-urgent", text)
        if not flags & DraftFlag.BASE.value:
            needy = [str(flag.name).title() for flag in _NEED_BASE if flags & flag]
            if needy:
                yield Problem("flag-base", f"{name}: {' and '.join(needy)} set without Base")
