"""A message is checked in full, though one with the same kinds of objects has passed before."""

from scapy_rsvpext.codepoints import CodePoints, using_codepoints
from scapy_rsvpext.layers import RSVPErrorSpec, RSVPUnknownObject
from tests.node.extensions.draft_lab import named
from tests.node.played import NodeUnderTest, only, path


def test_a_bad_value_is_dropped_after_a_good_one():
    tested = NodeUnderTest("none")
    tested.up.send(path(1))
    assert tested.up.send(path(2, period=0)) == []
    assert tested.ports() == [1]


def test_an_unknown_class_is_refused_after_one_that_is_ignored():
    """RFC 2205 §3.10: 10bbbbbb is ignored, and 0bbbbbbb gets error 13."""
    tested = NodeUnderTest("none")
    for port, class_num in (1, 0b10101111), (2, 0b01110000):
        strange = RSVPUnknownObject(class_num=class_num, c_type=9, raw=bytes(4))
        answers = tested.up.send(path(port, extra=[strange]))
    (error,) = only(answers, "PathErr")
    assert (error[RSVPErrorSpec].error_code, tested.ports()) == (13, [1])


def test_a_node_does_not_know_a_class_that_has_been_given_another_number():
    tested = NodeUnderTest("base")
    tested.up.send(path(1, named(1)))
    with using_codepoints(CodePoints(message_id_class=120)):
        (error,) = only(tested.up.send(path(2, named(2))), "PathErr")
    assert (error[RSVPErrorSpec].error_code, tested.ports()) == (13, [1])
