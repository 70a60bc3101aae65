"""The scalability draft: negotiation (§11), bundling (§4), Acks (§6), weak refresh (§7), order."""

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
    RSVPSenderTemplate,
    RSVPSession,
)
from scapy_rsvpext.node import Flow
from tests.node.by_hand import titles
from tests.node.lab import Lab, bandwidths
from tests.node.played import (
    DOWN,
    LIFETIME,
    UP,
    Bench,
    gaps,
    only,
    path,
    path_err,
    path_tear,
    resv,
    resv_tear,
    until,
)

URGENT, BASE, COMPRESSED, STRONG, ORDER = 0x10, 0x08, 0x04, 0x02, 0x01
ALL = "base,compressed,strong,order"
#: RFC 2205 appendix B: "unknown object class", with the Class-Num and C-Type of MESSAGE_ID.
REJECTION = (13, 117 << 8 | 1)


def named(number, flags=BASE, epoch=7):
    return RSVPDraftMessageId(flags=flags, epoch=epoch, message_id=number)


def listing(kind, ids, epoch=7, flags=BASE, form=RSVPListDescriptor):
    return kind(objects=[form(flags=flags, epoch=epoch, ids=ids)])


def id_of(message):
    return message[RSVPDraftMessageId].message_id


def ids_in(messages):
    return sorted(number for message in messages for number in message.objects[-1].ids)


def ack(messages):
    epoch = messages[0][RSVPDraftMessageId].epoch
    return listing(RSVPDraftAck, sorted(map(id_of, messages)), epoch)


def agreed(features="base", flags=BASE, **settings):
    """The node has sent flow 1, and its next hop has answered after one round trip."""
    bench = Bench(features, **settings)
    (first,) = bench.originate(1, wait=settings.get("delay", 0.001))
    bench.epoch, bench.first_id = first[RSVPDraftMessageId].epoch, id_of(first)
    bench.down.send(RSVPDraftBundle(messages=[ack([first]), resv(1, named(1, flags))]), wait=3)
    return bench


# §2 and §11


@pytest.mark.parametrize(
    ("features", "flags"),
    [("base", 0x08), ("compressed", 0x0C), ("strong", 0x0A), ("order", 0x09), (ALL, 0x0F)],
)
def test_a_trigger_announces_the_extensions_and_each_sets_the_base_flag(features, flags):
    (sent,) = Bench(features).originate(1)
    assert int(sent[RSVPDraftMessageId].flags) == flags


def test_each_trigger_has_a_new_id_in_the_same_epoch():
    bench = Bench("base")
    sent = bench.originate(1, 2, wait=0.1) + bench.originate(1, bandwidth=5, wait=0.1)
    assert [id_of(message) - id_of(sent[0]) for message in sent] == [0, 1, 2]
    assert len({message[RSVPDraftMessageId].epoch for message in sent}) == 1


def test_ids_wrap_at_31_bits():
    sent = Bench("base", first_message_id=2**31 - 1).originate(1, 2)
    assert list(map(id_of, sent)) == [2**31 - 1, 0]
    bench = Bench("base")
    bench.up.send(path(1, named(2**31 - 1)))
    bench.up.send(path(1, named(0), rate=2000))
    bench.up.send(path(1, named(2**31 - 2), rate=3000))
    assert bandwidths(bench.node) == [2000]


@pytest.mark.parametrize("ours", [True, False])
@pytest.mark.parametrize("theirs", [True, False])
@pytest.mark.parametrize(("feature", "flag"), [("compressed", COMPRESSED), ("strong", STRONG)])
def test_an_extension_is_used_only_if_both_set_its_flag(feature, flag, ours, theirs):
    bench = agreed(feature if ours else "base", BASE | flag * theirs)
    refresh = next(iter(bench.down.wait(45)))
    used = RSVPCompressedList in refresh or refresh.title == "IDExchange"
    assert (used, ids_in([refresh])) == (ours and theirs, [bench.first_id])


def test_the_flags_of_each_message_id_replace_those_before():
    bench = agreed("compressed", BASE | COMPRESSED)
    (answer,) = bench.down.send(resv(1, named(2, BASE), rate=500))
    assert RSVPListDescriptor in answer


def test_the_flags_in_an_ack_prove_no_more_than_the_base_extensions():
    bench = Bench(ALL)
    (first,) = bench.originate(1)
    echo = first[RSVPDraftMessageId]
    bench.down.send(listing(RSVPDraftAck, [echo.message_id], echo.epoch, int(echo.flags)))
    assert RSVPListDescriptor in until(bench.down, "CompactRefresh")[0]


def test_other_flags_without_the_base_flag_agree_nothing():
    (answer,) = Bench(ALL).up.send(path(1, named(1, COMPRESSED | STRONG)))
    assert answer.title == "Resv" and RSVPDraftMessageId not in answer


def test_a_plain_node_rejects_the_message_id():
    (error,) = Bench("none").up.send(path(1, named(1)))
    assert (error[RSVPErrorSpec].error_code, error[RSVPErrorSpec].error_value) == REJECTION


def test_after_a_rejection_messages_are_plain_until_a_later_try():
    bench = Bench("base", retry_interval=300)
    bench.originate(1)
    (again,) = bench.down.send(path_err(1, *REJECTION))
    assert again.title == "Path" and RSVPDraftMessageId not in again
    plain = bench.down.wait(299)
    assert set(titles(plain)) == {"Path"} and not any(RSVPDraftMessageId in m for m in plain)
    assert any(RSVPDraftMessageId in message for message in bench.down.wait(46))


def test_an_extended_message_ends_the_fall_back_at_once():
    bench = Bench("base")
    bench.originate(1)
    bench.down.send(path_err(1, *REJECTION))
    assert titles(bench.down.send(resv(1, named(1)))) == ["Ack"]
    assert RSVPDraftMessageId in bench.originate(2)[0]


def test_flows_that_cross_come_up_at_once_with_a_plain_neighbour():
    lab = Lab()
    one, other = lab.line("base,refresh-reduction", "none")
    one.originate(Flow(other.address))
    other.originate(Flow(one.address))
    lab.run(0.1)
    assert bandwidths(one) == bandwidths(other) == [1000, 1000]


# §4


@pytest.mark.parametrize(("round_trip", "td"), [(0.04, 0.01), (0.2, 0.05), (0.48, 0.1)])
def test_messages_wait_a_quarter_of_the_round_trip_and_100_ms_at_most(round_trip, td):
    bench = agreed(delay=round_trip / 2)
    start = bench.lab.now
    bench.originate(2, wait=td / 2)
    bench.originate(3, wait=td)
    (bundle,) = bench.sent("Bundle", start)
    assert bundle.time - start == pytest.approx(td)
    assert titles(bundle.message.messages) == ["Path", "Path"]
    assert (bundle.datagram.dst, bundle.datagram.router_alert) == (DOWN, False)


def test_td_is_100_ms_while_the_round_trip_is_unknown():
    bench = Bench("base", auto_reserve=False)
    bench.up.send(path(1, named(1)), wait=1)
    bench.up.send(path(2, named(2)))
    assert [seen.time for seen in bench.sent("Ack")] == pytest.approx([0.001, 1.101])


def test_a_delayed_ack_does_not_inflate_td():
    lab = Lab()
    sender, transit, receiver = lab.line("base", "base", "base", link={"delay": 0.02})
    sender.originate(Flow(receiver.address))
    lab.run(5)
    receiver.release(Flow(receiver.address))
    lab.run(1)
    (first,), (second,) = lab.seen("ResvTear", receiver), lab.seen("ResvTear", transit)
    assert (first.time, second.time) == pytest.approx((5.01, 5.04))


def test_a_bundle_leaves_as_soon_as_it_fills_the_mtu():
    bench = agreed(delay=0.2, mtu=576)
    start = bench.lab.now
    bench.originate(*range(2, 12), wait=0.3)
    paths = bench.sent("Path", start)
    size = len(paths[0].message.wire)
    each = (576 - 20 - 8) // size
    full = 9 // each * each
    assert [seen.time - start for seen in paths] == pytest.approx([0] * full + [0.1] * (10 - full))
    assert max(len(seen.datagram.payload) for seen in paths) == 8 + each * size


def test_an_urgent_message_leaves_at_once_and_takes_those_that_wait():
    bench = agreed(delay=0.2)
    start = bench.lab.now
    bench.originate(2, wait=0.01)
    sent = bench.originate(3, urgent=True)
    assert [seen.time - start for seen in bench.sent("Path", start)] == pytest.approx([0.01, 0.01])
    assert [int(message[RSVPDraftMessageId].flags) for message in sent] == [BASE, BASE | URGENT]


@pytest.mark.parametrize("max_delay", [0.1, 0])
@pytest.mark.parametrize("urgent", [True, False])
def test_the_urgent_bit_goes_hop_by_hop_in_the_four_state_messages_only(urgent, max_delay):
    lab = Lab()
    hosts = lab.line("base", "base", "base", link={"delay": 0.02}, max_delay=max_delay)
    flow = Flow(hosts[2].address, urgent=urgent)
    for act in (hosts[0].originate, hosts[2].release, hosts[0].withdraw):
        act(flow)
        lab.run(1)
    for title in ("Path", "Resv", "ResvTear", "PathTear"):
        hops = lab.seen(title)
        assert [bool(s.packet[RSVPDraftMessageId].flags & URGENT) for s in hops] == [urgent] * 2
        assert gaps(hops) == pytest.approx([0.02]) or not urgent
    assert not any(seen.packet.objects[0].flags & URGENT for seen in lab.seen("Ack"))


def test_an_error_caused_by_an_urgent_message_is_not_urgent():
    bench = agreed(capacity=1000)
    (error,) = only(bench.down.send(resv(1, named(2, BASE | URGENT), rate=2000)), "ResvErr")
    assert int(error[RSVPDraftMessageId].flags) == BASE


def test_a_message_without_an_id_is_urgent():
    bench = agreed(delay=0.2)
    start = bench.lab.now
    bench.up.send(path(2, to=DOWN), DOWN)
    (forwarded,) = bench.sent("Path", start)
    assert forwarded.time - start == pytest.approx(0.001)
    assert forwarded.packet[RSVPDraftMessageId].flags & URGENT


# §5 and §6


def test_one_ack_lists_all_the_messages_of_a_bundle():
    bench = Bench("base", auto_reserve=False)
    bundle = RSVPDraftBundle(messages=[path(n, named(n)) for n in (50, 977, 2080)])
    (answer,) = bench.up.send(bundle)
    assert bytes(answer)[1] == 13
    assert bytes(answer)[8:].hex(" ", 4) == "00147601 08000007 00000032 000003d1 00000820"


def test_consecutive_ids_are_acknowledged_by_one_range():
    bench = Bench("compressed", auto_reserve=False)
    messages = [path(n, named(n, BASE | COMPRESSED)) for n in range(100, 140)]
    (answer,) = bench.up.send(RSVPDraftBundle(messages=messages))
    assert bytes(answer)[-8:] == bytes([0, 0, 0, 100, 131, 0, 0, 39])


def test_a_list_holds_the_ids_of_one_epoch():
    bench = Bench("base", auto_reserve=False)
    bundle = RSVPDraftBundle(messages=[path(1, named(1, epoch=7)), path(2, named(2, epoch=8))])
    lists = [answer[RSVPListDescriptor] for answer in bench.up.send(bundle)]
    assert sorted((each.epoch, list(each.ids)) for each in lists) == [(7, [1]), (8, [2])]


@pytest.mark.parametrize("form", [RSVPListDescriptor, RSVPCompressedList, RSVPDraftMessageId])
@pytest.mark.parametrize("right_epoch", [True, False])
def test_any_form_of_ack_in_our_epoch_ends_the_retransmissions(form, right_epoch):
    bench = agreed("compressed")
    (sent,) = bench.originate(2)
    value = {"message_id": id_of(sent)} if form is RSVPDraftMessageId else {"ids": [id_of(sent)]}
    answer = RSVPDraftAck(objects=[form(epoch=bench.epoch + (not right_epoch), **value)])
    resent = only(bench.down.send(answer, wait=5), "Path")
    assert list(map(id_of, resent)) == ([] if right_epoch else [id_of(sent)] * 2)


# §7


def test_only_acknowledged_ids_are_refreshed_by_list_and_the_others_whole():
    bench = agreed()
    second, third = bench.originate(2, 3)
    later = bench.down.send(ack([second]), wait=140)
    assert {message[RSVPSession].port for message in only(later, "Path")} == {3}
    assert {id_of(message) for message in only(later, "Path")} == {id_of(third)}
    lists = {tuple(ids_in([message])) for message in only(later, "CompactRefresh")}
    assert lists == {(bench.first_id, id_of(second))}
    assert all(15 <= gap <= 45.1 for gap in gaps(bench.sent("CompactRefresh")))


def test_one_list_refreshes_path_and_resv_state_and_what_it_leaves_out_times_out():
    bench = agreed()
    for number in (2, 3):
        bench.down.send(path(number, named(number), hop=DOWN, source=DOWN))
    for _ in range(8):
        answers = bench.down.send(listing(RSVPCompactRefresh, [1, 2]), wait=30)
        assert not only(answers, "MessageRequest")
    assert bench.ports() == [1, 2] and bandwidths(bench.node) == [1000, 1000]


def test_unknown_ids_are_asked_for_and_so_are_those_of_another_epoch():
    bench = Bench("base", auto_reserve=False)
    bench.up.send(path(1, named(5)))
    (request,) = bench.up.send(listing(RSVPCompactRefresh, [4, 5, 6]))
    assert (bytes(request)[1], request.objects[0].epoch, ids_in([request])) == (15, 7, [4, 6])
    (request,) = bench.up.send(listing(RSVPCompactRefresh, [5], epoch=8))
    assert (request.objects[0].epoch, ids_in([request])) == (8, [5])


def test_a_request_is_answered_by_the_message_or_else_by_invalidate_id():
    bench = agreed()
    again, invalid = bench.down.send(listing(RSVPMessageRequest, [bench.first_id, 99], bench.epoch))
    assert (again.title, id_of(again)) == ("Path", bench.first_id)
    assert (bytes(invalid)[1], ids_in([invalid])) == (16, [99])


def test_ids_from_before_a_restart_are_invalidated_under_our_own_flags():
    bench = agreed(ALL)
    (invalid,) = bench.down.send(listing(RSVPMessageRequest, [bench.first_id], bench.epoch + 1))
    assert (invalid.title, ids_in([invalid])) == ("InvalidateID", [bench.first_id])
    assert int(invalid.objects[0].flags) == 0x0F


def test_invalidate_id_releases_the_state_of_its_sender_alone():
    bench = agreed()
    bench.up.send(path(2, named(1)))
    bench.down.send(listing(RSVPInvalidateID, [1], epoch=8))
    assert bench.node.node.reserved() == {DOWN: 1000}
    bench.down.send(listing(RSVPInvalidateID, [1]))
    assert (bench.node.node.reserved(), bench.ports()) == ({}, [1, 2])
    bench.up.send(listing(RSVPInvalidateID, [1]))
    assert bench.ports() == [1]


def test_a_teardown_is_acknowledged_and_an_overtaken_one_is_ignored():
    bench = Bench("base", auto_reserve=False)
    bench.up.send(path(1, named(5)))
    assert bench.up.send(path_tear(1, named(4))) == [] and bench.ports() == [1]
    assert ids_in(bench.up.send(path_tear(1, named(6)))) == [6] and bench.ports() == []


@pytest.mark.parametrize("flags", [BASE, BASE | COMPRESSED])
@pytest.mark.parametrize("kind", [RSVPCompactRefresh, RSVPMessageRequest])
def test_a_range_of_16_million_unknown_ids_gets_one_packet_for_an_answer(kind, flags):
    bench = Bench("compressed", auto_reserve=False)
    bench.up.send(path(1, named(1, flags)))
    start = bench.lab.now
    question = listing(kind, range(2, 2 + 2**24), 7, flags, RSVPCompressedList)
    assert len(question) == 24
    (answer,) = bench.up.send(question, wait=LIFETIME / 2)
    assert len(answer) <= (24 if flags & COMPRESSED else 1480)
    assert (len(bench.sent(since=start)), bench.ports()) == (1, [1])


# §9 and §10


def burst(features, flags):
    """What the node sends to one neighbour when all kinds of message fall into one Td."""
    bench = agreed(features, flags, delay=0.2)
    theirs = {port: Flow(bench.node.address, port=port) for port in (20, 21, 22, 23)}
    for port, flow in theirs.items():
        bench.down.send(path(port, named(port, flags), hop=DOWN, source=DOWN), wait=0)
        if port > 21:
            bench.node.release(flow)
    bench.originate(8, 9, wait=9)
    bench.withdraw(9, 8, wait=0)
    for port, source_port in ((4, 1), (3, 2), (3, 1)):
        bench.originate(port, source_port=source_port, wait=0)
    for port in (23, 22):
        bench.node.reserve(theirs[port])
    for port in (21, 20):
        bench.node.release(theirs[port])
    return [m for m in bench.down.wait(0.35) if RSVPSession in m]


def test_messages_go_by_type_then_session_then_sender():
    sent = burst("order", BASE | ORDER)
    assert [(m.title, m[RSVPSession].port) for m in sent] == [
        *[("ResvTear", 20), ("ResvTear", 21), ("Resv", 22), ("Resv", 23)],
        *[("Path", 3), ("Path", 3), ("Path", 4), ("PathTear", 8), ("PathTear", 9)],
    ]
    assert [m[RSVPSenderTemplate].port for m in only(sent, "Path")[:2]] == [1, 2]


@pytest.mark.parametrize(("features", "flags"), [("order", BASE), ("base", BASE | ORDER)])
def test_messages_are_ordered_only_if_both_set_the_flag(features, flags):
    assert [m[RSVPSession].port for m in burst(features, flags)] == [9, 8, 4, 3, 3, 23, 22, 21, 20]


def test_addresses_are_ordered_as_numbers_and_before_protocol_and_port():
    bench = agreed("order", BASE | ORDER, routes={"198.51.100.0/24": DOWN})
    wanted = [("198.51.100.9", 6, 9), ("198.51.100.9", 17, 2), ("198.51.100.10", 6, 1)]
    for address, protocol, port in reversed(wanted):
        bench.node.originate(Flow(address, protocol=protocol, port=port))
    sessions = [message[RSVPSession] for message in bench.down.wait(0.2)]
    assert [(s.destination, s.protocol, s.port) for s in sessions] == wanted


def test_ordering_does_not_undo_the_later_of_two_messages_about_one_flow():
    lab = Lab()
    sender, receiver = lab.line("order", "order", link={"delay": 0.1})
    kept, released = Flow(receiver.address, port=1), Flow(receiver.address, port=2)
    sender.originate(kept)
    sender.originate(released)
    lab.run(5)
    sender.withdraw(kept)
    sender.originate(kept)
    for act in (receiver.release, receiver.reserve, receiver.release):
        act(released)
    lab.run(50)
    assert {flow.session[-1]: flow.bandwidth for flow in sender.node.flows()} == {
        "1": 1000,
        "2": None,
    }


def test_a_resv_tear_from_the_next_hop_goes_upstream_with_a_new_id():
    bench = agreed()
    bench.up.send(path(2, named(1), to=DOWN), DOWN)
    bench.down.send(resv(2, named(2), source=UP))
    (request,) = only(bench.up.wait(0), "Resv")
    bench.down.send(resv_tear(2, named(3), source=UP), wait=0.15)
    (tear,) = only(bench.up.wait(0), "ResvTear")
    assert id_of(tear) > id_of(request)


@pytest.mark.parametrize("failed", [True, False])
def test_a_route_change_moves_many_flows_in_few_packets_and_moves_them_back(failed):
    lab = Lab()
    r1, r2, r3, r4 = (lab.add_node(f"192.0.2.{n}", features=ALL) for n in (1, 2, 3, 4))
    lab.connect(r1, r2, r4, r3, r1, delay=0.01)
    r1.set_route(r4.address, r2.address)
    # One flow on the other route, so that its nodes have agreed on their flags.
    r1.originate(Flow(r3.address))
    r3.originate(Flow(r4.address, port=999))
    for port in range(1, 61):
        r1.originate(Flow(r4.address, port=port))
    lab.run(5)
    if failed:
        r2.crash()
    r1.set_route(r4.address, r3.address)
    lab.run(1)
    assert r1.node.reserved() == {r3.address: 61_000} and r3.node.reserved() == {r4.address: 61_000}
    paths = lab.seen("Path", r1, r3, since=5)
    assert len(paths) == 60 and len({id(seen.datagram) for seen in paths}) <= 7
    assert [seen.packet[RSVPSession].port for seen in paths] == list(range(1, 61))
    assert len(lab.seen("Ack", r3, r1, since=5)) <= 7
    assert failed or r2.node.flows() == []
    lab.run(45)
    (refresh, *_) = lab.seen("IDExchange", r1, r3, since=6)
    assert len(ids_in([refresh.packet])) == 61 and len(refresh.message.wire) <= 48
    r2.restart()
    r1.set_route(r4.address, r2.address)
    lab.run(1)
    assert r2.node.reserved() == {r4.address: 60_000} and r3.node.reserved() == {r4.address: 1000}
