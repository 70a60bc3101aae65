"""What a parsed filter is made of, and when each piece holds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.errors import InputError, at_place
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.query.comparing import OPPOSITE, Part, Span, Target, Value, spans_of, text_of
from scapy_rsvpext.query.fields import Field, Reader
from scapy_rsvpext.query.keys import IDS, NUMBER, Seen, Sort, ValueType

__all__: list[str] = []

#: By name, what ``$name`` stands for: a value, a list of values, or an earlier message.
Variables = Mapping[str, Any]

_MOST_SHOWN = 8
_LONGEST_SHOWN = 120


@dataclass(frozen=True, slots=True)
class Operand:
    """A field of this message or of an earlier one, or how many values it has."""

    text: str
    field: Field
    variable: str | None = None
    counted: bool = False

    @property
    def types(self) -> list[ValueType]:
        return [NUMBER] if self.counted else self.field.types

    def find(self, seen: Seen, variables: Variables) -> list[Value]:
        if self.variable:
            earlier = _given(self.variable, variables)
            if not isinstance(earlier, Seen | Message):
                raise InputError(f"{self.text}: ${self.variable} is not a message")
            seen = earlier if isinstance(earlier, Seen) else Seen(earlier)
        found = self.field.find(seen)
        if self.counted:
            return [Value(sum(len(v.plain) if v.type is IDS else 1 for v in found), NUMBER)]
        return found

    def report(self, seen: Seen, variables: Variables) -> str:
        found = self.find(seen, variables)
        texts = [printable(text_of(value)[:_LONGEST_SHOWN]) for value in found[:_MOST_SHOWN]]
        more = f" and {len(found) - _MOST_SHOWN} more" if len(found) > _MOST_SHOWN else ""
        return f"{self.text} is {', '.join(texts) if found else 'absent'}{more}"


def _given(name: str, variables: Variables) -> Any:
    if name not in variables:
        raise InputError(f"${name} has no value")
    return variables[name]


class Condition:
    def holds(self, seen: Seen, variables: Variables) -> bool:
        raise NotImplementedError

    def reasons(self, seen: Seen, variables: Variables) -> Iterator[str]:
        """The values that made it hold, or fail."""
        raise NotImplementedError


@dataclass(frozen=True, slots=True)
class Not(Condition):
    inner: Condition

    def holds(self, seen: Seen, variables: Variables) -> bool:
        return not self.inner.holds(seen, variables)

    def reasons(self, seen: Seen, variables: Variables) -> Iterator[str]:
        return self.inner.reasons(seen, variables)


@dataclass(frozen=True, slots=True)
class Joined(Condition):
    """``and`` if ``every``, or else ``or``."""

    parts: Sequence[Condition]
    every: bool

    def holds(self, seen: Seen, variables: Variables) -> bool:
        return (all if self.every else any)(part.holds(seen, variables) for part in self.parts)

    def reasons(self, seen: Seen, variables: Variables) -> Iterator[str]:
        outcome = self.holds(seen, variables)
        for part in self.parts:
            if part.holds(seen, variables) == outcome:
                yield from part.reasons(seen, variables)


@dataclass(frozen=True, slots=True)
class Present(Condition):
    """A bare name. One bit is taken for its value, since it is there in every message."""

    operand: Operand

    def holds(self, seen: Seen, variables: Variables) -> bool:
        found = self.operand.find(seen, variables)
        by_value = self.operand.counted
        return any(v.plain or not (by_value or v.type.sort is Sort.SWITCH) for v in found)

    def reasons(self, seen: Seen, variables: Variables) -> Iterator[str]:
        yield self.operand.report(seen, variables)


@dataclass(frozen=True, slots=True)
class Right:
    """What a field is compared with."""

    words: Reader
    variables: Sequence[str] = ()
    operands: Sequence[Operand] = ()
    #: What is added to the numbers of variables and operands.
    offset: int = 0

    def reader(self, variables: Variables) -> Reader:
        """The words, with the variables' values as if they had been written out."""
        given = [word for name in self.variables for word in _words(_given(name, variables))]
        if self.offset:
            given = [str(NUMBER.read(word) + self.offset) for word in given]
        return Reader([*self.words.words, *given])

    def spans(self, seen: Seen, variables: Variables) -> list[Span]:
        values = [value for operand in self.operands for value in operand.find(seen, variables)]
        spans = [span for value in values for span in spans_of(value)]
        if self.offset:
            by = self.offset
            return [Span(s.scale, s.low + by, s.high + by) for s in spans if s.scale == "number"]
        return spans


def _words(given: Any) -> list[str]:
    if isinstance(given, IdSet):
        return [f"{low}-{high}" if low < high else str(low) for low, high in given.ranges]
    if isinstance(given, Seen | Message):
        raise InputError("a whole message cannot be compared; name one of its fields after a dot")
    if isinstance(given, list | tuple | set | frozenset):
        return [word for item in given for word in _words(item)]
    return [str(given)]


@dataclass(frozen=True, slots=True)
class FieldComparison(Condition):
    """It holds if any value meets it; with ``every``, if there are values and none fails it."""

    left: Operand
    operator: str
    right: Right
    every: bool = False

    def holds(self, seen: Seen, variables: Variables) -> bool:
        reader = self._reader(variables) if self.right.variables else self.right.words
        if seen.bundle and self._asks_for_bundle(seen, reader):
            seen = seen._replace(message=seen.bundle)
        found = self.left.find(seen, variables)
        if self.operator in ("has", "matches"):
            results = [self._fits(value, reader) for value in found]
            return bool(results) and (all if self.every else any)(results)
        others = self.right.spans(seen, variables)
        if not others and not reader.words:
            return False
        shared = Target(others)
        pairs = [
            (span, shared if self.right.operands else reader.target(value.type))
            for value in found
            for span in spans_of(value)
        ]
        if self.every:
            return bool(pairs) and all(self._wholly(span, target) for span, target in pairs)
        return any(target.met_by(span, self.operator) for span, target in pairs)

    def _reader(self, variables: Variables) -> Reader:
        with at_place(self.left.text):
            reader = self.right.reader(variables)
            if self.operator != "matches":
                reader.check(self.left.types)
        return reader

    def _wholly(self, span: Span, target: Target) -> bool:
        opposite = OPPOSITE[self.operator]
        return target.met_by(span, self.operator) and not target.met_by(span, opposite)

    def _fits(self, value: Value, reader: Reader) -> bool:
        if self.operator == "matches":
            text = text_of(value).casefold()
            return any(fnmatchcase(text, word.casefold()) for word in reader.words)
        try:
            masks = [value.type.read(word) for word in reader.words]
        except InputError:  # The flag belongs to another class with a key of this name.
            return False
        return isinstance(value.plain, int) and all(value.plain & m == m for m in masks)

    def _asks_for_bundle(self, seen: Seen, reader: Reader) -> bool:
        """``message == Bundle`` is true of a sub-message, so that it can go with its objects."""
        if self.left.field.record_key not in ("message", "type") or self.left.variable:
            return False
        outer = self.left.field.find(Seen(seen.bundle or seen.message))
        return self.operator in ("==", "!=") and any(
            reader.target(value.type).met_by(spans_of(value)[0], "==") for value in outer
        )

    def reasons(self, seen: Seen, variables: Variables) -> Iterator[str]:
        operands = (self.left, *self.right.operands)
        found = [[value.plain for value in each.find(seen, variables)] for each in operands]
        match found:
            # Two objects may differ in keys that their few words leave out.
            case [[Part(values=one)], [Part(values=other)]] if one["name"] == other["name"]:
                keys = [key for key in {**one, **other} if one.get(key) != other.get(key)]
            case _:
                keys = []
        for operand, values in zip(operands, found, strict=True):
            for key in keys[:_MOST_SHOWN]:
                shown = str(values[0].values.get(key, "absent"))[:_LONGEST_SHOWN]
                yield f"{operand.text}.{key} is {printable(shown)}"
            if not keys:
                yield operand.report(seen, variables)
        for name in self.right.variables:
            yield f"${name} is {printable(', '.join(_words(variables[name]))[:_LONGEST_SHOWN])}"
