"""These are the rules of LSP tunnels (RFC 3209)."""

import re
from collections.abc import Iterator
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import WARNING, Code, Problem, error, warning
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers.subobjects import UNNUMBERED_BRIEF
from scapy_rsvpext.lint.rules import Problems, object_rule, shape_rule

__all__: list[str] = []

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
ROUTES = EXPLICIT_ROUTES + RECORDED_ROUTES
#: These objects have priorities, and each is given with the section that defines it.
PRIORITIES: dict[Any, str] = {
    layers.RSVPSessionAttribute: "RFC 3209 §4.7.1",
    layers.RSVPAffinitySessionAttribute: "RFC 3209 §4.7.2",
    layers.RSVPFastReroute: "RFC 4090 §4.1",
    layers.RSVPLegacyFastReroute: "RFC 4090 §4.1",
}
#: These sections say that reserved bits must be zero. RFC 4974 took those of a tunnel's SESSION.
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
#: This is an IPv4 subobject for one host, strict or loose, with no flag. The group is its address.
_PLAIN_HOP = re.compile(rb"[\x01\x81]\x08(....)\x20\x00", re.DOTALL)


def _is_tunnel(message: Message) -> bool:
    session = message.get(layers.RSVPSession)
    return session is not None and session.kind in _TUNNELS


@shape_rule(
    error("sender-descriptor", "An LSP's Path has no sender descriptor (§3.1)"),
    warning("missing-object", "An LSP's Path has no LABEL_REQUEST (§3.1)"),
    messages=[layers.RSVPPath],
)
def tunnel_path(message: Message, no_sender: Code, no_request: Code) -> Problems:
    if message.whole and _is_tunnel(message):
        if not message.get(layers.RSVPSenderTemplate) and not message.get(layers.RSVPSenderTSpec):
            yield no_sender("the Path of an LSP tunnel needs a sender (RFC 3209 §3.1)")
        if not message.get(layers.RSVPLabelRequest):
            yield no_request("the Path has no LABEL_REQUEST, which an LSP tunnel needs")


@shape_rule(error("flow-descriptor"), messages=[layers.RSVPResv])
def labels(message: Message, problem: Code) -> Problems:
    """A LABEL has no FILTER_SPEC of its own (§3.2). A sender with no LABEL is a warning."""
    order = [item.class_num for item in message.objects if item.class_num in (_FILTER_SPEC, _LABEL)]
    if _FILTER_SPEC not in order:
        return
    if (_LABEL, _LABEL) in pairwise([_LABEL, *order]):
        yield problem("each LABEL must follow a FILTER_SPEC of its own (RFC 3209 §3)")
    elif message.whole and _is_tunnel(message) and 2 * order.count(_LABEL) < len(order):
        yield problem("a sender of an LSP tunnel has no LABEL (RFC 3209 §4.2.4)", WARNING)


@shape_rule(warning("object-order"), messages=[layers.RSVPResv])
def label_position(message: Message, problem: Code) -> Problems:
    """A LABEL is not right after its FILTER_SPEC (§4.1), which receivers accept (§3)."""
    if any(labels(message, problem)):
        return
    classes = [item.class_num for item in message.objects if item.class_num != _NULL]
    before_labels = {first for first, second in pairwise(classes) if second == _LABEL}
    if _FILTER_SPEC in classes and before_labels - {_FILTER_SPEC}:
        yield problem("a LABEL must come right after its FILTER_SPEC (RFC 3209 §4.1)")


@shape_rule(
    error("flow-descriptor", "A Resv has RECORD_ROUTE before any FILTER_SPEC (§3)"),
    warning("duplicate-object", "A sender in a Resv has a second RECORD_ROUTE (§4.4)"),
    messages=[layers.RSVPResv],
)
def recorded_route_position(message: Message, early: Code, repeated: Code) -> Problems:
    order = [o.class_num for o in message.objects if o.class_num in (_FILTER_SPEC, _RECORD_ROUTE)]
    if _FILTER_SPEC not in order:
        return
    if order[0] == _RECORD_ROUTE:
        yield early("a RECORD_ROUTE must follow its FILTER_SPEC (RFC 3209 §3)")
    elif (_RECORD_ROUTE, _RECORD_ROUTE) in pairwise(order):
        yield repeated("only the first RECORD_ROUTE of a sender counts (RFC 3209 §4.4)")


@object_rule(error("priority-range"), PRIORITIES)
def priority_range(item: Object, problem: Code) -> Problem | None:
    """A priority in SESSION_ATTRIBUTE or FAST_REROUTE is above 7 (§4.7.1)."""
    for name in ("setup_priority", "holding_priority"):
        if item.values[name] > _LOWEST_PRIORITY:
            text = f"{item['name']}: {name.replace('_', ' ')} {item[name]} is not 0 to 7"
            return problem(f"{text} ({PRIORITIES[item.kind]})")
    return None


@object_rule(warning("setup-priority"), PRIORITIES)
def setup_priority(item: Object, problem: Code) -> Problem | None:
    """The setup priority is higher (a smaller number) than the holding priority, also in
    FAST_REROUTE. Two such LSPs can preempt each other without end (§4.7.3).
    """
    setup, holding = item.values["setup_priority"], item.values["holding_priority"]
    if setup < holding <= _LOWEST_PRIORITY:
        text = f"{item['name']}: setup priority {setup} outranks holding priority {holding}"
        return problem(f"{text} (RFC 3209 §4.7.3)")
    return None


@object_rule(error("hello-instance"), [layers.RSVPHelloRequest, layers.RSVPHelloAck])
def hello_instance(item: Object, problem: Code) -> Problem | None:
    """A Hello's source instance is 0 (§5.2.2), which means a loss of communication (§5.3)."""
    if not item["src_instance"]:
        return problem(f"{item['name']}: the source instance must not be 0 (RFC 3209 §5.2.2)")
    return None


@object_rule(warning("reserved-bits"), MUST_BE_ZERO)
def reserved_bits(item: Object, problem: Code) -> Problem | None:
    """Bits that must be zero, and that receivers ignore, are set in LABEL_REQUEST, SENDER_TEMPLATE,
    FILTER_SPEC (§4.2, §4.6) or a P2MP SESSION (RFC 4875 §19.1).
    """
    if not _RESERVED.isdisjoint(item.values):  # Values hold a reserved field only if it is set.
        return problem(f"{item['name']}: reserved bits are not zero ({MUST_BE_ZERO[item.kind]})")
    return None


@object_rule(error("label-range"), [layers.RSVPFrameRelayLabelRequest])
def dlci_range(item: Object, problem: Code) -> Problem | None:
    """A requested DLCI is longer than stated (§4.2.3)."""
    dlci = max(item["min_dlci"], item["max_dlci"])
    if item["dli"] == 0 and dlci > _LARGEST_SHORT_DLCI:
        text = f"LABEL_REQUEST: DLCI {dlci} does not fit in the 10 bits stated (RFC 3209 §4.2.3)"
        return problem(text)
    return None


def is_plain_route(item: Object) -> bool:
    """A plain route has only IPv4 hosts, each once and with no flag. No rule of ours sees one."""
    hosts = set(_PLAIN_HOP.findall(item.wire, 4))
    return 0 < 8 * len(hosts) == len(item.wire) - 4


def _of_route(item: Object, text: str) -> str:
    section = "§4.3.3" if item.kind in EXPLICIT_ROUTES else "§4.4.1"
    return f"{item['name']}: {text} (RFC 3209 {section})"


@object_rule(error("route-empty"), [layers.RSVPExplicitRoute, layers.RSVPRecordRoute])
def empty_route(item: Object, problem: Code) -> Problem | None:
    """EXPLICIT_ROUTE has no subobject (§4.3.4.1). It is a warning for RECORD_ROUTE (§4.4.1), which
    freeRtr sends so.
    """
    if item.values["subobjects"]:
        return None
    if item.class_num == _RECORD_ROUTE:
        return problem("RECORD_ROUTE has no subobject (RFC 3209 §4.4.1)", WARNING)
    return problem("EXPLICIT_ROUTE has no subobject (RFC 3209 §4.3.4.1)")


@object_rule(error("subobject-length"), ROUTES)
def subobject_lengths(item: Object, problem: Code) -> Problem | None:
    """A subobject's length is not a multiple of 4 (§4.3.3, §4.4.1). A length that overruns the
    route, or does not fit a known type, is `object-malformed`.
    """
    at, wire = 4, item.wire
    for number in range(1, len(item.values["subobjects"]) + 1):
        length = wire[at + 1]
        if length % 4:
            text = f"subobject {number} has length {length}, not a multiple of 4"
            return problem(_of_route(item, text))
        at += length
    return None


@object_rule(error("prefix-length"), ROUTES)
def prefix_lengths(item: Object, problem: Code) -> Problem | None:
    """A prefix is longer than its address (§4.3.3). It is a warning for a recorded hop that is not
    /32 or /128 (§4.4.1).
    """
    odd = []
    for hop in item.values["subobjects"]:
        if (bits := _ADDRESS_BITS.get(hop["name"])) and hop["prefix_length"] != bits:
            odd.append((hop["prefix_length"] - bits, bits, hop))
    if not odd:
        return None
    excess, bits, hop = max(odd, key=itemgetter(0))
    text = f"{hop['address']} has prefix length {hop['prefix_length']}"
    if excess > 0:
        return problem(_of_route(item, f"{text}, more than {bits}"))
    if item.kind in RECORDED_ROUTES:
        return problem(_of_route(item, f"{text}, not {bits}"), WARNING)
    return None


def _recorded_hops(item: Object) -> Iterator[str]:
    for hop in item.values["subobjects"]:
        if hop["name"] in _ADDRESS_BITS and not _AMBIGUOUS.match(hop["address"]):
            yield hop["address"]
        elif hop["type"] == _UNNUMBERED_HOP:
            yield UNNUMBERED_BRIEF.format_map(hop)


@object_rule(error("route-loop"), RECORDED_ROUTES)
def route_loop(item: Object, problem: Code) -> Problem | None:
    """A recorded route returns to an address after another (§4.4.4). Link-local and unspecified
    addresses are not compared.

    Twice in a row is no loop: a router may record its ID and then an interface (RFC 4561 §3).
    """
    hops = item.values["subobjects"]
    if len({hop.get("address") or hop.get("router_id") for hop in hops}) == len(hops):
        return None
    seen = set()
    for hop, _ in groupby(_recorded_hops(item)):
        if hop in seen:
            return problem(f"{item['name']} has a loop: it passes {hop} twice (RFC 3209 §4.4.4)")
        seen.add(hop)
    return None


@object_rule(error("route-label"), [layers.RSVPRecordRoute])
def recorded_label(item: Object, problem: Code) -> Problem | None:
    """RECORD_ROUTE begins with a label, and not with its router's address (§4.4.3)."""
    hops = item.values["subobjects"]
    if hops and hops[0]["type"] == _LABEL_HOP:
        text = "RECORD_ROUTE begins with a label, and not with an address (RFC 3209 §4.4.3)"
        return problem(text)
    return None
