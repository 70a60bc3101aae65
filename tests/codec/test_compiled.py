"""What is particular to compiled code. ``test_round_trip`` holds it equal to Scapy's."""

import json

import pytest
from scapy.fields import IntField, ShortField

from scapy_rsvpext import layers
from scapy_rsvpext.codec import wire
from scapy_rsvpext.codec.compiler.source import Source
from scapy_rsvpext.codec.fields import ipv4
from scapy_rsvpext.codec.problems import MalformedError
from scapy_rsvpext.errors import InputError


@pytest.mark.parametrize(
    "kind, values, text",
    [
        (layers.RSVPLabel, {"label": 1 << 32}, "label would be 4294967296, and its limit is 4294"),
        (layers.RSVPLabel, {"label": -1}, "label would be -1"),
        (layers.RSVPEroIPv4, {"type": 128}, "type would be 128, and its limit is 127"),
        (layers.RSVPMessageId, {"epoch": 1 << 24}, "epoch would be 16777216"),
        (layers.RSVPHop, {"address": "2001:db8::1"}, "address would be 2001:db8::1"),
        (layers.RSVPSessionAttribute, {"session_name": "x" * 256}, "name_length would be 256"),
    ],
)
def test_a_value_that_does_not_fit_is_named(kind, values, text):
    with pytest.raises(InputError, match=text):
        kind.encode(values)


def test_text_is_data_and_compiles_nothing(monkeypatch):
    codec = layers.RSVPSessionAttribute.codec()
    codec.json(codec.decode(codec.encode({})))
    monkeypatch.delattr(Source, "compile")
    name = "{1/0}'\"\n\u2028é"
    text = codec.json(codec.decode(codec.encode({"session_name": name, "no {key}": 1})))
    assert text.isascii() and json.loads(text)["session_name"] == name


def test_an_object_that_comes_again_outlasts_those_that_never_do():
    def flood(start):
        for number in range(start, start + 2000):
            wire.parse_object(layers.RSVPLabel.encode({"label": number}))

    wire._objects.clear()
    wire._objects.dropped.clear()
    route = layers.RSVPExplicitRoute.encode({})
    first = wire.parse_object(route)
    flood(0)
    second = wire.parse_object(route)
    flood(2000)
    assert first is not second is wire.parse_object(route)
    assert len(wire._objects) < 1000


def test_when_few_objects_are_kept_a_common_one_is_soon_among_them():
    wire._objects.clear()
    wire._objects.dropped.clear()
    route = layers.RSVPExplicitRoute.encode({})
    with wire.keeping_few_objects():
        for number in range(300):
            label = wire.parse_object(layers.RSVPLabel.encode({"label": number}))
            assert label["label"] == number
            wire.parse_object(route)
    assert route in wire._objects and len(wire._objects) < 30
    assert wire.parse_object(label.wire) is wire.parse_object(label.wire)


def test_objects_that_keep_coming_are_all_kept_after_a_few_rounds():
    wire._objects.clear()
    wire._objects.dropped.clear()
    hops = ([{"name": "IPv4", "address": f"192.0.2.{n}"}] * 8 for n in range(200))
    routes = [layers.RSVPExplicitRoute.encode({"subobjects": each}) for each in hops]
    with wire.keeping_few_objects():
        for number, route in enumerate(routes * 15):
            wire.parse_object(route)
            wire.parse_object(layers.RSVPLabel.encode({"label": number}))
    assert sum(route in wire._objects for route in routes) > 180


def test_an_object_that_was_dropped_is_kept_when_it_comes_again():
    wire._objects.clear()
    labels = [layers.RSVPLabel.encode({"label": number}) for number in range(2000)]
    wire._objects.dropped.clear()
    list(map(wire.parse_object, labels))
    assert labels[0] not in wire._objects
    with wire.keeping_few_objects():
        assert all(wire.parse_object(each) is wire.parse_object(each) for each in labels[:50])


def test_message_ids_take_no_room_in_the_cache():
    data = layers.RSVPMessageId.encode({"message_id": 7})
    assert [wire.parse_object(data)["message_id"] for _ in range(3)] == [7, 7, 7]
    assert data not in wire._objects


def test_a_class_counts_for_bytes_that_were_decoded_before_it_was_defined():
    data = bytes.fromhex("000c1401 6408 0007 c0000209")
    assert wire.parse_object(data)["subobjects"][0]["name"] == "unknown"

    class Waypoint(layers.RSVPEroSubobject):
        name, type = "{1/0}'\"\\", 100
        fields_desc = [layers.RSVPEroSubobject, ShortField("weight", 0), ipv4("address")]

    try:
        route = wire.parse_object(data)
        hop = {"name": "{1/0}'\"\\", "loose": 0, "type": 100, "weight": 7, "address": "192.0.2.9"}
        assert json.loads(route.kind.codec().json(route.values))["subobjects"] == [hop]
    finally:
        Waypoint.family.remove(Waypoint)
    assert wire.parse_object(data)["subobjects"][0]["name"] == "unknown"


def test_a_class_can_take_over_the_key_of_one_that_was_in_use():
    wire.parse_object(layers.RSVPLabel.encode({}))

    class Tag(layers.RSVPObject):
        name, class_num, c_type, precedence = "TAG", 16, 1, -1
        fields_desc = [layers.RSVPObject, IntField("tag", 0)]

    try:
        assert wire.parse_object(layers.RSVPLabel.encode({"label": 99}))["tag"] == 99
    finally:
        Tag.family.remove(Tag)


def test_a_member_with_a_known_header_is_still_checked():
    family, hop = layers.RSVPEroSubobject.family, layers.RSVPEroIPv4.encode({})
    assert len(family.decode_all(hop * 2, 1)) == 2
    with pytest.raises(MalformedError, match="at byte 8 has length 8, where 4 are left"):
        family.decode_all(hop + hop[:4], 1)
