"""The bytes of a file or a pipe, as they arrive, with gzip undone."""

import zlib
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

__all__: list[str] = []

GZIP = b"\x1f\x8b"
CHUNK = 1 << 18

#: A frame as a file holds it: link type, bytes, time, and how many bytes the snap length cut.
Frame = tuple[int, bytes, float, int]


class OriginalFrame(NamedTuple):
    """A frame exactly as a capture holds it."""

    number: int
    link_type: int
    data: bytes
    #: Since 1970. A float would not hold all the digits.
    nanoseconds: int
    #: On the wire, before the snap length cut it.
    length: int


class Damage(Exception):
    """The rest of the input cannot be read. The text says why; the reader adds the place."""


def fill(chunks: Iterator[bytes], data: bytes, size: int) -> bytes:
    """``data`` and as many chunks as make it ``size`` bytes or more; fewer only at the end."""
    parts, have = [data], len(data)
    while have < size and (chunk := next(chunks, b"")):
        parts.append(chunk)
        have += len(chunk)
    return b"".join(parts)


def need(chunks: Iterator[bytes], data: bytes, size: int) -> bytes:
    """As ``fill``, where the input may not end."""
    data = fill(chunks, data, size)
    if len(data) < size:
        raise Damage("the file is cut short")
    return data


def unpacked(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The same chunks, decompressed if they are gzip (RFC 1952). None is empty."""
    head = fill(chunks, b"", 2)
    if not head.startswith(GZIP):
        yield from chain([head] if head else [], chunks)
        return
    # A gzip file is a series of members, which zeros may follow.
    while head:
        head = (yield from _member(chunks, head)).lstrip(b"\0")
        while not head and (chunk := next(chunks, b"")):
            head = chunk.lstrip(b"\0")


def _member(chunks: Iterator[bytes], data: bytes) -> Generator[bytes, None, bytes]:
    """Yields what one member holds, and returns the bytes after it."""
    inflater = zlib.decompressobj(wbits=31)
    while not inflater.eof:
        before = inflater.copy()
        try:
            plain = inflater.decompress(data, CHUNK)
        except zlib.error as error:
            # zlib drops the output of a call that fails, so go up to the fault a byte at a time.
            with suppress(zlib.error):
                for at in range(len(data)):
                    if plain := before.decompress(data[at : at + 1]):
                        yield plain
            raise Damage(f"the gzip data is corrupt ({str(error).split(': ')[-1]})") from None
        data = inflater.unconsumed_tail
        if plain:
            yield plain
        elif not inflater.eof and not (data := data or next(chunks, b"")):
            raise Damage("the gzip data is cut short")
    return inflater.unused_data
