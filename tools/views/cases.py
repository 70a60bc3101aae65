"""Conformance cases and their results, as text grouped by section and as a page."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from textwrap import wrap

from rich.console import Console
from rich.text import Text

from scapy_rsvpext.conformance import CaseOutcome, CaseResult, Scenario, SuiteReport
from scapy_rsvpext.text import printable
from scapy_rsvpext.tools.terminal import console
from scapy_rsvpext.tools.views.html.page import page, table, tag

_WIDTH = 80
_CLASSES = {CaseOutcome.PASS: "good", CaseOutcome.FAIL: "bad", CaseOutcome.INCONCLUSIVE: "warn"}
_STYLES = {
    CaseOutcome.PASS: "green",
    CaseOutcome.FAIL: "bold red",
    CaseOutcome.INCONCLUSIVE: "magenta",
}


def section_of(case: Scenario) -> str:
    return case.reference or case.group or "Scenarios"


def show_cases(cases: Iterable[Scenario]) -> None:
    out, count = console(), 0
    for section, members in groupby(cases, section_of):
        _say(out, section, style="bold")
        for case in members:
            marks = [case.level, *["slow"] * case.slow, *["risky"] * case.risky]
            _say(out, f"{case.id} ({', '.join(marks)})", 2)
            _say(out, case.requirement, 6, "dim")
            count += 1
    out.print(f"\n{count} case{'s' * (count != 1)}")


def show_results(report: SuiteReport, capture: str | None) -> None:
    out = console()
    far_end = f", far end {report.far_end}" if report.far_end else ""
    _say(out, f"{report.peer}, tested from {report.source}{far_end}", style="bold")
    for section, members in groupby(report.cases, lambda each: section_of(each.case)):
        _say(out, section, style="bold")
        for each in members:
            result = Text(f"  {each.result:14} ", _STYLES.get(each.result, "dim"))
            out.print(result + Text(each.case.id + remarks(each)), soft_wrap=True)
            if each.result is CaseOutcome.FAIL or (each.tries and each.result != CaseOutcome.PASS):
                for line in each.detail.split("\n"):
                    _say(out, line, 6)
    out.print()
    for line in closing_lines(report):
        _say(out, line)
    if capture:
        _say(out, f"The frames are in {capture}.")


def remarks(each: CaseResult) -> str:
    if each.result is not CaseOutcome.FAIL:
        return ""
    return f" ({each.case.level}{', known' * each.known})"


def closing_lines(report: SuiteReport) -> Iterator[str]:
    """Why cases did not run, each reason once; the notes; and the totals."""
    reasons: dict[tuple[str, str], int] = {}
    for each in report.cases:
        if not each.tries:
            reason = (each.result.value, each.evidence)
            reasons[reason] = reasons.get(reason, 0) + 1
    for (result, evidence), count in reasons.items():
        yield f"{count} {result}: {evidence}"
    yield from report.notes
    count, new = len(report.cases), len(report.failures)
    totals = f"{count} case{'s' * (count != 1)} in {report.duration:.1f} s: {report.totals}."
    yield totals + f' New failures of a "must": {new}.' * bool(report.counts[CaseOutcome.FAIL])


def _say(out: Console, text: str, indent: int = 0, style: str = "") -> None:
    margin = " " * indent
    hanging = margin + "  "
    lines = wrap(
        printable(text),
        _WIDTH,
        initial_indent=margin,
        subsequent_indent=hanging,
        break_on_hyphens=False,
    )
    for line in lines:
        out.print(Text(line, style), soft_wrap=True)


def results_page(report: SuiteReport) -> str:
    """One HTML file: the totals, the failures with their evidence, then every section."""
    far_end = f", with the far end {report.far_end}" if report.far_end else ""
    body = [tag("p", f"Tested from {report.source}{far_end}.", class_="dim")]
    body += [tag("p", line) for line in reversed(list(closing_lines(report)))]
    failed = [each for each in report.cases if each.result is CaseOutcome.FAIL]
    body += [tag("h2", "Failures")] * bool(failed)
    for each in failed:
        body += [tag("h3", each.case.id + remarks(each)), tag("p", each.case.requirement)]
        body.append(tag("p", each.evidence, class_="bad"))
        rows = [
            (m.frame, f"{m.time:.3f}", "sent" if m.sent else "came", m.at, m.summary)
            for m in each.exchange
        ]
        body.append(table(("Frame", "Seconds", "Way", "End", "Message"), rows, numbers=(0, 1)))
    for group, members in groupby(report.cases, lambda each: each.case.group):
        heads = ("Result", "Section", "Level", "Case")
        body += [tag("h2", group or "Scenarios"), table(heads, map(_row, members))]
    return page(f"RSVP conformance of {report.peer}", *body)


def _row(each: CaseResult) -> tuple[object, ...]:
    case = each.case
    lines = [tag("p", line) for line in (each.evidence, *map(str, each.exchange))]
    summary = tag("summary", case.requirement, " ", tag("span", case.id, class_="dim"))
    result = tag("span", each.result.value, class_=_CLASSES.get(each.result, "dim"))
    return result, case.reference, case.level, tag("details", summary, *lines)
