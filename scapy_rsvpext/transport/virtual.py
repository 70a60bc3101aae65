"""A network in memory with a clock of its own. Real nodes exchange real bytes, repeatably."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any, TypeVar

from scapy_rsvpext.codec.wire import keeping_few_objects
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.node import Event, Flow, Node, NodeConfig, Request
from scapy_rsvpext.node.routing import Route
from scapy_rsvpext.node.timers import Timer
from scapy_rsvpext.notation.addresses import is_ipv6
from scapy_rsvpext.runtime.garbage import collecting_rarely
from scapy_rsvpext.transport.base import SendError, Unreachable
from scapy_rsvpext.transport.wiring import Crossing, VirtualHost, Wire, Wiring

__all__ = ["Crossing", "VirtualHost", "VirtualNetwork", "VirtualNode", "VirtualTransport", "Wire"]

_Host = TypeVar("_Host", bound="VirtualHost")


class VirtualNode(VirtualHost):
    """Drives a ``Node``. Its methods are the node's, at the network's time.

    ``source`` gives its address towards a neighbour, where no prefix length says which that is.
    """

    network: "VirtualNetwork"

    def __init__(
        self, network: "VirtualNetwork", config: NodeConfig, source: Route | None = None
    ) -> None:
        super().__init__(network, config.own_addresses)
        self._source = source
        self.running = True
        self.groups.update(config.groups)
        self.node = self._boot(config)
        self._alarm: Timer | None = None

    def _boot(self, config: NodeConfig) -> Node:
        network = self.network
        # What it sends on starting leaves when the network runs, by when it has been connected.
        network.after(0.0, self._collect)
        return Node(
            config,
            now=network.now,
            route=lambda destination: network.next_hop(self, destination),
            source=self._source,
            tree=lambda source, group: network.branches(self, source, group),
            seed=network.random.getrandbits(64),
        )

    def arrive(self, datagram: Datagram) -> None:
        if not self.running:
            return
        if datagram.router_alert or datagram.dst in self.addresses:
            self.node.receive(datagram, self.network.now)
            self._collect()
        else:
            super().arrive(datagram)

    def _collect(self) -> None:
        network, node = self.network, self.node
        for event in node.take_events():
            if network.on_event:
                network.on_event(self, event)
        for datagram in node.take_datagrams():
            network.transmit(self, datagram)
        deadline = node.deadline()
        if self.running and deadline < (self._alarm[0] if self._alarm else math.inf):
            network.timers.cancel(self._alarm)
            self._alarm = network.timers.at(deadline, self._wake)

    def _wake(self, _: None) -> None:
        self._alarm = None
        self._call(self.node.advance)

    def _call(self, method: Callable[..., None], *arguments: Any, **options: Any) -> None:
        if self.running:
            method(*arguments, now=self.network.now, **options)
            self._collect()

    def originate(self, flow: Flow) -> None:
        self._call(self.node.originate, flow)

    def withdraw(self, flow: Flow) -> None:
        self._call(self.node.withdraw, flow)

    def reserve(self, flow: Flow, request: Request | None = None) -> None:
        self._call(self.node.reserve, flow, request=request)

    def release(self, flow: Flow) -> None:
        self._call(self.node.release, flow)

    def join(self, group: str) -> None:
        """Unlike a flow, a membership outlasts a restart."""
        self._call(self.node.join, group)
        super().join(group)

    def leave(self, group: str) -> None:
        self._call(self.node.leave, group)
        super().leave(group)

    def set_route(self, prefix: str, next_hop: str | None) -> None:
        self._call(self.node.set_route, prefix, next_hop)

    def routes_changed(self) -> None:
        self._call(self.node.routes_changed)

    def link_changed(self, neighbor: str, *, up: bool) -> None:
        self._call(self.node.link_changed, neighbor, up=up)

    def shut_down(self) -> None:
        self._call(self.node.shut_down)

    def crash(self) -> None:
        """Fall silent, with no teardown."""
        self.running = False
        self.network.timers.cancel(self._alarm)
        self._alarm = None

    def restart(self, **changes: Any) -> None:
        """Come up with no state, and with any settings changed."""
        self.crash()
        # A real node takes its first INTEGRITY sequence number from the clock.
        changes.setdefault("first_sequence", self.node.config.first_sequence + (1 << 32))
        config = replace(self.node.config, **{"groups": sorted(self.groups), **changes})
        self.node = self._boot(config)
        self.running = True
        if self.groups != set(config.groups):
            self.groups = set(config.groups)
            self.network.regroup()


class VirtualTransport(VirtualHost):
    """A tester's ``Transport``. The network runs while it waits to receive."""

    network: "VirtualNetwork"

    def __init__(self, network: "VirtualNetwork", addresses: list[str]) -> None:
        super().__init__(network, addresses)
        self.inbox: list[Datagram | Unreachable] = []

    def arrive(self, datagram: Datagram) -> None:
        self.inbox.append(datagram)

    def refused(self, notice: Unreachable) -> None:
        self.inbox.append(notice)

    def send(self, datagram: Datagram) -> None:
        if not self.network.transmit(self, datagram):
            raise SendError(f"no route to {datagram.via or datagram.dst}")

    def receive(self, timeout: float | None) -> list[Datagram | Unreachable]:
        self.network.run(math.inf if timeout is None else timeout, until=lambda: bool(self.inbox))
        arrived, self.inbox = self.inbox, []
        return arrived

    def now(self) -> float:
        return self.network.now


class VirtualNetwork(Wiring):
    """Hosts joined by links. Routes are shortest paths, as of the last ``reroute``.

    A source's tree for a multicast group is made of the members' routes to that source.
    """

    def __init__(self, seed: int = 0) -> None:
        super().__init__(seed)
        #: It is told of every event of every node.
        self.on_event: Callable[[VirtualNode, Event], None] | None = None

    # Building

    def add_node(self, *addresses: str, **settings: Any) -> VirtualNode:
        """A reference node. The settings are those of ``NodeConfig``."""
        return self.add(VirtualNode(self, NodeConfig(addresses, **settings)))

    def add_router(self, *addresses: str) -> VirtualHost:
        return self.add(VirtualHost(self, list(addresses)))

    def add_transport(self, *addresses: str) -> VirtualTransport:
        return self.add(VirtualTransport(self, list(addresses)))

    def add(self, host: _Host) -> _Host:
        """Add a host of a class of your own."""
        for address in host.addresses:
            if self._hosts.setdefault(address, host) is not host:
                raise InputError(f"the network already has a host at {address}")
        return host

    def connect(self, *hosts: VirtualHost, **settings: Any) -> None:
        """Link each host to the next. The settings are those of ``Wire``, for both directions."""
        for one, other in pairwise(hosts):
            one.wires[other] = Wire(one, other, **settings)
            other.wires[one] = Wire(other, one, **settings)
        self._towards.clear()
        self._trees.clear()

    def share_link(self, *addresses: str, **settings: Any) -> None:
        """Put the hosts with these addresses on one multi-access link, such as an Ethernet.

        A node on several links needs an address with a prefix length for each.
        """
        for address in addresses:
            if address not in self._hosts:
                raise InputError(f"the network has no host at {address}")
        for one, other in combinations(dict.fromkeys(self._hosts[a] for a in addresses), 2):
            self.connect(one, other, **settings)
        for address in addresses:
            self._shared[address] = tuple(a for a in addresses if is_ipv6(a) == is_ipv6(address))

    def cut(self, one: VirtualHost, other: VirtualHost, *, up: bool = False) -> None:
        """Take a link down, or bring it back. Routing does not know until ``reroute``."""
        one.wires[other].up = other.wires[one].up = up

    def reroute(self) -> None:
        """Let routing converge around dead links and nodes, and tell the nodes."""
        hosts = list(dict.fromkeys(self._hosts.values()))
        self.route_around(
            wire
            for host in hosts
            for wire in host.wires.values()
            if not (wire.up and getattr(wire.end, "running", True))
        )

    # Running

    def after(self, delay: float, action: Callable[[], None]) -> None:
        self.timers.at(self.now + delay, lambda _: action())

    @collecting_rarely()
    @keeping_few_objects()
    def run(self, seconds: float, until: Callable[[], bool] | None = None) -> bool:
        """Let time pass. True if it stopped early because ``until`` came true."""
        end, timers = self.now + seconds, self.timers
        while until is None or not until():
            deadline = timers.deadline()
            if deadline > end or deadline == math.inf:
                self.now = end if end < math.inf else self.now
                return False
            if deadline > self.now:
                self.now = deadline
            timers.fire_next(self.now)
        return True
