"""What became of one sender's flow, and why, in words."""

from typing import NamedTuple

from scapy_rsvpext.analysis.findings import Moment
from scapy_rsvpext.analysis.lifetimes import Lifetimes
from scapy_rsvpext.analysis.state import Hop, Rejection, SessionState, State, StateEnd, TrackedFlow
from scapy_rsvpext.notation.units import format_duration
from scapy_rsvpext.protocol.errors import NO_PATH_STATE, is_preemption
from scapy_rsvpext.protocol.identity import group_of, is_p2mp
from scapy_rsvpext.protocol.lifetimes import lifetime

__all__: list[str] = []

_UP = SessionState.UP


class Judgement(NamedTuple):
    state: SessionState
    reason: str
    #: When it went down, and the state whose timeout took it down.
    at: Moment | None = None
    lapsed: State | None = None

    @property
    def is_up(self) -> bool:
        return self.state is _UP

    @property
    def ending(self) -> StateEnd | None:
        return StateEnd(self.state, self.at, self.reason) if self.at else None


def is_over(flow: TrackedFlow, lifetimes: Lifetimes) -> bool:
    """Whether nothing of the flow is kept up, or its Path was refused and never sent again."""
    refusal = flow.refusal
    if refusal and refusal.standing and all(s.last <= refusal.last for s in flow.states()):
        return True
    return all(lifetimes.ending(state) for state in flow.states())


def judge(hops: list[Hop], refusal: Rejection | None, lifetimes: Lifetimes) -> Judgement:
    """What first went wrong on the present route decides."""
    endings: dict[State, StateEnd | None] = {}
    reserved = []
    for hop in hops:
        for each in hop.states():
            endings[each] = lifetimes.ending(each)
        if hop.resvs and _is_reserved(hop, endings):
            reserved.append(hop)
    if refusal is None and reserved and len(reserved) == len(hops):
        return Judgement(_UP, _up_words(reserved))
    ending, state = _first_loss(endings, hops, reserved)
    if refusal and _is_of_old_route(refusal, reserved):
        refusal = None
    if refusal and refusal.standing and not _follows(refusal, ending):
        return Judgement(
            SessionState.FAILED, refusal_words(refusal), refusal.since or refusal.first
        )
    if ending and state:
        is_lapse = ending.state is SessionState.TIMED_OUT and lifetimes.is_watched(state)
        words = ending.words + _aftermath(state, endings, refusal)
        return Judgement(ending.state, words, ending.at, state if is_lapse else None)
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
            and (lifetimes.timeline.is_whole() or not _is_obscured(hop, lifetimes))
            and any(other.path and other.first > hop.first for other in reserved)
            and all(other.upstream != hop.upstream for other in reserved)
        ]
        if not waiting:
            return Judgement(_UP, _up_words(reserved))
    return Judgement(SessionState.PENDING, _waiting_words(waiting, bool(reserved), lifetimes))


def _first_loss(
    endings: dict[State, StateEnd | None], hops: list[Hop], reserved: list[Hop]
) -> tuple[StateEnd | None, State | None]:
    causes = [
        (ending, state)
        for state, ending in endings.items()
        if ending and state.hop not in reserved and not _was_left(state, ending, hops, reserved)
    ]
    return min(causes, key=lambda cause: cause[0].at.time) if causes else (None, None)


def _is_reserved(hop: Hop, endings: dict[State, StateEnd | None]) -> bool:
    has_path = hop.path is None or not endings[hop.path]
    return has_path and not all(map(endings.get, hop.resvs.values()))


def _is_obscured(hop: Hop, lifetimes: Lifetimes) -> bool:
    """Whether a Resv that the capture lacks may be living on, by its ID or in REDO mode."""
    back = lifetimes.neighbors.reverse(hop.direction)
    if back is None:
        return False
    is_certain = hop.fresh and lifetimes.timeline.is_whole()
    return bool(back.counts["untraced"] or (back.heartbeats and not is_certain))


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


def _was_left(state: State, ending: StateEnd, hops: list[Hop], reserved: list[Hop]) -> bool:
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


def _is_of_old_route(refusal: Rejection, reserved: list[Hop]) -> bool:
    """The old route goes on sending its Resv for a while, and is told that there is no Path."""
    old, is_stale = refusal.hop, refusal.error["error_code"] in NO_PATH_STATE
    return any(
        hop.upstream == old.upstream or (is_stale and hop.first.time > (old.reserved or 0))
        for hop in reserved
        if hop.path and not hop.refused and hop.first > old.first
    )


def _follows(refusal: Rejection, ending: StateEnd | None) -> bool:
    """A Resv for a sender that is gone is refused because the flow has ended, not the reverse."""
    if ending is None or ending.state is SessionState.FAILED:
        return False
    is_stale = refusal.title == "ResvErr" and refusal.error["error_code"] in NO_PATH_STATE
    return is_stale or (refusal.title == "ResvErr" and ending.at.time < refusal.first.time - 1)


def refusal_words(refusal: Rejection) -> str:
    error = refusal.error
    what = "the Path" if refusal.title == "PathErr" else "the reservation"
    verb = "preempted" if is_preemption(error["error_code"], error["error_value"]) else "refused"
    times = f", {refusal.count:,} times in all" if refusal.count > 1 else ""
    return (
        f"{error['node']} {verb} {what}: {refusal.words}; "
        f"{refusal.title} in frame {refusal.first.frame}{times}"
    )


def _aftermath(
    state: State, endings: dict[State, StateEnd | None], refusal: Rejection | None
) -> str:
    path = state.hop.path
    if refusal and refusal.standing and path is None:
        return f", after {refusal.error['node']} had answered: {refusal.words}"
    if not state.is_path and path and not endings[path]:
        return "; the path state is still there"
    return ""


def _up_words(reserved: list[Hop]) -> str:
    since = min([r.first.frame for hop in reserved for r in hop.resvs.values() if not r.ended])
    lacks_path = not any(hop.path for hop in reserved)
    return f"reserved since frame {since}" + "; the capture has its Resv and no Path" * lacks_path


def _waiting_words(waiting: list[Hop], partly: bool, lifetimes: Lifetimes) -> str:
    if not waiting:
        return "the capture has neither its Path nor its Resv"
    hop = max(waiting, key=lambda each: each.first)
    sent = f"the Path that {hop.upstream} sent in frame {hop.first.frame}"
    if hop.path_acknowledged:
        return f"{hop.downstream} acknowledged {sent}, and the receiver has made no reservation"
    if partly:
        return f"no Resv has answered {sent}, though one came further downstream"
    waited = format_duration(round(max(lifetimes.timeline.now.time - hop.first.time, 0), 3))
    words = f"no Resv or error has answered {sent} in the {waited} that the capture goes on"
    if hop.upstream not in lifetimes.neighbors.addressed:
        words += f"; nothing at all goes to {hop.upstream}, so it may see one direction only"
    elif _is_obscured(hop, lifetimes):
        words += "; a Resv that the capture lacks may be kept alive by its ID or by heartbeats"
    return words
