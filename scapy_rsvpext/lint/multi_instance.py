"""The rules of MULTI_INSTANCE (draft-polk-rsvp-multi-instance-object-02)."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.codec.objects import class_name
from scapy_rsvpext.codec.problems import Problem, Severity
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.multi_instance import MAX_INSTANCES
from scapy_rsvpext.layers.rfc2210 import GUARANTEED
from scapy_rsvpext.lint.rfc2205 import ERROR, PATH_MESSAGES, RESV_MESSAGES, WARNING

__all__: list[str] = []

Values = Mapping[str, Any]

_SPECS = (layers.RSVPSenderTSpec.key[0], layers.RSVPFlowSpec.key[0])
_POLICY = layers.RSVPPolicyData.key[0]
#: Where the object goes, in our format, in the messages that ask for resources.
_FOLLOWERS: dict[Any, Any] = {
    layers.RSVPPath: layers.RSVPSenderTemplate,
    layers.RSVPResv: layers.RSVPStyle,
}


def _problem(code: str, text: str, severity: Severity = ERROR) -> Problem:
    return Problem(f"multi-instance-{code}", f"MULTI_INSTANCE: {text}", severity)


def _title(class_num: int) -> str:
    return (
        "PREEMPTION_PRI" if class_num == _POLICY else class_name(class_num) or f"class {class_num}"
    )


def _members(group: Values) -> list[Values]:
    members: list[Values] = group["instances" if "instances" in group else "elements"]
    return members


def _is_priority(element: Values) -> bool:
    return bool(element.get("p_type") == layers.RSVPPreemptionPri.key[0])


def multi_instance(message: Message) -> Iterator[Problem]:
    """A node acts on the first such object, and a second is a problem of its own."""
    item = message.get(layers.RSVPMultiInstance)
    if not item or item.kind is not layers.RSVPMultiInstance:
        return
    groups = item["groups"]
    yield from _place(message, message.objects.index(item))
    if not groups:
        yield _problem("empty", "it holds no group (§3.2)")
    for class_num, count in Counter(group["class_num"] for group in groups).items():
        if count > 1:
            yield _problem("group", f"{count} groups are for {_title(class_num)}", WARNING)
        if message.kind in _FOLLOWERS and message.whole and not _has_primary(message, class_num):
            yield _problem("primary", f"the message has no primary {_title(class_num)} (§3)")
    for group in groups:
        yield from _group(group["class_num"], _members(group))
    members = [member for group in groups for member in _members(group)]
    specs = [member for member in members if member.get("class_num") in _SPECS]
    yield from _services(specs)
    priorities = sum(map(_is_priority, members))
    if priorities not in (0, len(specs)):
        counts = f"{priorities} PREEMPTION_PRI for {len(specs)} TSPEC or FLOWSPEC"
        yield _problem("priorities", f"{counts}; they must pair one to one, or are ignored (§5)")


def _place(message: Message, index: int) -> Iterator[Problem]:
    follower = _FOLLOWERS.get(message.kind)
    found = follower and message.get(follower)
    if message.kind not in PATH_MESSAGES + RESV_MESSAGES:
        yield _problem("place", f"it has no meaning in {message.title}", WARNING)
    elif found and found not in message.objects[index + 1 : index + 2]:
        yield _problem("place", f"it belongs just before {found['name']}", WARNING)


def _has_primary(message: Message, class_num: int) -> bool:
    if class_num != _POLICY:
        return class_num in message.by_class
    policies = message.all(layers.RSVPPolicyData)
    return any(any(map(_is_priority, item.values.get("elements", ()))) for item in policies)


def _group(class_num: int, members: list[Values]) -> Iterator[Problem]:
    title = _title(class_num)
    if not members:
        yield _problem("empty", f"the group for {title} holds no instance (§3.2)")
        return
    if len(members) > MAX_INSTANCES:
        text = f"{len(members)} instances of {title}, and a node acts on {MAX_INSTANCES} (§7)"
        yield _problem("limit", text, WARNING)
    if class_num == _POLICY:
        if not all(map(_is_priority, members)):
            yield _problem("group", "the only policy element defined is PREEMPTION_PRI", WARNING)
        return
    if class_num not in _SPECS:
        yield _problem("group", f"the draft defines no instances of {title}", WARNING)
    for member in members:
        if member["class_num"] != class_num:
            stranger = class_name(member["class_num"]) or f"class {member['class_num']}"
            yield _problem("class", f"the group for {title} holds {stranger} (§3)")
        elif "raw" in member:
            text = f"an instance of {title} has unknown C-Type {member['c_type']}"
            yield _problem("group", text, WARNING)


def _services(specs: list[Values]) -> Iterator[Problem]:
    """§3.2 rule 4, and §4. A TSPEC of the general service stands for Controlled Load."""
    guaranteed = set()
    for spec in specs:
        for service in spec.get("services", [spec] if "service" in spec else []):
            ids = {parameter["id"] for parameter in service["parameters"]}
            has_rspec = layers.RSVPGuaranteedRSpec.key[0] in ids
            has_tspec = service is spec or layers.RSVPTokenBucket.key[0] in ids
            guaranteed.add(has_rspec or service["service"] == GUARANTEED)
            if has_rspec and not has_tspec:
                yield _problem("rspec", "an RSPEC is without its TSPEC (§3.2)")
            elif service["service"] == GUARANTEED and not has_rspec:
                yield _problem("rspec", "a Guaranteed instance has no RSPEC (§4)")
    if len(guaranteed) > 1:
        yield _problem("mixed", "Controlled-Load and Guaranteed instances are mixed (§4)")
