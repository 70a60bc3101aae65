"""The leaves of a point-to-multipoint LSP (RFC 4875): their routes down, and their records up."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from scapy_rsvpext.codec.wire import Object, first_of, objects_in, parse_object
from scapy_rsvpext.layers.rfc3209 import RSVPExplicitRoute, RSVPLabelRequest, RSVPRecordRoute
from scapy_rsvpext.layers.rfc4875 import (
    RSVPP2MPSecondaryExplicitRoute,
    RSVPP2MPSecondaryRecordRoute,
    RSVPS2LSubLsp,
)
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling import te
from scapy_rsvpext.node.state import (
    Neighbor,
    PathState,
    ResvState,
    SessionEntry,
    TreePath,
    TreeResv,
)
from scapy_rsvpext.protocol.building import leaf_object, record
from scapy_rsvpext.protocol.errors import BAD_ERO, NO_ROUTE, ROUTING_PROBLEM, RefusalError
from scapy_rsvpext.protocol.identity import template_of, without_sub_group

__all__: list[str] = []

_S2L, _SERO = RSVPS2LSubLsp.key[0], RSVPP2MPSecondaryExplicitRoute
#: A next hop; ``None`` for a leaf that is this node; or why the leaf cannot be reached.
NextHop = str | RefusalError | None


@dataclass(frozen=True, slots=True)
class Leaf:
    """An S2L sub-LSP descriptor (§5.1)."""

    address: str
    #: Its S2L_SUB_LSP object.
    wire: bytes
    #: The subobjects of its explicit route, primary or secondary; ``None`` to follow routing.
    hops: list[dict[str, Any]] | None


def leaves_in(objects: list[Object]) -> list[Leaf]:
    """§5.1: the first has the EXPLICIT_ROUTE, and a secondary route after it is ignored."""
    leaves: list[Leaf] = []
    for item in objects:
        if item.class_num == _S2L:
            ero = None if leaves else first_of(objects, RSVPExplicitRoute)
            leaves.append(Leaf(item["destination"], item.wire, ero["subobjects"] if ero else None))
        elif item.kind is _SERO and len(leaves) > 1:
            leaves[-1] = replace(leaves[-1], hops=item["subobjects"])
    return leaves


def without_leaves(objects: list[Object]) -> list[Object]:
    return [item for item in objects if item.class_num != _S2L and item.kind is not _SERO]


def route(
    leaves: list[Leaf], routing: Routing, at_root: bool, behind_cloud: bool
) -> Iterator[tuple[Leaf, NextHop]]:
    """§5.2.2: each leaf as it is passed on, and its next hop."""
    #: The next hop towards each hop further down, where a secondary route may begin.
    next_hops: dict[str, NextHop] = {}
    waiting: dict[str | None, list[Leaf]] = {}
    ready = leaves[:1]
    for leaf in leaves[1:]:
        start = leaf.hops[0].get("address") if leaf.hops else None
        if not leaf.hops or start in routing.local:
            ready.append(leaf)
        else:
            waiting.setdefault(start, []).append(leaf)
    # Secondary routes come in any order, so each waits for the route that leads to its start.
    routed = [_step(leaf, routing, at_root, behind_cloud) for leaf in ready]
    for leaf, next_hop in routed:
        yield leaf, next_hop
        for hop in leaf.hops or () if next_hop else ():
            if (address := hop.get("address")) and address not in next_hops:
                next_hops[address] = next_hop
                routed += [(later, next_hop) for later in waiting.pop(address, ())]
    for unreached in waiting.values():
        yield from ((leaf, RefusalError(ROUTING_PROBLEM, BAD_ERO)) for leaf in unreached)


def _step(leaf: Leaf, routing: Routing, at_root: bool, behind_cloud: bool) -> tuple[Leaf, NextHop]:
    next_hop, rest = None, b""
    if leaf.hops is not None:
        ero = parse_object(RSVPExplicitRoute.encode({"subobjects": leaf.hops}))
        try:
            next_hop, rest = te.follow_route(ero, routing, first=at_root, behind_cloud=behind_cloud)
        except RefusalError as refusal:
            return leaf, refusal
    onward = replace(leaf, hops=parse_object(rest)["subobjects"] if rest else None)
    if leaf.address in routing.local:
        return replace(leaf, hops=None), None
    next_hop = next_hop or routing.next_hop(leaf.address)
    return onward, next_hop or RefusalError(ROUTING_PROBLEM, NO_ROUTE)


def with_leaves(objects: list[Object], leaves: list[Leaf]) -> tuple[list[Object], bytes]:
    """The objects of a Path for some of its leaves, and its EXPLICIT_ROUTE.

    §5.2.2: a secondary route needs a primary one. So a leaf that has a route goes first.
    """
    first = next((leaf for leaf in leaves if leaf.hops), leaves[0])
    ero = RSVPExplicitRoute.encode({"subobjects": first.hops}) if first.hops else b""
    common = without_leaves(objects)
    if ero and not first_of(common, RSVPExplicitRoute):
        at = next((n for n, item in enumerate(common) if item.kind is RSVPLabelRequest), 0)
        common.insert(at, parse_object(ero))
    descriptors = [first.wire]
    for leaf in leaves:
        if leaf is not first:
            descriptors.append(leaf.wire)
            descriptors += [_SERO.encode({"subobjects": leaf.hops})] if leaf.hops else []
    return common + objects_in(b"".join(descriptors)), ero


def _leaves_on(path: PathState, link: Neighbor | None) -> set[str]:
    sent = path.sent_on(link)
    return {leaf.address for leaf in leaves_in(objects_in(sent.body))} if sent else set()


def current(path: PathState, resvs: list[ResvState]) -> list[ResvState]:
    """Without the reservations all of whose leaves have been pruned from their branch."""
    return [
        resv
        for resv in resvs
        if not isinstance(resv, TreeResv)
        or not _leaves_on(path, resv.link).isdisjoint(address for address, _ in resv.leaves)
    ]


def answered(
    path: PathState, resvs: list[ResvState], local: str | None, node_id: str | None
) -> tuple[bytes, bytes]:
    """§6.1 and §6.3.1: the RECORD_ROUTE of a filter in our Resv, and the leaves that follow it.

    Without our ``local`` address, no route is recorded.
    """
    label = path.label if path.recording > 1 else None

    def pushed(rro: bytes) -> bytes:
        return record(rro, local, label, node_id) if local else b""

    # The branches are with the path state in use, which may be another previous hop's.
    active, found = path.session.paths[path.sender], dict[str, bytes]()
    for resv in resvs:
        if resv.link is None and isinstance(active, TreePath):
            found |= dict.fromkeys(active.ends, pushed(b""))
        elif isinstance(resv, TreeResv):
            asked = _leaves_on(active, resv.link)
            whole = resv.record_route and pushed(resv.record_route)
            for number, (address, secondary) in enumerate(resv.leaves):
                if address in asked:
                    found[address] = secondary if number and local else whole
    primary, parts = b"", list[bytes]()
    for address, recorded in found.items():
        is_first = not parts
        parts.append(leaf_object(address))
        if recorded and path.recording:
            kind = RSVPRecordRoute.key if is_first else RSVPP2MPSecondaryRecordRoute.key
            recorded = recorded[:2] + bytes(kind) + recorded[4:]
            if is_first:
                primary = recorded
            else:
                parts.append(recorded)
    return primary, b"".join(parts)


def sub_group_for(session: SessionEntry, lsp_id: int, leaf: str) -> int:
    """At the root each leaf has a Path of its own (§5.3), since some routers read only one leaf."""
    used, descriptor = {0}, leaf_object(leaf)
    for path in session.paths.values():
        template = parse_object(template_of(path.sender))
        if path.neighbor is None and template["lsp_id"] == lsp_id:
            if path.body.endswith(descriptor):
                return int(template["sub_group_id"])
            used.add(template["sub_group_id"])
    return max(used) + 1 if max(used) < 0xFFFF else next(n for n in count() if n not in used)


def shared_label(path: PathState) -> int | None:
    """§6.2: the sub-groups of one LSP that come from one neighbour have one label."""
    lsp = without_sub_group(path.sender)
    for other in path.session.all_paths():
        same = other.neighbor is path.neighbor and without_sub_group(other.sender) == lsp
        if same and other.label is not None and other is not path and not other.removed:
            return other.label
    return None
