"""The one-line options of ``rsvpext craft``, and the sample captures."""

import pytest

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec import wire
from scapy_rsvpext.ids import Code, decode_ids
from tests.support import ROOT, rsvpext, shared, tool

SPECS = ["scalability", "hierarchical", "unknown-objects", "multi-instance", "rsvp-te"]
STATE = ["path", "resv", "path-tear", "resv-tear", "path-err", "resv-err", "resv-conf"]
LISTS = ["ack", "srefresh", "compact-refresh", "message-request", "invalidate-id", "id-exchange"]


@pytest.fixture
def made(tmp_path):
    def make(*options, name="out", env=None):
        result = rsvpext("craft", *options, "-o", tmp_path / f"{name}.pcap", env=env)
        assert result.exit_code == 0, result.stderr
        return tmp_path / f"{name}.pcap"

    return make


def parsed(path):
    return [wire.parse(captured.payload) for captured in CaptureReader(path)]


def complaints(path, only="rsvp"):
    faults = f"({only}) && (_ws.malformed || _ws.expert.severity >= warning)"
    return tool("tshark", "-r", path, "-Y", faults)


def test_tshark_reads_every_standard_message_in_both_families(made, tmp_path):
    choices = [["-m", name, *flow] for name in STATE for flow in ([], ["--port", "5004"])]
    choices += [["-m", "hello"], ["-m", "ack", "--ids", "1-3"], ["-m", "srefresh", "--ids", "7"]]
    files = [
        made(*options, "--dst", dst, name=f"{number}-{len(dst)}")
        for number, options in enumerate(choices)
        for dst in ("192.0.2.2", "2001:db8::2")
    ]
    tool("mergecap", "-a", "-w", tmp_path / "all.pcapng", *files)
    types = tool("tshark", "-r", tmp_path / "all.pcapng", "-Tfields", "-ersvp.msg").split()
    assert " ".join(types[::2]) == " ".join(types[1::2]) == "1 1 2 2 5 5 6 6 3 3 4 4 7 7 20 13 15"
    # tshark 4.0 takes the addresses of an IPv6 LSP for IPv4, and then warns of their length.
    assert complaints(tmp_path / "all.pcapng", "ip || !rsvp.session.tunnel_id") == ""
    assert rsvpext("dissect", "--strict", *files).exit_code == 0


@pytest.mark.parametrize("name", LISTS)
def test_list_messages_fit_the_mtu_and_pass_the_checks(made, name):
    path = made("-m", name, "--ids", ",".join(map(str, range(1, 500_000, 1000))))
    sizes = [captured.datagram().size for captured in CaptureReader(path)]
    assert len(sizes) > 1 and max(sizes) <= 1500
    assert rsvpext("dissect", "--strict", path).exit_code == 0


def test_a_thousand_tunnels_have_their_ids_bandwidth_and_alert(made):
    path = made("-m", "path", "--tunnel", "1-1000", "--bandwidth", "12Mbps", "--message-id", "501")
    fields = ["rsvp.session.tunnel_id", "rsvp.message_id.message_id", "ip.opt.ra"]
    fields.append("rsvp.tspec.token_bucket_rate")
    rows = tool("tshark", "-r", path, "-Tfields", *(f"-e{name}" for name in fields)).splitlines()
    assert [list(map(float, row.split())) for row in rows] == [
        [n, 500 + n, 0, 1_500_000] for n in range(1, 1001)
    ]


def test_the_te_path_has_the_shape_that_both_real_routers_accept(made):
    accepted = parsed(shared("routers/freertr_02a_te_path_full.pcap"))[0]
    (ours,) = parsed(made("-m", "path"))
    assert [item.wire[:4] for item in ours.objects] == [item.wire[:4] for item in accepted.objects]


def test_tcpdump_accepts_the_signature(made):
    path = made("-m", "path", "--tunnel", "1-3", env={"RSVPEXT_KEY": "secret"})
    assert tool("tcpdump", "-nvvr", path, "-M", "secret").count("(valid)") == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "either a FILE"),
        (["x.toml", "--tunnel", "5"], "--tunnel goes with --message"),
        (["-m", "path", "--tunnel", "1-70000"], "--tunnel: expected numbers from 0 to 65535"),
        (["-m", "srefresh"], "needs ids"),
        (["absent.toml"], "absent.toml: No such file"),
    ],
)
def test_wrong_usage_is_explained(options, words):
    result = rsvpext("craft", *options)
    assert result.exit_code == 2 and words in result.stderr


@pytest.mark.parametrize("name", SPECS)
def test_a_sample_is_what_its_spec_makes_and_is_healthy(made, name):
    sample = ROOT / "pcaps" / f"{name}.pcap"
    assert made(sample.with_suffix(".toml")).read_bytes() == sample.read_bytes()
    assert rsvpext("dissect", "--strict", sample).exit_code == 0
    # tshark does not know the draft's own messages.
    assert complaints(sample, "rsvp.session" if name == "scalability" else "rsvp") == ""


def test_the_scalability_sample_has_every_message_type_and_descriptor_code():
    sample = parsed(ROOT / "pcaps/scalability.pcap")
    assert {message.type for message in sample} >= set(range(12, 18))
    lists = [item["words"] for one in sample for item in one.objects if item.class_num == 118]
    codes = {d.code for words in lists for d in decode_ids(bytes.fromhex(words)).descriptors}
    assert codes == set(Code)
