import json
import random
from itertools import accumulate, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids import MAX_ID, IdSet, decode_ids, encode_explicit, encode_ids, split_ids
from tests.support import shared

# Steps on both sides of each sub-field's limit.
STEPS = [1, 2, 3, 4, 15, 16, 31, 32, 33, 255, 256]
id_lists = st.lists(st.sampled_from(STEPS) | st.integers(1, 5), max_size=200).map(
    lambda steps: list(accumulate(steps))
)


def vectors(kind):
    return json.loads(shared("vectors/id-lists.json").read_text())[kind]


def fewest_words(ids):
    """Try every descriptor of §5.1 from every Current_Message_ID that can be reached."""
    cost = {ids[0]: 1}
    for current in range(ids[0], ids[-1]):
        if current not in cost:
            continue
        rest = [n for n in ids if n > current]
        steps = [b - a for a, b in pairwise([current, *rest])]
        moves = [(rest[0], 1)]
        for most, widest in ((3, 255), (6, 15), (12, 3), (len(rest), 1)):
            moves += [(n, 1) for i, n in enumerate(rest[:most]) if max(steps[: i + 1]) <= widest]
        moves += [(current + 32 * n, 1 + n) for n in range(1, (ids[-1] - current) // 32 + 2)]
        for end, words in moves:
            cost[end] = min(cost.get(end, 10**9), cost[current] + words)
    return min(words for end, words in cost.items() if end >= ids[-1])


def test_the_drafts_examples_decode():
    for example in vectors("draft_examples"):
        decoded = decode_ids(bytes.fromhex(example["descriptors"]))
        assert (list(decoded.ids), decoded.fault) == (example["ids"], None)


def test_the_reference_sets_take_their_known_lengths():
    for vector in vectors("shortest"):
        data = encode_ids(vector["ids"])
        assert (len(data) // 4, list(decode_ids(data).ids)) == (vector["words"], vector["ids"])


@pytest.mark.parametrize("steps", [STEPS, [1, 1, 1, 2, 5], [1] * 9 + [17], [1, 2, 3, 4], [1, 16]])
def test_no_encoding_is_shorter(steps):
    chance = random.Random(1)
    for _ in range(60):
        ids = list(accumulate(chance.choices(steps, k=chance.randint(1, 70))))
        data = encode_ids(ids)
        assert (len(data) // 4, list(decode_ids(data).ids)) == (fewest_words(ids), ids)


@given(id_lists, st.booleans())
def test_ids_survive_both_encodings_up_to_the_largest(ids, at_the_top):
    ids = sorted(MAX_ID + ids[0] - n for n in ids) if at_the_top else ids
    for decoded in decode_ids(encode_ids(ids)), decode_ids(encode_explicit(ids), compressed=False):
        assert (list(decoded.ids), decoded.fault) == (ids, None)


def test_two_billion_ids_stay_ranges():
    data = encode_ids(range(1, 2**31))
    assert len(data) == 4 * (1 + 128 + 1)  # 128 full RANGEs leave 126 IDs for one more
    assert decode_ids(data).ids.ranges == ((1, MAX_ID),)


def test_each_descriptor_of_example_3_names_its_ids():
    decoded = decode_ids(bytes.fromhex("00000031 83000005 82b9565d 00007595 800c7900"))
    assert [(d.describe(), str(d.ids)) for d in decoded.descriptors] == [
        ("EXPLICIT 49", "49"),
        ("RANGE 5", "50-54"),
        ("12xWORD +2 +3 +2 +1 +1 +1 +1 +2 +1 +1 +3 +1", "56,59,61-65,67-69,72-73"),
        ("EXPLICIT 30101", "30101"),
        ("3xWORD +12 +121", "30113,30234"),
    ]


@pytest.mark.parametrize(
    ("words", "ids", "fault"),
    [
        ("", "", None),
        ("00000009 00000001 83000002 00000002", "1-3,9", None),
        ("00000001 80000200 83000000", "1,3", None),
        ("00000000 84000001 80000000 83000001", "0-1,33", None),
        ("7ffffffe 84000001 80000000", "2147483646-2147483647", None),
        ("83000005", "", "list-first-not-explicit"),
        ("00000001 84000000 00000009", "1", "list-bitmap-empty"),
        ("00000001 84000002 ffffffff", "1", "list-bitmap-overrun"),
        ("00000001 83000001 85000000", "1-2", "list-unknown-code"),
        ("7ffffffe 83000002", "2147483646", "list-id-overflow"),
        ("7ffffffe 80010100", "2147483646", "list-id-overflow"),
        ("7ffffffe 84000001 40000000", "2147483646", "list-id-overflow"),
        ("00000001 8300", "1", "list-partial-word"),
    ],
)
def test_a_list_is_read_as_far_as_its_fault(words, ids, fault):
    decoded = decode_ids(bytes.fromhex(words))
    assert (str(decoded.ids), decoded.fault and decoded.fault.code) == (ids, fault)


def test_a_plain_list_may_not_hold_a_type_2_descriptor():
    decoded = decode_ids(bytes.fromhex("00000001 83000001"), compressed=False)
    assert (str(decoded.ids), decoded.fault.code) == ("1", "list-compressed-in-plain")
    assert "word 2 (83000001)" in decoded.fault.text


words = st.builds(
    lambda code, field: bytes([code]) + field.to_bytes(3),
    st.sampled_from([0, 127, 128, 129, 130, 131, 132, 133]),
    st.integers(0, 3) | st.integers(0, 2**24 - 1) | st.just(2**24 - 1),
)


@given(st.lists(words).map(b"".join), st.binary(max_size=3))
def test_the_descriptors_of_any_bytes_add_up_to_the_list(body, tail):
    data = bytes(4) + body + tail
    decoded = decode_ids(data)
    assert b"".join(d.data for d in decoded.descriptors) == data[: decoded.size]
    assert IdSet(d.ids for d in decoded.descriptors) == decoded.ids
    assert (decoded.fault is None) == (decoded.size == len(data))


@pytest.mark.parametrize("encode", [encode_ids, encode_explicit, lambda ids: split_ids(ids, 9)])
def test_an_id_past_31_bits_is_refused(encode):
    with pytest.raises(InputError, match="31 bits"):
        encode([1, 2**31])


def test_a_plain_list_is_limited_by_the_objects_length_field():
    assert 8 + len(encode_explicit(range(16381))) == 65532
    with pytest.raises(InputError, match="16,382 IDs do not fit"):
        encode_explicit(range(16382))


@given(id_lists, st.integers(1, 9), st.booleans())
def test_parts_fit_and_could_not_take_one_more_id(ids, room, compressed):
    encode = encode_ids if compressed else encode_explicit
    parts = list(split_ids(ids, room, compressed=compressed))
    assert [n for part in parts for n in part] == ids
    assert all(0 < len(encode(part)) <= 4 * room for part in parts)
    assert all(len(encode(part | after.first(1))) > 4 * room for part, after in pairwise(parts))


def test_splitting_is_lazy_and_plain_parts_take_32_bit_ids():
    assert str(next(split_ids(range(2**32), 366, compressed=False))) == "0-365"


def test_splitting_needs_room():
    with pytest.raises(InputError, match="at least one word"):
        split_ids([1], 0)
