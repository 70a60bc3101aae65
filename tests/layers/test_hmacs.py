"""Each HMAC, against RFC 2104's definition and a capture."""

import hashlib
import json

import pytest

from scapy_rsvpext.all import IntegrityKey, RSVPHello, RSVPIntegrity, examine, sign
from tests.support import rsvpext, shared


def rfc2104(name, secret, text):
    block = secret.ljust(hashlib.new(name).block_size, b"\0")
    inner = hashlib.new(name, bytes(byte ^ 0x36 for byte in block) + text).digest()
    return hashlib.new(name, bytes(byte ^ 0x5C for byte in block) + inner).digest()


@pytest.mark.parametrize(
    ("algorithm", "hash_name", "size"),
    [("HMAC-SHA-1-96", "sha1", 12), ("sha384", "sha384", 48), ("SHA-512", "sha512", 64)],
)
def test_a_digest_is_the_hmac_of_the_message_with_zeros_in_its_place(algorithm, hash_name, size):
    signed = sign(RSVPHello(), IntegrityKey("secret", algorithm=algorithm))
    blank = signed[:2] + bytes(2) + signed[4:28] + bytes(size)
    assert signed[28:] == rfc2104(hash_name, b"secret", blank)[:size]
    assert examine(signed, IntegrityKey("secret")).integrity == "ok"
    assert examine(signed, IntegrityKey("another")).integrity == "bad"


def test_a_captured_digest_of_96_bits_verifies():
    capture = shared("cases/objects/sha1-96.pcap")
    done = rsvpext("dissect", capture, "--format", "jsonl", env={"RSVPEXT_KEY": "secret"})
    assert json.loads(done.stdout)["integrity"] == "ok"


def test_a_digest_of_an_unknown_length_is_unsupported_and_not_bad():
    message = examine(bytes(RSVPHello() / RSVPIntegrity(digest=bytes(28))), IntegrityKey("secret"))
    assert message.integrity == "unsupported"
    found = {p.code: p.severity for p in message.problems if p.code.startswith("integrity")}
    assert found == {"integrity-unsupported": "warning"}
