"""The Fast Establishment Mechanism (Mathy et al. 2002, §4.1).

A Path is retransmitted, ever more slowly, until a Resv acknowledges it. A node that sees Paths
come closer together than any refresh could takes it that its Resv was lost.
"""

from collections.abc import Callable
from dataclasses import dataclass

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Object, objects_in
from scapy_rsvpext.layers.fem_redo import (
    RESV_ACK_DESIRED,
    RUNS_REDO,
    RSVPFem,
    RSVPPathAck,
    RSVPResvAck,
)
from scapy_rsvpext.layers.messages import RSVPPath, RSVPResv
from scapy_rsvpext.layers.rfc2205 import RSVPFilterSpec, RSVPHop, RSVPSession, RSVPStyle
from scapy_rsvpext.layers.rfc2210 import RSVPFlowSpec
from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Arrival, Mechanism, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.refreshing import Refresher
from scapy_rsvpext.node.state import (
    Neighbor,
    PathState,
    ResvState,
    SentState,
    SessionEntry,
    Suppression,
)
from scapy_rsvpext.node.tables import NeighborTable, SessionTable
from scapy_rsvpext.node.timers import Clock, Timer
from scapy_rsvpext.protocol.building import hop_object
from scapy_rsvpext.protocol.identity import template_of
from scapy_rsvpext.protocol.lifetimes import refresh_period_of

__all__: list[str] = []

_RESERVATION = (RSVPStyle.key[0], RSVPFlowSpec.key[0], RSVPFilterSpec.key[0])
#: The round trips that are remembered for one destination, and the destinations for a neighbour.
_SAMPLES, _DESTINATIONS = 8, 1024
_MARGIN = 1.25


def _reservation(objects: list[Object]) -> bytes:
    return b"".join(item.wire for item in objects if item.class_num in _RESERVATION)


def _above_round_trip(samples: list[float]) -> float:
    """A long route makes all samples long and alike; losses scatter them, and then they give 0."""
    bound = _MARGIN * min(samples)
    return bound if sorted(samples)[len(samples) // 2] <= bound else 0.0


@dataclass(slots=True)
class _Establishment:
    period: float
    timer: Timer
    began: float
    #: Where the answer starts from: a destination, or empty for the neighbour itself.
    answerer: str


@dataclass(eq=False)
class Backoff:
    """Retransmits after T0, T0(1 + Δ), and so on, until stopped or the period passes R."""

    config: NodeConfig
    clock: Clock
    log: EventLog
    refresher: Refresher

    def __post_init__(self) -> None:
        self.running: dict[SentState, _Establishment] = {}
        # Bound once, or each timer would hold a method object of its own.
        self._on_due = self._retransmit

    def start(self, sent: SentState, period: float) -> None:
        """§4.1: T0 is ``period``, but never less than the round trip."""
        self.stop(sent)
        path, known = sent.paths[0], sent.neighbor.round_trips
        resvs = sent.session.resvs_for(path)
        near = sent.kind is not RSVPPath or (
            resvs and any(resv.link is path.link_of(sent) for resv in resvs)
        )
        answerer = "" if near else path.destination_on(path.link_of(sent))
        if samples := known.get(answerer) or known.get(""):
            period = max(period, _above_round_trip(samples))
        self._wait(sent, period, self.clock.now, answerer)

    def _wait(self, sent: SentState, period: float, began: float, answerer: str) -> None:
        if period <= self.config.refresh_period:
            timer = self.clock.after(period, self._on_due, sent)
            self.running[sent] = _Establishment(period, timer, began, answerer)
            self.refresher.suppress(sent, Suppression.FEM)

    def answered(self, sent: SentState) -> None:
        if phase := self.running.get(sent):
            known = sent.neighbor.round_trips
            samples = [*known.pop(phase.answerer, ()), self.clock.now - phase.began]
            known[phase.answerer] = samples[-_SAMPLES:]
            if len(known) > _DESTINATIONS:
                del known[next(iter(known))]
            self.stop(sent)

    def stop(self, sent: SentState) -> None:
        if phase := self.running.pop(sent, None):
            self.clock.cancel(phase.timer)
            self.refresher.resume(sent, Suppression.FEM)

    def _retransmit(self, sent: SentState) -> None:
        phase = self.running[sent]
        self.stop(sent)
        self._wait(sent, phase.period * (1 + self.config.fem_backoff), phase.began, phase.answerer)
        self.log.counters["retransmitted"] += 1
        self.refresher.transmit(sent, reliable=False)


def repair_time(config: NodeConfig) -> float:
    """From a local repair's first Path to the last one of its establishment phase."""
    total, period = 0.0, config.fem_repair
    while period <= config.refresh_period:
        total, period = total + period, period * (1 + config.fem_backoff)
    return total


@dataclass(eq=False)
class Fem(Mechanism):
    config: NodeConfig
    routing: Routing
    clock: Clock
    log: EventLog
    neighbors: NeighborTable
    sessions: SessionTable
    outbox: Outbox
    refresher: Refresher
    merging: Merging

    hop_objects = (RSVPFem,)

    def __post_init__(self) -> None:
        self._backoff = Backoff(self.config, self.clock, self.log, self.refresher)
        flags = RUNS_REDO if Feature.REDO in self.config.features else 0
        self._mark = RSVPFem.encode({"flags": flags})
        self._mark_for_ack = RSVPFem.encode({"flags": flags | RESV_ACK_DESIRED})
        #: Neighbours whose last Path or Resv did not say that they run FEM.
        self._plain: set[Neighbor] = set()
        #: Sessions whose first Resv is waiting, and until when.
        self._holding: dict[SessionEntry, float] = {}

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {RSVPPathAck: self._path_ack, RSVPResvAck: self._resv_ack}

    def forget(self, neighbor: Neighbor) -> None:
        self._plain.discard(neighbor)

    def changed(self, sent: SentState) -> None:
        if sent.neighbor in self._plain:
            return
        if sent.kind is RSVPPath:
            repair = sent.paths[0].retired is not None
            self._backoff.start(sent, self.config.fem_repair if repair else self.config.fem_initial)
        elif any(path.acknowledged for path in sent.paths):
            # The previous hop has stopped its Paths, so it will not ask again for a lost Resv.
            self._backoff.start(sent, self.config.fem_initial)

    def withdrawn(self, sent: SentState) -> None:
        self._backoff.stop(sent)

    def decorate(self, outgoing: Outgoing) -> None:
        if outgoing.state:
            waiting = outgoing.kind is RSVPResv and outgoing.state in self._backoff.running
            outgoing.marks += self._mark_for_ack if waiting else self._mark

    def admit(self, arrival: Arrival) -> bool:
        if arrival.message.kind in (RSVPPath, RSVPResv):
            mark = arrival.by_kind.get(RSVPFem)
            self._learn(arrival.neighbor, runs_fem=mark is not None)
            if mark and arrival.message.kind is RSVPResv and mark["flags"] & RESV_ACK_DESIRED:
                neighbor = arrival.neighbor
                head = arrival.message.by_class[RSVPSession.key[0]].wire
                head += hop_object(neighbor.local, neighbor.lih)
                self.outbox.send(
                    Outgoing(RSVPResvAck, neighbor, _reservation(arrival.objects), head)
                )
        return True

    def _learn(self, neighbor: Neighbor, runs_fem: bool) -> None:
        if runs_fem:
            self._plain.discard(neighbor)
        elif neighbor not in self._plain:
            self._plain.add(neighbor)
            for sent in neighbor.sent:
                self._backoff.stop(sent)

    def accepted(self, arrival: Arrival) -> None:
        for state in arrival.states:
            if isinstance(state, PathState):
                self._path(arrival, state)
            elif isinstance(state, ResvState):
                for path in state.session.paths_for(state):
                    if sent := path.sent_on(state.link):
                        self._backoff.answered(sent)

    def _path(self, arrival: Arrival, path: PathState) -> None:
        period = refresh_period_of(arrival.message)
        too_soon, path.heard = self.clock.now - path.heard < period / 2, self.clock.now
        runs_fem = arrival.neighbor not in self._plain
        if not (too_soon or (arrival.changed and runs_fem)):
            return
        session = path.session
        if session.resvs_for(session.paths[path.sender]):
            self.merging.repeat(path)
        elif path.acknowledged or path.ends_at(self.routing.local):
            self._acknowledge(path)

    # The variant for a receiver that is not ready

    def _acknowledge(self, path: PathState) -> None:
        path.acknowledged = True
        neighbor = path.neighbor
        if neighbor and neighbor not in self._plain:
            head = path.session.key + hop_object(neighbor.local, path.lih)
            self.outbox.send(Outgoing(RSVPPathAck, neighbor, template_of(path.sender), head))

    def _path_ack(self, arrival: Arrival) -> None:
        path = self.sessions.sender_of(arrival)
        # Behind a router without RSVP, only the handle tells which link it has come by.
        link = self.neighbors.by_lih.get(arrival.message.by_class[RSVPHop.key[0]]["lih"])
        sent_paths = path.sent_paths() if path else ()
        sent = next((a for a in sent_paths if a.neighbor in (arrival.neighbor, link)), None)
        if path and sent:
            self._backoff.answered(sent)
            if link:
                self.neighbors.identify(link, arrival.neighbor)
            self.merging.touch(path.session)
            if not path.acknowledged:
                self._acknowledge(path)

    def _resv_ack(self, arrival: Arrival) -> None:
        session = self.sessions.of(arrival)
        for sent in session.upstream if session else ():
            same = _reservation(objects_in(sent.body)) == _reservation(arrival.objects)
            if sent.neighbor is arrival.neighbor and same:
                self._backoff.answered(sent)

    # Several next hops

    def defers(self, session: SessionEntry) -> bool:
        """The second strategy: wait, for a while, until every next hop has answered."""
        if not self.config.fem_hold or not session.resvs:
            return False
        passing = (path for path in session.paths.values() if path.neighbor)
        if not any(sent in self._backoff.running for p in passing for sent in p.sent_paths()):
            return False
        if session not in self._holding:
            self._holding[session] = self.clock.now + self.config.fem_hold
            self.clock.after(self.config.fem_hold, self._release, session)
        return self.clock.now < self._holding[session]

    def _release(self, session: SessionEntry) -> None:
        self.merging.touch(session)
        self.merging.reconcile()
        del self._holding[session]
