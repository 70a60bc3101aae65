"""Incidents on simulated networks, whose events are the truth."""

import pytest

from benchmarks.incidents import score
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.simulation import NetworkRun, read_network
from tests.analysis.test_incidents import places

START = 1_735_689_600
THROUGH_B = [
    {"from": "a", "to": "d", "tunnel_id": "11-22", "name": "more", "explicit_route": ["b", "d"]}
]


def simulated(tmp_path, events, flows=(), features="hello", b=None, **settings):
    """Two ways from a to d, by b or by c. Six LSPs go by b; the last of them is pinned there."""
    table = {
        "duration": 900,
        "features": features,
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
    table["node"][1] |= b or {}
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


@pytest.mark.parametrize("features", ["hello", "all"])
def test_hellos_that_begin_anew_after_a_cut_are_no_restart(tmp_path, features):
    """RFC 3209 §5.3: both ends of a link that was lost take new instances."""
    events = [{"at": 100, "cut": ["b", "d"], "noticed": False}, {"at": 160, "mend": ["b", "d"]}]
    [cut], kinds = simulated(tmp_path, events, features=features)
    assert kinds == [("link", {"b", "d"})]
    assert cut.end - START == pytest.approx(160, abs=15)


@pytest.mark.parametrize("features", ["hello", "all"])
@pytest.mark.parametrize("ends", ["bd", "db"])
def test_a_router_that_no_longer_hears_its_peer_has_not_restarted(tmp_path, features, ends):
    events = [{"at": 100, "cut": list(ends), "noticed": False, "one_way": True}]
    [cut], kinds = simulated(tmp_path, events, features=features)
    assert kinds == [("link", {"b", "d"})]
    assert "both ways" not in cut.title
    if ends == "bd":  # The tap is at b, so it has both ends' Hellos throughout.
        assert "one way only" in cut.title
        assert cut.places[0][0] in ("198.51.100.2", "198.51.100.5")  # These are b's.


@pytest.mark.parametrize("features", ["hello", "none"])
def test_a_quick_restart_is_found_with_or_without_hellos(tmp_path, features):
    [restart], kinds = simulated(tmp_path, [{"at": 100, "restart": "b"}], THROUGH_B, features)
    assert kinds == [("restart", {"b"})]
    earliest, latest = restart.start_between or (restart.start - 3, restart.start + 3)
    assert earliest <= START + 100 <= latest


def test_a_link_that_no_lsp_crosses_again_has_no_end(tmp_path):
    events = [{"at": 100, "cut": ["b", "d"], "routing_delay": "5s"}]
    [cut], _ = simulated(tmp_path, events, features="none")
    assert (round(cut.start - START), cut.end) == (100, None)


def test_a_drain_is_no_failure_beside_a_router_that_sends_no_teardown(tmp_path):
    events = [{"at": 50, "withdraw": "pin"}, {"at": 100, "link": ["b", "d"], "cost": 1000}]
    back = [{"from": "d", "to": "a", "tunnel_id": "11-13"}]
    found, _ = simulated(tmp_path, events, back, "none", b={"withhold": ["PathTear"]})
    assert found and not any(each.is_failure for each in found)


@pytest.mark.parametrize("features", ["none", "all"])
def test_a_router_that_was_left_may_move_the_lsp_too(tmp_path, features):
    """When b-d fails, b sends the Path round by e, while a has already taken it round by c."""
    links = {"ab": 1, "bd": 1, "be": 3, "ed": 3, "ac": 3, "cd": 3}
    table = {
        "duration": 500,
        "features": features,
        "node": [{"name": n, "address": f"203.0.113.{i}"} for i, n in enumerate("abcde", 1)],
        "link": [{"between": list(ends), "cost": cost} for ends, cost in links.items()],
        "flow": [{"from": "a", "to": "d", "tunnel_id": 1, "record_route": True}],
        "event": [{"at": 100, "cut": ["b", "d"]}],
    }
    NetworkRun(read_network(table), features=None, seed=1, folder=tmp_path).run()
    report = analyze(sorted(tmp_path.glob("*.pcap")))
    [session], [cut] = report.sessions, report.incidents
    assert (session.state, list(session.routers)) == ("up", [f"203.0.113.{n}" for n in (1, 3, 4)])
    assert (cut.end, round(cut.lsps[0].down)) == (None, 1)


@pytest.mark.parametrize(("seed", "is_hard"), [(0, False), (6, False), (5003, True)])
def test_the_benchmark_scores_a_seeded_network(seed, is_hard):
    assert set(score(seed, is_hard=is_hard).values()) == {True}
