"""What a fixed-size Scapy field means, without Scapy: its width, and its value in a record."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from socket import AF_INET, AF_INET6, inet_ntoa, inet_ntop, inet_pton
from typing import Any

from scapy.fields import (
    AnyField,
    BitEnumField,
    BitField,
    BitMultiEnumField,
    FlagsField,
    IP6Field,
    IPField,
    MultiFlagsField,
)

from scapy_rsvpext.codec.fields import (
    Duration,
    Float,
    Rate,
    float_from_bits,
    float_to_bits,
    pack_float,
    unpack_float,
)
from scapy_rsvpext.errors import InputError, at_place, did_you_mean
from scapy_rsvpext.files.textfile import normal_name
from scapy_rsvpext.files.values import expected, parse_integer
from scapy_rsvpext.notation.addresses import is_ipv6, pack_address, parse_address
from scapy_rsvpext.notation.units import warn_of_milliseconds, warn_of_rate

__all__: list[str] = []


@dataclass(frozen=True, slots=True)
class Scalar:
    field: Any
    bits: int
    #: From the unsigned number on the wire to the record's value, and back; ``None`` if the same.
    load: Callable[[int], Any] | None = None
    dump: Callable[[Any], int] | None = None
    signed: bool = False
    #: The same straight from and to bytes, which is quicker for an address or a float.
    unpack: Callable[[bytes], Any] | None = None
    pack: Callable[[Any], bytes] | None = None

    @property
    def default_bits(self) -> int:
        """The field's default as a number on the wire, or 0 if it has none."""
        default = self.plain(self.field.default)
        if default is None:
            return 0
        return self.dump(default) if self.dump else int(default)

    def plain(self, value: Any) -> Any:
        """The record's form of a value as Scapy holds it."""
        if isinstance(self.field, Float):
            return float_from_bits(self.field.i2m(None, value))
        return value if value is None or isinstance(value, str) else int(value)

    def clean(self, value: Any, place: str) -> Any:
        """The value that a user means: names, units and hex are understood."""
        if not isinstance(self.field, Rate | Duration):
            try:
                return self._clean(value)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        with at_place(place):  # It is slower, and gives warnings their place.
            cleaned = self._clean(value)
            if isinstance(self.field, Duration):
                if self.field.per_second == 1000 and (value == cleaned or "." not in str(value)):
                    warn_of_milliseconds(value)
            elif not isinstance(value, str):  # Text was warned of as it was parsed.
                warn_of_rate(value)
            return cleaned

    def _clean(self, value: Any) -> Any:
        field = self.field
        if isinstance(field, IPField | IP6Field):
            address = parse_address(value)
            if is_ipv6(address) != (self.bits == 128):
                raise InputError(f"{address} is not an IPv{6 if self.bits == 128 else 4} address")
            return address
        if isinstance(field, Float):
            try:
                number = field.read(value) if isinstance(value, str) else float(value)
                return float_from_bits(float_to_bits(number))
            except InputError:
                raise
            except (OverflowError, TypeError, ValueError):
                raise InputError(f"{value!r} is not a number that fits a 32-bit float") from None
        whole = self._whole(value)
        low = -(1 << self.bits - 1) if self.signed else 0
        high = low + (1 << self.bits) - 1
        if not low <= whole <= high:
            raise InputError(f"{value} is out of range: {self.bits} bits hold {low} to {high}")
        return whole

    def _whole(self, value: Any) -> int:
        field = self.field
        if isinstance(value, int) or (isinstance(value, float) and value.is_integer()):
            return int(value)
        if isinstance(value, str):
            text = value.strip()
            with suppress(InputError):
                return parse_integer(text)
            if isinstance(field, Duration):
                try:
                    return field.read(text)
                except (OverflowError, ValueError) as error:
                    raise InputError(str(error)) from None
            if getattr(field, "s2i", None):
                return _named(text, field.s2i, "value")
        if isinstance(field, FlagsField) and isinstance(value, str | list):
            words = (
                value.replace("+", " ").replace(",", " ").split()
                if isinstance(value, str)
                else value
            )
            bits = {name: 1 << bit for bit, name in enumerate(field.names) if name[:4] != "bit_"}
            return sum({_named(str(word), bits, "flag") for word in words})
        raise expected("a whole number", value)


def _named(word: str, numbers: dict[str, int], what: str) -> int:
    for name, number in numbers.items():
        if normal_name(name) == normal_name(word):
            return number
    raise InputError(f'no {what} "{word}"{did_you_mean(word, numbers)}')


def _address(field: AnyField, size: int, family: int, unpack: Callable[[bytes], str]) -> Scalar:
    return Scalar(
        field,
        8 * size,
        load=lambda number: unpack(number.to_bytes(size)),
        dump=lambda address: int.from_bytes(pack_address(address)),
        unpack=unpack,
        pack=partial(inet_pton, family),
    )


def scalar_of(field: AnyField) -> Scalar:
    """Describe ``field``, or raise ``TypeError`` if the quick codec cannot use it."""
    if own := getattr(field, "as_scalar", None):
        return own()  # type: ignore[no-any-return]
    if isinstance(
        field, BitField | BitEnumField | BitMultiEnumField | FlagsField | MultiFlagsField
    ):
        return Scalar(field, field.size)
    if isinstance(field, IPField):
        return _address(field, 4, AF_INET, inet_ntoa)
    if isinstance(field, IP6Field):
        return _address(field, 16, AF_INET6, partial(inet_ntop, AF_INET6))
    if isinstance(field, Float):
        return Scalar(field, 32, float_from_bits, float_to_bits, False, unpack_float, pack_float)
    code = getattr(field, "fmt", "")
    if code in ("!B", "!H", "!I", "!Q") and not hasattr(field, "length_from"):
        # ThreeBytesField claims four bytes, so measure rather than trust ``sz``.
        return Scalar(field, 8 * len(field.addfield(None, b"", 0)))  # type: ignore[arg-type]
    if code in ("!b", "!h", "!i", "!q"):
        span = 1 << 8 * field.sz
        half = span // 2
        return Scalar(field, 8 * field.sz, lambda n: (n ^ half) - half, lambda n: n % span, True)
    raise TypeError(f"{type(field).__name__} {field.name!r} is no number or address of fixed size")
