"""RFC 8370."""

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.node import Flow
from tests.node.extensions.router import Router, periods
from tests.node.lab import Lab, bandwidths
from tests.node.played import LIFETIME, NodeUnderTest, only, path, path_tear, resv

I_BIT, F_BIT = 0x08, 0x10


def downstream(capabilities=I_BIT | F_BIT, flags=1, features="ri-rsvp"):
    dut = NodeUnderTest(features, hello_interval=9)
    dut.originate(1, wait=0)
    return dut, Router(dut.down, rsvp.RSVPCapability(flags=capabilities), flags=flags)


def test_hellos_have_both_bits_and_the_refresh_reduction_flag():
    (hello,) = only(downstream()[1].run(10), "Hello")
    assert (int(hello.flags), int(hello[rsvp.RSVPCapability].flags)) == (1, I_BIT | F_BIT)


def test_state_gets_a_period_of_20_minutes_and_is_refreshed_no_sooner():
    _, router = downstream()
    first, second = only(router.run(45), "Path")
    assert periods([first, second]) == [30, 1200]
    assert second[rsvp.RSVPMessageId].message_id > first[rsvp.RSVPMessageId].message_id
    assert {message.title for message in router.run(560)} == {"Hello"}
    assert only(router.run(1300), "Srefresh")


@pytest.mark.parametrize(
    "lack", [{"capabilities": F_BIT}, {"flags": 0}, {"features": "hello,refresh-reduction"}]
)
def test_without_the_i_bit_the_flag_or_the_feature_the_period_stays_short(lack):
    seen = downstream(**lack)[1].run(140)
    assert set(periods(seen)) == {30}
    assert len(only(seen, "Path") + only(seen, "Srefresh")) >= 4


@pytest.mark.parametrize(("capabilities", "tries"), [(I_BIT, 3), (I_BIT | F_BIT, 7)])
def test_flow_control_raises_the_retry_limit_to_7(capabilities, tries):
    dut, router = downstream(capabilities)
    router.run(10)
    router.acknowledges = False
    dut.node.withdraw(Flow(router.address, port=1))
    dut.originate(2, wait=0)
    assert len(only(router.run(70), "PathTear")) == tries


def test_the_last_teardown_keeps_its_tries_though_hello_ends_with_the_state():
    dut, router = downstream()
    router.run(10)
    router.acknowledges = False
    dut.node.withdraw(Flow(router.address, port=1))
    assert len(only(router.run(70), "PathTear")) == 7


@pytest.mark.parametrize(("message_id", "ports"), [(8, []), (10, [1])])
def test_a_path_that_its_teardown_has_overtaken_is_dropped(message_id, ports):
    dut = NodeUnderTest("ri-rsvp")
    dut.up.send(path_tear(1, rsvp.RSVPMessageId(epoch=7, message_id=9), flags=1))
    dut.up.send(path(1, rsvp.RSVPMessageId(epoch=7, message_id=message_id), flags=1))
    assert dut.ports() == ports


def test_a_new_epoch_ends_the_long_lived_state_of_a_restart_that_hello_has_missed():
    dut = NodeUnderTest("ri-rsvp", hello_interval=9)
    router = Router(dut.up, rsvp.RSVPCapability(flags=I_BIT), flags=1)
    for port, epoch in (1, 7), (2, 8):
        own = rsvp.RSVPMessageId(epoch=epoch, message_id=1)
        router.post(path(port, own, flags=1, period=1_200_000))
        router.run(20)
    router.run(LIFETIME)
    assert dut.ports() == [2]


@pytest.mark.parametrize("features", ["ri-rsvp", "refresh-reduction"])
@pytest.mark.parametrize(("period", "ports"), [(1_200_000, [2]), (120_000, [1, 2])])
def test_a_new_epoch_ends_state_with_the_long_period_before_any_hello(features, period, ports):
    dut = NodeUnderTest(features)
    for port, epoch in (1, 7), (2, 8):
        own = rsvp.RSVPMessageId(epoch=epoch, message_id=1)
        dut.up.send(path(port, own, flags=1, period=period))
    Router(dut.up, flags=1).run(LIFETIME + 1)
    assert dut.ports() == ports


def test_what_is_not_acknowledged_is_refreshed_at_the_short_period():
    dut, router = downstream(I_BIT)
    router.run(10)
    router.acknowledges = False
    dut.originate(2, wait=0)
    router.run(5)
    assert 6 <= len(only(router.run(300), "Path")) <= 20


def test_a_failed_adjacency_ends_its_state_and_the_long_period():
    dut, router = downstream()
    router.post(resv(1, flags=1))
    router.run(10)
    router.greets = False
    seen = router.run(45)
    assert (bandwidths(dut.node), periods(seen)) == ([None], [30])
    assert only(router.run(50), "Srefresh")


def test_a_neighbour_that_withdraws_the_i_bit_gets_the_short_period_back():
    _, router = downstream()
    router.run(60)
    router.objects = ()
    assert periods(router.run(10)) == [30]
    assert only(router.run(45), "Srefresh")


def test_path_state_without_a_resv_is_tied_to_the_adjacency_too():
    dut = NodeUnderTest("ri-rsvp", auto_reserve=False)
    router = Router(dut.up, rsvp.RSVPCapability(flags=I_BIT), flags=1)
    router.post(path(1, flags=1, period=1_200_000))
    router.post(router.hello())
    router.run(LIFETIME + 10)
    assert dut.ports() == [1]
    router.greets = False
    router.run(15)
    assert dut.ports() == []


@pytest.mark.parametrize("features", ["ri-rsvp", "ri-rsvp,hierarchical"])
def test_two_nodes_hold_their_flows_for_hours_without_a_whole_message(features):
    lab = Lab()
    head, tail = lab.line(features, features, hello_interval=60)
    for port in 1, 2, 3:
        head.originate(Flow(tail.address, port=port, bandwidth=8))
    lab.run(4 * 3600)
    assert bandwidths(head) == [8] * 3
    assert not lab.seen("Path", since=200)
    assert len(lab.seen("Srefresh", head, since=200)) < 20


def test_two_nodes_with_every_feature_keep_the_short_period():
    lab = Lab()
    head, tail = lab.line("all", "all")
    head.originate(Flow(tail.address))
    lab.run(100)
    assert set(periods([each.packet for each in lab.seen("Path")])) == {30}


@pytest.mark.parametrize("age", [1, 3.5, 5, 6.5, 8, 9.5, 20.5])
@pytest.mark.parametrize("afterwards", ["hello", "none"])
def test_state_with_the_long_period_does_not_outlive_its_senders_restart(age, afterwards):
    lab = Lab()
    a, b = lab.line("ri-rsvp", "ri-rsvp")
    a.originate(Flow(b.address))
    lab.run(age)
    a.originate(Flow(b.address, port=2))
    lab.run(0.1)
    a.restart(features=afterwards)
    lab.run(200)
    assert b.node.flows() == []


def test_a_stored_list_goes_with_the_last_state_so_that_hello_ends():
    lab = Lab()
    a, b = lab.line("ri-rsvp,hierarchical", "ri-rsvp,hierarchical")
    flows = [Flow(b.address, port=port) for port in (1, 2)]
    for flow in flows:
        a.originate(flow)
    lab.run(2000)
    assert lab.seen("Srefresh")
    for flow in flows:
        a.withdraw(flow)
    lab.run(60)
    assert lab.seen("Hello", since=lab.now - 30) == []


@pytest.mark.parametrize("answers", [True, False])
def test_an_old_route_is_torn_down_and_does_not_wait_out_the_long_period(answers):
    lab = Lab()
    a, old, end = lab.line("ri-rsvp", "ri-rsvp", "ri-rsvp")
    new = lab.add_node("192.0.2.4", features="ri-rsvp")
    lab.connect(a, new, end)
    a.set_route(end.address, old.address)
    a.originate(Flow(end.address))
    lab.run(60)
    if not answers:
        new.crash()
    a.set_route(end.address, new.address)
    lab.run(1 if answers else 160)
    assert old.node.flows() == []
    assert a.node.reserved() == ({new.address: 1000} if answers else {})


def test_a_refused_reservation_is_asked_for_again_at_the_short_period():
    lab = Lab()
    a, b = lab.line("ri-rsvp", "ri-rsvp", capacity=1500)
    a.originate(first := Flow(b.address))
    lab.run(60)
    a.originate(Flow(b.address, port=2))
    lab.run(200)
    a.withdraw(first)
    lab.run(46)
    assert [state.bandwidth for state in a.node.flows()] == [1000]


def test_a_flow_that_starts_again_before_its_teardown_arrives_gets_its_resv():
    lab = Lab()
    a, b = lab.line("ri-rsvp", "ri-rsvp")
    a.originate(flow := Flow(b.address))
    a.originate(Flow(b.address, port=2))
    lab.run(60)
    lab.lose(a, b, "PathTear", 1)
    a.withdraw(flow)
    a.originate(flow)
    lab.run(5)
    assert [state.bandwidth for state in a.node.flows()] == [1000, 1000]


def test_a_protected_lsp_waits_for_a_backup_no_longer_than_with_the_short_period():
    lab = Lab()
    a, b = lab.line("ri-rsvp,frr", "ri-rsvp,frr")
    a.originate(Flow(b.address, tunnel_id=1, protection="link"))
    lab.run(60)
    a.crash()
    lab.run(175)
    assert b.node.flows() == []


def test_a_path_that_another_previous_hop_displaced_is_back_when_that_one_goes():
    lab = Lab()
    a, b, end = lab.line("ri-rsvp", "ri-rsvp", "ri-rsvp")
    other = lab.add_node("192.0.2.4", features="none")
    lab.connect(other, b)
    a.originate(flow := Flow(end.address, a.address))
    lab.run(60)
    for act in other.originate, other.withdraw:
        act(flow)
        lab.run(1)
    assert [state.previous_hop for state in b.node.flows()] == [a.address]


@pytest.mark.parametrize("other", [{"port": 2}, {"source_port": 2}])
def test_a_path_that_comes_long_after_its_own_teardown_does_not_stay(other):
    lab = Lab()
    a, b = lab.line("ri-rsvp", "ri-rsvp")
    a.originate(Flow(b.address))
    lab.run(60)
    a.wires[b].delay = 6
    a.originate(late := Flow(b.address, **other))
    a.wires[b].delay = 0.001
    a.withdraw(late)
    lab.run(60)
    assert len(lab.events(b, "path")) == 2 and len(b.node.flows()) == 1


def test_a_refused_resv_is_asked_for_again_though_one_try_is_lost():
    lab = Lab()
    a, b = lab.line("ri-rsvp", "ri-rsvp", capacity=1000)
    a.originate(first := Flow(b.address, port=1))
    lab.run(60)
    a.originate(Flow(b.address, port=2))
    lab.run(1)
    lab.lose(b, a, "Resv", count=1)
    a.withdraw(first)
    lab.run(50)
    assert bandwidths(a) == [1000]


def test_a_new_instance_in_a_second_session_gets_our_state_again():
    lab = Lab()
    ids = {"router_id": "192.0.2.21", "neighbor_ids": {"192.0.2.2": "192.0.2.2"}}
    a = lab.add_node("192.0.2.1", features="ri-rsvp", **ids)
    b = lab.add_node("192.0.2.2", features="ri-rsvp")
    lab.connect(a, b)
    a.originate(Flow(b.address, a.address))
    b.originate(Flow(a.address))
    lab.run(60)
    # Only the session between the interfaces fails; a's is the one with its router ID.
    a.wires[b].drop = lambda packet, now: packet.src == a.address and now < 80
    lab.run(100)
    assert "Hello has timed out" in [event.detail for event in lab.events(b, "path-removed")]
    assert bandwidths(a) == bandwidths(b) == [1000, 1000]
