"""Hello (RFC 3209 §5): noticing that a neighbour has failed or restarted."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.layers.messages import RSVPHello
from scapy_rsvpext.layers.rfc3209 import RSVPHelloAck, RSVPHelloRequest
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Arrival, Hooks, Mechanism, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.refreshing import Refresher
from scapy_rsvpext.node.state import Neighbor, SentState
from scapy_rsvpext.node.tables import Cleanup
from scapy_rsvpext.node.timers import Clock, Timer

__all__: list[str] = []

_DEAD_INTERVALS = 3.5
#: A neighbour that has never answered is asked once in this many intervals, after the first few.
_SLOW = 10


@dataclass(slots=True)
class _HelloState:
    ours: int
    theirs: int = 0
    heard: float = 0.0
    #: Whether it has shown that it hears us. Only then can communication be lost.
    up: bool = False
    unanswered: int = 0
    timer: Timer | None = None


@dataclass(eq=False)
class Hello(Mechanism):
    """Anybody's request is answered. Requests go to the neighbours that we share state with."""

    config: NodeConfig
    random: Random
    clock: Clock
    hooks: Hooks
    log: EventLog
    cleanup: Cleanup
    outbox: Outbox
    refresher: Refresher
    merging: Merging

    hop_objects = (RSVPHelloRequest, RSVPHelloAck)

    def __post_init__(self) -> None:
        self._peers: dict[Neighbor, _HelloState] = {}
        # One for all, since two addresses may turn out to be one neighbour's.
        self._first_instance = self._instance()

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {RSVPHello: self._hello}

    def _instance(self) -> int:
        return self.random.randrange(1, 1 << 32)

    def _peer(self, neighbor: Neighbor) -> _HelloState:
        if neighbor not in self._peers:
            self._peers[neighbor] = _HelloState(self._first_instance)
        return self._peers[neighbor]

    def changed(self, sent: SentState) -> None:
        peer = self._peer(sent.neighbor)
        if peer.timer is None and not sent.neighbor.shared:
            peer.timer = self.clock.after(self.config.hello_interval, self._tick, sent.neighbor)

    def forget(self, neighbor: Neighbor) -> None:
        if peer := self._peers.pop(neighbor, None):
            self.clock.cancel(peer.timer)

    def _tick(self, neighbor: Neighbor) -> None:
        peer, interval = self._peers[neighbor], self.config.hello_interval
        if peer.up and self.clock.now - peer.heard > _DEAD_INTERVALS * interval:
            self._lost(neighbor, "Hello has timed out")
        if not neighbor.in_use:
            peer.timer, peer.up = None, False
            return
        peer.timer = self.clock.after(interval, self._tick, neighbor)
        peer.unanswered += 1
        if peer.unanswered <= _SLOW // 2 or peer.unanswered % _SLOW == 0:
            self._send(neighbor, RSVPHelloRequest)

    def _send(self, neighbor: Neighbor, kind: Any) -> None:
        peer = self._peers[neighbor]
        body = kind.encode({"src_instance": peer.ours, "dst_instance": peer.theirs})
        # §5.1 asks for a TTL of 1. An Ack goes further, for a tester that is not adjacent.
        ttl = 1 if kind is RSVPHelloRequest else 255
        self.outbox.send(Outgoing(RSVPHello, neighbor, body, ttl=ttl, alone=True))

    def _hello(self, arrival: Arrival) -> None:
        neighbor, hello = arrival.neighbor, arrival.message.by_class[RSVPHelloRequest.key[0]]
        peer = self._peer(neighbor)
        if peer.up and hello["src_instance"] != peer.theirs:
            # What has come since its last Hello may be the new instance's, which won't repeat it.
            self._lost(neighbor, "it has restarted", older_than=peer.heard)
        peer.theirs = hello["src_instance"]
        if peer.theirs and hello["dst_instance"] == peer.ours:
            peer.heard, peer.unanswered = self.clock.now, 0
            if not peer.up and peer.timer:
                peer.up = True
                self.log.note(neighbor, "Hello is up")
        if hello.kind is RSVPHelloRequest:
            self._send(neighbor, RSVPHelloAck)

    def _lost(self, neighbor: Neighbor, why: str, older_than: float = math.inf) -> None:
        """As for a failed link: its state goes at once, and ours is offered to it afresh."""
        peer = self._peers[neighbor]
        peer.ours, peer.theirs, peer.up = self._instance(), 0, False
        self.log.note(neighbor, why)
        self.hooks.call("reset", neighbor)
        for state in list(neighbor.held):
            if state.expires <= older_than + state.lifetime:
                self.cleanup.remove(state, why)
        self.merging.reconcile()
        for sent in list(neighbor.sent):
            self.refresher.trigger(sent)
