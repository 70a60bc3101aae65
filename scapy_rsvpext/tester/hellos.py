"""Once we take part in Hellos, each request of the router's gets an ACK (RFC 3209 §5.3).

An ACK repeats what our last Hello to that address said, so it changes nothing that a case has set.
"""

import math

from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers.messages import RSVPHello
from scapy_rsvpext.layers.restart import RI_RSVP, RSVPCapability
from scapy_rsvpext.layers.rfc2747 import RSVPIntegrity
from scapy_rsvpext.layers.rfc3209 import RSVPHelloAck, RSVPHelloRequest
from scapy_rsvpext.protocol.contents import flags_in
from scapy_rsvpext.tester.questions import OwnMessage, PeerMessage

__all__: list[str] = []

#: Seconds between our ACKs, at least. The RFC's default interval of 5 ms would fill the run.
_LEAST_GAP = 0.05
_HELLO, _INTEGRITY = RSVPHelloRequest.key[0], RSVPIntegrity.key[0]


class Hellos:
    def __init__(self) -> None:
        #: An ACK brings an adjacency up, so none is sent unless this is set.
        self.allowed = False
        #: Both are by our address and the router's: our last Hello, and its unanswered instance.
        self._said: dict[tuple[str, str], tuple[Message, int]] = {}
        self._asked: dict[tuple[str, str], int] = {}
        self._next = -math.inf

    def note_sent(self, message: Message, datagram: Datagram) -> None:
        hello = message.by_class.get(_HELLO)
        if message.kind is RSVPHello and hello and "src_instance" in hello.values:
            self._said[datagram.src, datagram.dst] = message, datagram.ttl

    def note_received(self, received: PeerMessage, src: str) -> None:
        if received.is_a(RSVPHello) and not received.faults:
            for request in received.each(RSVPHelloRequest):
                self._asked[received.dst, src] = request["src_instance"]
            if received.each(RSVPHelloAck) and (received.dst, src) in self._asked:
                # The request may be from before a new instance, which the ACK must return.
                self._asked[received.dst, src] = received.each(RSVPHelloAck)[0]["src_instance"]

    def leave(self) -> None:
        """Take no part until our next Hello."""
        self._said.clear()
        self._asked.clear()

    def withdrawals(self) -> list[OwnMessage]:
        """Give Hellos that take back an offer of RI-RSVP, with which silence costs all state."""
        return [
            OwnMessage(RSVPHello, (last.by_class[_HELLO].wire,), last.flags, *ends, ttl=ttl)
            for ends, (last, ttl) in self._said.items()
            if self.allowed and flags_in(last, RSVPCapability) & RI_RSVP
        ]

    def due(self, now: float) -> OwnMessage | None:
        """Give an ACK that is to be sent now."""
        ends = next((ends for ends in self._asked if ends in self._said), None)
        if ends is None or not self.allowed or now < self._next:
            return None
        self._next = now + _LEAST_GAP
        last, ttl = self._said[ends]
        ours, theirs = last.by_class[_HELLO]["src_instance"], self._asked.pop(ends)
        ack = RSVPHelloAck.encode({"src_instance": ours, "dst_instance": theirs})
        rest = (item.wire for item in last.objects if item.class_num not in (_HELLO, _INTEGRITY))
        return OwnMessage(RSVPHello, (ack, *rest), last.flags, *ends, ttl=ttl)
