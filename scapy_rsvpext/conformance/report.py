"""A report holds a run's results, and gives them as JSON or JUnit. Known failures are read here."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any

from scapy_rsvpext.conformance.scenarios import Scenario
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.textfile import parse_json, read_text, source_name
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.tester.junit import JUnitCase, JUnitStatus, junit_xml
from scapy_rsvpext.tester.outcome import CaseOutcome, Outcome
from scapy_rsvpext.tester.saved import FORMAT, case_results
from scapy_rsvpext.tester.teardown import Left

__all__: list[str] = []


@dataclass(frozen=True, slots=True)
class Exchanged:
    """A case exchanged it. ``frame`` is its number in the capture; ``at`` is near or far."""

    frame: int
    time: float
    sent: bool
    at: str
    summary: str

    def __str__(self) -> str:
        where = " (far end)" * (self.at == "far")
        return f"frame {self.frame} {'sent' if self.sent else 'came'}{where}: {self.summary}"


@dataclass(frozen=True, slots=True)
class CaseResult:
    case: Scenario
    result: CaseOutcome
    evidence: str
    #: What the step that did not hold was waiting for.
    expected: str = ""
    #: The messages of the try that decided.
    exchange: tuple[Exchanged, ...] = ()
    tries: int = 0
    #: Whether it is on the list of known failures.
    known: bool = False
    #: What it has in common with other cases that did not pass, as a sentence without its stop.
    cause: str = ""

    @property
    def is_new_failure(self) -> bool:
        return self.result is CaseOutcome.FAIL and not self.known

    @property
    def detail(self) -> str:
        lines = [self.case.requirement, self.evidence, *map(str, self.exchange)]
        return "\n".join(filter(None, lines))

    def to_dict(self) -> dict[str, Any]:
        return {
            **describe(self.case),
            "result": self.result.value,
            "evidence": self.evidence,
            "expected": self.expected,
            "cause": self.cause,
            "known_failure": self.known,
            "tries": self.tries,
            "frames": sorted({each.frame for each in self.exchange}),
            "exchange": [asdict(each) for each in self.exchange],
        }


def describe(case: Scenario) -> dict[str, Any]:
    """Describe a case as ``--list`` does."""
    keys = ("id", "reference", "level", "requirement", "slow", "risky")
    return {**{key: getattr(case, key) for key in keys}, "needs": list(case.needs)}


@dataclass(frozen=True, repr=False)
class SuiteReport:
    """``report[id]`` is one case's result."""

    peer: str
    source: str
    far_end: str | None
    outcome: Outcome
    cases: tuple[CaseResult, ...]
    notes: tuple[str, ...] = ()
    duration: float = 0.0
    packets_sent: int = 0
    #: What may be left on the router.
    left: Left | None = None

    def __getitem__(self, name: str) -> CaseResult:
        return {each.case.id: each for each in self.cases}[name]

    def __repr__(self) -> str:
        return f"<SuiteReport {self.peer}: {self.totals}>"

    @property
    def counts(self) -> dict[str, int]:
        counted = Counter(each.result for each in self.cases)
        return {outcome.value: counted[outcome] for outcome in CaseOutcome}

    @property
    def totals(self) -> str:
        return ", ".join(f"{count} {name}" for name, count in self.counts.items() if count)

    @property
    def failures(self) -> list[CaseResult]:
        """These ``must`` cases failed, and were not known to."""
        return [each for each in self.cases if each.is_new_failure and each.case.level == "must"]

    @property
    def causes(self) -> dict[str, list[CaseResult]]:
        """These are the causes of failed and inconclusive cases, each with its cases."""
        causes: dict[str, list[CaseResult]] = {}
        for each in self.cases:
            if each.cause:
                causes.setdefault(each.cause, []).append(each)
        return causes

    @property
    def untested(self) -> str | None:
        """This says so if the run ended, but could test nothing, or nothing in transit."""
        tested = {CaseOutcome.PASS, CaseOutcome.FAIL}
        in_transit = {each.result for each in self.cases if each.case.transit}
        if self.outcome is not Outcome.COMPLETE:
            return None
        if tested.isdisjoint(each.result for each in self.cases):
            return "No case could be tested."
        if CaseOutcome.INCONCLUSIVE in in_transit and tested.isdisjoint(in_transit):
            return "No case for a transit router could be tested."
        return None

    def assert_passed(self) -> None:
        """For pytest: raise ``AssertionError``, with the evidence, unless every case passed."""
        bad = [each for each in self.cases if each.result != CaseOutcome.PASS and not each.known]
        if bad:
            texts = (f"{each.case.id}: {each.result}\n{each.detail}" for each in bad)
            raise AssertionError("\n\n".join(texts))

    def to_dict(self) -> dict[str, Any]:
        """Give the JSON form."""
        return {
            "format": FORMAT,
            "peer": self.peer,
            "source": self.source,
            "far_end": self.far_end,
            "outcome": self.outcome.value,
            "duration": round(self.duration, 3),
            "packets_sent": self.packets_sent,
            "counts": self.counts,
            "notes": list(self.notes),
            "untested": self.untested,
            "left": self.left and asdict(self.left),
            "cases": [each.to_dict() for each in self.cases],
        }

    def to_junit(self) -> str:
        """What gives the exit status 1 is a failure, and what gives 2 is an error."""
        cases = [_junit_case(each, self.outcome is Outcome.COMPLETE) for each in self.cases]
        is_cut_short = self.outcome is not Outcome.COMPLETE
        if self.untested or (is_cut_short and all(c.status != JUnitStatus.ERROR for c in cases)):
            detail = "\n".join([*self.notes, *self.causes])
            cases.append(
                JUnitCase("run", "run", JUnitStatus.ERROR, "".join(self.notes[:1]), detail)
            )
        return junit_xml(
            f"rsvpext conform {self.peer}", cases, self.duration, "\n".join(self.notes)
        )


def _junit_case(each: CaseResult, complete: bool) -> JUnitCase:
    status, word = JUnitStatus.SKIPPED, each.result.value
    if each.result is CaseOutcome.PASS:
        status = JUnitStatus.PASSED
    elif each.is_new_failure and each.case.level == "must":
        status, word = JUnitStatus.FAILED, each.case.level
    elif each.result is CaseOutcome.FAIL:
        word = "known failure" if each.known else "failed should"
    elif each.result is CaseOutcome.INCONCLUSIVE and not complete:
        status = JUnitStatus.ERROR
    group = each.case.group or "scenarios"
    return JUnitCase(group, each.case.id, status, f"{word}: {each.evidence}", each.detail)


def known_failures(source: str | PathLike[str] | Iterable[str]) -> set[str]:
    """Give the IDs in a list, in a file with one to a line, or that failed in a JSON report."""
    if not isinstance(source, str | PathLike):
        return set(source)
    text, name = read_text(source), source_name(source)
    if text.lstrip().startswith("{"):
        saved = parse_json(text, name)
        if "checks" in saved:
            raise InputError(f"{name}: this is a report of probe, not of conform")
        return {case for case, end in case_results(saved, name).items() if end == CaseOutcome.FAIL}
    ids = set()
    for number, line in enumerate(text.splitlines(), 1):
        words = line.partition("#")[0].replace("=", " = ").split()
        if words[:2] == ["format", "="]:
            if words[2:] != [str(FORMAT)]:
                raise InputError(f"{name}: line {number}: this release reads format {FORMAT} only")
        elif len(words) > 1:
            shown = printable(line.strip()[:60])
            raise InputError(
                f'{name}: line {number}: expected one case ID, not "{shown}"; '
                "a comment starts with #"
            )
        else:
            ids.update(words)
    return ids
