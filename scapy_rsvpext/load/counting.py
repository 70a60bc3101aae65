"""A counter adds up one direction's traffic. It only skims the messages; the node decodes them."""

import math
from dataclasses import dataclass

from scapy_rsvpext.codec.framing import HEADER_SIZE, split_messages, split_objects
from scapy_rsvpext.codec.message import RSVP, kind_of, message_types
from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers.rfc2961 import ACK_DESIRED, RSVPMessageId
from scapy_rsvpext.layers.scalability import RSVPDraftMessageId
from scapy_rsvpext.load.figures import MessageCounts

__all__: list[str] = []

#: An ID that comes again within this many seconds is a retransmission, not a refresh.
_RETRANSMISSION_WINDOW = 5.0


@dataclass(slots=True)
class Skimmed:
    """This message's objects are still bytes. ``by_class`` has one of each class."""

    kind: type[RSVP]
    objects: list[bytes]
    by_class: dict[int, bytes]


def skim(payload: bytes) -> list[Skimmed]:
    """Give the message in a packet, or those in its Bundle."""
    if len(payload) < HEADER_SIZE:
        return []
    parts = [payload]
    if message_types[payload[1]].is_bundle:
        parts = split_messages(payload, HEADER_SIZE, len(payload))[0]
    messages = []
    for part in parts:
        objects = split_objects(part, HEADER_SIZE, len(part))[0]
        by_class = {wire[2]: wire for wire in objects}
        messages.append(Skimmed(kind_of(part[1], by_class), objects, by_class))
    return messages


class TrafficCounter:
    def __init__(self) -> None:
        self.traffic = MessageCounts()
        self._id_classes = RSVPMessageId.key[0], RSVPDraftMessageId.key[0]
        self._recent: set[bytes] = set()
        self._older: set[bytes] = set()
        self._since = -math.inf

    def count(self, datagram: Datagram, time: float) -> list[Skimmed]:
        if (age := time - self._since) > _RETRANSMISSION_WINDOW:
            self._older = self._recent if age < 2 * _RETRANSMISSION_WINDOW else set()
            self._recent, self._since = set(), time
        traffic, messages = self.traffic, skim(datagram.payload)
        traffic.packets += 1
        traffic.bytes += datagram.size
        traffic.messages += len(messages)
        standard, draft = self._id_classes
        for message in messages:
            title, by_class = message.kind.title, message.by_class
            traffic.by_type[title] = traffic.by_type.get(title, 0) + 1
            if message_id := by_class.get(standard) or by_class.get(draft):
                if message_id in self._recent or message_id in self._older:
                    traffic.retransmissions += _wants_ack(message_id)
                self._recent.add(message_id)
        return messages


def _wants_ack(message_id: bytes) -> bool:
    """The scalability draft has no flag for it: every MESSAGE_ID does."""
    item = parse_object(message_id)
    if item.kind is RSVPMessageId:
        return bool(item["flags"] & ACK_DESIRED)
    return item.kind is RSVPDraftMessageId
