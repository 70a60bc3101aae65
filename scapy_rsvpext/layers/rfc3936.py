"""Vendor-private code points, whose data starts with an enterprise number (RFC 3936 §2)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import IntEnumField

from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.objects import PRIVATE_CLASSES, RSVPObject, RSVPUnknownObject, Treatment
from scapy_rsvpext.codec.variable import Octets
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.textfile import normal_name

__all__ = ["RSVPVendorPrivate"]

_DOCUMENTATION = 32473
#: A few of IANA's Private Enterprise Numbers.
_ENTERPRISES = {
    9: "Cisco",
    193: "Ericsson",
    311: "Microsoft",
    1271: "Ciena",
    2011: "Huawei",
    2636: "Juniper",
    3902: "ZTE",
    6527: "Nokia",
    14988: "MikroTik",
    26041: "OIF",
    30065: "Arista",
    _DOCUMENTATION: "documentation",
}


def enterprise_field() -> IntEnumField:
    return IntEnumField("enterprise", _DOCUMENTATION, _ENTERPRISES)


def describe_enterprise(number: int) -> str:
    name = _ENTERPRISES.get(number)
    return f"enterprise {number} ({name})" if name else f"enterprise {number}"


class RSVPVendorPrivate(RSVPUnknownObject):
    """RFC 3936 §2.2: classes 124 to 127, 188 to 191 and 252 to 255, with any C-Type.

    A node that does not know the enterprise treats it as any unknown object of its class.
    """

    name, catch_all, private = "VENDOR_PRIVATE", False, True
    class_num, c_type = 255, 1
    fields_desc = [RSVPObject, enterprise_field(), Octets("data")]

    @classmethod
    def takes(cls, table: Mapping[str, Any], name: Any, unknown: bool) -> bool:
        if "raw" in table:
            return False
        if name is None:
            return "enterprise" in table and table.get("class_num") in PRIVATE_CLASSES
        return normal_name(str(name)) in (normal_name(cls._name), cls.__name__.lower())

    @classmethod
    def clean(cls, table: Mapping[str, Any], place: str) -> Plain:
        values = super().clean(table, place)
        if values["class_num"] not in PRIVATE_CLASSES:
            raise InputError(
                f"{place}: class {values['class_num']} is not vendor-private; "
                "those are 124 to 127, 188 to 191 and 252 to 255"
            )
        return values

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return (
            f"{describe_enterprise(values['enterprise'])}, class {values['class_num']} "
            f"C-Type {values['c_type']} ({Treatment.of(values['class_num']).value})"
        )
