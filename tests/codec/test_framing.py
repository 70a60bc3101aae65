"""RFC 2205 §3.1: the common header, and objects that each start with their length."""

from itertools import permutations

import pytest
from scapy.utils import checksum

from scapy_rsvpext.codec.framing import split_objects, with_header
from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.errors import InputError


def objects(*lengths):
    return [length.to_bytes(2) + bytes([length]) * (length - 2) for length in lengths]


def test_runs_of_one_size_are_each_cut_at_their_own_lengths():
    for lengths in [*permutations((4, 8, 12, 16))] * 2:
        data = b"header" + b"".join(objects(*lengths)) + b"trailer"
        assert split_objects(data, 6, 46) == (objects(*lengths), 46)


def test_a_bad_length_is_noticed_in_a_run_that_is_otherwise_like_the_last():
    first, last = objects(8, 12)
    assert split_objects(first + last, 0, 20) == ([first, last], 20)
    for length in 0, 10, 16:
        assert split_objects(first + length.to_bytes(2) + last[2:], 0, 20) == ([first], 8)


def test_a_header_has_the_checksum_that_scapy_computes_and_never_0():
    header = bytes.fromhex("1101 0000 ff00 000c")
    for word in [*range(0, 0x10000, 257), checksum(header)]:
        body = word.to_bytes(4)
        expected = checksum(header + body) or 0xFFFF
        assert with_header(body, 1, 1, 255) == header[:2] + expected.to_bytes(2) + header[4:] + body


def test_a_body_too_long_for_the_header_is_refused():
    with pytest.raises(InputError, match="this one has 65536"):
        with_header(bytes(65528), 1, 0, 255)


def test_objects_of_equal_bytes_are_equal_though_they_are_not_kept():
    message_id = bytes.fromhex("000c1701 01000007 00000001")
    one, again, other = map(parse_object, (message_id, message_id, message_id[:-1] + b"\2"))
    assert one == again != other and len({one, again, other}) == 2
