"""A message in one line."""

from collections import Counter
from typing import Any

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.objects import RSVPUnknownObject
from scapy_rsvpext.codec.wire import Message, Object, parse
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.errorcodes import MULTI_INSTANCE_UNAVAILABLE
from scapy_rsvpext.layers.multi_instance import RSVPMultiInstance
from scapy_rsvpext.layers.rfc2205 import RSVPErrorSpec
from scapy_rsvpext.layers.rfc2961 import RSVPMessageIdAck, RSVPMessageIdList
from scapy_rsvpext.notation.text import printable

__all__: list[str] = []

_MOST_PHRASES = 12
_LONGEST_PHRASE = 300
_ERROR_SPEC, _ACK = RSVPErrorSpec.key[0], RSVPMessageIdAck.key[0]

#: What a summary says of an object, by the object's name. The rest of ours are left to the tree.
_PHRASES = {
    "SESSION": "{}",
    "SENDER_TEMPLATE": "from {}",
    "FILTER_SPEC": "for {}",
    "SESSION_ATTRIBUTE": "{}",
    "SENDER_TSPEC": "{}",
    "FLOWSPEC": "{}",
    "STYLE": "{}",
    "LABEL": "label {}",
    "ERROR_SPEC": "{}",
    "S2L_SUB_LSP": "to {}",
    "MULTI_INSTANCE": "alternatives [{}]",
    "MESSAGE_ID": "[{}]",
    "MESSAGE_ID_ACK": "ack [{}]",
    "MESSAGE_ID_NACK": "nack [{}]",
    "MESSAGE_ID_LIST": "{}",
    "MESSAGE_ID_SRC_LIST": "{}",
    "MESSAGE_ID_MCAST_LIST": "{}",
    "LIST_ID": "[{}]",
    "SEQUENCE_#": "{}",
    "LIST_DESCRIPTOR": "{}",
    "COMPRESSED_LIST_DESCRIPTOR": "{} compressed",
    "HELLO_REQUEST": "request, {}",
    "HELLO_ACK": "ack, {}",
    "HEARTBEAT": "{}",
    "TEARDOWN_NOTICE": "[{}]",
    "GO_CLASSICAL_NOTICE": "[{}]",
}


def needs_context(item: Object) -> bool:
    """Whether what is said of an object depends on the message around it."""
    if item.class_num != _ERROR_SPEC:
        return False
    return (item.values.get("error_code"), item.values.get("error_value")) == (1, 6)


def values_in_context(item: Object, message: Message) -> dict[str, Any]:
    """An object's values, with error 1/6 under the draft's name if MULTI_INSTANCE is present."""
    if needs_context(item) and message.get(RSVPMultiInstance):
        return {**item.values, "value_name": MULTI_INSTANCE_UNAVAILABLE}
    return item.values


def phrase(item: Object, message: Message) -> str:
    """What the summary says of one object; often nothing."""
    if item.phrase is not None:
        return item.phrase
    text = ""
    if item.kind is RSVPUnknownObject:
        text = f"{'malformed' if item.problems else 'unknown'} {item.class_num}/{item['c_type']}"
    elif pattern := _PHRASES.get(item["name"]):
        text = pattern.format(item.kind.describe(values_in_context(item, message)))
    elif not item.kind.is_ours():
        text = printable(f"{item['name']} {item.describe()}".rstrip())
    if len(text) > _LONGEST_PHRASE:
        text = f"{text[:_LONGEST_PHRASE]}..."
    if not needs_context(item):
        item.phrase = text
    return text


def _is_ack(item: Object) -> bool:
    return item.class_num == _ACK and "message_id" in item.values


def _acknowledged(acks: list[Object]) -> list[str]:
    """Many MESSAGE_ID_ACK or MESSAGE_ID_NACK objects, as one list for each epoch."""
    groups: dict[tuple[str, int], list[int]] = {}
    for item in acks:
        groups.setdefault((item["name"], item["epoch"]), []).append(item["message_id"])
    return [
        _PHRASES[name].format(RSVPMessageIdList.describe({"epoch": epoch, "ids": IdSet(ids)}))
        for (name, epoch), ids in groups.items()
    ]


def summarize(message: Message) -> str:
    """What follows the message's name. The result is safe to print."""
    if message.messages:
        counts = Counter(part.title for part in message.messages)
        return ", ".join(f"{count} {title}" for title, count in counts.items())
    objects, phrases = message.objects, []
    if _ACK in message.by_class and len(acks := [o for o in objects if _is_ack(o)]) > 1:
        objects, phrases = [item for item in objects if not _is_ack(item)], _acknowledged(acks)
    phrases += [text for item in objects if item.phrase != "" and (text := phrase(item, message))]
    if len(phrases) > _MOST_PHRASES:
        phrases[_MOST_PHRASES:] = [f"and {len(phrases) - _MOST_PHRASES} more"]
    if message.kind is RSVP:
        phrases.insert(0, f"type {message.type}")
    return "  ".join(phrases)


def packet_summary(packet: RSVP) -> str:
    """This is for Scapy's ``summary()``. What follows the IP packet is no part of the message."""
    message = parse(packet.do_build())
    return f"RSVP {message.title} {summarize(message)}".rstrip()
