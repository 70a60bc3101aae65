"""Incidents. The truth about the real routers is in ``../shared/outages/README.md``."""

import pytest

from benchmarks.incidents import score
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.capture.merging import MergedCaptures
from scapy_rsvpext.capture.reader import Captured
from scapy_rsvpext.simulation import NetworkRun, read_network
from tests.analysis.scenes import AROUND, LINE, PLAIN, Scene, node
from tests.analysis.test_history import NEVER_CROSS, PINNED, clock, names
from tests.support import shared

START = 1_735_689_600
views = pytest.mark.parametrize("view", ["named", "unnamed", "RSVP alone"])


def incidents(path, view="named"):
    source = shared(f"outages/{path}")
    if view == "RSVP alone":
        source = [item for _, item in MergedCaptures(source) if isinstance(item, Captured)]
    return analyze(source, names=names() if view == "named" else None).incidents


def places(incident, routers=None):
    owners = {a: name for name, addresses in (routers or names()).items() for a in addresses}
    return [{owners[address] for address in place} for place in incident.places]


def having(incident, effect):
    return {lsp.name for lsp in incident.lsps if lsp.effect == effect}


@views
@pytest.mark.parametrize("folder", ["healthy", "bad-hop", "tunnel-removed"])
def test_where_nothing_failed_there_is_no_incident(folder, view):
    assert incidents(folder, view) == []


@views
def test_a_cut_link_is_one_incident_with_its_times_and_its_lsps(view):
    [cut] = incidents("link-cut", view)
    assert (cut.kind, places(cut)[0]) == ("link", {"p2", "p3"})
    assert cut.start == pytest.approx(clock("15:29:18.3"), abs=0.5)
    assert cut.end == pytest.approx(clock("15:29:59.5"), abs=1)
    assert (len(having(cut, "moved")), having(cut, "interrupted")) == (10, PINNED)
    assert not having(cut, "moved") & NEVER_CROSS
    assert {round(lsp.down) for lsp in cut.lsps if lsp.name in PINNED} == {42}
    assert "both ways" in cut.title


@views
def test_a_dead_router_is_one_incident_that_lasts(view):
    [death] = incidents("router-killed", view)
    assert (death.kind, places(death)[0], death.end) == ("router", {"p3"}, None)
    assert death.start == pytest.approx(clock("15:36:55.6"), abs=0.5)
    assert len(having(death, "moved")) == 7
    assert having(death, "down") == {"p3:tunnel1", "p5:tunnel1", "pe1:tunnel6", *PINNED}


@views
def test_a_drain_is_no_failure_and_names_those_that_stayed(view):
    [drain] = incidents("drain", view)
    assert (drain.kind, places(drain)[0], set(drain.stayed)) == ("drain", {"p2", "p3"}, PINNED)
    assert len(having(drain, "moved")) == len(drain.lsps) == 10


@views
@pytest.mark.parametrize("link", ["pe1-p2", "p2-p3", "p3-pe4"])
def test_one_link_lists_every_place_that_fits(link, view):
    [cut], [death] = (incidents(f"{f}/{link}.pcap.gz", view) for f in ("link-cut", "router-killed"))
    assert places(cut)[0] == {"p2", "p3"}
    assert {"p3"} in places(death) and len(death.places) > 1
    assert "would tell these apart" in death.advice


def simulated(tmp_path, events, flows=(), **settings):
    """Two ways from a to d, by b or by c. Six LSPs go by b; the last of them is pinned there."""
    table = {
        "duration": 900,
        "features": "hello",
        "node": [{"name": n, "address": f"203.0.113.{i}"} for i, n in enumerate("abcde", 1)],
        "link": [
            {"between": ["a", "b"], **settings},
            {"between": ["b", "d"]},
            {"between": ["a", "c"], "cost": 50},
            {"between": ["c", "d"], "cost": 50},
            {"between": ["d", "e"]},
        ],
        "flow": [
            {"from": "a", "to": "d", "tunnel_id": "1-5", "bandwidth": "1Mbps"},
            {"from": "a", "to": "d", "tunnel_id": 6, "name": "pin", "explicit_route": ["b", "d"]},
            {"from": "d", "to": "e", "tunnel_id": 7, "name": "far"},
            *flows,
        ],
        "event": events,
    }
    truth = NetworkRun(read_network(table), features=None, seed=1, folder=tmp_path).run().truth
    found = analyze(sorted(tmp_path.glob("*.pcap"))).incidents
    return found, [(each.kind, places(each, truth["nodes"])[0]) for each in found]


def test_a_link_that_comes_and_goes_is_one_flap(tmp_path):
    events = [
        {"at": 100 + 120 * n + delay, verb: ["b", "d"]}
        for n in range(3)
        for verb, delay in (("cut", 0), ("mend", 50))
    ]
    [flap], kinds = simulated(tmp_path, events)
    assert kinds == [("link", {"b", "d"})]
    assert [time - START for time in flap.flaps] == pytest.approx([100, 220, 340], abs=10)


def test_two_unrelated_failures_stay_two(tmp_path):
    cuts = (["b", "d"], ["d", "e"])
    events = [{"at": 100, "cut": link, "noticed": False} for link in cuts]
    found, kinds = simulated(tmp_path, events)
    assert sorted(sorted(place) for _, place in kinds) == [["b", "d"], ["d", "e"]]
    assert sorted(len(each.lsps) for each in found) == [1, 6]


def test_a_router_that_comes_back_has_restarted(tmp_path):
    events = [{"at": 100, "crash": "b", "noticed": False}, {"at": 200, "restart": "b"}]
    assert simulated(tmp_path, events)[1] == [("restart", {"b"})]


def test_a_preemption_names_the_winner_and_both_priorities(tmp_path):
    ends = {"from": "a", "to": "e", "bandwidth": "80Mbps"}
    loser = {**ends, "tunnel_id": 8, "name": "bulk", "setup_priority": 6, "holding_priority": 6}
    winner = {**ends, "tunnel_id": 9, "name": "voice", "setup_priority": 2, "holding_priority": 2}
    [found, *_], _ = simulated(tmp_path, [], [loser, {**winner, "at": 100}], capacity="100Mbps")
    assert (found.kind, found.cause, found.lsps[-1].name) == (
        "preemption",
        "voice",
        "bulk",
    )
    assert "holding priority 6" in found.title and "set-up priority 2" in found.title


def test_refusals_at_one_router_are_one_incident():
    scene = Scene(flags=PLAIN)
    for lsp in range(1, 4):
        scene.path(60 * lsp, 1, 2, lsp=lsp)
        scene.error(60 * lsp + 0.01, 1, 2, node(3), 1, 2, lsp=lsp)
    [refusal] = scene.report("head-end").incidents
    assert (refusal.kind, refusal.places, refusal.end) == ("refusal", [[node(3)]], None)


def test_a_repair_is_a_failure_next_to_the_repairing_router():
    scene = Scene()
    scene.keep(LINE, 0, 300)
    scene.error(100, 1, 2, node(2), 25, 3)
    [failure] = scene.report("head-end").incidents
    assert failure.places == [[node(2), node(3)], [node(3)]]
    assert [(lsp.effect, lsp.down) for lsp in failure.lsps] == [("repaired", 0)]


def test_a_reoptimisation_is_no_incident():
    scene = Scene(flags=PLAIN)
    scene.keep(LINE, 0, 100)
    scene.keep((1, *AROUND, 5), 100, 600, lsp=2)
    scene.tear(110, LINE)
    assert scene.report("merged").incidents == []


def test_an_old_incident_is_closed_and_still_comes_to_its_end():
    scene = Scene(flags=PLAIN)
    scene.keep((1, 2), 0, 100)
    scene.error(100, 1, 2, node(2), 24, 5, flags=4)
    scene.hellos(1, 2, 0, 6000)
    for time in range(1000, 4000, 500):  # Another tunnel's changes move the log on.
        scene.name = "west"
        scene.keep((1, 2), time, time + 30, tunnel=2)
        scene.tear(time + 40, (1, 2), tunnel=2)
    scene.name = "east"
    scene.keep((1, 2), 5000, 6000, lsp=2)
    [failure] = scene.report("head-end").incidents
    assert (failure.start, round(failure.lsps[0].down)) == (100, 4900)


@pytest.mark.parametrize("seed", [0, 6])
def test_the_benchmark_scores_a_seeded_network(seed):
    assert set(score(seed).values()) == {True}
