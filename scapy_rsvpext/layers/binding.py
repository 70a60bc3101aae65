"""Binds the messages to IP protocol 46, and to the UDP ports of RFC 2205 appendix C and IANA.

Scapy takes the first binding that matches, and scapy.contrib.rsvp may have made one already, so
ours go in front.
"""

from types import ModuleType

from scapy.packet import bind_bottom_up, bind_top_down

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.datagram import PROTOCOL
from scapy_rsvpext.loading import with_scapy_layers

__all__: list[str] = []


def _bind_ipv4_and_udp(inet: ModuleType) -> None:
    inet.IP.payload_guess = [({"frag": 0, "proto": PROTOCOL}, RSVP), *inet.IP.payload_guess]
    bind_top_down(inet.IP, RSVP, proto=PROTOCOL)
    bind_top_down(inet.UDP, RSVP, sport=1698, dport=1698)
    for port in (1698, 1699, 3455):
        bind_bottom_up(inet.UDP, RSVP, dport=port)


def _bind_ipv6(inet6: ModuleType) -> None:
    inet6.IPv6.payload_guess = [({"nh": PROTOCOL}, RSVP), *inet6.IPv6.payload_guess]
    bind_top_down(inet6.IPv6, RSVP, nh=PROTOCOL)


with_scapy_layers("scapy.layers.inet", _bind_ipv4_and_udp)
with_scapy_layers("scapy.layers.inet6", _bind_ipv6)
