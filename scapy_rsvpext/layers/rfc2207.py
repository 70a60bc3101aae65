"""IPsec flows, told apart by a generalized port identifier (RFC 2207)."""

from typing import Any

from scapy.fields import ByteEnumField, ShortField, XIntField

from scapy_rsvpext.codec.fields import Address, ipv4, ipv6
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.layers.rfc2205 import (
    RSVPSession,
)

__all__ = [
    "RSVPGpiFilterSpec",
    "RSVPGpiFilterSpec6",
    "RSVPGpiSenderTemplate",
    "RSVPGpiSenderTemplate6",
    "RSVPGpiSession",
    "RSVPGpiSession6",
]

_PLAIN = RSVPSession.layout().fields


def _session(address: Address) -> list[Any]:
    return [
        RSVPObject,
        address("destination", 2),
        ByteEnumField("protocol", 50, _PLAIN["protocol"].i2s),
        _PLAIN["flags"],
        ShortField("virtual_port", 8192),
    ]


def _sender(address: Address) -> list[Any]:
    return [RSVPObject, address("source"), XIntField("gpi", 256)]


class _IpsecSession(RSVPObject):
    brief = "{destination} protocol {protocol} virtual port {virtual_port}"


class _IpsecSender(RSVPObject):
    brief = "{source} GPI {gpi:#x}"


class RSVPGpiSession(_IpsecSession):
    """RFC 2207 §3.1."""

    name, form, class_num, c_type = "SESSION", "IPv4/GPI", 1, 3
    fields_desc = _session(ipv4)


class RSVPGpiSession6(_IpsecSession):
    """RFC 2207 §3.1."""

    name, form, class_num, c_type = "SESSION", "IPv6/GPI", 1, 4
    fields_desc = _session(ipv6)


class RSVPGpiSenderTemplate(_IpsecSender):
    """RFC 2207 §3.3."""

    name, form, class_num, c_type = "SENDER_TEMPLATE", "IPv4/GPI", 11, 4
    fields_desc = _sender(ipv4)


class RSVPGpiSenderTemplate6(_IpsecSender):
    """RFC 2207 §3.3."""

    name, form, class_num, c_type = "SENDER_TEMPLATE", "IPv6/GPI", 11, 5
    fields_desc = _sender(ipv6)


class RSVPGpiFilterSpec(_IpsecSender):
    """RFC 2207 §3.2."""

    name, form, class_num, c_type = "FILTER_SPEC", "IPv4/GPI", 10, 4
    fields_desc = _sender(ipv4)


class RSVPGpiFilterSpec6(_IpsecSender):
    """RFC 2207 §3.2."""

    name, form, class_num, c_type = "FILTER_SPEC", "IPv6/GPI", 10, 5
    fields_desc = _sender(ipv6)
