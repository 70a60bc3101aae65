"""Flows that share a reservation or compete for a link, and what their senders are told."""

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers import Style
from scapy_rsvpext.node import Flow
from scapy_rsvpext.protocol.flows import Instance
from tests.node import by_hand
from tests.node.lab import Lab, bandwidths
from tests.node.signalling.test_multi_instance import Router, instances

TAIL = "192.0.2.3"


def narrow(capacity, features="multi-instance", **settings):
    lab = Lab()
    middle = {"features": features, "capacity": capacity}
    return lab, *lab.line(features, middle, features, **settings)


def ups(lab, host):
    return [event.bandwidth for event in lab.events(host, "up")]


@pytest.mark.parametrize("features", ["multi-instance", "all"])
@pytest.mark.parametrize("style", [Style.SE, Style.WF, None])
def test_one_senders_fallback_does_not_cut_anothers_reservation(style, features):
    lab, head, transit, _ = narrow(5000, features, style=style or Style.FF)
    one, two = ({"source_port": n} if style else {"tunnel_id": 1, "lsp_id": n} for n in (1, 2))
    head.originate(Flow(TAIL, bandwidth=4000, **one))
    lab.run(100)
    second = Flow(TAIL, bandwidth=12000, alternatives=(2000,), **two)
    head.originate(second)
    lab.run(200)
    assert bandwidths(head) == [4000, 4000]
    head.withdraw(second)
    lab.run(200)
    assert set(ups(lab, head)) == {4000} and transit.node.reserved() == {TAIL: 4000}


def test_a_shared_reservation_that_cannot_grow_stays_as_it_is():
    _, node, up, down = by_hand.transit("multi-instance", capacity=5000)
    for sender in (1, 2):
        up.send(by_hand.path(sender=sender), by_hand.DOWN)
    down.send(by_hand.resv(style=Style.SE, rate=4000))
    down.send(by_hand.resv(instances(2000), style=Style.SE, senders=(1, 2), rate=12000))
    assert bandwidths(node) == [4000, 4000]


@pytest.mark.parametrize("features", ["multi-instance", "all"])
@pytest.mark.parametrize("alternatives", [(4,), ()])
def test_a_trimmed_flow_grows_back_when_there_is_room(alternatives, features):
    lab, head, _, _ = narrow(12, features)
    rival = Flow(TAIL, port=2, bandwidth=8, priority=5)
    head.originate(Flow(TAIL, bandwidth=12, alternatives=alternatives))
    lab.run(100)
    head.originate(rival)
    lab.run(100)
    assert bandwidths(head) == [4, 8]
    head.withdraw(rival)
    lab.run(1)
    assert bandwidths(head) == [12]


def test_a_trimmed_flow_asks_again_if_the_news_of_room_is_lost():
    lab, head, transit, tail = narrow(12)
    head.originate(Flow(TAIL, port=2, bandwidth=8))
    head.originate(Flow(TAIL, bandwidth=12, alternatives=(4,)))
    lab.run(10)
    lab.lose(transit, tail, "ResvErr")
    head.withdraw(Flow(TAIL, port=2))
    lab.run(500)
    assert bandwidths(head) == [4]
    lab.run(100)
    assert bandwidths(head) == [12]


@pytest.mark.parametrize(
    ("newcomer", "expected"),
    [({}, [4, 8]), ({"alternatives": (6,)}, [4, 6]), ({"tunnel_id": 1}, [12, None])],
)
def test_a_flow_goes_straight_to_the_instance_that_outranks_the_newcomer(newcomer, expected):
    lab, head, _, _ = narrow(12)
    head.originate(Flow(TAIL, port=1, bandwidth=12, priority=1, alternatives=(Instance(4, 100),)))
    lab.run(1)
    head.originate(Flow(TAIL, bandwidth=10, priority=50, **newcomer))
    lab.run(1)
    assert bandwidths(head) == expected
    lab.run(1500)
    assert bandwidths(head) == expected and not lab.events(head, "down")


def test_a_flow_defends_with_its_defending_priority():
    lab, head, _, _ = narrow(10)
    head.originate(Flow(TAIL, port=1, bandwidth=10, priority=1, defending_priority=60))
    lab.run(1)
    head.originate(Flow(TAIL, bandwidth=10, priority=50))
    lab.run(1)
    assert bandwidths(head) == [10, None]
    with pytest.raises(InputError, match="defending_priority"):
        Flow(TAIL, priority=5, defending_priority=4)


@pytest.mark.parametrize(
    ("strategy", "merged", "errors"),
    [("highest-qos", [2], 0), ("highest-priority", [2, 9], 0), ("error", [2], 1)],
)
def test_priorities_merge_by_their_strategy(strategy, merged, errors):
    lab, head, _, tail = narrow(100, style=Style.SE)
    head.originate(Flow(TAIL, source_port=1, bandwidth=10, priority=2))
    head.originate(Flow(TAIL, source_port=2, bandwidth=5, priority=9, merge_strategy=strategy))
    lab.run(100)
    elements = lab.seen("Resv", tail)[-1].packet[rsvp.RSVPPolicyData].elements
    assert [element.preemption_priority for element in elements] == merged
    assert len(lab.events(tail, "error-received")) == errors


def test_a_preempted_flow_is_told_the_winners_priority():
    (error,) = Router(10).ask(10, level=1, port=9).ask(10, level=5).downstream
    (element,) = error[rsvp.RSVPPolicyData].elements
    assert (element.preemption_priority, element.error_code) == (5, 1)


@pytest.mark.parametrize(("priority", "expected"), [(None, [0, 7, 0]), (3, [3, 7, 3])])
def test_every_instance_has_a_priority_if_one_has(priority, expected):
    lab, head, _, _ = narrow(100)
    head.originate(Flow(TAIL, bandwidth=12, priority=priority, alternatives=(Instance(4, 7), 2)))
    sent = lab.seen("Path")[0].packet
    own, paired = sent[rsvp.RSVPPolicyData], sent[rsvp.RSVPMultiInstance].groups[1]
    assert [e.preemption_priority for e in own.elements + paired.elements] == expected


@pytest.mark.parametrize(("priority", "expected"), [(256, [10, None]), (257, [None, 10])])
def test_an_lsps_priority_maps_as_rfc_3209_says(priority, expected):
    lab, head, _, _ = narrow(10)
    head.originate(Flow(TAIL, tunnel_id=1, bandwidth=10, setup_priority=3, holding_priority=3))
    lab.run(1)
    head.originate(Flow(TAIL, bandwidth=10, priority=priority))
    lab.run(1)
    assert bandwidths(head) == expected


def test_a_transit_node_without_the_bandwidth_tells_the_head_end():
    _, _, up, down = by_hand.transit(capacity=500)
    assert by_hand.errors(up.send(by_hand.path(tunnel=1), by_hand.DOWN)) == [("PathErr", 1, 2)]
    down.send(by_hand.resv(tunnel=1))
    assert by_hand.errors(up.wait(0)) == [("PathErr", 1, 2)]


def test_an_lsp_has_an_explicit_route_unless_told_otherwise():
    lab, head, _, _ = narrow(10_000)
    head.originate(Flow(TAIL, tunnel_id=1))
    head.originate(Flow(TAIL, tunnel_id=2, explicit_route=("none",)))
    usual, bare = (seen.packet for seen in lab.seen("Path"))
    hops = [(hop.address, hop.loose) for hop in usual[rsvp.RSVPExplicitRoute].subobjects]
    assert hops == [("192.0.2.2", 0), (TAIL, 1)] and rsvp.RSVPExplicitRoute not in bare


def test_an_lsp_with_the_usual_route_crosses_a_router_without_rsvp():
    lab = Lab()
    head, tail = lab.add_node("192.0.2.1"), lab.add_node(TAIL)
    lab.connect(head, lab.add_router("192.0.2.2"), tail)
    head.originate(Flow(TAIL, tunnel_id=1))
    lab.run(10)
    assert bandwidths(head) == [1000]


def test_events_show_labels_a_short_reservation_and_a_flow_that_never_comes_up():
    lab, head, transit, _ = narrow(1000)
    head.originate(Flow(TAIL, tunnel_id=1, bandwidth=2000, alternatives=(1000,)))
    lab.run(1)
    head.originate(Flow(TAIL, tunnel_id=2))
    lab.run(100)
    head.originate(Flow(TAIL, tunnel_id=3))
    head.shut_down()
    (up,) = lab.events(head, "up")
    assert str(up).endswith("8 kbps, label 16, less than the 16 kbps asked for")
    assert [event.label for event in lab.events(transit, "label")] == [16]
    assert [event.time for event in lab.events(head, "pending")] == [11, 101]
