"""The body of a repeated message, built once, so that each round fills in only what varies.

It is a short cut beside ``Builder``, which stays the judge: rounds that give an error or a warning
here are built again there. A property test holds the two equal. No code is generated.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import repeat
from typing import Any

from scapy.fields import IP6Field, IPField

from scapy_rsvpext.codec.family import Family
from scapy_rsvpext.codec.fields import Duration, Rate
from scapy_rsvpext.codec.layout import Plain, Run
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.scalars import Scalar
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items
from scapy_rsvpext.craft.marks import Marks, has_marks, is_mark, split_mark
from scapy_rsvpext.craft.placeholders import Batch
from scapy_rsvpext.errors import InputError, on_warning
from scapy_rsvpext.layers.rfc2210 import TrafficBase
from scapy_rsvpext.notation.units import parse_rate

__all__: list[str] = []

#: A run of bytes that is the same in every round, or a function that gives its column.
_Piece = bytes | Callable[[], Iterable[bytes]]

_RATE_UNIT = re.compile(r" ?[kmgtb][a-z/]*", re.I)
#: Up to here a float holds every whole number.
_EXACT = 1 << 53


class PrebuiltBody:
    """``tables`` are a message's objects with ``marks`` in them, which stand at its first round."""

    def __init__(self, tables: list[Any], marks: Marks) -> None:
        self._marks = marks
        #: The objects of the first round. Those of every round have the same classes.
        self.first = [_encoded(RSVPObject.family, self._first(table)) for table in tables]
        self._pieces = [piece for table in tables for piece in self._object(table)]

    def bodies(self, batch: Batch) -> list[bytes] | None:
        """The body of each round, or None if one of them needs the plain way."""
        try:
            with on_warning(_give_up):
                self._marks.start(batch)
                return _joined(self._pieces, len(batch))
        except (InputError, OverflowError):
            return None

    def _first(self, value: Any) -> Any:
        return self._marks.column(value)[0]

    def _object(self, table: Any) -> list[_Piece]:
        family = RSVPObject.family
        first = _encoded(family, self._first(table))
        if pieces := self._member(family, table):
            return pieces

        def whole_objects() -> list[bytes]:
            column = [_encoded(family, each) for each in self._marks.column(table)]
            if any(data[2] != first[2] for data in column):
                raise InputError("the object's class changes, and the common header may follow")
            return column

        return [whole_objects]

    def _member(self, family: Family, item: Any) -> list[_Piece] | None:
        """An object or a member of a list. None if more than the marked fields may change."""
        first = _encoded(family, self._first(item))
        if not has_marks(item):
            return [first]
        try:
            table, kinds = family.choices(item, "")  # It fails on a mark in a name or a type.
            kind = next((kind for kind in kinds if not self._never_takes(kind, table)), kinds[0])
            values = kind.clean(self._first(table), "")
        except InputError:
            return None
        marked = {name: value for name, value in table.items() if has_marks(value)}
        if not _are_independent(kind, table, values) or kind.encode(values) != first:
            return None
        return self._in_place(kind, marked, first) or self._encoding(kind, marked, values)

    def _never_takes(self, kind: Any, table: Plain) -> bool:
        """Whether the class fails on what stays: a constant, or the family of an address."""
        lasting = {
            name: self._first(value)
            for name, value in table.items()
            if not has_marks(value) or (is_mark(value) and _is_address(kind, name))
        }
        try:
            kind.clean(lasting, "")
        except InputError:
            return True
        return False

    def _in_place(self, kind: Any, marked: Plain, first: bytes) -> list[_Piece] | None:
        """The first round's bytes with holes, if each marked field has whole bytes at the front."""
        pieces: list[_Piece] = []
        front: Run = kind.layout().first
        at = done = 0
        for word in front.words:
            scalar = word.scalars[0]
            if len(word.scalars) == 1 and scalar.field.name in marked:
                pieces += [first[done:at], self._packing(scalar, marked[scalar.field.name])]
                done = at + word.size
            at += word.size
        return [*pieces, first[done:]] if len(pieces) == 2 * len(marked) else None

    def _packing(self, scalar: Scalar, value: Any) -> _Piece:
        def column() -> Iterable[bytes]:
            cleaned = self._scalars(scalar, value)
            if scalar.pack:
                return map(scalar.pack, cleaned)
            numbers = map(scalar.dump, cleaned) if scalar.dump else cleaned
            return map(int.to_bytes, numbers, repeat(scalar.bits // 8))

        return column

    def _encoding(self, kind: Any, marked: Plain, values: Plain) -> list[_Piece] | None:
        """The class's encoder, called in each round, where sizes may change or bits are shared."""
        if not marked.keys() <= kind.layout().fields.keys():
            return None
        fields = {name: self._field(kind, name, value) for name, value in marked.items()}
        encode = kind.codec().encode

        def column() -> Iterable[bytes]:
            for row in zip(*[field() for field in fields.values()], strict=True):
                values.update(zip(fields, row, strict=False))
                yield encode(values)

        return [column]

    def _field(self, kind: Any, name: str, value: Any) -> Callable[[], list[Any]]:
        """A function that gives the column of a field's plain values."""
        layout = kind.layout()
        field = layout.fields[name]
        if name in layout.scalars:
            return lambda: self._scalars(layout.scalars[name], value)
        if type(field) is Items and isinstance(value, list):
            members = [self._member(field.family, item) for item in value]
            if all(members):
                pieces = [piece for member in members for piece in member or ()]
                return lambda: _joined(pieces, self._marks.rounds)
        return lambda: [field.clean(each, "") for each in self._marks.column(value)]

    def _scalars(self, scalar: Scalar, value: Any) -> list[Any]:
        """A column as ``scalar.clean`` would leave it. Often its extremes speak for the rest."""
        mark, unit = split_mark(value)
        if mark and type(scalar) is Scalar:
            column = self._marks.column(mark)
            if cleaned := _cleaned_at_once(scalar, column, unit):
                return cleaned
        return [scalar.clean(each, "") for each in self._marks.column(value)]


def _cleaned_at_once(scalar: Scalar, column: list[Any], unit: str) -> list[Any] | None:
    """For addresses, whole numbers and rates. ``unit`` is the text after each value."""
    field = scalar.field
    if isinstance(column[0], str):  # Addresses, all of the family that the first round had.
        return column if isinstance(field, IPField | IP6Field) and not unit else None
    extremes = (min(column), max(column))
    if isinstance(field, Rate) and _RATE_UNIT.fullmatch(unit) and extremes[1] < _EXACT:
        for number in extremes:
            scalar.clean(f"{number}{unit}", "")
        scale = parse_rate(f"1{unit}")
        return [number * scale for number in column]
    if unit or scalar.pack or isinstance(field, Duration):
        return None
    for number in extremes:
        scalar.clean(number, "")
    return column


def _joined(pieces: list[_Piece], rounds: int) -> list[bytes]:
    columns: list[Any] = []
    constant = b""
    for piece in pieces:
        if isinstance(piece, bytes):
            constant += piece
        else:
            columns += [repeat(constant), piece()]
            constant = b""
    return list(map(b"".join, zip(*columns, repeat(constant, rounds), strict=False)))


def _encoded(family: Family, item: Any) -> bytes:
    return family.encode(family.clean(item, ""))


def _is_address(kind: Any, name: str) -> bool:
    scalar = kind.layout().scalars.get(name)
    return scalar is not None and isinstance(scalar.field, IPField | IP6Field)


def _are_independent(kind: Any, table: Mapping[str, Any], values: Plain) -> bool:
    """Whether each field is read by itself. A class's own ``clean`` may derive one from another."""
    if kind.codec().own_encode or kind.catch_all or kind.layout().is_slow:
        return False
    if kind.clean.__func__ is vars(TrafficBase)["clean"].__func__:
        is_derived = "parameters" in values and "parameters" not in table
        return not is_derived and not has_marks(table.get("service"))
    return kind.clean.__func__ is vars(Structure)["clean"].__func__


def _give_up(place: str, text: str) -> None:
    raise InputError(text)
