"""This gives a report's rows as plain values, and as JSON text that is made a row at a time."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from json.encoder import encode_basestring_ascii as _quoted
from typing import Any

from scapy_rsvpext.notation.json_values import json_value

#: What names a thing comes before what became of it.
_LEADING = ("session", "name", "sender", "code")
_INDENT = "  "


@cache
def _names(kind: type) -> list[str]:
    return sorted((f.name for f in fields(kind) if f.repr), key=lambda name: name not in _LEADING)


def members(row: Any) -> dict[str, Any]:
    """The fields of a dataclass that are exported, in their order."""
    return {name.rstrip("_"): getattr(row, name) for name in _names(row.__class__)}


def plain(value: Any) -> Any:
    return json_value(value, members)


def json_pieces(document: Mapping[str, Any]) -> Iterator[str]:
    """Joined, they are ``json.dumps(plain(document), indent=2)``. None has more than one row."""
    outer, inner = "\n" + _INDENT, "\n" + 2 * _INDENT
    for place, (name, value) in enumerate(document.items()):
        yield f"{',' if place else '{'}{outer}{_quoted(name)}: "
        if isinstance(value, Sequence) and not isinstance(value, str) and value:
            for number, row in enumerate(value):
                yield f"{',' if number else '['}{inner}{_text(row, inner)}"
            yield outer + "]"
        else:
            yield _text(value, outer)
    yield "\n}"


def _text(value: Any, margin: str) -> str:
    """``margin`` starts a line at the value's depth. With an indent, ``json`` is far slower."""
    kind: type = type(value)
    if scalar := _SCALARS.get(kind):
        return scalar(value)
    inner = margin + _INDENT
    if isinstance(value, list | tuple):
        parts, brackets = [_text(item, inner) for item in value], "[]"
    elif isinstance(value, dict):
        parts, brackets = [f"{_quoted(k)}: {_text(v, inner)}" for k, v in value.items()], "{}"
    elif is_dataclass(value):
        names, brackets = _names(kind), "{}"
        parts = [f'"{name.rstrip("_")}": {_text(getattr(value, name), inner)}' for name in names]
    else:
        return json.dumps(plain(value))
    if not parts:
        return brackets
    return f"{brackets[0]}{inner}{(',' + inner).join(parts)}{margin}{brackets[1]}"


_SCALARS: dict[type, Callable[[Any], str]] = {
    str: _quoted,
    int: repr,
    float: lambda number: repr(number) if math.isfinite(number) else f'"{number}"',
    bool: {True: "true", False: "false"}.__getitem__,
    type(None): {None: "null"}.__getitem__,
}
