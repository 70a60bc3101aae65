"""The registry lists the checks. A function becomes one by ``@check``."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.tester.questions import Conclusion, Steps
from scapy_rsvpext.tester.tester import Tester

__all__: list[str] = []

CheckFunction = Callable[[Tester], Steps[Conclusion]]


@dataclass(frozen=True, slots=True)
class Check:
    #: Its heading in the report.
    topic: str
    name: str
    specification: str
    function: CheckFunction
    #: It speaks of the neighbour rather than of a session, so others' state may depend on it.
    late: bool
    #: It sends a malformed message or brings up an adjacency, and runs only when asked for.
    risky: bool
    #: It sends a Hello.
    greets: bool
    #: It is in the report, and is not run.
    skipped: bool = False


#: In the order of the report.
CHECKS: dict[str, Check] = {}


def topic(title: str) -> Callable[..., Callable[[CheckFunction], CheckFunction]]:
    """Make the ``@check`` decorator for the checks under one heading."""
    return partial(_check, title)


def _check(
    title: str,
    name: str,
    specification: str,
    *,
    late: bool = False,
    risky: bool = False,
    greets: bool = False,
) -> Callable[[CheckFunction], CheckFunction]:
    def register(function: CheckFunction) -> CheckFunction:
        CHECKS[name] = Check(title, name, specification, function, late, risky, greets)
        return function

    return register


def check_names(names: str | Iterable[str]) -> list[str]:
    """Give the checks in "a,b" or a list, as the report spells them."""
    found = []
    for word in names.replace(",", " ").split() if isinstance(names, str) else names:
        name = word.strip().lower().replace("_", "-")
        if name not in CHECKS:
            raise InputError(f'no check "{word}"{did_you_mean(name, CHECKS)}')
        found.append(name)
    if not found:
        raise InputError(f"name at least one check: {', '.join(CHECKS)}")
    return found


def select(
    only: str | Iterable[str] | None, risky: bool, skip: str | Iterable[str] | None = None
) -> list[Check]:
    """``rsvp`` is always among them. To skip ``hello`` is to skip all that send a Hello."""
    left_out = check_names(skip) if skip else []
    if "rsvp" in left_out:
        raise InputError("rsvp cannot be skipped: every other check needs its answer")
    return [
        replace(each, skipped=each.name in left_out or (each.greets and "hello" in left_out))
        for each in _chosen(only, risky)
    ]


def _chosen(only: str | Iterable[str] | None, risky: bool) -> list[Check]:
    if only is None:
        return [each for each in CHECKS.values() if risky or not each.risky]
    names = check_names(only)
    for name in names:
        if CHECKS[name].risky and not risky:
            raise InputError(f"{name} can crash a router or disturb its traffic; it needs --risky")
    return [each for each in CHECKS.values() if each.name in ("rsvp", *names)]
