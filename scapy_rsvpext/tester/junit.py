"""This module writes results as JUnit XML, which CI systems read."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from scapy_rsvpext.notation.text import printable

__all__: list[str] = []


class JUnitStatus(StrEnum):
    """Each but the first is the name of its XML element."""

    PASSED = "passed"
    FAILED = "failure"
    ERROR = "error"
    SKIPPED = "skipped"


@dataclass(frozen=True, slots=True)
class JUnitCase:
    #: Its ``classname``. CI systems make a tree of it at the dots.
    group: str
    name: str
    status: JUnitStatus
    #: One line that says why it did not pass.
    message: str = ""
    detail: str = ""
    seconds: float | None = None


def junit_xml(suite: str, cases: Sequence[JUnitCase], seconds: float, notes: str = "") -> str:
    """Write a document with one suite. It is ASCII, so no encoding of the output can spoil it."""
    counts = Counter(case.status for case in cases)
    totals = {
        "name": printable(suite),
        "tests": str(len(cases)),
        "failures": str(counts[JUnitStatus.FAILED]),
        "errors": str(counts[JUnitStatus.ERROR]),
        "time": f"{seconds:.3f}",
    }
    root = Element("testsuites", totals)
    # Jenkins's schema allows no count of skipped tests on the root.
    parent = SubElement(root, "testsuite", totals, skipped=str(counts[JUnitStatus.SKIPPED]))
    for case in cases:
        names = {"classname": printable(case.group), "name": printable(case.name)}
        element = SubElement(parent, "testcase", names, time=f"{case.seconds or 0:.3f}")
        if case.status is not JUnitStatus.PASSED:
            reason = SubElement(element, case.status.value, message=printable(case.message))
            reason.text = _lines(case.detail)
        elif case.detail:
            SubElement(element, "system-out").text = _lines(case.detail)
    if notes:
        SubElement(parent, "system-out").text = _lines(notes)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "us-ascii").decode()}'


def _lines(text: str) -> str:
    """XML has no way to hold most control characters."""
    return "\n".join(map(printable, text.split("\n")))
