"""Layouts for what a more general class keeps as bytes, such as one type of association's ID."""

from collections.abc import Mapping
from typing import Any, ClassVar

from scapy_rsvpext.codec.fields import Measure, Selector
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.errors import InputError

__all__: list[str] = []


class Refined(Structure):
    """Listed before the general class among the bases, whose last field it spells out.

    Bytes that fit are dissected as this class, and others as the general one. That last field can
    still be read and set, and is in records too, where the spelled-out fields overrule it.
    """

    precedence = -1
    general: ClassVar[type[Structure]]
    #: The name of the general class's last field.
    packed: ClassVar[str]

    @classmethod
    def register_variant(cls) -> None:
        if len(cls.__bases__) > 1:
            cls.general = cls.__bases__[-1]
            cls.packed = cls.general.fields_desc[-1].name
            cls.derived = (cls.packed,)
        super().register_variant()

    @classmethod
    def decode(cls, data: bytes, depth: int = 0) -> Plain:
        own = super().decode(data, depth)
        return cls.labels() | cls.general.decode(data, depth) | own

    @classmethod
    def clean(cls, table: Mapping[str, Any], place: str) -> Plain:
        values = super().clean(table, place)
        for field in cls.fields_desc:
            if isinstance(field, Selector) and values.get(field.name) not in (None, field.default):
                right = cls.show_value(field.name, field.default)
                raise InputError(f'{place}: the form "{cls.form}" has {field.name} {right}')
            # In a record these are the general class's plain numbers, and would not follow an edit.
            if isinstance(field, Measure) and cls.packed in table:
                values.pop(field.name, None)
        return values

    def getfieldval(self, attr: str) -> Any:
        return self.getfield_and_val(attr)[1] if attr == self.packed else super().getfieldval(attr)

    def getfield_and_val(self, attr: str) -> tuple[Any, Any]:
        if attr == self.packed:
            return self._as_general().getfield_and_val(attr)
        return super().getfield_and_val(attr)

    def has_field(self, name: str) -> bool:
        return name == self.packed or super().has_field(name)

    def setfieldval(self, attr: str, val: Any) -> None:
        """Setting what only the general class can hold turns the packet into one of that class."""
        if attr != self.packed and not isinstance(self.fieldtype.get(attr), Selector):
            super().setfieldval(attr, val)
            return
        general = self._as_general()
        general.setfieldval(attr, val)
        for slot in ("__class__", "fields", "default_fields", "fieldtype", "packetfields"):
            object.__setattr__(self, slot, getattr(general, slot))
        self.explicit = 0

    def _as_general(self) -> Structure:
        general = self.general()
        general.do_dissect(bytes(self))
        return general
