"""A set of message IDs whose cost follows the number of its ranges, not of its IDs."""

import operator
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, TypeAlias

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids.notation import parse_ranges

__all__ = ["IdSet"]

Span: TypeAlias = tuple[int, int]
Ids: TypeAlias = "int | str | Iterable[int | str | Sequence[int] | IdSet]"

# Far above any ID on the wire, and low enough that len() can report the size of any set.
_LARGEST = 2**62
_first = operator.itemgetter(0)


class IdSet:
    """An immutable set of non-negative integers, held as sorted inclusive ranges.

    It is made from an ID, a ``range``, a text such as ``"1-5,9"``, or a collection of those
    and of (first, last) pairs. So ``IdSet([(1, 5)])`` has five IDs and ``IdSet((1, 5))`` two.
    """

    __slots__ = ("_count", "_ranges")
    _count: int | None
    _ranges: tuple[Span, ...]

    def __init__(self, items: Ids = ()) -> None:
        self._count = None
        self._ranges = items._ranges if isinstance(items, IdSet) else _ranges_of(items)

    @property
    def ranges(self) -> tuple[Span, ...]:
        """The (first, last) pairs, ascending, with a gap between each and the next."""
        return self._ranges

    def first(self, n: int) -> "IdSet":
        """The ``n`` lowest IDs, or all of them if there are fewer."""
        taken = []
        for first, last in self._ranges:
            if n <= 0:
                break
            taken.append((first, min(last, first + n - 1)))
            n -= last - first + 1
        return from_merged(taken)

    def abridged(self, max_ranges: int = 8) -> str:
        """Like ``str()``, with an ellipsis for the middle when there are more ranges."""
        if len(self._ranges) <= max_ranges:
            return str(self)
        if max_ranges < 2:
            return f"{_text(self._ranges[:1])},..." if max_ranges == 1 else "..."
        return f"{_text(self._ranges[: max_ranges - 1])},...,{_text(self._ranges[-1:])}"

    def __len__(self) -> int:
        if self._count is None:
            self._count = sum([last - first + 1 for first, last in self._ranges])
        return self._count

    def __bool__(self) -> bool:
        return bool(self._ranges)

    def __iter__(self) -> Iterator[int]:
        return chain.from_iterable(range(first, last + 1) for first, last in self._ranges)

    def __contains__(self, item: object) -> bool:
        if not isinstance(item, int):
            return False
        index = bisect_right(self._ranges, item, key=_first)
        return index > 0 and item <= self._ranges[index - 1][1]

    def __eq__(self, other: object) -> bool:
        return self._ranges == other._ranges if isinstance(other, IdSet) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._ranges)

    def __or__(self, other: Ids) -> "IdSet":
        return from_merged(merge(self._ranges + IdSet(other)._ranges))

    def __and__(self, other: Ids) -> "IdSet":
        return from_merged(_overlaps(self._ranges, IdSet(other)._ranges))

    def __sub__(self, other: Ids) -> "IdSet":
        return from_merged(_overlaps(self._ranges, _gaps(IdSet(other)._ranges)))

    def __str__(self) -> str:
        return _text(self._ranges)

    def __repr__(self) -> str:
        return f"IdSet('{self}')" if self else "IdSet()"

    def __reduce__(self) -> tuple[Any, ...]:
        return IdSet, (self._ranges,)

    def __deepcopy__(self, memo: object) -> "IdSet":
        return self


def from_merged(ranges: Iterable[Span]) -> IdSet:
    """The set of ranges that the caller knows to be valid, ascending and apart."""
    ids = IdSet.__new__(IdSet)
    ids._count = None
    ids._ranges = tuple(ranges)
    return ids


def merge(spans: Iterable[Span]) -> list[Span]:
    """``spans`` in order, with those that touch or overlap joined."""
    merged: list[Span] = []
    end = -2
    for span in sorted(spans, key=_first):
        if span[0] > end + 1:
            merged.append(span)
            end = span[1]
        elif span[1] > end:
            end = span[1]
            merged[-1] = (merged[-1][0], end)
    return merged


def runs(numbers: Iterable[int]) -> list[Span]:
    """The ranges that single IDs make up."""
    ordered = sorted(numbers)
    if not ordered:
        return []
    found = []
    first = last = ordered[0]
    for number in ordered:
        if number > last + 1:
            found.append((first, last))
            first = number
        last = number
    found.append((first, last))
    return found


def _ranges_of(items: Any) -> tuple[Span, ...]:
    if isinstance(items, str | range | bytes | bytearray) or not isinstance(items, Iterable):
        items = (items,)
    singles = []
    spans: list[Span] = []
    for item in items:
        if type(item) is int:
            singles.append(item)
        else:
            spans.extend(_spans_of(item))
    for first, last in spans:
        if first > last:
            _check(first, last)
            raise InputError(f"the range {first}-{last} runs backwards; write {last}-{first}")
    ranges = runs(singles)
    if ranges:
        _check(ranges[0][0], ranges[-1][1])
    if spans:
        _check(min(spans)[0], max(last for _, last in spans))
        ranges = merge(ranges + spans)
    return tuple(ranges)


def _spans_of(item: Any) -> Iterable[Span]:
    if isinstance(item, tuple | list) and len(item) == 2:
        return [(_integer(item[0]), _integer(item[1]))]
    if isinstance(item, IdSet):
        return item.ranges
    if isinstance(item, str):
        return parse_ranges(item)
    if isinstance(item, range):
        if item and abs(item.step) == 1:
            return [(min(item[0], item[-1]), max(item[0], item[-1]))]
        return runs(item)
    return [(_integer(item), _integer(item))]


def _integer(item: Any) -> int:
    if isinstance(item, bool) or not hasattr(item, "__index__"):
        raise InputError(
            f"{item!r:.40} is not an ID; give whole numbers, (first, last) pairs or text like 1-5,9"
        )
    return operator.index(item)


def _check(*numbers: int) -> None:
    for number in numbers:
        if not 0 <= number <= _LARGEST:
            shown = f"ID {number}" if number.bit_length() <= 128 else "an ID"
            raise InputError(f"{shown} is {'negative' if number < 0 else 'too large'}")


def _overlaps(few: Sequence[Span], many: Sequence[Span]) -> Iterator[Span]:
    if len(few) > len(many):
        few, many = many, few
    for first, last in few:
        start = max(bisect_right(many, first, key=_first) - 1, 0)
        for low, high in many[start : bisect_right(many, last, start, key=_first)]:
            if high >= first:
                yield max(first, low), min(last, high)


def _gaps(ranges: Sequence[Span]) -> list[Span]:
    gaps = []
    start = 0
    for first, last in (*ranges, (_LARGEST + 1, 0)):
        if first > start:
            gaps.append((start, first - 1))
        start = last + 1
    return gaps


def _text(ranges: Iterable[Span]) -> str:
    return ",".join([str(a) if a == b else f"{a}-{b}" for a, b in ranges])
