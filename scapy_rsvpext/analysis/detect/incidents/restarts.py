"""A router has lost the state of several LSPs at once, and takes them again from their next Paths.

Where there are no Hellos, that is all that a restart shows: the router answers each Resv with an
error until the Path has been refreshed (RFC 2205 §3.1.5).
"""

from collections import defaultdict
from collections.abc import Iterator

from scapy_rsvpext.analysis.detect.incidents.incident import (
    Incident,
    IncidentKind,
    all_back,
    in_runs,
)
from scapy_rsvpext.analysis.detect.incidents.places import Spot
from scapy_rsvpext.analysis.detect.incidents.signs import Sign
from scapy_rsvpext.analysis.detect.incidents.witnesses import Witnesses
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD


def restarts(signs: list[Sign], witnesses: Witnesses) -> Iterator[Incident]:
    by_node: dict[Spot, list[Sign]] = defaultdict(list)
    for sign in filter(_was_soon_back, signs):
        error = sign.error
        if error and error.code in errors.NO_PATH_STATE:
            by_node[witnesses.trails.router(error.node)].append(sign)
    for router, theirs in by_node.items():
        # A head end that answers so has only moved its LSP.
        passing = (sign for sign in theirs if router in sign.trail[1:])
        for run in in_runs(passing, lambda sign: LONGEST_PERIOD * sign.period):
            if len({sign.tunnel for sign in run}) > 1:
                first = run[0].onset
                earliest = max(sign.onset - LONGEST_PERIOD * sign.period for sign in run)
                bounds = min(earliest, first - 1), first
                yield Incident(IncidentKind.RESTART, (router,), run, first, all_back(run), bounds)


def _was_soon_back(sign: Sign) -> bool:
    """Say whether it was up again on the same route by the next refresh, with nothing torn down."""
    if sign.back is None or sign.after != sign.trail or len(sign.changes) != 2:
        return False
    return 1 < sign.back - sign.onset < LONGEST_PERIOD * sign.period
