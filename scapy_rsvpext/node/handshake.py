"""The INTEGRITY handshake (RFC 2747 §4.3), which tells a receiver a sender's sequence number."""

import secrets
from dataclasses import dataclass

from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.messages import RSVPIntegrityChallenge, RSVPIntegrityResponse
from scapy_rsvpext.layers.rfc2747 import RSVPChallenge, RSVPIntegrity
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.integrity import Integrity
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Mechanism, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.state import Neighbor
from scapy_rsvpext.node.tables import MAX_NEIGHBORS
from scapy_rsvpext.node.timers import Clock, Timer

__all__: list[str] = []

HANDSHAKE_MESSAGES = (RSVPIntegrityChallenge, RSVPIntegrityResponse)


@dataclass(slots=True)
class _Challenge:
    outgoing: Outgoing
    interval: float
    tries: int = 0
    timer: Timer | None = None


@dataclass(eq=False)
class Handshake(Mechanism):
    """Neither side trusts the other yet, so neither enters it in the table of neighbours."""

    config: NodeConfig
    routing: Routing
    clock: Clock
    log: EventLog
    integrity: Integrity
    outbox: Outbox

    def __post_init__(self) -> None:
        self._open: dict[str, _Challenge] = {}

    def start(self) -> None:
        """Those with a key of their own are asked at once, so that their first message counts."""
        for address in self.config.neighbor_keys if self.config.handshake else ():
            self.challenge(address)

    def challenge(self, sender: str, hint: str | None = None) -> None:
        """Ask, unless a Challenge is open. ``hint`` is the address that it has used for us."""
        key, local = self.integrity.key_for(sender), self.routing.source_for(sender, hint)
        if key and local and sender not in self._open and len(self._open) < MAX_NEIGHBORS:
            # The node's own random numbers show in its epochs, so they could be guessed.
            body = RSVPChallenge.encode({"key_id": key.key_id, "cookie": secrets.randbits(64)})
            stranger = Neighbor(sender, local, 0, self.clock.now)
            outgoing = Outgoing(RSVPIntegrityChallenge, stranger, body)
            self._open[sender] = _Challenge(outgoing, self.config.retransmit_interval)
            self._ask(self._open[sender])

    def _ask(self, challenge: _Challenge) -> None:
        if challenge.tries >= self.config.retry_limit:
            self.log.note(challenge.outgoing.neighbor, "no Response to our INTEGRITY Challenge")
            del self._open[challenge.outgoing.neighbor.address]
            return
        self.outbox.emit(challenge.outgoing)
        challenge.timer = self.clock.after(challenge.interval, self._ask, challenge)
        challenge.tries += 1
        challenge.interval *= 1 + self.config.retransmit_backoff

    def receive(self, message: Message, sender: str, local: str) -> None:
        """A Challenge, or a Response whose digest is right."""
        if message.kind is RSVPIntegrityChallenge:
            self._answer(message, sender, local)
        else:
            self._take_response(message, sender)

    def _answer(self, message: Message, sender: str, local: str) -> None:
        challenge, key = message.objects[0], self.integrity.key_for(sender)
        if key and challenge["key_id"] == key.key_id:
            stranger = Neighbor(sender, local, 0, self.clock.now)
            self.outbox.emit(Outgoing(RSVPIntegrityResponse, stranger, challenge.wire))
        else:
            self.log.count_drop("unauthenticated", "a Challenge for another key ID", sender)

    def _take_response(self, message: Message, sender: str) -> None:
        challenge = self._open.get(sender)
        returned = message.by_class[RSVPChallenge.key[0]].wire
        if challenge is None or returned != challenge.outgoing.body:
            return self.log.count_drop("unauthenticated", "a Response to no Challenge", sender)
        self.clock.cancel(self._open.pop(sender).timer)
        self.integrity.synchronize(sender, message.by_class[RSVPIntegrity.key[0]]["sequence"])
        self.log.note(challenge.outgoing.neighbor, "INTEGRITY handshake done")
