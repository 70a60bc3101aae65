"""Attributes of one hop, asked for in the explicit route and told in the recorded (RFC 7570)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import BitField

from scapy_rsvpext.codec.fields import Reserved
from scapy_rsvpext.codec.variable import Items
from scapy_rsvpext.layers.rfc5420 import RSVPAttributeTlv
from scapy_rsvpext.layers.subobjects import RSVPEroSubobject, RSVPRroSubobject

__all__ = ["RSVPEroHopAttributes", "RSVPRroHopAttributes"]


class RSVPEroHopAttributes(RSVPEroSubobject):
    """RFC 7570 §2.1: attributes for the hop before it, which must obey them if ``required``."""

    name, type = "hop attributes", 35
    fields_desc = [
        RSVPEroSubobject,
        Reserved(15),
        BitField("required", 0, 1),
        Items("tlvs", RSVPAttributeTlv),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        text = f"hop attributes [{cls.show_value('tlvs', values['tlvs'])}]"
        return f"required {text}" if values["required"] else text


class RSVPRroHopAttributes(RSVPRroSubobject):
    """RFC 7570 §3.1."""

    name, type = "hop attributes", 35
    fields_desc = [RSVPRroSubobject, Reserved(16), Items("tlvs", RSVPAttributeTlv)]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"hop attributes [{cls.show_value('tlvs', values['tlvs'])}]"
