"""A report holds a probe's verdicts with their evidence, and gives them as text, JSON or JUnit."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.textfile import source_name
from scapy_rsvpext.tester.junit import JUnitCase, JUnitStatus, junit_xml
from scapy_rsvpext.tester.outcome import Outcome, Verdict
from scapy_rsvpext.tester.saved import ADVICE, FORMAT, check_format, read_report

__all__ = ["Change", "Outcome", "Report", "Result", "Verdict", "read_verdicts"]

_JUNIT = {
    Verdict.SUPPORTED: JUnitStatus.PASSED,
    Verdict.ADVERTISED: JUnitStatus.PASSED,
    Verdict.BROKEN: JUnitStatus.FAILED,
}


@dataclass(frozen=True, slots=True)
class Result:
    """This is one check's verdict. ``frames`` are numbers in the capture; ``rtt`` is in seconds."""

    verdict: Verdict
    evidence: str
    specification: str
    rtt: float | None = None
    frames: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Change:
    """This verdict differs from an earlier report's. ``before`` is None for a new check."""

    check: str
    before: Verdict | None
    after: Verdict


@dataclass(frozen=True, repr=False)
class Report:
    """``report["hello"]`` is one check's ``Result``."""

    peer: str
    source: str
    far_end: str | None
    outcome: Outcome
    checks: Mapping[str, Result]
    #: The scalability draft's extensions that both sides set (§11).
    agreed: tuple[str, ...]
    #: The check whose message was the first to go unanswered, if the peer died.
    died_after: str | None
    #: What the reader should know or do next.
    notes: tuple[str, ...]
    packets_sent: int
    packets_received: int
    duration: float
    #: Where the LSPs ended, if not at the peer.
    endpoint: str | None = None

    def __getitem__(self, check: str) -> Result:
        return self.checks[check]

    def changes(self, before: Mapping[str, Verdict]) -> list[Change]:
        """Say how this report's checks differ from the verdicts that ``read_verdicts`` gave."""
        return [
            Change(name, before.get(name), result.verdict)
            for name, result in self.checks.items()
            if before.get(name) != result.verdict
        ]

    def to_dict(self) -> dict[str, Any]:
        """Give the JSON report."""
        return {
            "format": FORMAT,
            "peer": self.peer,
            "source": self.source,
            "far_end": self.far_end,
            "endpoint": self.endpoint,
            "outcome": self.outcome.value,
            "died_after": self.died_after,
            "agreed": list(self.agreed),
            "packets_sent": self.packets_sent,
            "packets_received": self.packets_received,
            "duration": round(self.duration, 3),
            "notes": list(self.notes),
            "checks": {
                name: {
                    "verdict": result.verdict.value,
                    "evidence": result.evidence,
                    "specification": result.specification,
                    "rtt": None if result.rtt is None else round(result.rtt, 6),
                    "frames": list(result.frames),
                }
                for name, result in self.checks.items()
            },
        }

    def unmet(self, required: Mapping[str, Verdict]) -> list[str]:
        """Name the checks in ``required`` that are neither supported nor have the verdict given."""
        return [
            name
            for name, enough in required.items()
            if name not in self.checks or self[name].verdict not in (enough, Verdict.SUPPORTED)
        ]

    def to_junit(self, required: Mapping[str, Verdict] | None = None) -> str:
        """Write JUnit XML. What is broken fails, as does what is ``required`` and missing.

        Any other lack is a skip, and a run that ended early adds an error.
        """
        group, unmet = f"probe.{self.peer.replace('.', '_')}", self.unmet(required or {})
        cases = []
        for name, result in self.checks.items():
            status = JUnitStatus.FAILED if name in unmet else _JUNIT.get(result.verdict)
            message = f"{result.verdict}: {result.evidence}"
            detail = f"{message} ({result.specification})"
            cases.append(
                JUnitCase(group, name, status or JUnitStatus.SKIPPED, message, detail, result.rtt)
            )
        notes = "\n".join(self.notes)
        if self.outcome is not Outcome.COMPLETE:
            cases.append(JUnitCase(group, "run", JUnitStatus.ERROR, self.outcome, notes))
        return junit_xml(f"rsvpext probe {self.peer}", cases, self.duration, notes)

    def __repr__(self) -> str:
        width = max(map(len, self.checks), default=0)
        head = f"Probe of {self.peer}: {self.packets_sent} packets sent in {self.duration:.1f} s"
        rows = [f"  {n:{width}}  {r.verdict:11}  {r.evidence}" for n, r in self.checks.items()]
        return "\n".join([head, *rows, *self.notes])


def read_verdicts(path: str | PathLike[str]) -> dict[str, Verdict]:
    """Read the verdicts in a JSON report."""
    return verdicts_in(read_report(path, "probe report"), source_name(path))


def verdicts_in(report: Mapping[str, Any], name: str) -> dict[str, Verdict]:
    if not isinstance(report.get("checks"), dict):
        raise InputError(f'{name}: not a probe report, as it has no table of "checks"; {ADVICE}')
    check_format(report, name)
    verdicts = {}
    for check, entry in report["checks"].items():
        verdict = entry.get("verdict") if isinstance(entry, dict) else None
        if verdict not in tuple(Verdict):
            choices = ", ".join(Verdict)
            raise InputError(f'{name}: check "{check:.40}" needs a "verdict", one of {choices}')
        verdicts[check] = Verdict(str(verdict))
    return verdicts
