"""The object header (RFC 2205 §3.1.2), and objects that we do not understand (§3.10)."""

from collections.abc import Mapping
from enum import Enum
from typing import Any, ClassVar

from scapy.packet import Packet

from scapy_rsvpext.codec.aliases import OBJECT_ALIASES, object_name
from scapy_rsvpext.codec.family import Family
from scapy_rsvpext.codec.fields import Key, Length
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.problems import MalformedError
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Octets
from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.files.textfile import normal_name

__all__ = ["RSVPNull", "RSVPObject", "RSVPUnknownObject", "Treatment"]


class Treatment(Enum):
    """What a node does with a class that it does not know (draft-cai-rsvp-unknown-objects §2.1)."""

    REJECT = "0bbbbbbb: reject the message"
    DROP = "10bbbbbb: drop the object"
    TRIGGER = "110bbbbb: forward, at once when new or changed"
    FORWARD = "111bbbbb: forward at the next refresh"

    @classmethod
    def of(cls, class_num: int) -> "Treatment":
        if class_num < 0x80:
            return cls.REJECT
        if class_num < 0xC0:
            return cls.DROP
        return cls.TRIGGER if class_num < 0xE0 else cls.FORWARD


#: The classes that RFC 3936 §2.2 leaves to vendors.
PRIVATE_CLASSES = (*range(124, 128), *range(188, 192), *range(252, 256))


class _Objects(Family):
    """Besides its members, one class takes every vendor-private class number and C-Type."""

    private: Any = None

    def add(self, kind: Any) -> None:
        if getattr(kind, "private", False):
            self.private = kind
        else:
            super().add(kind)

    def _others(self) -> list[Any]:
        return list(filter(None, (self.private, self.catch_all)))

    def decode(self, data: bytes, depth: int = 0) -> tuple[Any, Plain]:
        kind, values = super().decode(data, depth)
        if "treatment" in values and data[2] in PRIVATE_CLASSES and len(data) >= 8:
            return self.private, self.private.decode(data, depth)
        return kind, values

    def kind_of(self, values: Mapping[str, Any]) -> Any:
        kind = super().kind_of(values)
        is_private = kind is self.catch_all and values.get("name") == self.private._name
        return self.private if is_private else kind

    def _candidates(self, table: Plain, place: str) -> list[Any]:
        if self.private.takes(table, table.get("name"), unknown=False):
            table.pop("name", None)
            return [self.private]
        if (alias := str(table.get("name")).strip().upper()) in OBJECT_ALIASES:
            table["name"] = OBJECT_ALIASES[alias]
        return super()._candidates(table, place)


class _ClassNum(Key):
    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        """Besides a number, take the name of a class."""
        if not isinstance(x, str):
            return super().any2i(pkt, x)
        numbers = {kind._name: kind.key[0] for kind in RSVPObject.family.members}
        for name, number in numbers.items():
            if normal_name(name) == object_name(x):
                return number
        raise InputError(f'no object "{x}"{did_you_mean(x, numbers)}')


class RSVPObject(Structure):
    """Any object. ``RSVPObject(data)`` gives the class that the header names."""

    name, granule = "object", 4
    fields_desc = [Length("length", 16), _ClassNum("class_num", 8), Key("c_type", 8)]
    #: True if it has a new number in each message, so that a decoded copy is not worth keeping.
    is_serial: ClassVar[bool] = False

    @classmethod
    def register_variant(cls) -> None:
        if not hasattr(cls, "family"):
            cls.family = _Objects(cls)
        super().register_variant()

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        if not _pkt:
            return RSVPUnknownObject
        data = _pkt[: cls.family.size_at(_pkt)]
        try:
            kind: type[Packet] = cls.family.decode(data)[0]
        except MalformedError:
            return RSVPUnknownObject
        return kind

    @property
    def treatment(self) -> Treatment:
        """What a node that does not know this class does with the object."""
        return Treatment.of(self.class_num)


def class_name(class_num: int) -> str | None:
    """The name of a class of which some C-Type is known."""
    for key, kinds in RSVPObject.family.by_key.items():
        if key[0] == class_num:
            return str(kinds[0]._name)
    return None


class RSVPUnknownObject(RSVPObject):
    """An object of unknown class or C-Type, or one whose body does not fit its layout."""

    name = "UNKNOWN"
    catch_all = True
    derived = ("treatment",)
    class_num, c_type = 255, 1
    fields_desc = [RSVPObject, Octets("raw")]

    @classmethod
    def decode(cls, data: bytes, depth: int = 0) -> Plain:
        values = super().decode(data, depth)
        if name := class_name(values["class_num"]):
            values["name"] = name
        else:
            values["treatment"] = Treatment.of(values["class_num"]).name.lower()
        return values

    @classmethod
    def takes(cls, table: Mapping[str, Any], name: Any, unknown: bool) -> bool:
        return ("raw" in table and "class_num" in table) or super().takes(table, name, unknown)

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        text = f"class {values['class_num']} C-Type {values['c_type']}"
        if "treatment" in values:
            return f"{text} ({Treatment.of(values['class_num']).value})"
        return f"{text} (not decoded)"

    def remark(self) -> tuple[str, str] | None:
        if not isinstance(self.class_num, int):
            return None
        if name := class_name(self.class_num):
            return "class", f"{name}, with an unknown C-Type or a body that does not fit"
        return "treatment", self.treatment.value


class RSVPNull(RSVPObject):
    """RFC 2205 §3.1.2: an object that receivers ignore."""

    name = "NULL"
    class_num, c_type = 0, 0
    fields_desc = [RSVPObject, Octets("data")]
