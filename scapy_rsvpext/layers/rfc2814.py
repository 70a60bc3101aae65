"""The objects of the Subnet Bandwidth Manager (RFC 2814, appendix B)."""

from scapy.fields import BitField, ByteField

from scapy_rsvpext.codec.fields import Reserved, ipv4, ipv6
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.spelled import MacAddress
from scapy_rsvpext.codec.variable import Items
from scapy_rsvpext.layers.rfc2210 import RSVPSenderTSpec

__all__ = [
    "RSVPDsbmAddress",
    "RSVPDsbmAddress6",
    "RSVPDsbmTimers",
    "RSVPHopL2",
    "RSVPLanLoopback",
    "RSVPLanLoopback6",
    "RSVPLanNextHop",
    "RSVPLanNextHop6",
    "RSVPLanNextHopL2",
    "RSVPNonResvSendLimit",
    "RSVPSbmPriority",
    "RSVPTClass",
]


class _Layer2(RSVPObject):
    brief = "{address}"
    fields_desc = [RSVPObject, MacAddress("address"), Reserved(16)]


class RSVPHopL2(_Layer2):
    """RFC 2814 B.3.4."""

    name, class_num, c_type = "RSVP_HOP_L2", 161, 1


class RSVPLanNextHopL2(_Layer2):
    """RFC 2814 B.3.5."""

    name, class_num, c_type = "LAN_NHOP_L2", 162, 1


class RSVPLanNextHop(RSVPObject):
    """RFC 2814 B.3.5."""

    name, form, class_num, c_type = "LAN_NHOP_L3", "IPv4", 163, 1
    fields_desc = [RSVPObject, ipv4("address")]


class RSVPLanNextHop6(RSVPObject):
    """RFC 2814 B.3.5."""

    name, form, class_num, c_type = "LAN_NHOP_L3", "IPv6", 163, 2
    fields_desc = [RSVPObject, ipv6("address")]


class RSVPLanLoopback(RSVPObject):
    """RFC 2814 B.3.6."""

    name, form, class_num, c_type = "LAN_LOOPBACK", "IPv4", 164, 1
    fields_desc = [RSVPObject, ipv4("address")]


class RSVPLanLoopback6(RSVPObject):
    """RFC 2814 B.3.6."""

    name, form, class_num, c_type = "LAN_LOOPBACK", "IPv6", 164, 2
    fields_desc = [RSVPObject, ipv6("address")]


class RSVPTClass(RSVPObject):
    """RFC 2814 B.3.7: the IEEE 802.1p priority."""

    name, class_num, c_type = "TCLASS", 165, 1
    fields_desc = [RSVPObject, Reserved(29), BitField("user_priority", 0, 3)]


class RSVPDsbmAddress(RSVPObject):
    """RFC 2814 B.6."""

    name, form, class_num, c_type = "DSBM_IP_ADDRESS", "IPv4", 42, 1
    fields_desc = [RSVPObject, ipv4("address")]


class RSVPDsbmAddress6(RSVPObject):
    """RFC 2814 B.6."""

    name, form, class_num, c_type = "DSBM_IP_ADDRESS", "IPv6", 42, 2
    fields_desc = [RSVPObject, ipv6("address")]


class RSVPSbmPriority(RSVPObject):
    """RFC 2814 B.6. The highest wins, and 0 does not stand for election."""

    name, class_num, c_type = "SBM_PRIORITY", 43, 1
    fields_desc = [RSVPObject, Reserved(24), ByteField("priority", 1)]


class RSVPDsbmTimers(RSVPObject):
    """RFC 2814 B.6, in seconds."""

    name, class_num, c_type = "DSBM_TIMER_INTERVALS", 44, 1
    fields_desc = [
        RSVPObject,
        Reserved(16),
        ByteField("dead_interval", 15),
        ByteField("refresh_interval", 5),
    ]


class RSVPNonResvSendLimit(RSVPObject):
    """RFC 2814 B.6; IANA calls it SBM_INFO. ``objects`` holds one SENDER_TSPEC."""

    name, class_num, c_type = "NON_RESV_SEND_LIMIT", 45, 1
    fields_desc = [RSVPObject, Items("objects", RSVPObject, [RSVPSenderTSpec()])]
