"""This module follows what really becomes of each flow, by looking inside the nodes.

A flow is up while a chain of reservations leads from its sender to every receiver, over wires that
work and through nodes that run. Its sender may believe otherwise. State is stale while it is off
the route that the sender's Path now takes, or beyond a failure on it.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import cast

from scapy_rsvpext.node import Event, Flow
from scapy_rsvpext.node.state import Neighbor, PathState
from scapy_rsvpext.notation.addresses import is_multicast
from scapy_rsvpext.protocol.flows import session_object, template_object
from scapy_rsvpext.protocol.identity import sender_in
from scapy_rsvpext.simulation.network.fabric import Fabric, Host
from scapy_rsvpext.simulation.network.plan import Demand

__all__: list[str] = []


@dataclass(slots=True)
class Span:
    """``end`` is None while it lasts."""

    start: float
    end: float | None = None
    #: An outage can also end because nobody wants the flow any more, which is no recovery.
    is_given_up: bool = False


@dataclass(frozen=True, slots=True)
class Carriage:
    """From ``time`` on, a flow is reserved along these nodes, from the sender to each receiver."""

    time: float
    routes: tuple[tuple[str, ...], ...]
    bandwidth: float


@dataclass(slots=True, eq=False)
class History:
    demand: Demand
    #: This is the flow as the application wants it now.
    flow: Flow
    session: bytes
    #: An LSP has none here, since make-before-break gives it one sender after another.
    sender: bytes | None
    is_wanted: bool = False
    withdrawn: float | None = None
    #: This runs from when it first had a receiver until it first was up.
    setup: Span | None = None
    #: This is None while it is not up.
    bandwidth: float | None = None
    carriages: list[Carriage] = field(default_factory=list)
    outages: list[Span] = field(default_factory=list)
    stale: list[Span] = field(default_factory=list)
    #: Each runs from a change of the flow's objects until all receivers have the new ones.
    deliveries: list[Span] = field(default_factory=list)
    #: These are the objects that the last change took away.
    dropped: tuple[bytes, ...] = ()
    #: These nodes may hold state for it.
    holders: dict[Host, None] = field(default_factory=dict)


class Truth:
    def __init__(self, fabric: Fabric, demands: Iterable[Demand]) -> None:
        self._fabric = fabric
        self.histories = [_history(demand) for demand in demands]
        self._by_session: dict[bytes, list[History]] = {}
        for history in self.histories:
            self._by_session.setdefault(history.session, []).append(history)

    def told(self, host: Host, event: Event) -> None:
        for history in self._by_session.get(event.session_object, ()):
            history.holders[host] = None
            self.look(history)

    def look_at_all(self) -> None:
        for history in self.histories:
            self.look(history)

    def look(self, history: History) -> None:
        """Bring a flow's history up to the present."""
        now = self._fabric.now
        _mark(history.stale, now, lasts=any(self._stale_state(history)))
        receivers = self._receivers(history) if history.is_wanted else []
        if receivers and history.setup is None:
            history.setup = Span(now)
        carriage = self._carriage(history, receivers) if receivers else None
        if carriage and history.setup:
            last = history.carriages[-1] if history.bandwidth is not None else None
            if not last or (last.routes, last.bandwidth) != (carriage.routes, carriage.bandwidth):
                history.carriages.append(carriage)
            if history.setup.end is None:
                history.setup.end = now
        history.bandwidth = carriage.bandwidth if carriage else None
        if not receivers and history.outages and history.outages[-1].end is None:
            history.outages[-1].is_given_up = True
        _mark(history.outages, now, lasts=bool(receivers and history.carriages and not carriage))
        awaited = history.deliveries[-1] if history.deliveries else None
        if awaited and awaited.end is None and receivers and _has_arrived(history, receivers):
            awaited.end = now

    def _receivers(self, history: History) -> list[Host]:
        destination, hosts = history.flow.destination, self._fabric.hosts
        if not is_multicast(destination):
            return [cast(Host, self._fabric.host_at(destination))]
        members = (host for host in hosts.values() if destination in host.groups and host.running)
        return [host for host in members if host.name != history.demand.sender]

    def _host(self, neighbor: Neighbor | None) -> Host | None:
        return cast(Host | None, neighbor and self._fabric.host_at(neighbor.address))

    def _carriage(self, history: History, receivers: list[Host]) -> Carriage | None:
        head = self._fabric.hosts[history.demand.sender]
        # In make-before-break the newest LSP takes the traffic as soon as it is reserved.
        for path in reversed(_paths(history, head)):
            if path.neighbor is None:
                reached = self._reserved_from(history, head, path)
                if all(host in reached for host in receivers):
                    routes = tuple(reached[host][0] for host in receivers)
                    least = min(reached[host][1] for host in receivers)
                    return Carriage(self._fabric.now, routes, least)
        return None

    def _reserved_from(
        self, history: History, head: Host, first: PathState
    ) -> dict[Host, tuple[tuple[str, ...], float]]:
        """Give the route and the least bandwidth to each node that reserves for itself."""
        reached, seen = {}, {head}
        waiting: deque[tuple[Host, PathState, tuple[str, ...], float]]
        waiting = deque([(head, first, (head.name,), float("inf"))])
        while waiting:
            host, path, route, least = waiting.popleft()
            for resv in reversed(path.session.resvs_for(path)):
                if resv.neighbor is None:
                    reached[host] = route, least
                    continue
                # Labels carry an LSP down its old route; other data follows routing at once.
                if history.sender is not None and resv.link not in path.links():
                    continue
                onward = self._host(resv.neighbor)
                if onward and onward not in seen and (there := _across(host, onward, onward, path)):
                    seen.add(onward)
                    bandwidth = min(least, resv.bandwidth)
                    waiting.append((onward, there, (*route, onward.name), bandwidth))
        return reached

    def _stale_state(self, history: History) -> Iterator[bool]:
        for host in history.holders:
            for path in _paths(history, host):
                for resv in path.session.resvs_for(path):
                    if resv.link and resv.link not in path.links():
                        yield True
                if previous := self._host(path.neighbor):
                    before = _across(previous, host, previous, path)
                    links = before.links() if before else ()
                    yield not any(link.shared or self._host(link) is host for link in links)


def _history(demand: Demand) -> History:
    flow, source = demand.flow, demand.flow.source or ""
    sender = sender_in(template_object(flow, source)) if flow.tunnel_id is None else None
    return History(demand, flow, session_object(flow, source), sender)


def _paths(history: History, host: Host) -> list[PathState]:
    session = host.node.session(history.session) if host.running else None
    paths = session.all_paths() if session else ()
    return [path for path in paths if history.sender in (None, path.sender)]


def _across(start: Host, end: Host, holder: Host, path: PathState) -> PathState | None:
    """Give the same sender's state at ``holder``, if data can go from ``start`` to ``end``."""
    wire = start.wires.get(end)
    if not (wire and wire.up and wire.carrier and holder.running):
        return None
    session = holder.node.session(path.session.key)
    return session.paths.get(path.sender) if session else None


def _has_arrived(history: History, receivers: list[Host]) -> bool:
    def is_new(path: PathState) -> bool:
        has_all = all(bytes(item) in path.body for item in history.flow.objects)
        return has_all and not any(item in path.body for item in history.dropped)

    return all(any(map(is_new, _paths(history, host))) for host in receivers)


def _mark(spans: list[Span], now: float, *, lasts: bool) -> None:
    """Open or close the last span. One that took no time is forgotten."""
    is_open = bool(spans) and spans[-1].end is None
    if lasts and not is_open:
        spans.append(Span(now))
    elif is_open and not lasts:
        spans[-1].end = now
        if spans[-1].start == now:
            spans.pop()
