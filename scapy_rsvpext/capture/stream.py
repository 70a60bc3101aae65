"""The bytes of a file or a pipe, as they arrive, with gzip, zstd or lz4 undone."""

import sys
import zlib
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

__all__: list[str] = []

CHUNK = 1 << 18

#: A frame as a file holds it: link type, bytes, time, the bytes that the snap length cut, and
#: the number of its interface.
Frame = tuple[int, bytes, float, int, int]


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
    """The same chunks, decompressed if they are compressed. None is empty."""
    head = fill(chunks, b"", 4)
    member = next((read for magic, read in _MEMBERS.items() if head.startswith(magic)), None)
    if member is None:
        yield from chain([head] if head else [], chunks)
        return
    # A compressed file is a series of members, which zeros may follow.
    while head:
        head = (yield from member(chunks, head)).lstrip(b"\0")
        while not head and (chunk := next(chunks, b"")):
            head = chunk.lstrip(b"\0")


def _gzip(chunks: Iterator[bytes], data: bytes) -> Generator[bytes, None, bytes]:
    """Yield what one member holds (RFC 1952), and return the bytes after it."""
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


def _zstd(chunks: Iterator[bytes], data: bytes) -> Generator[bytes, None, bytes]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return _member("zstd", zstd.ZstdDecompressor(), zstd.ZstdError, chunks, data)


def _lz4(chunks: Iterator[bytes], data: bytes) -> Generator[bytes, None, bytes]:
    from lz4.frame import LZ4FrameDecompressor  # type: ignore[import-untyped]

    return _member("lz4", LZ4FrameDecompressor(), RuntimeError, chunks, data)


def _member(
    name: str, unpacker: Any, fault: type[Exception], chunks: Iterator[bytes], data: bytes
) -> Generator[bytes, None, bytes]:
    """Do as ``_gzip`` does, with a decompressor that keeps the input it has not used."""
    while True:
        try:
            plain = unpacker.decompress(data, CHUNK)
        except fault as error:
            raise Damage(f"the {name} data is corrupt ({str(error).split(': ')[-1]})") from None
        if plain:
            yield plain
        if unpacker.eof:
            return unpacker.unused_data or b""
        data = b""
        if not plain and not (data := next(chunks, b"")):
            raise Damage(f"the {name} data is cut short")


_MEMBERS = {
    b"\x1f\x8b": _gzip,
    b"\x28\xb5\x2f\xfd": _zstd,
    b"\x50\x2a\x4d\x18": _zstd,  # pzstd begins with a skippable frame (RFC 8878 section 3.1.2).
    b"\x04\x22\x4d\x18": _lz4,
}
#: A compressed file begins with one of these.
COMPRESSED = tuple(_MEMBERS)
