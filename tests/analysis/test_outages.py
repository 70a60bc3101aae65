"""Outages that reference nodes live through, and what the first screen says of many at once."""

import io
from pathlib import Path

import pytest
from rich.console import Console

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.node import Flow
from scapy_rsvpext.tools.views.analysis.text import capture_text
from scapy_rsvpext.tools.views.document.text import show
from tests.analysis.recordings import B, between, codes, line, packets, report_of, sent
from tests.analysis.scenes import IN_USE, LINE, PLAIN, Scene, node
from tests.node.trees import fork


def kinds(session):
    return [event.kind for event in session.timeline]


def text_of(report):
    console = Console(file=io.StringIO(), width=80)
    show(capture_text(report), console)
    return console.file.getvalue()


def dead_tail(features, **settings):
    lab, hosts = line(features, features, features, **settings)
    lab.run(100)
    hosts[2].crash()
    lab.run(100)
    return lab, hosts


def test_a_lost_adjacency_stays_the_cause_when_hellos_slow_down_afterwards():
    lab, _ = dead_tail("ri-rsvp")
    [session] = report_of(packets(lab)).sessions
    assert kinds(session) == ["pending", "up", "timed-out"]
    assert "adjacency was lost when 192.0.2.3 fell silent" in session.reason


def test_state_that_ended_with_the_adjacency_and_came_back_is_in_the_timeline():
    lab, hosts = dead_tail("ri-rsvp")
    hosts[2].restart()
    lab.run(60)
    [session] = report_of(packets(lab, between(*hosts[1:]))).sessions
    assert kinds(session) == ["pending", "up", "timed-out", "up"]


def test_an_lsp_through_a_silent_neighbour_needs_attention_before_it_times_out():
    lab, hosts = dead_tail("hello")
    [session] = report_of(packets(lab, between(*hosts[1:]))).sessions
    assert (session.state, session.needs_attention) == ("up", True)
    assert session.notes[0].startswith("no Hellos: 192.0.2.3 fell silent")
    hosts[2].restart()
    lab.run(60)
    assert not report_of(packets(lab)).capture.has_gaps


def test_a_path_that_drops_its_recovery_label_has_not_changed():
    lab, hosts = dead_tail("all", restart_time=300, recovery_time=60)
    hosts[2].restart()
    lab.run(60)
    assert codes(report_of(packets(lab))) == []


def test_path_errors_that_the_reservation_outlives_are_no_flapping():
    """RFC 2205 §3.1.5."""
    scene = Scene(flags=PLAIN)
    scene.keep(LINE, 0, 300)
    for time in 40, 100, 160, 220:
        scene.error(time, 1, 2, node(2), 1, 2)
    report = scene.report("head-end")
    assert (kinds(report.sessions[0]), codes(report)) == (["pending", "up"], [])


def test_heartbeats_show_that_a_reservation_outlived_a_path_error():
    lab, hosts = line("all", "all", "all")
    lab.run(100)
    error = sent(50, hosts[1].address, hosts[0].address, path_error(lab.seen("Path")[0].packet))
    [session] = report_of([*packets(lab), error]).sessions
    assert session.state == "up"
    assert "had refused it" in session.notes[-1]


def path_error(path):
    error = layers.RSVPErrorSpec(node=B, error_code=1, error_value=2)
    copied = layers.RSVPTunnelSession, layers.RSVPTunnelSenderTemplate, layers.RSVPSenderTSpec
    session, *sender = (item for item in path.objects if type(item) in copied)
    return assemble(layers.RSVPPathErr, map(bytes, (session, error, *sender)))


def repaired():
    scene = Scene()
    scene.keep(LINE, 0, 100)
    scene.protection[2] = IN_USE
    scene.error(100, 1, 2, node(2), 25, 3)
    scene.keep((1, 2), 101, 700)
    scene.keep((2, 4), 100, 700, source=2, flags=PLAIN)
    return scene


@pytest.mark.parametrize("tap", ["head-end", "repairing router"])
def test_a_repair_from_before_the_capture_is_not_dated_by_it(tap):
    scene = repaired()
    assert " or before" not in scene.report(tap).sessions[0].notes[0]
    [session] = scene.report(tap, since=400).sessions
    assert " or before" in session.notes[0]
    assert kinds(session)[0] == "pending"


def test_a_leaf_that_is_lost_needs_attention_and_one_that_is_pruned_does_not():
    lab, root, branch, left, right = fork("p2mp")
    flows = [Flow(host.address, tunnel_id=1, p2mp_id=7) for host in (branch, left, right)]
    for flow in flows:
        root.originate(flow)
    lab.run(10)
    root.withdraw(flows[1])
    lab.run(10)
    assert not report_of(packets(lab, between(root, branch))).sessions[0].needs_attention
    right.crash()
    lab.run(200)
    assert report_of(packets(lab, between(root, branch))).sessions[0].needs_attention


def test_lsps_that_one_router_took_down_are_told_together():
    lab, hosts = line("none", "none", flows=20)
    lab.run(50)
    hosts[1].crash()
    lab.run(250)
    answers = text_of(report_of(packets(lab))).split("Problems")[0]
    assert answers.count("has timed out") == 1
    assert "19 more likewise" in answers


def test_a_draft_that_one_side_only_offers_brings_no_table_of_costs():
    lab, _ = line("none", "fem,redo")
    lab.run(100)
    assert "Cost of" not in text_of(report_of(packets(lab)))


@pytest.mark.parametrize("name", ["outage", "hierarchical", "unknown-objects"])
def test_rows_built_on_demand_make_the_same_report(name):
    path = Path(__file__).parents[2] / "pcaps" / f"{name}.pcap"
    whole, lazy = analyze(path), analyze(path, on_demand=True)
    assert text_of(lazy) == text_of(whole)
    assert lazy.to_dict() == whole.to_dict()
    assert lazy.sessions[-2:] == whole.sessions[-2:]


@pytest.mark.parametrize("end", [130, 400])
def test_a_path_error_stands_while_its_sender_passes_no_path_on(end):
    scene = Scene(flags=PLAIN)
    scene.keep(LINE, 0, 70)
    scene.error(70, 1, 2, node(2), 24, 2)
    scene.keep((1, 2), 90, 220)
    scene.keep(LINE, 0, 400, tunnel=2)
    session = scene.report("repairing router", until=end).sessions[0]
    assert kinds(session) == ["pending", "up", "failed"]
    assert "Bad strict node" in session.reason


def test_a_route_is_joined_from_the_path_and_the_resv_of_one_link():
    scene = Scene(flags=PLAIN)
    for a in LINE[:-1]:
        scene.path(a / 1000, a, a + 1)
    scene.resv(0.01, 4, 5)
    [session] = scene.report("merged").sessions
    assert [hop.node_id for hop in session.route] == [node(n) for n in LINE]


def test_an_old_route_that_times_out_just_before_the_teardown_is_no_problem():
    scene = Scene(flags=PLAIN)
    scene.keep((2, 3), 0, 10)
    scene.keep((2, 6), 20, 150)
    scene.tear(165, (2, 6))
    report = scene.report("merged")
    assert (report.sessions[0].state, codes(report)) == ("torn-down", [])


def test_signed_hellos_that_were_sent_at_different_times_show_no_wrong_key():
    scene = Scene()
    for n in range(10):
        a, b = (1, 2) if n < 5 else (2, 1)
        signature = layers.RSVPIntegrity.encode({"sequence": n + 1})
        hello = layers.RSVPHelloRequest.encode({"src_instance": a})
        scene.send(9 * n, 12, node(a), node(b), layers.RSVPHello, [signature, hello], 1)
    assert codes(scene.report("head-end")) == []
