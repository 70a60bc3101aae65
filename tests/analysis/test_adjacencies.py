"""Hellos, graceful restart (RFC 3473 §9, RFC 5063), RFC 8370, and a router's addresses."""

from dataclasses import replace

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.detect.findings import Detection
from scapy_rsvpext.analysis.report.building import report_so_far
from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.lint.checks import examine
from scapy_rsvpext.protocol.routes import recorded_hops
from tests.analysis.recordings import captured, codes
from tests.analysis.scenes import LINE, PLAIN, TAPS, Scene, errors, node, port
from tests.node import by_hand
from tests.node.lab import Lab
from tests.node.trees import analysis_errors

INDEPENDENT = layers.RSVPCapability.encode({"flags": 0x08})
#: Router 3 is the one that fails, and these taps see one of its links.
beside_it = pytest.mark.parametrize("tap", ["repairing router", "merge point", "merged"])


def restart_cap(restart, recovery):
    times = {"restart_time": min(1000 * restart, 0xFFFFFFFF), "recovery_time": 1000 * recovery}
    return layers.RSVPRestartCap.encode(times)


def silent(until, *more, end=900, ids=True, period=30):
    """Router 3 is silent from 100 s on."""
    scene = Scene(flags=PLAIN, period=period)
    scene.keep(LINE, 0, 100)
    scene.keep((1, 2), 120, end)
    scene.keep((4, 5), 120, end)
    for helper in (2, 4):
        scene.hellos(helper, 3, 0, 100, *more, ids=ids)
        scene.hellos(helper, 3, 108, until, *more, answered=False, ids=ids)
    return scene


def come_back(scene, recovery, *more, ids=True):
    for helper in (2, 4):
        theirs = [restart_cap(300, recovery), *more]
        scene.hellos(
            helper, 3, 351, 900, restart_cap(300, 120), *more, instance=33, theirs=theirs, ids=ids
        )


@pytest.mark.parametrize("tap", TAPS)
@pytest.mark.parametrize("ids", [True, False])
def test_state_is_held_through_a_graceful_restart(tap, ids):
    scene = silent(351, restart_cap(300, 120), ids=ids)
    come_back(scene, 120, ids=ids)
    scene.keep((2, 3, 4), 440, 900)
    for until in (200, 340, 430, 900):
        report = scene.report(tap, until=until)
        [session] = report.sessions
        assert (session.state, errors(report)) == ("up", []), until
        is_held = until < 900 and tap not in ("head-end", "tail-end")
        assert any("graceful restart" in note for note in session.notes) == is_held
    assert report.problems == []


@beside_it
@pytest.mark.parametrize(
    ("restart", "state"), [(60, "timed-out"), (300, "timed-out"), (2**32, "up")]
)
def test_state_ends_with_the_restart_time(tap, restart, state):
    scene = silent(900, restart_cap(restart, 120), end=130 + min(restart, 700))
    assert scene.report(tap, until=120 + restart).sessions[0].state == "up"
    [session] = scene.report(tap, until=150 + restart).sessions
    assert session.state == state
    assert state == "up" or f"restart time of {restart} s ran out" in session.reason


@beside_it
@pytest.mark.parametrize(
    ("recovery", "words"), [(0, "without its forwarding state"), (120, "recovery time of 120 s")]
)
def test_state_that_is_not_restored_after_a_restart_ends(tap, recovery, words):
    scene = silent(351, restart_cap(300, 120))
    come_back(scene, recovery)
    [session] = scene.report(tap, until=370 + recovery).sessions
    assert session.state == "timed-out"
    assert words in session.reason


def test_a_list_for_recovery_holds_the_receivers_ids():
    scene = Scene(flags=PLAIN)
    scene.path(0, 3, 4, layers.RSVPMessageId.encode({"epoch": 3, "message_id": 8}))
    scene.resv(0.01, 3, 4)
    scene.srefresh(30, 34, port(4, 3), port(3, 4), 4, [1])
    scene.srefresh(60, 34, port(4, 3), port(3, 4), 3, [8], flags=0x02)
    scene.path(61, 3, 4, layers.RSVPMessageId.encode({"epoch": 33, "message_id": 1}))
    [pair] = scene.report({34}).neighbors
    assert {way.src: way.restarts for way in pair.directions} == {port(3, 4): 1, port(4, 3): 0}


@beside_it
def test_state_ends_with_an_independent_adjacency(tap):
    scene = silent(900, INDEPENDENT, period=1200, end=0)
    assert scene.report(tap, until=120).sessions[0].state == "up"
    [session] = scene.report(tap, until=140).sessions
    assert session.state == "timed-out"
    assert session.timeline[-1].time == pytest.approx(99.5 + 3.5 * 9, abs=0.1)


@beside_it
def test_the_adjacency_may_return_and_the_state_only_when_it_is_sent_again(tap):
    scene = silent(351, INDEPENDENT, period=1200, end=0)
    for helper in (2, 4):
        scene.hellos(helper, 3, 351, 900, INDEPENDENT, instance=33)
    assert scene.report(tap).sessions[0].state == "timed-out"
    scene.keep(LINE, 500, 501)
    assert scene.report(tap).sessions[0].state == "up"


@beside_it
@pytest.mark.parametrize("more", [(), (INDEPENDENT, restart_cap(300, 120))])
def test_a_lost_adjacency_ends_nothing_without_independence_or_during_a_restart(tap, more):
    report = silent(900, *more, period=1200, end=0).report(tap, until=400)
    assert (report.sessions[0].state, codes(report)) == ("up", ["hello-lost"])


def test_captures_that_end_at_different_times_lose_no_adjacency():
    scene = Scene(flags=PLAIN, period=1200)
    scene.keep(LINE, 0, 1)
    scene.hellos(1, 2, 0, 100, INDEPENDENT)
    scene.hellos(4, 5, 0, 400, INDEPENDENT)
    report = scene.report("merged")
    assert (report.sessions[0].state, report.problems) == ("up", [])


def test_addresses_are_joined_and_the_evidence_is_given():
    scene = Scene()
    scene.keep(LINE, 0, 1)
    routers = {router.name: router for router in scene.report("merged").routers}
    assert sorted(routers[node(3)].addresses) == [port(3, 2), port(3, 4), node(3)]
    assert {each.kind for each in routers[node(3)].evidence} == {"node ID in a recorded route"}


def test_node_id_hellos_name_the_only_neighbour():
    scene = Scene(flags=PLAIN, period=1200)
    scene.path(0, 1, 2)
    scene.recorded = False
    scene.resv(0.01, 1, 2)
    scene.hellos(1, 2, 0, 50, INDEPENDENT)
    scene.hellos(1, 2, 54, 200, INDEPENDENT, answered=False)
    report = scene.report("head-end")
    assert report.router_names()[port(2, 1)] == node(2)
    assert report.routers[-1].evidence[0].kind == "node-ID Hello"
    assert report.sessions[0].state == "timed-out"


@pytest.mark.parametrize(
    ("hops", "routers"),
    [
        (["id 1", "label 16", "192.0.2.1", "label 16", "id 2", "192.0.2.2"], [(1, 1), (2, 2)]),
        (["192.0.2.1", "label 16", "id 1", "192.0.2.2", "label 17", "id 2"], [(1, 1), (2, 2)]),
        (["id 1", "label 16", "192.0.2.2", "label 17"], [(1, None), (None, 2)]),
        (["192.0.2.1", "192.0.2.2"], [(None, 1), (None, 2)]),
    ],
)
def test_a_router_records_its_two_addresses_in_either_order(hops, routers):
    """RFC 4561 §3."""
    ids = {f"id {n}": layers.RSVPRroIPv4(address=node(n), flags=0x20) for n in (1, 2)}
    item = parse_object(bytes(layers.RSVPRecordRoute(subobjects=[ids.get(h, h) for h in hops])))
    expected = [(a and node(a), b and f"192.0.2.{b}") for a, b in routers]
    assert [(hop.node_id, hop.interface) for hop in recorded_hops(item)] == expected


@pytest.mark.parametrize("recorded", [True, False])
def test_interface_hellos_against_node_id_hellos(recorded):
    scene = Scene(flags=PLAIN, recorded=recorded)
    scene.keep((1, 2), 0, 60)
    scene.hellos(1, 2, 0, 60, answered=False, ids=False)
    scene.hellos(2, 1, 0, 60, answered=False)
    assert [problem.code for problem in scene.report("head-end").problems] == ["hello-mismatch"]


def test_hellos_in_a_capture_of_one_direction_are_no_problem():
    scene = Scene(flags=PLAIN)
    scene.path(0, 1, 2)
    scene.hellos(1, 2, 0, 100, answered=False, ids=False)
    assert scene.report("head-end").problems == []


def test_a_report_along_the_way_does_not_change_the_last():
    scene = silent(351, restart_cap(60, 120))
    come_back(scene, 120)
    scene.keep((2, 3, 4), 440, 900)
    detection, states = Detection(), set()
    for packet in captured([(time, datagram) for _, time, datagram in scene.packets]):
        detection.tracker.see(packet, examine(packet.payload))
        if packet.frame % 10 == 0:
            states.add(report_so_far(detection).sessions[0].state)
    detection.tracker.finish()
    assert states == {"up", "timed-out"}
    assert report_so_far(detection) == scene.report("merged")


@pytest.mark.parametrize("copies", [1, 5])
def test_no_moment_of_a_healthy_adjacency_looks_like_its_loss(copies):
    """Both sides send requests, and a merged capture has each Hello on several links."""
    scene = Scene(flags=PLAIN, period=1200)
    scene.keep(LINE, 0, 1)
    scene.hellos(1, 2, 1, 40, INDEPENDENT)
    scene.hellos(2, 1, 2, 40, INDEPENDENT)
    scene.hellos(2, 3, 4, 40, INDEPENDENT)
    for link, time, datagram in list(scene.packets):
        if datagram.ttl == 1:
            later = [
                (link, time + n * 0.0022, replace(datagram, ttl=9 - n)) for n in range(1, copies)
            ]
            scene.packets += later
    for until in range(1, 40):
        report = scene.report("merged", until=until)
        assert (report.sessions[0].state, report.problems) == ("up", []), until


def test_a_link_that_carries_nothing_has_lost_its_adjacency_if_other_hellos_go_on():
    scene = Scene(flags=PLAIN, period=1200)
    scene.keep(LINE, 0, 1)
    scene.hellos(1, 2, 0, 400, INDEPENDENT)
    scene.hellos(2, 3, 0, 100, INDEPENDENT)
    assert scene.report("repairing router").sessions[0].state == "timed-out"


@pytest.mark.parametrize(("instance", "state"), [(2, "up"), (22, "timed-out")])
def test_a_helper_without_restart_cap_waits_if_it_keeps_its_instance(instance, state):
    scene = Scene(flags=PLAIN)
    scene.keep((2, 3), 0, 100)
    scene.hellos(2, 3, 0, 100, theirs=[restart_cap(300, 120)])
    for time in range(108, 350, 9):
        scene.hello(time, 23, node(2), node(3), (instance if time > 135 else 2, 0))
    assert scene.report({23}).sessions[0].state == state


def test_a_router_that_is_back_before_it_was_missed_is_helped_by_its_new_times():
    scene = Scene(flags=PLAIN, period=1200)
    scene.keep((2, 3), 0, 1)
    helper = restart_cap(0, 0), INDEPENDENT
    scene.hellos(2, 3, 0, 100, *helper)
    scene.hellos(2, 3, 108, 300, *helper, instance=33, theirs=[restart_cap(60, 60), INDEPENDENT])
    scene.keep((2, 3), 120, 121)
    assert errors(scene.report({23})) == []


def test_a_path_that_goes_on_with_another_handle_has_not_timed_out(tmp_path):
    lab = Lab()
    tester = lab.tester(lab.add_node(by_hand.NODE, features="none", auto_reserve=False), by_hand.UP)
    for handle in [7] + [8] * 10:
        tester.send(by_hand.path(to=by_hand.NODE, lih=handle), wait=30)
    assert analysis_errors(lab, tmp_path / "run.pcap") == []
