"""These are the rules of refresh reduction (RFC 2961)."""

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Code, error, warning
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.rfc2961 import LIST_HEADER, RECOVERY_PATH
from scapy_rsvpext.lint.rules import Problems, shape_rule, value_rule

__all__: list[str] = []

#: These classes begin a message, in this order, and each has the rule that says so.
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


@shape_rule(error("object-order"))
def placement(message: Message, problem: Code) -> Problems:
    """INTEGRITY, acknowledgments and MESSAGE_ID are not first, in that order (RFC 2961 §4.1). A
    NULL object may be anywhere (RFC 2205 §3.1.2).
    """
    reached = 0
    for item in message.objects:
        if item.class_num != layers.RSVPNull.key[0]:
            rank = _RANKS.get(item.class_num, len(_RANKS))
            if rank < reached:
                yield problem(_LEADERS[item.class_num])
            reached = max(reached, rank)


@shape_rule(error("forbidden-object"))
def message_bodies(message: Message, problem: Code) -> Problems:
    """An Ack has a MESSAGE_ID, or a source list is beside other lists (RFC 2961 §4.4, §5.2)."""
    if message.kind is layers.RSVPAck and message.get(layers.RSVPMessageId):
        yield problem("an Ack must not have a MESSAGE_ID (RFC 2961 §4.4)")
    if message.kind is layers.RSVPSrefresh:
        by_source = {item.kind in _SOURCE_LISTS for item in message.all(layers.RSVPMessageIdList)}
        if len(by_source) > 1:
            yield problem("MESSAGE_ID_SRC_LIST must not be mixed with other lists (RFC 2961 §5.2)")


@value_rule(error("bundle-empty"), error("bundle-nested"), messages=[layers.RSVPBundle])
def bundle(message: Message, empty: Code, nested: Code) -> Problems:
    """A Bundle holds nothing, or it holds another Bundle (RFC 2961 §3.2)."""
    if message.whole and not message.messages:
        yield empty("a Bundle must hold at least one sub-message (RFC 2961 §3.2)")
    if any(issubclass(part.kind, layers.RSVPBundle) for part in message.messages):
        yield nested("a Bundle must not hold another Bundle (RFC 2961 §3.2)")


@value_rule(warning("reserved-flags"), classes=[layers.RSVPMessageIdAck, layers.RSVPMessageIdList])
def zero_flags(message: Message, problem: Code) -> Problems:
    """An acknowledgment or list has flags (RFC 2961 §4.3, §5.1) other than RecoveryPath (RFC 5063
    §5.1). Receivers ignore them.
    """
    for item in message.objects:
        if item.class_num in _FLAGLESS and (flags := item.values.get("flags", 0) & ~RECOVERY_PATH):
            yield problem(f"{item['name']} has flags {flags:#04x}, which are not defined")


@value_rule(warning("id-list-empty"), classes=[layers.RSVPMessageIdList])
def empty_lists(message: Message, problem: Code) -> Problems:
    """A list holds no message ID (RFC 2961 §5.1), so it refreshes nothing."""
    for item in message.all(layers.RSVPMessageIdList):
        if len(item.wire) == LIST_HEADER and "epoch" in item.values:
            yield problem(f"{item['name']} holds no message ID (RFC 2961 §5.1)")
