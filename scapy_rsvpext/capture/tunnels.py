"""What an IP payload may carry RSVP in: UDP itself, or a tunnel with another frame inside."""

from scapy_rsvpext.capture.links import BRIDGED, IPV4, IPV6, MPLS, NOTHING, Next

__all__: list[str] = []

UDP, _GRE = 17, 47
_BARE = {4: IPV4, 41: IPV6, 137: MPLS}

#: The IP protocols that are looked into.
CARRIERS = frozenset({UDP, _GRE, *_BARE})
#: Those that are not even searched: ICMP, IGMP, TCP, ESP, ICMPv6, EIGRP, OSPF, PIM, VRRP and SCTP.
OPAQUE = frozenset({1, 2, 6, 50, 58, 88, 89, 103, 112, 132})

# Pu and Pu' of RFC 2205 appendix C, and the port that IANA lists as "RSVP Port".
_RSVP_PORTS = frozenset({1698, 1699, 3455})
_VXLAN_PORTS = frozenset({4789, 8472})  # IANA's, and the default of Linux.
_GRE_PORT, _GENEVE_PORT, _MPLS_PORT = 4754, 6081, 6635

_SEARCHED_PORTS = frozenset({4790, 37008})  # VXLAN-GPE and TZSP.

#: The UDP ports that are known to lead to RSVP.
PORTS = _RSVP_PORTS | _VXLAN_PORTS | _SEARCHED_PORTS | {_GRE_PORT, _GENEVE_PORT, _MPLS_PORT}


def is_udp_encapsulation(udp: bytes) -> bool:
    """Whether a UDP datagram holds an RSVP message (RFC 2205 appendix C).

    Any client may be given one of the ports by chance, so the payload has a say too.
    """
    if len(udp) < 9 or udp[8] >> 4 != 1:
        return False
    source, destination = int.from_bytes(udp[:2]), int.from_bytes(udp[2:4])
    if destination in _RSVP_PORTS and source >= 1024:
        return True
    lengths_agree = int.from_bytes(udp[14:16]) + 8 == int.from_bytes(udp[4:6])
    return lengths_agree and (source in _RSVP_PORTS or destination in _RSVP_PORTS)


def inside(protocol: int, payload: bytes) -> Next:
    """The EtherType of what a tunnel carries, and where in ``payload`` it starts."""
    if protocol == _GRE:
        return _gre(payload, 0)
    if protocol != UDP:
        return _BARE.get(protocol, 0), 0
    port = payload[2] << 8 | payload[3]
    if port in _VXLAN_PORTS:
        return BRIDGED, 16
    if port == _GENEVE_PORT:
        return payload[10] << 8 | payload[11], 16 + 4 * (payload[8] & 0x3F)
    if port == _MPLS_PORT:
        return MPLS, 8
    return _gre(payload, 8) if port == _GRE_PORT else NOTHING


def _gre(data: bytes, at: int) -> Next:
    """RFC 2784 and RFC 2890: a checksum, a key and a sequence number each add a word."""
    flags, kind = data[at], data[at + 2] << 8 | data[at + 3]
    if flags & 0x40:  # RFC 1701's source routes.
        return NOTHING
    if kind == 0x6400:  # MikroTik's EoIP.
        return BRIDGED, at + 8
    if kind == 0x88BE and not flags & 0x10:  # ERSPAN type I has no header of its own.
        kind = BRIDGED
    acknowledgment = data[at + 1] >> 7  # RFC 2637
    return kind, at + 4 * (1 + (flags & 0xB0).bit_count() + acknowledgment)
