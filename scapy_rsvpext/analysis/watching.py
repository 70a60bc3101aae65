"""``Watch`` has LSPs and neighbours as they are just now, in a capture that is still going on."""

from collections import deque
from heapq import nsmallest
from itertools import islice
from typing import Self

from scapy_rsvpext.analysis.filters import Selection
from scapy_rsvpext.analysis.live.monitor import Monitor
from scapy_rsvpext.analysis.report.building import report_so_far
from scapy_rsvpext.analysis.report.model import Finding, NeighborReport, SessionReport
from scapy_rsvpext.analysis.track.identifiers import Trace
from scapy_rsvpext.analysis.track.locating import Signal
from scapy_rsvpext.analysis.track.state import Tunnel
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.ip import Packet
from scapy_rsvpext.capture.taps import Icmp, Item, Tap
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.protocol.identity import neighbor_of

__all__ = ["Watch"]

#: Checking a session's timers takes about this many times less than judging it.
_CHECKS_PER_JUDGEMENT = 25


class Watch:
    """Every message is tracked, or states would be wrong. ``selection`` chooses what is listed:
    a session once a message about it is taken, and the neighbours of a router that sent one.
    A session is forgotten half an hour or more after it has ended.
    """

    def __init__(self, selection: Selection | None = None, key: IntegrityKey | None = None) -> None:
        self._selection = selection or Selection()
        self._listen_to(Monitor(key=key))
        #: As of the last ``update``: the pairs, and the problems that are of no one session.
        self.neighbors: list[NeighborReport] = []
        self.problems: list[Finding] = []
        self._rows: dict[Tunnel, SessionReport] = {}
        #: The sessions with news, oldest first; and all that are listed, in their turn to be
        #: judged, and to have their timers checked.
        self._news: dict[Tunnel, None] = {}
        self._turns: deque[Tunnel] = deque()
        self._checks: deque[Tunnel] = deque()
        #: What each session's timers said when it was last judged.
        self._timers: dict[Tunnel, list[object]] = {}
        self._speakers: set[str] = set()
        self._taken: set[Message] = set()

    @classmethod
    def of(cls, monitor: Monitor) -> Self:
        """Make one that shows what a monitor is fed."""
        watch = cls()
        watch._listen_to(monitor)
        return watch

    def _listen_to(self, monitor: Monitor) -> None:
        self._monitor, self._detection, self._tracker = monitor, monitor.detection, monitor.tracker
        monitor.on_item.append(self._item)
        monitor.on_signal.append(self._signal)
        monitor.on_trace.append(self._trace)
        monitor.after_sweep.append(self._forget)

    def see(self, captured: Captured, *, shared: bool = False) -> Message | None:
        """Track one datagram. Gives its message if the selection takes it.

        With ``shared`` it is quicker, but the message has parts of others and must not be changed.
        """
        message = self._monitor.see(captured, shared=shared)
        return message if self._taken else None

    def see_icmp(self, frame: int, time: float, packet: Packet) -> None:
        self._monitor.see(Icmp(frame, time, packet))

    def advance(self, time: float) -> None:
        """Say that all up to this time has been seen, so that state times out on a silent link."""
        self._monitor.advance(time)

    def miss(self, start: float, end: float) -> None:
        """Say that frames were lost between these times, so that no time-out rests on them."""
        self._monitor.miss(start, end)

    def update(self, most: int | None = None) -> list[SessionReport]:
        """Judge sessions anew, and give those whose state or notes have changed.

        With ``most``, the cost is bounded. That many are judged: those with news, oldest first,
        and then others in turn. Many more have their timers checked, and one that ran out is news.
        """
        for session in _next_in_turn(self._checks, most and most * _CHECKS_PER_JUDGEMENT):
            if session not in self._news and self._timers[session] != self._timers_of(session):
                self._news[session] = None
        due = dict.fromkeys(islice(self._news, most))
        due |= dict.fromkeys(_next_in_turn(self._turns, most and most - len(due)))
        for session in due:
            self._news.pop(session, None)
            self._timers[session] = self._timers_of(session)
        report = report_so_far(self._detection, due, with_savings=False, with_incidents=False)
        self.problems = [each for each in report.problems if each.session is None]
        self.neighbors = [
            pair for pair in report.neighbors if self._speakers.intersection(pair.addresses)
        ]
        changed = []
        for session, row in zip(due, report.sessions, strict=True):
            old, self._rows[session] = self._rows.get(session), row
            if old is None or (old.state, old.notes) != (row.state, row.notes):
                changed.append(row)
        return changed

    def sessions(self, most: int | None = None) -> list[SessionReport]:
        """As last judged. Those that most need attention come first."""
        rows = self._rows.values()
        return nsmallest(len(rows) if most is None else most, rows, key=lambda row: row.urgency)

    def states(self) -> list[str]:
        """The state of each session that has been judged."""
        return [row.state for row in self._rows.values()]

    @property
    def waiting(self) -> int:
        """The sessions with news that ``update`` has not come to yet."""
        return len(self._news)

    @property
    def untraced(self) -> int:
        """The states lately refreshed by an ID whose Path or Resv was not seen, so have no row."""
        untraced = self._monitor.untraced.by_neighbor()
        return sum(len(ids) for owner, ids in untraced.items() if owner in self._speakers)

    def _item(self, item: Item, tap: Tap | None, message: Message | None) -> None:
        if message and isinstance(item, Captured):
            parts = self._selection.parts(message, captured=item)
            self._taken = set(parts if self._selection.takes_addresses(item) else ())
            self._speakers.update(neighbor_of(part, item.src) for part in self._taken)

    def _forget(self, tunnels: list[Tunnel]) -> None:
        gone = set(tunnels)
        for tunnel in gone:
            for table in (self._rows, self._news, self._timers):
                table.pop(tunnel, None)
        self._turns = deque(each for each in self._turns if each not in gone)
        self._checks = deque(each for each in self._checks if each not in gone)
        self._speakers.intersection_update(self._tracker.neighbors.addresses())

    def _timers_of(self, session: Tunnel) -> list[object]:
        lifetimes = self._tracker.lifetimes
        states = (state for flow in session.flows() for state in flow.states())
        return [(not lifetimes.ending(state), not lifetimes.holding(state)) for state in states]

    def _signal(self, session: Tunnel, signal: Signal, refresh: bool) -> None:
        is_implied = signal.in_heartbeat or self._monitor.recalled is not None
        is_taken = signal.message in self._taken or (is_implied and bool(self._taken))
        self._note(session, is_taken, is_news=not refresh)

    def _trace(self, message: Message, trace: Trace) -> None:
        if message not in self._taken:
            return
        for entry in trace.leaves:
            if entry.hop:
                self._note(entry.hop.flow.session.tunnel, True, is_news=False)

    def _note(self, session: Tunnel, is_taken: bool, *, is_news: bool) -> None:
        if is_taken and not session.selected:
            session.selected = is_news = True
            self._turns.append(session)
            self._checks.append(session)
        if is_news and session.selected:
            self._news[session] = None


def _next_in_turn(queue: deque[Tunnel], count: int | None) -> list[Tunnel]:
    taken = list(islice(queue, count))
    queue.rotate(-len(taken))
    return taken
