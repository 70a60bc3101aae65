"""RFC 2205 §1.3, §2.2 and §3.5: styles, several next hops, admission and blockade."""

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.layers import Style
from tests.node.by_hand import (
    DOWN,
    NODE,
    OTHER,
    UP,
    error_for,
    errors,
    every,
    path,
    rates,
    resv,
    tear,
    titles,
    transit,
)
from tests.node.lab import Lab, Tester

CLOUD = "192.0.2.9"
STYLES = pytest.mark.parametrize("style", list(Style))


def fork(senders=(1,), **settings):
    """Two next hops behind one router without RSVP, and path state for the senders."""
    lab = Lab()
    node, cloud = lab.add_node(NODE, features="none", **settings), lab.add_router(CLOUD)
    up, one, other = lab.tester(node, UP), Tester(lab, DOWN, node), Tester(lab, OTHER, node)
    lab.connect(node, cloud, one.host)
    lab.connect(cloud, other.host)
    for sender in senders:
        up.send(path(sender=sender, period=1000), DOWN)
    one.wait(0)
    return node, up, one, other


def refusal(rate, style, in_place):
    refused = resv(rate=rate, style=style)
    return error_for(refused, node=UP, flags=in_place, error_code=1, error_value=2)


@STYLES
def test_next_hops_merge_to_the_largest_request(style):
    node, up, one, other = fork()
    one.send(resv(style=style, rate=3000))
    other.send(resv(style=style, rate=1000, hop=OTHER))
    assert rates(up.wait(0)) == [3000]
    other.send(resv(style=style, rate=5000, hop=OTHER))
    assert (rates(up.wait(0)), node.node.reserved()) == ([5000], {CLOUD: 5000})
    other.send(tear(resv(style=style, hop=OTHER)))
    assert (rates(up.wait(0)), node.node.reserved()) == ([3000], {CLOUD: 3000})
    one.send(tear(resv(style=style)))
    assert (titles(up.wait(0)), node.node.reserved()) == (["ResvTear"], {})


@pytest.mark.parametrize(("style", "total"), [(Style.FF, 4000), (Style.SE, 3000), (Style.WF, 3000)])
def test_fixed_filters_add_up_and_shared_ones_do_not(style, total):
    node, _, one, other = fork(senders=(1, 2))
    one.send(resv(style=style, rate=3000, senders=[1]))
    other.send(resv(style=style, rate=1000, senders=[2], hop=OTHER))
    assert node.node.reserved() == {CLOUD: total}


def test_shared_explicit_filters_merge_to_their_union():
    _, up, one, other = fork(senders=(1, 2, 3))
    one.send(resv(style=Style.SE, senders=[1, 2]))
    other.send(resv(style=Style.SE, senders=[2, 3], hop=OTHER))
    assert [item.port for item in every(up.wait(0)[-1], rsvp.RSVPFilterSpec)] == [1, 2, 3]


def test_flowspecs_merge_field_by_field():
    _, up, one, other = fork()
    for tester, values in (
        (one, {"rate": 9, "bucket_size": 100, "min_policed_unit": 20, "max_packet_size": 1500}),
        (other, {"rate": 5, "bucket_size": 700, "min_policed_unit": 64, "max_packet_size": 576}),
    ):
        objects = resv(hop=tester.address).objects
        objects[4] = rsvp.RSVPFlowSpec(**values)
        tester.send(rsvp.RSVPResv(objects=objects))
    spec = up.wait(0)[-1][rsvp.RSVPFlowSpec]
    # RFC 2211 §8.
    assert (spec.rate, spec.bucket_size) == (9, 700)
    assert (spec.min_policed_unit, spec.max_packet_size) == (20, 576)


def test_a_wildcard_goes_to_each_previous_hop_with_its_own_scope():
    lab, node, up, down = transit()
    second = lab.tester(node, OTHER)
    up.send(path(), DOWN)
    second.send(path(hop=OTHER, source=OTHER), DOWN)
    down.send(resv(style=Style.WF))
    assert [t.wait(0)[-1][rsvp.RSVPScope].sources for t in (up, second)] == [[UP], [OTHER]]


def test_a_scope_keeps_a_wildcard_from_other_senders():
    lab, node, up, down = transit()
    second = lab.tester(node, OTHER)
    up.send(path(), DOWN)
    second.send(path(hop=OTHER, source=OTHER), DOWN)
    down.send(resv(rsvp.RSVPScope(sources=[OTHER]), style=Style.WF))
    assert (titles(up.wait(0)), titles(second.wait(0))) == ([], ["Resv"])
    down.send(resv(rsvp.RSVPScope(sources=[UP]), style=Style.WF))
    assert (titles(up.wait(0)), titles(second.wait(0))) == (["Resv"], ["ResvTear"])


def test_a_request_that_merges_into_a_larger_one_is_confirmed_here():
    _, up, one, other = fork()
    one.send(resv(rate=3000))
    (answer,) = other.send(resv(rsvp.RSVPResvConfirm(receiver=OTHER), hop=OTHER))
    assert (answer.title, answer[rsvp.RSVPErrorSpec].node) == ("ResvConf", NODE)
    assert [rsvp.RSVPResvConfirm in message for message in up.wait(0)] == [False]


def test_the_largest_request_takes_its_confirmation_upstream():
    _, up, one, other = fork()
    one.send(resv())
    assert other.send(resv(rsvp.RSVPResvConfirm(receiver=OTHER), hop=OTHER, rate=3000)) == []
    assert up.wait(0)[-1][rsvp.RSVPResvConfirm].receiver == OTHER


def test_a_link_can_be_filled_but_not_overfilled():
    _, node, up, down = transit(capacity=3000)
    for port in 1, 2, 3:
        up.send(path(port=port), DOWN)
    assert errors(down.send(resv(port=1, rate=2000)) + down.send(resv(port=2))) == []
    assert errors(down.send(resv(port=3, rate=1))) == [("ResvErr", 1, 2)]
    assert (rates(up.wait(0)), node.node.reserved()) == ([2000, 1000], {DOWN: 3000})


def test_a_refused_increase_leaves_the_reservation_in_place_and_says_so():
    _, node, up, down = transit(capacities={DOWN: 1500})
    up.send(path(period=1000), DOWN)
    down.send(resv())
    for _ in range(10):
        answers = [m for m in down.send(resv(rate=2000), wait=30) if m.title == "ResvErr"]
        assert [int(m[rsvp.RSVPErrorSpec].flags) for m in answers] == [1]
    assert node.node.reserved() == {DOWN: 1000}


def test_each_fixed_filter_of_a_resv_is_admitted_by_itself():
    _, node, up, down = transit(capacity=1500)
    for sender in 1, 2:
        up.send(path(sender=sender), DOWN)
    down.wait(0)
    (answer,) = down.send(resv(senders=[1, 2]))
    assert [item.port for item in every(answer, rsvp.RSVPFilterSpec)] == [2]
    assert node.node.reserved() == {DOWN: 1000}


@STYLES
def test_a_request_that_fails_upstream_does_not_starve_a_smaller_one(style):
    _, up, one, other = fork()
    requests = {one: resv(style=style, rate=9000), other: resv(style=style, hop=OTHER)}
    for tester, request in requests.items():
        tester.send(request)
    up.wait(0)
    assert rates(up.send(refusal(9000, style, in_place=0))) == [1000]
    assert errors(one.wait(0)) == [("ResvErr", 1, 2)]
    # After Kb = 10 periods the larger request is tried again.
    for _ in range(9):
        one.send(requests[one], wait=16)
        other.send(requests[other], wait=16)
    assert set(rates(up.wait(0))) == {1000}
    assert rates(up.wait(15))[-1] == 9000


def test_an_error_with_the_in_place_flag_spares_the_smaller_request():
    _, up, one, other = fork()
    one.send(resv(rate=9000))
    other.send(resv(hop=OTHER))
    up.send(refusal(9000, Style.FF, in_place=1))
    assert (titles(one.wait(0)), titles(other.wait(0))) == (["ResvErr"], [])
