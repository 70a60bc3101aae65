"""This module finds an ICMP or ICMPv6 error, and the RSVP that it quotes, in an IP packet."""

from scapy_rsvpext.capture.ip import address_pair, read_ip
from scapy_rsvpext.datagram import PROTOCOL
from scapy_rsvpext.protocol.icmp import NO_RSVP_ERRORS, Unreachable, reason_for

__all__: list[str] = []


def read_error(packet: bytes) -> Unreachable | None:
    """Give the error in a whole IP packet, if it is about RSVP that its addressee sent."""
    outer = read_ip(packet, 0, 0)
    if outer is None or len(outer.payload) < 8:
        return None
    error = outer.protocol, outer.payload[0], outer.payload[1]
    reason = reason_for(*error)
    inner = read_ip(outer.payload, 8, 0)
    if reason is None or inner is None or inner.protocol != PROTOCOL:
        return None
    (reporter, addressee), (src, dst) = address_pair(outer.addresses), address_pair(inner.addresses)
    if src != addressee:
        return None
    quoted = b"" if inner.fragment and inner.fragment.offset else inner.payload
    return Unreachable(reporter, dst, error in NO_RSVP_ERRORS, reason, packet, quoted)
