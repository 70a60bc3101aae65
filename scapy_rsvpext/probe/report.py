"""What a probe found: verdicts with their evidence, as values, as text and as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from os import PathLike
from typing import Any

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.textfile import parse_json, read_text, source_name

__all__ = ["Change", "Outcome", "Report", "Result", "Verdict", "read_verdicts"]

#: The version of the JSON report. Keys may be added without raising it.
FORMAT = 1


class Verdict(StrEnum):
    #: Shown by an answer that only an implementation could give.
    SUPPORTED = "supported"
    #: The peer sets the flag, and behaviour cannot show more.
    ADVERTISED = "advertised"
    #: Advertised or attempted, and behaviour contradicts the specification.
    BROKEN = "broken"
    #: Rejected, left out of the peer's flags, or always ignored while the control was answered.
    UNSUPPORTED = "unsupported"
    #: No evidence either way.
    UNKNOWN = "unknown"
    #: Not run; the evidence says what it needs.
    SKIPPED = "skipped"


class Outcome(StrEnum):
    """How a run ended."""

    COMPLETE = "complete"
    NO_ANSWER = "no-answer"
    NO_RSVP = "no-rsvp"
    PEER_DIED = "peer-died"
    INTERRUPTED = "interrupted"
    OUT_OF_PACKETS = "out-of-packets"


@dataclass(frozen=True, slots=True)
class Result:
    """One check's verdict. ``frames`` are numbers in the run's capture; ``rtt`` is in seconds."""

    verdict: Verdict
    evidence: str
    specification: str
    rtt: float | None = None
    frames: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Change:
    """A verdict that differs from an earlier report's. ``before`` is None for a new check."""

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

    def __getitem__(self, check: str) -> Result:
        return self.checks[check]

    def changes(self, before: Mapping[str, Verdict]) -> list[Change]:
        """How this report's checks differ from the verdicts that ``read_verdicts`` gave."""
        return [
            Change(name, before.get(name), result.verdict)
            for name, result in self.checks.items()
            if before.get(name) != result.verdict
        ]

    def to_dict(self) -> dict[str, Any]:
        """The JSON report."""
        return {
            "format": FORMAT,
            "peer": self.peer,
            "source": self.source,
            "far_end": self.far_end,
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

    def __repr__(self) -> str:
        width = max(map(len, self.checks), default=0)
        head = f"Probe of {self.peer}: {self.packets_sent} packets sent in {self.duration:.1f} s"
        rows = [f"  {n:{width}}  {r.verdict:11}  {r.evidence}" for n, r in self.checks.items()]
        return "\n".join([head, *rows, *self.notes])


def read_verdicts(path: str | PathLike[str]) -> dict[str, Verdict]:
    """The verdicts in a JSON report."""
    name, advice = source_name(path), "make one with rsvpext probe PEER --format json"
    text = read_text(path)
    if not text.lstrip().startswith("{"):
        raise InputError(f"{name}: not a probe report; {advice}")
    report = parse_json(text, name)
    if not isinstance(report.get("checks"), dict):
        raise InputError(f'{name}: not a probe report, as it has no table of "checks"; {advice}')
    version = report.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        raise InputError(f"{name}: its format is {version!r:.20}, and this version reads {FORMAT}")
    verdicts = {}
    for check, entry in report["checks"].items():
        verdict = entry.get("verdict") if isinstance(entry, dict) else None
        if verdict not in tuple(Verdict):
            choices = ", ".join(Verdict)
            raise InputError(f'{name}: check "{check:.40}" needs a "verdict", one of {choices}')
        verdicts[check] = Verdict(str(verdict))
    return verdicts
