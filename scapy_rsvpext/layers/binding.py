"""Binds the messages to IP protocol 46, and to the UDP ports of RFC 2205 appendix C and IANA."""

from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.packet import bind_bottom_up, bind_top_down

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.datagram import PROTOCOL

__all__: list[str] = []

# Scapy takes the first binding that matches, and scapy.contrib.rsvp may have made one already.
IP.payload_guess = [({"frag": 0, "proto": PROTOCOL}, RSVP), *IP.payload_guess]
IPv6.payload_guess = [({"nh": PROTOCOL}, RSVP), *IPv6.payload_guess]
bind_top_down(IP, RSVP, proto=PROTOCOL)
bind_top_down(IPv6, RSVP, nh=PROTOCOL)
bind_top_down(UDP, RSVP, sport=1698, dport=1698)
for _port in (1698, 1699, 3455):
    bind_bottom_up(UDP, RSVP, dport=_port)
