"""A run's figures and its ground truth are put together here."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from statistics import fmean
from typing import Any

from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.simulation.network.meter import Meter, Window
from scapy_rsvpext.simulation.network.plan import Kind, Network, Step
from scapy_rsvpext.simulation.network.taps import START, capture_name
from scapy_rsvpext.simulation.network.truth import History, Span

__all__: list[str] = []

TRUTH_FORMAT = 1
#: These events are also credited with the outages that were under way when they came.
_REPAIRS = (Kind.MEND, Kind.RESTART)


@dataclass(frozen=True)
class EventCost:
    """Each time is the longest for any flow, and None if one had not ended when the run did.

    Each mean is over those that had ended.
    """

    at: float
    event: str
    packets: int
    #: This many flows went down.
    hit: int
    recovery_time: float | None
    recovery_mean: float | None
    stale_time: float | None
    #: This is None for an event that changes no objects, too.
    object_time: float | None
    object_mean: float | None
    #: This many flows were up when the next event came, with these bytes a second between them.
    up: int
    bandwidth: float


@dataclass(frozen=True)
class NetworkResult:
    """Times are in seconds, and ``bandwidth`` is what was granted at the end, in bytes a second."""

    #: This is None if each node had its own.
    features: str | None
    seed: int
    flows: int
    up: int
    setup_time: float | None
    packets: int
    bytes: int
    refresh_packets: float | None
    refresh_bytes: float | None
    bandwidth: float
    events: tuple[EventCost, ...]
    #: This is what ``truth.json`` holds, if the run wrote captures.
    truth: dict[str, Any] | None = field(default=None, repr=False)

    def row(self) -> dict[str, Any]:
        """Give the figures as the command's JSON has them."""
        values = {name: value for name, value in vars(self).items() if name != "truth"}
        return values | {"events": [asdict(event) for event in self.events]}


def granted(histories: Sequence[History]) -> tuple[int, float]:
    """Count the flows that are up, and add up their bandwidth."""
    rates = [history.bandwidth for history in histories if history.bandwidth is not None]
    return len(rates), sum(rates)


def mean_setup_time(histories: Sequence[History]) -> float | None:
    setups = [history.setup for history in histories if history.setup]
    times = [setup.end - setup.start for setup in setups if setup.end is not None]
    return round(fmean(times), 6) if times else None


def event_cost(step: Step, meter: Meter, histories: Sequence[History]) -> EventCost:
    window = meter.windows[step.at]
    outages = [_outages(step, window, history) for history in histories]
    stale = [span for history in histories for span in _begun(window, history.stale)]
    deliveries = [span for n in step.flows for span in _begun(window, histories[n].deliveries)]
    return EventCost(
        at=step.at,
        event=step.title,
        packets=meter.cost(window),
        hit=sum(bool(_begun(window, spans)) for spans in outages if spans),
        recovery_time=_longest(window, [span for spans in outages for span in spans]),
        recovery_mean=_mean(window, outages),
        stale_time=_longest(window, stale),
        object_time=_longest(window, deliveries) if deliveries else None,
        object_mean=_mean(window, [[span] for span in deliveries]) if deliveries else None,
        up=window.up,
        bandwidth=window.bandwidth,
    )


def _begun(window: Window, spans: list[Span]) -> list[Span]:
    return [span for span in spans if window.start <= span.start < window.end]


def _outages(step: Step, window: Window, history: History) -> list[Span]:
    if step.kind not in _REPAIRS:
        return _begun(window, history.outages)
    begun = [span for span in history.outages if span.start < window.end]
    return [span for span in begun if span.end is None or span.end >= window.start]


def _longest(window: Window, spans: list[Span]) -> float | None:
    longest = 0.0
    for span in spans:
        if span.end is None or span.is_given_up:
            return None
        longest = max(longest, span.end - max(span.start, window.start))
    return round(longest, 6)


def _mean(window: Window, by_flow: list[list[Span]]) -> float | None:
    times = [_longest(window, spans) for spans in by_flow if spans]
    ended = [time for time in times if time is not None]
    return round(fmean(ended), 6) if ended else None if times else 0.0


# The ground truth, whose times are those of the captures


def ground_truth(plan: Network, meter: Meter, histories: Sequence[History]) -> dict[str, Any]:
    return {
        "format": TRUTH_FORMAT,
        "start": START,
        "end": _time(plan.duration),
        "nodes": {name: router.config.own_addresses for name, router in plan.routers.items()},
        "links": [
            {"file": capture_name(link), "tap": link.tap, "ends": dict(link.ends)}
            for link in plan.links
        ],
        "events": [_event(plan, step, meter.windows[step.at], histories) for step in plan.steps],
        "flows": [_flow(history) for history in histories],
    }


def _time(seconds: float | None) -> float | None:
    return None if seconds is None or seconds == math.inf else round(START + seconds, 6)


def _event(
    plan: Network, step: Step, window: Window, histories: Sequence[History]
) -> dict[str, Any]:
    place = [plan.routers[name].address for name in step.nodes]
    if len(step.nodes) > 1:
        ends = next(link.ends for link in plan.links if link.ends.keys() >= set(step.nodes[:2]))
        place = [ends.get(name, own) for name, own in zip(step.nodes, place, strict=True)]
    event = {"time": _time(step.at), "kind": str(step.kind), "nodes": [*step.nodes], "place": place}
    details: dict[str, Any] = {}
    if step.kind in (Kind.CUT, Kind.MEND, Kind.LINK):
        details |= {"one_way": step.one_way, **step.settings}
    if step.kind in (Kind.CUT, Kind.CRASH):
        details["noticed"] = _time(step.at + step.noticed)
    if step.kind in (Kind.CUT, Kind.MEND, Kind.CRASH) or "cost" in step.settings:
        details["rerouted"] = _time(step.at + step.routing_delay)
    if step.subject:
        details["flow" if step.flows else "group"] = step.subject
    hit = [n for n, history in enumerate(histories) if _begun(window, history.outages)]
    return event | details | {"hit": hit}


def _flow(history: History) -> dict[str, Any]:
    demand, flow = history.demand, history.flow
    is_lsp = flow.tunnel_id is not None
    return {
        "name": (flow.name or f"tunnel{flow.tunnel_id}") if is_lsp else demand.name,
        "session": parse_object(history.session).describe(),
        "lsp": is_lsp,
        "from": demand.sender,
        "source": flow.source,
        "destination": flow.destination,
        "start": _time(demand.at),
        "first_up": _time(history.setup.end if history.setup else None),
        "withdrawn": _time(history.withdrawn),
        "up": history.bandwidth is not None,
        "routes": [
            {"time": _time(carriage.time), "nodes": list(route), "bandwidth": carriage.bandwidth}
            for carriage in history.carriages
            for route in carriage.routes
        ],
        "down": [{"start": _time(span.start), "end": _time(span.end)} for span in history.outages],
    }
