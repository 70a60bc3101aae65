"""Filters pick the frames that tshark's do, and columns hold its values, in real captures."""

import csv
import io

import pytest

from scapy_rsvpext.analysis.dissection import dissect
from tests.support import real_captures, rsvpext, tool

FILTERS = {
    "message == Resv and LABEL.label >= 16": "rsvp.msg == 2 && rsvp.label.label >= 16",
    "not message in (Path, Resv)": "!(rsvp.msg in {1, 2})",
    "SESSION.tunnel_id in 1-2 or ERROR_SPEC": "rsvp.session.tunnel_id in {1..2} || rsvp.error",
    "ERO.subobjects.address in 204.0.0.0/8": "rsvp.ero_rro_subobjects.ipv4_hop == 204.0.0.0/8",
    "SENDER_TSPEC.rate > 48kbps": "rsvp.tspec.token_bucket_rate > 6000",
    "TIME_VALUES.refresh_period == 30s": "rsvp.refresh_interval == 30000",
    "STYLE.style == SE": "rsvp.style.style == 0x12",
    "SESSION_ATTRIBUTE.flags has se_style": "rsvp.sa.flags.se_style == 1",
    "router_alert and ttl == send_ttl": "ip.opt.ra && ip.ttl == rsvp.sending_ttl",
    "RSVP_HOP.address != src": "rsvp.hop.neighbor_address_ipv4 != ip.src",
    "count(objects) > 7": "count(rsvp.object) > 7",
    "SESSION_ATTRIBUTE.session_name matches '*_t1'": 'rsvp.session_attribute.name matches "_t1$"',
}


@pytest.fixture(scope="module")
def merged(tmp_path_factory):
    """All the captures as one, since tshark is slow to start."""
    file = tmp_path_factory.mktemp("real") / "all.pcapng"
    tool("mergecap", "-a", "-w", file, *real_captures())
    return file


@pytest.mark.parametrize(("ours", "theirs"), FILTERS.items(), ids=list(FILTERS))
def test_a_filter_picks_the_same_frames(merged, ours, theirs):
    listed = tool(
        "tshark", "-nr", merged, "-Y", f"rsvp && ({theirs})", "-Tfields", "-eframe.number"
    )
    assert listed
    assert [record["frame"] for record in dissect(merged, where=ours)] == [
        int(number) for number in listed.split()
    ]


def test_columns_hold_the_same_values(merged):
    names = {
        "frame": "frame.number",
        "type": "rsvp.msg",
        "SESSION.tunnel_id": "rsvp.session.tunnel_id",
        "LABEL.label": "rsvp.label.label",
        "objects.class_num": "rsvp.object",
    }
    options = ["-Yrsvp", "-Tfields", "-Eaggregator=/s", *(f"-e{name}" for name in names.values())]
    theirs = [line.split("\t") for line in tool("tshark", "-nr", merged, *options).splitlines()]
    ours = rsvpext("dissect", merged, "--format", "csv", "--fields", ",".join(names)).stdout
    assert list(csv.reader(io.StringIO(ours))) == [list(names), *theirs]


def test_saved_frames_are_those_that_tshark_saves(merged, tmp_path):
    ours, theirs = tmp_path / "ours.pcapng", tmp_path / "theirs.pcapng"
    assert rsvpext("dissect", merged, "--where", "message != Path", "-w", ours).exit_code == 0
    tool("tshark", "-nr", merged, "-Y", "rsvp.msg != 1", "-w", theirs)
    keys = ("time_epoch", "len", "encap_type", "md5_hash")
    options = ["-oframe.generate_md5_hash:TRUE", "-Tfields", *(f"-eframe.{key}" for key in keys)]
    assert tool("tshark", "-nr", ours, *options) == tool("tshark", "-nr", theirs, *options) != ""
