"""The sample captures that pcaps/replay.py makes."""

import runpy

import pytest

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.layers import (
    RSVPErrorSpec,
    RSVPFlowSpec,
    RSVPHeartbeatState,
    RSVPListDescriptor,
    RSVPSession,
    RSVPTeardownNotice,
)
from tests.support import ROOT, rsvpext

REPLAY = runpy.run_path(str(ROOT / "pcaps/replay.py"))


@pytest.fixture(params=["committed", 1, 2])
def read(request, tmp_path):
    """Reads the committed capture or a new one: the time, ends and messages of each packet."""

    def read(name):
        capture = ROOT / f"pcaps/{name}.pcap"
        if request.param != "committed":
            capture = REPLAY["save"](name, tmp_path, request.param)
        assert rsvpext("dissect", "--strict", capture).exit_code == 0
        with CaptureReader(capture) as reader:
            return [
                (
                    packet.time - REPLAY["START"],
                    f"{packet.src[-1]}>{packet.dst[-1]}",
                    parse(packet.payload).leaves(),
                )
                for packet in reader
            ]

    return read


def test_figure_3_is_trimmed_to_4_mbps_at_the_second_router(read):
    packets = read("figure-3")
    assert [message.title for _, _, (message,) in packets[:4]] == ["Path"] * 4
    mbps = {}
    for _, ends, (message,) in packets[4:]:
        mbps.setdefault((message.title, ends), []).append(message.get(RSVPFlowSpec)["rate"] / 125e3)
        if error := message.get(RSVPErrorSpec):
            assert (error["error_code"], error["error_value"]) == (2, 102)
    assert mbps == {
        ("Resv", "5>4"): [12, 4],
        ("Resv", "4>3"): [12, 4],
        ("Resv", "3>2"): [4],
        ("Resv", "2>1"): [4],
        ("ResvErr", "3>4"): [4],
        ("ResvErr", "4>5"): [4],
    }


def test_the_route_change_takes_one_message_and_then_one_ordered_bundle_on_each_hop(read):
    after = [(ends, messages) for time, ends, messages in read("route-change") if time >= 5]

    def ports(title):
        packets = [(ends, [m for m in ms if m.title == title]) for ends, ms in after]
        return [(ends, [m.get(RSVPSession)["port"] for m in ms]) for ends, ms in packets if ms]

    # A Path that goes alone is addressed like the data, on both hops.
    first, rest = [6004], [6001, 6002, 6003]
    assert ports("Path") == [("1>4", first), ("1>4", first), ("1>3", rest), ("3>4", rest)]
    assert ports("Resv") == [("4>3", first), ("4>3", rest), ("3>1", rest + first)]
    lists = [(m.title, m.get(RSVPListDescriptor)) for _, ms in after for m in ms]
    assert {len(item["ids"]) for title, item in lists if title == "CompactRefresh"} == {4}


def test_fem_retransmits_after_t0_and_acknowledges_for_a_receiver_that_is_not_ready(read):
    story = [(round(time, 1), message.title) for time, _, (message,) in read("fem")]
    assert story == [
        *[(0, "Path"), (3, "Path"), (3, "Path"), (3, "Resv"), (3, "Resv")],
        *[(6.9, "Path"), (6.9, "Resv")],
        *[(8, "Path"), (8, "Path"), (8, "PathAck"), (8, "PathAck")],
        *[(10, "Resv"), (10, "ResvAck"), (10, "Resv"), (10, "ResvAck")],
    ]


def test_redo_synchronises_sends_no_refresh_and_repeats_the_teardown_in_a_heartbeat(read):
    packets = [(round(time), message) for time, _, (message,) in read("redo")]
    assert [message.get(RSVPHeartbeatState)["phase"] for _, message in packets[:3]] == [1, 2, 3]
    others = [(time, message.title) for time, message in packets if message.title != "Heartbeat"]
    assert others == [(40, "Path"), (40, "Resv"), (40, "ResvConf"), (100, "PathTear")]
    copies = [time for time, message in packets if message.get(RSVPTeardownNotice)]
    assert 100 <= copies[0] <= copies[-1] <= 115
