"""The demos and dry runs meet this router: the reference node, on the virtual network."""

import math
from collections.abc import Iterable
from typing import Any

from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.node import NodeConfig
from scapy_rsvpext.tester.settings import Settings
from scapy_rsvpext.transport.virtual import VirtualNetwork, VirtualNode, VirtualTransport

__all__: list[str] = []

DEMO_PEER, DEMO_SOURCE, DEMO_FAR_END = "192.0.2.2", "192.0.2.1", "198.51.100.6"
DEMO_ROUTER_ID = "203.0.113.2"


class _Router(VirtualNode):
    service_time, backlog = 0.0, math.inf
    _free_at = 0.0

    def arrive(self, datagram: Datagram) -> None:
        network, handle = self.network, super().arrive
        wait = max(self._free_at - network.now, 0)
        if not self.service_time:
            handle(datagram)
        elif wait <= self.backlog:
            for _ in parse(datagram.payload).leaves():
                wait += network.random.expovariate(1 / self.service_time)
            self._free_at = network.now + wait
            network.after(wait, lambda: handle(datagram))


def demo_router(
    ours: Iterable[str],
    theirs: Iterable[str],
    *,
    seed: int = 0,
    service_time: float = 0.0,
    backlog: float = math.inf,
    **settings: Any,
) -> VirtualTransport:
    """Link our addresses to a router that has ``theirs``, and give our end of the link.

    The router takes a mean of ``service_time`` seconds over each message, and drops one that would
    wait for longer than ``backlog``. The other ``settings`` are those of ``NodeConfig``.
    """
    network = VirtualNetwork(seed)
    transport = network.add_transport(*ours)
    router = network.add(_Router(network, NodeConfig(tuple(theirs), **settings)))
    router.service_time, router.backlog = service_time, backlog
    network.connect(transport, router)
    return transport


def demo_settings(**given: Any) -> Settings:
    """Fill in what is not given, so that no check or case is skipped for lack of an option."""
    addresses = {"source": DEMO_SOURCE, "far_end": DEMO_FAR_END, "endpoint": DEMO_ROUTER_ID}
    chosen = {name: value for name, value in given.items() if value is not None}
    return Settings(DEMO_PEER, **{**addresses, "key": IntegrityKey(b"demo"), **chosen})
