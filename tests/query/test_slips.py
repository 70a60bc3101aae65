"""A slip in a filter is refused, where it could pass for an empty result."""

import pytest

from scapy_rsvpext.craft.specs import read_spec
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.lint.checks import examine
from scapy_rsvpext.query import Filter


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("problems == chksum", 'did you mean "checksum"'),
        ("problems.code in (checksum, route-lop)", 'did you mean "route-loop"'),
        ("integrity == okk", 'did you mean "ok"'),
        ("UNKNOWN.treatment == drp", 'did you mean "drop"'),
        ("SESSION.form == LSP_TUNEL_IPv4", 'did you mean "LSP_TUNNEL_IPv4"'),
        ("ERO.subobjects.name == ip4", 'did you mean "IPv4"'),
        ("objects.name == ERO", 'did you mean "EXPLICIT_ROUTE"'),
        ("dscp == 48", "records lack"),
        ("ttl eq 1", "write =="),
        ("SESSION_ATTRIBUTE.session_name contains pe1", "write matches"),
    ],
)
def test_a_slip_is_refused_with_what_to_write(text, hint):
    with pytest.raises(InputError, match=hint):
        Filter(text)


def test_integrity_in_capitals_is_the_object():
    ((datagram, _),) = read_spec({"message": "Hello", "objects": [{"name": "INTEGRITY"}]})
    both = Filter("INTEGRITY and not integrity and problems == Missing_Object")
    assert both.holds(examine(datagram.payload))
