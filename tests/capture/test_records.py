"""The JSON record, and the library's way to it."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.dissection import dissect
from scapy_rsvpext.capture.reader import Captured
from scapy_rsvpext.capture.records import frame_json, message_json, message_record
from scapy_rsvpext.codec.framing import seal
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.lint.checks import examine
from scapy_rsvpext.tools.views.document.ink import Ink
from scapy_rsvpext.tools.views.messages.lines import SummaryView
from scapy_rsvpext.tools.views.messages.tree import TreeView
from tests.support import real_captures, shared, tool
from tests.tools.samples import (
    SESSION,
    START,
    TWO_BILLION,
    bundle,
    capture,
    compressed,
    obj,
    path,
    records,
    refresh,
    tunnel,
    unknown,
)

EXAMPLE_2 = compressed("00000031 80030169")
MULTI = obj("MULTI_INSTANCE", groups=[{"instances": [{"name": "SENDER_TSPEC"}]}])


def test_the_record_of_the_drafts_second_example(tmp_path):
    [record] = records(capture(tmp_path / "a.pcap", refresh(EXAMPLE_2)))
    assert record == {
        "format": 1,
        "frame": 1,
        "time": START,
        "src": "192.0.2.1",
        "dst": "192.0.2.2",
        "ttl": 255,
        "router_alert": False,
        "message": "CompactRefresh",
        "type": 14,
        "flags": 0,
        "send_ttl": 255,
        "checksum": "ok",
        "size": 24,
        "objects": [
            {
                "name": "COMPRESSED_LIST_DESCRIPTOR",
                "class_num": 118,
                "c_type": 2,
                "flags": 12,
                "epoch": 7,
                "words": "0000003180030169",
                "count": 4,
                "ranges": [[49, 49], [52, 53], [158, 158]],
                "ids": [49, 52, 53, 158],
            }
        ],
        "problems": [],
    }


def test_the_command_writes_what_the_library_gives():
    files = [*real_captures(), *shared("routers").glob("kom_0*.pcap")]
    expected = [{**record, "file": str(file)} for file in files for record in dissect(file)]
    assert len(expected) > 126
    assert records(*files) == expected


def test_frames_types_and_addresses_agree_with_tshark():
    file = shared("captures/wswiki_mpls-te.cap")
    fields = ["-eframe.number", "-eip.src", "-eip.dst", "-ersvp.msg", "-ersvp.message_length"]
    theirs = [
        row.split()
        for row in tool("tshark", "-nr", file, "-Yrsvp", "-Tfields", *fields).splitlines()
    ]
    keys = ("frame", "src", "dst", "type", "size")
    assert [[str(record[key]) for key in keys] for record in dissect(file)] == theirs


SEEDS = [
    *tunnel(1, "caf\u00e9"),
    path(MULTI, unknown(220)),
    bundle(refresh(EXAMPLE_2), assemble(layers.RSVPSrefresh, [obj("MESSAGE_ID_LIST", ids=[3, 1])])),
]


@settings(max_examples=400)
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 255)), max_size=4),
    st.none() | st.integers(0, 150),
    st.sampled_from([0, 0, 20]),
)
def test_any_damage_gives_equal_records_and_printable_text(seed, changes, kept, cut):
    data = bytearray(seed)
    for at, byte in changes:
        data[at % len(data)] = byte
    captured = Captured(1, START, "2001:db8::1", "2001:db8::2", 3, True, bytes(data[:kept]), cut)
    message = examine(captured.payload, cut=cut)
    text = frame_json(captured, 'a"b') + message_json(message)
    record = message_record(message, captured, file='a"b')
    assert text == json.dumps(record, separators=(",", ":"), allow_nan=False)
    for view in (SummaryView(Ink(), 0), TreeView(Ink(width=40), 0)):
        assert view.text(captured, view.body(message, None)).replace("\n", "").isprintable()


@pytest.mark.parametrize(
    "data",
    [
        seal(path(), checksum=1),
        seal(path(), length=12),
        path()[:40],
        path() + bytes(4),
        seal(path() + b"\0\3\1\1"),
        b"\x10\x01",
    ],
)
def test_a_message_that_cannot_be_rebuilt_keeps_its_bytes(data):
    assert message_record(examine(data))["bytes"] == data.hex()


def test_unusual_header_fields_appear_and_need_no_bytes():
    data = seal(b"\x20" + path()[1:5] + b"\x07" + path()[6:], checksum=0)
    record = message_record(examine(data))
    assert (record["version"], record["reserved"], record["checksum"]) == (2, 7, "none")
    assert "bytes" not in record


def test_a_plain_list_keeps_its_order_and_repeats():
    data = assemble(
        layers.RSVPSrefresh, [unknown(25, 1, bytes.fromhex("00000007" * 3 + "00000002"))]
    )
    [listed] = message_record(examine(data))["objects"]
    assert (listed["ids"], listed["ranges"]) == ([7, 7, 2], [[2, 2], [7, 7]])


def test_ids_are_left_out_past_the_limit(tmp_path):
    lists = [compressed("00000001 8300ffff"), compressed("00000001 83010000")]
    file = capture(tmp_path / "a.pcap", *map(refresh, lists))
    for options, expected in [([], [65_536, 0]), (["--max-ids", 70_000], [65_536, 65_537])]:
        assert [len(r["objects"][0].get("ids", ())) for r in records(file, *options)] == expected


def test_two_billion_ids_stay_a_range():
    [listed] = message_record(examine(refresh(compressed(TWO_BILLION))), max_ids=2**40)["objects"]
    assert (listed["count"], listed["ranges"]) == (127 * 0xFFFFFF + 1, [[0, 127 * 0xFFFFFF]])
    assert "ids" not in listed


def test_a_bundle_of_long_lists_spells_out_only_the_first_few():
    record = message_record(examine(bundle(*[refresh(compressed("00000001 8300ffff"))] * 2000)))
    assert record["objects"] == []
    assert ["ids" in part["objects"][0] for part in record["messages"]] == [True] * 4 + [
        False
    ] * 1996


def test_a_list_inside_another_object_is_spelt_out_too():
    inner = {"name": "MESSAGE_ID_LIST", "ids": [4, 5]}
    message = examine(path(obj("POLICY_DATA", options=[inner])))
    assert json.loads("{" + message_json(message))["objects"][3]["options"][0]["ids"] == [4, 5]


def test_error_1_6_is_named_by_the_message_around_it(tmp_path):
    error = obj("ERROR_SPEC", error_code=1, error_value=6)
    alone, beside = (
        assemble(layers.RSVPPathErr, [SESSION, error, *more]) for more in ([], [MULTI])
    )
    found = records(capture(tmp_path / "a.pcap", alone, beside, seal(alone, checksum=0)))
    names = [record["objects"][1]["value_name"] for record in found]
    assert ["Reverse LSP" in name for name in names] == [True, False, True]


def test_the_library_filters_and_tells_of_damage_after_the_last_record(tmp_path):
    file = capture(tmp_path / "a.pcap", *tunnel(1, "a"), path())
    file.write_bytes(file.read_bytes()[:-9])
    found = dissect(file, types="resv")
    assert next(found)["frame"] == 2
    with pytest.raises(InputError, match="after frame 2"):
        next(found)
    notices = []
    assert len(list(dissect(file, on_notice=notices.append))) == 2
    assert len(notices) == 1
