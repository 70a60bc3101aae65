"""Hello (RFC 3209 §5): noticing that a neighbour has failed or restarted."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.layers.messages import RSVPHello
from scapy_rsvpext.layers.rfc3209 import RSVPHelloAck, RSVPHelloRequest
from scapy_rsvpext.node.mechanism import Arrival, Mechanism, Outgoing
from scapy_rsvpext.node.state import Advert, Neighbor
from scapy_rsvpext.node.timers import Timer

if TYPE_CHECKING:
    from scapy_rsvpext.node.core import Core

__all__: list[str] = []

_DEAD_INTERVALS = 3.5
#: A neighbour that has never answered is asked once in this many intervals, after the first few.
_SLOW = 10


@dataclass(slots=True)
class _Peer:
    ours: int
    theirs: int = 0
    heard: float = 0.0
    #: Whether it has shown that it hears us. Only then can communication be lost.
    up: bool = False
    unanswered: int = 0
    timer: Timer | None = None


class Hello(Mechanism):
    """Anybody's request is answered. Requests go to the neighbours that we share state with."""

    hop_objects = (RSVPHelloRequest, RSVPHelloAck)

    def __init__(self, core: "Core") -> None:
        super().__init__(core)
        self._peers: dict[Neighbor, _Peer] = {}

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {RSVPHello: self._hello}

    def _instance(self) -> int:
        return self.core.random.randrange(1, 1 << 32)

    def _peer(self, neighbor: Neighbor) -> _Peer:
        if neighbor not in self._peers:
            self._peers[neighbor] = _Peer(self._instance())
        return self._peers[neighbor]

    def changed(self, advert: Advert) -> None:
        peer = self._peer(advert.neighbor)
        if peer.timer is None:
            peer.timer = self.core.after(self.config.hello_interval, self._tick, advert.neighbor)

    def forget(self, neighbor: Neighbor) -> None:
        if peer := self._peers.pop(neighbor, None):
            self.core.timers.cancel(peer.timer)

    def _tick(self, neighbor: Neighbor) -> None:
        peer, interval = self._peers[neighbor], self.config.hello_interval
        if peer.up and self.core.now - peer.heard > _DEAD_INTERVALS * interval:
            self._lost(neighbor, "Hello has timed out")
        if not neighbor.in_use:
            peer.timer, peer.up = None, False
            return
        peer.timer = self.core.after(interval, self._tick, neighbor)
        peer.unanswered += 1
        if peer.unanswered <= _SLOW // 2 or peer.unanswered % _SLOW == 0:
            self._send(neighbor, RSVPHelloRequest)

    def _send(self, neighbor: Neighbor, kind: Any) -> None:
        peer = self._peers[neighbor]
        body = kind.encode({"src_instance": peer.ours, "dst_instance": peer.theirs})
        # §5.1 asks for a TTL of 1. An Ack goes further, for a tester that is not adjacent.
        ttl = 1 if kind is RSVPHelloRequest else 255
        self.core.outbox.send(Outgoing(RSVPHello, neighbor, body, ttl=ttl, alone=True))

    def _hello(self, arrival: Arrival) -> None:
        neighbor, hello = arrival.neighbor, arrival.message.by_class[RSVPHelloRequest.key[0]]
        peer = self._peer(neighbor)
        if peer.up and hello["src_instance"] != peer.theirs:
            # What has come since its last Hello may be the new instance's, which won't repeat it.
            self._lost(neighbor, "it has restarted", older_than=peer.heard)
        peer.theirs = hello["src_instance"]
        if peer.theirs and hello["dst_instance"] == peer.ours:
            peer.heard, peer.unanswered = self.core.now, 0
            if not peer.up and peer.timer:
                peer.up = True
                self.core.note(neighbor, "Hello is up")
        if hello.kind is RSVPHelloRequest:
            self._send(neighbor, RSVPHelloAck)

    def _lost(self, neighbor: Neighbor, why: str, older_than: float = math.inf) -> None:
        """As for a failed link: its state goes at once, and ours is offered to it afresh."""
        core, peer = self.core, self._peers[neighbor]
        peer.ours, peer.theirs, peer.up = self._instance(), 0, False
        core.note(neighbor, why)
        core.call("reset", neighbor)
        for held in list(neighbor.held):
            if held.expires <= older_than + held.lifetime:
                core.remove(held, why)
        core.merging.reconcile()
        for advert in list(neighbor.adverts):
            core.adverts.trigger(advert)
