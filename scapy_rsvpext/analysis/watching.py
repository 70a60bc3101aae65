"""LSPs and neighbours as they are just now, for a capture that is still going on."""

from collections import deque
from heapq import nsmallest
from itertools import islice

from scapy_rsvpext.analysis.analyzer import report_so_far
from scapy_rsvpext.analysis.filters import Selection
from scapy_rsvpext.analysis.findings import Finding
from scapy_rsvpext.analysis.identifiers import Trace
from scapy_rsvpext.analysis.locating import Signal
from scapy_rsvpext.analysis.report import NeighborReport, SessionReport
from scapy_rsvpext.analysis.state import TrackedSession
from scapy_rsvpext.analysis.tracker import Tracker
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.ip import Packet
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.keys import IntegrityKey
from scapy_rsvpext.lint.checks import examine
from scapy_rsvpext.protocol.identity import neighbor_of

__all__ = ["Watch"]


class Watch:
    """Every message is tracked, or states would be wrong. ``selection`` chooses what is listed:
    a session once a message about it is taken, and the neighbours of a router that sent one.
    """

    def __init__(self, selection: Selection | None = None, key: IntegrityKey | None = None) -> None:
        self._selection, self._key, self._tracker = selection or Selection(), key, Tracker()
        self._tracker.on_signal = self._signal
        self._tracker.delivery.on_trace = self._trace
        #: As of the last ``update``: the pairs, and the problems that are of no one session.
        self.neighbors: list[NeighborReport] = []
        self.problems: list[Finding] = []
        self._rows: dict[TrackedSession, SessionReport] = {}
        #: The sessions with news, oldest first; and all that are listed, in turn.
        self._news: dict[TrackedSession, None] = {}
        self._turns: deque[TrackedSession] = deque()
        self._speakers: set[str] = set()
        self._taken: set[Message] = set()

    def see(self, captured: Captured) -> Message | None:
        """Track one datagram. Gives its message if the selection takes it."""
        selection, message = self._selection, examine(captured.payload, self._key, captured.missing)
        parts = selection.parts(message, captured=captured)
        self._taken = set(parts if selection.takes_addresses(captured) else ())
        self._speakers.update(neighbor_of(part, captured.src) for part in self._taken)
        self._tracker.see(captured, message)
        return message if self._taken else None

    def see_icmp(self, frame: int, time: float, packet: Packet) -> None:
        self._tracker.see_icmp(frame, time, packet)

    def advance(self, time: float) -> None:
        """Say that all up to this time has been seen, so that state times out on a silent link."""
        timeline = self._tracker.timeline
        timeline.advance(timeline.now.frame, max(time, timeline.now.time))

    def update(self, most: int | None = None) -> list[SessionReport]:
        """Judge sessions anew, and give those whose state or notes have changed.

        With ``most``, the cost is bounded: that many with news, and that many others in turn.
        """
        due = dict.fromkeys(islice(self._news, most))
        for session in due:
            del self._news[session]
        turns = list(islice(self._turns, most))
        self._turns.rotate(-len(turns))
        due |= dict.fromkeys(turns)
        report = report_so_far(self._tracker, due)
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

    def _signal(self, session: TrackedSession, signal: Signal, refresh: bool) -> None:
        is_taken = signal.message in self._taken or (signal.in_heartbeat and bool(self._taken))
        self._note(session, is_taken, is_news=not refresh)

    def _trace(self, message: Message, item: Object, direction: object, trace: Trace) -> None:
        for entry in trace.leaves if message in self._taken else ():
            if entry.hop:
                self._note(entry.hop.flow.session, True, is_news=False)

    def _note(self, session: TrackedSession, is_taken: bool, *, is_news: bool) -> None:
        if is_taken and not session.selected:
            session.selected = is_news = True
            self._turns.append(session)
        if is_news and session.selected:
            self._news[session] = None
