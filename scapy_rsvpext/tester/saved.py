"""These functions read the reports that ``probe`` and ``conform`` have saved as JSON."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.textfile import parse_json, read_text, source_name
from scapy_rsvpext.tester.outcome import CaseOutcome

__all__: list[str] = []

#: The version of both JSON reports. Keys may be added without raising it.
FORMAT = 1
ADVICE = "make one with rsvpext probe PEER --format json"


def read_report(path: str | PathLike[str], what: str) -> dict[str, Any]:
    """Read a saved report's JSON. ``what`` names the kinds that will do, for the error."""
    name, text = source_name(path), read_text(path)
    if not text.lstrip().startswith("{"):
        raise InputError(f"{name}: not a {what}; {ADVICE}")
    report: dict[str, Any] = parse_json(text, name)
    return report


def check_format(report: Mapping[str, Any], name: str) -> None:
    version = report.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        raise InputError(f"{name}: its format is {version!r:.20}, and this version reads {FORMAT}")


def case_results(report: Mapping[str, Any], name: str) -> dict[str, str]:
    """Give the result of each case in a report of ``conform``, by its ID."""
    if not isinstance(report.get("cases"), list):
        lack = 'as it has no "checks" and no list of "cases"'
        raise InputError(f"{name}: not a probe or conform report, {lack}; {ADVICE}")
    check_format(report, name)
    results = {}
    for number, case in enumerate(report["cases"], 1):
        if not isinstance(case, dict) or not isinstance(case.get("id"), str):
            raise InputError(f'{name}: case {number} needs an "id"')
        if case.get("result") not in tuple(CaseOutcome):
            choices = f"one of {', '.join(CaseOutcome)}; the output of --list has none"
            raise InputError(f'{name}: case "{case["id"]:.60}" needs a "result", {choices}')
        if case["id"] in results:
            raise InputError(f'{name}: case "{case["id"]:.60}" is there twice')
        results[case["id"]] = case["result"]
    return results
