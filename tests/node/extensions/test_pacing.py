"""Only so many messages await one neighbour's acknowledgment (RFC 8370 §4)."""

import pytest

from scapy_rsvpext.layers import RSVPAck, RSVPMessageIdAck, RSVPSession
from scapy_rsvpext.node import Flow
from tests.node.extensions.rfc2961_lab import reply
from tests.node.lab import Lab, bandwidths
from tests.node.played import UP, NodeUnderTest, only


def ports(messages, title="Path"):
    return [message[RSVPSession].port for message in only(messages, title)]


def congested(*waiting):
    """Port 1 is acknowledged, 2 and 3 fill the window, and the rest wait."""
    dut = NodeUnderTest("refresh-reduction", max_unacknowledged=2)
    dut.down.send(reply(dut.originate(1, wait=0.01)), wait=0.01)
    return dut, dut.originate(2, 3, *waiting, wait=0.01)


def test_each_acknowledgment_lets_one_more_message_go():
    dut, sent = congested(4, 5, 6)
    assert ports(sent) == [2, 3]
    assert dut.node.node.backlog == 3
    assert ports(dut.down.send(reply(sent[:1]), wait=0.01)) == [4]
    assert ports(dut.down.wait(0.6)) == [3, 4]
    assert dut.node.node.backlog == 2


def test_a_teardown_goes_before_the_paths_that_wait():
    dut, sent = congested(4, 5)
    dut.withdraw(1, wait=0.01)
    assert [m.title for m in dut.down.send(reply(sent[:1]), wait=0.01)] == ["PathTear"]


def test_a_path_that_is_withdrawn_or_changed_while_it_waits_is_not_sent_as_it_was():
    dut, sent = congested(4, 5)
    dut.withdraw(4, wait=0.01)
    dut.originate(5, bandwidth=777, wait=0.01)
    later = dut.down.send(reply(sent), wait=0.01)
    assert (ports(later, "PathTear"), ports(later)) == ([4], [5])
    assert dut.node.node.backlog == 0


def test_a_congested_neighbour_does_not_hold_up_another():
    dut, _ = congested(4)
    dut.node.originate(Flow(UP, port=9))
    assert ports(dut.up.wait(0.01)) == [9]


def test_a_neighbour_that_sets_the_flag_and_never_acknowledges_still_gets_everything():
    dut = NodeUnderTest("refresh-reduction", max_unacknowledged=2)
    dut.down.send(RSVPAck(flags=1, objects=[RSVPMessageIdAck()]))
    assert set(ports(dut.originate(*range(1, 7), wait=1.1))) == set(range(1, 7))


def test_shutting_down_leaves_no_teardown_waiting():
    dut, _ = congested(4, 5)
    dut.node.shut_down()
    assert ports(dut.down.wait(0.01), "PathTear") == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("loss", [0, 0.1])
@pytest.mark.parametrize("other", ["none", "refresh-reduction", "all"])
def test_a_burst_comes_up_and_goes_down_whole(other, loss):
    lab = Lab()
    head, *rest = lab.line("all", other, "all", max_unacknowledged=4, link={"loss": loss})
    flows = [Flow(rest[-1].address, tunnel_id=n, bandwidth=8) for n in range(1, 31)]
    for flow in flows:
        head.originate(flow)
    lab.run(150 if loss else 2)
    assert bandwidths(head) == [8] * 30
    for flow in flows:
        head.withdraw(flow)
    lab.run(400 if loss else 2)
    assert [(host.node.flows(), host.node.backlog) for host in (head, *rest)] == [([], 0)] * 3


def test_a_paced_shutdown_waits_for_acknowledgments_and_loses_no_teardown():
    lab = Lab()
    head, tail = lab.line("refresh-reduction", "refresh-reduction", max_unacknowledged=2)
    for port in range(1, 8):
        head.originate(Flow(tail.address, port=port))
    lab.run(1)
    head.node.shut_down(lab.now, paced=True)
    assert head.node.backlog == 5
    head.routes_changed()  # Any call makes the network collect what the node has to send.
    lab.run(1)
    assert (head.node.backlog, tail.node.flows()) == (0, [])
