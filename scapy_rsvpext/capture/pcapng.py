"""The pcapng file format: sections of blocks, each section with its byte order and interfaces."""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from scapy_rsvpext.capture.pcap import SNAP_LENGTH
from scapy_rsvpext.capture.stream import Damage, Frame, fill, need

__all__: list[str] = []

MAGIC = b"\n\r\r\n"
BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
MAX_BLOCK = 16 << 20
MAX_INTERFACES = 65_536

#: Stand-ins for a link type: a record that is no packet, and a packet in a faulty block.
NO_PACKET, FAULTY = -1, -2

_SECTION, _INTERFACE, _OBSOLETE_PACKET, _SIMPLE_PACKET, _ENHANCED_PACKET = 0x0A0D0D0A, 1, 2, 3, 6
# Wireshark gives these a frame number too: journal entries, Sysdig events and custom blocks.
_NUMBERED = frozenset({9, 0x204, 0x216, 0x221, 0xBAD, 0x40000BAD})
_IF_TSRESOL, _IF_TSOFFSET = 9, 14
_SMALLEST_BLOCK = 12


class _Interface(NamedTuple):
    link: int
    snap_length: int
    per_second: int
    offset: int  # In ticks.


def frames(chunks: Iterator[bytes], data: bytes, ticks_type: Any = int) -> Iterator[Frame]:
    """The frames of a file that begins with ``data``; ``ticks_type`` is as for pcap."""
    at, size, time = 0, len(data), 0.0
    interfaces: list[_Interface] = []
    order = "<"
    block_header, packet_headers = _layouts(order)
    while True:
        if at + _SMALLEST_BLOCK > size:
            data = fill(chunks, data[at:], _SMALLEST_BLOCK)
            if not data:
                return
            data = need(chunks, data, _SMALLEST_BLOCK)
            at, size = 0, len(data)
        kind, length = block_header.unpack_from(data, at)
        if kind == _SECTION:
            order, interfaces = _byte_order(data[at + 8 : at + 12]), []
            block_header, packet_headers = _layouts(order)
            kind, length = block_header.unpack_from(data, at)
        if length & 3 or not _SMALLEST_BLOCK <= length <= MAX_BLOCK:
            raise Damage(f"the file is corrupt (a block claims {length:,} bytes)")
        if at + length > size:
            data = need(chunks, data[at:], length)
            at, size = 0, len(data)
        body, at = at + 8, at + length
        end = at - 4
        if data[end:at] != data[body - 4 : body]:
            raise Damage("the file is corrupt (the two lengths of a block differ)")

        if kind in packet_headers:
            start = body + 20
            if start <= end:
                index, high, low, captured, original = packet_headers[kind].unpack_from(data, body)
                if index < len(interfaces) and start + captured <= end:
                    link, _, per_second, offset = interfaces[index]
                    time = ((high << 32) + low + offset) / per_second
                    yield link, data[start : start + captured], time, original - captured, index
                    continue
            yield FAULTY, b"", time, 0, 0
        elif kind == _SIMPLE_PACKET:
            yield _simple_packet(data[body:end], order, interfaces, time)
        elif kind == _INTERFACE:
            if len(interfaces) == MAX_INTERFACES:
                raise Damage(f"a section has more than {MAX_INTERFACES:,} interfaces")
            interface = _interface(data[body:end], order)
            interfaces.append(interface._replace(per_second=ticks_type(interface.per_second)))
        elif kind in _NUMBERED:
            yield NO_PACKET, b"", time, 0, 0


def _byte_order(magic: bytes) -> str:
    if magic not in BYTE_ORDERS:
        raise Damage("the file is corrupt (a section header has no byte-order magic)")
    return BYTE_ORDERS[magic]


def _layouts(order: str) -> tuple[struct.Struct, dict[int, struct.Struct]]:
    return struct.Struct(order + "II"), {
        _ENHANCED_PACKET: struct.Struct(order + "IIIII"),
        _OBSOLETE_PACKET: struct.Struct(order + "H2xIIII"),
    }


def _interface(body: bytes, order: str) -> _Interface:
    if len(body) < 8:
        return _Interface(FAULTY, 0, 1, 0)
    link, snap_length = struct.unpack_from(order + "H2xI", body)
    per_second, offset, at = 10**6, 0, 8
    while at + 4 <= len(body):
        code, length = struct.unpack_from(order + "HH", body, at)
        value = body[at + 4 : at + 4 + length]
        if code == 0:
            break
        if code == _IF_TSRESOL and len(value) == 1:
            per_second = (2 if value[0] & 0x80 else 10) ** (value[0] & 0x7F)
        elif code == _IF_TSOFFSET and len(value) == 8:
            (offset,) = struct.unpack(order + "q", value)
        at += 4 + length + -length % 4
    return _Interface(link, snap_length, per_second, offset * per_second)


def _simple_packet(body: bytes, order: str, interfaces: list[_Interface], time: float) -> Frame:
    """A Simple Packet Block has no time of its own, so it takes that of the frame before."""
    if len(body) < 4 or not interfaces:
        return FAULTY, b"", time, 0, 0
    (original,) = struct.unpack_from(order + "I", body)
    frame = body[4 : 4 + min(original, interfaces[0].snap_length or original)]
    return interfaces[0].link, frame, time, original - len(frame), 0


def file_header(link: int) -> bytes:
    section = _block(_SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
    return section + interface(link)


def interface(link: int) -> bytes:
    return _block(_INTERFACE, struct.pack("<H2xI", link, SNAP_LENGTH))


def record(frame: bytes, microseconds: int, tap: int = 0) -> bytes:
    header = struct.pack("<5I", tap, *divmod(microseconds, 1 << 32), len(frame), len(frame))
    return _block(_ENHANCED_PACKET, header + frame + bytes(-len(frame) % 4))


def _block(kind: int, body: bytes) -> bytes:
    length = len(body) + _SMALLEST_BLOCK
    return struct.pack("<II", kind, length) + body + struct.pack("<I", length)
