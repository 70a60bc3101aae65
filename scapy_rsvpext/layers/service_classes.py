"""An LSP's class of service: Diff-Serv (RFC 3270), DS-TE (RFC 4124) and ATM (RFC 3496)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import BitEnumField, BitField, XShortEnumField

from scapy_rsvpext.codec.fields import Reserved, SizeOf
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items

__all__ = [
    "RSVPAtmServiceClass",
    "RSVPClassType",
    "RSVPDiffServELsp",
    "RSVPDiffServLLsp",
    "RSVPDiffServMap",
]

_DSCPS = {
    0: "DF",
    **{8 * number: f"CS{number}" for number in range(1, 8)},
    **{8 * group + 2 * drop: f"AF{group}{drop}" for group in range(1, 5) for drop in range(1, 4)},
    46: "EF",
}
_PHB_SET = 0x0002
#: A PHB ID has the DSCP in its top six bits. That of a set has the set's lowest DSCP, and bit 14.
_PHB_IDS = {
    **{dscp << 10: name for dscp, name in _DSCPS.items()},
    **{(8 * group + 2) << 10 | _PHB_SET: f"AF{group}" for group in range(1, 5)},
}


class RSVPDiffServMap(Structure):
    """RFC 3270 §5.2.1: the per-hop behaviour of one value of the MPLS EXP field."""

    name = "map"
    fields_desc = [Reserved(13), BitField("exp", 0, 3), XShortEnumField("phb_id", 0, _PHB_IDS)]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"EXP {values['exp']} is {cls.show_value('phb_id', values['phb_id'])}"


class RSVPDiffServELsp(RSVPObject):
    """RFC 3270 §5.2.1. With no maps, the preconfigured mapping applies."""

    name, form, class_num, c_type = "DIFFSERV", "E-LSP", 65, 1
    fields_desc = [
        RSVPObject,
        Reserved(28),
        SizeOf("map_count", 4, of="maps", unit=4),
        Items("maps", RSVPDiffServMap),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return cls.show_value("maps", values["maps"]) or "preconfigured mapping"


class RSVPDiffServLLsp(RSVPObject):
    """RFC 3270 §5.2.2. ``psc`` is the PHB scheduling class, such as ``"AF1"`` or ``"EF"``."""

    name, form, class_num, c_type = "DIFFSERV", "L-LSP", 65, 2
    fields_desc = [RSVPObject, Reserved(16), XShortEnumField("psc", 0, _PHB_IDS)]


class RSVPClassType(RSVPObject):
    """RFC 4124 §6.2.1. An LSP of Class-Type 0 leaves the object out."""

    name, class_num, c_type = "CLASSTYPE", 66, 1
    brief = "CT{class_type}"
    fields_desc = [RSVPObject, Reserved(29), BitField("class_type", 1, 3)]


class RSVPAtmServiceClass(RSVPObject):
    """RFC 3496 §3."""

    name, class_num, c_type = "ATM_SERVICECLASS", 227, 1
    fields_desc = [
        RSVPObject,
        Reserved(29),
        BitEnumField("service_class", 0, 3, {0: "UBR", 1: "VBR-NRT", 2: "VBR-RT", 3: "CBR"}),
    ]
