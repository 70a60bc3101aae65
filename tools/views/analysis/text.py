"""An ``analyze`` report as text: first what needs attention and why, then the tables."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from rich.console import Console
from rich.text import Text

from scapy_rsvpext.analysis.report import (
    NeighborReport,
    OnDemand,
    Report,
    SenderReport,
    SessionReport,
    Standing,
)
from scapy_rsvpext.analysis.state import SessionState
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.notation.text import counted, printable
from scapy_rsvpext.notation.units import rounded_time
from scapy_rsvpext.tools.views.analysis.phrases import bandwidth, conduct, details, recorded
from scapy_rsvpext.tools.views.document.wrapping import wrapped

_Item = TypeVar("_Item")

#: The most urgent first.
_COLOURS = {
    SessionState.FAILED: "red",
    SessionState.TIMED_OUT: "red",
    SessionState.PENDING: "yellow",
    SessionState.TORN_DOWN: "magenta",
    SessionState.UP: "green",
}
#: Without --all: the rows of a table, the answers on the first screen, the sessions in full.
_ROWS, _ANSWERS, _DETAILS = 30, 8, 6
#: A capture in which any of these is used is about the drafts, and so about what refreshes cost.
_DRAFTS = {"base", "compressed", "strong", "order", "hierarchical", "fem", "redo"}


class ReportView:
    def __init__(self, console: Console, everything: bool) -> None:
        self.console, self.everything = console, everything

    def show(self, report: Report, *, savings: bool = False, chosen: bool = False) -> None:
        """With ``chosen``, the sessions are a choice, and only their neighbours are shown."""
        capture = report.capture
        words = f"{counted(capture.messages, 'RSVP message')} in {rounded_time(capture.duration)}"
        if capture.damaged:
            words += f", {capture.damaged:,} damaged and passed over"
        self._say(f"{capture.name}: {words}{'' if capture.complete else '; read only in part'}")
        self._say(report.headline(), style="bold")
        standings = report.overview()
        by_state = (n for state in _COLOURS for n, s in enumerate(standings) if s.state is state)
        order = array("L", by_state)
        self._answers(report, standings)
        self._problems(report)
        self._sessions(OnDemand(order, report.sessions.__getitem__), capture.start or 0.0)
        self._routers(report)
        self._neighbors(_neighbors_of_sessions(report) if chosen else report.neighbors)
        if savings or _DRAFTS & report.extensions:
            self._savings(report)

    def _say(self, text: str, indent: int = 0, style: str = "", hang: int = 0) -> None:
        for line in wrapped(text, self.console.width, indent, hang):
            self.console.print(Text(line, style=style), soft_wrap=True)

    def _heading(self, title: str) -> None:
        self.console.print()
        self._say(title, style="bold underline")

    def _some(
        self, items: Sequence[_Item], limit: int, noun: str, indent: int = 2
    ) -> Iterator[_Item]:
        yield from items if self.everything else items[:limit]
        if len(items) > limit and not self.everything:
            self._more(len(items) - limit, noun, indent)

    def _more(self, count: int, noun: str, indent: int = 2) -> None:
        self._say(f"... and {counted(count, f'more {noun}')}; --all shows them", indent, "dim")

    def _table(
        self,
        heads: Sequence[str],
        rows: Iterable[Sequence[str | Text]],
        right: int,
        indent: int = 2,
    ) -> bool:
        """The last ``right`` columns are numbers. A table that does not fit is not shown."""
        lines = [[Text(head, style="bold") for head in heads]]
        lines += [[Text(printable(c)) if isinstance(c, str) else c for c in row] for row in rows]
        widths = [max(cell.cell_len for cell in column) for column in zip(*lines, strict=True)]
        if indent + sum(widths) + 2 * (len(widths) - 1) > max(self.console.width, 60):
            return False
        for cells in lines:
            for index, cell in enumerate(cells):
                cell.align("right" if index >= len(heads) - right else "left", widths[index])
            line = Text(" " * indent) + Text("  ").join(cells)
            line.rstrip()
            self.console.print(line, soft_wrap=True)
        return True

    def _answers(self, report: Report, standings: list[Standing]) -> None:
        """Sessions that need attention for one reason are told together."""
        firsts: dict[object, int] = {}
        later: dict[int, list[int]] = {}
        for n, (_, cause) in enumerate(standings):
            if cause is not None and firsts.setdefault(cause, n) != n:
                later.setdefault(firsts[cause], []).append(n)
        # In the order of Report.causes(), which would build every row.
        order = sorted(firsts.values(), key=lambda n: -len(later.get(n, ())))
        order.sort(key=lambda n: standings[n].urgency)
        for index in self._some(order, _ANSWERS, "answer"):
            first, others = report.sessions[index], later.get(index)
            self.console.print()
            is_up = first.state is SessionState.UP
            title = f"{first.title} {first.state.predicate}{', but' * is_up}"
            self._say(title, style=f"bold {'yellow' if is_up else _COLOURS[first.state]}")
            for words in [first.reason] * (not is_up) + first.notes:
                self._say(words, 2, hang=2)
            if others:
                names = ", ".join(report.sessions[n].title for n in others[:3])
                names += ", ..." * (len(others) > 3)
                how = "failed there in the same way" if first.state == "failed" else "likewise"
                self._say(f"{len(others):,} more {how}: {names}", 2, hang=2)

    def _problems(self, report: Report) -> None:
        if report.problems:
            self._heading("Problems")
        advised = None
        for problem in self._some(report.problems, _ANSWERS * 2, "problem"):
            times = f", {problem.count:,} times" if problem.count > 1 else ""
            ends = f", {problem.src} > {problem.dst or '?'}" if problem.src else ""
            colour = "red" if problem.severity is Severity.ERROR else "yellow"
            head = f"{problem.severity} {problem.code}: frame {problem.frame}{ends}{times}"
            self._say(head, 2, colour, hang=4)
            self._say(problem.text, 4)
            if problem.advice != advised:
                self._say(f"Next: {problem.advice}", 4, hang=6)
            advised = problem.advice

    def _sessions(self, sessions: Sequence[SessionReport], start: float) -> None:
        if not sessions:
            return
        self._heading("Sessions")
        shown = list(sessions) if self.everything else sessions[:_ROWS]
        rows: list[Sequence[str | Text]] = [
            (
                Text(s.state, style=_COLOURS[s.state]),
                s.name or "-",
                s.source or "-",
                s.session,
                bandwidth(s),
                " ".join(map(str, s.labels)) or "-",
                rounded_time(s.setup_time),
            )
            for s in shown
        ]
        heads = ("State", "Name", "From", "To", "Bandwidth", "Labels", "Set-up")
        # Where the whole table is too wide, the last columns go; then each session gets two lines.
        if not any(self._table(heads[:n], [row[:n] for row in rows], n - 4) for n in (7, 6, 5)):
            for s in shown:
                self._say(f"{s.state:9}  {s.title}", 2, _COLOURS[s.state], hang=11)
                self._say(f"from {s.source or 'any sender'}, {bandwidth(s)}", 13)
        if len(sessions) > len(shown):
            self._more(len(sessions) - len(shown), "session")
        if len(sessions) > _DETAILS and not self.everything:
            return self._say("--session NAME shows a session's routes and messages", 2, "dim")
        for session in shown:
            self.console.print()
            self._say(session.title, 2, "bold")
            if session.earlier_senders:
                self._say(f"{counted(session.earlier_senders, 'earlier sender')} not kept", 4)
            for sender in self._some(session.senders[::-1], _DETAILS, "sender", 4):
                self._sender(sender)
            # A session that has only come up has no more to tell.
            if any(event.kind not in ("pending", "up") for event in session.timeline):
                self._say("timeline:", 4)
                for event in self._some(session.timeline, _ROWS, "event", 4):
                    words = f"{event.kind.replace('-', ' ')}: " * (event.kind in _COLOURS)
                    self._say(f"{event.time - start:9.3f} s  {words}{event.text}", 4, hang=13)

    def _sender(self, sender: SenderReport) -> None:
        self._say(f"{sender.sender or 'any sender'}: {sender.state}, {sender.reason}", 4, hang=4)
        for line in details(sender):
            self._say(line, 6, hang=2)
        rows = [recorded(hop) for hop in sender.route]
        if rows and not self._table(("Recorded route", "Label", "Protection"), rows, 0, 6):
            for router, label, protection in rows:
                self._say(
                    f"recorded hop {router}: label {label}, protection {protection}", 6, hang=2
                )

    def _routers(self, report: Report) -> None:
        if report.routers:
            self._heading("Routers with several addresses")
        for router in self._some(report.routers, _ANSWERS, "router"):
            others = ", ".join(address for address in router.addresses if address != router.name)
            frames = {each.kind: each.frame for each in reversed(router.evidence)}
            shown = "; ".join(f"{kind}, frame {frame}" for kind, frame in frames.items())
            self._say(f"{router.name} is also {others} ({shown})", 2, hang=2)

    def _neighbors(self, pairs: Sequence[NeighborReport]) -> None:
        if pairs:
            self._heading("Neighbours")
        for pair in self._some(pairs, _ROWS, "pair"):
            one, other = pair.addresses
            agreed = f"agreed on {', '.join(pair.agreed) or 'no extension'}"
            terms = agreed if len(pair.directions) > 1 else "one direction seen"
            self._say(f"{one} and {other or 'an unknown next hop'}: {terms}", 2, "bold", hang=4)
            for direction in pair.directions:
                sent = ", ".join(f"{n:,} {title}" for title, n in direction.messages.items())
                self._say(f"{direction.src} sent {sent}", 4, hang=4)
                for line in conduct(direction):
                    self._say(line, 6, hang=2)

    def _savings(self, report: Report) -> None:
        if report.savings:
            count = report.savings[0].refreshes
            self._heading("Cost of the " + ("refresh" if count == 1 else f"{count:,} refreshes"))
            rows = (
                (row.scheme, f"{row.packets:,}", f"{row.bytes:,}", f"{row.saved:.1%}")
                for row in report.savings
            )
            self._table(("Scheme", "Packets", "Bytes", "Saved"), rows, 3)


def _neighbors_of_sessions(report: Report) -> list[NeighborReport]:
    """The pairs of routers between which one of the sessions, or a backup of it, was seen."""
    names = report.router_names()

    def routers(*addresses: str | None) -> frozenset[str | None]:
        return frozenset(address and names.get(address, address) for address in addresses)

    hops = [
        hop
        for session in report.sessions
        for sender in session.senders
        for hops in (sender.hops, *(backup.hops for backup in sender.backups))
        for hop in hops
    ]
    links = {routers(hop.upstream, hop.downstream) for hop in hops}
    # Where nothing answered, any neighbour of the sender may be the one at fault.
    unanswered = routers(*(hop.upstream for hop in hops if hop.downstream is None))
    return [
        pair
        for pair in report.neighbors
        if (ends := routers(*pair.addresses)) in links or ends & unanswered
    ]
