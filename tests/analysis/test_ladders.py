"""Ladders for every session at once, and the sample of an outage."""

import runpy

import pytest

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.report import ladder
from tests.analysis.recordings import states
from tests.analysis.scenes import Scene
from tests.support import ROOT, rsvpext


def test_ladders_that_outgrow_their_memory_keep_both_ends_and_count_the_rest(monkeypatch):
    monkeypatch.setattr(ladder, "_BUDGET", 20_000)
    scene = Scene(recorded=False)
    for second in range(60):
        for tunnel in (1, 2):
            scene.resv(second, 1, 2, tunnel=tunnel, label=100 + second)
    for session in scene.report("head-end", urgent_ladders=2).sessions:
        drawn = session.ladder
        times = [arrow.time for arrow in drawn.rungs]
        assert times == [*range(drawn.gap), *range(60 - drawn.gap, 60)]
        assert drawn.omitted == 60 - len(times) > 0


@pytest.mark.parametrize("seed", [None, 2])
def test_the_sample_outage_has_the_fates_that_its_scenario_sets_up(seed, tmp_path):
    save = runpy.run_path(str(ROOT / "pcaps/replay.py"))["save"]
    report = analyze(save("outage", tmp_path, seed) if seed else ROOT / "pcaps/outage.pcap")
    down = {name: state for name, state in states(report).items() if state != "up"}
    assert set(down) == {"paris-milan-video", "basel-milan-backup", "milan-rome-test"}
    refusal, cut, preemption = report.incidents
    assert (refusal.kind, refusal.places) == ("refusal", [["192.0.2.3"]])
    assert (cut.kind, round(cut.end - cut.start), len(cut.lsps)) == ("link", 80, 4)
    assert (preemption.kind, preemption.cause) == ("preemption", "paris-milan-voice")


def test_a_router_where_two_routes_meet_stands_after_both():
    result = rsvpext(
        "analyze",
        ROOT / "pcaps/outage.pcap",
        "-s",
        "paris-rome",
        "--ladder",
        env={"COLUMNS": "160"},
    )
    assert result.stdout.splitlines()[1].split()[2:] == [f"192.0.2.{n}" for n in "123546"]
