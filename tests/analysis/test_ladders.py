"""Ladders for every session at once, and the sample of an outage."""

import runpy

import pytest

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.report import ladder
from tests.analysis.recordings import states
from tests.analysis.scenes import Scene
from tests.support import ROOT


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
    assert set(down) == {"paris-milan-video", "paris-turin", "milan-rome-test"}
    # The router answers each refresh with a PathErr and a ResvErr. It failed with the first.
    [cut], [refused], _ = report.causes()
    assert (cut.state, cut.error.code, cut.error.value) == ("failed", 24, 2)
    assert (refused.error.code, refused.error.value) == (1, 2)
    assert refused.timeline[-1].time - refused.timeline[0].time < 1


def test_a_router_where_two_routes_meet_stands_after_both():
    [moved] = analyze(ROOT / "pcaps/outage.pcap", sessions="paris-rome", ladder=True).sessions
    assert [address[-1] for address in moved.ladder.nodes] == list("123546")
