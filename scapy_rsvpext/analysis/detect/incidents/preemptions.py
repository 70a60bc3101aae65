"""A router has taken the bandwidth of some LSPs for a more important one (RFC 3209 §4.7.3)."""

import math
from collections import defaultdict
from collections.abc import Iterator

from scapy_rsvpext.analysis.detect.incidents.incident import (
    Incident,
    IncidentKind,
    Priorities,
    all_back,
    in_runs,
)
from scapy_rsvpext.analysis.detect.incidents.places import Spot
from scapy_rsvpext.analysis.detect.incidents.signs import TOGETHER, Sign
from scapy_rsvpext.analysis.detect.incidents.witnesses import Witnesses
from scapy_rsvpext.analysis.track.causes import Notice
from scapy_rsvpext.protocol import errors


def preemptions(signs: list[Sign], witnesses: Witnesses) -> Iterator[Incident]:
    by_node: dict[Spot, list[Sign]] = defaultdict(list)
    for sign in signs:
        notice, error = sign.cause(Notice), sign.error
        if notice and notice.is_soft_preemption:
            by_node[witnesses.trails.router(notice.error.node)].append(sign)
        elif error and errors.is_preemption(error.code, error.value):
            by_node[witnesses.trails.router(error.node)].append(sign)
    for router, theirs in by_node.items():
        for run in in_runs(theirs, lambda sign: TOGETHER / 5):
            trail = run[0].trail
            link = trail[trail.index(router) + 1 :][:1] if router in trail else ()
            priorities = _priorities(run, (*link, router)[0], witnesses)
            yield Incident(
                IncidentKind.PREEMPTION,
                (router, *link),
                run,
                run[0].onset,
                all_back(run),
                priorities=priorities,
            )


def _priorities(run: list[Sign], spot: Spot, witnesses: Witnesses) -> Priorities:
    """The winner is the LSP that came through there just then, with a priority high enough."""
    courses = (sign.course for sign in run)
    holdings = [each[1] for course in courses if course and (each := course.priorities())]
    holding, time = min(holdings, default=None), run[0].onset
    losers, found = {sign.tunnel for sign in run}, []
    for tunnel in witnesses.tracker.tunnels.all:
        times = [
            *(flow.first.time for flow in tunnel.flows()),
            *(c.at.time for c in tunnel.changes),
        ]
        delay = min(abs(each - time) for each in times) if times else math.inf
        course = tunnel.course
        if (
            delay < TOGETHER
            and course
            and tunnel not in losers
            and spot in witnesses.trails.of(course)
        ):
            setup = (course.priorities() or (None,))[0]
            if setup is not None and (holding is None or setup < holding):
                found.append(
                    (delay, tunnel.number, Priorities(tunnel.sessions[-1].lsp, setup, holding))
                )
    return min(found)[2] if found else Priorities(None, None, holding)
