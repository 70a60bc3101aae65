"""Which objects a message holds, and in what order (RFC 2205 §3.1).

These rules see only a message's shape; ``checks.py`` says what that is.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.objects import RSVPNull, RSVPUnknownObject, Treatment, class_name
from scapy_rsvpext.codec.problems import Problem, Severity
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers.rfc2205 import Style
from scapy_rsvpext.protocol.descriptors import style_of

__all__: list[str] = []

ERROR, WARNING = Severity.ERROR, Severity.WARNING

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


def unknowns(message: Message) -> Iterator[Problem]:
    """RFC 2205 §3.10. These are warnings, since the sender may know more than we do."""
    if message.kind is RSVP and len(message.wire) > 1:
        yield Problem("unknown-type", f"message type {message.type} is unknown", WARNING)
    for item in message.objects:
        number = item.class_num
        if not is_unknown(item) or item.problems or number == RSVPNull.key[0]:
            continue
        fate = _FATES[Treatment.of(number)]
        if item.kind is not RSVPUnknownObject:
            text = f"class {number} is vendor-private; another vendor's node {fate}"
            yield Problem("unknown-class", text, WARNING)
        elif "treatment" in item.values:
            text = f"class {number} is unknown; a node that does not know it {fate}"
            yield Problem("unknown-class", text, WARNING)
        else:
            text = f"C-Type {item['c_type']} of {item['name']} (class {number}) is unknown"
            yield Problem("unknown-c-type", text, WARNING)


def required_objects(message: Message) -> Iterator[Problem]:
    if message.whole:
        for need in message.missing():
            kinds = need if isinstance(need, tuple) else (need,)
            yield missing(message, " or ".join(map(_class_title, kinds)))


def _class_title(kind: Any) -> str:
    return "HELLO" if kind is layers.RSVPHelloRequest else str(kind._name)


def missing(message: Message, what: str, severity: Severity = ERROR) -> Problem:
    return Problem("missing-object", f"the {message.title} has no {what}", severity)


def duplicates(message: Message) -> Iterator[Problem]:
    counts = Counter(item.class_num for item in message.objects)
    classic = message.kind in PATH_MESSAGES + RESV_MESSAGES
    for kind in _ONCE_IN_ANY + (_ONCE_IN_CLASSIC if classic else ()):
        if (count := counts[kind.key[0]]) > 1:
            text = f"there are {count} {_class_title(kind)} objects, and one is allowed"
            yield Problem("duplicate-object", text)


def sender_descriptor(message: Message) -> Iterator[Problem]:
    """RFC 2205 §3.1.3 makes it optional. A PathTear needs no TSPEC."""
    if message.kind not in PATH_MESSAGES or not message.whole:
        return
    severity = ERROR if message.kind is layers.RSVPPath else WARNING
    template, tspec = message.get(layers.RSVPSenderTemplate), message.get(layers.RSVPSenderTSpec)
    if not template and (rest := tspec or message.get(layers.RSVPAdspec)):
        text = f"{class_name(rest.class_num)} has no SENDER_TEMPLATE"
        yield Problem("sender-descriptor", text, severity)
    elif template and not tspec and message.kind is not layers.RSVPPathTear:
        yield Problem("sender-descriptor", "SENDER_TEMPLATE has no SENDER_TSPEC", severity)


def flow_descriptors(message: Message) -> Iterator[Problem]:
    """RFC 2205 §3.1.4. The list may be empty."""
    style = message.get(layers.RSVPStyle)
    if message.kind not in RESV_MESSAGES or not style or style.kind is not layers.RSVPStyle:
        return
    severity = WARNING if message.kind in ERROR_MESSAGES else ERROR
    if style_of(style) not in list(Style):
        yield Problem("unknown-style", f"style {style['style']:#x} is not FF, SE or WF", severity)
        return
    classes = [item.class_num for item in message.objects]
    flows = [number for number in classes if number in (_FLOWSPEC, _FILTER_SPEC)]
    if flows and classes.index(flows[0]) < classes.index(_STYLE):
        yield Problem("object-order", "the flow descriptors must follow STYLE", WARNING)
    if flows and message.whole:
        name = Style(style_of(style))
        if name is Style.FF and _FILTER_SPEC not in flows:
            severity = WARNING  # Click sends this, and it reserves nothing.
        for text in _flow_faults(message, name, flows):
            yield Problem("flow-descriptor", text, severity)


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
