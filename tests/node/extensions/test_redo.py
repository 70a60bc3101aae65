"""REDO RSVP (Mathy et al. 2002, §5.2 and §5.3)."""

import pytest

from scapy_rsvpext.layers import (
    RSVPHeartbeatState,
    RSVPRedoMark,
    RSVPTeardownNotice,
    Style,
)
from scapy_rsvpext.node import Flow, Request
from tests.node.extensions.redo_lab import (
    ACK,
    BEAT,
    SYN,
    SYN_ACK,
    Played,
    combinations,
    established,
    modes,
    notices,
    traffic,
)
from tests.node.lab import Lab, bandwidths
from tests.node.played import LIFETIME, gaps, path_tear

# §5.3


def test_the_handshake_has_three_steps():
    lab = Lab()
    one, _ = lab.line({"features": "redo", "neighbors": ["192.0.2.2"]}, "redo")
    lab.run(0.5)
    syn, syn_ack, ack = (seen.packet[RSVPHeartbeatState] for seen in lab.seen())
    assert [seen.start is one for seen in lab.seen()] == [True, False, True]
    assert (syn.phase, syn_ack.phase, ack.phase) == (SYN, SYN_ACK, ACK)
    assert (syn_ack.dst_instance, ack.dst_instance) == (syn.src_instance, syn_ack.src_instance)


@pytest.mark.parametrize("lost", [(1, 0), (0, 1), (2, 2)])
def test_the_handshake_survives_loss_when_both_start_it(lost):
    lab = Lab()
    one, other = lab.line({"neighbors": ["192.0.2.2"]}, {"neighbors": ["192.0.2.1"]})
    lab.lose(one, other, count=lost[0])
    lab.lose(other, one, count=lost[1])
    lab.run(45)
    for host in (one, other):
        assert [event.detail for event in lab.events(host)].count("REDO mode") == 1


@pytest.mark.parametrize(("waited", "kept"), [(26, []), (34, [1])])
def test_a_path_is_held_without_refreshes_only_if_it_comes_after_the_temporization(waited, kept):
    played = Played()
    played.keep_beating(waited)
    played.path(serial=1)
    played.keep_beating(200)
    assert played.ports() == kept


def test_without_the_third_step_there_is_no_redo_mode():
    played = Played(temporization=0)
    played.path(serial=1)
    for _ in range(100):
        played.beat(theirs=played.theirs ^ 1)
    assert played.ports() == []


@combinations
def test_in_redo_mode_only_heartbeats_pass_and_nothing_times_out(features):
    lab, _, *hosts = established(features)
    assert traffic(lab, 3 * LIFETIME) == {"Heartbeat"}
    assert [bandwidths(host) for host in hosts] == [[1000]] * 3


def test_the_steady_traffic_does_not_depend_on_the_number_of_flows():
    lab, _, sender, transit, receiver = established()
    for port in range(1, 101):
        sender.originate(Flow(receiver.address, port=port))
    lab.run(1)
    assert modes(sender, transit, receiver) == {"redo"}
    lab.run(400)
    steady = lab.seen(None, sender, since=131)
    assert len(steady) == pytest.approx(400 / 2, rel=0.1)
    assert {len(seen.message.wire) for seen in steady} == {36}


def test_both_ends_stay_classical_until_a_resv_acknowledges_the_path():
    lab, _, sender, transit, receiver = established()
    waiting = Flow(receiver.address, port=2)
    receiver.release(waiting)
    sender.originate(waiting)
    lab.run(100)
    assert traffic(lab, 100) == {"Heartbeat", "Path"}
    receiver.reserve(waiting)
    lab.run(1)
    assert modes(sender, transit, receiver) == {"redo"}


def test_a_node_is_classical_upstream_and_in_redo_mode_downstream_or_the_reverse():
    lab = Lab()
    hosts = lab.line("none", "redo", "redo", "fem")
    hosts[0].originate(Flow(hosts[3].address))
    lab.run(130)
    assert traffic(lab, 200, hosts[1], hosts[2]) == {"Heartbeat"}
    assert traffic(lab, 100, hosts[1], hosts[0]) == {"Resv"}
    assert traffic(lab, 100, hosts[2], hosts[3]) == {"Path"}
    assert not lab.seen("Heartbeat", end=hosts[0]) and not lab.seen("Heartbeat", end=hosts[3])
    hosts[3].crash()
    lab.run(LIFETIME + 1)
    assert bandwidths(hosts[0]) == [None]
    hosts[0].crash()
    lab.run(LIFETIME + 1)
    assert hosts[2].node.flows() == []


def test_a_configured_neighbour_without_heartbeats_is_only_probed():
    lab = Lab()
    sender, receiver = lab.line({"features": "redo", "neighbors": ["192.0.2.2"]}, "none")
    sender.originate(Flow(receiver.address))
    lab.run(600)
    probes = lab.seen("Heartbeat")
    assert {seen.packet[RSVPHeartbeatState].phase for seen in probes} == {SYN}
    assert len(probes) < 600 / 2 / 2 and modes(sender) == {"full"}
    assert bandwidths(sender) == [1000]


# §5.2


@pytest.mark.parametrize("title", ["PathTear", "ResvTear"])
def test_a_teardown_goes_at_once_and_in_heartbeats_until_one_is_acknowledged(title):
    lab, flow, sender, transit, receiver = established()
    start = sender if title == "PathTear" else receiver
    lab.lose(start, transit, count=3)
    (sender.withdraw if title == "PathTear" else receiver.release)(flow)
    lab.run(3 * BEAT + 0.1)
    assert bandwidths(transit) == ([] if title == "PathTear" else [None])
    lab.run(60)
    assert [seen.time for seen in lab.seen(title, start)] == [130]
    carried = notices(lab, RSVPTeardownNotice, start)
    assert [seen.lost for seen in carried[:3]] == [True, True, False]
    assert carried[-1].time < carried[2].time + BEAT


def test_a_backlog_of_teardowns_is_worked_off_in_heartbeats_that_fit_the_mtu():
    lab, _, sender, transit, receiver = established()
    flows = [Flow(receiver.address, port=port) for port in range(1, 201)]
    for flow in flows:
        sender.originate(flow)
    lab.run(1)
    lab.lose(sender, transit, "PathTear")
    for flow in flows:
        sender.withdraw(flow)
    lab.run(3 * BEAT)
    assert len(receiver.node.flows()) == 1
    assert max(len(seen.message.wire) for seen in lab.seen("Heartbeat")) <= 1480


def test_the_copy_of_a_teardown_does_not_remove_a_flow_that_has_come_back():
    lab, flow, sender, _, receiver = established()
    sender.withdraw(flow)
    sender.originate(flow)
    lab.run(300)
    assert bandwidths(sender) == [1000] and len(lab.events(receiver, "path-removed")) == 1


def test_a_path_that_its_teardown_has_overtaken_times_out():
    played = Played(temporization=0)
    played.beat()
    played.up.send(path_tear(1, extra=[RSVPRedoMark(instance=77, serial=2)]))
    played.path(serial=1)
    played.path(serial=3, port=2)
    played.keep_beating(200)
    assert played.ports() == [2]


@pytest.mark.parametrize("lost", ["Resv", "ResvConf"])
def test_a_changed_resv_is_sent_again_until_it_is_confirmed(lost):
    lab, flow, sender, transit, receiver = established()
    lab.lose(*((transit, sender) if lost == "Resv" else (sender, transit)), lost, count=2)
    receiver.reserve(flow, Request(bandwidth=700))
    lab.run(300)
    assert gaps(lab.seen("Resv", transit, since=130)) == pytest.approx([3, 3.9])
    assert len(lab.seen("Resv", receiver, since=130)) == 1
    assert bandwidths(sender) == [700] and modes(sender, transit, receiver) == {"redo"}


@combinations
def test_a_change_costs_one_message_and_one_confirmation_a_hop(features):
    lab, flow, sender, _, receiver = established(features)
    receiver.reserve(flow, Request(bandwidth=700))
    lab.run(60)
    assert [len(lab.seen(title, since=130)) for title in ("Resv", "ResvConf")] == [2, 2]
    assert not lab.events(receiver, "confirmed") and bandwidths(sender) == [700]


def test_a_changed_path_is_sent_with_fem():
    lab, flow, sender, transit, receiver = established()
    lab.lose(transit, receiver, "Path", count=2)
    sender.originate(Flow(flow.destination, bandwidth=700))
    lab.run(300)
    assert gaps(lab.seen("Path", transit, since=130)) == pytest.approx([3, 3.9])
    assert bandwidths(sender) == [700] and modes(sender, transit, receiver) == {"redo"}


def test_a_wildcard_reservation_outlives_a_sender_whose_path_never_arrived():
    lab, _, sender, transit, receiver = established(style=Style.WF)
    lab.lose(sender, transit, "Path", count=1)
    passing = Flow(receiver.address, source_port=9)
    sender.originate(passing)
    sender.withdraw(passing)
    lab.run(2 * LIFETIME)
    assert bandwidths(sender) == [1000] and modes(sender, transit, receiver) == {"redo"}
