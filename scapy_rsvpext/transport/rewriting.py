"""Changing the addresses of finished messages, and no other byte."""

import itertools
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from scapy.fields import IP6Field, IPField

from scapy_rsvpext.codec import wire
from scapy_rsvpext.codec.variable import Items
from scapy_rsvpext.craft.resealing import each_leaf, with_parts
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.notation.addresses import is_ipv6, parse_address

__all__ = ["rewrite"]

_NTP_EPOCH = 2_208_988_800


def parse_rewrite(text: str) -> tuple[str, str]:
    """The two addresses of ``OLD=NEW``."""
    old, equals, new = text.partition("=")
    if not equals:
        raise InputError(f'"{text}" is not OLD=NEW, such as 192.0.2.1=198.51.100.1')
    old, new = parse_address(old), parse_address(new)
    if is_ipv6(old) != is_ipv6(new):
        raise InputError(f"{old} and {new} are not both IPv4 or both IPv6")
    return old, new


def rewrite(datagram: Datagram, addresses: Mapping[str, str]) -> Datagram:
    """``datagram`` with each old address replaced by its new one, in IP and in the objects."""

    def change(message: wire.Message) -> bytes:
        return with_parts(message, [_object(item, addresses) for item in message.objects])

    return replace(
        datagram,
        src=addresses.get(datagram.src, datagram.src),
        dst=addresses.get(datagram.dst, datagram.dst),
        via=datagram.via and addresses.get(datagram.via, datagram.via),
        payload=each_leaf(wire.parse_shared(datagram.payload), change),
    )


def clock_sequences() -> Iterator[int]:
    """Sequence numbers that start at the time of day, and so rise across runs (RFC 2747 §3.2)."""
    return itertools.count(int((time.time() + _NTP_EPOCH) * 2**32) % 2**64)


def _object(item: wire.Object, addresses: Mapping[str, str]) -> bytes:
    values = _values(item.kind, item.values, addresses)
    return item.wire if values == item.values else item.kind.encode(values)


def _values(kind: Any, values: Mapping[str, Any], addresses: Mapping[str, str]) -> dict[str, Any]:
    changed = dict(values)
    for name, field in kind.layout().fields.items():
        if name not in values:
            continue
        value = values[name]
        if isinstance(field, Items):
            changed[name] = [_values(field.family.kind_of(one), one, addresses) for one in value]
        elif isinstance(field, IPField | IP6Field):
            changed[name] = addresses.get(value, value)
        elif isinstance(getattr(field, "element", None), IPField | IP6Field):
            is_list = isinstance(value, list)
            moved = [addresses.get(one, one) for one in (value if is_list else [value])]
            changed[name] = moved if is_list else moved[0]
    return changed
