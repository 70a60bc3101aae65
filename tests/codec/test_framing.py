"""RFC 2205 §3.1.2: an object starts with its length, a positive multiple of 4."""

from itertools import permutations

from scapy_rsvpext.codec.framing import split_objects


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
