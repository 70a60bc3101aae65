"""A mistake in a stream of JSON is told at its own line."""

import pytest

from scapy_rsvpext.craft import documents
from scapy_rsvpext.errors import InputError

WHOLE = '{"message": "Path", "ttl": 9}\n'


@pytest.mark.parametrize("cut", ['{"message": "Path"', '{"message": "Path", ', '{"ttl":'])
@pytest.mark.parametrize("following", [1, 500])
def test_a_line_that_is_cut_short_is_named_however_many_follow(cut, following, monkeypatch):
    monkeypatch.setattr(documents, "MAX_TEXT_BYTES", 1000)
    lines = [WHOLE, WHOLE, cut + "\n", *[WHOLE] * following]
    with pytest.raises(InputError, match=r"^in.jsonl: line 3, column \d+: not valid JSON"):
        list(documents.documents(lines, "in.jsonl"))


def test_a_value_over_several_lines_may_hold_one_that_is_whole():
    lines = [WHOLE, '{"messages": [\n', WHOLE, "]}\n"]
    found = list(documents.documents(lines, "in.json"))
    assert found[1] == ({"messages": [{"message": "Path", "ttl": 9}]}, 2)
