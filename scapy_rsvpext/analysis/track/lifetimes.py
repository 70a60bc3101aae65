"""This works out when state times out (RFC 2205 §3.7), and when it only seems to.

Hellos move that time: graceful restart holds state (RFC 3473 §9.3), and with refresh-interval
independence it ends with the adjacency (RFC 8370 §3).
"""

import math

from scapy_rsvpext.analysis.track.causes import (
    Cause,
    NeighborLost,
    SessionState,
    Unrefreshed,
    Unwatched,
)
from scapy_rsvpext.analysis.track.facts import Lapse
from scapy_rsvpext.analysis.track.identifiers import Identifiers
from scapy_rsvpext.analysis.track.outages import Outage
from scapy_rsvpext.analysis.track.peering.hellos import Hellos
from scapy_rsvpext.analysis.track.peering.neighbors import Neighbors
from scapy_rsvpext.analysis.track.state import Ending, Refusal, State
from scapy_rsvpext.protocol.lifetimes import lifetime

#: Refreshes are at most 1.5 R apart; the rest is for bundling and for slow timers.
_LONGEST_PERIOD = 1.6
#: A teardown follows an error within this many seconds.
_TEAR_TIME = 2.0


class Lifetimes:
    def __init__(self, neighbors: Neighbors, ids: Identifiers, hellos: Hellos) -> None:
        self.clock, self.emit = neighbors.clock, neighbors.emit
        self.neighbors, self.ids, self.hellos = neighbors, ids, hellos

    def refresh(self, state: State, *, whole: bool) -> None:
        now = self.clock.now
        gap = now.time - state.last.time
        if state.last.time < self.hellos.last_return and (removal := self._dropped(state)):
            self._came_back(state, removal, gap)
        elif gap > _LONGEST_PERIOD * state.period and not state.ended:
            self._late(state, whole)
        if gap >= 0:
            state.last = now

    def _late(self, state: State, whole: bool) -> None:
        """State that comes back has lapsed only if the capture was watching all the while."""
        clock, life = self.clock, lifetime(state.period)
        kept = self._kept_until(state)
        gap = clock.now.time - kept
        if self._held_until(state, kept) >= clock.now.time:
            return
        if silence := clock.silence(kept, kept + life, state.period):
            clock.pause = max(clock.pause, silence)
            clock.missed += 1
        elif gap <= life:
            # A change to refresh by ID restarts the timer, so only whole messages keep the pace.
            is_late = whole and not state.entry and gap > _LONGEST_PERIOD * state.period
            clock.missed += is_late and not any(o.lost > kept for o in self._outages(state))
        elif self._has_lapsed(state, kept, life):
            self._came_back(state, _timed_out(state, kept + life, _unrefreshed(state, life)), gap)

    def _came_back(self, state: State, lapse: Ending, gap: float) -> None:
        flow = state.hop.flow
        self.emit(Lapse(lapse.at, state.place, flow.lsp, lapse.cause, gap))
        if flow.up_since and len(flow.hops) == 1 and not (flow.history and flow.history.down):
            flow.noted().down = lapse

    def _has_lapsed(self, state: State, kept: float, life: float) -> bool:
        """A few refreshes in a row may be missing from the capture alone, so it takes a witness."""
        if state.is_path and state.hop.resvs:
            answered = max(resv.last.time for resv in state.hop.resvs.values())
            return kept + life / 2 < answered <= kept + life
        return self.clock.now.time - kept > 2 * life and self.is_watched(state)

    def is_watched(self, state: State) -> bool:
        """A PathTear ends a reservation without a word in the other direction."""
        return state.is_path or state.hop.path is not None

    def _kept_until(self, state: State) -> float:
        unseen = self.ids.unseen_refresh(state)
        return max(state.last.time, state.proven_at, self._heartbeat(state), unseen)

    def _heartbeat(self, state: State) -> float:
        """In REDO mode the heartbeats of one synchronisation stand for every refresh."""
        if state.classical or not self.neighbors.beating:
            return -math.inf
        if state.receiver:
            directions = [self.neighbors.directions.get((state.sender, state.receiver))]
        else:
            directions = list(self.neighbors.beating.get(state.sender, ()))
        times = [
            beats.last if state.last.time >= beats.since else beats.before
            for direction in directions
            if direction and (beats := direction.heartbeats)
        ]
        return max(times, default=-math.inf)

    def in_redo_mode(self, state: State) -> bool:
        return state.serial is not None and self._heartbeat(state) > state.last.time

    def unsent(self, state: State) -> int:
        """Count the refreshes that heartbeats have stood for since the state's last one."""
        if state.serial is None:
            return 0
        end = min(self._heartbeat(state), state.ended.at.time if state.ended else math.inf)
        periods = (end - state.last.time) / state.period if state.period else 0.0
        return int(periods) if periods > _LONGEST_PERIOD else 0

    def outlives(self, refusal: Refusal) -> bool:
        """Whether heartbeats have kept up the reservation that a PathErr seemed to end."""
        return refusal.is_advisory and any(
            not resv.ended
            and resv.serial
            and self._heartbeat(resv) > refusal.last.time + _TEAR_TIME
            for resv in refusal.hop.resvs.values()
        )

    def _outages(self, state: State) -> list[Outage]:
        if not (self.hellos.streams and state.receiver):
            return []
        return self.hellos.outages(state.sender, state.receiver)

    def _held_until(self, state: State, kept: float) -> float:
        """RFC 3473 §9.3 and §9.5.3: neither side need refresh while one of them restarts."""
        held, life = -math.inf, lifetime(state.period)
        for outage in self._outages(state):
            if outage.restart_time and outage.heard.time <= max(kept + life, held):
                back = outage.back.time + life if outage.is_back_in_time and outage.back else 0.0
                held = max(held, outage.held_until, back)
        return held

    def _removed(self, state: State) -> Ending | None:
        """How a neighbour's silence has ended the state that it had sent."""
        for outage in self._outages(state):
            if not self.hellos.routers.same(outage.node, state.sender):
                continue
            removal = outage.removal()
            if removal and removal[0] <= self.clock.now.time:
                time, why = removal
                if self._kept_until(state) <= outage.silent_from:
                    dropped = state.receiver, state.title
                    return _timed_out(state, time, NeighborLost(why, outage.node, outage, dropped))
        return None

    def _dropped(self, state: State) -> Ending | None:
        return None if state.ended else self._removed(state)

    def holding(self, state: State) -> Outage | None:
        """The outage of its sender that the state is outliving just now, if any."""
        now = self.clock.now.time
        for outage in reversed(self._outages(state)):
            lasts = now <= outage.held_until if outage.restart_time else not outage.back
            if outage.is_witnessed and lasts:
                is_theirs = self.hellos.routers.same(outage.node, state.sender)
                if is_theirs and state.last.time <= outage.silent_from:
                    return outage
        return None

    def ending(self, state: State) -> Ending | None:
        """How the state has ended by now, if it has."""
        if state.ended or not self.hellos.streams:
            return state.ended or self._expiry(state)
        expiry, removal = self._expiry(state), self._removed(state)
        return removal if removal and not (expiry and expiry.at.time < removal.at.time) else expiry

    def _expiry(self, state: State) -> Ending | None:
        life, now = lifetime(state.period), self.clock.now.time
        if now - state.last.time <= life:
            return None
        kept, (paused, resumed) = self._kept_until(state), self.clock.pause
        if kept <= paused <= kept + life:
            kept = resumed
        outages = self._outages(state)
        time = max(kept + life, self._held_until(state, kept)) if outages else kept + life
        if now <= time:
            return None
        cause: Cause = _unrefreshed(state, time - kept)
        for outage in outages:
            if (removal := outage.removal()) and removal[0] == time:
                cause = NeighborLost(removal[1], outage.node, outage)
        return _timed_out(state, time, cause if self.is_watched(state) else Unwatched(cause))


def _unrefreshed(state: State, life: float) -> Unrefreshed:
    return Unrefreshed(state.title, state.sender, state.receiver, state.last, life)


def _timed_out(state: State, time: float, cause: Cause) -> Ending:
    return Ending(SessionState.TIMED_OUT, state.last._replace(time=time), cause)
