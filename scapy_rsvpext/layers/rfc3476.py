"""The optical UNI and E-NNI (RFC 3476, RFC 3474)."""

from collections.abc import Mapping
from typing import Any

from scapy_rsvpext.codec.fields import (
    Key,
    Length,
    ipv4,
    ipv6,
)
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets
from scapy_rsvpext.layers.rfc3209 import tunnel_session_fields

__all__ = [
    "RSVPEnniSession",
    "RSVPEnniSession6",
    "RSVPGeneralizedUni",
    "RSVPUniDestination",
    "RSVPUniDestination6",
    "RSVPUniDestinationNsap",
    "RSVPUniDiversity",
    "RSVPUniEgressLabel",
    "RSVPUniServiceLevel",
    "RSVPUniSession",
    "RSVPUniSession6",
    "RSVPUniSource",
    "RSVPUniSource6",
    "RSVPUniSourceNsap",
    "RSVPUniSpcLabel",
    "RSVPUniSubobject",
    "RSVPUniUnknown",
]


class _UniSession(RSVPObject):
    brief = "{destination} tunnel {tunnel_id}"


class RSVPUniSession(_UniSession):
    """RFC 3476 §3.2."""

    name, form, class_num, c_type = "SESSION", "UNI_IPv4", 1, 11
    fields_desc = [RSVPObject, *tunnel_session_fields(ipv4)]


class RSVPUniSession6(_UniSession):
    """RFC 3474 §7."""

    name, form, class_num, c_type = "SESSION", "UNI_IPv6", 1, 12
    fields_desc = [RSVPObject, *tunnel_session_fields(ipv6)]


class RSVPEnniSession(_UniSession):
    """RFC 3474 §7."""

    name, form, class_num, c_type = "SESSION", "ENNI_IPv4", 1, 15
    fields_desc = [RSVPObject, *tunnel_session_fields(ipv4)]


class RSVPEnniSession6(_UniSession):
    """RFC 3474 §7."""

    name, form, class_num, c_type = "SESSION", "ENNI_IPv6", 1, 16
    fields_desc = [RSVPObject, *tunnel_session_fields(ipv6)]


class RSVPUniSubobject(Structure):
    """A subobject of GENERALIZED_UNI (RFC 3476 §3.1)."""

    name, granule = "UNI subobject", 4
    fields_desc = [Length("length", 16), Key("type", 8), Key("sub_type", 8)]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"{cls._name} {super().describe(values)}"


class _Opaque(RSVPUniSubobject):
    fields_desc = [RSVPUniSubobject, Octets("data", bytes(4))]


class RSVPUniUnknown(_Opaque):
    """A subobject that we do not know."""

    name, catch_all, type, sub_type = "unknown", True, 255, 1
    brief = "subobject type {type}/{sub_type}"


class RSVPUniSource(RSVPUniSubobject):
    """RFC 3476 §3.1."""

    name, form, type, sub_type = "SOURCE_TNA", "IPv4", 1, 1
    fields_desc = [RSVPUniSubobject, ipv4("address")]


class RSVPUniSource6(RSVPUniSubobject):
    """RFC 3476 §3.1."""

    name, form, type, sub_type = "SOURCE_TNA", "IPv6", 1, 2
    fields_desc = [RSVPUniSubobject, ipv6("address")]


class RSVPUniSourceNsap(_Opaque):
    """RFC 3476 §3.1. Its contents are the OIF's to define, and are kept as bytes."""

    name, form, type, sub_type = "SOURCE_TNA", "NSAP", 1, 3


class RSVPUniDestination(RSVPUniSubobject):
    """RFC 3476 §3.1."""

    name, form, type, sub_type = "DESTINATION_TNA", "IPv4", 2, 1
    fields_desc = [RSVPUniSubobject, ipv4("address", 2)]


class RSVPUniDestination6(RSVPUniSubobject):
    """RFC 3476 §3.1."""

    name, form, type, sub_type = "DESTINATION_TNA", "IPv6", 2, 2
    fields_desc = [RSVPUniSubobject, ipv6("address", 2)]


class RSVPUniDestinationNsap(_Opaque):
    """RFC 3476 §3.1. Its contents are the OIF's to define, and are kept as bytes."""

    name, form, type, sub_type = "DESTINATION_TNA", "NSAP", 2, 3


class RSVPUniDiversity(_Opaque):
    """RFC 3476 §3.1. Its contents are the OIF's to define, and are kept as bytes."""

    name, type, sub_type = "DIVERSITY", 3, 1


class RSVPUniEgressLabel(_Opaque):
    """RFC 3476 §3.1. Its contents are the OIF's to define, and are kept as bytes."""

    name, type, sub_type = "EGRESS_LABEL", 4, 1


class RSVPUniSpcLabel(_Opaque):
    """RFC 3474 §3. Its contents are the OIF's to define, and are kept as bytes."""

    name, type, sub_type = "SPC_LABEL", 4, 2


class RSVPUniServiceLevel(_Opaque):
    """RFC 3476 §3.1. Its contents are the OIF's to define, and are kept as bytes."""

    name, type, sub_type = "SERVICE_LEVEL", 5, 1


class RSVPGeneralizedUni(RSVPObject):
    """RFC 3476 §3.1."""

    name, class_num, c_type = "GENERALIZED_UNI", 229, 1
    fields_desc = [
        RSVPObject,
        Items("subobjects", RSVPUniSubobject, [RSVPUniDestination(), RSVPUniSource()]),
    ]
