"""A scenario says what it cites, what it needs and its steps. It is read from a table."""

import re
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

from scapy_rsvpext.conformance.steps import (
    CheckStep,
    ExpectStep,
    ResendStep,
    SendStep,
    Step,
    Table,
    choice,
    read_step,
)
from scapy_rsvpext.conformance.variables import ADDRESSES, NUMBERS, is_built_in, references
from scapy_rsvpext.craft.templates import SETTINGS
from scapy_rsvpext.errors import InputError, at_place, did_you_mean
from scapy_rsvpext.files.tables import Reader, read_values
from scapy_rsvpext.files.textfile import known_keys
from scapy_rsvpext.files.values import expected, parse_boolean, parse_text
from scapy_rsvpext.query import Field

__all__: list[str] = []

#: What a scenario may need of the run rather than of the router.
FAR_END, KEY, ENDPOINT = OPTIONS = ("far-end", "key", "endpoint")
MOST_STEPS = 200

_ID = re.compile(r"[A-Za-z0-9][\w.+/-]{0,199}", re.ASCII)


@dataclass(frozen=True, eq=False)
class Scenario:
    """It is a case, or a feature that cases need. docs/scenarios.md describes each key."""

    id: str
    steps: tuple[Step | str, ...]
    #: Steps that lead up to the test. If one does not hold, the result is inconclusive.
    setup: tuple[Step | str, ...] = ()
    reference: str = ""
    level: str = "must"
    requirement: str = ""
    needs: tuple[str, ...] = ()
    #: Cases whose defect would fail this one too. A feature that has some is not optional.
    presumes: tuple[str, ...] = ()
    slow: bool = False
    risky: bool = False
    alone: bool = False
    transit: bool = False
    #: Defaults for every message that it sends.
    template: Table = field(default_factory=dict)
    flags: Any = None
    place: str = "scenario"
    #: Whether it also fails if any message of the run is malformed.
    audit: bool = False
    #: A scenario equals only itself and those that ``own_copy`` made of it.
    _identity: object = field(default_factory=object, init=False, repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._identity is other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def group(self) -> str:
        """This is its specification. Only scenarios of one group run side by side."""
        return self.id.partition("/")[0] if "/" in self.id else ""

    @property
    def all_steps(self) -> list[Step]:
        return [step for step in (*self.setup, *self.steps) if not isinstance(step, str)]


def own_copy(case: Scenario) -> Scenario:
    """The built-in cases are read only once, so each caller gets copies of their tables."""

    def copied(steps: tuple[Step | str, ...]) -> tuple[Step | str, ...]:
        return tuple(
            replace(step, spec=deepcopy(step.spec)) if isinstance(step, SendStep) else step
            for step in steps
        )

    template, flags = deepcopy((case.template, case.flags))
    steps, setup = copied(case.steps), copied(case.setup)
    copy = replace(case, steps=steps, setup=setup, template=template, flags=flags)
    object.__setattr__(copy, "_identity", case._identity)
    return copy


def scenario(*steps: Mapping[str, Any] | str, id: str = "scenario", **keys: Any) -> Scenario:
    """Make a scenario from ``send``, ``expect`` and the other steps. The keys are a file's."""
    return read_scenario({"id": id, "steps": list(steps), **keys}, id)


def read_scenario(table: Any, place: str) -> Scenario:
    given = known_keys(table, _READERS, place, "key")
    for key in ("id", "steps"):
        if not given.get(key):
            raise InputError(f'{place}: it has no "{key}"')
    values = read_values(given, _READERS, place)
    for key, word in ("setup", "setup"), ("steps", "step"):
        if key in values:
            values[key] = _read_steps(values[key], f"{place}, {word}")
    if cited := re.match(r"rfc(\d+)/([\w.]+)/", values["id"]):
        values.setdefault("reference", f"RFC {cited[1]} §{cited[2]}")
    return Scenario(**values, place=place)


def _id(value: Any) -> str:
    if not _ID.fullmatch(text := parse_text(value)):
        raise expected('letters, digits and . - /, such as "lab/1/label"', value)
    return text


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(parse_text, value if isinstance(value, list | tuple) else [value]))


_READERS: dict[str, Reader] = {
    "id": _id,
    **dict.fromkeys(("reference", "requirement"), lambda text: " ".join(parse_text(text).split())),
    **dict.fromkeys(("slow", "risky", "alone", "transit", "audit"), parse_boolean),
    **dict.fromkeys(("needs", "presumes"), _texts),
    "level": lambda value: choice(value, "must", "should"),
    "template": lambda table: known_keys(table, SETTINGS, "", "setting"),
    **dict.fromkeys(("flags", "setup", "steps"), lambda value: value),
}


def _read_steps(value: Any, place: str) -> tuple[Step | str, ...]:
    steps = [value] if isinstance(value, str) else value
    if not isinstance(steps, list | tuple):
        raise InputError(f"{place}: expected a list of steps in square brackets")
    return tuple(
        step if isinstance(step, str) else read_step(step, f"{place} {number}")
        for number, step in enumerate(steps, 1)
    )


def resolved(case: Scenario, features: Mapping[str, Scenario]) -> Scenario:
    """Write out the steps of the features that it names, and list all that it needs.

    ``features`` are resolved already. Raises ``InputError`` for a name that nothing defines.
    """
    named = [step for step in (*case.setup, *case.steps) if isinstance(step, str)]
    for name in (*named, *(need for need in case.needs if need not in OPTIONS)):
        if name not in features:
            hint = did_you_mean(name[:80], [*features, *OPTIONS])
            raise InputError(f'{case.place}: no feature "{name[:80]}"{hint}')

    def written_out(steps: Iterable[Step | str]) -> tuple[Step, ...]:
        lists = (features[step].all_steps if isinstance(step, str) else [step] for step in steps)
        return tuple(step for steps in lists for step in steps)

    for used in (features[name] for name in named):
        if any(step.enough for step in used.all_steps):
            raise InputError(f'{case.place}: "{used.id}" may end early, so it can only be in needs')
        flags = used.flags if case.flags is None else case.flags
        case = replace(case, template=used.template | case.template, flags=flags)
        case = replace(case, transit=case.transit or used.transit, alone=case.alone or used.alone)
    case = replace(case, setup=written_out(case.setup), steps=written_out(case.steps))
    if len(case.all_steps) > MOST_STEPS:
        raise InputError(f"{case.place}: a scenario has at most {MOST_STEPS} steps")
    for step in (*case.all_steps[: len(case.setup)], case.all_steps[-1]):
        if step.enough:
            raise InputError(f"{step.place}: enough is for a step that the test goes on after")
    variables = _check_names(case)
    direct = [*case.needs, *named]
    if case.transit or any(step.far for step in case.all_steps) or "far_end" in variables:
        direct.append(FAR_END)
    if any(isinstance(step, SendStep) and step.spec.get("sign") for step in case.all_steps):
        direct.append(KEY)
    indirect = [need for name in direct if name in features for need in features[name].needs]
    return replace(case, needs=tuple(dict.fromkeys([*indirect, *direct])))


def _check_names(case: Scenario) -> set[str]:
    """Check that every name is defined before it is used, and give the variables."""
    saved: dict[str, Step] = {}
    used: set[str] = set()
    has_expected = False
    for step in case.all_steps:
        with at_place(step.place):
            for name, key in _names_in(step, case):
                used.add(name)
                _check_name(name, key, saved)
            if isinstance(step, ResendStep) and not isinstance(saved[step.of], SendStep):
                raise InputError(f'"{step.of}" is not the message of a send step')
            if isinstance(step, CheckStep) and not (step.of or has_expected):
                raise InputError("a check needs an expect step before it")
            if step.save and is_built_in(step.save):
                raise InputError(f"${step.save} has a meaning already; save under another name")
        has_expected |= isinstance(step, ExpectStep) and step.at_least > 0
        if step.save:
            saved[step.save] = saved[step.of] if isinstance(step, ResendStep) else step
    return used


def _names_in(step: Step, case: Scenario) -> list[tuple[str, str | None]]:
    """Give each name with its field: "" where a whole message is meant, None where it may be."""
    names: list[tuple[str, str | None]] = []
    if isinstance(step, SendStep):
        names += [(n, key or "$") for n, key in references([step.spec, case.template])]
    for wanted in filter(None, (getattr(step, "wanted", None), step.unless)):
        names += [(name, None) for name in sorted(wanted.variables)]
        dotted = re.findall(r"\$(\w+)\.[A-Za-z]", wanted.text)
        names += [(name, "") for name in dotted if name in wanted.variables]
    message = getattr(step, "of", None) or getattr(step, "since", None)
    return [*names, (message, "")] if message else names


def _check_name(name: str, key: str | None, saved: Mapping[str, Step]) -> None:
    if is_built_in(name) and key in (None, "$"):
        return
    if is_built_in(name):
        raise InputError(f"${name} is not a message")
    if name not in saved:
        known = [*saved, *ADDRESSES, *NUMBERS] if key in (None, "$") else list(saved)
        hint = did_you_mean(name, known) if known else ""
        raise InputError(f'no earlier step has save = "{name}"{hint}')
    if key == "$":
        raise InputError(f"${name} is a whole message; name one of its fields after a dot")
    if key:
        Field(key)
