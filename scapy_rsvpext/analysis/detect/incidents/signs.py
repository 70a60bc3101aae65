"""A sign is one thing that went wrong, or might have, with the places that could have caused it."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeVar

from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trail
from scapy_rsvpext.analysis.track.causes import (
    Cause,
    ErrorSpec,
    Refused,
    Removed,
)
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.course import Course
from scapy_rsvpext.analysis.track.facts import AdjacencyLost, Change, HellosChanged, Kind
from scapy_rsvpext.analysis.track.state import TrackedFlow, Tunnel
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD

#: Changes of one tunnel that are closer than this, in seconds, have one cause.
TOGETHER = 5.0
#: An LSP that stays on a link for longer than this belongs there.
DETOUR_TIME = 120.0
#: A router says that it has lost a neighbour within this many seconds.
LAG = 0.5
_Cause = TypeVar("_Cause", bound=Cause)


class Weight(IntEnum):
    #: The head end tore it down, or it moved back, or on. That needs no explaining.
    NONE = 0
    #: It left its route, for a reason that is not seen.
    LEFT = 1
    #: Something broke it.
    BROKEN = 2


@dataclass(slots=True, eq=False)
class Sign:
    #: The fact that first shows it.
    fact: Change | AdjacencyLost | HellosChanged
    weight: Weight
    #: The likeliest first.
    suspects: Trail
    #: The fault began between the first two times, and was still there at the third.
    earliest: float
    onset: float
    lasted: float
    period: float = DEFAULT_PERIOD
    tunnel: Tunnel | None = None
    trail: Trail = ()
    #: When the tunnel was next seen to work, and on which trail.
    back: float | None = None
    after: Trail = ()
    #: The tunnel's changes that belong to it.
    changes: tuple[Change, ...] = ()
    #: The parts of their causes.
    parts: tuple[Cause, ...] = ()
    #: For an LSP that left its route: a Path that had just gone unanswered there.
    unanswered: Moment | None = None
    #: Whether it shows only that a router has dropped the LSP, perhaps long after the fault.
    may_be_late: bool = False
    #: For what a neighbour shows: the router that was no longer heard, if the other end said so.
    unheard: Spot | None = None

    @property
    def key(self) -> Hashable:
        return (
            self.tunnel.number if self.tunnel else None,
            self.fact.place,
            self.fact.at.serial,
            type(self.fact).__name__,
        )

    def cause(self, kind: type[_Cause]) -> _Cause | None:
        return first_of(self.parts, kind)

    @property
    def course(self) -> Course | None:
        return self.fact.before if isinstance(self.fact, Change) else None

    @property
    def flow(self) -> TrackedFlow | None:
        """This is the LSP that ran on its course."""
        return self.tunnel.flow_of(self.course) if self.tunnel and self.course else None

    @property
    def move(self) -> Change | None:
        return next((each for each in self.changes if each.kind is Kind.MOVED), None)

    @property
    def error(self) -> ErrorSpec | None:
        found = self.cause(Refused) or self.cause(Removed)
        return found.error if found else None

    def narrow(self, spots: Iterable[Spot]) -> None:
        """Keep the suspects that are among these, in their order. If none is, keep them all."""
        kept = filter(set(self.suspects).__contains__, dict.fromkeys(spots))
        self.suspects = tuple(kept) or self.suspects


def first_of(parts: Iterable[Cause], kind: type[_Cause]) -> _Cause | None:
    for part in parts:
        if isinstance(part, kind):
            return part
    return None
