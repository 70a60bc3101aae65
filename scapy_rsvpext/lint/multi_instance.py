"""These are the rules of MULTI_INSTANCE (draft-polk-rsvp-multi-instance-object-02)."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.codec.objects import class_name
from scapy_rsvpext.codec.problems import Code, Problem, error, warning
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.multi_instance import MAX_INSTANCES
from scapy_rsvpext.layers.rfc2210 import GUARANTEED
from scapy_rsvpext.lint.rfc2205 import PATH_MESSAGES, RESV_MESSAGES
from scapy_rsvpext.lint.rules import Problems, value_rule

__all__: list[str] = []

Values = Mapping[str, Any]

_SPECS = (layers.RSVPSenderTSpec.key[0], layers.RSVPFlowSpec.key[0])
_POLICY = layers.RSVPPolicyData.key[0]
#: In the messages that ask for resources, our format puts the object just before these.
_FOLLOWERS: dict[Any, Any] = {
    layers.RSVPPath: layers.RSVPSenderTemplate,
    layers.RSVPResv: layers.RSVPStyle,
}
_EMPTY = error("multi-instance-empty", "There is no group, or a group has no instance")
_PLACE = warning("multi-instance-place", "It is not just before the sender descriptor or STYLE")
_PRIMARY = error("multi-instance-primary", "The object that the instances stand in for is absent")
_GROUP = warning("multi-instance-group", "Two groups have one class, or an instance is undefined")
_LIMIT = warning("multi-instance-limit", f"A group has more than {MAX_INSTANCES} instances")
_CLASS = error("multi-instance-class", "An instance is not of its group's class")
_RSPEC = error("multi-instance-rspec", "Guaranteed service has no RSPEC, or an RSPEC has no TSPEC")
_MIXED = error("multi-instance-mixed", "Controlled-Load and Guaranteed instances are together")
_PAIRS = error("multi-instance-priorities", "Priorities do not pair one to one with instances")
_CODES = (_EMPTY, _PLACE, _PRIMARY, _GROUP, _LIMIT, _CLASS, _RSPEC, _MIXED, _PAIRS)


def _problem(code: Code, text: str) -> Problem:
    return code(f"MULTI_INSTANCE: {text}")


def _title(class_num: int) -> str:
    return (
        "PREEMPTION_PRI" if class_num == _POLICY else class_name(class_num) or f"class {class_num}"
    )


def _members(group: Values) -> list[Values]:
    members: list[Values] = group["instances" if "instances" in group else "elements"]
    return members


def _is_priority(element: Values) -> bool:
    return bool(element.get("p_type") == layers.RSVPPreemptionPri.key[0])


@value_rule(*_CODES, classes=[layers.RSVPMultiInstance])
def multi_instance(message: Message, *_: Code) -> Problems:
    """A node acts on the first such object, and a second is a problem of its own."""
    item = message.get(layers.RSVPMultiInstance)
    if not item or item.kind is not layers.RSVPMultiInstance:
        return
    groups = item["groups"]
    yield from _place(message, message.objects.index(item))
    if not groups:
        yield _problem(_EMPTY, "it holds no group (§3.2)")
    for class_num, count in Counter(group["class_num"] for group in groups).items():
        if count > 1:
            yield _problem(_GROUP, f"{count} groups are for {_title(class_num)}")
        if message.kind in _FOLLOWERS and message.whole and not _has_primary(message, class_num):
            yield _problem(_PRIMARY, f"the message has no primary {_title(class_num)} (§3)")
    for group in groups:
        yield from _group(group["class_num"], _members(group))
    members = [member for group in groups for member in _members(group)]
    specs = [member for member in members if member.get("class_num") in _SPECS]
    yield from _services(specs)
    priorities = sum(map(_is_priority, members))
    if priorities not in (0, len(specs)):
        counts = f"{priorities} PREEMPTION_PRI for {len(specs)} TSPEC or FLOWSPEC"
        yield _problem(_PAIRS, f"{counts}; they must pair one to one, or are ignored (§5)")


def _place(message: Message, index: int) -> Problems:
    follower = _FOLLOWERS.get(message.kind)
    found = follower and message.get(follower)
    if message.kind not in PATH_MESSAGES + RESV_MESSAGES:
        yield _problem(_PLACE, f"it has no meaning in {message.title}")
    elif found and found not in message.objects[index + 1 : index + 2]:
        yield _problem(_PLACE, f"it belongs just before {found['name']}")


def _has_primary(message: Message, class_num: int) -> bool:
    if class_num != _POLICY:
        return class_num in message.by_class
    policies = message.all(layers.RSVPPolicyData)
    return any(any(map(_is_priority, item.values.get("elements", ()))) for item in policies)


def _group(class_num: int, members: list[Values]) -> Problems:
    title = _title(class_num)
    if not members:
        yield _problem(_EMPTY, f"the group for {title} holds no instance (§3.2)")
        return
    if len(members) > MAX_INSTANCES:
        text = f"{len(members)} instances of {title}, and a node acts on {MAX_INSTANCES} (§7)"
        yield _problem(_LIMIT, text)
    if class_num == _POLICY:
        if not all(map(_is_priority, members)):
            yield _problem(_GROUP, "the only policy element defined is PREEMPTION_PRI")
        return
    if class_num not in _SPECS:
        yield _problem(_GROUP, f"the draft defines no instances of {title}")
    for member in members:
        if member["class_num"] != class_num:
            stranger = class_name(member["class_num"]) or f"class {member['class_num']}"
            yield _problem(_CLASS, f"the group for {title} holds {stranger} (§3)")
        elif "raw" in member:
            text = f"an instance of {title} has unknown C-Type {member['c_type']}"
            yield _problem(_GROUP, text)


def _services(specs: list[Values]) -> Problems:
    """A TSPEC of the general service stands for Controlled Load (§3.2 rule 4, and §4)."""
    guaranteed = set()
    for spec in specs:
        for service in spec.get("services", [spec] if "service" in spec else []):
            ids = {parameter["id"] for parameter in service["parameters"]}
            has_rspec = layers.RSVPGuaranteedRSpec.key[0] in ids
            has_tspec = service is spec or layers.RSVPTokenBucket.key[0] in ids
            guaranteed.add(has_rspec or service["service"] == GUARANTEED)
            if has_rspec and not has_tspec:
                yield _problem(_RSPEC, "an RSPEC is without its TSPEC (§3.2)")
            elif service["service"] == GUARANTEED and not has_rspec:
                yield _problem(_RSPEC, "a Guaranteed instance has no RSPEC (§4)")
    if len(guaranteed) > 1:
        yield _problem(_MIXED, "Controlled-Load and Guaranteed instances are mixed (§4)")
