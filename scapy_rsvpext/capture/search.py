"""Looking for an IP header behind headers that have no reader in ``links`` or ``tunnels``.

The first IP header that checks out is taken, whatever it carries. So a message that an ICMP
error quotes, or that a TCP stream transfers, is passed over here as it is elsewhere.
"""

import re

__all__: list[str] = []

#: How far into a frame, and into an IP payload, the search goes.
FRAME_REACH, PAYLOAD_REACH = 512, 128
#: Padding and an FCS: all that a tunnel puts after the packet that it carries.
TUNNEL_TRAILER = 18
_LINK_TRAILER = 64

#: Finds the number 46 where an IP header would have it. This one scan is all that the search
#: costs most other traffic, and is quick because it starts with a fixed byte.
shows_protocol = re.compile(
    rb"""\x2e (?: (?<= [\x45-\x47] .{9} )                    # IPv4
               | (?<= [\x60-\x6f] .{6} ) .{33} [\x10-\x1f]   # IPv6, and then RSVP
               | \0 (?: (?<= [\x60-\x6f] .{41} ) | (?<= [\x60-\x6f] .{49} ) )  # An extension
             )""",
    re.DOTALL | re.VERBOSE,
).search

# IPv6 has no checksum, so it must have a usual Next Header and two likely addresses.
_CANDIDATE = re.compile(
    rb"""[\x45-\x4f] (?= .{5} [\0-\x7f] .{13} )
       | [\x60-\x6f] (?= .{5} [\0\x04\x06\x11\x29\x2b\x2c\x2e\x2f\x32\x33\x3a\x3c\x59] .
                         [\0\x20-\x3f\xfc-\xfe] .{15} [\0\x20-\x3f\xfc-\xff] .{15} )""",
    re.DOTALL | re.VERBOSE,
)


def search_ip(data: bytes, cut: int, *, in_tunnel: bool) -> int | None:
    """Where the first IP header starts in ``data``, of which the snap length took ``cut`` bytes."""
    reach = PAYLOAD_REACH if in_tunnel else FRAME_REACH
    for candidate in _CANDIDATE.finditer(data, 0, reach + 40):
        at = candidate.start()
        room = len(data) + max(cut, 0) - at
        if data[at] >> 4 == 4:
            size, length = (data[at] & 15) * 4, data[at + 2] << 8 | data[at + 3]
            checks_out = size < length <= room and not _sum(data[at : at + size])
        else:
            length = 40 + (data[at + 4] << 8 | data[at + 5])
            checks_out = length >= 48 and 0 <= room - length <= _LINK_TRAILER
        if checks_out:
            return None if in_tunnel and room - length > TUNNEL_TRAILER else at
    return None


def is_sound(message: bytes, missing: int) -> bool:
    """Whether the version, the length and any checksum of an RSVP message are right."""
    if len(message) < 8 or message[0] >> 4 != 1:
        return False
    if int.from_bytes(message[6:8]) != len(message) + missing:
        return False
    return bool(missing) or message[2:4] == b"\0\0" or not _sum(message)


def _sum(words: bytes) -> int:
    """The one's complement sum. The codec has its own, but to import that is to import Scapy."""
    return int.from_bytes(words) % 0xFFFF
