"""The Fast Establishment Mechanism (Mathy et al. 2002, §4.1)."""

import pytest

from scapy_rsvpext.layers import RSVPFem, RSVPFilterSpec, RSVPHop, RSVPPathAck, RSVPSession
from scapy_rsvpext.layers import RSVPSenderTemplate as Template
from scapy_rsvpext.node import Flow
from tests.node.by_hand import titles
from tests.node.lab import Lab, bandwidths
from tests.node.played import DOWN, NODE, UP, NodeUnderTest, gaps, path, resv


def backed_off(first, delta=0.3, limit=30):
    return [period for n in range(50) if (period := first * (1 + delta) ** n) <= limit]


def came_up(lab, host):
    (event,) = lab.events(host, "up")
    return event.time


@pytest.mark.parametrize(("first", "delta"), [(3, 0.3), (1, 1)])
def test_a_path_backs_off_from_t0_until_the_period_passes_r_and_is_then_refreshed(first, delta):
    dut = NodeUnderTest("fem", fem_initial=first, fem_backoff=delta)
    dut.originate(1, wait=600)
    periods, expected = gaps(dut.sent("Path")), backed_off(first, delta)
    assert periods[: len(expected)] == pytest.approx(expected)
    assert all(15 <= period <= 45 for period in periods[len(expected) :])
    assert len(periods) > len(expected) + 9


def test_a_resv_ends_the_establishment_phase_and_a_changed_path_starts_another():
    dut = NodeUnderTest("fem")
    dut.originate(1, wait=4)
    assert dut.down.send(resv(1, extra=[RSVPFem()]), wait=13) == []
    assert titles(dut.originate(1, bandwidth=5, wait=7)) == ["Path"] * 3


@pytest.mark.parametrize(
    ("period", "pause", "answered"), [(30, 14.9, True), (30, 15.1, False), (4, 2.1, False)]
)
def test_paths_closer_together_than_half_their_r_bring_the_resv_again(period, pause, answered):
    dut = NodeUnderTest("fem", refresh_period=100)
    message = path(1, extra=[RSVPFem()], period=period * 1000)
    assert titles(dut.up.send(message, wait=pause)) == ["Resv"]
    assert titles(dut.up.send(message)) == ["Resv"] * answered


@pytest.mark.parametrize("title", ["Path", "Resv"])
@pytest.mark.parametrize("hop", [0, 1, 2])
def test_one_loss_on_any_hop_costs_t0(title, hop):
    lab = Lab()
    hosts = lab.line(*["fem"] * 4)
    ends = hosts[hop : hop + 2]
    lab.lose(*(ends if title == "Path" else reversed(ends)), title, count=1)
    hosts[0].originate(Flow(hosts[3].address))
    lab.run(14)
    assert came_up(lab, hosts[0]) == pytest.approx(3, abs=0.01)
    assert not lab.seen(since=3.1)


def test_a_local_repair_starts_from_a_shorter_t0():
    dut = NodeUnderTest("fem", routes={DOWN: UP})
    dut.originate(1)
    dut.up.send(resv(1, hop=UP, extra=[RSVPFem()]), wait=5)
    start = dut.lab.now
    dut.node.set_route(DOWN, DOWN)
    dut.down.wait(6.5)
    assert gaps(dut.sent("Path", start)) == pytest.approx([1, 1.3, 1.69, 2.197])


def test_a_receiver_that_is_not_ready_stops_the_paths_with_a_path_ack():
    lab = Lab()
    hosts = lab.line("fem", "fem", "fem", auto_reserve=False)
    lab.lose(hosts[1], hosts[0], "PathAck", count=1)
    hosts[0].originate(Flow(hosts[2].address))
    lab.run(15)
    assert [(seen.message.title, round(seen.time)) for seen in lab.seen()] == [
        *[("Path", 0), ("Path", 0), ("PathAck", 0), ("PathAck", 0)],
        *[("Path", 3), ("PathAck", 3)],
    ]


@pytest.mark.parametrize("lost", ["Resv", "ResvAck"])
def test_a_late_resv_is_retransmitted_until_its_resv_ack(lost):
    lab = Lab()
    sender, transit, receiver = lab.line(*["fem"] * 3, auto_reserve=False, refresh_period=300)
    sender.originate(Flow(receiver.address))
    lab.run(10)
    lab.lose(*((transit, sender) if lost == "Resv" else (sender, transit)), lost, count=2)
    receiver.reserve(Flow(receiver.address))
    lab.run(60)
    assert gaps(lab.seen("Resv", transit)) == pytest.approx([3, 3.9])
    assert len(lab.seen("Resv", receiver)) == 1 and bandwidths(sender) == [1000]


def test_only_the_next_hop_can_acknowledge_a_path():
    dut = NodeUnderTest("fem")
    dut.originate(1)
    objects = [RSVPSession(destination=DOWN, port=1), RSVPHop(address=UP), Template(source=NODE)]
    dut.up.send(RSVPPathAck(objects=objects))
    assert titles(dut.down.wait(3)) == ["Path"]


@pytest.mark.parametrize(
    ("hold", "losses", "expected"),
    [(0, 1, [(0, 1), (3, 2)]), (5, 1, [(3, 2)]), (5, 2, [(5, 1), (7, 2)])],
    ids=["at once", "held for all", "held too long"],
)
def test_the_two_strategies_for_several_next_hops(hold, losses, expected):
    """A unicast session forks only where its LSPs have different explicit routes."""
    lab = Lab()
    head, fork, left, right, tail = (
        lab.add_node(f"192.0.2.{n}", features="fem" if n > 1 else "none", fem_hold=hold)
        for n in range(1, 6)
    )
    lab.connect(head, fork, left, tail, right, fork)
    lab.lose(right, fork, "Resv", count=losses)
    for number, branch in enumerate((left, right), 1):
        route = tuple(host.address for host in (fork, branch, tail))
        head.originate(Flow(tail.address, tunnel_id=1, lsp_id=number, explicit_route=route))
    lab.run(10)
    sent = [(round(s.time), len(s.message.all(RSVPFilterSpec))) for s in lab.seen("Resv", fork)]
    assert sent == expected


def test_fem_is_not_used_towards_a_neighbour_that_has_shown_that_it_lacks_it():
    dut = NodeUnderTest("fem")
    dut.originate(1, 2)
    assert dut.down.send(resv(1), wait=5) == []
    assert titles(dut.originate(3, wait=9)) == ["Path"]


def test_a_classical_previous_hop_gets_no_path_ack():
    assert NodeUnderTest("fem", auto_reserve=False).up.send(path(1), wait=50) == []


def test_a_classical_router_drops_the_mark_and_keeps_the_message():
    lab = Lab()
    sender, transit, receiver = lab.line("fem", "none", "fem")
    sender.originate(Flow(receiver.address))
    lab.run(100)
    assert came_up(lab, sender) < 0.01 and not lab.events(transit, "dropped")
    assert not any(RSVPFem in seen.packet for seen in lab.seen(start=transit))


def test_t0_is_kept_above_the_round_trip_once_that_is_known():
    lab = Lab()
    sender, _, receiver = lab.line("fem", "fem", "fem", link={"delay": 1.2})
    sender.originate(Flow(receiver.address, port=1))
    lab.run(10)
    assert sender.node.counters["retransmitted"] == 1
    sender.originate(Flow(receiver.address, port=2))
    lab.run(10)
    assert sender.node.counters["retransmitted"] == 1 and bandwidths(sender) == [1000, 1000]


def test_answers_that_losses_delay_do_not_pass_for_a_long_round_trip():
    lab = Lab()
    sender, receiver = lab.line("fem", "fem")
    for port, lost in enumerate((2, 2, 1), 1):
        lab.lose(sender, receiver, "Path", lost)
        began = lab.now
        sender.originate(flow := Flow(receiver.address, port=port))
        lab.run(25)
        sender.withdraw(flow)
    assert lab.events(sender, "up")[-1].time - began == pytest.approx(3, abs=0.1)
