"""``probe`` shows its progress, its report, and the packets of a dry run."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import Any

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.probe import Change, Outcome, Report, Result, Verdict
from scapy_rsvpext.probe.registry import CHECKS
from scapy_rsvpext.protocol.summary import summarize
from scapy_rsvpext.tester.link import MAX_PACKETS, Frame
from scapy_rsvpext.tools.terminal import console
from scapy_rsvpext.tools.views.document.model import (
    Block,
    Column,
    Fit,
    Line,
    Paragraph,
    Row,
    Section,
    Span,
    Table,
    Tone,
    listed,
)
from scapy_rsvpext.tools.views.document.text import READABLE, show

_TONES: dict[str, Tone] = {
    Verdict.SUPPORTED: Tone.BOLD | Tone.GOOD,
    Verdict.ADVERTISED: Tone.CLAIMED,
    Verdict.BROKEN: Tone.BOLD | Tone.BAD,
    Verdict.UNSUPPORTED: Tone.WARN,
    Verdict.UNKNOWN: Tone.ODD,
    "pass": Tone.BOLD | Tone.GOOD,
    "fail": Tone.BOLD | Tone.BAD,
    "inconclusive": Tone.ODD,
}
#: A terminal needs this many columns to show each check's section and round trip.
_WIDE = 110


@contextmanager
def showing_progress(peer: str) -> Iterator[Callable[[str, int, int], None]]:
    """Show a bar on standard error, if that is a terminal."""
    errors = console(stderr=True)
    columns = (
        TextColumn(f"Probing {peer}"),
        BarColumn(20),
        MofNCompleteColumn(),
        "{task.description}",
    )
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("waiting for a first answer", total=None)
        yield lambda name, done, total: bar.update(
            task, description=name, completed=done, total=total
        )


def show_report(report: Report, changes: list[Change] | None = None) -> None:
    out = console()
    show(_report(report, changes, out.is_terminal and out.width >= _WIDE), out, prose=READABLE)


def _report(report: Report, changes: list[Change] | None, is_wide: bool) -> Iterator[Block]:
    others = {"endpoint": report.endpoint, "far end": report.far_end}
    title = "".join(f", {role} {address}" for role, address in others.items() if address)
    yield Paragraph(f"{report.peer}, probed from {report.source}{title}", Tone.BOLD)
    yield from _checks(report, is_wide)
    counts = Counter(result.verdict for result in report.checks.values())
    yield Line()
    yield Line(listed(Span(f"{counts[v]} {v}", toned(v).tone) for v in Verdict if counts[v]))
    if report.agreed:
        yield Paragraph(f"Scalability extensions agreed: {', '.join(report.agreed)}")
    yield Paragraph(
        f"Packets: {report.packets_sent} sent, {report.packets_received} received, "
        f"in {report.duration:.1f} s"
    )
    if report.notes:
        yield Line()
    for note in report.notes:
        yield Paragraph(note, Tone.BOLD, hang=2 * note.startswith("- "))
    if changes is not None:
        yield Line()
        yield Line("Changed since the earlier report:" if changes else "No verdict has changed.")
        rows = [
            Row((each.check, (toned(each.before or "not checked"), " -> ", toned(each.after))))
            for each in changes
        ]
        yield Table((Column(), Column()), rows, indent=2)


def toned(verdict: str) -> Span:
    return Span(verdict, _TONES.get(verdict, Tone.DIM))


def _rtt(result: Result) -> str:
    return "" if result.rtt is None else f"{result.rtt * 1000:.1f} ms"


def _checks(report: Report, is_wide: bool) -> Iterator[Section]:
    """Each topic has a table of its checks, and the columns of all those tables line up."""
    names = [*report.checks]
    if report.outcome in (Outcome.NO_ANSWER, Outcome.NO_RSVP):
        names = names[:1]  # The rest would all say the same.
    columns = [Column(least=max(map(len, names))), Column(least=len(Verdict.UNSUPPORTED))]
    if is_wide:
        columns.append(Column(least=max(len(report[name].specification) for name in names)))
        times = ["10.0 ms", *(_rtt(report[name]) for name in names)]
        columns.append(Column(number=True, least=max(map(len, times))))
    columns.append(Column(fit=Fit.FOLD))
    for topic, group in groupby(names, lambda name: CHECKS[name].topic):
        results = {name: report[name] for name in group}
        cited = sorted({result.specification.split(" §")[0] for result in results.values()})
        cited = [each for each in cited if each.lower() not in topic.lower()]
        sources = ", ".join(cited).replace(", RFC", ",")
        rows = []
        for name, result in results.items():
            more = [Span(result.specification, Tone.DIM), Span(_rtt(result), Tone.DIM)] * is_wide
            rows.append(Row([name, toned(result.verdict), *more, result.evidence]))
        yield Section(
            f"{topic} ({sources})" if sources else topic, [Table(columns, rows)], indent=0
        )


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
    packets = plan_rows(frames)
    counts = Counter((p["check"], f"{p['message']} {p['summary']}".strip()) for p in packets)
    rows = [
        Row((check, words + f"  ({count} times)" * (count > 1)))
        for (check, words), count in counts.items()
    ]
    opening = f"Dry run: nothing is sent. If {peer} answered everything, it would get:"
    closing = (
        f"{len(packets)} packets, and never more than {MAX_PACKETS}. A router that answers less "
        "gets retries, and none of the scalability draft's messages. A control is a message that "
        "the router has answered before, sent to show that it is still alive."
    )
    table = Table((Column(), Column(fit=Fit.FOLD)), rows)
    show([Paragraph(opening), Line(), table, Line(), Paragraph(closing)], prose=READABLE)
