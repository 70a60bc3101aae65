"""RSVP in BGP/MPLS VPNs (RFC 6016): each address follows a route distinguisher."""

from typing import Any

from scapy.fields import IntField

from scapy_rsvpext.codec.fields import Address, Reserved, ipv4, ipv6
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.spelled import RouteDistinguisher
from scapy_rsvpext.layers.rfc2205 import (
    RSVPSession,
)
from scapy_rsvpext.layers.rfc3175 import aggregate_fields, generic_aggregate_fields

__all__ = [
    "RSVPAggregateVpnFilterSpec",
    "RSVPAggregateVpnFilterSpec6",
    "RSVPAggregateVpnSenderTemplate",
    "RSVPAggregateVpnSenderTemplate6",
    "RSVPAggregateVpnSession",
    "RSVPAggregateVpnSession6",
    "RSVPGenericAggregateVpnSession",
    "RSVPGenericAggregateVpnSession6",
    "RSVPShortGenericAggregateVpnSession6",
    "RSVPVpnFilterSpec",
    "RSVPVpnFilterSpec6",
    "RSVPVpnHop",
    "RSVPVpnHop6",
    "RSVPVpnSenderTemplate",
    "RSVPVpnSenderTemplate6",
    "RSVPVpnSession",
    "RSVPVpnSession6",
]

_PLAIN = RSVPSession.layout().fields


def _vpn(*fields: Any) -> list[Any]:
    return [RSVPObject, RouteDistinguisher("rd"), *fields]


def _session(address: Address) -> list[Any]:
    return _vpn(address("destination", 2), _PLAIN["protocol"], _PLAIN["flags"], _PLAIN["port"])


def _sender(address: Address) -> list[Any]:
    return _vpn(address("source"), Reserved(16), _PLAIN["port"])


def _hop(address: Address) -> list[Any]:
    return [
        RSVPObject,
        address("address"),
        RouteDistinguisher("rd"),
        address("vpn_address"),
        IntField("lih", 0),
    ]


class _VpnSession(RSVPObject):
    brief = "{destination} RD {rd} protocol {protocol} port {port}"


class _VpnSender(RSVPObject):
    brief = "{source} RD {rd} port {port}"


class _VpnHop(RSVPObject):
    brief = "{address} ({vpn_address} RD {rd})"


class _VpnAggregate(RSVPObject):
    brief = "{destination} RD {rd} DSCP {dscp}"


class _VpnGenericAggregate(RSVPObject):
    brief = "{destination} RD {rd} PHB {phb_id:#06x} virtual port {virtual_port}"


class _VpnAggregator(RSVPObject):
    brief = "{source} RD {rd}"


def _generic(address: Address) -> list[Any]:
    return _vpn(*generic_aggregate_fields(address))


class RSVPVpnSession(_VpnSession):
    """RFC 6016 §8.1."""

    name, form, class_num, c_type = "SESSION", "VPN-IPv4", 1, 19
    fields_desc = _session(ipv4)


class RSVPVpnSession6(_VpnSession):
    """RFC 6016 §8.1."""

    name, form, class_num, c_type = "SESSION", "VPN-IPv6", 1, 20
    fields_desc = _session(ipv6)


class RSVPVpnSenderTemplate(_VpnSender):
    """RFC 6016 §8.2."""

    name, form, class_num, c_type = "SENDER_TEMPLATE", "VPN-IPv4", 11, 14
    fields_desc = _sender(ipv4)


class RSVPVpnSenderTemplate6(_VpnSender):
    """RFC 6016 §8.2."""

    name, form, class_num, c_type = "SENDER_TEMPLATE", "VPN-IPv6", 11, 15
    fields_desc = _sender(ipv6)


class RSVPVpnFilterSpec(_VpnSender):
    """RFC 6016 §8.3."""

    name, form, class_num, c_type = "FILTER_SPEC", "VPN-IPv4", 10, 14
    fields_desc = _sender(ipv4)


class RSVPVpnFilterSpec6(_VpnSender):
    """RFC 6016 §8.3."""

    name, form, class_num, c_type = "FILTER_SPEC", "VPN-IPv6", 10, 15
    fields_desc = _sender(ipv6)


class RSVPVpnHop(_VpnHop):
    """RFC 6016 §8.4."""

    name, form, class_num, c_type = "RSVP_HOP", "VPN-IPv4", 3, 5
    fields_desc = _hop(ipv4)


class RSVPVpnHop6(_VpnHop):
    """RFC 6016 §8.4."""

    name, form, class_num, c_type = "RSVP_HOP", "VPN-IPv6", 3, 6
    fields_desc = _hop(ipv6)


class RSVPAggregateVpnSession(_VpnAggregate):
    """RFC 6016 §8.5."""

    name, form, class_num, c_type = "SESSION", "AGGREGATE-VPN-IPv4", 1, 21
    fields_desc = _vpn(*aggregate_fields(ipv4))


class RSVPAggregateVpnSession6(_VpnAggregate):
    """RFC 6016 §8.5."""

    name, form, class_num, c_type = "SESSION", "AGGREGATE-VPN-IPv6", 1, 22
    fields_desc = _vpn(*aggregate_fields(ipv6))


class RSVPGenericAggregateVpnSession(_VpnGenericAggregate):
    """RFC 6016 §8.5."""

    name, form, class_num, c_type = "SESSION", "GENERIC-AGGREGATE-VPN-IPv4", 1, 23
    fields_desc = _generic(ipv4)


class RSVPGenericAggregateVpnSession6(_VpnGenericAggregate):
    """RFC 6016 §8.5, with the 16-byte extended port of RFC 4860 §2.1."""

    name, form, class_num, c_type = "SESSION", "GENERIC-AGGREGATE-VPN-IPv6", 1, 24
    fields_desc = _generic(ipv6)


class RSVPShortGenericAggregateVpnSession6(_VpnGenericAggregate):
    """RFC 6016 §8.5 as its figure has it, against its text: a 4-byte extended port."""

    name, form, class_num, c_type = "SESSION", "GENERIC-AGGREGATE-VPN-IPv6 short", 1, 24
    fields_desc = [*_generic(ipv6)[:-1], ipv4("extended_virtual_port", 0)]


class RSVPAggregateVpnSenderTemplate(_VpnAggregator):
    """RFC 6016 §8.6."""

    name, form, class_num, c_type = "SENDER_TEMPLATE", "AGGREGATE-VPN-IPv4", 11, 16
    fields_desc = _vpn(ipv4("source"))


class RSVPAggregateVpnSenderTemplate6(_VpnAggregator):
    """RFC 6016 §8.6."""

    name, form, class_num, c_type = "SENDER_TEMPLATE", "AGGREGATE-VPN-IPv6", 11, 17
    fields_desc = _vpn(ipv6("source"))


class RSVPAggregateVpnFilterSpec(_VpnAggregator):
    """RFC 6016 §8.7."""

    name, form, class_num, c_type = "FILTER_SPEC", "AGGREGATE-VPN-IPv4", 10, 16
    fields_desc = _vpn(ipv4("source"))


class RSVPAggregateVpnFilterSpec6(_VpnAggregator):
    """RFC 6016 §8.7."""

    name, form, class_num, c_type = "FILTER_SPEC", "AGGREGATE-VPN-IPv6", 10, 17
    fields_desc = _vpn(ipv6("source"))
