"""Placeholders worked out for many rounds at once.

A mark is a short stand-in for a placeholder, which survives whatever a template does to text. A
column is a list with one value for each round of a batch.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import islice, repeat
from typing import Any

from scapy_rsvpext.craft.placeholders import PLACEHOLDER, Batch, evaluate_all
from scapy_rsvpext.errors import InputError

__all__: list[str] = []

_BATCH_SIZE = 500
# Unicode's private characters go round the placeholder's number, a colon if it is an IPv6
# address (that is how address families are told apart), and the least number of digits.
_OPEN, _CLOSE = "\ue000", "\ue001"
_MARK = re.compile(f"{_OPEN}([0-9]+):?(?:w([0-9]+))?{_CLOSE}")


def batches(rounds: Iterator[dict[str, int]]) -> Iterator[Batch]:
    while batch := list(islice(rounds, _BATCH_SIZE)):
        yield batch


def has_marks(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(has_marks, value.values()))
    if isinstance(value, list):
        return any(map(has_marks, value))
    return isinstance(value, str) and _OPEN in value


def is_mark(value: Any) -> bool:
    return isinstance(value, str) and _MARK.fullmatch(value) is not None


def split_mark(value: Any) -> tuple[str, str]:
    """The mark that text starts with, if any, and the rest."""
    found = _MARK.match(value) if isinstance(value, str) else None
    return (found[0], value[found.end() :]) if found else ("", "")


def zero_padded(value: Any, width: int) -> str:
    """The text of a number, or a mark, with zeros in front up to ``width`` digits."""
    if is_mark(value):
        return f"{value[:-1]}w{width}{_CLOSE}"
    if has_marks(value):
        raise InputError("the width of marked text is unknown")
    return f"{value!s:0>{width}}"


class Marks:
    """Puts marks for placeholders, and gives the columns of marked values."""

    def __init__(self) -> None:
        self._placeholders: list[str] = []
        #: How many rounds the batch has.
        self.rounds = 0
        self._columns: dict[int, list[Any]] = {}

    def put(self, value: Any) -> Any:
        """``value`` with marks wherever ``placeholders.fill`` would put values."""
        if isinstance(value, list):
            return [self.put(item) for item in value]
        if isinstance(value, dict):
            return {key: self.put(item) for key, item in value.items()}
        if not isinstance(value, str):
            return value
        if _OPEN in value:
            raise InputError("the text holds what looks like a mark")
        whole = PLACEHOLDER.fullmatch(value.strip())
        return self._mark(whole) if whole and whole[1] else PLACEHOLDER.sub(self._mark, value)

    def _mark(self, found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0][0]
        if found[1] not in self._placeholders:
            self._placeholders.append(found[1])
        return f"{_OPEN}{self._placeholders.index(found[1])}{':' * (':' in found[1])}{_CLOSE}"

    def start(self, batch: Batch) -> None:
        """Columns are for these rounds from now on. A mistake in any raises InputError."""
        self.rounds = len(batch)
        self._columns = {
            number: evaluate_all(text, batch) for number, text in enumerate(self._placeholders)
        }

    def column(self, value: Any) -> list[Any]:
        """What a marked value is in each round, at any depth."""
        if not has_marks(value):
            return [value] * self.rounds
        if isinstance(value, list):
            return list(map(list, zip(*map(self.column, value), strict=True)))
        if isinstance(value, Mapping):
            rows = zip(*map(self.column, value.values()), strict=True)
            return [dict(zip(value, row, strict=True)) for row in rows]
        if (found := _MARK.fullmatch(value)) and not found[2]:
            return self._columns[int(found[1])]
        return self._texts(value)

    def _texts(self, text: str) -> list[str]:
        head, *rest = _MARK.split(text)
        parts: list[Any] = [repeat(head, self.rounds)]
        for number, width, tail in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
            words = map(str, self._columns[int(number)])
            if width:
                words = map(str.rjust, words, repeat(int(width)), repeat("0"))
            parts += [words, repeat(tail)]
        return list(map("".join, zip(*parts, strict=False)))
