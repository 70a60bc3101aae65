"""A probe's report as a table, its progress, and the packets of a dry run."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.table import Table
from rich.text import Text

from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.probe import Change, Report, Result, Verdict
from scapy_rsvpext.probe.link import MAX_PACKETS, Frame
from scapy_rsvpext.protocol.summary import summarize
from scapy_rsvpext.text import printable
from scapy_rsvpext.tools.terminal import console

_STYLES = {
    Verdict.SUPPORTED: "bold green",
    Verdict.ADVERTISED: "cyan",
    Verdict.BROKEN: "bold red",
    Verdict.UNSUPPORTED: "yellow",
    Verdict.UNKNOWN: "magenta",
    Verdict.SKIPPED: "dim",
}
_TITLES = ("Check", "Specification", "Verdict", "RTT", "Evidence")
#: The evidence needs this many columns for a check to have one line.
_LEAST_EVIDENCE = 38


@contextmanager
def showing_progress(peer: str) -> Iterator[Callable[[str, int, int], None]]:
    """A bar on standard error, if that is a terminal."""
    errors = console(stderr=True)
    columns = (
        TextColumn(f"Probing {peer}"),
        BarColumn(20),
        MofNCompleteColumn(),
        "{task.description}",
    )
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("waiting for a sign of life", total=None)
        yield lambda name, done, total: bar.update(
            task, description=name, completed=done, total=total
        )


def show_report(report: Report, changes: list[Change] | None = None) -> None:
    out = console()
    far_end = f", far end {report.far_end}" if report.far_end else ""
    out.print(Text(f"{report.peer}, probed from {report.source}{far_end}\n", "bold"))
    _show_checks(out, report)
    counts = Counter(result.verdict for result in report.checks.values())
    totals = [Text(f"{counts[v]} {v}", _STYLES[v]) for v in Verdict if counts[v]]
    out.print()
    out.print(Text(", ").join(totals))
    if report.agreed:
        out.print(f"Scalability extensions agreed: {', '.join(report.agreed)}")
    out.print(
        f"Packets: {report.packets_sent} sent, {report.packets_received} received, "
        f"in {report.duration:.1f} s"
    )
    if report.notes:
        out.print()
        out.print(Text("\n".join(map(printable, report.notes)), "bold"))
    if changes is not None:
        out.print("\nChanged since the earlier report:" if changes else "\nNo verdict has changed.")
        width = max((len(change.check) for change in changes), default=0)
        for change in changes:
            before = _verdict(change.before) if change.before else Text("not checked", "dim")
            name = f"  {change.check:{width}}  "
            out.print(Text.assemble(name, before, " -> ", _verdict(change.after)))


def _verdict(verdict: Verdict) -> Text:
    return Text(verdict, _STYLES[verdict])


def _rtt(result: Result) -> str:
    return "" if result.rtt is None else f"{result.rtt * 1000:.1f} ms"


def _show_checks(out: Console, report: Report) -> None:
    """On a narrow terminal the specification and the time go under the name and the verdict."""
    rows = [[Text(title, "bold") for title in _TITLES]]
    for check, result in report.checks.items():
        cells = (Text(check), Text(result.specification, "dim"), _verdict(result.verdict))
        rows.append([*cells, Text(_rtt(result), "dim"), Text(printable(result.evidence))])
    fixed = sum(max(map(len, column)) + 2 for column in [*zip(*rows, strict=True)][:-1])
    table = Table.grid(padding=(0, 2))
    for name, specification, verdict, rtt, evidence in rows:
        if out.width - fixed >= _LEAST_EVIDENCE:
            rtt.justify = "right"
            table.add_row(name, specification, verdict, rtt, evidence)
        else:
            below = Text("\n  ")
            table.add_row(name + below + specification, verdict + below + rtt, evidence)
    for column in table.columns:
        column.no_wrap, column.overflow = column is not table.columns[-1], "fold"
    for segments in out.render_lines(table, pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        out.print(line)


def plan_rows(frames: list[Frame]) -> list[dict[str, Any]]:
    rows = []
    for frame in frames:
        assert isinstance(frame.packet, Datagram)
        packet, message = frame.packet, parse(frame.packet.payload)
        rows.append(
            {
                "check": frame.check,
                "src": packet.src,
                "dst": packet.dst,
                "message": message.title,
                "summary": summarize(message),
                "hex": packet.payload.hex(),
            }
        )
    return rows


def show_plan(frames: list[Frame], peer: str) -> None:
    out, rows = console(), plan_rows(frames)
    out.print(f"Dry run: nothing is sent. If {peer} answered everything, it would get:\n")
    width = max(len(row["check"]) for row in rows)
    counts = Counter((row["check"], f"{row['message']} {row['summary']}".strip()) for row in rows)
    for (check, words), count in counts.items():
        times = f"  ({count} times)" if count > 1 else ""
        out.print(f"{check:{width}}  {words}{times}", soft_wrap=True)
    out.print(
        f"\n{len(rows)} packets. A peer that answers less gets retries and controls, and none of "
        f"the scalability draft's messages; never more than {MAX_PACKETS} packets."
    )
