"""Fields of fixed size that Scapy lacks.

The quick codec also takes Scapy's integer, bit, enum and flag fields. ``foreign.py`` has the rest.
"""

import math
import struct
from collections.abc import Callable, Mapping
from typing import Any

from scapy.fields import BitEnumField, BitField, Field, IP6Field, IPField
from scapy.packet import Packet
from scapy.volatile import RandNum

from scapy_rsvpext.notation.units import (
    format_duration,
    format_rate,
    parse_duration,
    parse_rate,
    parse_size,
)

__all__ = [
    "Constant",
    "Duration",
    "Float",
    "Key",
    "Length",
    "Rate",
    "Reserved",
    "SizeOf",
    "ipv4",
    "ipv6",
]

_FLOAT = struct.Struct("!f")
_QUIET_NAN = 0x7FC00000
_ALL_ONES = 0xFFFFFFFF

#: ``ipv4`` or ``ipv6``: what a layout shared by both families takes as its argument.
Address = Callable[..., Any]


def ipv4(name: str, host: int = 1) -> IPField:
    """An IPv4 address. It defaults to a documentation address, or to zero for ``host=0``."""
    return IPField(name, f"192.0.2.{host}" if host else "0.0.0.0")


def ipv6(name: str, host: int = 1) -> IP6Field:
    """An IPv6 address. It defaults to a documentation address, or to zero for ``host=0``."""
    return IP6Field(name, f"2001:db8::{host}" if host else "::")


class Key(BitEnumField):
    """A header field that says which member of a family follows. ``fuzz()`` leaves it alone."""

    def __init__(self, name: str, bits: int, names: Mapping[int, str] | None = None) -> None:
        super().__init__(name, None, bits, dict(names or {}))

    def randval(self) -> Any:
        return None


class Constant(BitField):
    """A field with one right value. Other bytes are not of this layout; records leave it out."""

    def randval(self) -> Any:
        return None


class Selector(Constant, BitEnumField):
    """A ``Constant`` with a name: the value of a type field that picks a ``Refined`` layout."""


class Reserved(BitField):
    """Bits that should have their usual value. Records show them only when they do not."""

    def __init__(self, bits: int, name: str = "reserved", usual: int = 0) -> None:
        super().__init__(name, usual, bits)


class Derived(Field[Any, Any]):
    """It takes no bytes, and is there so that ``ls()`` and ``show()`` list a class's property."""

    def __init__(self, name: str) -> None:
        super().__init__(name, "", "0s")

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s


class Measured(int):
    """A length or checksum that was right when dissected, and so follows later edits."""


class Measure(BitField):
    """A field that is worked out from the rest of its structure unless it is set."""

    #: Whether the rest of the structure implies it, so that records leave it out.
    implied = True

    def __init__(self, name: str, bits: int) -> None:
        super().__init__(name, None, bits)

    def measure(self, size: int, parts: Mapping[str, bytes], values: Mapping[str, Any]) -> int:
        """The right value, given the structure's size and its variable fields' bytes and values."""
        raise NotImplementedError


class Length(Measure):
    """The size of the whole structure, less ``skip`` bytes, in units of ``unit`` bytes."""

    __slots__ = ["skip", "unit"]

    def __init__(self, name: str, bits: int, *, unit: int = 1, skip: int = 0) -> None:
        super().__init__(name, bits)
        self.unit = unit
        self.skip = skip

    def measure(self, size: int, parts: Mapping[str, bytes], values: Mapping[str, Any]) -> int:
        return (size - self.skip) // self.unit


class SizeOf(Measure):
    """The size of the variable field ``of``, with ``plus`` bytes added, in units of ``unit``."""

    __slots__ = ["of", "plus", "unit"]

    def __init__(self, name: str, bits: int, *, of: str, unit: int = 1, plus: int = 0) -> None:
        super().__init__(name, bits)
        self.of = of
        self.unit = unit
        self.plus = plus

    def measure(self, size: int, parts: Mapping[str, bytes], values: Mapping[str, Any]) -> int:
        return (len(parts[self.of]) + self.plus) // self.unit

    def span(self, value: int) -> int:
        """The bytes of ``of`` that ``value`` announces."""
        return value * self.unit - self.plus


class NotFinite(str):
    """How a record holds a float that JSON cannot: "inf", "-inf", "nan" or "nan:" and its bits."""

    def __float__(self) -> float:
        return float(str(self).partition(":")[0])


_NAMED_FLOATS = {_FLOAT.pack(float(name)): NotFinite(name) for name in ("inf", "-inf")}
_NAMED_FLOATS[_QUIET_NAN.to_bytes(4)] = NotFinite("nan")


def unpack_float(data: bytes) -> float | NotFinite:
    value: float = _FLOAT.unpack(data)[0]
    if math.isfinite(value):
        return value
    return _NAMED_FLOATS.get(data) or NotFinite(f"nan:{data.hex()}")


def pack_float(value: float | str) -> bytes:
    if isinstance(value, str) and value.startswith("nan:"):
        return int(value[4:], 16).to_bytes(4)
    return _FLOAT.pack(float(value))


def float_from_bits(bits: int) -> float | NotFinite:
    return unpack_float(bits.to_bytes(4))


def float_to_bits(value: float | str) -> int:
    return int.from_bytes(pack_float(value))


class _ExactFloat(float):
    """An infinity or a NaN that keeps its bits, and that ``command()`` can write."""

    text: str

    def command(self, json: bool = False) -> str:
        return self.text if json else repr(str(self.text))


class Float(Field[Any, int]):
    """An IEEE single-precision number, in bytes unless a subclass says otherwise."""

    def __init__(self, name: str, default: float) -> None:
        super().__init__(name, default, "I")

    def parse(self, text: str) -> float:
        return parse_size(text)

    def read(self, text: str) -> float | NotFinite:
        """What a user or a record wrote, as a record's value."""
        word = text.strip().lower()
        if word.startswith("nan") or word.lstrip("+-") in ("inf", "infinity"):
            return float_from_bits(float_to_bits(word))
        return self.parse(text)

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        if isinstance(x, list):
            return [self.any2i(pkt, item) for item in x]
        value = self.read(x) if isinstance(x, str) else x
        if isinstance(value, float) and not math.isfinite(value):
            value = getattr(value, "text", None) or float_from_bits(float_to_bits(value))
        if isinstance(value, str):
            exact = _ExactFloat(float(NotFinite(value)))
            exact.text = value
            return exact
        return value

    def m2i(self, pkt: Packet | None, x: int) -> Any:
        return self.any2i(pkt, float_from_bits(x))

    def i2m(self, pkt: Packet | None, x: Any) -> int:
        return float_to_bits(getattr(x, "text", x or 0.0) if x != 0 else x)

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return f"{x:.9g}" if isinstance(x, int | float) else str(x)

    def randval(self) -> Any:
        return RandNum(0, 1 << 40)


class Rate(Float):
    """Bytes a second. It takes units: ``"12Mbps"``."""

    def parse(self, text: str) -> float:
        return parse_rate(text)

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return format_rate(x) if isinstance(x, int | float) else str(x)


class Duration(Field[Any, int]):
    """A 32-bit time in ticks, milliseconds by default. It takes units: ``"30s"``.

    ``all_ones`` is the word for 0xFFFFFFFF, where that is not a time.
    """

    __slots__ = ["all_ones", "per_second"]

    def __init__(
        self, name: str, default: int, *, per_second: int = 1000, all_ones: str | None = None
    ) -> None:
        self.per_second = per_second
        self.all_ones = all_ones
        super().__init__(name, default, "I")

    def read(self, text: str) -> int:
        if text.strip().lower() == self.all_ones:
            return _ALL_ONES
        return round(parse_duration(text, per_second=self.per_second))

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        if isinstance(x, list):
            return [self.any2i(pkt, item) for item in x]
        return self.read(x) if isinstance(x, str) else x

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        if self.all_ones and isinstance(x, int) and x == _ALL_ONES:
            return self.all_ones
        return format_duration(x / self.per_second) if isinstance(x, int) else str(x)
