"""Finding the IP header behind link headers, tags, labels and tunnel headers.

Each function reads one header, and returns the EtherType of what follows and where that
starts. A frame that ends too soon raises IndexError, which the decoder catches. Headers that
have no function here are left to ``search``.
"""

import re
from collections.abc import Callable

__all__: list[str] = []

ETHERNET, PPP_LINK, RAW_IP = 1, 9, 101
#: Stands for a link whose type is not known.
UNKNOWN_LINK = 147

#: The most tags, labels and other headers before one IP header.
MAX_HEADERS = 32

Next = tuple[int, int]
NOTHING: Next = (0, 0)

# EtherTypes.
IPV4, IPV6, MPLS, BRIDGED, PPP = 0x0800, 0x86DD, 0x8847, 0x6558, 0x880B
_LLC = 0x0004  # As Linux numbers it.
_MULTILINK = 0x003D  # As PPP numbers it.
_JUMBO_LLC, _OSI = 0x8870, 0xFEFE

MULTILINK_BEGINS, MULTILINK_ENDS = 0x80, 0x40

_PPP_PROTOCOLS = {0x21: IPV4, 0x23: _OSI, 0x3D: _MULTILINK, 0x57: IPV6, 0x281: MPLS, 0x283: MPLS}
_IP_VERSIONS = {4: IPV4, 6: IPV6}
# AF_INET6 differs between Linux, Windows, NetBSD and OpenBSD, FreeBSD, and macOS.
_FAMILIES = {2: IPV4} | dict.fromkeys([10, 23, 24, 28, 30], IPV6)
# By the first byte of Juniper's own four-byte header.
_JUNIPER_PROTOCOLS = {2: IPV4, 3: IPV4, 4: MPLS, 5: MPLS, 6: IPV6, 7: IPV6, 8: MPLS}


class TooDeep(Exception):
    """A frame has more headers, one inside another, than are read."""


class MultilinkFragment(IndexError):
    """A frame goes on in others. The argument is this part, from its multilink header on."""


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
    return (_OSI, at + 3) if data[at : at + 3] == b"\xfe\xfe\x03" else NOTHING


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


def multilink_header(data: bytes, at: int) -> tuple[int, int, int]:
    """The size, the sequence number and its modulus (RFC 1990 §3).

    Which of the two sizes is in use was agreed before the capture began. The long one has zeros
    where the short one has the top of its number; if those are zero too, it is taken as long,
    unless a first fragment shows IP straight after two bytes.
    """
    starts_ip = data[at + 2 : at + 6].lstrip(b"\0")[:2] in (b"\x21\x45", b"\x21\x46")
    if data[at] & 0x03 or (data[at] & MULTILINK_BEGINS and starts_ip and not data[at + 2]):
        return 2, (data[at] & 0x0F) << 8 | data[at + 1], 1 << 12
    return 4, data[at + 1] << 16 | data[at + 2] << 8 | data[at + 3], 1 << 24


def _multilink(data: bytes, at: int) -> Next:
    if ~data[at] & (MULTILINK_BEGINS | MULTILINK_ENDS):
        raise MultilinkFragment(data[at:])
    return PPP, at + multilink_header(data, at)[0]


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


def _unread(data: bytes, at: int) -> Next:
    return NOTHING


#: Link types that are known to carry IP, and whose headers are searched rather than read.
SEARCHED_LINKS = frozenset(
    {*range(130, 138), 164, 167, 168, 179, 180, 181, 183, 194, 200, 232, 233, 234, 238}  # Juniper
    | {107, 11, 100, 106, 123}  # Frame Relay, and four kinds of ATM
    | {239, 149, 258, 192, 252}  # NFLOG, PKTAP twice, PPI, and exported PDUs
)

#: By link type, as tcpdump.org lists them.
LINKS: dict[int, Callable[[bytes, int], Next]] = {
    **dict.fromkeys(SEARCHED_LINKS, _unread),
    0: _loopback,
    ETHERNET: _ethernet,
    PPP_LINK: _ppp,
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
    _JUMBO_LLC: _llc,
    BRIDGED: _ethernet,
    0x8100: _tag,
    0x88A8: _tag,
    0x9100: _tag,
    MPLS: _mpls,
    0x8848: _mpls,
    0x88E7: _typed(16, 18),  # PBB (IEEE 802.1ah)
    0x8926: _typed(4, 6),  # VN-Tag
    0x8909: _typed(6, 8),  # Cisco metadata
    PPP: _ppp,
    _MULTILINK: _multilink,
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


#: This is a short cut past most of what a mirror port sees: TCP or unfragmented UDP in plain IPv4,
#: on Ethernet with tags or labels. Its group, for UDP only, is the two ports.
match_transit = re.compile(
    rb"""(?sx) .{12} (?:\x81\x00..){0,2}+
    (?: \x08\x00 | \x88\x47 (?:..[^%(last)b].){0,8}+ ..[%(last)b]. )
    \x45 .{5} [\x00\x40]\x00 . (?: \x06 | \x11 .{10} (....) )"""
    % {b"last": re.escape(bytes(range(1, 256, 2)))}  # The low bit marks the last label.
).match


def find_isis(data: bytes, kind: int, at: int) -> int | None:
    """Find where IS-IS starts, in a frame in which ``find_ip`` has found nothing."""
    while kind in _ETHERTYPES:
        kind, at = _ETHERTYPES[kind](data, at)
    start = data.find(b"\x83", at, at + 2)  # Cisco HDLC puts a byte of padding first.
    return start if kind == _OSI and start >= 0 else None


def source_mac(link_type: int, frame: bytes) -> bytes:
    """Give the sender's MAC address, on Ethernet or in a Linux cooked capture."""
    return frame[12:18] if link_type == 276 else frame[6:12]
