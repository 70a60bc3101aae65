"""Healthy reference nodes raise no alarm, wherever the tap is and whatever it misses."""

import re

import pytest

from tests.analysis.recordings import (
    A,
    B,
    C,
    between,
    busy_day,
    line,
    lsp,
    packets,
    report_of,
    states,
    views,
)
from tests.node.lab import Lab

MIXES = [
    ("none",) * 3,
    ("all",) * 3,
    ("hello,hierarchical",) * 3,
    ("compressed,strong,order",) * 3,
    ("redo",) * 3,
    ("all", "none", "all"),
    ("base,fem", "all", "refresh-reduction"),
]


@pytest.mark.parametrize("loss", [0.0, 0.05])
@pytest.mark.parametrize("features", MIXES, ids="+".join)
def test_no_view_of_healthy_traffic_has_a_problem(features, loss):
    lab, hosts = busy_day(features, seed=3, loss=loss)
    # Where the network loses a PathTear, the state does time out, and the node says so.
    lapsed = {host.address for host, event in lab.log if event.detail == "timed out"}
    assert loss or not lapsed
    deaf = {
        h.address for h, f in zip(hosts, features, strict=True) if not re.search("all|hello", f)
    }
    for name, timed in views(lab, hosts, seed=3).items():
        report = report_of(timed)
        true = [p for p in report.problems if p.code == "state-timed-out" and lapsed]
        unanswered = [p for p in report.problems if p.code == "hello-unanswered" and p.dst in deaf]
        assert [p for p in report.problems if p not in unanswered] == true, name
        assert {problem.dst for problem in true} <= lapsed | {None}, name
        assert "failed" not in states(report).values(), name
    found = states(report_of(packets(lab)))
    assert found.pop("lsp3") == "torn-down"
    assert list(found.values()) == ["up"] * 6


def test_each_link_has_the_label_that_its_upstream_node_holds():
    lab, hosts = line("all", "all", "all", flows=3)
    lab.run(300)
    report = report_of(packets(lab))
    for number, session in enumerate(report.sessions):
        assert session.labels == [host.node.flows()[number].out_label for host in hosts[:2]]
        links = [(hop.upstream, hop.downstream) for hop in session.senders[0].hops]
        assert links == [(A, B), (B, C)]
    assert [set(pair.addresses) for pair in report.neighbors] == [{A, B}, {B, C}]


@pytest.mark.parametrize(
    ("features", "how"),
    [("none", "full"), ("hierarchical", "id"), ("strong", "id"), ("base", "id"), ("redo", "redo")],
)
def test_state_lives_on_by_whatever_refreshes_it(features, how):
    lab, hosts = line(features, features, flows=3)
    lab.run(1000)
    assert hosts[0].node.flows()[0].path_refresh == how
    report = report_of(packets(lab))
    assert {(s.state, s.senders[0].hops[0].refresh) for s in report.sessions} == {("up", how)}


def test_neighbours_agree_on_what_both_advertise():
    lab, _ = line("hello,compressed,strong", "hello,compressed,order", link={"delay": 0.02})
    lab.run(100)
    [pair] = report_of(packets(lab)).neighbors
    assert pair.agreed == ["base", "compressed", "hello"]
    assert pair.directions[0].ack_time.min == pytest.approx(0.02)


def test_rejecting_the_drafts_message_id_is_negotiation_and_no_failure():
    lab, _ = line("base", "none")
    lab.run(100)
    report = report_of(packets(lab))
    assert (report.sessions[0].state, report.sessions[0].error) == ("up", None)
    assert [way.rejected_ids for way in report.neighbors[0].directions] == [0, 1]


@pytest.mark.parametrize("features", ["refresh-reduction", "compressed"])
def test_ids_wrap(features):
    lab, hosts = line(features, features, first_message_id=2**32 - 2)
    for step in range(2, 6):
        lab.run(40)
        hosts[0].originate(lsp(1, B, bandwidth=1000 * step))
    lab.run(400)
    report = report_of(packets(lab))
    assert (report.sessions[0].state, report.sessions[0].bandwidth) == ("up", 5000)
    assert report.problems == []


@pytest.mark.parametrize("features", ["none", "all", "refresh-reduction", "compressed"])
def test_a_rerouted_lsp_is_up_while_its_old_route_dies(features):
    lab = Lab()
    head, old, new, tail = (lab.add_node(f"192.0.2.{n}", features=features) for n in (1, 2, 4, 3))
    lab.connect(head, old, tail)
    lab.connect(head, new, tail)
    head.set_route(C, old.address)
    head.originate(lsp())
    lab.run(100)
    head.set_route(C, new.address)
    for seconds in [5] * 40 + [400]:
        lab.run(seconds)
        report = report_of(packets(lab))
        assert (states(report), report.problems) == ({"lsp1": "up"}, [])


def test_one_direction_alone_is_said_to_be_so():
    lab, hosts = line("refresh-reduction", "refresh-reduction")
    lab.run(300)
    report = report_of(packets(lab, lambda c: c.wire.start is hosts[0]))
    assert report.sessions[0].state == "pending"
    assert "one direction only" in report.sessions[0].reason
    assert report.neighbors[0].directions[0].never_acknowledged is None


def test_a_refresh_from_before_the_capture_gives_no_setup_time():
    lab, _ = line("none", "none")
    lab.run(300)
    assert report_of(packets(lab)).sessions[0].setup_time == pytest.approx(0.001)
    assert report_of(packets(lab, lambda c: c.time > 100)).sessions[0].setup_time is None


@pytest.mark.parametrize("features", ["p2mp", "p2mp,refresh-reduction,hello"])
def test_a_tree_of_reference_nodes_is_up_and_loses_one_leaf(features):
    lab = Lab()
    head, branch, *ends = (lab.add_node(f"192.0.2.{n}", features=features) for n in range(1, 5))
    lab.connect(head, branch, ends[0])
    lab.connect(branch, ends[1])
    flows = [lsp(1, end.address, p2mp_id=7) for end in ends]
    for flow in flows:
        head.originate(flow)
    lab.run(200)
    head.withdraw(flows[1])
    lab.run(400)
    for keep in (lambda crossing: True, between(head, branch)):
        report = report_of(packets(lab, keep))
        [session] = report.sessions
        assert (session.state, report.problems) == ("up", [])
        assert [leaf.state for leaf in session.leaf_states] == ["up", "torn-down"]
