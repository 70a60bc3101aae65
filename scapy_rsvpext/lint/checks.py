"""This file runs the rules on a message. ``rules.py`` says how one is declared."""

from dataclasses import dataclass, replace
from functools import cache
from operator import attrgetter
from typing import Any

from scapy_rsvpext import codepoints, layers
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.problems import (
    DECODING_CODES,
    ERROR,
    LIST_CODES,
    WARNING,
    Problem,
    error,
    warning,
)
from scapy_rsvpext.codec.wire import Message, parse, parse_shared
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.lint import (
    multi_instance,
    rfc2205,
    rfc2961,
    rfc3032,
    rfc3209,
    rfc4090,
    rfc4875,
    rfc8370,
    scalability,
)
from scapy_rsvpext.lint.rfc3209 import ROUTES
from scapy_rsvpext.lint.rules import ON_NEW_RULE, RULES, Rule, Scope
from scapy_rsvpext.protocol.signing import algorithm_of, verify

__all__ = ["check_message", "examine"]

#: Rules run in the order of these files, and then come those that were declared elsewhere.
_FILES = (
    rfc2205,
    rfc3032,
    rfc3209,
    rfc2961,
    rfc4090,
    rfc4875,
    rfc8370,
    scalability,
    multi_instance,
)
_RANKS = {file.__name__: rank for rank, file in enumerate(_FILES)}

#: Each of these verdicts on INTEGRITY is a problem, whose text is the code's meaning.
INTEGRITY_CODES = {
    "missing": error("integrity-missing", "a key was given, and the message has no INTEGRITY"),
    "bad": error("integrity-bad", "the INTEGRITY digest does not match the key"),
    "unsupported": warning(
        "integrity-unsupported",
        "the INTEGRITY digest was not checked: no HMAC that we know has its length",
    ),
}


@dataclass(frozen=True, slots=True)
class _Plan:
    """A plan holds the problems of a shape, and the rules that such a message must then meet."""

    problems: list[Problem]
    value_rules: list[Rule]
    #: Each entry has an object's index, its rules, and whether a plain route is sure to meet them.
    object_rules: list[tuple[int, list[Rule], bool]]


_MOST_SHAPES = 1024
_LONGEST_SHAPE = 128
_shapes: dict[tuple[Any, ...], _Plan] = {}
_kind = attrgetter("kind")
_STYLE = layers.RSVPStyle.key[0]


def check_message(message: Message, key: IntegrityKey | None = None) -> list[Problem]:
    """This returns every problem of a parsed message, with its faults of format first.

    A Bundle's are its own: check each of its ``messages`` for theirs, or use ``examine``.
    """
    # The caller may have changed the message, so its plan is not kept for others of its shape.
    return _problems(message, _plan(message), _integrity(message, key) if key else None)


def examine(data: bytes, key: IntegrityKey | None = None, cut: int = 0) -> Message:
    """This is like ``parse``, but the message and each sub-message hold all their problems."""
    return _examine(parse(data, cut=cut), key)


def examine_shared(data: bytes, key: IntegrityKey | None = None, cut: int = 0) -> Message:
    """This is ``examine`` by way of ``parse_shared``, so its result is not for a user's program."""
    return _examine(parse_shared(data, 1, cut), key)


def has_errors(message: Message) -> bool:
    """This tells whether an examined message or any of its sub-messages has an error."""
    if message.problems and any(p.severity is ERROR for p in message.problems):
        return True
    return bool(message.messages) and any(map(has_errors, message.messages))


def problem_codes() -> list[str]:
    """This lists the code of every problem that one message can have."""
    codes = [*DECODING_CODES, *LIST_CODES, *INTEGRITY_CODES.values()]
    codes += [code for rule in RULES for code in rule.codes]
    return sorted({code.code for code in codes})


def _examine(message: Message, key: IntegrityKey | None) -> Message:
    if key:
        message.integrity = _integrity(message, key)
    style = message.by_class.get(_STYLE)
    shape = (message.kind, message.whole, style and style.wire, *map(_kind, message.objects))
    plan = _shapes.get(shape) or _kept_plan(message, shape)
    message.problems = _problems(message, plan, message.integrity)
    for part in message.messages:
        _examine(part, key)
    return message


def _problems(message: Message, plan: _Plan, integrity: str | None) -> list[Problem]:
    problems, objects = message.problems + plan.problems, message.objects
    for rule in plan.value_rules:
        problems += rule.check(message, *rule.codes)
    for index, rules, may_be_plain in plan.object_rules:
        item = objects[index]
        if item.meets_rules == len(rules):
            continue
        before = len(problems)
        if not (may_be_plain and rfc3209.is_plain_route(item)):
            for rule in rules:
                if problem := rule.check(item, rule.codes[0]):
                    problems.append(_in_message(message, problem))
        if len(problems) == before:
            item.meets_rules = len(rules)
    if integrity and (code := INTEGRITY_CODES.get(integrity)):
        problems.append(code(code.meaning))
    return list(dict.fromkeys(problems)) if problems else problems


def _in_message(message: Message, problem: Problem) -> Problem:
    """An error message copies objects from the one that it complains of, faults and all."""
    is_copy = message.kind in rfc2205.ERROR_MESSAGES
    return replace(problem, severity=WARNING) if is_copy else problem


def ordered_rules() -> list[Rule]:
    return sorted(RULES, key=lambda rule: _RANKS.get(rule.check.__module__, len(_RANKS)))


@cache
def _message_rules(scope: Scope, kind: type) -> list[Rule]:
    rules = [rule for rule in ordered_rules() if rule.scope is scope]
    if issubclass(kind, layers.RSVPBundle):
        return [rule for rule in rules if {kind, layers.RSVPBundle} & set(rule.messages)]
    return [rule for rule in rules if not rule.messages or kind in rule.messages]


@cache
def _object_rules(kind: type) -> tuple[list[Rule], bool]:
    """Only our own rules are known to find nothing in a plain route."""
    rules = [r for r in ordered_rules() if r.scope is Scope.OBJECT and kind in r.classes]
    return rules, kind in ROUTES and all(rule.check.__module__ in _RANKS for rule in rules)


codepoints.on_change(_shapes.clear)
ON_NEW_RULE.extend([_shapes.clear, _message_rules.cache_clear, _object_rules.cache_clear])


def _plan(message: Message) -> _Plan:
    plan = _Plan([], [], [])
    for rule in _message_rules(Scope.SHAPE, message.kind):
        plan.problems.extend(rule.check(message, *rule.codes))
    for rule in _message_rules(Scope.VALUES, message.kind):
        if not rule.classes or any(map(message.get, rule.classes)):
            plan.value_rules.append(rule)
    # Routes come last, so that a short summary has room for the other problems.
    for at, kind in sorted(enumerate(map(_kind, message.objects)), key=lambda o: o[1] in ROUTES):
        rules, may_be_plain = _object_rules(kind)
        if rules:
            plan.object_rules.append((at, rules, may_be_plain))
    return plan


def _kept_plan(message: Message, shape: tuple[Any, ...]) -> _Plan:
    plan = _plan(message)
    # What is unknown has one kind for all its numbers, so its shape does not tell it apart.
    is_vague = message.kind is RSVP or any(map(rfc2205.is_unknown, message.objects))
    if len(shape) <= _LONGEST_SHAPE and not is_vague:
        if len(_shapes) >= _MOST_SHAPES:
            _shapes.clear()
        _shapes[shape] = plan
    return plan


def _integrity(message: Message, key: IntegrityKey) -> str | None:
    """Neither a challenge (RFC 2747 §4.3) nor a Bundle (RFC 2961 §3.4) has to be signed."""
    signed = message.get(layers.RSVPIntegrity)
    if not signed and issubclass(message.kind, layers.RSVPBundle | layers.RSVPIntegrityChallenge):
        return None
    if not message.whole:
        return "unchecked"
    if not signed:
        return "missing"
    if signed.kind is layers.RSVPIntegrity and algorithm_of(signed.wire) is None:
        return "unsupported"
    return "ok" if verify(message.wire[: int.from_bytes(message.wire[6:8])], key) else "bad"
