"""Where each of a class's ``fields_desc`` lies in its bytes."""

import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from scapy_rsvpext.codec.fields import Key, Length, Measure
from scapy_rsvpext.codec.scalars import Scalar, scalar_of
from scapy_rsvpext.codec.variable import Pad, Variable

__all__: list[str] = []

Plain = dict[str, Any]

_INTEGER_CODES = {1: "B", 2: "H", 4: "I", 8: "Q"}


@dataclass(frozen=True, slots=True)
class Word:
    """The fewest fixed fields that fill whole bytes: often one, or else some bit fields."""

    scalars: list[Scalar]
    size: int

    @property
    def is_text_or_float(self) -> bool:
        """Whether it is one field that converts straight from and to bytes."""
        return len(self.scalars) == 1 and self.scalars[0].pack is not None

    @property
    def is_bytes(self) -> bool:
        """Whether ``struct`` takes it as bytes, and not as a number."""
        return self.is_text_or_float or self.size not in _INTEGER_CODES

    @property
    def code(self) -> str:
        """Its format for ``struct``."""
        return f"{self.size}s" if self.is_bytes else _INTEGER_CODES[self.size]

    def places(self) -> Iterator[tuple[Scalar, int, int]]:
        """Each field, with its shift and its mask."""
        return _places(self.scalars)


class Run:
    """Fixed fields that follow each other, which one call of ``struct`` reads or writes."""

    def __init__(self, scalars: list[Scalar]) -> None:
        self.scalars = scalars
        self.words: list[Word] = []
        start = bits = 0
        for end, scalar in enumerate(scalars, 1):
            bits += scalar.bits
            if not bits % 8:
                self.words.append(Word(scalars[start:end], bits // 8))
                start, bits = end, 0
        if bits:
            raise TypeError(f"the fields up to {scalars[-1].field.name!r} do not end on a byte")
        self.struct = struct.Struct("!" + "".join(word.code for word in self.words))
        self.size = self.struct.size


def _places(scalars: list[Scalar]) -> Iterator[tuple[Scalar, int, int]]:
    shift = sum(scalar.bits for scalar in scalars)
    for scalar in scalars:
        shift -= scalar.bits
        yield scalar, shift, (1 << scalar.bits) - 1


class Layout:
    """One class as ``steps``: runs of fixed fields, and the variable fields between them."""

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
        self.steps: list[Run | Variable] = []
        waiting: list[Scalar] = []
        for field in kind.fields_desc:
            if isinstance(field, Variable):
                self.steps += [Run(waiting), field] if waiting else [field]
                waiting = []
            else:
                waiting.append(self.scalars[field.name])
        if waiting:
            self.steps.append(Run(waiting))
        self.fixed_size = sum(step.size for step in self.steps if isinstance(step, Run))
        #: For each variable field, the bytes of fixed fields after it.
        self.after = {
            step.name: sum(later.size for later in self.steps[index:] if isinstance(later, Run))
            for index, step in enumerate(self.steps)
            if isinstance(step, Variable)
        }
        #: For each variable field, those after it. Any whose size is stated are not its to take.
        self.later = {
            field.name: [other.name for other in self.variables[index + 1 :]]
            for index, field in enumerate(self.variables)
        }

    @property
    def first(self) -> Run:
        """The fixed fields that the structure starts with."""
        first = self.steps[0]
        assert isinstance(first, Run)
        return first

    def header(self, name: str) -> tuple[int, int]:
        """The shift and mask of a field in ``first``, if that is read as one number."""
        places = _places(self.first.scalars)
        return next((shift, mask) for scalar, shift, mask in places if scalar.field.name == name)

    def span(self, name: str, room: int, stated: Mapping[str, int]) -> int:
        """The bytes of a variable field, given those left for it and the sizes stated so far."""
        if name in stated:
            return stated[name]
        return room - sum(stated.get(other, 0) for other in self.later[name])

    def complete(self, parts: dict[str, bytes], values: Mapping[str, Any]) -> dict[str, int]:
        """Add the missing padding to ``parts``, and give the right value of every measure."""
        size = self.fixed_size
        for field in self.variables:
            if field.starts_on_word:
                parts[field.name] = bytes(-size % 4) + parts[field.name]
            size += len(parts[field.name])
            if isinstance(field, Pad) and field is self.variables[-1]:
                # Padding kept from a dissection no longer fits once the text before it is edited.
                parts[field.name] += bytes(-size % 4)
                size += -size % 4
        return {field.name: field.measure(size, parts, values) for field in self.measures}
