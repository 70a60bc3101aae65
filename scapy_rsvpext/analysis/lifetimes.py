"""When state times out (RFC 2205 §3.7), and when it only seems to."""

import math

from scapy_rsvpext.analysis.findings import Findings, Moment, Timeline
from scapy_rsvpext.analysis.identifiers import Identifiers
from scapy_rsvpext.analysis.neighbors import Neighbors
from scapy_rsvpext.analysis.state import Ending, SessionState, State
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.protocol.lifetimes import lifetime
from scapy_rsvpext.units import format_duration

__all__: list[str] = []

#: Refreshes are at most 1.5 R apart; the rest is for bundling and for slow timers.
_LONGEST_PERIOD = 1.6


class Lifetimes:
    def __init__(
        self, timeline: Timeline, findings: Findings, neighbors: Neighbors, ids: Identifiers
    ) -> None:
        self.timeline, self.findings, self.neighbors, self.ids = timeline, findings, neighbors, ids

    def refresh(self, state: State, *, whole: bool) -> None:
        now = self.timeline.now
        gap = now.time - state.last.time
        if gap > _LONGEST_PERIOD * state.period and not state.ended:
            self._late(state, whole)
        if gap >= 0:
            state.last = now

    def _late(self, state: State, whole: bool) -> None:
        """State that comes back has lapsed only if the capture was watching all the while."""
        timeline, life = self.timeline, lifetime(state.period)
        kept = self._kept_until(state)
        gap = timeline.now.time - kept
        if silence := timeline.silence(kept, kept + life, state.period):
            timeline.pause = max(timeline.pause, silence)
            timeline.missed += 1
        elif gap <= life:
            # A change to refresh by ID restarts the timer, so only whole messages keep the pace.
            timeline.missed += whole and not state.entry and gap > _LONGEST_PERIOD * state.period
        elif self._has_lapsed(state, kept, life):
            gone = format_duration(round(gap, 1))
            self.report(state, f"{self._words(state)}, and it came back after {gone}", kept + life)

    def _has_lapsed(self, state: State, kept: float, life: float) -> bool:
        """A few refreshes in a row may be missing from the capture alone, so it takes a witness."""
        if state.is_path and state.hop.resvs:
            answered = max(resv.last.time for resv in state.hop.resvs.values())
            return kept + life / 2 < answered <= kept + life
        return self.timeline.now.time - kept > 2 * life and self.is_watched(state)

    def is_watched(self, state: State) -> bool:
        """A PathTear ends a reservation without a word in the other direction."""
        return state.is_path or state.hop.path is not None

    def _kept_until(self, state: State) -> float:
        unseen = self.ids.unseen_refresh(state)
        return max(state.last.time, state.proven_at, self._heartbeat(state), unseen)

    def _heartbeat(self, state: State) -> float:
        """In REDO mode the heartbeats of one synchronisation stand for every refresh."""
        if state.classical:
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

    def ending(self, state: State) -> Ending | None:
        """How the state has ended by now, if it has."""
        life, now = lifetime(state.period), self.timeline.now.time
        if state.ended or now - state.last.time <= life:
            return state.ended
        kept, (paused, resumed) = self._kept_until(state), self.timeline.pause
        if kept <= paused <= kept + life:
            kept = resumed
        if now - kept <= life:
            return None
        words = self._words(state)
        if not self.is_watched(state):
            words += ", unless a PathTear came in the direction that the capture lacks"
        return Ending(SessionState.TIMED_OUT, Moment(state.last.frame, kept + life), words)

    @staticmethod
    def _words(state: State) -> str:
        what = "path state" if state.is_path else "reservation"
        where = f" at {state.receiver}" if state.receiver else ""
        return (
            f"{state.sender} stopped refreshing its {state.title} after frame {state.last.frame}, "
            f"so the {what}{where} timed out {format_duration(lifetime(state.period))} later"
        )

    def report(self, state: State, words: str, time: float) -> None:
        text, at = f"{state.hop.flow.title}: {words}", Moment(state.last.frame, time)
        self.findings.add("state-timed-out", text, at, state.place, severity=Severity.ERROR)
