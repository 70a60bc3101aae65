"""Delegation of a stack of shared labels (RFC 8577). Its flags are in rfc5420 and subobjects."""

from scapy.fields import ByteField

from scapy_rsvpext.codec.fields import Reserved
from scapy_rsvpext.layers.rfc5420 import RSVPAttributeTlv

__all__ = ["RSVPAttributeEtld"]


class RSVPAttributeEtld(RSVPAttributeTlv):
    """RFC 8577 §9.7: the Effective Transport Label-Stack Depth, the labels that a hop can send."""

    name, type, brief = "ETLD", 6, "ETLD {depth}"
    fields_desc = [RSVPAttributeTlv, Reserved(24), ByteField("depth", 1)]
