"""Many LSPs have left one place, and nothing was seen to break.

A few that leave are taken to be reoptimised, unless that is not how it is done.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

from scapy_rsvpext.analysis.detect.incidents.covering import cover
from scapy_rsvpext.analysis.detect.incidents.cutoffs import missed_refreshes
from scapy_rsvpext.analysis.detect.incidents.incident import Incident, IncidentKind, in_runs
from scapy_rsvpext.analysis.detect.incidents.places import Spot
from scapy_rsvpext.analysis.detect.incidents.signs import DETOUR_TIME, TOGETHER, Sign, Weight
from scapy_rsvpext.analysis.detect.incidents.witnesses import Witnesses
from scapy_rsvpext.analysis.track.facts import Kind
from scapy_rsvpext.protocol.identity import is_tunnel
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD

#: So many must leave, and no more than so many times as many may stay.
_FEWEST, _MOST_STAYING = 3, 1


def drains(signs: list[Sign], witnesses: Witnesses) -> Iterator[Incident]:
    def runs_at(spot: Spot, theirs: list[Sign]) -> list[list[Sign]]:
        return in_runs(theirs, lambda sign: max(LONGEST_PERIOD * sign.period, 2 * TOGETHER))

    def is_silent(spot: Spot, run: list[Sign]) -> bool:
        last, period = run[-1].onset, run[0].period
        return bool(spot.other and witnesses.hearing.quiet(spot, last, period, False))

    def is_heard(spot: Spot, run: list[Sign]) -> bool:
        last, slack = run[-1].onset, LONGEST_PERIOD * run[0].period
        return witnesses.hearing.heard_at(spot, last) < last + slack and not is_silent(spot, run)

    def fitting(spot: Spot, run: list[Sign]) -> tuple[Spot, list[Sign]] | None:
        count = len({sign.tunnel for sign in run})
        if all(map(_was_improved, run)):
            return None
        if count < _FEWEST and (
            is_heard(spot, run) or not any(_was_forced(sign, spot, witnesses) for sign in run)
        ):
            return None
        sure, unsure = witnesses.stayers(spot, run[0].earliest, math.inf)
        if count < _FEWEST and sure:
            return None
        return (spot, run) if len(sure) + len(unsure) <= _MOST_STAYING * count else None

    leaving = [sign for sign in signs if sign.weight is Weight.LEFT]
    leaving = [sign for sign in leaving if not _was_passing(sign, witnesses)]
    for fits in cover(leaving, runs_at, fitting):
        places, run = [spot for spot, _ in fits], fits[0][1]
        start = min(sign.earliest for sign in run)
        stayers = {spot: witnesses.stayers(spot, start, math.inf) for spot in places}
        order = {
            spot: (witnesses.trails.is_stretch(spot), not spot.other, sum(map(len, stayers[spot])))
            for spot in places
        }
        spot, *others = sorted(places, key=order.__getitem__)
        # A router that other LSPs went on using has not been drained.
        others = [each for each in others if each.other or not any(stayers[each])]
        end = witnesses.proven_at(spot, run[-1].onset)
        sure, unsure = witnesses.stayers(spot, start, end)
        # An LSP may have come back after a silence, and so only seem to have stayed.
        has_worked = (sure and not is_silent(spot, run)) or is_heard(spot, run)
        kind = (
            IncidentKind.DRAIN if has_worked or all(map(_is_planned, run)) else IncidentKind.REROUTE
        )
        if kind is IncidentKind.DRAIN and _has_opened(run, witnesses):
            continue
        yield Incident(
            kind,
            (spot, *others),
            run,
            start,
            None if end == math.inf else end,
            stayed=[*sure, *unsure],
        )


def reroutes_joined(incidents: list[Incident]) -> list[Incident]:
    """LSPs that left a place while it is known to have been down belong to that failure."""
    failures: dict[Spot, list[Incident]] = defaultdict(list)
    for incident in incidents:
        if incident.kind.is_failure:
            failures[incident.places[0]].append(incident)
    found = []
    for incident in incidents:
        time, places = incident.signs[0].onset, incident.places
        theirs = (f for spot in places for f in failures[spot])
        during = (f for f in theirs if f.start <= time <= (f.end or f.latest))
        if incident.kind is IncidentKind.REROUTE and (failure := next(during, None)):
            failure.signs += incident.signs
        else:
            found.append(incident)
    return found


def _has_opened(run: list[Sign], witnesses: Witnesses) -> bool:
    """Say whether the LSPs were drawn to a shorter way, over a link that had carried none.

    That is how they come back after a failure that is older than the capture.
    """
    moved = [sign for sign in run if sign.after]
    gains = [len(sign.trail) - len(sign.after) for sign in moved]
    if not any(gains) or min(gains) < 0 or any(map(_is_planned, run)):
        return False
    shared = set.intersection(*(set(sign.after[1::2]).difference(sign.trail) for sign in moved))
    time = run[0].onset - TOGETHER
    return any(not witnesses.crossing(link, time, None) for link in shared)


def _was_improved(sign: Sign) -> bool:
    """Say whether its head end made an LSP with fewer hops, unasked and with no break."""
    move, *others = sign.changes
    if others or sign.unanswered or _is_planned(sign) or not (move.before and move.after):
        return False
    is_new_lsp = move.after.legs[0].sender != move.before.legs[0].sender
    return is_new_lsp and len(sign.after) < len(sign.trail)


def _was_forced(sign: Sign, spot: Spot, witnesses: Witnesses) -> bool:
    """A reoptimisation makes a better LSP, and then tears the old one down (RFC 3209 §2.5)."""
    move = sign.move
    if not (sign.course and is_tunnel(sign.course.session)) or _is_planned(sign):
        return False
    if move is None or move.after is None:
        return any(each.kind.state for each in sign.changes)
    quiet = witnesses.hearing.quiet(spot, sign.onset, sign.period, False)
    if any(missed_refreshes(witnesses.hearing, sign, each) for each in quiet):
        return True
    is_same_lsp = move.after.legs[0].sender == sign.course.legs[0].sender
    return is_same_lsp and len(sign.after) > len(sign.trail)


def _was_passing(sign: Sign, witnesses: Witnesses) -> bool:
    """An LSP that had only just been set up there was on its way round something else."""
    ups = [c.at.time for c in sign.tunnel.history() if c.kind is Kind.UP] if sign.tunnel else []
    came = max((time for time in ups if time < sign.fact.at.time), default=-math.inf)
    is_new = witnesses.tracker.clock.age(came) > LONGEST_PERIOD * sign.period
    return is_new and sign.earliest - came < DETOUR_TIME


def _is_planned(sign: Sign) -> bool:
    """A router that asks for a reroute is still working (RFC 5817)."""
    changes = sign.tunnel.changes if sign.tunnel else ()
    return any(each.kind is Kind.REROUTE_REQUEST and each.at.time <= sign.onset for each in changes)
