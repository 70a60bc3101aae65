"""Nodes in REDO mode, and a previous hop that plays REDO by hand."""

import pytest

from scapy_rsvpext.layers import (
    RSVPFem,
    RSVPHeartbeat,
    RSVPHeartbeatState,
    RSVPHop,
    RSVPRedoMark,
    RSVPSenderTemplate,
    RSVPSession,
)
from scapy_rsvpext.node import Flow
from tests.node.lab import Lab
from tests.node.played import NODE, UP, NodeUnderTest, path

SYN, SYN_ACK, ACK = 1, 2, 3
#: The lifetime of a neighbour's soft state for H = 2 s, and the longest wait for a heartbeat.
PATIENCE, BEAT = 10.5, 3
#: Alone, and on top of each scheme of message IDs.
combinations = pytest.mark.parametrize("features", ["redo", "redo,hierarchical", "redo,strong"])


def modes(*hosts):
    states = [state for host in hosts for state in host.node.flows()]
    return {mode for s in states for mode in (s.path_refresh, s.resv_refresh) if mode}


def traffic(lab, seconds, start=None, end=None):
    since = lab.now
    lab.run(seconds)
    return {seen.message.title for seen in lab.seen(None, start, end, since)}


def notices(lab, kind, start=None, end=None):
    return [
        s
        for s in lab.seen("Heartbeat", start, end)
        if any(o.kind is kind for o in s.message.objects)
    ]


def established(features="redo", **settings):
    lab = Lab()
    hosts = lab.line(features, features, features, **settings)
    flow = Flow(hosts[2].address)
    hosts[0].originate(flow)
    lab.run(130)
    assert modes(*hosts) == {"redo"}
    return lab, flow, *hosts


class Played(NodeUnderTest):
    """The previous hop's side of the handshake, by hand."""

    def __init__(self, **settings):
        super().__init__("redo", **settings)
        self.sequence = 0
        (self.answer,) = self.beat(SYN, wait=0.1, theirs=0)
        self.theirs = self.answer[RSVPHeartbeatState].src_instance

    def beat(self, phase=ACK, *carried, wait=2, theirs=None):
        self.sequence += 1
        theirs = self.theirs if theirs is None else theirs
        state = RSVPHeartbeatState(
            phase=phase, src_instance=77, dst_instance=theirs, sequence=self.sequence
        )
        return self.up.send(RSVPHeartbeat(objects=[state, *carried]), wait=wait)

    def keep_beating(self, seconds):
        for _ in range(seconds // 2):
            self.beat(wait=0)
            self.lab.run(2)
        self.up.host.inbox.clear()

    def path(self, serial, port=1):
        marks = [RSVPFem(flags=2), RSVPRedoMark(instance=77, serial=serial)]
        return self.up.send(path(port, extra=marks))


def flow_objects(port=1):
    session = RSVPSession(destination=NODE, port=port)
    return [session, RSVPHop(address=UP), RSVPSenderTemplate(source=UP)]
