"""This works out the status of a flow from the state on its hops."""

import math
import operator
from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

from scapy_rsvpext.analysis.track.causes import (
    AfterError,
    Both,
    Cause,
    NeighborLost,
    OneDirection,
    Remark,
    Reserved,
    SessionState,
    Stops,
    Teardown,
    Unanswered,
    Uncertain,
    Unrefreshed,
)
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.course import Same
from scapy_rsvpext.analysis.track.lifetimes import Lifetimes
from scapy_rsvpext.analysis.track.reservations import leg_of
from scapy_rsvpext.analysis.track.state import ANSWER_TIME, Ending, Hop, Refusal, State, TrackedFlow
from scapy_rsvpext.protocol.errors import NO_PATH_STATE
from scapy_rsvpext.protocol.identity import destination_of, group_of, is_p2mp, source_of
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD, lifetime

_UP = SessionState.UP
#: Timers that ran out together have shown it on every hop after this many seconds.
_SPREAD = 5.0
_MOST_ORDERED = 64
_path_of = operator.attrgetter("path")
#: When each state that has ended did so. Only the one that decides needs its cause worked out.
_Ends = dict[State, float]


class Status(NamedTuple):
    state: SessionState
    cause: Cause
    #: When it went down, and the state whose timeout took it down.
    at: Moment | None = None
    lapsed: State | None = None
    #: Whether that is its sender's fault only if the same LSP comes back on that hop.
    is_doubtful: bool = False
    #: Why one that counts as up may not be.
    doubt: Cause | None = None

    @property
    def is_up(self) -> bool:
        return self.state is _UP

    @property
    def ending(self) -> Ending | None:
        return Ending(self.state, self.at, self.cause) if self.at else None


def is_over(flow: TrackedFlow, lifetimes: Lifetimes) -> bool:
    """Whether nothing of the flow is kept up, or its Path was refused and never sent again."""
    refusal = flow.refusal
    if refusal and refusal.standing and all(s.last <= refusal.last for s in flow.states()):
        return True
    return all(map(lifetimes.has_ended, flow.states()))


def status_of(hops: Sequence[Hop], refusal: Refusal | None, lifetimes: Lifetimes) -> Status:
    """What first went wrong on the present route decides."""
    ends: _Ends = {}
    reserved = []
    for hop in hops:
        has_resv = False
        for each in hop.states():
            if (time := lifetimes.ended_at(each)) is not None:
                ends[each] = time
            elif each is not hop.path:
                has_resv = True
        if has_resv and hop.path not in ends:
            reserved.append(hop)
    if refusal is None and reserved and len(reserved) == len(hops):
        return Status(_UP, _reserved(reserved))
    ending, state = _first_loss(ends, hops, reserved, lifetimes)
    if ending and isinstance(ending.cause, Uncertain) and len(hops) > 1:
        # That link's capture shows nothing, so the links that are still watched decide.
        states = (each for hop in hops for each in hop.states())
        watched = [each for each in states if not lifetimes.is_in_gap(each)]
        if any(map(lifetimes.is_overdue, watched)):
            ending = ending._replace(cause=ending.cause.cause)
        elif reserved:
            certain = {each: ends[each] for each in watched if each in ends}
            ending, state = _first_loss(certain, hops, reserved, lifetimes)
    same = lifetimes.hellos.routers.same
    if refusal and _is_of_old_route(refusal, hops, reserved, same):
        refusal = None
    if refusal and refusal.standing and not _follows(refusal, ending):
        return Status(SessionState.FAILED, refusal.cause, refusal.since or refusal.first)
    if ending and state:
        if isinstance(ending.cause, Unrefreshed):
            return _lapse(ending, state, hops, ends, refusal, lifetimes)
        if refusal is None or refusal.error.code in NO_PATH_STATE:
            ending = ending._replace(cause=_first_teardown(ending, state, ends, same))
        is_lapse = isinstance(ending.cause, NeighborLost) and ending.cause.outage.binds_state
        cause = _with_aftermath(ending.cause, state, ends, refusal)
        return Status(ending.state, cause, ending.at, state if is_lapse else None)
    waiting = [hop for hop in hops if hop.path and hop.path not in ends and hop not in reserved]
    if reserved:
        # Where the capture began after the Path, or sees one direction, no Resv means nothing.
        addressed = lifetimes.neighbors.addressed
        lacking = [hop for hop in waiting if _lacks_resv(hop, reserved, lifetimes)]
        waiting = [hop for hop in lacking if hop.upstream in addressed]
        if not waiting:
            doubt = _waiting(lacking, True, lifetimes) if lacking else None
            return Status(_UP, _reserved(reserved), doubt=doubt)
    return Status(SessionState.PENDING, _waiting(waiting, bool(reserved), lifetimes))


def _lacks_resv(hop: Hop, reserved: list[Hop], lifetimes: Lifetimes) -> bool:
    """Say whether a Resv that came further downstream should have been seen on this hop too."""
    same = lifetimes.hellos.routers.same
    return (
        (hop.fresh or _is_overdue(hop, reserved, lifetimes))
        and not hop.resvs
        and (lifetimes.clock.is_whole() or not _is_obscured(hop, lifetimes))
        and any(other.path and _is_beyond(other, hop) for other in reserved)
        and not any(same(other.upstream, hop.upstream) for other in reserved)
    )


def _lapse(
    ending: Ending,
    state: State,
    hops: Sequence[Hop],
    ends: _Ends,
    refusal: Refusal | None,
    lifetimes: Lifetimes,
) -> Status:
    """Find where a silence began, since the routers on either side of it soon fall silent too.

    That is a sender which has sent nothing else either. Failing that, it is the furthest hop whose
    Path goes unanswered, or the first that has no Path any more.
    """
    same, time = lifetimes.hellos.routers.same, ending.at.time
    hops = downstream_order([hop for hop in hops if hop.path or hop.resvs], same)
    silent = _silent_with(state, time, hops, lifetimes) or [state]
    unanswered = stopped = None
    for each in silent:
        if each.is_path:
            stopped = stopped or each
        elif _outlasted(each, silent):
            unanswered = each
    root = unanswered or stopped or state
    if unanswered and stopped:
        root = min(
            (unanswered, stopped),
            key=lambda each: (lifetimes.has_spoken_since(each), lifetimes.has_gone_on(each)),
        )
    cause = ending.cause if root is state else lifetimes.unrefreshed(root)
    cause, is_alive = (
        _with_aftermath(cause, root, ends, refusal),
        lifetimes.has_spoken_since(root),
    )
    may_have_moved = hops[0].path in silent
    sender = root.hop.flow.sender
    is_head_end = bool(sender) and same(hops[0].upstream, source_of(sender))
    if not root.is_path and root.hop is hops[-1] and lifetimes.has_gone_on(root):
        is_tail = same(root.sender, destination_of(root.hop.flow.session.wire))
        cause = cause if is_tail else Both(cause, Remark.MAY_LIE_BEYOND)
    if may_have_moved and not (is_head_end and root.is_path and not is_alive):
        cause = Both(cause, Remark.MAY_HAVE_MOVED)
    is_doubtful = may_have_moved and is_alive
    blamed = None if is_doubtful and not is_head_end else root
    return Status(ending.state, cause, root.last.dated(time), blamed, is_doubtful)


def _silent_with(
    state: State, time: float, hops: Sequence[Hop], lifetimes: Lifetimes
) -> list[State]:
    """Give the states that were last refreshed about when this one was, and overdue by the time."""
    stopped, found = lifetimes.kept_until(state), []
    for hop in hops:
        for each in hop.states() if hop.since.time <= time else ():
            kept = stopped if each is state else lifetimes.kept_until(each)
            slack = LONGEST_PERIOD * each.period
            if each.body and not each.ended and abs(kept - stopped) <= slack < time - kept:
                found.append(each)
    return found


def _outlasted(resv: State, silent: Sequence[State]) -> bool:
    """Say whether the Path on its hop went on after this Resv had stopped."""
    path = resv.hop.path
    return path is None or path not in silent or path.last.time - resv.last.time > resv.period / 2


def _is_overdue(hop: Hop, reserved: list[Hop], lifetimes: Lifetimes) -> bool:
    """Say whether even a Resv from before the capture would have been refreshed by now."""
    period = max(state.period for each in (hop, *reserved) for state in each.states())
    return lifetimes.clock.now.time - hop.first.time > 2 * LONGEST_PERIOD * period


def _is_beyond(other: Hop, hop: Hop) -> bool:
    return (
        other.first > hop.first
        if hop.fresh
        else other.send_ttl < hop.send_ttl or 0 < other.first.time - hop.first.time < 1
    )


def _first_loss(
    ends: _Ends, hops: Sequence[Hop], reserved: list[Hop], lifetimes: Lifetimes
) -> tuple[Ending | None, State | None]:
    held_until: dict[Hop, float] = {}
    for state in sorted(ends, key=ends.__getitem__):
        hop = state.hop
        if hop in reserved:
            continue
        # A shared link loses a group's reservation with its last receiver, and not with its first.
        if len(hop.resvs) > 1 and not state.is_path and group_of(hop.flow.session.wire):
            if hop not in held_until:
                held_until[hop] = max(map(ends.get, hop.resvs.values(), repeat(math.inf)))
            if ends[state] < held_until[hop]:
                continue
        ending = lifetimes.ending(state)
        if ending and not (len(hops) > 1 and _was_left(state, ending, hops, reserved, lifetimes)):
            return ending, state
    return None, None


def _first_teardown(ending: Ending, state: State, ends: _Ends, same: Same) -> Cause:
    """Follow a PathTear back to where it began, since the clocks of two taps may disagree."""
    torn = {
        each.hop: each.ended.cause
        for each, time in ends.items()
        if each.ended and each.is_path and abs(time - ending.at.time) < _SPREAD
        if isinstance(each.ended.cause, Teardown)
    }
    hop, cause = state.hop, ending.cause
    if torn.pop(hop, None) == cause:
        while before := next((o for o in torn if same(o.downstream, hop.upstream)), None):
            hop, cause = before, torn.pop(before)
    return cause


def _is_obscured(hop: Hop, lifetimes: Lifetimes) -> bool:
    """Whether a Resv that the capture lacks may be living on, by its ID or in REDO mode."""
    back = lifetimes.neighbors.reverse(hop.direction)
    if back is None:
        return False
    is_certain = hop.fresh and lifetimes.clock.is_whole()
    return bool(back.counts.untraced or (back.heartbeats and not is_certain))


def _has_successor(path: State, hops: Sequence[Hop]) -> bool:
    """Whether its sender went on with another handle, as after a restart or a change of route."""
    hop, session = path.hop, path.hop.flow.session.wire
    is_tree = is_p2mp(session) or group_of(session)
    return any(
        other.path
        and other.upstream == hop.upstream
        and 0 < other.first.time - path.last.time < lifetime(path.period)
        and (other.downstream == hop.downstream or not is_tree)
        for other in hops
    )


def _was_left(
    state: State, ending: Ending, hops: Sequence[Hop], reserved: list[Hop], lifetimes: Lifetimes
) -> bool:
    """Whether the flow has moved to another route, so that this one's end is no loss."""
    hop, same = state.hop, lifetimes.hellos.routers.same
    if state.is_path and ending.state is SessionState.TIMED_OUT and _has_successor(state, hops):
        return True
    settled = max(hop.since.time + 1 if hop.reserved is None else hop.reserved, hop.since.time)
    if state.last < hop.since:
        settled = state.last.time  # The flow has come back to the hop since.
    has_path_stopped = state.is_path or not _outlasted(state, hop.states())
    silent_until = max(each.last.time + lifetime(each.period) for each in hop.states())
    # A hop that still carries the Path has not been left, however long its Resv has been gone.
    outlasted = max(hop.path.last.time - ending.at.time, 0) if hop.path else 0
    for other in hops:
        if other is hop or other.reserved is None:
            continue
        kept = min(each.last.time for each in other.states()) - ending.at.time
        # A route that was left times out, perhaps just before the new one is torn down.
        torn = other.path.ended if other.path and ending.state is SessionState.TIMED_OUT else None
        was_there = other in reserved or kept > 0 or (torn and torn.at.time > ending.at.time)
        began = other.since if has_path_stopped else other.first
        # Where a capture begins on a running network, a route's hops are first seen in any order.
        is_in_line = same(other.upstream, hop.downstream) or same(other.downstream, hop.upstream)
        is_newer = (began.time > settled and not is_in_line) or other.upstream == hop.upstream
        # No router can have passed on refreshes for so long after it last had one over this hop.
        is_outlived = isinstance(ending.cause, Unrefreshed) and other in reserved and other.path
        if is_outlived and kept > max(silent_until - ending.at.time, 0) + _SPREAD:
            return True
        if kept - outlasted > lifetime(state.period) or (is_newer and was_there):
            return True
    return False


def _is_of_old_route(
    refusal: Refusal, hops: Sequence[Hop], reserved: list[Hop], same: Same
) -> bool:
    """The old route goes on sending its Resv for a while, and is told that there is no Path."""
    old, is_stale = refusal.hop, refusal.error.code in NO_PATH_STATE
    if is_stale and any(hop.since > old.since and same(hop.upstream, old.upstream) for hop in hops):
        return True
    return any(
        hop.upstream == old.upstream
        or hop.first > refusal.last
        or (is_stale and hop.first.time > (old.reserved or 0))
        for hop in reserved
        if hop.path and not hop.marks.refused and hop.first > old.first
    )


def _follows(refusal: Refusal, ending: Ending | None) -> bool:
    """A Resv for a sender that is gone is refused because the flow has ended, not the reverse."""
    if ending is None or ending.state is SessionState.FAILED:
        return False
    is_stale = refusal.title == "ResvErr" and refusal.error.code in NO_PATH_STATE
    return is_stale or (refusal.title == "ResvErr" and ending.at.time < refusal.first.time - 1)


def _with_aftermath(cause: Cause, state: State, ends: _Ends, refusal: Refusal | None) -> Cause:
    path = state.hop.path
    if refusal and refusal.standing and path is None:
        return AfterError(cause, refusal.error)
    if not state.is_path and path and path not in ends:
        return Both(cause, Remark.PATH_REMAINS)
    return cause


def _reserved(reserved: list[Hop]) -> Cause:
    since = min([r.first for hop in reserved for r in hop.resvs.values() if not r.ended])
    flow = reserved[0].flow
    if flow.history and flow.up_since and flow.history.revived > since.time:
        since = max(since, flow.up_since)
    cause = Reserved(since)
    return cause if any(map(_path_of, reserved)) else Both(cause, Remark.NO_PATH_SEEN)


def _waiting(waiting: list[Hop], partly: bool, lifetimes: Lifetimes) -> Cause:
    if not waiting:
        return Remark.NOTHING_SEEN
    hop = max(waiting, key=lambda each: each.first)
    waited = max(lifetimes.clock.now.time - hop.first.time, 0)
    acknowledged_by = hop.downstream if hop.marks.path_acknowledged else None
    cause = Unanswered(hop.upstream, hop.first, waited, acknowledged_by, partly)
    if not acknowledged_by and hop.upstream not in lifetimes.neighbors.addressed:
        return Both(cause, OneDirection(hop.upstream))
    if acknowledged_by or partly:
        return cause
    if _is_obscured(hop, lifetimes):
        return Both(cause, Remark.RESV_MAY_BE_UNSEEN)
    stop = _stop(hop, lifetimes) if waited > ANSWER_TIME else None
    return Both(cause, stop) if stop else cause


def _stop(hop: Hop, lifetimes: Lifetimes) -> Stops | None:
    """Find the router that a Path is last seen to enter, and where its route goes from there."""
    routers, neighbors = lifetimes.hellos.routers, lifetimes.neighbors
    planned = leg_of(hop).planned()
    router = hop.downstream or next(iter(planned), None) or neighbors.only_neighbor(hop.upstream)
    if router is None:
        return None
    later = (each for each in planned if each and not routers.same(each, router))
    others = [address for address in routers.addresses(router) if address != router]
    return Stops(router, next(later, None), any(map(neighbors.sends_paths, others)))


def downstream_order(hops: Sequence[Hop], same: Same = operator.eq) -> Sequence[Hop]:
    """Put each hop after those that lead to it; where addresses do not tell, by falling TTL."""
    if len(hops) == 1:
        return hops
    waiting, placed = sorted(hops, key=lambda hop: (-hop.send_ttl, hop.first)), []
    before = {
        hop: [other for other in hops if other is not hop and same(other.downstream, hop.upstream)]
        for hop in (hops if len(hops) <= _MOST_ORDERED else ())
    }
    while waiting:
        ready = (hop for hop in waiting if all(other in placed for other in before.get(hop, ())))
        placed.append(next(ready, waiting[0]))
        waiting.remove(placed[-1])
    return placed
