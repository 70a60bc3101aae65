"""GMPLS objects that protect, administer and advertise an LSP (RFC 3473 and its successors)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import (
    BitField,
    FlagsField,
    IntField,
)

from scapy_rsvpext.codec.fields import (
    Key,
    Length,
    Reserved,
    ipv4,
    ipv6,
)
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets

__all__ = [
    "RSVPAdminStatus",
    "RSVPComponentLink",
    "RSVPComponentLinkIPv4",
    "RSVPComponentLinkIPv6",
    "RSVPIgpInstance",
    "RSVPNotifyRequest",
    "RSVPNotifyRequest6",
    "RSVPNumberedTunnelInterfaceId",
    "RSVPNumberedTunnelInterfaceId6",
    "RSVPProtection",
    "RSVPRecoveryProtection",
    "RSVPReverseLsp",
    "RSVPTargetTunnelInterfaceId",
    "RSVPTunnelInterfaceId",
    "RSVPTunnelInterfaceTlv",
    "RSVPUnknownTunnelInterfaceTlv",
]

#: RFC 3471 §7.1.
_LINK_FLAGS = {
    0x01: "extra_traffic",
    0x02: "unprotected",
    0x04: "shared",
    0x08: "dedicated_1_for_1",
    0x10: "dedicated_1_plus_1",
    0x20: "enhanced",
}
#: RFC 4872 §14.1.
_RECOVERY_FLAGS = {
    0x01: "full_rerouting",
    0x02: "rerouting_without_extra_traffic",
    0x04: "one_for_n",
    0x08: "unidirectional_1_plus_1",
    0x10: "bidirectional_1_plus_1",
}
#: RFC 3471 §8.1, RFC 4974 §5.5, RFC 4783, RFC 4872, RFC 5852 and RFC 7260 §4.3.
_STATUS_FLAGS = {
    0x01: "deleting",
    0x02: "down",
    0x04: "testing",
    0x08: "call_management",
    0x10: "inhibit_alarms",
    0x20: "lockout",
    0x40: "handover",
    0x80: "oam_alarms",
    0x100: "oam_flows",
    0x80000000: "reflect",
}
#: RFC 6107 §3.1.2.
_ACTIONS = {
    0x01: "private",
    0x02: "not_te_link",
    0x04: "routing_adjacency",
    0x08: "bundle",
    0x10: "stitching",
}


class _Protection(RSVPObject):
    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        words = [
            name if field.size == 1 else f"{name} {cls.show_value(name, values[name])}"
            for name, field in cls.layout().fields.items()
            if values.get(name) and not isinstance(field, Key | Reserved)
        ]
        return ", ".join(words) or "any"


class RSVPProtection(_Protection):
    """RFC 3473 §6."""

    name, form, class_num, c_type = "PROTECTION", "link", 37, 1
    fields_desc = [
        RSVPObject,
        BitField("secondary", 0, 1),
        Reserved(25),
        FlagsField("link_flags", 0, 6, _LINK_FLAGS),
    ]


class RSVPRecoveryProtection(_Protection):
    """RFC 4872 §14.1, with the second word of RFC 4873 §6.1."""

    name, form, class_num, c_type = "PROTECTION", "recovery", 37, 2
    fields_desc = [
        RSVPObject,
        BitField("secondary", 0, 1),
        BitField("protecting", 0, 1),
        BitField("notification", 0, 1),
        BitField("operational", 0, 1),
        Reserved(6),
        FlagsField("lsp_flags", 0, 6, _RECOVERY_FLAGS),
        Reserved(10, "reserved2"),
        FlagsField("link_flags", 0, 6, _LINK_FLAGS),
        BitField("in_place", 0, 1),
        BitField("required", 0, 1),
        Reserved(8, "reserved3"),
        FlagsField("segment_flags", 0, 6, _RECOVERY_FLAGS),
        Reserved(16, "reserved4"),
    ]


class RSVPAdminStatus(RSVPObject):
    """RFC 3473 §7.1."""

    name, class_num, c_type = "ADMIN_STATUS", 196, 1
    fields_desc = [RSVPObject, FlagsField("flags", 0, 32, _STATUS_FLAGS)]


class RSVPNotifyRequest(RSVPObject):
    """RFC 3473 §4.2.1."""

    name, form, class_num, c_type = "NOTIFY_REQUEST", "IPv4", 195, 1
    fields_desc = [RSVPObject, ipv4("address")]


class RSVPNotifyRequest6(RSVPObject):
    """RFC 3473 §4.2.1."""

    name, form, class_num, c_type = "NOTIFY_REQUEST", "IPv6", 195, 2
    fields_desc = [RSVPObject, ipv6("address")]


class RSVPTunnelInterfaceTlv(Structure):
    """A TLV of LSP_TUNNEL_INTERFACE_ID (RFC 6107 §3.1.2)."""

    name, align = "link TLV", 4
    fields_desc = [Key("type", 16), Length("length", 16)]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"{cls._name} {super().describe(values)}"


class RSVPUnknownTunnelInterfaceTlv(RSVPTunnelInterfaceTlv):
    """A TLV that we do not know."""

    name, catch_all, type = "unknown", True, 0xFFFF
    brief = "TLV type {type}"
    fields_desc = [RSVPTunnelInterfaceTlv, Octets("data")]


class RSVPIgpInstance(RSVPTunnelInterfaceTlv):
    """RFC 6107 §3.2. All ones means the IGP of the links that the LSP crosses."""

    name, type = "IGP_INSTANCE", 1
    fields_desc = [RSVPTunnelInterfaceTlv, IntField("instance", 0xFFFFFFFF)]


class RSVPComponentLink(RSVPTunnelInterfaceTlv):
    """RFC 6107 §3.3.1."""

    name, type = "COMPONENT_LINK", 2
    fields_desc = [RSVPTunnelInterfaceTlv, IntField("link_id", 1)]


class RSVPComponentLinkIPv4(RSVPTunnelInterfaceTlv):
    """RFC 6107 §3.3.2."""

    name, type = "COMPONENT_LINK_IPv4", 3
    fields_desc = [RSVPTunnelInterfaceTlv, ipv4("address")]


class RSVPComponentLinkIPv6(RSVPTunnelInterfaceTlv):
    """RFC 6107 §3.3.3."""

    name, type = "COMPONENT_LINK_IPv6", 4
    fields_desc = [RSVPTunnelInterfaceTlv, ipv6("address")]


def _target() -> list[Any]:
    return [
        FlagsField("actions", 0, 8, _ACTIONS),
        Reserved(24),
        Items("tlvs", RSVPTunnelInterfaceTlv),
    ]


class RSVPTunnelInterfaceId(RSVPObject):
    """RFC 3477 §3.1."""

    name, form, class_num, c_type = "LSP_TUNNEL_INTERFACE_ID", "unnumbered", 193, 1
    brief = "{router_id} interface {interface_id}"
    fields_desc = [RSVPObject, ipv4("router_id"), IntField("interface_id", 1)]


class RSVPNumberedTunnelInterfaceId(RSVPObject):
    """RFC 6107 §3.1.3."""

    name, form, class_num, c_type = "LSP_TUNNEL_INTERFACE_ID", "IPv4", 193, 2
    fields_desc = [RSVPObject, ipv4("address"), *_target()]


class RSVPNumberedTunnelInterfaceId6(RSVPObject):
    """RFC 6107 §3.1.4."""

    name, form, class_num, c_type = "LSP_TUNNEL_INTERFACE_ID", "IPv6", 193, 3
    fields_desc = [RSVPObject, ipv6("address"), *_target()]


class RSVPTargetTunnelInterfaceId(RSVPObject):
    """RFC 6107 §3.1.2."""

    name, form, class_num, c_type = "LSP_TUNNEL_INTERFACE_ID", "unnumbered with target", 193, 4
    fields_desc = [RSVPTunnelInterfaceId, *_target()]


class RSVPReverseLsp(RSVPObject):
    """RFC 7551 §4.4: the objects in which the reverse LSP's Path differs."""

    name, class_num, c_type = "REVERSE_LSP", 203, 1
    fields_desc = [RSVPObject, Items("objects", RSVPObject)]
