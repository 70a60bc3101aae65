"""Strong refresh (scalability draft §8)."""

from itertools import permutations

import pytest

from scapy_rsvpext.layers import (
    RSVPCompressedList,
    RSVPDraftAck,
    RSVPDraftBundle,
    RSVPDraftMessageId,
    RSVPIDExchange,
    RSVPListDescriptor,
    RSVPListId,
    RSVPSequence,
)
from scapy_rsvpext.node import Flow, Request
from tests.node.by_hand import titles
from tests.node.lab import Lab, bandwidths
from tests.node.played import LIFETIME, NodeUnderTest, gaps, only, path, resv, until

FLAGS, LAST = 0x0A, 0x80


def part(list_id, number, ids, last=False, flags=FLAGS, form=RSVPListDescriptor):
    name = RSVPListId(flags=flags, epoch=7, list_id=list_id)
    position = RSVPSequence(flags=LAST * last, sequence=number)
    return RSVPIDExchange(objects=[name, position, form(flags=flags, epoch=7, ids=ids)])


def holding(*numbers, features="strong"):
    dut = NodeUnderTest(features, auto_reserve=False)
    for number in numbers:
        dut.up.send(path(number, RSVPDraftMessageId(flags=FLAGS, epoch=7, message_id=number)))
    return dut


@pytest.fixture
def sending():
    """The node has 120 acknowledged Paths, and an MTU that holds 50 IDs."""
    dut = NodeUnderTest("strong", mtu=256)
    names = [sent[RSVPDraftMessageId] for sent in dut.originate(*range(1, 121))]
    dut.ids, dut.epoch = [name.message_id for name in names], names[0].epoch
    answer = RSVPDraftAck(objects=[RSVPListDescriptor(epoch=dut.epoch, ids=dut.ids)])
    dut.down.send(RSVPDraftBundle(messages=[resv(1, RSVPDraftMessageId(flags=FLAGS)), answer]))
    return dut


def test_a_sequence_has_one_list_id_counts_from_zero_and_marks_its_last(sending):
    parts = until(sending.down, "IDExchange")
    assert [bytes(each)[1] for each in parts] == [17] * 3
    positions = [(each[RSVPSequence].sequence, int(each[RSVPSequence].flags)) for each in parts]
    assert positions == [(0, 0), (1, 0), (2, LAST)]
    assert len({bytes(each[RSVPListId]) for each in parts}) == 1
    assert parts[0][RSVPListId].epoch == sending.epoch
    assert [n for each in parts for n in each[RSVPListDescriptor].ids] == sending.ids
    assert max(map(len, parts)) <= 256 - 20


def test_an_acknowledged_sequence_is_not_sent_again_until_the_next_period(sending):
    first, *_ = until(sending.down, "IDExchange")
    assert sending.down.send(RSVPDraftAck(objects=[first[RSVPListId].copy()]), wait=14) == []
    assert len(until(sending.down, "IDExchange")) == 3


def test_without_an_ack_all_is_sent_again_under_a_new_list_id_and_at_last_weakly(sending):
    sent = until(sending.down, "IDExchange") + sending.down.wait(5)
    assert titles(sent) == ["IDExchange"] * 9 + ["CompactRefresh"] * 3
    assert len({each[RSVPListId].list_id for each in sent[:9]}) == 3
    assert gaps(sending.sent("IDExchange")[::3]) == pytest.approx([0.5, 1], abs=0.11)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_parts_in_any_order_get_one_ack_when_all_have_come(order):
    dut = holding(1, 2, 3)
    answers = [dut.up.send(part(9, n, [n + 1], last=n == 2)) for n in order]
    assert list(map(titles, answers)) == [[], [], ["Ack"]]
    name = answers[2][0][RSVPListId]
    assert (name.epoch, name.list_id) == (7, 9)


def test_a_sequence_number_that_has_come_already_is_ignored():
    dut = holding(1, 2)
    assert dut.up.send(part(9, 0, [1])) == dut.up.send(part(9, 0, [77])) == []
    assert titles(dut.up.send(part(9, 1, [2], last=True))) == ["Ack"]
    assert dut.up.send(part(9, 1, [2], last=True)) == []


def test_an_incomplete_sequence_refreshes_nothing_and_is_forgotten():
    dut = holding(1, 2)
    dut.up.wait(100)
    assert dut.up.send(part(9, 0, [1]), wait=30) == []
    assert dut.up.send(part(9, 1, [2], last=True), wait=LIFETIME - 130) == []
    assert dut.ports() == []


def test_parts_of_different_sequences_do_not_mix():
    dut = holding(1, 2)
    assert dut.up.send(part(9, 0, [1])) == dut.up.send(part(10, 1, [2], last=True)) == []
    (answer,) = dut.up.send(part(10, 0, [1]))
    assert answer[RSVPListId].list_id == 10


def test_a_match_refreshes_and_both_kinds_of_mismatch_are_asked_for():
    dut = holding(1, 3)
    dut.up.wait(100)
    answers = dut.up.send(part(9, 0, [1, 2], last=True), wait=100)
    assert titles(answers) == ["Ack", "MessageRequest"]
    assert list(answers[1][RSVPListDescriptor].ids) == [2, 3]
    assert dut.ports() == [1]


def test_the_verified_flags_are_cleared_for_the_next_sequence():
    dut = holding(1, 2)
    assert titles(dut.up.send(part(9, 0, [1, 2], last=True))) == ["Ack"]
    _, request = dut.up.send(part(10, 0, [1], last=True))
    assert list(request[RSVPListDescriptor].ids) == [2]


@pytest.mark.parametrize(("features", "flags"), [("base", FLAGS), ("strong", 0x08)])
def test_an_exchange_that_was_not_agreed_is_ignored(features, flags):
    assert holding(1, features=features).up.send(part(9, 0, [1], True, flags)) == []


@pytest.mark.parametrize("left", [0, 1])
def test_state_whose_teardown_was_lost_goes_within_a_period(left):
    lab = Lab()
    sender, receiver = lab.line("strong", "strong")
    for port in range(left + 1):
        sender.originate(Flow(receiver.address, port=port + 1))
    lab.run(50)
    lab.lose(sender, receiver, "PathTear")
    sender.withdraw(Flow(receiver.address, port=1))
    lab.run(46)
    assert len(receiver.node.flows()) == left
    assert [event.detail for event in lab.events(receiver, "path-removed")] == ["invalidated"]


def test_long_lists_keep_state_under_loss_duplicates_and_reordering():
    lab = Lab()
    sender, receiver = lab.line("strong", "strong", mtu=256)
    for port in range(1, 201):
        sender.originate(Flow(receiver.address, port=port))
    lab.run(5)
    lab.connect(sender, receiver, loss=0.15, duplicates=0.2, jitter=0.05)
    lab.run(600)
    assert bandwidths(sender) == [1000] * 200
    assert not lab.events(receiver, "path-removed") and not lab.events(sender, "down")
    assert not lab.seen("Path", since=5)


def test_a_refused_increase_leaves_the_reservation_in_place():
    lab = Lab()
    sender, receiver = lab.line("strong", "strong", capacity=5000)
    for port in (1, 2):
        sender.originate(Flow(receiver.address, port=port))
    lab.run(5)
    receiver.reserve(Flow(receiver.address, port=1), Request(bandwidth=9000))
    lab.run(3 * LIFETIME)
    assert bandwidths(sender) == [1000, 1000] and not lab.events(sender, "down")


def test_an_exchange_that_never_ends_gets_no_answer_and_leaves_little_behind():
    dut = holding(1)
    endless = bytearray(bytes(part(9, 0, [5])))
    endless[2:4] = b"\0\0"
    for number in range(4200):
        endless[25:28] = number.to_bytes(3)
        dut.up.send(endless, wait=0)
    assert dut.up.wait(1) == []
    assert dut.node.node.counters["dropped limit"] == 4200 - 4096
    assert titles(dut.up.send(part(10, 0, [1], last=True))) == ["Ack"]


def test_only_a_few_unfinished_sequences_are_kept():
    dut = holding(1)
    for list_id in range(100):
        dut.up.send(part(list_id, 0, [1]), wait=0)
    assert dut.up.send(part(0, 1, [], last=True)) == []
    assert titles(dut.up.send(part(99, 1, [1], last=True))) == ["Ack"]


@pytest.mark.parametrize(("flags", "most"), [(FLAGS, 1480), (FLAGS | 0x04, 24)])
def test_an_exchange_of_16_million_unknown_ids_gets_a_small_request(flags, most):
    dut = holding(1, features="strong,compressed")
    question = part(9, 0, range(1, 2**24), True, flags, RSVPCompressedList)
    (request,) = only(dut.up.send(question), "MessageRequest")
    assert len(request) <= most
