"""Make-before-break: RFC 3209 §2.5 and §4.6.4, RFC 5710 §2.3 and RFC 5712 §6.2."""

from dataclasses import replace

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.codec.wire import assemble, parse
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.node import Flow
from scapy_rsvpext.node.settings import parse_flows
from tests.node.lab import Lab

A, B, C, D = (f"192.0.2.{number}" for number in (1, 2, 3, 4))


def lsps(host):
    """Each LSP ID that a node holds, and what is reserved for it."""
    return {int(state.sender.split()[-1]): state.bandwidth for state in host.node.flows()}


def line(features="none", **link):
    lab = Lab()
    a, b, c = lab.line(features, {"features": features, **link}, features)
    flow = Flow(C, tunnel_id=1, bandwidth=3000)
    a.originate(flow)
    lab.run(1)
    return lab, a, b, c, flow


def diamond(**options):
    """A reaches D through B or through C, and has an LSP through B."""
    lab = Lab()
    a, b, c, d = (lab.add_node(address, features="none") for address in (A, B, C, D))
    lab.connect(a, b, d)
    lab.connect(a, c, d)
    flow = Flow(D, tunnel_id=1, **{"explicit_route": (B, D), **options})
    a.originate(flow)
    lab.run(1)
    return lab, a, b, c, flow


def complain(lab, head, code, value, node=B, lsp_id=1):
    objects = [
        rsvp.RSVPTunnelSession(destination=D, tunnel_id=1, extended_tunnel_id=A),
        rsvp.RSVPErrorSpec(node=node, error_code=code, error_value=value),
        rsvp.RSVPTunnelSenderTemplate(source=A, lsp_id=lsp_id),
        rsvp.RSVPSenderTSpec(rate=1000),
    ]
    if not hasattr(lab, "router"):
        lab.router = lab.tester(head)
    lab.router.send(rsvp.RSVPPathErr(objects=objects), wait=1)


@pytest.mark.parametrize("features", ["none", "refresh-reduction", "all"])
@pytest.mark.parametrize("bandwidth", [1000, 5000])
def test_a_new_lsp_shares_the_old_ones_bandwidth_and_then_replaces_it(features, bandwidth):
    lab, a, b, c, flow = line(features, capacity=5000)
    lab.log.clear()
    a.originate(replace(flow, bandwidth=bandwidth))
    lab.run(200)
    assert [lsps(host) for host in (a, b, c)] == [{2: bandwidth}] * 3
    kinds = [e.kind for e in lab.events(a) if e.kind in ("up", "down", "replaced", "path-removed")]
    assert kinds[0] == "up"
    assert kinds.index("replaced") < kinds.index("path-removed") and "down" not in kinds
    both = next(s for s in lab.seen("Resv", end=a) if len(s.message.all(rsvp.RSVPLabel)) == 2)
    assert both.time < lab.seen("PathTear", start=a)[0].time
    a.withdraw(flow)
    lab.run(5)
    assert [lsps(host) for host in (a, b, c)] == [{}] * 3


def test_a_refused_increase_leaves_the_old_lsp_up_and_is_tried_again():
    lab, a, b, c, flow = line(capacity=5000)
    other = Flow(C, tunnel_id=2, lsp_id=100, bandwidth=2000)
    a.originate(other)
    lab.run(1)
    a.originate(replace(flow, bandwidth=4000))
    lab.run(10)
    assert lsps(a) == lsps(b) == {1: 3000, 100: 2000}
    assert "failed" in lab.events(a, "resignal")[-1].detail
    a.withdraw(other)
    lab.run(30)
    assert lsps(a) == lsps(c) == {102: 4000}
    assert not lab.events(a, "down")


def test_a_new_lsp_that_gets_no_answer_is_given_up_and_going_back_ends_the_tries():
    lab, a, b, _, flow = line()
    lab.lose(a, b, "Path", count=3)
    a.originate(replace(flow, bandwidth=4000))
    lab.run(1)
    assert lsps(a) == {1: 3000, 2: None}
    a.originate(flow)
    lab.run(100)
    assert lsps(a) == {1: 3000}
    lab.lose(b, a)
    a.originate(replace(flow, bandwidth=4000))
    lab.run(31)
    assert lsps(a) == {1: 3000}
    assert lab.events(a, "resignal")[-1].detail.endswith("no reservation came")


def test_a_change_of_route_moves_the_lsp_and_leaves_nothing_behind():
    lab, a, b, c, flow = diamond()
    a.originate(replace(flow, explicit_route=(C, D)))
    lab.run(1)
    assert (lsps(a), lsps(b), lsps(c)) == ({2: 1000}, {}, {2: 1000})


def test_a_route_that_cannot_be_taken_is_an_error_and_changes_nothing():
    lab, a, _, _, flow = diamond()
    with pytest.raises(InputError, match="strict"):
        a.originate(replace(flow, explicit_route=(D,)))
    lab.run(100)
    assert lsps(a) == {1: 1000}


@pytest.mark.parametrize("option", ["make_before_break", "shared_explicit"])
def test_an_lsp_that_does_not_share_or_opts_out_is_changed_in_place(option):
    lab, a, b, _, flow = diamond(**{option: False})
    a.originate(replace(flow, bandwidth=2000))
    lab.run(1)
    assert lsps(b) == {1: 2000}


def test_the_lsp_ids_of_the_application_and_of_the_node_do_not_collide():
    lab, a, _, _, flow = line()
    a.originate(replace(flow, bandwidth=4000))
    lab.run(1)
    second = replace(flow, lsp_id=2)
    a.originate(second)
    lab.run(1)
    assert list(lsps(a)) == [2, 3]
    a.withdraw(second)
    assert list(lsps(a)) == [2]


def test_the_lsp_id_after_65535_is_1():
    lab, a, _, _, flow = diamond(lsp_id=65535)
    a.originate(replace(flow, bandwidth=2000))
    lab.run(1)
    assert lsps(a) == {1: 2000}


@pytest.mark.parametrize("end", ["withdraw", "shut_down"])
def test_an_end_in_the_middle_takes_both_lsps(end):
    lab, a, b, _, flow = line()
    a.originate(replace(flow, bandwidth=4000))
    a.withdraw(flow) if end == "withdraw" else a.shut_down()
    lab.run(100)
    assert lsps(a) == lsps(b) == {}


@pytest.mark.parametrize("error", [(34, 0), (34, 1), (25, 3), (25, 6), (25, 7), (25, 8), (2, 5)])
def test_a_request_to_move_takes_a_fallback_route(error):
    lab, a, b, c, _ = diamond(fallback_routes=((C, D),))
    complain(lab, a, *error)
    assert (lsps(b), lsps(c)) == ({}, {2: 1000})
    assert not lab.events(a, "down")


@pytest.mark.parametrize("route", [(B, D), (B, f"{D} loose")])
def test_a_reroute_request_that_no_route_can_meet_is_discarded(route):
    lab, a, _, _, _ = diamond(explicit_route=route)
    complain(lab, a, 25, 8)
    assert lsps(a) == {1: 1000}
    assert lab.events(a, "resignal")[0].detail.startswith("no other route")


def test_other_notices_and_an_lsp_that_opts_out_do_not_move():
    for options, value in ({}, 1), ({"make_before_break": False}, 8):
        lab, a, b, _, _ = diamond(fallback_routes=((C, D),), **options)
        complain(lab, a, 25, value)
        assert lsps(b) == {1: 1000}


def test_soft_preemption_resignals_a_loose_route_at_most_every_five_seconds():
    lab, a, _, _, _ = diamond(explicit_route=(), soft_preemption=True)
    assert lab.seen("Path")[0].message.get(rsvp.RSVPSessionAttribute)["flags"] & 0x40
    complain(lab, a, 34, 1)
    complain(lab, a, 34, 1, lsp_id=2)
    assert lsps(a) == {2: 1000}
    lab.run(4)
    assert lsps(a) == {3: 1000}


def test_fallback_routes_in_text():
    (flow,) = parse_flows(f"{D},tunnel_id=1,fallback_routes={C}+{D};{D} loose")
    assert flow.fallback_routes == ((C, D), (f"{D} loose",))
    with pytest.raises(InputError, match="fallback_routes"):
        parse_flows(f"{D},tunnel_id=1,fallback_routes=nowhere")


def test_a_new_lsp_id_is_no_other_tunnels_either():
    """freeRtr tells LSPs apart by sender and LSP ID alone."""
    lab, a, _, _, flow = line()
    a.originate(replace(flow, tunnel_id=2, lsp_id=2))
    a.originate(replace(flow, bandwidth=4000))
    lab.run(1)
    assert lsps(a) == {3: 4000, 2: 3000}


def test_it_works_through_a_router_that_reads_only_the_first_filter_spec():
    """As freeRtr does."""
    lab, a, b, _, flow = line()
    arrive = b.arrive

    def first_filter_only(datagram):
        message = parse(datagram.payload)
        wires = [item.wire for item in message.objects]
        filters = [at for at, wire in enumerate(wires) if wire[2] == 10] + [len(wires)] * 2
        arrive(replace(datagram, payload=assemble(message.kind, wires[: filters[1]])))

    b.arrive = first_filter_only
    a.originate(replace(flow, bandwidth=4000))
    lab.run(1)
    assert lsps(a) == {2: 4000}


@pytest.mark.parametrize("features", ["none", "refresh-reduction", "all"])
def test_the_last_of_many_changes_holds_in_spite_of_loss(features):
    for seed in range(8):
        lab = Lab(seed)
        hosts = lab.line(features, features, features, link={"loss": 0.1})
        for _ in range(6):
            flow = Flow(C, tunnel_id=1, bandwidth=lab.random.randrange(1, 9) * 1000)
            hosts[0].originate(flow)
            lab.run(lab.random.choice([0, 0.01, 1, 40]))
        for host in hosts:
            for wire in host.wires.values():
                wire.loss = 0
        lab.run(500)
        assert [list(lsps(host).values()) for host in hosts] == [[flow.bandwidth]] * 3, seed


def test_no_two_tunnels_get_one_lsp_id_by_the_nodes_choice():
    lab, a, b, _, flow = line()
    a.originate(last := Flow(C, tunnel_id=2, lsp_id=0xFFFF))
    lab.run(1)
    a.originate(replace(last, bandwidth=2000))  # The count wraps, and 1 is the first tunnel's.
    lab.run(1)
    a.originate(third := Flow(C, tunnel_id=3, lsp_id=2, bandwidth=500))
    lab.run(1)
    assert lsps(b) == {1: 3000, 2: 2000, 3: 500}
    for each in flow, last, third:
        a.withdraw(each)
    lab.run(1)
    assert lsps(b) == {}


def test_an_lsp_that_goes_down_between_tries_is_changed_in_place():
    lab, a, _, c, flow = line(capacity=5000)
    a.originate(replace(flow, bandwidth=9000))
    lab.run(1)
    c.release(replace(flow, source=A))
    lab.run(40)
    lab.log.clear()
    lab.run(200)
    assert lsps(a) == {1: None} and lab.events(a, "resignal") == []


@pytest.mark.parametrize("features", ["none", "all"])
def test_a_refused_new_lsp_brings_no_path_error_for_the_old_one(features):
    lab, a, _, _, flow = line(features, capacity=5000)
    a.originate(replace(flow, bandwidth=9000))
    lab.run(100)
    named = {event.sender for event in lab.events(a, "error-received")}
    assert named and f"{A} LSP 1" not in named
