"""The OAM functions that an LSP's ends are to run (RFC 7260)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import ByteField

from scapy_rsvpext.codec.fields import Key, Length, Reserved
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets
from scapy_rsvpext.layers.rfc5420 import RSVPAttributeTlv, bitmap_fields, describe_bitmap

__all__ = ["RSVPAttributeOam", "RSVPOamFunctions", "RSVPOamTlv", "RSVPUnknownOamTlv"]

#: RFC 7260 §4.2.1, from bit 0.
_FUNCTIONS = (
    "continuity_check",
    "connectivity_verification",
    "fault_management",
    "loss",
    "delay",
    "throughput",
)


class RSVPOamTlv(Structure):
    """A sub-TLV of OAM Configuration (RFC 7260 §4.2). Functions may be text: ``"loss+delay"``."""

    name, align = "OAM sub-TLV", 4
    fields_desc = [Key("type", 16), Length("length", 16)]

    @classmethod
    def from_text(cls, text: str, place: str) -> Plain:
        return {"name": "OAM functions", "flags": text}


class RSVPUnknownOamTlv(RSVPOamTlv):
    """RFC 7260 §4.2.2: the settings of one OAM technology."""

    name, catch_all, type, brief = "unknown", True, 0xFFFF, "sub-TLV type {type}"
    fields_desc = [RSVPOamTlv, Octets("data")]


class RSVPOamFunctions(RSVPOamTlv):
    """RFC 7260 §4.2.1."""

    name, type = "OAM functions", 1
    fields_desc = [RSVPOamTlv, *bitmap_fields(_FUNCTIONS)]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return describe_bitmap(values, _FUNCTIONS)


class RSVPAttributeOam(RSVPAttributeTlv):
    """RFC 7260 §4.2. ``oam_type`` is the technology, which other specifications number."""

    name, type = "OAM configuration", 3
    fields_desc = [
        RSVPAttributeTlv,
        ByteField("oam_type", 1),
        Reserved(24),
        Items("tlvs", RSVPOamTlv, [RSVPOamFunctions(flags="continuity_check")]),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"OAM type {values['oam_type']} [{cls.show_value('tlvs', values['tlvs'])}]"
