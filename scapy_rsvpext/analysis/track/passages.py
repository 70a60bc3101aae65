"""This joins a router's addresses by how an LSP passes through it.

A Path that arrives on one captured link and leaves on another shows that the two near ends belong
to one router. A wrong join would tell a wrong story, so the links must be known to be consecutive.
"""

from collections import Counter

from scapy_rsvpext.analysis.track.course import Same
from scapy_rsvpext.analysis.track.peering.routers import PASSAGE, Routers
from scapy_rsvpext.analysis.track.reservations import leg_of
from scapy_rsvpext.analysis.track.state import Hop
from scapy_rsvpext.protocol.lifetimes import lifetime

#: A Path crosses a router within this many seconds.
_CROSSING = 1.0


def join_passages(hops: list[Hop], routers: Routers) -> None:
    """Take the hops of a point-to-point flow that are all in use just now."""
    levels = Counter(hop.send_ttl for hop in hops)
    for into in hops:
        if not into.downstream or any(routers.same(into.downstream, o.upstream) for o in hops):
            continue
        onward = leg_of(into).onward()
        for out in hops:
            if out is into or any(routers.same(o.downstream, out.upstream) for o in hops):
                continue
            is_next = _follows(into, out, onward, routers.same)
            if is_next is None and levels[into.send_ttl] == levels[out.send_ttl] == 1:
                is_next = out.send_ttl == into.send_ttl - 1 and _are_concurrent(into, out)
            if is_next:
                routers.join(into.downstream, out.upstream, PASSAGE, max(into.since, out.since))
                break


def _follows(into: Hop, out: Hop, onward: list[str | None], same: Same) -> bool | None:
    """Say whether a route lists the two links one after the other; None if it does not tell."""
    if not (onward and same(onward[0], into.downstream)):
        return None
    # A router may record the interface that it sends from. Any other address is a router between.
    others = [a for a in onward if not same(a, into.downstream) and a != out.upstream]
    if others and same(others[0], out.upstream):
        return False
    if others and same(others[0], out.downstream):
        return True
    place = next((n for n, each in enumerate(others) if same(each, out.downstream)), 0)
    return False if any(others[:place]) else None


def _are_concurrent(into: Hop, out: Hop) -> bool:
    """The two must be parts of one route, and not of an old one and a new one."""
    if into.path is None or out.path is None:
        return False
    if 0 <= out.since.time - into.since.time < _CROSSING or not (into.fresh or out.fresh):
        return True
    answers = (resv.sent - out.reserved for resv in into.resvs.values() if out.reserved)
    if out.fresh and any(0 <= delay < _CROSSING / 10 for delay in answers):
        return True
    together = min(into.path.last.time, out.path.last.time) - max(into.since, out.since).time
    return together > lifetime(into.path.period)
