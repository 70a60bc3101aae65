"""This is the slow codec, for a class that the quick one cannot compile.

It goes through a Scapy packet of the class, so that each field sees those before it. The object
is filled up with zeros to a whole word, which Scapy's own fields know nothing of.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from scapy.fields import MayEnd, RawVal

from scapy_rsvpext.codec.compiler.decoder import MAX_DEPTH, is_recorded
from scapy_rsvpext.codec.fields import Constant, Length, Measured, Reserved, SizeOf
from scapy_rsvpext.codec.foreign import Foreign, Sort, as_input_error, reason
from scapy_rsvpext.codec.layout import Layout, Plain
from scapy_rsvpext.codec.problems import MalformedError
from scapy_rsvpext.codec.variable import Pad, Variable
from scapy_rsvpext.errors import InputError, at_place, warn

__all__: list[str] = []

#: A record has the whole structure in hex under this key, if its values would give other bytes.
EXACT = "exact_bytes"


def build(layout: Layout, packet: Any) -> bytes:
    """A dissected packet keeps what its fields do not hold, such as odd padding, until an edit."""
    data = _fresh(layout, packet)
    original: bytes = (packet.original or b"")[: len(data)]
    if len(original) == len(data) and original != data:
        with suppress(Exception):
            dissect(layout, unedited := layout.kind(), original)
            if _fresh(layout, unedited) == data:
                return original
    return data


def _fresh(layout: Layout, packet: Any) -> bytes:
    """Write the fields twice: first to learn their sizes, and then with those filled in."""
    parts: dict[str, bytes] = {}
    draft = _write(layout, packet, dict.fromkeys((m.name for m in layout.measures), 0), parts)
    measures = {m.name: m.measure(len(draft), parts, packet.fields) for m in layout.measures}
    return _write(layout, packet, measures, parts)


def _write(layout: Layout, packet: Any, measures: dict[str, int], parts: dict[str, bytes]) -> bytes:
    data: Any = b""
    for name, field in layout.fields.items():
        before, value = data, packet.getfieldval(name)
        if name in measures and packet.is_open(name):
            if measures[name] >> field.size:
                raise InputError(f"{packet.name} is too long for its {name} field")
            value = measures[name]
        if isinstance(value, RawVal):
            data += bytes(value)
        else:
            data = packet.get_field(name).addfield(packet, data, value)
        if isinstance(field, Pad):
            data += bytes(-len(data) % 4)
        if isinstance(data, bytes) and isinstance(before, bytes):
            parts[name] = data[len(before) :]
    if not isinstance(data, bytes):
        raise InputError("its fields do not end on a byte")
    return data + bytes(-len(data) % layout.kind.granule)


def dissect(layout: Layout, packet: Any, whole: bytes, depth: int = 0) -> tuple[bytes, Plain]:
    """Fill in the packet's fields. Give the bytes left over, and our variable fields' values."""
    data: Any = whole
    spans: dict[str, int] = {}
    values = {}
    for name, field in layout.fields.items():
        own = packet.get_field(name)
        if name in spans or (isinstance(field, Variable) and not isinstance(field, Foreign)):
            span = layout.span(name, len(data) - layout.after[name], spans)
            if not 0 <= span <= len(data):
                raise MalformedError(f"{name} claims {span} bytes, and {len(data)} are there")
            if not isinstance(field, Foreign):
                values[name] = field.decode(data[:span], depth)
            data, value = data[span:], own.getfield(packet, data[:span])[1]
        else:
            data, value = own.getfield(packet, data)
        if isinstance(field, SizeOf):
            spans[field.of], value = field.span(value), Measured(value)
        elif isinstance(field, Length) and value * field.unit + field.skip == len(whole):
            value = Measured(value)
        if value is not None:
            packet.fields[name] = value
        if isinstance(own, MayEnd) and not data:
            break
    is_filling = len(data) < layout.kind.granule and not any(data)
    return b"" if is_filling else data, values


def decode(layout: Layout, data: bytes, depth: int = 0) -> Plain:
    """Give the plain values of one whole structure, or raise ``MalformedError``."""
    if depth > MAX_DEPTH:
        raise MalformedError(f"it is nested more than {MAX_DEPTH} deep")
    if len(data) < layout.fixed_size:
        raise MalformedError(f"its length is {len(data)}, and must be at least {layout.fixed_size}")
    try:
        values = _values(layout, data, depth)
        rebuilt = _built(layout, values)
    except MalformedError:
        raise
    except Exception as error:  # A foreign field may raise anything for bytes that do not fit.
        raise MalformedError(f"its fields cannot be read: {reason(error)}") from error
    padded = data + bytes(-len(data) % layout.kind.align)
    if len(rebuilt) > len(padded):
        raise MalformedError(f"its length is {len(data)}, and its fields need {len(rebuilt)}")
    return values if rebuilt == padded else values | {EXACT: data.hex()}


def _values(layout: Layout, data: bytes, depth: int) -> Plain:
    packet = layout.kind()
    rest, variables = dissect(layout, packet, packet.pre_dissect(data), depth)
    if rest := packet.post_dissect(rest):
        raise MalformedError(f"{len(rest)} bytes follow its last field")
    values: Plain = layout.kind.labels()
    for name, field in layout.fields.items():
        if isinstance(field, Foreign):
            value = None if _follows(packet, field) else field.plain(packet)
        elif name in layout.scalars:
            value = _scalar(layout, packet, name)
        else:
            value = variables.get(name)
        if value is not None:
            values[name] = value
    return values


def _follows(packet: Any, field: Foreign) -> bool:
    """Say whether Scapy would work the same value out. A length must be such a value."""
    if not field.is_computed or field.name not in packet.fields:
        return False
    without = packet.copy()
    del without.fields[field.name]
    if bytes(without) == bytes(packet):
        return True
    if field.is_length:
        raise MalformedError(f"{field.name} {packet.fields[field.name]} does not match its bytes")
    return False


def _scalar(layout: Layout, packet: Any, name: str) -> Any:
    scalar, held = layout.scalars[name], packet.fields.get(name)
    field, value = scalar.field, scalar.plain(held)
    if isinstance(field, Constant) and value != field.default:
        raise MalformedError("a field with one right value has another")
    if isinstance(field, Length) and not isinstance(held, Measured):
        raise MalformedError(f"{name} {value} does not match its bytes")
    is_unusual = isinstance(field, Reserved) and value != field.default
    return value if is_unusual or is_recorded(field) else None


def encode(layout: Layout, values: Mapping[str, Any]) -> bytes:
    """Give the bytes of plain values, or raise ``InputError``."""
    if EXACT in values:
        with as_input_error():
            data = bytes.fromhex(values[EXACT])
            if decode(layout, data) == values:  # Otherwise the values have been edited.
                return data + bytes(-len(data) % layout.kind.align)
    data = _built(layout, values)
    _refuse_losses(layout, values, data)
    return data


def _built(layout: Layout, values: Mapping[str, Any]) -> bytes:
    packet = layout.kind()
    for name, field in layout.fields.items():
        if name not in values:
            continue
        with at_place(name), as_input_error():
            value = values[name]
            if isinstance(field, Foreign):
                value = field.internal(packet, value)
            elif isinstance(field, Variable):
                value = field.getfield(packet, field.encode(value))[1]
            packet.setfieldval(name, value)
    with as_input_error():
        return bytes(packet)


def _refuse_losses(layout: Layout, values: Mapping[str, Any], data: bytes) -> None:
    """Scapy would cut a value short, or leave it out, in silence."""
    try:
        back = _values(layout, data, 0)
    except Exception:  # A length or a count may be wrong on purpose.
        return
    for name, field in layout.fields.items():
        if not isinstance(field, Foreign) or field.is_computed or name not in values:
            continue
        if name not in back:
            warn(f"{name} is not sent, as the other fields' values leave it out")
        elif _is_lost(field, values[name], back[name]):
            raise InputError(f"{name}: it does not fit, and would be {field.show(back[name])}")


def _is_lost(field: Foreign, given: Any, back: Any) -> bool:
    if isinstance(given, list) and isinstance(back, list):
        return len(back) < len(given)
    if isinstance(given, int) and isinstance(back, int):
        return given != back
    if field.sort in (Sort.TEXT, Sort.HEX) and isinstance(given, str) and isinstance(back, str):
        given = given.rstrip("\0")
        return bool(given != back and given.startswith(back))
    return False
