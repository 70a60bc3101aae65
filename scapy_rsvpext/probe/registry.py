"""The list of checks. A function becomes one by ``@check``."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.probe.questions import Conclusion, Steps
from scapy_rsvpext.probe.tester import Tester

__all__: list[str] = []

CheckFunction = Callable[[Tester], Steps[Conclusion]]


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    specification: str
    function: CheckFunction
    #: It speaks of the neighbour rather than of a session, so others' state may depend on it.
    late: bool
    #: It sends a stripped or malformed message, and runs only when asked for.
    risky: bool


#: In the order of the report.
CHECKS: dict[str, Check] = {}


def check(
    name: str, specification: str, *, late: bool = False, risky: bool = False
) -> Callable[[CheckFunction], CheckFunction]:
    def register(function: CheckFunction) -> CheckFunction:
        CHECKS[name] = Check(name, specification, function, late, risky)
        return function

    return register


def check_names(names: str | Iterable[str]) -> list[str]:
    """The checks in "a,b" or a list, as the report spells them."""
    found = []
    for word in names.replace(",", " ").split() if isinstance(names, str) else names:
        name = word.strip().lower().replace("_", "-")
        if name not in CHECKS:
            raise InputError(f'no check "{word}"{did_you_mean(name, CHECKS)}')
        found.append(name)
    if not found:
        raise InputError(f"name at least one check: {', '.join(CHECKS)}")
    return found


def select(only: str | Iterable[str] | None, risky: bool) -> list[Check]:
    """``rsvp`` is always among them: it finds the control."""
    if only is None:
        return [each for each in CHECKS.values() if risky or not each.risky]
    names = check_names(only)
    for name in names:
        if CHECKS[name].risky and not risky:
            raise InputError(f"{name} sends a message that can crash a router; it needs --risky")
    return [each for each in CHECKS.values() if each.name in ("rsvp", *names)]
