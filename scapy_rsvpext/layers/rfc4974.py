"""Calls: those of ASON (RFC 3474) and those of GMPLS (RFC 4974, RFC 6001)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import (
    ByteEnumField,
    FlagsField,
    IntField,
    XIntField,
    XLongField,
)

from scapy_rsvpext.codec.fields import (
    Constant,
    Key,
    Length,
    Reserved,
    ipv4,
    ipv6,
)
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.spelled import Characters, MacAddress
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets, Values
from scapy_rsvpext.layers.subobjects import describe_prefix, prefix_fields, prefix_from_text

__all__ = [
    "RSVPCallAttributes",
    "RSVPCallFlags",
    "RSVPCallId",
    "RSVPCallId6",
    "RSVPCallOps",
    "RSVPCallTlv",
    "RSVPGlobalCallId",
    "RSVPGlobalCallId6",
    "RSVPGlobalMacCallId",
    "RSVPGlobalOtherCallId",
    "RSVPInitialCallId",
    "RSVPLinkBandwidth",
    "RSVPLinkCapability",
    "RSVPLinkIPv4",
    "RSVPLinkIPv6",
    "RSVPLinkSubobject",
    "RSVPLinkSwitching",
    "RSVPLinkUnknown",
    "RSVPLinkUnnumbered",
    "RSVPMacCallId",
    "RSVPOtherCallId",
    "RSVPUnknownCallTlv",
]

_ADDRESS_TYPES = {1: "IPv4", 2: "IPv6", 3: "NSAP", 4: "MAC", 0x7F: "vendor"}


def _operator(address_type: Any, address: Any) -> list[Any]:
    return [RSVPObject, address_type, Reserved(24), address, XLongField("local_id", 1)]


def _global(address_type: Any, address: Any) -> list[Any]:
    return [
        RSVPObject,
        address_type,
        Characters("country", "ZZZ", 3),
        Characters("carrier", "", 6),
        Characters("access_point", "", 6),
        address,
        XLongField("local_id", 1),
    ]


def _type(number: int) -> Constant:
    return Constant("address_type", number, 8)


def _any_address() -> list[Any]:
    return [ByteEnumField("address_type", 3, _ADDRESS_TYPES), Octets("address", bytes(20))]


class _CallId(RSVPObject):
    brief = "{address} call {local_id:#x}"


class RSVPCallId(_CallId):
    """RFC 3474 §4.1.1."""

    name, form, class_num, c_type = "CALL_ID", "IPv4", 230, 1
    fields_desc = _operator(_type(1), ipv4("address"))


class RSVPCallId6(_CallId):
    """RFC 3474 §4.1.1."""

    name, form, class_num, c_type = "CALL_ID", "IPv6", 230, 1
    fields_desc = _operator(_type(2), ipv6("address"))


class RSVPMacCallId(_CallId):
    """RFC 3474 §4.1.1. The RFC does not place the padding; here it comes last."""

    name, form, class_num, c_type = "CALL_ID", "MAC", 230, 1
    fields_desc = [*_operator(_type(4), MacAddress("address")), Reserved(16, "padding")]


class RSVPOtherCallId(_CallId):
    """RFC 3474 §4.1.1, with a 20-byte address or a vendor's."""

    name, form, class_num, c_type = "CALL_ID", "other", 230, 1
    fields_desc = _operator(*_any_address())


class RSVPGlobalCallId(_CallId):
    """RFC 3474 §4.1.1."""

    name, form, class_num, c_type = "CALL_ID", "global IPv4", 230, 2
    fields_desc = _global(_type(1), ipv4("address"))


class RSVPGlobalCallId6(_CallId):
    """RFC 3474 §4.1.1."""

    name, form, class_num, c_type = "CALL_ID", "global IPv6", 230, 2
    fields_desc = _global(_type(2), ipv6("address"))


class RSVPGlobalMacCallId(_CallId):
    """RFC 3474 §4.1.1. The RFC does not place the padding; here it comes last."""

    name, form, class_num, c_type = "CALL_ID", "global MAC", 230, 2
    fields_desc = [*_global(_type(4), MacAddress("address")), Reserved(16, "padding")]


class RSVPGlobalOtherCallId(_CallId):
    """RFC 3474 §4.1.1, with a 20-byte address or a vendor's."""

    name, form, class_num, c_type = "CALL_ID", "global other", 230, 2
    fields_desc = _global(*_any_address())


class RSVPInitialCallId(RSVPObject):
    """RFC 3474 §4.3.1: all zeros, for the network to fill in."""

    name, form, class_num, c_type = "CALL_ID", "initial", 230, 0
    brief = "not yet assigned"
    fields_desc = [RSVPObject, Octets("data", bytes(4))]


class RSVPCallOps(RSVPObject):
    """RFC 3474 §9.1."""

    name, class_num, c_type = "CALL_OPS", 228, 1
    fields_desc = [
        RSVPObject,
        Reserved(24),
        FlagsField("flags", 1, 8, {1: "without_connection", 2: "synchronizing"}),
    ]


class RSVPLinkSubobject(Structure):
    """A subobject of LINK_CAPABILITY (RFC 4974 §5.3)."""

    name, granule = "link subobject", 4
    fields_desc = [Key("type", 8), Length("length", 8)]

    @classmethod
    def from_text(cls, text: str, place: str) -> Plain:
        return prefix_from_text(text, place)

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return describe_prefix(values) if "prefix_length" in values else super().describe(values)


class RSVPLinkUnknown(RSVPLinkSubobject):
    """A subobject that we do not know."""

    name, catch_all, type = "unknown", True, 255
    brief = "subobject type {type}"
    fields_desc = [RSVPLinkSubobject, Octets("data", bytes(2))]


class RSVPLinkIPv4(RSVPLinkSubobject):
    """RFC 4974 §5.3."""

    name, type = "IPv4", 1
    fields_desc = [RSVPLinkSubobject, *prefix_fields(ipv4), Reserved(8)]


class RSVPLinkIPv6(RSVPLinkSubobject):
    """RFC 4974 §5.3."""

    name, type = "IPv6", 2
    fields_desc = [RSVPLinkSubobject, *prefix_fields(ipv6), Reserved(8)]


class RSVPLinkUnnumbered(RSVPLinkSubobject):
    """RFC 4974 §5.3, in the format of RFC 3477."""

    name, type = "unnumbered", 4
    brief = "{router_id} interface {interface_id}"
    fields_desc = [RSVPLinkSubobject, Reserved(16), ipv4("router_id"), IntField("interface_id", 1)]


class RSVPLinkBandwidth(RSVPLinkSubobject):
    """RFC 4974 §5.3, which gives no layout: the contents are kept as bytes."""

    name, type = "max_reservable_bandwidth", 64
    brief = "bandwidth {data}"
    fields_desc = [RSVPLinkSubobject, Octets("data", bytes(6))]


class RSVPLinkSwitching(RSVPLinkSubobject):
    """RFC 4974 §5.3, which gives no layout: the contents are kept as bytes."""

    name, type = "switching_capability", 65
    brief = "switching capability {data}"
    fields_desc = [RSVPLinkSubobject, Octets("data", bytes(2))]


class RSVPLinkCapability(RSVPObject):
    """RFC 4974 §5.3."""

    name, class_num, c_type = "LINK_CAPABILITY", 133, 1
    fields_desc = [RSVPObject, Items("subobjects", RSVPLinkSubobject)]


class RSVPCallTlv(Structure):
    """A Call Attributes TLV (RFC 6001 §5.1.3)."""

    name, align = "call TLV", 4
    fields_desc = [Key("type", 16), Length("length", 16)]


class RSVPUnknownCallTlv(RSVPCallTlv):
    """A TLV that we do not know."""

    name, catch_all, type = "unknown", True, 0xFFFF
    brief = "TLV type {type}"
    fields_desc = [RSVPCallTlv, Octets("data")]


class RSVPCallFlags(RSVPCallTlv):
    """RFC 6001 §5.1.4. ``more_flags`` holds the words after the first."""

    name, type = "flags", 1
    fields_desc = [
        RSVPCallTlv,
        FlagsField("flags", 1 << 31, 32, {1 << 31: "call_inheritance"}),
        Values("more_flags", XIntField("word", 0)),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return cls.show_value("flags", values["flags"]) or "no flags"


class RSVPCallAttributes(RSVPObject):
    """RFC 6001 §5.1.1."""

    name, class_num, c_type = "CALL_ATTRIBUTES", 202, 1
    fields_desc = [RSVPObject, Items("tlvs", RSVPCallTlv, [RSVPCallFlags()])]
