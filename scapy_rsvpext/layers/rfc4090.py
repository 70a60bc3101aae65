"""Fast reroute (RFC 4090), and the conditional PathTear that RFC 9705 adds to it."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import ByteField, FlagsField, XIntField

from scapy_rsvpext.codec.fields import Address, Rate, Reserved, ipv4, ipv6
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items

__all__ = [
    "RSVPConditions",
    "RSVPDetour",
    "RSVPDetour6",
    "RSVPDetourPair",
    "RSVPDetourPair6",
    "RSVPFastReroute",
    "RSVPLegacyFastReroute",
]


def _constraints(flags: Any) -> list[Any]:
    return [
        RSVPObject,
        ByteField("setup_priority", 7),
        ByteField("holding_priority", 7),
        ByteField("hop_limit", 16),
        flags,
        Rate("bandwidth", 0.0),
        XIntField("include_any", 0),
        XIntField("exclude_any", 0),
    ]


class _FastRerouteObject(RSVPObject):
    name = "FAST_REROUTE"

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        words = [cls.show_value(n, values[n]) for n in ("flags", "bandwidth") if values.get(n)]
        return ", ".join([*words, f"hop limit {values['hop_limit']}"])


class RSVPFastReroute(_FastRerouteObject):
    """RFC 4090 §4.1: what a backup path must meet. The bandwidth is in bytes a second."""

    form, class_num, c_type = "standard", 205, 1
    fields_desc = [
        *_constraints(FlagsField("flags", 0, 8, {0x01: "one_to_one", 0x02: "facility"})),
        XIntField("include_all", 0),
    ]


class RSVPLegacyFastReroute(_FastRerouteObject):
    """RFC 4090 §4.1: the form that implementations used before it."""

    form, class_num, c_type = "legacy", 205, 7
    fields_desc = _constraints(Reserved(8))


def _pair(address: Address) -> list[Any]:
    return [address("plr_id"), address("avoid_node_id", 2)]


class RSVPDetourPair(Structure):
    """RFC 4090 §4.2.1: a point of local repair, and the node that its detour avoids."""

    name, brief = "detour", "{plr_id} avoids {avoid_node_id}"
    fields_desc = _pair(ipv4)


class RSVPDetourPair6(Structure):
    """RFC 4090 §4.2.2: a point of local repair, and the node that its detour avoids."""

    name, brief = "detour", RSVPDetourPair.brief
    fields_desc = _pair(ipv6)


class RSVPDetour(RSVPObject):
    """RFC 4090 §4.2.1."""

    name, form, class_num, c_type = "DETOUR", "IPv4", 63, 7
    fields_desc = [RSVPObject, Items("detours", RSVPDetourPair, [RSVPDetourPair()])]


class RSVPDetour6(RSVPObject):
    """RFC 4090 §4.2.2."""

    name, form, class_num, c_type = "DETOUR", "IPv6", 63, 8
    fields_desc = [RSVPObject, Items("detours", RSVPDetourPair6, [RSVPDetourPair6()])]


class RSVPConditions(RSVPObject):
    """RFC 9705 §4.4.3: with ``merge_point``, a PathTear that a merge point need not obey."""

    name, class_num, c_type = "CONDITIONS", 135, 1
    fields_desc = [RSVPObject, FlagsField("flags", 1, 32, {0x01: "merge_point"})]
