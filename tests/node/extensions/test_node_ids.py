"""A router ID, and Hellos between router IDs (RFC 4558)."""

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.node import Flow
from scapy_rsvpext.protocol.signing import sign
from tests.node.by_hand import NODE, UP, path, transit
from tests.node.lab import Lab, bandwidths

V4 = ("192.0.2.1", "192.0.2.2", "203.0.113.1", "203.0.113.2")
V6 = ("2001:db8::1", "2001:db8::2", "2001:db8:ff::1", "2001:db8:ff::2")


def pair(addresses, features="hello", routed=True):
    """Only the head is told the other's router ID."""
    one, two, id_one, id_two = addresses
    lab = Lab()
    routes = [{id_two: two}, {id_one: one}] if routed else [{}, {}]
    head = lab.add_node(
        one, router_id=id_one, neighbor_ids={two: id_two}, features=features, routes=routes[0]
    )
    tail = lab.add_node(two, router_id=id_two, features=features, routes=routes[1])
    lab.connect(head, tail)
    head.originate(Flow(id_two, tunnel_id=1, bandwidth=8))
    lab.run(20)
    return lab, head, tail


def test_an_lsp_runs_between_router_ids_and_its_hops_are_interfaces():
    lab, head, _ = pair(V4)
    sent, answer = lab.seen("Path")[0].packet, lab.seen("Resv")[0].packet
    assert sent[rsvp.RSVPTunnelSenderTemplate].source == V4[2]
    assert sent[rsvp.RSVPTunnelSession].extended_tunnel_id == V4[2]
    assert (sent[rsvp.RSVPHop].address, answer[rsvp.RSVPHop].address) == V4[:2]
    assert bandwidths(head) == [8]


@pytest.mark.parametrize("addresses", [V4, V6])
def test_hellos_run_between_router_ids_alone_once_they_are_known(addresses):
    lab, _, _ = pair(addresses)
    hellos = {(h.datagram.src, h.datagram.dst, h.datagram.ttl) for h in lab.seen("Hello", since=7)}
    assert hellos == {(*addresses[2:], 1), (*addresses[:1:-1], 1)}


@pytest.mark.parametrize("addresses", [V4, V6])
def test_the_state_of_the_link_falls_with_the_node_id_session(addresses):
    lab, head, tail = pair(addresses)
    lab.cut(head, tail)
    lab.run(15)
    assert (bandwidths(head), bandwidths(tail)) == ([None], [])


@pytest.mark.parametrize("routed", [True, False])
def test_node_id_hellos_agree_on_ri_rsvp_for_the_link(routed):
    lab, head, _ = pair(V4, "ri-rsvp", routed)
    lab.run(400)
    assert lab.seen("Path")[-1].packet[rsvp.RSVPTimeValues].refresh_period == 1_200_000
    assert not lab.seen("Path", since=20)
    assert bandwidths(head) == [8]


def test_unsigned_hellos_cannot_end_the_state_of_a_neighbour_that_signs():
    key, ours, theirs = IntegrityKey(b"sesame"), *V4[2:]
    lab, node, up, _ = transit(
        "hello", router_id=ours, routes={theirs: UP}, neighbor_keys={UP: key}
    )
    up.send(sign(path(to=NODE, tunnel=1), key))
    instance = up.wait(3)[0][rsvp.RSVPHelloRequest].src_instance
    for number in 7, 7, 8:
        hello = rsvp.RSVPHelloRequest(src_instance=number, dst_instance=instance)
        up.host.send(Datagram(theirs, ours, bytes(rsvp.RSVPHello(objects=[hello]))))
    lab.run(20)
    assert node.node.counters["received"] == 4
    assert len(node.node.flows()) == 1
