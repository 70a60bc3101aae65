"""The part of the virtual network that knows no RSVP: its wires, routing and forwarding."""

import heapq
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.node.config import parse_group
from scapy_rsvpext.node.timers import Timers
from scapy_rsvpext.notation.addresses import is_ipv6, is_multicast
from scapy_rsvpext.transport.base import Unreachable

__all__: list[str] = []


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

    def __init__(self, network: "Wiring", addresses: list[str]) -> None:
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

    def routes_changed(self) -> None:
        """A host that keeps state about routes is told here that they may have changed."""

    def refused(self, notice: Unreachable) -> None:
        """A host that minds ICMP is told here that another runs no RSVP."""

    def arrive(self, datagram: Datagram) -> None:
        if datagram.dst in self.addresses:
            self.network.refuse(self, datagram)
        elif datagram.ttl > 1:
            self.network.transmit(self, replace(datagram, ttl=datagram.ttl - 1, via=None))


class Wiring:
    """It carries packets between hosts. ``VirtualNetwork`` builds and runs it."""

    def __init__(self, seed: int = 0) -> None:
        self.now = 0.0
        self.random = random.Random(seed)
        self.timers = Timers()
        #: It is told of every packet on every wire.
        self.on_crossing: Callable[[Crossing], None] | None = None
        self._hosts: dict[str, VirtualHost] = {}
        self._unrouted: set[Wire] = set()
        self._towards: dict[VirtualHost, dict[VirtualHost, VirtualHost]] = {}
        #: By source and group, the hosts that each host passes data to.
        self._trees: dict[tuple[str, str], dict[VirtualHost, list[VirtualHost]]] = {}
        #: For each address on a multi-access link, all the addresses on that link.
        self._shared: dict[str, tuple[str, ...]] = {}

    # Routing

    def route_around(self, wires: Iterable[Wire]) -> None:
        """Let routing use every wire but these, whether it works or not, and tell the nodes."""
        self._unrouted = set(wires)
        self._towards.clear()
        self.regroup()

    def regroup(self) -> None:
        """Work the trees out again, and tell the nodes."""
        self._trees.clear()
        for host in dict.fromkeys(self._hosts.values()):
            host.routes_changed()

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

    # Forwarding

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
        if sender := self._hosts.get(datagram.src):
            reason = "protocol unreachable"
            sender.refused(
                Unreachable(host.address, datagram.dst, True, reason, b"", datagram.payload)
            )
