"""From IDs to the fewest descriptor words (draft-tommasi-rsvp-enhan-scalab-00, §5.1).

Whatever can follow one Current_Message_ID can follow a greater one in as few words. So for each
number of words only the furthest value matters, and there are three ways to it: one more one-word
descriptor, a bitmap opened two words back, or one more word in the best open bitmap.
"""

import struct
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids.descriptors import FIELD_BITS, FIELD_MAX, MAX_ID, SUBFIELDS, Code
from scapy_rsvpext.ids.idset import Ids, IdSet, Span, from_merged

__all__ = ["encode_explicit", "encode_ids", "split_ids"]

# An object's 16-bit length, less its header and the word of flags and epoch.
MAX_WORDS = (0xFFFF - 8) // 4
_RANGE = Code.RANGE << FIELD_BITS
_BITMAP = Code.BITMAP << FIELD_BITS
# For each number of steps, the code with the widest sub-fields that holds so many.
_PACKING = [
    next(
        (code << FIELD_BITS, mask, shifts)
        for code, (mask, shifts) in SUBFIELDS.items()
        if len(shifts) >= count
    )
    for count in range(13)
]
# The largest step allowed in a word that has so many steps already and takes one more.
_STEP_LIMIT = [mask for _, mask, _ in _PACKING[1:]] + [0]


@dataclass(frozen=True, slots=True)
class _Plan:
    """For each number of words, the furthest Current_Message_ID and the way there."""

    reach: Sequence[int]
    # The last descriptor's word, or minus the length of the bitmap that comes last.
    move: Sequence[int]


def encode_ids(ids: Ids) -> bytes:
    """The descriptors of a COMPRESSED_LIST_DESCRIPTOR: no ascending encoding has fewer words."""
    ranges = _on_31_bits(ids).ranges
    if not ranges:
        return b""
    plan = _search(ranges, 0, ranges[0][0], MAX_ID)
    count = len(plan.reach) - 1
    words = list(plan.move[1:])
    index = len(ranges) - 1
    while count:
        if plan.move[count] >= 0:
            count -= 1
            continue
        size = -plan.move[count]
        count -= size + 1
        while index and ranges[index - 1][1] > plan.reach[count]:
            index -= 1
        words[count] = _BITMAP | size
        words[count + 1 : count + 1 + size] = _bitmap(ranges, index, plan.reach[count], size)
    return struct.pack(f"!{len(words)}I", *words)


def encode_explicit(ids: Ids) -> bytes:
    """The descriptors of a plain LIST_DESCRIPTOR (§5): one word for each ID."""
    ids = _on_31_bits(ids)
    if len(ids) > MAX_WORDS:
        raise InputError(
            f"{len(ids):,} IDs do not fit in one plain list, which holds {MAX_WORDS:,}; "
            "compress the list or split it"
        )
    return struct.pack(f"!{len(ids)}I", *ids)


def split_ids(ids: Ids, max_words: int, *, compressed: bool = True) -> Iterator[IdSet]:
    """The fewest consecutive parts of ``ids`` that each take at most ``max_words`` words.

    Plain parts may hold any IDs, so this also splits RFC 2961's lists of 32-bit IDs.
    """
    if max_words < 1:
        raise InputError(f"a list needs room for at least one word, not {max_words}")
    ids = _on_31_bits(ids) if compressed else IdSet(ids)
    return _parts(ids.ranges, max_words, compressed)


def _on_31_bits(items: Ids) -> IdSet:
    ids = IdSet(items)
    if ids and ids.ranges[-1][1] > MAX_ID:
        raise InputError(f"ID {ids.ranges[-1][1]} does not fit in 31 bits; the largest is {MAX_ID}")
    return ids


def _parts(ranges: Sequence[Span], max_words: int, compressed: bool) -> Iterator[IdSet]:
    index = start = 0
    while index < len(ranges):
        start = max(start, ranges[index][0])
        if compressed:
            end = _search(ranges, index, start, max_words).reach[-1]
        else:
            end = _plain_reach(ranges, index, start, max_words)
        part = []
        while index < len(ranges) and ranges[index][0] <= end:
            first, last = ranges[index]
            part.append((max(first, start), min(last, end)))
            if last > end:
                break
            index += 1
        yield from_merged(part)
        start = end + 1


def _plain_reach(ranges: Sequence[Span], index: int, start: int, room: int) -> int:
    for first, last in map(ranges.__getitem__, range(index, len(ranges))):
        room -= last - max(first, start) + 1
        if room <= 0:
            return last + room
    return ranges[-1][1]


def _search(ranges: Sequence[Span], index: int, start: int, max_words: int) -> _Plan:
    """Go from the ID ``start``, in ``ranges[index]``, until the IDs or the words run out."""
    reach, move = array("q", [-1, start]), array("q", [0, start])
    goal = ranges[-1][1]
    current = start
    bitmap_end, bitmap_size = -1, 0
    for count in range(2, max_words + 1):
        if current >= goal:
            break
        while ranges[index][1] <= current:
            index += 1
        current, word = _best_word(ranges, index, current)
        if count > 2:
            if reach[-2] > bitmap_end or bitmap_size == FIELD_MAX:
                bitmap_end, bitmap_size = reach[-2], 0
            bitmap_end += 32
            bitmap_size += 1
            if current < bitmap_end and current < goal:
                current, word = bitmap_end, -bitmap_size
        reach.append(current)
        move.append(word)
    return _Plan(reach, move)


def _best_word(ranges: Sequence[Span], index: int, current: int) -> tuple[int, int]:
    """How far one word can go from ``current``, and that word. The next ID is in ``index``."""
    first, last = ranges[index]
    if first - current > _STEP_LIMIT[0]:
        return first, first
    range_end = min(last, current + FIELD_MAX) if first <= current + 1 else current
    if range_end == ranges[-1][1]:  # No steps could go further.
        return range_end, _RANGE | range_end - current
    steps: list[int] = []
    end, widest = current, 0
    while True:
        step = first - end if first > end else 1
        if step > widest:
            widest = step
        if widest > _STEP_LIMIT[len(steps)]:
            break
        steps.append(step)
        end += step
        if end == last:
            index += 1
            if index == len(ranges):
                break
            first, last = ranges[index]
    if range_end >= end:
        return range_end, _RANGE | range_end - current
    if len(steps) == 1:
        return end, end
    word, _, shifts = _PACKING[len(steps)]
    for step, shift in zip(steps, shifts, strict=False):
        word |= step << shift
    return end, word


def _bitmap(ranges: Sequence[Span], index: int, current: int, size: int) -> list[int]:
    """The ``size`` words whose bits stand for the IDs after ``current``."""
    bits = bytearray(b"0" * (32 * size))
    end = current + len(bits)
    while index < len(ranges) and ranges[index][0] <= end:
        first, last = ranges[index]
        low, high = max(first - current - 1, 0), min(last, end) - current
        bits[low:high] = b"1" * (high - low)
        index += 1
    return [int(bits[offset : offset + 32], 2) for offset in range(0, len(bits), 32)]
