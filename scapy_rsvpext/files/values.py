"""Plain values as users write them, alike in specs, settings and options.

Those with units are read by ``units``, and addresses by ``addresses``.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from scapy_rsvpext.errors import InputError

__all__: list[str] = []

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
#: RFC 4594 §1.5.
_DSCPS = {
    **dict.fromkeys(("df", "be", "default"), 0),
    **{f"cs{level}": 8 * level for level in range(8)},
    **{f"af{level}{drop}": 8 * level + 2 * drop for level in range(1, 5) for drop in range(1, 4)},
    "ef": 46,
}
#: No field is wider, and a far longer number would overflow a float.
_MOST_BITS = 128


def expected(what: str, value: Any) -> InputError:
    return InputError(f"expected {what}, not {value!r:.40}")


def parse_boolean(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in _BOOLEANS:
        raise expected("true or false", value)
    return _BOOLEANS[word]


def parse_integer(value: Any) -> int:
    """From ``7``, ``7.0``, ``"007"`` or ``"0x07"``."""
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()
    with suppress(ValueError):
        number = int(text, 10 if text.removeprefix("-").isdecimal() else 0)
        if number.bit_length() <= _MOST_BITS:
            return number
    raise expected("a whole number", value)


def parse_dscp(value: Any) -> int:
    """From ``48`` or ``"CS6"``."""
    with suppress(InputError):
        word = str(value).strip().lower()
        if 0 <= (number := _DSCPS[word] if word in _DSCPS else parse_integer(value)) <= 63:
            return number
    raise expected("a DSCP from 0 to 63 (not the whole ToS byte), or CS6, EF, AF41...", value)


def parse_number(value: Any) -> float:
    try:
        return float(str(value))
    except ValueError:
        raise expected("a number", value) from None


def in_step(sizes: Mapping[str, int]) -> int:
    """How many things ranges of these sizes make: they count up together, and one number stays."""
    ranges = {name: size for name, size in sizes.items() if size > 1}
    if len(set(ranges.values())) > 1:
        told = " and ".join(f"{name} has {size:,}" for name, size in ranges.items())
        raise InputError(f"ranges count up together, so they need as many numbers each; {told}")
    return max(sizes.values(), default=1)


def parse_text(value: Any) -> str:
    if not isinstance(value, str):
        raise expected("text in quotes", value)
    return value


def cleaned(clean: Callable[[Any, str], Any], value: Any) -> Any:
    """What a field's ``clean`` makes of a value. The caller adds the place to an error."""
    try:
        return clean(value, "")
    except InputError as error:
        raise InputError(str(error).removeprefix(": ")) from None


def check_range(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InputError(f"{name} must be from {least:,} to {most:,}, not {value}")


def check_count(name: str, value: int, least: int, most: int) -> None:
    if not isinstance(value, int) or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value}")
