"""The messages of one RSVP session in order, with the refreshes between two events folded."""

from collections import deque
from dataclasses import dataclass

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.findings import Moment, Timeline
from scapy_rsvpext.analysis.identifiers import Trace
from scapy_rsvpext.analysis.locating import Signal
from scapy_rsvpext.analysis.neighbors import Direction
from scapy_rsvpext.analysis.state import Hop, TrackedSession
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.protocol.identity import DOWNSTREAM
from scapy_rsvpext.protocol.message_ids import SUMMARY_REFRESHES
from scapy_rsvpext.protocol.summary import phrase

__all__ = ["Arrow", "Ladder", "Rung"]

#: The arrows kept from each end of a session's life.
KEPT = 100
_MOST_PHRASES = 8
#: What the heading says already, or what is drawn as an arrow of its own.
_LEFT_OUT = ("SESSION", "SESSION_ATTRIBUTE", "STYLE", "MESSAGE_ID_ACK", "MESSAGE_ID_NACK")


@dataclass(frozen=True, slots=True)
class Arrow:
    """One message, or ``count`` like refreshes."""

    frame: int
    time: float
    src: str
    dst: str
    text: str
    count: int
    refresh: bool


Rung = Arrow


@dataclass(frozen=True, slots=True)
class Ladder:
    """``nodes`` run downstream. ``omitted`` arrows are left out of ``rungs`` after the 100th."""

    nodes: list[str]
    rungs: list[Arrow]
    omitted: int


@dataclass(slots=True)
class _Row:
    at: Moment
    src: str
    #: A hop stands for its downstream node, which may not be known yet.
    dst: Hop | str
    text: str
    refresh: bool
    count: int = 1


class _Draft:
    """A ladder while it grows."""

    def __init__(self) -> None:
        self._first: list[_Row] = []
        self._last: deque[_Row] = deque()
        self._omitted = 0
        self._refreshes: dict[tuple[str, Hop | str, str], _Row] = {}

    def add(self, row: _Row) -> None:
        key = row.src, row.dst, row.text
        if not row.refresh or len(self._refreshes) > KEPT:
            self._refreshes.clear()
        if row.refresh and self._refreshes.setdefault(key, row) is not row:
            self._refreshes[key].count += 1
        elif len(self._first) < KEPT:
            self._first.append(row)
        else:
            self._last.append(row)
            if len(self._last) > KEPT:
                self._last.popleft()
                self._omitted += 1

    def ladder(self, session: TrackedSession) -> Ladder:
        arrows = [
            Arrow(*row.at, row.src, _address(row.dst), row.text, row.count, row.refresh)
            for row in (*self._first, *self._last)
        ]
        hops = [hop for flow in session.flows.values() for hop in flow.hops]
        drawn = dict.fromkeys(node for arrow in arrows for node in (arrow.src, arrow.dst))
        nodes = [node for hop in downstream_order(hops) for node in (hop.upstream, _address(hop))]
        return Ladder(
            [n for n in dict.fromkeys([*nodes, *drawn]) if n in drawn], arrows, self._omitted
        )


def downstream_order(hops: list[Hop]) -> list[Hop]:
    """Each hop after those that lead to it; where addresses do not tell, by falling TTL."""
    if len(hops) == 1:
        return hops
    leading = {hop.downstream: hop.upstream for hop in hops}

    def depth(hop: Hop) -> int:
        seen, node = set(), hop.upstream
        while node in leading and node not in seen:
            seen.add(node)
            node = leading[node]
        return len(seen)

    return sorted(hops, key=lambda hop: (depth(hop), -hop.send_ttl, hop.first))


def _address(dst: Hop | str) -> str:
    return dst if isinstance(dst, str) else dst.downstream or dst.towards or "next hop"


class Recorder:
    """Draws the ladders of the sessions that it is told to keep."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self._drafts: dict[TrackedSession, _Draft] = {}

    def keep(self, session: TrackedSession, wanted: bool) -> None:
        """Begin or go on recording a session, or drop what there is of it."""
        if not wanted:
            self._drafts.pop(session, None)
        elif session not in self._drafts:
            self._drafts[session] = _Draft()

    def ladder(self, session: TrackedSession) -> Ladder | None:
        draft = self._drafts.get(session)
        return draft.ladder(session) if draft and session.selected else None

    def signal(self, session: TrackedSession, signal: Signal, refresh: bool) -> None:
        if session not in self._drafts:
            return
        message = signal.message
        items = (item for item in message.objects if item.values.get("name") not in _LEFT_OUT)
        words = [text for item in items if (text := phrase(item, message))][:_MOST_PHRASES]
        title = f"{message.title}{' in a heartbeat' * signal.in_heartbeat}"
        is_routed = signal.hops and message.kind in DOWNSTREAM and not signal.direct
        dst = signal.hops[0] if is_routed else signal.dst
        text = f"{title} {', '.join(words)}".rstrip()
        self._drafts[session].add(_Row(self.timeline.now, signal.src, dst, text, refresh))

    def trace(self, message: Message, item: Object, direction: Direction, trace: Trace) -> None:
        names = {layers.RSVPMessageIdAck: "Ack", layers.RSVPMessageIdNack: "NACK"}
        title = names.get(item.kind, message.title)
        refresh = message.kind in SUMMARY_REFRESHES and item.kind not in names
        for entry in trace.leaves:
            if entry.hop and (draft := self._drafts.get(entry.hop.flow.session)):
                text = f"{title} of {'a stored list with ' * bool(trace.lists)}"
                text += f"{entry.title} ID {entry.number}"
                draft.add(
                    _Row(
                        self.timeline.now,
                        direction.src,
                        direction.dst or trace.owner,
                        text,
                        refresh,
                    )
                )
