from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.notation.units import (
    format_duration,
    format_rate,
    format_size,
    parse_duration,
    parse_rate,
    parse_size,
)


@pytest.mark.parametrize(
    ("parse", "number", "spellings"),
    [
        (parse_rate, 1.5e6, ["12Mbps", "12 MBPS", "12MBps", "12\xa0Mbit/s", "12Mb/s", "12M"]),
        (parse_rate, 1.5e6, ["1500kB/s", "1.5 Mbytes/s", "1500000", "1.5e6", 1_500_000]),
        (parse_rate, inf, ["inf", "Infinity", inf]),
        (parse_duration, 0.1, ["100ms", " 100 MS ", "0.1", ".1s", 0.1]),
        (parse_duration, 3600, ["1h", "60min", "3600 seconds", 3600]),
        (parse_size, 1100, ["1100", "1100B", "1.1kB", "1100 bytes"]),
        (parse_size, 65536, ["64KiB", "64 kib"]),
    ],
)
def test_each_spelling_gives_the_same_number(parse, number, spellings):
    assert {parse(text) for text in spellings} == {number}


@pytest.mark.parametrize("parse", [parse_rate, parse_duration, parse_size])
@pytest.mark.parametrize(
    "value", ["", "fast", "5 parsecs", "1,5", "-1", "nan", nan, "1e999", 10**400, True, None, [1]]
)
def test_what_is_no_quantity_is_refused(parse, value):
    with pytest.raises(InputError):
        parse(value)


@pytest.mark.parametrize(
    ("parse", "text"), [(parse_rate, "12MB"), (parse_duration, "inf"), (parse_size, "1kbit")]
)
def test_a_unit_of_another_kind_is_refused(parse, text):
    with pytest.raises(InputError, match=text):
        parse(text)


@pytest.mark.parametrize(
    ("show", "number", "text"),
    [
        (format_rate, 1.5e6, "12 Mbps"),
        (format_rate, 124_999.9, "1 Mbps"),
        (format_rate, 0, "0 bps"),
        (format_rate, -1000, "-8 kbps"),
        (format_rate, 1e-45, "8e-45 bps"),
        (format_rate, inf, "inf"),
        (format_rate, nan, "nan"),
        (format_duration, 157.5, "157.5 s"),
        (format_duration, 0.1, "100 ms"),
        (format_duration, 7200, "2 h"),
        (format_size, 1500, "1500 B"),
        (format_size, 64000, "64 kB"),
    ],
)
def test_numbers_are_shown_in_a_fitting_unit(show, number, text):
    assert show(number) == text


@given(st.floats(0, 1e30))
def test_what_is_shown_can_be_read_back(number):
    pairs = (format_rate, parse_rate), (format_duration, parse_duration), (format_size, parse_size)
    for show, parse in pairs:
        assert parse(show(number)) == pytest.approx(number, rel=1e-3)
