"""These rules say which objects a message holds, and in what order (RFC 2205 §3.1)."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.objects import RSVPNull, RSVPUnknownObject, Treatment, class_name
from scapy_rsvpext.codec.problems import ERROR, WARNING, Code, error, warning
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers.rfc2205 import Style
from scapy_rsvpext.lint.rules import Problems, shape_rule
from scapy_rsvpext.protocol.descriptors import style_of

__all__: list[str] = []

PATH_MESSAGES = (layers.RSVPPath, layers.RSVPPathErr, layers.RSVPPathTear)
RESV_MESSAGES = (layers.RSVPResv, layers.RSVPResvErr, layers.RSVPResvTear, layers.RSVPResvConf)
#: Their descriptors are copied from the message in error, faults and all.
ERROR_MESSAGES = (layers.RSVPPathErr, layers.RSVPResvErr, layers.RSVPNotify)

_ONCE_IN_ANY = (
    layers.RSVPIntegrity,
    layers.RSVPMessageId,
    layers.RSVPTimeValues,
    layers.RSVPHelloRequest,
    layers.RSVPSequence,
)
#: Later messages, such as Notify, speak of several RSVP sessions and repeat these.
_ONCE_IN_CLASSIC = (
    layers.RSVPSession,
    layers.RSVPHop,
    layers.RSVPErrorSpec,
    layers.RSVPScope,
    layers.RSVPStyle,
    layers.RSVPResvConfirm,
    layers.RSVPSenderTemplate,
    layers.RSVPSenderTSpec,
    layers.RSVPAdspec,
    layers.RSVPLabelRequest,
    layers.RSVPDraftMessageId,
    layers.RSVPMultiInstance,
)
#: A Path may repeat these, to no effect (RFC 3209 §4.3, §4.4 and §4.7).
_FIRST_COUNTS = (layers.RSVPExplicitRoute, layers.RSVPRecordRoute, layers.RSVPSessionAttribute)
_STYLE = layers.RSVPStyle.key[0]
_FLOWSPEC, _FILTER_SPEC = layers.RSVPFlowSpec.key[0], layers.RSVPFilterSpec.key[0]
_FATES = {
    Treatment.REJECT: "rejects the message",
    Treatment.DROP: "drops the object",
    Treatment.TRIGGER: "forwards the object",
    Treatment.FORWARD: "forwards the object",
}


def is_unknown(item: Object) -> bool:
    return issubclass(item.kind, RSVPUnknownObject)


@shape_rule(warning("unknown-type"), messages=[RSVP])
def unknown_type(message: Message, problem: Code) -> Problems:
    """The message type is unknown, so the sender may know more than we do."""
    if len(message.wire) > 1:
        yield problem(f"message type {message.type} is unknown")


@shape_rule(warning("unknown-class"), warning("unknown-c-type"))
def unknown_objects(message: Message, of_class: Code, of_c_type: Code) -> Problems:
    """An object is not decoded, or is vendor-private (RFC 2205 §3.10)."""
    for item in message.objects:
        number = item.class_num
        if not is_unknown(item) or item.problems or number == RSVPNull.key[0]:
            continue
        fate = _FATES[Treatment.of(number)]
        if item.kind is not RSVPUnknownObject:
            yield of_class(f"class {number} is vendor-private; another vendor's node {fate}")
        elif "treatment" in item.values:
            yield of_class(f"class {number} is unknown; a node that does not know it {fate}")
        else:
            text = f"C-Type {item['c_type']} of {item['name']} (class {number}) is unknown"
            yield of_c_type(text)


@shape_rule(error("missing-object"))
def required_objects(message: Message, problem: Code) -> Problems:
    """A required object is absent."""
    if message.whole:
        for need in message.missing():
            kinds = need if isinstance(need, tuple) else (need,)
            yield problem(f"the {message.title} has no {' or '.join(map(_class_title, kinds))}")


def _class_title(kind: Any) -> str:
    return "HELLO" if kind is layers.RSVPHelloRequest else str(kind._name)


@shape_rule(error("duplicate-object"))
def duplicates(message: Message, problem: Code) -> Problems:
    """An object is repeated. It is a warning where RFC 3209 lets the first one count."""
    counts = Counter(item.class_num for item in message.objects)
    classic = message.kind in PATH_MESSAGES + RESV_MESSAGES
    for kind in _ONCE_IN_ANY + (_ONCE_IN_CLASSIC if classic else ()):
        if (count := counts[kind.key[0]]) > 1:
            yield problem(f"there are {count} {_class_title(kind)} objects, and one is allowed")
    for kind in _FIRST_COUNTS if message.kind is layers.RSVPPath else ():
        if (count := len(message.all(kind))) > 1:
            text = f"there are {count} {kind._name} objects, and only the first counts"
            yield problem(text, WARNING)


@shape_rule(error("sender-descriptor"), messages=PATH_MESSAGES)
def sender_descriptor(message: Message, problem: Code) -> Problems:
    """SENDER_TEMPLATE or SENDER_TSPEC is without the other (RFC 2205 §3.1.3). It is a warning
    outside a Path, and a PathTear needs no TSPEC.
    """
    if not message.whole:
        return
    severity = ERROR if message.kind is layers.RSVPPath else WARNING
    template, tspec = message.get(layers.RSVPSenderTemplate), message.get(layers.RSVPSenderTSpec)
    if not template and (rest := tspec or message.get(layers.RSVPAdspec)):
        yield problem(f"{class_name(rest.class_num)} has no SENDER_TEMPLATE", severity)
    elif template and not tspec and message.kind is not layers.RSVPPathTear:
        yield problem("SENDER_TEMPLATE has no SENDER_TSPEC", severity)


@shape_rule(
    error("unknown-style", "The style is not FF, SE or WF. It is a warning in a ResvErr"),
    warning("object-order", "The flow descriptors come before STYLE"),
    error("flow-descriptor"),
    messages=RESV_MESSAGES,
)
def flow_descriptors(message: Message, odd: Code, early: Code, unfit: Code) -> Problems:
    """FLOWSPEC and FILTER_SPEC do not fit the style (RFC 2205 §3.1.4). It is a warning in a
    ResvErr, and for FF with no FILTER_SPEC. The list may be empty.
    """
    style = message.get(layers.RSVPStyle)
    if not style or style.kind is not layers.RSVPStyle:
        return
    severity = WARNING if message.kind in ERROR_MESSAGES else ERROR
    if style_of(style) not in list(Style):
        yield odd(f"style {style['style']:#x} is not FF, SE or WF", severity)
        return
    classes = [item.class_num for item in message.objects]
    flows = [number for number in classes if number in (_FLOWSPEC, _FILTER_SPEC)]
    if flows and classes.index(flows[0]) < classes.index(_STYLE):
        yield early("the flow descriptors must follow STYLE")
    if flows and message.whole:
        name = Style(style_of(style))
        if name is Style.FF and _FILTER_SPEC not in flows:
            severity = WARNING  # Click sends this, and it reserves nothing.
        for text in _flow_faults(message, name, flows):
            yield unfit(text, severity)


def _flow_faults(message: Message, style: Style, flows: list[int]) -> Iterator[str]:
    if style is Style.WF and _FILTER_SPEC in flows:
        yield "style WF takes no FILTER_SPEC"
    if style is not Style.WF and _FILTER_SPEC not in flows:
        yield f"style {style.name} needs a FILTER_SPEC"
        return
    if message.kind is layers.RSVPResvTear:  # Its FLOWSPECs are ignored (§3.1.6).
        return
    if style is not Style.FF and (count := flows.count(_FLOWSPEC)) > 1:
        yield f"style {style.name} takes one FLOWSPEC, not {count}"
    elif flows[0] != _FLOWSPEC and (style, message.kind) != (Style.FF, layers.RSVPResvErr):
        yield "the first flow descriptor must begin with a FLOWSPEC"
    elif style is Style.FF and (flows[-1] == _FLOWSPEC or (_FLOWSPEC,) * 2 in pairwise(flows)):
        yield "style FF needs a FILTER_SPEC after each FLOWSPEC"
