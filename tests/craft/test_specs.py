"""Specs: what their keys build, and how their mistakes are reported."""

import json
import struct

import pytest

from scapy_rsvpext.all import IP, IntegrityKey, RSVPTunnelSession
from scapy_rsvpext.codec import wire
from scapy_rsvpext.codepoints import CodePoints, using_codepoints
from scapy_rsvpext.craft.specs import SpecOptions, craft, read_spec
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.protocol.signing import verify
from tests.support import ROOT, rsvpext

PATH = {"message": "Path", "template": {}}
KEY = IntegrityKey(b"secret")


def datagrams(spec, **options):
    return [datagram for datagram, _ in read_spec(spec, SpecOptions(**options))]


def messages(spec, **options):
    return [wire.parse(datagram.payload) for datagram in datagrams(spec, **options)]


def values(message, name):
    return next(item.values for item in message.objects if item["name"] == name)


def test_a_message_has_the_bytes_of_its_rfc():
    hello = {"message": "Hello", "ttl": 1, "objects": [{"name": "HELLO_REQUEST"}]}
    (made,) = datagrams(hello)
    assert made.payload.hex(" ", 4) == "1014d8c9 01000014 000c1601 00000001 00000000"
    assert (made.src, made.dst, made.ttl) == ("192.0.2.1", "192.0.2.2", 1)


def test_router_alert_goes_on_path_pathtear_and_resvconf_only():
    names = ["Path", "PathTear", "ResvConf", "Resv", "ResvTear", "PathErr", "ResvErr", "Hello"]
    spec = [{"message": name, "template": {}} for name in names]
    spec += [{"message": "Bundle", "messages": [PATH]}, {**PATH, "router_alert": False}]
    assert [one.router_alert for one in datagrams(spec)] == [True] * 3 + [False] * 7


def test_a_repeat_fills_in_sums_addresses_and_text():
    template = {"tunnel": "{2*n+100}", "receiver": "{203.0.113.0+n}", "name": "{{t}}-{n%2}"}
    made = messages({"message": "Path", "repeat": "1,4", "template": template})
    sessions = [values(one, "SESSION") for one in made]
    assert [(s["tunnel_id"], s["destination"]) for s in sessions] == [
        (102, "203.0.113.1"),
        (108, "203.0.113.4"),
    ]
    assert values(made[0], "SESSION_ATTRIBUTE")["session_name"] == "{t}-1"


def test_repeats_nest_under_their_own_names():
    inner = {"message": "Path", "repeat": {"i": 2}, "template": {"tunnel": "{10*n+i}"}}
    bundles = messages({"message": "Bundle", "repeat": 2, "messages": [inner]})
    tunnels = [[values(m, "SESSION")["tunnel_id"] for m in one.messages] for one in bundles]
    assert tunnels == [[11, 12], [21, 22]]


def test_times_follow_the_intervals_from_each_stated_time():
    entries = [PATH, PATH, {**PATH, "time": 50, "repeat": 2, "interval": "30s"}]
    spec = {"time": "1970-01-01T00:00:10Z", "interval": "250ms", "messages": entries}
    assert [time for _, time in read_spec(spec)] == [10, 10.25, 50, 80]


@pytest.mark.parametrize("key", [None, KEY])
@pytest.mark.parametrize("dst", ["192.0.2.2", "2001:db8::2"])
def test_bundles_fill_the_mtu_and_keep_the_order(dst, key):
    paths = {"message": "Path", "repeat": 40, "template": {"tunnel": "{n}"}}
    for spec in {"bundle": True, "messages": [paths]}, {"message": "Bundle", "messages": [paths]}:
        made = datagrams(spec, dst=dst, mtu=1400, key=key)
        leaves = [leaf for one in made for leaf in wire.parse(one.payload).messages]
        assert [values(leaf, "SESSION")["tunnel_id"] for leaf in leaves] == list(range(1, 41))
        assert all(1400 - len(leaves[0].wire) < one.size <= 1400 for one in made[:-1])
        if key:
            assert all(verify(leaf.wire, key) for leaf in leaves)
            assert [values(leaf, "INTEGRITY")["sequence"] for leaf in leaves] == list(range(1, 41))


def test_an_srefresh_holds_366_ids_at_an_mtu_of_1500():
    made = messages({"message": "Srefresh", "mtu": 1500, "template": {"ids": "1-1000"}})
    assert [len(values(one, "MESSAGE_ID_LIST")["ids"]) for one in made] == [366, 366, 268]


def test_a_split_idexchange_numbers_its_parts_and_marks_the_last():
    ids = list(range(1, 300_000, 1000))
    spec = {"message": "IDExchange", "mtu": 576, "template": {"ids": ids}}
    assert all(one.size <= 576 for one in datagrams(spec, key=KEY))
    made = messages(spec)
    parts = [values(one, "SEQUENCE_#") for one in made]
    assert [(part["sequence"], part["flags"]) for part in parts] == [(0, 0), (1, 0), (2, 0x80)]
    assert IdSet([values(one, "COMPRESSED_LIST_DESCRIPTOR")["ids"] for one in made]) == IdSet(ids)


def test_the_body_chooses_between_messages_of_one_name():
    draft = {"message": "Ack", "objects": [{"name": "LIST_DESCRIPTOR", "ids": [1]}]}
    standard = {"message": "Ack", "template": {"ids": 1}}
    bundles = [{"message": "Bundle", "messages": [one]} for one in (draft, standard)]
    with using_codepoints(CodePoints(ack_type=200, bundle_type=201)):
        made = datagrams([draft, standard, *bundles])
    assert [one.payload[1] for one in made] == [200, 13, 201, 12]


def test_lengths_and_checksums_are_wrong_on_request():
    faults = [{}, {"length": "+4"}, {"length": 9}, {"checksum": "none"}, {"checksum": 0xBEEF}]
    made = [one.payload for one in datagrams([{**PATH, **fault} for fault in faults])]
    headers = [struct.unpack("!2xH2xH", one[:8]) for one in made]
    assert [length for _, length in headers[:3]] == [176, 180, 9]
    assert [checksum for checksum, _ in headers[3:]] == [0, 0xBEEF]
    assert messages({**PATH, "checksum": "bad"})[0].checksum == "bad"
    short = {"message": "Path", "objects": [{"name": "TIME_VALUES", "length": 6}]}
    assert datagrams(short)[0].payload[8:10] == b"\0\6"


def test_a_spec_may_fix_a_sequence_number_or_leave_a_message_unsigned():
    replayed = {**PATH, "objects": [{"name": "INTEGRITY", "sequence": 77}]}
    first, second = messages([replayed, {**PATH, "sign": False}], key=KEY)
    assert verify(first.wire, KEY) and values(first, "INTEGRITY")["sequence"] == 77
    assert "INTEGRITY" not in [item["name"] for item in second.objects]


def test_craft_gives_scapy_packets_with_their_times():
    packets = craft(ROOT / "pcaps/rsvp-te.toml")
    assert packets[2][RSVPTunnelSession].tunnel_id == 7
    assert (packets[2][IP].dst, packets[2].time) == ("198.51.100.2", 1735689600.02)


MISTAKES = [
    ({"mesage": "Path"}, 'message 2: no key "mesage"; did you mean "message"?'),
    ({"message": "Pth"}, 'did you mean "Path"?'),
    ({"message": "Path", "type": 2}, 'message "Path" is type 1, but type is 2'),
    ({"objects": []}, "message 2: say what this is"),
    ({"type": 1, "objects": [{"name": "SESION"}]}, 'object 1: no object "SESION"; did you'),
    ({"type": 1, "objects": [{"name": "SESSION", "tunel_id": 1}]}, 'did you mean "tunnel_id"?'),
    ({"type": 1, "objects": 5}, "objects: expected a list"),
    ({**PATH, "ttl": 256}, "message 2, ttl: 256 is out of range"),
    ({**PATH, "dst": "router.example"}, "is not an IPv4 or IPv6 address"),
    ({**PATH, "src": "192.0.2.1", "dst": "2001:db8::2"}, "mixes IPv4 and IPv6"),
    ({**PATH, "sign": True}, "signing needs a key"),
    ({**PATH, "format": 2, "novelty": 1}, "needs a newer release"),
    ({**PATH, "repeat": 10**12}, "limited to 1,000,000"),
    ({**PATH, "repeat": 2, "ttl": "{m}"}, 'no variable "m"'),
    ({**PATH, "repeat": 2, "ttl": "{__import__('os')}"}, "expected whole numbers and variables"),
    ({**PATH, "repeat": 2, "ttl": "{254+n}"}, "message 2 (n = 2), ttl: 256"),
    ({"message": "Path", "template": {"label": 5}}, 'no use for "label"'),
    ({"message": "Bundle", "messages": [{**PATH, "repeat": 400}]}, "set mtu"),
    ({"message": "Bundle", "messages": [PATH, {"type": "x"}]}, "message 2.2, type"),
    ({"message": "Srefresh", "mtu": 1500, "template": {"ids": "1-2000000000"}}, "over the limit"),
    (7, "message 2: expected a table"),
]


@pytest.mark.parametrize(("entry", "words"), MISTAKES)
def test_a_mistake_names_its_place_and_writes_nothing(entry, words, tmp_path):
    spec, old = tmp_path / "spec.json", tmp_path / "old.pcap"
    spec.write_text(json.dumps({"messages": [PATH, entry]}))
    old.write_bytes(b"old")
    for output in old, "-":
        result = rsvpext("craft", spec, "-o", output)
        assert (result.exit_code, result.stdout_bytes) == (2, b"")
        assert f"{spec}: message 2" in result.stderr and words in result.stderr
    assert old.read_bytes() == b"old" and len(list(tmp_path.iterdir())) == 2


def test_toml_and_every_shape_of_json_give_the_same_capture():
    toml = '[[messages]]\nmessage = "Path"\ntemplate = {}\n' * 2
    texts = [
        json.dumps({"format": 1, "messages": [PATH, PATH]}, indent=2),
        json.dumps([PATH, PATH], indent=0),
        f"{json.dumps(PATH)}\n\n{json.dumps(PATH)}",
        f"{json.dumps(PATH, indent=2)}\n" * 2,
        toml.upper().replace("\n", "\r\n").encode("utf-16"),
    ]
    expected = rsvpext("craft", "-", input=toml).stdout_bytes
    assert len(expected) == 24 + 2 * (16 + 14 + 24 + 176)
    assert [rsvpext("craft", "-", input=text).stdout_bytes for text in texts] == [expected] * 5


def test_a_broken_json_line_is_named_by_its_number():
    lines = [json.dumps(PATH), json.dumps(PATH), '{"message": Path}']
    with pytest.raises(InputError, match="spec: line 3, column 13"):
        list(read_spec(iter(lines)))


def test_empty_input_leaves_the_output_as_it_was(tmp_path):
    (tmp_path / "good.pcap").write_bytes(b"earlier work")
    result = rsvpext("craft", "-", "-o", tmp_path / "good.pcap", input="")
    assert result.exit_code == 2 and "no messages" in result.stderr
    assert (tmp_path / "good.pcap").read_bytes() == b"earlier work"


def test_leaves_make_a_template_point_to_multipoint():
    template = {"leaves": ["192.0.2.7", ["192.0.2.2", "192.0.2.8"]], "sub_group": 5}
    recorded = [{"name": "RRO", "subobjects": ["192.0.2.1"]}]
    [path] = messages({"message": "Path", "template": template, "objects": recorded})
    [resv] = messages({"message": "Resv", "template": template})
    # RFC 4875 §5.1, §6.1 and §20.2.
    assert path.objects[0].wire[2:4] == bytes([1, 13])
    assert [tuple(o.wire[2:4]) for o in path.objects[-4:]] == [(21, 1), (50, 1), (50, 1), (200, 2)]
    assert [tuple(o.wire[2:4]) for o in resv.objects[-4:]] == [(10, 12), (16, 1), (50, 1), (50, 1)]
    assert (resv.objects[-4]["sub_group_id"], resv.objects[-1]["destination"]) == (5, "192.0.2.8")
    with pytest.raises(InputError, match='no use for "sub_group"'):
        messages({"message": "Path", "template": {"sub_group": 5}})


@pytest.mark.parametrize(
    ("objects", "count"),
    [
        ([{"name": "RSVP_HOP", "length": 0}, {"name": "MESSAGE_ID_LIST", "ids": "1-400"}], 2),
        ([{"name": "MESSAGE_ID_LIST", "ids": "1-400", "length": 0}], 1),
    ],
)
def test_a_wrong_object_length_is_kept_when_there_is_an_mtu(objects, count):
    made = list(read_spec({"message": "Srefresh", "mtu": 1500, "objects": objects}))
    assert [datagram.payload[8:10] for datagram, _ in made] == [bytes(2)] * count
