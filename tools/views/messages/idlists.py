"""Descriptor words as text, and a list of IDs explained one descriptor at a time."""

import re
from collections.abc import Iterator
from typing import Any

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids import DecodedList
from scapy_rsvpext.notation.text import counted

_WORDS = re.compile(r"(?:0[xX])?((?:[0-9a-fA-F]{2})+)")


def parse_words(text: str) -> bytes:
    """Words of eight hex digits, apart or run together, or the same in bytes or half words."""
    groups: list[str] = []
    lines = text.splitlines()
    for number, line in enumerate(lines, 1):
        for token in re.findall(r"[^\s,;:]+", line.partition("#")[0]):
            found = _WORDS.fullmatch(token)
            # Among whole words, a short one has lost its zeros and would shift all the rest.
            if not found or (groups and not _may_follow(groups[-1], found[1], groups[0])):
                place = f"line {number}: " if len(lines) > 1 else ""
                raise InputError(
                    f'{place}"{token[:40]}" is out of place; a word is eight hex digits, '
                    "like 00000031 80030169"
                )
            groups.append(found[1])
    return bytes.fromhex("".join(groups))


def _may_follow(previous: str, group: str, first: str) -> bool:
    if len(first) in (2, 4):
        return len(previous) == len(first) >= len(group)
    return len(previous) % 8 == 0


def explanation(decoded: DecodedList) -> Iterator[str]:
    """Lines that put each descriptor beside its IDs, then the size against a plain list's."""
    labels = [descriptor.describe() for descriptor in decoded.descriptors]
    width = max(map(len, labels), default=0)
    for descriptor, label in zip(decoded.descriptors, labels, strict=True):
        yield f"{descriptor.data[:4].hex()}  {label:{width}}  {descriptor.ids.abridged()}".rstrip()
        for offset in range(4, len(descriptor.data), 4):
            word = int.from_bytes(descriptor.data[offset : offset + 4])
            yield f"{word:08x}  {word:032b}"
    count, size = len(decoded.ids), decoded.size
    saved = 4 * count - size
    yield (
        f"{counted(count, 'ID')} in {size:,} bytes, "
        f"{abs(saved):,} {'more' if saved < 0 else 'fewer'} than a plain list"
    )


def record(data: bytes, decoded: DecodedList, *, explain: bool) -> dict[str, Any]:
    """The facts about a list, for JSON."""
    fault = decoded.fault
    facts: dict[str, Any] = {
        "words": data.hex(" ", -4).split(),
        "count": len(decoded.ids),
        "ranges": decoded.ids.ranges,
        "bytes": len(data),
        "bytes_saved": 4 * len(decoded.ids) - decoded.size,
        "fault": fault and {"code": fault.code, "text": fault.text},
    }
    if explain:
        facts["descriptors"] = [
            {
                "code": descriptor.code.label,
                "words": descriptor.data.hex(" ", -4).split(),
                "text": descriptor.describe(),
                "ranges": descriptor.ids.ranges,
            }
            for descriptor in decoded.descriptors
        ]
    return facts
