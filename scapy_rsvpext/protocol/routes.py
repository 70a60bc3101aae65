"""A recorded route, router by router (RFC 3209 §4.4, RFC 4090 §4.4, RFC 4561 §3)."""

from dataclasses import dataclass, replace
from functools import lru_cache

from scapy_rsvpext.codec.wire import Object, parse_object

__all__ = ["RecordedHop"]

_AVAILABLE, _IN_USE, _BANDWIDTH, _NODE, _PREEMPTION, NODE_ID = (1 << bit for bit in range(6))
#: In a recorded label: upstream (RFC 3473 §5.2), and TE link or delegation (RFC 8577 §9.3, §9.5).
_UPSTREAM, _SHARED = 0x80, 0x06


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
    return _recorded_hops(route.wire) if route else ()


@lru_cache(maxsize=512)
def _recorded_hops(wire: bytes) -> tuple[RecordedHop, ...]:
    entries: list[RecordedHop] = []
    for part in parse_object(wire).values.get("subobjects", ()):
        flags = part.get("flags", 0)
        if "prefix_length" in part:
            is_id = flags & NODE_ID
            entries.append(_entry(part["address"], flags, is_id=bool(is_id)))
        elif "interface_id" in part:
            entries.append(_entry(part["router_id"], flags, is_id=True))
        elif "label" in part and entries and not flags & _UPSTREAM:
            shared = bool(flags & _SHARED)
            entries[-1] = replace(entries[-1], label=part["label"], shared_label=shared)
    # A router may record its node ID and an interface, in either order. The first is the usual.
    starts_with_interface = len(entries) % 2 == 0 and all(
        bool(entry.node_id) == index % 2 for index, entry in enumerate(entries)
    )
    for node_id_first in (not starts_with_interface, False):
        entries = _paired(entries, node_id_first)
    return tuple(entries)


def _entry(address: str, flags: int, *, is_id: bool) -> RecordedHop:
    protection = ("node" if flags & _NODE else "link") if flags & (_AVAILABLE | _IN_USE) else None
    return RecordedHop(
        address if is_id else None,
        None if is_id else address,
        protection=protection,
        protection_in_use=bool(flags & _IN_USE),
        bandwidth_protection=bool(flags & _BANDWIDTH),
        preemption_pending=bool(flags & _PREEMPTION),
    )


def _paired(entries: list[RecordedHop], node_id_first: bool) -> list[RecordedHop]:
    hops: list[RecordedHop] = []
    for entry in entries:
        if hops:
            node, link = (hops[-1], entry) if node_id_first else (entry, hops[-1])
            one_label = None in (node.label, link.label) or node.label == link.label
            if one_label and not node.interface and not link.node_id:
                hops[-1] = _joined(node, link)
                continue
            if entry.node_id and entry.addresses == hops[-1].addresses and one_label:
                hops[-1] = _joined(node, link)
                continue
        hops.append(entry)
    return hops


def _joined(node: RecordedHop, link: RecordedHop) -> RecordedHop:
    return RecordedHop(
        node.node_id,
        link.interface,
        link.label if node.label is None else node.label,
        node.protection or link.protection,
        node.protection_in_use or link.protection_in_use,
        node.bandwidth_protection or link.bandwidth_protection,
        node.preemption_pending or link.preemption_pending,
        node.shared_label or link.shared_label,
    )
