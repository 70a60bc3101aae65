"""RSVP over IP tunnels (RFC 2746)."""

from scapy.fields import FlagsField

from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.variable import Items
from scapy_rsvpext.layers.rfc2205 import RSVPFilterSpec, RSVPSession

__all__ = ["RSVPNodeChar", "RSVPSessionAssoc"]


class RSVPSessionAssoc(RSVPObject):
    """RFC 2746 §2.3.1: the end-to-end SESSION, then the tunnel's FILTER_SPEC."""

    name, class_num, c_type = "SESSION_ASSOC", 192, 0
    fields_desc = [RSVPObject, Items("objects", RSVPObject, [RSVPSession(), RSVPFilterSpec()])]


class RSVPNodeChar(RSVPObject):
    """RFC 2746 §2.3.2."""

    name, class_num, c_type = "NODE_CHAR", 128, 0
    fields_desc = [RSVPObject, FlagsField("flags", 1, 32, {1: "tunnel_capable"})]
