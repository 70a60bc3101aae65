"""Summary fast reroute: the two associations between a point of local repair and a merge point.

The objects inside them (RFC 8796 §3.1 and §3.2) have one place and one size, so they are fields
here. An ID that holds others stays bytes, in the general class's ``extended_id``.
"""

from collections.abc import Mapping
from typing import Any

from scapy.fields import BitField, IntField, ShortField

from scapy_rsvpext.codec.fields import Address, Constant, Duration, Reserved, SizeOf, ipv4, ipv6
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.refined import Refined
from scapy_rsvpext.codec.variable import Values
from scapy_rsvpext.layers.association import (
    BYPASS_ACTIVE,
    BYPASS_READY,
    RSVPExtendedAssociation,
    RSVPExtendedAssociation6,
    extended_header,
)
from scapy_rsvpext.layers.rfc2205 import RSVPHop, RSVPHop6, RSVPTimeValues
from scapy_rsvpext.layers.rfc2961 import RSVPMessageId

__all__ = ["RSVPBypassActive", "RSVPBypassActive6", "RSVPBypassReady", "RSVPBypassReady6"]


def _header_of(name: str, kind: type[RSVPObject]) -> Constant:
    return Constant(name, int.from_bytes(kind.encode({})[:4]), 32)


def _ready(address: Address) -> list[Any]:
    return [
        *extended_header(address, BYPASS_READY),
        ShortField("bypass_tunnel_id", 1),
        Reserved(16),
        address("bypass_source"),
        address("bypass_destination", 2),
        IntField("bypass_group", 1),
        _header_of("message_id_header", RSVPMessageId),
        Reserved(8, "message_id_flags"),
        BitField("epoch", 1, 24),
        IntField("message_id", 1),
    ]


def _active(address: Address) -> list[Any]:
    return [
        *extended_header(address, BYPASS_ACTIVE),
        SizeOf("group_count", 16, of="bypass_groups", unit=4),
        Reserved(16),
        Values("bypass_groups", IntField("bypass_group", 0), [1]),
        _header_of("hop_header", RSVPHop if address is ipv4 else RSVPHop6),
        address("hop_address"),
        IntField("lih", 0),
        _header_of("time_values_header", RSVPTimeValues),
        Duration("refresh_period", 30_000),
        address("tunnel_sender"),
    ]


def _describe_ready(values: Mapping[str, Any]) -> str:
    return (
        "b-sfrr-ready, group {bypass_group} on bypass tunnel {bypass_tunnel_id} "
        "from {bypass_source} to {bypass_destination}"
    ).format_map(values)


def _describe_active(values: Mapping[str, Any]) -> str:
    groups = " ".join(map(str, values["bypass_groups"])) or "none"
    return f"b-sfrr-active, groups {groups} rerouted by {values['source']}"


class RSVPBypassReady(Refined, RSVPExtendedAssociation):
    """RFC 8796 §3.1.1: the bypass tunnel and group that protect an LSP."""

    form = "IPv4 B-SFRR-Ready"
    fields_desc = _ready(ipv4)
    class_num, c_type = RSVPExtendedAssociation.key
    describe = staticmethod(_describe_ready)


class RSVPBypassReady6(Refined, RSVPExtendedAssociation6):
    """RFC 8796 §3.1.2."""

    form = "IPv6 B-SFRR-Ready"
    fields_desc = _ready(ipv6)
    class_num, c_type = RSVPExtendedAssociation6.key
    describe = staticmethod(_describe_ready)


class RSVPBypassActive(Refined, RSVPExtendedAssociation):
    """RFC 8796 §3.2.1: in a bypass tunnel's Path, the groups of LSPs that now use it."""

    form = "IPv4 B-SFRR-Active"
    fields_desc = _active(ipv4)
    class_num, c_type = RSVPExtendedAssociation.key
    describe = staticmethod(_describe_active)


class RSVPBypassActive6(Refined, RSVPExtendedAssociation6):
    """RFC 8796 §3.2.2."""

    form = "IPv6 B-SFRR-Active"
    fields_desc = _active(ipv6)
    class_num, c_type = RSVPExtendedAssociation6.key
    describe = staticmethod(_describe_active)
