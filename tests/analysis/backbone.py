"""Many LSPs on a small backbone, signalled as vendors' routers do it, with a capture of each link.

    1 --- 2 --- 3 --- 4 --- 5
         / \\    |    / \\
        7   `-- 6 --'   8

Nothing here runs a protocol: a test says what each router sends. Router n has the node ID
198.51.100.n, and each link is a /30 of 192.0.2.0/24. Each hop refreshes on a timer of its own.
"""

import random
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

from scapy.contrib import isis, ospf
from scapy.contrib.bfd import BFD
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import LLC, Dot3, Ether

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.capture.writer import CaptureWriter, ethernet_frame, ip_packet
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import Datagram

START = 1_735_689_600
LINKS = (12, 27, 23, 34, 26, 36, 46, 45, 48)
MACS = {"src": "02:00:00:00:00:01", "dst": "02:00:00:00:00:02"}
#: The flags of SESSION_ATTRIBUTE, and those of a recorded hop.
PLAIN, PROTECTED = 0x06, 0x17
AVAILABLE, IN_USE, NODE_ID = 0x01, 0x02, 0x20
#: BFD's states (RFC 5880 §4.1).
ADMIN_DOWN, DOWN, UP = 0, 1, 3


@dataclass(frozen=True)
class Lsp:
    tunnel: int
    #: Its routers, as in "12345".
    way: str
    lsp_id: int = 1
    rate: float = 125_000
    priority: int = 7
    flags: int = PLAIN
    #: The router whose backup is in use, and the address that a backup names as its sender.
    repaired_at: str = ""
    sender: str = ""
    more: tuple[bytes, ...] = ()

    @property
    def name(self):
        return f"t{self.tunnel}"

    def on(self, way, **changes):
        """Give the LSP that replaces it."""
        return replace(self, way=way, lsp_id=self.lsp_id + 1, repaired_at="", **changes)


def link_of(a, b):
    return int(min(a, b) + max(a, b))


class Backbone:
    """``records`` is what a router adds to a recorded route: "both", "id", "interface" or None."""

    def __init__(self, folder, *, end=900, period=30, records="both", ipv6=False):
        self.folder, self.end, self.period = folder, end, period
        self.records, self.ipv6 = records, ipv6
        self.chance, self.frames, self.cuts = random.Random(1), [], []

    def node(self, a):
        return f"2001:db8:ffff::{a}" if self.ipv6 else f"198.51.100.{a}"

    def port(self, a, b):
        if link_of(a, b) not in LINKS:
            return self.node(a)
        link, end = LINKS.index(link_of(a, b)), 1 + (a > b)
        return f"2001:db8:{link + 1}::{end}" if self.ipv6 else f"192.0.2.{4 * link + end}"

    def names(self):
        ends = [pair for link in LINKS for pair in (str(link), str(link)[::-1])]
        return {
            f"r{n}": [self.node(n), *(self.port(a, b) for a, b in ends if a == n)]
            for n in "12345678"
        }

    # Captures

    def cut(self, ends, start, end=1e9, *, one_way=False):
        """What is sent on a link in this time is lost before the tap."""
        self.cuts += [(each, start, end) for each in (ends, ends[::-1])[: 2 - one_way]]

    def report(self, links=LINKS, *, named=False, spans=None, skews=None, **options):
        """``spans`` has when a link's capture ran, and ``skews`` how fast its clock was."""
        paths = []
        for link in links:
            first, last = (spans or {}).get(link, (0, self.end))
            paths.append(self.folder / f"{link}.pcap")
            with CaptureWriter(paths[-1]) as writer:
                for time, ends, frame in sorted(self.frames):
                    is_lost = any(ends == e and a <= time < b for e, a, b in self.cuts)
                    if link_of(*ends) == link and first <= time <= last and not is_lost:
                        writer.write_frame(frame, START + time + (skews or {}).get(link, 0))
        return analyze(paths, names=self.names() if named else None, **options)

    def places(self, incident):
        """Give its places as in ["23", "3"]."""
        owners = {a: name[1] for name, addresses in self.names().items() for a in addresses}
        return ["".join(sorted(owners[a] for a in place)) for place in incident.places]

    # Messages

    def _kind(self, name):
        return getattr(layers, f"RSVP{name}{'6' * self.ipv6}")

    def _send(self, time, way, src, dst, kind, parts, alert=False):
        for step, ends in enumerate(pairwise(way)):
            datagram = Datagram(src, dst, assemble(kind, parts, 1, 255), 255 - step, alert)
            frame = ethernet_frame(ip_packet(datagram))
            self.frames.append((time + step / 1000, "".join(ends), frame))

    def _about(self, lsp, sender):
        head, tail = self.node(lsp.way[0]), self.node(lsp.way[-1])
        session = {"tunnel_id": lsp.tunnel, "extended_tunnel_id": head, "destination": tail}
        source = lsp.sender or head
        return (
            self._kind("TunnelSession").encode(session),
            self._kind(sender).encode({"source": source, "lsp_id": lsp.lsp_id}),
        )

    def _route(self, name, hops):
        family = "IPv6" if self.ipv6 else "IPv4"
        table = {"name": name, "subobjects": [{"name": family, **each} for each in hops]}
        kind = layers.RSVPRecordRoute if name == "RECORD_ROUTE" else layers.RSVPExplicitRoute
        return kind.encode(RSVPObject.family.clean(table, "route"))

    def _recorded(self, lsp, pairs, is_resv):
        hops = []
        for a, b in pairs:
            flags = AVAILABLE * (is_resv and lsp.flags == PROTECTED and a != lsp.way[-1])
            flags |= IN_USE * (is_resv and a == lsp.repaired_at)
            if self.records == "id" or (self.records == "both" and is_resv):
                hops.append({"address": self.node(a), "flags": flags | NODE_ID})
            if self.records != "id":
                hops.append({"address": self.port(a, b), "flags": flags})
        return [self._route("RECORD_ROUTE", hops)] if self.records else []

    def _period(self):
        return layers.RSVPTimeValues.encode({"refresh_period": 1000 * self.period})

    def path(self, time, lsp, via, *, tear=False):
        """``via`` is one link, or the routers of a bypass tunnel."""
        a, b, place = via[0], via[-1], lsp.way.index(via[0])
        session, sender = self._about(lsp, "TunnelSenderTemplate")
        hop = self.node(a) if len(via) > 2 else self.port(a, b)
        parts = [session, self._kind("Hop").encode({"address": hop})]
        if not tear:
            ahead = [{"address": self.port(d, c)} for c, d in pairwise(lsp.way[place:])]
            attribute = {"flags": lsp.flags, "session_name": lsp.name}
            attribute |= dict.fromkeys(("setup_priority", "holding_priority"), lsp.priority)
            parts += [self._period(), self._route("EXPLICIT_ROUTE", ahead)]
            parts += [layers.RSVPLabelRequest.encode({}), *lsp.more]
            parts.append(layers.RSVPSessionAttribute.encode(attribute))
        parts += [sender, layers.RSVPSenderTSpec.encode({"rate": lsp.rate})]
        if not tear:
            parts += self._recorded(lsp, list(pairwise(lsp.way))[place::-1], False)
        kind, is_direct = layers.RSVPPathTear if tear else layers.RSVPPath, len(via) > 2
        src, dst = map(self.node, (a, b) if is_direct else (lsp.way[0], lsp.way[-1]))
        self._send(time, via, src, dst, kind, parts, alert=not is_direct)

    def _upstream(self, time, via, kind, parts):
        a, b = via[0], via[-1]
        src, dst = map(self.node, (b, a)) if len(via) > 2 else (self.port(b, a), self.port(a, b))
        self._send(time, via[::-1], src, dst, kind, parts)

    def resv(self, time, lsp, via, *, tear=False):
        a, b = via[0], via[-1]
        session, sender = self._about(lsp, "TunnelFilterSpec")
        hop = self.node(b) if len(via) > 2 else self.port(b, a)
        parts = [session, self._kind("Hop").encode({"address": hop})]
        parts += [self._period()] * (not tear) + [layers.RSVPStyle.encode({"style": 0x12})]
        parts += [layers.RSVPFlowSpec.encode({"rate": lsp.rate}), sender]
        if not tear:
            label = 3 if b == lsp.way[-1] else 1000 * lsp.lsp_id + lsp.tunnel
            ahead = [(d, c) for c, d in pairwise(lsp.way[lsp.way.index(a) :])]
            parts += [layers.RSVPLabel.encode({"label": label}), *self._recorded(lsp, ahead, True)]
        self._upstream(time, via, layers.RSVPResvTear if tear else layers.RSVPResv, parts)

    # Procedures

    def keep(self, lsp, start, end=None, part=None, *, via=None):
        """Set it up on its way, on a part of that, or through a bypass, and keep it refreshed."""
        links = [via] if via else ["".join(ends) for ends in pairwise(part or lsp.way)]
        for step, link in enumerate(links):
            for send, delay in ((self.path, step), (self.resv, 2 * len(links) - step)):
                time = start + delay / 200
                while time < (end or self.end):
                    send(time, lsp, link)
                    time += self.period * self.chance.uniform(0.5, 1.5)

    def tear(self, time, lsp, part=None, *, upstream=False):
        links = ["".join(ends) for ends in pairwise(part or lsp.way)]
        for step, link in enumerate(links[::-1] if upstream else links):
            (self.resv if upstream else self.path)(time + step / 200, lsp, link, tear=True)

    def error(self, time, lsp, at, code, value, flags=0):
        """Send a PathErr from a router back to the head end."""
        session, sender = self._about(lsp, "TunnelSenderTemplate")
        way = lsp.way[: lsp.way.index(at) + 1]
        values = {"error_code": code, "error_value": value, "flags": flags}
        spec = self._kind("ErrorSpec").encode({"node": self.port(at, way[-2]), **values})
        parts = [session, spec, sender, layers.RSVPSenderTSpec.encode({"rate": lsp.rate})]
        for step, ends in enumerate(list(pairwise(way))[::-1]):
            self._upstream(time + step / 200, ends, layers.RSVPPathErr, parts)

    def unreachable(self, time, lsp, at):
        """Send the head end an ICMP error that quotes the last Path."""
        way = lsp.way[lsp.way.index(at) :: -1]
        self.path(time, lsp, way[1::-1])
        quoted = self.frames.pop()[2][14:]
        packet = IP(src=self.port(*way[:2]), dst=self.node(way[-1])) / ICMP(type=3, code=0) / quoted
        self.frames += [(time, a + b, bytes(Ether(**MACS) / packet)) for a, b in pairwise(way)]

    def replace(self, time, old, new, end=None):
        """Make before break (RFC 3209 §4.6.4)."""
        self.keep(new, time, end)
        self.tear(time + 2, old)

    def hellos(self, ends, start, end, instances, *more, answered=True, by_id=False):
        """Send a request each 9 s, with its Ack. Those between node IDs may take a longer way."""
        for time in range(start, end, 9):
            for way, kind in ((ends, layers.RSVPHelloRequest), (ends[::-1], layers.RSVPHelloAck)):
                mine, theirs = instances if way == ends else instances[::-1]
                parts = [kind.encode({"src_instance": mine, "dst_instance": theirs}), *more]
                if way == ends or answered:
                    src, dst = self.port(*way[:2]), self.port(*way[:-3:-1])
                    src, dst = (self.node(way[0]), self.node(way[-1])) if by_id else (src, dst)
                    self._send(time + (way != ends) / 100, way, src, dst, layers.RSVPHello, parts)

    def pulses(self, protocol, ends, start=0, end=None, state=UP):
        """Send BFD each second, or an IGP's Hellos each ten, from one end of a link."""
        src, dst = self.port(*ends), self.port(*ends[::-1])
        frame, time = _pulse(protocol, ends, src, dst, state), start
        while time < (end or self.end):
            self.frames.append((time, ends, frame))
            time += (1 if protocol == "BFD" else 10) * self.chance.uniform(0.8, 1)


@cache
def _pulse(protocol, ends, src, dst, state):
    a, b = ends
    heard = [f"198.51.100.{b}"] * (state == UP)
    if protocol == "BFD":
        values = {"my_discriminator": int(ends), "your_discriminator": int(b + a) * (state == UP)}
        packet = (IPv6 if ":" in src else IP)(src=src, dst=dst) / UDP(sport=49152, dport=3784)
        packet /= BFD(sta=state, detect_mult=3, min_tx_interval=1_000_000, **values)
    elif protocol == "OSPFv2":
        packet = IP(src=src, dst="224.0.0.5") / ospf.OSPF_Hdr(src=f"198.51.100.{a}")
        packet /= ospf.OSPF_Hello(neighbors=heard)
    elif protocol == "OSPFv3":
        packet = IPv6(src=f"fe80::{ends}", dst="ff02::5") / ospf.OSPFv3_Hdr(src=f"198.51.100.{a}")
        packet /= ospf.OSPFv3_Hello(neighbors=heard)
    else:
        three_way = {"len": 11, "extlocalcircuitid": 1, "neighboursystemid": f"0000.0000.000{b}"}
        tlvs = [
            isis.ISIS_P2PAdjacencyStateTlv(state=0 if state == UP else 2, **three_way),
            isis.ISIS_Ipv6InterfaceAddressTlv(addresses=[f"fe80::{ends}"])
            if ":" in src
            else isis.ISIS_IpInterfaceAddressTlv(addresses=[src]),
        ]
        hello = isis.ISIS_P2P_Hello(sourceid=f"0000.0000.000{a}", holdingtime=30, tlvs=tlvs)
        osi = LLC(dsap=0xFE, ssap=0xFE, ctrl=3) / isis.ISIS_CommonHdr()
        return bytes(Dot3(**MACS) / osi / hello)
    return bytes(Ether(**MACS) / packet)
