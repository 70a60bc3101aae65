"""What REDO saves, held against a run of the same flows in classic RSVP."""

import pytest

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.node import Flow
from tests.node.lab import Lab

FLOWS, SECONDS = 100, 1800
#: IP, the common header and a HEARTBEAT (docs/formats.md), each way every 2 s.
HEARTBEAT_BYTES = (20 + 8 + 28) * SECONDS


def run(features, folder, midway=lambda sender, flow: None, pause=0):
    """Give the savings by scheme, and the bytes that were sent after the flows were set up."""
    lab = Lab()
    sender, receiver = lab.line(features, features)
    flows = [Flow(receiver.address, port=port) for port in range(1, FLOWS + 1)]
    for action, seconds in ((None, SECONDS / 2), (midway, pause), (None, SECONDS / 2)):
        for flow in flows:
            action(sender, flow) if action else sender.originate(flow)
        lab.run(seconds)
    with CaptureWriter(folder / "run.pcap") as capture:
        for crossing in lab.crossings:
            capture.write(crossing.datagram, crossing.time)
    rows = {row.scheme: row for row in analyze(folder / "run.pcap").savings}
    return rows, sum(c.datagram.size for c in lab.crossings if c.time > 1)


@pytest.fixture(scope="module")
def classic(tmp_path_factory):
    return run("none", tmp_path_factory.mktemp("classic"))


def test_heartbeats_are_counted_against_the_refreshes_that_were_not_sent(classic, tmp_path):
    rows, sent = run("redo", tmp_path)
    assert rows["classic"].bytes == pytest.approx(classic[1], rel=0.03)
    assert rows["captured"].saved == pytest.approx(1 - sent / classic[1], abs=0.02)
    assert rows["captured"].bytes > HEARTBEAT_BYTES
    assert rows["redo"].bytes == pytest.approx(HEARTBEAT_BYTES, rel=0.03)


def test_a_classic_capture_shows_what_heartbeats_would_cost(classic):
    assert classic[0]["redo"].bytes == pytest.approx(HEARTBEAT_BYTES, rel=0.1)
    assert classic[0]["captured"].saved == 0


def test_nothing_is_saved_while_the_flows_are_torn_down(classic, tmp_path):
    rows, _ = run("redo", tmp_path, lambda sender, flow: sender.withdraw(flow), pause=600)
    assert rows["classic"].bytes == pytest.approx(classic[1], rel=0.04)
