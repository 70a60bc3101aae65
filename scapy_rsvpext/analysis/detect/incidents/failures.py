"""A link or a router has failed, or a router has restarted."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import product

from scapy_rsvpext.analysis.detect.incidents.covering import cover
from scapy_rsvpext.analysis.detect.incidents.cutoffs import (
    has_passed,
    missed_refreshes,
    was_cut_off,
)
from scapy_rsvpext.analysis.detect.incidents.hearing import IN_FLIGHT
from scapy_rsvpext.analysis.detect.incidents.incident import Incident, IncidentKind
from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trail
from scapy_rsvpext.analysis.detect.incidents.signs import TOGETHER, Sign, Weight
from scapy_rsvpext.analysis.detect.incidents.starts import start_of
from scapy_rsvpext.analysis.detect.incidents.weighing import finds_no_way
from scapy_rsvpext.analysis.detect.incidents.witnesses import Witnesses
from scapy_rsvpext.analysis.track.causes import Repair, Unrefreshed
from scapy_rsvpext.analysis.track.facts import AdjacencyLost, HellosChanged
from scapy_rsvpext.analysis.track.state import Tunnel
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD, LONGEST_PERIOD, lifetime


def failures(signs: list[Sign], witnesses: Witnesses) -> Iterator[Incident]:
    stranded = _stranded(signs, witnesses)
    for cases in cover(signs, partial(_runs_at, witnesses), partial(_fitting, witnesses)):
        incident = _incident(sorted(cases, key=_Case.rank))
        first, last = incident.start - TOGETHER, incident.end or math.inf
        for router in stranded.keys() & {end for spot in incident.places for end in spot.ends}:
            incident.signs += [sign for sign in stranded[router] if first < sign.onset < last]
            stranded[router] = [sign for sign in stranded[router] if not first < sign.onset < last]
        yield incident


def _stranded(signs: list[Sign], witnesses: Witnesses) -> dict[str, list[Sign]]:
    """By router, give the LSPs for which it found no way, and which had not been seen up."""
    found: dict[str, list[Sign]] = defaultdict(list)
    for sign in signs:
        if not sign.trail and sign.error and finds_no_way(sign.error):
            found[witnesses.trails.router(sign.error.node).one].append(sign)
    return found


def _fitting(witnesses: Witnesses, spot: Spot, run: list[Sign]) -> "_Case | None":
    case = _Case(witnesses, spot, run)
    return case if case.fits() else None


def _runs_at(witnesses: Witnesses, spot: Spot, signs: list[Sign]) -> Iterator[list[Sign]]:
    is_watched = witnesses.has_news_of(spot)
    if not (is_watched or any(sign.weight is Weight.BROKEN or sign.unanswered for sign in signs)):
        return
    yield from _runs(signs, partial(witnesses.alive_at, spot) if is_watched else lambda _: math.inf)
    # A link that has failed one way may go on being heard both ways.
    if spot.other and spot in witnesses.hearing.voices:
        for run in map(_since_adjacency, _runs(signs, partial(witnesses.proven_at, spot))):
            if not _Case(witnesses, spot, run).quiet:
                yield run


def _since_adjacency(run: list[Sign]) -> list[Sign]:
    """What happened while BFD or the IGP still showed a link to work is not that link's doing."""
    losses = (sign.earliest for sign in run if isinstance(sign.fact, AdjacencyLost))
    worked = min(losses, default=-math.inf) - IN_FLIGHT
    return [sign for sign in run if sign.onset >= worked]


def _runs(signs: list[Sign], alive_at: Callable[[float], float]) -> Iterator[list[Sign]]:
    """A run lasts until the place is seen to work, or until all state there must have ended."""
    run: list[Sign] = []
    alive = horizon = -math.inf
    for sign in signs:
        own = alive_at(sign.onset)
        lasted = sign.lasted
        if sign.weight is not Weight.BROKEN:
            # It may have stayed away for longer than the fault lasted.
            lasted = min(lasted, sign.onset + LONGEST_PERIOD * sign.period)
        if own < lasted and not _is_restart(sign):
            continue
        if run and sign.earliest > min(alive, horizon):
            yield run
            run = []
        if not run or (alive < sign.onset and sign.weight is Weight.BROKEN):
            alive = own
        if sign.weight and sign.back and sign.after == sign.trail:
            alive = min(alive, sign.back)
        if sign.weight or not run:
            horizon = sign.onset + 2 * lifetime(sign.period)
        run.append(sign)
    if run:
        yield run


class _Case:
    """This weighs the case for one place having caused a run of signs."""

    def __init__(self, witnesses: Witnesses, spot: Spot, run: list[Sign]) -> None:
        self.witnesses, self.spot, self.run = witnesses, spot, run
        self.telling = [sign for sign in run if sign.weight] or run
        self.broken = [sign for sign in run if sign.weight is Weight.BROKEN]
        self.onset = min(sign.onset for sign in self.telling)
        self.period = min((sign.period for sign in run if sign.tunnel), default=DEFAULT_PERIOD)
        self.slack = LONGEST_PERIOD * self.period
        self.by_neighbors = [sign for sign in run if sign.tunnel is None]
        quiet = witnesses.hearing.quiet(spot, self.onset, self.period, bool(self.by_neighbors))
        if spot.other is None and quiet:
            senders = witnesses.hearing.senders(spot, self.onset, self.period)
            quiet = quiet if len(quiet) == len(senders) else []
        heard = witnesses.hearing.heard_at(spot, self.onset)
        is_deaf = heard < self.onset + 2 * self.slack and witnesses.hearing.stays_down(spot, heard)
        #: The senders that fell silent. A router is silent only if all of its senders are.
        self.quiet = [] if is_deaf else quiet
        #: Whether it went on being heard; and if so, whether while it must have been at fault.
        self.is_heard = bool(is_deaf) or (not self.quiet and heard < self.onset + self.slack)
        lasted = max(sign.lasted for sign in self.telling)
        self.is_one_way = bool(is_deaf) or (self.is_heard and heard < lasted)

    @cached_property
    def end(self) -> float:
        after = max([self.onset, *(sign.lasted for sign in self.broken)])
        # Two ends that go on sending have come back only when they hear each other again.
        is_unheard = any(isinstance(sign.fact, AdjacencyLost) for sign in self.by_neighbors)
        if self.is_one_way or (is_unheard and self.is_heard):
            return min(
                self.witnesses.proven_at(self.spot, after),
                self.witnesses.hearing.regained_at(self.spot, after),
            )
        return self.witnesses.alive_at(self.spot, after)

    @cached_property
    def stayers(self) -> tuple[list[Tunnel], list[Tunnel]]:
        return self.witnesses.stayers(self.spot, self.onset, self.end)

    def fits(self) -> bool:
        """There must be a sign of breakage, and nothing to show that the place went on working."""
        if any(map(_is_restart, self.run)):
            return self.spot.other is None
        if self.by_neighbors:
            return True
        has_unanswered = any(sign.unanswered for sign in self.run)
        if self.quiet:
            return bool(self.broken) or has_unanswered or self._is_cut_off()
        if self.is_heard and any(
            v.protocol for v in self.witnesses.hearing.voices.get(self.spot, ())
        ):
            return False  # Its BFD or its IGP would have shown it.
        sure, unsure = self.stayers
        if (
            sure
            and self.broken
            and len(self.telling) > 1
            and self.witnesses.may_be_one_way(self.spot, sure)
        ):
            sure, unsure = [], [*sure, *unsure]
        if sure or not (self.broken or has_unanswered):
            return False
        # A place that is heard as often as ever is at fault only if most of its LSPs broke.
        is_named = any(sign.error or sign.cause(Repair) for sign in self.broken)
        fewest = 1 if is_named and not self.is_one_way else 2
        return not self.is_heard or len(self.telling) >= max(fewest, len(unsure) + 1)

    def _is_cut_off(self) -> bool:
        """LSPs have left a place that then fell silent, as a drained one does too.

        It has failed if it still had state to refresh, or if it did not take what it was sent.
        """
        witnesses, trails = self.witnesses, self.witnesses.trails
        # One that was heard once the LSPs had begun to leave was not what made them leave.
        left = min(sign.fact.at.time for sign in self.telling) - 0.1
        for quiet in self.quiet:
            (voice, silence), link = quiet, trails.link(quiet.voice.src, quiet.voice.dst)
            stayers = witnesses.stayers(link, silence.start.time, self.onset)
            if voice.protocol or any(stayers) or any(map(_lapsed_while_pinned, self.run)):
                # Its capture may only have stopped, but hardly just as LSPs were moved off it.
                soon = silence.start.time + lifetime(self.period)
                moves = (s.back for s in self.run if s.back and link not in (s.after or (link,)))
                is_just_after = silence.start.time + IN_FLIGHT < min(moves, default=soon) < soon
                return is_just_after or witnesses.hearing.was_watched(silence, self.slack)
            crossed = (sign for sign in self.run if link in sign.trail)
            if silence.start.time < left and was_cut_off(witnesses.hearing, crossed, quiet):
                return True
        # One refresh may be lost on any link.
        pairs = product(self.run, (each for each in self.quiet if each.silence.start.time < left))
        return sum(missed_refreshes(witnesses.hearing, *pair) for pair in pairs) > 1

    def rank(self) -> tuple[object, ...]:
        """The likeliest place sorts first."""
        spot, first = self.spot, max(self.telling, key=lambda sign: sign.weight)
        # An LSP that comes back on its old route does so soon after the fault is mended.
        stuck = [sign for sign in self.broken if sign.trail and sign.after in ((), sign.trail)]
        backs = [sign.back or self.witnesses.now for sign in stuck]
        was_back_too_soon = bool(backs) and self.end < min(backs) - 3 * self.slack
        return (
            self.is_heard,
            was_back_too_soon,
            not (self._is_widely_silent() or self._is_gone(stuck)),
            not self.quiet,
            not self.quiet and any(self.stayers),
            not spot.other,
            self.witnesses.trails.is_stretch(spot),
            first.suspects.index(spot),
        )

    def rivals(self, likeliest: "_Case") -> bool:
        """A place that works at least one way is listed only if the likeliest does too."""
        if likeliest.quiet and self.is_heard:
            return False
        is_whole = likeliest.quiet or not likeliest.stayers[0]
        return bool(self.quiet or self.by_neighbors) or not (is_whole and self.stayers[0])

    def stretches(self) -> Trail:
        """Give the unknown parts of routes in which the fault may lie instead.

        A router that is not heard may only be their far end. A link that is not heard, and is on
        none of the routes, is only a guess at what lies in them.
        """
        if self.spot in self.witnesses.hearing.voices:
            return ()
        spots = (spot for sign in self.telling for spot in sign.suspects)
        if self.spot.other is None:
            spots = (spot for spot in spots if self.spot.one in spot.ends)
        elif any(self.spot in sign.trail for sign in self.telling):
            return ()
        return tuple(dict.fromkeys(filter(self.witnesses.trails.is_stretch, spots)))

    def _is_gone(self, stuck: list[Sign]) -> bool:
        """Had only its link failed, an LSP that is free to move would have found another way."""
        if self.spot.other or self.end < math.inf or self.stretches():
            return False
        ends = (
            s.course for s in stuck if s.back is None and self.spot in (s.trail[0], s.trail[-1])
        )
        return any(each and not each.is_pinned() for each in ends)

    def _is_widely_silent(self) -> bool:
        """Say whether it is a router that fell silent on two links where it had more to say.

        It had if the far end went on, or if an LSP stayed there.
        """
        witnesses, trails, links = self.witnesses, self.witnesses.trails, set()
        told = {sign.tunnel for sign in self.run}
        for voice, silence in self.quiet if self.spot.other is None else ():
            link, time = trails.link(voice.src, voice.dst), silence.start.time + IN_FLIGHT
            theirs = (
                v
                for v in witnesses.hearing.voices.get(link, ())
                if trails.router(v.src) != self.spot
            )
            silences = (each.activity.silence_at(time) for each in theirs)
            went_on = any(not s or (s.end and s.end.time < time + self.slack) for s in silences)
            if went_on or not told.issuperset(witnesses.crossing(link, self.onset, None)):
                links.add(link)
        return len(links) > 1

    def direction(self) -> tuple[str | None, bool]:
        """Give the end from which a link has failed one way, and whether it has failed both ways.

        A tap sees all that its own end sends, so one end's silence does not show the direction.
        """
        trails, link = self.witnesses.trails, self.spot
        silent = {trails.router(each.voice.src).one for each in self.quiet}
        if len(silent) == 1:
            leads = (sign.tunnel.lead for sign in self.run if sign.tunnel)
            flows = filter(None, (*leads, *(each.lead for each in self.stayers[1])))
            passed = {
                has_passed(self.witnesses.hearing, flow, link, self.quiet[0]) for flow in flows
            }
            if True in passed and False not in passed:
                return silent.pop(), False
            return None, False in passed
        if not self.is_one_way:
            return None, False
        # Both ends are heard, so the tap is before the fault. The end that gives up is after it.
        for sign in sorted(self.by_neighbors, key=lambda each: each.fact.at.time):
            if sign.unheard and isinstance(sign.fact, AdjacencyLost):
                # With a tap at each end, both are heard on a link that is cut both ways too.
                is_one_way = self.witnesses.hearing.was_lost_one_way(link, sign.fact.at.time)
                return sign.unheard.one if is_one_way else None, False
            if sign.unheard:
                return sign.unheard.one, False
        lapses = filter(None, (sign.cause(Unrefreshed) for sign in self.broken))
        deaf = {trails.router(each.sender).one for each in lapses}.intersection(link.ends)
        return (set(link.ends) - deaf).pop() if len(deaf) == 1 else None, False


def _incident(cases: list[_Case]) -> Incident:
    """Make the incident from the cases for each place, of which the first is the likeliest."""
    case = cases[0]
    places = tuple(each.spot for each in cases if each is case or each.rivals(case))
    places = tuple(dict.fromkeys((*places, *case.stretches())))
    start, bounds = start_of(case.telling, case.quiet, case.slack)
    end = None if case.end == math.inf else case.end
    incident = Incident(IncidentKind.LINK, places, case.run, start, end, bounds, case.quiet)
    if case.spot.other:
        incident.upstream, incident.is_both_ways = case.direction()
    elif end or any(map(_is_restart, case.run)):
        incident.kind = IncidentKind.RESTART
    else:
        incident.kind = IncidentKind.ROUTER
    is_dated = incident.is_both_ways or incident.upstream or len(case.quiet) > 1
    is_dated = is_dated or any(sign.unanswered for sign in case.run)
    if bounds and not is_dated and all(s.cause(Unrefreshed) for s in case.broken or case.telling):
        # The router that fell silent may have gone on for a lifetime after it last heard the next.
        incident.bounds = bounds[0] - lifetime(case.period), bounds[1]
    if case.quiet or case.is_one_way or case.by_neighbors:
        # LSPs that go the other way need their Resvs, or the adjacency, to get through.
        is_long = min(case.end, case.witnesses.now) - start > lifetime(case.period)
        upstream = None if is_long or case.by_neighbors else incident.upstream
        incident.unaware = case.witnesses.crossing(case.spot, start, upstream)
    return incident


def _lapsed_while_pinned(sign: Sign) -> bool:
    """An LSP that is pinned to its route has not moved, if it has timed out."""
    return bool(sign.cause(Unrefreshed) and sign.course and sign.course.is_pinned())


def _is_restart(sign: Sign) -> bool:
    return isinstance(sign.fact, HellosChanged) and sign.fact.outage.restarted
