"""The rules of LSP tunnels (RFC 3209)."""

import re
from collections.abc import Iterator
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Problem, Severity
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers.subobjects import UNNUMBERED_BRIEF
from scapy_rsvpext.lint.rfc2205 import ERROR, WARNING, missing

__all__: list[str] = []

#: A Path may repeat these, to no effect (§4.3, §4.4 and §4.7).
_FIRST_COUNTS = (layers.RSVPExplicitRoute, layers.RSVPRecordRoute, layers.RSVPSessionAttribute)

_TUNNELS = (
    layers.RSVPTunnelSession,
    layers.RSVPTunnelSession6,
    layers.RSVPP2MPSession,
    layers.RSVPP2MPSession6,
)
_LABEL, _FILTER_SPEC = layers.RSVPLabel.key[0], layers.RSVPFilterSpec.key[0]
_LABEL_HOP, _UNNUMBERED_HOP = layers.RSVPRroLabel.key[0], layers.RSVPRroUnnumbered.key[0]
_RECORD_ROUTE, _NULL = layers.RSVPRecordRoute.key[0], layers.RSVPNull.key[0]

#: A secondary route has the subobjects of its primary (RFC 4873 §4.1 and §5.1, RFC 4875 §19.5).
EXPLICIT_ROUTES = (
    layers.RSVPExplicitRoute,
    layers.RSVPSecondaryExplicitRoute,
    layers.RSVPP2MPSecondaryExplicitRoute,
)
RECORDED_ROUTES = (
    layers.RSVPRecordRoute,
    layers.RSVPSecondaryRecordRoute,
    layers.RSVPP2MPSecondaryRecordRoute,
)
#: Where each object that has priorities is defined.
PRIORITIES: dict[Any, str] = {
    layers.RSVPSessionAttribute: "RFC 3209 §4.7.1",
    layers.RSVPAffinitySessionAttribute: "RFC 3209 §4.7.2",
    layers.RSVPFastReroute: "RFC 4090 §4.1",
    layers.RSVPLegacyFastReroute: "RFC 4090 §4.1",
}
#: Where each says that its reserved bits must be zero. RFC 4974 took those of a tunnel's SESSION.
MUST_BE_ZERO: dict[Any, str] = {
    layers.RSVPLabelRequest: "RFC 3209 §4.2.1",
    layers.RSVPAtmLabelRequest: "RFC 3209 §4.2.2",
    layers.RSVPFrameRelayLabelRequest: "RFC 3209 §4.2.3",
    layers.RSVPTunnelSenderTemplate: "RFC 3209 §4.6.2",
    layers.RSVPTunnelSenderTemplate6: "RFC 3209 §4.6.2",
    layers.RSVPTunnelFilterSpec: "RFC 3209 §4.6.3",
    layers.RSVPTunnelFilterSpec6: "RFC 3209 §4.6.3",
    layers.RSVPP2MPSession: "RFC 4875 §19.1",
    layers.RSVPP2MPSession6: "RFC 4875 §19.1",
}
_RESERVED = frozenset(("reserved", "reserved2", "reserved3"))
_LOWEST_PRIORITY = 7
_LARGEST_SHORT_DLCI = 1023
_ADDRESS_BITS = {"IPv4": 32, "IPv6": 128}
#: Different routers may record the same one of these: it is unspecified, or link-local.
_AMBIGUOUS = re.compile(r"0\.0\.0\.0$|::$|169\.254\.|fe[89ab].:")
#: An IPv4 subobject for one host, strict or loose, with no flag. The group is its address.
_PLAIN_HOP = re.compile(rb"[\x01\x81]\x08(....)\x20\x00", re.DOTALL)


def _is_tunnel(message: Message) -> bool:
    session = message.get(layers.RSVPSession)
    return session is not None and session.kind in _TUNNELS


def duplicates(message: Message) -> Iterator[Problem]:
    for kind in _FIRST_COUNTS if message.kind is layers.RSVPPath else ():
        if (count := len(message.all(kind))) > 1:
            text = f"there are {count} {kind._name} objects, and only the first counts"
            yield Problem("duplicate-object", text, WARNING)


def tunnel_path(message: Message) -> Iterator[Problem]:
    """§3.1: the sender descriptor is no longer optional."""
    if message.kind is layers.RSVPPath and message.whole and _is_tunnel(message):
        if not message.get(layers.RSVPSenderTemplate) and not message.get(layers.RSVPSenderTSpec):
            yield Problem(
                "sender-descriptor", "the Path of an LSP tunnel needs a sender (RFC 3209 §3.1)"
            )
        if not message.get(layers.RSVPLabelRequest):
            yield missing(message, "LABEL_REQUEST, which an LSP tunnel needs", WARNING)


def labels(message: Message) -> Iterator[Problem]:
    """§3.2: a LABEL belongs to the FILTER_SPEC before it."""
    if message.kind is not layers.RSVPResv:
        return
    order = [item.class_num for item in message.objects if item.class_num in (_FILTER_SPEC, _LABEL)]
    if _FILTER_SPEC not in order:
        return
    if (_LABEL, _LABEL) in pairwise([_LABEL, *order]):
        text = "each LABEL must follow a FILTER_SPEC of its own (RFC 3209 §3)"
        yield Problem("flow-descriptor", text)
    elif message.whole and _is_tunnel(message) and 2 * order.count(_LABEL) < len(order):
        text = "a sender of an LSP tunnel has no LABEL (RFC 3209 §4.2.4)"
        yield Problem("flow-descriptor", text, WARNING)


def label_position(message: Message) -> Iterator[Problem]:
    """A warning, since §3 has receivers accept any order within one sender's objects."""
    if message.kind is not layers.RSVPResv or any(labels(message)):
        return
    classes = [item.class_num for item in message.objects if item.class_num != _NULL]
    before_labels = {first for first, second in pairwise(classes) if second == _LABEL}
    if _FILTER_SPEC in classes and before_labels - {_FILTER_SPEC}:
        text = "a LABEL must come right after its FILTER_SPEC (RFC 3209 §4.1)"
        yield Problem("object-order", text, WARNING)


def recorded_route_position(message: Message) -> Iterator[Problem]:
    """In a Resv, a RECORD_ROUTE belongs to the FILTER_SPEC before it."""
    order = [o.class_num for o in message.objects if o.class_num in (_FILTER_SPEC, _RECORD_ROUTE)]
    if message.kind is not layers.RSVPResv or _FILTER_SPEC not in order:
        return
    if order[0] == _RECORD_ROUTE:
        yield Problem("flow-descriptor", "a RECORD_ROUTE must follow its FILTER_SPEC (RFC 3209 §3)")
    elif (_RECORD_ROUTE, _RECORD_ROUTE) in pairwise(order):
        text = "only the first RECORD_ROUTE of a sender counts (RFC 3209 §4.4)"
        yield Problem("duplicate-object", text, WARNING)


def priority_range(item: Object) -> Problem | None:
    for name in ("setup_priority", "holding_priority"):
        if item.values[name] > _LOWEST_PRIORITY:
            text = f"{item['name']}: {name.replace('_', ' ')} {item[name]} is not 0 to 7"
            return Problem("priority-range", f"{text} ({PRIORITIES[item.kind]})")
    return None


def setup_priority(item: Object) -> Problem | None:
    """Two such LSPs can preempt each other without end. 0 is the highest priority."""
    setup, holding = item.values["setup_priority"], item.values["holding_priority"]
    if setup < holding <= _LOWEST_PRIORITY:
        text = f"{item['name']}: setup priority {setup} outranks holding priority {holding}"
        return Problem("setup-priority", f"{text} (RFC 3209 §4.7.3)", WARNING)
    return None


def hello_instance(item: Object) -> Problem | None:
    """The neighbour takes it for a loss of communication (§5.3)."""
    if not item["src_instance"]:
        text = f"{item['name']}: the source instance must not be 0 (RFC 3209 §5.2.2)"
        return Problem("hello-instance", text)
    return None


def reserved_bits(item: Object) -> Problem | None:
    """A warning, since receivers ignore them. Values hold a reserved field only if it is set."""
    if not _RESERVED.isdisjoint(item.values):
        text = f"{item['name']}: reserved bits are not zero ({MUST_BE_ZERO[item.kind]})"
        return Problem("reserved-bits", text, WARNING)
    return None


def dlci_range(item: Object) -> Problem | None:
    dlci = max(item["min_dlci"], item["max_dlci"])
    if item["dli"] == 0 and dlci > _LARGEST_SHORT_DLCI:
        text = f"LABEL_REQUEST: DLCI {dlci} does not fit in the 10 bits stated (RFC 3209 §4.2.3)"
        return Problem("label-range", text)
    return None


def is_plain_route(item: Object) -> bool:
    """Whether it has nothing but IPv4 hosts, each once and with no flag. That breaks no rule."""
    hosts = set(_PLAIN_HOP.findall(item.wire, 4))
    return 0 < 8 * len(hosts) == len(item.wire) - 4


def _route_problem(item: Object, code: str, text: str, severity: Severity = ERROR) -> Problem:
    section = "§4.3.3" if item.kind in EXPLICIT_ROUTES else "§4.4.1"
    return Problem(code, f"{item['name']}: {text} (RFC 3209 {section})", severity)


def empty_route(item: Object) -> Problem | None:
    """freeRtr's head-end asks for a recorded route with an empty one, and gets away with it."""
    if item.values["subobjects"]:
        return None
    if item.class_num == _RECORD_ROUTE:
        return Problem("route-empty", "RECORD_ROUTE has no subobject (RFC 3209 §4.4.1)", WARNING)
    return Problem("route-empty", "EXPLICIT_ROUTE has no subobject (RFC 3209 §4.3.4.1)")


def subobject_lengths(item: Object) -> Problem | None:
    """A subobject of a fixed size has been measured already, when it was decoded."""
    at, wire = 4, item.wire
    for number in range(1, len(item.values["subobjects"]) + 1):
        length = wire[at + 1]
        if length % 4:
            text = f"subobject {number} has length {length}, not a multiple of 4"
            return _route_problem(item, "subobject-length", text)
        at += length
    return None


def prefix_lengths(item: Object) -> Problem | None:
    """An explicit hop may be a subnet. A recorded one is a host."""
    odd = []
    for hop in item.values["subobjects"]:
        if (bits := _ADDRESS_BITS.get(hop["name"])) and hop["prefix_length"] != bits:
            odd.append((hop["prefix_length"] - bits, bits, hop))
    if not odd:
        return None
    excess, bits, hop = max(odd, key=itemgetter(0))
    text = f"{hop['address']} has prefix length {hop['prefix_length']}"
    if excess > 0:
        return _route_problem(item, "prefix-length", f"{text}, more than {bits}")
    if item.kind in RECORDED_ROUTES:
        return _route_problem(item, "prefix-length", f"{text}, not {bits}", WARNING)
    return None


def _recorded_hops(item: Object) -> Iterator[str]:
    for hop in item.values["subobjects"]:
        if hop["name"] in _ADDRESS_BITS and not _AMBIGUOUS.match(hop["address"]):
            yield hop["address"]
        elif hop["type"] == _UNNUMBERED_HOP:
            yield UNNUMBERED_BRIEF.format_map(hop)


def route_loop(item: Object) -> Problem | None:
    """Twice in a row is no loop: a router may record its ID and then an interface (RFC 4561 §3)."""
    hops = item.values["subobjects"]
    if len({hop.get("address") or hop.get("router_id") for hop in hops}) == len(hops):
        return None
    seen = set()
    for hop, _ in groupby(_recorded_hops(item)):
        if hop in seen:
            text = f"{item['name']} has a loop: it passes {hop} twice (RFC 3209 §4.4.4)"
            return Problem("route-loop", text)
        seen.add(hop)
    return None


def recorded_label(item: Object) -> Problem | None:
    """A router pushes its label and then its address, so a label is never on top."""
    hops = item.values["subobjects"]
    if hops and hops[0]["type"] == _LABEL_HOP:
        text = "RECORD_ROUTE begins with a label, and not with an address (RFC 3209 §4.4.3)"
        return Problem("route-label", text)
    return None
