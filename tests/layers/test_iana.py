"""The catalogue against IANA's RSVP Parameters."""

import re

import pytest

from scapy_rsvpext.codec.message import kind_of
from scapy_rsvpext.codec.variable import Octets
from scapy_rsvpext.layers import RSVP, RSVPObject, describe_error
from scapy_rsvpext.layers.errorcodes import ERROR_CODES, error_name, value_name
from tests.support import shared

#: Names that we word differently from the registry.
REWORDED = {(7, None), (1, 6), (28, 6)}


@pytest.fixture(scope="module")
def registry():
    return shared("specs/iana/rsvp-parameters.txt").read_text()


def sections(registry, heading):
    """The text under each heading that matches, by the heading's number."""
    starts = "Class Types or|Subobject|Sub-Codes|Virtual Destination Ports|Interface Id Error"
    parts = re.split(rf"^(?= *(?:{starts}))", registry, flags=re.M)
    found = ((re.match(rf" *{heading} \W (\d+)", part), part) for part in parts)
    return {int(match[1]): part for match, part in found if match}


def between(registry, first, last):
    return registry[registry.rindex(first) : registry.rindex(last)]


def rows(text):
    """The description and the reference of each assigned number."""
    found = re.findall(r"^ *(\d+) +(\S.*?) *(\[.*)?$", text, flags=re.M)
    return {
        int(number): (name.rstrip("."), reference)
        for number, name, reference in found
        if name.lower() not in ("reserved", "unassigned")
    }


def letters(name):
    return re.sub(r"[^a-z0-9]", "", name.lower())


def test_every_message_type_has_its_name(registry):
    types = rows(between(registry, "Message Types", "Class Names, Class Numbers"))
    assert len(types) == 20
    for number, (name, _) in types.items():
        # Types 13 and 15 are shared with the scalability draft.
        kind = kind_of(number, {24})
        assert kind is not RSVP, name
        assert letters(kind.title) == letters(name.removesuffix(" Message"))


def test_every_error_code_has_its_name(registry):
    codes = rows(between(registry, "Error Codes and Globally", "1 Admission Control Failure"))
    assert set(codes) == set(ERROR_CODES)
    for code, (name, _) in codes.items():
        assert (code, None) in REWORDED or letters(error_name(code)) == letters(name)


def test_every_error_value_has_its_name(registry):
    tables = {code: rows(text) for code, text in sections(registry, "Sub-Codes").items()}
    assert len(tables) == 19
    assert tables[24][108][0] == "Unsupported Wavelength Assignment value"
    for code, table in tables.items():
        for value, (name, _) in table.items():
            ours = value_name(code, value)
            assert ours, (code, value)
            assert (code, value) in REWORDED or ours == name


@pytest.mark.parametrize(
    ("code", "value", "words"),
    [
        (1, 6, "Reverse LSP Failure, or MULTI_INSTANCE bandwidth unavailable"),
        (1, 0x2002, "Requested bandwidth unavailable, informational"),
        (1, 0x8002, "organization-specific sub-code 2"),
        (1, 0xE005, "service-specific sub-code 5, informational"),
        (1, 0x4002, None),
        (12, 0x8001, "organization-specific sub-code 1"),
        (21, 0xC003, "service-specific sub-code 3"),
        (21, 0x2003, None),
        (24, 0x8002, None),
        (5, 0x0012, "existing style SE"),
        (29, 7, "TLV type 7"),
        (30, 19, "bit 19"),
    ],
)
def test_an_error_value_is_read_by_the_rules_of_its_code(code, value, words):
    """RFC 2205 appendix B, and RFC 5420 §5.2."""
    assert value_name(code, value) == words


def test_a_code_without_a_name_says_which_range_it_is_in():
    assert describe_error(10, 1) == "Reserved error code (10/1)"
    assert describe_error(99, 1) == "Unassigned error code (99/1)"
    assert describe_error(253, 1) == "Vendor-private error code (253/1)"


def listed_pairs(registry):
    """The class and C-Type pairs that have a row of their own, with an RFC."""
    return {
        (class_num, c_type)
        for class_num, text in sections(registry, "Class Types or C-Types").items()
        for c_type, (_, reference) in rows(text).items()
        if "[RFC" in reference
    }


def has_fields(kind):
    return any(not isinstance(field, Octets) for field in kind.fields_desc[3:])


def test_every_pair_with_an_rfc_and_a_format_is_decoded_field_by_field(registry):
    pairs, by_key = listed_pairs(registry), RSVPObject.family.by_key
    missing = sorted(key for key in pairs if not any(map(has_fields, by_key.get(key, ()))))
    assert len(pairs) - len(missing) >= 150, missing
    # RFC 4783 reserves these two C-Types of ALARM_SPEC, and gives them no format.
    assert missing == [(198, 1), (198, 2)]
