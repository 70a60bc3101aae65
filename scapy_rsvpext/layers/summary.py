"""A message in one line."""

from collections import Counter
from typing import Any

from scapy_rsvpext.layers.errorcodes import MULTI_INSTANCE_UNAVAILABLE
from scapy_rsvpext.layers.message import RSVP
from scapy_rsvpext.layers.multi_instance import RSVPMultiInstance
from scapy_rsvpext.layers.objects import RSVPUnknownObject
from scapy_rsvpext.layers.rfc2205 import RSVPErrorSpec
from scapy_rsvpext.layers.wire import Message, Object

__all__: list[str] = []

_MOST_PHRASES = 12

#: What a summary says of an object, by the object's name. Others are left to the tree.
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
    "MULTI_INSTANCE": "or else [{}]",
    "MESSAGE_ID": "[{}]",
    "MESSAGE_ID_ACK": "ack [{}]",
    "MESSAGE_ID_NACK": "nack [{}]",
    "MESSAGE_ID_LIST": "{}",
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
    if item.class_num != RSVPErrorSpec.key[0]:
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
    if not needs_context(item):
        item.phrase = text
    return text


def summarize(message: Message) -> str:
    """What follows the message's name. The result is safe to print."""
    if message.messages:
        counts = Counter(part.title for part in message.messages)
        return ", ".join(f"{count} {title}" for title, count in counts.items())
    phrases = [
        text for item in message.objects if item.phrase != "" and (text := phrase(item, message))
    ]
    if len(phrases) > _MOST_PHRASES:
        phrases[_MOST_PHRASES:] = [f"and {len(phrases) - _MOST_PHRASES} more"]
    if message.kind is RSVP:
        phrases.insert(0, f"type {message.type}")
    return "  ".join(phrases)
