"""The body of a PROTECTION object, carried in a secondary route (RFC 4873 §4.1.1 and §5.1)."""

from collections.abc import Mapping
from typing import Any, ClassVar

from scapy.fields import ByteField

from scapy_rsvpext.codec.fields import Constant, Reserved
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.problems import Decoding, Problem
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Octets
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers.gmpls_control import RSVPProtection, RSVPRecoveryProtection
from scapy_rsvpext.layers.rfc8400 import RSVPEgressProtection
from scapy_rsvpext.layers.subobjects import RSVPEroSubobject, RSVPRroSubobject

__all__ = [
    "RSVPEroEgressProtection",
    "RSVPEroOtherProtection",
    "RSVPEroProtection",
    "RSVPEroRecoveryProtection",
    "RSVPRroEgressProtection",
    "RSVPRroOtherProtection",
    "RSVPRroProtection",
    "RSVPRroRecoveryProtection",
]

_KNOWN_C_TYPES = [k.key[1] for k in (RSVPProtection, RSVPRecoveryProtection, RSVPEgressProtection)]


def _body_of(kind: type[RSVPObject]) -> list[Any]:
    body = kind.fields_desc[len(RSVPObject.fields_desc) :]
    return [Reserved(8, "reserved0"), Constant("c_type", kind.key[1], 8), *body]


def _other_body() -> list[Any]:
    return [Reserved(8), ByteField("c_type", 255), Octets("data")]


class _Carried(Structure):
    #: The PROTECTION object whose body it holds.
    carries: ClassVar[type[RSVPObject]]

    @classmethod
    def clean(cls, table: Mapping[str, Any], place: str) -> Plain:
        values = super().clean(table, place)
        c_type = cls.carries.key[1]
        if values.get("c_type", c_type) != c_type:
            raise InputError(f'{place}: the form "{cls.form}" has c_type {c_type}')
        return values

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"protection [{cls.carries.describe(values)}]"


class _Other(Structure):
    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"protection of C-Type {values['c_type']}"

    @classmethod
    def check(cls, values: Mapping[str, Any]) -> tuple[Problem, ...]:
        if values["c_type"] not in _KNOWN_C_TYPES:
            return ()
        text = f"a protection subobject does not fit the layout of C-Type {values['c_type']}"
        return (Decoding.OBJECT_MALFORMED(text),)


class RSVPEroProtection(_Carried, RSVPEroSubobject):
    """RFC 4873 §4.1.1, with the body of RFC 3473 §6."""

    name, form, type, carries = "protection", "link", 37, RSVPProtection
    fields_desc = [RSVPEroSubobject, *_body_of(carries)]


class RSVPEroRecoveryProtection(_Carried, RSVPEroSubobject):
    """RFC 4873 §4.1.1, with the body of §6.1."""

    name, form, type, carries = "protection", "recovery", 37, RSVPRecoveryProtection
    fields_desc = [RSVPEroSubobject, *_body_of(carries)]


class RSVPEroEgressProtection(_Carried, RSVPEroSubobject):
    """RFC 8400 §4.1."""

    name, form, type, carries = "protection", "egress", 37, RSVPEgressProtection
    fields_desc = [RSVPEroSubobject, *_body_of(carries)]


class RSVPEroOtherProtection(_Other, RSVPEroSubobject):
    """RFC 4873 §4.1.1, with a C-Type that we do not know."""

    name, form, type = "protection", "other", 37
    fields_desc = [RSVPEroSubobject, *_other_body()]


class RSVPRroProtection(_Carried, RSVPRroSubobject):
    """RFC 4873 §5.1, with the body of RFC 3473 §6."""

    name, form, type, carries = "protection", "link", 37, RSVPProtection
    fields_desc = [RSVPRroSubobject, *_body_of(carries)]


class RSVPRroRecoveryProtection(_Carried, RSVPRroSubobject):
    """RFC 4873 §5.1, with the body of §6.1."""

    name, form, type, carries = "protection", "recovery", 37, RSVPRecoveryProtection
    fields_desc = [RSVPRroSubobject, *_body_of(carries)]


class RSVPRroEgressProtection(_Carried, RSVPRroSubobject):
    """RFC 4873 §5.1, with the body of RFC 8400 §4.1."""

    name, form, type, carries = "protection", "egress", 37, RSVPEgressProtection
    fields_desc = [RSVPRroSubobject, *_body_of(carries)]


class RSVPRroOtherProtection(_Other, RSVPRroSubobject):
    """RFC 4873 §5.1, with a C-Type that we do not know."""

    name, form, type = "protection", "other", 37
    fields_desc = [RSVPRroSubobject, *_other_body()]
