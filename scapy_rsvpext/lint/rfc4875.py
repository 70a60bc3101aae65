"""These are the rules of point-to-multipoint LSPs (RFC 4875)."""

from collections import Counter
from itertools import pairwise

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import WARNING, Code, error, warning
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers.rfc3209 import NULL_LABELS
from scapy_rsvpext.lint.rules import Problems, shape_rule, value_rule
from scapy_rsvpext.protocol.routes import hop_addresses

__all__: list[str] = []

_FILTER_SPECS = (layers.RSVPP2MPFilterSpec, layers.RSVPP2MPFilterSpec6)
_SERO = layers.RSVPP2MPSecondaryExplicitRoute
_LEAF = layers.RSVPS2LSubLsp.key[0]


def _secondary_routes(message: Message) -> list[Object]:
    return [item for item in message.objects if item.kind is _SERO]


@shape_rule(error("missing-object"), messages=[layers.RSVPPath])
def primary_route(message: Message, problem: Code) -> Problems:
    """A Path has a secondary explicit route and no EXPLICIT_ROUTE (§5.2.2)."""
    if message.whole and _secondary_routes(message) and not message.get(layers.RSVPExplicitRoute):
        yield problem(
            "the Path has no EXPLICIT_ROUTE, which secondary routes need (RFC 4875 §5.2.2)"
        )


@shape_rule(error("object-order"), messages=[layers.RSVPPath])
def secondary_route_order(message: Message, problem: Code) -> Problems:
    """A secondary explicit route has no S2L_SUB_LSP of its own (§5.1). It is a warning if it is the
    first leaf's, whose route is the EXPLICIT_ROUTE.
    """
    if not _secondary_routes(message):
        return
    is_route = [o.kind is _SERO for o in message.objects if o.kind is _SERO or o.class_num == _LEAF]
    if (True, True) in pairwise([True, *is_route]):
        text = "each SECONDARY_EXPLICIT_ROUTE must follow an S2L_SUB_LSP of its own (RFC 4875 §5.1)"
        yield problem(text)
    elif is_route[1]:
        text = "the first leaf's SECONDARY_EXPLICIT_ROUTE is ignored (RFC 4875 §5.1)"
        yield problem(text, WARNING)


@value_rule(warning("p2mp-branch"), messages=[layers.RSVPPath], classes=[_SERO])
def branches(message: Message, problem: Code) -> Problems:
    """A secondary explicit route begins at an address that no other route names (§4.5). Two routes
    may know the branch node by different addresses.
    """
    primary = message.get(layers.RSVPExplicitRoute)
    if not primary or "subobjects" not in primary.values or not message.whole:
        return
    routes = [hop_addresses(route) for route in _secondary_routes(message)]
    counts = Counter(hop for route in (hop_addresses(primary), *routes) for hop in set(route))
    for route in routes:
        if route and route[0] and counts[route[0]] == 1:
            text = f"a secondary route branches at {route[0]}, which no other route names"
            yield problem(f"{text} (RFC 4875 §4.5)")
            return


def _bindings(message: Message) -> set[tuple[tuple[str, int], int]]:
    """This pairs each P2MP LSP of a Resv, whatever its sub-group, with its MPLS labels."""
    return {
        ((sender["source"], sender["lsp_id"]), label["label"])
        for sender, label in pairwise(message.objects)
        if sender.kind in _FILTER_SPECS and label.kind is layers.RSVPLabel
    }


@value_rule(error("p2mp-label"), messages=[layers.RSVPResv], classes=[layers.RSVPS2LSubLsp])
def one_label_for_each_lsp(message: Message, problem: Code) -> Problems:
    """A Resv that names leaves gives one P2MP LSP two labels (§6.2)."""
    for (source, lsp_id), count in Counter(lsp for lsp, _ in sorted(_bindings(message))).items():
        if count > 1:
            text = f"P2MP LSP {lsp_id} of {source} has {count} labels, and one is allowed"
            yield problem(f"{text} (RFC 4875 §6.2)")
            return


@value_rule(error("p2mp-label"), messages=[layers.RSVPResv], classes=[layers.RSVPS2LSubLsp])
def one_lsp_for_each_label(message: Message, problem: Code) -> Problems:
    """A Resv that names leaves gives two P2MP LSPs one label that is not a null label (§6.1)."""
    for label, count in Counter(label for _, label in sorted(_bindings(message))).items():
        if count > 1 and label not in NULL_LABELS:
            yield problem(f"{count} P2MP LSPs share label {label} (RFC 4875 §6.1)")
            return
