"""Fields of variable size.

Each takes the bytes that a ``SizeOf`` announces, or else all that the fields after it
leave. Besides Scapy's methods it converts between bytes and a record's plain value.
"""

import re
from collections.abc import Mapping
from typing import Any

from scapy.fields import AnyField, Field, PacketListField
from scapy.packet import Packet, Raw
from scapy.volatile import RandBin, RandNum, RandString

from scapy_rsvpext.codec.problems import MalformedError
from scapy_rsvpext.codec.scalars import scalar_of
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.notation.text import printable

__all__ = ["Items", "Octets", "Pad", "Text", "Values"]

_BACKSLASH = ord("\\")
_ESCAPE = re.compile(rb"\\x([0-9a-f]{2})")


class Variable(Field[Any, Any]):
    """The base. ``getfield`` is given exactly the field's bytes."""

    # Scapy's fields have slots; this lets subclasses keep what they need.
    __slots__ = ["__dict__"]
    #: Whether zeros are put before it, up to a multiple of four bytes.
    starts_on_word = False

    def __init__(self, name: str, default: Any) -> None:
        Field.__init__(self, name, default)

    def decode(self, data: bytes, depth: int) -> Any:
        """The plain value of ``data``. ``depth`` counts the structures around it."""
        raise NotImplementedError

    def encode(self, value: Any) -> bytes:
        """The bytes of a plain value."""
        raise NotImplementedError

    def clean(self, value: Any, place: str) -> Any:
        """The plain value that a user means, or an ``InputError`` that names ``place``."""
        raise NotImplementedError

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return b"", self.m2i(pkt, s)

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s + bytes(self.i2m(pkt, val))


class Octets(Variable):
    """Bytes with no further structure; hex in a record."""

    def __init__(self, name: str, default: bytes | None = b"") -> None:
        super().__init__(name, default)

    def decode(self, data: bytes, depth: int) -> Any:
        return data.hex()

    def encode(self, value: Any) -> bytes:
        return bytes.fromhex(value)

    def clean(self, value: Any, place: str) -> Any:
        try:
            return bytes.fromhex(value.strip().removeprefix("0x").replace(":", "")).hex()
        except (AttributeError, TypeError, ValueError):
            raise InputError(f'{place}: expected pairs of hex digits, such as "00c0ffee"') from None

    def i2m(self, pkt: Packet | None, x: Any) -> bytes:
        return x.encode() if isinstance(x, str) else bytes(x or b"")

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return x.hex() if isinstance(x, bytes) else repr(x)

    def randval(self) -> Any:
        return RandBin(len(self.default or b"") or 4)


class Pad(Octets):
    """Zeros up to the next multiple of four bytes. Records show only other padding."""

    def __init__(self) -> None:
        super().__init__("padding", None)

    def decode(self, data: bytes, depth: int) -> Any:
        return data.hex() if len(data) > 3 or any(data) else None

    def m2i(self, pkt: Packet | None, x: bytes) -> Any:
        return None if self.decode(x, 0) is None else x


class Text(Variable):
    r"""A string. In a record, a byte that is not UTF-8 is written ``\xff``."""

    def __init__(self, name: str, default: bytes = b"") -> None:
        super().__init__(name, default)

    def decode(self, data: bytes, depth: int) -> Any:
        if _BACKSLASH in data:
            data = _ESCAPE.sub(rb"\\x5cx\1", data)
        return data.decode("utf-8", "backslashreplace")

    def encode(self, value: Any) -> bytes:
        data: bytes = value.encode(errors="replace")
        if "\\" not in value:
            return data
        return _ESCAPE.sub(lambda found: bytes([int(found[1], 16)]), data)

    def clean(self, value: Any, place: str) -> Any:
        if not isinstance(value, str | int):
            raise InputError(f"{place}: expected text")
        return str(value)

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return x.encode() if isinstance(x, str) else x

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return f'"{shown(self.decode(x, 0))}"' if isinstance(x, bytes) else repr(x)

    def randval(self) -> Any:
        return RandString(RandNum(0, 40))


def shown(text: str) -> str:
    """A ``Text`` value as people should see it: no padding, no control characters."""
    return printable(text.rstrip("\0"))


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range) else [value]


class Values(Variable):
    """A list of numbers or addresses, each read by the field ``element``."""

    islist = 1

    def __init__(self, name: str, element: AnyField, default: list[Any] | None = None) -> None:
        self.element = element
        self.scalar = scalar_of(element)
        self.width = self.scalar.bits // 8
        super().__init__(name, default or [])

    def decode(self, data: bytes, depth: int) -> Any:
        width, load = self.width, self.scalar.load
        if len(data) % width:
            raise MalformedError(f"{self.name} has {len(data)} bytes, not a multiple of {width}")
        numbers = [int.from_bytes(data[at : at + width]) for at in range(0, len(data), width)]
        return [load(number) for number in numbers] if load else numbers

    def encode(self, value: Any) -> bytes:
        dump = self.scalar.dump or int
        return b"".join(dump(item).to_bytes(self.width) for item in value)

    def clean(self, value: Any, place: str) -> Any:
        return [self.scalar.clean(item, place) for item in as_list(value)]

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return [self.element.any2i(pkt, item) for item in as_list(x)]

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        pieces = (s[at : at + self.width] for at in range(0, len(s), self.width))
        return b"", [self.element.getfield(pkt, piece)[1] for piece in pieces]

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s + b"".join(self.element.addfield(pkt, b"", item) for item in val)

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return f"[{', '.join(self.element.i2repr(pkt, item) for item in x)}]"

    def randval(self) -> Any:
        return None


class PacketList(Variable, PacketListField):
    """A field that holds packets: ``show()``, ``fuzz()`` and ``pkt[Class]`` enter it."""

    islist = 1
    holds_packets = 1

    def holds(self, layer: Packet) -> bool:
        """Whether a layer that is stacked on the field's owner with ``/`` joins the list."""
        raise NotImplementedError

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        """Besides packets, take bytes, such as those that ``sign`` returns."""
        return [self._packet(item) for item in ([] if x is None else as_list(x))]

    def _packet(self, item: Any) -> Any:
        if not isinstance(item, Packet | bytes):
            raise InputError(f"{self.name}: expected packets or bytes, not {item!r}")
        return Raw(item) if isinstance(item, bytes) else item

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s + b"".join(map(bytes, val))

    def i2len(self, pkt: Packet | None, val: Any) -> int:
        return sum(map(len, val))


class Items(PacketList):
    """A list of structures, of the class ``kind`` or of the family that it heads."""

    def __init__(self, name: str, kind: Any, default: list[Any] | None = None) -> None:
        self.family = kind.family
        super().__init__(name, default or [])

    def decode(self, data: bytes, depth: int) -> Any:
        return self.family.decode_all(data, depth + 1) if data else []

    def encode(self, value: Any) -> bytes:
        """Members that are bytes already may be given as such."""
        return value if isinstance(value, bytes) else b"".join(map(self.family.encode, value))

    def clean(self, value: Any, place: str) -> Any:
        items = enumerate(as_list(value), 1)
        return [self.family.clean(item, f"{place} {number}") for number, item in items]

    def holds(self, layer: Packet) -> bool:
        return isinstance(layer, self.family.head)

    def _packet(self, item: Any) -> Any:
        """Besides packets, take what a spec would: ``"192.0.2.9 loose"``, or a table."""
        if not isinstance(item, str | Mapping):
            return super()._packet(item)
        return self.family.dissect(self.family.encode(self.family.clean(item, self.name)))

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return b"", [self.family.dissect(piece, pkt) for piece in self.family.split(s)]
