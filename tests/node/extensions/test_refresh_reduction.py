"""RFC 2961, against a neighbour that is played by hand."""

import pytest

from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers import (
    RSVPAck,
    RSVPBundle,
    RSVPErrorSpec,
    RSVPMessageId,
    RSVPMessageIdAck,
    RSVPMessageIdList,
    RSVPMessageIdNack,
    RSVPSession,
    RSVPSrefresh,
)
from scapy_rsvpext.node import Flow
from tests.node.by_hand import titles
from tests.node.extensions.rfc2961_lab import id_of, named, reply
from tests.node.lab import Lab, bandwidths
from tests.node.played import (
    DOWN,
    LIFETIME,
    NODE,
    UP,
    NodeUnderTest,
    gaps,
    only,
    path,
    path_err,
    path_tear,
    resv,
    until,
    while_alive,
)

FEATURE = "refresh-reduction"


def replies(messages, kind=RSVPMessageIdAck):
    return [(o.epoch, o.message_id) for m in messages for o in m.objects if type(o) is kind]


def summary(ids, epoch=7):
    return RSVPSrefresh(flags=1, objects=[RSVPMessageIdList(epoch=epoch, ids=ids)])


def acknowledged(*ports, **settings):
    dut = NodeUnderTest(FEATURE, **settings)
    dut.paths = dut.originate(*ports)
    dut.down.send(reply(dut.paths))
    return dut


def test_every_message_has_the_flag_and_acks_come_before_the_id():
    (answer,) = NodeUnderTest(FEATURE).up.send(path(1, named(5), flags=1))
    assert (answer.title, bytes(answer)[0]) == ("Resv", 0x11)
    assert [item.class_num for item in answer.objects[:3]] == [24, 23, 1]
    assert replies([answer]) == [(7, 5)]


def test_an_ack_goes_to_the_rsvp_hop_and_carries_no_id():
    dut = NodeUnderTest(FEATURE, auto_reserve=False)
    dut.up.host.send(Datagram("198.51.100.1", NODE, bytes(path(1, named(5), flags=1))))
    (answer,) = dut.up.wait(0.1)
    assert bytes(answer)[8:].hex(" ", 4) == "000c1801 00000007 00000005"
    assert (bytes(answer)[1], dut.sent()[0].datagram.dst) == (13, UP)


def test_an_id_is_not_acknowledged_unless_that_is_desired():
    assert replies(NodeUnderTest(FEATURE).up.send(path(1, named(5, flags=0), flags=1))) == []


def test_a_malformed_message_is_not_acknowledged():
    broken = path(1, named(5), flags=1)
    broken.objects = broken.objects[:-1]
    assert NodeUnderTest(FEATURE).up.send(broken) == []


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [0.5, 1]),
        (
            {"retransmit_interval": 0.2, "retransmit_backoff": 0.5, "retry_limit": 4},
            [0.2, 0.3, 0.45],
        ),
    ],
)
def test_retransmission_backs_off_by_delta_up_to_the_retry_limit(settings, expected):
    dut = acknowledged(1, **settings)
    start = dut.lab.now
    sent = dut.originate(2, wait=14)
    assert gaps(dut.sent("Path", start)) == pytest.approx(expected)
    assert len({bytes(message) for message in only(sent, "Path")}) == 1


def test_a_teardown_is_retransmitted_until_acknowledged():
    dut = acknowledged(1)
    tears = dut.withdraw(1, wait=0.6)
    assert titles(tears) == ["PathTear"] * 2 and id_of(tears[0]) > id_of(dut.paths[0])
    assert dut.down.send(reply(tears), wait=100) == []


def test_a_change_gets_a_greater_id_and_ends_the_old_retransmissions():
    dut = NodeUnderTest(FEATURE)
    (old,) = dut.originate(1)
    assert set(map(id_of, dut.originate(1, bandwidth=5, wait=2))) == {id_of(old) + 1}


def test_an_error_is_an_implicit_acknowledgment():
    dut = NodeUnderTest(FEATURE)
    dut.originate(1)
    assert dut.down.send(path_err(1, 24, 5, flags=1), wait=10) == []


@pytest.mark.parametrize(
    ("first", "second", "epoch", "taken"),
    [
        (5, 6, 7, True),
        (5, 4, 7, False),
        (5, 4, 8, True),
        (2**32 - 1, 0, 7, True),
        (0, 2**32 - 1, 7, False),
    ],
)
def test_an_older_id_of_the_same_epoch_is_dropped_in_silence(first, second, epoch, taken):
    dut = NodeUnderTest(FEATURE)
    dut.up.send(path(1, named(first), flags=1))
    answers = dut.up.send(path(1, named(second, epoch), flags=1, rate=2000), wait=0.1)
    assert replies(answers) == [(epoch, second)] * taken
    assert bandwidths(dut.node) == [2000 if taken else 1000]


def test_an_older_id_is_in_order_if_it_is_about_other_state():
    dut = NodeUnderTest(FEATURE)
    dut.up.send(path(1, named(5), flags=1))
    dut.up.send(path(2, named(4), flags=1))
    dut.up.send(path_tear(1, named(3), flags=1))
    assert dut.ports() == [1, 2]


def test_the_id_of_a_refused_change_still_tells_what_is_older():
    dut = acknowledged(1, capacity=3000)
    for number, rate in ((1, 1000), (3, 9000), (2, 2000)):
        dut.down.send(resv(1, named(number), rate=rate, flags=1))
    assert bandwidths(dut.node) == [1000]


def test_our_ids_wrap_at_32_bits():
    dut = acknowledged(1, 2, first_message_id=2**32 - 1)
    assert list(map(id_of, dut.paths)) == [2**32 - 1, 0]
    assert sorted(until(dut.down, "Srefresh")[0][RSVPMessageIdList].ids) == [0, 2**32 - 1]


def test_a_restart_changes_the_epoch():
    dut = acknowledged(1)
    dut.node.restart()
    assert dut.originate(1)[0][RSVPMessageId].epoch != dut.paths[0][RSVPMessageId].epoch


def test_a_neighbours_new_epoch_brings_our_paths_and_reservations_again():
    dut = acknowledged(1)
    theirs = {"hop": DOWN, "source": DOWN, "flags": 1}
    dut.down.send(reply(dut.down.send(path(2, named(1), **theirs))))
    answers = dut.down.send(path(2, named(1, epoch=8), **theirs))
    assert {"Path", "Resv"} <= set(titles(answers))


def test_srefresh_takes_the_place_of_refreshes_and_keeps_their_period():
    dut = acknowledged(1, 2)
    later = while_alive(dut.down, 600)
    assert set(titles(later)) == {"Srefresh"}
    lists = {(m[RSVPMessageIdList].epoch, *m[RSVPMessageIdList].ids) for m in later}
    assert lists == {(dut.paths[0][RSVPMessageId].epoch, *map(id_of, dut.paths))}
    seen = dut.sent("Srefresh")
    assert all(15 <= gap <= 45 for gap in gaps(seen)) and len(seen) >= 13
    assert {(s.datagram.src, s.datagram.dst, s.datagram.router_alert) for s in seen} == {
        (NODE, DOWN, False)
    }


def test_srefresh_keeps_the_state_that_it_names_and_nacks_the_rest():
    dut = NodeUnderTest(FEATURE, auto_reserve=False)
    for number in (1, 2):
        dut.up.send(path(number, named(number), flags=1), wait=50)
    assert replies(dut.up.send(summary([1, 9])), RSVPMessageIdNack) == [(7, 9)]
    assert replies(dut.up.send(summary([2], epoch=8)), RSVPMessageIdNack) == [(8, 2)]
    assert replies(dut.down.send(summary([2])), RSVPMessageIdNack) == [(7, 2)]
    dut.up.wait(LIFETIME - 10)
    assert dut.ports() == [1]


def test_a_nack_brings_the_whole_message_and_an_unknown_one_nothing():
    dut = acknowledged(1, 2)
    (again,) = dut.down.send(reply(dut.paths[1:], RSVPMessageIdNack))
    assert bytes(again) == bytes(dut.paths[1])
    stray = RSVPAck(flags=1, objects=[RSVPMessageIdNack(message_id=99)])
    assert dut.down.send(stray, wait=0.1) == []


def test_lists_and_bundles_fit_the_mtu():
    dut = acknowledged(*range(1, 121), mtu=400)
    lists = [m[RSVPMessageIdList].ids for m in until(dut.down, "Srefresh")]
    assert list(map(len, lists)) == [91, 29]
    dut.down.send(reply(dut.paths, RSVPMessageIdNack))
    bundles = dut.sent("Bundle")
    assert sum(len(seen.message.messages) for seen in bundles) == 120
    assert all(len(seen.datagram.payload) <= 380 for seen in bundles)
    assert {(s.datagram.dst, s.datagram.router_alert, s.message.flags) for s in bundles} == {
        (DOWN, False, 1)
    }


def test_each_message_of_a_bundle_is_taken_as_if_it_came_alone():
    dut = NodeUnderTest(FEATURE, auto_reserve=False)
    parts = [path(n, named(n), flags=1) for n in (1, 2, 3)] + [path_tear(2, named(4), flags=1)]
    answers = dut.up.send(RSVPBundle(flags=1, messages=parts))
    assert replies(answers) == [(7, 1), (7, 2), (7, 3), (7, 4)] and dut.ports() == [1, 3]


@pytest.mark.parametrize(
    ("features", "bundle"),
    [
        ("none", RSVPBundle(messages=[path(1)])),
        (FEATURE, RSVPBundle(checksum=1, messages=[path(1)])),
        (FEATURE, RSVPBundle(version=2, messages=[path(1)])),
        (FEATURE, RSVPBundle(messages=[RSVPBundle(messages=[path(1)])])),
    ],
    ids=["unwanted", "checksum", "version", "nested"],
)
def test_a_bundle_that_is_unwanted_or_faulty_is_discarded(features, bundle):
    dut = NodeUnderTest(features)
    assert dut.up.send(bundle) == [] and dut.ports() == []


def test_when_the_flag_goes_so_do_srefresh_and_bundles():
    dut = acknowledged(1, 2)
    until(dut.down, "Srefresh")
    later = dut.down.send(resv(1), wait=500)
    assert set(titles(later)) == {"Path"} and not dut.sent("Bundle")
    assert {message[RSVPSession].port for message in later} == {1, 2}


def test_a_teardown_in_flight_when_the_flag_goes_is_sent_again_without_its_id():
    dut = acknowledged(1, 2)
    dut.withdraw(2, wait=0.1)
    sent = dut.down.send(resv(1), wait=5)
    assert [message.title for message in sent] == ["PathTear", "Path"]
    assert not any(RSVPMessageId in message for message in sent)


def test_a_neighbour_that_acknowledges_without_the_flag_gets_whole_refreshes():
    dut = NodeUnderTest(FEATURE)
    assert dut.down.send(reply(dut.originate(1), flags=0), wait=10) == []
    assert set(titles(dut.down.wait(200))) == {"Path"}


def test_a_rejected_message_is_sent_again_without_its_id():
    (error,) = NodeUnderTest("none").up.send(path(1, named(1), flags=1))
    assert (error[RSVPErrorSpec].error_code, error[RSVPErrorSpec].error_value) == (13, 0x1701)
    dut = NodeUnderTest(FEATURE)
    dut.originate(1, 2)
    again = dut.down.send(path_err(1, 13, 0x1701), wait=0.1)
    again += dut.down.send(path_err(2, 13, 0x1701), wait=10)
    assert titles(again) == ["Path"] * 2 and not any(RSVPMessageId in m for m in again)


def test_a_path_through_a_router_without_rsvp_is_refreshed_whole():
    lab = Lab()
    sender, receiver = (lab.add_node(f"192.0.2.{n}", features=FEATURE) for n in (1, 3))
    lab.connect(sender, lab.add_router("192.0.2.2"), receiver)
    sender.originate(Flow(receiver.address))
    lab.run(500)
    assert bandwidths(sender) == [1000] and not lab.events(sender, "down")
    assert not lab.seen("Srefresh", sender) and len(lab.seen("Path", sender)) >= 11


def test_a_shared_reservation_returns_with_a_sender_that_the_previous_hop_had_lost():
    lab = Lab()
    sender, receiver = lab.line(FEATURE, FEATURE)
    one, other = (Flow(receiver.address, tunnel_id=1, lsp_id=n) for n in (1, 2))
    sender.originate(one)
    sender.originate(other)
    lab.run(5)
    lab.lose(sender, receiver, "PathTear")
    sender.withdraw(other)
    lab.run(10)
    sender.originate(other)
    lab.run(1)
    assert bandwidths(sender) == [1000, 1000]


def test_an_ack_is_still_sent_when_the_resv_that_it_rode_on_is_not():
    """§4.6. The Resv is withdrawn while it waits for its Bundle to leave."""
    dut = NodeUnderTest(FEATURE)
    dut.up.send(reply(dut.up.send(path(1, named(1), flags=1))))
    both = [path(2, named(2), flags=1), path_tear(2, named(3), flags=1)]
    answers = dut.up.send(RSVPBundle(flags=1, messages=both))
    assert (set(titles(answers)), sorted(replies(answers))) == ({"Ack"}, [(7, 2), (7, 3)])
