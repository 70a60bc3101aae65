"""Rates, durations and sizes with their units, to and from the numbers on the wire."""

import math
import re
from collections.abc import Callable, Sequence
from decimal import Context, Decimal

from scapy_rsvpext.errors import InputError, warn
from scapy_rsvpext.notation.text import printable

__all__ = [
    "format_duration",
    "format_rate",
    "format_size",
    "parse_duration",
    "parse_rate",
    "parse_size",
]

_QUANTITY = re.compile(
    r"([-+]?(?:(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,4})?|inf(?:inity)?))\s*(.*)",
    re.I | re.S | re.A,
)
# Decimal arithmetic, so that "1.1kB" is 1100 exactly.
_EXACT = Context(prec=40)
_PREFIXES = {"": 1} | {
    letter + binary: base**power
    for power, letter in enumerate("kmgt", 1)
    for binary, base in (("", 1000), ("i", 1024))
}
#: No usual timer of RSVP has this many seconds, and no usual refresh period fewer milliseconds.
_LONG_TIMER = 1000
_PREFIX = r"((?ai:[kmgt]i?)?)\s*"
_BIT_RATE = re.compile(_PREFIX + r"(?:(?i:bps|bits?(?:/s(?:ec)?)?)|b/(?i:s(?:ec)?))?")
_BYTE_RATE = re.compile(_PREFIX + r"(?:B|(?i:bytes?))/(?i:s(?:ec)?)")
_BYTES = re.compile(_PREFIX + r"(?i:b|bytes?)?")
_SECONDS = {
    name: Decimal(seconds)
    for seconds, names in (
        ("1e-9", "ns"),
        ("1e-6", "us µs μs usec"),
        ("1e-3", "ms msec millisecond milliseconds"),
        ("1", "s sec secs second seconds"),
        ("60", "m min mins minute minutes"),
        ("3600", "h hr hour hours"),
        ("86400", "d day days"),
    )
    for name in names.split()
}


def parse_rate(text: str | float) -> float:
    """Bytes per second, from ``12Mbps``, ``10G`` (bits), ``1500kB/s``, ``inf`` or a bare number.

    A bare number is bytes per second, as on the wire. ``bps`` means bits in any letter case.
    Both give a warning (``errors.on_warning``) that says how the text was read.
    """
    rate = _parse(text, "rate", "12Mbps, 1500kB/s or inf", _rate_unit, infinite=True)
    warn_of_rate(text)
    return rate


def warn_of_rate(value: object) -> None:
    """Warn of a rate that people and the wire read differently: ``10000`` and ``10MBps``."""
    number, unit = _split(value)
    if not 0 < float(number) < math.inf:
        return
    if not unit:
        warn(
            f"{number} is read as {number} bytes a second, which is "
            f"{format_rate(float(number))}; write {number}bps for bits, or {number}B/s"
        )
    elif unit.endswith("Bps"):
        prefix = unit.removesuffix("Bps").strip()
        warn(
            f"{number}{prefix}Bps is read as {number} {prefix}bps, which is bits; "
            f"write {number}{prefix}B/s for bytes, or {number}{prefix}bps"
        )


def warn_of_milliseconds(value: object) -> None:
    """Warn of a bare number of milliseconds so small that it looks like seconds."""
    number, unit = _split(value)
    if not unit and 0 < float(number) < _LONG_TIMER:
        warn(f"{number} is read as {number} ms; write {number}s for seconds, or {number}ms")


def parse_timer(text: str | float) -> float:
    """``parse_duration``, with a warning if a bare number of seconds looks like milliseconds."""
    seconds = parse_duration(text)
    number, unit = _split(text)
    if not unit and seconds >= _LONG_TIMER:
        warn(f"{number} is read as {number} s; write {number}ms for milliseconds, or {number}s")
    return seconds


def parse_duration(text: str | float, *, per_second: int = 1) -> float:
    """Seconds, from ``30s``, ``100ms``, ``2min``, ``1h`` or a bare number of seconds.

    With ``per_second=1000`` the result is in milliseconds, and so is a bare whole number.
    """
    time = _parse(text, "duration", "30s, 100ms or 2min", lambda unit: _SECONDS.get(unit.lower()))
    return time if str(text).strip().isdecimal() else time * per_second


def parse_size(text: str | float) -> float:
    """Bytes, from ``1500B``, ``64kB`` (64,000), ``64KiB`` (65,536) or a bare number of bytes."""
    return _parse(text, "size", "1500B, 64kB or 64KiB", _size_unit)


def format_rate(bytes_per_second: float) -> str:
    """A rate in bits per second, such as ``12 Mbps``."""
    units = ((1e12, "Tbps"), (1e9, "Gbps"), (1e6, "Mbps"), (1e3, "kbps"), (1, "bps"))
    return _format(bytes_per_second * 8, units, "bps")


def format_duration(seconds: float) -> str:
    """A duration such as ``100 ms``, ``157.5 s`` or ``2 h``."""
    # RSVP's timers are known by their seconds, so minutes start late.
    if 600 <= abs(seconds) < math.inf:
        return _format(seconds, ((3600, "h"), (60, "min")), "min")
    return _format(seconds, ((1, "s"), (1e-3, "ms"), (1e-6, "us")), "s")


def rounded_time(seconds: float | None) -> str:
    """A measured duration, to three digits; a dash if there is none."""
    return "-" if seconds is None else format_duration(float(f"{seconds:.3g}"))


def format_size(size: float) -> str:
    """A number of bytes, such as ``1500 B`` or ``64 kB``."""
    if abs(size) < 10_000:
        return _format(size, (), "B")
    return _format(size, ((1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")), "B")


def _split(value: object) -> tuple[str, str]:
    """The number and the unit as they were written."""
    found = _QUANTITY.fullmatch(str(value).strip())
    return (found[1].removesuffix(".0"), found[2]) if found else ("0", "")


def _rate_unit(unit: str) -> Decimal | None:
    if found := _BYTE_RATE.fullmatch(unit):
        return Decimal(_PREFIXES[found[1].lower()])
    if found := _BIT_RATE.fullmatch(unit):
        return _EXACT.divide(_PREFIXES[found[1].lower()], 8)
    return None


def _size_unit(unit: str) -> Decimal | None:
    found = _BYTES.fullmatch(unit)
    return Decimal(_PREFIXES[found[1].lower()]) if found else None


def _parse(
    value: object,
    what: str,
    examples: str,
    scale_of: Callable[[str], Decimal | None],
    *,
    infinite: bool = False,
) -> float:
    if isinstance(value, int) and value.bit_length() > 1000:
        raise InputError(f"the number is too large for a {what}")
    text = " ".join(str(value).split())
    shown = f'"{printable(text[:40])}"'
    found = _QUANTITY.fullmatch(text) if len(text) <= 400 else None
    scale = found and (scale_of(found[2]) if found[2] else Decimal(1))
    if not found or not scale:
        hint = ", with a decimal point and no commas" if "," in text else ""
        raise InputError(f"{shown} is not a {what}; write it like {examples}{hint}")
    number = Decimal(found[1])
    if number < 0:
        raise InputError(f"{shown}: a {what} cannot be negative")
    result = abs(float(_EXACT.multiply(number, scale)))
    if math.isinf(result) and not (infinite and number.is_infinite()):
        raise InputError(f"{shown} is too large for a {what}")
    return result


def _format(value: float, units: Sequence[tuple[float, str]], base: str) -> str:
    if not math.isfinite(value):
        return str(value)
    for scale, unit in units:
        # Compared after rounding, so that 999,999 is "1 M" and not "1000 k".
        if abs(value) / scale >= 0.99995:
            return f"{value / scale:.4g} {unit}"
    return f"{value:.4g} {base}"
