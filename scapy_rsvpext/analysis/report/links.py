"""This sums up what is reserved on each captured link, and finds the tunnels that cross a place."""

from collections.abc import Sequence
from itertools import pairwise

from scapy_rsvpext.analysis.report.model import LinkReport, OnDemand
from scapy_rsvpext.analysis.track.course import Route
from scapy_rsvpext.analysis.track.state import Tunnel
from scapy_rsvpext.analysis.track.status.sessions import SessionStatus
from scapy_rsvpext.analysis.track.tracker import Tracker


class Links:
    def __init__(self, tracker: Tracker) -> None:
        self.has_ended = tracker.lifetimes.has_ended
        #: By its two ends, the tunnels on a link and their bandwidth.
        self._loads: dict[tuple[str, str], tuple[int, float]] = {}

    def add(self, status: SessionStatus) -> None:
        """Count a tunnel once on each link. Its LSPs share their reservation, but for FF."""
        used: dict[tuple[str, str], float] = {}
        for sender in status.senders:
            is_up = sender.status.own.is_up and not sender.flow.is_replaced
            for hop, reservation in sender.reservations.items():
                if hop.downstream is None or reservation.state is None:
                    continue
                ends, terms = (hop.upstream, hop.downstream), reservation.terms
                self._loads.setdefault(ends, (0, 0.0))
                if is_up and hop in sender.status.hops and not self.has_ended(reservation.state):
                    rate, old = terms.bandwidth or 0.0, used.get(ends, 0.0)
                    used[ends] = old + rate if terms.style == "FF" else max(old, rate)
        for ends, rate in used.items():
            count, total = self._loads[ends]
            self._loads[ends] = count + 1, total + rate

    def rows(self) -> Sequence[LinkReport]:
        loads = self._loads

        def row(ends: tuple[str, str]) -> LinkReport:
            return LinkReport(*ends, *loads[ends])

        return OnDemand(list(loads), row)


def crosses(tracker: Tracker, tunnel: Tunnel, routers: Sequence[str]) -> bool:
    """Say whether a tunnel has at any time passed one router, or the link between two."""
    same = tracker.routers.same
    courses = [course for change in tunnel.changes for course in (change.before, change.after)]
    routes: list[Route] = [course.route(same) for course in courses if course]
    for flow in tunnel.flows():
        routes += [(hop.upstream, hop.downstream) for hop in flow.hops]
        if flow.hops:
            routes.append(
                tracker.lsps.moves.course(flow, tracker.lsps.moves.present(flow)).route(same)
            )
    if len(routers) == 1:
        return any(same(routers[0], address) for route in routes for address in route)
    steps = (step for route in routes for pair in pairwise(route) for step in (pair, pair[::-1]))
    return any(all(map(same, routers, step)) for step in steps)
