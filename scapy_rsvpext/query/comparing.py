"""How values compare.

Every value is one or more spans from a low to a high end: a number, a prefix, a range, a list of
IDs. So one rule serves them all, and a list of two billion IDs costs no more than its bytes.
"""

from bisect import bisect_right
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.notation.addresses import parse_prefix
from scapy_rsvpext.query.keys import Sort, ValueType

__all__: list[str] = []

OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}


class Part(NamedTuple):
    """An object, or a structure inside one."""

    kind: Any
    values: dict[str, Any]
    #: Its place in the list that holds it, from 0.
    position: int
    #: The bytes of an object of the message itself.
    length: int | None = None


class Value(NamedTuple):
    plain: Any
    type: ValueType


class Span(NamedTuple):
    #: Only spans on one scale compare: "number", "IPv4", "IPv6", "text" or "part".
    scale: str
    low: Any
    high: Any


def spans_of(value: Value) -> list[Span]:
    plain, sort = value.plain, value.type.sort
    if sort is Sort.IDS:
        return [Span("number", low, high) for low, high in plain.ranges]
    if sort is Sort.ADDRESS:
        return [_prefix(plain)]
    if sort is Sort.TEXT:
        return [_point("text", str(plain).rstrip("\0").casefold())]
    if sort is Sort.PART:
        # Without its class, so that a FILTER_SPEC can equal a SENDER_TEMPLATE.
        rest = [item for item in plain.values.items() if item[0] not in ("name", "class_num")]
        return [_point("part", repr(rest))]
    number = float(plain) if isinstance(plain, str) else plain
    return [_point("number" if number == number else "nan", number if number == number else 0)]


def _point(scale: str, value: Any) -> Span:
    return Span(scale, value, value)


@lru_cache(maxsize=4096)
def _prefix(text: str) -> Span:
    network = parse_prefix(text)
    return Span(f"IPv{network.version}", int(network[0]), int(network[-1]))


def read_span(text: str, wanted: ValueType) -> Span:
    """What a user wrote for a key: one value, a prefix, or a range such as ``16-99``."""
    if wanted.sort is Sort.PART:
        raise InputError("it has fields of its own; name one after a dot")
    try:
        return _read_one(text, wanted)
    except InputError:
        low, _, high = text.partition(".." if ".." in text else "-")
        ends = []
        with suppress(InputError):
            ends = [_read_one(low, wanted), _read_one(high, wanted)]
        if not ends or wanted.sort is Sort.TEXT or ends[0].scale != ends[1].scale:
            raise
    if ends[0].low > ends[1].high:
        raise InputError(f"the range {text} runs backwards")
    return Span(ends[0].scale, ends[0].low, ends[1].high)


def _read_one(text: str, wanted: ValueType) -> Span:
    plain = wanted.read(text)
    return _point("number", plain) if wanted.sort is Sort.IDS else spans_of(Value(plain, wanted))[0]


class Target:
    """The right side of a comparison: spans in order, none touching another."""

    def __init__(self, spans: Iterable[Span]) -> None:
        self._scales: dict[str, tuple[list[Any], list[Any]]] = {}
        for scale, low, high in sorted(spans):
            lows, highs = self._scales.setdefault(scale, ([], []))
            if highs and low <= (highs[-1] + 1 if isinstance(low, int) else highs[-1]):
                highs[-1] = max(highs[-1], high)
            else:
                lows.append(low)
                highs.append(high)

    def met_by(self, span: Span, operator: str) -> bool:
        """Whether some value in ``span`` is among these, is not, or is below or above one."""
        if span.scale not in self._scales:
            return operator == "!="
        lows, highs = self._scales[span.scale]
        if operator == "==":
            at = bisect_right(lows, span.high) - 1
            return at >= 0 and bool(highs[at] >= span.low)
        if operator == "!=":
            at = bisect_right(lows, span.low) - 1
            return at < 0 or bool(highs[at] < span.high)
        if operator in ("<", "<="):
            return bool(span.low < highs[-1] or (operator == "<=" and span.low == highs[-1]))
        return bool(span.high > lows[0] or (operator == ">=" and span.high == lows[0]))


def text_of(value: Value) -> str:
    """A value as a record has it; a list of IDs as ranges, and a part in a few words."""
    plain = value.plain
    if isinstance(plain, Part):
        return str(plain.kind.describe(plain.values) or plain.values["name"])
    if isinstance(plain, bool):
        return "true" if plain else "false"
    if isinstance(plain, float) and plain.is_integer() and abs(plain) < 1e16:
        return str(int(plain))
    return str(plain).rstrip("\0")
