"""The kernel filter of a live capture, assembled here so that libpcap is not needed.

It passes whatever may lead the frame decoder to RSVP, and drops the bulk of other traffic, also
under VLAN tags and MPLS labels. Classic BPF cannot loop, so tags and labels are unrolled.
"""

import struct
from collections.abc import Iterable

from scapy_rsvpext.capture.ip import EXTENSIONS
from scapy_rsvpext.capture.links import IPV4, IPV6, MPLS
from scapy_rsvpext.capture.pcap import SNAP_LENGTH
from scapy_rsvpext.capture.pulses import BFD_PORT, OSPF
from scapy_rsvpext.capture.tunnels import CARRIERS, PORTS, UDP
from scapy_rsvpext.datagram import PROTOCOL
from scapy_rsvpext.protocol.icmp import ICMP, ICMPV6

__all__: list[str] = []

LOOPBACK_DEVICE = 772
#: The types of device whose frames start with an Ethernet header.
ETHERNET_DEVICES = (1, LOOPBACK_DEVICE)

# Opcodes, from linux/filter.h. X always holds the offset of the header in hand.
_HALF_AT, _HALF_AT_X, _BYTE_AT_X, _SET_X, _STORE, _RECALL = 0x28, 0x48, 0x50, 0x01, 0x02, 0x60
_ADD, _ADD_X, _AND, _SHIFT_LEFT, _SHIFT_RIGHT = 0x04, 0x0C, 0x54, 0x64, 0x74
_A_TO_X, _X_TO_A, _IF_EQUAL, _IF_ANY_BIT, _RETURN = 0x07, 0x87, 0x15, 0x45, 0x06
# Offsets that stand for what the kernel knows: SKF_AD_PROTOCOL, SKF_AD_HATYPE and SKF_NET_OFF.
_LINK_PROTOCOL, _DEVICE_TYPE, _NETWORK_HEADER = 0xFFFFF000, 0xFFFFF01C, 0xFFF00000

_TAGS = (0x8100, 0x88A8, 0x9100)
_MPLS_MULTICAST, _PPPOE, _AUTHENTICATION = 0x8848, 0x8864, 51
_OSI_LLC = 0xFEFE
#: PBB, VN-Tag, Cisco metadata and MACsec.
_WRAPPERS = (0x88E7, 0x8926, 0x8909, 0x88E5)
#: Deeper stacks than these are passed unread.
_MOST_TAGS, _MOST_LABELS = 2, 6

#: A label; or an opcode and its operand, then for a test the labels for true and false.
_Line = str | tuple[int, int] | tuple[int, int, str | None, str | None]


def rsvp_filter(icmp: bool = False, pulses: bool = False) -> bytes:
    """Give the program, for any kind of device. It may pass ICMP too, and BFD, OSPF and IS-IS."""
    lines: list[_Line] = [(_HALF_AT, _DEVICE_TYPE), *_one_of(ETHERNET_DEVICES, "ethernet")]
    lines += [(_SET_X, _NETWORK_HEADER), (_HALF_AT, _LINK_PROTOCOL), _go_to("typed")]
    lines += ["ethernet", (_SET_X, 14), (_HALF_AT, 12), "typed"]
    for depth in range(_MOST_TAGS):
        lines += [*_one_of(_TAGS, f"tag {depth}", "untagged"), f"tag {depth}"]
        lines += [(_HALF_AT_X, 2), (_STORE, 0), *_advance(4), (_RECALL, 0)]
    lines += ["untagged", *_one_of([IPV4], "ipv4"), *_one_of([IPV6], "ipv6")]
    lines += [
        *_one_of([*_TAGS, _PPPOE, *_WRAPPERS], "pass"),
        *_one_of([MPLS, _MPLS_MULTICAST], "mpls"),
    ]
    lines += [(_HALF_AT_X, 0), *_one_of([_OSI_LLC], "pass" if pulses else "drop", "drop")]

    lines += ["mpls"]
    for depth in range(1, _MOST_LABELS + 1):
        deeper = "pass" if depth == _MOST_LABELS else None
        lines += [(_BYTE_AT_X, 2), (_STORE, 0), *_advance(4), (_RECALL, 0)]
        lines += [(_IF_ANY_BIT, 1, "unlabelled", deeper)]
    # What is not IP may be a pseudowire.
    lines += ["unlabelled", (_BYTE_AT_X, 0), (_SHIFT_RIGHT, 4)]
    lines += [*_one_of([4], "ipv4"), *_one_of([6], "ipv6", "pass")]

    tunnels = (CARRIERS - {UDP}) | ({ICMP, ICMPV6} if icmp else set())
    tunnels |= {OSPF} if pulses else set()
    lines += ["ipv6", (_BYTE_AT_X, 6), *_one_of({PROTOCOL, *tunnels, *EXTENSIONS}, "pass")]
    lines += [(_IF_EQUAL, UDP, None, "drop"), *_advance(40), _go_to("udp")]

    lines += ["ipv4", (_BYTE_AT_X, 9), *_one_of({PROTOCOL, *tunnels, _AUTHENTICATION}, "pass")]
    # A later fragment of UDP shows no ports.
    lines += [(_IF_EQUAL, UDP, None, "drop"), (_HALF_AT_X, 6), (_IF_ANY_BIT, 0x1FFF, "pass", None)]
    lines += [(_BYTE_AT_X, 0), (_AND, 15), (_SHIFT_LEFT, 2), (_ADD_X, 0), (_A_TO_X, 0)]

    lines += ["udp", (_HALF_AT_X, 0), *_one_of(PORTS, "pass")]
    lines += [(_HALF_AT_X, 2), *_one_of([*PORTS, *[BFD_PORT] * pulses], "pass")]
    return _assemble([*lines, "drop", (_RETURN, 0), "pass", (_RETURN, SNAP_LENGTH)])


def _one_of(values: Iterable[int], then: str, otherwise: str | None = None) -> list[_Line]:
    *first, last = sorted(values)
    return [
        *((_IF_EQUAL, value, then, None) for value in first),
        (_IF_EQUAL, last, then, otherwise),
    ]


def _go_to(label: str) -> _Line:
    return _IF_EQUAL, 0, label, label


def _advance(size: int) -> list[_Line]:
    return [(_X_TO_A, 0), (_ADD, size), (_A_TO_X, 0)]


def _assemble(lines: list[_Line]) -> bytes:
    places: dict[str, int] = {}
    instructions: list[tuple[int | str | None, ...]] = []
    for line in lines:
        if isinstance(line, str):
            places[line] = len(instructions)
        else:
            instructions.append((*line, None, None)[:4])
    program = b""
    for after, (opcode, operand, *labels) in enumerate(instructions, 1):
        jumps = (places[label] - after if isinstance(label, str) else 0 for label in labels)
        program += struct.pack("=HBBI", opcode, *jumps, operand)
    return program
