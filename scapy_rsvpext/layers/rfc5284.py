"""Errors that an organization defines for itself (RFC 5284)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import ByteField, ShortField
from scapy.packet import Packet

from scapy_rsvpext.codec.fields import Length, SizeOf
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.problems import MalformedError
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets, Text, shown
from scapy_rsvpext.layers.rfc3936 import describe_enterprise, enterprise_field

__all__ = ["RSVPUserErrorSpec", "RSVPUserErrorSubobject"]


class RSVPUserErrorSubobject(Structure):
    """RFC 5284 §3.1. The organization gives ``type`` and ``data`` their meaning."""

    name, granule, brief = "subobject", 4, "type {type}: {data}"
    fields_desc = [ByteField("type", 1), Length("length", 8), Octets("data", bytes(2))]


class _AfterPadding(Items):
    """Subobjects fill whole words, so the odd bytes before them are the description's padding."""

    starts_on_word = True

    def decode(self, data: bytes, depth: int) -> Any:
        padding = len(data) % 4
        if any(data[:padding]):
            raise MalformedError("the description is not padded with zeros")
        return super().decode(data[padding:], depth)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return super().getfield(pkt, s[len(s) % 4 :])


class RSVPUserErrorSpec(RSVPObject):
    """RFC 5284 §3. It goes beside an ERROR_SPEC, whose code is 33 if no other fits."""

    name, class_num, c_type = "USER_ERROR_SPEC", 194, 1
    fields_desc = [
        RSVPObject,
        enterprise_field(),
        ByteField("sub_org", 0),
        SizeOf("description_length", 8, of="description"),
        ShortField("error_value", 0),
        Text("description"),
        _AfterPadding("subobjects", RSVPUserErrorSubobject),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        text = f"error {values['error_value']} of {describe_enterprise(values['enterprise'])}"
        description = shown(values["description"])
        return f'{text}: "{description}"' if description else text
