"""From what was tracked to the rows of a report: routers and neighbours."""

from scapy_rsvpext.analysis.neighbors import Direction
from scapy_rsvpext.analysis.report import (
    AckTimes,
    DirectionReport,
    EpochReport,
    NeighborReport,
    RouterReport,
)
from scapy_rsvpext.analysis.state import DRAFT, RFC
from scapy_rsvpext.analysis.tracker import Tracker

__all__: list[str] = []


def router_report(tracker: Tracker, name: str) -> RouterReport:
    routers = tracker.routers
    return RouterReport(name, list(routers.addresses(name)), list(routers.evidence(name)))


def neighbor_report(tracker: Tracker, first: Direction) -> NeighborReport:
    back = tracker.neighbors.reverse(first)
    pair = [first] if back is None or back is first else [first, back]
    directions = [_direction_report(direction, len(pair) > 1, tracker) for direction in pair]
    return NeighborReport([first.src, first.dst], tracker.neighbors.agreed(first), directions)


def _direction_report(direction: Direction, both_seen: bool, tracker: Tracker) -> DirectionReport:
    ids, hellos = tracker.ids, tracker.hellos.stream(direction.src, direction.dst)
    counts, (least, total, most) = direction.counts, direction.ack_times
    times = None
    if counts["timed"]:
        times = AckTimes(round(least, 6), round(total / counts["timed"], 6), round(most, 6))
    return DirectionReport(
        src=direction.src,
        dst=direction.dst,
        messages=dict(direction.messages),
        advertised=sorted(direction.shown),
        used=sorted(direction.used),
        epochs=[
            EpochReport(scheme, space.epoch, space.at.frame)
            for scheme in (RFC, DRAFT)
            for space in ids.spaces.get((direction.src, scheme), {}).values()
        ],
        restarts=max(ids.restarts.get((direction.src, scheme), 0) for scheme in (RFC, DRAFT)),
        hello_losses=tracker.hellos.losses(hellos) if hellos else 0,
        hello_resets=hellos.resets if hellos else 0,
        resynchronisations=counts["resynchronisations"],
        retransmissions=counts["retransmissions"],
        fem_retransmissions=counts["fem retransmissions"],
        acknowledged=counts["acknowledged"],
        ack_time=times,
        never_acknowledged=counts["unacknowledged"] if both_seen else None,
        refreshed_by_id=counts["refreshed by ID"],
        untraced_ids=counts["untraced"],
        requested_ids=counts["requested"],
        rejected_ids=counts["rejected IDs"],
        exchanges=counts["exchanges"],
        broken_exchanges=counts["broken exchanges"],
    )
