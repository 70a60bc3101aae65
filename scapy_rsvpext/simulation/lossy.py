"""Flows over a lossy route: establishment (Mathy et al. §4.2) and waste (§5.5).

Links and nodes have no delay, so flows that started together would meet the same bursts. They
start at least ten mean bursts apart, by when a wire has forgotten its state.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from statistics import fmean

from scapy_rsvpext.codec.framing import HEADER_SIZE
from scapy_rsvpext.files.values import check_count, check_range
from scapy_rsvpext.node import Event, EventKind, Flow
from scapy_rsvpext.node.timers import Timer
from scapy_rsvpext.protocol.flows import session_object
from scapy_rsvpext.simulation.estimates import Estimate, batch_means
from scapy_rsvpext.simulation.losses import Bursts
from scapy_rsvpext.simulation.model import EstablishmentModel
from scapy_rsvpext.simulation.routes import (
    MAX_FLOWS,
    MAX_LSPS,
    MAX_NODES,
    Progress,
    build_route,
    member,
    numbered_flow,
    synchronise,
)
from scapy_rsvpext.transport.virtual import Crossing, VirtualNetwork, VirtualNode

__all__ = ["Loss", "LossyRoute", "Protocol", "RouteResult"]

#: Virtual seconds between looks at whether the run is over.
_STEP = 10.0
#: The events with which a node takes resources and frees them.
_ON_THE_WAY = (EventKind.RESERVED, EventKind.RELEASED)
_AT_RECEIVER = (EventKind.PATH, EventKind.PATH_REMOVED)


class Protocol(StrEnum):
    CLASSIC = "classic"
    FEM = "fem"
    REDO = "redo"


class Loss(StrEnum):
    BURSTS = "bursts"
    INDEPENDENT = "independent"


@dataclass(frozen=True, slots=True)
class RouteResult:
    """Times are in seconds."""

    #: From the first Path until the Resv reaches the sender.
    med: Estimate
    #: The messages about a flow that were sent in that time, for each link.
    mopl: float
    #: How long a node holds a flow's reservation while the flow is not in use.
    waste: Estimate
    #: The part of the mean waste that comes before the flow is established.
    setup_waste: float
    #: Flows that were given up or never released. They count with the time that they had taken,
    #: so if there are any, the means are lower bounds.
    unfinished: int
    #: Every message of the run, lost or not.
    messages: int


@dataclass(frozen=True, slots=True)
class LossyRoute:
    """``flows`` reservations over ``nodes`` nodes, where a message survives a hop with ``p``."""

    nodes: int
    p: float
    protocol: Protocol = Protocol.CLASSIC
    flows: int = 1000
    seed: int = 1
    loss: Loss = Loss.BURSTS
    #: The mean length of a burst.
    burst: float = 0.2
    #: How long a flow is used before its sender tears it down. After less than a few bursts'
    #: time, the teardown would find the wires as clear as the Path did.
    hold: float = 60.0
    #: How long a sender waits for its reservation.
    give_up: float = 3600.0
    #: R, T0 and H.
    refresh_period: float = 30.0
    fem_initial: float = 3.0
    heartbeat_period: float = 2.0
    #: Whether the flows are RSVP-TE tunnels, and not the paper's IntServ flows.
    lsp: bool = False

    def __post_init__(self) -> None:
        check_count("nodes", self.nodes, 2, MAX_NODES)
        EstablishmentModel(self.nodes, self.p)
        check_count("flows", self.flows, 1, MAX_LSPS if self.lsp else MAX_FLOWS)
        object.__setattr__(self, "protocol", member(Protocol, self.protocol))
        object.__setattr__(self, "loss", member(Loss, self.loss))
        check_range("the mean burst, in seconds,", self.burst, 0.001, 60)
        check_range("the time to hold a flow, in seconds,", self.hold, 0, 86_400)
        check_range("the time to give up after, in seconds,", self.give_up, 0.001, 1_000_000)
        check_range("the refresh period, in seconds,", self.refresh_period, 1, 3600)
        check_range("T0, in seconds,", self.fem_initial, 0.01, 3600)
        check_range("the heartbeat period, in seconds,", self.heartbeat_period, 0.1, 3600)

    @property
    def model(self) -> EstablishmentModel:
        """What the Markov chain says of classic RSVP on this route."""
        return EstablishmentModel(self.nodes, self.p, self.refresh_period)

    def run(
        self, progress: Progress | None = None, tap: Callable[[Crossing], object] | None = None
    ) -> RouteResult:
        """``tap`` is shown every packet that is put on a wire."""
        return _LossyRun(self, tap).finish(progress)


@dataclass(slots=True, eq=False)
class _FlowTimes:
    """What becomes of one flow. Until it is established, all that is reserved for it is wasted."""

    flow: Flow
    started: float
    patience: Timer | None = None
    delay: float | None = None
    in_use: bool = False
    unfinished: bool = False
    messages: int = 0
    holders: set[VirtualNode] = field(default_factory=set)
    #: Node-seconds up to ``counted``, and those of them before the establishment.
    waste: float = 0.0
    setup_waste: float = 0.0
    counted: float = 0.0

    def count_waste(self, now: float) -> None:
        if not self.in_use:
            self.waste += len(self.holders) * (now - self.counted)
        self.counted = now


class _LossyRun:
    def __init__(self, route: LossyRoute, tap: Callable[[Crossing], object] | None) -> None:
        self.route, self.tap = route, tap
        # A text seeds alike in every process, and gives each point of a sweep its own luck.
        self.random = random.Random(f"{route.seed} {route.nodes} {float(route.p)}")
        self.network = network = VirtualNetwork(self.random.getrandbits(64))
        self.hosts = build_route(
            network,
            route.nodes,
            delay=0.0,
            features=() if route.protocol is Protocol.CLASSIC else (route.protocol,),
            refresh_period=route.refresh_period,
            fem_initial=route.fem_initial,
            heartbeat_period=route.heartbeat_period,
        )
        for wire in (wire for host in self.hosts for wire in host.wires.values()):
            if route.loss is Loss.INDEPENDENT:
                wire.loss = 1 - route.p
            elif route.p < 1:
                wire.drop = Bursts(route.p, route.burst, self.random.getrandbits(64))
        self.samples: dict[bytes, _FlowTimes] = {}
        self.messages = self.withdrawn = 0
        network.on_event, network.on_crossing = self._event, self._crossing

    def finish(self, progress: Progress | None) -> RouteResult:
        route, network = self.route, self.network
        if route.protocol is Protocol.REDO:
            synchronise(network, self.hosts)
        self._start()
        while self.withdrawn < route.flows:
            self._step(progress)
        # At worst every teardown is lost, and the nodes time out one after another.
        lifetime = self.hosts[0].node.config.lifetime
        worst = route.nodes * (lifetime(route.refresh_period) + lifetime(route.heartbeat_period))
        end = network.now + worst
        while network.now < end and any(host.node.flows() for host in self.hosts):
            self._step(progress)
        samples = list(self.samples.values())
        for sample in samples:
            sample.count_waste(network.now)
        return RouteResult(
            med=batch_means([sample.delay or 0.0 for sample in samples]),
            mopl=fmean(sample.messages for sample in samples) / (route.nodes - 1),
            waste=batch_means([sample.waste / route.nodes for sample in samples]),
            setup_waste=fmean(sample.setup_waste for sample in samples) / route.nodes,
            unfinished=sum(sample.unfinished or bool(sample.holders) for sample in samples),
            messages=self.messages,
        )

    def _step(self, progress: Progress | None) -> None:
        self.network.run(_STEP)
        if progress:
            progress((len(self.samples) + self.withdrawn) / (2 * self.route.flows))

    # The sending application

    def _start(self) -> None:
        route, network = self.route, self.network
        flow = numbered_flow(len(self.samples), self.hosts, route.lsp)
        sample = self.samples[session_object(flow, self.hosts[0].address)] = _FlowTimes(
            flow, network.now
        )
        sample.patience = network.timers.at(network.now + route.give_up, self._give_up, sample)
        self.hosts[0].originate(flow)
        if len(self.samples) < route.flows:
            network.after(max(10 * route.burst, 2.0) * (1 + self.random.random()), self._start)

    def _end_establishment(self, sample: _FlowTimes) -> None:
        sample.count_waste(self.network.now)
        sample.delay, sample.setup_waste = self.network.now - sample.started, sample.waste

    def _give_up(self, sample: _FlowTimes) -> None:
        self._end_establishment(sample)
        sample.unfinished = True
        self._withdraw(sample)

    def _established(self, sample: _FlowTimes) -> None:
        timers, now = self.network.timers, self.network.now
        timers.cancel(sample.patience)
        # By a timer, so that what the sender says in answer to the Resv is still counted.
        timers.at(now, self._end_establishment, sample)
        timers.at(now + self.route.hold, self._withdraw, sample)
        sample.count_waste(now)
        sample.in_use = True

    def _withdraw(self, sample: _FlowTimes) -> None:
        sample.count_waste(self.network.now)
        sample.in_use = False
        self.withdrawn += 1
        self.hosts[0].withdraw(sample.flow)

    # Watching

    def _event(self, host: VirtualNode, event: Event) -> None:
        # The receiver has no next hop to reserve for. It holds its resources with its path state.
        taken, freed = _AT_RECEIVER if host is self.hosts[-1] else _ON_THE_WAY
        kind = event.kind
        if kind is taken or kind is freed:
            sample = self.samples[event.session_object]
            sample.count_waste(event.time)
            (sample.holders.add if kind is taken else sample.holders.discard)(host)
        elif kind is EventKind.UP and (sample := self.samples[event.session_object]).delay is None:
            self._established(sample)

    def _crossing(self, crossing: Crossing) -> None:
        self.messages += 1
        # Without MESSAGE_ID and INTEGRITY, a message about a flow starts with its SESSION.
        message = crossing.datagram.payload
        sample = self.samples.get(message[HEADER_SIZE : HEADER_SIZE + message[HEADER_SIZE + 1]])
        if sample and sample.delay is None:
            sample.messages += 1
        if self.tap:
            self.tap(crossing)
