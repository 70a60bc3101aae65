"""A ``conform`` report as one page."""

from itertools import groupby

from scapy_rsvpext.conformance import CaseOutcome, CaseResult, SuiteReport
from scapy_rsvpext.tools.views.document.page import page, table, tag
from scapy_rsvpext.tools.views.testing.casewords import closing_lines, remarks

_CLASSES = {CaseOutcome.PASS: "good", CaseOutcome.FAIL: "bad", CaseOutcome.INCONCLUSIVE: "warn"}


def conformance_page(report: SuiteReport) -> str:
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
