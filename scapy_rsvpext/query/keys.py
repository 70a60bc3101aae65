"""The keys of a record and of each class: what sort of value each holds, and how it is written."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import Enum
from functools import cache, partial
from typing import Any, NamedTuple

from scapy.fields import IP6Field, IPField

from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec import foreign
from scapy_rsvpext.codec.aliases import OBJECT_ALIASES
from scapy_rsvpext.codec.fields import Constant, Float, Measure, Reserved, Selector
from scapy_rsvpext.codec.message import RSVP, message_kinds
from scapy_rsvpext.codec.objects import Treatment
from scapy_rsvpext.codec.refined import Refined
from scapy_rsvpext.codec.scalars import Scalar, scalar_of
from scapy_rsvpext.codec.variable import Items, Octets, Values
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.files.textfile import normal_name
from scapy_rsvpext.files.values import cleaned, parse_boolean, parse_integer, parse_number
from scapy_rsvpext.lint.checks import problem_codes
from scapy_rsvpext.notation.text import printable

__all__: list[str] = []


class Seen(NamedTuple):
    """A message, with what is known of where it was seen."""

    message: Message
    packet: Captured | Datagram | None = None
    file: str | None = None
    #: The Bundle that it came in.
    bundle: Message | None = None


class Sort(Enum):
    NUMBER = "a number"
    #: One bit, or true and false.
    SWITCH = "true or false"
    ADDRESS = "an address"
    TEXT = "text"
    IDS = "a list of IDs"
    #: An object, a subobject, a TLV or a parameter.
    PART = "a part with fields of its own"


@dataclass(frozen=True, slots=True, eq=False)
class ValueType:
    """What one key holds."""

    sort: Sort
    #: From what a user writes to the value in a record. Raises ``InputError``.
    read: Callable[[str], Any] = str
    #: For a list of parts, their family.
    family: Any = None
    #: The value of a reserved field that a record leaves out.
    usual: int | None = None


def _choice(what: str, names: Callable[[], Iterable[str]]) -> ValueType:
    def read(text: str) -> str:
        for name in names():
            if _letters(name) == _letters(text):
                return name
        raise InputError(f'no {what} "{printable(text)}"{did_you_mean(text, names())}')

    return ValueType(Sort.TEXT, read)


def _letters(name: str) -> str:
    return normal_name(name).replace("_", "")


def label_type(key: str, kinds: Iterable[Any]) -> ValueType:
    """``name`` or ``form``, which among these classes has few values."""
    labels = dict.fromkeys(kind.labels()[key] for kind in kinds if key in kind.labels())

    def read(text: str) -> str:
        if text.casefold() not in map(str.casefold, labels):
            meant = OBJECT_ALIASES.get(text.upper(), text)
            raise InputError(f'no {key} "{printable(text)}"{did_you_mean(meant, labels)}')
        return text

    return ValueType(Sort.TEXT, read)


def _number(scalar: Scalar, text: str) -> Any:
    """A bound need not fit the field: ``ttl < 256`` is a fair question."""
    if not isinstance(scalar.field, Float):
        with suppress(InputError):
            return parse_integer(text)
    number = cleaned(scalar.clean, text)
    return float(number) if isinstance(number, str) else number


def _switch(text: str) -> int:
    return int(parse_boolean(text))


def _time(text: str) -> float:
    try:
        if text.count("-") < 2:
            return parse_number(text)
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (OverflowError, ValueError):
        raise InputError(
            f'expected seconds since 1970 or a date such as 2025-01-31T12:00:00, not "{text}"'
        ) from None


NUMBER, TEXT = ValueType(Sort.NUMBER, parse_integer), ValueType(Sort.TEXT)
ADDRESS, IDS = ValueType(Sort.ADDRESS), ValueType(Sort.IDS, parse_integer)
SWITCH, PART = ValueType(Sort.SWITCH, _switch), ValueType(Sort.PART)
_HEX = ValueType(Sort.TEXT, partial(cleaned, Octets("hex").clean))
_TITLE = _choice("message", lambda: [*(kind.title for kind in message_kinds()), RSVP.title])
_CODE = _choice("problem", problem_codes)
_SIGNED = _choice("result", lambda: ("ok", "bad", "missing", "unsupported", "unchecked"))
_TREATMENT = _choice("treatment", lambda: [each.name.lower() for each in Treatment])
_DERIVED = {"ids": IDS, "ranges": IDS, "count": NUMBER, "words": _HEX, "treatment": _TREATMENT}


def _scalar_type(scalar: Scalar) -> ValueType:
    field = scalar.field
    if isinstance(field, IPField | IP6Field):
        return ADDRESS
    if isinstance(field.default, str) and not isinstance(field, Float):
        return ValueType(Sort.TEXT, partial(cleaned, scalar.clean))
    usual = field.default if isinstance(field, Reserved) else None
    if scalar.bits == 1 and usual is None and not getattr(field, "s2i", None):
        return SWITCH
    return ValueType(Sort.NUMBER, partial(_number, scalar), usual=usual)


def _foreign_type(field: foreign.Foreign) -> ValueType:
    if field.sort is foreign.Sort.NUMBER:
        return ValueType(Sort.NUMBER, partial(foreign.read_number, field.element))
    if field.sort is foreign.Sort.MAC:
        return ValueType(Sort.TEXT, partial(cleaned, foreign.Foreign(field.element).clean))
    return ADDRESS if field.sort is foreign.Sort.ADDRESS else TEXT


@cache
def keys_of(kind: Any) -> Mapping[str, ValueType]:
    """The keys that a class of object, subobject, TLV or parameter has in a record."""
    layout = kind.layout()
    keys = {"name": TEXT, "form": TEXT} if kind.form else {"name": TEXT}
    for name in kind.accepted():
        field = layout.fields.get(name)
        if name in kind.derived:
            keys[name] = _DERIVED.get(name, TEXT)
        elif _is_implied(field):
            continue
        elif isinstance(field, foreign.Foreign):
            keys[name] = _foreign_type(field)
        elif isinstance(field, Items):
            keys[name] = ValueType(Sort.PART, family=field.family)
        elif isinstance(field, Values):
            keys[name] = _scalar_type(field.scalar)
        elif name in layout.scalars:
            keys[name] = _scalar_type(layout.scalars[name])
        else:
            keys[name] = _HEX if isinstance(field, Octets) else TEXT
    return {**keys, **keys_of(kind.general)} if issubclass(kind, Refined) else keys


def _is_implied(field: Any) -> bool:
    """Whether records leave it out."""
    if isinstance(field, foreign.Foreign):
        return field.is_length
    if isinstance(field, Measure):
        return field.implied
    return isinstance(field, Constant) and not isinstance(field, Selector)


def _header(name: str) -> ValueType:
    return _scalar_type(scalar_of(next(f for f in RSVP.fields_desc if f.name == name)))


def _of_packet(name: str) -> Callable[[Seen], Any]:
    def value(seen: Seen) -> Any:
        found = getattr(seen.packet, name, None)
        return None if found == "" else found  # A bare message in a hex dump has no addresses.

    return value


def _of_problems(name: str) -> Callable[[Seen], Any]:
    def values(seen: Seen) -> list[str]:
        messages = (seen.message, *seen.message.messages)
        return [str(getattr(problem, name)) for each in messages for problem in each.problems]

    return values


def _byte(message: Message, at: int) -> int:
    return message.wire[at] if len(message.wire) > at else 0


#: The keys of a record that do not follow from the message's bytes.
PACKET_KEYS: dict[str, tuple[ValueType, Callable[[Seen], Any]]] = {
    "file": (TEXT, lambda seen: seen.file),
    "frame": (NUMBER, _of_packet("frame")),
    "time": (ValueType(Sort.NUMBER, _time), _of_packet("time")),
    "src": (ADDRESS, _of_packet("src")),
    "dst": (ADDRESS, _of_packet("dst")),
    "ttl": (NUMBER, _of_packet("ttl")),
    "router_alert": (SWITCH, _of_packet("router_alert")),
}
#: All the keys of a record but ``objects``. Each gives a value, a list of them, or None.
RECORD_KEYS: dict[str, tuple[ValueType, Callable[[Seen], Any]]] = {
    **PACKET_KEYS,
    "message": (_TITLE, lambda seen: seen.message.title),
    "type": (NUMBER, lambda seen: seen.message.type),
    "version": (NUMBER, lambda seen: _byte(seen.message, 0) >> 4),
    "flags": (_header("flags"), lambda seen: seen.message.flags),
    "send_ttl": (NUMBER, lambda seen: seen.message.send_ttl),
    "reserved": (NUMBER, lambda seen: _byte(seen.message, 5)),
    "checksum": (_choice("checksum", lambda: ("ok", "bad", "none")), lambda s: s.message.checksum),
    "size": (NUMBER, lambda seen: len(seen.message.wire)),
    "bytes": (_HEX, lambda seen: seen.message.wire.hex()),
    "integrity": (_SIGNED, lambda seen: seen.message.integrity),
    "messages": (_TITLE, lambda seen: [part.title for part in seen.message.messages]),
    "problems": (_CODE, _of_problems("code")),
    "problems.code": (_CODE, _of_problems("code")),
    "problems.severity": (
        _choice("severity", lambda: ("error", "warning")),
        _of_problems("severity"),
    ),
    "problems.text": (TEXT, _of_problems("text")),
}
