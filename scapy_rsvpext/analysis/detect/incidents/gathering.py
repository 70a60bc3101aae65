"""This gathers the signs, and adds what one of them shows only beside the others."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache
from itertools import filterfalse

from scapy_rsvpext.analysis.detect.incidents.incident import in_runs
from scapy_rsvpext.analysis.detect.incidents.neighbors import signs_of_neighbors
from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trail, Trails
from scapy_rsvpext.analysis.detect.incidents.signs import Sign, Weight
from scapy_rsvpext.analysis.detect.incidents.tunnels import narrow_by_move, signs_of
from scapy_rsvpext.analysis.detect.incidents.witnesses import Witnesses
from scapy_rsvpext.analysis.track.causes import Teardown
from scapy_rsvpext.analysis.track.facts import AdjacencyLost, HellosChanged
from scapy_rsvpext.analysis.track.state import Tunnel

#: Teardowns that are closer than this, in seconds, came at one instant.
AT_ONCE = 0.1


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
    return signs + signs_of_neighbors(facts, witnesses)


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
