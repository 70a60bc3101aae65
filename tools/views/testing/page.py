"""The page of ``conform`` lists what needs a look, and then shows every case."""

from scapy_rsvpext.conformance import CaseOutcome, CaseResult, SuiteReport
from scapy_rsvpext.tools.views.document.model import (
    Block,
    Column,
    Fit,
    Paragraph,
    Row,
    Section,
    Span,
    Table,
    Tone,
    numbers,
)
from scapy_rsvpext.tools.views.document.page import page
from scapy_rsvpext.tools.views.testing.cases import (
    TONES,
    anchor_of,
    case_tables,
    cause_sections,
    closing,
    name_of,
)


def conformance_page(report: SuiteReport) -> str:
    """Return one HTML file with the totals, the failures with their evidence, and every case."""
    far_end = f", with the far end {report.far_end}" if report.far_end else ""
    blocks: list[Block] = [Paragraph(f"Tested from {report.source}{far_end}.", Tone.DIM)]
    *remarks, totals = closing(report)
    blocks += [totals, *(Paragraph(note, Tone.NOTE) for note in report.notes)]
    failed = [each for each in report.cases if each.result is CaseOutcome.FAIL]
    open_cases = [each for each in report.cases if each.result is CaseOutcome.INCONCLUSIVE]
    if failed:
        blocks.append(Section(f"Failures: {len(failed):,}", [_listing(failed)]))
    if report.causes:
        blocks.append(Section("Shared causes", cause_sections(report)))
    if open_cases:
        blocks.append(Section(f"Inconclusive: {len(open_cases):,}", [_listing(open_cases)]))
    if failed:
        blocks.append(Section("The messages of each failure", map(_exchange, failed)))
    if reasons := [each for each in remarks if each.text not in report.notes]:
        blocks.append(Section("Why some cases did not run", reasons))
    blocks += case_tables(report, lambda case: case.group or "Scenarios")
    return page(f"RSVP conformance of {report.peer}", blocks)


def _listing(results: list[CaseResult]) -> Table:
    columns = [Column("Reference"), Column("Level"), Column("Case", fit=Fit.FOLD)]
    return Table(columns, list(map(_listed, results)))


def _listed(each: CaseResult) -> Row:
    case = each.case
    words = (
        Span(case.id, link=anchor_of(each)),
        Span(case.requirement, apart=True),
        Span(each.evidence, TONES[each.result], apart=True),
    )
    return Row((Span(case.reference, Tone.CODE), case.level + ", known" * each.known, words))


def _exchange(each: CaseResult) -> Section:
    columns = [*numbers("Frame", "Seconds"), Column("Way"), Column("End")]
    rows = [
        Row((str(m.frame or ""), f"{m.time:.3f}", "sent" if m.sent else "came", m.at, m.summary))
        for m in each.exchange
    ]
    table = Table([*columns, Column("Message", fit=Fit.FOLD)], rows)
    return Section(name_of(each), [Paragraph(each.evidence, Tone.BAD), table])
