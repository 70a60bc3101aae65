"""A router with a known delay and known refusals. It shares no code with the node."""

import heapq
import statistics
import sys

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.load import LoadPlan, run_load
from scapy_rsvpext.transport.sockets import RawTransport
from scapy_rsvpext.transport.virtual import VirtualHost, VirtualNetwork

SOURCE, PEER, FAR = "192.0.2.1", "192.0.2.2", "192.0.2.9"
#: Tunnels whose number is a multiple of these get no bandwidth, no route, or no answer.
NO_BANDWIDTH, NO_ROUTE, IGNORED = 10, 17, 23
DISTANT = "203.0.113.7"


def answer(address, datagram, faults):
    """The datagram that answers a Path, if any does."""
    path = rsvp.RSVP(datagram.payload)
    if not isinstance(path, rsvp.RSVPPath):
        return None
    session, sender = path[rsvp.RSVPTunnelSession], path[rsvp.RSVPTunnelSenderTemplate]
    tunnel = session.tunnel_id
    if faults and tunnel % IGNORED == 0:
        return None
    if faults and 0 in (tunnel % NO_BANDWIDTH, tunnel % NO_ROUTE):
        node, code, value = (address, 1, 2) if tunnel % NO_BANDWIDTH == 0 else (DISTANT, 24, 5)
        error = rsvp.RSVPErrorSpec(node=node, error_code=code, error_value=value)
        reply = rsvp.RSVPPathErr(objects=[session, error, sender, path[rsvp.RSVPSenderTSpec]])
    else:
        objects = [
            session,
            rsvp.RSVPHop(address=address, lih=path[rsvp.RSVPHop].lih),
            path[rsvp.RSVPTimeValues],
            rsvp.RSVPStyle(style="SE"),
            rsvp.RSVPFlowSpec(rate=path[rsvp.RSVPSenderTSpec].rate),
            rsvp.RSVPTunnelFilterSpec(source=sender.source, lsp_id=sender.lsp_id),
            rsvp.RSVPLabel(label=16 + sender.lsp_id),
        ]
        reply = rsvp.RSVPResv(objects=objects)
    return Datagram(address, path[rsvp.RSVPHop].address, bytes(reply))


class KnownRouter(VirtualHost):
    """``delay`` gives the seconds for each Path, from its number in order of arrival."""

    def __init__(self, network, delay, faults):
        super().__init__(network, [PEER])
        self.delay, self.faults, self.heard = delay, faults, []

    def arrive(self, datagram):
        self.heard.append((self.network.now, datagram))
        if reply := answer(PEER, datagram, self.faults):
            delay = self.delay(len(self.heard))
            self.network.after(delay, lambda: self.network.transmit(self, reply))


def known_router(delay=lambda number: 0.04, faults=False):
    """The tester's transport, and the router, with no delay between them."""
    network = VirtualNetwork()
    tester, router = network.add_transport(SOURCE), network.add(KnownRouter(network, delay, faults))
    network.connect(tester, router, delay=0)
    return tester, router


def run(tester, *, progress=None, stop=lambda: False, hurry=lambda: False, **plan):
    plan = LoadPlan(PEER, SOURCE, **plan)
    return run_load(plan, transport=tester, progress=progress, stop=stop, hurry=hurry)


def serve(address, delay, lsps):
    """Be that router on a raw socket until ``lsps`` are torn down.

    On a busy machine it answers late, so it gives the median of the delays that it really made.
    """
    due, delays, tears = [], {}, 0
    with RawTransport([address]) as transport:
        print("listening", file=sys.stderr, flush=True)
        while tears < lsps:
            for one in transport.receive(max(due[0][0] - transport.now(), 0) if due else 1):
                if isinstance(one, Datagram):
                    tears += one.payload[1] == 5
                    if reply := answer(address, one, faults=True):
                        heapq.heappush(due, (one.arrived + delay, id(reply), reply))
            while due and due[0][0] <= transport.now():
                time, _, reply = heapq.heappop(due)
                if reply.payload[1] == 2:
                    delays.setdefault(reply.payload, transport.now() - time + delay)
                transport.send(reply)
    return statistics.median_low(delays.values())
