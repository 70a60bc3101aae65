"""Layouts for what a more general class keeps as bytes, such as one type of association's ID."""

import zlib
from collections.abc import Mapping
from typing import Any, ClassVar

from scapy_rsvpext.codec.fields import Measure, Selector
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.errors import InputError

__all__: list[str] = []

#: A record says one thing twice, as bytes and as fields. This key tells which of them was edited.
FINGERPRINT = "fingerprint"


class Refined(Structure):
    """Listed before the general class among the bases, whose last field it spells out.

    Bytes that fit are dissected as this class, and others as the general one. That last field can
    still be read and set, and is in records too, where an edit to it or to the fields counts.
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
            cls.derived = (cls.packed, FINGERPRINT)
        super().register_variant()

    @classmethod
    def decode(cls, data: bytes, depth: int = 0) -> Plain:
        own = super().decode(data, depth)
        values = cls.labels() | cls.general.decode(data, depth) | own
        return values | {FINGERPRINT: _fingerprint(values[cls.packed])}

    @classmethod
    def clean(cls, table: Mapping[str, Any], place: str) -> Plain:
        if cls.packed in table and cls._do_bytes_count(table, place):
            selectors = {f.name: f.default for f in cls.fields_desc if isinstance(f, Selector)}
            shared = {key: table[key] for key in cls.general.accepted() if key in table}
            return cls.general.clean(selectors | shared, place)
        values = super().clean(table, place)
        for field in cls.fields_desc:
            if isinstance(field, Selector) and values.get(field.name) not in (None, field.default):
                right = cls.show_value(field.name, field.default)
                raise InputError(f'{place}: the form "{cls.form}" has {field.name} {right}')
            # In a record these are the general class's plain numbers, and would not follow an edit.
            if isinstance(field, Measure) and cls.packed in table:
                values.pop(field.name, None)
        return values

    @classmethod
    def _do_bytes_count(cls, table: Mapping[str, Any], place: str) -> bool:
        """False if the spelled-out fields were edited, and the bytes beside them were not."""
        others = (*cls.general.accepted(), FINGERPRINT)
        spelled = {key: value for key, value in table.items() if key not in others}
        if not spelled:
            return True
        given = cls.general.clean({cls.packed: table[cls.packed]}, place)[cls.packed]
        made = cls.general.decode(cls.encode(super().clean(spelled, place)))[cls.packed]
        if made == given or table.get(FINGERPRINT) == _fingerprint(made):
            return True
        if table.get(FINGERPRINT) == _fingerprint(given):
            return False
        raise InputError(
            f"{place}: {cls.packed} is the bytes of {', '.join(spelled)}, and they disagree; "
            f"remove either {cls.packed} or those"
        )

    @classmethod
    def general_for(cls, name: str) -> type[Structure] | None:
        return cls.general if name == cls.packed else super().general_for(name)

    def setfieldval(self, attr: str, val: Any) -> None:
        if isinstance(self.fieldtype.get(attr), Selector):
            self.become(self.general)
            self.setfieldval(attr, val)
        else:
            super().setfieldval(attr, val)


def _fingerprint(digits: str) -> str:
    return f"{zlib.crc32(bytes.fromhex(digits)):08x}"
