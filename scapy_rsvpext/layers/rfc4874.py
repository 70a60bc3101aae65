"""What a route must not cross (RFC 4874, and RFC 6001 §4.1)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import BitField, ByteEnumField, ByteField, IntField, ShortField

from scapy_rsvpext.codec.fields import Key, Length, Reserved, ipv4, ipv6
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers.gmpls_labels import SWITCHING_TYPES
from scapy_rsvpext.layers.subobjects import (
    UNNUMBERED_BRIEF,
    RSVPEroSubobject,
    check_long_label,
    describe_label,
    describe_prefix,
    describe_unknown,
    direction_fields,
    label_fields,
    long_label_fields,
    prefix_fields,
    prefix_from_text,
    unnumbered_fields,
)

__all__ = [
    "RSVPEroExclusion",
    "RSVPExcludeRoute",
    "RSVPXroAS",
    "RSVPXroIPv4",
    "RSVPXroIPv6",
    "RSVPXroLabel",
    "RSVPXroLongLabel",
    "RSVPXroSrlg",
    "RSVPXroSubobject",
    "RSVPXroSwitchingCapability",
    "RSVPXroUnknown",
    "RSVPXroUnnumbered",
]

_ATTRIBUTES = {0: "interface", 1: "node", 2: "srlg"}


def _attribute() -> ByteEnumField:
    return ByteEnumField("attribute", 0, _ATTRIBUTES)


class RSVPXroSubobject(Structure):
    """What to exclude or, with ``avoid``, to keep off if possible (RFC 4874 §3.1).

    As text: ``"192.0.2.9"``, ``"192.0.2.9 node avoid"``, ``"srlg 7"``, ``"AS64500"``.
    """

    name = "subobject"
    fields_desc = [BitField("avoid", 0, 1), Key("type", 7), Length("length", 8)]

    @classmethod
    def from_text(cls, text: str, place: str) -> Plain:
        words = text.lower().split()
        table: Plain = {"avoid": 1} if "avoid" in words else {}
        words = [word for word in words if word != "avoid"]
        if len(words) == 2 and words[0] == "srlg":
            return {**table, "name": "SRLG", "srlg_id": words[1]}
        if len(words) > 1 and words[-1] in _ATTRIBUTES.values():
            table["attribute"] = words.pop()
        try:
            return table | prefix_from_text(" ".join(words), place)
        except InputError:
            raise InputError(
                f'{place}: "{text}" is not an exclusion such as "192.0.2.9 node avoid" or "srlg 7"'
            ) from None

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        text = cls.describe_target(values)
        return f"{text} avoid" if values["avoid"] else text

    @classmethod
    def describe_target(cls, values: Mapping[str, Any]) -> str:
        return cls.brief.format_map(values)


class RSVPXroUnknown(RSVPXroSubobject):
    """A subobject that we do not know."""

    name, catch_all, type = "unknown", True, 127
    bare_types = (5, 6, 7, 38, 39)
    fields_desc = [RSVPXroSubobject, Octets("data", bytes(2))]

    @classmethod
    def describe_target(cls, values: Mapping[str, Any]) -> str:
        return describe_unknown(values, {})


class _Interfaces(RSVPXroSubobject):
    @classmethod
    def describe_target(cls, values: Mapping[str, Any]) -> str:
        text = cls.brief.format_map(values) or describe_prefix(values)
        attribute = values["attribute"]
        if not attribute:
            return text
        return f"{text} {_ATTRIBUTES.get(attribute) or f'attribute {attribute}'}"


class RSVPXroIPv4(_Interfaces):
    """RFC 4874 §3.1.1. ``attribute`` picks the interfaces, their nodes or their SRLGs."""

    name, type = "IPv4", 1
    fields_desc = [RSVPXroSubobject, *prefix_fields(ipv4), _attribute()]


class RSVPXroIPv6(_Interfaces):
    """RFC 4874 §3.1.2."""

    name, type = "IPv6", 2
    fields_desc = [RSVPXroSubobject, *prefix_fields(ipv6), _attribute()]


class RSVPXroLabel(RSVPXroSubobject):
    """RFC 6001 §4.1.2."""

    name, type = "label", 3
    fields_desc = [RSVPXroSubobject, *direction_fields(), *label_fields()]
    describe_target = staticmethod(describe_label)


class RSVPXroLongLabel(RSVPXroSubobject):
    """RFC 6001 §4.1.2: a generalized label of more than one word."""

    name, type = "long label", 3
    fields_desc = [RSVPXroSubobject, *direction_fields(), *long_label_fields()]
    describe_target = staticmethod(describe_label)
    check = staticmethod(check_long_label)


class RSVPXroUnnumbered(_Interfaces):
    """RFC 4874 §3.1.3."""

    name, type, brief = "unnumbered", 4, UNNUMBERED_BRIEF
    fields_desc = [RSVPXroSubobject, Reserved(8), _attribute(), *unnumbered_fields()]


class RSVPXroAS(RSVPXroSubobject):
    """RFC 4874 §3.1.4."""

    name, type, brief = "AS", 32, "AS{as_number}"
    fields_desc = [RSVPXroSubobject, ShortField("as_number", 64496)]


class RSVPXroSrlg(RSVPXroSubobject):
    """RFC 4874 §2.1: a shared risk link group."""

    name, type, brief = "SRLG", 34, "SRLG {srlg_id}"
    fields_desc = [RSVPXroSubobject, IntField("srlg_id", 1), Reserved(16)]


class RSVPXroSwitchingCapability(RSVPXroSubobject):
    """RFC 6001 §4.1.1: a switching capability of the interfaces before it."""

    name, type = "switching capability", 35
    fields_desc = [
        RSVPXroSubobject,
        ByteField("attribute", 1),
        ByteEnumField("switching_type", 1, SWITCHING_TYPES),
    ]

    @classmethod
    def describe_target(cls, values: Mapping[str, Any]) -> str:
        return f"switching type {cls.show_value('switching_type', values['switching_type'])}"


class RSVPExcludeRoute(RSVPObject):
    """RFC 4874 §3.1. A subobject may be given as text: ``"192.0.2.9 node"``, ``"srlg 7 avoid"``."""

    name, class_num, c_type = "EXCLUDE_ROUTE", 232, 1
    fields_desc = [RSVPObject, Items("subobjects", RSVPXroSubobject)]


class RSVPEroExclusion(RSVPEroSubobject):
    """RFC 4874 §4.1: what to exclude between the hop before it and the hop after."""

    name, type = "EXRS", 33
    fields_desc = [
        RSVPEroSubobject,
        Reserved(16),
        Items("subobjects", RSVPXroSubobject, [RSVPXroIPv4()]),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"exclude [{cls.show_value('subobjects', values['subobjects'])}]"
