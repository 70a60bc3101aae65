"""A run plays a network's flows and events on its fabric."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.node import Event, EventKind, Flow
from scapy_rsvpext.simulation.network import results
from scapy_rsvpext.simulation.network.fabric import Fabric, Host
from scapy_rsvpext.simulation.network.meter import Meter
from scapy_rsvpext.simulation.network.plan import Kind, Network, Step
from scapy_rsvpext.simulation.network.results import NetworkResult
from scapy_rsvpext.simulation.network.taps import tapping, write_beside
from scapy_rsvpext.simulation.network.traffic import check_features
from scapy_rsvpext.simulation.network.truth import History, Span, Truth
from scapy_rsvpext.simulation.routes import Progress
from scapy_rsvpext.transport.virtual import Crossing, VirtualNode

__all__: list[str] = []

_Tap = Callable[[Crossing], object]
#: A run reports its progress, and can be stopped, after this many of the fabric's timers.
_TIMERS_A_REPORT = 2000
_CHANGES_OF_STATE = frozenset(
    (
        EventKind.PATH,
        EventKind.PATH_REMOVED,
        EventKind.REROUTED,
        EventKind.RESERVED,
        EventKind.RELEASED,
    )
)


@dataclass(frozen=True)
class NetworkRun:
    """This is one run of what ``read_network`` gave. The same seed gives the same result."""

    network: Network
    #: A list such as "refresh-reduction,hello" takes the place of every node's own features.
    features: str | None = None
    seed: int = 1
    #: A capture of each link is written here, with ``names.txt`` and ``truth.json``.
    folder: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.features is not None:
            check_features(self.network.demands, self.features)

    def run(self, progress: Progress | None = None, tap: _Tap | None = None) -> NetworkResult:
        """``tap`` is shown every packet on every link as it leaves, the lost ones too."""
        player = _Player(self)
        player.taps += [tap] if tap else []
        if self.folder is None:
            return player.play(progress)
        with tapping(self.network, player.fabric, self.folder) as taps:
            player.taps.append(taps.see)
            result = player.play(progress)
            truth = results.ground_truth(self.network, player.meter, player.truth.histories)
            write_beside(self.network, truth, self.folder)
        return replace(result, truth=truth)


class _Player:
    def __init__(self, run: NetworkRun) -> None:
        self.run, self.plan = run, run.network
        self.fabric = fabric = Fabric(self.plan, run.features, run.seed)
        self.truth, self.meter = Truth(fabric, self.plan.demands), Meter(self.plan)
        self.taps: list[_Tap] = []
        #: The senders of these flows have had no route for them, and try when routes change.
        self._unrouted: dict[History, None] = {}
        self._last: Crossing | None = None
        fabric.on_event, fabric.on_crossing = self._event, self._crossing
        fabric.on_routing = self._routes_changed

    def play(self, progress: Progress | None) -> NetworkResult:
        fabric, histories, duration = self.fabric, self.truth.histories, self.plan.duration
        for history in histories:
            fabric.timers.at(history.demand.at, self._start, history)
        for step in self.plan.steps:
            fabric.timers.at(step.at, self._take, step)
        fired = 0

        def report() -> bool:
            nonlocal fired
            fired += 1
            if progress and not fired % _TIMERS_A_REPORT:
                progress(fabric.now / duration)
            return False

        fabric.run(duration, report if progress else None)
        self._close_window()
        up, bandwidth = results.granted(histories)
        refresh_packets, refresh_bytes = self.meter.refresh()
        return NetworkResult(
            features=self.run.features,
            seed=self.run.seed,
            flows=len(histories),
            up=up,
            setup_time=results.mean_setup_time(histories),
            packets=self.meter.packets,
            bytes=self.meter.bytes,
            refresh_packets=refresh_packets,
            refresh_bytes=refresh_bytes,
            bandwidth=bandwidth,
            events=tuple(results.event_cost(s, self.meter, histories) for s in self.plan.steps),
        )

    # Watching

    def _event(self, host: VirtualNode, event: Event) -> None:
        if event.kind in _CHANGES_OF_STATE:
            self.meter.state_changed(event.time)
            self.truth.told(cast(Host, host), event)

    def _crossing(self, crossing: Crossing) -> None:
        last, self._last = self._last, crossing
        if last and last.datagram is crossing.datagram:
            return  # One multicast packet crosses a wire to each node on a shared link.
        self.meter.sent(crossing.time, crossing.datagram.size)
        for tap in self.taps:
            tap(crossing)

    def _close_window(self) -> None:
        if window := self.meter.window:
            window.up, window.bandwidth = results.granted(self.truth.histories)

    # The applications

    def _start(self, history: History) -> None:
        history.is_wanted = True
        self._send(history)

    def _send(self, history: History) -> None:
        self._unrouted.pop(history, None)
        try:
            self.fabric.hosts[history.demand.sender].originate(history.flow)
        except InputError:
            self._unrouted[history] = None
        self.truth.look(history)

    def _routes_changed(self) -> None:
        self.meter.state_changed(self.fabric.now)
        for history in list(self._unrouted):
            self._send(history)
        self.truth.look_at_all()

    def _change(self, history: History, flow: Flow) -> None:
        old, new = ([*map(bytes, each.objects)] for each in (history.flow, flow))
        if old != new:
            history.deliveries.append(Span(self.fabric.now))
            history.dropped = tuple(item for item in old if item not in new)
        history.flow, history.withdrawn = flow, None
        self._start(history)

    def _withdraw(self, history: History, flow: Flow) -> None:
        history.is_wanted, history.withdrawn = False, self.fabric.now
        self._unrouted.pop(history, None)
        self.fabric.hosts[history.demand.sender].withdraw(flow)

    # The events

    def _take(self, step: Step) -> None:
        fabric = self.fabric
        if self.meter.window is not self.meter.windows[step.at]:
            self._close_window()
            self.meter.window = self.meter.windows[step.at]
        actions: dict[Kind, Callable[[Step], None]] = {
            Kind.CUT: partial(fabric.set_working, up=False),
            Kind.MEND: partial(fabric.set_working, up=True),
            Kind.LINK: fabric.change_link,
            Kind.CRASH: fabric.crash,
            Kind.RESTART: self._restart,
            Kind.JOIN: lambda step: fabric.hosts[step.nodes[0]].join(step.subject),
            Kind.LEAVE: lambda step: fabric.hosts[step.nodes[0]].leave(step.subject),
            Kind.CHANGE: partial(self._each_flow, self._change),
            Kind.WITHDRAW: partial(self._each_flow, self._withdraw),
        }
        actions[step.kind](step)
        self.truth.look_at_all()

    def _each_flow(self, action: Callable[[History, Flow], None], step: Step) -> None:
        for place, flow in step.flows.items():
            action(self.truth.histories[place], flow)

    def _restart(self, step: Step) -> None:
        self.fabric.restart(step)
        for history in self.truth.histories:
            if history.is_wanted and history.demand.sender == step.nodes[0]:
                self._send(history)
