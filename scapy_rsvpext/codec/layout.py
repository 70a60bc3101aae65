"""Where each of a class's ``fields_desc`` lies in its bytes."""

import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, takewhile
from typing import Any

from scapy.packet import Packet

from scapy_rsvpext.codec.fields import Derived, Key, Length, Measure
from scapy_rsvpext.codec.foreign import Foreign, is_native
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


def _has_hooks(kind: Any) -> bool:
    """Say whether a user's class has code that only a Scapy packet would run."""
    hooks = ("post_build", "pre_dissect", "post_dissect")
    return any(getattr(kind, hook) is not getattr(Packet, hook) for hook in hooks)


def _as_laid_out(field: Any, has_hooks: bool) -> Any:
    """A hook may fill in any field whose default is None, as it would a checksum."""
    is_open = (
        has_hooks and field.default is None and not isinstance(field, Key | Measure | Variable)
    )
    return field if is_native(field) and not is_open else Foreign(field, may_be_computed=is_open)


class Layout:
    """One class as ``steps``: runs of fixed fields, and the variable fields between them."""

    def __init__(self, kind: Any) -> None:
        self.kind = kind
        fields = [field for field in kind.fields_desc if not isinstance(field, Derived)]
        has_hooks = not kind.is_ours() and _has_hooks(kind)
        if not kind.is_ours():
            fields = [_as_laid_out(field, has_hooks) for field in fields]
        self.fields = {field.name: field for field in fields}
        self.variables = [f for f in fields if isinstance(f, Variable)]
        self.scalars = {f.name: scalar_of(f) for f in fields if not isinstance(f, Variable)}
        self.measures = [f for f in fields if isinstance(f, Measure)]
        self.keys = [f.name for f in fields if isinstance(f, Key)]
        self.length = next((f for f in self.measures if isinstance(f, Length)), None)
        bits = [self._fixed_bits(field) for field in fields]
        self.fixed_size = sum(bits) // 8
        #: For each variable field, the bytes of fixed fields after it.
        self.after = {
            field.name: sum(bits[index + 1 :]) // 8
            for index, field in enumerate(fields)
            if isinstance(field, Variable)
        }
        #: It is true if the class needs ``byscapy.py``. Then ``steps`` has only the header.
        self.is_slow = (
            has_hooks
            or any(isinstance(field, Foreign) for field in fields)
            or bool(not kind.is_ours() and not self.variables and self.fixed_size % kind.granule)
        )
        self.steps = self._header() if self.is_slow else self._steps()
        #: For each variable field, those after it. Any whose size is stated are not its to take.
        self.later = {
            field.name: [other.name for other in self.variables[index + 1 :]]
            for index, field in enumerate(self.variables)
        }

    def _fixed_bits(self, field: Any) -> int:
        if isinstance(field, Foreign):
            return field.bits or 0
        return 0 if isinstance(field, Variable) else self.scalars[field.name].bits

    def _steps(self) -> list[Run | Variable]:
        steps: list[Run | Variable] = []
        for is_fixed, names in groupby(self.fields, self.scalars.__contains__):
            if is_fixed:
                steps.append(Run([self.scalars[name] for name in names]))
            else:
                steps += [self.fields[name] for name in names]
        return steps

    def _header(self) -> list[Run | Variable]:
        front = [self.scalars[name] for name in takewhile(self.scalars.__contains__, self.fields)]
        while sum(scalar.bits for scalar in front) % 8:
            front.pop()
        return [Run(front)]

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
