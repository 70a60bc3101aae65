"""Aggregate reservations (RFC 3175, RFC 4860), and their PCN reports (RFC 7417)."""

from typing import Any

from scapy.fields import BitField, ByteField, ShortField, XShortField

from scapy_rsvpext.codec.fields import Address, Rate, Reserved, ipv4, ipv6
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.layers.rfc2205 import (
    RSVPSession,
)

__all__ = [
    "RSVPAggregateFilterSpec",
    "RSVPAggregateFilterSpec6",
    "RSVPAggregateSenderTemplate",
    "RSVPAggregateSenderTemplate6",
    "RSVPAggregateSession",
    "RSVPAggregateSession6",
    "RSVPGenericAggregateSession",
    "RSVPGenericAggregateSession6",
    "RSVPPcnRequest",
    "RSVPPcnRequest6",
    "RSVPPcnResponse",
    "RSVPPcnResponse6",
    "RSVPSessionOfInterest",
    "RSVPSessionOfInterest6",
]

_FLAGS = RSVPSession.layout().fields["flags"]


def aggregate_fields(address: Address) -> list[Any]:
    return [
        address("destination", 2),
        Reserved(8),
        _FLAGS,
        Reserved(8, "reserved2"),
        ByteField("dscp", 46),
    ]


def generic_aggregate_fields(address: Address) -> list[Any]:
    """The default PHB-ID is Expedited Forwarding: DSCP 46 in the top six bits."""
    return [
        address("destination", 2),
        Reserved(8),
        _FLAGS,
        XShortField("phb_id", 46 << 10),
        Reserved(16, "reserved2"),
        ShortField("virtual_port", 0),
        address("extended_virtual_port", 0),
    ]


class _Aggregate(RSVPObject):
    brief = "{destination} DSCP {dscp}"


class _GenericAggregate(RSVPObject):
    brief = "{destination} PHB {phb_id:#06x} virtual port {virtual_port}"


class _Aggregator(RSVPObject):
    brief = "{source}"


class RSVPAggregateSession(_Aggregate):
    """RFC 3175 §3.3."""

    name, form, class_num, c_type = "SESSION", "RSVP-AGGREGATE-IP4", 1, 9
    fields_desc = [RSVPObject, *aggregate_fields(ipv4)]


class RSVPAggregateSession6(_Aggregate):
    """RFC 3175 §3.3."""

    name, form, class_num, c_type = "SESSION", "RSVP-AGGREGATE-IP6", 1, 10
    fields_desc = [RSVPObject, *aggregate_fields(ipv6)]


class RSVPAggregateSenderTemplate(_Aggregator):
    """RFC 3175 §3.4."""

    name, form, class_num, c_type = "SENDER_TEMPLATE", "RSVP-AGGREGATE-IP4", 11, 9
    fields_desc = [RSVPObject, ipv4("source")]


class RSVPAggregateSenderTemplate6(_Aggregator):
    """RFC 3175 §3.4."""

    name, form, class_num, c_type = "SENDER_TEMPLATE", "RSVP-AGGREGATE-IP6", 11, 10
    fields_desc = [RSVPObject, ipv6("source")]


class RSVPAggregateFilterSpec(_Aggregator):
    """RFC 3175 §3.5."""

    name, form, class_num, c_type = "FILTER_SPEC", "RSVP-AGGREGATE-IP4", 10, 9
    fields_desc = [RSVPObject, ipv4("source")]


class RSVPAggregateFilterSpec6(_Aggregator):
    """RFC 3175 §3.5."""

    name, form, class_num, c_type = "FILTER_SPEC", "RSVP-AGGREGATE-IP6", 10, 10
    fields_desc = [RSVPObject, ipv6("source")]


class RSVPGenericAggregateSession(_GenericAggregate):
    """RFC 4860 §2.1."""

    name, form, class_num, c_type = "SESSION", "GENERIC-AGGREGATE-IP4", 1, 17
    fields_desc = [RSVPObject, *generic_aggregate_fields(ipv4)]


class RSVPGenericAggregateSession6(_GenericAggregate):
    """RFC 4860 §2.1."""

    name, form, class_num, c_type = "SESSION", "GENERIC-AGGREGATE-IP6", 1, 18
    fields_desc = [RSVPObject, *generic_aggregate_fields(ipv6)]


class RSVPSessionOfInterest(_GenericAggregate):
    """RFC 4860 §2.2."""

    name, form, class_num, c_type = "SESSION_OF_INTEREST", "IPv4", 132, 1
    fields_desc = [RSVPObject, *generic_aggregate_fields(ipv4)]


class RSVPSessionOfInterest6(_GenericAggregate):
    """RFC 4860 §2.2."""

    name, form, class_num, c_type = "SESSION_OF_INTEREST", "IPv6", 132, 2
    fields_desc = [RSVPObject, *generic_aggregate_fields(ipv6)]


def _pcn(address: Address) -> list[Any]:
    return [RSVPObject, address("ingress"), address("egress", 2), address("decision_point", 2)]


class RSVPPcnRequest(RSVPObject):
    """RFC 7417 §4.1. ``rate_wanted`` is the R flag."""

    name, form, class_num, c_type = "PCN", "IPv4 request", 248, 1
    fields_desc = [*_pcn(ipv4), BitField("rate_wanted", 1, 1), Reserved(31)]


class RSVPPcnRequest6(RSVPObject):
    """RFC 7417 §4.1. ``rate_wanted`` is the R flag."""

    name, form, class_num, c_type = "PCN", "IPv6 request", 248, 2
    fields_desc = [*_pcn(ipv6), BitField("rate_wanted", 1, 1), Reserved(31)]


class RSVPPcnResponse(RSVPObject):
    """RFC 7417 §4.1."""

    name, form, class_num, c_type = "PCN", "IPv4 response", 248, 3
    fields_desc = [*_pcn(ipv4), Rate("sent_rate", 0.0)]


class RSVPPcnResponse6(RSVPObject):
    """RFC 7417 §4.1."""

    name, form, class_num, c_type = "PCN", "IPv6 response", 248, 4
    fields_desc = [*_pcn(ipv6), Rate("sent_rate", 0.0)]
