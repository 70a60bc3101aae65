"""A virtual network that keeps every message and event, for tests to ask about."""

from dataclasses import dataclass

from scapy_rsvpext.codec.wire import Message, parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers import RSVP
from scapy_rsvpext.transport.virtual import VirtualNetwork

MBPS = 125_000


@dataclass
class Seen:
    time: float
    start: object
    end: object
    datagram: Datagram
    message: Message
    bundled: bool
    lost: bool

    @property
    def packet(self):
        return RSVP(self.message.wire)


class Lab(VirtualNetwork):
    def __init__(self, seed=1):
        super().__init__(seed)
        self.crossings = []
        self.log = []
        self.on_crossing = self.crossings.append
        self.on_event = lambda host, event: self.log.append((host, event))

    def line(self, *features, link=None, prefix="192.0.2.", **settings):
        """Nodes .1, .2 ... in a row. Each argument is a node's features, or a dict of settings."""
        hosts = []
        for number, own in enumerate(features, 1):
            own = own if isinstance(own, dict) else {"features": own}
            hosts.append(self.add_node(f"{prefix}{number}", **{**settings, **own}))
        self.connect(*hosts, **(link or {}))
        return hosts

    def tester(self, node, address="192.0.2.100"):
        tester = Tester(self, address, node)
        self.connect(tester.host, node)
        return tester

    def seen(self, title=None, start=None, end=None, since=0.0):
        """The messages put on wires, those in Bundles included."""
        found = []
        for time, wire, datagram, lost in self.crossings:
            if time < since or start not in (None, wire.start) or end not in (None, wire.end):
                continue
            message = parse(datagram.payload)
            for part in [message] if title == "Bundle" else message.leaves():
                if title in (None, part.title):
                    bundled = part is not message
                    found.append(Seen(time, wire.start, wire.end, datagram, part, bundled, lost))
        return found

    def events(self, host, kind=None):
        return [e for h, e in self.log if h is host and kind in (None, e.kind)]

    def lose(self, start, end, title=None, count=float("inf")):
        """Lose the next ``count`` packets on a wire that hold a message of this kind."""
        left = [count]

        def drop(datagram, now):
            titles = [part.title for part in parse(datagram.payload).leaves()]
            hit = left[0] > 0 and (title is None or title in titles)
            left[0] -= hit
            return hit

        start.wires[end].drop = drop


class Tester:
    """Plays a neighbour by hand, with Scapy packets."""

    __test__ = False

    def __init__(self, lab, address, node):
        self.lab, self.address, self.node = lab, address, node
        self.host = lab.add_transport(address)

    def send(self, packet, dst=None, wait=0.3):
        """Send one message, and give back what has come by ``wait`` seconds later."""
        dst = dst or self.node.address
        transit = dst != self.node.address
        self.host.send(Datagram(self.address, dst, bytes(packet), 255, transit, self.node.address))
        return self.wait(wait)

    def wait(self, seconds):
        self.lab.run(seconds)
        arrived, self.host.inbox = self.host.inbox, []
        return [RSVP(m.wire) for datagram in arrived for m in parse(datagram.payload).leaves()]


def bandwidths(host):
    return [state.bandwidth for state in host.node.flows()]
