"""Signing and verifying messages (RFC 2747 §4.1 and §4.2)."""

import hmac
from typing import SupportsBytes

from scapy_rsvpext.codec.framing import HEADER_SIZE, seal, split_objects
from scapy_rsvpext.codec.message import kind_of
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import DIGEST_SIZES, IntegrityKey
from scapy_rsvpext.layers.rfc2747 import RSVPIntegrity

__all__ = ["sign", "verify"]

_DIGEST_OFFSET = 20
_ALGORITHMS = {size: name for name, size in DIGEST_SIZES.items()}


def signature_size(key: IntegrityKey | None) -> int:
    """The bytes that signing adds to a message."""
    return _DIGEST_OFFSET + DIGEST_SIZES[key.algorithm] if key else 0


def algorithm_of(integrity: bytes) -> str | None:
    """The HMAC that an INTEGRITY object's size implies, or ``None`` if it is none of ours."""
    return _ALGORITHMS.get(len(integrity) - _DIGEST_OFFSET)


def _digest(secret: bytes, data: bytes, algorithm: str) -> bytes:
    return hmac.digest(secret, data, algorithm.partition("-")[0])[: DIGEST_SIZES[algorithm]]


def _find(data: bytes) -> tuple[int, int]:
    """Where the INTEGRITY object starts and ends; both are the header's end if there is none."""
    at = HEADER_SIZE
    for piece in split_objects(data, HEADER_SIZE, len(data))[0]:
        if (piece[2], piece[3]) == RSVPIntegrity.key:
            return at, at + len(piece)
        at += len(piece)
    return HEADER_SIZE, HEADER_SIZE


def sign(
    message: SupportsBytes | bytes, key: IntegrityKey, sequence: int = 1, *, flags: int = 0
) -> bytes:
    """The message's bytes with an INTEGRITY object, in place of any that it had.

    A Bundle is not signed as a whole: sign its sub-messages (RFC 2961 §3.1).
    """
    data = bytes(message)
    if len(data) < HEADER_SIZE:
        raise InputError("only a message with a whole common header can be signed")
    if kind_of(data[1], ()).is_bundle:
        raise InputError("a Bundle cannot be signed; sign its sub-messages, then bundle them")
    start, end = _find(data)
    blank = "00" * DIGEST_SIZES[key.algorithm]
    values = {"flags": flags, "key_id": key.key_id, "sequence": sequence, "digest": blank}
    integrity = RSVPIntegrity.encode(values)
    unsigned = seal(data[:start] + integrity + data[end:], checksum=0)
    digest = _digest(key.secret, unsigned, key.algorithm)
    return seal(unsigned[: start + _DIGEST_OFFSET] + digest + unsigned[start + len(integrity) :])


def verify(message: SupportsBytes | bytes, key: IntegrityKey) -> bool:
    """Whether the message was signed with the key's secret. The digest's size names the HMAC."""
    data = bytes(message)
    start, end = _find(data)
    algorithm = algorithm_of(data[start:end])
    start += _DIGEST_OFFSET
    if algorithm is None:
        return False
    blanked = data[:2] + b"\0\0" + data[4:start] + bytes(end - start) + data[end:]
    return hmac.compare_digest(_digest(key.secret, blanked, algorithm), data[start:end])
