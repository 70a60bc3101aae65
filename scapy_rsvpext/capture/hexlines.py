"""Telling the bytes on each line of a hex dump from prefixes, offsets and the ASCII column."""

import re
from dataclasses import dataclass
from itertools import groupby

from scapy_rsvpext.errors import InputError

__all__: list[str] = []

_TOKEN = re.compile(r"\S+")
_WORD = re.compile(r"(?:0x)?((?:[0-9a-f]{2})+)", re.IGNORECASE)
_OFFSET = re.compile(r"(?:^|[\s\[])(?:0x)?([0-9a-f]{2,16})(?::|\]:?)$", re.IGNORECASE)
_ODD = re.compile(r"(?:[0-9a-f]{2}){7,}[0-9a-f]", re.IGNORECASE)
_TIME = re.compile(r"\d:\d\d:\d\d\S*")
_JOINED = re.compile(r"(?<!\S)[0-9a-f]{2}(?:[:-][0-9a-f]{2}){6,}(?!\S)", re.IGNORECASE)
_JOINED_ALONE = re.compile(r"\s*[0-9a-f]{2}(?:[:-][0-9a-f]{2})+\s*", re.IGNORECASE)
# The text form of Tektronix K12 files, which Wireshark also saves: a whole frame on one line.
_K12 = re.compile(r"\s*\|0 +\|([0-9a-f]{2}(?:\|[0-9a-f]{2})*)\|?\s*", re.IGNORECASE)
_C_BYTES = re.compile(r"(?:0x[0-9a-f]{1,2}(?:\s*,\s*|[\s};\])]*$))+", re.IGNORECASE)
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|([0-3][0-7]{2})|(.))")
_NAMED_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "0": "\0"}
_FILLER = re.compile(r"[\s.·|]")

# An ASCII column is looked for only on a line as short as those that have one.
_WIDEST = 400


@dataclass(frozen=True, slots=True)
class Line:
    """A line that holds hex."""

    #: What comes before the hex, with every number alike, so that lines of one dump compare equal.
    prefix: str
    #: The groups of digits. The first may yet prove to be an offset, unless ``certain``.
    words: list[str]
    offset: str | None = None
    certain: bool = False


def read_line(text: str) -> Line | None:
    """The hex on one line, if it has any. InputError means a slip in the middle of it."""
    if k12 := _K12.fullmatch(text):
        return Line("", k12[1].split("|"), "0", certain=True)
    if line := _with_ascii_column(text) or _source_code(text):
        return line
    if joined := _JOINED.search(text) or _JOINED_ALONE.fullmatch(text):
        return _line(text[: joined.start()], re.split("[:-]", joined[0].strip()), certain=True)
    # A date's numbers look like hex, so start after the time of day.
    time = _TIME.search(text)
    tokens = list(_TOKEN.finditer(text, time.end() if time else 0))
    for run in _runs(tokens):
        before = text[: tokens[run.start].start()]
        width = len(tokens[run[-1]][0])
        size = 0
        for index in run:
            word, rest = tokens[index][0], text[tokens[index].end() : tokens[index].end() + 3]
            size += len(word) // 2
            # An ASCII column that was edited is still set apart from a full line of hex.
            if size >= 16 and rest == "   " and len(run) - (index - run.start) <= 3:
                run = range(run.start, index + 1)
                break
        words = [_digits(tokens[index][0]) for index in run]
        if run.stop == len(tokens):
            return _line(before, words)
        is_dump = len(words) >= 4 or _OFFSET.search(before[-24:].rstrip())
        after = tokens[run.stop]
        if is_dump and after.start() - tokens[run[-1]].end() > 1:
            return _line(before, words)
        hex_follows = sum(bool(_WORD.fullmatch(t[0])) for t in tokens[run.stop : run.stop + 5]) > 3
        is_slip = len(after[0]) <= width + 1 and after[0].isalnum()
        if is_slip and (is_dump or (hex_follows and not before.strip())):
            raise InputError(f"{after[0][:20]!r} is not whole bytes of hex")
        if len(words) >= 8 and not after[0].endswith(","):
            return _line(before, words)
    if tokens and _ODD.fullmatch(tokens[-1][0]):
        raise InputError(f"an odd number of hex digits ({len(tokens[-1][0])})")
    return None


def _digits(word: str) -> str:
    return word.lower().removeprefix("0x")


def _runs(tokens: list[re.Match[str]]) -> list[range]:
    """The stretches of tokens that are whole bytes of hex."""
    runs, at = [], 0
    for is_hex, group in groupby(bool(_WORD.fullmatch(token[0])) for token in tokens):
        size = len(list(group))
        if is_hex:
            runs.append(range(at, at + size))
        at += size
    return runs


def _line(before: str, words: list[str], certain: bool = False) -> Line:
    before, offset = before.strip()[-_WIDEST:], None
    if label := _OFFSET.search(before):
        before, offset = before[: label.start()], label[1]
    elif re.fullmatch(r"[0-9a-fA-F]{3}|[0-9a-fA-F]{5}|[0-9a-fA-F]{7}", before):
        before, offset = "", before
    prefix = " ".join(re.sub(r"\d+", "0", before).split())
    return Line(prefix, words, offset, certain or offset is not None)


def _with_ascii_column(text: str) -> Line | None:
    """A line whose end spells the bytes before it, however much that end looks like hex."""
    if len(text) > _WIDEST:
        return None
    tokens = list(_TOKEN.finditer(text))
    for run in _runs(tokens):
        for start in run[:2]:  # The first word may be an offset.
            words: list[str] = []
            for token in tokens[start : run.stop]:
                words.append(_digits(token[0]))
                rest = text[token.end() :]
                data = bytes.fromhex("".join(words))
                if (len(data) > 2 or rest.startswith(("  ", "\t"))) and _spells(rest, data):
                    before = text[: tokens[run.start].start()]
                    if start > run.start:
                        before += f" {tokens[run.start][0]}:"
                    return _line(before, words, certain=True)
    return None


def _spells(column: str, data: bytes) -> bool:
    size = len("".join(column.split()))
    spaces = data.count(0x20) + data.count(0xA0)
    if not size or not len(data) - spaces <= size <= len(data) + 2:
        return False
    shown = _FILLER.sub("", column)
    # Cisco IOS ignores the top bit of each byte.
    return any(
        shown == _FILLER.sub("", "".join(chr(b & mask) for b in data if 32 < b & mask < 127))
        for mask in (0xFF, 0x7F)
    )


def _source_code(text: str) -> Line | None:
    """A line of a C array, or of a string with escapes as Wireshark and Python write them."""
    code = text.partition("/*")[0].partition("//")[0].strip()
    code = re.sub(r"^[^{\[]*(?:\[\d*\][^{]*\{|[{\[])\s*", "", code)
    is_flags = re.search(r"\[0x\w\w\]", text)  # As tcpdump -v prints them.
    if _C_BYTES.fullmatch(code) and not is_flags:
        digits = re.findall(r"0x([0-9a-f]+)", code.lower())
        return Line("", [byte.zfill(2) for byte in digits], certain=True)
    if not re.search(r"\\(?:x[0-9a-fA-F]{2}|[0-3][0-7]{2})", text):
        return None
    quote = re.search("[\"']", text)
    if quote and text.rindex(quote[0]) > quote.start():
        string = text[quote.end() : text.rindex(quote[0])]
    elif text.lstrip().startswith("\\"):
        string = text.strip().removesuffix("\\").rstrip()
    else:
        return None
    data = _ESCAPE.sub(_unescaped, string).encode("latin-1", "replace")
    return Line("", [data.hex()], certain=True) if data else None


def _unescaped(escape: re.Match[str]) -> str:
    if escape[3]:
        return _NAMED_ESCAPES.get(escape[3], escape[3])
    return chr(int(escape[1], 16) if escape[1] else int(escape[2], 8))
