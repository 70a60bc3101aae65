"""Router IDs, RI-RSVP, help with a restart and the handshake: shown, or only claimed."""

from dataclasses import replace

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.files.keys import IntegrityKey
from tests.probe.mocks import PEER, Scene, verdicts

ROUTER_ID, KEY = "203.0.113.2", IntegrityKey(b"sesame", 7)
RISKY = "ri-refresh,restart-helper"


def verdict(scene, name, **options):
    return verdicts(scene.probe(only=name, **options))[name]


def claiming(features, *objects):
    """A router that adds these to its Hellos, and does nothing more."""
    scene = Scene(features)
    extra = [bytes(item) for item in objects]
    scene.rewrite(lambda m: [o.wire for o in m.objects] + extra * (m.title == "Hello"))
    return scene


@pytest.mark.parametrize("endpoint", [None, ROUTER_ID])
@pytest.mark.parametrize("features", ["all", "ri-rsvp,graceful-restart"])
def test_the_reference_node_shows_both_run_after_run(features, endpoint):
    scene = Scene(features, router_id=endpoint)
    for only in None, RISKY:
        found = verdicts(scene.probe(only=only, risky=True, endpoint=endpoint))
        assert (found["ri-refresh"], found["restart-helper"]) == ("supported", "supported")
        assert not scene.peer.node.flows()


def test_a_node_with_plain_hellos_shows_neither():
    found = verdicts(Scene("hello,refresh-reduction").probe(only=RISKY, risky=True))
    assert (found["ri-refresh"], found["restart-helper"]) == ("unsupported", "unsupported")


def test_an_i_bit_alone_is_no_more_than_advertised():
    scene = claiming("hello,refresh-reduction", rsvp.RSVPCapability(flags=0x08))
    assert verdict(scene, "ri-rsvp") == "advertised"
    assert verdict(scene, "ri-refresh", risky=True) == "advertised"


def test_an_i_bit_without_refresh_reduction_is_broken():
    assert verdict(claiming("hello", rsvp.RSVPCapability(flags=0x08)), "ri-rsvp") == "broken"


@pytest.mark.parametrize(("flags", "wanted"), [(0, "advertised"), (0x04, "broken")])
def test_a_router_that_only_claims_to_help_is_not_believed(flags, wanted):
    scene = claiming("hello", rsvp.RSVPRestartCap(), rsvp.RSVPCapability(flags=flags))
    assert verdict(scene, "restart-helper", risky=True) == wanted


def test_a_recovery_path_without_the_label_is_broken():
    scene = Scene("graceful-restart")
    scene.rewrite(lambda m: [o.wire for o in m.objects if o.class_num != 34])
    assert verdict(scene, "restart-helper", risky=True) == "broken"


def test_a_node_id_hello_must_be_answered_from_the_router_id():
    scene = Scene("hello", router_id=ROUTER_ID)
    assert verdict(scene, "node-id-hello", endpoint=ROUTER_ID) == "supported"
    arrive = scene.tester.arrive
    scene.tester.arrive = lambda datagram: arrive(replace(datagram, src=PEER))
    assert verdict(scene, "node-id-hello", endpoint=ROUTER_ID) == "unsupported"


@pytest.mark.parametrize("options", [{}, {"risky": True, "skip": "hello"}])
def test_no_adjacency_is_brought_up_unless_that_is_allowed(options):
    scene = Scene("all", router_id=ROUTER_ID)
    scene.probe(endpoint=ROUTER_ID, **options)
    hellos = [m for c in scene.sent() if (m := parse(c.datagram.payload)).title == "Hello"]
    assert {(len(m.objects), m.objects[0]["dst_instance"]) for m in hellos} == (
        set() if options else {(1, 0)}
    )


@pytest.mark.parametrize("handshake", [False, True])
def test_a_signed_response_shows_the_handshake(handshake):
    scene = Scene("none", key=KEY, handshake=handshake)
    assert verdict(scene, "integrity-handshake", key=KEY) == "supported"


def test_a_handshake_flag_without_a_response_is_broken():
    scene = Scene("none", key=KEY)
    scene.peer.wires[scene.tester].drop = lambda datagram, now: datagram.payload[1] == 26
    assert verdict(scene, "integrity-handshake", key=KEY) == "broken"


def test_a_router_without_the_handshake_flag_is_not_challenged():
    scene = Scene("none")
    assert verdict(scene, "integrity-handshake", key=KEY) == "unsupported"
    assert all(crossing.datagram.payload[1] != 25 for crossing in scene.sent())
