"""REDO for multicast flows on a multi-access link (Mathy et al. 2002, §5.2 and §5.3)."""

import pytest

from scapy_rsvpext.layers import RSVPTeardownNotice
from scapy_rsvpext.node import Flow
from tests.node.extensions.redo_lab import BEAT, combinations, modes, notices, traffic
from tests.node.lab import bandwidths
from tests.node.played import LIFETIME
from tests.node.trees import GROUP, analysis_errors, ethernet, is_empty

FLOWS = [Flow(GROUP, port=port) for port in range(1, 11)]
ALL_UP = [1000] * len(FLOWS)


def link(features="redo", last=None, **settings):
    """Give the lab, a sender, two members, and a node that has not joined."""
    lab, sender, *others = ethernet(features, features, features, last or features, **settings)
    for member in others[:2]:
        member.join(GROUP)
    for flow in FLOWS:
        sender.originate(flow)
    lab.run(300)
    return lab, sender, *others


@combinations
def test_only_heartbeats_pass_and_nothing_times_out(features, tmp_path):
    lab, sender, one, other, _ = link(features)
    assert traffic(lab, 3 * LIFETIME) == {"Heartbeat"} and modes(sender, one, other) == {"redo"}
    assert bandwidths(one) == bandwidths(other) == ALL_UP and not lab.events(sender, "released")
    assert analysis_errors(lab, tmp_path / "run.pcap") == []


@pytest.mark.parametrize("by_group", [False, True])
def test_a_teardown_is_copied_until_all_neighbours_have_acknowledged_it(by_group):
    lab, sender, one, other, _ = link()
    for host in (sender, one, other) if by_group else ():
        host.restart(multicast_heartbeats=(host.address,))
    for flow in FLOWS:
        sender.originate(flow)
    lab.run(300)
    deaf_until = lab.now + 5
    sender.wires[other].drop = lambda _, now: now < deaf_until
    sender.withdraw(FLOWS[0])
    lab.run(0.1)
    assert (len(one.node.flows()), len(other.node.flows())) == (9, 10)
    lab.run(5 + BEAT)
    assert len(other.node.flows()) == 9
    lab.run(30)
    assert notices(lab, RSVPTeardownNotice)[-1].time < deaf_until + 3 * BEAT


@combinations
@pytest.mark.parametrize("is_plain", [False, True])
def test_a_new_member_gets_the_paths_at_once_and_a_plain_one_keeps_them_coming(features, is_plain):
    lab, sender, _, _, new = link(features, "none" if is_plain else None)
    new.join(GROUP)
    lab.run(1)
    assert bandwidths(new) == ALL_UP
    lab.run(3 * LIFETIME)
    assert ("Path" in traffic(lab, 100)) == is_plain and not lab.events(new, "path-removed")
    assert not lab.events(sender, "released")


def test_a_new_member_that_misses_the_first_paths_gets_later_ones():
    lab, sender, _, _, new = link()
    lab.lose(sender, new, "Path", 2 * len(FLOWS))
    new.join(GROUP)
    lab.run(91)
    assert bandwidths(new) == ALL_UP


def test_without_multicast_routing_every_third_period_looks_for_new_members():
    lab, sender, one, _, new = link(last="none")
    sender.restart(branches={GROUP: (sender.address,)})
    sender.originate(FLOWS[0])
    lab.run(400)
    start = lab.now
    lab.run(960)
    assert len(lab.seen("Path", sender, one, start)) in (10, 11)
    new.groups.add(GROUP)  # Routing is not told.
    new.node.join(GROUP, lab.now)
    lab.run(100)
    assert bandwidths(new) == [1000]


def test_a_member_that_leaves_drops_its_state_while_the_others_keep_theirs():
    lab, _, one, other, _ = link()
    other.leave(GROUP)
    lab.run(LIFETIME + 1)
    assert is_empty(other) and bandwidths(one) == ALL_UP and traffic(lab, 100) == {"Heartbeat"}


@pytest.mark.parametrize("features", ["redo", "none"])
def test_a_member_that_restarts_has_its_flows_back_when_its_heartbeats_show_it(features):
    lab, _, one, other, _ = link()
    other.restart(features=features)
    lab.run(10.5 + BEAT + 1)
    assert bandwidths(other) == ALL_UP
    lab.run(3 * LIFETIME)
    assert not lab.events(other, "path-removed") and not lab.events(one, "path-removed")
