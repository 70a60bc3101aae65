"""Finding the IP header behind link headers, tags, labels and tunnel headers.

Each function reads one header, and returns the EtherType of what follows and where that
starts. A frame that ends too soon raises IndexError, which the decoder catches.
"""

from collections.abc import Callable

__all__: list[str] = []

ETHERNET, RAW_IP = 1, 101

#: The most tags, labels and other headers before one IP header.
MAX_HEADERS = 32

Next = tuple[int, int]
NOTHING: Next = (0, 0)

# EtherTypes.
IPV4, IPV6, MPLS, BRIDGED, PPP = 0x0800, 0x86DD, 0x8847, 0x6558, 0x880B
_LLC = 0x0004  # As Linux numbers it.

_PPP_PROTOCOLS = {0x21: IPV4, 0x57: IPV6, 0x281: MPLS, 0x283: MPLS}
_IP_VERSIONS = {4: IPV4, 6: IPV6}
# AF_INET6 differs between Linux, Windows, NetBSD and OpenBSD, FreeBSD, and macOS.
_FAMILIES = {2: IPV4} | dict.fromkeys([10, 23, 24, 28, 30], IPV6)
# By the first byte of Juniper's own four-byte header.
_JUNIPER_PROTOCOLS = {2: IPV4, 3: IPV4, 4: MPLS, 5: MPLS, 6: IPV6, 7: IPV6, 8: MPLS}


class TooDeep(Exception):
    """A frame has more headers, one inside another, than are read."""


def _typed(type_at: int, size: int) -> Callable[[bytes, int], Next]:
    """The reader of a header of fixed size that holds an EtherType."""

    def read(data: bytes, at: int) -> Next:
        kind = data[at + type_at] << 8 | data[at + type_at + 1]
        return (kind if kind > 1500 else _LLC), at + size  # IEEE 802.3 has a length here.

    return read


_ethernet = _typed(12, 14)
_tag = _typed(2, 4)


def _llc(data: bytes, at: int) -> Next:
    """RFC 1042."""
    if data[at : at + 6] == b"\xaa\xaa\x03\0\0\0":
        return data[at + 6] << 8 | data[at + 7], at + 8
    return NOTHING


def _raw_ip(data: bytes, at: int) -> Next:
    return _IP_VERSIONS.get(data[at] >> 4, 0), at


def _loopback(data: bytes, at: int) -> Next:
    """An address family in either byte order."""
    return _FAMILIES.get(data[at] | data[at + 3], 0), at + 4


def _ppp(data: bytes, at: int) -> Next:
    """RFC 1661, with or without the address and control fields of RFC 1662."""
    if data[at] in (0x0F, 0x8F):  # Cisco HDLC, which shares these link types.
        return _tag(data, at)
    if data[at] == 0xFF:
        at += 2
    if data[at] & 1:  # A compressed protocol field.
        return _PPP_PROTOCOLS.get(data[at], 0), at + 1
    return _PPP_PROTOCOLS.get(data[at] << 8 | data[at + 1], 0), at + 2


def _pppoe(data: bytes, at: int) -> Next:
    return PPP, at + 6


def _juniper(data: bytes, at: int) -> Next:
    """What ``monitor traffic write-file`` puts before an Ethernet frame."""
    if data[at : at + 3] != b"MGC":
        return NOTHING
    flags = data[at + 3]
    at += 6 + (data[at + 4] << 8 | data[at + 5]) if flags & 0x80 else 4  # Extensions.
    if flags & 0x02:  # The Ethernet header was removed.
        return _JUNIPER_PROTOCOLS.get(data[at] | data[at + 3], 0), at + 4
    return BRIDGED, at


def _mpls(data: bytes, at: int) -> Next:
    """One label (RFC 3032). Nothing names what the last one carries, so its start decides."""
    if not data[at + 2] & 1:
        return MPLS, at + 4
    at += 4
    first = data[at] >> 4
    if first in _IP_VERSIONS:
        return _IP_VERSIONS[first], at
    # An Ethernet pseudowire (RFC 4448), with or without its control word.
    if first == 0 and _ethernet(data, at + 4)[0] in (IPV4, IPV6, MPLS, 0x8100, 0x88A8):
        return BRIDGED, at + 4
    return BRIDGED, at


def _erspan_2(data: bytes, at: int) -> Next:
    return BRIDGED, at + 8


def _erspan_3(data: bytes, at: int) -> Next:
    holds_ip = data[at + 10] >> 2 & 0x1F == 2
    at += 20 if data[at + 11] & 1 else 12  # With a platform's subheader, or without.
    return _raw_ip(data, at) if holds_ip else (BRIDGED, at)


#: By link type, as tcpdump.org lists them.
LINKS: dict[int, Callable[[bytes, int], Next]] = {
    0: _loopback,
    ETHERNET: _ethernet,
    9: _ppp,
    12: _raw_ip,
    14: _raw_ip,
    50: _ppp,
    51: _pppoe,
    RAW_IP: _raw_ip,
    104: _tag,  # Cisco HDLC: address, control, EtherType.
    108: _loopback,
    113: _typed(14, 16),  # Linux SLL
    178: _juniper,
    219: _mpls,
    228: _raw_ip,
    229: _raw_ip,
    276: _typed(0, 20),  # Linux SLL2
}

_ETHERTYPES: dict[int, Callable[[bytes, int], Next]] = {
    _LLC: _llc,
    BRIDGED: _ethernet,
    0x8100: _tag,
    0x88A8: _tag,
    0x9100: _tag,
    MPLS: _mpls,
    0x8848: _mpls,
    PPP: _ppp,
    0x8864: _pppoe,
    0x88BE: _erspan_2,
    0x22EB: _erspan_3,
}


def find_ip(data: bytes, kind: int, at: int) -> int | None:
    """Where the IP header starts, given that a header of EtherType ``kind`` starts at ``at``."""
    headers = 0
    while kind != IPV4 and kind != IPV6:
        if kind not in _ETHERTYPES:
            return None
        if (headers := headers + 1) > MAX_HEADERS:
            raise TooDeep
        kind, at = _ETHERTYPES[kind](data, at)
    return at
