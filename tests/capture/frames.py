"""One RSVP message in every wrapping, built with Scapy, and capture files built by hand."""

import struct

from scapy.contrib.erspan import ERSPAN_II, ERSPAN_III, ERSPAN_PlatformSpecific
from scapy.contrib.geneve import GENEVE
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP, IPOption_NOP, IPOption_Router_Alert
from scapy.layers.inet6 import (
    IPv6,
    IPv6ExtHdrDestOpt,
    IPv6ExtHdrFragment,
    IPv6ExtHdrHopByHop,
    IPv6ExtHdrRouting,
    RouterAlert,
)
from scapy.layers.l2 import GRE, LLC, SNAP, CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q, Dot3, Ether
from scapy.layers.vxlan import VXLAN

from scapy_rsvpext.capture.reader import CaptureReader
from tests.support import tool

SRC, DST, SRC6, DST6 = "192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8::2"
MACS = {"src": "02:00:00:00:00:01", "dst": "02:00:00:00:00:02"}


def message(body=bytes(range(40))):
    """A Path with a SESSION, and ``body`` in an object of an unassigned class."""
    objects = bytes.fromhex("000c0101 c0000202 11001388")
    objects += struct.pack("!HBB", len(body) + 4, 252, 1) + body
    return struct.pack("!BBHBBH", 0x10, 1, 0, 63, 0, len(objects) + 8) + objects


MESSAGE = message()


def ether(**fields):
    return Ether(**MACS, **fields)


def ip(payload=MESSAGE, **fields):
    return IP(**{"src": SRC, "dst": DST, "ttl": 63, "proto": 46, **fields}) / payload


def ip6(**fields):
    return IPv6(src=SRC6, dst=DST6, hlim=63, **fields)


def outer(**fields):
    return ether() / IP(src="198.51.100.1", dst="198.51.100.2", **fields)


V4, V6, FRAME = bytes(ip()), bytes(ip6(nh=46) / MESSAGE), bytes(ether() / ip())
_LABEL = bytes(MPLS(label=99, s=1))
_AH = bytes([46, 4]) + bytes(22)
_ALERT6 = IPv6ExtHdrHopByHop(options=[RouterAlert(value=1)])
_SPAN = outer() / GRE(proto=0x22EB, seqnum_present=1)

#: By name: the link type and the frame.
WRAPPINGS = {
    name: (link, bytes(frame))
    for name, (link, frame) in {
        "ethernet": (1, FRAME),
        "padding and fcs": (1, FRAME + bytes(6) + b"\xde\xad\xbe\xef"),
        "alert": (1, ether() / ip(options=[IPOption_Router_Alert()])),
        "alert after nop": (1, ether() / ip(options=[IPOption_NOP(), IPOption_Router_Alert()])),
        "length 0": (1, ether() / ip(len=0)),
        "length 0 and fcs": (1, bytes(ether() / ip(len=0)) + b"\xde\xad\xbe\xef"),
        "ah": (1, ether() / ip(_AH + MESSAGE, proto=51)),
        "snap": (1, Dot3(**MACS) / LLC() / SNAP() / ip()),
        "vlan": (1, ether() / Dot1Q(vlan=5) / ip()),
        "qinq": (1, ether() / Dot1AD(vlan=4) / Dot1Q(vlan=5) / ip()),
        "mpls": (1, ether() / MPLS(label=20, s=0) / MPLS(label=21, s=1) / ip()),
        "mpls v6": (1, ether(type=0x8847) / (_LABEL + V6)),
        "pseudowire": (1, ether(type=0x8847) / (bytes(MPLS(label=98)) + bytes(4) + FRAME)),
        "pppoe": (1, ether(type=0x8864) / (struct.pack("!4H", 0x1100, 1, len(V4) + 2, 0x21) + V4)),
        "sll": (113, CookedLinux(proto=0x800) / ip()),
        "sll2": (276, CookedLinuxV2(proto=0x800) / ip()),
        "raw": (101, V4),
        "raw v6": (101, V6),
        "link ipv4": (228, V4),
        "link v6": (229, V6),
        "null": (0, b"\2\0\0\0" + V4),
        "null v6": (0, b"\0\0\0\x1e" + V6),
        "loop": (108, b"\0\0\0\2" + V4),
        "ppp": (9, b"\xff\x03\0\x21" + V4),
        "ppp compressed": (9, b"\x21" + V4),
        "ppp mpls": (50, b"\xff\x03\x02\x81" + _LABEL + V4),
        "hdlc": (104, b"\x0f\0\x08\0" + V4),
        "hdlc as ppp": (50, b"\x0f\0\x08\0" + V4),
        "juniper": (178, b"MGC\0" + FRAME),
        "juniper extensions": (178, b"MGC\x80\0\3\3\1\1" + FRAME),
        **{
            f"juniper without link {number} {name}": (178, b"MGC\2%c\0\0\0" % number + packet)
            for name, packet, numbers in [
                ("v4", V4, [2, 3]),
                ("v6", V6, [6, 7]),
                ("mpls", _LABEL + V4, [4, 5, 8]),
            ]
            for number in numbers
        },
        "ip in ip": (1, outer() / ip()),
        "v6 in ip": (1, outer(proto=41) / V6),
        "gre": (1, outer() / GRE() / ip()),
        "gre options": (1, outer() / GRE(chksum_present=1, key_present=1, seqnum_present=1) / ip()),
        "gre bridge": (1, outer() / GRE(proto=0x6558) / FRAME),
        "erspan 1": (1, outer() / GRE(proto=0x88BE) / FRAME),
        "erspan 2": (1, outer() / GRE(proto=0x88BE, seqnum_present=1) / ERSPAN_II() / FRAME),
        "erspan 3": (1, _SPAN / ERSPAN_III() / FRAME),
        "erspan 3 platform": (1, _SPAN / ERSPAN_III(o=1) / ERSPAN_PlatformSpecific() / FRAME),
        "vxlan": (1, outer() / UDP(sport=50000, dport=4789) / VXLAN(flags=8) / FRAME),
        "geneve": (1, outer() / UDP(sport=50000, dport=6081) / GENEVE(proto=0x6558) / FRAME),
        "mpls in udp": (1, outer() / UDP(sport=50000, dport=6635) / (_LABEL + V4)),
        "gre in udp": (1, outer() / UDP(sport=50000, dport=4754) / GRE() / ip()),
        "udp 1698": (1, ether() / ip(UDP(sport=1699, dport=1698) / MESSAGE, proto=17)),
        "udp 1699 v6": (1, ether() / ip6() / UDP(sport=40000, dport=1699) / MESSAGE),
        "udp 3455": (1, ether() / ip(UDP(sport=3455, dport=3455) / MESSAGE, proto=17)),
        "v6": (1, ether() / ip6(nh=46) / MESSAGE),
        "v6 alert and extensions": (
            1,
            ether() / ip6() / _ALERT6 / IPv6ExtHdrRouting() / IPv6ExtHdrDestOpt(nh=46) / MESSAGE,
        ),
        "v6 atomic fragment": (1, ether() / ip6() / IPv6ExtHdrFragment(nh=46) / MESSAGE),
    }.items()
}


def pcap(frames, link=1, order="<", magic=0xA1B2C3D4, snap=65535, times=None):
    data = struct.pack(order + "IHHIIII", magic, 2, 4, 0, 0, snap, link)
    for index, frame in enumerate(map(bytes, frames)):
        time = times[index] if times else (index, 0)
        data += struct.pack(order + "IIII", *time, len(frame[:snap]), len(frame)) + frame[:snap]
    return data


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    length = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + length + body + length


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link, order="<", options=b""):
    return block(1, struct.pack(order + "HHI", link, 0, 0) + options, order)


def enhanced(frame, index=0, ticks=0, order="<"):
    header = struct.pack(order + "5I", index, *divmod(ticks, 1 << 32), len(frame), len(frame))
    return block(6, header + frame, order)


def read(source):
    """The datagrams of a source and its notices."""
    notices = []
    reader = CaptureReader(source, on_notice=notices.append)
    found = list(reader)
    assert reader.complete == all("search" in notice for notice in notices)
    assert reader.messages == len(found)
    return found, notices


def tshark(path, *fields):
    """The given fields of each RSVP frame that is not an ICMP error."""
    options = [word for field in fields for word in ("-e", field)]
    decode = ["-d", "udp.port==1698-1699,rsvp", "-d", "mpls.label==98,pwethcw"]
    options += ["-Y", "rsvp && !icmp && !icmpv6"]
    output = tool("tshark", "-nr", path, *decode, "-T", "fields", "-E", "occurrence=l", *options)
    return [line.split("\t") for line in output.splitlines()]
