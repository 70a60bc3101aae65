"""Times and zones are read as users write them."""

import pytest

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.notation.times import parse_when, parse_zone

START = 1_700_000_000  # 2023-11-14 22:13:20 UTC


@pytest.mark.parametrize(
    ("text", "zone", "after"),
    [
        ("22:13:21.5", "UTC", 1.5),
        ("22:13", "utc", -20),
        ("0:13:20", "UTC", 7200),
        ("23:14", "europe/rome", 40),
        ("03:44", "+05:30", 40),
        ("17:14", "UTC-5", 40),
        ("22:14 UTC", "Asia/Tokyo", 40),
        ("2023-11-15 7:14", "Asia/Tokyo", 40),
        ("2023-11-14T23:14:00+01:00", "UTC", 40),
        ("90", "local", 90),
        ("+2min", "local", 120),
        ("1700000007.25", "local", 7.25),
    ],
)
def test_a_time_is_placed_by_the_start_of_the_capture(text, zone, after):
    assert parse_when(text, parse_zone(zone)).resolve(START) == START + after


@pytest.mark.parametrize("text", ["", "noon", "25:00", "2023-13-01", "01/02/2023 10:00", "-5s"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(InputError, match="is not a time; write a clock time"):
        parse_when(text)


@pytest.mark.parametrize(
    ("text", "hint"), [("Europe/Roma", '"Europe/Rome"'), ("+25", "write UTC"), ("../x", "")]
)
def test_what_is_no_zone_is_refused(text, hint):
    with pytest.raises(InputError, match=f"no time zone .*{hint}"):
        parse_zone(text)
