"""Route changes and failures in REDO RSVP (Mathy et al. 2002, §5.4)."""

import pytest

from scapy_rsvpext.layers import (
    RSVPFem,
    RSVPGoClassicalNotice,
    RSVPHeartbeatState,
    RSVPTeardownNotice,
)
from scapy_rsvpext.node import Flow
from tests.node.by_hand import titles
from tests.node.extensions.redo_lab import (
    ACK,
    BEAT,
    PATIENCE,
    SYN,
    Played,
    combinations,
    established,
    flow_objects,
    modes,
    notices,
    traffic,
)
from tests.node.lab import Lab, bandwidths
from tests.node.played import LIFETIME, NodeUnderTest, only, path

# §5.4.1


def diamond(features="redo", old=None, **new):
    """A flow in REDO mode on head, old, older, junction, tail. ``new`` joins head to junction."""
    lab = Lab()
    head, first, second, junction, tail = lab.line(
        features, *[old or features] * 2, *[features] * 2
    )
    other = lab.add_node(
        "192.0.2.9", features=features, neighbors=[head.address, junction.address], **new
    )
    lab.connect(head, other, junction)
    for host, via in ((head, first), (first, second)):
        host.set_route(tail.address, via.address)
    head.originate(Flow(tail.address))
    lab.run(130)
    return lab, head, first, second, other, junction, tail


@combinations
def test_after_a_repair_the_old_route_is_torn_down_as_far_as_the_junction(features):
    lab, head, first, second, other, junction, tail = diamond(features)
    head.set_route(tail.address, other.address)
    lab.run(BEAT + 0.5)
    assert first.node.flows() == second.node.flows() == []
    assert notices(lab, RSVPTeardownNotice, head, first) and not lab.seen("PathTear", head)
    lab.run(2 * LIFETIME)
    assert head.node.reserved() == {other.address: 1000} and not lab.events(head, "down")
    assert [state.previous_hop for state in junction.node.flows()] == [other.address]
    assert not lab.events(tail, "path-removed") and not notices(lab, RSVPGoClassicalNotice)
    assert traffic(lab, 100) == {"Heartbeat"}


@pytest.mark.parametrize("cause", ["no resources", "Path", "Resv"])
def test_a_repair_that_gets_no_resv_sends_go_classical_down_the_old_route(cause):
    lab, head, first, second, other, junction, tail = diamond(
        capacity=1e9 * (cause != "no resources")
    )
    lab.lose(*((other, junction) if cause == "Path" else (junction, other)), cause)
    head.set_route(tail.address, other.address)
    lab.run(140)
    last_path = 130 + sum(1.3**n for n in range(13))
    assert 0 <= notices(lab, RSVPGoClassicalNotice, head, first)[0].time - last_path <= BEAT
    assert notices(lab, RSVPGoClassicalNotice, first, second)
    # It goes past the junction only if the Path on the new route has not got there.
    assert bool(notices(lab, RSVPGoClassicalNotice, junction, tail)) == (cause == "Path")
    assert not notices(lab, RSVPTeardownNotice, head) and bandwidths(first) == [1000]
    lab.run(LIFETIME)
    assert first.node.flows() == second.node.flows() == []
    assert len(tail.node.flows()) == (cause != "Path")


def test_go_classical_brings_back_the_paths_timer_and_periodic_resv_messages():
    played = Played(temporization=0)
    played.beat()
    played.path(serial=1)
    played.keep_beating(200)
    session, _, template = flow_objects()
    start = played.lab.now
    played.beat(ACK, RSVPGoClassicalNotice(serial=2, objects=[session, template]))
    played.keep_beating(150)
    assert played.ports() == [1] and len(played.sent("Resv", start)) >= 3
    played.keep_beating(10)
    assert played.ports() == []


def test_a_teardown_from_any_neighbour_but_the_previous_hop_is_discarded():
    played = Played(temporization=0)
    played.down.send(path(1, hop=played.down.address))
    played.path(serial=1, port=2)
    carried = [RSVPTeardownNotice(serial=n + 1, objects=flow_objects(n)) for n in (1, 2)]
    answers = played.beat(ACK, *carried, wait=BEAT)
    assert played.ports() == [1]
    assert only(answers, "Heartbeat")[-1][RSVPHeartbeatState].acknowledged == played.sequence


def test_misleading_paths_from_a_classical_old_route_do_not_unsettle_the_junction():
    lab, head, _, second, other, junction, tail = diamond(old="none")
    head.set_route(tail.address, other.address)
    lab.run(3 * LIFETIME)
    assert len(lab.seen("Path", second, since=131)) >= 2 and lab.seen("PathTear", second)
    assert not lab.seen("Path", other, since=131)
    assert [state.previous_hop for state in junction.node.flows()] == [other.address]
    assert not lab.events(tail, "path-removed") and not lab.events(head, "down")


def test_redo_is_not_used_across_a_router_without_rsvp():
    lab = Lab()
    sender = lab.add_node("192.0.2.1", features="redo", neighbors=["192.0.2.3"])
    receiver = lab.add_node("192.0.2.3", features="redo")
    lab.connect(sender, lab.add_router("192.0.2.2"), receiver)
    sender.originate(Flow(receiver.address))
    lab.run(400)
    assert modes(sender, receiver) == {"full"} and bandwidths(sender) == [1000]
    assert not lab.seen("Heartbeat", receiver)


# §5.4.2 and §5.4.3


@combinations
def test_a_failed_link_puts_its_flows_in_classical_mode_until_it_is_back(features):
    lab, _, sender, transit, receiver = established(features)
    lab.cut(transit, receiver)
    lab.run(PATIENCE - BEAT - 0.1)
    assert modes(transit, receiver) == {"redo"}
    lab.run(2 * BEAT + 0.2)
    assert "redo" not in modes(receiver) and transit.node.flows()[0].path_refresh != "redo"
    assert modes(sender) == {"redo"}
    lab.run(60)
    lab.cut(transit, receiver, up=True)
    lab.run(200)
    assert modes(sender, transit, receiver) == {"redo"} and not lab.events(sender, "down")


@pytest.mark.parametrize("downstream", [True, False])
def test_a_link_that_fails_one_way_puts_both_ends_in_classical_mode(downstream):
    lab, _, sender, transit, receiver = established()
    talker, deaf = (transit, receiver) if downstream else (receiver, transit)
    talker.wires[deaf].up = False
    lab.run(PATIENCE + BEAT)
    silent_from = lab.now
    lab.run(PATIENCE + BEAT)
    assert modes(receiver) == {transit.node.flows()[0].path_refresh} == {"full"}
    lab.run(2 * LIFETIME)
    probes = lab.seen("Heartbeat", deaf, talker, silent_from)
    assert {seen.packet[RSVPHeartbeatState].phase for seen in probes} == {SYN}
    assert bandwidths(sender) == [None]


def test_a_probe_finds_a_link_that_is_back_even_with_no_flow_on_it():
    lab = Lab()
    one, other = lab.line({"features": "redo", "neighbors": ["192.0.2.2"]}, "redo")
    for up in (True, False, True):
        lab.cut(one, other, up=up)
        lab.run(100)
    assert [event.detail for event in lab.events(other)].count("REDO mode") == 2


def test_a_classical_message_from_a_redo_node_starts_a_synchronisation():
    answers = NodeUnderTest("redo").up.send(path(1, extra=[RSVPFem(flags=2)]))
    assert sorted(titles(answers)) == ["Heartbeat", "Resv"]


@combinations
def test_the_state_that_a_failed_node_kept_alive_times_out_on_both_sides(features):
    lab, _, sender, transit, receiver = established(features)
    transit.crash()
    lab.run(LIFETIME)
    assert bandwidths(sender) == bandwidths(receiver) == [1000]
    lab.run(PATIENCE + BEAT)
    assert (bandwidths(sender), bandwidths(receiver)) == ([None], [])


@combinations
def test_a_node_that_restarts_unnoticed_has_its_flows_back_in_seconds(features):
    lab, _, sender, transit, receiver = established(features)
    transit.restart()
    lab.run(BEAT + 3.5)
    assert bandwidths(transit) == [1000] and "redo" not in modes(sender, transit, receiver)
    lab.run(130)
    assert modes(sender, transit, receiver) == {"redo"}
    assert not lab.events(sender, "down") and not lab.events(receiver, "path-removed")


def test_the_flows_that_a_restarted_sender_has_forgotten_time_out():
    lab, _, sender, transit, receiver = established()
    sender.restart()
    lab.run(LIFETIME + BEAT + 1)
    assert transit.node.flows() == receiver.node.flows() == []


@pytest.mark.parametrize("wait", [0, 50])
def test_a_stale_path_from_the_old_route_does_not_bring_the_old_rate_back(wait):
    lab, head, _, _, other, _, tail = diamond(old="none")
    head.set_route(tail.address, other.address)
    lab.run(1 + wait)
    head.originate(Flow(tail.address, bandwidth=5000))
    lab.run(3 * LIFETIME)
    assert [event.bandwidth for event in lab.events(head, "up")] == [1000, 5000]


def test_the_lifetime_of_heartbeats_is_set_for_each_neighbour():
    lab = Lab()
    patient = {"features": "redo", "heartbeat_lifetimes": {"192.0.2.3": 60}}
    first, middle, last = lab.line("redo", patient, "redo")
    first.originate(Flow(last.address))
    lab.run(130)
    first.crash()
    last.crash()
    lab.run(70)
    lost = {e.neighbor: e.time - 130 for e in lab.events(middle) if "stopped" in e.detail}
    assert lost[first.address] < 14 and 57 <= lost[last.address] <= 63
