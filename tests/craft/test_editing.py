"""``--set``, ``--omit`` and ``--dscp``, on captures and on specs."""

import pytest

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec import wire
from scapy_rsvpext.craft.specs import SpecOptions, craft, read_spec
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers import RSVPTunnelSession
from tests.support import ROOT, real_captures, rsvpext, shared, tool

SAMPLE = ROOT / "pcaps/rsvp-te.pcap"
PATH = {"message": "Path", "template": {"route": "192.0.2.2,192.0.2.3,192.0.2.4"}}
KEY = {"RSVPEXT_KEY": "secret"}


@pytest.fixture
def edited(tmp_path):
    def edit(*words, name="out.pcap", **options):
        result = rsvpext("craft", *words, "-o", tmp_path / name, **options)
        assert (result.exit_code, result.stderr.count("\n")) == (0, 1), result.stderr
        return tmp_path / name

    return edit


def column(path, field, only="rsvp"):
    return tool("tshark", "-nr", path, "-Y", only, "-Tfields", "-e", field).split()


def one(spec, **options):
    ((datagram, _),) = read_spec(spec, SpecOptions(**options))
    return wire.parse(datagram.payload)


def hops(message):
    return [hop["address"] for hop in message.by_class[20]["subobjects"]]


def test_without_an_edit_every_real_message_and_its_time_stay_as_they_were():
    for path in real_captures():
        assert list(read_spec(path)) == [(c.datagram(), c.time) for c in CaptureReader(path)]


def test_tshark_reads_the_edits_of_a_real_capture_with_right_lengths_and_checksums(edited):
    original = shared("captures/wswiki_mpls-te.cap")
    out = edited(
        original,
        *("--set", "session.tunnel_id=77", "--set", "SESSION_ATTRIBUTE.session_name=to Oslo"),
        *("--set", "SENDER_TSPEC.rate=8Mbps", "--omit", "ADSPEC,ero", "--dscp", "af41"),
    )
    assert set(column(out, "rsvp.session.tunnel_id")) == {"77"}
    assert set(column(out, "rsvp.session_attribute.name_length")) == {"7"}
    assert set(map(float, column(out, "rsvp.tspec.token_bucket_rate"))) == {1e6}
    assert set(column(out, "ip.dsfield.dscp")) == {"34"}
    assert column(out, "frame.number", "rsvp.adspec || rsvp.explicit_route || _ws.malformed") == []
    assert tool("tshark", "-Vnr", out).count("[correct]") == len(column(original, "rsvp.msg"))
    for before, after in zip(CaptureReader(original), CaptureReader(out), strict=True):
        old, new = (wire.parse(each.payload).objects for each in (before, after))
        untouched = [item.wire for item in old if item.class_num not in (1, 12, 13, 20, 207)]
        assert [item.wire for item in new if item.class_num not in (1, 12, 207)] == untouched


def test_a_spec_its_capture_and_a_pipe_give_the_same(edited):
    edit = "--set", "LABEL.label=99", "--omit", "RRO", "--set", "ttl=9"
    outputs = [
        edited(SAMPLE, *edit).read_bytes(),
        edited(SAMPLE.with_suffix(".toml"), *edit).read_bytes(),
        edited("-", *edit, input=SAMPLE.read_bytes()).read_bytes(),
    ]
    assert len(set(outputs)) == 1 and outputs[0] != SAMPLE.read_bytes()


@pytest.mark.parametrize(
    ("options", "last_bytes"),
    [
        ({"set": {"ERO.subobjects[1].address": "192.0.2.9"}}, "294"),
        ({"set": {"ERO.subobjects.address": "192.0.2.9"}}, "999"),
        ({"set": {"ERO.subobjects": "192.0.2.7, 192.0.2.8 loose"}}, "78"),
        ({"set": {"ERO.subobjects": '[{"name": "IPv4", "address": "192.0.2.6"}]'}}, "6"),
        ({"omit": ["ERO.subobjects[0]"], "set": {"ERO.subobjects[1].address": "192.0.2.9"}}, "94"),
    ],
)
def test_members_of_a_route_are_set_and_left_out(options, last_bytes):
    assert hops(one(PATH, **options)) == [f"192.0.2.{digit}" for digit in last_bytes]


def test_ids_header_fields_and_c_types_can_be_set():
    refresh = {"message": "CompactRefresh", "template": {"ids": "1-5"}}
    listed = one(refresh, set={"COMPRESSED_LIST_DESCRIPTOR.ids": "7,9-5000"}).objects[0]
    assert str(listed["ids"]) == "7,9-5000"
    assert one(refresh, set={"COMPRESSED_LIST_DESCRIPTOR.ids": ""}).objects[0]["words"] == ""
    with pytest.raises(InputError, match="follows from the object's other keys"):
        one({"message": "PathErr", "template": True}, set={"ERROR_SPEC.error_name": "x"})
    tear = one(PATH, set={"message": "path-tear", "send_ttl": 3, "checksum": "bad"})
    assert (tear.title, tear.send_ttl, tear.checksum) == ("PathTear", 3, "bad")
    old, new = (
        one(PATH, set=edit).by_class[19].wire for edit in ({}, {"LABEL_REQUEST.c_type": 99})
    )
    assert new == old[:3] + b"\x63" + old[4:]


def test_an_edit_reaches_into_bundles_and_signs_again(edited, tmp_path):
    signed = edited("-m", "path", "--tunnel", "1-3", "--bundle", name="signed.pcap", env=KEY)
    out = edited(signed, "--set", "SESSION_ATTRIBUTE.session_name=a longer name", env=KEY)
    assert column(out, "rsvp.session_attribute.name_length") == ["13,13,13"]
    assert rsvpext("dissect", "--strict", out, env=KEY).stdout.count("integrity ok") == 3
    keyless = rsvpext("craft", signed, "--omit", "ADSPEC", "-o", tmp_path / "x.pcap")
    assert keyless.stderr.count("breaks a message's signature") == 1


def test_a_captured_wrong_checksum_is_mended_by_an_edit_and_a_wanted_one_is_not():
    capture = shared("captures/tcpdump_rsvp_cap.pcap")
    assert one(capture).checksum == "bad"
    assert one(capture, set={"send_ttl": 7}).checksum == "ok"
    for wanted in "bad", "none":
        assert one({**PATH, "checksum": wanted}, omit=["ADSPEC"]).checksum == wanted


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["--set", "SESSION.tunel_id=1"], 'did you mean "SESSION.tunnel_id"'),
        (["--set", "SESSION.tunnel_id=70000"], "frame 3: SESSION, tunnel_id: 70000 is out of"),
        (["--set", "SESSION.tunnel_id"], "is not FIELD=VALUE"),
        (["--set", "ADSPEC.parts.latency=1"], 'mean "ADSPEC.services.parameters.latency"'),
        (["--set", "SESSION=1"], "SESSION cannot be set"),
        (["--set", "size=1"], "size cannot be set"),
        (["--set", "FAST_REROUTE.hop_limit=1"], "no message has FAST_REROUTE.hop_limit"),
        (["--set", "dst=2001:db8::1"], "mixes IPv4 and IPv6"),
        (["--omit", "SESSION.tunnel_id"], "cannot be left out"),
        (["--dscp", "192"], "not the whole ToS byte"),
    ],
)
def test_a_wrong_edit_is_explained_and_nothing_is_written(words, error):
    result = rsvpext("craft", SAMPLE, *words)
    assert (result.exit_code, result.stdout_bytes) == (2, b"") and error in result.stderr


def test_a_cut_capture_is_edited_as_far_as_it_goes(tmp_path):
    cut, out = tmp_path / "cut.pcap", tmp_path / "out.pcap"
    cut.write_bytes(SAMPLE.read_bytes()[:-10])
    assert rsvpext("craft", cut, "-o", out).exit_code == 1
    assert len(list(CaptureReader(out))) == len(list(CaptureReader(SAMPLE))) - 1
    with pytest.raises(InputError, match="cut short"):
        craft(cut)


def test_python_edits_a_capture_in_both_families():
    packets = craft(SAMPLE, set={"SESSION.tunnel_id": 7}, dscp="CS6")
    assert (packets[2][RSVPTunnelSession].tunnel_id, packets[0].tos) == (7, 0xC0)
    assert craft({**PATH, "template": True, "dscp": "ef"}, dst="2001:db8::2")[0].tc == 46 << 2


@pytest.mark.parametrize(
    ("dst", "field"), [("192.0.2.2", "ip.dsfield.dscp"), ("2001:db8::2", "ipv6.tclass.dscp")]
)
def test_a_capture_keeps_its_dscp_unless_another_is_given(edited, dst, field):
    marked = edited("-m", "path", "--dst", dst, "--dscp", "AF41", name="marked.pcap")
    assert column(edited(marked, "--set", "SESSION.tunnel_id=7"), field) == ["34"]
    assert column(edited(marked, "--dscp", "0"), field) == ["0"]
    assert column(edited(marked, "--set", "dscp=EF"), field) == ["46"]


def test_send_keeps_a_captures_mark_and_gives_cs6_to_what_has_none(edited):
    marks = [
        next(read_spec(edited("-m", "hello", "--dscp", dscp)))[0].marked().dscp
        for dscp in ("EF", "0")
    ]
    assert marks == [46, 48]


@pytest.mark.parametrize("name", ["INTEGRITY", "integrity"])
def test_a_signature_can_be_left_out(name):
    spec = {"message": "Hello", "objects": [{"name": "INTEGRITY"}, {"name": "HELLO_REQUEST"}]}
    ((datagram, _),) = read_spec(spec, SpecOptions(omit=[name]))
    assert len(datagram.payload) == 8 + 12  # RFC 3209 §5.2
