"""RSVP-TE (RFC 3209): explicit routes, affinities, recorded routes and labels."""

from collections import deque
from functools import lru_cache
from typing import Any

from scapy_rsvpext.codec.wire import Object, first_of, parse_object
from scapy_rsvpext.layers.rfc3209 import RSVPExplicitRoute, RSVPLabelRequest, RSVPSessionAttribute
from scapy_rsvpext.layers.subobjects import RSVPEroAS, RSVPEroIPv4, RSVPEroIPv6
from scapy_rsvpext.node.routing import Routing, in_prefix
from scapy_rsvpext.notation.addresses import is_ipv6
from scapy_rsvpext.protocol.errors import (
    BAD_ERO,
    BAD_INITIAL,
    BAD_LOOSE,
    BAD_STRICT,
    ROUTING_PROBLEM,
    RefusalError,
)

__all__: list[str] = []

#: Room for the objects that come before a message's body, in an IPv6 packet.
OVERHEAD = 128
_IPV6, _FIRST_UNRESERVED = 0x86DD, 16
L3PIDS = (0x0800, _IPV6, 0x8847)

_PREFIX_TYPES = (RSVPEroIPv4.key[0], RSVPEroIPv6.key[0])
_KNOWN_TYPES = (*_PREFIX_TYPES, RSVPEroAS.key[0])
#: Many LSPs have the same route, and what follows from it alone is worked out once.
_ROUTES_KEPT = 256


def follow_route(
    ero: Object, routing: Routing, *, first: bool, behind_cloud: bool = False
) -> tuple[str | None, bytes]:
    """§4.3.4.1: the next hop and the EXPLICIT_ROUTE to send it; neither at the route's end.

    ``first`` is set at the head end, whose own address need not be on the route.
    """
    passed, hops = _passed(ero.wire, routing.local, first, behind_cloud), ero.values["subobjects"]
    if passed == len(hops):
        return None, b""
    target = hops[passed]
    if target["type"] not in _KNOWN_TYPES:
        # §4.3.6: the error shows the route from the offending subobject on.
        raise RefusalError(ROUTING_PROBLEM, BAD_ERO, _rest(ero.wire, passed, None))
    next_hop = routing.next_hop(target["address"]) if target["type"] in _PREFIX_TYPES else None
    if next_hop is not None and in_prefix(next_hop, target["address"], target["prefix_length"]):
        return next_hop, _rest(ero.wire, passed, None)
    if next_hop is None or not target["loose"]:
        raise RefusalError(ROUTING_PROBLEM, BAD_LOOSE if target["loose"] else BAD_STRICT)
    return next_hop, _rest(ero.wire, passed, next_hop)


@lru_cache(maxsize=_ROUTES_KEPT)
def _passed(route: bytes, local: frozenset[str], first: bool, behind_cloud: bool) -> int:
    """How many hops of a route are done with at the node that has the ``local`` addresses."""

    def is_us(hop: dict[str, Any]) -> bool:
        return hop["type"] in _PREFIX_TYPES and any(
            in_prefix(own, hop["address"], hop["prefix_length"]) for own in local
        )

    hops, count = parse_object(route)["subobjects"], 0
    if not hops:
        raise RefusalError(ROUTING_PROBLEM, BAD_ERO)
    if behind_cloud and len(hops) > 1 and hops[1]["loose"] and not is_us(hops[0]):
        count = 1  # The step towards a loose hop was a router without RSVP, which has passed.
    initial = hops[count]
    if not (first or initial["loose"] or is_us(initial)) and initial["type"] in _KNOWN_TYPES:
        raise RefusalError(ROUTING_PROBLEM, BAD_INITIAL)
    while count < len(hops) and is_us(hops[count]):
        count += 1
    return count


@lru_cache(maxsize=_ROUTES_KEPT)
def _rest(route: bytes, passed: int, step: str | None) -> bytes:
    """A route without its first hops, and with a ``step`` towards the next in their place."""
    hops = parse_object(route)["subobjects"][passed:]
    if step:
        kind = RSVPEroIPv6 if is_ipv6(step) else RSVPEroIPv4
        hops = [kind.decode(kind.encode({"address": step})), *hops]
    return RSVPExplicitRoute.encode({"subobjects": hops})


def named_hops(route: bytes) -> list[str]:
    """The addresses in an EXPLICIT_ROUTE, if there is one."""
    hops = parse_object(route)["subobjects"] if route else ()
    return [hop[key] for hop in hops for key in ("address", "router_id") if key in hop]


def suits(colors: int | None, objects: list[Object]) -> bool:
    """§4.7.4: whether a link passes a Path's three tests. One of unknown colours does."""
    attribute = first_of(objects, RSVPSessionAttribute)
    if colors is None or attribute is None or "exclude_any" not in attribute.values:
        return True
    include_any, include_all = attribute["include_any"], attribute["include_all"]
    return (
        not colors & attribute["exclude_any"]
        and (not include_any or bool(colors & include_any))
        and colors & include_all == include_all
    )


def null_label(egress_label: str, objects: list[Object]) -> int:
    """RFC 3032 §2.1. Explicit null tells which IP version is under it."""
    if egress_label == "implicit-null":
        return 3
    request = first_of(objects, RSVPLabelRequest)
    return 2 if request and request["l3pid"] == _IPV6 else 0


def has_loop(rro: Object, routing: Routing) -> bool:
    """§4.4.4."""
    return any(hop.get("address") in routing.local for hop in rro["subobjects"])


class Labels:
    """One label space. A freed label is used again as late as possible."""

    def __init__(self, labels: range) -> None:
        self._unused = labels
        #: Those of ``_unused`` that were taken out of turn.
        self._claimed: set[int] = set()
        self._freed: deque[int] = deque()

    def take(self) -> int | None:
        while self._unused:
            label, self._unused = self._unused[0], self._unused[1:]
            if label not in self._claimed:
                return label
            self._claimed.remove(label)
        return self._freed.popleft() if self._freed else None

    def claim(self, label: int) -> bool:
        """Take this very label, if it is free."""
        if label in self._unused and label not in self._claimed:
            self._claimed.add(label)
        elif label in self._freed:
            self._freed.remove(label)
        else:
            return False
        return True

    def give_back(self, label: int | None) -> None:
        if label is not None and label >= _FIRST_UNRESERVED:
            self._freed.append(label)
