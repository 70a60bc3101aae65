"""A session's route as links between routers, from all that a capture says of it."""

from collections.abc import Iterable, Iterator
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

from scapy_rsvpext.analysis.report import HopReport, SenderReport, SessionReport
from scapy_rsvpext.notation.addresses import is_multicast


class Known(StrEnum):
    """How a part of a route is known. Of two for the same routers, the first here is drawn."""

    BACKUP_IN_USE = "in-use"
    SEEN = "seen"
    BACKUP = "backup"
    FORMER = "former"
    PLANNED = "planned"
    UNKNOWN = "unknown"


class Leg(NamedTuple):
    start: str
    end: str
    known: Known


def legs_of(session: SessionReport, router_names: dict[str, str]) -> list[Leg]:
    """Of its present LSP, with every sub-group and backup, and of the LSPs before it."""
    found: dict[tuple[str, str], Known] = {}
    for sender in session.senders:
        legs = list(_legs(sender, session, router_names))
        if sender.lsp_id != session.lsp_id and sender.state != "up":
            legs = [leg._replace(known=Known.FORMER) for leg in legs if leg.known is Known.SEEN]
        for start, end, known in legs:
            if start != end:
                found[start, end] = min(known, found.get((start, end), known), key=_ORDER.index)
    return [Leg(*ends, known) for ends, known in found.items()]


_ORDER = list(Known)


def _legs(sender: SenderReport, session: SessionReport, names: dict[str, str]) -> Iterator[Leg]:
    def routers(addresses: Iterable[str | None]) -> list[str]:
        return list(dict.fromkeys(names.get(each, each) for each in addresses if each))

    def links(hops: list[HopReport], known: Known) -> Iterator[Leg]:
        for hop in hops:
            if len(ends := routers((hop.upstream, hop.downstream))) == 2:
                is_over = known is Known.SEEN and sender.state == "up" and not hop.active
                yield Leg(ends[0], ends[1], Known.FORMER if is_over else known)

    seen = list(links(sender.hops, Known.SEEN))
    recorded = routers(hop.address for hop in sender.route)
    # A recorded route may skip a router, so it yields to the links that were captured.
    starts, ends = {leg.start for leg in seen}, {leg.end for leg in seen}
    seen += [
        Leg(a, b, Known.SEEN) for a, b in pairwise(recorded) if not (a in starts and b in ends)
    ]
    for backup in sender.backups:
        seen += links(backup.hops, Known.BACKUP_IN_USE if backup.in_use else Known.BACKUP)
    yield from seen

    # Between the pieces that are known, the route is the explicit one, or else it is not known.
    crossed = routers(end for hop in sender.hops for end in (hop.upstream, hop.downstream))
    chain = routers([sender.source, *_merged(recorded, crossed)])
    reached = {leg.end for leg in seen}
    for before, router in pairwise(chain):
        if router not in reached:
            yield Leg(before, router, Known.UNKNOWN)
    if not chain:
        return
    last = chain[-1]
    planned = [(_address(hop, names), "loose" in hop) for hop in sender.explicit_route]
    passed = [index for index, (router, _) in enumerate(planned) if router in chain]
    if not (sender.state == "up" and last in recorded):
        for router, is_loose in planned[passed[-1] + 1 if passed else 0 :]:
            yield Leg(last, router, Known.UNKNOWN if is_loose else Known.PLANNED)
            chain.append(last := router)
    tails = [leaf.address for leaf in sender.leaf_states]
    if not tails and session.destination and not is_multicast(session.destination):
        tails = [session.destination]
    yield from (Leg(last, end, Known.UNKNOWN) for end in routers(tails) if end not in chain)
    # A backup begins and ends somewhere on the LSP, even if its addresses are not tied to it.
    repairers = routers([session.repair.node] if session.repair else [])
    origin = next((each for each in repairers if each in chain), None)
    for backup in sender.backups:
        for start in set(routers([backup.plr])) - set(chain):
            yield Leg((origin if backup.in_use else None) or chain[0], start, Known.UNKNOWN)
        for end in set(routers([backup.merge_point])) - set(chain):
            yield Leg(end, [*chain, *routers(tails)][-1], Known.UNKNOWN)


def _merged(recorded: list[str], crossed: list[str]) -> list[str]:
    """Each router that was not recorded goes after the one that it followed in the capture."""
    chain, place = list(recorded), 0
    for router in crossed:
        if router not in chain:
            chain.insert(place, router)
        place = chain.index(router) + 1
    return chain


def _address(hop: str, names: dict[str, str]) -> str:
    words = hop.removesuffix(" loose")
    return names.get(words, words)
