"""What a filter says of a message, and what it refuses."""

import copy
import random

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.lint.checks import examine
from scapy_rsvpext.query import Field, Filter, Seen, field_names
from scapy_rsvpext.query.fields import read_value
from tests.tools.samples import TWO_BILLION, bundle, compressed, obj, path, refresh, tunnel, unknown

ROUTE = obj("EXPLICIT_ROUTE", subobjects=["192.0.2.2", "198.51.100.2 loose", "2001:db8::9"])
RECORDED = obj(
    "RECORD_ROUTE",
    subobjects=[{"name": "IPv4", "flags": "node_id"}, {"name": "label", "flags": 1, "label": 20}],
)
NAMED = obj("SESSION_ATTRIBUTE", session_name="PE1 to Paris", flags=0x05)
PATH = path(ROUTE, NAMED, unknown(240), RECORDED)


def seen(data):
    packet = Captured(7, 1735689600.5, "192.0.2.1", "192.0.2.2", 254, True, data, 0)
    return Seen(examine(data), packet)


HOLDING = [
    "message == path && type = 1 && !(frame < 7 || frame > 7)",
    "frame == 1 and frame == 2 or frame == 7",
    "session.PORT in (1, 5000-5010) and SESSION.port in {5004 9} and SESSION.port in 5..0x2000",
    "SESSION.protocol == udp and SESSION.port not in [1, 2] and ttl < 256",
    "src == 192.0.2.0/30 and src != 2001:db8::/32 and dst in 192.0.2.2-192.0.2.9",
    "SENDER_TSPEC.rate == 12Mbps and SENDER_TSPEC.rate > 11.5 Mbps and SENDER_TSPEC.rate = 1500000",
    "SENDER_TSPEC.peak_rate == inf and SENDER_TSPEC.peak_rate > 100G",
    "TIME_VALUES.refresh_period in 10s-1min and TIME_VALUES.refresh_period == 30000",
    "time > 2025-01-01 and time < '2025-01-01 00:00:01' and time == 1735689600.5",
    "ERO and not LABEL and router_alert and ERO.subobjects.loose",
    "ERO.subobjects.address == 2001:DB8:0::9 and ERO.subobjects.address != 2001:db8::9",
    "ERO.subobjects[0].address == dst and ERO.subobjects[-1].name == IPv6",
    "all ERO.subobjects[IPv4].prefix_length == 32 and count(ERO.subobjects) == 3",
    "RRO.subobjects.flags has node_id and RRO.subobjects[label].flags has global",
    "SESSION_ATTRIBUTE.flags has 0x04 and SESSION_ATTRIBUTE.flags has (se_style, 1)",
    "SESSION_ATTRIBUTE.session_name == 'pe1 to paris'",
    "SESSION_ATTRIBUTE.session_name matches PE1*",
    "SESSION before RSVP_HOP and objects[0].name == SESSION and SESSION.length == 12",
    "SENDER_TSPEC.position == SENDER_TEMPLATE.position + 1 and ttl == send_ttl - 1",
    "objects[class_num=240].raw == 0xDEADBEEF and UNKNOWN.treatment == forward",
    "checksum == ok and problems == unknown-class and not problems.severity == error",
    "SENDER_TEMPLATE.reserved == 0 and count(LABEL) == 0 and version == 1",
]
FAILING = [
    "LABEL.label != 3",
    "all LABEL.label >= 16",
    "count(LABEL)",
    "frame == 7 and (frame == 1 or frame == 2)",
    "src > ::1",
    "ERO.subobjects[0].loose",
    "ERO.subobjects[3]",
    "all ERO.subobjects.address in 192.0.2.0/24, 198.51.100.0/24",
    "RRO.subobjects[label].flags has 0x20",
    "SESSION_ATTRIBUTE.flags has 0x06",
    "SESSION_ATTRIBUTE.session_name == PE1",
    "RSVP_HOP before SESSION",
    "SESSION before LABEL",
    "ttl != LABEL.label",
]


@pytest.mark.parametrize("text", HOLDING + FAILING)
def test_a_filter_holds_or_fails(text):
    assert Filter(text).holds(seen(PATH)) == (text in HOLDING)


@pytest.mark.parametrize(
    ("test", "holds"),
    [
        ("{}.ids == 2000000000", True),
        ("{}.ids in 2130706305-2140000000", True),
        ("{}.ids > 2130706305", False),
        ("all {}.ids in (0-5, 6-2130706305)", True),
        ("all {}.ids in (0-5, 7-2130706305)", False),
        ("{0}.count == 2130706306 and count({0}.ids) == {0}.count", True),
    ],
)
def test_lists_of_ids_are_tested_range_against_range(test, holds):
    message = examine(refresh(compressed(TWO_BILLION)))
    assert Filter(test.format("COMPRESSED_LIST_DESCRIPTOR")).holds(message) == holds


@pytest.mark.parametrize(
    ("text", "titles"),
    [
        ("LABEL.label == 16", ["Resv"]),
        ("not LABEL", ["Path"]),
        ("message == Path and SESSION.tunnel_id == 8", []),
        ("message == Bundle and SESSION.tunnel_id == 8", ["Resv"]),
        ("message != Bundle", []),
        ("count(messages) == 2", ["Bundle"]),
    ],
)
def test_in_a_bundle_one_sub_message_must_meet_the_whole_filter(text, titles):
    message = examine(bundle(tunnel(7, "a")[0], tunnel(8, "b")[1]))
    assert [part.title for part in Filter(text).parts(message)] == titles


def test_variables_bring_values_and_earlier_messages():
    sent, answer = map(examine, tunnel(7, "a"))
    came = Seen(answer, Datagram("192.0.2.2", "192.0.2.1", answer.wire, 63))
    given = {"path": sent, "n": 64, "ids": IdSet("5-9"), "hop": "192.0.2.2"}
    echo = Filter(
        "SESSION == $path.SESSION and FILTER_SPEC == $path.SENDER_TEMPLATE and ttl == $n - 1 "
        "and SESSION.tunnel_id in ($ids, 1) and src == $hop and $path.message == Path"
    )
    assert echo.variables == set(given)
    assert echo.holds(came, given)
    assert not echo.holds(came, {**given, "path": examine(tunnel(8, "a")[0])})
    with pytest.raises(InputError, match=r"\$path has no value"):
        echo.holds(came)


def test_a_failure_shows_the_values_that_came():
    failing = Filter("message == Path and ttl == send_ttl and (LABEL or count(ERO) > $n)")
    assert failing.explain(seen(PATH), {"n": 1}) == (
        "ttl is 254; send_ttl is 255; LABEL is absent; count(ERO) is 1; $n is 1"
    )


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("SESSION.tunel_id == 1", 'did you mean "SESSION.tunnel_id"'),
        ("tunnel_id == 1", 'did you mean "SESSION.tunnel_id"'),
        ("ERO.address", 'did you mean "EXPLICIT_ROUTE.subobjects.address"'),
        ("rsvp.session.tunnel_id == 1", 'did you mean "SESSION.tunnel_id"'),
        ("ttl == SESSION.prot", 'did you mean "SESSION.p'),
        ("message == Rsv", 'did you mean "Resv"'),
        ("objects.name == SESION", 'did you mean "SESSION"'),
        ("RRO.subobjects[lable]", 'did you mean "label"'),
        ("SESSION_ATTRIBUTE.flags has se_stile", 'did you mean "se_style"'),
        ("LABEL == 3", "such as LABEL.label"),
        ("src == 192.0.2", "not an address or a prefix"),
        ("src == ttl", "it is an address, and ttl is a number"),
        ("src has 1", "not an address"),
        ("ttl in 9-1", "runs backwards"),
        ("message > Path", "no order"),
        ("ttl before src", "is for objects"),
        ("flags & 1", 'test bits with "has"'),
        ("ttl == ", "expected a value at the end"),
        ("(ttl == 1", 'expected ")" at the end'),
        ("ttl 1", 'at character 5, not "1"'),
        ("message == 'Path", "not closed"),
        ("__import__('os')", 'no field "__import__"'),
        (" ", "empty"),
        ("(" * 33 + "ttl" + ")" * 33, "nested more than 32"),
        ("not " * 33 + "ttl", "nested more than 32"),
        ("ttl or " * 600 + "ttl", "at most 4096"),
    ],
    ids=lambda text: text[:30],
)
def test_a_slip_is_refused_with_its_cause(text, complaint):
    with pytest.raises(InputError) as caught:
        Filter(text)
    assert complaint in str(caught.value)


def test_any_text_is_a_filter_or_an_input_error():
    words = [word for text in HOLDING for word in text.split()]
    words += ["all", "count", "(", ")", "$a", "$a.ttl", "nan", "1e999", "9" * 400, "[", "-", "''"]
    chance, message, held = random.Random(1), seen(PATH), 0
    for _ in range(400):
        text = chance.choice(HOLDING).split()
        text[chance.randrange(len(text))] = chance.choice(words)
        try:
            parsed = Filter(" ".join(text))
            held += parsed.holds(message, {"a": message})
            parsed.explain(message, {"a": message})
        except InputError:
            continue
    assert held


def test_every_key_of_every_object_is_a_field_that_equals_its_own_value():
    names = set(field_names())
    for kind in layers.RSVPObject.family.members:
        message = examine(assemble(layers.RSVPPath, [bytes(kind())]))
        for key, value in message.objects[0].values.items():
            name = f"{message.objects[0]['name']}.{key}"
            assert name in names
            if isinstance(value, int | float | str) and value != "":
                assert Filter(f"{name} == '{value}'").holds(message), name


def test_a_field_says_where_an_edit_writes():
    objects = copy.deepcopy([item.values for item in examine(PATH).objects])
    field = Field("ero.subobjects[1].address")
    assert (field.object_name, field.path) == ("EXPLICIT_ROUTE", ("subobjects", "address"))
    for part in field.holders(objects):
        part.values.update(read_value(part.kind, "address", "203.0.113.1", field.name))
    (route,) = Field("ERO").select(objects)
    hops = ["192.0.2.2", "203.0.113.1 loose", "2001:db8::9"]
    assert route.kind.encode(route.values) == obj("EXPLICIT_ROUTE", subobjects=hops)
