"""IP multicast (RFC 2205), on captures of reference nodes."""

import pytest

from scapy_rsvpext.layers import Style
from scapy_rsvpext.node import Flow, Request
from tests.analysis.recordings import report_of
from tests.node.trees import FAMILIES, GROUP, ethernet, fork

FLOW = Flow(GROUP, bandwidth=4000)


def session_of(lab):
    """A packet to the group is on its link once, however many nodes get it."""
    once = {(c.time, id(c.datagram)): (c.time, c.datagram) for c in lab.crossings}
    report = report_of(once.values())
    assert not report.problems
    [session] = report.sessions
    return session


@pytest.mark.parametrize(("prefix", "group"), FAMILIES)
@pytest.mark.parametrize("features", ["none", "refresh-reduction"])
def test_a_flow_is_up_until_its_last_receiver_leaves(features, prefix, group):
    lab, root, _, left, right = fork(features, prefix)
    left.join(group)
    right.join(group)
    root.originate(Flow(group))
    lab.run(200)
    left.leave(group)
    lab.run(200)
    assert (session_of(lab).state, session_of(lab).needs_attention) == ("up", False)
    right.leave(group)
    lab.run(1)
    assert session_of(lab).state == "torn-down"


@pytest.mark.parametrize("narrow_joins_first", [True, False])
def test_one_refused_branch_is_a_note(narrow_joins_first):
    lab, root, branch, left, right = fork()
    branch.restart(capacities={right.address: 10})
    root.originate(FLOW)
    for host in (right, left) if narrow_joins_first else (left, right):
        host.join(GROUP)
        lab.run(100)
    session = session_of(lab)
    assert (session.state, session.needs_attention) == ("up", True)
    assert session.notes[0].startswith("on one branch, 192.0.2.2 refused the reservation")


def test_a_refused_trunk_fails_every_branch():
    lab, root, branch, left, right = fork()
    root.restart(capacities={branch.address: 10})
    left.join(GROUP)
    right.join(GROUP)
    root.originate(FLOW)
    lab.run(5)
    assert session_of(lab).state == "failed"


def test_a_receiver_that_falls_silent_is_named():
    lab, root, _, left, right = fork()
    left.join(GROUP)
    right.join(GROUP)
    root.originate(FLOW)
    lab.run(50)
    right.crash()
    lab.run(200)
    session = session_of(lab)
    assert session.state == "up"
    assert session.notes[0].startswith("on one branch, 192.0.2.4 stopped refreshing its Resv")


@pytest.mark.parametrize("network", [fork, lambda: ethernet("none", "none", "none")])
def test_the_bandwidth_is_the_largest_request_whoever_refreshed_last(network):
    lab, root, *_, small, large = network()
    small.reserve(FLOW, Request(bandwidth=1000))
    small.join(GROUP)
    large.join(GROUP)
    root.originate(FLOW)
    for _ in range(6):
        lab.run(17)
        assert session_of(lab).bandwidth == 4000


def test_a_wildcard_reservation_is_for_the_senders_on_its_link():
    lab, root, _, left, right = fork()
    right.reserve(FLOW, Request(style=Style.WF))
    right.join(GROUP)
    root.originate(FLOW)
    left.originate(FLOW)
    lab.run(50)
    left.withdraw(FLOW)
    lab.run(100)
    senders = {sender.source: sender for sender in session_of(lab).senders}
    assert (senders[root.address].style, senders[root.address].state) == ("WF", "up")
    assert senders[left.address].state == "torn-down"
    assert [hop.upstream for hop in senders[root.address].hops] == ["192.0.2.1", "192.0.2.2"]


@pytest.mark.parametrize("topology", [lambda: ethernet("none", "none", "none"), fork])
def test_a_receiver_that_left_is_not_why_the_flow_ended_later(topology):
    lab, root, *_, left, right = topology()
    left.join(GROUP)
    right.join(GROUP)
    root.originate(FLOW)
    lab.run(100)
    left.leave(GROUP)
    lab.run(100)
    root.withdraw(FLOW)
    lab.run(1)
    assert f"{root.address} sent a PathTear" in session_of(lab).reason
