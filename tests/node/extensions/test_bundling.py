"""The scalability draft: delayed bundling (§4), ordering (§9) and a route change (§10)."""

import pytest

from scapy_rsvpext.layers import (
    RSVPDraftMessageId,
    RSVPSenderTemplate,
    RSVPSession,
)
from scapy_rsvpext.node import Flow
from tests.node.by_hand import titles
from tests.node.extensions.draft_lab import (
    ALL,
    BASE,
    ORDER,
    URGENT,
    agreed,
    id_of,
    ids_in,
    named,
)
from tests.node.lab import Lab
from tests.node.played import (
    DOWN,
    UP,
    NodeUnderTest,
    gaps,
    only,
    path,
    resv,
    resv_tear,
)

# §4


@pytest.mark.parametrize(("round_trip", "td"), [(0.04, 0.01), (0.2, 0.05), (0.48, 0.1)])
def test_messages_wait_a_quarter_of_the_round_trip_and_100_ms_at_most(round_trip, td):
    dut = agreed(delay=round_trip / 2)
    start = dut.lab.now
    dut.originate(2, wait=td / 2)
    dut.originate(3, wait=td)
    (bundle,) = dut.sent("Bundle", start)
    assert bundle.time - start == pytest.approx(td)
    assert titles(bundle.message.messages) == ["Path", "Path"]
    assert (bundle.datagram.dst, bundle.datagram.router_alert) == (DOWN, False)


def test_td_is_100_ms_while_the_round_trip_is_unknown():
    dut = NodeUnderTest("base", auto_reserve=False)
    dut.up.send(path(1, named(1)), wait=1)
    dut.up.send(path(2, named(2)))
    assert [seen.time for seen in dut.sent("Ack")] == pytest.approx([0.001, 1.101])


def test_a_delayed_ack_does_not_inflate_td():
    lab = Lab()
    sender, transit, receiver = lab.line("base", "base", "base", link={"delay": 0.02})
    sender.originate(Flow(receiver.address))
    lab.run(5)
    receiver.release(Flow(receiver.address))
    lab.run(1)
    (first,), (second,) = lab.seen("ResvTear", receiver), lab.seen("ResvTear", transit)
    assert (first.time, second.time) == pytest.approx((5.01, 5.04))


def test_a_bundle_leaves_as_soon_as_it_fills_the_mtu():
    dut = agreed(delay=0.2, mtu=576)
    start = dut.lab.now
    dut.originate(*range(2, 12), wait=0.3)
    paths = dut.sent("Path", start)
    size = len(paths[0].message.wire)
    each = (576 - 20 - 8) // size
    full = 9 // each * each
    assert [seen.time - start for seen in paths] == pytest.approx([0] * full + [0.1] * (10 - full))
    assert max(len(seen.datagram.payload) for seen in paths) == 8 + each * size


def test_an_urgent_message_leaves_at_once_and_takes_those_that_wait():
    dut = agreed(delay=0.2)
    start = dut.lab.now
    dut.originate(2, wait=0.01)
    sent = dut.originate(3, urgent=True)
    assert [seen.time - start for seen in dut.sent("Path", start)] == pytest.approx([0.01, 0.01])
    assert [int(message[RSVPDraftMessageId].flags) for message in sent] == [BASE, BASE | URGENT]


@pytest.mark.parametrize("max_delay", [0.1, 0])
@pytest.mark.parametrize("urgent", [True, False])
def test_the_urgent_bit_goes_hop_by_hop_in_the_four_state_messages_only(urgent, max_delay):
    lab = Lab()
    hosts = lab.line("base", "base", "base", link={"delay": 0.02}, max_delay=max_delay)
    flow = Flow(hosts[2].address, urgent=urgent)
    for act in (hosts[0].originate, hosts[2].release, hosts[0].withdraw):
        act(flow)
        lab.run(1)
    for title in ("Path", "Resv", "ResvTear", "PathTear"):
        hops = lab.seen(title)
        assert [bool(s.packet[RSVPDraftMessageId].flags & URGENT) for s in hops] == [urgent] * 2
        assert gaps(hops) == pytest.approx([0.02]) or not urgent
    assert not any(seen.packet.objects[0].flags & URGENT for seen in lab.seen("Ack"))


def test_an_error_caused_by_an_urgent_message_is_not_urgent():
    dut = agreed(capacity=1000)
    (error,) = only(dut.down.send(resv(1, named(2, BASE | URGENT), rate=2000)), "ResvErr")
    assert int(error[RSVPDraftMessageId].flags) == BASE


def test_a_message_without_an_id_is_urgent():
    dut = agreed(delay=0.2)
    start = dut.lab.now
    dut.up.send(path(2, to=DOWN), DOWN)
    (forwarded,) = dut.sent("Path", start)
    assert forwarded.time - start == pytest.approx(0.001)
    assert forwarded.packet[RSVPDraftMessageId].flags & URGENT


# §9 and §10


def burst(features, flags):
    """What the node sends to one neighbour when all kinds of message fall into one Td."""
    dut = agreed(features, flags, delay=0.2)
    theirs = {port: Flow(dut.node.address, port=port) for port in (20, 21, 22, 23)}
    for port, flow in theirs.items():
        dut.down.send(path(port, named(port, flags), hop=DOWN, source=DOWN), wait=0)
        if port > 21:
            dut.node.release(flow)
    dut.originate(8, 9, wait=9)
    dut.withdraw(9, 8, wait=0)
    for port, source_port in ((4, 1), (3, 2), (3, 1)):
        dut.originate(port, source_port=source_port, wait=0)
    for port in (23, 22):
        dut.node.reserve(theirs[port])
    for port in (21, 20):
        dut.node.release(theirs[port])
    return [m for m in dut.down.wait(0.35) if RSVPSession in m]


def test_messages_go_by_type_then_session_then_sender():
    sent = burst("order", BASE | ORDER)
    assert [(m.title, m[RSVPSession].port) for m in sent] == [
        *[("ResvTear", 20), ("ResvTear", 21), ("Resv", 22), ("Resv", 23)],
        *[("Path", 3), ("Path", 3), ("Path", 4), ("PathTear", 8), ("PathTear", 9)],
    ]
    assert [m[RSVPSenderTemplate].port for m in only(sent, "Path")[:2]] == [1, 2]


@pytest.mark.parametrize(("features", "flags"), [("order", BASE), ("base", BASE | ORDER)])
def test_messages_are_ordered_only_if_both_set_the_flag(features, flags):
    assert [m[RSVPSession].port for m in burst(features, flags)] == [9, 8, 4, 3, 3, 23, 22, 21, 20]


def test_addresses_are_ordered_as_numbers_and_before_protocol_and_port():
    dut = agreed("order", BASE | ORDER, routes={"198.51.100.0/24": DOWN})
    wanted = [("198.51.100.9", 6, 9), ("198.51.100.9", 17, 2), ("198.51.100.10", 6, 1)]
    for address, protocol, port in reversed(wanted):
        dut.node.originate(Flow(address, protocol=protocol, port=port))
    sessions = [message[RSVPSession] for message in dut.down.wait(0.2)]
    assert [(s.destination, s.protocol, s.port) for s in sessions] == wanted


def test_ordering_does_not_undo_the_later_of_two_messages_about_one_flow():
    lab = Lab()
    sender, receiver = lab.line("order", "order", link={"delay": 0.1})
    kept, released = Flow(receiver.address, port=1), Flow(receiver.address, port=2)
    sender.originate(kept)
    sender.originate(released)
    lab.run(5)
    sender.withdraw(kept)
    sender.originate(kept)
    for act in (receiver.release, receiver.reserve, receiver.release):
        act(released)
    lab.run(50)
    assert {flow.session[-1]: flow.bandwidth for flow in sender.node.flows()} == {
        "1": 1000,
        "2": None,
    }


def test_a_resv_tear_from_the_next_hop_goes_upstream_with_a_new_id():
    dut = agreed()
    dut.up.send(path(2, named(1), to=DOWN), DOWN)
    dut.down.send(resv(2, named(2), source=UP))
    (request,) = only(dut.up.wait(0), "Resv")
    dut.down.send(resv_tear(2, named(3), source=UP), wait=0.15)
    (tear,) = only(dut.up.wait(0), "ResvTear")
    assert id_of(tear) > id_of(request)


@pytest.mark.parametrize("failed", [True, False])
def test_a_route_change_moves_many_flows_in_few_packets_and_moves_them_back(failed):
    lab = Lab()
    r1, r2, r3, r4 = (lab.add_node(f"192.0.2.{n}", features=ALL) for n in (1, 2, 3, 4))
    lab.connect(r1, r2, r4, r3, r1, delay=0.01)
    r1.set_route(r4.address, r2.address)
    for port in range(1, 61):
        r1.originate(Flow(r4.address, port=port))
    lab.run(5)
    if failed:
        r2.crash()
    r1.set_route(r4.address, r3.address)
    lab.run(1)
    assert r1.node.reserved() == {r3.address: 60_000} and r3.node.reserved() == {r4.address: 60_000}
    paths = lab.seen("Path", r1, r3, since=5)
    assert len(paths) == 60 and len({id(seen.datagram) for seen in paths}) <= 1 + 7
    assert [seen.packet[RSVPSession].port for seen in paths] == list(range(1, 61))
    assert len(lab.seen("Ack", r3, r1, since=5)) <= 1 + 7
    assert failed or r2.node.flows() == []
    lab.run(45)
    (refresh, *_) = lab.seen("IDExchange", r1, r3, since=6)
    assert len(ids_in([refresh.packet])) == 60 and len(refresh.message.wire) <= 48
    r2.restart()
    r1.set_route(r4.address, r2.address)
    lab.run(1)
    assert r2.node.reserved() == {r4.address: 60_000} and r3.node.reserved() == {}


def test_towards_a_new_neighbour_one_path_asks_for_the_flags_and_ordered_bundles_follow():
    lab = Lab()
    r1, r2, r3, r4 = (lab.add_node(f"192.0.2.{n}", features=ALL) for n in (1, 2, 3, 4))
    lab.connect(r1, r2, r4, r3, r1, delay=0.01)
    r1.set_route(r4.address, r2.address)
    for port in range(100, 0, -1):
        r1.originate(Flow(r4.address, port=port))
    lab.run(5)
    r1.set_route(r4.address, r3.address)
    lab.run(0.2)
    assert r1.node.reserved() == {r3.address: 100_000}
    for hop in (r1, r3), (r3, r4):
        first, *rest = lab.seen("Path", *hop)
        assert not first.bundled and len({id(seen.datagram) for seen in rest}) <= 12
        assert [seen.packet[RSVPSession].port for seen in rest] == list(range(1, 100))


def test_the_wait_for_a_new_neighbours_flags_is_100_ms_at_most_and_none_if_urgent():
    dut = NodeUnderTest("base")
    assert len(dut.originate(1, 2, 3, wait=0.09)) == 1 and len(dut.down.wait(0.02)) == 2
    dut = NodeUnderTest("base")
    dut.originate(1, 2, wait=0.01)
    assert len(dut.originate(3, urgent=True, wait=0.01)) == 2


def test_a_new_neighbour_without_the_extension_has_only_one_path_to_reject():
    lab = Lab()
    sender, receiver = lab.line("base", "none")
    for port in range(1, 21):
        sender.originate(Flow(receiver.address, port=port))
    lab.run(0.01)
    assert len(lab.seen("PathErr")) == 1 and sender.node.reserved() == {receiver.address: 20_000}
