"""The objects that the usual messages are made of, as bytes."""

from collections.abc import Collection
from functools import lru_cache

from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.layers.rfc2205 import RSVPScope, RSVPScope6, RSVPStyle, RSVPTimeValues
from scapy_rsvpext.layers.rfc3209 import RSVPRecordRoute
from scapy_rsvpext.layers.rfc4875 import RSVPS2LSubLsp
from scapy_rsvpext.layers.subobjects import NODE_ID, RSVPRroIPv4, RSVPRroIPv6, RSVPRroLabel
from scapy_rsvpext.notation.addresses import is_ipv6, pack_address
from scapy_rsvpext.protocol.usual import SENDER_DESCRIPTOR, hop, in_family

__all__: list[str] = []


_DESCRIBING = frozenset((*SENDER_DESCRIPTOR, RSVPS2LSubLsp.key[0]))


def sender_descriptor(objects: list[Object]) -> bytes:
    """With the leaves that follow it, for a P2MP LSP (RFC 4875 §7.1, §11.1)."""
    return b"".join([item.wire for item in objects if item.class_num in _DESCRIBING])


def leaf_object(address: str) -> bytes:
    return bytes(in_family(RSVPS2LSubLsp, address, destination=address))


def scope_object(sources: Collection[str]) -> bytes:
    """RFC 2205 A.6: in ascending order. There must be at least one."""
    kind = RSVPScope6 if is_ipv6(next(iter(sources))) else RSVPScope
    return kind.encode({"sources": sorted(sources, key=pack_address)})


@lru_cache(maxsize=8192)
def hop_object(address: str, lih: int) -> bytes:
    return bytes(hop(address, lih))


def time_values_object(seconds: float) -> bytes:
    return RSVPTimeValues.encode({"refresh_period": round(seconds * 1000)})


@lru_cache(maxsize=8)
def style_object(style: int) -> bytes:
    return RSVPStyle.encode({"style": int(style)})


@lru_cache(maxsize=1024)
def _recorded_address(address: str, flags: int = 0) -> bytes:
    kind = RSVPRroIPv6 if is_ipv6(address) else RSVPRroIPv4
    return kind.encode({"address": address, "flags": flags})


def record(rro: bytes, address: str, label: int | None = None, node_id: str | None = None) -> bytes:
    """§4.4.3: a RECORD_ROUTE, which may be empty, with this node pushed on top.

    A node ID comes before the label, and the interface after it (RFC 4561 §3, the first way).
    """
    hops = _recorded_address(node_id, NODE_ID) if node_id else _recorded_address(address)
    if label is not None:
        hops += RSVPRroLabel.encode({"label": label})
    if node_id and node_id != address:
        hops += _recorded_address(address)
    hops += rro[4:]
    return (len(hops) + 4).to_bytes(2) + bytes(RSVPRecordRoute.key) + hops
