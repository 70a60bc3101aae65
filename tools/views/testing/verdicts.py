"""A probe's report as a table, its progress, the packets of a dry run, and reports compared."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby
from textwrap import TextWrapper, wrap
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.text import Text

from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.probe import Change, Comparison, Outcome, Report, Result, Use, Verdict
from scapy_rsvpext.probe.link import MAX_PACKETS, Frame
from scapy_rsvpext.probe.registry import CHECKS
from scapy_rsvpext.protocol.summary import summarize
from scapy_rsvpext.tools.terminal import console
from scapy_rsvpext.tools.views.document.wrapping import wrapped

_STYLES: dict[str, str] = {
    Verdict.SUPPORTED: "bold green",
    Verdict.ADVERTISED: "cyan",
    Verdict.BROKEN: "bold red",
    Verdict.UNSUPPORTED: "yellow",
    Verdict.UNKNOWN: "magenta",
    Verdict.SKIPPED: "dim",
    "pass": "bold green",
    "fail": "bold red",
    "inconclusive": "magenta",
}
#: The columns of prose, and those that a table needs to show each check's section and round trip.
_PROSE, _WIDE = 80, 110
_USES = {
    Use.YES: "They would use",
    Use.BROKEN: "They would try, and it would go wrong",
    Use.UNKNOWN: "The reports do not show",
    Use.NO: "They would not use",
}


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
        task = bar.add_task("waiting for a first answer", total=None)
        yield lambda name, done, total: bar.update(
            task, description=name, completed=done, total=total
        )


def show_report(report: Report, changes: list[Change] | None = None) -> None:
    out = console()
    others = {"endpoint": report.endpoint, "far end": report.far_end}
    title = "".join(f", {role} {address}" for role, address in others.items() if address)
    _say(out, f"{report.peer}, probed from {report.source}{title}", "bold")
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
        for note in report.notes:
            _say(out, note, "bold", hang="  " * note.startswith("- "))
    if changes is not None:
        out.print("\nChanged since the earlier report:" if changes else "\nNo verdict has changed.")
        width = max((len(change.check) for change in changes), default=0)
        for change in changes:
            before = _verdict(change.before) if change.before else Text("not checked", "dim")
            name = f"  {change.check:{width}}  "
            out.print(Text.assemble(name, before, " -> ", _verdict(change.after)))


def _say(out: Console, text: str, style: str = "", first: str = "", hang: str = "") -> None:
    """Prose, which fits 80 columns in a pipe too."""
    wrapper = TextWrapper(min(out.width, _PROSE), first, hang, break_on_hyphens=False)
    for line in wrapper.wrap(printable(text)):
        out.print(Text(line, style))


def _verdict(verdict: str) -> Text:
    return Text(verdict, _STYLES.get(verdict, "dim"))


def _rtt(result: Result) -> str:
    return "" if result.rtt is None else f"{result.rtt * 1000:.1f} ms"


def _show_checks(out: Console, report: Report) -> None:
    """A line a check, under headings. Only a wide terminal shows sections and round trips."""
    names = [*report.checks]
    if report.outcome in (Outcome.NO_ANSWER, Outcome.NO_RSVP):
        names = names[:1]  # The rest would all say the same.
    is_wide = out.is_terminal and out.width >= _WIDE
    widest = max(map(len, names)), max(len(report[name].specification) for name in names)
    for topic, group in groupby(names, lambda name: CHECKS[name].topic):
        results = {name: report[name] for name in group}
        cited = sorted({result.specification.split(" §")[0] for result in results.values()})
        cited = [each for each in cited if each.lower() not in topic.lower()]
        sources = ", ".join(cited).replace(", RFC", ",")
        out.print()
        _say(out, f"{topic} ({sources})" if sources else topic, "bold underline")
        for name, result in results.items():
            head = Text.assemble(f"{name:{widest[0]}}  ", _verdict(result.verdict))
            head.pad_right(len(Verdict.UNSUPPORTED) - len(result.verdict) + 2)
            if is_wide:
                head.append(f"{result.specification:{widest[1]}} {_rtt(result):>8}  ", "dim")
            for line in wrapped(result.evidence, out.width - len(head)):
                out.print(head + line)
                head = Text(" " * len(head))


def show_comparison(comparison: Comparison, only_differences: bool) -> None:
    out, differing = console(), dict.fromkeys(comparison.differences)
    noun = "check" if comparison.kind == "probe" else "case"
    numbers = [f"[{number}]" for number, _ in enumerate(comparison.names, 1)]
    for number, name, peer in zip(numbers, comparison.names, comparison.peers, strict=True):
        out.print(printable(f"{number} {name}  {peer}".rstrip()), soft_wrap=True)
    rows = [(f"  {noun.title()}", [Text(number, "bold") for number in numbers])]
    for name in differing if only_differences else comparison.rows:
        cells = [_verdict(result or "-") for result in comparison.rows[name]]
        rows.append((f"{'*' if name in differing else ' '} {printable(name)}", cells))
    if len(rows) > 1:
        out.print()
        _show_rows(out, rows)
    verb = "differs" if len(differing) == 1 else "differ"
    out.print(
        f"\n{len(differing)} of {len(comparison.rows)} {noun}s {verb}{' (*)' * bool(differing)}."
    )
    if comparison.extensions:
        out.print(Text("\nWith each other", "bold underline"))
        _show_agreements(out, comparison)


def _show_rows(out: Console, rows: list[tuple[str, list[Text]]]) -> None:
    """A name that leaves its results no room in 80 columns has a line to itself."""
    widths = [max(map(len, column)) + 2 for column in zip(*(r[1] for r in rows), strict=True)]
    room = max(min(out.width, out.width if out.is_terminal else _PROSE) - sum(widths), 20)
    first = min(max(len(name) for name, _ in rows), room)
    for name, cells in rows:
        if len(name) > first:
            out.print(name, soft_wrap=True)
        line = Text(f"{name if len(name) <= first else '':{first}}  ")
        for cell, width in zip(cells, widths, strict=True):
            line += cell + " " * (width - len(cell))
        line.rstrip()
        out.print(line, soft_wrap=True)


def _show_agreements(out: Console, comparison: Comparison) -> None:
    for use, heading in _USES.items():
        by_reason: dict[str, list[str]] = {}
        for name, agreement in comparison.extensions.items():
            if agreement.use is use:
                by_reason.setdefault(agreement.reason, []).append(name)
        if by_reason or use is Use.YES:
            out.print(f"{heading}:{'' if by_reason else ' none of the extensions'}")
        for reason, names in by_reason.items():
            _say(out, f"{', '.join(names)} ({reason})", first="  ", hang="    ")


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
    _say(out, f"Dry run: nothing is sent. If {peer} answered everything, it would get:")
    out.print()
    width = max(len(row["check"]) for row in rows)
    counts = Counter((row["check"], f"{row['message']} {row['summary']}".strip()) for row in rows)
    for (check, words), count in counts.items():
        times = f"  ({count} times)" if count > 1 else ""
        line = printable(f"{check:{width}}  {words}{times}")
        for part in wrap(line, out.width, subsequent_indent=" " * (width + 4)):
            out.print(part)
    out.print()
    _say(
        out,
        f"{len(rows)} packets, and never more than {MAX_PACKETS}. A router that answers less gets "
        "retries, and none of the scalability draft's messages. A control is a message that the "
        "router has answered before, sent to show that it is still alive.",
    )
