"""The objects of RSVP-TE (RFC 3209)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import (
    BitEnumField,
    BitField,
    ByteField,
    FlagsField,
    IntField,
    ShortField,
    XIntField,
    XShortEnumField,
)

from scapy_rsvpext.codec.fields import Address, Reserved, SizeOf, ipv4, ipv6
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.variable import Items, Pad, Text, shown
from scapy_rsvpext.layers.subobjects import RSVPEroSubobject, RSVPRroSubobject

__all__ = [
    "RSVPAffinitySessionAttribute",
    "RSVPAtmLabelRequest",
    "RSVPExplicitRoute",
    "RSVPFrameRelayLabelRequest",
    "RSVPHelloAck",
    "RSVPHelloRequest",
    "RSVPLabel",
    "RSVPLabelRequest",
    "RSVPRecordRoute",
    "RSVPSessionAttribute",
    "RSVPTunnelFilterSpec",
    "RSVPTunnelFilterSpec6",
    "RSVPTunnelSenderTemplate",
    "RSVPTunnelSenderTemplate6",
    "RSVPTunnelSession",
    "RSVPTunnelSession6",
]

#: RFC 3032 §2.1: the labels that a router may allocate, and those that any LSPs may share.
ORDINARY_LABELS = range(16, 1 << 20)
NULL_LABELS = {0: "explicit null", 2: "explicit null", 3: "implicit null"}
LOCAL_DESIRED, BANDWIDTH_DESIRED, NODE_DESIRED = 0x01, 0x08, 0x10
LABEL_RECORDING, SE_STYLE, SOFT_PREEMPTION_DESIRED = 0x02, 0x04, 0x40
#: RFC 3209 §4.7.1, RFC 4090 §4.3, RFC 4736 and RFC 5712.
_ATTRIBUTE_FLAGS = {
    LOCAL_DESIRED: "local_protection",
    LABEL_RECORDING: "label_recording",
    SE_STYLE: "se_style",
    BANDWIDTH_DESIRED: "bandwidth_protection",
    NODE_DESIRED: "node_protection",
    0x20: "path_reevaluation",
    SOFT_PREEMPTION_DESIRED: "soft_preemption",
}


def tunnel_session_fields(address: Address) -> list[Any]:
    """RFC 4974 §5.3 puts the short call ID where RFC 3209 has zeros."""
    return [
        address("destination", 2),
        Reserved(16, "call_id"),
        ShortField("tunnel_id", 1),
        address("extended_tunnel_id"),
    ]


def tunnel_sender_fields(address: Address) -> list[Any]:
    return [address("source"), Reserved(16), ShortField("lsp_id", 1)]


class _TunnelSession(RSVPObject):
    name, brief = "SESSION", "{destination} tunnel {tunnel_id}"


class RSVPTunnelSession(_TunnelSession):
    """RFC 3209 §4.6.1.1."""

    form, class_num, c_type = "LSP_TUNNEL_IPv4", 1, 7
    fields_desc = [RSVPObject, *tunnel_session_fields(ipv4)]


class RSVPTunnelSession6(_TunnelSession):
    """RFC 3209 §4.6.1.2."""

    form, class_num, c_type = "LSP_TUNNEL_IPv6", 1, 8
    fields_desc = [RSVPObject, *tunnel_session_fields(ipv6)]


class _TunnelSender(RSVPObject):
    form, brief = "LSP_TUNNEL_IPv4", "{source} LSP {lsp_id}"
    fields_desc = [RSVPObject, *tunnel_sender_fields(ipv4)]


class _TunnelSender6(_TunnelSender):
    form = "LSP_TUNNEL_IPv6"
    fields_desc = [RSVPObject, *tunnel_sender_fields(ipv6)]


class RSVPTunnelSenderTemplate(_TunnelSender):
    """RFC 3209 §4.6.2.1."""

    name, class_num, c_type = "SENDER_TEMPLATE", 11, 7


class RSVPTunnelSenderTemplate6(_TunnelSender6):
    """RFC 3209 §4.6.2.2."""

    name, class_num, c_type = "SENDER_TEMPLATE", 11, 8


class RSVPTunnelFilterSpec(_TunnelSender):
    """RFC 3209 §4.6.3.1."""

    name, class_num, c_type = "FILTER_SPEC", 10, 7


class RSVPTunnelFilterSpec6(_TunnelSender6):
    """RFC 3209 §4.6.3.2."""

    name, class_num, c_type = "FILTER_SPEC", 10, 8


class RSVPLabel(RSVPObject):
    """RFC 3209 §4.1."""

    name, form, class_num, c_type = "LABEL", "MPLS", 16, 1
    fields_desc = [RSVPObject, IntField("label", 16)]


class RSVPLabelRequest(RSVPObject):
    """RFC 3209 §4.2.1."""

    name, form, class_num, c_type = "LABEL_REQUEST", "no range", 19, 1
    fields_desc = [
        RSVPObject,
        Reserved(16),
        XShortEnumField("l3pid", 0x0800, {0x0800: "IPv4", 0x86DD: "IPv6", 0x8847: "MPLS"}),
    ]


class RSVPAtmLabelRequest(RSVPObject):
    """RFC 3209 §4.2.2."""

    name, form, class_num, c_type = "LABEL_REQUEST", "ATM", 19, 2
    fields_desc = [
        RSVPLabelRequest,
        BitField("merge", 0, 1),
        Reserved(3, "reserved2"),
        BitField("min_vpi", 0, 12),
        ShortField("min_vci", 32),
        Reserved(4, "reserved3"),
        BitField("max_vpi", 255, 12),
        ShortField("max_vci", 65535),
    ]


class RSVPFrameRelayLabelRequest(RSVPObject):
    """RFC 3209 §4.2.3."""

    name, form, class_num, c_type = "LABEL_REQUEST", "Frame Relay", 19, 3
    fields_desc = [
        RSVPLabelRequest,
        Reserved(7, "reserved2"),
        BitEnumField("dli", 0, 2, {0: "10-bit", 2: "23-bit"}),
        BitField("min_dlci", 16, 23),
        Reserved(9, "reserved3"),
        BitField("max_dlci", 1007, 23),
    ]


class RSVPExplicitRoute(RSVPObject):
    """RFC 3209 §4.3. A hop may be given as text: ``"192.0.2.9"``, ``"192.0.2.0/24 loose"``."""

    name, class_num, c_type = "EXPLICIT_ROUTE", 20, 1
    fields_desc = [RSVPObject, Items("subobjects", RSVPEroSubobject)]


class RSVPRecordRoute(RSVPObject):
    """RFC 3209 §4.4. A hop may be given as text: ``"192.0.2.9"``, ``"label 16"``."""

    name, class_num, c_type = "RECORD_ROUTE", 21, 1
    fields_desc = [RSVPObject, Items("subobjects", RSVPRroSubobject)]


class _HelloObject(RSVPObject):
    brief = "instance {src_instance:#x}, peer's {dst_instance:#x}"
    fields_desc = [RSVPObject, XIntField("src_instance", 1), XIntField("dst_instance", 0)]


class RSVPHelloRequest(_HelloObject):
    """RFC 3209 §5.2.1."""

    name, class_num, c_type = "HELLO_REQUEST", 22, 1


class RSVPHelloAck(_HelloObject):
    """RFC 3209 §5.2.2."""

    name, class_num, c_type = "HELLO_ACK", 22, 2


def _attributes() -> list[Any]:
    return [
        ByteField("setup_priority", 7),
        ByteField("holding_priority", 7),
        FlagsField("flags", 0, 8, _ATTRIBUTE_FLAGS),
        SizeOf("name_length", 8, of="session_name"),
        Text("session_name"),
        Pad(),
    ]


class _SessionAttribute(RSVPObject):
    name = "SESSION_ATTRIBUTE"

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f'"{shown(values["session_name"])}"'


class RSVPSessionAttribute(_SessionAttribute):
    """RFC 3209 §4.7.1. Priority 0 is the highest."""

    form, class_num, c_type = "LSP_TUNNEL", 207, 7
    fields_desc = [RSVPObject, *_attributes()]


class RSVPAffinitySessionAttribute(_SessionAttribute):
    """RFC 3209 §4.7.2."""

    form, class_num, c_type = "LSP_TUNNEL_RA", 207, 1
    fields_desc = [
        RSVPObject,
        XIntField("exclude_any", 0),
        XIntField("include_any", 0),
        XIntField("include_all", 0),
        *_attributes(),
    ]
