"""Telling TOML, JSON and JSON Lines apart, and reading a stream of JSON one value at a time."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.textfile import MAX_TEXT_BYTES, parse_json, parse_toml

__all__: list[str] = []

# A line of TOML may start with a bracket too, but then a name follows.
_JSON_START = re.compile(r"\s*(\{|\[\s*([{\]]|$))")
_NOT_A_SPEC = re.compile(r"\s*(//|/\*|```)")
_STRING = re.compile(r'"(?:\\.|[^"\\])*+"?')

_Lines = Iterable[tuple[int, str]]


def documents(text: Iterable[str], name: str) -> Iterator[tuple[Any, int | None]]:
    """Each value in lines of text, with the line that it starts on if it is JSON."""
    lines = enumerate(text, 1)
    first = next((pair for pair in lines if pair[1].strip()), None)
    if first is None:
        return
    if stray := _NOT_A_SPEC.match(first[1]):
        raise InputError(
            f"{name}: line {first[0]}: neither TOML nor JSON may start with {stray[1]}; "
            "remove the comment or the Markdown fence"
        )
    if _JSON_START.match(first[1]):
        yield from _json_values(chain([first], lines), name)
    else:
        rest = (line for _, line in _limited(chain([first], lines), name))
        yield parse_toml("\n" * (first[0] - 1) + "\n".join(rest) + "\n", name), None


def _json_values(lines: Iterator[tuple[int, str]], name: str) -> Iterator[tuple[Any, int]]:
    """Values one to a line, or each over several lines as jq writes them."""
    is_one_to_a_line = False
    for number, line in lines:
        if not line.strip():
            continue
        try:
            value, is_one_to_a_line = parse_json(line, name), True
        except InputError:
            parts: list[str] = []
            try:
                parts += _until_closed(_limited(chain([(number, line)], lines), name))
                value, is_one_to_a_line = _parse_at("\n".join(parts), number, name), False
            except InputError:
                # Between two whole values, it is this line that is cut short, and not the next.
                if is_one_to_a_line and parts[1:] and _is_whole(parts[1]):
                    _parse_at(line.rstrip(), number, name)
                raise
        yield value, number


def _is_whole(line: str) -> bool:
    try:
        return line.startswith("{") and bool(parse_json(line, ""))
    except InputError:
        return False


def _until_closed(lines: _Lines) -> Iterator[str]:
    depth = 0
    for _, line in lines:
        yield line
        bare = _STRING.sub("", line)
        depth += bare.count("{") + bare.count("[") - bare.count("}") - bare.count("]")
        if depth <= 0:
            return


def _parse_at(text: str, number: int, name: str) -> Any:
    try:
        return parse_json(text, name)
    except InputError as error:
        if not str(error).startswith(f"{name}: line "):
            raise InputError(f"{name}: line {number}{str(error).removeprefix(name)}") from None
    # Only a failure pays for the blank lines that make its line number right.
    return parse_json("\n" * (number - 1) + text, name)


def _limited(lines: _Lines, name: str) -> _Lines:
    size = 0
    for number, line in lines:
        size += len(line) + 1
        if size > MAX_TEXT_BYTES:
            raise InputError(
                f"{name}: line {number}: a document is limited to {MAX_TEXT_BYTES >> 20} MiB; "
                "JSON Lines, a whole message on each line, has no limit"
            )
        yield number, line
