"""A ladder has the messages of one RSVP session in order, with like refreshes folded."""

from dataclasses import dataclass, field

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.course import Same
from scapy_rsvpext.analysis.track.identifiers import Trace
from scapy_rsvpext.analysis.track.locating import Signal
from scapy_rsvpext.analysis.track.peering.neighbors import Direction
from scapy_rsvpext.analysis.track.state import Hop, Tunnel
from scapy_rsvpext.analysis.track.status.hops import downstream_order
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.codec.wire import Message, Object, parse
from scapy_rsvpext.protocol.contents import state_objects
from scapy_rsvpext.protocol.identity import DOWNSTREAM
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD
from scapy_rsvpext.protocol.message_ids import SUMMARY_REFRESHES
from scapy_rsvpext.protocol.summary import phrase

#: The arrows kept from each end of a session's life.
KEPT = 100
#: While the ladders together weigh more bytes than this, fewer arrows are kept, down to a floor.
_BUDGET, _ROW_WEIGHT, _FEWEST = 64 << 20, 250, 6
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
    #: The message's bytes; of the first, if there are several.
    wire: bytes = field(default=b"", repr=False)
    #: None if there is only one file.
    file: str | None = None

    def message(self) -> Message:
        return _decoded(self.wire)


Rung = Arrow


@dataclass(frozen=True, slots=True)
class Ladder:
    """``nodes`` run downstream. ``omitted`` arrows are left out before ``rungs[gap]``."""

    nodes: list[str]
    rungs: list[Arrow]
    omitted: int
    gap: int = field(default=KEPT, repr=False)


@dataclass(slots=True)
class _Row:
    at: Moment
    src: str
    #: A hop stands for its downstream node, which may not be known yet.
    dst: Hop | str
    title: str
    refresh: bool
    wire: bytes
    weight: int
    #: Whether the title is all that the arrow says.
    is_brief: bool = False
    count: int = 1
    #: Whether it repeats a Path whose Resv is missing or overdue.
    is_unanswered: bool = False

    def arrow(self) -> Arrow:
        """Most rows are never drawn, so the words are found only now."""
        text = self.title if self.is_brief else f"{self.title} {_words(_decoded(self.wire))}"
        text, at = text.rstrip() + ", with no Resv" * self.is_unanswered, self.at
        dst = _address(self.dst)
        is_routine = self.refresh and not self.is_unanswered
        return Arrow(
            at.frame, at.time, self.src, dst, text, self.count, is_routine, self.wire, at.file
        )


def _decoded(wire: bytes) -> Message:
    return parse(wire, cut=max(int.from_bytes(wire[6:8]) - len(wire), 0))


def _words(message: Message) -> str:
    items = (item for item in message.objects if item.values.get("name") not in _LEFT_OUT)
    return ", ".join([text for item in items if (text := phrase(item, message))][:_MOST_PHRASES])


class _Draft:
    """A ladder while it grows."""

    __slots__ = ("_gap", "_omitted", "_refreshes", "_rows")

    def __init__(self) -> None:
        self._rows: list[_Row] = []
        self._omitted, self._gap = 0, KEPT
        self._refreshes: dict[tuple[str, Hop | str, str, int], _Row] = {}

    def add(self, row: _Row, content: int, kept: int) -> int:
        """Refreshes of like ``content`` are folded. Returns the weight gained."""
        key = row.src, row.dst, row.title, content
        folded = self._refreshes.get(key)
        has_changed = folded and folded.is_unanswered != row.is_unanswered
        if not row.refresh or has_changed or len(self._refreshes) > KEPT:
            self._refreshes.clear()
        if row.refresh and self._refreshes.setdefault(key, row) is not row:
            self._refreshes[key].count += 1
            return 0
        self._rows.append(row)
        return row.weight - self.shorten(kept)

    def shorten(self, kept: int) -> int:
        """Keep this many rows from each end. Returns the weight lost."""
        if len(self._rows) <= 2 * kept:
            return 0
        middle = self._rows[kept:-kept]
        del self._rows[kept:-kept]
        self._omitted, self._gap = self._omitted + len(middle), kept
        return sum(row.weight for row in middle)

    def weight(self) -> int:
        return sum(row.weight for row in self._rows)

    def ladder(self, tunnel: Tunnel, same: Same) -> Ladder:
        arrows = [row.arrow() for row in self._rows]
        hops = [hop for flow in tunnel.flows() for hop in flow.hops]
        drawn = dict.fromkeys(node for arrow in arrows for node in (arrow.src, arrow.dst))
        nodes = [
            node for hop in downstream_order(hops, same) for node in (hop.upstream, _address(hop))
        ]
        ordered = [node for node in dict.fromkeys([*nodes, *drawn]) if node in drawn]
        return Ladder(_after_their_upstream(ordered, hops, same), arrows, self._omitted, self._gap)


def _after_their_upstream(nodes: list[str], hops: list[Hop], same: Same) -> list[str]:
    """Where two routes meet again, the router comes after both. A loop is left as it is."""
    before = {node: {hop.upstream for hop in hops if same(_address(hop), node)} for node in nodes}
    waiting, placed = dict.fromkeys(nodes), []
    while waiting:
        ready = (node for node in waiting if waiting.keys().isdisjoint(before[node]))
        placed.append(next(ready, next(iter(waiting))))
        del waiting[placed[-1]]
    return placed


def _address(dst: Hop | str) -> str:
    return dst if isinstance(dst, str) else dst.downstream or dst.towards or "next hop"


class Recorder:
    """Draws the ladders of the tunnels that it is told to keep."""

    def __init__(self, tracker: Tracker) -> None:
        self.clock, self.tracker = tracker.clock, tracker
        self._drafts: dict[Tunnel, _Draft] = {}
        self._kept, self._weight = KEPT, 0

    def keep(self, tunnel: Tunnel, wanted: bool) -> None:
        """Begin or go on recording a tunnel, or drop what there is of it."""
        if wanted and tunnel not in self._drafts:
            self._drafts[tunnel] = _Draft()
        elif not wanted and tunnel in self._drafts:
            self._weight -= self._drafts.pop(tunnel).weight()

    def start_again(self) -> None:
        self._drafts, self._weight = {tunnel: _Draft() for tunnel in self._drafts}, 0

    def ladder(self, tunnel: Tunnel) -> Ladder | None:
        draft = self._drafts.get(tunnel)
        return (
            draft.ladder(tunnel, self.tracker.routers.same) if draft and tunnel.selected else None
        )

    def _is_unanswered(self, hop: Hop) -> bool:
        if hop.upstream not in self.tracker.neighbors.addressed:
            return False
        lifetimes, now = self.tracker.lifetimes, self.clock.now.time
        live = (resv for resv in hop.resvs.values() if not resv.ended)
        return all(now - lifetimes.kept_until(resv) > LONGEST_PERIOD * resv.period for resv in live)

    def signal(self, tunnel: Tunnel, signal: Signal, refresh: bool) -> None:
        if tunnel not in self._drafts:
            return
        message = signal.message
        title = f"{message.title}{' in a heartbeat' * signal.in_heartbeat}"
        is_routed = signal.hops and message.kind in DOWNSTREAM and not signal.direct
        dst = signal.hops[0] if is_routed else signal.dst
        weight = _ROW_WEIGHT + len(message.wire)
        row = _Row(self.clock.now, signal.src, dst, title, refresh, message.wire, weight)
        if refresh and message.kind is layers.RSVPPath:
            row.is_unanswered = self._is_unanswered(signal.hops[0])
        self._add(self._drafts[tunnel], row, hash(state_objects(message)) if refresh else 0)

    def trace(self, message: Message, item: Object, direction: Direction, trace: Trace) -> None:
        names: dict[type, str] = {layers.RSVPMessageIdAck: "Ack", layers.RSVPMessageIdNack: "NACK"}
        title = names.get(item.kind, message.title)
        refresh = message.kind in SUMMARY_REFRESHES and item.kind not in names
        now, dst = self.clock.now, direction.dst or trace.owner
        for entry in trace.leaves:
            if entry.hop and (draft := self._drafts.get(entry.hop.flow.session.tunnel)):
                text = f"{title} of {'a stored list with ' * bool(trace.lists)}"
                text += f"{entry.title} ID {entry.number}"
                # The ladders of all that it names share the one message.
                weight = _ROW_WEIGHT + len(message.wire) // len(trace.leaves)
                row = _Row(now, direction.src, dst, text, refresh, message.wire, weight, True)
                self._add(draft, row, 0)

    def _add(self, draft: _Draft, row: _Row, content: int) -> None:
        self._weight += draft.add(row, content, self._kept)
        while self._weight > _BUDGET and self._kept > _FEWEST:
            self._kept //= 2
            self._weight -= sum(each.shorten(self._kept) for each in self._drafts.values())
