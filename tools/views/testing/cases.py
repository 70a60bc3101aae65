"""``conform`` lists its cases, and shows the report of a run as text or as a page."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

from scapy_rsvpext.conformance import CaseOutcome, CaseResult, Scenario, SuiteReport
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.tools.views.document.model import (
    Block,
    Column,
    Line,
    Paragraph,
    Row,
    Section,
    Span,
    Table,
    Tone,
    numbers,
)
from scapy_rsvpext.tools.views.document.page import page
from scapy_rsvpext.tools.views.document.text import READABLE, show

_TONES = {
    CaseOutcome.PASS: Tone.GOOD,
    CaseOutcome.FAIL: Tone.BOLD | Tone.BAD,
    CaseOutcome.INCONCLUSIVE: Tone.ODD,
}


def show_cases(cases: Iterable[Scenario]) -> None:
    blocks: list[Block] = []
    found = list(cases)
    for section, members in groupby(found, _section_of):
        lines = []
        for case in members:
            marks = [case.level, *["slow"] * case.slow, *["risky"] * case.risky]
            lines.append(Paragraph(f"{case.id} ({', '.join(marks)})", hang=2))
            lines.append(Paragraph(case.requirement, Tone.DIM, indent=4, hang=2))
        blocks.append(Section(section, lines, minor=True))
    show([*blocks, Line(), Line(counted(len(found), "case"))], width=READABLE)


def show_results(report: SuiteReport, capture: str | None) -> None:
    far_end = f", far end {report.far_end}" if report.far_end else ""
    title = Paragraph(f"{report.peer}, tested from {report.source}{far_end}", Tone.BOLD, hang=2)
    blocks: list[Block] = [title, *_tables(report, _section_of), Line(), *_closing(report)]
    if capture:
        blocks.append(Paragraph(f"The frames are in {capture}.", hang=2))
    show(blocks, width=READABLE)


def conformance_page(report: SuiteReport) -> str:
    """Return one HTML file with the totals, the failures with their evidence, and every case."""
    far_end = f", with the far end {report.far_end}" if report.far_end else ""
    blocks: list[Block] = [Paragraph(f"Tested from {report.source}{far_end}.", Tone.DIM)]
    blocks += reversed(_closing(report))
    if failed := [each for each in report.cases if each.result is CaseOutcome.FAIL]:
        blocks.append(Section("Failures", map(_failure, failed)))
    blocks += _tables(report, lambda case: case.group or "Scenarios")
    return page(f"RSVP conformance of {report.peer}", blocks)


def _section_of(case: Scenario) -> str:
    return case.reference or case.group or "Scenarios"


def _tables(report: SuiteReport, title_of: Callable[[Scenario], str]) -> Iterator[Section]:
    """The text and the page both show these sections."""
    columns = [*map(Column, ("Result", "Section", "Level", "Case"))]
    for title, members in groupby(report.cases, lambda each: title_of(each.case)):
        yield Section(title, [Table(columns, list(map(_row, members)), wordy=True)], minor=True)


def _row(each: CaseResult) -> Row:
    case, tone = each.case, _TONES.get(each.result, Tone.DIM)
    prose: list[Block] = [Line(Span(f"{each.result:14} {_name(each)}", tone))]
    if each.result is CaseOutcome.FAIL or (each.tries and each.result != CaseOutcome.PASS):
        prose += [Paragraph(line, indent=4, hang=2) for line in each.detail.split("\n")]
    words = (f"{case.requirement} ", Span(case.id, Tone.DIM))
    details = [Paragraph(line) for line in (each.evidence, *map(str, each.exchange))]
    return Row((Span(each.result.value, tone), case.reference, case.level, words), details, prose)


def _failure(each: CaseResult) -> Section:
    columns = [*numbers("Frame", "Seconds"), *map(Column, ("Way", "End", "Message"))]
    rows = [
        Row((str(m.frame or ""), f"{m.time:.3f}", "sent" if m.sent else "came", m.at, m.summary))
        for m in each.exchange
    ]
    words = Paragraph(each.case.requirement), Paragraph(each.evidence, Tone.BAD)
    return Section(_name(each), [*words, Table(columns, rows)])


def _name(each: CaseResult) -> str:
    if each.result is not CaseOutcome.FAIL:
        return each.case.id
    return f"{each.case.id} ({each.case.level}{', known' * each.known})"


def _closing(report: SuiteReport) -> list[Paragraph]:
    """These give each reason why cases did not run, then the notes, and last the totals."""
    reasons = Counter((each.result.value, each.evidence) for each in report.cases if not each.tries)
    lines = [f"{count} {result}: {evidence}" for (result, evidence), count in reasons.items()]
    totals = f"{counted(len(report.cases), 'case')} in {report.duration:.1f} s: {report.totals}."
    if report.counts[CaseOutcome.FAIL]:
        totals += f' New failures of a "must": {len(report.failures)}.'
    return [Paragraph(line, hang=2) for line in (*lines, *report.notes, totals)]
