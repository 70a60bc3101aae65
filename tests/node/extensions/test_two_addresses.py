"""A neighbour that routing names by either of two addresses, and that answers from one."""

from dataclasses import replace

import pytest

from scapy_rsvpext.node import Flow
from tests.node.lab import Lab, bandwidths

A, B, B2, END = "192.0.2.1", "192.0.2.2", "192.0.2.12", "192.0.2.3"


def line(features):
    lab = Lab()
    a, b, end = (lab.add_node(*own, features=features) for own in ([A], [B, B2], [END]))
    lab.connect(a, b, end)
    return lab, a, b


@pytest.mark.parametrize("features", ["none", "all"])
@pytest.mark.parametrize("make_before_break", [True, False])
@pytest.mark.parametrize(("first", "then"), [(B, B2), (B2, B)])
def test_an_lsp_moves_between_them_without_a_break(features, make_before_break, first, then):
    lab, a, b = line(features)
    flow = Flow(END, tunnel_id=1, explicit_route=(first, END), make_before_break=make_before_break)
    a.originate(flow)
    lab.run(5)
    a.originate(replace(flow, explicit_route=(then, END), bandwidth=2000))
    lab.run(5)
    assert bandwidths(a) == bandwidths(b) == [2000]
    assert lab.events(a, "down") == []


def test_hello_settles_when_a_path_to_the_silent_address_gets_no_answer():
    lab, a, b = line("hello")
    a.originate(Flow(END))
    lab.run(20)
    for up in False, True:
        lab.cut(a, b, up=up)
        lab.run(60)
    b.release(Flow(B2))
    a.originate(Flow(B2))
    lab.run(200)
    lab.log.clear()
    lab.run(200)
    assert lab.events(a, "down") == [] and bandwidths(a) == [1000, None]


def test_an_address_that_has_fallen_silent_is_taken_for_the_one_that_answers():
    lab = Lab()
    a, b = lab.add_node(A, features="redo"), lab.add_node(B, B2, features="redo")
    lab.connect(a, b)
    b.restart(addresses=(B2, B))
    a.originate(Flow(B2))
    lab.run(100)
    b.restart(addresses=(B, B2))
    lab.run(400)
    assert [(state.bandwidth, state.path_refresh) for state in a.node.flows()] == [(1000, "redo")]
