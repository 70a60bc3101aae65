"""These say what a silent router has left undone, which tells a dead link from an idle one."""

from collections.abc import Iterable

from scapy_rsvpext.analysis.detect.incidents.hearing import Hearing, Quiet
from scapy_rsvpext.analysis.detect.incidents.places import Spot
from scapy_rsvpext.analysis.detect.incidents.signs import DETOUR_TIME, Sign
from scapy_rsvpext.analysis.track.facts import Kind
from scapy_rsvpext.analysis.track.peering.neighbors import Direction
from scapy_rsvpext.analysis.track.state import TrackedFlow
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD, lifetime


def was_cut_off(hearing: Hearing, signs: Iterable[Sign], quiet: Quiet) -> bool:
    """Say whether it has failed to do what the LSPs that left it called for.

    That is to answer a Path, to pass a PathTear on, or to send one as its neighbour did.
    """
    voice, (start, end) = quiet
    until, has_torn, has_not_torn = end.time if end else hearing.now, False, False
    # Some routers never send a PathTear.
    activities = (each.activity for each in hearing.voices[hearing.trails.router(voice.src)])
    tears = any(isinstance(each, Direction) and "PathTear" in each.messages for each in activities)
    for sign in signs:
        course, flow = sign.course, sign.flow
        if course is None or flow is None:
            continue
        paths = {(hop.upstream, hop.downstream): hop.path for hop in flow.hops}
        for leg, onward in zip(course.legs, (*course.legs[1:], None), strict=True):
            path = paths.get(leg[:2])
            if path is None or path.hop.since.time > start.time:
                continue
            slack, is_to_it = LONGEST_PERIOD * path.period, leg[:2] == (voice.dst, voice.src)
            if leg[:2] == (voice.src, voice.dst):
                has_not_torn |= not path.ended and start.time < until - slack
            elif is_to_it and path.ended:
                torn = path.ended.at.time
                has_torn |= start.time < torn < until
                beyond = paths.get(onward[:2]) if onward and has_torn and tears else None
                if beyond and beyond.hop.is_left and max(beyond.last.time, beyond.sent) > torn + 1:
                    return True
            elif is_to_it and start.time < path.last.time < until - slack:
                return True
    return has_torn and has_not_torn and tears


def missed_refreshes(hearing: Hearing, sign: Sign, quiet: Quiet) -> int:
    """Count the refreshes of an LSP that it had missed by the time that the LSP left it."""
    voice, (start, end) = quiet
    flow = sign.flow
    # A time-out does not say when the LSP left, but a teardown or its new route does.
    leavings = (c.at.time for c in sign.changes if c.kind in (Kind.MOVED, Kind.TORN_DOWN))
    waited = min(min(leavings, default=start.time), end.time if end else hearing.now) - start.time
    for state in flow.states() if flow and waited > 0 else ():
        if (state.sender, state.receiver) == (voice.src, voice.dst) and state.first <= start:
            # Long before the move, it may only be the capture of that link that stopped.
            is_recent = waited < max(lifetime(state.period), DETOUR_TIME)
            if is_recent or hearing.was_watched(quiet.silence, waited):
                return int(waited / (LONGEST_PERIOD * state.period))
    return 0


def has_passed(hearing: Hearing, flow: TrackedFlow, link: Spot, quiet: Quiet) -> bool | None:
    """Say whether the flow's Paths got through to it over a link; None if that is not seen."""
    trails, into, out = hearing.trails, None, None
    for hop in flow.hops:
        if trails.router(hop.upstream) == trails.router(quiet.voice.src):
            out = hop
        elif hop.downstream and trails.link(hop.upstream, hop.downstream) == link:
            into = hop
    if not (into and into.path and out and out.path) or into.is_left:
        return None
    (start, end), period = quiet.silence, out.path.period
    ended = end.time if end else hearing.now
    if into.since.time > start.time or into.path.last.time < ended - LONGEST_PERIOD * period:
        return None
    if out.since.time > start.time or out.path.last.time < ended - LONGEST_PERIOD * period:
        return False
    is_long = ended - start.time > lifetime(period) + LONGEST_PERIOD * period
    return True if is_long else None
