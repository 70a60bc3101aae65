"""What ties one LSP to others: ASSOCIATION (RFC 4872, RFC 6780) and PRIMARY_PATH_ROUTE."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import IntField, ShortEnumField, ShortField

from scapy_rsvpext.codec.fields import Address, Selector, ipv4, ipv6
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.variable import Items, Octets
from scapy_rsvpext.layers.subobjects import RSVPEroIPv4, RSVPEroSubobject

__all__ = [
    "RSVPAssociation",
    "RSVPAssociation6",
    "RSVPExtendedAssociation",
    "RSVPExtendedAssociation6",
    "RSVPPrimaryPathRoute",
]

BYPASS_READY, BYPASS_ACTIVE = 5, 6
#: RFC 4872 §16.1, RFC 4873 §3.1, RFC 7551 §4.2 and RFC 8796 §3.
_TYPES = {
    1: "recovery",
    2: "resource-sharing",
    3: "double-sided-bidirectional",
    4: "single-sided-bidirectional",
    BYPASS_READY: "b-sfrr-ready",
    BYPASS_ACTIVE: "b-sfrr-active",
}


def _association(address: Address) -> list[Any]:
    return [
        RSVPObject,
        ShortEnumField("association_type", 1, _TYPES),
        ShortField("association_id", 1),
        address("source"),
    ]


def _extended(address: Address) -> list[Any]:
    return [*_association(address), IntField("global_source", 0), Octets("extended_id")]


def extended_header(address: Address, association_type: int) -> list[Any]:
    """The fields before the Extended Association ID, for a layout of one type's ID."""
    fields = _extended(address)[:-1]
    fields[1] = Selector("association_type", association_type, 16, _TYPES)
    return fields


class _Association(RSVPObject):
    name = "ASSOCIATION"

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        kind = _TYPES.get(values["association_type"]) or f"type {values['association_type']}"
        return f"{kind}, ID {values['association_id']} of {values['source']}"


class RSVPAssociation(_Association):
    """RFC 4872 §16.1."""

    form, class_num, c_type = "IPv4", 199, 1
    fields_desc = _association(ipv4)


class RSVPAssociation6(_Association):
    """RFC 4872 §16.1."""

    form, class_num, c_type = "IPv6", 199, 2
    fields_desc = _association(ipv6)


class RSVPExtendedAssociation(_Association):
    """RFC 6780 §4.1."""

    form, class_num, c_type = "IPv4 extended", 199, 3
    fields_desc = _extended(ipv4)


class RSVPExtendedAssociation6(_Association):
    """RFC 6780 §4.1."""

    form, class_num, c_type = "IPv6 extended", 199, 4
    fields_desc = _extended(ipv6)


class RSVPPrimaryPathRoute(RSVPObject):
    """RFC 4872 §15.1: the route of the working LSP that a secondary LSP protects."""

    name, class_num, c_type = "PRIMARY_PATH_ROUTE", 38, 1
    fields_desc = [RSVPObject, Items("subobjects", RSVPEroSubobject, [RSVPEroIPv4()])]
