"""The Fast Establishment Mechanism (Mathy et al. 2002, §4.1).

A Path is retransmitted, ever more slowly, until a Resv acknowledges it. A node that sees Paths
come closer together than any refresh could takes it that its Resv was lost.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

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
from scapy_rsvpext.layers.rfc2205 import (
    RSVPFilterSpec,
    RSVPHop,
    RSVPSenderTemplate,
    RSVPSession,
    RSVPStyle,
    RSVPTimeValues,
)
from scapy_rsvpext.layers.rfc2210 import RSVPFlowSpec
from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.node.mechanism import Arrival, Mechanism, Outgoing
from scapy_rsvpext.node.state import Advert, Cover, Neighbor, PathState, ResvState, Session
from scapy_rsvpext.node.timers import Timer
from scapy_rsvpext.protocol.building import hop_object
from scapy_rsvpext.protocol.identity import sender_key, template_of

if TYPE_CHECKING:
    from scapy_rsvpext.node.core import Core

__all__: list[str] = []

_RESERVATION = (RSVPStyle.key[0], RSVPFlowSpec.key[0], RSVPFilterSpec.key[0])


def _reservation(objects: list[Object]) -> bytes:
    return b"".join(item.wire for item in objects if item.class_num in _RESERVATION)


@dataclass(slots=True)
class _Phase:
    period: float
    timer: Timer


class Backoff:
    """Retransmits adverts after T0, T0(1 + Δ), and so on, until stopped or the period passes R."""

    def __init__(self, core: "Core") -> None:
        self.core = core
        self.running: dict[Advert, _Phase] = {}

    def start(self, advert: Advert, period: float) -> None:
        self.stop(advert)
        if period <= self.core.config.refresh_period:
            self.running[advert] = _Phase(period, self.core.after(period, self._retransmit, advert))
            self.core.adverts.cover(advert, Cover.FEM)

    def stop(self, advert: Advert) -> None:
        if phase := self.running.pop(advert, None):
            self.core.timers.cancel(phase.timer)
            self.core.adverts.uncover(advert, Cover.FEM)

    def _retransmit(self, advert: Advert) -> None:
        self.start(advert, self.running[advert].period * (1 + self.core.config.fem_backoff))
        self.core.counters["retransmitted"] += 1
        self.core.adverts.transmit(advert)


def repair_time(config: NodeConfig) -> float:
    """From a local repair's first Path to the last one of its establishment phase."""
    total, period = 0.0, config.fem_repair
    while period <= config.refresh_period:
        total, period = total + period, period * (1 + config.fem_backoff)
    return total


class Fem(Mechanism):
    hop_objects = (RSVPFem,)

    def __init__(self, core: "Core") -> None:
        super().__init__(core)
        self._backoff = Backoff(core)
        flags = RUNS_REDO if Feature.REDO in core.features else 0
        self._mark = RSVPFem.encode({"flags": flags})
        self._mark_for_ack = RSVPFem.encode({"flags": flags | RESV_ACK_DESIRED})
        #: Neighbours whose last Path or Resv did not say that they run FEM.
        self._plain: set[Neighbor] = set()
        #: Sessions whose first Resv is waiting, and until when.
        self._holding: dict[Session, float] = {}

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {RSVPPathAck: self._path_ack, RSVPResvAck: self._resv_ack}

    def forget(self, neighbor: Neighbor) -> None:
        self._plain.discard(neighbor)

    def changed(self, advert: Advert) -> None:
        if advert.neighbor in self._plain:
            return
        if advert.kind is RSVPPath:
            repair = advert.paths[0].retired is not None
            self._backoff.start(
                advert, self.config.fem_repair if repair else self.config.fem_initial
            )
        elif any(path.acknowledged for path in advert.paths):
            # The previous hop has stopped its Paths, so it will not ask again for a lost Resv.
            self._backoff.start(advert, self.config.fem_initial)

    def withdrawn(self, advert: Advert) -> None:
        self._backoff.stop(advert)

    def decorate(self, outgoing: Outgoing) -> None:
        if outgoing.advert:
            waiting = outgoing.kind is RSVPResv and outgoing.advert in self._backoff.running
            outgoing.marks += self._mark_for_ack if waiting else self._mark

    def admit(self, arrival: Arrival) -> bool:
        if arrival.message.kind in (RSVPPath, RSVPResv):
            mark = arrival.exactly(RSVPFem)
            self._learn(arrival.neighbor, runs_fem=mark is not None)
            if mark and mark["flags"] & RESV_ACK_DESIRED and arrival.message.kind is RSVPResv:
                neighbor = arrival.neighbor
                head = arrival.message.by_class[RSVPSession.key[0]].wire
                head += hop_object(neighbor.local, neighbor.lih)
                self.core.outbox.send(
                    Outgoing(RSVPResvAck, neighbor, _reservation(arrival.objects), head)
                )
        return True

    def _learn(self, neighbor: Neighbor, runs_fem: bool) -> None:
        if runs_fem:
            self._plain.discard(neighbor)
        elif neighbor not in self._plain:
            self._plain.add(neighbor)
            for advert in neighbor.adverts:
                self._backoff.stop(advert)

    def accepted(self, arrival: Arrival) -> None:
        for held in arrival.states:
            if isinstance(held, PathState):
                self._path(arrival, held)
            elif isinstance(held, ResvState):
                for path in held.session.paths_for(held):
                    self._answered(path)

    def _answered(self, path: PathState) -> None:
        if path.advert:
            self._backoff.stop(path.advert)

    def _path(self, arrival: Arrival, path: PathState) -> None:
        period = arrival.message.by_class[RSVPTimeValues.key[0]]["refresh_period"] / 1000
        hurried, path.heard = self.core.now - path.heard < period / 2, self.core.now
        runs_fem = arrival.neighbor not in self._plain
        if not (hurried or (arrival.changed and runs_fem)):
            return
        session = path.session
        if session.resvs_for(session.paths[path.sender]):
            self.core.merging.repeat(path)
        elif path.acknowledged or session.destination in self.core.routing.local:
            self._acknowledge(path)

    # The variant for a receiver that is not ready

    def _acknowledge(self, path: PathState) -> None:
        path.acknowledged = True
        neighbor = path.neighbor
        if neighbor and neighbor not in self._plain:
            head = path.session.key + hop_object(neighbor.local, path.lih)
            self.core.outbox.send(Outgoing(RSVPPathAck, neighbor, template_of(path.sender), head))

    def _path_ack(self, arrival: Arrival) -> None:
        session, template = self.core.session_of(arrival), arrival.message.get(RSVPSenderTemplate)
        path = session.paths.get(sender_key(template)) if session and template else None
        # Behind a router without RSVP, only the handle tells which link it has come by.
        link = self.core.links.get(arrival.message.by_class[RSVPHop.key[0]]["lih"])
        if path and path.advert and path.advert.neighbor in (arrival.neighbor, link):
            self._answered(path)
            self.core.merging.touch(path.session)
            if not path.acknowledged:
                self._acknowledge(path)

    def _resv_ack(self, arrival: Arrival) -> None:
        session = self.core.session_of(arrival)
        for advert in session.upstream if session else ():
            same = _reservation(objects_in(advert.body)) == _reservation(arrival.objects)
            if advert.neighbor is arrival.neighbor and same:
                self._backoff.stop(advert)

    # Several next hops

    def defers(self, session: Session) -> bool:
        """The second strategy: wait, for a while, until every next hop has answered."""
        if not self.config.fem_hold or not session.resvs:
            return False
        if not any(p.advert in self._backoff.running for p in session.paths.values() if p.neighbor):
            return False
        if session not in self._holding:
            self._holding[session] = self.core.now + self.config.fem_hold
            self.core.after(self.config.fem_hold, self._release, session)
        return self.core.now < self._holding[session]

    def _release(self, session: Session) -> None:
        self.core.merging.touch(session)
        self.core.merging.reconcile()
        del self._holding[session]
