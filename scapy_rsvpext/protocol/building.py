"""The objects that the usual messages are made of, as bytes."""

from functools import lru_cache

from scapy_rsvpext.addresses import is_ipv6
from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.layers.rfc2205 import RSVPHop, RSVPHop6, RSVPSenderTemplate, RSVPStyle
from scapy_rsvpext.layers.rfc2210 import RSVPAdspec, RSVPSenderTSpec
from scapy_rsvpext.layers.rfc3209 import RSVPRecordRoute
from scapy_rsvpext.layers.subobjects import RSVPRroIPv4, RSVPRroIPv6, RSVPRroLabel

__all__: list[str] = []

_DESCRIPTOR = (RSVPSenderTemplate.key[0], RSVPSenderTSpec.key[0], RSVPAdspec.key[0])


def sender_descriptor(objects: list[Object]) -> bytes:
    """With its ADSPEC, without which some routers ignore a PathTear."""
    return b"".join([item.wire for item in objects if item.class_num in _DESCRIPTOR])


@lru_cache(maxsize=8192)
def hop_object(address: str, lih: int) -> bytes:
    return (RSVPHop6 if is_ipv6(address) else RSVPHop).encode({"address": address, "lih": lih})


@lru_cache(maxsize=8)
def style_object(style: int) -> bytes:
    return RSVPStyle.encode({"style": int(style)})


@lru_cache(maxsize=1024)
def _recorded_address(address: str) -> bytes:
    return (RSVPRroIPv6 if is_ipv6(address) else RSVPRroIPv4).encode({"address": address})


def record(rro: bytes, address: str, label: int | None = None) -> bytes:
    """§4.4.3: a RECORD_ROUTE, which may be empty, with this node pushed on top."""
    hops = _recorded_address(address)
    if label is not None:
        hops += RSVPRroLabel.encode({"label": label})
    hops += rro[4:]
    return (len(hops) + 4).to_bytes(2) + bytes(RSVPRecordRoute.key) + hops
