"""What a driver can ask of a node: batches, prepared flows, settings and extended tunnel IDs."""

from dataclasses import replace

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.node import Flow
from tests.node.lab import Lab


def test_the_paths_of_one_batch_share_a_bundle():
    lab = Lab()
    head, tail = lab.line("refresh-reduction", "refresh-reduction")
    head.originate(Flow(tail.address, tunnel_id=1))
    lab.run(1)
    with head.node.batch():
        for number in 2, 3, 4:
            head.node.originate(Flow(tail.address, tunnel_id=number), lab.now)
    (datagram,) = head.node.take_datagrams()
    assert [part.title for part in parse(datagram.payload).messages] == ["Path"] * 3


def test_a_new_capacity_holds_for_new_flows_and_other_settings_are_named():
    lab = Lab()
    head, transit, tail = lab.line("none", "none", "none")
    head.originate(Flow(tail.address, tunnel_id=1, bandwidth=3000))
    lab.run(1)
    assert transit.node.reconfigure(replace(transit.node.config, capacity=2000, mtu=600)) == ["mtu"]
    head.originate(Flow(tail.address, tunnel_id=2, bandwidth=1))
    lab.run(1)
    assert transit.node.reserved() == {tail.address: 3000} and transit.node.config.mtu == 1500


def test_an_extended_tunnel_id_makes_another_rsvp_session():
    lab = Lab()
    head, tail = lab.line("none", "none")
    for extended in None, "0.0.0.1":
        head.originate(Flow(tail.address, tunnel_id=1, extended_tunnel_id=extended))
    lab.run(1)
    sessions = [seen.packet[rsvp.RSVPTunnelSession] for seen in lab.seen("Resv")]
    assert [one.extended_tunnel_id for one in sessions] == [head.address, "0.0.0.1"]


def test_a_prepared_flow_is_silent_until_originated_and_then_sends_the_same_bytes():
    flow = Flow("192.0.2.2", tunnel_id=7, name="east", bandwidth=3000, record_route=True)
    early, late = (Lab().line("all", "all")[0].node for _ in range(2))
    prepared = early.prepare(flow)
    assert (early.take_datagrams(), early.flows()) == ([], [])
    for node, given in (early, prepared), (late, flow):
        node.originate(given, 0)
        node.advance(1)
    sent = early.take_datagrams()
    assert "Path" in [parse(datagram.payload).title for datagram in sent]
    assert sent == late.take_datagrams()


def test_leaves_that_were_prepared_together_do_not_replace_each_other():
    """RFC 4875 §5.2.1: each Path of a tree has a sub-group ID of its own."""
    lab = Lab()
    root, *leaves = (lab.add_node(f"192.0.2.{number}", features="all") for number in (1, 2, 3))
    for leaf in leaves:
        lab.connect(root, leaf)
    for prepared in [
        root.node.prepare(Flow(one.address, tunnel_id=1, p2mp_id=1)) for one in leaves
    ]:
        root.node.originate(prepared, lab.now)
    lab.run(2)
    assert [len(host.node.flows()) for host in (root, *leaves)] == [2, 1, 1]
