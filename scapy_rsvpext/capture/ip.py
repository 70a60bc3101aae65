"""Reading IPv4 (RFC 791) and IPv6 (RFC 8200) headers."""

import struct
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from scapy_rsvpext.codec.compiler.source import DIGITS
from scapy_rsvpext.datagram import PROTOCOL, Datagram
from scapy_rsvpext.notation.addresses import unpack_address

__all__: list[str] = []

_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION = 0, 43, 44, 51, 60
EXTENSIONS = frozenset({_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION})

_IPV4 = struct.Struct("!BBHHHBB2x8s")
_IPV6 = struct.Struct("!H2xHBB32s")


class Fragment(NamedTuple):
    identification: int
    offset: int
    more: bool


class Packet(NamedTuple):
    """An IP packet, or a fragment of one."""

    addresses: bytes  # The source, then the destination.
    ttl: int
    router_alert: bool
    protocol: int
    payload: bytes
    missing: int  # The bytes of payload that were not captured.
    fragment: Fragment | None
    dscp: int = 0
    identification: int = 0  # IPv6 has none.


def parse_ip(packet: bytes) -> Datagram | None:
    """The RSVP datagram in a whole IP packet, as a raw socket gives it; None for anything else."""
    read = read_ip(packet, 0, 0)
    if read is None or read.protocol != PROTOCOL or read.fragment:
        return None
    return Datagram(*address_pair(read.addresses), read.payload, read.ttl, read.router_alert)


@lru_cache(maxsize=8192)
def address_pair(addresses: bytes) -> tuple[str, str]:
    """The source and destination of a header, as text."""
    if len(addresses) == 8:
        # This takes half the time of inet_ntoa.
        a, b, c, d, e, f, g, h = itemgetter(*addresses)(DIGITS)
        return f"{a}.{b}.{c}.{d}", f"{e}.{f}.{g}.{h}"
    return unpack_address(addresses[:16]), unpack_address(addresses[16:])


def read_ip(data: bytes, at: int, cut: int) -> Packet | None:
    """The packet at ``at`` in a frame that lost its last ``cut`` bytes; None if it is not IP."""
    if at + 20 <= len(data) and data[at] >> 4 == 4:
        return _ipv4(data, at, cut)
    if at + 40 <= len(data) and data[at] >> 4 == 6:
        return _ipv6(data, at, cut)
    return None


def _ipv4(data: bytes, at: int, cut: int) -> Packet | None:
    first, tos, length, identification, flags, ttl, protocol, addresses = _IPV4.unpack_from(
        data, at
    )
    size = (first & 15) * 4
    if size < 20 or 0 < length < size:
        return None
    alert = size > 20 and _has_ipv4_alert(data[at + 20 : at + size])
    fragment = None
    if flags & 0x3FFF:
        fragment = Fragment(identification, (flags & 0x1FFF) * 8, bool(flags & 0x2000))
    payload, missing = _payload(data, at + size, length - size if length else None, cut)
    packet = Packet(
        addresses, ttl, alert, protocol, payload, missing, fragment, tos >> 2, identification
    )
    if protocol == _AUTHENTICATION and not fragment:
        packet = past_extensions(packet)
    return packet if length else _without_trailer(packet)


def _ipv6(data: bytes, at: int, cut: int) -> Packet:
    first, length, protocol, ttl, addresses = _IPV6.unpack_from(data, at)
    payload, missing = _payload(data, at + 40, length or None, cut)
    packet = Packet(addresses, ttl, False, protocol, payload, missing, None, first >> 6 & 63)
    if protocol in EXTENSIONS:
        packet = past_extensions(packet)
    return packet if length else _without_trailer(packet)


def _payload(data: bytes, start: int, length: int | None, cut: int) -> tuple[bytes, int]:
    """Offload leaves the length 0 (None here), and then the packet runs to the frame's end."""
    if length is not None and start + length <= len(data):
        return data[start : start + length], 0
    on_wire = max(len(data) + max(cut, 0) - start, 0)
    length = on_wire if length is None else min(length, on_wire)
    payload = data[start : start + length]
    return payload, length - len(payload)


def _without_trailer(packet: Packet) -> Packet:
    """With no IP length, only the RSVP Length tells a message from padding or an FCS."""
    length = int.from_bytes(packet.payload[6:8])
    if packet.protocol != PROTOCOL or packet.fragment or length < 8:
        return packet
    payload, missing = _payload(packet.payload, 0, length, packet.missing)
    return packet._replace(payload=payload, missing=missing)


def past_extensions(packet: Packet) -> Packet:
    """``packet`` without its extension headers, as far as a Fragment header that splits it."""
    addresses, ttl, alert, protocol, data, missing, fragment, dscp, ip_id = packet
    at = 0
    while protocol in EXTENSIONS and not fragment and at + 8 <= len(data):
        size = (data[at + 1] + 1) * 8
        if protocol == _HOP_BY_HOP:
            alert = alert or _has_ipv6_alert(data[at + 2 : at + size])
        elif protocol == _AUTHENTICATION:
            size = (data[at + 1] + 2) * 4
        elif protocol == _FRAGMENT:
            size = 8
            flags, identification = struct.unpack_from("!HI", data, at + 2)
            if flags & 0xFFF9:
                fragment = Fragment(identification, flags & 0xFFF8, bool(flags & 1))
        protocol, at = data[at], at + size
    payload, missing = _payload(data, at, max(len(data) + missing - at, 0), missing)
    return Packet(addresses, ttl, alert, protocol, payload, missing, fragment, dscp, ip_id)


def _has_ipv4_alert(options: bytes) -> bool:
    """RFC 2113."""
    at = 0
    while at + 1 < len(options) and options[at] != 0:
        if options[at] == 148:
            return True
        at += 1 if options[at] == 1 else max(options[at + 1], 2)
    return False


def _has_ipv6_alert(options: bytes) -> bool:
    """RFC 2711."""
    at = 0
    while at + 1 < len(options):
        if options[at] == 5:
            return True
        at += 1 if options[at] == 0 else options[at + 1] + 2
    return False
