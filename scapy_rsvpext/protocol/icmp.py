"""What an ICMP (RFC 792, RFC 1812) or ICMPv6 (RFC 4443) error says about an RSVP packet."""

from dataclasses import dataclass, field

__all__: list[str] = []

ICMP, ICMPV6 = 1, 58

NO_RSVP = "protocol unreachable: RSVP is not running there"
#: These errors, as protocol, type and code, mean that their sender runs no RSVP.
NO_RSVP_ERRORS = {(ICMP, 3, 2), (ICMPV6, 4, 1)}
_PROHIBITED = "administratively prohibited"
_REASSEMBLY = "fragment reassembly time exceeded"
#: By protocol, then type: the words for the type, and for those of its codes that say more.
_ERRORS: dict[int, dict[int, tuple[str, dict[int, str]]]] = {
    ICMP: {
        3: (
            "destination unreachable",
            {
                0: "network unreachable",
                1: "host unreachable",
                2: NO_RSVP,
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
        4: ("parameter problem", {1: NO_RSVP}),
    },
}


@dataclass(frozen=True, slots=True)
class Unreachable:
    """An ICMP or ICMPv6 error about an RSVP packet."""

    #: The node that sent the error.
    reporter: str
    #: Where the packet was going.
    dst: str
    #: True for "protocol unreachable": nothing on the reporter listens for RSVP.
    no_rsvp: bool
    reason: str
    #: The whole IP packet of the error, for captures.
    packet: bytes = field(default=b"", repr=False)
    #: As much of the RSVP message as the error quotes.
    quoted: bytes = field(default=b"", repr=False)


def reason_for(protocol: int, icmp_type: int, code: int) -> str | None:
    """Give the error in words; None for any other IP protocol, and for ICMP that is no error."""
    words = _ERRORS.get(protocol, {}).get(icmp_type)
    return words[1].get(code, words[0]) if words else None
