"""Incidents. The truth about the real routers is in ``../shared/outages/README.md``."""

from itertools import pairwise

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.capture.merging import MergedCaptures
from scapy_rsvpext.capture.reader import Captured
from tests.analysis.scenes import AROUND, LINE, PLAIN, Scene, node, port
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


def recorded(folder, links, since="00:00:00", until="23:59:59"):
    """Give the incidents in the RSVP of some links, for a part of the time."""
    files = [shared(f"outages/{folder}/{link}.pcap.gz") for link in links.split()]
    packets = [item for _, item in MergedCaptures(files) if isinstance(item, Captured)]
    return analyze([p for p in packets if clock(since) <= p.time <= clock(until)]).incidents


@pytest.mark.parametrize(
    "links", ["p2-p5 p3-pe4", "p2-p5 p3-pe4 pe1-p2", "p3-pe4 pe4-p5", "p2-p3 pe1-p2"]
)
def test_lsps_that_move_back_blame_no_link_of_their_way_round(links):
    [cut] = recorded("link-cut", links)
    assert places(cut)[0] == {"p2", "p3"}


@pytest.mark.parametrize(
    ("folder", "place"),
    [("link-cut", {"p2", "p3"}), ("drain", {"p2", "p3"}), ("router-killed", {"p3"})],
)
def test_a_route_recorded_further_on_shows_that_a_link_was_left(folder, place):
    [incident] = recorded(folder, "p2-p3 p3-pe4 pe4-p5")
    assert places(incident)[0] == place


def test_lsps_that_return_to_a_link_mended_in_the_capture_are_no_drain():
    assert recorded("link-cut", "p2-p3 p2-p5 p3-pe4 pe1-p2 pe1-p5 pe4-p5", since="15:29:46") == []


def test_a_route_pieced_together_from_stale_state_does_not_end_a_failure():
    [cut] = recorded("link-cut", "p2-p3 pe1-p2 pe1-p5 pe4-p5", until="15:29:30")
    assert (places(cut)[0], cut.end, cut.flaps) == ({"p2", "p3"}, None, ())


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


def test_a_repairing_router_is_not_blamed_under_another_of_its_addresses():
    [failure] = analyze(shared("cases/stories/frr-facility.pcap")).incidents
    assert failure.places[:2] == [["192.0.2.5", "192.0.2.6"], ["192.0.2.6"]]


def test_a_resv_that_stops_blames_nobody_if_paths_are_not_captured():
    scene = Scene(flags=PLAIN)
    for time in range(0, 600, 30):
        scene.resv(time, 1, 2, tunnel=1 if time < 100 else 2)
    assert scene.report("head-end").incidents == []


@pytest.mark.parametrize("crosses_a_resv", [False, True])
def test_a_teardown_is_the_head_ends_though_a_later_tap_has_it_first(crosses_a_resv):
    scene = Scene(flags=PLAIN)
    scene.keep(LINE, 0, 100)
    for delay, (a, b) in zip((0.3, 0.2, 0.1, 0), pairwise(LINE), strict=True):
        scene.path(110 + delay, a, b, tear=True)
    if crosses_a_resv:
        scene.resv(110.31, 4, 5)
        session, sender = scene._names(1, 1, 1, True)
        hop = layers.RSVPHop.encode({"address": port(4, 5)})
        error = layers.RSVPErrorSpec.encode({"node": port(4, 5), "error_code": 3})
        parts = [session, hop, error, layers.RSVPStyle.encode({"style": 0x12}), sender]
        scene.send(110.32, 45, port(4, 5), port(5, 4), layers.RSVPResvErr, parts)
    scene.hellos(6, 7, 0, 400)
    report = scene.report("merged")
    assert report.incidents == []
    assert report.sessions[0].timeline[-1].text.startswith(f"{port(1, 2)} sent a PathTear")


def test_a_teardown_counts_on_a_route_whose_links_were_first_seen_in_any_order():
    scene = Scene(flags=PLAIN)
    scene.keep((1, 2), 0, 100)
    scene.keep((2, 3), 20, 200)
    scene.resv(110, 1, 2, tear=True)
    assert scene.report("merged").sessions[0].state == "torn-down"


def test_resvs_that_follow_paths_by_chance_make_no_later_path_unanswered():
    scene = Scene(period=5, flags=PLAIN)
    for time in range(0, 60, 5):
        scene.path(time, 1, 2)
        scene.resv(time + (0.6 if time < 50 else 5.6), 1, 2)
    scene.keep((1, 6), 62, 200)
    assert not any(each.is_failure for each in scene.report({12, 16}).incidents)


def test_a_failure_began_before_the_first_path_that_went_unanswered():
    """The next hop sends a Resv only in answer to a Path, as freeRtr does. Then the LSP moves."""
    scene = Scene(flags=PLAIN)
    for time in range(0, 280, 30):
        scene.path(time, 1, 2)
        if time < 200:
            scene.resv(time + 0.01, 1, 2)
    scene.keep((1, 6), 285, 600)
    [failure] = scene.report({12, 16}).incidents
    assert failure.start_between == pytest.approx((180, 210), abs=1)
