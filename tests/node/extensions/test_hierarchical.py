"""Hierarchical summary refresh (draft-swallow-rsvp-hierarchical-refresh-00 §3 and §4)."""

import pytest

from scapy_rsvpext.layers import (
    RSVPMessageId,
    RSVPMessageIdList,
    RSVPMessageIdNack,
    RSVPSrefresh,
    RSVPTimeValues,
)
from scapy_rsvpext.node import Flow
from scapy_rsvpext.node.extensions import hierarchical
from tests.node.extensions.rfc2961_lab import id_of, reply
from tests.node.lab import Lab, bandwidths
from tests.node.played import LIFETIME, NodeUnderTest, only, path, resv, until, while_alive


def summary(ids, name=None, ack_desired=True, period=None):
    objects = [RSVPMessageId(flags=int(ack_desired), epoch=7, message_id=name)] if name else []
    objects += [RSVPTimeValues(refresh_period=period)] if period else []
    return RSVPSrefresh(flags=1, objects=[*objects, RSVPMessageIdList(epoch=7, ids=ids)])


def replies(messages):
    return [(item.name, item.message_id) for message in messages for item in message.objects]


def listed(message):
    return list(message[RSVPMessageIdList].ids)


@pytest.fixture
def holding():
    dut = NodeUnderTest("hierarchical", auto_reserve=False)
    for number in (1, 2, 3):
        dut.up.send(path(number, RSVPMessageId(epoch=7, message_id=number), flags=1))
    return dut


@pytest.fixture
def sending():
    """The node has three acknowledged Paths, and has just sent their list."""
    dut = NodeUnderTest("hierarchical")
    paths = dut.originate(1, 2, 3)
    for each in paths:
        dut.down.send(reply([each]), wait=0)
    dut.ids = list(map(id_of, paths))
    (dut.list,) = until(dut.down, "Srefresh")
    return dut


def test_a_list_with_an_id_is_acknowledged_and_processed_as_normal(holding):
    holding.up.wait(100)
    assert replies(holding.up.send(summary([1, 2], name=10), wait=100)) == [("MESSAGE_ID_ACK", 10)]
    assert holding.ports() == [1, 2]


@pytest.mark.parametrize("depth", [1, 2, 1200])
def test_naming_a_stored_list_reprocesses_it_to_any_depth(holding, depth):
    holding.up.send(summary([1, 2], name=10))
    link = bytearray(bytes(summary([10], name=11)))
    link[2:4] = b"\0\0"
    for name in range(11, 10 + depth):
        link[16:20], link[-4:] = name.to_bytes(4), (name - 1).to_bytes(4)
        holding.up.send(link, wait=0)
    holding.lab.run(1)
    holding.up.host.inbox.clear()
    for _ in range(5):
        assert holding.up.send(summary([9 + depth]), wait=100) == []
    assert holding.ports() == [1, 2]


def test_a_list_that_asks_for_no_ack_is_not_stored(holding):
    assert holding.up.send(summary([1], name=10, ack_desired=False)) == []
    assert replies(holding.up.send(summary([10]))) == [("MESSAGE_ID_NACK", 10)]


@pytest.mark.parametrize(("period", "lifetime"), [(None, LIFETIME), (2000, 10.5)])
def test_a_stored_list_times_out_by_its_time_values_unless_refreshed(holding, period, lifetime):
    holding.up.send(summary([1], name=10, period=period), wait=lifetime - 1)
    assert holding.up.send(summary([10]), wait=lifetime - 1) == []
    assert holding.up.send(summary([10]), wait=lifetime + 1) == []
    assert replies(holding.up.send(summary([10]))) == [("MESSAGE_ID_NACK", 10)]


def test_an_unknown_id_in_a_stored_list_is_nacked_each_time(holding):
    holding.up.send(summary([1, 5], name=10))
    assert replies(holding.up.send(summary([10]))) == [("MESSAGE_ID_NACK", 5)]


def test_lists_that_name_themselves_or_each_other_neither_loop_nor_live_for_ever(holding):
    assert replies(holding.up.send(summary([1, 10], name=10))) == [("MESSAGE_ID_ACK", 10)]
    holding.up.send(summary([2, 12], name=11))
    holding.up.send(summary([11] * 300, name=12))
    assert holding.up.send(summary([10, 11]), wait=LIFETIME + 1) == []
    assert holding.ports() == []
    assert len(replies(holding.up.send(summary([10, 11, 12])))) == 3


def test_a_list_that_there_is_no_room_for_refreshes_but_is_not_acknowledged(holding, monkeypatch):
    monkeypatch.setattr(hierarchical, "MAX_STORED_IDS", 0)
    holding.up.wait(100)
    assert holding.up.send(summary([1], name=10), wait=100) == []
    assert holding.ports() == [1]


def test_our_list_has_an_id_that_asks_for_an_ack_and_time_values(sending):
    assert [item.class_num for item in sending.list.objects] == [23, 5, 25]
    assert sending.list[RSVPMessageId].flags == 1 and listed(sending.list) == sending.ids
    assert sending.list[RSVPTimeValues].refresh_period == 30_000


def test_a_list_is_named_by_its_id_only_once_it_is_acknowledged(sending):
    assert {tuple(listed(m)) for m in while_alive(sending.down, 100)} == {tuple(sending.ids)}
    sending.down.send(reply([sending.list]))
    assert {tuple(listed(m)) for m in while_alive(sending.down, 200)} == {(id_of(sending.list),)}


@pytest.mark.parametrize("change", ["added", "changed", "removed"])
def test_a_list_that_changes_is_sent_again_with_a_higher_id(sending, change):
    sending.down.send(reply([sending.list]))
    if change == "removed":
        (trigger,), expected = sending.withdraw(3), sending.ids[:2]
    else:
        (trigger,) = sending.originate(4 if change == "added" else 3, bandwidth=5)
        expected = [*sending.ids[: 3 if change == "added" else 2], id_of(trigger)]
    sending.down.send(reply([trigger]))
    (again,) = until(sending.down, "Srefresh")
    assert listed(again) == expected and id_of(again) > id_of(trigger) > id_of(sending.list)


def test_a_list_that_is_nacked_is_sent_again_whole(sending):
    sending.down.send(reply([sending.list]))
    (again,) = sending.down.send(reply([sending.list], RSVPMessageIdNack))
    assert bytes(again) == bytes(sending.list)


def test_a_list_is_not_retransmitted_to_a_neighbour_that_has_dropped_the_flag(sending):
    assert not only(sending.down.send(resv(1), wait=100), "Srefresh")


def test_a_second_level_is_added_when_the_lists_overflow_one_message():
    lab = Lab()
    sender, receiver = lab.line("hierarchical", "hierarchical", mtu=256, auto_reserve=False)
    lab.on_crossing = None
    # At this MTU a stored list holds 50 IDs, and a plain one 55.
    for port in range(1, 50 * 56 + 1):
        sender.originate(Flow(receiver.address, port=port))
    lab.run(140)
    lab.on_crossing = lab.crossings.append
    lab.run(2 * LIFETIME)
    assert {len(listed(s.packet)) for s in lab.seen("Srefresh")} == {2}
    assert len(lab.seen("Path")) <= 5  # They test whether the silent neighbour still has IDs.
    assert len(receiver.node.flows()) == 2800 and not lab.events(receiver, "path-removed")


def test_a_neighbour_without_the_extension_loses_no_state_and_gets_flat_lists():
    lab = Lab()
    sender, receiver = lab.line("hierarchical", "refresh-reduction", retry_interval=600)
    for port in (1, 2, 3):
        sender.originate(Flow(receiver.address, port=port))
    lab.run(180)
    lab.run(400)
    flat = [seen.packet for seen in lab.seen("Srefresh", sender, since=180)]
    assert {(RSVPMessageId in message, len(listed(message))) for message in flat} == {(False, 3)}
    lab.run(400)
    assert any(RSVPMessageId in seen.packet for seen in lab.seen("Srefresh", sender, since=580))
    assert bandwidths(sender) == [1000] * 3 and not lab.events(receiver, "path-removed")
