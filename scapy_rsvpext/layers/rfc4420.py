"""LSP attributes as older routers send them: a TLV's length counts only its value (RFC 4420)."""

from collections.abc import Mapping
from typing import Any

from scapy_rsvpext.codec.fields import Key, Length
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.problems import Decoding, Problem
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets
from scapy_rsvpext.layers.rfc5420 import (
    RSVPAttributeFlags,
    RSVPAttributeTlv,
    RSVPLspAttributes,
    RSVPLspRequiredAttributes,
    RSVPUnknownAttribute,
    bitmap_fields,
)

__all__ = [
    "RSVPOldAttributeFlags",
    "RSVPOldAttributeTlv",
    "RSVPOldLspAttributes",
    "RSVPOldLspRequiredAttributes",
    "RSVPUnknownOldAttribute",
]


class RSVPOldAttributeTlv(Structure):
    """An attribute whose length leaves out its header (RFC 4420 §3)."""

    name, align = "attribute", 4
    fields_desc = [Key("type", 16), Length("length", 16, skip=4)]

    @classmethod
    def from_text(cls, text: str, place: str) -> Plain:
        return RSVPAttributeTlv.from_text(text, place)


class RSVPUnknownOldAttribute(RSVPOldAttributeTlv):
    """RFC 4420 §3: any attribute but the flags."""

    name, catch_all, type = "unknown", True, 0xFFFF
    fields_desc = [RSVPOldAttributeTlv, Octets("data")]
    describe = staticmethod(RSVPUnknownAttribute.describe)


class RSVPOldAttributeFlags(RSVPOldAttributeTlv):
    """RFC 4420 §3.1."""

    name, type = "flags", 1
    fields_desc = [RSVPOldAttributeTlv, *bitmap_fields()]
    describe = staticmethod(RSVPAttributeFlags.describe)


class _Obsolete(Structure):
    """Tried only when the TLVs do not fit RFC 5420's rule."""

    form, precedence = "RFC 4420", 1

    @classmethod
    def check(cls, values: Mapping[str, Any]) -> tuple[Problem, ...]:
        text = (
            f"{cls._name}: a TLV's length leaves out its header, by the obsolete rule of "
            "RFC 4420; a newer router may refuse it (RFC 5420 §14)"
        )
        return (Decoding.ATTRIBUTE_LENGTH(text),)


def _fields() -> list[Any]:
    return [RSVPObject, Items("tlvs", RSVPOldAttributeTlv, [RSVPOldAttributeFlags()])]


class RSVPOldLspAttributes(_Obsolete, RSVPLspAttributes):
    """RFC 4420 §4.1."""

    name, class_num, c_type = "LSP_ATTRIBUTES", 197, 1
    fields_desc = _fields()


class RSVPOldLspRequiredAttributes(_Obsolete, RSVPLspRequiredAttributes):
    """RFC 4420 §5.1."""

    name, class_num, c_type = "LSP_REQUIRED_ATTRIBUTES", 67, 1
    fields_desc = _fields()
