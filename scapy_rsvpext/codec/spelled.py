"""Fields of fixed size that people write as text: MAC addresses, route distinguishers, codes."""

import re
from ipaddress import IPv4Address
from typing import Any

from scapy.fields import Field
from scapy.packet import Packet
from scapy.volatile import RandBin

from scapy_rsvpext.codec.scalars import Scalar
from scapy_rsvpext.codec.variable import Text, shown
from scapy_rsvpext.errors import InputError

__all__: list[str] = []


class _SpelledScalar(Scalar):
    def _clean(self, value: Any) -> Any:
        return self.field.spell(self.field.pack(value))


class Spelled(Field[Any, bytes]):
    """The base. Every run of ``size`` bytes has one spelling, in Scapy and in records alike."""

    #: What an error says that a value should be.
    expected = ""

    def __init__(self, name: str, default: str, size: int) -> None:
        super().__init__(name, default, f"{size}s")

    def spell(self, data: bytes) -> str:
        """The text for the field's bytes."""
        raise NotImplementedError

    def read(self, text: str) -> bytes:
        """The bytes for a text. Raises ``ValueError`` or ``OverflowError``."""
        raise NotImplementedError

    def pack(self, value: Any) -> bytes:
        """The bytes for what a user wrote, or an ``InputError``."""
        try:
            data = self.read(value) if isinstance(value, str) else value
        except (OverflowError, ValueError):
            data = None
        if not isinstance(data, bytes) or len(data) != self.sz:
            raise InputError(f"expected {self.expected.format(size=self.sz)}, not {value!r}")
        return data

    def as_scalar(self) -> Scalar:
        return _SpelledScalar(
            self,
            8 * self.sz,
            lambda number: self.spell(number.to_bytes(self.sz)),
            lambda text: int.from_bytes(self.pack(text)),
        )

    def i2m(self, pkt: Packet | None, x: Any) -> bytes:
        return self.pack(x)

    def m2i(self, pkt: Packet | None, x: bytes) -> str:
        return self.spell(x)

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return shown(x) if isinstance(x, str) else repr(x)

    def randval(self) -> Any:
        return RandBin(self.sz)


class MacAddress(Spelled):
    """An IEEE 802 address. It defaults to one of those set aside for documentation."""

    expected = 'a MAC address such as "00:00:5e:00:53:01"'

    def __init__(self, name: str) -> None:
        super().__init__(name, "00:00:5e:00:53:01", 6)

    def spell(self, data: bytes) -> str:
        return data.hex(":")

    def read(self, text: str) -> bytes:
        return bytes.fromhex(re.sub("[-:.]", "", text))


class RouteDistinguisher(Spelled):
    """``AS:number`` or ``address:number`` (RFC 4364 §4.2); hex where neither would be exact."""

    expected = 'a route distinguisher such as "64496:1" or "192.0.2.1:1"'

    def __init__(self, name: str) -> None:
        super().__init__(name, "64496:1", 8)

    def spell(self, data: bytes) -> str:
        kind, wide, last = (
            int.from_bytes(data[:2]),
            int.from_bytes(data[2:6]),
            int.from_bytes(data[6:]),
        )
        if kind == 0:
            return f"{int.from_bytes(data[2:4])}:{int.from_bytes(data[4:])}"
        if kind == 1:
            return f"{IPv4Address(wide)}:{last}"
        return f"{wide}:{last}" if kind == 2 and wide > 0xFFFF else f"0x{data.hex()}"

    def read(self, text: str) -> bytes:
        if text.startswith("0x"):
            return bytes.fromhex(text[2:])
        administrator, number = text.split(":")
        if "." in administrator:
            head = b"\0\1" + IPv4Address(administrator).packed
        elif int(administrator) > 0xFFFF:
            head = b"\0\2" + int(administrator).to_bytes(4)
        else:
            head = b"\0\0" + int(administrator).to_bytes(2)
        return head + int(number).to_bytes(8 - len(head))


class Characters(Spelled):
    """Text that is filled up with NULs, with the escapes of ``Text``."""

    expected = "text of at most {size} bytes"
    _text = Text("text")

    def spell(self, data: bytes) -> str:
        return str(self._text.decode(data.rstrip(b"\0"), 0))

    def read(self, text: str) -> bytes:
        return self._text.encode(text).ljust(self.sz, b"\0")
