"""This finds what else has happened to an LSP, besides coming up and going down."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace

from scapy_rsvpext.analysis.track.causes import (
    Cause,
    Moved,
    MtuChanged,
    ProtectionChanged,
    Resized,
    Restarted,
    Reverted,
)
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.course import Course
from scapy_rsvpext.analysis.track.facts import Kind
from scapy_rsvpext.analysis.track.peering.hellos import Hellos
from scapy_rsvpext.analysis.track.state import RELAYED, Tunnel
from scapy_rsvpext.analysis.track.status.lsps import LspStatus
from scapy_rsvpext.protocol.lifetimes import lifetime


def differences(old: Course, new: Course) -> Iterator[tuple[Kind, Cause]]:
    if new.has_left(old):
        yield Kind.MOVED, Moved(old, new)
    rates = old.bandwidth, new.bandwidth
    if rates[0] is not None and rates[1] is not None and abs(rates[0] - rates[1]) > 0:
        yield Kind.RESIZED, Resized(rates[0], rates[1])
    was, now = old.protection(), new.protection()
    if was and now:
        has_flipped = any(was.values()) != any(now.values())
        gained = tuple(a for a in now if now[a] and not was.get(a, not has_flipped))
        lost = tuple(a for a in was if was[a] and not now.get(a, not has_flipped))
        if gained or lost:
            yield Kind.PROTECTION, ProtectionChanged(gained, lost)
    # The MTU is compared link by link, since a link that is newly seen may know more.
    known = {leg.upstream for leg in old.legs}
    shared = new._replace(legs=tuple(leg for leg in new.legs if leg.upstream in known and leg.path))
    is_comparable = all(leg.path and leg.resv for leg in old.legs)
    sizes = old.mtu(), (new if new.has_left(old) else shared).mtu()
    if is_comparable and sizes[0] and sizes[1] and sizes[0] != sizes[1]:
        yield Kind.PATH_MTU, MtuChanged(sizes[0], sizes[1])


def unanswered_path(tunnel: Tunnel, course: Course, at: Moment) -> Moment | None:
    """Give the first Path that had just gone unanswered on a course that a tunnel has left."""
    flow = tunnel.flow_of(course)
    if flow is None or not any(hop.missed or hop.answers >= RELAYED for hop in flow.hops):
        return None
    settled = (each.at.time for each in tunnel.changes if each.kind is Kind.MOVED)
    since = max(settled, default=-math.inf)
    misses = [
        missed
        for hop in flow.hops
        if hop.path and any(leg.upstream == hop.upstream for leg in course.legs)
        if (missed := hop.last_unanswered(at.time))
        if max(since, at.time - lifetime(hop.path.period)) < missed.time < at.time
    ]
    return min(misses, default=None)


def procedures_of(
    status: LspStatus, hellos: Hellos
) -> Iterator[tuple[Kind, Moment, Cause, Hashable]]:
    """Give its repairs, the requests to move it, and its neighbours' restarts.

    Later frames may tell more of one. Its key then stays the same.
    """
    flow, history = status.lsp.flow, status.lsp.flow.history
    if repair := status.repair:
        key = flow.first, history.repairs_before if history else 0
        yield Kind.REPAIR, repair.at, replace(repair, is_over=False), key
        if history and history.reverted:
            yield Kind.REVERSION, history.reverted, Reverted(repair.node), key
    for notice in status.requests():
        kind = Kind.SOFT_PREEMPTION if notice.is_soft_preemption else Kind.REROUTE_REQUEST
        yield kind, notice.at, notice, notice.at
    until = status.own.at.time if status.own.at else math.inf
    for hop in status.hops if hellos.streams else ():
        for outage in hellos.outages(hop.upstream, hop.downstream or ""):
            is_during = hop.first.time < outage.lost and outage.heard.time < until
            # With RFC 8370, the loss of the LSP's state tells of the restart.
            is_news = outage.restart_time or (outage.restarted and not outage.is_independent)
            if outage.is_witnessed and is_during and is_news:
                kind = Kind.GRACEFUL_RESTART if outage.restart_time else Kind.RESTART
                yield (
                    kind,
                    outage.shown,
                    Restarted(outage.node, outage),
                    (outage.node, outage.heard),
                )
