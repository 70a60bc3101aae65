"""The subobjects of explicit and recorded routes (RFC 3209 §4.3.3 and §4.4.1)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import BitField, ByteField, FlagsField, IntField, ShortField

from scapy_rsvpext.addresses import is_ipv6
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers.fields import Address, Key, Length, Reserved, ipv4, ipv6
from scapy_rsvpext.layers.layout import Plain
from scapy_rsvpext.layers.structure import Structure
from scapy_rsvpext.layers.variable import Octets

__all__ = [
    "RSVPEroAS",
    "RSVPEroIPv4",
    "RSVPEroIPv6",
    "RSVPEroSubobject",
    "RSVPEroUnknown",
    "RSVPRroIPv4",
    "RSVPRroIPv6",
    "RSVPRroLabel",
    "RSVPRroSubobject",
    "RSVPRroUnknown",
]

GLOBAL_LABEL = 0x01
#: RFC 3209 §4.4.1.1, RFC 4090 §4.4 and RFC 4561 §3.
HOP_FLAGS = {
    0x01: "protection_available",
    0x02: "protection_in_use",
    0x04: "bandwidth_protection",
    0x08: "node_protection",
    0x10: "preemption_pending",
    0x20: "node_id",
}


def prefix_from_text(text: str, place: str) -> Plain:
    """The table for a string such as ``192.0.2.9``, ``192.0.2.0/24 loose`` or ``AS64500``."""
    words = text.lower().split()
    table: Plain = {"loose": 1} if "loose" in words else {}
    rest = [word for word in words if word not in ("loose", "strict")]
    if len(rest) == 2 and rest[0] == "label":
        return {**table, "name": "label", "label": rest[1]}
    if len(rest) != 1:
        raise InputError(f'{place}: "{text}" is not a hop such as "192.0.2.9" or "192.0.2.9 loose"')
    if rest[0].startswith("as"):
        return {**table, "name": "AS", "as_number": rest[0][2:]}
    address, _, length = rest[0].partition("/")
    table |= {"name": "IPv6" if is_ipv6(address) else "IPv4", "address": address}
    return {**table, "prefix_length": length} if length else table


def prefix_fields(address: Address) -> list[Any]:
    return [address("address", 2), ByteField("prefix_length", 32 if address is ipv4 else 128)]


def describe_prefix(values: Mapping[str, Any]) -> str:
    address, length = values["address"], values["prefix_length"]
    return str(address) if length == (128 if is_ipv6(address) else 32) else f"{address}/{length}"


class RSVPEroSubobject(Structure):
    """A subobject of an explicit route (RFC 3209 §4.3.3)."""

    name = "subobject"
    fields_desc = [BitField("loose", 0, 1), Key("type", 7), Length("length", 8)]

    @classmethod
    def from_text(cls, text: str, place: str) -> Plain:
        return prefix_from_text(text, place)

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        rest = {name: value for name, value in values.items() if name != "loose"}
        text = describe_prefix(values) if "prefix_length" in values else super().describe(rest)
        return f"{text} loose" if values["loose"] else text


class RSVPEroUnknown(RSVPEroSubobject):
    """A subobject that we do not know."""

    name, catch_all, type = "unknown", True, 127
    brief = "subobject type {type}"
    fields_desc = [RSVPEroSubobject, Octets("data", bytes(2))]


class RSVPEroIPv4(RSVPEroSubobject):
    """RFC 3209 §4.3.3.2."""

    name, type = "IPv4", 1
    fields_desc = [RSVPEroSubobject, *prefix_fields(ipv4), Reserved(8)]


class RSVPEroIPv6(RSVPEroSubobject):
    """RFC 3209 §4.3.3.3."""

    name, type = "IPv6", 2
    fields_desc = [RSVPEroSubobject, *prefix_fields(ipv6), Reserved(8)]


class RSVPEroAS(RSVPEroSubobject):
    """RFC 3209 §4.3.3.4."""

    name, type = "AS", 32
    brief = "AS{as_number}"
    fields_desc = [RSVPEroSubobject, ShortField("as_number", 64496)]


class RSVPRroSubobject(Structure):
    """A subobject of a recorded route (RFC 3209 §4.4.1)."""

    name = "subobject"
    fields_desc = [Key("type", 8), Length("length", 8)]

    @classmethod
    def from_text(cls, text: str, place: str) -> Plain:
        return prefix_from_text(text, place)

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        if "prefix_length" not in values:
            return super().describe(values)
        flags = cls.show_value("flags", values["flags"]) if values["flags"] else ""
        return describe_prefix(values) + (f" ({flags})" if flags else "")


class RSVPRroUnknown(RSVPRroSubobject):
    """A subobject that we do not know."""

    name, catch_all, type = "unknown", True, 255
    brief = "subobject type {type}"
    fields_desc = [RSVPRroSubobject, Octets("data", bytes(2))]


class RSVPRroIPv4(RSVPRroSubobject):
    """RFC 3209 §4.4.1.1."""

    name, type = "IPv4", 1
    fields_desc = [RSVPRroSubobject, *prefix_fields(ipv4), FlagsField("flags", 0, 8, HOP_FLAGS)]


class RSVPRroIPv6(RSVPRroSubobject):
    """RFC 3209 §4.4.1.2."""

    name, type = "IPv6", 2
    fields_desc = [RSVPRroSubobject, *prefix_fields(ipv6), FlagsField("flags", 0, 8, HOP_FLAGS)]


class RSVPRroLabel(RSVPRroSubobject):
    """RFC 3209 §4.4.1.3."""

    name, type = "label", 3
    brief = "label {label}"
    fields_desc = [
        RSVPRroSubobject,
        FlagsField("flags", GLOBAL_LABEL, 8, {GLOBAL_LABEL: "global", 0x80: "upstream"}),
        ByteField("c_type", 1),
        IntField("label", 16),
    ]
