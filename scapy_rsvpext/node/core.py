"""What every part of the node shares: the clock, the tables, and the mechanisms in force."""

import math
import random
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathTear, RSVPResv, RSVPResvTear
from scapy_rsvpext.layers.rfc2205 import RSVPSession
from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.node.events import Event, EventKind
from scapy_rsvpext.node.extensions.fem import Fem
from scapy_rsvpext.node.extensions.hello import Hello
from scapy_rsvpext.node.extensions.hierarchical import HierarchicalRefresh
from scapy_rsvpext.node.extensions.integrity import Integrity
from scapy_rsvpext.node.extensions.redo import Redo
from scapy_rsvpext.node.extensions.refresh_reduction import RefreshReduction
from scapy_rsvpext.node.extensions.scalability import Scalability
from scapy_rsvpext.node.extensions.strong import StrongRefresh
from scapy_rsvpext.node.inbox import Inbox
from scapy_rsvpext.node.mechanism import Arrival, Mechanism
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling.admission import Admission
from scapy_rsvpext.node.signalling.errors import Reports
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.paths import Paths
from scapy_rsvpext.node.signalling.receiver import Receiver
from scapy_rsvpext.node.signalling.refreshing import Adverts
from scapy_rsvpext.node.signalling.reservations import Reservations
from scapy_rsvpext.node.signalling.te import Labels
from scapy_rsvpext.node.state import Held, Neighbor, PathState, ResvState, Session
from scapy_rsvpext.node.timers import Timer, Timers
from scapy_rsvpext.protocol.identity import session_key

__all__: list[str] = []

MAX_NEIGHBORS = 4096
#: Ours start here, so that a router that returns a handle of its own is not misunderstood.
_FIRST_LIH = 0x52450001


class Core:
    def __init__(self, config: NodeConfig, routing: Routing, seed: int | None, now: float) -> None:
        self.config = config
        self.features = frozenset(config.features)
        self.now = now
        self.random = random.Random(seed)
        self.timers = Timers()
        self.routing = routing
        self.neighbors: dict[str, Neighbor] = {}
        self.links: dict[int, Neighbor] = {}
        self._next_lih = _FIRST_LIH
        self.sessions: dict[bytes, Session] = {}
        self.events: list[Event] = []
        self.counters: Counter[str] = Counter()
        #: Whether what is being processed is Urgent (scalability draft §4.1).
        self.urgent = False
        # Bound once, or each state's timer would hold a method object of its own.
        self._on_expiry = self._expire

        self.labels = Labels(config.labels)
        self.admission = Admission(self)
        self.adverts = Adverts(self)
        self.merging = Merging(self)
        self.receiver = Receiver(self)
        self.paths = Paths(self)
        self.reservations = Reservations(self)
        self.reports = Reports(self)
        self.integrity = Integrity(self)
        self.mechanisms: list[Mechanism] = [
            self.paths,
            self.reservations,
            self.reports,
            self.integrity,
            *self._extensions(),
        ]
        #: For each hook, the mechanisms' methods that do something.
        self.hooks: dict[str, list[Callable[..., Any]]] = {
            name: [
                getattr(mechanism, name)
                for mechanism in self.mechanisms
                if getattr(type(mechanism), name) is not default
            ]
            for name, default in vars(Mechanism).items()
            if callable(default)
        }
        self.outbox = Outbox(self)
        self.inbox = Inbox(self)
        self.call("start")

    def _extensions(self) -> list[Mechanism]:
        """In order of preference: a message carries the ID of the first scheme that can be used."""
        choices: list[dict[Feature, type[Mechanism]]] = [
            {Feature.STRONG: StrongRefresh, Feature.BASE: Scalability},
            {
                Feature.HIERARCHICAL: HierarchicalRefresh,
                Feature.REFRESH_REDUCTION: RefreshReduction,
            },
            {Feature.HELLO: Hello},
            {Feature.FEM: Fem},
            {Feature.REDO: Redo},
        ]
        chosen = ([kind for f, kind in choice.items() if f in self.features] for choice in choices)
        return [kinds[0](self) for kinds in chosen if kinds]

    def call(self, hook: str, *arguments: Any) -> None:
        for method in self.hooks[hook]:
            method(*arguments)

    def settle(self) -> None:
        """Finish what the last input started, and put what is due on the wire."""
        self.merging.reconcile()
        self.urgent = False
        for settle in self.hooks["settle"]:
            settle()
        self.outbox.settle()

    # Time

    def after(self, delay: float, action: Callable[[Any], None], argument: Any = None) -> Timer:
        return self.timers.at(self.now + delay, action, argument)

    def jitter(self, period: float) -> float:
        """RFC 2205 §3.7: a period drawn from half to one and a half times the nominal one."""
        return period * (0.5 + self.random.random())

    # Reporting

    def report(
        self,
        kind: EventKind,
        state: PathState | ResvState,
        detail: str = "",
        bandwidth: float | None = None,
    ) -> None:
        address = state.neighbor.address if state.neighbor else None
        self.events.append(
            Event(self.now, kind, detail, address, state.session.key, state.sender, bandwidth)
        )

    def note(self, neighbor: Neighbor, detail: str) -> None:
        self.events.append(Event(self.now, EventKind.NEIGHBOR, detail, neighbor.address))

    def count_drop(self, reason: str, detail: str, address: str) -> None:
        self.counters[f"dropped {reason}"] += 1
        self.events.append(Event(self.now, EventKind.DROPPED, f"{reason}: {detail}", address))

    def drop(self, arrival: Arrival, reason: str, detail: str) -> None:
        arrival.dropped = True
        self.count_drop(reason, f"{arrival.message.title}, {detail}", arrival.neighbor.address)

    # Neighbours

    def neighbor(
        self, address: str, hint: str | None = None, addressed: bool = False
    ) -> Neighbor | None:
        """The neighbour at an address; ``None`` if the table is full or we lack its family."""
        neighbor = self.neighbors.get(address)
        if neighbor is None and len(self.neighbors) < MAX_NEIGHBORS:
            if (local := self.routing.source_for(address, hint, addressed)) is None:
                return None
            neighbor = Neighbor(address, local, self._next_lih, self.now)
            self.neighbors[address] = self.links[neighbor.lih] = neighbor
            self._next_lih = self._next_lih + 1 & 0xFFFFFFFF
            self._forget_if_idle(neighbor)
        return neighbor

    def _forget_if_idle(self, neighbor: Neighbor) -> None:
        patience = 2 * self.config.lifetime(max(self.config.refresh_period, 30.0))
        if neighbor.in_use or neighbor.address in self.config.neighbors:
            neighbor.heard = self.now
        if self.now - neighbor.heard < patience:
            self.after(patience, self._forget_if_idle, neighbor)
        else:
            self.call("forget", neighbor)
            del self.neighbors[neighbor.address], self.links[neighbor.lih]

    # Soft state

    def session_of(self, arrival: Arrival) -> Session | None:
        session = arrival.message.get(RSVPSession)
        return self.sessions.get(session_key(session)) if session else None

    def named_by(self, arrival: Arrival) -> Sequence[Held]:
        """The neighbour's state that a Path, a Resv or a teardown is about."""
        if arrival.message.kind in (RSVPPath, RSVPPathTear):
            return self.paths.named_by(arrival)
        if arrival.message.kind in (RSVPResv, RSVPResvTear):
            return self.reservations.named_by(arrival)
        return ()

    def hold(self, held: Held, refresh_period: float) -> None:
        """Start or restart the cleanup timer of state that a neighbour has just sent."""
        assert held.neighbor is not None
        held.neighbor.held[held] = None
        held.lifetime = self.config.lifetime(refresh_period)
        held.refresh(self.now)
        self._watch(held)

    def pin(self, held: Held) -> None:
        """Let state live without refreshes."""
        held.expires = math.inf

    def unpin(self, held: Held) -> None:
        if held.pinned and not held.removed:
            held.expires = self.now + held.lifetime
            self._watch(held)

    def _watch(self, held: Held) -> None:
        # A refresh only moves ``expires``; the timer finds that out when it fires.
        if not held.pinned and (held.timer is None or held.timer[0] > held.expires):
            self.timers.cancel(held.timer)
            held.timer = self.timers.at(held.expires, self._on_expiry, held)

    def _expire(self, held: Held) -> None:
        held.timer = None
        if held.expires > self.now:
            self._watch(held)
        else:
            self.remove(held, "timed out")

    def remove(self, held: Held, reason: str) -> None:
        """Remove state of any kind, with all that follows from it."""
        if held.removed:
            return
        if isinstance(held, PathState):
            self.paths.remove(held, reason)
        elif isinstance(held, ResvState):
            self.reservations.remove(held, reason)
        else:
            self.release(held, reason)

    def release(self, held: Held, reason: str) -> None:
        """The part of a removal that is the same for all state."""
        held.removed = True
        self.timers.cancel(held.timer)
        if held.neighbor:
            held.neighbor.held.pop(held, None)
            self.call("forgot", held, reason)
