"""A network in memory with a clock of its own. Real nodes exchange real bytes, repeatably."""

import heapq
import math
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import combinations, count, pairwise
from typing import Any, NamedTuple, TypeVar

from scapy_rsvpext.codec.wire import keeping_few_objects
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.node import Event, Flow, Node, NodeConfig, Request
from scapy_rsvpext.node.config import parse_group
from scapy_rsvpext.node.routing import Route
from scapy_rsvpext.node.timers import Timer, Timers
from scapy_rsvpext.notation.addresses import is_ipv6, is_multicast
from scapy_rsvpext.runtime.garbage import collecting_rarely
from scapy_rsvpext.transport.base import SendError, Unreachable

__all__ = ["Crossing", "VirtualHost", "VirtualNetwork", "VirtualNode", "VirtualTransport", "Wire"]

_Host = TypeVar("_Host", bound="VirtualHost")


@dataclass(slots=True, eq=False)
class Wire:
    """One direction of a link. Its attributes may be changed at any time."""

    start: "VirtualHost"
    end: "VirtualHost"
    delay: float = 0.001
    #: Up to this much more delay for each packet, which reorders them.
    jitter: float = 0.0
    #: The chance that a packet is lost, and that it arrives twice.
    loss: float = 0.0
    duplicates: float = 0.0
    #: Given a packet and the time, whether to lose it.
    drop: Callable[[Datagram, float], bool] | None = None
    up: bool = True
    #: What routing adds up. A change counts from the next ``reroute``.
    cost: float = 1
    #: The address that ``start`` has on this link, if it has one of its own for it.
    address: str | None = None
    #: Off, ``start`` knows that the link is down, and sends nothing into it.
    carrier: bool = True


class Crossing(NamedTuple):
    """A packet put on a wire."""

    time: float
    wire: Wire
    datagram: Datagram
    lost: bool


class VirtualHost:
    """A router without RSVP: it forwards, and says "protocol unreachable" when addressed."""

    def __init__(self, network: "VirtualNetwork", addresses: list[str]) -> None:
        self.network = network
        self.addresses = addresses
        self.wires: dict[VirtualHost, Wire] = {}
        self.groups: set[str] = set()

    @property
    def address(self) -> str:
        return self.addresses[0]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.address}>"

    def join(self, group: str) -> None:
        """Become a member of a multicast group. Its trees grow at once."""
        self.groups.add(parse_group(group))
        self.network.regroup()

    def leave(self, group: str) -> None:
        self.groups.discard(parse_group(group))
        self.network.regroup()

    def arrive(self, datagram: Datagram) -> None:
        if datagram.dst in self.addresses:
            self.network.refuse(self, datagram)
        elif datagram.ttl > 1:
            self.network.transmit(self, replace(datagram, ttl=datagram.ttl - 1, via=None))


class VirtualNode(VirtualHost):
    """Drives a ``Node``. Its methods are the node's, at the network's time.

    ``source`` gives its address towards a neighbour, where no prefix length says which that is.
    """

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

    def __init__(self, network: "VirtualNetwork", addresses: list[str]) -> None:
        super().__init__(network, addresses)
        self.inbox: list[Datagram | Unreachable] = []

    def arrive(self, datagram: Datagram) -> None:
        self.inbox.append(datagram)

    def send(self, datagram: Datagram) -> None:
        if not self.network.transmit(self, datagram):
            raise SendError(f"no route to {datagram.via or datagram.dst}")

    def receive(self, timeout: float | None) -> list[Datagram | Unreachable]:
        self.network.run(math.inf if timeout is None else timeout, until=lambda: bool(self.inbox))
        arrived, self.inbox = self.inbox, []
        return arrived

    def now(self) -> float:
        return self.network.now


class VirtualNetwork:
    """Hosts joined by links. Routes are shortest paths, as of the last ``reroute``.

    A source's tree for a multicast group is made of the members' routes to that source.
    """

    def __init__(self, seed: int = 0) -> None:
        self.now = 0.0
        self.random = random.Random(seed)
        self.timers = Timers()
        #: Told of every event of every node, and of every packet on every wire.
        self.on_event: Callable[[VirtualNode, Event], None] | None = None
        self.on_crossing: Callable[[Crossing], None] | None = None
        self._hosts: dict[str, VirtualHost] = {}
        self._unrouted: set[Wire] = set()
        self._towards: dict[VirtualHost, dict[VirtualHost, VirtualHost]] = {}
        #: By source and group, the hosts that each host passes data to.
        self._trees: dict[tuple[str, str], dict[VirtualHost, list[VirtualHost]]] = {}
        #: For each address on a multi-access link, all the addresses on that link.
        self._shared: dict[str, tuple[str, ...]] = {}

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

    def route_around(self, wires: Iterable[Wire]) -> None:
        """Let routing use every wire but these, whether it works or not, and tell the nodes."""
        self._unrouted = set(wires)
        self._towards.clear()
        self.regroup()

    def regroup(self) -> None:
        """Work the trees out again, and tell the nodes."""
        self._trees.clear()
        for host in dict.fromkeys(self._hosts.values()):
            if isinstance(host, VirtualNode):
                host.routes_changed()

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

    # Forwarding

    def _next_host(self, host: VirtualHost, address: str) -> VirtualHost | None:
        target = self._hosts.get(address)
        if target is None:
            return None
        if target not in self._towards:
            self._towards[target] = self._shortest_paths(target)
        return self._towards[target].get(host) if host is not target else None

    def _shortest_paths(self, target: VirtualHost) -> dict[VirtualHost, VirtualHost]:
        """Give each host's next host towards a target. Of equal paths, the first found wins."""
        towards: dict[VirtualHost, VirtualHost] = {}
        order = count()
        waiting = [(0.0, next(order), target, target)]
        while waiting:
            distance, _, near, onward = heapq.heappop(waiting)
            if near not in towards:
                towards[near] = onward
                for far in near.wires:
                    if far not in towards and (wire := far.wires[near]) not in self._unrouted:
                        heapq.heappush(waiting, (distance + wire.cost, next(order), far, near))
        return towards

    def host_at(self, address: str) -> VirtualHost | None:
        return self._hosts.get(address)

    def next_hop(self, host: VirtualHost, destination: str) -> str | None:
        owner = self._hosts.get(destination)
        back = owner.wires.get(host) if owner and destination != owner.address else None
        if back and back.address == destination:
            # A connected route depends on the link alone, and not on what routing has learnt.
            return destination if host.wires[back.start].carrier else None
        near = self._next_host(host, destination)
        if near is None:
            return None
        if numbered := near.wires[host].address:
            return numbered
        address = self._address_of(near, host, is_ipv6(destination))
        # A neighbour's address off the multi-access link is reached by the one that is on it.
        on_shared_link = address is not None and self._is_on_link(host, address)
        return destination if destination in near.addresses and not on_shared_link else address

    def _address_of(self, host: VirtualHost, neighbor: VirtualHost, ipv6: bool) -> str | None:
        """A host's address on the link that it shares with a neighbour, or else its first."""
        if numbered := host.wires[neighbor].address:
            return numbered
        own = [address for address in host.addresses if is_ipv6(address) == ipv6]
        if len(own) == 1:
            return own[0]
        shared = (a for a in own if self._is_on_link(neighbor, a))
        return next(shared, None) or next(
            (a for a in own if a not in self._shared), own[0] if own else None
        )

    def _is_on_link(self, host: VirtualHost, address: str) -> bool:
        return any(self._hosts[other] is host for other in self._shared.get(address, ()))

    def branches(self, host: VirtualHost, source: str, group: str) -> list[str]:
        """The next hops of a source's data. On a multi-access link it is the host's own address."""
        hops = []
        for child in self._tree(source, group).get(host, ()):
            own = self._address_of(host, child, is_ipv6(group))
            shared = own and self._is_on_link(child, own)
            hops.append(own if shared else self._address_of(child, host, is_ipv6(group)))
        return list(dict.fromkeys(filter(None, hops)))

    def _tree(self, source: str, group: str) -> dict[VirtualHost, list[VirtualHost]]:
        if (source, group) not in self._trees:
            tree = self._trees[source, group] = {}
            for host in dict.fromkeys(h for h in self._hosts.values() if group in h.groups):
                while (near := self._next_host(host, source)) and host not in tree.get(near, ()):
                    tree.setdefault(near, []).append(host)
                    host = near
        return self._trees[source, group]

    def transmit(self, host: VirtualHost, datagram: Datagram) -> bool:
        """Put a packet on the wire that leads towards its next hop. False if none does."""
        address = datagram.via or datagram.dst
        if address not in self._hosts and is_multicast(address):
            hops = self.branches(host, datagram.src, address)
            for hop in hops:
                self.transmit(host, replace(datagram, via=hop))
            return bool(hops)
        if address in host.addresses:
            return self._flood(host, address, datagram)
        near = self._hosts.get(address)
        if near not in host.wires:
            near = self._next_host(host, address)
        if near is None:
            return False
        self._cross(host.wires[near], datagram)
        return True

    def _flood(self, host: VirtualHost, address: str, datagram: Datagram) -> bool:
        """Every host on the link gets a copy, but for those that the group's data never reaches."""
        if not is_multicast(datagram.dst):
            return False
        trees = [tree for (_, group), tree in self._trees.items() if group == datagram.dst]
        for other in self._shared.get(address, ()):
            end = self._hosts[other]
            listens = datagram.ttl == 1 or any(end in tree.get(host, ()) for tree in trees)
            if end is not host and (listens or datagram.dst in end.groups):
                self._cross(host.wires[end], datagram)
        return address in self._shared

    def _cross(self, wire: Wire, datagram: Datagram) -> None:
        if not wire.carrier:
            return
        chance = self.random.random
        lost = not wire.up or bool(wire.loss and chance() < wire.loss)
        lost = lost or bool(wire.drop and wire.drop(datagram, self.now))
        if self.on_crossing:
            self.on_crossing(Crossing(self.now, wire, datagram, lost))
        if not lost:
            for _ in range(2 if wire.duplicates and chance() < wire.duplicates else 1):
                delay = wire.delay + (wire.jitter * chance() if wire.jitter else 0.0)
                self.timers.at(self.now + delay, wire.end.arrive, datagram)

    def refuse(self, host: VirtualHost, datagram: Datagram) -> None:
        """ICMP protocol unreachable, which only a tester is told of."""
        sender = self._hosts.get(datagram.src)
        if isinstance(sender, VirtualTransport):
            reason = "protocol unreachable"
            sender.inbox.append(
                Unreachable(host.address, datagram.dst, True, reason, b"", datagram.payload)
            )
