"""A sign is one thing that went wrong, or might have, with the places that could have caused it."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeVar

from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trail, Trails
from scapy_rsvpext.analysis.track.causes import (
    AfterHellos,
    BackupRefused,
    Cause,
    ErrorSpec,
    NeighborLost,
    Notice,
    Refused,
    Remark,
    Removed,
    Repair,
    SessionState,
    Teardown,
    Uncertain,
    Undeliverable,
    Unrefreshed,
    Unwatched,
    parts_of,
)
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.course import Course
from scapy_rsvpext.analysis.track.facts import AdjacencyLost, Change, HellosChanged, Kind
from scapy_rsvpext.analysis.track.state import Tunnel
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.identity import is_tunnel
from scapy_rsvpext.protocol.lifetimes import DEAD_INTERVALS, DEFAULT_PERIOD, LONGEST_PERIOD

#: Changes of one tunnel that are closer than this, in seconds, have one cause.
TOGETHER = 5.0
#: An LSP that stays on a link for longer than this belongs there.
DETOUR_TIME = 120.0
#: A router says that it has lost a neighbour within this many seconds.
_LAG = 0.5
#: A capture that ends within so many seconds of a Path may only lack its answer.
_ANSWER = 1.0
_Cause = TypeVar("_Cause", bound=Cause)


class Weight(IntEnum):
    #: The head end tore it down, or it moved back, or on. That needs no explaining.
    NONE = 0
    #: It left its route, for a reason that is not seen.
    LEFT = 1
    #: Something broke it.
    BROKEN = 2


@dataclass(slots=True, eq=False)
class Sign:
    #: The fact that first shows it.
    fact: Change | AdjacencyLost | HellosChanged
    weight: Weight
    #: The likeliest first.
    suspects: Trail
    #: The fault began between the first two times, and was still there at the third.
    earliest: float
    onset: float
    lasted: float
    period: float = DEFAULT_PERIOD
    tunnel: Tunnel | None = None
    trail: Trail = ()
    #: When the tunnel was next seen to work, and on which trail.
    back: float | None = None
    after: Trail = ()
    #: The tunnel's changes that belong to it.
    changes: tuple[Change, ...] = ()
    #: The parts of their causes.
    parts: tuple[Cause, ...] = ()
    #: For an LSP that left its route: a Path that had just gone unanswered there.
    unanswered: Moment | None = None
    #: Whether it shows only that a router has dropped the LSP, perhaps long after the fault.
    may_be_late: bool = False
    #: For what a neighbour shows: the router that was no longer heard, if the other end said so.
    unheard: Spot | None = None

    @property
    def key(self) -> Hashable:
        return (
            self.tunnel.number if self.tunnel else None,
            self.fact.place,
            self.fact.at.serial,
            type(self.fact).__name__,
        )

    def cause(self, kind: type[_Cause]) -> _Cause | None:
        return _first(self.parts, kind)

    @property
    def course(self) -> Course | None:
        return self.fact.before if isinstance(self.fact, Change) else None

    @property
    def move(self) -> Change | None:
        return next((each for each in self.changes if each.kind is Kind.MOVED), None)

    @property
    def error(self) -> ErrorSpec | None:
        found = self.cause(Refused) or self.cause(Removed)
        return found.error if found else None


_NO_WAY = (errors.BAD_STRICT, errors.BAD_LOOSE, errors.NO_ROUTE)
_PROMPTS = (Kind.REPAIR, Kind.SOFT_PREEMPTION, Kind.SWITCHOVER)


def finds_no_way(error: ErrorSpec) -> bool:
    return error.code == errors.ROUTING_PROBLEM and error.value in _NO_WAY


def signs_of(tunnel: Tunnel, trails: Trails) -> Iterator[Sign]:
    earlier: set[Spot] = set()
    moved_at = -math.inf
    for changes in _runs(tunnel.changes):
        first = changes[0]
        trail, time = trails.of(first.before), first.at.time
        sign = Sign(first, Weight.NONE, trail, time, time, time, tunnel=tunnel, trail=trail)
        sign.changes, sign.period = (
            changes,
            first.before.period() if first.before else DEFAULT_PERIOD,
        )
        move = sign.move
        up = next((each for each in changes if each.kind is Kind.UP), None)
        if not (up or move) and changes[-1].kind is Kind.REVERSION:
            up = changes[-1]
        if up or move:
            sign.back, sign.after = (
                (up or move or first).at.time,
                trails.of(move.after) if move else trail,
            )
        is_return = not earlier.isdisjoint(set(sign.after).difference(trail))
        if move:
            # Routers learn of a change one by one, so an LSP may move twice for it.
            is_settling = time - moved_at < max(2 * TOGETHER, LONGEST_PERIOD * sign.period)
            is_still = sign.after == trail and _has_only_lost_sight(move)
            sign.weight = Weight.NONE if is_return or is_settling or is_still else Weight.LEFT
            left = set(trail).difference(sign.after)
            earlier = (
                left | earlier if is_settling and not is_return else set() if is_return else left
            )
            moved_at = -math.inf if is_return else move.at.time
        for change in changes:
            parts = tuple(parts_of(change.cause))
            sign.parts += parts
            if trail and parts and change.at.time - time <= TOGETHER:
                _weigh(sign, change, parts, trails)
        if is_return and sign.may_be_late and (sign.back or 0.0) - time < TOGETHER:
            # A head end may send its PathTear along the new route, where it seems to begin midway.
            sign.weight = Weight.NONE
        misses = filter(None, (change.unanswered for change in changes))
        missed = max((m for m in misses if trails.routers.clock.went_on(m, _ANSWER)), default=None)
        if missed and sign.weight < Weight.BROKEN and (move or sign.weight):
            sign.weight, sign.unanswered, sign.onset = (
                Weight.LEFT,
                missed,
                min(missed.time, sign.onset),
            )
            sign.earliest = min(sign.earliest, missed.time - sign.period)
            sign.lasted = min(sign.lasted, sign.onset)
        yield sign


def narrow_by_move(sign: Sign) -> None:
    """What an LSP used again at once was not what made it move."""
    if sign.move and sign.move.at.time - sign.fact.at.time < TOGETHER + sign.period:
        _narrow(sign, [spot for spot in sign.trail if spot not in sign.after])


def _runs(changes: Iterable[Change]) -> Iterator[tuple[Change, ...]]:
    """Cut a tunnel's changes into runs, each from something going wrong to its being over."""
    run: list[Change] = []
    is_down = is_waiting = False
    for change in changes:
        kind = change.kind
        goes_down = kind.state not in (None, SessionState.UP)
        if run and not is_down:
            follows = change.at.time - run[-1].at.time < TOGETHER or is_waiting
            is_moved = any(each.kind is Kind.MOVED for each in run)
            if is_moved or not follows or (goes_down and any(e.kind is Kind.UP for e in run)):
                yield tuple(run)
                run, is_waiting = [], False
        if goes_down or kind is Kind.MOVED or kind in _PROMPTS or (run and kind is Kind.UP):
            run.append(change)
            # A head end takes its time to replace an LSP that has been repaired.
            is_waiting |= kind in (Kind.REPAIR, Kind.SOFT_PREEMPTION)
        elif kind is Kind.REVERSION and is_waiting:
            run.append(change)
            is_waiting = False
        is_down = goes_down or (is_down and kind is not Kind.UP)
    if run:
        yield tuple(run)


def _has_only_lost_sight(move: Change) -> bool:
    """An LSP is seen on fewer of its links when the capture of one stops."""
    if not (move.before and move.after):
        return False
    old, new = ({leg.upstream for leg in each.legs} for each in (move.before, move.after))
    return new < old


def _had_just_come(sign: Sign) -> bool:
    """An LSP that comes on to a captured link and goes again was on its way round something."""
    tunnel = sign.tunnel
    if tunnel is None or sign.back or not (tunnel.lead and tunnel.lead.hops and tunnel.first_up):
        return False
    stay = sign.earliest - tunnel.first_up.time
    return tunnel.lead.hops[0].fresh and stay < DETOUR_TIME and len(tunnel.lead.hops) == 1


def _narrow(sign: Sign, spots: Sequence[Spot]) -> None:
    """Keep the suspects that are among these, in their order. If none is, keep them all."""
    suspects = set(sign.suspects)
    sign.suspects = tuple(filter(suspects.__contains__, dict.fromkeys(spots))) or sign.suspects


def _first(parts: Iterable[Cause], kind: type[_Cause]) -> _Cause | None:
    for part in parts:
        if isinstance(part, kind):
            return part
    return None


def _weigh(sign: Sign, change: Change, parts: tuple[Cause, ...], trails: Trails) -> None:
    """Read from a change how grave it is, and on which side of which router its cause lies."""
    trail = sign.trail

    def beyond(address: str | None) -> Trail:
        router = trails.router(address or "")
        if router not in trail and change.before:
            # Whoever it is, its message has come back over the first captured link.
            router = trails.router(change.before.legs[0].downstream or "")
        return trail[trail.index(router) + 1 :] if router in trail else trail

    def before(address: str | None) -> Trail:
        router = trails.router(address or "")
        return trail[: trail.index(router)][::-1] if router in trail else trail

    spots: Trail = trail
    weight = Weight.BROKEN
    lost, refusal = (
        _first(parts, NeighborLost) or _first(parts, AfterHellos),
        _first(parts, Refused),
    )
    if _first(parts, Unwatched):
        return  # A PathTear in the direction that was not captured would look just the same.
    if lost:
        router = trails.router(lost.node)
        spots = tuple(spot for spot in trail if router.one in spot.ends)
        heard = lost.outage.heard if isinstance(lost, NeighborLost) else lost.heard
        sign.earliest = min(sign.earliest, heard.time)
    elif lapse := _first(parts, Unrefreshed):
        spots = before(lapse.receiver) if lapse.title == "Path" else beyond(lapse.receiver)
        # Nothing is sent into a link that is known to be down, so the receiver may be what died.
        spots = (*spots, trails.router(lapse.receiver or ""))
        slack = LONGEST_PERIOD * sign.period
        sign.earliest, sign.onset = lapse.kept, min(lapse.kept + slack, change.at.time)
        sign.lasted = max(sign.onset, change.at.time - slack)
        is_doubtful = Remark.MAY_HAVE_MOVED in parts or _first(parts, Uncertain)
        if is_doubtful:
            weight = Weight.NONE if _had_just_come(sign) else Weight.LEFT
            spots = (*spots, *trail) if lapse.title == "Path" else spots
    elif _first(parts, BackupRefused) and change.before:
        spots = beyond(change.before.legs[-1].upstream)[:2]
    elif error := (refusal or _first(parts, Removed) or _first(parts, Notice)):
        is_lost = finds_no_way(error.error)
        spots, weight = beyond(error.error.node), weight if is_lost else Weight.NONE
        if error.error.code in errors.NO_PATH_STATE and not sign.back:
            # That router has dropped the LSP, or moved it, without a word to the next one.
            weight, sign.may_be_late = Weight.LEFT, sign.weight < Weight.BROKEN
        elif is_lost:
            sign.may_be_late = False
    elif bounce := _first(parts, Undeliverable):
        spots = beyond(bounce.reporter)
    elif repair := _first(parts, Repair):
        if trails.router(repair.node or "") in trail:
            spots = beyond(repair.node)
            # The next address may be another of its own, and then the link is the one after that.
            is_split = len(spots) > 2 and trails.is_stretch(spots[0])
            spots = (*spots[2:4], spots[0]) if is_split else spots[:2]
        weight = Weight.NONE if repair.may_be_older else weight
    elif (teardown := _first(parts, Teardown)) and change.before:
        # A teardown that begins in mid-route moves away from the failure.
        sender, course = trails.router(teardown.sender), change.before
        if teardown.title == "ResvTear":
            spots, is_midway = (
                beyond(teardown.sender),
                is_tunnel(course.session) and sender != trail[-1],
            )
        else:
            spots = before(teardown.sender)
            is_midway = any(trails.router(leg.downstream or "") == sender for leg in course.legs)
            # A router that moves an LSP tears the old branch down too, and it is up again at once.
            is_midway &= sign.back is None or sign.back - change.at.time > _LAG
        weight = weight if is_midway else Weight.NONE
        sign.may_be_late = is_midway and sign.weight < Weight.BROKEN
    else:
        return
    if weight is not Weight.NONE:
        sign.weight = max(sign.weight, weight)
        _narrow(sign, spots)


def sign_of_neighbor(fact: AdjacencyLost | HellosChanged, trails: Trails) -> Sign:
    """The first address of the fact's place is the one that was lost."""
    node, peer = fact.place.src or "", fact.place.dst or ""
    suspects: Trail = trails.link(node, peer), trails.router(node)
    unheard: Spot | None = suspects[1]
    if isinstance(fact, AdjacencyLost):
        time, hold = fact.at.time, fact.hold
        # Such packets come at least three times in their hold time.
        earliest, onset, lasted = time, time + hold / 3, time + hold / 2
        if fact.is_declared:
            earliest, onset, lasted = time - hold, time - _LAG, time - _LAG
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
