"""Unknown objects at a transit node (draft-cai-rsvp-unknown-objects-00)."""

import pytest

from scapy_rsvpext.layers import RSVPErrorSpec, RSVPUnknownObject
from scapy_rsvpext.node import Flow, Request
from tests.node.lab import Lab
from tests.node.played import (
    DOWN,
    UP,
    NodeUnderTest,
    path,
    path_err,
    path_tear,
    resv,
    resv_err,
    resv_tear,
    until,
)

REJECT, DROP, PROMPT, LAZY = 0b01110000, 0b10101111, 0b11011100, 0b11110000


def strange(class_num, content=1):
    return RSVPUnknownObject(class_num=class_num, c_type=9, raw=content.to_bytes(4))


def strangers(message):
    wires = (bytes(item) for item in message.objects)
    return sorted((wire[2], wire[7]) for wire in wires if wire[3] == 9)


class Transit(NodeUnderTest):
    def __init__(self, features="unknown-trigger"):
        super().__init__(features)
        self.path()
        self.resv()

    def path(self, *extra):
        """What the node forwards at once."""
        self.up.send(path(1, to=DOWN, extra=extra), DOWN, wait=0)
        return self.down.wait(0.01)

    def resv(self, *extra, hop=None, rate=1000):
        hop = hop or self.down
        hop.send(resv(1, source=UP, extra=extra, hop=hop.address, rate=rate), wait=0)
        return self.up.wait(0.01)

    def refresh(self, kind):
        return until(self.down, "Path") if kind == "path" else until(self.up, "Resv")


both_ways = pytest.mark.parametrize("kind", ["path", "resv"])


@both_ways
def test_class_0bbbbbbb_rejects_the_message(kind):
    transit = Transit()
    assert getattr(transit, kind)(strange(REJECT), strange(PROMPT)) == []
    (error,) = (transit.up if kind == "path" else transit.down).wait(0)
    assert (error[RSVPErrorSpec].error_code, error[RSVPErrorSpec].error_value) == (13, 0x7009)


@both_ways
def test_class_10bbbbbb_is_neither_a_trigger_nor_forwarded(kind):
    transit = Transit()
    assert getattr(transit, kind)(strange(DROP)) == []
    assert list(map(strangers, transit.refresh(kind))) == [[]]


@both_ways
@pytest.mark.parametrize("class_num", [0b11000000, PROMPT, 0b11011111])
def test_class_110bbbbb_is_a_trigger_when_new_or_different_and_only_then(kind, class_num):
    send = getattr(Transit(), kind)
    assert list(map(strangers, send(strange(class_num)))) == [[(class_num, 1)]]
    assert send(strange(class_num)) == []
    assert list(map(strangers, send(strange(class_num, 2)))) == [[(class_num, 2)]]
    assert list(map(strangers, send())) == [[]]


@both_ways
@pytest.mark.parametrize(
    ("features", "class_num"), [("unknown-trigger", 0b11100000), ("none", LAZY), ("none", PROMPT)]
)
def test_class_111bbbbb_waits_for_the_refresh_as_110bbbbb_does_without_the_extension(
    kind, features, class_num
):
    transit = Transit(features)
    assert getattr(transit, kind)(strange(class_num)) == []
    assert list(map(strangers, transit.refresh(kind))) == [[(class_num, 1)]]


@pytest.mark.parametrize("features", ["refresh-reduction", "strong", "redo"])
def test_a_change_that_waits_gets_through_even_when_whole_refreshes_have_stopped(features):
    lab = Lab()
    sender, transit, receiver = lab.line(features, features, features)
    sender.originate(Flow(receiver.address))
    lab.run(200)
    sender.originate(Flow(receiver.address, objects=(strange(LAZY),)))
    lab.run(91)
    assert strangers(lab.seen("Path", transit)[-1].packet) == [(LAZY, 1)]


@pytest.mark.parametrize("title", ["PathTear", "ResvTear", "PathErr", "ResvErr"])
def test_rule_1_teardowns_and_errors_carry_them_on_at_once(title):
    transit, extra = Transit(), [strange(PROMPT), strange(LAZY), strange(DROP)]
    if title == "PathTear":
        transit.up.send(path_tear(1, to=DOWN, extra=extra), DOWN, wait=0)
    elif title == "ResvErr":
        transit.up.send(resv_err(1, 2, 0, extra=extra), wait=0)
    elif title == "ResvTear":
        transit.down.send(resv_tear(1, source=UP, extra=extra), wait=0)
    else:
        transit.down.send(path_err(1, 2, 0, source=UP, extra=extra), wait=0)
    (sent,) = (transit.down if title in ("PathTear", "ResvErr") else transit.up).wait(0.01)
    assert (sent.title, strangers(sent)) == (title, [(PROMPT, 1), (LAZY, 1)])


def test_rule_3_a_merged_resv_has_one_copy_of_each_and_leaves_at_once():
    transit = Transit()
    other = transit.lab.tester(transit.node, "192.0.2.201")
    transit.resv(strange(PROMPT, 1), strange(PROMPT, 2))
    (merged,) = transit.resv(strange(PROMPT, 2), strange(PROMPT, 3), hop=other, rate=500)
    assert strangers(merged) == [(PROMPT, 1), (PROMPT, 2), (PROMPT, 3)]
    (merged,) = transit.resv()
    assert strangers(merged) == [(PROMPT, 2), (PROMPT, 3)]


@both_ways
def test_rule_4_their_order_means_nothing_and_the_message_keeps_its_own(kind):
    send = getattr(Transit(), kind)
    (sent,) = send(strange(PROMPT, 1), strange(PROMPT, 2))
    ending = [11, 12] if kind == "path" else [8, 9, 10]
    assert [item.class_num for item in sent.objects] == [1, 3, 5, PROMPT, PROMPT, *ending]
    assert send(strange(PROMPT, 2), strange(PROMPT, 1)) == []


@pytest.mark.parametrize("features", ["none", "unknown-trigger", "redo,hierarchical"])
@pytest.mark.parametrize("class_num", [PROMPT, LAZY])
def test_a_sender_and_a_receiver_send_their_own_changed_objects_at_once(features, class_num):
    lab = Lab()
    sender, receiver = lab.line(features, features)
    for content in (1, 2):
        start, objects = lab.now, (strange(class_num, content),)
        receiver.reserve(Flow(receiver.address), Request(objects=objects))
        sender.originate(Flow(receiver.address, objects=objects))
        lab.run(0.5)
        for title in ("Path", "Resv"):
            assert strangers(lab.seen(title, since=start)[-1].packet) == [(class_num, content)]
        lab.run(130)
