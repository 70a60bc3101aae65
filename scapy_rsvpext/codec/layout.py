"""The quick codec: bytes to plain values and back, derived from a class's ``fields_desc``.

Scapy takes tens of microseconds to dissect one object. The dissector, the node and the
simulator go through this module instead, and a property test holds the two equal.
"""

from collections.abc import Mapping
from typing import Any

from scapy_rsvpext.codec.fields import Constant, Key, Length, Measure, Reserved, SizeOf
from scapy_rsvpext.codec.problems import MalformedError
from scapy_rsvpext.codec.scalars import Scalar, scalar_of
from scapy_rsvpext.codec.variable import Pad, Variable
from scapy_rsvpext.errors import InputError

__all__: list[str] = []

Plain = dict[str, Any]

MAX_DEPTH = 8


class _Run:
    """Fixed fields that follow each other, read as one big number."""

    def __init__(self, scalars: list[Scalar]) -> None:
        shift = sum(scalar.bits for scalar in scalars)
        if shift % 8:
            raise TypeError(f"the fields up to {scalars[-1].field.name!r} do not end on a byte")
        self.size = shift // 8
        self.places: dict[str, tuple[int, int]] = {}
        self.readers: list[tuple[str, int, int, Any]] = []
        self.writers: dict[str, tuple[int, int, Any]] = {}
        self.reserved: list[tuple[str, int, int]] = []
        self.measures: list[tuple[Any, int, int]] = []
        self.constant_mask = self.usual_mask = self.default = 0
        for scalar in scalars:
            field, mask = scalar.field, (1 << scalar.bits) - 1
            shift -= scalar.bits
            self.places[field.name] = (shift, mask)
            self.writers[field.name] = (shift, mask, scalar.dump)
            if (default := scalar.plain(field.default)) is not None:
                self.default |= (scalar.dump(default) if scalar.dump else default) << shift
            if isinstance(field, Constant):
                self.constant_mask |= mask << shift
                self.usual_mask |= mask << shift
            elif isinstance(field, Reserved):
                self.reserved.append((field.name, shift, mask))
                self.usual_mask |= mask << shift
            elif isinstance(field, Measure) and field.implied:
                self.measures.append((field, shift, mask))
            else:
                self.readers.append((field.name, shift, mask, scalar.load))

    def write(self, values: Mapping[str, Any]) -> bytes:
        number, writers = self.default, self.writers
        for name, value in values.items():
            if name in writers:
                shift, mask, dump = writers[name]
                bits = dump(value) if dump else value
                if not 0 <= bits <= mask:
                    raise InputError(f"{name} would be {value}, and its limit is {mask}")
                number = number & ~(mask << shift) | bits << shift
        return number.to_bytes(self.size)


class Layout:
    """The codec of one class."""

    def __init__(self, kind: Any) -> None:
        self.kind = kind
        self.fields = {field.name: field for field in kind.fields_desc}
        self.variables = [f for f in kind.fields_desc if isinstance(f, Variable)]
        self.scalars = {
            f.name: scalar_of(f) for f in kind.fields_desc if not isinstance(f, Variable)
        }
        self.measures = [f for f in kind.fields_desc if isinstance(f, Measure)]
        self.keys = [f.name for f in kind.fields_desc if isinstance(f, Key)]
        self.length = next((f for f in self.measures if isinstance(f, Length)), None)
        self.steps: list[_Run | Variable] = []
        waiting: list[Scalar] = []
        for field in kind.fields_desc:
            if isinstance(field, Variable):
                self.steps += [_Run(waiting), field] if waiting else [field]
                waiting = []
            else:
                waiting.append(self.scalars[field.name])
        if waiting:
            self.steps.append(_Run(waiting))
        self.fixed_size = sum(step.size for step in self.steps if isinstance(step, _Run))
        #: For each variable field, the bytes of fixed fields after it.
        self.after = {
            step.name: sum(later.size for later in self.steps[index:] if isinstance(later, _Run))
            for index, step in enumerate(self.steps)
            if isinstance(step, Variable)
        }
        #: For each variable field, those after it. Any whose size is stated are not its to take.
        self.later = {
            field.name: [other.name for other in self.variables[index + 1 :]]
            for index, field in enumerate(self.variables)
        }
        self._label: Plain = kind.labels()
        self._default_parts = {f.name: f.addfield(None, b"", f.default) for f in self.variables}  # type: ignore[arg-type]
        # Without variable fields every length is known already, so encoding is one step.
        self._whole: _Run | None = None
        if not self.variables and not self.fixed_size % kind.align:
            self._whole = _Run(waiting)
            self._whole.default = int.from_bytes(self._whole.write(self.complete({}, {})))

    def header(self, name: str) -> tuple[int, int]:
        """The shift and mask of a field among the fixed ones that the structure starts with."""
        first = self.steps[0]
        assert isinstance(first, _Run)
        return first.places[name]

    def span(self, name: str, room: int, stated: Mapping[str, int]) -> int:
        """The bytes of a variable field, given those left for it and the sizes stated so far."""
        if name in stated:
            return stated[name]
        return room - sum(stated.get(other, 0) for other in self.later[name])

    def decode(self, data: bytes, depth: int = 0) -> Plain:
        """The values in ``data``, which is one whole structure. Raises ``MalformedError``."""
        size = len(data)
        if size != self.fixed_size and (size < self.fixed_size or not self.variables):
            least = "at least " if self.variables else ""
            raise MalformedError(f"its length is {size}, and must be {least}{self.fixed_size}")
        if depth > MAX_DEPTH:
            raise MalformedError(f"it is nested more than {MAX_DEPTH} deep")
        values = self._label.copy()
        spans: dict[str, int] = {}
        at = 0
        for step in self.steps:
            if isinstance(step, _Run):
                number = int.from_bytes(data[at : at + step.size])
                at += step.size
                for name, shift, mask, load in step.readers:
                    values[name] = load(number >> shift & mask) if load else number >> shift & mask
                if unusual := (number ^ step.default) & step.usual_mask:
                    if unusual & step.constant_mask:
                        raise MalformedError("a field with one right value has another")
                    for name, shift, mask in step.reserved:
                        if unusual >> shift & mask:
                            values[name] = number >> shift & mask
                for field, shift, mask in step.measures:
                    stated = number >> shift & mask
                    if isinstance(field, SizeOf):
                        spans[field.of] = field.span(stated)
                    elif stated * field.unit + field.skip != size:
                        raise MalformedError(
                            f"{field.name} {stated} does not match its {size} bytes"
                        )
            else:
                room = size - self.after[step.name] - at
                span = self.span(step.name, room, spans) if spans else room
                if not 0 <= span <= room:
                    raise MalformedError(f"{step.name} claims {span} bytes, and {room} are there")
                if (value := step.decode(data[at : at + span], depth)) is not None:
                    values[step.name] = value
                at += span
        if at != size:
            raise MalformedError(f"{size - at} bytes follow its last field")
        return values

    def encode(self, values: Mapping[str, Any]) -> bytes:
        """The bytes of plain ``values``. What is missing takes its default or is worked out."""
        if self._whole:
            return self._whole.write(values)
        parts = {
            f.name: f.encode(values[f.name]) if f.name in values else self._default_parts[f.name]
            for f in self.variables
        }
        filled = {**self.complete(parts, values), **values}
        data = b"".join(
            [
                step.write(filled) if isinstance(step, _Run) else parts[step.name]
                for step in self.steps
            ]
        )
        return data + bytes(-len(data) % self.kind.align)

    def complete(self, parts: dict[str, bytes], values: Mapping[str, Any]) -> dict[str, int]:
        """Add the missing padding to ``parts``, and give the right value of every measure."""
        size = self.fixed_size + sum(map(len, parts.values()))
        if parts and isinstance(self.variables[-1], Pad):
            # Padding kept from a dissection no longer fits once the text before it is edited.
            parts["padding"] += bytes(-size % 4)
            size += -size % 4
        return {field.name: field.measure(size, parts, values) for field in self.measures}
