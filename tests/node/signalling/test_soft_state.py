"""RFC 2205: Path and Resv state, its timers, its teardown and its repair."""

from itertools import pairwise

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.node import Flow, Request
from tests.node.by_hand import DOWN, NODE, UP, path, resv, tear, titles, transit
from tests.node.lab import Lab, bandwidths

FAMILIES = pytest.mark.parametrize("prefix", ["192.0.2.", "2001:db8::"])


@FAMILIES
@pytest.mark.parametrize("tunnel_id", [None, 1])
def test_a_flow_is_reserved_on_every_link_and_torn_down_again(prefix, tunnel_id):
    lab = Lab()
    a, b, c = lab.line("none", "none", "none", prefix=prefix)
    flow = Flow(c.address, bandwidth=5000, tunnel_id=tunnel_id)
    a.originate(flow)
    lab.run(1)
    assert (a.node.reserved(), b.node.reserved()) == ({b.address: 5000}, {c.address: 5000})
    a.withdraw(flow)
    lab.run(1)
    assert [(host.node.flows(), host.node.reserved()) for host in (a, b, c)] == [([], {})] * 3
    assert [s.message.title for s in lab.seen(since=1)] == ["PathTear", "PathTear"]


@FAMILIES
def test_a_path_is_addressed_like_the_data_and_a_resv_hop_by_hop(prefix):
    lab = Lab()
    a, b, c = lab.line("none", "none", "none", prefix=prefix)
    a.originate(Flow(c.address))
    lab.run(1)
    sent = [(s.datagram.src, s.datagram.dst, s.datagram.router_alert) for s in lab.seen()]
    assert sent == [(a.address, c.address, True)] * 2 + [
        (c.address, b.address, False),
        (b.address, a.address, False),
    ]
    assert all(s.message.send_ttl == s.datagram.ttl for s in lab.seen())
    assert [s.datagram.ttl for s in lab.seen("Path")] == [255, 254]


def test_a_resv_returns_the_handle_that_came_in_the_path():
    _, _, up, _ = transit()
    (answer,) = up.send(path(to=NODE, lih=0xABCD))
    assert (answer[rsvp.RSVPHop].address, answer[rsvp.RSVPHop].lih) == (NODE, 0xABCD)


def test_refreshes_are_spread_from_half_to_one_and_a_half_periods():
    lab = Lab()
    a, b = lab.line("none", "none")
    a.originate(Flow(b.address))
    lab.run(6000)
    for title in "Path", "Resv":
        gaps = [later.time - first.time for first, later in pairwise(lab.seen(title))]
        assert 15 <= min(gaps) < 17 and 43 < max(gaps) <= 45
    assert bandwidths(a) == [1000]


def test_a_refresh_is_not_passed_on_but_a_change_is():
    _, _, up, down = transit()
    for message in path(), path(), path(rate=2000):
        up.send(message, DOWN)
    assert [m[rsvp.RSVPSenderTSpec].rate for m in down.wait(0)] == [1000, 2000]


@pytest.mark.parametrize(("period", "lifetime"), [(30, 157.5), (2, 10.5)])
def test_path_state_lives_as_long_as_the_senders_period_says(period, lifetime):
    _, node, up, down = transit()
    up.send(path(period=period), DOWN, wait=lifetime - 0.1)
    assert len(node.node.flows()) == 1
    assert titles(down.wait(0.2))[-1] == "PathTear"
    assert node.node.flows() == []


def test_a_reservation_that_times_out_is_torn_down_upstream():
    _, node, up, down = transit()
    up.send(path(period=1000), DOWN)
    down.send(resv(), wait=157.4)
    assert node.node.reserved() == {DOWN: 1000}
    assert titles(up.wait(0.2))[-1] == "ResvTear"
    assert (node.node.reserved(), bandwidths(node)) == ({}, [None])


def test_state_survives_two_lost_refreshes_in_a_row():
    lab = Lab()
    a, b = lab.line("none", "none")
    a.originate(Flow(b.address))
    for _ in range(20):
        lab.run(200)
        lab.lose(a, b, "Path", count=2)
    assert lab.events(b, "path-removed") == []


def test_a_resvtear_frees_the_link_and_leaves_the_path():
    _, node, up, down = transit()
    up.send(path(), DOWN)
    down.send(resv())
    down.send(tear(resv()))
    assert titles(up.wait(0)) == ["Resv", "ResvTear"]
    assert (node.node.reserved(), bandwidths(node)) == ({}, [None])


def test_only_the_hop_that_made_state_can_tear_it_down():
    lab, node, up, down = transit()
    up.send(path(), DOWN)
    down.send(resv())
    stranger = lab.tester(node)
    stranger.send(tear(path(hop=stranger.address)), DOWN)
    stranger.send(tear(resv(hop=stranger.address)))
    assert bandwidths(node) == [1000]


def test_a_teardown_without_state_goes_no_further():
    _, _, up, down = transit()
    assert up.send(tear(path()), DOWN) == down.send(tear(resv())) == up.wait(1) == []


def test_the_sender_confirms_a_reservation_once():
    lab = Lab()
    a, _, c = lab.line("none", "none", "none")
    flow = Flow(c.address)
    c.reserve(flow, Request(confirm=True))
    a.originate(flow)
    lab.run(200)
    assert [event.detail for event in lab.events(c, "confirmed")] == [f"by {a.address}"]
    last = lab.seen("ResvConf")[-1]
    assert (last.datagram.dst, last.datagram.router_alert) == (c.address, True)
    assert last.packet[rsvp.RSVPErrorSpec].error_code == 0


def test_a_receiver_can_wait_to_be_asked_and_can_let_go():
    lab = Lab()
    a, b = lab.line("none", "none", auto_reserve=False)
    flow = Flow(b.address)
    seen = []
    for step in a.originate, lambda f: b.reserve(f, Request(bandwidth=300)), b.release:
        step(flow)
        lab.run(1)
        seen += bandwidths(a)
    assert seen == [None, 300, None]


def test_a_transit_node_cannot_release_as_the_receiver():
    lab = Lab()
    a, b, c = lab.line("none", "none", "none")
    a.originate(Flow(c.address))
    lab.run(1)
    b.release(Flow(c.address))
    assert b.node.reserved() == {c.address: 1000}


def test_a_router_without_rsvp_is_crossed_and_sets_the_break_bit():
    lab = Lab()
    a, b, c = (lab.add_node(address, features="none") for address in (UP, NODE, DOWN))
    lab.connect(a, lab.add_router("192.0.2.9"), b, c)
    a.originate(Flow(DOWN))
    lab.run(1)
    assert bandwidths(a) == [1000]
    first, last = (lab.seen("Path", start)[0].message.get(rsvp.RSVPAdspec) for start in (a, b))
    assert (first.wire[9], last.wire[9]) == (0, 0x80)  # RFC 2210 §3.3.2


@FAMILIES
def test_a_change_of_route_is_repaired_without_waiting_for_a_refresh(prefix):
    lab = Lab()
    a, b, c, d = lab.line(*["none"] * 4, prefix=prefix)
    detour = lab.add_node(f"{prefix}9", features="none")
    lab.connect(b, detour, d)
    a.originate(Flow(d.address))
    lab.run(1)
    lab.cut(b, c)
    lab.reroute()
    lab.run(1)
    assert b.node.reserved() == {detour.address: 1000}
    assert detour.node.reserved() == {d.address: 1000}
    lab.run(400)
    assert c.node.flows() == [] and bandwidths(a) == [1000]
    assert lab.events(a, "down") == lab.events(d, "released") == []


def test_a_flow_comes_back_with_its_route():
    lab = Lab()
    a, b, c = lab.line("none", "none", "none")
    a.originate(Flow(c.address))
    for up in False, True:
        lab.run(400)
        assert bandwidths(a) == [None if up else 1000]
        lab.cut(b, c, up=up)
        lab.reroute()
    lab.run(50)
    assert bandwidths(a) == [1000]


def test_a_flow_is_withdrawn_after_its_route_has_moved_to_another_interface():
    lab = Lab()
    routes = {"203.0.113.0/24": NODE}
    a = lab.add_node(f"{UP}/24", "198.51.100.1/24", features="none", routes=routes)
    a.originate(Flow("203.0.113.1"))
    a.set_route("203.0.113.0/24", "198.51.100.2")
    a.withdraw(Flow("203.0.113.1"))
    assert a.node.flows() == []


def test_shutting_down_tears_down_what_began_here_and_nothing_else():
    lab = Lab()
    a, b, c = lab.line("none", "none", "none")
    a.originate(Flow(c.address))
    a.originate(Flow(b.address))
    b.originate(Flow(c.address, port=9))
    lab.run(1)
    b.shut_down()
    lab.run(1)
    assert (bandwidths(a), bandwidths(c)) == ([1000, None], [1000])


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"destination": "255.255.255.255"}, "unicast"),
        ({"destination": "233.252.0.1", "tunnel_id": 1}, "p2mp_id"),
        ({"tunnel_id": 65536}, "tunnel_id"),
        ({"port": -1}, "port"),
        ({"bandwidth": float("nan")}, "bandwidth"),
        ({"name": "x" * 300}, "name"),
        ({"objects": (b"\0\x08\xdc\x01",)}, "whole RSVP object"),
        ({"source": "2001:db8::1"}, "families"),
    ],
)
def test_an_impossible_flow_is_refused_by_name(wrong, words):
    with pytest.raises(InputError, match=words):
        Flow(**{"destination": DOWN, **wrong})
