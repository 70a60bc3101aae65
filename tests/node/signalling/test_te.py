"""RFC 3209: labels, explicit and recorded routes, priorities and Hello; and real routers."""

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.layers import RSVP
from scapy_rsvpext.node import Flow, Node, NodeConfig
from tests.node.by_hand import (
    DOWN,
    NODE,
    UP,
    errors,
    every,
    path,
    resv,
    tear,
    titles,
    transit,
    without,
)
from tests.node.lab import Lab, bandwidths
from tests.support import shared

FAR = "192.0.2.50"


def hop(address, loose=0, length=32):
    return rsvp.RSVPEroIPv4(address=address, loose=loose, prefix_length=length)


def ero(*hops):
    return rsvp.RSVPExplicitRoute(subobjects=list(hops))


def rro(*addresses):
    return rsvp.RSVPRecordRoute(subobjects=[rsvp.RSVPRroIPv4(address=a) for a in addresses])


def recorded(seen):
    hops = seen.message.get(rsvp.RSVPRecordRoute)["subobjects"]
    return [item.get("address") or item["label"] for item in hops]


def test_each_hop_uses_the_label_that_its_next_hop_gave():
    lab = Lab()
    a, b, c = lab.line("none", *({"features": "none", "labels": range(n, 999)} for n in (100, 200)))
    for tunnel_id in 1, 2:
        a.originate(Flow(c.address, tunnel_id=tunnel_id))
    lab.run(1)
    labels = [[(f.in_label, f.out_label) for f in host.node.flows()] for host in (a, b, c)]
    assert labels == [
        [(None, 100), (None, 101)],
        [(100, 200), (101, 201)],
        [(200, None), (201, None)],
    ]


def test_an_lsp_that_finds_no_label_is_told_so_and_gets_the_next_one_freed():
    _, _, up, _ = transit(labels=range(16, 17))
    up.send(path(to=NODE, tunnel=1))
    assert errors(up.send(path(to=NODE, tunnel=2))) == [("PathErr", 24, 9)]
    (answer,) = up.send(tear(path(to=NODE, tunnel=1)))
    assert (answer[rsvp.RSVPTunnelSession].tunnel_id, answer[rsvp.RSVPLabel].label) == (2, 16)


def test_a_resv_without_the_label_that_was_asked_for_is_refused():
    _, _, up, down = transit()
    up.send(path(tunnel=1), DOWN)
    assert errors(down.send(without(resv(tunnel=1), rsvp.RSVPLabel))) == [("ResvErr", 24, 6)]


@pytest.mark.parametrize(
    ("given", "passed_on"),
    [
        ([hop(NODE), hop(DOWN), hop(FAR)], [(DOWN, 0), (FAR, 0)]),
        ([hop("192.0.2.2", length=31), hop(NODE), hop(DOWN)], [(DOWN, 0)]),
        # §4.3.4.1, step 6: the next hop must find itself in the first subobject.
        ([hop(NODE), hop(FAR, loose=1)], [(DOWN, 0), (FAR, 1)]),
        ([hop(NODE)], None),
    ],
)
def test_an_explicit_route_is_consumed_as_it_is_followed(given, passed_on):
    _, _, up, down = transit(routes={FAR: DOWN})
    assert up.send(path(ero(*given), to=FAR, tunnel=1), FAR) == []
    (sent,) = down.wait(0)
    routes = every(sent, rsvp.RSVPExplicitRoute)
    found = [[(item.address, item.loose) for item in route.subobjects] for route in routes]
    assert found == ([passed_on] if passed_on else [])


@pytest.mark.parametrize(
    ("item", "value"),
    [
        (ero(), 1),
        (ero(hop(NODE), hop(FAR)), 2),
        (ero(hop(NODE), hop("203.0.113.1", loose=1)), 3),
        (ero(hop(DOWN)), 4),
        (rro(UP, NODE), 7),
        (rsvp.RSVPLabelRequest(l3pid=0x1234), 10),
    ],
)
def test_a_routing_problem_is_reported_with_its_value(item, value):
    _, node, up, _ = transit(routes={FAR: DOWN})
    assert errors(up.send(path(item, tunnel=1), DOWN)) == [("PathErr", 24, value)]
    assert node.node.flows() == []


@pytest.mark.parametrize("before", [b"", bytes(hop(NODE))])
def test_an_unknown_subobject_is_shown_in_the_error(before):
    _, _, up, _ = transit()
    rest = bytes.fromhex("6304abcd") + bytes(hop(DOWN))
    route = rsvp.RSVPUnknownObject(class_num=20, c_type=1, raw=before + rest)
    (answer,) = up.send(path(route, tunnel=1), DOWN)
    assert errors([answer]) == [("PathErr", 24, 1)]
    assert parse(bytes(answer)).get(rsvp.RSVPExplicitRoute).wire[4:] == rest


@pytest.mark.parametrize("prefix", ["192.0.2.", "2001:db8::"])
def test_an_explicit_route_wins_over_routing_and_both_ways_are_recorded(prefix):
    lab = Lab()
    a, b, c = lab.line("none", "none", "none", prefix=prefix)
    lab.connect(a, c)
    route = (b.address, c.address)
    a.originate(Flow(c.address, tunnel_id=1, explicit_route=route, record_route=True))
    lab.run(1)
    assert recorded(lab.seen("Path", b)[0]) == [b.address, a.address]
    assert recorded(lab.seen("Resv", b)[0]) == [b.address, 16, c.address, 16]


def test_a_recorded_route_that_outgrows_the_mtu_is_left_out_and_reported():
    _, _, up, down = transit(mtu=576)
    long = rro(*(f"203.0.113.{number}" for number in range(60)))
    assert errors(up.send(path(long, tunnel=1), DOWN)) == [("PathErr", 25, 1)]
    assert rsvp.RSVPRecordRoute not in down.wait(0)[0]
    assert errors(down.send(resv(tunnel=1, after=[long]))) == [("ResvErr", 25, 1)]
    assert [(m.title, rsvp.RSVPRecordRoute in m) for m in up.wait(0)] == [("Resv", False)]


def test_a_resv_that_has_been_here_before_is_dropped_in_silence():
    _, node, up, down = transit()
    up.send(path(rro(UP), tunnel=1), DOWN)
    assert titles(down.send(resv(tunnel=1, after=[rro(DOWN, NODE)]))) == ["Path"]
    assert (node.node.reserved(), node.node.counters["dropped loop"]) == ({}, 1)


def test_make_before_break_books_a_shared_link_once():
    lab = Lab()
    a, b, c, d = lab.line(*["none"] * 4, capacity=5000)
    lab.connect(b, d)
    old = Flow(d.address, bandwidth=4000, tunnel_id=1, explicit_route=(b.address, c.address))
    a.originate(old)
    a.originate(Flow(d.address, bandwidth=4000, tunnel_id=1, lsp_id=2))
    lab.run(1)
    assert (bandwidths(a), a.node.reserved()) == ([4000, 4000], {b.address: 4000})
    assert b.node.reserved() == {c.address: 4000, d.address: 4000}
    a.withdraw(old)
    lab.run(1)
    assert (bandwidths(a), b.node.reserved()) == ([4000], {d.address: 4000})


@pytest.mark.parametrize(("setup", "after"), [(2, [None, 3000]), (3, [3000, None])])
def test_an_lsp_preempts_only_those_that_hold_with_a_worse_priority(setup, after):
    lab = Lab()
    a, _, c = lab.line("none", {"features": "none", "capacity": 5000}, "none")
    for tunnel_id, priority in (1, 5), (2, setup):
        priorities = {"setup_priority": priority, "holding_priority": min(priority, 3)}
        a.originate(Flow(c.address, bandwidth=3000, tunnel_id=tunnel_id, **priorities))
        lab.run(1)
    lab.run(100)
    assert bandwidths(a) == after
    told = errors(seen.packet for seen in lab.seen("PathErr"))
    assert told[0] == (("PathErr", 2, 5) if after[0] is None else ("PathErr", 1, 2))
    assert set(told[1:]) == {("PathErr", 1, 2)}


def test_a_hello_request_is_acknowledged_with_its_instance():
    _, _, up, _ = transit("hello")
    request = rsvp.RSVPHello(objects=[rsvp.RSVPHelloRequest(src_instance=77)])
    first, second = (up.send(request)[0][rsvp.RSVPHelloAck] for _ in range(2))
    assert first.dst_instance == 77 and first.src_instance == second.src_instance != 0


def hello_pair(first="hello", second="hello"):
    lab = Lab()
    a, b = lab.line(first, second, hello_interval=1)
    a.originate(Flow(b.address, tunnel_id=1))
    lab.run(5.5)
    return lab, a, b


def test_hello_notices_a_failure_after_three_and_a_half_intervals():
    lab, a, b = hello_pair()
    b.crash()
    lab.run(2.9)
    assert bandwidths(a) == [1000]
    lab.run(1.2)
    assert bandwidths(a) == [None]
    requests = [s for s in lab.seen("Hello") if rsvp.RSVPHelloRequest in s.packet]
    assert {seen.datagram.ttl for seen in requests} == {1}


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("features", ["hello", "hello,refresh-reduction", "all"])
def test_hello_notices_a_restart_and_state_is_made_again(which, features):
    lab, *hosts = hello_pair(features, features)
    hosts[which].restart()
    hosts[0].originate(Flow(hosts[1].address, tunnel_id=1))
    lab.run(5)
    assert "it has restarted" in [e.detail for e in lab.events(hosts[1 - which], "neighbor")]
    assert [bandwidths(host) for host in hosts] == [[1000], [1000]]


def test_a_restarted_neighbours_old_state_goes_at_once():
    lab, a, b = hello_pair()
    a.restart()
    lab.run(2)
    assert b.node.flows() == []


def test_a_neighbour_without_hello_keeps_its_state():
    lab, a, _ = hello_pair(second="none")
    lab.run(300)
    assert bandwidths(a) == [1000] and lab.events(a, "down") == []


def recording(name):
    return [captured.datagram() for captured in CaptureReader(shared(f"routers/{name}.pcap"))]


ROUTERS = pytest.mark.parametrize("router", ["freertr", "kom"])
FEATURES = pytest.mark.parametrize("features", ["none", "all"])


@ROUTERS
@FEATURES
def test_the_full_te_path_is_answered_as_the_routers_answered_it(router, features):
    request, real = recording(f"{router}_02a_te_path_full")
    node = Node(NodeConfig((request.dst,), features))
    node.receive(request, 0)
    node.advance(0.2)
    sent = [(d.dst, m) for d in node.take_datagrams() for m in parse(d.payload).leaves()]
    ((dst, ours),) = [(dst, message) for dst, message in sent if message.title == "Resv"]
    theirs = parse(real.payload)
    assert dst == real.dst and ours.get(rsvp.RSVPLabel)["label"] >= 16
    for kind in rsvp.RSVPSession, rsvp.RSVPFilterSpec:
        assert ours.get(kind).wire == theirs.get(kind).wire
    assert ours.get(rsvp.RSVPFlowSpec)["rate"] == round(theirs.get(rsvp.RSVPFlowSpec)["rate"])


@FEATURES
@pytest.mark.parametrize(("router", "label"), [("freertr", 630821), ("kom", 16)])
def test_a_real_routers_resv_brings_our_lsp_up(router, label, features):
    request, real = recording(f"{router}_02a_te_path_full")
    node = Node(NodeConfig((request.src,), features, capacity=1000))
    node.originate(Flow(request.dst, tunnel_id=2, lsp_id=2), 0)
    node.receive(real, 0.1)
    assert [(flow.bandwidth, flow.out_label) for flow in node.flows()] == [(1000, label)]


@pytest.mark.parametrize(
    ("number", "title"),
    [(120, "PathErr"), (124, "PathErr"), (188, "Resv"), (220, "Resv"), (252, "Resv")],
)
def test_the_recorded_unknown_classes_are_treated_by_their_form(number, title):
    request = recording(f"kom_04_unknown_class_{number}")[0]
    node = Node(NodeConfig((request.dst,), "none"))
    node.receive(request, 0)
    assert titles(RSVP(datagram.payload) for datagram in node.take_datagrams()) == [title]
