"""Point-to-multipoint LSPs (RFC 4875, RFC 8149), and secondary routes (RFC 4873)."""

from typing import Any

from scapy.fields import ByteField, IntField, ShortField

from scapy_rsvpext.codec.fields import Address, Reserved, ipv4, ipv6
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.variable import Items, Octets
from scapy_rsvpext.layers.rfc3209 import tunnel_sender_fields
from scapy_rsvpext.layers.subobjects import RSVPEroSubobject, RSVPRroSubobject

__all__ = [
    "RSVPJuniperProperties",
    "RSVPP2MPFilterSpec",
    "RSVPP2MPFilterSpec6",
    "RSVPP2MPSecondaryExplicitRoute",
    "RSVPP2MPSecondaryRecordRoute",
    "RSVPP2MPSenderTemplate",
    "RSVPP2MPSenderTemplate6",
    "RSVPP2MPSession",
    "RSVPP2MPSession6",
    "RSVPS2LSubLsp",
    "RSVPS2LSubLsp6",
    "RSVPS2LSubLspFrag",
    "RSVPSecondaryExplicitRoute",
    "RSVPSecondaryRecordRoute",
]


def _session(address: Address) -> list[Any]:
    return [
        RSVPObject,
        IntField("p2mp_id", 1),
        Reserved(16),
        ShortField("tunnel_id", 1),
        address("extended_tunnel_id"),
    ]


class _P2MPSession(RSVPObject):
    name, brief = "SESSION", "P2MP {p2mp_id} tunnel {tunnel_id}"


class RSVPP2MPSession(_P2MPSession):
    """RFC 4875 §19.1.1."""

    form, class_num, c_type = "P2MP_LSP_TUNNEL_IPv4", 1, 13
    fields_desc = _session(ipv4)


class RSVPP2MPSession6(_P2MPSession):
    """RFC 4875 §19.1.2."""

    form, class_num, c_type = "P2MP_LSP_TUNNEL_IPv6", 1, 14
    fields_desc = _session(ipv6)


def _sender(address: Address) -> list[Any]:
    return [
        RSVPObject,
        *tunnel_sender_fields(address),
        address("sub_group_originator"),
        Reserved(16, "reserved2"),
        ShortField("sub_group_id", 1),
    ]


class _P2MPSender(RSVPObject):
    form, brief = "P2MP_LSP_TUNNEL_IPv4", "{source} LSP {lsp_id} sub-group {sub_group_id}"
    fields_desc = _sender(ipv4)


class _Sender6(_P2MPSender):
    form = "P2MP_LSP_TUNNEL_IPv6"
    fields_desc = _sender(ipv6)


class RSVPP2MPSenderTemplate(_P2MPSender):
    """RFC 4875 §19.2.1."""

    name, class_num, c_type = "SENDER_TEMPLATE", 11, 12


class RSVPP2MPSenderTemplate6(_Sender6):
    """RFC 4875 §19.2.2."""

    name, class_num, c_type = "SENDER_TEMPLATE", 11, 13


class RSVPP2MPFilterSpec(_P2MPSender):
    """RFC 4875 §19.4.1."""

    name, class_num, c_type = "FILTER_SPEC", 10, 12


class RSVPP2MPFilterSpec6(_Sender6):
    """RFC 4875 §19.4.2."""

    name, class_num, c_type = "FILTER_SPEC", 10, 13


class RSVPS2LSubLsp(RSVPObject):
    """RFC 4875 §19.3.1: one leaf of the tree."""

    name, form, class_num, c_type = "S2L_SUB_LSP", "IPv4", 50, 1
    fields_desc = [RSVPObject, ipv4("destination", 2)]


class RSVPS2LSubLsp6(RSVPObject):
    """RFC 4875 §19.3.2: one leaf of the tree."""

    name, form, class_num, c_type = "S2L_SUB_LSP", "IPv6", 50, 2
    fields_desc = [RSVPObject, ipv6("destination", 2)]


class RSVPS2LSubLspFrag(RSVPObject):
    """RFC 8149 §5.3: which part of a long list of leaves a message holds."""

    name, class_num, c_type = "S2L_SUB_LSP_FRAG", 204, 1
    brief = "fragment {fragment_number} of {fragments_total}, ID {fragment_id}"
    fields_desc = [
        RSVPObject,
        ShortField("fragment_id", 1),
        ByteField("fragments_total", 1),
        ByteField("fragment_number", 1),
    ]


class RSVPJuniperProperties(RSVPObject):
    """Juniper's own: the properties of an LSP as bytes, for TLVs that do not add up."""

    name, class_num, c_type = "JUNIPER_PROPERTIES", 204, 1
    brief = "{tlv_count} TLVs"
    fields_desc = [
        RSVPObject,
        ShortField("tlv_count", 1),
        ShortField("pad_length", 2),
        Octets("tlvs", bytes.fromhex("0206000000010000")),
    ]


class _SecondaryExplicitRoute(RSVPObject):
    name = "SECONDARY_EXPLICIT_ROUTE"
    fields_desc = [RSVPObject, Items("subobjects", RSVPEroSubobject)]


class _SecondaryRecordRoute(RSVPObject):
    name = "SECONDARY_RECORD_ROUTE"
    fields_desc = [RSVPObject, Items("subobjects", RSVPRroSubobject)]


class RSVPSecondaryExplicitRoute(_SecondaryExplicitRoute):
    """RFC 4873 §4.1: the route of a recovery segment."""

    form, class_num, c_type = "recovery", 200, 1


class RSVPP2MPSecondaryExplicitRoute(_SecondaryExplicitRoute):
    """RFC 4875 §19.5: the route from a branch node to a leaf."""

    form, class_num, c_type = "P2MP", 200, 2


class RSVPSecondaryRecordRoute(_SecondaryRecordRoute):
    """RFC 4873 §5.1."""

    form, class_num, c_type = "recovery", 201, 1


class RSVPP2MPSecondaryRecordRoute(_SecondaryRecordRoute):
    """RFC 4875 §19.6."""

    form, class_num, c_type = "P2MP", 201, 2
