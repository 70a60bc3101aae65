"""IDs as people write them: ``1-5,9``."""

import re
from collections.abc import Iterator

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.text import printable

__all__ = ["parse_ranges"]

_DASH = r"(?:[-\u2010-\u2015\u2212]|\.\.)"
_NUMBER = r"(0[xX][0-9a-fA-F]{1,32}|[0-9]{1,32})"
# The third group catches whatever is neither an ID, a range nor a separator.
_ITEM = re.compile(rf"{_NUMBER}(?:\s*{_DASH}\s*{_NUMBER})?(?![^\s,;])|([^\s,;]+)")
_THOUSANDS = re.compile(r"(?<!\w)[1-9][0-9]{0,2}(?:[,\s]0[0-9]{2})+(?!\w)")


def parse_ranges(text: str) -> Iterator[tuple[int, int]]:
    """Each ID or range in ``text`` as (first, last). ``#`` starts a comment."""
    lines = text.splitlines()
    for number, line in enumerate(lines, 1):
        try:
            yield from _parse_line(line.partition("#")[0])
        except InputError as error:
            if len(lines) == 1:
                raise
            raise InputError(f"line {number}: {error}") from None


def _parse_line(line: str) -> Iterator[tuple[int, int]]:
    if grouped := _THOUSANDS.search(line):
        raise InputError(
            f'"{grouped[0][:40]}" could be one ID or several; '
            "write IDs without thousands separators or leading zeros"
        )
    for low, high, other in _ITEM.findall(line):
        if other:
            raise InputError(
                f'"{printable(other[:40])}" is not an ID or a range of IDs; write them like 1-5,9'
            )
        first = _number(low)
        yield first, _number(high) if high else first


def _number(digits: str) -> int:
    return int(digits, 10 if digits.isdigit() else 16)
