"""Domains as hops of an explicit route, and as exclusions (RFC 7898)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import IntField, IPField

from scapy_rsvpext.codec.fields import Reserved, SizeOf
from scapy_rsvpext.codec.variable import Octets, Pad
from scapy_rsvpext.layers.rfc4874 import RSVPXroSubobject
from scapy_rsvpext.layers.subobjects import RSVPEroSubobject

__all__ = [
    "RSVPEroAS4",
    "RSVPEroIsisArea",
    "RSVPEroOspfArea",
    "RSVPXroAS4",
    "RSVPXroIsisArea",
    "RSVPXroOspfArea",
]

_AS_BRIEF, _OSPF_BRIEF = "AS{as_number}", "OSPF area {area}"


def _as_number() -> list[Any]:
    return [Reserved(16), IntField("as_number", 65536)]


def _ospf_area() -> list[Any]:
    return [Reserved(16), IPField("area", "0.0.0.0")]


def _isis_area() -> list[Any]:
    area = Octets("area", bytes.fromhex("490001"))
    return [SizeOf("area_length", 8, of="area"), Reserved(8), area, Pad()]


def _describe_isis(values: Mapping[str, Any]) -> str:
    area = bytes.fromhex(values["area"])
    return f"IS-IS area {area[:1].hex()}.{area[1:].hex('.', -2)}".rstrip(". ")


class RSVPEroAS4(RSVPEroSubobject):
    """RFC 7898 §3.2.1. As text, ``"AS65536"``: a number that two bytes cannot hold."""

    name, form, type, brief = "AS", "4-byte", 5, _AS_BRIEF
    fields_desc = [RSVPEroSubobject, *_as_number()]


class RSVPEroOspfArea(RSVPEroSubobject):
    """RFC 7898 §3.2.2. As text: ``"OSPF area 0.0.0.1"``."""

    name, type, brief = "OSPF area", 6, _OSPF_BRIEF
    fields_desc = [RSVPEroSubobject, *_ospf_area()]


class RSVPEroIsisArea(RSVPEroSubobject):
    """RFC 7898 §3.2.2. As text: ``"IS-IS area 49.0001"``."""

    name, type = "IS-IS area", 7
    fields_desc = [RSVPEroSubobject, *_isis_area()]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return _describe_isis(values) + (" loose" if values["loose"] else "")


class RSVPXroAS4(RSVPXroSubobject):
    """RFC 7898 §3.3.1."""

    name, form, type, brief = "AS", "4-byte", 5, _AS_BRIEF
    fields_desc = [RSVPXroSubobject, *_as_number()]


class RSVPXroOspfArea(RSVPXroSubobject):
    """RFC 7898 §3.3.2."""

    name, type, brief = "OSPF area", 6, _OSPF_BRIEF
    fields_desc = [RSVPXroSubobject, *_ospf_area()]


class RSVPXroIsisArea(RSVPXroSubobject):
    """RFC 7898 §3.3.2."""

    name, type = "IS-IS area", 7
    fields_desc = [RSVPXroSubobject, *_isis_area()]
    describe_target = staticmethod(_describe_isis)
