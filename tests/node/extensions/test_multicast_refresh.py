"""Multicast in RFC 2961, the hierarchical draft's §4, FEM and REDO."""

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.node import Flow, Request
from tests.node.by_hand import DOWN, NODE, UP, every, path, resv, titles, transit
from tests.node.lab import Lab, bandwidths
from tests.node.trees import FAMILIES, GROUP, analysis_errors, ethernet, fork, is_empty

OTHER_GROUP = "233.252.0.2"


def names(seen):
    return [item["name"] for item in seen.message.objects]


@pytest.mark.parametrize(("prefix", "group"), FAMILIES)
def test_a_point_to_point_link_gets_a_mcast_list_beside_the_plain_one(prefix, group):
    lab, root, branch, left, _ = fork("refresh-reduction", prefix)
    left.join(group)
    root.originate(Flow(group))
    root.originate(Flow(left.address))
    lab.run(400)
    last = lab.seen("Srefresh", root)[-1]
    assert names(last) == ["MESSAGE_ID_LIST", "MESSAGE_ID_MCAST_LIST"]
    (entry,) = last.message.objects[1]["entries"]
    assert (entry["source"], entry["destination"]) == (root.address, group)
    assert (last.datagram.dst, last.datagram.router_alert) == (branch.address, False)
    assert names(lab.seen("Srefresh", branch, root)[-1]) == ["MESSAGE_ID_LIST"]
    assert (lab.seen("Path", since=1), bandwidths(root)) == ([], [1000, 1000])


@pytest.mark.parametrize(("prefix", "group"), FAMILIES)
@pytest.mark.parametrize("features", ["refresh-reduction", "hierarchical,strong,ri-rsvp,fem"])
def test_a_shared_link_gets_a_src_list_that_is_sent_to_the_group(features, prefix, group):
    lab, sender, one, other = ethernet(features, features, features, prefix=prefix)
    one.join(group)
    sender.originate(Flow(group))
    lab.run(400)
    lists = [seen for seen in lab.seen("Srefresh", sender, one) if seen.datagram.dst == group]
    assert {(s.datagram.src, s.datagram.router_alert, *names(s)) for s in lists} == {
        (sender.address, True, "MESSAGE_ID_SRC_LIST")
    }
    assert len(lists) > len(lab.seen("Path", sender, one))
    assert not lab.events(one, "path-removed")
    other.join(group)
    lab.run(46)
    assert bandwidths(other) == [1000]


def test_a_plain_newcomer_on_a_shared_link_is_reached_and_ends_the_lists():
    lab, sender, one, plain = ethernet("all", "all", "none")
    one.join(GROUP)
    sender.originate(Flow(GROUP))
    lab.run(100)
    plain.join(GROUP)
    lab.run(140)
    assert bandwidths(plain) == [1000]
    lab.run(1000)
    assert not [s for s in lab.seen("Srefresh", sender, since=240) if s.datagram.dst == GROUP]
    assert not lab.events(plain, "path-removed")


def test_acks_of_a_multicast_path_are_spread_out_and_one_is_enough():
    lab, sender, *members = ethernet(*["refresh-reduction"] * 6)
    for host in members:
        host.join(GROUP)
    lab.lose(sender, members[0], "Path")
    sender.originate(Flow(GROUP))
    lab.run(10)
    times = {seen.time for seen in lab.seen("Ack", end=sender)}
    assert len(times) == 4 and max(times) < sender.node.config.retransmit_interval
    assert len(lab.seen("Path", sender, members[0])) == 1


def test_each_known_next_hop_must_acknowledge():
    lab, root, branch, left, right = fork("refresh-reduction")
    for host in left, right:
        host.join(GROUP)
    lab.lose(branch, right, "Path", 1)
    root.originate(Flow(GROUP))
    lab.run(1)
    assert [len(lab.seen("Path", branch, host)) for host in (left, right)] == [1, 2]


def member(features):
    lab = Lab()
    node = lab.add_node(NODE, features=features, groups=(GROUP,))
    return lab, node, lab.tester(node, UP)


def mcast_list(*pairs):
    entries = [rsvp.RSVPMulticastId(message_id=n, source=UP, destination=to) for n, to in pairs]
    return rsvp.RSVPMessageIdMcastList(epoch=5, entries=entries)


def src_list(number):
    return rsvp.RSVPMessageIdSrcList(
        epoch=5, entries=[rsvp.RSVPSourceId(message_id=number, source=UP)]
    )


def srefresh(*objects):
    return rsvp.RSVPSrefresh(flags=1, objects=list(objects))


def nacked(messages):
    return [n.message_id for m in messages for n in every(m, rsvp.RSVPMessageIdNack)]


def test_an_unknown_id_is_nacked_only_if_the_groups_data_would_be_taken():
    _, _, up = member("refresh-reduction")
    assert nacked(up.send(srefresh(mcast_list((1, GROUP), (2, OTHER_GROUP))))) == [1]
    assert nacked(up.send(srefresh(src_list(3)), GROUP)) == [3]
    assert up.send(srefresh(src_list(4)), OTHER_GROUP) == []


def test_a_list_at_the_wrong_kind_of_address_is_ignored():
    _, _, up = member("refresh-reduction")
    assert up.send(srefresh(src_list(3))) == []
    assert up.send(srefresh(rsvp.RSVPMessageIdList(epoch=5, ids=[3])), GROUP) == []


def test_a_shared_resv_that_names_an_unknown_sender_is_asked_for_whole_again():
    _, _, up, down = transit("refresh-reduction", branches={GROUP: (DOWN,)})
    up.send(path(to=GROUP), GROUP)
    own = rsvp.RSVPMessageId(flags=1, epoch=5, message_id=1)
    message = resv(to=GROUP, style=rsvp.Style.SE, senders=(1, 2))
    down.send(rsvp.RSVPResv(flags=1, objects=[own, *message.objects]))
    assert nacked(down.send(srefresh(rsvp.RSVPMessageIdList(epoch=5, ids=[1])))) == [1]


@pytest.mark.parametrize(("listed", "to"), [(mcast_list((1, GROUP)), NODE), (src_list(1), GROUP)])
def test_a_stored_list_may_be_a_multicast_or_a_source_list(listed, to):
    _, node, up = member("hierarchical")
    message = path(to=GROUP)
    message.flags, message.objects = (
        1,
        [rsvp.RSVPMessageId(epoch=5, message_id=1), *message.objects],
    )
    up.send(message, GROUP)
    own = rsvp.RSVPMessageId(flags=1, epoch=5, message_id=2)
    assert "Ack" in titles(up.send(srefresh(own, listed), to))
    by_its_id = srefresh(rsvp.RSVPMessageIdList(epoch=5, ids=[2]))
    for _ in range(10):
        assert nacked(up.send(by_its_id, wait=30)) == []
    assert bandwidths(node) == [1000]


def test_a_stored_multicast_list_keeps_the_rule_for_nacks():
    _, _, up = member("hierarchical")
    own = rsvp.RSVPMessageId(flags=1, epoch=5, message_id=9)
    up.send(srefresh(own, mcast_list((1, GROUP), (2, OTHER_GROUP))))
    assert nacked(up.send(srefresh(rsvp.RSVPMessageIdList(epoch=5, ids=[9])))) == [1]


@pytest.mark.parametrize(("prefix", "group"), FAMILIES)
def test_our_multicast_lists_are_stored_and_fit_the_mtu(prefix, group):
    lab, root, _, left, _ = fork("hierarchical", prefix, mtu=400)
    left.join(group)
    for port in range(1, 41):
        root.originate(Flow(group, port=port))
    lab.run(400)
    first, *_, last = lists = lab.seen("Srefresh", root)
    assert names(first) == ["MESSAGE_ID", "TIME_VALUES", "MESSAGE_ID_MCAST_LIST"]
    assert names(last) == ["MESSAGE_ID_LIST"]
    assert max(seen.datagram.size for seen in lists) <= 400
    assert bandwidths(root) == [1000] * 40


@pytest.mark.parametrize(
    ("hold", "requests"), [(0, [1000, 4000]), (5, [4000]), (0.1, [1000, 4000])]
)
def test_fem_forwards_the_first_resv_or_waits_for_all_branches(hold, requests):
    lab, root, branch, left, right = fork("fem", fem_hold=hold)
    branch.wires[right].delay = 0.5
    flow = Flow(GROUP, bandwidth=4000)
    left.reserve(flow, Request(bandwidth=1000))
    for host in left, right:
        host.join(GROUP)
    root.originate(flow)
    lab.run(1)
    assert [s.packet[rsvp.RSVPFlowSpec].rate for s in lab.seen("Resv", branch)] == requests


def test_a_path_ack_is_an_answer_too_for_the_second_strategy():
    lab, root, _, left, right = fork("fem", fem_hold=5)
    right.release(Flow(GROUP))
    for host in left, right:
        host.join(GROUP)
    root.originate(Flow(GROUP))
    lab.run(0.1)
    assert bandwidths(root) == [1000]


def test_fem_repeats_a_path_only_on_the_branch_that_has_not_answered():
    lab, root, branch, left, right = fork("fem")
    for host in left, right:
        host.join(GROUP)
    lab.lose(branch, right, "Path", 1)
    root.originate(Flow(GROUP))
    lab.run(3.1)
    assert [len(lab.seen("Path", branch, host)) for host in (left, right)] == [1, 2]
    assert bandwidths(right) == [1000]


def test_a_tree_in_redo_mode_needs_only_heartbeats_and_a_lost_prune_comes_in_one():
    lab, root, branch, left, right = fork("redo")
    for host in left, right:
        host.join(GROUP)
    root.originate(Flow(GROUP))
    lab.run(600)
    assert {seen.message.title for seen in lab.seen(since=300)} == {"Heartbeat"}
    lab.lose(branch, right, "PathTear")
    right.leave(GROUP)
    lab.run(4)
    assert (is_empty(right), bandwidths(root)) == (True, [1000])


def beating(prefix="192.0.2.", listening=4):
    """Four nodes on a link, of which the first sends a flow to each of the others."""
    lab, *hosts = ethernet(*["redo"] * 4, prefix=prefix)
    for host in hosts[:listening]:
        host.restart(multicast_heartbeats=(host.address,))
    for host in hosts[1:]:
        hosts[0].originate(Flow(host.address))
    lab.run(400)
    return lab, *hosts


@pytest.mark.parametrize(
    ("prefix", "group"), [("192.0.2.", "224.0.0.254"), ("2001:db8::", "ff02::114")]
)
def test_one_multicast_heartbeat_has_a_part_for_each_neighbour(prefix, group):
    lab, sender, one, *_ = beating(prefix)
    steady = lab.seen(None, sender, one, since=200)
    assert {(s.datagram.dst, s.datagram.ttl, *names(s)) for s in steady} == {
        (group, 1, *["HEARTBEAT"] * 3)
    }
    assert 90 < len(steady) < 110
    assert bandwidths(sender) == [1000] * 3


def test_analyze_takes_multicast_heartbeats_for_those_of_each_neighbour(tmp_path):
    assert analysis_errors(beating()[0], tmp_path / "link.pcap") == []


def test_a_neighbour_that_does_not_hear_the_group_gets_heartbeats_of_its_own():
    lab, sender, _, _, deaf = beating(listening=3)
    assert deaf.address in {s.datagram.dst for s in lab.seen("Heartbeat", sender, since=200)}
    assert [state.path_refresh for state in sender.node.flows()] == ["redo"] * 3


def test_a_notice_in_a_multicast_heartbeat_is_for_one_neighbour():
    lab, sender, one, other, _ = beating()
    lab.lose(sender, one, "PathTear")
    sender.withdraw(Flow(one.address))
    lab.run(4)
    assert (is_empty(one), bandwidths(other)) == (True, [1000])


def test_a_neighbour_that_is_left_out_of_the_multicast_heartbeats_goes_classical():
    lab, sender, one, other, _ = beating()
    one.wires[sender].up = False
    lab.run(30)
    assert any("classical" in event.detail for event in lab.events(one, "neighbor"))
    assert not any("classical" in event.detail for event in lab.events(other, "neighbor"))


def test_a_restarted_node_is_found_by_the_multicast_heartbeats():
    lab, _, one, *_ = beating()
    one.restart()
    lab.run(5)
    assert bandwidths(one) == [1000]
