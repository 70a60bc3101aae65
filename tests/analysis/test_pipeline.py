"""The three steps: facts are values, every table can expire, and a problem is one file.

``python -m tests.analysis.test_pipeline`` writes the manual's table of problems again.
"""

import gc
import os
import subprocess
import sys
from collections import Counter
from dataclasses import FrozenInstanceError

import pytest

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.detect.findings import detector_kinds
from scapy_rsvpext.analysis.track.facts import Lapse
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.analysis.watching import Watch
from scapy_rsvpext.capture.merging import Tap
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.lint.checks import examine
from tests.analysis.recordings import busy_day, captured, packets
from tests.analysis.scenes import LINE, PLAIN, Scene
from tests.generated import marked
from tests.support import ROOT

PAGE = ROOT / "docs/analyze.md"


def page_as_it_should_be():
    rows = [
        f"| `{kind.code}` | {kind.severity} | {kind.meaning} | {kind.advice} |"
        for kind in detector_kinds()
        if hasattr(kind, "code")
    ]
    heads = ["| Code | Severity | What the capture shows | Next |", "|---|---|---|---|"]
    return marked(PAGE.read_text("utf-8"), "problems", heads + rows)


def test_the_manual_lists_the_problems_as_their_files_declare_them():
    assert PAGE.read_text("utf-8") == page_as_it_should_be(), "see this file's docstring"


def test_a_fact_is_frozen_and_names_its_source_frame_and_time():
    scene, facts = Scene(flags=PLAIN), []
    scene.keep((1, 2), 0, 60)
    scene.keep((1, 2), 1000, 1030)
    scene.hellos(1, 2, 0, 1030)
    tracker = Tracker(facts.append)
    for packet in captured([(time, datagram) for _, time, datagram in scene.packets]):
        tracker.see(packet, examine(packet.payload), Tap("east.pcap", 0))
    facts = [fact for fact in facts if isinstance(fact, Lapse)]
    # The last Path was at 30 s, and L is 157.5 s (RFC 2205 §3.7).
    assert (facts[0].at.file, facts[0].at.time) == ("east.pcap", pytest.approx(187.5, abs=0.1))
    with pytest.raises(FrozenInstanceError):
        facts[0].at = None


def test_a_cause_is_the_same_in_every_run():
    script = (
        "from scapy_rsvpext.analysis.analyzer import analyze;"
        "print([s.cause for s in analyze('pcaps/unknown-objects.pcap').sessions])"
    )
    runs = [
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=ROOT, env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "12"
    ]
    assert runs[0] == runs[1] != b"[None, None]\n"


def test_a_watch_finds_the_neighbours_that_analyze_finds():
    path, watch = ROOT / "pcaps/unknown-objects.pcap", Watch()
    for packet in CaptureReader(path):
        watch.see(packet)
        watch.update()
    assert watch.neighbors == analyze(path).neighbors
    assert len(watch.neighbors) == 3


def tracked():
    gc.collect()
    kinds = (type(each) for each in gc.get_objects())
    return Counter(k.__name__ for k in kinds if "analysis.track" in str(k.__module__))


@pytest.mark.parametrize("features", ["refresh-reduction,hello", "all"])
def test_nothing_stays_of_a_network_that_has_long_been_silent(features):
    seen = captured(packets(busy_day([features] * 3, seed=1)[0]))
    tracker = Tracker()
    before = tracked()
    for packet in seen:
        tracker.see(packet, examine(packet.payload))
    assert (tracked() - before)["State"]
    later = seen[-1].time + 10**5
    tracker.advance(later)
    assert tracker.expire(later - 3600)
    shared_by_bounded_caches = {"Terms", "_Shared"}
    assert set(tracked() - before) <= {"Moment", "_Listening", *shared_by_bounded_caches}


def test_expiry_keeps_what_is_alive():
    scene, tracker = Scene(flags=PLAIN), Tracker()
    scene.keep(LINE, 0, 300)
    scene.hellos(1, 2, 0, 300)
    for packet in captured([(time, datagram) for _, time, datagram in scene.packets]):
        tracker.see(packet, examine(packet.payload))
        assert tracker.expire(packet.time - 60) == []
    [session] = tracker.tunnels.all
    assert tracker.sessions.of(session).lead.state == "up"
    assert len(tracker.neighbors.pairs()) == 5


if __name__ == "__main__":
    PAGE.write_text(page_as_it_should_be(), "utf-8")
