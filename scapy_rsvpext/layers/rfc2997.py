"""Later IntServ parameters: the Null Service (RFC 2997) and compression hints (RFC 3006)."""

from scapy.fields import IntEnumField, IntField

from scapy_rsvpext.layers.rfc2210 import RSVPParameter

__all__ = ["RSVPCompressionHint", "RSVPNullTSpec"]

_HINTS = {0x002D0000: "ip-tcp", 0x00610000: "ip", 0x00610100: "ip-udp-rtp"}


class RSVPNullTSpec(RSVPParameter):
    """RFC 2997 §4.3."""

    name, id = "null_tspec", 128
    fields_desc = [RSVPParameter, IntField("max_packet_size", 1500)]


class RSVPCompressionHint(RSVPParameter):
    """RFC 3006 §4. The factor is a percentage; 0 leaves it to the routers."""

    name, id = "compression_hint", 126
    fields_desc = [RSVPParameter, IntEnumField("hint", 0x00610100, _HINTS), IntField("factor", 0)]
