"""This reads from a change's cause how grave it is, and on which side of which router it lies."""

from typing import NamedTuple

from scapy_rsvpext.analysis.detect.incidents.places import Trail, Trails
from scapy_rsvpext.analysis.detect.incidents.signs import DETOUR_TIME, LAG, Sign, Weight, first_of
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
    Teardown,
    Uncertain,
    Undeliverable,
    Unrefreshed,
    Unwatched,
)
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.course import Course
from scapy_rsvpext.analysis.track.facts import Change
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.identity import is_tunnel
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD

_NO_WAY = (errors.BAD_STRICT, errors.BAD_LOOSE, errors.NO_ROUTE)
#: This is how grave a change is, and where its cause may lie.
_Verdict = tuple[Weight, Trail]


def weigh(sign: Sign, change: Change, parts: tuple[Cause, ...], trails: Trails) -> None:
    weight, spots = _Reading(sign, change, trails).of(parts)
    if weight is not Weight.NONE:
        sign.weight = max(sign.weight, weight)
        sign.narrow(spots)


def finds_no_way(error: ErrorSpec) -> bool:
    return error.code == errors.ROUTING_PROBLEM and error.value in _NO_WAY


class _Reading(NamedTuple):
    """Each method reads one kind of cause. It may also correct the sign's times."""

    sign: Sign
    change: Change
    trails: Trails

    def of(self, parts: tuple[Cause, ...]) -> _Verdict:
        course = self.change.before
        if first_of(parts, Unwatched):
            # A PathTear in the direction that was not captured would look just the same.
            return Weight.NONE, ()
        if lost := first_of(parts, NeighborLost):
            return self._lost_neighbor(lost.node, lost.outage.heard)
        if after := first_of(parts, AfterHellos):
            return self._lost_neighbor(after.node, after.heard)
        if lapse := first_of(parts, Unrefreshed):
            is_doubtful = Remark.MAY_HAVE_MOVED in parts or first_of(parts, Uncertain)
            return self._lapse(lapse, bool(is_doubtful))
        if course and first_of(parts, BackupRefused):
            return Weight.BROKEN, self._beyond(course.legs[-1].upstream)[:2]
        if told := first_of(parts, Refused) or first_of(parts, Removed) or first_of(parts, Notice):
            return self._error(told.error)
        if bounce := first_of(parts, Undeliverable):
            return Weight.BROKEN, self._beyond(bounce.reporter)
        if repair := first_of(parts, Repair):
            return self._repair(repair)
        if course and (teardown := first_of(parts, Teardown)):
            return self._teardown(teardown, course)
        return Weight.NONE, ()

    def _beyond(self, address: str | None) -> Trail:
        trail, router = self.sign.trail, self.trails.router(address or "")
        if router not in trail and self.change.before:
            # Whoever it is, its message has come back over the first captured link.
            router = self.trails.router(self.change.before.legs[0].downstream or "")
        return trail[trail.index(router) + 1 :] if router in trail else trail

    def _before(self, address: str | None) -> Trail:
        trail, router = self.sign.trail, self.trails.router(address or "")
        return trail[: trail.index(router)][::-1] if router in trail else trail

    def _lost_neighbor(self, node: str, heard: Moment) -> _Verdict:
        sign, router = self.sign, self.trails.router(node)
        sign.earliest = min(sign.earliest, heard.time)
        return Weight.BROKEN, tuple(spot for spot in sign.trail if router.one in spot.ends)

    def _lapse(self, lapse: Unrefreshed, is_doubtful: bool) -> _Verdict:
        sign, time, is_path = self.sign, self.change.at.time, lapse.title == "Path"
        spots = self._before(lapse.receiver) if is_path else self._beyond(lapse.receiver)
        # Nothing is sent into a link that is known to be down, so the receiver may be what died.
        spots = (*spots, self.trails.router(lapse.receiver or ""))
        slack = LONGEST_PERIOD * sign.period
        sign.earliest, sign.onset = lapse.kept, min(lapse.kept + slack, time)
        sign.lasted = max(sign.onset, time - slack)
        if not is_doubtful:
            return Weight.BROKEN, spots
        weight = Weight.NONE if _had_just_come(sign) else Weight.LEFT
        return weight, (*spots, *sign.trail) if is_path else spots

    def _error(self, error: ErrorSpec) -> _Verdict:
        sign = self.sign
        if error.code in errors.NO_PATH_STATE and not sign.back:
            # That router has dropped the LSP, or moved it, without a word to the next one.
            sign.may_be_late = sign.weight < Weight.BROKEN
            return Weight.LEFT, self._beyond(error.node)
        if finds_no_way(error):
            sign.may_be_late = False
            return Weight.BROKEN, self._beyond(error.node)
        return Weight.NONE, ()

    def _repair(self, repair: Repair) -> _Verdict:
        """A router repairs round its next link or its next hop (RFC 4090 §6.5)."""
        weight = Weight.NONE if repair.may_be_older else Weight.BROKEN
        if self.trails.router(repair.node or "") not in self.sign.trail:
            return weight, self.sign.trail
        spots = self._beyond(repair.node)
        # The next address may be another of its own, and then the link is the one after that.
        is_split = len(spots) > 2 and self.trails.is_stretch(spots[0])
        return weight, (*spots[2:4], spots[0]) if is_split else spots[:2]

    def _teardown(self, teardown: Teardown, course: Course) -> _Verdict:
        """A teardown that begins in mid-route moves away from the failure."""
        sign, router = self.sign, self.trails.router
        sender = router(teardown.sender)
        if teardown.title == "ResvTear":
            spots = self._beyond(teardown.sender)
            is_midway = is_tunnel(course.session) and sender != sign.trail[-1]
        else:
            spots = self._before(teardown.sender)
            is_midway = any(router(leg.downstream or "") == sender for leg in course.legs)
            # A router that moves an LSP tears the old branch down too, and it is up again at once.
            is_midway &= sign.back is None or sign.back - self.change.at.time > LAG
        sign.may_be_late = is_midway and sign.weight < Weight.BROKEN
        return Weight.BROKEN if is_midway else Weight.NONE, spots


def _had_just_come(sign: Sign) -> bool:
    """An LSP that comes on to a captured link and goes again was on its way round something."""
    tunnel = sign.tunnel
    if tunnel is None or sign.back or not (tunnel.lead and tunnel.lead.hops and tunnel.first_up):
        return False
    stay = sign.earliest - tunnel.first_up.time
    return stay < DETOUR_TIME and all(hop.fresh for hop in tunnel.lead.hops)
