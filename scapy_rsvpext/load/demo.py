"""A router to load without a network: the reference node, taking time over each message."""

from dataclasses import replace

from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.load.plan import LoadPlan
from scapy_rsvpext.transport.virtual import VirtualNetwork, VirtualNode, VirtualTransport

__all__: list[str] = []

#: The mean seconds for a message. In a search, it drops what would wait longer than the backlog.
_SERVICE_TIME, _BACKLOG = 0.0002, 0.02


class _BusyRouter(VirtualNode):
    backlog: float | None = None
    _free_at = 0.0

    def arrive(self, datagram: Datagram) -> None:
        network, handle = self.network, super().arrive
        wait = max(self._free_at - network.now, 0)
        if self.backlog is None or wait <= self.backlog:
            for _ in parse(datagram.payload).leaves():
                wait += network.random.expovariate(1 / _SERVICE_TIME)
            self._free_at = network.now + wait
            network.after(wait, lambda: handle(datagram))


def demo_transport(plan: LoadPlan) -> VirtualTransport:
    """The tester's end of a virtual link to a router that has the same features."""
    network = VirtualNetwork(seed=1)
    addresses = dict.fromkeys([plan.peer, plan.peer if plan.far_end else plan.destination])
    config = replace(
        plan.node_config(plan.peer, 1),
        addresses=tuple(addresses),
        routes={},
        auto_reserve=True,
    )
    router = network.add(_BusyRouter(network, config))
    router.backlog = _BACKLOG if plan.find_max else None
    tester = network.add_transport(*plan.addresses)
    network.connect(tester, router, delay=0.001)
    return tester
