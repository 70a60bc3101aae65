"""What is wrong with one message, by the rules of its specification.

A rule is a function from a message to its problems. Adding one is a line in one of two tables.
"""

from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import Any

from scapy_rsvpext import codepoints
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.problems import Problem, Severity
from scapy_rsvpext.codec.wire import Message, parse
from scapy_rsvpext.keys import IntegrityKey
from scapy_rsvpext.layers.messages import RSVPBundle, RSVPIntegrityChallenge
from scapy_rsvpext.layers.multi_instance import RSVPMultiInstance
from scapy_rsvpext.layers.rfc2205 import RSVPStyle
from scapy_rsvpext.layers.rfc2747 import RSVPIntegrity
from scapy_rsvpext.layers.rfc2961 import RSVPMessageIdAck, RSVPMessageIdList
from scapy_rsvpext.layers.scalability import RSVPDraftMessageId, RSVPListDescriptor
from scapy_rsvpext.lint import multi_instance, rfc2205, rfc2961, rfc3209, scalability
from scapy_rsvpext.protocol.signing import verify

__all__ = ["check_message", "examine"]

Rule = Callable[[Message], Iterable[Problem]]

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
    rfc2961.placement,
    rfc2961.message_bodies,
    scalability.list_id,
)
#: Rules that look at values, each with the classes that call for it.
_VALUE_RULES: tuple[tuple[Rule, tuple[Any, ...]], ...] = (
    (rfc2961.zero_flags, (RSVPMessageIdAck, RSVPMessageIdList)),
    (scalability.flags_in_use, (RSVPDraftMessageId, RSVPListDescriptor)),
    (multi_instance.multi_instance, (RSVPMultiInstance,)),
)

_MOST_SHAPES = 1024
_LONGEST_SHAPE = 128
_shapes: dict[tuple[Any, ...], tuple[list[Problem], list[Rule]]] = {}
codepoints.on_change(_shapes.clear)
_kind = attrgetter("kind")
_STYLE = RSVPStyle.key[0]


def check_message(message: Message, key: IntegrityKey | None = None) -> list[Problem]:
    """Every problem of a parsed message, its faults of format first.

    A Bundle's are its own: check each of its ``messages`` for theirs, or use ``examine``.
    """
    return _problems(message, _integrity(message, key) if key else None)


def examine(data: bytes, key: IntegrityKey | None = None, cut: int = 0) -> Message:
    """Like ``parse``, but the message and each sub-message hold all their problems."""
    return _examine(parse(data, cut=cut), key)


def has_errors(message: Message) -> bool:
    """Whether an examined message or any of its sub-messages has an error."""
    if message.problems and any(p.severity is Severity.ERROR for p in message.problems):
        return True
    return bool(message.messages) and any(map(has_errors, message.messages))


def _examine(message: Message, key: IntegrityKey | None) -> Message:
    if key:
        message.integrity = _integrity(message, key)
    message.problems = _problems(message, message.integrity)
    for part in message.messages:
        _examine(part, key)
    return message


def _problems(message: Message, integrity: str | None) -> list[Problem]:
    found, rules = _by_shape(message)
    problems = message.problems + found
    for rule in rules:
        problems += rule(message)
    if integrity:
        problems += _integrity_problems(integrity)
    return list(dict.fromkeys(problems)) if problems else problems


def _by_shape(message: Message) -> tuple[list[Problem], list[Rule]]:
    """The problems of the message's shape, and the rules that its values must then meet."""
    style = message.by_class.get(_STYLE)
    shape = (message.kind, message.whole, style and style.wire, *map(_kind, message.objects))
    known = _shapes.get(shape)
    if known is None:
        if issubclass(message.kind, RSVPBundle):
            return [], [rfc2961.bundle]
        known = (
            [problem for rule in _SHAPE_RULES for problem in rule(message)],
            [rule for rule, kinds in _VALUE_RULES if any(map(message.get, kinds))],
        )
        # What is unknown has one kind for all its numbers, so its shape does not tell it apart.
        is_vague = message.kind is RSVP or any(map(rfc2205.is_unknown, message.objects))
        if len(shape) <= _LONGEST_SHAPE and not is_vague:
            if len(_shapes) >= _MOST_SHAPES:
                _shapes.clear()
            _shapes[shape] = known
    return known


def _integrity(message: Message, key: IntegrityKey) -> str | None:
    """RFC 2747 §4.2. Neither a Bundle (RFC 2961 §3.4) nor a challenge (§4.3) is signed."""
    signed = message.get(RSVPIntegrity)
    if not signed and issubclass(message.kind, RSVPBundle | RSVPIntegrityChallenge):
        return None
    if not message.whole:
        return "unchecked"
    if not signed:
        return "missing"
    return "ok" if verify(message.wire[: int.from_bytes(message.wire[6:8])], key) else "bad"


def _integrity_problems(verdict: str) -> Iterator[Problem]:
    if verdict == "missing":
        yield Problem("integrity-missing", "a key was given, and the message has no INTEGRITY")
    elif verdict == "bad":
        yield Problem("integrity-bad", "the INTEGRITY digest does not match the key")
