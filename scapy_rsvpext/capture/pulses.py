"""A pulse is what a BFD packet, or a Hello of OSPF or IS-IS, shows of liveness and adjacency.

Scapy's layers read them, and are imported only when such a frame is met. A router repeats itself,
so each reading is cached by the bytes that matter. A damaged packet gives no pulse.
"""

import struct
from functools import lru_cache
from typing import NamedTuple

from scapy_rsvpext.capture.ip import Packet, address_pair
from scapy_rsvpext.capture.tunnels import UDP

__all__: list[str] = []

OSPF, BFD_PORT = 89, 3784
#: This stands in ``Packet.protocol`` for IS-IS, which has no IP header.
ISIS = -1
#: This stands in ``Pulse.hears`` for an IS-IS neighbour that the Hello does not name.
UNNAMED = "?"

_BFD_PORT = BFD_PORT.to_bytes(2)
_BFD_ADMIN_DOWN, _BFD_DOWN = 0, 1
_ISIS_HELLOS, _ISIS_DOWN = (15, 16, 17), 2
_IS_NEIGHBORS, _PADDING, _IPV4_ADDRESSES, _IPV6_ADDRESSES, _ADJACENCY = 6, 8, 132, 232, 240
_REMEMBERED = 4096

#: A sender's identity, whom it hears, and its hold time.
_Hello = tuple[str, tuple[str, ...], float]


class Pulse(NamedTuple):
    frame: int
    time: float
    #: "BFD", "OSPF" or "IS-IS".
    protocol: str
    #: The sender's interface address. Only BFD has a destination.
    src: str
    dst: str | None
    #: Its router ID, system ID or discriminator, and those of the neighbours that it hears.
    identity: str
    hears: tuple[str, ...]
    #: The seconds of silence after which its neighbours give it up.
    hold: float
    #: Whether BFD is administratively down.
    is_shut: bool = False


def is_pulse_protocol(packet: Packet) -> bool:
    if packet.protocol == UDP:
        return packet.payload[2:4] == _BFD_PORT
    return packet.protocol in (OSPF, ISIS)


class PulseReader:
    """This reads the pulses of one capture."""

    def __init__(self) -> None:
        #: On a LAN, IS-IS lists its neighbours by MAC address. These are their system IDs.
        self._systems: dict[str, str] = {}

    def read(self, packet: Packet, frame: int, time: float) -> Pulse | None:
        data = packet.payload
        if packet.protocol == ISIS:
            return self._read_isis(packet, frame, time)
        src, dst = address_pair(packet.addresses)
        if packet.protocol == OSPF:
            hello = _ospf(_without_signature(data)) if data[1:2] == b"\x01" else None
            return hello and Pulse(frame, time, "OSPF", src, None, *hello)
        # BFD for an LSP has the same port, and a loopback destination (RFC 5884 section 7).
        if len(data) < 32 or dst.startswith(("127.", "::ffff:")):
            return None
        control = _bfd(bytes([data[8], data[9] & 0xC0]) + data[10:32])
        return control and Pulse(frame, time, "BFD", src, dst, *control)

    def _read_isis(self, packet: Packet, frame: int, time: float) -> Pulse | None:
        data = packet.payload
        if len(data) < 20 or data[4] not in _ISIS_HELLOS or not (found := _isis(data)):
            return None
        src, (system, heard, hold) = found
        if len(self._systems) < _REMEMBERED:
            self._systems[packet.addresses.hex(":")] = system
        hears = tuple(self._systems.get(each, each) for each in heard)
        return Pulse(frame, time, "IS-IS", src, None, system, hears, hold)


@lru_cache(maxsize=_REMEMBERED)
def _bfd(data: bytes) -> tuple[str, tuple[str, ...], float, bool] | None:
    """This reads a control packet, and discards what RFC 5880 section 6.8.6 discards."""
    from scapy.contrib.bfd import BFD

    bfd = BFD(data)
    if bfd.version != 1 or bfd.len < 24 or not (bfd.detect_mult and bfd.my_discriminator):
        return None
    hears = (str(bfd.your_discriminator),) if bfd.sta > _BFD_DOWN and bfd.your_discriminator else ()
    hold = bfd.detect_mult * bfd.min_tx_interval / 1e6
    return str(bfd.my_discriminator), hears, hold, bfd.sta == _BFD_ADMIN_DOWN


def _without_signature(ospf: bytes) -> bytes:
    """The checksum, the authentication and what follows the packet may differ each time."""
    header = 24 if ospf[0] == 2 else 16
    return ospf[:12].ljust(header, b"\0") + ospf[header : int.from_bytes(ospf[2:4])]


@lru_cache(maxsize=_REMEMBERED)
def _ospf(data: bytes) -> _Hello | None:
    """This reads a whole Hello (RFC 2328 appendix A.3.2, RFC 5340 appendix A.3.2)."""
    from scapy.contrib.ospf import OSPF_Hdr, OSPFv3_Hdr

    layer, least = (OSPF_Hdr, 44) if data[0] == 2 else (OSPFv3_Hdr, 36)
    is_whole = least <= len(data) == int.from_bytes(data[2:4]) and not len(data) % 4
    if data[0] not in (2, 3) or not is_whole:
        return None
    header = layer(data)
    return header.src, tuple(header.neighbors), float(header.deadinterval)


@lru_cache(maxsize=_REMEMBERED // 8)
def _isis(data: bytes) -> tuple[str, _Hello] | None:
    """This reads a Hello (ISO 10589 sections 9.5 to 9.7, RFC 5303), and gives its address too."""
    from scapy.contrib.isis import ISIS_CommonHdr

    try:
        hello = ISIS_CommonHdr(data).payload
        tlvs = [tlv for tlv in hello.tlvs if hasattr(tlv, "type")]
        by_type = {tlv.type: tlv for tlv in reversed(tlvs)}
        # The snap length may cut the padding, but what it cuts earlier might be a neighbour.
        if len(data) < hello.pdulength and _PADDING not in by_type:
            return None
        src = by_type[_IPV4_ADDRESSES if _IPV4_ADDRESSES in by_type else _IPV6_ADDRESSES].addresses
        heard = [mac for tlv in tlvs if tlv.type == _IS_NEIGHBORS for mac in tlv.neighbours]
        if _ADJACENCY in by_type and by_type[_ADJACENCY].state != _ISIS_DOWN:
            heard = [by_type[_ADJACENCY].neighboursystemid or UNNAMED]
        return src[0], (hello.sourceid, tuple(heard), float(hello.holdingtime))
    except (AttributeError, LookupError, ValueError, TypeError, OSError, struct.error):
        return None  # Scapy leaves out what it cannot read, or fails in one of these ways.
