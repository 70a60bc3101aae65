"""Multicast sessions (RFC 2205). Expected values are those of its figures."""

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers import Style
from scapy_rsvpext.node import Flow, NodeConfig, Request
from tests.node.by_hand import errors, every, path, rates, resv, titles
from tests.node.lab import Lab, bandwidths
from tests.node.trees import FAMILIES, GROUP, ethernet, fork, is_empty

B = 1000
S1, S2, S3, S4 = (f"203.0.113.{number}" for number in range(1, 5))
ROUTER, A, BB, C, D, D2 = (f"192.0.2.{number}" for number in range(1, 7))


@pytest.mark.parametrize(("prefix", "group"), FAMILIES)
@pytest.mark.parametrize("features", ["none", "refresh-reduction", "hierarchical", "strong", "all"])
def test_receivers_join_and_leave_and_the_trunk_holds_the_largest_request(features, prefix, group):
    lab, root, branch, left, right = fork(features, prefix)
    flow = Flow(group, bandwidth=4 * B)
    root.originate(flow)
    lab.run(1)
    assert not lab.seen("Path")
    left.reserve(flow, Request(bandwidth=B))
    left.join(group)
    lab.run(1)
    assert (bandwidths(root), is_empty(right)) == ([B], True)
    right.join(group)
    lab.run(400)
    assert branch.node.reserved() == {left.address: B, right.address: 4 * B}
    assert root.node.reserved() == {branch.address: 4 * B}
    assert branch.node.flows()[0].next_hops == (left.address, right.address)
    right.leave(group)
    lab.run(1)
    assert (bandwidths(root), is_empty(right)) == ([B], True)
    root.withdraw(flow)
    lab.run(1)
    assert is_empty(root, branch, left, right)
    assert [e.bandwidth for e in lab.events(root, "up")] == [B, 4 * B, B]


def test_a_path_is_addressed_from_the_sender_to_the_group_with_router_alert():
    lab, root, branch, left, _ = fork()
    left.join(GROUP)
    root.originate(Flow(GROUP))
    lab.run(1)
    packet = lab.seen("Path", branch)[0].datagram
    assert (packet.src, packet.dst, packet.router_alert) == (root.address, GROUP, True)


class Router:
    """§1.4's router: S1 is behind (a), S2 and S3 behind (b); (d) has two next hops."""

    def __init__(self, **settings):
        self.lab = Lab()
        settings.setdefault("branches", {GROUP: (C, D)})
        self.node = self.lab.add_node(ROUTER, features="none", **settings)
        self.testers = {hop: self.lab.tester(self.node, hop) for hop in (A, BB, C, D, D2)}

    def send_paths(self, *senders):
        for hop, source in senders or ((A, S1), (BB, S2), (BB, S3)):
            self.testers[hop].send(path(to=GROUP, hop=hop, source=source), GROUP)
        self.handles = {
            hop: came[0][rsvp.RSVPHop].lih
            for hop, tester in self.testers.items()
            if (came := tester.wait(0))
        }
        return self

    def ask(self, hop, style, rate, *sources, scope=()):
        extra = [rsvp.RSVPScope(sources=list(scope))] if scope else []
        filters = [rsvp.RSVPFilterSpec(source=source, port=1) for source in sources]
        message = resv(*extra, to=GROUP, hop=hop, style=style, senders=(), rate=rate, after=filters)
        message[rsvp.RSVPHop].lih = self.handles[D if hop == D2 else hop]
        return self.testers[hop].send(message)

    def upstream(self, hop):
        """The latest request to a previous hop, for each set of senders."""
        return {
            tuple(f.source for f in every(m, rsvp.RSVPFilterSpec)): m[rsvp.RSVPFlowSpec].rate
            for m in self.testers[hop].wait(0)
            if m.title == "Resv"
        }

    def refuse(self, hop, rate, flags=0, scope=()):
        objects = [resv(to=GROUP).objects[0], rsvp.RSVPHop(address=hop)]
        objects.append(rsvp.RSVPErrorSpec(node=hop, flags=flags, error_code=1, error_value=2))
        objects += [rsvp.RSVPScope(sources=list(scope))] if scope else []
        objects += [rsvp.RSVPStyle(style=int(Style.WF)), rsvp.RSVPFlowSpec(rate=rate)]
        return self.testers[hop].send(rsvp.RSVPResvErr(objects=objects))


def test_figure_5_wildcard_filters_merge_to_the_largest():
    router = Router().send_paths()
    for hop, rate in (C, 4 * B), (D, 3 * B), (D2, 2 * B):
        router.ask(hop, Style.WF, rate)
    assert router.node.node.reserved() == {C: 4 * B, D: 3 * B}
    assert router.upstream(A) == router.upstream(BB) == {(): 4 * B}


def test_figure_6_fixed_filters_merge_for_each_sender():
    router = Router().send_paths()
    for hop, source, rate in (C, S1, 4), (C, S2, 5), (D, S1, 3), (D, S3, 1), (D2, S1, 1):
        router.ask(hop, Style.FF, rate * B, source)
    assert router.node.node.reserved() == {C: 9 * B, D: 4 * B}
    assert router.upstream(A) == {(S1,): 4 * B}
    assert router.upstream(BB) == {(S2,): 5 * B, (S3,): B}


def test_figure_7_shared_explicit_filters_merge_to_their_union():
    router = Router().send_paths()
    router.ask(C, Style.SE, B, S1, S2)
    router.ask(D, Style.SE, 3 * B, S1, S3)
    router.ask(D2, Style.SE, 2 * B, S2)
    assert router.node.node.reserved() == {C: B, D: 3 * B}
    assert router.upstream(A) == {(S1,): 3 * B}
    assert router.upstream(BB)[S2, S3] == 3 * B


def test_styles_of_different_next_hops_do_not_merge():
    router = Router().send_paths()
    router.ask(C, Style.WF, B)
    assert errors(router.ask(D, Style.FF, B, S1)) == [("ResvErr", 5, Style.WF)]


def scopes(messages):
    return [m[rsvp.RSVPScope].sources for m in messages if rsvp.RSVPScope in m]


def test_figure_11_each_previous_hop_gets_the_scope_of_its_own_senders():
    router = Router(branches={GROUP: (A, BB, C)})
    router.send_paths((A, S4), (BB, S1), (C, S2), (C, S3), (A, S4))
    router.handles = dict.fromkeys((A, BB, C), 0)
    router.ask(C, Style.WF, B, scope=(S1, S4))
    assert scopes(router.testers[BB].wait(0)) == [[S1]]
    assert scopes(router.ask(A, Style.WF, B, scope=(S1, S2, S3))) == [[S4]]
    assert scopes(router.testers[C].wait(0)) == [[S2, S3]]


def test_a_scope_is_passed_on_by_a_node_with_one_previous_hop_and_stops_when_empty():
    router = Router().send_paths((BB, S2), (BB, S3))
    router.ask(C, Style.WF, B, scope=(S1,))
    assert router.testers[BB].wait(0) == []
    router.ask(C, Style.WF, B, scope=(S1, S3))
    assert scopes(router.testers[BB].wait(0)) == [[S3]]


def test_a_wildcard_error_goes_only_where_its_scope_leads():
    router = Router().send_paths()
    router.ask(C, Style.WF, B, scope=(S2,))
    router.ask(D, Style.WF, B, scope=(S1,))
    router.refuse(BB, B, scope=(S2, S3))
    assert scopes(router.testers[C].wait(0)) == [[S2]]
    assert router.testers[D].wait(0) == []


def test_an_error_that_begins_here_has_a_copy_of_the_scope():
    answer = Router(capacity=B).send_paths().ask(C, Style.WF, 2 * B, scope=(S1, S2))
    assert (errors(answer), scopes(answer)) == ([("ResvErr", 1, 2)], [[S1, S2]])


def test_figure_12_a_blockade_holds_for_one_previous_hop_and_for_kb_periods():
    router = Router(blockade_periods=2).send_paths()
    router.ask(C, Style.WF, 4 * B)
    router.refuse(A, 4 * B)
    router.ask(D, Style.WF, 2 * B)
    assert (router.upstream(A), router.upstream(BB)) == ({(): 2 * B}, {(): 4 * B})
    assert set(rates(router.testers[A].wait(58))) == {2 * B}
    assert rates(router.testers[A].wait(3))[-1] == 4 * B


@pytest.mark.parametrize(("in_place", "told"), [(0, ["ResvErr"]), (1, [])])
def test_the_smaller_request_is_told_of_a_failure_unless_it_is_in_place(in_place, told):
    router = Router().send_paths()
    router.ask(C, Style.WF, 4 * B)
    router.ask(D, Style.WF, 2 * B)
    router.refuse(A, 4 * B, flags=in_place)
    assert (titles(router.testers[C].wait(0)), titles(router.testers[D].wait(0))) == (
        ["ResvErr"],
        told,
    )


@pytest.mark.parametrize("features", ["none", "all"])
@pytest.mark.parametrize("style", list(Style))
def test_a_greedy_receiver_does_not_keep_a_modest_one_from_its_reservation(style, features):
    lab, root, _, left, right = fork(features, style=style)
    root.restart(capacity=3 * B)
    flow = Flow(GROUP, bandwidth=4 * B)
    right.reserve(flow, Request(bandwidth=2 * B))
    left.join(GROUP)
    root.originate(flow)
    lab.run(1)
    right.join(GROUP)
    lab.run(1)
    assert bandwidths(root) == [2 * B]
    lab.run(1000)
    assert (bandwidths(root), lab.events(root, "down")) == ([2 * B], [])


@pytest.mark.parametrize(("capacity", "expected"), [(3 * B, 2 * B), (B, None)])
def test_a_greedy_request_for_one_sender_does_not_starve_a_request_for_another(capacity, expected):
    lab, root, _, left, right = fork(style=Style.SE)
    root.restart(capacity=capacity)
    flow = Flow(GROUP, bandwidth=4 * B)
    for number, receiver, rate in (8, left, 4 * B), (9, right, 2 * B):
        sender = lab.add_node(f"192.0.2.{number}", features="none")
        lab.connect(sender, root)
        receiver.reserve(flow, Request(senders=(sender.address,), bandwidth=rate))
        receiver.join(GROUP)
        sender.originate(flow)
        lab.run(1)
    assert bandwidths(sender) == [expected]
    assert len(lab.seen("ResvErr", root)) < 5
    lab.run(1000)
    assert (bandwidths(sender), lab.events(sender, "down")) == ([expected], [])


def test_a_receiver_picks_its_senders_and_is_confirmed_where_its_request_merges():
    lab, root, branch, left, right = fork()
    flow = Flow(GROUP)
    left.reserve(flow, Request(senders=(root.address,), confirm=True))
    left.join(GROUP)
    for sender in root, right:
        sender.originate(flow)
    lab.run(1)
    assert (bandwidths(root), bandwidths(right)) == ([B], [None])
    right.reserve(flow, Request(confirm=True))
    right.join(GROUP)
    lab.run(1)
    assert [e.detail for e in lab.events(left, "confirmed")] == [f"by {root.address}"]
    assert [e.detail for e in lab.events(right, "confirmed")] == [f"by {branch.address}"]


@pytest.mark.parametrize("features", ["none", "all"])
def test_wildcard_state_does_not_keep_itself_alive_round_a_ring(features):
    lab = Lab()
    ring = lab.line(*[features] * 5, style=Style.WF)
    lab.connect(ring[-1], ring[0])
    for host in ring:
        host.join(GROUP)
        host.originate(Flow(GROUP))
    lab.run(100)
    assert all(len(host.node.reserved()) == 2 for host in ring)
    for host in ring:
        host.release(Flow(GROUP))
    lab.run(1)
    assert not any(host.node.reserved() for host in ring)


def test_a_path_that_fails_the_reverse_path_check_is_dropped():
    lab = Lab()
    addresses = ("192.0.2.1/28", "192.0.2.17/28")
    node = lab.add_node(*addresses, features="none", groups=(GROUP,), routes={S1: A})
    wrong, right = lab.tester(node, "192.0.2.18"), lab.tester(node, A)
    assert wrong.send(path(to=GROUP, hop=wrong.address, source=S1), GROUP) == []
    assert node.node.counters["dropped off-tree"] == 1
    assert titles(right.send(path(to=GROUP, hop=A, source=S1), GROUP)) == ["Resv"]


@pytest.mark.parametrize("features", ["none", "all"])
def test_one_path_serves_a_shared_link_and_its_requests_merge_there(features):
    lab, sender, one, other = ethernet(features, features, features)
    flow = Flow(GROUP, bandwidth=3 * B)
    one.reserve(flow, Request(bandwidth=B))
    for host in one, other:
        host.join(GROUP)
    sender.originate(flow)
    lab.run(0.1)
    assert len({id(seen.datagram) for seen in lab.seen("Path")}) == 1
    lab.run(400)
    assert sender.node.reserved() == {sender.address: 3 * B}
    other.leave(GROUP)
    lab.run(400)
    assert (sender.node.reserved(), is_empty(other)) == ({sender.address: B}, True)


def test_the_tree_crosses_a_router_without_rsvp():
    lab = Lab()
    sender, one, other = (lab.add_node(f"192.0.2.{number}") for number in (1, 2, 3))
    cloud = lab.add_router("192.0.2.9")
    lab.connect(sender, cloud, one)
    lab.connect(cloud, other)
    for host in one, other:
        host.join(GROUP)
    sender.originate(Flow(GROUP))
    lab.run(400)
    assert (sender.node.reserved(), bandwidths(one), bandwidths(other)) == (
        {cloud.address: B},
        [B],
        [B],
    )
    assert not lab.events(sender, "released")


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"groups": ("192.0.2.9",)}, "not a multicast group"),
        ({"groups": ("ff0e::1",)}, "no address of the same family"),
        ({"branches": {GROUP: (GROUP,)}}, "not a unicast address"),
        ({"multicast_heartbeats": (A,)}, "not an address of the node"),
    ],
)
def test_impossible_settings_are_refused_by_name(wrong, words):
    with pytest.raises(InputError, match=words):
        NodeConfig((ROUTER,), **wrong)
