"""REDO RSVP (Mathy et al. 2002, §5.2 to §5.4)."""

import pytest

from scapy_rsvpext.layers import (
    RSVPFem,
    RSVPGoClassicalNotice,
    RSVPHeartbeat,
    RSVPHeartbeatState,
    RSVPHop,
    RSVPRedoMark,
    RSVPSenderTemplate,
    RSVPSession,
    RSVPTeardownNotice,
    Style,
)
from scapy_rsvpext.node import Flow, Request
from tests.node.by_hand import titles
from tests.node.lab import Lab, bandwidths
from tests.node.played import LIFETIME, NODE, UP, Bench, gaps, only, path, path_tear

SYN, SYN_ACK, ACK = 1, 2, 3
#: The lifetime of a neighbour's soft state for H = 2 s, and the longest wait for a heartbeat.
PATIENCE, BEAT = 10.5, 3
#: Alone, and on top of each scheme of message IDs.
combinations = pytest.mark.parametrize("features", ["redo", "redo,hierarchical", "redo,strong"])


def modes(*hosts):
    states = [state for host in hosts for state in host.node.flows()]
    return {mode for s in states for mode in (s.path_refresh, s.resv_refresh) if mode}


def traffic(lab, seconds, start=None, end=None):
    since = lab.now
    lab.run(seconds)
    return {seen.message.title for seen in lab.seen(None, start, end, since)}


def notices(lab, kind, start=None, end=None):
    return [
        s
        for s in lab.seen("Heartbeat", start, end)
        if any(o.kind is kind for o in s.message.objects)
    ]


def established(features="redo", **settings):
    lab = Lab()
    hosts = lab.line(features, features, features, **settings)
    flow = Flow(hosts[2].address)
    hosts[0].originate(flow)
    lab.run(130)
    assert modes(*hosts) == {"redo"}
    return lab, flow, *hosts


class Played(Bench):
    """The previous hop's side of the handshake, by hand."""

    def __init__(self, **settings):
        super().__init__("redo", **settings)
        self.sequence = 0
        (self.answer,) = self.beat(SYN, wait=0.1, theirs=0)
        self.theirs = self.answer[RSVPHeartbeatState].src_instance

    def beat(self, phase=ACK, *carried, wait=2, theirs=None):
        self.sequence += 1
        theirs = self.theirs if theirs is None else theirs
        state = RSVPHeartbeatState(
            phase=phase, src_instance=77, dst_instance=theirs, sequence=self.sequence
        )
        return self.up.send(RSVPHeartbeat(objects=[state, *carried]), wait=wait)

    def keep_beating(self, seconds):
        for _ in range(seconds // 2):
            self.beat(wait=0)
            self.lab.run(2)
        self.up.host.inbox.clear()

    def path(self, serial, port=1):
        marks = [RSVPFem(flags=2), RSVPRedoMark(instance=77, serial=serial)]
        return self.up.send(path(port, extra=marks))


def flow_objects(port=1):
    session = RSVPSession(destination=NODE, port=port)
    return [session, RSVPHop(address=UP), RSVPSenderTemplate(source=UP)]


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
    answers = Bench("redo").up.send(path(1, extra=[RSVPFem(flags=2)]))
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
