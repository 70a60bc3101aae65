"""``conform`` lists its cases, and shows a report as text. Its page has the same tables."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

from scapy_rsvpext.conformance import CaseOutcome, CaseResult, Scenario, SuiteReport
from scapy_rsvpext.notation.text import counted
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
)
from scapy_rsvpext.tools.views.document.text import READABLE, show

TONES = {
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
    blocks: list[Block] = [title, *case_tables(report, _section_of), *cause_sections(report)]
    blocks += [Line(), *closing(report)]
    if capture:
        blocks.append(Paragraph(f"The frames are in {capture}.", hang=2))
    show(blocks, width=READABLE)


def _section_of(case: Scenario) -> str:
    return case.reference or case.group or "Scenarios"


def case_tables(report: SuiteReport, title_of: Callable[[Scenario], str]) -> Iterator[Section]:
    """The text and the page both show these sections."""
    columns = [*map(Column, ("Result", "Section", "Level")), Column("Case", fit=Fit.FOLD)]
    for title, members in groupby(report.cases, lambda each: title_of(each.case)):
        yield Section(title, [Table(columns, list(map(_row, members)), wordy=True)], minor=True)


def _row(each: CaseResult) -> Row:
    case, tone = each.case, TONES.get(each.result, Tone.DIM)
    prose: list[Block] = [Line(Span(f"{each.result:14} {name_of(each)}", tone))]
    if not each.cause and each.tries and each.result is not CaseOutcome.PASS:
        prose += [Paragraph(line, indent=4, hang=2) for line in each.detail.split("\n")]
    words = (f"{case.requirement} ", Span(case.id, Tone.DIM))
    details = [Paragraph(line) for line in (each.evidence, *map(str, each.exchange))]
    return Row(
        (Span(each.result.value, tone), case.reference, case.level, words),
        details,
        prose,
        anchor_of(each),
    )


def cause_sections(report: SuiteReport) -> Iterator[Section]:
    """Each cause is told once, with the evidence of its first case, and then its cases."""
    for number, (cause, members) in enumerate(report.causes.items(), 1):
        blocks: list[Block] = [Paragraph(f"{cause}.", Tone.BOLD, hang=2)]
        for each in members:
            blocks.append(Line(Span(f"{each.result:14} {name_of(each)}", TONES[each.result])))
            if each is members[0] and each.tries:
                blocks += [Paragraph(line, indent=4, hang=2) for line in each.detail.split("\n")]
        yield Section(f"Cause {number}: {counted(len(members), 'case')}", blocks, minor=True)


def anchor_of(each: CaseResult) -> str:
    return f"case-{each.case.id}"


def name_of(each: CaseResult) -> str:
    if each.result is not CaseOutcome.FAIL:
        return each.case.id
    return f"{each.case.id} ({each.case.level}{', known' * each.known})"


def closing(report: SuiteReport) -> list[Paragraph]:
    """These give each reason why cases did not run, then the notes, and last the totals."""
    untried = (each for each in report.cases if not (each.tries or each.cause))
    reasons = Counter((each.result.value, each.evidence) for each in untried)
    lines = [f"{count} {result}: {evidence}" for (result, evidence), count in reasons.items()]
    totals = f"{counted(len(report.cases), 'case')} in {report.duration:.1f} s: {report.totals}."
    if report.counts[CaseOutcome.FAIL]:
        totals += f' New failures of a "must": {len(report.failures)}.'
    return [Paragraph(line, hang=2) for line in (*lines, *report.notes, totals)]
