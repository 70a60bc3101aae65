"""Neighbours that restart with less, have two addresses, lie beyond a router or never answer."""

import pytest

from scapy_rsvpext.layers import (
    RSVPCompactRefresh,
    RSVPDraftMessageId,
    RSVPMessageId,
    RSVPMessageIdAck,
    Style,
)
from scapy_rsvpext.node import Flow, Request
from tests.node import by_hand
from tests.node.extensions.draft_lab import ALL, listing, named
from tests.node.lab import Lab, bandwidths
from tests.node.played import NodeUnderTest, gaps, only, path, resv

schemes = pytest.mark.parametrize("features", ["base", "strong", "refresh-reduction"])


@schemes
def test_a_neighbour_that_restarts_plain_before_any_resv_gets_its_paths_again(features):
    lab = Lab()
    sender, receiver = lab.line(features, features, auto_reserve=False)
    for port in (1, 2, 3):
        sender.originate(Flow(receiver.address, port=port))
    lab.run(100)
    receiver.restart(features="none", auto_reserve=True)
    lab.run(140)
    assert bandwidths(sender) == [1000] * 3


@schemes
def test_a_previous_hop_that_restarts_plain_gets_its_resv_again(features):
    lab = Lab()
    sender, receiver = lab.line(features, features)
    sender.originate(Flow(receiver.address))
    lab.run(100)
    sender.restart(features="none")
    sender.originate(Flow(receiver.address))
    lab.run(46)
    assert bandwidths(sender) == [1000]


def test_a_refresh_without_an_id_leaves_the_extensions_on_and_the_id_known():
    dut = NodeUnderTest("base", auto_reserve=False)
    dut.up.send(path(1, named(5)))
    dut.up.send(path(1))
    assert not [e for e in dut.lab.events(dut.node, "neighbor") if e.detail.startswith("no ")]
    assert dut.up.send(listing(RSVPCompactRefresh, [5])) == []
    dut.up.send(path(1, rate=2000))
    assert dut.lab.events(dut.node)[-1].detail.startswith("no scalability")


def test_steady_flows_move_to_the_draft_after_an_outage_at_the_start():
    lab = Lab()
    sender, receiver = lab.line(*["base,refresh-reduction"] * 2)
    lab.cut(sender, receiver)
    for port in (1, 2, 3):
        sender.originate(Flow(receiver.address, port=port))
    lab.run(4)
    lab.cut(sender, receiver, up=True)
    lab.run(600)
    assert lab.seen("Srefresh") and not lab.events(sender, "down")
    assert {seen.message.title for seen in lab.seen(since=450)} == {"CompactRefresh"}


@pytest.mark.parametrize("features", ["refresh-reduction", "all"])
def test_only_triggers_are_retransmitted_to_a_neighbour_that_never_acknowledges(features):
    dut = NodeUnderTest(features)
    dut.originate(1)
    for _ in range(20):
        dut.down.send(resv(1, flags=1), wait=30)
    quick = [gap for gap in gaps(dut.sent("Path", since=10)) if gap < 15]
    assert len(quick) <= (features == "all")  # One try of the draft's ID, sent again without it.


@schemes
def test_a_path_is_refreshed_whole_when_the_next_hop_lies_beyond_a_plain_router(features):
    lab = Lab()
    sender = lab.add_node("192.0.2.1", features=features, routes={"192.0.2.3/32": "192.0.2.3"})
    receiver = lab.add_node("192.0.2.3", features=features)
    lab.connect(sender, lab.add_router("192.0.2.2"), receiver)
    for port in (1, 2):
        sender.originate(Flow(receiver.address, port=port))
    lab.run(500)
    assert [state.path_refresh for state in sender.node.flows()] == ["full"] * 2
    assert len(lab.seen("Path", sender)) >= 22 and bandwidths(sender) == [1000] * 2
    assert not any(seen.bundled for seen in lab.seen("Path"))


@pytest.mark.parametrize(
    ("features", "mode"), [("hello", "full"), ("hello,refresh-reduction", "id"), ("all", "redo")]
)
def test_a_neighbour_with_two_addresses_is_one_neighbour(features, mode):
    lab = Lab()
    one = lab.add_node("192.0.2.1/24", features=features, neighbors=["192.0.2.3"])
    other = lab.add_node("192.0.2.2/24", "192.0.2.3/24", features=features)
    lab.connect(one, other)
    other.originate(Flow(one.address))
    lab.run(20)
    one.originate(Flow("192.0.2.3"))
    lab.run(700)
    assert not [event for _, event in lab.log if "restarted" in event.detail]
    assert not lab.events(one, "down") and not lab.events(other, "down")
    assert one.node.reserved() == {"192.0.2.3": 1000} and one.node.flows()[1].path_refresh == mode
    other.restart()
    lab.run(60)
    since = lab.now
    lab.run(200)
    assert one.node.reserved() == {"192.0.2.3": 1000}
    assert not [e for _, e in lab.log if e.time > since and "restarted" in e.detail]


def test_a_resv_with_another_handle_has_a_new_id():
    _, _, up, _ = by_hand.transit("refresh-reduction")
    ids = []
    for lih in (7, 8):
        message = by_hand.path(to=by_hand.NODE, lih=lih)
        message.flags = 1
        (answer,) = only(up.send(message), "Resv")
        ids.append(answer[RSVPMessageId].message_id)
        assert RSVPMessageIdAck not in answer
    assert ids[1] > ids[0]


def test_ordering_does_not_bring_a_torn_down_sender_back():
    lab = Lab()
    sender, transit, receiver = lab.line(ALL, ALL, ALL, link={"delay": 0.05})
    lab.connect(transit, receiver, delay=0.001)
    flows = [Flow(receiver.address, source_port=port) for port in (1, 2)]
    receiver.reserve(flows[0], Request(style=Style.SE))
    for flow in flows:
        sender.originate(flow)
    lab.run(5)
    down = lab.tester(transit, "192.0.2.9")
    receiver.release(flows[0])
    lab.run(5)
    who = {"to": receiver.address, "hop": down.address, "style": Style.SE}
    both = by_hand.resv(senders=(1, 2), **who)
    second = by_hand.tear(by_hand.resv(senders=(2,), **who))
    for number, message in enumerate((both, second), 1):
        mark = RSVPDraftMessageId(flags=8, epoch=7, message_id=number)
        down.send(type(message)(objects=[mark, *message.objects]), wait=0.002)
    lab.run(2)
    assert bandwidths(sender) == [1000, None]


def test_ordering_keeps_a_path_behind_the_teardown_that_it_follows():
    lab = Lab()
    sender, receiver = lab.line(ALL, ALL)
    flow = Flow(receiver.address)
    sender.originate(flow)
    lab.run(5)
    sender.withdraw(flow)
    sender.originate(flow)
    lab.run(1)
    assert bandwidths(sender) == [1000] and not lab.events(receiver, "dropped")


def test_an_old_resv_is_not_taken_for_the_new_next_hops_after_a_restart():
    lab = Lab()
    head, _, end = lab.line("none", "none", "none")
    head.originate(flow := Flow(end.address, tunnel_id=1))
    lab.run(10)
    lab.connect(head, end)
    head.restart()
    head.originate(flow)
    lab.run(100)
    assert {e.neighbor for e in lab.events(head, "reserved") if e.time >= 10} == {end.address}
