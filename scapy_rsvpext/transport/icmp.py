"""Reading ICMP (RFC 792, RFC 1812) and ICMPv6 (RFC 4443) errors about RSVP packets."""

from scapy_rsvpext.capture.ip import address_pair, read_ip
from scapy_rsvpext.datagram import PROTOCOL
from scapy_rsvpext.transport.base import Unreachable

__all__: list[str] = []

ICMP, ICMPV6 = 1, 58

_NO_RSVP = "protocol unreachable: RSVP is not running there"
_PROHIBITED = "administratively prohibited"
_REASSEMBLY = "fragment reassembly time exceeded"
#: By protocol, then type: the words for the type, and for those of its codes that say more.
ERRORS: dict[int, dict[int, tuple[str, dict[int, str]]]] = {
    ICMP: {
        3: (
            "destination unreachable",
            {
                0: "network unreachable",
                1: "host unreachable",
                2: _NO_RSVP,
                3: "port unreachable: a firewall rejects RSVP",
                4: "fragmentation needed",
                9: _PROHIBITED,
                10: _PROHIBITED,
                13: _PROHIBITED,
            },
        ),
        11: ("TTL exceeded in transit", {1: _REASSEMBLY}),
        12: ("parameter problem", {}),
    },
    ICMPV6: {
        1: (
            "destination unreachable",
            {
                0: "no route to destination",
                1: _PROHIBITED,
                3: "address unreachable",
                4: "port unreachable: a firewall rejects RSVP",
            },
        ),
        2: ("packet too big", {}),
        3: ("hop limit exceeded in transit", {1: _REASSEMBLY}),
        4: ("parameter problem", {1: _NO_RSVP}),
    },
}


def read_error(packet: bytes) -> Unreachable | None:
    """The error in a whole IP packet, if it is about RSVP that its addressee sent."""
    outer = read_ip(packet, 0, 0)
    if outer is None or len(outer.payload) < 8:
        return None
    kind, code = outer.payload[:2]
    words = ERRORS.get(outer.protocol, {}).get(kind)
    inner = read_ip(outer.payload, 8, 0)
    if words is None or inner is None or inner.protocol != PROTOCOL:
        return None
    (reporter, addressee), (src, dst) = address_pair(outer.addresses), address_pair(inner.addresses)
    if src != addressee:
        return None
    reason = words[1].get(code, words[0])
    quoted = b"" if inner.fragment and inner.fragment.offset else inner.payload
    return Unreachable(reporter, dst, reason == _NO_RSVP, reason, packet, quoted)
