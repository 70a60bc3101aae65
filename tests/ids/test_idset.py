import copy
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids import IdSet

sets = st.sets(st.integers(0, 60))


@given(sets, sets)
def test_behaves_as_a_python_set(a, b):
    assert list(IdSet(a)) == sorted(a)
    assert (len(IdSet(a)), bool(IdSet(a))) == (len(a), bool(a))
    assert [n for n in range(-1, 62) if n in IdSet(a)] == sorted(a)
    assert IdSet(a) | IdSet(b) == IdSet(a | b)
    assert IdSet(a) & IdSet(b) == IdSet(a & b)
    assert IdSet(a) - IdSet(b) == IdSet(a - b)
    assert (IdSet(a) == IdSet(b)) == (a == b)


@given(sets, st.integers(-1, 70))
def test_first_takes_the_lowest(ids, count):
    assert list(IdSet(ids).first(count)) == sorted(ids)[: max(count, 0)]


@given(sets)
def test_survives_text_repr_and_copying(items):
    ids = IdSet(items)
    copies = {IdSet(str(ids)), eval(repr(ids)), pickle.loads(pickle.dumps(ids)), copy.deepcopy(ids)}
    assert copies == {ids}


@pytest.mark.parametrize(
    "items",
    [
        "1-5,9",
        " 9;\r\n1 – 3\t0x4..0X5, # a comment",
        "01-05 09",
        '"1-5","9"',
        [9, range(1, 6)],
        [range(5, 0, -1), range(9, 10, 7), range(0)],
        [(1, 3), [2, 5], "9"],
        [IdSet("1-5"), 9, 9],
    ],
)
def test_every_spelling_gives_the_same_ranges(items):
    assert IdSet(items).ranges == ((1, 5), (9, 9))


def test_a_huge_range_is_never_listed():
    ids = IdSet(range(2**32)) - 7
    assert (len(ids), str(ids), next(iter(ids))) == (2**32 - 1, "0-6,8-4294967295", 0)


def test_abridging_keeps_both_ends():
    assert IdSet(range(1, 100, 2)).abridged(3) == "1,3,...,99"
    assert IdSet("1-5,9").abridged(2) == "1-5,9"


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ("5-1", "runs backwards; write 1-5"),
        ("1\n2x", 'line 2: "2x" is not an ID'),
        ("-4", '"-4" is not an ID'),
        ("1-2-3", "not an ID"),
        ("1.5", "not an ID"),
        ("1-5,000", "thousands separators"),
        ("7;1 200", "thousands separators"),
        ("1,#REF!,3", "not an ID"),
        ("9" * 5000, "not an ID"),
        (-1, "negative"),
        ([(-1, 4)], "negative"),
        (2**70, "too large"),
        ([1.0], "not an ID"),
        (True, "not an ID"),
        (None, "not an ID"),
        (b"12", "not an ID"),
    ],
)
def test_bad_input_is_refused_with_its_cause(items, message):
    with pytest.raises(InputError, match=message):
        IdSet(items)
