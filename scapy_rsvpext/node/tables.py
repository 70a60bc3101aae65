"""The neighbours and sessions that a node knows, and the cleanup timers of their state."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathTear, RSVPResv, RSVPResvTear
from scapy_rsvpext.layers.rfc2205 import RSVPSenderTemplate, RSVPSession, RSVPStyle
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.events import Cause
from scapy_rsvpext.node.mechanism import Arrival, Hooks
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.state import Neighbor, PathState, ResvState, SessionEntry, SoftState
from scapy_rsvpext.node.timers import Clock
from scapy_rsvpext.protocol.descriptors import flow_descriptors, style_of
from scapy_rsvpext.protocol.identity import sender_key, session_key
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD

__all__: list[str] = []

MAX_NEIGHBORS = 4096
#: Ours start here, so that a router that returns a handle of its own is not misunderstood.
_FIRST_LIH = 0x52450001
_SESSION = RSVPSession.key[0]


@dataclass(eq=False)
class NeighborTable(dict[str, Neighbor]):
    """This table holds the neighbours by address."""

    config: NodeConfig
    routing: Routing
    clock: Clock
    hooks: Hooks

    def __post_init__(self) -> None:
        self.by_lih: dict[int, Neighbor] = {}
        # After a restart, a handle in an old Resv must not name another neighbour.
        self._next_lih = _FIRST_LIH + ((int(self.clock.now * 1000) & 0xFFFF) << 12)

    def find_or_add(
        self, address: str, hint: str | None = None, addressed: bool = False
    ) -> Neighbor | None:
        """Give the neighbour at an address; ``None`` if the table is full or we lack its family."""
        neighbor = self.get(address)
        if neighbor is None and len(self) < MAX_NEIGHBORS:
            if (local := self.routing.source_for(address, hint, addressed)) is None:
                return None
            neighbor = Neighbor(address, local, self._next_lih, self.clock.now)
            self[address] = self.by_lih[neighbor.lih] = neighbor
            self._next_lih = self._next_lih + 1 & 0xFFFFFFFF
            self._forget_if_idle(neighbor)
        return neighbor

    def shared_link(self, local: str) -> Neighbor | None:
        """Give all the nodes on the link where we have this address, as one next hop."""
        if link := self.find_or_add(local):
            link.local, link.spoken, link.shared = local, True, True
        return link

    def hear(self, neighbor: Neighbor) -> None:
        neighbor.heard, neighbor.spoken = self.clock.now, True
        if neighbor.speaker:
            neighbor.speaker = None
            self.hooks.identified(neighbor)

    def identify(self, link: Neighbor, speaker: Neighbor) -> None:
        """``speaker`` has answered a Path sent to ``link``: they are one node, if adjacent."""
        if speaker.behind_cloud or link.reaches(speaker) or not self.is_silent(link):
            return
        for alias in [link, *(other for other in self.values() if other.speaker is link)]:
            alias.speaker = speaker
            self.hooks.identified(alias)

    def is_silent(self, link: Neighbor) -> bool:
        """A silent link may be a node that answers from another address, as after a restart."""
        known = link.speaker or link
        longest_period = 1.5 * max(self.config.refresh_period, DEFAULT_PERIOD)
        is_quiet = not known.spoken or self.clock.now - known.heard > longest_period
        return is_quiet and not link.shared

    def _forget_if_idle(self, neighbor: Neighbor) -> None:
        patience = 2 * self.config.lifetime(max(self.config.refresh_period, DEFAULT_PERIOD))
        needed = neighbor.in_use or (neighbor.speaker and neighbor.speaker.in_use)
        wanted = needed or neighbor.address in self.config.neighbors
        if wanted or self.clock.now - neighbor.heard < patience:
            self.clock.after(patience, self._forget_if_idle, neighbor)
        else:
            self.hooks.forget(neighbor)
            del self[neighbor.address], self.by_lih[neighbor.lih]
            for link in self.values() if neighbor.spoken else ():
                if link.speaker is neighbor:
                    link.speaker = None


class SessionTable(dict[bytes, SessionEntry]):
    """This table holds the sessions by SESSION object."""

    def of(self, arrival: Arrival) -> SessionEntry | None:
        session = arrival.message.by_class.get(_SESSION)
        return self.get(session_key(session)) if session else None

    def sender_of(self, arrival: Arrival) -> PathState | None:
        """Give the path state that a message on its way upstream is about."""
        session, template = self.of(arrival), arrival.message.get(RSVPSenderTemplate)
        return session.paths.get(sender_key(template)) if session and template else None

    def named_by(self, arrival: Arrival) -> Sequence[SoftState]:
        """Give the neighbour's state that a Path, a Resv or a teardown is about."""
        if arrival.message.kind in (RSVPPath, RSVPPathTear):
            return self.paths_named_by(arrival)
        if arrival.message.kind in (RSVPResv, RSVPResvTear):
            return self.resvs_named_by(arrival)
        return ()

    def paths_named_by(self, arrival: Arrival) -> list[PathState]:
        """Find the state that a Path or PathTear names. Only its own previous hop can name it."""
        session = self.of(arrival)
        if session is None:
            return []
        template = arrival.message.get(RSVPSenderTemplate)
        if template is None:
            return [path for path in session.all_paths() if path.neighbor is arrival.neighbor]
        path = session.path_from(sender_key(template), arrival.neighbor)
        return [path] if path else []

    def resvs_named_by(self, arrival: Arrival) -> list[ResvState]:
        """Give the state that a Resv or ResvTear is about."""
        session = self.of(arrival)
        if session is None or not session.resvs:
            return []
        style = style_of(arrival.message.get(RSVPStyle))
        if session.style != style:
            return []
        senders = {f.sender for d in flow_descriptors(arrival.objects, style) for f in d.filters}
        return [r for r in session.resvs if r.neighbor is arrival.neighbor and r.sender in senders]


@dataclass(eq=False)
class Cleanup:
    """This part keeps the cleanup timeout of RFC 2205 §3.7."""

    config: NodeConfig
    clock: Clock
    hooks: Hooks

    def __post_init__(self) -> None:
        #: For each class of state whose removal has consequences, what sees to them.
        self.removers: dict[type[SoftState], Callable[[Any, Cause], None]] = {}
        # Bound once, or each state's timer would hold a method object of its own.
        self._on_expiry = self._expire

    def hold(self, state: SoftState, refresh_period: float) -> None:
        """Start or restart the cleanup timer of state that a neighbour has just sent."""
        assert state.neighbor is not None
        state.neighbor.held[state] = None
        state.lifetime = self.config.lifetime(refresh_period)
        state.refresh(self.clock.now)
        self._watch(state)

    def pin(self, state: SoftState) -> None:
        """Let state live without refreshes."""
        state.expires = math.inf

    def unpin(self, state: SoftState) -> None:
        if state.pinned and not state.removed:
            state.expires = self.clock.now + state.lifetime
            self._watch(state)

    def keep(self, state: SoftState, until: float) -> None:
        """Give state another expiry, which holds until it is next refreshed."""
        state.expires = until
        self._watch(state)

    def _watch(self, state: SoftState) -> None:
        # A refresh only moves ``expires``; the timer finds that out when it fires.
        timer = state.timer
        if state.expires < (timer[0] if timer else math.inf):
            if timer:
                self.clock.cancel(timer)
            state.timer = self.clock.at(state.expires, self._on_expiry, state)

    def _expire(self, state: SoftState) -> None:
        state.timer = None
        if state.expires > self.clock.now:
            self._watch(state)
        else:
            self.remove(state, Cause.TIMED_OUT)

    def remove(self, state: SoftState, cause: Cause) -> None:
        """Remove state of any kind, with all that follows from it."""
        if not state.removed:
            self.removers.get(type(state), self.release)(state, cause)

    def release(self, state: SoftState, cause: Cause) -> None:
        """Do the part of a removal that is the same for all state."""
        state.removed = True
        self.clock.cancel(state.timer)
        if state.neighbor:
            state.neighbor.held.pop(state, None)
            self.hooks.forgot(state, cause)
