"""Cutting an IP packet to an MTU, which Linux does not do for a header that we wrote."""

import struct

__all__: list[str] = []

_FRAGMENT_HEADER = 44


def fragments(packet: bytes, mtu: int, identification: int) -> list[bytes]:
    """``packet``, as ``ip_packet`` makes it, in pieces that each keep its Router Alert."""
    if len(packet) <= mtu:
        return [packet]
    cut = _ipv4 if packet[0] >> 4 == 4 else _ipv6
    return cut(packet, mtu, identification)


def _ipv4(packet: bytes, mtu: int, identification: int) -> list[bytes]:
    """RFC 791 §3.2. The kernel fills in each length and checksum."""
    size = (packet[0] & 15) * 4
    # It would also replace an identification of 0, differently in each piece.
    identification = identification % 0xFFFF + 1
    return [
        packet[:4]
        + struct.pack("!HH", identification, more << 13 | at // 8)
        + packet[8:size]
        + part
        for at, more, part in _parts(packet[size:], mtu - size)
    ]


def _ipv6(packet: bytes, mtu: int, identification: int) -> list[bytes]:
    """RFC 8200 §4.5: a Hop-by-Hop header stays in front of the Fragment header."""
    size, last_next_header = (48, 40) if packet[6] == 0 else (40, 6)
    header = bytearray(packet[:size])
    protocol, header[last_next_header] = header[last_next_header], _FRAGMENT_HEADER
    pieces = []
    for at, more, part in _parts(packet[size:], mtu - size - 8):
        header[4:6] = (size - 40 + 8 + len(part)).to_bytes(2)
        fragment = struct.pack("!BxHI", protocol, at | more, identification & 0xFFFFFFFF)
        pieces.append(bytes(header) + fragment + part)
    return pieces


def _parts(payload: bytes, room: int) -> list[tuple[int, bool, bytes]]:
    """Each part's offset, whether more follow, and its bytes."""
    step = room & ~7
    return [
        (at, at + step < len(payload), payload[at : at + step])
        for at in range(0, len(payload), step)
    ]
