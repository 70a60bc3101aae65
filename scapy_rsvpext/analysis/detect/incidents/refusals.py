"""One router has refused LSPs, with errors of RSVP or of ICMP."""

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
from scapy_rsvpext.analysis.track.causes import Undeliverable
from scapy_rsvpext.protocol import errors

#: Refusals at one place that are no further apart than this, in seconds, are one incident.
_APART = 600.0


def refusals(signs: list[Sign], witnesses: Witnesses) -> Iterator[Incident]:
    by_node: dict[Spot, list[Sign]] = defaultdict(list)
    for sign in signs:
        error, bounce = sign.error, sign.cause(Undeliverable)
        # A Resv that finds no Path is only late.
        if error and error.code not in errors.NO_PATH_STATE:
            by_node[witnesses.trails.router(error.node)].append(sign)
        elif bounce:
            by_node[witnesses.trails.router(bounce.reporter)].append(sign)
    for router, theirs in by_node.items():
        for run in in_runs(theirs, lambda sign: _APART):
            yield Incident(IncidentKind.REFUSAL, (router,), run, run[0].onset, all_back(run))
