"""Two ways to check an object's layout: against tshark, and against bytes from an RFC's figure."""

import pytest

import scapy_rsvpext.all as rsvp
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import assemble, parse
from scapy_rsvpext.layers.messages import RSVPPath
from scapy_rsvpext.layers.rfc2205 import RSVPTimeValues
from scapy_rsvpext.layers.rfc3209 import RSVPTunnelSession
from tests.layers.dissectors import tshark_fields

V4, V6 = "198.51.100.7", "2001:db8::77"
V4_HEX, V6_HEX = "c6336407", "20010db8 00000000 00000000 00000077"
OTHER4, OTHER6 = "203.0.113.9", "2001:db8:1::9"
OTHER4_HEX, OTHER6_HEX = "cb007109", "20010db8 00010000 00000000 00000009"


def kind(name):
    return getattr(rsvp, f"RSVP{name}")


def each(cases):
    """Parametrize over the indexes of ``cases``, each of which starts with an object."""
    names = [type(case[0]).__name__ for case in cases]
    return pytest.mark.parametrize("index", range(len(cases)), ids=names)


def catalogue(tshark_cases, figures):
    """A class of tests for pairs (object, {tshark field: text}), and for ``assert_layout``."""

    def message(item):
        # tshark complains if there is no SESSION, and reads past the end of an aggregate's.
        objects = [item] if item.class_num == 1 else [RSVPTunnelSession(), item]
        return assemble(RSVPPath, map(bytes, [*objects, RSVPTimeValues()]))

    class Catalogue:
        @pytest.fixture(scope="class")
        @staticmethod
        def frames(tmp_path_factory):
            items, expectations = zip(*tshark_cases, strict=True)
            folder = tmp_path_factory.mktemp("catalogue")
            return tshark_fields(map(message, items), expectations, folder)

        @each(tshark_cases)
        def test_tshark_reads_what_was_crafted_without_complaint(self, frames, index):
            assert frames[index] == (tshark_cases[index][1], [])

        @each(figures)
        def test_an_object_has_the_bytes_of_its_figure(self, index):
            assert_layout(*figures[index])

    return Catalogue


def wire_object(class_num, c_type, body):
    data = bytes.fromhex(body)
    return (4 + len(data)).to_bytes(2) + bytes([class_num, c_type]) + data


def decoded(data):
    """The one object in ``data``, which must raise no problem."""
    message = parse(assemble(RSVPPath, [data]))
    assert message.problems == []
    (item,) = message.objects
    return item


def assert_layout(item, class_num, c_type, body):
    """``item`` builds the figure's bytes, and they are read back as its class."""
    data = wire_object(class_num, c_type, body)
    assert bytes(item).hex(" ", 4) == data.hex(" ", 4)
    found = decoded(data)
    assert found.kind is type(item)
    assert found.kind.encode(found.values) == data


def from_spec(**table):
    return decoded(RSVPObject.family.encode(RSVPObject.family.clean(table, "spec")))


def words(item):
    found = decoded(bytes(item))
    return found.kind.describe(found.values)
