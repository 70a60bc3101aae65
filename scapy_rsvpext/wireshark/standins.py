"""The Lua cannot run a foreign field's Python, so one of our own fields stands in for each.

From the first field whose place or size only Python can tell, the rest is shown as bytes.
"""

from typing import Any

from scapy import fields as scapy

from scapy_rsvpext.codec.fields import Float, SizeOf
from scapy_rsvpext.codec.foreign import Foreign, Sort, inner, is_native
from scapy_rsvpext.codec.scalars import scalar_of
from scapy_rsvpext.codec.spelled import Characters, MacAddress, Spelled
from scapy_rsvpext.codec.variable import Octets, Pad, Text, Values, Variable

__all__: list[str] = []

_CONDITIONAL = (scapy.ConditionalField, scapy.MultipleTypeField, scapy.MayEnd)


class FixedOctets(Spelled):
    """These are bytes whose meaning the Lua does not know."""

    def read(self, text: str) -> bytes:
        return bytes(self.sz)


class Double(FixedOctets):
    """This is an IEEE number of 64 bits."""


def shown_fields(kind: Any) -> list[Any]:
    """Give the fields of a class, none of them foreign."""
    layout = kind.layout()
    fields = list(layout.fields.values())
    if not layout.is_slow:
        return fields
    fields = [field for field in fields if not isinstance(field, Pad)]
    shown: list[Any] = []
    for field in fields:
        if isinstance(field, Foreign):
            is_sized = any(isinstance(each, SizeOf) and each.of == field.name for each in shown)
            field = _stand_in(field, layout.fields, is_sized or field is fields[-1])
        if field is None:
            while sum(scalar_of(f).bits for f in shown if not isinstance(f, Variable)) % 8:
                shown.pop()
            names = {each.name for each in shown}
            shown = [_unsized(f) if getattr(f, "of", f.name) not in names else f for f in shown]
            return [*shown, Octets("undecoded")]
        shown.append(field)
    return [*shown, Pad()]


def _unsized(field: Any) -> Any:
    return scapy.BitField(field.name, 0, field.size)


def _stand_in(field: Foreign, others: dict[str, Any], is_bounded: bool) -> Any:
    own, name = inner(field.field), field.name
    if isinstance(field.field, _CONDITIONAL):
        return None
    if field.bits and not field.islist:
        return _size_of(field, others) or _fixed(own, name, field.sort, field.bits)
    if not is_bounded:
        return None
    if isinstance(own, scapy.FieldListField) and (bits := Foreign(own.field).bits):
        return Values(name, _fixed(field.element, name, field.sort, bits))
    is_text = field.sort is Sort.TEXT and isinstance(own, scapy.StrField)
    return Text(name) if is_text else Octets(name)


def _fixed(own: Any, name: str, sort: Sort, bits: int) -> Any:
    if is_native(own) and scalar_of(own).bits == bits:
        return own
    if bits % 8 or (isinstance(own, scapy.FieldLenField | scapy.BitFieldLenField) and _is_big(own)):
        return scapy.BitField(name, 0, bits)
    if type(own) is scapy.MACField and bits == 48:
        return MacAddress(name)
    if type(own) is scapy.IEEEFloatField and bits == 32:
        return Float(name, 0.0)
    if type(own) is scapy.IEEEDoubleField and bits == 64:
        return Double(name, "", 8)
    is_text = sort is Sort.TEXT and isinstance(own, scapy.StrField)
    return (Characters if is_text else FixedOctets)(name, "", bits // 8)


def _is_big(field: Any) -> bool:
    return not field.fmt.startswith("<") and not getattr(field, "rev", False)


def _size_of(field: Foreign, others: dict[str, Any]) -> SizeOf | None:
    """This is for a plain count of a later field's bytes, or of its members of one size."""
    own = inner(field.field)
    if not (field.is_length and field.bits and _is_big(own)):
        return None
    target = others.get(own.length_of or own.count_of)
    if not isinstance(target, Foreign) or target.bits or target.field is not inner(target.field):
        return None
    try:
        if any(own.adjust(None, count) != count for count in (0, 1, 7)):
            return None
    except Exception:  # It needs the packet.
        return None
    is_list = isinstance(target.field, scapy.FieldListField)
    bits = 8 if own.length_of else is_list and Foreign(target.field.field).bits
    return SizeOf(field.name, field.bits, of=target.name, unit=bits // 8) if bits else None
