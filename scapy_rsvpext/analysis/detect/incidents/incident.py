"""An incident is a cause at a place, with the signs that it explains."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from scapy_rsvpext.analysis.detect.incidents.hearing import Quiet
from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trail
from scapy_rsvpext.analysis.detect.incidents.signs import Sign
from scapy_rsvpext.analysis.track.facts import AdjacencyLost, LspName
from scapy_rsvpext.analysis.track.state import Tunnel


class IncidentKind(StrEnum):
    LINK = "link"
    ROUTER = "router"
    RESTART = "restart"
    PREEMPTION = "preemption"
    REFUSAL = "refusal"
    DRAIN = "drain"
    #: LSPs left a place, and the capture cannot tell whether it failed or was drained.
    REROUTE = "reroute"

    @property
    def is_failure(self) -> bool:
        return self in (IncidentKind.LINK, IncidentKind.ROUTER, IncidentKind.RESTART)


class Priorities(NamedTuple):
    """An LSP with this set-up priority took the bandwidth of one with this holding priority."""

    winner: LspName | None
    setup: int | None
    holding: int | None


@dataclass(slots=True, eq=False)
class Incident:
    kind: IncidentKind
    #: Every place that fits, the likeliest first.
    places: Trail
    signs: list[Sign]
    start: float
    end: float | None = None
    #: The earliest and the latest that it can have begun, where ``start`` is only an estimate.
    bounds: tuple[float, float] | None = None
    #: The senders that fell silent there.
    quiet: Sequence[Quiet] = ()
    #: For a link that failed one way, the router that could not reach the other.
    upstream: str | None = None
    is_both_ways: bool = False
    #: The tunnels that were on it with nothing told of them, and those that went on using it.
    unaware: Sequence[Tunnel] = ()
    stayed: Sequence[Tunnel] = ()
    priorities: Priorities | None = None
    #: When it began each time, if it came and went more than once.
    flaps: tuple[float, ...] = ()
    number: int = 0
    #: Those of its places that may be more than one link.
    stretches: Collection[Spot] = ()

    @property
    def latest(self) -> float:
        return max(sign.fact.at.time for sign in self.signs)

    @property
    def concerns_rsvp(self) -> bool:
        """BFD or an IGP may also stop on a link that carries no LSP, as after a drain."""
        return bool(self.unaware) or not all(isinstance(s.fact, AdjacencyLost) for s in self.signs)


def in_runs(signs: Iterable[Sign], gap: Callable[[Sign], float]) -> list[list[Sign]]:
    """Sort signs by time, and cut wherever the next is more than ``gap`` after one."""
    runs: list[list[Sign]] = []
    for sign in sorted(signs, key=lambda each: each.onset):
        if not runs or sign.onset - runs[-1][-1].onset > gap(runs[-1][-1]):
            runs.append([])
        runs[-1].append(sign)
    return runs


def all_back(signs: Iterable[Sign]) -> float | None:
    times = [sign.back for sign in signs]
    return None if None in times else max(time or 0.0 for time in times)
