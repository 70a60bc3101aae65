"""Conformance cases and their results, as text grouped by section."""

from collections.abc import Iterable
from itertools import groupby
from textwrap import wrap

from rich.console import Console
from rich.text import Text

from scapy_rsvpext.conformance import CaseOutcome, Scenario, SuiteReport
from scapy_rsvpext.notation.text import counted, printable
from scapy_rsvpext.tools.terminal import console
from scapy_rsvpext.tools.views.testing.casewords import closing_lines, remarks

_WIDTH = 80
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
    out.print(f"\n{counted(count, 'case')}")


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
