"""The INTEGRITY and CHALLENGE objects (RFC 2747)."""

from scapy.fields import BitField, FlagsField, LongField, XLongField

from scapy_rsvpext.codec.fields import Reserved
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.variable import Octets

__all__ = ["RSVPChallenge", "RSVPIntegrity"]

HANDSHAKE = 0x80


class RSVPIntegrity(RSVPObject):
    """RFC 2747 §2.1. ``sign`` fills it in."""

    name, class_num, c_type = "INTEGRITY", 4, 1
    brief = "key {key_id} sequence {sequence}"
    fields_desc = [
        RSVPObject,
        FlagsField("flags", 0, 8, {HANDSHAKE: "handshake"}),
        Reserved(8),
        BitField("key_id", 1, 48),
        LongField("sequence", 1),
        Octets("digest", bytes(16)),
    ]


class RSVPChallenge(RSVPObject):
    """RFC 2747 §4.3."""

    name, class_num, c_type = "CHALLENGE", 64, 1
    fields_desc = [RSVPObject, Reserved(16), BitField("key_id", 1, 48), XLongField("cookie", 0)]
