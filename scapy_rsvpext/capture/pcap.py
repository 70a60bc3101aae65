"""The pcap file format: a file header, then a record header before each frame."""

import struct
from collections.abc import Iterator
from typing import Any

from scapy_rsvpext.capture.stream import Damage, Frame, fill, need

__all__: list[str] = []

#: The largest frame that is believed: four times what tcpdump and Wireshark capture.
MAX_FRAME = 1 << 20
SNAP_LENGTH = 262_144
HEADER_SIZE = 24
_ENOUGH_RECORDS = 4
_LONGEST_PAUSE = 366 * 86_400

#: By magic number: the byte order, the ticks in a second, and the sizes of a record header,
#: the usual one first. Nokia, Red Hat 6.1 and SuSE 6.3 added to it, and kept the magic number.
MAGICS = {
    struct.pack(order + "I", magic): (order, per_second, sizes)
    for order in "<>"
    for magic, per_second, sizes in [
        (0xA1B2C3D4, 10**6, (16, 20, 24)),
        (0xA1B23C4D, 10**9, (16,)),
        (0xA1B2CD34, 10**6, (24, 28)),  # The "modified" format of some embedded Linux systems.
    ]
}
_RECORD = struct.Struct("<IIII")


def link_type(header: bytes) -> int:
    """The link type in a file header, without the bits that describe the FCS."""
    return int(struct.unpack_from(MAGICS[header[:4]][0] + "I", header, 20)[0] & 0xFFFF)


def frames(chunks: Iterator[bytes], data: bytes, ticks_type: Any = int) -> Iterator[Frame]:
    """The frames of a file that begins with ``data``, which holds at least the file header.

    With ``Fraction`` as ``ticks_type``, the times are exact fractions.
    """
    order, per_second, sizes = MAGICS[data[:4]]
    layout = struct.Struct(order + "IIII")
    data = fill(chunks, data, HEADER_SIZE + layout.size)
    if len(data) >= HEADER_SIZE + layout.size:
        first = min(layout.unpack_from(data, HEADER_SIZE)[2], MAX_FRAME)
        data = fill(chunks, data, HEADER_SIZE + sizes[0] + first)
    fitting = (size for size in sizes if _records_fit(data, order, per_second, size))
    header_size = next(fitting, sizes[0])
    link, unpack, per_second = link_type(data), layout.unpack_from, ticks_type(per_second)
    at, size = HEADER_SIZE, len(data)
    while True:
        start = at + header_size
        if start > size:
            data = fill(chunks, data[at:], header_size)
            if not data:
                return
            data = need(chunks, data, header_size)
            at, start, size = 0, header_size, len(data)
        seconds, ticks, captured, original = unpack(data, at)
        at = start + captured
        if captured > MAX_FRAME:
            raise Damage(f"the file is corrupt (a frame claims {captured:,} bytes)")
        if at > size:
            data = need(chunks, data[start:], captured)
            start, at, size = 0, captured, len(data)
        # One division of integers gives the float nearest to the time; a sum might not.
        time = (seconds * per_second + ticks) / per_second
        yield link, data[start:at], time, original - captured, 0


def _records_fit(data: bytes, order: str, per_second: int, header_size: int) -> bool:
    """Whether the first few records follow each other, if their headers have this size.

    Only what has arrived is looked at, since a pipe may have no second record for a long time.
    """
    at, start = HEADER_SIZE, None
    for count in range(_ENOUGH_RECORDS):
        if at + 4 > len(data):
            return count > 1 or at <= len(data)
        header = data[at : at + 16]
        seconds, ticks, captured, original = struct.unpack(order + "IIII", header.ljust(16, b"\0"))
        start = seconds if start is None else start
        if abs(seconds - start) > _LONGEST_PAUSE:
            return False
        if len(header) < 16:
            return True
        if ticks >= per_second or not 0 < captured <= original <= MAX_FRAME:
            return False
        at += header_size + captured
    return True


def file_header(link: int) -> bytes:
    return struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, SNAP_LENGTH, link)


def record(frame: bytes, microseconds: int) -> bytes:
    return _RECORD.pack(*divmod(microseconds, 10**6), len(frame), len(frame)) + frame
