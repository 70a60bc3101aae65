"""Changing the addresses and signatures of finished messages, and no other byte."""

import itertools
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from scapy.fields import IP6Field, IPField

from scapy_rsvpext.addresses import is_ipv6, parse_address
from scapy_rsvpext.codec import wire
from scapy_rsvpext.codec.framing import HEADER_SIZE, seal
from scapy_rsvpext.codec.variable import Items
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.keys import IntegrityKey
from scapy_rsvpext.layers.messages import RSVPBundle
from scapy_rsvpext.layers.rfc2747 import RSVPIntegrity
from scapy_rsvpext.protocol.signing import sign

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
        return _with_parts(message, [_object(item, addresses) for item in message.objects])

    return replace(
        datagram,
        src=addresses.get(datagram.src, datagram.src),
        dst=addresses.get(datagram.dst, datagram.dst),
        via=datagram.via and addresses.get(datagram.via, datagram.via),
        payload=_each_leaf(wire.parse(datagram.payload), change),
    )


def clock_sequences() -> Iterator[int]:
    """Sequence numbers that start at the time of day, and so rise across runs (RFC 2747 §3.2)."""
    return itertools.count(int((time.time() + _NTP_EPOCH) * 2**32) % 2**64)


def signed(
    datagram: Datagram, key: IntegrityKey, sequences: Iterator[int], *, only_again: bool = False
) -> Datagram:
    """``datagram`` with each message signed, or each that has INTEGRITY. Faults are kept."""

    def change(message: wire.Message) -> bytes:
        if not _is_framed(message) or (only_again and not message.get(RSVPIntegrity)):
            return message.wire
        return _same_checksum(message, sign(message.wire, key, next(sequences)))

    return replace(datagram, payload=_each_leaf(wire.parse(datagram.payload), change))


def _is_framed(message: wire.Message) -> bool:
    size = HEADER_SIZE + sum(len(item.wire) for item in message.objects)
    return size == len(message.wire) == int.from_bytes(message.wire[6:8])


def _each_leaf(message: wire.Message, change: Callable[[wire.Message], bytes]) -> bytes:
    if not issubclass(message.kind, RSVPBundle):
        return change(message)
    return _with_parts(message, [_each_leaf(part, change) for part in message.messages])


def _with_parts(message: wire.Message, parts: list[bytes]) -> bytes:
    """The message with other objects or sub-messages. What followed them still does."""
    old = b"".join(part.wire for part in message.objects or message.messages)
    new, data = b"".join(parts), message.wire
    if new == old:
        return data
    length = int.from_bytes(data[6:8]) + len(new) - len(old)
    if not 0 <= length <= 0xFFFF:
        raise InputError("the message would be too long for its length field")
    data = data[:HEADER_SIZE] + new + data[HEADER_SIZE + len(old) :]
    covered = length if length >= HEADER_SIZE else len(data)
    return _same_checksum(message, seal(data[:covered], length=length) + data[covered:])


def _same_checksum(old: wire.Message, sealed: bytes) -> bytes:
    """A checksum that was wrong stays wrong, and one that was left out stays out."""
    if old.checksum == "bad":
        return sealed[:2] + (int.from_bytes(sealed[2:4]) % 0xFFFF + 1).to_bytes(2) + sealed[4:]
    return sealed if any(old.wire[2:4]) else sealed[:2] + b"\0\0" + sealed[4:]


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
            changed[name] = [addresses.get(one, one) for one in value]
    return changed
