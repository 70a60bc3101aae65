"""These are the steps of a scenario, as they are written in TOML and in Python."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from scapy_rsvpext.craft.schema import MESSAGE_KEYS
from scapy_rsvpext.errors import InputError, at_place, did_you_mean
from scapy_rsvpext.files.tables import read_values
from scapy_rsvpext.files.textfile import known_keys, normal_name
from scapy_rsvpext.files.values import expected, parse_boolean, parse_integer, parse_text
from scapy_rsvpext.notation.units import parse_duration
from scapy_rsvpext.query import Filter

__all__: list[str] = []

Table = dict[str, Any]

LONGEST_WAIT = 3600.0
_SHORTEST_PERIOD = 0.1
#: The keys of a craft spec's message that a ``send`` step takes, and two of its own.
SPEC_KEYS = (
    *(key for key in MESSAGE_KEYS if key not in ("format", "message", "time", "interval")),
    *("omit", "order"),
)
_JUDGING = ("otherwise", "unless", "enough")
_WATCHING = ("at", "within", "since", "any_session", *_JUDGING)
_KEYS = {
    "send": ("at", "save", *SPEC_KEYS),
    "resend": ("save", "exact", "every"),
    "expect": (*_WATCHING, "save", "not_before", "at_least", "at_most"),
    "silence": _WATCHING,
    "check": ("of", "backoff", *_JUDGING),
    "wait": ("mute",),
}


class Periods(float):
    """This time, such as ``1.5R``, counts in the refresh periods that the router has stated."""


class Intervals(float):
    """This time, such as ``4I``, counts in the longest wait for the last expected messages."""


@dataclass(frozen=True, slots=True, kw_only=True)
class _Step:
    #: Where it is written, for errors.
    place: str
    #: The name by which later steps know its message.
    save: str | None = None
    far: bool = False
    #: The result if it does not hold, when that is not a failure.
    otherwise: str | None = None
    #: If it does not hold, a message of the try that meets this makes the case not applicable.
    unless: Filter | None = None
    #: The case passes at once if it holds, and goes on if it does not.
    enough: bool = False


@dataclass(frozen=True, slots=True)
class SendStep(_Step):
    """``spec`` is a message of a craft spec, whose text may hold ``$variables``."""

    spec: Table = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class ResendStep(_Step):
    of: str
    #: Whether it keeps its signature, as a replay does.
    exact: bool = False
    #: Seconds after which it is sent once more, again and again, while the later steps run.
    every: float | None = None


@dataclass(frozen=True, slots=True)
class ExpectStep(_Step):
    """Silence is at least none and at most none."""

    wanted: Filter
    within: float | None = None
    not_before: float = 0.0
    since: str | None = None
    at_least: int = 1
    at_most: int | None = None
    any_session: bool = False


@dataclass(frozen=True, slots=True)
class CheckStep(_Step):
    wanted: Filter
    of: str | None = None
    #: The least factor by which each interval between the messages exceeds the one before.
    backoff: float | None = None


@dataclass(frozen=True, slots=True)
class WaitStep(_Step):
    seconds: float
    #: Whether the router's Hellos go unanswered from now until our next Hello.
    mute: bool = False


Step = SendStep | ResendStep | ExpectStep | CheckStep | WaitStep


def send(message: str | int, **keys: Any) -> Table:
    """Make a step that sends a message. The keys are those of a scenario file."""
    return {"send": message, **keys}


def resend(name: str, **keys: Any) -> Table:
    """Make a step that sends the message saved as ``name`` again."""
    return {"resend": name, **keys}


def expect(condition: str, **keys: Any) -> Table:
    """Make a step that waits for a message which meets the filter."""
    return {"expect": condition, **keys}


def silence(condition: str = "message", **keys: Any) -> Table:
    """Make a step that fails if a message which meets the filter comes."""
    return {"silence": condition, **keys}


def check(condition: str, **keys: Any) -> Table:
    """Make a step that puts the filter to the message that was last expected."""
    return {"check": condition, **keys}


def wait(time: str | float, **keys: Any) -> Table:
    """Make a step that lets time pass."""
    return {"wait": time, **keys}


def read_step(table: Any, place: str) -> Step:
    """Make the step that a table describes."""
    names = [normal_name(str(key)) for key in table] if isinstance(table, Mapping) else []
    verbs = [name for name in names if name in _KEYS]
    if len(verbs) != 1:
        raise InputError(f"{place}: a step is a table with exactly one of {', '.join(_KEYS)}")
    verb = verbs[0]
    given = known_keys(table, (verb, *_KEYS[verb]), place, "key")
    main = given.pop(verb)
    own = {key: given.pop(key) for key in list(given) if key in _READERS}
    keys = {"place": place, **read_values(own, _READERS, place)}
    if "at" in keys:
        keys["far"] = keys.pop("at")
    with at_place(f"{place}, {verb}"):
        return _step(verb, main, keys, given)


def _step(verb: str, main: Any, keys: Table, spec: Table) -> Step:
    if verb == "send":
        return SendStep({"type" if type(main) is int else "message": main, **spec}, **keys)
    if verb == "resend":
        return ResendStep(_name(main), **keys)
    if verb == "wait":
        return WaitStep(_span(main), **keys)
    wanted = _filter("message" if main is True else parse_text(main))
    if verb == "check":
        return CheckStep(wanted, **keys)
    if verb == "silence":
        keys |= {"at_least": 0, "at_most": 0}
    step = ExpectStep(wanted, **keys)
    if step.at_most is not None and step.at_most < step.at_least:
        raise InputError(f"at_most is less than at_least, which is {step.at_least}")
    if type(step.within) is type(step.not_before) and step.not_before > (step.within or 0):
        raise InputError("not_before is later than within, so no message could meet both")
    return step


_filter = lru_cache(maxsize=1024)(Filter)


def choice(value: Any, *choices: str) -> str:
    word = normal_name(parse_text(value)).replace("_", "-")
    if word not in choices:
        raise InputError(f'no choice "{word[:40]}"{did_you_mean(word[:40], choices)}')
    return word


def _name(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"\$?[a-z][a-z0-9_]*", value):
        raise expected('a name in lower case, such as "path"', value)
    return value.removeprefix("$")


def _span(value: Any) -> float:
    found = (
        re.fullmatch(r"\s*(\d{1,3}(?:\.\d+)?) ?([RI])\s*", value) if type(value) is str else None
    )
    return {"R": Periods, "I": Intervals}[found[2]](found[1]) if found else _time(value)


def _time(value: Any) -> float:
    if not 0 <= (seconds := parse_duration(value)) <= LONGEST_WAIT:
        raise InputError(f"a step waits from 0 to {LONGEST_WAIT:g} s, not {seconds:g}")
    return seconds


def _period(value: Any) -> float:
    if (seconds := _time(value)) < _SHORTEST_PERIOD:
        raise InputError(f"a message is repeated every {_SHORTEST_PERIOD:g} s at the most")
    return seconds


def _count(value: Any) -> int:
    if not 0 <= (count := parse_integer(value)) <= 1000:
        raise expected("a count from 0 to 1000", value)
    return count


def _factor(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 1000:
        raise expected("a factor above 0, such as 1.5", value)
    return float(value)


_READERS: dict[str, Any] = {
    "at": lambda value: choice(value, "near", "far") == "far",
    "every": _period,
    "otherwise": lambda value: choice(value, "not-applicable", "inconclusive"),
    "unless": lambda value: _filter(parse_text(value)),
    "backoff": _factor,
    **dict.fromkeys(("save", "since", "of"), _name),
    **dict.fromkeys(("within", "not_before"), _span),
    **dict.fromkeys(("at_least", "at_most"), _count),
    **dict.fromkeys(("any_session", "exact", "enough", "mute"), parse_boolean),
}
