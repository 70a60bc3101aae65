"""This binds the messages to IP protocol 46, and to the UDP ports of RFC 2205 appendix C and IANA.

Scapy takes the first binding that matches, and scapy.contrib.rsvp may have made one already, so
ours go in front.
"""

from functools import cache

from scapy.packet import bind_bottom_up, bind_top_down

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.datagram import PROTOCOL

__all__: list[str] = []


@cache
def bind_to_ip() -> None:
    """Import Scapy's IP layers and bind RSVP to them. A command calls it before a user's code."""
    from scapy.layers.inet import IP, UDP
    from scapy.layers.inet6 import IPv6

    IP.payload_guess = [({"frag": 0, "proto": PROTOCOL}, RSVP), *IP.payload_guess]
    bind_top_down(IP, RSVP, proto=PROTOCOL)
    IPv6.payload_guess = [({"nh": PROTOCOL}, RSVP), *IPv6.payload_guess]
    bind_top_down(IPv6, RSVP, nh=PROTOCOL)
    bind_top_down(UDP, RSVP, sport=1698, dport=1698)
    for port in (1698, 1699, 3455):
        bind_bottom_up(UDP, RSVP, dport=port)
