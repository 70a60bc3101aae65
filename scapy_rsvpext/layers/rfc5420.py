"""LSP attributes, asked for in two objects and reported in the recorded route (RFC 5420)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import FlagsField, XIntField

from scapy_rsvpext.codec.fields import Key, Length, Reserved
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets, Values
from scapy_rsvpext.layers.subobjects import RSVPRroSubobject

__all__ = [
    "RSVPAttributeFlags",
    "RSVPAttributeTlv",
    "RSVPEmptyAttributeFlags",
    "RSVPLspAttributes",
    "RSVPLspRequiredAttributes",
    "RSVPRroAttributes",
    "RSVPUnknownAttribute",
]

#: IANA's Attribute Flags, from bit 0, which is the most significant.
_FLAGS = (
    "end_to_end_rerouting",
    "boundary_rerouting",
    "segment_rerouting",
    "lsp_integrity",
    "contiguous",
    "stitching",
    "pre_planned",
    "non_php",
    "oob_mapping",
    "entropy_label",
    "oam_mep",
    "oam_mip",
    "srlg_collection",
    "loopback",
    "p2mp_reevaluation",
    "rtm_set",
    "te_link_label",
    "lsi_d",
    "lsi_d_s2e",
)
_OTHER_TLVS = {
    2: "Service ID",
    4: "WSON Processing Hop Attribute",
    5: "RTM_SET",
}


def bitmap_fields(names: tuple[str, ...] = _FLAGS) -> list[Any]:
    """Flags in as many words as they need, named from the most significant bit."""
    return [
        FlagsField("flags", 0, 32, {1 << 31 - bit: name for bit, name in enumerate(names)}),
        Values("more_flags", XIntField("word", 0)),
    ]


def describe_bitmap(values: Mapping[str, Any], names: tuple[str, ...] = _FLAGS) -> str:
    words = [values["flags"], *values.get("more_flags", ())]
    bits = [
        32 * index + bit
        for index, word in enumerate(words)
        for bit in range(32)
        if word >> 31 - bit & 1
    ]
    return "+".join(names[bit] if bit < len(names) else f"bit {bit}" for bit in bits) or "none"


class RSVPAttributeTlv(Structure):
    """An attribute of an LSP (RFC 5420 §3). Flags may be given as text: ``"non_php+oam_mep"``."""

    name, align = "attribute", 4
    fields_desc = [Key("type", 16), Length("length", 16)]

    @classmethod
    def from_text(cls, text: str, place: str) -> Plain:
        return {"name": "flags", "flags": text}


class RSVPUnknownAttribute(RSVPAttributeTlv):
    """An attribute that we do not know."""

    name, catch_all, type = "unknown", True, 0xFFFF
    bare_types = (3, 6)
    fields_desc = [RSVPAttributeTlv, Octets("data")]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        name = _OTHER_TLVS.get(values["type"])
        return f"TLV type {values['type']}" + (f" ({name})" if name else "")


class RSVPAttributeFlags(RSVPAttributeTlv):
    """RFC 5420 §3.1. ``more_flags`` has the words after the first, in which no bit is assigned."""

    name, type = "flags", 1
    fields_desc = [RSVPAttributeTlv, *bitmap_fields()]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return describe_bitmap(values)


class RSVPEmptyAttributeFlags(RSVPAttributeTlv):
    """RFC 5420 §3.1: flags that are left out count as zero, so the TLV may have none."""

    name, form, type, brief = "flags", "empty", 1, "none"


class RSVPLspAttributes(RSVPObject):
    """RFC 5420 §4.1: attributes that a node may ignore."""

    name, class_num, c_type = "LSP_ATTRIBUTES", 197, 1
    fields_desc = [RSVPObject, Items("tlvs", RSVPAttributeTlv, [RSVPAttributeFlags()])]


class RSVPLspRequiredAttributes(RSVPObject):
    """RFC 5420 §5.1: attributes that every node must understand."""

    name, class_num, c_type = "LSP_REQUIRED_ATTRIBUTES", 67, 1
    fields_desc = [RSVPObject, Items("tlvs", RSVPAttributeTlv, [RSVPAttributeFlags()])]


class RSVPRroAttributes(RSVPRroSubobject):
    """RFC 5420 §7.2."""

    name, type = "attributes", 5
    fields_desc = [RSVPRroSubobject, Reserved(16), *bitmap_fields()]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"attributes {describe_bitmap(values)}"
