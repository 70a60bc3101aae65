"""The fabric is a plan's nodes and links on the virtual network, with their failures.

Three things are kept apart: whether a wire works, whether its ends know, and whether routing
knows. The last two follow the first, each after its own delay, and a failure that is over by then
passes them by.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any, cast

from scapy_rsvpext.codec.framing import HEADER_SIZE, with_header
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers.messages import RSVPBundle
from scapy_rsvpext.simulation.losses import Bursts
from scapy_rsvpext.simulation.network.plan import Link, Network, Router, Step
from scapy_rsvpext.transport.virtual import VirtualHost, VirtualNetwork, VirtualNode, Wire

__all__: list[str] = []


class Host(VirtualNode):
    def __init__(self, fabric: "Fabric", router: Router, features: Iterable[str] | None) -> None:
        self.name, self.withholds = router.name, router.withholds
        config = router.config if features is None else replace(router.config, features=features)
        super().__init__(fabric, config, self._address_towards)

    def _address_towards(self, address: str) -> str | None:
        other = self.network.host_at(address)
        wire = self.wires.get(other) if other else None
        return wire.address if wire else None


class Fabric(VirtualNetwork):
    def __init__(self, plan: Network, features: Iterable[str] | None, seed: int) -> None:
        super().__init__(seed)
        self.hosts = {n: self.add(Host(self, each, features)) for n, each in plan.routers.items()}
        self.links: dict[Wire, Link] = {}
        #: It is called when routes may have changed.
        self.on_routing: Callable[[], None] = lambda: None
        self._avoided: set[Wire] = set()
        for link in plan.links:
            if link.is_shared:
                self.share_link(*link.ends.values())
            else:
                self.connect(*(self.hosts[name] for name in link.ends))
            for wire in self._wires(link.ends):
                self.links[wire] = link
                wire.address = link.ends[cast(Host, wire.start).name]
                wire.delay, wire.cost = link.delay, link.cost
                self._set_loss(wire, link.loss)

    def _wires(self, names: Iterable[str], *, one_way: bool = False) -> list[Wire]:
        wires = [self.hosts[a].wires[self.hosts[b]] for a, b in permutations(names, 2)]
        return wires[:1] if one_way else wires

    def _set_loss(self, wire: Wire, loss: float) -> None:
        wire.loss, wire.drop = loss, None
        if (burst := self.links[wire].burst) and 0 < loss < 1:
            wire.loss, wire.drop = 0.0, Bursts(1 - loss, burst, self.random.getrandbits(64))

    def transmit(self, host: VirtualHost, datagram: Datagram) -> bool:
        if types := cast(Host, host).withholds:
            if not (payload := _without(datagram.payload, types)):
                return True
            datagram = replace(datagram, payload=payload)
        return super().transmit(host, datagram)

    # Events

    def set_working(self, step: Step, *, up: bool) -> None:
        """Cut or mend a link."""
        for wire in self._wires(step.nodes, one_way=step.one_way):
            wire.up = up
        self._follow(step, self._wires(step.nodes))

    def change_link(self, step: Step) -> None:
        wires = self._wires(step.nodes, one_way=step.one_way)
        settings: dict[str, Any] = dict(step.settings)
        for wire in wires:
            wire.delay = settings.get("delay", wire.delay)
            if "loss" in settings:
                self._set_loss(wire, settings["loss"])
        if "cost" in settings:
            self._later(step.routing_delay, partial(self._set_cost, wires, settings["cost"]))

    def crash(self, step: Step) -> None:
        host = self.hosts[step.nodes[0]]
        host.crash()
        self._follow(step, _wires_of(host))

    def restart(self, step: Step) -> None:
        """If the node was running, only RSVP restarts: its links and routing see nothing."""
        host = self.hosts[step.nodes[0]]
        was_running = host.running
        host.restart(**step.settings)
        if not was_running:
            self._follow(step, _wires_of(host))

    def _later(self, delay: float, action: Callable[[], None]) -> None:
        if delay < math.inf:
            self.after(delay, action)

    def _follow(self, step: Step, wires: list[Wire]) -> None:
        self._later(step.noticed, partial(self._notice, wires))
        self._later(step.routing_delay, partial(self._converge, wires))

    def _notice(self, wires: list[Wire]) -> None:
        changed = [wire for wire in wires if wire.carrier != _works_both_ways(wire)]
        for wire in changed:
            wire.carrier = not wire.carrier
        for wire in changed:
            neighbor = wire.end.wires[wire.start].address or wire.end.address
            cast(Host, wire.start).link_changed(neighbor, up=wire.carrier)
        self.on_routing()

    def _converge(self, wires: list[Wire]) -> None:
        self._avoided.difference_update(wires)
        self._avoided.update(wire for wire in wires if not _works_both_ways(wire))
        self.route_around(self._avoided)
        self.on_routing()

    def _set_cost(self, wires: list[Wire], cost: float) -> None:
        for wire in wires:
            wire.cost = cost
        self._converge([])


def _wires_of(host: Host) -> list[Wire]:
    return [wire for other in host.wires for wire in (host.wires[other], other.wires[host])]


def _works_both_ways(wire: Wire) -> bool:
    """BFD and link-state routing give up a link that works in one direction only."""
    start, end = cast(Host, wire.start), cast(Host, wire.end)
    return wire.up and end.wires[start].up and start.running and end.running


def _without(message: bytes, types: frozenset[int]) -> bytes:
    """Give what is left of a message, or of a Bundle, without the messages of some types."""
    if message[1] != RSVPBundle.key[0]:
        return b"" if message[1] in types else message
    parts = [part.wire for part in parse(message).messages]
    kept = [part for part in parts if part[1] not in types]
    if len(kept) == len(parts):
        return message
    head = message[HEADER_SIZE : len(message) - sum(map(len, parts))]
    body = head + b"".join(kept)
    return with_header(body, message[1], message[0] & 0xF, message[4]) if kept else b""
