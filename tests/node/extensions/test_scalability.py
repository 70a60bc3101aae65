"""The scalability draft: negotiation (§11), Acks (§6) and weak refresh (§7)."""

import pytest

from scapy_rsvpext.layers import (
    RSVPCompactRefresh,
    RSVPCompressedList,
    RSVPDraftAck,
    RSVPDraftBundle,
    RSVPDraftMessageId,
    RSVPErrorSpec,
    RSVPInvalidateID,
    RSVPListDescriptor,
    RSVPMessageRequest,
    RSVPSession,
)
from scapy_rsvpext.node import Flow
from tests.node.by_hand import titles
from tests.node.extensions.draft_lab import (
    ALL,
    BASE,
    COMPRESSED,
    REJECTION,
    STRONG,
    ack,
    agreed,
    id_of,
    ids_in,
    listing,
    named,
)
from tests.node.lab import Lab, bandwidths
from tests.node.played import (
    DOWN,
    LIFETIME,
    NodeUnderTest,
    gaps,
    only,
    path,
    path_err,
    path_tear,
    resv,
    until,
)

# §2 and §11


@pytest.mark.parametrize(
    ("features", "flags"),
    [("base", 0x08), ("compressed", 0x0C), ("strong", 0x0A), ("order", 0x09), (ALL, 0x0F)],
)
def test_a_trigger_announces_the_extensions_and_each_sets_the_base_flag(features, flags):
    (sent,) = NodeUnderTest(features).originate(1)
    assert int(sent[RSVPDraftMessageId].flags) == flags


def test_each_trigger_has_a_new_id_in_the_same_epoch():
    dut = NodeUnderTest("base")
    sent = dut.originate(1, 2, wait=0.1) + dut.originate(1, bandwidth=5, wait=0.1)
    assert [id_of(message) - id_of(sent[0]) for message in sent] == [0, 1, 2]
    assert len({message[RSVPDraftMessageId].epoch for message in sent}) == 1


def test_ids_wrap_at_31_bits():
    sent = NodeUnderTest("base", first_message_id=2**31 - 1).originate(1, 2)
    assert list(map(id_of, sent)) == [2**31 - 1, 0]
    dut = NodeUnderTest("base")
    dut.up.send(path(1, named(2**31 - 1)))
    dut.up.send(path(1, named(0), rate=2000))
    dut.up.send(path(1, named(2**31 - 2), rate=3000))
    assert bandwidths(dut.node) == [2000]


@pytest.mark.parametrize("ours", [True, False])
@pytest.mark.parametrize("theirs", [True, False])
@pytest.mark.parametrize(("feature", "flag"), [("compressed", COMPRESSED), ("strong", STRONG)])
def test_an_extension_is_used_only_if_both_set_its_flag(feature, flag, ours, theirs):
    dut = agreed(feature if ours else "base", BASE | flag * theirs)
    refresh = next(iter(dut.down.wait(45)))
    used = RSVPCompressedList in refresh or refresh.title == "IDExchange"
    assert (used, ids_in([refresh])) == (ours and theirs, [dut.first_id])


def test_the_flags_of_each_message_id_replace_those_before():
    dut = agreed("compressed", BASE | COMPRESSED)
    sent = dut.down.send(resv(1, named(2, BASE), rate=500))
    assert [message.title for message in sent] == ["Ack", "CompactRefresh"]
    assert all(RSVPListDescriptor in message for message in sent)


def test_the_flags_in_an_ack_prove_no_more_than_the_base_extensions():
    dut = NodeUnderTest(ALL)
    (first,) = dut.originate(1)
    echo = first[RSVPDraftMessageId]
    dut.down.send(listing(RSVPDraftAck, [echo.message_id], echo.epoch, int(echo.flags)))
    assert RSVPListDescriptor in until(dut.down, "CompactRefresh")[0]


def test_other_flags_without_the_base_flag_agree_nothing():
    (answer,) = NodeUnderTest(ALL).up.send(path(1, named(1, COMPRESSED | STRONG)))
    assert answer.title == "Resv" and RSVPDraftMessageId not in answer


def test_a_plain_node_rejects_the_message_id():
    (error,) = NodeUnderTest("none").up.send(path(1, named(1)))
    assert (error[RSVPErrorSpec].error_code, error[RSVPErrorSpec].error_value) == REJECTION


def test_after_a_rejection_messages_are_plain_until_a_later_try():
    dut = NodeUnderTest("base", retry_interval=300)
    dut.originate(1)
    (again,) = dut.down.send(path_err(1, *REJECTION))
    assert again.title == "Path" and RSVPDraftMessageId not in again
    plain = dut.down.wait(299)
    assert set(titles(plain)) == {"Path"} and not any(RSVPDraftMessageId in m for m in plain)
    assert any(RSVPDraftMessageId in message for message in dut.down.wait(46))


def test_an_extended_message_ends_the_fall_back_at_once():
    dut = NodeUnderTest("base")
    dut.originate(1)
    dut.down.send(path_err(1, *REJECTION))
    assert titles(dut.down.send(resv(1, named(1)))) == ["Ack"]
    assert RSVPDraftMessageId in dut.originate(2)[0]


def test_flows_that_cross_come_up_at_once_with_a_plain_neighbour():
    lab = Lab()
    one, other = lab.line("base,refresh-reduction", "none")
    one.originate(Flow(other.address))
    other.originate(Flow(one.address))
    lab.run(0.1)
    assert bandwidths(one) == bandwidths(other) == [1000, 1000]


# §5 and §6


def test_one_ack_lists_all_the_messages_of_a_bundle():
    dut = NodeUnderTest("base", auto_reserve=False)
    bundle = RSVPDraftBundle(messages=[path(n, named(n)) for n in (50, 977, 2080)])
    (answer,) = dut.up.send(bundle)
    assert bytes(answer)[1] == 13
    assert bytes(answer)[8:].hex(" ", 4) == "00147601 08000007 00000032 000003d1 00000820"


def test_consecutive_ids_are_acknowledged_by_one_range():
    dut = NodeUnderTest("compressed", auto_reserve=False)
    messages = [path(n, named(n, BASE | COMPRESSED)) for n in range(100, 140)]
    (answer,) = dut.up.send(RSVPDraftBundle(messages=messages))
    assert bytes(answer)[-8:] == bytes([0, 0, 0, 100, 131, 0, 0, 39])


def test_a_list_holds_the_ids_of_one_epoch():
    dut = NodeUnderTest("base", auto_reserve=False)
    bundle = RSVPDraftBundle(messages=[path(1, named(1, epoch=7)), path(2, named(2, epoch=8))])
    lists = [answer[RSVPListDescriptor] for answer in dut.up.send(bundle)]
    assert sorted((each.epoch, list(each.ids)) for each in lists) == [(7, [1]), (8, [2])]


@pytest.mark.parametrize("form", [RSVPListDescriptor, RSVPCompressedList, RSVPDraftMessageId])
@pytest.mark.parametrize("right_epoch", [True, False])
def test_any_form_of_ack_in_our_epoch_ends_the_retransmissions(form, right_epoch):
    dut = agreed("compressed")
    (sent,) = dut.originate(2)
    value = {"message_id": id_of(sent)} if form is RSVPDraftMessageId else {"ids": [id_of(sent)]}
    answer = RSVPDraftAck(objects=[form(epoch=dut.epoch + (not right_epoch), **value)])
    resent = only(dut.down.send(answer, wait=5), "Path")
    assert list(map(id_of, resent)) == ([] if right_epoch else [id_of(sent)] * 2)


# §7


def test_only_acknowledged_ids_are_refreshed_by_list_and_the_others_whole():
    dut = agreed()
    second, third = dut.originate(2, 3)
    later = [message for _ in range(7) for message in dut.down.send(ack([second]), wait=20)]
    assert {message[RSVPSession].port for message in only(later, "Path")} == {3}
    assert {id_of(message) for message in only(later, "Path")} == {id_of(third)}
    lists = {tuple(ids_in([message])) for message in only(later, "CompactRefresh")}
    assert lists == {(dut.first_id, id_of(second))}
    assert all(15 <= gap <= 45.1 for gap in gaps(dut.sent("CompactRefresh")))


def test_one_list_refreshes_path_and_resv_state_and_what_it_leaves_out_times_out():
    dut = agreed()
    for number in (2, 3):
        dut.down.send(path(number, named(number), hop=DOWN, source=DOWN))
    for _ in range(8):
        answers = dut.down.send(listing(RSVPCompactRefresh, [1, 2]), wait=30)
        assert not only(answers, "MessageRequest")
    assert dut.ports() == [1, 2] and bandwidths(dut.node) == [1000, 1000]


def test_unknown_ids_are_asked_for_and_so_are_those_of_another_epoch():
    dut = NodeUnderTest("base", auto_reserve=False)
    dut.up.send(path(1, named(5)))
    (request,) = dut.up.send(listing(RSVPCompactRefresh, [4, 5, 6]))
    assert (bytes(request)[1], request.objects[0].epoch, ids_in([request])) == (15, 7, [4, 6])
    (request,) = dut.up.send(listing(RSVPCompactRefresh, [5], epoch=8))
    assert (request.objects[0].epoch, ids_in([request])) == (8, [5])


def test_a_request_is_answered_by_the_message_or_else_by_invalidate_id():
    dut = agreed()
    again, invalid = dut.down.send(listing(RSVPMessageRequest, [dut.first_id, 99], dut.epoch))
    assert (again.title, id_of(again)) == ("Path", dut.first_id)
    assert (bytes(invalid)[1], ids_in([invalid])) == (16, [99])


def test_ids_from_before_a_restart_are_invalidated_under_our_own_flags():
    dut = agreed(ALL)
    (invalid,) = dut.down.send(listing(RSVPMessageRequest, [dut.first_id], dut.epoch + 1))
    assert (invalid.title, ids_in([invalid])) == ("InvalidateID", [dut.first_id])
    assert int(invalid.objects[0].flags) == 0x0F


def test_invalidate_id_releases_the_state_of_its_sender_alone():
    dut = agreed()
    dut.up.send(path(2, named(1)))
    dut.down.send(listing(RSVPInvalidateID, [1], epoch=8))
    assert dut.node.node.reserved() == {DOWN: 1000}
    dut.down.send(listing(RSVPInvalidateID, [1]))
    assert (dut.node.node.reserved(), dut.ports()) == ({}, [1, 2])
    dut.up.send(listing(RSVPInvalidateID, [1]))
    assert dut.ports() == [1]


def test_a_teardown_is_acknowledged_and_an_overtaken_one_is_ignored():
    dut = NodeUnderTest("base", auto_reserve=False)
    dut.up.send(path(1, named(5)))
    assert dut.up.send(path_tear(1, named(4))) == [] and dut.ports() == [1]
    assert ids_in(dut.up.send(path_tear(1, named(6)))) == [6] and dut.ports() == []


@pytest.mark.parametrize("flags", [BASE, BASE | COMPRESSED])
@pytest.mark.parametrize("kind", [RSVPCompactRefresh, RSVPMessageRequest])
def test_a_range_of_16_million_unknown_ids_gets_one_packet_for_an_answer(kind, flags):
    dut = NodeUnderTest("compressed", auto_reserve=False)
    dut.up.send(path(1, named(1, flags)))
    start = dut.lab.now
    question = listing(kind, range(2, 2 + 2**24), 7, flags, RSVPCompressedList)
    assert len(question) == 24
    (answer,) = dut.up.send(question, wait=LIFETIME / 2)
    assert len(answer) <= (24 if flags & COMPRESSED else 1480)
    assert (len(dut.sent(since=start)), dut.ports()) == (1, [1])
