"""The live table is redrawn on a terminal. A pipe gets each change, then the table."""

import os
import shutil
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from scapy_rsvpext.analysis.report import NeighborReport, SessionReport, SessionState
from scapy_rsvpext.analysis.watching import Watch
from scapy_rsvpext.notation.text import counted, printable
from scapy_rsvpext.tools.views.analysis.phrases import bandwidth
from scapy_rsvpext.tools.views.document.columns import Layout, plain
from scapy_rsvpext.tools.views.document.ink import Colour, Ink
from scapy_rsvpext.tools.views.document.model import Column, Fit, Row, Table
from scapy_rsvpext.tools.views.document.wrapping import cut, wrapped
from scapy_rsvpext.tools.views.messages.lines import clock

#: An update judges this many sessions at most, and is followed by this many seconds of reading,
#: or by ``_REST`` times what it took if that is more.
_STEP, _INTERVAL, _REST = 100, 0.2, 4
#: While sessions wait and no packets do, an update judges this many, and needs no rest.
_LONG_STEP = 1000
_HOME, _CLEAR_LINE, _CLEAR_BELOW = "\x1b[H", "\x1b[K", "\x1b[J"
_COLOURS = {
    "failed": Colour.RED,
    "timed-out": Colour.RED,
    "lost": Colour.RED,
    "unanswered": Colour.RED,
    "pending": Colour.YELLOW,
    "one-way": Colour.YELLOW,
    "up!": Colour.YELLOW,
    "torn-down": Colour.MAGENTA,
    "up": Colour.GREEN,
}
_HELLO_FAULTS = {"hello-lost": "lost", "hello-unanswered": "unanswered"}
_SESSION_HEADS = ("State", "Name", "To", "For", "Bandwidth", "From", "Labels")
_NEIGHBOR_HEADS = ("Hello", "Router", "Neighbour", "Sent", "Received", "Restarts", "Agreed")
#: On a terminal, no cell is wider than this, and the columns after these go if there is no room.
_WIDEST_CELL, _ESSENTIAL = 52, 3
#: A table needs a blank line, the heads, one row, and a line that counts the other rows.
_SMALLEST_TABLE = 4

Size = os.terminal_size | None


class LiveTable:
    def __init__(
        self,
        watch: Watch,
        ink: Ink,
        write: Callable[[str], None],
        title: str,
        dropped: Callable[[], int] = lambda: 0,
    ) -> None:
        self.dropped = dropped
        self.watch, self.ink, self.write, self.title = watch, ink, write, title
        self.in_place = self.fits(ink)
        #: This gives further lines to stand above the tables.
        self.news: Callable[[], list[str]] = list
        self._now = self._due = 0.0
        self._screen: tuple[list[str], Size] | None = None
        self._hellos: dict[tuple[str | None, ...], str] = {}

    @staticmethod
    def fits(ink: Ink) -> bool:
        """Say whether the table can be redrawn in place."""
        return ink.width is not None and os.environ.get("TERM") != "dumb"

    def tick(self, now: float) -> None:
        """Call it often, with the time up to which the capture has been read."""
        self.watch.advance(now)
        self.draw(now)

    def draw(self, now: float) -> None:
        self._now = now
        if (began := time.monotonic()) >= self._due:
            has_time = self.watch.waiting > _STEP and time.time() - now < _INTERVAL
            self._show(self.watch.update(_LONG_STEP if has_time else _STEP))
            ended = time.monotonic()
            self._due = ended + (0 if has_time else max(_INTERVAL, _REST * (ended - began)))

    def close(self) -> None:
        """The last table stays on a terminal. A pipe gets every row."""
        self._show(self.watch.update())
        if not self.in_place:
            self.write("".join(f"{line}\n" for line in ["", *self.lines(None)]))

    def _show(self, changed: list[SessionReport]) -> None:
        if not self.in_place:
            return self.write("".join(f"{line}\n" for line in self._changes(changed)))
        size = shutil.get_terminal_size()
        lines = self.lines(size)
        if (lines, size) != self._screen:
            # What was on the screen goes up into its history, and is not lost.
            start = "" if self._screen else "\n" * (size.lines - 1)
            text = "".join(f"{line}{_CLEAR_LINE}\n" for line in lines)
            self.write(f"{start}{_HOME}{text}{_CLEAR_BELOW}")
            self._screen = lines, size

    def _changes(self, changed: list[SessionReport]) -> Iterator[str]:
        when = clock(int(self._now), "%H:%M:%S")
        for session in changed:
            words = ": ".join(filter(None, (session.title, session.concern)))
            yield f"{when}  {self._painted(_state(session), 10)}  {printable(words)}"
        for pair, hello in self._neighbors():
            if hello != self._hellos.get(ends := tuple(pair.addresses), "-"):
                self._hellos[ends] = hello
                yield f"{when}  {self._painted(hello, 10)}  Hellos of {ends[0]} and {ends[1]}"

    def lines(self, size: Size) -> list[str]:
        """The lines fit ``size`` if it is given, and leave room for what is said at the end."""
        width = size.columns - 1 if size else None
        counts, pairs = Counter(self.watch.states()), self._neighbors()
        total = counts.total()
        summary = ", ".join(f"{counts[state]:,} {state}" for state in SessionState if counts[state])
        summary = counted(total, "RSVP session") + (f": {summary}" if total else "")
        if self.watch.waiting > _STEP:
            summary += f"; catching up with {self.watch.waiting:,}"
        head = f"{self.title} at {clock(int(self._now), '%H:%M:%S')} UTC"
        lines = [cut(head, width), self.ink.paint(cut(summary, width), Colour.BOLD)]
        lines += [self.ink.paint(cut(each, width), Colour.YELLOW) for each in self._gaps()]
        room = max(size.lines - 3, 3) if size else sys.maxsize
        free, below = room - len(lines), []
        share = max(room // 3, free - 2 - 3 * total) if total else free
        if pairs and share >= _SMALLEST_TABLE:
            rows = [(_neighbor_cells(*each), "") for each in pairs[:room]]
            below = self._table(_NEIGHBOR_HEADS, rows, len(pairs), width, share)
        if total:
            rows = [(self._cells(s), s.concern) for s in self.watch.sessions(min(room, total))]
            lines += self._table(_SESSION_HEADS, rows, total, width, free - len(below))
        return (lines + below)[:room]

    def _gaps(self) -> Iterator[str]:
        yield from map(printable, self.news())
        if dropped := self.dropped():
            yield f"The kernel dropped {counted(dropped, 'frame')}, so states may be wrong"
        if untraced := self.watch.untraced:
            yield f"Not listed: {counted(untraced, 'state')} seen only as IDs in summary refreshes"

    def _cells(self, session: SessionReport) -> Sequence[str]:
        since = [event.time for event in session.timeline if event.kind == session.state]
        return (
            _state(session),
            session.name or "-",
            session.session,
            _age(self._now - since[-1]) if since else "-",
            bandwidth(session),
            session.source or "-",
            " ".join(map(str, session.labels)) or "-",
        )

    def _neighbors(self) -> list[tuple[NeighborReport, str]]:
        """Each pair comes with the state of its Hellos. Those in trouble come first."""
        faults = {
            frozenset((each.src, each.dst)): _HELLO_FAULTS[each.code]
            for each in self.watch.problems
            if each.code in _HELLO_FAULTS
        }
        found = []
        for pair in self.watch.neighbors:
            senders = sum("Hello" in direction.messages for direction in pair.directions)
            hello = faults.get(frozenset(pair.addresses), ("-", "one-way", "up")[min(senders, 2)])
            found.append((pair, hello))
        return sorted(found, key=lambda each: each[1] in ("-", "up"))

    def _table(
        self,
        heads: Sequence[str],
        rows: list[tuple[Sequence[str], str]],
        total: int,
        width: int | None,
        room: int,
    ) -> list[str]:
        """A row has its cells, and perhaps words to go below. All take ``room`` lines."""
        entries = [(cells, _folded(words, width)) for cells, words in rows]
        room -= 2
        if total > len(rows) or sum(1 + len(below) for _, below in entries) > room:
            room -= 1
        entries = [entry for entry in entries if (room := room - 1 - len(entry[1])) >= 0]
        layout = Layout(Table(_columns(heads, width), [Row(cells) for cells, _ in entries]), width)

        def line(cells: Sequence[str]) -> str:
            return cut(plain(next(layout.lines(cells))).rstrip(), width)

        lines = ["", self.ink.paint(line(heads), Colour.BOLD)]
        for cells, below in entries:
            lines.append(line(cells).replace(cells[0], self._painted(cells[0], 0), 1))
            lines += below
        more = cut(f"... and {total - len(entries):,} more", width)
        return lines + [self.ink.paint(more, Colour.DIM)] * (total > len(entries))

    def _painted(self, state: str, width: int) -> str:
        return self.ink.paint(state.ljust(width), _COLOURS.get(state, Colour.DIM))


def _state(session: SessionReport) -> str:
    return "up!" if session.state == "up" and session.needs_attention else session.state.value


def _neighbor_cells(pair: NeighborReport, hello: str) -> Sequence[str]:
    sent, received, *_ = [sum(each.messages.values()) for each in pair.directions] + [0]
    restarts = sum(max(each.restarts, each.hello_resets) for each in pair.directions)
    one, other = (address or "?" for address in pair.addresses)
    return (
        hello,
        one,
        other,
        f"{sent:,}",
        f"{received:,}",
        str(restarts),
        ",".join(pair.agreed) or "-",
    )


def _columns(heads: Sequence[str], width: int | None) -> list[Column]:
    """A long name is cut to its share, then the last columns go, and then the widest gives way."""
    if width is None:
        return [Column(head) for head in heads]
    name = min(max(width * 2 // 5, 8), _WIDEST_CELL)
    return [
        Column(
            head,
            fit=Fit.CUT if index < _ESSENTIAL else Fit.DROP,
            most=name if head == "Name" else _WIDEST_CELL,
        )
        for index, head in enumerate(heads)
    ]


def _folded(words: str, width: int | None) -> list[str]:
    """On a terminal, the words take two lines at most."""
    if not (words and width):
        return [f"  {printable(words)}"] * bool(words)
    first, *rest = wrapped(words, width, 2)
    return [cut(first, width)] + [cut("  " + " ".join(map(str.strip, rest)), width)] * bool(rest)


def _age(seconds: float) -> str:
    minutes, seconds = divmod(max(int(seconds), 0), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
