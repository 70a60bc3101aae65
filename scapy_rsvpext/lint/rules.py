"""A rule is one function, and one of the three decorators here declares it.

The function is given a message or an object, and then its codes, which it calls to make problems.
The first paragraph of its docstring is the meaning of each code that states none. A rule without
``messages`` is for all but a Bundle, whose sub-messages are checked one by one.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeVar

from scapy_rsvpext.codec.problems import Code, Problem

__all__: list[str] = []

Problems = Iterator[Problem]
Kinds = Collection[Any]
_Check = TypeVar("_Check", bound=Callable[..., Any])
Scope = Enum("Scope", "SHAPE VALUES OBJECT")


@dataclass(frozen=True, slots=True)
class Rule:
    check: Callable[..., Any]
    scope: Scope
    codes: tuple[Code, ...]
    messages: Kinds
    classes: Kinds


RULES: list[Rule] = []
#: Each of these is called when a rule is declared, to forget what the earlier rules gave.
ON_NEW_RULE: list[Callable[[], None]] = []


def shape_rule(*codes: Code, messages: Kinds = ()) -> Callable[[_Check], _Check]:
    """The rule sees only a message's shape: its kind, its style, the kinds of its objects and
    whether it is whole. A capture has few shapes, so the problems that it yields are kept.
    """
    return _declare(Scope.SHAPE, codes, messages, ())


def value_rule(
    *codes: Code, messages: Kinds = (), classes: Kinds = ()
) -> Callable[[_Check], _Check]:
    """The rule yields the problems of each message that has an object of one of these classes."""
    return _declare(Scope.VALUES, codes, messages, classes)


def object_rule(code: Code, classes: Kinds) -> Callable[[_Check], _Check]:
    """The rule sees one object of exactly one of these kinds, and returns a problem or None."""
    return _declare(Scope.OBJECT, (code,), (), classes)


def _declare(
    scope: Scope, codes: tuple[Code, ...], messages: Kinds, classes: Kinds
) -> Callable[[_Check], _Check]:
    def add(check: _Check) -> _Check:
        RULES.append(Rule(check, scope, codes, messages, classes))
        for forget in ON_NEW_RULE:
            forget()
        return check

    return add
