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

#: By magic number: the byte order, the ticks in a second, and the layout of a record header.
MAGICS = {
    struct.pack(order + "I", magic): (order, per_second, struct.Struct(order + layout))
    for order in "<>"
    for magic, per_second, layout in [
        (0xA1B2C3D4, 10**6, "IIII"),
        (0xA1B23C4D, 10**9, "IIII"),
        (0xA1B2CD34, 10**6, "IIII8x"),  # The "modified" format of some embedded Linux systems.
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
    _, per_second, layout = MAGICS[data[:4]]
    per_second = ticks_type(per_second)
    link, unpack, header_size = link_type(data), layout.unpack_from, layout.size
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
        if at > size:
            if captured > MAX_FRAME:
                raise Damage(f"the file is corrupt (a frame claims {captured:,} bytes)")
            data = need(chunks, data[start:], captured)
            start, at, size = 0, captured, len(data)
        # One division of integers gives the float nearest to the time; a sum might not.
        yield link, data[start:at], (seconds * per_second + ticks) / per_second, original - captured


def file_header(link: int) -> bytes:
    return struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, SNAP_LENGTH, link)


def record(frame: bytes, microseconds: int) -> bytes:
    return _RECORD.pack(*divmod(microseconds, 10**6), len(frame), len(frame)) + frame
