"""What is wrong with one message, by the rules of its specification.

A rule is a function from a message to its problems, or from one object to its problem or None.
Adding one is a line in one of three tables.
"""

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import replace
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

from scapy_rsvpext import codepoints, layers
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.problems import Problem, Severity
from scapy_rsvpext.codec.wire import Message, Object, parse, parse_shared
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
from scapy_rsvpext.protocol.signing import algorithm_of, verify

__all__ = ["check_message", "examine"]

Rule = Callable[[Message], Iterable[Problem]]
ObjectRule = Callable[[Object], Problem | None]

#: Rules that look only at a message's shape: its kind, its style, and the kinds of its objects.
#: A capture has few shapes, so their findings are kept.
_SHAPE_RULES: tuple[Rule, ...] = (
    rfc2205.unknowns,
    rfc2205.required_objects,
    rfc2205.duplicates,
    rfc3209.duplicates,
    rfc2205.sender_descriptor,
    rfc3209.tunnel_path,
    rfc2205.flow_descriptors,
    rfc3209.labels,
    rfc3209.label_position,
    rfc3209.recorded_route_position,
    rfc2961.placement,
    rfc2961.message_bodies,
    rfc4090.request_in_resv,
    rfc4090.request_in_detour,
    rfc4875.primary_route,
    rfc4875.secondary_route_order,
    scalability.list_id,
)
#: Rules that look at values, each with the classes that call for it.
_VALUE_RULES: tuple[tuple[Rule, tuple[Any, ...]], ...] = (
    (rfc2961.zero_flags, (layers.RSVPMessageIdAck, layers.RSVPMessageIdList)),
    (rfc2961.empty_lists, (layers.RSVPMessageIdList,)),
    (rfc4090.detour_flags, (layers.RSVPDetour,)),
    (rfc4090.label_recording, (layers.RSVPSessionAttribute, layers.RSVPFastReroute)),
    (rfc4875.branches, (layers.RSVPP2MPSecondaryExplicitRoute,)),
    (rfc4875.one_label_for_each_lsp, (layers.RSVPS2LSubLsp,)),
    (rfc4875.one_lsp_for_each_label, (layers.RSVPS2LSubLsp,)),
    (rfc8370.refresh_reduction, (layers.RSVPCapability,)),
    (rfc8370.flow_control, (layers.RSVPCapability,)),
    (scalability.flags_in_use, (layers.RSVPDraftMessageId, layers.RSVPListDescriptor)),
    (multi_instance.multi_instance, (layers.RSVPMultiInstance,)),
)
_ROUTES = rfc3209.EXPLICIT_ROUTES + rfc3209.RECORDED_ROUTES
#: Rules that look at one object alone, each with the very kinds that it is for. None is asked about
#: a route that passes ``rfc3209.is_plain_route``: narrow that for a rule which one could break.
_OBJECT_RULES: tuple[tuple[ObjectRule, Container[Any]], ...] = (
    (rfc3032.reserved_label, (layers.RSVPLabel, *_ROUTES)),
    (rfc3032.label_range, (layers.RSVPLabel, *_ROUTES)),
    (rfc3209.priority_range, rfc3209.PRIORITIES),
    (rfc3209.setup_priority, rfc3209.PRIORITIES),
    (rfc3209.hello_instance, (layers.RSVPHelloRequest, layers.RSVPHelloAck)),
    (rfc3209.reserved_bits, rfc3209.MUST_BE_ZERO),
    (rfc3209.dlci_range, (layers.RSVPFrameRelayLabelRequest,)),
    (rfc3209.empty_route, (layers.RSVPExplicitRoute, layers.RSVPRecordRoute)),
    (rfc3209.subobject_lengths, _ROUTES),
    (rfc3209.prefix_lengths, _ROUTES),
    (rfc3209.route_loop, rfc3209.RECORDED_ROUTES),
    (rfc3209.recorded_label, (layers.RSVPRecordRoute,)),
    (rfc4090.empty_detour, (layers.RSVPDetour, layers.RSVPDetour6)),
    (rfc4090.recorded_protection, rfc3209.RECORDED_ROUTES),
)


class _RulePlan(NamedTuple):
    """The problems of a shape, and the rules that a message of that shape must then meet."""

    problems: list[Problem]
    value_rules: list[Rule]
    #: The index of each object that has rules of its own, those rules, and whether it is a route.
    object_rules: list[tuple[int, list[ObjectRule], bool]]


_MOST_SHAPES = 1024
_LONGEST_SHAPE = 128
_shapes: dict[tuple[Any, ...], _RulePlan] = {}
codepoints.on_change(_shapes.clear)
_kind = attrgetter("kind")
_STYLE = layers.RSVPStyle.key[0]


def check_message(message: Message, key: IntegrityKey | None = None) -> list[Problem]:
    """Every problem of a parsed message, its faults of format first.

    A Bundle's are its own: check each of its ``messages`` for theirs, or use ``examine``.
    """
    # The caller may have changed the message, so its plan is not kept for others of its shape.
    return _problems(message, _plan(message), _integrity(message, key) if key else None)


def examine(data: bytes, key: IntegrityKey | None = None, cut: int = 0) -> Message:
    """Like ``parse``, but the message and each sub-message hold all their problems."""
    return _examine(parse(data, cut=cut), key)


def examine_shared(data: bytes, key: IntegrityKey | None = None, cut: int = 0) -> Message:
    """This is ``examine`` by way of ``parse_shared``, so its result is not for a user's program."""
    return _examine(parse_shared(data, 1, cut), key)


def has_errors(message: Message) -> bool:
    """Whether an examined message or any of its sub-messages has an error."""
    if message.problems and any(p.severity is Severity.ERROR for p in message.problems):
        return True
    return bool(message.messages) and any(map(has_errors, message.messages))


def _examine(message: Message, key: IntegrityKey | None) -> Message:
    if key:
        message.integrity = _integrity(message, key)
    message.problems = _problems(message, _by_shape(message), message.integrity)
    for part in message.messages:
        _examine(part, key)
    return message


def _problems(message: Message, plan: _RulePlan, integrity: str | None) -> list[Problem]:
    found, value_rules, object_rules = plan
    problems, objects = message.problems + found, message.objects
    for rule in value_rules:
        problems += rule(message)
    for index, rules, is_route in object_rules:
        item = objects[index]
        if item.meets_rules:
            continue
        before = len(problems)
        if not (is_route and rfc3209.is_plain_route(item)):
            for object_rule in rules:
                if problem := object_rule(item):
                    problems.append(_in_message(message, problem))
        item.meets_rules = len(problems) == before
    if integrity:
        problems += _integrity_problems(integrity)
    return list(dict.fromkeys(problems)) if problems else problems


def _in_message(message: Message, problem: Problem) -> Problem:
    """An error message copies objects from the one that it complains of, faults and all."""
    is_copy = message.kind in rfc2205.ERROR_MESSAGES
    return replace(problem, severity=Severity.WARNING) if is_copy else problem


@cache
def _rules_for(kind: type) -> list[ObjectRule]:
    return [rule for rule, kinds in _OBJECT_RULES if kind in kinds]


def _plan(message: Message) -> _RulePlan:
    if issubclass(message.kind, layers.RSVPBundle):
        return _RulePlan([], [rfc2961.bundle], [])
    # Routes come last, so that a short summary has room for the other problems.
    placed = sorted(enumerate(map(_kind, message.objects)), key=lambda pair: pair[1] in _ROUTES)
    return _RulePlan(
        [problem for rule in _SHAPE_RULES for problem in rule(message)],
        [rule for rule, kinds in _VALUE_RULES if any(map(message.get, kinds))],
        [(at, _rules_for(kind), kind in _ROUTES) for at, kind in placed if _rules_for(kind)],
    )


def _by_shape(message: Message) -> _RulePlan:
    style = message.by_class.get(_STYLE)
    shape = (message.kind, message.whole, style and style.wire, *map(_kind, message.objects))
    known = _shapes.get(shape)
    if known is None:
        known = _plan(message)
        # What is unknown has one kind for all its numbers, so its shape does not tell it apart.
        is_vague = message.kind is RSVP or any(map(rfc2205.is_unknown, message.objects))
        if len(shape) <= _LONGEST_SHAPE and not is_vague:
            if len(_shapes) >= _MOST_SHAPES:
                _shapes.clear()
            _shapes[shape] = known
    return known


def _integrity(message: Message, key: IntegrityKey) -> str | None:
    """RFC 2747 §4.2. Neither a Bundle (RFC 2961 §3.4) nor a challenge (§4.3) is signed."""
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


def _integrity_problems(verdict: str) -> Iterator[Problem]:
    if verdict == "missing":
        yield Problem("integrity-missing", "a key was given, and the message has no INTEGRITY")
    elif verdict == "unsupported":
        text = "the INTEGRITY digest was not checked: no HMAC that we know has its length"
        yield Problem("integrity-unsupported", text, Severity.WARNING)
    elif verdict == "bad":
        yield Problem("integrity-bad", "the INTEGRITY digest does not match the key")
