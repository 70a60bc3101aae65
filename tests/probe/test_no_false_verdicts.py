"""Routers that the probe once judged wrongly."""

from dataclasses import replace

from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.probe import probe
from scapy_rsvpext.transport.virtual import VirtualNetwork
from tests.conformance.habits import policer
from tests.probe.mocks import PEER, SOURCE, Scene, verdicts

ELSEWHERE, DETOUR = "203.0.113.2", 63


def test_a_bundle_goes_to_the_neighbor_and_not_to_the_endpoint():
    network = VirtualNetwork()
    tester = network.add_transport(SOURCE)
    network.connect(tester, network.add_node(PEER, features="none"), network.add_node(ELSEWHERE))
    sent = []
    network.on_crossing = lambda crossing: sent.append(crossing.datagram)
    report = probe(PEER, SOURCE, endpoint=ELSEWHERE, only="bundle", transport=tester)
    assert report["bundle"].verdict == "unsupported"
    assert {d.dst for d in sent if d.src == SOURCE and parse(d.payload).title == "Bundle"} == {PEER}


def test_a_router_that_strips_detour_does_not_support_fast_reroute():
    scene = Scene("frr")
    scene.rewrite(lambda message: [o.wire for o in message.objects if o.class_num != DETOUR])
    assert scene.probe(True, only="frr")["frr"].verdict == "broken"
    assert scene.probe(only="frr")["frr"].verdict == "advertised"


def test_an_error_from_the_router_id_counts():
    scene = Scene("none")
    arrive = scene.tester.arrive
    scene.tester.arrive = lambda d: arrive(
        replace(d, src=ELSEWHERE) if parse(d.payload).title == "PathErr" else d
    )
    report = scene.probe(only="unknown-class")
    assert report["unknown-class"].verdict == "supported"
    assert ELSEWHERE in report.notes[0]


def test_a_nack_may_come_late():
    scene = Scene("refresh-reduction")
    arrive = scene.tester.arrive
    scene.tester.arrive = lambda d: scene.network.after(
        20 * (parse(d.payload).title == "Ack"), lambda: arrive(d)
    )
    assert scene.probe(only="srefresh")["srefresh"].verdict == "supported"


def test_a_policer_changes_no_verdict_but_to_unknown():
    scene = Scene("all")
    scene.tester.wires[scene.peer].drop = policer(50, 20)
    clean = verdicts(Scene("all").probe())
    assert all(found in (clean[name], "unknown") for name, found in verdicts(scene.probe()).items())
