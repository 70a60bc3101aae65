"""This reads a tunnel's changes as signs: one for each time that it was disturbed."""

import math
from collections.abc import Iterable, Iterator

from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trails
from scapy_rsvpext.analysis.detect.incidents.signs import TOGETHER, Sign, Weight
from scapy_rsvpext.analysis.detect.incidents.weighing import weigh
from scapy_rsvpext.analysis.track.causes import (
    SessionState,
    parts_of,
)
from scapy_rsvpext.analysis.track.clock import Clock
from scapy_rsvpext.analysis.track.facts import Change, Kind
from scapy_rsvpext.analysis.track.state import ANSWER_TIME, Tunnel
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD, LONGEST_PERIOD

_PROMPTS = (Kind.REPAIR, Kind.SOFT_PREEMPTION, Kind.SWITCHOVER)


def signs_of(tunnel: Tunnel, trails: Trails) -> Iterator[Sign]:
    # These are the places that it last left, and when. A move on to one of them is a return.
    left: set[Spot] = set()
    moved_at = -math.inf
    for changes in _runs(tunnel.changes):
        sign = _unweighed(tunnel, changes, trails)
        time, trail = sign.fact.at.time, sign.trail
        is_return = not left.isdisjoint(set(sign.after).difference(trail))
        if is_return:
            left, moved_at = set(), -math.inf
        elif move := sign.move:
            # Routers learn of a change one by one, so an LSP may move twice for it.
            is_settling = time - moved_at < max(2 * TOGETHER, LONGEST_PERIOD * sign.period)
            if not (is_settling or (sign.after == trail and _has_only_lost_sight(move))):
                sign.weight = Weight.LEFT
            left = set(trail).difference(sign.after) | (left if is_settling else set())
            moved_at = move.at.time
        for change in changes:
            parts = tuple(parts_of(change.cause))
            sign.parts += parts
            if trail and parts and change.at.time - time <= TOGETHER:
                weigh(sign, change, parts, trails)
        if is_return and sign.may_be_late and (sign.back or 0.0) - time < TOGETHER:
            # A head end may send its PathTear along the new route, where it seems to begin midway.
            sign.weight = Weight.NONE
        if sign.weight < Weight.BROKEN and (sign.move or sign.weight):
            _date_by_unanswered_path(sign, trails.routers.clock)
        yield sign


def _unweighed(tunnel: Tunnel, changes: tuple[Change, ...], trails: Trails) -> Sign:
    """Make a sign that has its routes and times, and suspects all of the first route."""
    first = changes[0]
    trail, time = trails.of(first.before), first.at.time
    period = first.before.period() if first.before else DEFAULT_PERIOD
    sign = Sign(first, Weight.NONE, trail, time, time, time, period, tunnel, trail, changes=changes)
    move, up = sign.move, next((each for each in changes if each.kind is Kind.UP), None)
    reversion = changes[-1] if changes[-1].kind is Kind.REVERSION else None
    if back := up or move or reversion:
        sign.back = back.at.time
        sign.after = trails.of(move.after) if move else trail
    return sign


def _date_by_unanswered_path(sign: Sign, clock: Clock) -> None:
    misses = filter(None, (change.unanswered for change in sign.changes))
    # A capture that ends just after a Path may only lack its answer.
    if missed := max((each for each in misses if clock.went_on(each, ANSWER_TIME)), default=None):
        sign.weight, sign.unanswered = Weight.LEFT, missed
        sign.earliest = min(sign.earliest, missed.time - sign.period)
        sign.onset = min(sign.onset, missed.time)
        sign.lasted = min(sign.lasted, sign.onset)


def narrow_by_move(sign: Sign) -> None:
    """What an LSP used again at once was not what made it move."""
    if sign.move and sign.move.at.time - sign.fact.at.time < TOGETHER + sign.period:
        sign.narrow([spot for spot in sign.trail if spot not in sign.after])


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
