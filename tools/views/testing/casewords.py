"""What both the text and the page say of a conformance run."""

from collections.abc import Iterator

from scapy_rsvpext.conformance import CaseOutcome, CaseResult, SuiteReport
from scapy_rsvpext.notation.text import counted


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
    totals = f"{counted(count, 'case')} in {report.duration:.1f} s: {report.totals}."
    yield totals + f' New failures of a "must": {new}.' * bool(report.counts[CaseOutcome.FAIL])
