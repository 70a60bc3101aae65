"""This works out when state times out (RFC 2205 §3.7), and when it only seems to.

Hellos move that time: graceful restart holds state (RFC 3473 §9.3), and with refresh-interval
independence it ends with the adjacency (RFC 8370 §3).
"""

import math
from collections.abc import Callable

from scapy_rsvpext.analysis.track.causes import (
    Cause,
    NeighborLost,
    SessionState,
    Uncertain,
    Unrefreshed,
    Unwatched,
)
from scapy_rsvpext.analysis.track.clock import Gap
from scapy_rsvpext.analysis.track.identifiers import Identifiers
from scapy_rsvpext.analysis.track.outages import Outage
from scapy_rsvpext.analysis.track.peering.adjacencies import Adjacencies
from scapy_rsvpext.analysis.track.peering.hellos import Hellos
from scapy_rsvpext.analysis.track.peering.neighbors import Neighbors
from scapy_rsvpext.analysis.track.state import Ending, Refusal, State
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD, lifetime

#: A teardown follows an error within this many seconds.
_TEAR_TIME = 2.0


class Lifetimes:
    def __init__(
        self, neighbors: Neighbors, ids: Identifiers, hellos: Hellos, adjacencies: Adjacencies
    ) -> None:
        self.adjacencies = adjacencies
        self.clock, self.emit = neighbors.clock, neighbors.emit
        self.neighbors, self.ids, self.hellos = neighbors, ids, hellos
        #: Told of state that had ended, just before it is refreshed.
        self.on_late: Callable[[State], None] = lambda state: None

    def refresh(self, state: State, *, whole: bool) -> None:
        now = self.clock.now
        gap = now.time - state.last.time
        is_late = gap > LONGEST_PERIOD * state.period
        if (is_late or state.last.time < self.hellos.last_return) and not state.ended:
            is_too_late = now.time - self.kept_until(state) > lifetime(state.period)
            if self.has_ended(state) or (is_too_late and not state.hop.flow.is_up):
                self.on_late(state)
            if is_late:
                self._late(state, whole)
        if gap >= 0:
            state.last = now

    def _late(self, state: State, whole: bool) -> None:
        """Note what a late refresh shows of the capture itself."""
        clock, life = self.clock, lifetime(state.period)
        kept = self.kept_until(state)
        waited = clock.now.time - kept
        if self._held_until(state, kept) >= clock.now.time:
            return
        if (gap := self._gap(state, kept)) and gap.end:
            clock.pauses[state.last.source] = gap.start, gap.end
            clock.missed += 1
        elif waited <= life:
            # A change to refresh by ID restarts the timer, so only whole messages keep the pace.
            is_late = whole and not state.entry and waited > LONGEST_PERIOD * state.period
            clock.missed += is_late and not any(o.lost > kept for o in self._outages(state))

    def _gap(self, state: State, kept: float) -> Gap | None:
        return self.clock.gap(state.last, kept, kept + lifetime(state.period), state.period)

    def is_in_gap(self, state: State) -> bool:
        return self._gap(state, self.kept_until(state)) is not None

    def is_overdue(self, state: State) -> bool:
        waited = self.clock.now.time - self.kept_until(state)
        return not state.ended and waited > 2 * LONGEST_PERIOD * state.period

    def was_held(self, state: State) -> bool:
        """A Resv that went on after its Path's lifetime shows that only the capture lacks Paths."""
        if state.ended or not state.is_path:
            return False
        expiry = state.last.time + lifetime(state.period) + _TEAR_TIME
        return any(
            not r.ended and r.last.time > expiry > r.first.time for r in state.hop.resvs.values()
        )

    def has_spoken_since(self, state: State) -> bool:
        """Say whether its sender has sent anything else that way, since its refresh was due."""
        direction = self.neighbors.directions.get((state.sender, state.receiver))
        due = self.kept_until(state) + LONGEST_PERIOD * state.period
        return (direction is not None and direction.is_used_since(due)) or self._link_works(state)

    def _link_works(self, state: State) -> bool:
        """Say whether BFD or an IGP went on over its link, for the whole of its last lifetime."""
        if not self.adjacencies.are_seen:
            return False
        kept = self.kept_until(state)
        times = kept, min(kept + lifetime(state.period), self.clock.now.time)
        return self.adjacencies.has_worked(state.sender, state.receiver or "", *times)

    def has_gone_on(self, state: State) -> bool:
        """Say whether it did so without a break, and not only once a fault had been mended."""
        direction = self.neighbors.directions.get((state.sender, state.receiver))
        longest = LONGEST_PERIOD * state.period
        due = self.kept_until(state) + longest
        if self._link_works(state):
            return True
        if direction is None or not direction.is_used_since(due):
            return False
        silence = direction.silence_at(due)
        return not (silence and silence.end and silence.end.time - silence.start.time > 2 * longest)

    def deadline(self, state: State) -> float:
        """Give the time at which the state ends unless it is refreshed. It may be past."""
        if state.ended:
            return -math.inf
        time = self._counted_from(state) + lifetime(state.period)
        if not self.hellos.streams:
            return time
        time = max(time, self._held_until(state, self.kept_until(state)))
        removals = (removal[0] for removal in map(Outage.removal, self._outages(state)) if removal)
        return min([time, *(each for each in removals if self.clock.now.time < each < time)])

    def _counted_from(self, state: State) -> float:
        """A lifetime begins anew after a pause in the capture, or a loss of frames."""
        kept = self.kept_until(state)
        if not (self.clock.pauses or self.clock.losses):
            return kept
        paused, resumed = self.clock.pauses.get(state.last.source, (-math.inf, 0.0))
        kept = resumed if kept <= paused <= kept + lifetime(state.period) else kept
        for start, end in self.clock.losses.get(state.last.source, ()):
            kept = end if kept < end and start <= kept + lifetime(state.period) else kept
        return kept

    def _loss(self, state: State, kept: float) -> Gap | None:
        """Find the loss of frames since which its lifetime is counted. A teardown may be in it."""
        for start, end in self.clock.losses.get(state.last.source, ()):
            if end == kept:
                return Gap(start, end)
        return None

    def kept_until(self, state: State) -> float:
        kept = state.last.time
        if state.proven_at > kept:
            kept = state.proven_at
        if self.neighbors.beating or self.ids.spaces or self.ids.unread:
            return max(kept, self._heartbeat(state), self.ids.unseen_refresh(state))
        return kept

    def _heartbeat(self, state: State) -> float:
        """In REDO mode the heartbeats of one synchronisation stand for every refresh."""
        if state.marks.classical or not self.neighbors.beating:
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
        return int(periods) if periods > LONGEST_PERIOD else 0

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
                if self.kept_until(state) <= outage.silent_from:
                    dropped = state.receiver, state.title
                    cause = NeighborLost(why, outage.node, outage, dropped)
                    return Ending(SessionState.TIMED_OUT, outage.shown.dated(time), cause)
        return None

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

    def ended_at(self, state: State) -> float | None:
        """Give the time of its ``ending``, which is quicker to work out than the cause."""
        if state.ended or self.hellos.streams:
            ending = self.ending(state)
            return ending.at.time if ending else None
        times = self._expired(state)
        return times[1] if times else None

    def has_ended(self, state: State) -> bool:
        """Say whether it has an ``ending``, without working out the cause."""
        if state.ended or self._expired(state):
            return True
        return bool(self.hellos.streams and self._removed(state))

    def _expired(self, state: State) -> tuple[float, float] | None:
        """Give the times at which its last lifetime began and ran out, if it has."""
        life, now = lifetime(state.period), self.clock.now.time
        if now - state.last.time <= life:
            return None
        kept = self._counted_from(state)
        time = kept + life
        if self.hellos.streams:
            time = max(time, self._held_until(state, kept))
        return (kept, time) if now > time else None

    def _expiry(self, state: State) -> Ending | None:
        if not (times := self._expired(state)):
            return None
        kept, time = times
        cause: Cause = self.unrefreshed(state, time - kept)
        for outage in self._outages(state) if self.hellos.streams else ():
            if (removal := outage.removal()) and removal[0] == time:
                cause = NeighborLost(removal[1], outage.node, outage)
        if state.hop.path is None:
            # A PathTear ends a reservation without a word in the other direction.
            cause = Unwatched(cause)
        elif isinstance(cause, Unrefreshed):
            loss = self._loss(state, kept) if self.clock.losses else None
            if gap := loss or self._gap(state, kept):
                cause = Uncertain(cause, gap)
        return Ending(SessionState.TIMED_OUT, state.last.dated(time), cause)

    def unrefreshed(self, state: State, life: float | None = None) -> Unrefreshed:
        usual, kept = lifetime(state.period), self.kept_until(state)
        life = life if life and life != usual else usual  # Most then share one number.
        return Unrefreshed(state.title, state.sender, state.receiver, state.last, life, kept)
