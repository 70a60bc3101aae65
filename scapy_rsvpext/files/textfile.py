"""This is the one place that reads text that users write: its lines, syntax and names."""

import io
import json
import os
import re
import sys
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache
from itertools import count
from typing import Any, TypeVar

from scapy_rsvpext.errors import InputError, did_you_mean, error_at
from scapy_rsvpext.files.streams import peeked
from scapy_rsvpext.notation.text import printable

__all__: list[str] = []

MAX_TEXT_BYTES = 64 * 2**20
MAX_LINE_LENGTH = 64 * 2**20
MAX_DEPTH = 64

_Value = TypeVar("_Value")
_Path = str | os.PathLike[str]

# Text holds none of these control characters. A byte that does not decode becomes a surrogate.
_NOT_TEXT = re.compile("[\0-\x08\x0e-\x19\udc80-\udcff]")
_NOT_IN_LOGS = re.compile("[\x01-\x06\x10-\x19]")
_ODD_SPACES = dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f\u3000"), " ") | {0x200B: ""}
_ODD_SPACE = re.compile(f"[{''.join(map(chr, _ODD_SPACES))}]")
# A quoted string runs to its line's end if it is not closed, which keeps the search linear.
_QUOTED = re.compile(
    r'("""(?s:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|\'\'\'(?s:.)*?(?:\'{3,5}|\Z)'
    r'|"(?:\\.|[^"\\\n])*+"?|\'[^\'\n]*+\'?|#.*)'
)
_LONG_KEY = re.compile(rf"(?<![\w. \t-])(?:[\w \t-]*+\.){{{MAX_DEPTH}}}")
_LINE_KEY = re.compile("#[0-9]{1,9}")
_TOML_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.S)


def source_name(path: _Path) -> str:
    """Return what an error calls ``path``."""
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def decode_text(data: bytes, name: str) -> str:
    """Return ``data``, in UTF-8, UTF-16 or UTF-32, as text whose lines end in a line feed.

    Non-breaking spaces become spaces, except inside quotes, where they may be meant.
    """
    with _decoded(data[:4], io.BytesIO(data), name) as text:
        return _tidied(text.read(), name, 1)


def read_text(path: _Path) -> str:
    """Read the whole of a text file; ``-`` is standard input."""
    return decode_text(read_bytes(path, MAX_TEXT_BYTES), source_name(path))


def read_log(path: _Path) -> str:
    """Read the whole of a terminal's log, with its control characters; ``-`` is standard input.

    Only the ASCII in a log matters, so a byte that does not decode becomes a space.
    """
    data, name = read_bytes(path, MAX_TEXT_BYTES), source_name(path)
    # Three bytes can show only a byte-order mark. A log's NULs may be a serial line's padding.
    with _decoded(data[:3], io.BytesIO(data), name) as log:
        log.reconfigure(errors="replace", newline="")
        text = log.read().translate(_ODD_SPACES | {0: "", 0xFFFD: " "})
    if len(_NOT_IN_LOGS.findall(text, 0, 4096)) > min(len(data), 4096) // 32:
        raise InputError(f"{name}: binary data, where text was expected")
    return text


def stream_lines(stream: Any, name: str) -> Iterator[str]:
    """Yield each line of a binary file of any size as it arrives, without its line end."""
    with _decoded(*peeked(stream, 4), name) as text:
        for number in count(1):
            if not (line := text.readline(MAX_LINE_LENGTH + 1)):
                return
            if len(line.removesuffix("\n")) > MAX_LINE_LENGTH:
                raise InputError(
                    f"{name}: line {number}: over the limit of {MAX_LINE_LENGTH:,} characters"
                )
            if line := _tidied(line, name, number):
                yield line.removesuffix("\n")


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """Parse a TOML document. An error gives the line and column."""
    # tomllib takes quadratic time and memory over the parts of a dotted key.
    if _LONG_KEY.search(_QUOTED.sub("", text)):
        raise _too_deep(name)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = _TOML_PLACE.fullmatch(str(error))
        reason, line, column = found.groups() if found else (str(error), None, None)
        if line is None:
            lines = text.rstrip("\n").split("\n")
            line, column = len(lines), len(lines[-1]) + 1
        raise _syntax_error(text, name, "TOML", reason, int(line), int(column or 1)) from None
    except RecursionError:
        raise _too_deep(name) from None
    except ValueError:
        raise _too_long(name) from None
    _check_limits(table, name)
    return table


def line_of_key(text: str, key_path: Iterable[str | int]) -> int | None:
    """Find the line that keys and list indices lead to in a valid TOML document.

    tomllib keeps no positions, so the text is parsed again with each line's number added to its
    keys: on line 7, ``a = 1`` becomes ``a."#7" = 1``. A table is found at its first key.
    """
    pieces, number = _QUOTED.split(text), 1
    for index, piece in enumerate(pieces):
        if index % 2 == 0:
            parts = enumerate(piece.split("\n"), number)
            pieces[index] = "\n".join(part.replace("=", f'."#{n}"=') for n, part in parts)
        number += piece.count("\n")
    node: Any = tomllib.loads("".join(pieces))
    line = None
    for key in key_path:
        if isinstance(node, dict) and isinstance(key, str):
            spelled = (inner for name, inner in node.items() if normal_name(name) == key)
            node = node[key] if key in node else next(spelled, None)
        elif isinstance(node, list) and isinstance(key, int):
            node = node[key] if key < len(node) else None
        elif key != 0:  # One table may stand for a list of one.
            break
        line = _first_line(node) or line
        if isinstance(node, dict) and f"#{line}" in node:
            node = node[f"#{line}"]
    return line


def _first_line(node: Any) -> int | None:
    if isinstance(node, dict):
        for key, inner in node.items():
            if line := int(key[1:]) if _LINE_KEY.fullmatch(key) else _first_line(inner):
                return line
    return _first_line(node[0]) if isinstance(node, list) and node else None


def parse_json(text: str, name: str) -> Any:
    """Parse a JSON value, in which no key may be repeated. An error gives the line and column."""
    try:
        may_be_long = "0" * (_MOST_DIGITS + 1) in text.translate(_AS_ZEROS)
        value = (_WARY_JSON if may_be_long else _JSON).decode(text)
    except json.JSONDecodeError as error:
        reason = error.msg.removesuffix(" at").removesuffix(" starting")
        raise _syntax_error(text, name, "JSON", reason, error.lineno, error.colno) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except RecursionError:
        raise _too_deep(name) from None
    except ValueError:
        raise _too_long(name) from None
    if text.count("[") + text.count("{") > MAX_DEPTH:
        _check_limits(value, name)
    return value


@lru_cache(maxsize=4096)
def normal_name(name: str) -> str:
    """Spell a name as the library does: ``" Tunnel-ID"`` is ``"tunnel_id"``."""
    return "_".join(name.lower().split()).replace("-", "_")


def known_keys(
    table: Mapping[str, _Value], allowed: Iterable[str], place: str, what: str = "field"
) -> dict[str, _Value]:
    """Spell each key of ``table`` as in ``allowed``. Unknown and repeated keys are refused."""
    prefix = f"{place}: " if place else ""
    if not isinstance(table, Mapping):
        raise InputError(f"{prefix}expected a table of names and values, not {table!r:.40}")
    names = {normal_name(name): name for name in allowed}
    spelled: dict[str, str] = {}
    for key in table:
        normal = normal_name(str(key))
        name = names.get(normal)
        if name is None:
            hint = did_you_mean(normal[:80], names.values())
            raise error_at(f'{prefix}no {what} "{printable(str(key)[:80])}"{hint}', key)
        if name in spelled:
            raise error_at(
                f'{prefix}{what} "{name}" is given twice, as "{spelled[name]}" and "{key}"', key
            )
        spelled[name] = key
    return {name: table[key] for name, key in spelled.items()}


def read_bytes(path: _Path, most: int, advice: str = "") -> bytes:
    """Read a whole input. Past ``most`` bytes it is refused, and the error ends in ``advice``."""
    with open_input(path) as stream:
        data: bytes = stream.read(most + 1)
    if len(data) > most:
        raise InputError(f"{source_name(path)}: over the limit of {most >> 20} MiB{advice}")
    return data


def open_input(path: _Path) -> AbstractContextManager[Any]:
    if os.fspath(path) == "-":
        if sys.stdin is None:
            raise InputError("standard input is closed")
        return nullcontext(sys.stdin.buffer)
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"{source_name(path)}: {error.strerror}") from None


@contextmanager
def _decoded(head: bytes, stream: Any, name: str) -> Iterator[io.TextIOWrapper]:
    """Give ``stream``, which starts with ``head``, as text.

    The standard library knows each form of Unicode by its first four bytes, with or without a
    byte-order mark. The libraries that guess at code pages misread short UTF-8 files and keys.
    """
    try:
        yield io.TextIOWrapper(stream, json.detect_encoding(head), "surrogateescape")
    except UnicodeDecodeError as error:
        raise InputError(f"{name}: not {error.encoding.upper()} text: {error.reason}") from None


def _tidied(text: str, name: str, first_line: int) -> str:
    """Refuse what is not text, and drop what editors and word processors leave in it."""
    if text.isascii() and text.removesuffix("\n").isprintable():
        return text
    if found := _NOT_TEXT.search(text):
        line = first_line + text.count("\n", 0, found.start())
        if found[0].isascii():
            raise InputError(f"{name}: line {line}: binary data, where text was expected")
        raise InputError(
            f"{name}: line {line}: byte 0x{ord(found[0]) & 0xFF:02x} is not UTF-8 text; if this "
            "is a text file in a legacy code page such as Windows-1252, save it as UTF-8"
        )
    # Files joined end to end keep each one's Ctrl-Z and byte-order mark.
    text = text.replace("\x1a", "").replace("\n\ufeff", "\n").lstrip("\ufeff")
    if text.isascii() or not _ODD_SPACE.search(text):
        return text
    pieces = _QUOTED.split(text)
    pieces[::2] = [piece.translate(_ODD_SPACES) for piece in pieces[::2]]
    return "".join(pieces)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f'the key "{printable(key[:80])}" is given twice in one object')
            seen.add(key)
    return table


def _json_integer(digits: str) -> int:
    if len(digits) > _MOST_DIGITS:
        raise ValueError(digits)
    return int(digits)


#: A longer integer overflows a float, and no field holds it.
_MOST_DIGITS = 300
_AS_ZEROS = str.maketrans("123456789", "0" * 9)
_JSON = json.JSONDecoder(object_pairs_hook=_unique_keys)
#: To look at each integer takes twice the time, so it is done only in text with a long one.
_WARY_JSON = json.JSONDecoder(object_pairs_hook=_unique_keys, parse_int=_json_integer)


def _check_limits(value: Any, name: str) -> None:
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        inner: list[Any] = []
        for item in level:
            if isinstance(item, dict):
                inner += item.values()
            elif isinstance(item, list):
                inner += item
            elif isinstance(item, int) and item.bit_length() > 1000:
                raise _too_long(name)
        if not inner:
            return
        level = inner
    raise _too_deep(name)


def _too_deep(name: str) -> InputError:
    return InputError(f"{name}: nested more than {MAX_DEPTH} levels deep")


def _too_long(name: str) -> InputError:
    return InputError(f"{name}: a number has too many digits")


def _ends_in_comma(text: str, line: int, column: int) -> bool:
    # Python points at the bracket before 3.13, and at the comma since.
    rest = text.split("\n", line - 1)[-1][column - 1 :]
    before = text[: len(text) - len(rest)].rstrip()
    return bool(re.match(r",\s*[]}]", before[-1:] + rest) or re.match(r",\s*[]}]", rest))


def _syntax_error(
    text: str, name: str, language: str, reason: str, line: int, column: int
) -> InputError:
    source = text.split("\n", line)[line - 1]
    hint = ""
    if re.search("[“”„‘’]", source):
        hint = '; replace the curly quotes with straight ones (")'
    elif language == "JSON" and _ends_in_comma(text, line, column):
        hint = "; remove the last comma"
    elif language == "JSON" and source[column - 1 : column] == "'":
        hint = "; JSON strings take double quotes"
    elif language == "TOML" and re.match(r"[^=\"']*=\s*(?:[\d.]*[A-Za-z:]|\d+\.\d+\.)", source):
        hint = '; text, addresses and values with units go in quotes, like "30s"'
    reason = printable(reason[:1].lower() + reason[1:200])
    return InputError(f"{name}: line {line}, column {column}: not valid {language}: {reason}{hint}")
