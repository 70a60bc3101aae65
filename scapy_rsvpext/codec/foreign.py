"""A foreign field is one of Scapy's, or of a user's, that the quick codec cannot compile.

Only Scapy can read and write it, and often only within its packet. ``Foreign`` stands for it in
the layout, and converts between Scapy's value and a record's. ``byscapy.py`` does the rest.
"""

import math
from contextlib import suppress
from decimal import Decimal
from enum import StrEnum
from functools import cache
from typing import Any

from scapy import fields as scapy
from scapy.packet import Packet

from scapy_rsvpext.codec.fields import NotFinite
from scapy_rsvpext.codec.scalars import Scalar, scalar_of
from scapy_rsvpext.codec.spelled import MacAddress
from scapy_rsvpext.codec.variable import Octets, Text, Variable, as_list, shown
from scapy_rsvpext.errors import InputError, at_place
from scapy_rsvpext.files.textfile import known_keys
from scapy_rsvpext.files.values import cleaned, expected, parse_integer, parse_number

__all__: list[str] = []

_CONVERSIONS = ("addfield", "getfield", "i2m", "m2i", "i2h", "h2i", "any2i")
#: ``scalars.py`` knows what the conversions of these classes do.
_UNDERSTOOD = {
    *scapy.BitEnumField.__mro__,
    *(scapy.ThreeBytesField, scapy.FlagsField, scapy.IPField, scapy.IP6Field),
}
#: Scapy works these out from other fields, if their value is None.
LENGTHS = (scapy.FieldLenField, scapy.BitFieldLenField)
_TEXT, _HEX, _MAC = Text("text"), Octets("hex"), MacAddress("mac").as_scalar()


def is_native(field: Any) -> bool:
    """Say whether the quick codec can compile a field."""
    kind: type = type(field)
    if not _is_understood(kind) or getattr(field, "rev", False):
        return False
    if isinstance(field, Variable):
        return True
    try:
        scalar_of(field)
    except TypeError:
        return False
    return True


@cache
def _is_understood(kind: type) -> bool:
    if issubclass(kind, Variable) or hasattr(kind, "as_scalar"):
        return True
    if not issubclass(kind, scapy.Field) or hasattr(kind, "depends_on"):
        return False
    return all(
        base in _UNDERSTOOD or base.__module__.startswith("scapy_rsvpext.")
        for base in kind.__mro__
        if not vars(base).keys().isdisjoint(_CONVERSIONS)
    ) and not issubclass(kind, scapy.MultiEnumField | scapy.BitMultiEnumField)


class Sort(StrEnum):
    """This is how a record holds a value."""

    NUMBER = "number"
    ADDRESS = "address"
    MAC = "MAC address"
    TEXT = "text"
    HEX = "hex"
    #: A packet is held as hex, and a spec may also give a table of its fields.
    PACKET = "packet"


def inner(field: Any, packet: Packet | None = None) -> Any:
    """Give the field inside such wrappers as ``ConditionalField``, as it is in ``packet``."""
    while not isinstance(field, scapy.Field):
        if isinstance(field, scapy.MultipleTypeField):
            field = field.dflt if packet is None else field._find_fld_pkt(packet)
        else:
            field = field.fld
    return field


def element(field: Any) -> Any:
    """Give the field of a list's members, or any other field as it is."""
    field = inner(field)
    return element(field.field) if isinstance(field, scapy.FieldListField) else field


def _usual_value(field: Any) -> Any:
    with suppress(Exception):
        return field.i2h(None, field.default)
    return None


def sort_of(field: Any) -> Sort:
    if isinstance(field, scapy.MultipleTypeField):
        sorts = {sort_of(choice) for choice in (field.dflt, *(pair[0] for pair in field.flds))}
        return sorts.pop() if len(sorts) == 1 else Sort.TEXT
    field = element(field)
    if field.holds_packets:
        return Sort.PACKET
    if isinstance(field, scapy.MACField):
        return Sort.MAC
    if isinstance(field, scapy.IPField | scapy.IP6Field):
        return Sort.ADDRESS
    if isinstance(field, scapy._XStrField | Octets):
        return Sort.HEX
    if (usual := _usual_value(field)) is None:
        is_text = isinstance(field, scapy._StrField) or field.fmt.endswith("s")
        return Sort.TEXT if is_text else Sort.NUMBER
    is_number = isinstance(usual, int | float | Decimal | scapy.FlagValue)
    return Sort.NUMBER if is_number else Sort.TEXT


def _fixed_bits(field: Any) -> int | None:
    """Its size is fixed if it takes as much of any bytes, with no packet to consult."""
    if isinstance(field, scapy.ConditionalField | scapy.MultipleTypeField | scapy.MayEnd):
        return None
    if isinstance(inner(field), scapy._BitField):
        return None if isinstance(inner(field), scapy.BitLenField) else abs(inner(field).size)
    with suppress(Exception):
        samples = bytes(2048), b"\xff" * 4096
        (size,) = {len(data) - len(field.getfield(None, data)[0]) for data in samples}
        return 8 * size
    return None


class Foreign(Variable):
    """It is a ``Variable`` to those who read a layout, whether or not its size is fixed."""

    def __init__(self, field: Any, *, may_be_computed: bool = False) -> None:
        super().__init__(field.name, None)
        self.field, self.sort, self.bits = field, sort_of(field), _fixed_bits(field)
        #: These are the field of one value, and whether there is a list of them.
        self.element = element(field)
        self.islist = inner(field).islist
        self.i2s = getattr(self.element, "i2s", None)
        self.is_length = isinstance(inner(field), LENGTHS) and inner(field).default is None
        #: A value that Scapy works out is left out of records, so that it follows an edit.
        self.is_computed = self.is_length or may_be_computed

    def plain(self, packet: Packet) -> Any:
        """Give the record's value, or None if the packet lacks the field."""
        value = _plain(inner(self.field, packet), packet, packet.fields.get(self.name))
        is_filled = self.bits and isinstance(value, str) and self.sort is Sort.TEXT
        return value.rstrip("\0") if is_filled else value

    def clean(self, value: Any, place: str) -> Any:
        """A field of several types is cleaned only in ``internal``, where its type is known."""
        if isinstance(self.field, scapy.MultipleTypeField):
            return value
        with at_place(place):
            return _clean(inner(self.field), value)

    def internal(self, packet: Packet, value: Any) -> Any:
        """Give what Scapy takes for a record's value."""
        field = inner(self.field, packet)
        return _internal(field, packet, _clean(field, value))

    def show(self, value: Any) -> str:
        """Give a record's value in words that are safe to print."""
        if isinstance(value, list):
            return f"[{', '.join(map(self.show, value))}]"
        if isinstance(value, float):
            return f"{value:.7g}{' ' + unit if (unit := getattr(self.element, 'unit', '')) else ''}"
        with suppress(Exception):  # The field may need its packet for this.
            if self.sort is Sort.PACKET:
                packet = self.element.m2i(None, bytes.fromhex(value))
                return shown(packet.command())
            if self.sort is Sort.NUMBER:
                return shown(str(self.element.i2repr(None, self.element.any2i(None, value))))
        is_text = self.sort is Sort.TEXT and isinstance(value, str)
        return f'"{shown(value)}"' if is_text else shown(str(value))


def _plain(field: Any, packet: Packet, value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(inner(getattr(field, "field", field)), packet, item) for item in value]
    if isinstance(value, Packet):
        return bytes(value).hex()
    if value is None or (value := field.i2h(packet, value)) is None:
        return None
    if isinstance(value, bytes):
        return value.hex() if sort_of(field) is Sort.HEX else _TEXT.decode(value, 0)
    if isinstance(value, int | scapy.FlagValue):
        return int(value)
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else NotFinite(float(value))
    return "+".join(sorted(value)) if isinstance(value, set) else str(value)


def _clean(field: Any, value: Any) -> Any:
    if isinstance(field, scapy.FieldListField):
        return [_clean(inner(field.field), item) for item in as_list(value)]
    if isinstance(field, scapy.PacketListField):
        return [_clean_packet(field, item) for item in as_list(value)]
    if isinstance(field, Variable):
        return cleaned(field.clean, value)
    if is_native(field):
        return cleaned(scalar_of(field).clean, value)
    match sort_of(field):
        case Sort.PACKET:
            return _clean_packet(field, value)
        case Sort.NUMBER:
            return read_number(field, value)
        case Sort.MAC:
            return cleaned(_MAC.clean, value)
        case Sort.HEX:
            return cleaned(_HEX.clean, value)
        case Sort.ADDRESS:  # Scapy would look a name up.
            return cleaned(scalar_of(field).clean, value)
    return cleaned(_TEXT.clean, value)


def read_number(field: Any, value: Any) -> Any:
    """Give the number that a user means, who may write its name."""
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if getattr(field, "s2i", None) or isinstance(field, scapy.FlagsField):
        return cleaned(Scalar(field, 64).clean, value)
    if not isinstance(value, str | float):
        raise expected("a number", value)
    if (word := str(value).strip().lower()) in ("nan", "inf", "-inf"):
        return NotFinite(word)
    with suppress(InputError):
        return parse_integer(value)
    return parse_number(value)


def _clean_packet(field: Any, value: Any) -> Any:
    kind = getattr(field, "cls", None)
    if not (isinstance(value, dict) and isinstance(kind, type) and issubclass(kind, Packet)):
        return cleaned(_HEX.clean, value)
    packet, fields = kind(), {each.name: each for each in kind.fields_desc}
    given = known_keys(value, fields, "")
    for name in filter(given.__contains__, fields):
        with at_place(name), as_input_error():
            packet.setfieldval(name, Foreign(fields[name]).internal(packet, given[name]))
    with as_input_error():
        return bytes(packet).hex()


def _internal(field: Any, packet: Packet, value: Any) -> Any:
    if isinstance(field, Variable):
        return field.getfield(packet, field.encode(value))[1]
    if isinstance(value, list):
        return [_internal(inner(getattr(field, "field", field)), packet, item) for item in value]
    if isinstance(value, NotFinite):
        return float(value)
    sort = sort_of(field)
    if sort is Sort.PACKET:
        return scapy.conf.raw_layer(bytes.fromhex(value))
    if sort is Sort.HEX:
        return bytes.fromhex(value)
    if sort is Sort.TEXT and isinstance(usual := _usual_value(field), set):
        return set(filter(None, value.split("+")))
    is_bytes = sort is Sort.TEXT and (isinstance(usual, bytes) or type(field) is scapy.StrField)
    return _TEXT.encode(value) if is_bytes else value


class as_input_error:
    """A foreign field may raise anything for a value that it cannot take."""

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Exception) and not isinstance(error, InputError):
            raise InputError(reason(error)) from error


def reason(error: BaseException) -> str:
    """Give one line of an error from Scapy, without its advice to use ``RawVal``."""
    lines = str(error).partition("To inject bytes")[0].split()
    return shown(" ".join(lines))[:200] or type(error).__name__
