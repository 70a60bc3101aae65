"""A router has taken the bandwidth of some LSPs for a more important one (RFC 3209 §4.7.3)."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

from scapy_rsvpext.analysis.detect.incidents.incident import (
    Incident,
    IncidentKind,
    Priorities,
    all_back,
    in_runs,
)
from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trails
from scapy_rsvpext.analysis.detect.incidents.signs import TOGETHER, Sign
from scapy_rsvpext.analysis.detect.incidents.witnesses import Witnesses
from scapy_rsvpext.analysis.track.causes import Notice
from scapy_rsvpext.analysis.track.state import Tunnel
from scapy_rsvpext.protocol import errors

_time = attrgetter("time")


class _Arrival(NamedTuple):
    time: float
    tunnel: Tunnel


def preemptions(signs: list[Sign], witnesses: Witnesses) -> Iterator[Incident]:
    by_node: dict[Spot, list[Sign]] = defaultdict(list)
    for sign in signs:
        notice, error = sign.cause(Notice), sign.error
        if notice and notice.is_soft_preemption:
            by_node[witnesses.trails.router(notice.error.node)].append(sign)
        elif error and errors.is_preemption(error.code, error.value):
            by_node[witnesses.trails.router(error.node)].append(sign)
    arrivals = _arrivals(witnesses) if by_node else []
    for router, theirs in by_node.items():
        for run in in_runs(theirs, lambda sign: TOGETHER / 5):
            trail = run[0].trail
            link = trail[trail.index(router) + 1 :][:1] if router in trail else ()
            priorities = _priorities(run, (*link, router)[0], arrivals, witnesses.trails)
            yield Incident(
                IncidentKind.PREEMPTION,
                (router, *link),
                run,
                run[0].onset,
                all_back(run),
                priorities=priorities,
            )


def _arrivals(witnesses: Witnesses) -> list[_Arrival]:
    """Give each time at which a tunnel was signalled or changed, in order."""
    found = [
        _Arrival(at.time, tunnel)
        for tunnel in witnesses.tracker.tunnels.all
        for at in (*(f.first for f in tunnel.flows()), *(c.at for c in tunnel.changes))
    ]
    return sorted(found, key=_time)


def _priorities(
    run: list[Sign], spot: Spot, arrivals: list[_Arrival], trails: Trails
) -> Priorities:
    """The winner is the LSP that came through there just then, with a priority high enough."""
    courses = (sign.course for sign in run)
    holdings = [each[1] for course in courses if course and (each := course.priorities())]
    holding, time = min(holdings, default=None), run[0].onset
    first, last = (bisect(arrivals, time + each, key=_time) for each in (-TOGETHER, TOGETHER))
    losers = {sign.tunnel for sign in run}
    for _, tunnel in sorted(arrivals[first:last], key=lambda each: abs(each.time - time)):
        course = tunnel.course
        if course and tunnel not in losers and spot in trails.of(course):
            setup = (course.priorities() or (None,))[0]
            if setup is not None and (holding is None or setup < holding):
                return Priorities(tunnel.sessions[-1].lsp, setup, holding)
    return Priorities(None, None, holding)
