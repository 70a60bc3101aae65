"""RFC 2205 Appendix B and §3.10, the node's limits, and input that must change nothing."""

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.codec.framing import seal
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers import Style
from scapy_rsvpext.node import Node, NodeConfig
from scapy_rsvpext.node.signalling.paths import MAX_SENDERS
from scapy_rsvpext.node.tables import MAX_NEIGHBORS
from tests.node.by_hand import (
    DOWN,
    NODE,
    UP,
    error_for,
    errors,
    path,
    resv,
    session,
    tear,
    titles,
    transit,
    without,
)
from tests.node.lab import Lab


def unknown(class_num, c_type=1, body=b"\xde\xad\xbe\xef"):
    return rsvp.RSVPUnknownObject(class_num=class_num, c_type=c_type, raw=body)


@pytest.mark.parametrize(
    ("message", "code", "value"),
    [
        (resv(port=9), 3, 0),
        (resv(senders=[9]), 4, 0),
        (resv(style=Style.SE), 5, 0b01010),
        (resv(style=0b11111), 6, 0),
        (resv(unknown(99, 5)), 13, 99 << 8 | 5),
        (resv(unknown(15, 9)), 14, 15 << 8 | 9),
        (resv(rate=-1), 21, 3),
        (resv(rate=float("nan")), 21, 3),
    ],
)
def test_a_wrong_resv_draws_its_error_and_changes_nothing(message, code, value):
    _, node, up, down = transit()
    up.send(path(), DOWN)
    down.send(resv())
    up.wait(0)
    (answer,) = down.send(message)
    assert errors([answer]) == [("ResvErr", code, value)]
    assert answer[rsvp.RSVPErrorSpec].node == NODE and rsvp.RSVPStyle in answer
    assert (up.wait(0), node.node.reserved()) == ([], {DOWN: 1000})


@pytest.mark.parametrize(
    ("message", "code", "value"),
    [
        (path(port=0, sender=0), 7, 0),
        (path(sender=0), 8, 0),
        (path(unknown(99, 5)), 13, 99 << 8 | 5),
        (path(unknown(13, 9)), 14, 13 << 8 | 9),
        (path(rate=-1), 21, 4),
        (path(to="203.0.113.1"), 24, 5),
    ],
)
def test_a_wrong_path_draws_its_error_and_changes_nothing(message, code, value):
    _, node, up, down = transit()
    up.send(path(), DOWN)
    before, _ = node.node.flows(), down.wait(0)
    (answer,) = up.send(message, DOWN)
    assert errors([answer]) == [("PathErr", code, value)]
    assert rsvp.RSVPSenderTemplate in answer
    assert (down.wait(0), node.node.flows()) == ([], before)


def test_errors_pass_through_and_leave_state_alone():
    _, node, up, down = transit()
    up.send(path(), DOWN)
    down.send(resv())
    before, _ = node.node.flows(), up.wait(0)
    error = rsvp.RSVPErrorSpec(node="203.0.113.7", error_code=2, error_value=3)
    down.send(rsvp.RSVPPathErr(objects=[session(), error, *path().objects[3:]]))
    hop = rsvp.RSVPHop(address=UP)
    (path_err,) = up.send(rsvp.RSVPResvErr(objects=[session(), hop, error, *resv().objects[3:]]))
    (resv_err,) = down.wait(0)
    assert errors([path_err, resv_err]) == [("PathErr", 2, 3), ("ResvErr", 2, 3)]
    assert {m[rsvp.RSVPErrorSpec].node for m in (path_err, resv_err)} == {"203.0.113.7"}
    assert node.node.flows() == before


@pytest.mark.parametrize("features", ["none", "all"])
def test_an_error_does_not_circle_for_ever_in_a_routing_loop(features):
    lab, far = Lab(), "203.0.113.1"
    ring = lab.line(*({"features": features, "routes": {far: via}} for via in (NODE, DOWN, UP)))
    lab.connect(ring[-1], ring[0])
    tester = lab.tester(ring[0])
    message = path(to=far, hop=tester.address, source=tester.address)
    tester.send(message, far, wait=2)
    error = error_for(message)
    tester.send(error, wait=20)
    assert 3 < len(lab.seen("PathErr")) < 256
    assert lab.seen("PathErr", since=20) == []


def test_an_error_message_never_draws_another():
    _, _, up, _ = transit()
    error = rsvp.RSVPPathErr(objects=[session(), rsvp.RSVPErrorSpec(), unknown(99)])
    assert up.send(error) == []


@pytest.mark.parametrize("features", ["none", "hello,unknown-trigger"])
@pytest.mark.parametrize("body", [b"", b"\xde\xad\xbe\xef", b"\xff" * 12])
def test_a_class_that_the_node_lacks_is_treated_by_its_form_whatever_its_body(features, body):
    _, node, up, down = transit(features)
    for class_num in [*range(30, 64), *range(65, 207), *range(208, 256)]:
        item = unknown(class_num, body=body)
        answers = errors(up.send(path(item, port=class_num), DOWN, wait=0.01))
        passed_on = [bytes(item) in bytes(m) for m in down.wait(0) if m.title == "Path"]
        expected = ([("PathErr", 13, class_num << 8 | 1)], [])
        if class_num >= 128:
            expected = ([], [class_num >= 192])
        assert (answers, passed_on) == expected, class_num
    assert node.node.counters["dropped malformed"] == 0


def test_a_c_type_that_the_node_lacks_draws_error_14_whatever_its_body():
    _, _, up, _ = transit()
    generalized_label_request = unknown(19, 4, bytes(12))
    assert errors(up.send(path(generalized_label_request), DOWN)) == [("PathErr", 14, 19 << 8 | 4)]


def test_a_null_object_is_passed_over():
    _, _, up, _ = transit()
    assert titles(up.send(path(unknown(0, 77), to=NODE))) == ["Resv"]


_CHANGE = bytes(path(rate=7))
MALFORMED = {
    "empty": b"",
    "cut short": _CHANGE[:-8],
    "checksum": _CHANGE[:2] + bytes([_CHANGE[2] ^ 1]) + _CHANGE[3:],
    "version": seal(b"\x20" + _CHANGE[1:]),
    "object of length 0": seal(_CHANGE + bytes(4)),
    "no TIME_VALUES": without(path(rate=7), rsvp.RSVPTimeValues),
    "no TSPEC": without(path(), rsvp.RSVPSenderTSpec),
    "no SESSION": without(tear(path()), rsvp.RSVPSession),
    "no FLOWSPEC": without(resv(), rsvp.RSVPFlowSpec),
    "period 0": path(rate=7, period=0),
    "short known object": path(unknown(19, 1, b""), rate=7),
    "multicast LSP": path(to="224.1.1.1", tunnel=1),
    "multicast hop": path(hop="224.1.1.1"),
    "oversized": path(unknown(220, body=bytes(17000))),
}


@pytest.mark.parametrize("features", ["none", "all"])
@pytest.mark.parametrize("fault", MALFORMED)
def test_a_malformed_message_is_counted_and_changes_nothing(features, fault):
    _, node, up, down = transit(features)
    up.send(path(), DOWN)
    down.send(resv())
    before, _ = node.node.flows(), up.wait(0)
    assert errors(up.send(MALFORMED[fault])) == []
    assert node.node.counters["dropped malformed"] == 1
    assert node.node.flows() == before
    assert all(m[rsvp.RSVPSenderTSpec].rate == 1000 for m in down.wait(0) if m.title == "Path")


def test_a_message_without_a_checksum_is_taken():
    _, _, up, _ = transit()
    assert titles(up.send(seal(bytes(path(to=NODE)), checksum=0))) == ["Resv"]


def test_a_path_whose_ttl_has_run_out_goes_no_further():
    _, node, up, down = transit()
    up.host.send(Datagram(UP, DOWN, bytes(path()), 1, True, NODE))
    assert (down.wait(1), node.node.flows()) == ([], [])


def test_sessions_past_the_limit_are_refused_until_one_goes():
    _, _, up, _ = transit(max_sessions=2)
    answers = [m for port in (1, 2, 3) for m in up.send(path(to=NODE, port=port))]
    assert titles(answers) == ["Resv", "Resv", "PathErr"] and errors(answers)[0][1] == 23
    up.send(tear(path(to=NODE, port=1)))
    assert titles(up.send(path(to=NODE, port=3))) == ["Resv"]


def test_senders_past_the_limit_are_refused():
    _, node, up, _ = transit()
    for sender in range(1, MAX_SENDERS + 2):
        answers = up.send(path(sender=sender), DOWN, wait=0.01)
    assert errors(answers) == [("PathErr", 23, 0)]
    assert len(node.node.flows()) == MAX_SENDERS


def test_neighbours_past_the_limit_are_dropped_until_the_idle_ones_are_forgotten():
    node = Node(NodeConfig((NODE,), "hello"))
    hello = bytes(rsvp.RSVPHello(objects=[rsvp.RSVPHelloRequest()]))
    for number in range(MAX_NEIGHBORS + 5):
        node.receive(Datagram(f"198.18.{number >> 8}.{number & 255}", NODE, hello), 0)
    assert (len(node.take_datagrams()), node.counters["dropped limit"]) == (MAX_NEIGHBORS, 5)
    node.advance(1000)
    node.receive(Datagram(UP, NODE, hello), 1000)
    assert len(node.take_datagrams()) == 1
