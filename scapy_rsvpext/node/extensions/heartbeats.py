"""REDO's soft state for each neighbour (Mathy et al. 2002, §5.2, §5.3 and §5.4.2).

Two nodes synchronise by a three-way handshake, in which each picks a new instance number, and
then wait out the temporization. Their heartbeats carry notices until those are acknowledged.
On a broadcast link one multicast heartbeat can hold all of that for every neighbour (§5.4.2).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from random import Random

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.layers.fem_redo import (
    HEARS_GROUP,
    HEARTBEAT_GROUPS,
    MORE_NOTICES,
    Phase,
    RSVPGoClassicalNotice,
    RSVPHeartbeat,
    RSVPHeartbeatState,
    RSVPTeardownNotice,
)
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Arrival, Mechanism, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.state import Neighbor
from scapy_rsvpext.node.tables import NeighborTable
from scapy_rsvpext.node.timers import Clock, Timer
from scapy_rsvpext.notation.addresses import is_ipv6, is_multicast
from scapy_rsvpext.protocol.contents import exactly
from scapy_rsvpext.protocol.heartbeats import heartbeat_parts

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


_SYNCHRONISED = (Stage.READY, Stage.TEMPORIZING)


@dataclass(slots=True, eq=False)
class Synchronisation:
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
    #: Whether both ends listen to the heartbeats' group on their link.
    by_group: bool = False

    @property
    def synchronised(self) -> bool:
        return self.stage in _SYNCHRONISED


@dataclass(eq=False)
class Heartbeats(Mechanism):
    """The part of REDO that knows nothing of flows."""

    config: NodeConfig
    random: Random
    clock: Clock
    log: EventLog
    neighbors: NeighborTable
    outbox: Outbox

    def __post_init__(self) -> None:
        self.syncs: dict[Neighbor, Synchronisation] = {}

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {RSVPHeartbeat: self._heartbeat}

    def on_notice(self, sync: Synchronisation, notice: Object) -> None:
        raise NotImplementedError

    def on_classical(self, sync: Synchronisation) -> None:
        """The synchronisation is over, so every flow must be refreshed again."""
        raise NotImplementedError

    def on_tick(self, sync: Synchronisation) -> None:
        """Called with each heartbeat once REDO mode may be used."""
        raise NotImplementedError

    def start(self) -> None:
        for address in self.config.neighbors:
            if neighbor := self.neighbors.find_or_add(address):
                self.invite(neighbor)
        for local in self.config.multicast_heartbeats:
            self._beat_link(local)

    def invite(self, neighbor: Neighbor) -> None:
        """Start a synchronisation, unless one is under way."""
        neighbor = neighbor.speaker or neighbor
        if neighbor not in self.syncs or self.syncs[neighbor].stage is Stage.IDLE:
            self._beat(self._restart(neighbor, Stage.HANDSHAKE))

    def identified(self, link: Neighbor) -> None:
        if link.speaker and link in self.syncs:
            self._restart(link, Stage.IDLE, "it answers from another address")
            self.forget(link)
            self.invite(link)

    def reset(self, neighbor: Neighbor) -> None:
        if neighbor in self.syncs:
            self._beat(self._restart(neighbor, Stage.HANDSHAKE))

    def forget(self, neighbor: Neighbor) -> None:
        if sync := self.syncs.pop(neighbor, None):
            self.clock.cancel(sync.timer)

    def _restart(
        self, neighbor: Neighbor, stage: Stage, why: str = "it is synchronising again"
    ) -> Synchronisation:
        old = self.syncs.get(neighbor)
        sync = Synchronisation(
            neighbor, self.random.randrange(1, 1 << 32), 0, stage, self.clock.now
        )
        sync.period = self.config.heartbeat_period
        self.syncs[neighbor] = sync
        if old:
            self.clock.cancel(old.timer)
            if old.synchronised:
                self.log.note(neighbor, f"classical mode: {why}")
                self.on_classical(old)
        return sync

    def next_serial(self, sync: Synchronisation) -> int:
        sync.serial += 1
        return sync.serial

    # Sending

    def _tick(self, sync: Synchronisation) -> None:
        neighbor = sync.neighbor
        if sync.stage is Stage.IDLE:
            # §5.4.2: a synchronisation probe, to discover that the failure is over.
            if neighbor.in_use or neighbor.address in self.config.neighbors:
                self.invite(neighbor)
        elif self.clock.now - sync.heard > self._lifetime(sync):
            # Falling silent makes the neighbour go classical too, if it can still hear us.
            idle = self._restart(neighbor, Stage.IDLE, "its heartbeats have stopped")
            idle.timer = self.clock.after(
                self.clock.jitter(self.config.refresh_period), self._tick, idle
            )
        elif max(sync.serial, sync.sent) > _LAST_NUMBER or len(sync.notices) > MAX_NOTICES:
            self._beat(self._restart(neighbor, Stage.HANDSHAKE, "its numbers or notices ran over"))
        else:
            self._check_ready(sync)
            if sync.by_group:
                self._wait(sync)
            else:
                self._beat(sync)
            if sync.stage is Stage.READY:
                self.on_tick(sync)

    def _lifetime(self, sync: Synchronisation) -> float:
        """§5.4.3: it can be set for each neighbour, under any of its addresses."""
        for address, lifetime in self.config.heartbeat_lifetimes.items():
            named = self.neighbors.get(address)
            if named and (named.speaker or named) is sync.neighbor:
                return lifetime
        return self.config.lifetime(sync.period)

    def _check_ready(self, sync: Synchronisation) -> None:
        if sync.stage is Stage.TEMPORIZING and self.clock.now >= sync.ready_at:
            sync.stage = Stage.READY
            self.log.note(sync.neighbor, "REDO mode")

    def _wait(self, sync: Synchronisation) -> None:
        self.clock.cancel(sync.timer)
        period = self.clock.jitter(self.config.heartbeat_period)
        sync.timer = self.clock.after(period, self._tick, sync)

    def _beat(self, sync: Synchronisation) -> None:
        self._wait(sync)
        body = self._section(sync, self.outbox.room(sync.neighbor))
        self.outbox.send(Outgoing(RSVPHeartbeat, sync.neighbor, body, alone=True))

    def _beat_link(self, local: str) -> None:
        """One heartbeat for all who hear the group, or as few as the MTU allows."""
        self.clock.after(self.clock.jitter(self.config.heartbeat_period), self._beat_link, local)
        syncs = [s for s in self.syncs.values() if s.by_group and s.neighbor.local == local]
        link = self.neighbors.shared_link(local) if syncs else None
        if link is None:
            return
        room, group = self.outbox.room(link), HEARTBEAT_GROUPS[is_ipv6(local)]
        for body in self.outbox.packed(link, [self._section(sync, room) for sync in syncs]):
            self.outbox.send(Outgoing(RSVPHeartbeat, link, body, destination=group, ttl=1))

    def _listens(self, neighbor: Neighbor) -> bool:
        return neighbor.local in self.config.multicast_heartbeats

    def _section(self, sync: Synchronisation, room: int) -> bytes:
        """What the next heartbeat has for one neighbour: its HEARTBEAT object and its notices."""
        period = self.config.heartbeat_period
        sync.sent += 1
        room -= RSVPHeartbeatState.layout().fixed_size
        serials: list[int] = []
        for serial, notice in sync.notices.items():
            room -= len(notice)
            if room < 0 and serials:
                break
            serials.append(serial)
        if serials:
            sync.carried[sync.sent] = serials
        sync.carried.pop(sync.sent - _REMEMBERED_HEARTBEATS, None)
        phase = Phase.ACK if sync.synchronised else Phase.SYN_ACK if sync.theirs else Phase.SYN
        more = MORE_NOTICES * (len(serials) < len(sync.notices))
        state = {
            "phase": phase.value,
            "flags": more | HEARS_GROUP * self._listens(sync.neighbor),
            "period": round(period * 1000),
            "src_instance": sync.ours,
            "dst_instance": sync.theirs,
            "sequence": sync.sent,
            "acknowledged": sync.received,
        }
        return b"".join([RSVPHeartbeatState.encode(state), *map(sync.notices.__getitem__, serials)])

    # Receiving

    def _heartbeat(self, arrival: Arrival) -> None:
        neighbor, state = arrival.neighbor, exactly(arrival.message, RSVPHeartbeatState)
        if state is None or not state["src_instance"] or not state["period"]:
            return self.log.drop(arrival, "malformed", "no usable HEARTBEAT object")
        if arrival.behind_cloud:
            # §5.4.1: a route could change between us, and neither would know.
            return self.log.drop(arrival, "unsupported", "it came through a router without RSVP")
        if is_multicast(arrival.destination):
            return self._group_heartbeat(arrival)
        if state["dst_instance"] and not self._is_ours(neighbor, state["dst_instance"]):
            for other in [
                s.neighbor for s in self.syncs.values() if s.ours == state["dst_instance"]
            ]:
                self.neighbors.identify(other, neighbor)
        sync = self.syncs.get(neighbor)
        if state["phase"] == Phase.SYN:
            if (
                sync is None
                or sync.stage is Stage.IDLE
                or sync.theirs not in (0, state["src_instance"])
            ):
                sync = self._restart(neighbor, Stage.HANDSHAKE)
            if not sync.theirs:
                sync.theirs, sync.heard = state["src_instance"], self.clock.now
                self._beat(sync)
        elif sync is None or sync.stage is Stage.IDLE:
            # §5.4.3: it still believes in a synchronisation that we have lost.
            self.invite(neighbor)
        elif state["dst_instance"] == sync.ours and sync.theirs in (0, state["src_instance"]):
            self._in_step(sync, state, arrival.message.objects)

    def _group_heartbeat(self, arrival: Arrival) -> None:
        """§5.4.2: one that has nothing for us counts as silence."""
        if not self._listens(arrival.neighbor):
            return
        sync = self.syncs.get(arrival.neighbor)
        if sync is None or sync.stage is Stage.IDLE:
            return self.invite(arrival.neighbor)
        for state, *notices in heartbeat_parts(arrival.message):
            pair = (state["src_instance"], state["dst_instance"])
            if sync.theirs and pair == (sync.theirs, sync.ours) and state["period"]:
                self._in_step(sync, state, notices)

    def _is_ours(self, neighbor: Neighbor, instance: int) -> bool:
        return neighbor in self.syncs and self.syncs[neighbor].ours == instance

    def _in_step(self, sync: Synchronisation, state: Object, objects: list[Object]) -> None:
        sync.theirs, sync.heard, sync.period = (
            state["src_instance"],
            self.clock.now,
            state["period"] / 1000,
        )
        sync.by_group = bool(state["flags"] & HEARS_GROUP) and self._listens(sync.neighbor)
        reply = False
        if not sync.synchronised:
            sync.stage, sync.ready_at = (
                Stage.TEMPORIZING,
                self.clock.now + self.config.temporization,
            )
            self.log.note(sync.neighbor, "heartbeats synchronised")
            self._check_ready(sync)
            reply = state["phase"] == Phase.SYN_ACK
        if state["sequence"] > sync.received:
            sync.received = state["sequence"]
            for item in objects:
                if item.kind in (RSVPTeardownNotice, RSVPGoClassicalNotice):
                    self.on_notice(sync, item)
            reply |= bool(state["flags"] & MORE_NOTICES)
        carried = sync.carried.pop(state["acknowledged"], ())
        for serial in carried:
            sync.notices.pop(serial, None)
        # A backlog is worked off at the pace of the acknowledgments, not of the heartbeats.
        if reply or (carried and len(sync.notices) > len(carried)):
            self._beat(sync)
