"""The objects of diagnostic messages (RFC 2745)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import (
    BitEnumField,
    BitField,
    ByteField,
    IntField,
    ShortField,
    XIntField,
)

from scapy_rsvpext.codec.fields import (
    Address,
    Reserved,
    ipv4,
    ipv6,
)
from scapy_rsvpext.codec.objects import RSVPObject, class_name
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Pad, Values
from scapy_rsvpext.layers.rfc2205 import (
    RSVPFilterSpec,
    RSVPFilterSpec6,
    RSVPSenderTemplate,
    RSVPSenderTemplate6,
)

__all__ = [
    "RSVPDiagResponse",
    "RSVPDiagResponse6",
    "RSVPDiagRoute",
    "RSVPDiagRoute6",
    "RSVPDiagSelect",
    "RSVPDiagSelection",
    "RSVPDiagnostic",
    "RSVPDiagnostic6",
]

_ERRORS = {0: "none", 1: "no-path-state", 2: "packet-too-big", 4: "route-too-big"}


def _diagnostic(address: Address, *objects: RSVPObject) -> list[Any]:
    return [
        RSVPObject,
        ByteField("max_hops", 0),
        ByteField("hop_count", 0),
        Reserved(15),
        BitField("more_fragments", 0, 1),
        IntField("request_id", 1),
        ShortField("path_mtu", 1500),
        ShortField("fragment_offset", 0),
        address("last_hop", 2),
        Items("objects", RSVPObject, list(objects)),
    ]


def _route(address: Address) -> list[Any]:
    return [RSVPObject, Reserved(24), ByteField("pointer", 0), Values("nodes", address("node"))]


def _response(address: Address) -> list[Any]:
    return [
        RSVPObject,
        XIntField("arrival_time", 0),
        address("incoming", 0),
        address("outgoing", 0),
        address("previous_hop", 0),
        ByteField("d_ttl", 1),
        BitField("merged", 0, 1),
        BitEnumField("error", 0, 3, _ERRORS),
        BitField("k", 3, 4),
        ShortField("refresh_seconds", 30),
        Items("objects", RSVPObject),
    ]


class _Diagnostic(RSVPObject):
    brief = "request {request_id} from {last_hop}, hop count {hop_count}"


class _Response(RSVPObject):
    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        text = "in {incoming}, out {outgoing}, previous hop {previous_hop}".format_map(values)
        return f"{text}: {cls.show_value('error', values['error'])}" if values["error"] else text


class RSVPDiagnostic(_Diagnostic):
    """RFC 2745 §3.3. ``objects`` holds the SENDER_TEMPLATE, then the requester's FILTER_SPEC."""

    name, form, class_num, c_type = "DIAGNOSTIC", "IPv4", 30, 1
    fields_desc = _diagnostic(ipv4, RSVPSenderTemplate(), RSVPFilterSpec(source="192.0.2.2"))


class RSVPDiagnostic6(_Diagnostic):
    """RFC 2745 §3.3. ``objects`` holds the SENDER_TEMPLATE, then the requester's FILTER_SPEC."""

    name, form, class_num, c_type = "DIAGNOSTIC", "IPv6", 30, 2
    fields_desc = _diagnostic(ipv6, RSVPSenderTemplate6(), RSVPFilterSpec6(source="2001:db8::2"))


class RSVPDiagRoute(RSVPObject):
    """RFC 2745 §3.5."""

    name, form, class_num, c_type = "ROUTE", "IPv4", 31, 1
    fields_desc = _route(ipv4)


class RSVPDiagRoute6(RSVPObject):
    """RFC 2745 §3.5."""

    name, form, class_num, c_type = "ROUTE", "IPv6", 31, 2
    fields_desc = _route(ipv6)


class RSVPDiagResponse(_Response):
    """RFC 2745 §3.6. ``arrival_time`` is the middle 32 bits of an NTP timestamp."""

    name, form, class_num, c_type = "DIAG_RESPONSE", "IPv4", 32, 1
    fields_desc = _response(ipv4)


class RSVPDiagResponse6(_Response):
    """RFC 2745 §3.6. ``arrival_time`` is the middle 32 bits of an NTP timestamp."""

    name, form, class_num, c_type = "DIAG_RESPONSE", "IPv6", 32, 2
    fields_desc = _response(ipv6)


class RSVPDiagSelection(Structure):
    """One pair of a DIAG_SELECT (RFC 2745 §3.4). C-Type 0 stands for any."""

    name = "selection"
    fields_desc = [ByteField("class_num", 0), ByteField("c_type", 0)]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        name = class_name(values["class_num"]) or f"class {values['class_num']}"
        return f"{name}/{values['c_type']}" if values["c_type"] else name


class RSVPDiagSelect(RSVPObject):
    """RFC 2745 §3.4. An odd number of pairs is made even with a pair of zeros."""

    name, class_num, c_type = "DIAG_SELECT", 33, 1
    fields_desc = [RSVPObject, Items("selections", RSVPDiagSelection), Pad()]
