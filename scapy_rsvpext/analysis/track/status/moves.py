"""This finds the hops that an LSP has left, and gives the course of those that remain.

A router that moves an LSP may keep its LSP ID, send no teardown, and leave the old branch to time
out. That branch's end is then no loss. The LSP may later move back on to it.
"""

import math
from collections.abc import Sequence
from itertools import takewhile

from scapy_rsvpext.analysis.track.course import Course, Leg
from scapy_rsvpext.analysis.track.lifetimes import Lifetimes
from scapy_rsvpext.analysis.track.reservations import Reservation, leg_of
from scapy_rsvpext.analysis.track.state import Hop, TrackedFlow
from scapy_rsvpext.analysis.track.status.hops import downstream_order
from scapy_rsvpext.protocol.identity import destination_of, group_of, is_p2mp, is_tunnel
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD, lifetime

#: A router tears an old branch down within so many seconds of sending the Path on a new one.
_HANDOVER = 5.0


def is_unicast(flow: TrackedFlow) -> bool:
    wire = flow.session.wire
    return is_tunnel(wire) or not (is_p2mp(wire) or group_of(wire))


def _was_given_up(hop: Hop, taken: list[Hop]) -> bool:
    """Say whether its Path was torn down as another hop took over, or before one did."""
    ending = hop.path.ended if hop.path else None
    if ending is None:
        return False
    # A branch that came and went within a second was a router's try, while routing settled.
    was_brief = ending.at.time - hop.since.time < 1
    began = hop.since.time - 1 if was_brief else max(ending.at.time - _HANDOVER, hop.since.time + 1)
    return any(new.since.time > began and new.path and not new.path.ended for new in taken)


class Moves:
    def __init__(self, lifetimes: Lifetimes) -> None:
        self.lifetimes, self.same = lifetimes, lifetimes.hellos.routers.same

    def present(self, flow: TrackedFlow) -> Sequence[Hop]:
        """Give the hops that it has not left, and mark the others. A tree leaves none this way."""
        hops = flow.hops
        if len(hops) == 1 or not is_unicast(flow):
            return hops
        signalled = [hop for hop in hops if hop.path and hop.path.body]
        kept = {hop: self.lifetimes.kept_until(hop.path) for hop in signalled if hop.path}
        taken = [hop for hop in signalled if hop.reserved is not None and not hop.tunnelled]
        left = self._orphans(taken, kept)
        taken = [hop for hop in taken if hop not in left]
        for hop in hops:
            newer = (
                [each for each in taken if self._replaces(each, hop, kept)] if hop in kept else []
            )
            hop.mark(is_passed_over=any(self.same(each.upstream, hop.upstream) for each in newer))
            if newer or self._is_unrecorded(hop, kept) or _was_given_up(hop, taken):
                left.add(hop)
        for hop in downstream_order(hops, self.same) if left else ():
            if hop in kept and self._is_cut_off(hop, left, kept):
                left.add(hop)
        present = [hop for hop in hops if hop not in left] or hops
        for hop in hops:
            hop.is_left = hop not in present
        return present

    def _orphans(self, taken: list[Hop], kept: dict[Hop, float]) -> set[Hop]:
        """Find what branches off an old route, where the whole of the present one is seen.

        A router that the LSP has just left may move it too, before it learns that it was left.
        """
        same, found = self.same, set[Hop]()
        old = [
            hop
            for hop in taken
            if any(same(n.upstream, hop.upstream) and self._replaces(n, hop, kept) for n in taken)
        ]
        if not old:
            return found
        flow, route = old[0].flow, list[Hop]()
        others = [hop for hop in taken if hop not in old]
        router = flow.source
        while onward := next((hop for hop in others if same(hop.upstream, router)), None):
            others.remove(onward)
            route.append(onward)
            router = onward.downstream
        if not (route and same(router, destination_of(flow.session.wire))):
            return found
        alive = min(kept[hop] + LONGEST_PERIOD * hop.path.period for hop in route if hop.path)
        for hop in downstream_order(others, same):
            if kept[hop] <= alive and any(same(o.downstream, hop.upstream) for o in (*old, *found)):
                found.add(hop)
        return found

    def _replaces(self, new: Hop, old: Hop, kept: dict[Hop, float]) -> bool:
        """A router has one next hop for an LSP, and one previous hop."""
        same = self.same
        if new is old or old.path is None:
            return False
        if not (same(new.upstream, old.upstream) or same(new.downstream, old.downstream)):
            return self._goes_round(new, old, kept)
        if same(old.downstream, new.upstream):  # It carries on from the old hop.
            return False
        # A router beyond a failure goes on refreshing the old branch for a lifetime.
        lingers = 0 if same(new.upstream, old.upstream) else lifetime(old.path.period)
        is_alive = kept[old] - kept[new] <= LONGEST_PERIOD * old.path.period
        # REDO's heartbeats go on standing for the old Path until it is torn down.
        sent = kept[old] if lingers or old.path.serial is None else old.path.last.time
        if new.since > old.since and sent <= new.since.time + lingers and is_alive:
            return True
        return kept[new] - kept[old] > LONGEST_PERIOD * old.path.period

    def _goes_round(self, new: Hop, old: Hop, kept: dict[Hop, float]) -> bool:
        """A later link's recorded route may show that a router has taken another next hop."""
        if not new.fresh or max(kept[old], old.since.time + 1) > new.since.time:
            return False
        behind = [each.address for each in leg_of(new).behind()]
        if not any(self.same(old.upstream, address) for address in behind):
            return False
        differ = self.lifetimes.hellos.routers.differ
        nearer = takewhile(lambda address: not self.same(old.upstream, address), behind)
        return all(differ(old.downstream, address) for address in (new.upstream, *nearer))

    @staticmethod
    def _is_unrecorded(hop: Hop, kept: dict[Hop, float]) -> bool:
        """Say whether a recorded route on another link has stopped listing this one."""
        dropped = hop.marks.dropped
        if dropped is None:
            return False
        return hop.path is None or kept.get(hop, 0) < dropped + lifetime(hop.path.period)

    def _is_cut_off(self, hop: Hop, left: set[Hop], kept: dict[Hop, float]) -> bool:
        """What lies beyond a link that was left goes on being refreshed for up to a lifetime."""
        used = (other for other in kept if other.reserved is not None)
        feeding = [other for other in used if self.same(other.downstream, hop.upstream)]
        if not feeding or not left.issuperset(feeding) or hop.path is None:
            return False
        last = max(kept[other] for other in feeding)
        is_old = hop.since.time <= last + 1 or hop.path.ended is not None
        return is_old and kept[hop] < last + lifetime(hop.path.period) + 1

    def see_route(self, hop: Hop, before: Leg) -> None:
        """Take a changed Path or Resv, and note the other hops that it lists or has dropped."""
        now = self.lifetimes.clock.now
        for old, new in zip(before.signs()[:2], leg_of(hop).signs()[:2], strict=True):
            for other in hop.flow.hops if old and new and old != new else ():
                was, is_now = self._lists(old, other), self._lists(new, other)
                if other is not hop and was > is_now:
                    other.mark(dropped=now.time)
                elif other is not hop and was < is_now and other.marks.dropped:
                    other.mark(dropped=None)

    def _lists(self, addresses: frozenset[str | None], hop: Hop) -> int:
        ends = hop.upstream, hop.downstream
        return sum(any(self.same(address, end) for address in addresses) for end in ends)

    def course(self, flow: TrackedFlow, hops: Sequence[Hop]) -> Course:
        """Give the course of these hops. One that has only carried a teardown is no part of it."""
        if len(hops) == 1:
            made = Reservation(hops[0])
            return Course(flow.session.wire, (leg_of(made.hop, made.state),), made.terms.bandwidth)
        # A new branch that a reserved LSP is only trying is not yet a part of it either.
        began = min((hop.reserved for hop in hops if hop.reserved is not None), default=math.inf)
        hops = [
            hop
            for hop in hops
            if hop.reserved is not None or hop.first.time <= began + 1 or not hop.fresh
        ]
        used = [hop for hop in hops if any(state.body for state in hop.states())] or hops
        rates = (Reservation(hop).terms.bandwidth for hop in used)
        bandwidth = min((rate for rate in rates if rate is not None), default=None)
        legs = tuple(map(leg_of, downstream_order(used, self.same)))
        return Course(flow.session.wire, legs, bandwidth)
