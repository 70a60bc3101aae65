"""Lengths and checksums: what makes a run of bytes a message (RFC 2205 §3.1)."""

from struct import Struct
from typing import NamedTuple

from scapy_rsvpext.errors import InputError

__all__: list[str] = []

HEADER_SIZE = 8
MAX_MESSAGE_SIZE = 0xFFFF
#: Bundles may not nest at all; this many levels are still shown, to say what is wrong.
MAX_BUNDLE_DEPTH = 4
_HEADER = Struct("!BBHBxH")


def ones_complement_sum(data: bytes) -> int:
    """The sum of the 16-bit words, with 0 standing for both of its zeros."""
    # 2**16 is 1 modulo 65535, so one division adds up all the words.
    return int.from_bytes(data + b"\0" if len(data) & 1 else data) % 0xFFFF


def seal(data: bytes, *, length: int | None = None, checksum: int | None = None) -> bytes:
    """``data`` with its length and checksum filled in, or set as given."""
    if length is None:
        length = len(data)
        if length > MAX_MESSAGE_SIZE:
            raise _too_long(length)
    rest = data[4:6] + length.to_bytes(2) + data[8:]
    if checksum is None:
        # Never 0, which would mean that no checksum was sent.
        checksum = 0xFFFF - ones_complement_sum(data[:2] + rest)
    return data[:2] + checksum.to_bytes(2) + rest


def with_header(body: bytes, message_type: int, flags: int, send_ttl: int) -> bytes:
    """A whole message. The same as ``seal`` gives, without a header to take apart."""
    first, length = 0x10 | flags, HEADER_SIZE + len(body)
    if length > MAX_MESSAGE_SIZE:
        raise _too_long(length)
    total = ones_complement_sum(body) + ((first + send_ttl) << 8) + message_type + length
    # The checksum is never 0, which would mean that none was sent.
    return _HEADER.pack(first, message_type, 0xFFFF - total % 0xFFFF, send_ttl, length) + body


def _too_long(length: int) -> InputError:
    return InputError(f"a message holds {MAX_MESSAGE_SIZE} bytes, and this one has {length}")


class _Shape(NamedTuple):
    """The lengths of a run of objects, how to read them, and how to cut the run at them."""

    lengths: tuple[int, ...]
    read_lengths: Struct
    cut: Struct


#: By their total size, the first few shapes that were met. Most messages are shaped like an
#: earlier one, and ``struct`` cuts them several times as fast as a loop.
_shapes: dict[int, list[_Shape]] = {}
_LARGEST_SHAPE, _SHAPES_OF_A_SIZE, _MOST_OBJECTS = 1024, 4, 24


def split_objects(data: bytes, at: int, end: int) -> tuple[list[bytes], int]:
    """The objects in ``data[at:end]``, and where they stop: before ``end`` at a bad length."""
    size = end - at
    for lengths, read_lengths, cut in _shapes.get(size, ()):
        if read_lengths.unpack_from(data, at) == lengths:
            return list(cut.unpack_from(data, at)), end
    pieces = []
    while at + 4 <= end:
        length = data[at] * 256 + data[at + 1]
        after = at + length
        if after > end or not length or length & 3:
            break
        pieces.append(data[at:after])
        at = after
    if at == end and size <= _LARGEST_SHAPE and 1 < len(pieces) <= _MOST_OBJECTS:
        _remember_shape(pieces, _shapes.setdefault(size, []))
    return pieces, at


def _remember_shape(pieces: list[bytes], known: list[_Shape]) -> None:
    if len(known) < _SHAPES_OF_A_SIZE:
        lengths = tuple(map(len, pieces))
        read_lengths = Struct("!" + "".join(f"H{length - 2}x" for length in lengths))
        known.append(_Shape(lengths, read_lengths, Struct("".join(f"{n}s" for n in lengths))))


def split_messages(data: bytes, at: int, end: int) -> tuple[list[bytes], int]:
    """The sub-messages in ``data[at:end]``, and where they stop. The last may be cut short."""
    pieces = []
    while at + HEADER_SIZE <= end:
        length = data[at + 6] << 8 | data[at + 7]
        if length < HEADER_SIZE:
            break
        after = min(at + length, end)
        pieces.append(data[at:after])
        at = after
    return pieces, at
