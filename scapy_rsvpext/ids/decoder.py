"""From descriptor words to IDs (draft-tommasi-rsvp-enhan-scalab-00, §5 and §5.1)."""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from scapy_rsvpext.ids.descriptors import FIELD_BITS, FIELD_MAX, MAX_ID, SUBFIELDS, Code, Descriptor
from scapy_rsvpext.ids.idset import IdSet, Span, from_merged, merge, runs

__all__ = ["DecodedList", "Fault", "decode_ids"]

_RANGE = int(Code.RANGE)
_BITMAP = int(Code.BITMAP)
_ONES = re.compile("1+")


@dataclass(frozen=True, slots=True)
class Fault:
    """Why a list could not be read to its end."""

    code: str
    text: str


@dataclass(frozen=True)
class DecodedList:
    """What a list says, as far as its fault if it has one."""

    ids: IdSet
    fault: Fault | None
    _words: tuple[int, ...] = field(repr=False)

    @property
    def size(self) -> int:
        """How many bytes were read."""
        return 4 * len(self._words)

    @cached_property
    def descriptors(self) -> tuple[Descriptor, ...]:
        """The descriptors that were read, in their order on the wire."""
        found = []
        index = current = 0
        while index < len(self._words):
            word = self._words[index]
            code = Code.EXPLICIT if word <= MAX_ID else Code(word >> FIELD_BITS)
            size = 1 + (word & FIELD_MAX if code is Code.BITMAP else 0)
            words = self._words[index : index + size]
            ids, current = _read(words, current)
            found.append(Descriptor(code, struct.pack(f"!{size}I", *words), ids))
            index += size
        return tuple(found)


class _BadWord(Exception):
    def __init__(self, index: int, code: str, reason: str) -> None:
        self.index, self.code, self.reason = index, code, reason


def decode_ids(data: bytes, *, compressed: bool = True) -> DecodedList:
    """Read the descriptors of a COMPRESSED_LIST_DESCRIPTOR, or else of a LIST_DESCRIPTOR.

    It never raises: a faulty descriptor ends the list, and those before it are kept.
    """
    count, spare = divmod(len(data), 4)
    words = struct.unpack_from(f"!{count}I", data)
    try:
        ids = _read_list(words, compressed)
    except _BadWord as bad:
        fault = Fault(bad.code, f"word {bad.index + 1} ({words[bad.index]:08x}) {bad.reason}")
        words = words[: bad.index]
        return DecodedList(_read_list(words, compressed), fault, words)
    if spare:
        text = f"word {count + 1} ({data[-spare:].hex()}) has only {spare} of its 4 bytes"
        return DecodedList(ids, Fault("list-partial-word", text), words)
    return DecodedList(ids, None, words)


def _read_list(words: Sequence[int], compressed: bool) -> IdSet:
    if not words or max(words) <= MAX_ID:
        return from_merged(runs(words))
    if not compressed:
        raise _BadWord(
            next(index for index, word in enumerate(words) if word > MAX_ID),
            "list-compressed-in-plain",
            "is a type 2 descriptor, which only a compressed list (C-Type 2) may hold",
        )
    if words[0] > MAX_ID:
        raise _BadWord(0, "list-first-not-explicit", "is not EXPLICIT, as the first must be")
    return _read(words, 0)[0]


def _read(words: Sequence[int], current: int) -> tuple[IdSet, int]:
    """The IDs that ``words`` name, and Current_Message_ID after them."""
    spans: list[Span] = []
    index, count = 0, len(words)
    while index < count:
        word = words[index]
        if word <= MAX_ID:
            current = word
            spans.append((word, word))
            index += 1
            continue
        code, value, size = word >> FIELD_BITS, word & FIELD_MAX, 1
        if code == _RANGE:
            if value:
                spans.append((current + 1, current + value))
                current += value
        elif code in SUBFIELDS:
            mask, shifts = SUBFIELDS[code]
            for shift in shifts:
                if step := value >> shift & mask:
                    current += step
                    spans.append((current, current))
        elif code == _BITMAP:
            spans += _read_bitmap(words, index, current)
            current += 32 * value
            size += value
        else:
            raise _BadWord(index, "list-unknown-code", f"has the unknown code {code}")
        # A bitmap's last zeros may pass the limit: they name no ID.
        if current > MAX_ID and spans and spans[-1][1] > MAX_ID:
            reason = f"reaches ID {spans[-1][1]}, past the largest, {MAX_ID}"
            raise _BadWord(index, "list-id-overflow", reason)
        index += size
    return from_merged(merge(spans)), current


def _read_bitmap(words: Sequence[int], index: int, current: int) -> list[Span]:
    size, left = words[index] & FIELD_MAX, len(words) - index - 1
    if not size:
        raise _BadWord(index, "list-bitmap-empty", "is a BITMAP of 0 words")
    if size > left:
        reason = f"is a BITMAP of length {size}, but the list has room for {left}"
        raise _BadWord(index, "list-bitmap-overrun", reason)
    bits = "".join([f"{word:032b}" for word in words[index + 1 : index + 1 + size]])
    return [(current + 1 + ones.start(), current + ones.end()) for ones in _ONES.finditer(bits)]
