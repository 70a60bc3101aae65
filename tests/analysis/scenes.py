"""Messages written out from the RFCs, on a network in which each link can be tapped.

    1 --- 2 --- 3 --- 4 --- 5       1 is the head-end and 5 the tail-end.
           \\         /              2 repairs, around 3, and 4 is the merge point.
            `-- 6 --'

Router n has the node ID 198.51.100.n, and 192.0.2.nm on its link to m.
"""

from itertools import pairwise

from scapy_rsvpext import layers
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import Datagram
from tests.analysis.recordings import report_of

LINE, AROUND, BYPASS = (1, 2, 3, 4, 5), (2, 6, 4), 24
#: The links that each tap sees. What goes through the bypass tunnel, or back, is on "link" 24.
TAPS = {
    "head-end": {12},
    "repairing router": {12, 23, 26, BYPASS},
    "merge point": {34, 45, 64, BYPASS},
    "tail-end": {45},
    "merged": {12, 23, 34, 45, 26, 64, BYPASS},
}
PROTECTED, PLAIN = 0x17, 0x06
AVAILABLE, IN_USE = 0x09, 0x0B


def node(number):
    return f"198.51.100.{number}"


def port(number, towards):
    """The two ends of a bypass tunnel use their node IDs."""
    return node(number) if {number, towards} == {2, 4} else f"192.0.2.{number}{towards}"


def route(routers, flags, *, labels):
    hops = []
    for number, towards in routers:
        mark = flags.get(number, 0)
        hops.append({"name": "IPv4", "address": node(number), "flags": 0x20 | mark})
        if port(number, towards) != node(number):
            hops.append({"name": "IPv4", "address": port(number, towards), "flags": mark})
        hops += [{"name": "label", "label": 100 * number}] * labels
    table = {"name": "RECORD_ROUTE", "subobjects": hops}
    return layers.RSVPRecordRoute.encode(RSVPObject.family.clean(table, "route"))


def leaves(*numbers):
    return [layers.RSVPS2LSubLsp.encode({"destination": node(n)}) for n in numbers]


class Scene:
    name = "east"

    def __init__(self, *, period=30, flags=PROTECTED, recorded=True, p2mp=False):
        self.period, self.flags, self.recorded, self.p2mp = period, flags, recorded, p2mp
        self.packets = []
        #: By router, the protection flags that it records.
        self.protection = dict.fromkeys(LINE[:-1], AVAILABLE)

    def report(self, tap, since=0.0, until=1e9, **options):
        links = TAPS[tap] if isinstance(tap, str) else tap
        seen = [(t, d) for link, t, d in self.packets if link in links and since <= t <= until]
        return report_of(seen, **options)

    def send(self, time, link, src, dst, kind, parts, ttl=255):
        datagram = Datagram(src, dst, assemble(kind, parts, 1, ttl), ttl)
        self.packets.append((link, time, datagram))

    def _names(self, source, lsp, tunnel, upstream):
        values = {"tunnel_id": tunnel, "extended_tunnel_id": node(1), "destination": node(5)}
        sender = {"source": node(source), "lsp_id": lsp, "sub_group_originator": node(1)}
        if self.p2mp:
            kinds = layers.RSVPP2MPSession, layers.RSVPP2MPSenderTemplate, layers.RSVPP2MPFilterSpec
        else:
            kinds = (
                layers.RSVPTunnelSession,
                layers.RSVPTunnelSenderTemplate,
                layers.RSVPTunnelFilterSpec,
            )
        return kinds[0].encode(values), kinds[1 + upstream].encode(sender)

    def path(self, time, a, b, *more, source=1, lsp=1, tunnel=1, flags=None, tear=False, ttl=None):
        session, sender = self._names(source, lsp, tunnel, False)
        parts = [session, layers.RSVPHop.encode({"address": port(a, b)})]
        if not tear:
            attribute = {"flags": self.flags if flags is None else flags, "session_name": self.name}
            parts += [self._time_values(), layers.RSVPLabelRequest.encode({})]
            parts.append(layers.RSVPSessionAttribute.encode(attribute))
        parts += [sender, layers.RSVPSenderTSpec.encode({"rate": 125_000})]
        if self.recorded and not tear:
            behind = [(a, b), *((n, n + 1) for n in range(2 if a == 6 else a - 1, 0, -1))]
            parts.append(route(behind, {}, labels=False))
        kind = layers.RSVPPathTear if tear else layers.RSVPPath
        dst = node(4 if 10 * a + b == BYPASS else 5)
        ids = [part for part in more if part[2] == 23]
        parts = [*ids, *parts, *(part for part in more if part not in ids)]
        self.send(time, 10 * a + b, node(source), dst, kind, parts, ttl or 256 - a)

    def resv(
        self, time, a, b, *more, source=1, lsp=1, tunnel=1, tear=False, rate=125_000, label=None
    ):
        session, sender = self._names(source, lsp, tunnel, True)
        parts = [session, layers.RSVPHop.encode({"address": port(b, a)})]
        parts += [self._time_values()] * (not tear)
        parts += [layers.RSVPStyle.encode({"style": 0x12})]
        parts += [layers.RSVPFlowSpec.encode({"rate": rate}), sender]
        if not tear:
            parts.append(layers.RSVPLabel.encode({"label": label or 100 * b + tunnel}))
        if self.recorded and not tear:
            ahead = [(b, a), *((n, n - 1) for n in range(4 if b == 6 else b + 1, 6))]
            parts.append(route(ahead, self.protection, labels=True))
        kind = layers.RSVPResvTear if tear else layers.RSVPResv
        self.send(time, 10 * a + b, port(b, a), port(a, b), kind, [*parts, *more])

    def _time_values(self):
        return layers.RSVPTimeValues.encode({"refresh_period": 1000 * self.period})

    def error(self, time, a, b, at, code, value, *more, source=1, lsp=1, flags=0):
        session, sender = self._names(source, lsp, 1, False)
        values = {"node": at, "error_code": code, "error_value": value, "flags": flags}
        parts = [session, layers.RSVPErrorSpec.encode(values), sender]
        parts += [layers.RSVPSenderTSpec.encode({}), *more]
        self.send(time, 10 * a + b, port(b, a), port(a, b), layers.RSVPPathErr, parts)

    def keep(self, routers, start, end, *more, back=(), flags=None, **names):
        """A Path down these routers and a Resv back up, once a period."""
        links = list(pairwise(routers))
        for time in range(start, end, self.period):
            for step, (a, b) in enumerate(links):
                self.path(time + step / 1000, a, b, *more, flags=flags, **names)
                self.resv(time + 0.02 - step / 1000, a, b, *back, **names)

    def tear(self, time, routers, *more, **names):
        for step, (a, b) in enumerate(pairwise(routers)):
            self.path(time + step / 1000, a, b, *more, tear=True, **names)

    def hello(self, time, link, src, dst, instances, *more, ack=False):
        kind = layers.RSVPHelloAck if ack else layers.RSVPHelloRequest
        item = kind.encode(dict(zip(("src_instance", "dst_instance"), instances, strict=True)))
        self.send(time, link, src, dst, layers.RSVPHello, [item, *more], 1)

    def hellos(self, a, b, start, end, *more, answered=True, instance=None, theirs=None, ids=True):
        """Requests from a to b every 9 s, by node ID or by interface."""
        link, instance = int("".join(map(str, sorted((a, b))))), instance or b
        src, dst = (node(a), node(b)) if ids else (port(a, b), port(b, a))
        for time in range(start, end, 9):
            self.hello(time + 0.5, link, src, dst, (a, instance * answered), *more)
            if answered:
                objects = more if theirs is None else theirs
                self.hello(time + 0.51, link, dst, src, (instance, a), *objects, ack=True)

    def srefresh(self, time, link, src, dst, epoch, ids, flags=0):
        listed = layers.RSVPMessageIdList.encode({"epoch": epoch, "ids": ids, "flags": flags})
        self.send(time, link, src, dst, layers.RSVPSrefresh, [listed])


def errors(report):
    return sorted({problem.code for problem in report.problems if problem.severity == "error"})
