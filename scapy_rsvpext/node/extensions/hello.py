"""Hello (RFC 3209 §5, RFC 4558) notices that a neighbour has failed or restarted."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.messages import RSVPHello
from scapy_rsvpext.layers.restart import FLOW_CONTROL, RI_RSVP, RSVPCapability
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION
from scapy_rsvpext.layers.rfc3209 import RSVPHelloAck, RSVPHelloRequest
from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.node.events import Cause
from scapy_rsvpext.node.integrity import Integrity
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Arrival, Hooks, Mechanism, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.refreshing import Refresher
from scapy_rsvpext.node.state import Neighbor, SentState, SoftState
from scapy_rsvpext.node.tables import Cleanup, NeighborTable
from scapy_rsvpext.node.timers import Clock, Timer
from scapy_rsvpext.notation.addresses import is_ipv6
from scapy_rsvpext.protocol.contents import exactly
from scapy_rsvpext.protocol.lifetimes import DEAD_INTERVALS, DEFAULT_PERIOD

__all__: list[str] = []

#: A neighbour that has never answered is asked once in this many intervals, after the first few.
_SLOW = 10


@dataclass(slots=True, eq=False)
class Adjacency:
    """One Hello session: with a neighbour's interface, or with its router ID."""

    address: str
    #: Our router ID, if the session is with that and not with an interface of ours.
    node_id: str | None
    ours: int
    #: The neighbours whose state stands and falls with it.
    links: dict[Neighbor, None] = field(default_factory=dict)
    theirs: int = 0
    #: When a Hello last showed that it hears us, and when one last came at all.
    heard: float = 0.0
    seen: float = 0.0
    #: Whether it has shown that it hears us. Only then can communication be lost.
    up: bool = False
    unanswered: int = 0
    timer: Timer | None = None
    #: Its latest Hello, and the CAPABILITY flags that are in use with it.
    latest: Message | None = None
    agreed: int = 0

    @property
    def in_use(self) -> bool:
        return any(link.in_use for link in self.links)

    def held(self) -> list[SoftState]:
        return [state for link in self.links for state in link.held]

    def sent(self) -> list[SentState]:
        return [sent for link in self.links for sent in link.sent]


def capabilities_in(hello: Message) -> int:
    capability = exactly(hello, RSVPCapability)
    return int(capability.values.get("flags", 0)) if capability else 0


@dataclass(eq=False)
class Hello(Mechanism):
    """Anybody's request is answered. Requests go to the neighbours that we share state with."""

    config: NodeConfig
    routing: Routing
    random: Random
    clock: Clock
    hooks: Hooks
    log: EventLog
    neighbors: NeighborTable
    cleanup: Cleanup
    integrity: Integrity
    outbox: Outbox
    refresher: Refresher
    merging: Merging

    def __post_init__(self) -> None:
        self.hop_objects = (RSVPHelloRequest, RSVPHelloAck)
        self._adjacencies: dict[tuple[str, str | None], Adjacency] = {}
        self._by_link: dict[Neighbor, Adjacency] = {}
        # One for all, since two addresses may turn out to be one neighbour's.
        self._first_instance = self._instance()
        #: The CAPABILITY flags that are used only if the neighbour sets them too.
        self.offered = (RI_RSVP | FLOW_CONTROL) * (Feature.RI_RSVP in self.config.features)
        #: What follows HELLO in each of our Hellos.
        self.advertised = RSVPCapability.encode({"flags": self.offered}) if self.offered else b""

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {RSVPHello: self._hello}

    def _instance(self) -> int:
        return self.random.randrange(1, 1 << 32)

    def note(self, adjacency: Adjacency, detail: str) -> None:
        for link in adjacency.links:
            where = "" if link.address == adjacency.address else f" (router ID {adjacency.address})"
            self.log.note(link, detail + where)

    # Which session covers which neighbour

    def _adjacency(self, address: str, node_id: str | None) -> Adjacency:
        if (address, node_id) not in self._adjacencies:
            self._adjacencies[address, node_id] = Adjacency(address, node_id, self._first_instance)
        return self._adjacencies[address, node_id]

    def _covering(self, link: Neighbor) -> Adjacency:
        if link not in self._by_link:
            theirs, ours = self.config.neighbor_ids.get(link.address), self.routing.node_id
            if not (theirs and ours and is_ipv6(theirs) == is_ipv6(ours)):
                ours = None
            self._cover(link, self._adjacency(theirs or link.address, ours))
        return self._by_link[link]

    def _cover(self, link: Neighbor, adjacency: Adjacency) -> None:
        if old := self._by_link.get(link):
            del old.links[link]
        self._by_link[link], adjacency.links[link] = adjacency, None
        self.hooks.greeted(link, adjacency.agreed)
        if old and old.timer:
            self._watch(adjacency)

    def _find_links(self, arrival: Arrival, adjacency: Adjacency) -> None:
        """A router ID that no setting names is that of the adjacent router on the route to it."""
        address, named = adjacency.address, self.config.neighbor_ids
        for link in [self.neighbors.get(a) for a, node_id in named.items() if node_id == address]:
            if link:
                self._covering(link)
        if address in named.values():
            return
        if adjacency.node_id is None:
            self._covering(arrival.neighbor)
            return
        link = self.neighbors.get(self.routing.next_hop(address) or "")
        link = link and (link.speaker or link)
        if link is None or link.address in named or arrival.behind_cloud:
            return
        old, key_for = self._by_link.get(link), self.integrity.key_for
        taken = old is adjacency or (old and old.node_id and old.up)
        # An unsigned Hello must not decide the fate of a neighbour that signs.
        if not taken and (key_for(address) or not key_for(link.address)):
            self._cover(link, adjacency)

    def changed(self, sent: SentState) -> None:
        adjacency = self._by_link.get(sent.neighbor)
        if not (adjacency and adjacency.timer) and not sent.neighbor.shared:
            self._watch(self._covering(sent.neighbor))

    def forget(self, neighbor: Neighbor) -> None:
        covering = self._by_link.pop(neighbor, None)
        if covering:
            del covering.links[neighbor]
        own = [self._adjacencies.get((neighbor.address, n)) for n in (None, self.routing.node_id)]
        for adjacency in covering, *own:
            if adjacency and not adjacency.links:
                self.clock.cancel(adjacency.timer)
                self._adjacencies.pop((adjacency.address, adjacency.node_id), None)

    # The session

    def _watch(self, adjacency: Adjacency) -> None:
        if adjacency.timer is None:
            adjacency.timer = self.clock.after(self.config.hello_interval, self.tick, adjacency)

    def tick(self, adjacency: Adjacency) -> None:
        interval = self.config.hello_interval
        if adjacency.up and self.clock.now - adjacency.heard > DEAD_INTERVALS * interval:
            self.interrupted(adjacency, Cause.HELLO_TIMEOUT)
        elif adjacency.unanswered > DEAD_INTERVALS and self._relies_on_us(adjacency):
            self.lost(adjacency, Cause.HELLO_TIMEOUT)
        if not adjacency.in_use:
            adjacency.timer, adjacency.up = None, False
            return self._agree(adjacency, 0)
        adjacency.timer = self.clock.after(interval, self.tick, adjacency)
        adjacency.unanswered += 1
        if all(link.speaker for link in adjacency.links):
            return
        if adjacency.unanswered <= _SLOW // 2 or adjacency.unanswered % _SLOW == 0:
            self._send(adjacency, RSVPHelloRequest)

    def _send(self, adjacency: Adjacency, kind: Any, ttl: int = 1) -> None:
        neighbor = self.neighbors.find_or_add(adjacency.address)
        if neighbor is None:
            return
        hello = kind.encode({"src_instance": adjacency.ours, "dst_instance": adjacency.theirs})
        outgoing = Outgoing(RSVPHello, neighbor, hello + self.advertised, ttl=ttl, alone=True)
        outgoing.source = adjacency.node_id
        if adjacency.links and neighbor not in adjacency.links:
            # The links take turns, so that the session outlives the failure of one.
            links = list(adjacency.links)
            outgoing.via = links[max(adjacency.unanswered - 1, 0) % len(links)].address
        self.outbox.send(outgoing)

    def _hello(self, arrival: Arrival) -> None:
        message, node_id = arrival.message, self.routing.node_id
        hello = message.by_class[RSVPHelloRequest.key[0]]
        node_id = node_id if arrival.destination == node_id else None
        adjacency = self._adjacency(arrival.neighbor.address, node_id)
        self._find_links(arrival, adjacency)
        if hello.kind is RSVPHelloAck and hello["dst_instance"] != adjacency.ours and not node_id:
            self._find_alias(arrival.neighbor, hello["dst_instance"])
        if hello["src_instance"] != adjacency.theirs and self._relies_on_us(adjacency):
            adjacency.up, adjacency.heard, adjacency.agreed = True, adjacency.seen, RI_RSVP
        if adjacency.theirs not in (0, hello["src_instance"]):
            self._resend_uncovered(arrival.neighbor, adjacency)
        adjacency.latest, adjacency.seen = message, self.clock.now
        self.heard_instance(adjacency, hello["src_instance"])
        reflects = hello["dst_instance"] == adjacency.ours
        if adjacency.up and hello.kind is RSVPHelloAck and not reflects:
            return self.interrupted(adjacency, Cause.WRONG_INSTANCE)
        adjacency.theirs = hello["src_instance"]
        if self.depends_on(message) and adjacency.in_use:
            self._watch(adjacency)
        if adjacency.theirs and reflects:
            adjacency.heard, adjacency.unanswered = self.clock.now, 0
            if not adjacency.up and adjacency.timer:
                adjacency.up = True
                self.note(adjacency, "Hello is up")
        if hello.kind is RSVPHelloRequest:
            # §5.1 asks for a TTL of 1. A tester that sends with more may not be adjacent.
            self._send(adjacency, RSVPHelloAck, 1 if message.send_ttl == 1 else 255)
        if adjacency.up:
            self._agree(adjacency, self._shared(message))

    def _resend_uncovered(self, neighbor: Neighbor, adjacency: Adjacency) -> None:
        """It may tie our state to this session, though we tie its state to another.

        Its new instance then means that ours is gone, and the long R would leave it so.
        """
        if neighbor.long_period and neighbor not in adjacency.links:
            for sent in list(neighbor.sent):
                self.refresher.trigger(sent)

    def _find_alias(self, speaker: Neighbor, instance: int) -> None:
        """If an Ack names the instance that we gave another address, the two are one node's.

        Left apart, they would show it two instances in turn, each of them a restart.
        """
        asked = [
            adjacency
            for adjacency in self._adjacencies.values()
            if adjacency.ours == instance and adjacency.unanswered and not adjacency.up
            if speaker not in adjacency.links
        ]
        for adjacency in asked:
            if len(asked) > 1:
                adjacency.ours = self._instance()  # The next Ack will tell which it is.
            elif link := self.neighbors.get(adjacency.address):
                self.neighbors.identify(link, speaker)

    def _relies_on_us(self, adjacency: Adjacency) -> bool:
        """Say whether it has begun RI-RSVP, on our Ack, while the session is not yet up here."""
        if adjacency.up or not (adjacency.theirs and adjacency.latest):
            return False
        if not self._shared(adjacency.latest):
            return False
        return any(map(self._is_long_lived, adjacency.held()))

    def _is_long_lived(self, state: SoftState) -> bool:
        usual = max(self.config.refresh_period, DEFAULT_PERIOD)
        return state.lifetime > self.config.lifetime(usual)

    def _shared(self, hello: Message) -> int:
        """RFC 8370 §3.1, §4.1: its flags count only beside RFC 2961's."""
        return self.offered & capabilities_in(hello) if hello.flags & REFRESH_REDUCTION else 0

    def depends_on(self, hello: Message) -> bool:
        """Say whether its sender must be watched even while we only hold state of its."""
        return bool(self._shared(hello))

    def _agree(self, adjacency: Adjacency, capabilities: int) -> None:
        if adjacency.agreed != capabilities:
            adjacency.agreed = capabilities
            for link in adjacency.links:
                self.hooks.greeted(link, capabilities)

    # Failure

    def heard_instance(self, adjacency: Adjacency, instance: int) -> None:
        if adjacency.up and instance != adjacency.theirs:
            # What has come since its last Hello may be the new instance's, which won't repeat it.
            self.lost(adjacency, Cause.RESTARTED, older_than=adjacency.heard)

    def interrupted(self, adjacency: Adjacency, cause: Cause) -> None:
        self.lost(adjacency, cause)

    def lost(self, adjacency: Adjacency, cause: Cause, older_than: float = math.inf) -> None:
        """Treat it as a failed link: its state goes at once, and ours is offered to it afresh."""
        adjacency.ours = self._instance()
        self.note(adjacency, cause)
        had_long_period = adjacency.agreed & RI_RSVP
        self.start_again(adjacency)
        for state in adjacency.held():
            # A new instance has agreed to no long R yet, so such state is the old one's.
            is_old = had_long_period and self._is_long_lived(state)
            if is_old or self.is_stale(adjacency, state, older_than):
                self.cleanup.remove(state, cause)
        self.merging.reconcile()
        for sent in adjacency.sent():
            self.refresher.trigger(sent)

    def start_again(self, adjacency: Adjacency) -> None:
        """Forget all that was agreed."""
        adjacency.theirs, adjacency.up, adjacency.agreed = 0, False, 0
        for link in adjacency.links:
            self.hooks.reset(link)

    def is_stale(self, adjacency: Adjacency, state: SoftState, older_than: float) -> bool:
        return state.expires <= older_than + state.lifetime
