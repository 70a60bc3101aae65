"""An ``analyze`` report as text: first what is down and why, then the tables."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from scapy_rsvpext.analysis.findings import counted
from scapy_rsvpext.analysis.report import DirectionReport, Report, SenderReport, SessionReport
from scapy_rsvpext.analysis.state import SessionState
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.text import printable
from scapy_rsvpext.units import format_duration, format_rate

_Item = TypeVar("_Item")

#: The most urgent first.
_COLOURS = {
    SessionState.FAILED: "red",
    SessionState.TIMED_OUT: "red",
    SessionState.PENDING: "yellow",
    SessionState.TORN_DOWN: "magenta",
    SessionState.UP: "green",
}
_URGENCY = {state: rank for rank, state in enumerate(_COLOURS)}
#: Without --all: the rows of a table, the answers on the first screen, the sessions in full.
_ROWS, _ANSWERS, _DETAILS = 30, 8, 6


class ReportView:
    def __init__(self, console: Console, everything: bool) -> None:
        self.console, self.everything = console, everything

    def show(self, report: Report) -> None:
        capture = report.capture
        words = f"{counted(capture.messages, 'RSVP message')} in {_time(capture.duration)}"
        if capture.damaged:
            words += f", {capture.damaged:,} damaged and passed over"
        self._say(f"{capture.name}: {words}{'' if capture.complete else '; read only in part'}")
        self._say(report.headline(), style="bold")
        sessions = sorted(report.sessions, key=lambda session: _URGENCY[session.state])
        self._answers(sessions)
        self._problems(report)
        self._sessions(sessions)
        self._neighbors(report)
        self._savings(report)

    def _say(self, text: str, indent: int = 0, style: str = "") -> None:
        line = Text(printable(text), style=style)
        for part in line.wrap(self.console, max(self.console.width - indent, 20), overflow="fold"):
            part.rstrip()
            self.console.print(Text(" " * indent) + part, soft_wrap=True)

    def _heading(self, title: str) -> None:
        self.console.print()
        self._say(title, style="bold underline")

    def _some(self, items: Sequence[_Item], limit: int, noun: str) -> Iterator[_Item]:
        yield from items if self.everything else items[:limit]
        if len(items) > limit and not self.everything:
            self._more(len(items) - limit, noun)

    def _more(self, count: int, noun: str) -> None:
        self._say(f"... and {counted(count, f'more {noun}')}; --all shows them", 2, "dim")

    def _table(
        self, heads: Sequence[str], rows: Iterable[Sequence[str | Text]], right: int
    ) -> None:
        """The last ``right`` columns are numbers."""
        table = Table(box=None, pad_edge=False, header_style="bold")
        for index, head in enumerate(heads):
            is_number = index >= len(heads) - right
            table.add_column(head, justify="right" if is_number else "left", overflow="fold")
        for row in rows:
            table.add_row(*(Text(printable(c)) if isinstance(c, str) else c for c in row))
        self.console.print(Padding(table, (0, 0, 0, 2), expand=False))

    def _answers(self, sessions: list[SessionReport]) -> None:
        """Sessions that are down for one reason are told together."""
        groups: dict[object, list[SessionReport]] = {}
        for session in sessions:
            error = session.error
            if session.state is SessionState.FAILED and error:
                groups.setdefault((error.node, error.text), []).append(session)
            elif session.state is not SessionState.UP or session.notes:
                groups.setdefault(id(session), []).append(session)
        for first, *others in self._some(list(groups.values()), _ANSWERS, "answer"):
            self.console.print()
            state = "has " * (first.state in ("failed", "timed-out")) or "is "
            title = f"{first.title} {state}{first.state.replace('-', ' ')}"
            self._say(title, style=f"bold {_COLOURS[first.state]}")
            for words in [first.reason] * (first.state is not SessionState.UP) + first.notes:
                self._say(words, 2)
            if others:
                names = ", ".join(other.title for other in others[:3]) + ", ..." * (len(others) > 3)
                self._say(f"{len(others):,} more failed there in the same way: {names}", 2)

    def _problems(self, report: Report) -> None:
        if report.problems:
            self._heading("Problems")
        for problem in self._some(report.problems, _ANSWERS * 2, "problem"):
            times = f", {problem.count:,} times" if problem.count > 1 else ""
            ends = f", {problem.src} > {problem.dst or '?'}" if problem.src else ""
            colour = "red" if problem.severity is Severity.ERROR else "yellow"
            head = f"{problem.severity} {problem.code}: frame {problem.frame}{ends}{times}"
            self._say(head, 2, colour)
            self._say(problem.text, 4)

    def _sessions(self, sessions: list[SessionReport]) -> None:
        if not sessions:
            return
        self._heading("Sessions")
        shown = sessions if self.everything else sessions[:_ROWS]
        rows = (
            (
                Text(s.state, style=_COLOURS[s.state]),
                s.name or "-",
                s.source or "-",
                s.session,
                _bandwidth(s),
                " ".join(map(str, s.labels)) or "-",
                "-" if s.setup_time is None else _time(s.setup_time),
            )
            for s in shown
        )
        self._table(("State", "Name", "From", "To", "Bandwidth", "Labels", "Set-up"), rows, 3)
        if len(sessions) > len(shown):
            self._more(len(sessions) - len(shown), "session")
        if len(sessions) > _DETAILS and not self.everything:
            return self._say("--session NAME shows a session's routes and messages", 2, "dim")
        for session in sessions:
            self.console.print()
            self._say(session.title, 2, "bold")
            if session.earlier_senders:
                self._say(f"{counted(session.earlier_senders, 'earlier sender')} not kept", 4)
            for sender in self._some(session.senders[::-1], _DETAILS, "sender"):
                self._say(f"{sender.sender or 'any sender'}: {sender.state}, {sender.reason}", 4)
                for line in _details(sender):
                    self._say(line, 6)

    def _neighbors(self, report: Report) -> None:
        if report.neighbors:
            self._heading("Neighbours")
        for pair in self._some(report.neighbors, _ROWS, "pair"):
            one, other = pair.addresses
            agreed = f"agreed on {', '.join(pair.agreed) or 'no extension'}"
            terms = agreed if len(pair.directions) > 1 else "one direction seen"
            self._say(f"{one} and {other or 'an unknown next hop'}: {terms}", 2, "bold")
            for direction in pair.directions:
                sent = ", ".join(f"{n:,} {title}" for title, n in direction.messages.items())
                self._say(f"{direction.src} sent {sent}", 4)
                for line in _conduct(direction):
                    self._say(line, 6)

    def _savings(self, report: Report) -> None:
        if report.savings:
            count = report.savings[0].refreshes
            self._heading("Cost of the " + ("refresh" if count == 1 else f"{count:,} refreshes"))
            rows = (
                (row.scheme, f"{row.packets:,}", f"{row.bytes:,}", f"{row.saved:.1%}")
                for row in report.savings
            )
            self._table(("Scheme", "Packets", "Bytes", "Saved"), rows, 3)


def _time(seconds: float) -> str:
    return format_duration(float(f"{seconds:.3g}"))


def _bandwidth(session: SessionReport) -> str:
    if session.bandwidth is not None:
        return format_rate(session.bandwidth)
    return "-" if session.requested is None else f"({format_rate(session.requested)})"


def _details(sender: SenderReport) -> Iterator[str]:
    for hop in sender.hops:
        facts = [
            "" if hop.label is None else f"label {hop.label}",
            "" if hop.bandwidth is None else format_rate(hop.bandwidth),
            {"id": "refreshed by ID", "redo": "in REDO mode"}.get(hop.refresh or "", ""),
            "" if hop.active else "ended",
        ]
        link = f"link {hop.upstream} > {hop.downstream or '?'}"
        yield ", ".join([link, *filter(None, facts)])
    for title, words in (
        ("leaves", sender.leaves),
        ("explicit route", sender.explicit_route),
        ("recorded route", sender.recorded_route),
        ("protection", sender.protection),
    ):
        if words:
            yield f"{title}: {', '.join(words)}"
    yield from sender.notes


def _conduct(direction: DirectionReport) -> Iterator[str]:
    for title, words in (
        ("advertises", direction.advertised),
        ("uses", direction.used),
        ("epochs", [f"{e.epoch} ({e.scheme}, frame {e.frame})" for e in direction.epochs]),
    ):
        if words:
            yield f"{title}: {', '.join(words)}"
    if times := direction.ack_time:
        yield (
            f"{direction.acknowledged:,} acknowledged, in {_time(times.mean)} on average "
            f"({_time(times.min)} to {_time(times.max)})"
        )
    counts = {
        "restarts": direction.restarts,
        "Hello losses": direction.hello_losses,
        "new Hello instances": direction.hello_resets,
        "new REDO synchronisations": direction.resynchronisations,
        "retransmissions": direction.retransmissions,
        "FEM retransmissions": direction.fem_retransmissions,
        "never acknowledged": direction.never_acknowledged,
        "refreshes by ID": direction.refreshed_by_id,
        "refreshes of IDs not traced": direction.untraced_ids,
        "IDs asked for again": direction.requested_ids,
        "MESSAGE_IDs rejected": direction.rejected_ids,
        "whole IDExchange lists": direction.exchanges,
        "broken IDExchange lists": direction.broken_exchanges,
    }
    if any(counts.values()):
        yield "; ".join(f"{title}: {count:,}" for title, count in counts.items() if count)
