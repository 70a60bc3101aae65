"""REDO's soft state for each neighbour (Mathy et al. 2002, §5.2, §5.3 and §5.4.2).

Two nodes synchronise by a three-way handshake, in which each picks a new instance number, and
then wait out the temporization. Their heartbeats carry notices until those are acknowledged.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.layers.fem_redo import (
    MORE_NOTICES,
    Phase,
    RSVPGoClassicalNotice,
    RSVPHeartbeat,
    RSVPHeartbeatState,
    RSVPTeardownNotice,
)
from scapy_rsvpext.node.mechanism import Arrival, Mechanism, Outgoing
from scapy_rsvpext.node.state import Neighbor
from scapy_rsvpext.node.timers import Timer

if TYPE_CHECKING:
    from scapy_rsvpext.node.core import Core

__all__: list[str] = []

MAX_NOTICES = 262_144
_REMEMBERED_HEARTBEATS = 64
#: Numbers are 32 bits on the wire. Rather than wrap them, the nodes synchronise again.
_LAST_NUMBER = 0xFFFF0000


class Stage(Enum):
    #: No heartbeats; an occasional probe.
    IDLE = auto()
    HANDSHAKE = auto()
    TEMPORIZING = auto()
    READY = auto()


@dataclass(slots=True, eq=False)
class Link:
    """One synchronisation with one neighbour."""

    neighbor: Neighbor
    ours: int = 0
    theirs: int = 0
    stage: Stage = Stage.IDLE
    heard: float = 0.0
    #: The neighbour's H.
    period: float = 0.0
    ready_at: float = 0.0
    timer: Timer | None = None
    sent: int = 0
    received: int = 0
    #: Our last serial, which marks and notices share, and the highest of its teardowns.
    serial: int = 0
    torn: int = 0
    notices: dict[int, bytes] = field(default_factory=dict)
    #: The serials of the notices in each recent heartbeat.
    carried: dict[int, list[int]] = field(default_factory=dict)

    @property
    def synchronised(self) -> bool:
        return self.stage is Stage.READY or self.stage is Stage.TEMPORIZING


class Heartbeats(Mechanism):
    """The part of REDO that knows nothing of flows."""

    def __init__(self, core: "Core") -> None:
        super().__init__(core)
        self.links: dict[Neighbor, Link] = {}

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {RSVPHeartbeat: self._heartbeat}

    def on_notice(self, link: Link, notice: Object) -> None:
        raise NotImplementedError

    def on_classical(self, link: Link) -> None:
        """The synchronisation is over, so every flow must be refreshed again."""
        raise NotImplementedError

    def on_tick(self, link: Link) -> None:
        """Called with each heartbeat once REDO mode may be used."""
        raise NotImplementedError

    def start(self) -> None:
        for address in self.config.neighbors:
            if neighbor := self.core.neighbor(address):
                self.invite(neighbor)

    def invite(self, neighbor: Neighbor) -> None:
        """Start a synchronisation, unless one is under way."""
        if neighbor not in self.links or self.links[neighbor].stage is Stage.IDLE:
            self._beat(self._restart(neighbor, Stage.HANDSHAKE))

    def reset(self, neighbor: Neighbor) -> None:
        if neighbor in self.links:
            self._beat(self._restart(neighbor, Stage.HANDSHAKE))

    def forget(self, neighbor: Neighbor) -> None:
        if link := self.links.pop(neighbor, None):
            self.core.timers.cancel(link.timer)

    def _restart(
        self, neighbor: Neighbor, stage: Stage, why: str = "it is synchronising again"
    ) -> Link:
        core, old = self.core, self.links.get(neighbor)
        link = Link(neighbor, core.random.randrange(1, 1 << 32), 0, stage, core.now)
        link.period = self.config.heartbeat_period
        self.links[neighbor] = link
        if old:
            core.timers.cancel(old.timer)
            if old.synchronised:
                core.note(neighbor, f"classical mode: {why}")
                self.on_classical(old)
        return link

    def next_serial(self, link: Link) -> int:
        link.serial += 1
        return link.serial

    # Sending

    def _tick(self, link: Link) -> None:
        core, neighbor = self.core, link.neighbor
        if link.stage is Stage.IDLE:
            # §5.4.2: a synchronisation probe, to discover that the failure is over.
            if neighbor.in_use or neighbor.address in self.config.neighbors:
                self.invite(neighbor)
        elif core.now - link.heard > self.config.lifetime(link.period):
            # Falling silent makes the neighbour go classical too, if it can still hear us.
            idle = self._restart(neighbor, Stage.IDLE, "its heartbeats have stopped")
            idle.timer = core.after(core.jitter(self.config.refresh_period), self._tick, idle)
        elif max(link.serial, link.sent) > _LAST_NUMBER or len(link.notices) > MAX_NOTICES:
            self._beat(self._restart(neighbor, Stage.HANDSHAKE, "its numbers or notices ran over"))
        else:
            self._check_ready(link)
            self._beat(link)
            if link.stage is Stage.READY:
                self.on_tick(link)

    def _check_ready(self, link: Link) -> None:
        if link.stage is Stage.TEMPORIZING and self.core.now >= link.ready_at:
            link.stage = Stage.READY
            self.core.note(link.neighbor, "REDO mode")

    def _beat(self, link: Link) -> None:
        core, period = self.core, self.config.heartbeat_period
        core.timers.cancel(link.timer)
        link.timer = core.after(core.jitter(period), self._tick, link)
        link.sent += 1
        room = core.outbox.room(link.neighbor) - RSVPHeartbeatState.layout().fixed_size
        serials: list[int] = []
        for serial, notice in link.notices.items():
            room -= len(notice)
            if room < 0 and serials:
                break
            serials.append(serial)
        if serials:
            link.carried[link.sent] = serials
        link.carried.pop(link.sent - _REMEMBERED_HEARTBEATS, None)
        phase = Phase.ACK if link.synchronised else Phase.SYN_ACK if link.theirs else Phase.SYN
        state = {
            "phase": phase.value,
            "flags": MORE_NOTICES * (len(serials) < len(link.notices)),
            "period": round(period * 1000),
            "src_instance": link.ours,
            "dst_instance": link.theirs,
            "sequence": link.sent,
            "acknowledged": link.received,
        }
        body = b"".join([RSVPHeartbeatState.encode(state), *map(link.notices.__getitem__, serials)])
        core.outbox.send(Outgoing(RSVPHeartbeat, link.neighbor, body, alone=True))

    # Receiving

    def _heartbeat(self, arrival: Arrival) -> None:
        neighbor, state = arrival.neighbor, arrival.exactly(RSVPHeartbeatState)
        if state is None or not state["src_instance"] or not state["period"]:
            return self.core.drop(arrival, "malformed", "no usable HEARTBEAT object")
        if arrival.behind_cloud:
            # §5.4.1: a route could change between us, and neither would know.
            return self.core.drop(arrival, "unsupported", "it came through a router without RSVP")
        link = self.links.get(neighbor)
        if state["phase"] == Phase.SYN:
            if (
                link is None
                or link.stage is Stage.IDLE
                or link.theirs not in (0, state["src_instance"])
            ):
                link = self._restart(neighbor, Stage.HANDSHAKE)
            if not link.theirs:
                link.theirs, link.heard = state["src_instance"], self.core.now
                self._beat(link)
        elif link is None or link.stage is Stage.IDLE:
            # §5.4.3: it still believes in a synchronisation that we have lost.
            self.invite(neighbor)
        elif state["dst_instance"] == link.ours and link.theirs in (0, state["src_instance"]):
            self._in_step(link, state, arrival)

    def _in_step(self, link: Link, state: Object, arrival: Arrival) -> None:
        link.theirs, link.heard, link.period = (
            state["src_instance"],
            self.core.now,
            state["period"] / 1000,
        )
        reply = False
        if not link.synchronised:
            link.stage, link.ready_at = Stage.TEMPORIZING, self.core.now + self.config.temporization
            self.core.note(link.neighbor, "heartbeats synchronised")
            self._check_ready(link)
            reply = state["phase"] == Phase.SYN_ACK
        if state["sequence"] > link.received:
            link.received = state["sequence"]
            for item in arrival.message.objects:
                if item.kind in (RSVPTeardownNotice, RSVPGoClassicalNotice):
                    self.on_notice(link, item)
            reply |= bool(state["flags"] & MORE_NOTICES)
        carried = link.carried.pop(state["acknowledged"], ())
        for serial in carried:
            link.notices.pop(serial, None)
        # A backlog is worked off at the pace of the acknowledgments, not of the heartbeats.
        if reply or (carried and len(link.notices) > len(carried)):
            self._beat(link)
