"""This gathers the signs, and adds what one of them shows only beside the others."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from itertools import filterfalse, permutations

from scapy_rsvpext.analysis.detect.incidents.incident import in_runs
from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trail, Trails
from scapy_rsvpext.analysis.detect.incidents.signs import (
    Sign,
    Weight,
    narrow_by_move,
    sign_of_neighbor,
    signs_of,
)
from scapy_rsvpext.analysis.detect.incidents.witnesses import Witnesses
from scapy_rsvpext.analysis.track.causes import Teardown
from scapy_rsvpext.analysis.track.facts import AdjacencyLost, HellosChanged
from scapy_rsvpext.analysis.track.state import Tunnel

#: Teardowns that are closer than this, in seconds, came at one instant.
AT_ONCE = 0.1
#: For so many seconds after losing its peer, a router's own Hellos say nothing new.
_BACKING_OFF = 30.0


def gather(
    tunnels: Iterable[Tunnel],
    facts: Collection[AdjacencyLost | HellosChanged],
    witnesses: Witnesses,
) -> list[Sign]:
    signs = [sign for tunnel in tunnels for sign in signs_of(tunnel, witnesses.trails)]
    crossed = list(filter(witnesses.has_crossed, signs))
    witnesses.add_proofs(crossed)
    for sign in crossed:
        narrow_by_move(sign)
    _find_common_teardowns(signs, witnesses.trails)
    _widen(signs, witnesses)
    by_neighbors = list(_signs_of_neighbors(facts, witnesses))
    _join_aliases(by_neighbors, witnesses)
    return signs + by_neighbors


def _signs_of_neighbors(
    facts: Collection[AdjacencyLost | HellosChanged], witnesses: Witnesses
) -> Iterator[Sign]:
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
            yield sign_of_neighbor(fact, trails)


def _was_idle(fact: HellosChanged, witnesses: Witnesses) -> bool:
    """Hellos may stop when the last LSP leaves, and begin anew with the next."""
    link = witnesses.trails.link(fact.outage.node, fact.outage.peer)
    return not (fact.was_asked or witnesses.crossing(link, fact.outage.lost, None))


def _follows(fact: HellosChanged, other: HellosChanged) -> bool:
    """A router that has lost its peer sends it Hellos ever more rarely, or begins them anew."""
    outage, first = fact.outage, other.outage
    has_lost_peer = first.is_deaf or first.node != outage.node
    return has_lost_peer and first.silent_from < outage.heard.time < first.lost + _BACKING_OFF


def _find_common_teardowns(signs: list[Sign], trails: Trails) -> None:
    """Two head ends do not mean to tear LSPs down at one instant, so something made them leave.

    That is said only of teardowns that began out of sight.
    """
    by_sender: dict[Spot, list[Sign]] = defaultdict(list)
    for sign in signs:
        teardown = None if sign.weight else sign.cause(Teardown)
        if teardown and teardown.title == "PathTear" and sign.fact.at == teardown.at:
            by_sender[trails.router(teardown.sender)].append(sign)
    for sender, theirs in by_sender.items():
        for run in in_runs((s for s in theirs if sender in s.trail[1:]), lambda sign: AT_ONCE):
            for sign in run if _have_met(run, sender, trails) else ():
                sign.weight = Weight.LEFT
                sign.suspects = sign.trail[: sign.trail.index(sender)][::-1]


def _have_met(signs: list[Sign], router: Spot, trails: Trails) -> bool:
    """Say whether the LSPs of two head ends may have shared a place before they reach a router."""
    entries = {(sign.trail[0], sign.trail[sign.trail.index(router) - 1]) for sign in signs}
    links = {link for _, link in entries}
    is_shared = len(links) < len(entries) or any(map(trails.is_stretch, links))
    return is_shared and len({head for head, _ in entries}) > 1


def _widen(signs: list[Sign], witnesses: Witnesses) -> None:
    """An LSP whose route is partly unknown may have run where others between those routers did.

    It may also have left either of them by any link that was not captured, or have crossed the
    place at which others broke at the same instant.
    """
    trails = witnesses.trails

    @cache
    def inside(stretch: Spot) -> Trail:
        links = (link for end in stretch.ends for link in trails.links_of(end))
        unseen = (each for each in links if each not in witnesses.hearing.voices)
        direct = (link for link in unseen if not trails.is_stretch(link))
        beside = (spot for link in direct for spot in (link, *map(Spot, link.ends)))
        return (*trails.within(stretch), *beside)

    vague = [s for s in signs if s.weight and any(map(trails.is_stretch, s.suspects))]
    # Asking for the users has every tunnel's route read.
    if not (vague and witnesses.users):
        return
    broken = _broken_out_of_sight(signs, witnesses)
    for sign in vague:
        more = [spot for each in filter(trails.is_stretch, sign.suspects) for spot in inside(each)]
        more += broken.get(sign, ())
        new = (spot for spot in more if spot not in sign.after and spot not in sign.trail)
        sign.suspects = tuple(dict.fromkeys((*sign.suspects, *new)))


def _broken_out_of_sight(signs: list[Sign], witnesses: Witnesses) -> dict[Sign, Trail]:
    """Give for each sign the uncaptured places at which other LSPs may have broken just then."""
    found: dict[Sign, Trail] = {}
    for run in in_runs((sign for sign in signs if sign.weight), lambda sign: AT_ONCE):
        spots = dict.fromkeys(x for s in run if s.weight is Weight.BROKEN for x in s.suspects)
        unseen = (spot for spot in spots if spot not in witnesses.hearing.voices)
        found |= dict.fromkeys(run, tuple(filterfalse(witnesses.trails.is_stretch, unseen)))
    return found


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
