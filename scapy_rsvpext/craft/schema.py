"""This module lists the keys of a message in a spec, and says what each may hold."""

import math
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import Any

from scapy_rsvpext.codec.message import RSVP, message_kinds
from scapy_rsvpext.codec.scalars import scalar_of
from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.files.tables import read_values
from scapy_rsvpext.files.textfile import known_keys, normal_name
from scapy_rsvpext.files.values import cleaned, expected, parse_boolean, parse_dscp
from scapy_rsvpext.notation.addresses import parse_address
from scapy_rsvpext.notation.units import parse_duration

__all__: list[str] = []

#: The version of the spec and record format that this release reads.
FORMAT = 1

Table = dict[str, Any]

#: The reader of each field of the common header.
_HEADER = {f.name: partial(cleaned, scalar_of(f).clean) for f in RSVP.fields_desc[:7]}


def _format(value: Any) -> int:
    if _HEADER["length"](value) != FORMAT:
        raise InputError(
            f"this is format {value}, and this release of scapy-rsvpext reads format {FORMAT}; "
            "a newer format needs a newer release"
        )
    return FORMAT


def _time(value: Any) -> float:
    if isinstance(value, float) and 0 < value < math.inf:
        return value
    if isinstance(value, str) and ":" in value:
        try:
            value = datetime.fromisoformat(value.strip())
        except ValueError:
            raise InputError("expected seconds, or a date such as 2025-01-31T12:00:00Z") from None
    if isinstance(value, datetime):
        value = value.replace(tzinfo=value.tzinfo or UTC).timestamp()
    return parse_duration(value)


def _checksum(value: Any) -> int | str:
    if not isinstance(value, str) or value.strip()[:1].isdigit():
        return int(_HEADER["checksum"](value))
    if (word := normal_name(value)) not in ("ok", "bad", "none"):
        raise InputError(f'no checksum "{value}"; choose from ok, bad, none, or give a number')
    return word


def _length(value: Any) -> int | str:
    """A length is a number, or text with a sign for so many bytes more or fewer than are there."""
    if isinstance(value, str) and (sign := value.strip()[:1]) in ("+", "-"):
        return f"{sign}{_HEADER['length'](value.strip()[1:])}"
    return int(_HEADER["length"](value))


def _mtu(value: Any) -> int:
    if (mtu := int(_HEADER["length"](value))) < 68:
        raise InputError(f"{mtu} is less than 68, the smallest MTU of IP")
    return mtu


def _hex(value: Any) -> bytes:
    try:
        return bytes.fromhex(value)
    except (TypeError, ValueError):
        raise InputError("expected pairs of hex digits") from None


def _list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise expected("a list in square brackets", value)
    return value


def _title(value: Any) -> str:
    if isinstance(value, list):
        raise InputError('expected a name such as "Path"; a list is called "messages"')
    titles = _titles(tuple(message_kinds()))
    if (word := normal_name(str(value)).replace("_", "")) == RSVP.title.lower():
        return RSVP.title
    if word not in titles:
        raise InputError(f'no message "{value!s:.80}"{did_you_mean(word[:80], titles.values())}')
    return titles[word]


@lru_cache(maxsize=1)
def _titles(kinds: tuple[type[RSVP], ...]) -> dict[str, str]:
    return {normal_name(kind.title).replace("_", ""): kind.title for kind in kinds}


def _type(value: Any) -> int:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        raise InputError(f'expected a number; a name goes in message = "{value:.40}"')
    return int(_HEADER["send_ttl"](value))


def _as_given(value: Any) -> Any:
    return value


_READERS: dict[str, Callable[[Any], Any]] = {
    "format": _format,
    "message": _title,
    "type": _type,
    **dict.fromkeys(("src", "dst", "via"), parse_address),
    "ttl": _HEADER["send_ttl"],
    **{n: _HEADER[n] for n in ("version", "flags", "send_ttl", "reserved")},
    **dict.fromkeys(("router_alert", "sign", "bundle"), parse_boolean),
    "dscp": parse_dscp,
    "time": _time,
    "interval": parse_duration,
    "mtu": _mtu,
    "checksum": _checksum,
    "length": _length,
    "bytes": _hex,
    **dict.fromkeys(("objects", "messages"), _list),
    **dict.fromkeys(("template", "repeat"), _as_given),
}
#: What ``dissect`` says about a message, and that plays no part in building it.
_INFORMATION = ("frame", "file", "problems", "size", "integrity", "resolved", "missing", "comment")

#: What a spec may set once for all its messages.
DEFAULTS = (
    "src",
    "dst",
    "via",
    "ttl",
    "dscp",
    "flags",
    "send_ttl",
    "router_alert",
    "interval",
    "mtu",
    "sign",
)

SPEC_KEYS = ("format", *DEFAULTS, "time", "bundle", "messages", "comment")
MESSAGE_KEYS = (*(name for name in _READERS if name != "bundle"), *_INFORMATION)


def spelled(table: Any, allowed: tuple[str, ...], place: str) -> Table:
    """Return ``table`` under the names in ``allowed``, without nulls and information."""
    if not (isinstance(table, dict) and _as_set(allowed).issuperset(table)):
        if isinstance(table, Mapping):
            # A newer format may have new keys, and then the format is what to complain of.
            for value in (v for k, v in table.items() if normal_name(str(k)) == "format"):
                checked({"format": value}, place)
        table = known_keys(table, allowed, place, "key")
    return {key: value for key, value in table.items() if key in _READERS and value is not None}


def checked(table: Table, place: str) -> Table:
    """Return the values that the user means by those of a spelled table."""
    return read_values(table, _READERS, place)


@lru_cache
def _as_set(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(names)
