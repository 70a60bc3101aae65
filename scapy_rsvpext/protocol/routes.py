"""A recorded route, router by router (RFC 3209 §4.4, RFC 4090 §4.4, RFC 4561 §3)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from scapy_rsvpext.codec.wire import Object, parse_object
from scapy_rsvpext.layers.rfc3209 import RSVPRecordRoute
from scapy_rsvpext.layers.subobjects import (
    BANDWIDTH_PROTECTION,
    DELEGATION_LABEL,
    NODE_ID,
    NODE_PROTECTION,
    PREEMPTION_PENDING,
    PROTECTION_AVAILABLE,
    PROTECTION_IN_USE,
    TE_LINK_LABEL,
    UPSTREAM_LABEL,
)

__all__ = ["RecordedHop"]

_RECORD_ROUTE = RSVPRecordRoute.key[0]
_PROTECTED = PROTECTION_AVAILABLE | PROTECTION_IN_USE
_SHARED = TE_LINK_LABEL | DELEGATION_LABEL
#: In bytes. Longer routes would let a cache of fixed length take hundreds of megabytes.
_LONGEST_CACHED = 512


@dataclass(frozen=True, slots=True)
class RecordedHop:
    """One router of a recorded route. ``protection`` is "link", "node" or None."""

    node_id: str | None
    interface: str | None
    label: int | None = None
    protection: str | None = None
    protection_in_use: bool = False
    bandwidth_protection: bool = False
    preemption_pending: bool = False
    #: Whether the label is one that many LSPs may have (RFC 8577).
    shared_label: bool = False

    @property
    def address(self) -> str:
        return self.node_id or self.interface or ""

    @property
    def addresses(self) -> tuple[str, ...]:
        return tuple(address for address in (self.node_id, self.interface) if address)


def recorded_hops(route: Object | None) -> tuple[RecordedHop, ...]:
    """The routers of a RECORD_ROUTE, the message's sender first."""
    if route is None:
        return ()
    return (_cached_hops if len(route.wire) <= _LONGEST_CACHED else _recorded_hops)(route.wire)


def hop_addresses(route: Object) -> list[str | None]:
    """For each subobject of an explicit or recorded route, the address or router ID, if any."""
    hops = route.values.get("subobjects", ())
    return [hop.get("address") or hop.get("router_id") for hop in hops]


def recorded_flags(objects: list[Object]) -> int:
    """The flags that any router has in any RECORD_ROUTE. This is quicker than ``recorded_hops``."""
    flags = 0
    for item in objects:
        if item.class_num == _RECORD_ROUTE:
            flags |= _flags_of(item)
    return flags


def _flags_of(route: Object) -> int:
    flags = 0
    for part in route.values.get("subobjects", ()):
        if "prefix_length" in part:
            flags |= part.get("flags", 0)
        elif "interface_id" in part:
            flags |= part.get("flags", 0) | NODE_ID
    return flags


class _Recorded(NamedTuple):
    """One address of the route, or a router's two, with its flags and its label's."""

    node_id: str | None
    interface: str | None
    flags: int
    label: int | None = None
    label_flags: int = 0


def _recorded_hops(wire: bytes) -> tuple[RecordedHop, ...]:
    entries: list[_Recorded] = []
    for part in parse_object(wire).values.get("subobjects", ()):
        flags = part.get("flags", 0)
        if "prefix_length" in part and not flags & NODE_ID:
            entries.append(_Recorded(None, part["address"], flags))
        elif "prefix_length" in part or "interface_id" in part:
            entries.append(_Recorded(part.get("address") or part["router_id"], None, flags))
        elif "label" in part and entries and not flags & UPSTREAM_LABEL:
            entries[-1] = _Recorded(*entries[-1][:3], part["label"], flags)
    if any(entry.node_id for entry in entries):
        # A router may record its node ID and an interface, in either order.
        starts_with_interface = len(entries) % 2 == 0 and all(
            bool(entry.node_id) == index % 2 for index, entry in enumerate(entries)
        )
        for node_id_first in (not starts_with_interface, False):
            entries = _paired(entries, node_id_first)
    return tuple(map(_hop, entries))


_cached_hops = lru_cache(maxsize=512)(_recorded_hops)


def _paired(entries: list[_Recorded], node_id_first: bool) -> list[_Recorded]:
    hops = entries[:1]
    for entry in entries[1:]:
        node, link = (hops[-1], entry) if node_id_first else (entry, hops[-1])
        # On an unnumbered link, the interface is recorded by the node ID too.
        is_pair = not node.interface and link.node_id in (None, node.node_id)
        if is_pair and (None in (node.label, link.label) or node.label == link.label):
            labelled = link if node.label is None else node
            hops[-1] = _Recorded(
                node.node_id, link.interface, node.flags | link.flags, *labelled[3:]
            )
        else:
            hops.append(entry)
    return hops


@lru_cache(maxsize=4096)
def _hop(entry: _Recorded) -> RecordedHop:
    flags = entry.flags
    return RecordedHop(
        entry.node_id,
        entry.interface,
        entry.label,
        ("node" if flags & NODE_PROTECTION else "link") if flags & _PROTECTED else None,
        bool(flags & PROTECTION_IN_USE),
        bool(flags & BANDWIDTH_PROTECTION),
        bool(flags & PREEMPTION_PENDING),
        bool(entry.label_flags & _SHARED),
    )
