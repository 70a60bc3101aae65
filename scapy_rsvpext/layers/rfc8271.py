"""The bypass tunnel that protects a bidirectional LSP, told in its recorded route (RFC 8271)."""

from scapy.fields import ShortField

from scapy_rsvpext.codec.fields import ipv4, ipv6
from scapy_rsvpext.layers.subobjects import RSVPRroSubobject

__all__ = ["RSVPRroBypassAssignment", "RSVPRroBypassAssignment6"]


class _AssignmentSubobject(RSVPRroSubobject):
    name, brief = "bypass assignment", "bypass tunnel {bypass_tunnel_id} to {bypass_destination}"


class RSVPRroBypassAssignment(_AssignmentSubobject):
    """RFC 8271 §7.1."""

    form, type = "IPv4", 38
    fields_desc = [
        RSVPRroSubobject,
        ShortField("bypass_tunnel_id", 1),
        ipv4("bypass_destination", 2),
    ]


class RSVPRroBypassAssignment6(_AssignmentSubobject):
    """RFC 8271 §7.1."""

    form, type = "IPv6", 39
    fields_desc = [
        RSVPRroSubobject,
        ShortField("bypass_tunnel_id", 1),
        ipv6("bypass_destination", 2),
    ]
