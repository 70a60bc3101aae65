"""IDs as people write them: ``1-5,9``."""

import re
from collections.abc import Iterator

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.notation.text import printable

__all__: list[str] = []

_DASH = r"(?:[-\u2010-\u2015\u2212]|\.\.)"
_NUMBER = r"(0[xX][0-9a-fA-F]{1,32}|[0-9]{1,32})"
# The third group catches whatever is neither an ID, a range nor a separator.
_ITEM = re.compile(rf"{_NUMBER}(?:\s*{_DASH}\s*{_NUMBER})?(?![^\s,;])|([^\s,;]+)")
# A spreadsheet's #REF! or #N/A stands where an ID was lost, and is no comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")
_QUOTED_CELL = re.compile(r'(?<![^\s,;])"([^\s,;"]*)"(?![^\s,;])')
# Signs of thousands separators: a group with a leading zero, or groups inside one cell of a row.
_ZERO_GROUP = re.compile(r"(?<!\w)[1-9][0-9]{0,2}(?:[, ]0[0-9]{2})+(?!\w)")
_GROUPED_CELL = re.compile(r"[1-9][0-9]{0,2}(?:[, ][0-9]{3})+")


def parse_ranges(text: str) -> Iterator[tuple[int, int]]:
    """Each ID or range in ``text`` as (first, last). ``#`` starts a comment."""
    lines = text.splitlines()
    for number, line in enumerate(lines, 1):
        # One ID a line is the form of long lists, and needs none of the patterns.
        if len(line) <= 32 and line.isascii() and line.isdigit():
            single = int(line)
            yield single, single
            continue
        try:
            yield from _parse_line(_COMMENT.sub("", line))
        except InputError as error:
            if len(lines) == 1:
                raise
            raise InputError(f"line {number}: {error}") from None


def _parse_line(line: str) -> Iterator[tuple[int, int]]:
    if grouped := _ZERO_GROUP.search(line) or _grouped_cell(line):
        raise InputError(
            f'"{grouped[0][:40]}" could be one ID or several; '
            "write IDs without thousands separators or leading zeros"
        )
    for low, high, other in _ITEM.findall(_QUOTED_CELL.sub(r"\1", line)):
        if other:
            raise InputError(
                f'"{printable(other[:40])}" is not an ID or a range of IDs; write them like 1-5,9'
            )
        first = _number(low)
        yield first, _number(high) if high else first


def _grouped_cell(line: str) -> re.Match[str] | None:
    separator = next((mark for mark in ";\t" if mark in line), None)
    cells = line.split(separator) if separator else []
    return next(filter(None, map(_GROUPED_CELL.fullmatch, map(str.strip, cells))), None)


def _number(digits: str) -> int:
    return int(digits, 10 if digits.isdigit() else 16)
