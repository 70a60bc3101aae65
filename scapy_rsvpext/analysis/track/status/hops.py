"""This works out the status of a flow from the state on its hops."""

from typing import NamedTuple

from scapy_rsvpext.analysis.track.causes import (
    AfterError,
    Both,
    Cause,
    OneDirection,
    Remark,
    Reserved,
    SessionState,
    Unanswered,
)
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.lifetimes import Lifetimes
from scapy_rsvpext.analysis.track.state import Ending, Hop, Refusal, State, TrackedFlow
from scapy_rsvpext.protocol.errors import NO_PATH_STATE
from scapy_rsvpext.protocol.identity import group_of, is_p2mp
from scapy_rsvpext.protocol.lifetimes import lifetime

_UP = SessionState.UP


class Status(NamedTuple):
    state: SessionState
    cause: Cause
    #: When it went down, and the state whose timeout took it down.
    at: Moment | None = None
    lapsed: State | None = None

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
    return all(lifetimes.ending(state) for state in flow.states())


def status_of(hops: list[Hop], refusal: Refusal | None, lifetimes: Lifetimes) -> Status:
    """What first went wrong on the present route decides."""
    endings: dict[State, Ending | None] = {}
    reserved = []
    for hop in hops:
        for each in hop.states():
            endings[each] = lifetimes.ending(each)
        if hop.resvs and _is_reserved(hop, endings):
            reserved.append(hop)
    if refusal is None and reserved and len(reserved) == len(hops):
        return Status(_UP, _reserved(reserved))
    ending, state = _first_loss(endings, hops, reserved)
    if refusal and _is_of_old_route(refusal, reserved):
        refusal = None
    if refusal and refusal.standing and not _follows(refusal, ending):
        return Status(SessionState.FAILED, refusal.cause, refusal.since or refusal.first)
    if ending and state:
        is_lapse = ending.state is SessionState.TIMED_OUT and lifetimes.is_watched(state)
        cause = _with_aftermath(ending.cause, state, endings, refusal)
        return Status(ending.state, cause, ending.at, state if is_lapse else None)
    waiting = [hop for hop in hops if hop.path and not endings[hop.path] and hop not in reserved]
    if reserved:
        # Where the capture began after the Path, or sees one direction, no Resv means nothing.
        addressed = lifetimes.neighbors.addressed
        waiting = [
            hop
            for hop in waiting
            if hop.fresh
            and hop.upstream in addressed
            and not hop.resvs
            and (lifetimes.clock.is_whole() or not _is_obscured(hop, lifetimes))
            and any(other.path and other.first > hop.first for other in reserved)
            and all(other.upstream != hop.upstream for other in reserved)
        ]
        if not waiting:
            return Status(_UP, _reserved(reserved))
    return Status(SessionState.PENDING, _waiting(waiting, bool(reserved), lifetimes))


def _first_loss(
    endings: dict[State, Ending | None], hops: list[Hop], reserved: list[Hop]
) -> tuple[Ending | None, State | None]:
    causes = [
        (ending, state)
        for state, ending in endings.items()
        if ending and state.hop not in reserved and not _was_left(state, ending, hops, reserved)
    ]
    return min(causes, key=lambda cause: cause[0].at.time) if causes else (None, None)


def _is_reserved(hop: Hop, endings: dict[State, Ending | None]) -> bool:
    has_path = hop.path is None or not endings[hop.path]
    return has_path and not all(map(endings.get, hop.resvs.values()))


def _is_obscured(hop: Hop, lifetimes: Lifetimes) -> bool:
    """Whether a Resv that the capture lacks may be living on, by its ID or in REDO mode."""
    back = lifetimes.neighbors.reverse(hop.direction)
    if back is None:
        return False
    is_certain = hop.fresh and lifetimes.clock.is_whole()
    return bool(back.counts.untraced or (back.heartbeats and not is_certain))


def _has_successor(path: State, hops: list[Hop]) -> bool:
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


def _was_left(state: State, ending: Ending, hops: list[Hop], reserved: list[Hop]) -> bool:
    """Whether the flow has moved to another route, so that this one's end is no loss."""
    hop = state.hop
    if state.is_path and ending.state is SessionState.TIMED_OUT and _has_successor(state, hops):
        return True
    settled = hop.first.time + 1 if hop.reserved is None else hop.reserved
    for other in hops:
        if other is hop or other.reserved is None:
            continue
        kept = min(each.last.time for each in other.states()) - ending.at.time
        # A route that was left times out, perhaps just before the new one is torn down.
        torn = other.path.ended if other.path and ending.state is SessionState.TIMED_OUT else None
        was_there = other in reserved or kept > 0 or (torn and torn.at.time > ending.at.time)
        is_newer = other.first.time > settled or other.upstream == hop.upstream
        if kept > lifetime(state.period) or (is_newer and was_there):
            return True
    return False


def _is_of_old_route(refusal: Refusal, reserved: list[Hop]) -> bool:
    """The old route goes on sending its Resv for a while, and is told that there is no Path."""
    old, is_stale = refusal.hop, refusal.error.code in NO_PATH_STATE
    return any(
        hop.upstream == old.upstream or (is_stale and hop.first.time > (old.reserved or 0))
        for hop in reserved
        if hop.path and not hop.refused and hop.first > old.first
    )


def _follows(refusal: Refusal, ending: Ending | None) -> bool:
    """A Resv for a sender that is gone is refused because the flow has ended, not the reverse."""
    if ending is None or ending.state is SessionState.FAILED:
        return False
    is_stale = refusal.title == "ResvErr" and refusal.error.code in NO_PATH_STATE
    return is_stale or (refusal.title == "ResvErr" and ending.at.time < refusal.first.time - 1)


def _with_aftermath(
    cause: Cause, state: State, endings: dict[State, Ending | None], refusal: Refusal | None
) -> Cause:
    path = state.hop.path
    if refusal and refusal.standing and path is None:
        return AfterError(cause, refusal.error)
    if not state.is_path and path and not endings[path]:
        return Both(cause, Remark.PATH_REMAINS)
    return cause


def _reserved(reserved: list[Hop]) -> Cause:
    cause = Reserved(min([r.first for hop in reserved for r in hop.resvs.values() if not r.ended]))
    return cause if any(hop.path for hop in reserved) else Both(cause, Remark.NO_PATH_SEEN)


def _waiting(waiting: list[Hop], partly: bool, lifetimes: Lifetimes) -> Cause:
    if not waiting:
        return Remark.NOTHING_SEEN
    hop = max(waiting, key=lambda each: each.first)
    waited = max(lifetimes.clock.now.time - hop.first.time, 0)
    acknowledged_by = hop.downstream if hop.path_acknowledged else None
    cause = Unanswered(hop.upstream, hop.first, waited, acknowledged_by, partly)
    if acknowledged_by or partly:
        return cause
    if hop.upstream not in lifetimes.neighbors.addressed:
        return Both(cause, OneDirection(hop.upstream))
    return Both(cause, Remark.RESV_MAY_BE_UNSEEN) if _is_obscured(hop, lifetimes) else cause


def downstream_order(hops: list[Hop]) -> list[Hop]:
    """Each hop after those that lead to it; where addresses do not tell, by falling TTL."""
    if len(hops) == 1:
        return hops
    leading = {hop.downstream: hop.upstream for hop in hops}

    def depth(hop: Hop) -> int:
        seen, node = set(), hop.upstream
        while node in leading and node not in seen:
            seen.add(node)
            node = leading[node]
        return len(seen)

    return sorted(hops, key=lambda hop: (depth(hop), -hop.send_ttl, hop.first))
