"""A user's own rule is declared here. It is given copies, since decoded objects are shared."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any, TypeVar

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.problems import Code, Problem, Severity
from scapy_rsvpext.codec.wire import Message, Object, parse
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.lint.rules import object_rule, value_rule
from scapy_rsvpext.notation.text import printable

__all__ = ["lint_rule"]

_Rule = TypeVar("_Rule", bound=Callable[[Any], str | None])


def lint_rule(
    code: str, *kinds: type[RSVP] | type[RSVPObject], severity: Severity | str = Severity.ERROR
) -> Callable[[_Rule], _Rule]:
    """Declare a function that says what is wrong, or returns None. Its problems have ``code``.

    If ``kinds`` are classes of objects, it is given each such ``Object``. If they are classes of
    messages, it is given each such ``Message``; without ``kinds``, each but a Bundle.
    """
    if not isinstance(code, str):
        raise InputError('a rule needs a code, as in @lint_rule("lab-limit", RSVPLabMeter)')
    is_for_messages = _all_are(kinds, RSVP)
    if not (is_for_messages or _all_are(kinds, RSVPObject)):
        raise InputError(f"the rule {code} must be for classes of messages, or else of objects")
    level = Severity(severity)

    def declare(function: _Rule) -> _Rule:
        def on_object(item: Object, found: Code) -> Problem | None:
            text = function(replace(item, values=deepcopy(item.values)))
            return found(printable(str(text))) if text else None

        def on_message(message: Message, found: Code) -> list[Problem]:
            # Of a message that is cut short, a rule could not tell what it lacks.
            text = message.whole and function(parse(message.wire))
            return [found(printable(str(text)))] if text else []

        problem = Code(code, level, " ".join((function.__doc__ or code).split()))
        if is_for_messages:
            value_rule(problem, messages=kinds)(on_message)
        else:
            object_rule(problem, kinds)(on_object)
        return function

    return declare


def _all_are(kinds: tuple[Any, ...], base: type) -> bool:
    return all(isinstance(kind, type) and issubclass(kind, base) for kind in kinds)
