"""The objects of RFC 2205, appendix A."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from scapy.fields import BitEnumField, BitField, ByteEnumField, FlagsField, IntField, ShortField
from scapy.packet import Packet

from scapy_rsvpext.codec.fields import Address, Duration, Reserved, ipv4, ipv6
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.variable import Values
from scapy_rsvpext.layers.errorcodes import (
    ERROR_CODES,
    STYLE_NAMES,
    describe_error,
    error_name,
    value_name,
)

__all__ = [
    "RSVPErrorSpec",
    "RSVPErrorSpec6",
    "RSVPFilterSpec",
    "RSVPFilterSpec6",
    "RSVPFlowLabelFilterSpec",
    "RSVPFlowLabelSenderTemplate",
    "RSVPHop",
    "RSVPHop6",
    "RSVPResvConfirm",
    "RSVPResvConfirm6",
    "RSVPScope",
    "RSVPScope6",
    "RSVPSenderTemplate",
    "RSVPSenderTemplate6",
    "RSVPSession",
    "RSVPSession6",
    "RSVPStyle",
    "RSVPTimeValues",
    "Style",
]

_PROTOCOLS = {6: "tcp", 17: "udp", 50: "esp", 51: "ah"}


def _session(address: Address) -> list[Any]:
    return [
        RSVPObject,
        address("destination", 2),
        ByteEnumField("protocol", 17, _PROTOCOLS),
        FlagsField("flags", 0, 8, {0x01: "e_police"}),
        ShortField("port", 5004),
    ]


class _Session(RSVPObject):
    name = "SESSION"

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        protocol = _PROTOCOLS.get(values["protocol"]) or f"protocol {values['protocol']}"
        return f"{values['destination']} {protocol}/{values['port']}"


class RSVPSession(_Session):
    """RFC 2205 A.1."""

    form, class_num, c_type = "IPv4", 1, 1
    fields_desc = _session(ipv4)


class RSVPSession6(_Session):
    """RFC 2205 A.1."""

    form, class_num, c_type = "IPv6", 1, 2
    fields_desc = _session(ipv6)


def hop_fields(address: Address) -> list[Any]:
    """``lih`` is the logical interface handle."""
    return [RSVPObject, address("address"), IntField("lih", 0)]


class RSVPHop(RSVPObject):
    """RFC 2205 A.2."""

    name, form, class_num, c_type = "RSVP_HOP", "IPv4", 3, 1
    brief = "{address}"
    fields_desc = hop_fields(ipv4)


class RSVPHop6(RSVPObject):
    """RFC 2205 A.2."""

    name, form, class_num, c_type = "RSVP_HOP", "IPv6", 3, 2
    brief = "{address}"
    fields_desc = hop_fields(ipv6)


class RSVPTimeValues(RSVPObject):
    """RFC 2205 A.4. The period is in milliseconds."""

    name, class_num, c_type = "TIME_VALUES", 5, 1
    fields_desc = [RSVPObject, Duration("refresh_period", 30_000)]


class _ErrorValue(ShortField):
    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        code = pkt.getfieldval("error_code") if pkt else None
        words = value_name(code, x) if isinstance(code, int) and isinstance(x, int) else None
        return f"{x} ({words})" if words else str(x)


def error_fields(address: Address) -> list[Any]:
    return [
        RSVPObject,
        address("node"),
        FlagsField("flags", 0, 8, {1: "in_place", 2: "not_guilty", 4: "path_state_removed"}),
        ByteEnumField("error_code", 0, ERROR_CODES),
        _ErrorValue("error_value", 0),
    ]


class ErrorSpecBase(RSVPObject):
    """Adds the error's words to every form of ERROR_SPEC."""

    name = "ERROR_SPEC"
    derived = ("error_name", "value_name")

    @classmethod
    def decode(cls, data: bytes, depth: int = 0) -> Plain:
        values = super().decode(data, depth)
        values["error_name"] = error_name(values["error_code"])
        values["value_name"] = value_name(values["error_code"], values["error_value"])
        return values

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        words = describe_error(
            values["error_code"], values["error_value"], values.get("value_name")
        )
        return f"{words} at {values['node']}"


class RSVPErrorSpec(ErrorSpecBase):
    """RFC 2205 A.5."""

    form, class_num, c_type = "IPv4", 6, 1
    fields_desc = error_fields(ipv4)


class RSVPErrorSpec6(ErrorSpecBase):
    """RFC 2205 A.5."""

    form, class_num, c_type = "IPv6", 6, 2
    fields_desc = error_fields(ipv6)


class RSVPScope(RSVPObject):
    """RFC 2205 A.6."""

    name, form, class_num, c_type = "SCOPE", "IPv4", 7, 1
    fields_desc = [RSVPObject, Values("sources", ipv4("source"))]


class RSVPScope6(RSVPObject):
    """RFC 2205 A.6."""

    name, form, class_num, c_type = "SCOPE", "IPv6", 7, 2
    fields_desc = [RSVPObject, Values("sources", ipv6("source"))]


class Style(IntEnum):
    """The option vectors of RFC 2205 A.7."""

    FF = 0b01010
    WF = 0b10001
    SE = 0b10010


class RSVPStyle(RSVPObject):
    """RFC 2205 A.7."""

    name, class_num, c_type = "STYLE", 8, 1
    fields_desc = [
        RSVPObject,
        Reserved(8, "flags"),
        BitEnumField("style", Style.FF.value, 24, STYLE_NAMES),
    ]


class _Sender(RSVPObject):
    brief = "{source} port {port}"


def _sender(address: Address) -> list[Any]:
    return [RSVPObject, address("source"), Reserved(16), ShortField("port", 5004)]


class _FlowLabelSender(RSVPObject):
    form, brief = "IPv6 flow label", "{source} flow {flow_label}"
    fields_desc = [RSVPObject, ipv6("source"), Reserved(8), BitField("flow_label", 0, 24)]


class RSVPFilterSpec(_Sender):
    """RFC 2205 A.9."""

    name, form, class_num, c_type = "FILTER_SPEC", "IPv4", 10, 1
    fields_desc = _sender(ipv4)


class RSVPFilterSpec6(_Sender):
    """RFC 2205 A.9."""

    name, form, class_num, c_type = "FILTER_SPEC", "IPv6", 10, 2
    fields_desc = _sender(ipv6)


class RSVPFlowLabelFilterSpec(_FlowLabelSender):
    """RFC 2205 A.9."""

    name, class_num, c_type = "FILTER_SPEC", 10, 3


class RSVPSenderTemplate(_Sender):
    """RFC 2205 A.10."""

    name, form, class_num, c_type = "SENDER_TEMPLATE", "IPv4", 11, 1
    fields_desc = _sender(ipv4)


class RSVPSenderTemplate6(_Sender):
    """RFC 2205 A.10."""

    name, form, class_num, c_type = "SENDER_TEMPLATE", "IPv6", 11, 2
    fields_desc = _sender(ipv6)


class RSVPFlowLabelSenderTemplate(_FlowLabelSender):
    """RFC 2205 A.10."""

    name, class_num, c_type = "SENDER_TEMPLATE", 11, 3


class RSVPResvConfirm(RSVPObject):
    """RFC 2205 A.14."""

    name, form, class_num, c_type = "RESV_CONFIRM", "IPv4", 15, 1
    fields_desc = [RSVPObject, ipv4("receiver", 2)]


class RSVPResvConfirm6(RSVPObject):
    """RFC 2205 A.14."""

    name, form, class_num, c_type = "RESV_CONFIRM", "IPv6", 15, 2
    fields_desc = [RSVPObject, ipv6("receiver", 2)]
