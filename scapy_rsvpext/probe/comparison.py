"""A comparison sets saved reports side by side, and says what two routers would use together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from os import PathLike
from typing import Any, Protocol

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.textfile import source_name
from scapy_rsvpext.probe.report import verdicts_in
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.saved import ADVICE, case_results, read_report

__all__: list[str] = []

FORMAT = 1
#: The extensions that take both neighbours, each with the checks of which one must hold as well.
#: Bundle and Srefresh go only to a neighbour that sets the flag (RFC 2961 §3.3, §5.3), and the
#: scalability draft's extensions only to one that sets theirs (§11).
_EXTENSIONS = {
    "te": (),
    "record-route": ("te",),
    "p2mp": (),
    "integrity": (),
    "hello": (),
    "graceful-restart": ("hello",),
    "refresh-reduction": (),
    "ack": (),
    "srefresh": ("refresh-reduction",),
    "bundle": ("refresh-reduction", "base"),
    "hierarchical": ("srefresh",),
    "base": (),
    "compressed": ("base",),
    "strong": ("base",),
    "order": ("base",),
    "multi-instance": (),
    "fem": (),
    "redo": ("fem",),
}


class Use(StrEnum):
    """It says whether two routers would use an extension together. The best answer is first."""

    YES = "yes"
    #: Both offer it, and one gets it wrong.
    BROKEN = "broken"
    UNKNOWN = "unknown"
    NO = "no"


@dataclass(frozen=True, slots=True)
class Agreement:
    use: Use
    reason: str


@dataclass(frozen=True)
class Comparison:
    """Every sequence in it has one entry for each report, in the order given."""

    #: "probe" or "conform".
    kind: str
    names: tuple[str, ...]
    peers: tuple[str, ...]
    #: By check or case, the verdicts or results. None where a report lacks it.
    rows: Mapping[str, tuple[str | None, ...]]
    #: By extension. Only for two probe reports.
    extensions: Mapping[str, Agreement]

    @property
    def differences(self) -> list[str]:
        """The reports disagree on these checks or cases."""
        return [name for name, row in self.rows.items() if len(set(row)) > 1]

    def to_dict(self) -> dict[str, Any]:
        """Give the JSON form."""
        reports = zip(self.names, self.peers, strict=True)
        return {
            "format": FORMAT,
            "kind": self.kind,
            "reports": [{"name": name, "peer": peer} for name, peer in reports],
            "rows": {name: list(row) for name, row in self.rows.items()},
            "differences": self.differences,
            "extensions": {
                name: {"use": agreement.use.value, "reason": agreement.reason}
                for name, agreement in self.extensions.items()
            },
        }


class _HasDict(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


@dataclass(frozen=True, slots=True)
class _Column:
    kind: str
    name: str
    peer: str
    results: Mapping[str, str]


def compare(*reports: str | PathLike[str] | Mapping[str, Any] | _HasDict) -> Comparison:
    """Set ``probe`` reports, or ``conform`` reports, side by side.

    Each is the name of a JSON file, its contents, or the report itself.
    """
    columns = []
    for number, report in enumerate(reports, 1):
        if isinstance(report, str | PathLike):
            document = read_report(report, "probe or conform report")
            columns.append(_column(document, source_name(report)))
        else:
            contents = report if isinstance(report, Mapping) else report.to_dict()
            columns.append(_column(contents, f"report {number}"))
    if not columns:
        raise InputError(f"there is no report to compare; {ADVICE}")
    first = columns[0]
    for column in columns:
        if column.kind != first.kind:
            raise InputError(
                f"{first.name} is a {first.kind} report and {column.name} a {column.kind} report; "
                "compare one kind at a time"
            )
    names = dict.fromkeys(name for column in columns for name in column.results)
    return Comparison(
        first.kind,
        tuple(column.name for column in columns),
        tuple(column.peer for column in columns),
        {name: tuple(column.results.get(name) for column in columns) for name in names},
        _agreements(columns) if first.kind == "probe" and len(columns) == 2 else {},
    )


def _column(report: Mapping[str, Any], name: str) -> _Column:
    peer = str(report.get("peer") or "")
    if "checks" in report:
        return _Column("probe", name, peer, verdicts_in(report, name))
    return _Column("conform", name, peer, case_results(report, name))


def _agreements(pair: Sequence[_Column]) -> dict[str, Agreement]:
    found: dict[str, Agreement] = {}
    for name, needs in _EXTENSIONS.items():
        if any(name in column.results for column in pair):
            found[name] = _agreement(pair, name, needs)
    return found


def _agreement(pair: Sequence[_Column], name: str, needs: Sequence[str]) -> Agreement:
    def having(*verdicts: str | None, both: str = "both") -> str:
        names = [column.name for column in pair if column.results.get(name) in verdicts]
        return both if len(names) == 2 else "".join(names)

    if who := having(Verdict.UNSUPPORTED):
        return Agreement(Use.NO, f"unsupported in {who}")
    # What a report leaves open about a prerequisite does not outweigh the check's own evidence.
    if needs and all(_agreement(pair, need, _EXTENSIONS[need]).use is Use.NO for need in needs):
        return Agreement(Use.NO, f"needs {' or '.join(needs)}")
    if who := having(Verdict.UNKNOWN, Verdict.SKIPPED, None, both="either"):
        return Agreement(Use.UNKNOWN, f"no evidence in {who}")
    if who := having(Verdict.BROKEN):
        return Agreement(Use.BROKEN, f"broken in {who}")
    if who := having(Verdict.ADVERTISED):
        return Agreement(Use.YES, f"advertised in {who}")
    return Agreement(Use.YES, "supported in both")
