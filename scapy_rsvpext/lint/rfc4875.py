"""The rules of point-to-multipoint LSPs (RFC 4875)."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Problem
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers.rfc3209 import NULL_LABELS
from scapy_rsvpext.lint.rfc2205 import WARNING, missing
from scapy_rsvpext.protocol.routes import hop_addresses

__all__: list[str] = []

_FILTER_SPECS = (layers.RSVPP2MPFilterSpec, layers.RSVPP2MPFilterSpec6)
_SERO = layers.RSVPP2MPSecondaryExplicitRoute
_LEAF = layers.RSVPS2LSubLsp.key[0]


def _secondary_routes(message: Message) -> list[Object]:
    is_path = message.kind is layers.RSVPPath
    return [item for item in message.objects if item.kind is _SERO] if is_path else []


def primary_route(message: Message) -> Iterator[Problem]:
    if message.whole and _secondary_routes(message) and not message.get(layers.RSVPExplicitRoute):
        yield missing(message, "EXPLICIT_ROUTE, which secondary routes need (RFC 4875 §5.2.2)")


def secondary_route_order(message: Message) -> Iterator[Problem]:
    """Each leaf may have one, but for the first, whose route is the EXPLICIT_ROUTE."""
    if not _secondary_routes(message):
        return
    is_route = [o.kind is _SERO for o in message.objects if o.kind is _SERO or o.class_num == _LEAF]
    if (True, True) in pairwise([True, *is_route]):
        text = "each SECONDARY_EXPLICIT_ROUTE must follow an S2L_SUB_LSP of its own (RFC 4875 §5.1)"
        yield Problem("object-order", text)
    elif is_route[1]:
        text = "the first leaf's SECONDARY_EXPLICIT_ROUTE is ignored (RFC 4875 §5.1)"
        yield Problem("object-order", text, WARNING)


def branches(message: Message) -> Iterator[Problem]:
    """A warning, since two routes may know the branch node by different addresses."""
    primary = message.get(layers.RSVPExplicitRoute)
    if not primary or "subobjects" not in primary.values or not message.whole:
        return
    routes = [hop_addresses(route) for route in _secondary_routes(message)]
    counts = Counter(hop for route in (hop_addresses(primary), *routes) for hop in set(route))
    for route in routes:
        if route and route[0] and counts[route[0]] == 1:
            text = f"a secondary route branches at {route[0]}, which no other route names"
            yield Problem("p2mp-branch", f"{text} (RFC 4875 §4.5)", WARNING)
            return


def _bindings(message: Message) -> set[tuple[tuple[str, int], int]]:
    """Each P2MP LSP of a Resv, whatever its sub-group, with an MPLS label given to it."""
    return {
        ((sender["source"], sender["lsp_id"]), label["label"])
        for sender, label in pairwise(message.objects if message.kind is layers.RSVPResv else ())
        if sender.kind in _FILTER_SPECS and label.kind is layers.RSVPLabel
    }


def one_label_for_each_lsp(message: Message) -> Iterator[Problem]:
    for (source, lsp_id), count in Counter(lsp for lsp, _ in sorted(_bindings(message))).items():
        if count > 1:
            text = f"P2MP LSP {lsp_id} of {source} has {count} labels, and one is allowed"
            yield Problem("p2mp-label", f"{text} (RFC 4875 §6.2)")
            return


def one_lsp_for_each_label(message: Message) -> Iterator[Problem]:
    for label, count in Counter(label for _, label in sorted(_bindings(message))).items():
        if count > 1 and label not in NULL_LABELS:
            yield Problem("p2mp-label", f"{count} P2MP LSPs share label {label} (RFC 4875 §6.1)")
            return
