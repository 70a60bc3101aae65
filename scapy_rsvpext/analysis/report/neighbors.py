"""This builds a report's rows for routers and for pairs of neighbours."""

from collections import Counter

from scapy_rsvpext.analysis.report.model import (
    AckTimes,
    DirectionReport,
    EpochReport,
    NeighborReport,
    RouterReport,
)
from scapy_rsvpext.analysis.track.peering.neighbors import Counts, Direction
from scapy_rsvpext.analysis.track.state import DRAFT, RFC
from scapy_rsvpext.analysis.track.tracker import Tracker


def router_report(tracker: Tracker, name: str) -> RouterReport:
    routers = tracker.routers
    title = routers.label(name) or name
    return RouterReport(title, list(routers.addresses(name)), list(routers.evidence(name)))


class NeighborRows:
    def __init__(self, tracker: Tracker) -> None:
        self.tracker, self.overdue = tracker, tracker.ids.overdue()
        self.broken = Counter(each.direction for each in tracker.delivery.exchanges.broken())

    def pair(self, first: Direction) -> NeighborReport:
        neighbors = self.tracker.neighbors
        back = neighbors.reverse(first)
        pair = [first] if back is None or back is first else [first, back]
        directions = [self._direction(direction, len(pair) > 1) for direction in pair]
        return NeighborReport([first.src, first.dst], neighbors.agreed(first), directions)

    def _direction(self, direction: Direction, both_seen: bool) -> DirectionReport:
        tracker = self.tracker
        ids, hellos = tracker.ids, tracker.hellos.stream(direction.src, direction.dst)
        counts = direction.counts if direction.has_counts else Counts()
        least, total, most = direction.ack_times
        times = None
        if counts.acknowledged:
            times = AckTimes(round(least, 6), round(total / counts.acknowledged, 6), round(most, 6))
        epochs, restarts = [], 0
        for scheme in (RFC, DRAFT) if ids.spaces or ids.restarts else ():
            for space in ids.spaces.get((direction.src, scheme), {}).values():
                epochs.append(EpochReport(scheme, space.epoch, space.at.frame, space.at.file))
            restarts = max(restarts, ids.restarts.get((direction.src, scheme), 0))
        return DirectionReport(
            src=direction.src,
            dst=direction.dst,
            messages=dict(direction.messages),
            advertised=sorted(direction.shown),
            used=sorted(direction.used),
            epochs=epochs,
            restarts=restarts,
            hello_losses=tracker.hellos.losses(hellos) if hellos else 0,
            hello_resets=hellos.resets if hellos else 0,
            resynchronisations=counts.resynchronisations,
            retransmissions=counts.retransmissions,
            fem_retransmissions=counts.fem_retransmissions,
            acknowledged=counts.acknowledged,
            ack_time=times,
            never_acknowledged=counts.unacknowledged + self.overdue[direction]
            if both_seen
            else None,
            refreshed_by_id=counts.refreshed_by_id,
            untraced_ids=counts.untraced,
            requested_ids=counts.requested,
            rejected_ids=counts.rejected_ids,
            exchanges=counts.exchanges,
            broken_exchanges=counts.broken_exchanges + self.broken[direction],
        )
