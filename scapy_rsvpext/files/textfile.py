"""The one place that reads text that users write: its encoding, its syntax and its names."""

import codecs
import io
import json
import os
import re
import sys
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache, partial
from itertools import chain
from typing import Any, TypeVar

from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.notation.text import printable

__all__: list[str] = []

MAX_TEXT_BYTES = 64 * 2**20
MAX_LINE_LENGTH = 64 * 2**20
MAX_DEPTH = 64

_Value = TypeVar("_Value")
_Path = str | os.PathLike[str]

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Without a mark: where the zero bytes fall when the text starts in ASCII.
_UNMARKED = (
    (re.compile(rb"[^\0]\0\0\0"), "utf-32-le"),
    (re.compile(rb"\0\0\0[^\0]"), "utf-32-be"),
    (re.compile(rb"[^\0]\0"), "utf-16-le"),
    (re.compile(rb"\0[^\0]"), "utf-16-be"),
)
_BINARY = re.compile("[\0-\x08\x0e-\x19]")
_NOT_IN_LOGS = re.compile("[\x01-\x06\x10-\x19]")
_ODD_SPACES = dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f\u3000"), " ") | {0x200B: ""}
_ODD_SPACE = re.compile(f"[{''.join(map(chr, _ODD_SPACES))}]")
# A quoted string runs to its line's end if it is not closed, which keeps the search linear.
_QUOTED = re.compile(
    r'("""(?s:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|\'\'\'(?s:.)*?(?:\'{3,5}|\Z)'
    r'|"(?:\\.|[^"\\\n])*+"?|\'[^\'\n]*+\'?|#.*)'
)
_LONG_KEY = re.compile(rf"(?<![\w. \t-])(?:[\w \t-]*+\.){{{MAX_DEPTH}}}")
_TOML_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.S)


def source_name(path: _Path) -> str:
    """What an error calls ``path``."""
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def decode_text(data: bytes, name: str) -> str:
    """``data`` in UTF-8, UTF-16 or UTF-32 as text whose lines end in a line feed.

    Non-breaking spaces become spaces, except inside quotes, where they may be meant.
    """
    return _plain_spaces("".join(_decode([data], name)))


def read_text(path: _Path) -> str:
    """The whole of a text file; ``-`` is standard input."""
    return decode_text(read_bytes(path, MAX_TEXT_BYTES), source_name(path))


def read_log(path: _Path) -> str:
    """The whole of a terminal's log, with its control characters; ``-`` is standard input.

    Only the ASCII in a log matters, so a line that is not UTF-8 is taken as Latin-1.
    """
    data = read_bytes(path, MAX_TEXT_BYTES)
    encoding, head = _encoding(data), data[:4096]
    is_marked = data.startswith(tuple(mark for mark, _ in _MARKS))
    # Telnet sends a NUL after a carriage return, which at the start looks like UTF-16.
    if encoding != "utf-8" and (is_marked or head.count(0) > len(head) // 3):
        text = data.decode(encoding, "replace")
    else:
        text = "".join(map(_utf8_or_latin1, data.splitlines(keepends=True)))
    if len(_NOT_IN_LOGS.findall(text, 0, 4096)) > len(head) // 32:
        raise InputError(f"{source_name(path)}: binary data, where text was expected")
    return text.translate(_ODD_SPACES)


def text_lines(path: _Path) -> Iterator[str]:
    """Each line of a file of any size as it arrives, blank ones too, without its line end."""
    with open_input(path) as stream:
        yield from stream_lines(stream, source_name(path))


def stream_lines(stream: Any, name: str) -> Iterator[str]:
    """``text_lines`` for a binary file that is open."""
    unfinished: list[str] = []
    number, length = 1, 0
    for text in _decode(iter(partial(stream.read1, 2**16), b""), name):
        *lines, rest = text.split("\n")
        length += len(lines[0] if lines else rest)
        if length > MAX_LINE_LENGTH:
            raise InputError(
                f"{name}: line {number}: over the limit of {MAX_LINE_LENGTH:,} characters"
            )
        if lines:
            lines[0] = "".join([*unfinished, lines[0]])
            unfinished, length = [], len(rest)
            number += len(lines)
            yield from map(_plain_spaces, lines)
        unfinished.append(rest)
    if length:
        yield _plain_spaces("".join(unfinished))


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """A TOML document, or an error that gives the line and column."""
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


def parse_json(text: str, name: str) -> Any:
    """A JSON value, or an error that gives the line and column. A key may not be repeated."""
    try:
        value = _JSON.decode(text)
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
    """A name as the library spells it: ``" Tunnel-ID"`` is ``"tunnel_id"``."""
    return "_".join(name.lower().split()).replace("-", "_")


def known_keys(
    table: Mapping[str, _Value], allowed: Iterable[str], place: str, what: str = "field"
) -> dict[str, _Value]:
    """``table`` with each key spelled as in ``allowed``. Unknown and repeated keys are refused."""
    if not isinstance(table, Mapping):
        raise InputError(f"{place}: expected a table of names and values, not {table!r:.40}")
    names = {normal_name(name): name for name in allowed}
    spelled: dict[str, str] = {}
    for key in table:
        normal = normal_name(str(key))
        name = names.get(normal)
        if name is None:
            hint = did_you_mean(normal[:80], names.values())
            raise InputError(f'{place}: no {what} "{printable(str(key)[:80])}"{hint}')
        if name in spelled:
            raise InputError(
                f'{place}: {what} "{name}" is given twice, as "{spelled[name]}" and "{key}"'
            )
        spelled[name] = key
    return {name: table[key] for name, key in spelled.items()}


def read_bytes(path: _Path, most: int, advice: str = "") -> bytes:
    """A whole input, or an error that ends in ``advice`` if it has more than ``most`` bytes."""
    with open_input(path) as stream:
        data: bytes = stream.read(most + 1)
    if len(data) > most:
        raise InputError(f"{source_name(path)}: over the limit of {most >> 20} MiB{advice}")
    return data


def _utf8_or_latin1(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def open_input(path: _Path) -> AbstractContextManager[Any]:
    if os.fspath(path) == "-":
        if sys.stdin is None:
            raise InputError("standard input is closed")
        return nullcontext(sys.stdin.buffer)
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"{source_name(path)}: {error.strerror}") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    return next((encoding for zeros, encoding in _UNMARKED if zeros.match(head)), "utf-8")


def _decode(chunks: Iterable[bytes], name: str) -> Iterator[str]:
    """The text of ``chunks``, piece by piece. All that precedes a fault comes before its error."""
    chunks = iter(chunks)
    head = b""
    while len(head) < 4 and (chunk := next(chunks, None)) is not None:
        head += chunk
    encoding = _encoding(head)
    decoder = codecs.getincrementaldecoder(encoding)()
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    line, line_start = 1, True
    for chunk in chain([head], chunks, [None]):
        fault = None
        try:
            text = decoder.decode(chunk or b"", final=chunk is None)
        except UnicodeDecodeError as error:
            text = error.object[: error.start].decode(encoding)
            fault = (
                f"byte 0x{error.object[error.start]:02x} is not {encoding.upper()} text; if this "
                "is a text file in a legacy code page such as Windows-1252, save it as UTF-8"
            )
        if binary := _BINARY.search(text):
            text, fault = text[: binary.start()], "binary data, where text was expected"
        text = newlines.decode(text, final=chunk is None or fault is not None)
        # Files joined end to end keep each one's byte-order mark and Ctrl-Z.
        if line_start:
            text = text.lstrip("\ufeff")
        text = text.replace("\x1a", "").replace("\n\ufeff", "\n")
        if text:
            line += text.count("\n")
            line_start = text.endswith("\n")
            yield text
        if fault:
            raise InputError(f"{name}: line {line}: {fault}")


def _plain_spaces(text: str) -> str:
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
    # Longer ones overflow a float, and no field holds them.
    if len(digits) > 300:
        raise ValueError(digits)
    return int(digits)


_JSON = json.JSONDecoder(object_pairs_hook=_unique_keys, parse_int=_json_integer)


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
