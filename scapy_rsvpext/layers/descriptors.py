"""The descriptors of a compressed list (draft-tommasi-rsvp-enhan-scalab §5.1), as packets.

They are for building exact lists and for ``show()``. ``scapy_rsvpext.ids`` says what they mean.
"""

import random
from typing import Any

from scapy.fields import BitField, ByteEnumField, XBitField, XIntField
from scapy.packet import Packet
from scapy.volatile import VolatileValue

from scapy_rsvpext.codec.variable import Octets, PacketList, Values
from scapy_rsvpext.ids import Code

__all__ = [
    "RSVP3xWord",
    "RSVP6xWord",
    "RSVP12xWord",
    "RSVPBitmap",
    "RSVPExplicit",
    "RSVPRange",
    "RSVPUnknownDescriptor",
]


def _code(code: int) -> ByteEnumField:
    return ByteEnumField("code", int(code), {c.value: c.label for c in Code if c})


class _DescriptorLayer(Packet):
    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s


class _Deltas(BitField):
    """24 bits as ``count`` increments. Those left out are zero, which is padding."""

    __slots__ = ["width"]
    islist = 1

    def __init__(self, count: int) -> None:
        self.width = 24 // count
        super().__init__("deltas", [1], 24)  # type: ignore[arg-type]

    def i2m(self, pkt: Packet | None, x: Any) -> int:
        if len(x) * self.width > 24 or any(not 0 <= delta < 1 << self.width for delta in x):
            raise ValueError(f"expected at most {24 // self.width} deltas of {self.width} bits")
        return sum(delta << 24 - self.width * place for place, delta in enumerate(x, 1))

    def m2i(self, pkt: Packet | None, x: int) -> Any:
        shifts = range(24 - self.width, -1, -self.width)
        return [x >> shift & (1 << self.width) - 1 for shift in shifts]

    def randval(self) -> Any:
        return None


class RSVPExplicit(_DescriptorLayer):
    """One whole ID."""

    name = "EXPLICIT"
    fields_desc = [BitField("code", 0, 1), BitField("message_id", 1, 31)]


class RSVP3xWord(_DescriptorLayer):
    """Three increments of 8 bits."""

    name = "3xWORD"
    fields_desc = [_code(Code.WORD3), _Deltas(3)]


class RSVP6xWord(_DescriptorLayer):
    """Six increments of 4 bits."""

    name = "6xWORD"
    fields_desc = [_code(Code.WORD6), _Deltas(6)]


class RSVP12xWord(_DescriptorLayer):
    """Twelve increments of 2 bits."""

    name = "12xWORD"
    fields_desc = [_code(Code.WORD12), _Deltas(12)]


class RSVPRange(_DescriptorLayer):
    """The next ``count`` IDs."""

    name = "RANGE"
    fields_desc = [_code(Code.RANGE), BitField("count", 1, 24)]


class RSVPBitmap(_DescriptorLayer):
    """One bit for each of the next IDs, 32 to a word."""

    name = "BITMAP"
    fields_desc = [
        _code(Code.BITMAP),
        BitField("words", None, 24),
        Values("bitmap", XIntField("word", 0), [1 << 31]),
    ]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.words is None:
            pkt = pkt[:1] + (len(pkt) // 4 - 1).to_bytes(3) + pkt[4:]
        return pkt + pay

    def post_dissect(self, s: bytes) -> bytes:
        if self.words == len(self.bitmap):
            del self.words
        return s


class RSVPUnknownDescriptor(_DescriptorLayer):
    """A code that the draft does not define."""

    name = "unknown descriptor"
    fields_desc = [_code(255), XBitField("value", 0, 24)]


_BY_CODE: dict[int, type[Packet]] = {
    Code.WORD3: RSVP3xWord,
    Code.WORD6: RSVP6xWord,
    Code.WORD12: RSVP12xWord,
    Code.RANGE: RSVPRange,
    Code.BITMAP: RSVPBitmap,
}


class RandomDescriptors(VolatileValue[bytes]):
    """This draws a valid list for ``fuzz()``: an EXPLICIT, and then descriptors of any code."""

    def _fix(self) -> bytes:
        data = random.getrandbits(30).to_bytes(4)
        for code in random.choices(list(Code), k=random.randint(1, 8)):
            if code == Code.BITMAP:
                words = random.randint(1, 4)
                data += bytes([code, 0, 0, words]) + random.randbytes(4 * words)
            elif code in _BY_CODE:
                data += bytes([code]) + random.randbytes(3)
            else:
                data += random.getrandbits(30).to_bytes(4)
        return data


class Descriptors(PacketList):
    """Packets in Scapy, hex for the codec."""

    decode, encode, clean = Octets.decode, Octets.encode, Octets.clean

    def __init__(self) -> None:
        super().__init__("descriptors", [])

    def holds(self, layer: Packet) -> bool:
        return isinstance(layer, _DescriptorLayer)

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return self.m2i(pkt, x) if isinstance(x, bytes) else super().any2i(pkt, x)

    def m2i(self, pkt: Packet | None, x: bytes) -> Any:
        descriptors, at = [], 0
        while at < len(x):
            kind = _BY_CODE.get(x[at], RSVPUnknownDescriptor) if x[at] & 0x80 else RSVPExplicit
            end = at + 4 + (4 * int.from_bytes(x[at + 1 : at + 4]) if kind is RSVPBitmap else 0)
            descriptors.append(kind(x[at:end], _internal=1))
            at = end
        return descriptors
