"""Putting a finished message together again around new parts, with its faults kept."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from scapy_rsvpext.codec import wire
from scapy_rsvpext.codec.framing import HEADER_SIZE, seal
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.layers.messages import RSVPBundle
from scapy_rsvpext.layers.rfc2747 import RSVPIntegrity
from scapy_rsvpext.protocol.signing import sign, verify

__all__: list[str] = []


def signed(
    datagram: Datagram, key: IntegrityKey, sequences: Iterator[int], *, only_again: bool = False
) -> Datagram:
    """``datagram`` with each message signed, or with ``only_again`` each that has INTEGRITY.

    Faults are kept, and so is a right signature unless ``only_again`` asks for a new one.
    """

    def change(message: wire.Message) -> bytes:
        is_wanted = message.get(RSVPIntegrity) if only_again else not verify(message.wire, key)
        if not is_wanted or not is_framed(message):
            return message.wire
        return same_checksum(message, sign(message.wire, key, next(sequences)))

    return replace(datagram, payload=each_leaf(wire.parse_shared(datagram.payload), change))


def is_framed(message: wire.Message) -> bool:
    size = HEADER_SIZE + sum(len(item.wire) for item in message.objects)
    return size == len(message.wire) == int.from_bytes(message.wire[6:8])


def each_leaf(message: wire.Message, change: Callable[[wire.Message], bytes]) -> bytes:
    if not issubclass(message.kind, RSVPBundle):
        return change(message)
    return with_parts(message, [each_leaf(part, change) for part in message.messages])


def with_parts(message: wire.Message, parts: list[bytes]) -> bytes:
    """The message with other objects or sub-messages. What followed them still does."""
    old = b"".join(part.wire for part in message.objects or message.messages)
    new, data = b"".join(parts), message.wire
    if new == old:
        return data
    length = int.from_bytes(data[6:8]) + len(new) - len(old)
    if not 0 <= length <= 0xFFFF:
        raise InputError("the message would be too long for its length field")
    data = data[:HEADER_SIZE] + new + data[HEADER_SIZE + len(old) :]
    return same_checksum(message, resealed(data, length))


def resealed(data: bytes, length: int) -> bytes:
    """``data`` with that length, which may be wrong, and the checksum that goes with it."""
    covered = length if length >= HEADER_SIZE else len(data)
    return seal(data[:covered], length=length) + data[covered:]


def same_checksum(old: wire.Message, sealed: bytes) -> bytes:
    """A checksum that was wrong stays wrong, and one that was left out stays out."""
    if old.checksum == "bad":
        return with_checksum(sealed, "bad")
    return sealed if any(old.wire[2:4]) else with_checksum(sealed, "none")


def with_checksum(sealed: bytes, checksum: int | str) -> bytes:
    """A message whose checksum is right, with that made "ok", "bad", "none" or a number."""
    right = int.from_bytes(sealed[2:4])
    if isinstance(checksum, str):
        checksum = {"ok": right, "bad": right % 0xFFFF + 1, "none": 0}[checksum]
    return sealed[:2] + checksum.to_bytes(2) + sealed[4:]
