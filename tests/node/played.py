"""A node between two neighbours that a test plays, with the messages of ``by_hand`` by port."""

from itertools import pairwise

from scapy_rsvpext.layers import (
    RSVPAck,
    RSVPFlowSpec,
    RSVPMessageIdAck,
    RSVPSenderTSpec,
)
from scapy_rsvpext.node import Flow
from tests.node import by_hand
from tests.node.lab import Lab

NODE, UP, DOWN = "192.0.2.1", "192.0.2.100", "192.0.2.200"
#: The source port of a flow that names none.
PORT = 5004
#: L for R = 30 s and K = 3 (RFC 2205 §3.7).
LIFETIME = 157.5


class NodeUnderTest:
    """``up`` sends flows to the node, or through it to ``down``; the node sends to ``down``."""

    def __init__(self, features, delay=0.001, **settings):
        self.lab = Lab()
        self.node = self.lab.add_node(NODE, features=features, **settings)
        self.up, self.down = self.lab.tester(self.node, UP), self.lab.tester(self.node, DOWN)
        self.lab.connect(self.node, self.down.host, delay=delay)

    def originate(self, *ports, wait=0.3, **settings):
        for port in ports:
            self.node.originate(Flow(DOWN, port=port, **settings))
        return self.down.wait(wait)

    def withdraw(self, *ports, wait=0.3):
        for port in ports:
            self.node.withdraw(Flow(DOWN, port=port))
        return self.down.wait(wait)

    def sent(self, title=None, since=0.0):
        return self.lab.seen(title, self.node, since=since)

    def ports(self):
        """The destination ports of the sessions that the node holds."""
        return sorted(int(flow.session.split("/")[-1]) for flow in self.node.node.flows())


def until(tester, title, limit=46):
    """Wait for a kind of message. Gives those that come within 0.2 s of the first."""
    end = tester.lab.now + limit
    while tester.lab.now < end:
        tester.lab.run(end - tester.lab.now, until=lambda: bool(tester.host.inbox))
        if found := only(tester.wait(0), title):
            return found + only(tester.wait(0.2), title)
    return []


def while_alive(tester, seconds):
    """What comes in that time, to a neighbour that now and then shows the RFC 2961 flag."""
    sign = RSVPAck(flags=1, objects=[RSVPMessageIdAck()])
    return [message for _ in range(seconds // 20) for message in tester.send(sign, wait=20)]


def only(messages, title):
    return [message for message in messages if message.title == title]


def gaps(seen):
    return [later.time - earlier.time for earlier, later in pairwise(seen)]


def _dressed(message, first, flags=0):
    return type(message)(flags=flags, objects=[*first, *message.objects])


def path(port, *first, to=NODE, rate=1000, extra=(), flags=0, hop=UP, source=UP, period=30_000):
    who = {"to": to, "port": port, "hop": hop, "lih": 0, "source": source, "sender": PORT}
    return _dressed(by_hand.path(*extra, rate=rate, period=period / 1000, **who), first, flags)


def path_tear(port, *first, to=NODE, extra=(), flags=0):
    tear = by_hand.tear(path(port, to=to, extra=extra))
    return _dressed(by_hand.without(tear, RSVPSenderTSpec), first, flags)


def path_err(port, code, value, source=NODE, extra=(), flags=0):
    refused = by_hand.without(
        by_hand.path(to=DOWN, port=port, source=source, sender=PORT), RSVPSenderTSpec
    )
    error = by_hand.error_for(refused, *extra, node=DOWN, error_code=code, error_value=value)
    return _dressed(error, (), flags)


def resv(port, *first, source=NODE, rate=1000, spec=None, extra=(), flags=0, hop=DOWN):
    who = {"to": DOWN, "port": port, "hop": hop, "source": source, "senders": [PORT]}
    return _dressed(by_hand.resv(*extra, rate=rate, spec=spec, **who), first, flags)


def resv_tear(port, *first, source=NODE, extra=()):
    tear = by_hand.tear(resv(port, source=source, extra=extra))
    return _dressed(by_hand.without(tear, RSVPFlowSpec), first)


def resv_err(port, code, value, to=DOWN, extra=()):
    refused = by_hand.resv(to=to, port=port, source=UP, senders=[PORT])
    return by_hand.error_for(refused, *extra, node=UP, error_code=code, error_value=value)
