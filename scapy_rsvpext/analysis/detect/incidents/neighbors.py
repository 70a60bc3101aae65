"""This reads as signs what Hellos, BFD and the IGP say of a lost neighbour."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from itertools import permutations

from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trail, Trails
from scapy_rsvpext.analysis.detect.incidents.signs import LAG, Sign, Weight
from scapy_rsvpext.analysis.detect.incidents.witnesses import Witnesses
from scapy_rsvpext.analysis.track.facts import AdjacencyLost, HellosChanged
from scapy_rsvpext.protocol.lifetimes import DEAD_INTERVALS

#: For so many seconds after losing its peer, a router's own Hellos say nothing new.
_BACKING_OFF = 30.0


def signs_of_neighbors(
    facts: Collection[AdjacencyLost | HellosChanged], witnesses: Witnesses
) -> list[Sign]:
    signs = [_sign_of(fact, witnesses.trails) for fact in _telling(facts, witnesses)]
    _join_aliases(signs, witnesses)
    return signs


def _telling(
    facts: Collection[AdjacencyLost | HellosChanged], witnesses: Witnesses
) -> Iterator[AdjacencyLost | HellosChanged]:
    trails = witnesses.trails
    signalling = set(map(trails.router, witnesses.tracker.neighbors.addresses())) if facts else ()
    by_link: dict[frozenset[str | None], list[HellosChanged]] = defaultdict(list)
    for fact in facts:
        if isinstance(fact, HellosChanged):
            by_link[frozenset(fact.place[:2])].append(fact)
    for fact in facts:
        if isinstance(fact, HellosChanged) and not fact.outage.restarted:
            others = by_link[frozenset(fact.place[:2])]
            if _was_idle(fact, witnesses) or any(_follows(fact, other) for other in others):
                continue
        if all(trails.router(end or "") in signalling for end in fact.place[:2]):
            yield fact


def _was_idle(fact: HellosChanged, witnesses: Witnesses) -> bool:
    """Hellos may stop when the last LSP leaves, and begin anew with the next."""
    link = witnesses.trails.link(fact.outage.node, fact.outage.peer)
    return not (fact.was_asked or witnesses.crossing(link, fact.outage.lost, None))


def _follows(fact: HellosChanged, other: HellosChanged) -> bool:
    """A router that has lost its peer sends it Hellos ever more rarely, or begins them anew."""
    outage, first = fact.outage, other.outage
    has_lost_peer = first.is_deaf or first.node != outage.node
    return has_lost_peer and first.silent_from < outage.heard.time < first.lost + _BACKING_OFF


def _sign_of(fact: AdjacencyLost | HellosChanged, trails: Trails) -> Sign:
    """The first address of the fact's place is the one that was lost."""
    node, peer = fact.place.src or "", fact.place.dst or ""
    suspects: Trail = trails.link(node, peer), trails.router(node)
    unheard: Spot | None = suspects[1]
    if isinstance(fact, AdjacencyLost):
        time, hold = fact.at.time, fact.hold
        # Such packets come at least three times in their hold time.
        earliest, onset, lasted = time, time + hold / 3, time + hold / 2
        if fact.is_declared:
            earliest, onset, lasted = time - hold, time - LAG, time - LAG
        else:
            unheard = None
    elif fact.outage.is_deaf:
        time, unheard = fact.outage.lost, trails.router(peer)
        hold = DEAD_INTERVALS * (time - fact.outage.heard.time)
        earliest, onset, lasted = time - hold, time - hold + hold / DEAD_INTERVALS, time + hold
    else:
        outage = fact.outage
        earliest, onset = outage.heard.time, min(outage.silent_from, fact.at.time)
        lasted = max(onset, min(outage.lost, fact.at.time) - (onset - earliest))
        suspects = suspects[1:] if outage.restarted else suspects
        if outage.has_ignored and not outage.restarted:
            # It fell silent since it had given its peer up.
            earliest, unheard = earliest - DEAD_INTERVALS * (onset - earliest), trails.router(peer)
    return Sign(fact, Weight.BROKEN, suspects, earliest, onset, lasted, unheard=unheard)


def _join_aliases(signs: list[Sign], witnesses: Witnesses) -> None:
    """Two lost neighbours may be one router, if nothing is known to lie between its addresses."""
    trails, aliases = witnesses.trails, defaultdict[Spot, list[Spot]](list)
    for spot in filter(trails.is_stretch, witnesses.users if len(signs) > 1 else ()):
        for one, other in permutations(map(Spot, spot.ends)):
            aliases[one].append(other)
    lost = {sign.suspects[-1] for sign in signs}
    counts = Counter(each for router in lost for each in (router, *aliases[router]))
    for sign in signs:
        sign.suspects += tuple(each for each in aliases[sign.suspects[-1]] if counts[each] > 1)
