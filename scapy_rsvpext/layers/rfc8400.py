"""Protection of an LSP's egress node (RFC 8400)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import FlagsField

from scapy_rsvpext.codec.fields import Key, Length, Reserved, ipv4, ipv6
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets
from scapy_rsvpext.layers.rfc3209 import tunnel_session_fields

__all__ = [
    "RSVPBackupLsp",
    "RSVPBackupLsp6",
    "RSVPEgressProtection",
    "RSVPEgressSubobject",
    "RSVPPrimaryEgress",
    "RSVPPrimaryEgress6",
    "RSVPUnknownEgressSubobject",
]


class RSVPEgressSubobject(Structure):
    """A subobject of egress protection (RFC 8400 §4.1)."""

    name = "egress subobject"
    fields_desc = [Key("type", 8), Length("length", 8), Reserved(16)]


class RSVPUnknownEgressSubobject(RSVPEgressSubobject):
    """A subobject that we do not know."""

    name, catch_all, type = "unknown", True, 255
    brief = "subobject type {type}"
    fields_desc = [RSVPEgressSubobject, Octets("data")]


class _PrimaryEgress(RSVPEgressSubobject):
    name, brief = "PRIMARY_EGRESS", "primary egress {address}"


class RSVPPrimaryEgress(_PrimaryEgress):
    """RFC 8400 §4.1.1."""

    form, type = "IPv4", 1
    fields_desc = [RSVPEgressSubobject, ipv4("address", 2)]


class RSVPPrimaryEgress6(_PrimaryEgress):
    """RFC 8400 §4.1.1."""

    form, type = "IPv6", 2
    fields_desc = [RSVPEgressSubobject, ipv6("address", 2)]


class _BackupLsp(RSVPEgressSubobject):
    name, brief = "P2P_LSP_ID", "backup {destination} tunnel {tunnel_id}"


class RSVPBackupLsp(_BackupLsp):
    """RFC 8400 §4.1.2.1: the SESSION of the backup LSP."""

    form, type = "IPv4", 3
    fields_desc = [RSVPEgressSubobject, *tunnel_session_fields(ipv4)]


class RSVPBackupLsp6(_BackupLsp):
    """RFC 8400 §4.1.2.2: the SESSION of the backup LSP."""

    form, type = "IPv6", 4
    fields_desc = [RSVPEgressSubobject, *tunnel_session_fields(ipv6)]


class RSVPEgressProtection(RSVPObject):
    """RFC 8400 §4.1. It is sent as a subobject of a SECONDARY_EXPLICIT_ROUTE."""

    name, form, class_num, c_type = "PROTECTION", "egress", 37, 3
    fields_desc = [
        RSVPObject,
        FlagsField("egress_flags", 1, 32, {0x01: "local_protection", 0x02: "s2l_backup"}),
        Items("subobjects", RSVPEgressSubobject),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        words = (cls.show_value(name, values[name]) for name in ("egress_flags", "subobjects"))
        return ", ".join(["egress", *filter(None, words)])
