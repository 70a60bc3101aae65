"""The TLVs of Juniper's object of class 204. No specification has them; Wireshark reads them so."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import ByteEnumField, ByteField, IntField, ShortField

from scapy_rsvpext.codec.fields import Length, Measure, Measured, SizeOf
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.problems import MalformedError
from scapy_rsvpext.codec.refined import Refined
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets, Pad
from scapy_rsvpext.layers.rfc4875 import RSVPJuniperProperties

__all__ = [
    "RSVPJuniperByte",
    "RSVPJuniperData",
    "RSVPJuniperProperty",
    "RSVPJuniperShort",
    "RSVPJuniperTlvs",
    "RSVPJuniperWord",
]

_PATH_TYPE = 0x10
_TYPES = {1: "cos", 2: "metric_1", 4: "metric_2", 8: "ccc_status", _PATH_TYPE: "path_type"}
_PATH_TYPES = {2: "primary", 3: "secondary"}


class RSVPJuniperProperty(Structure):
    """A property in Juniper's object, of any size. As text: ``"metric_1 10"``."""

    name = "property"
    fields_desc = [ByteEnumField("type", 2, _TYPES), Length("length", 8)]

    @classmethod
    def from_text(cls, text: str, place: str) -> Plain:
        kind, _, value = text.strip().rpartition(" ")
        return {"name": "property", "type": kind or value, "value": value}

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        kind, value = values["type"], values.get("value", values.get("data") or "none")
        if kind == _PATH_TYPE:
            value = _PATH_TYPES.get(value, value)
        return f"{_TYPES.get(kind, f'type {kind}').replace('_', ' ')}: {value}"


# With no ``Key``, a family's head is taken for its one member; here the members follow.
RSVPJuniperProperty.family.remove(RSVPJuniperProperty)


class RSVPJuniperWord(RSVPJuniperProperty):
    """Juniper's own: a value of four bytes."""

    form, fields_desc = "32-bit", [RSVPJuniperProperty, IntField("value", 1)]


class RSVPJuniperShort(RSVPJuniperProperty):
    """Juniper's own: a value of two bytes."""

    form, fields_desc = "16-bit", [RSVPJuniperProperty, ShortField("value", 1)]


class RSVPJuniperByte(RSVPJuniperProperty):
    """Juniper's own: a value of one byte."""

    form, fields_desc = "8-bit", [RSVPJuniperProperty, ByteField("value", 1)]


class RSVPJuniperData(RSVPJuniperProperty):
    """Juniper's own: a value of any other size."""

    form, fields_desc = "bytes", [RSVPJuniperProperty, Octets("data", bytes(6))]


class _Count(Measure):
    implied = False

    def measure(self, size: int, parts: Mapping[str, bytes], values: Mapping[str, Any]) -> int:
        return len(values.get("properties", _DEFAULT))


_DEFAULT = [RSVPJuniperWord()]


class RSVPJuniperTlvs(Refined, RSVPJuniperProperties):
    """Juniper's own: the properties of an LSP."""

    form, class_num, c_type, brief = "TLVs", 204, 1, ""
    fields_desc = [
        RSVPObject,
        _Count("tlv_count", 16),
        SizeOf("pad_length", 16, of="padding"),
        Items("properties", RSVPJuniperProperty, _DEFAULT),
        Pad(),
    ]

    @classmethod
    def decode(cls, data: bytes, depth: int = 0) -> Plain:
        values = super().decode(data, depth)
        if not 0 < len(values["properties"]) == values["tlv_count"]:
            raise MalformedError("the TLVs are not as many as it says")
        return values

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return cls.show_value("properties", values["properties"])

    def do_dissect(self, s: bytes) -> bytes:
        rest = super().do_dissect(s)
        if self.tlv_count == len(self.properties):
            self.fields["tlv_count"] = Measured(self.tlv_count)
        return rest
