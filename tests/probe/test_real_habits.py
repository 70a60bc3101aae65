"""What live routers did to the prober, and what it must not do to them."""

import pytest

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.probe import probe
from scapy_rsvpext.protocol.answers import answers
from scapy_rsvpext.protocol.flows import Flow
from scapy_rsvpext.tester.arrivals import Arrivals
from scapy_rsvpext.tester.settings import Settings
from scapy_rsvpext.transport.virtual import VirtualNetwork
from tests.probe.mocks import (
    FILTER,
    HOP,
    LABEL,
    PEER,
    SESSION,
    SOURCE,
    TEMPLATE,
    TIME,
    FreeRtr,
    Kom,
    Scene,
    thing,
    verdicts,
)
from tests.probe.test_recorded_routers import outline
from tests.support import shared

ROUTER_ID = "203.0.113.2"
KEY = IntegrityKey(b"sesame")


def sent_messages(scene):
    return [leaf for c in scene.sent() for leaf in parse(c.datagram.payload).leaves()]


def changing(class_num, change, title="Resv"):
    """For ``Scene.rewrite``: alter one object of one kind of message."""
    return lambda message: [
        change(item.wire) if (item.class_num, message.title) == (class_num, title) else item.wire
        for item in message.objects
    ]


def shortened(wire):
    return thing(wire[2], wire[3], wire[4:-4])


def lengthened(wire):
    return thing(wire[2], wire[3], wire[4:] + bytes(4))


# Identifiers and Hello


@pytest.mark.parametrize("peer", ["all", FreeRtr, Kom])
def test_no_identifier_is_one_that_people_and_routers_count_up_to(peer):
    scene = Scene(peer)
    scene.probe(True, risky=True)
    names = ("tunnel_id", "lsp_id", "p2mp_id", "sub_group_id", "port", "label")
    objects = [item.values for message in sent_messages(scene) for item in message.objects]
    for name in names:
        assert min(values[name] for values in objects if name in values) >= 32768, name


def test_no_two_tunnels_share_an_lsp_id():
    """freeRtr would take them for one LSP, so that one's teardown removed the other."""
    scene = Scene(FreeRtr)
    scene.probe(True)
    paths = [m.by_class for m in sent_messages(scene) if m.title == "Path"]
    lsps = {p[SESSION].wire: p[TEMPLATE].values.get("lsp_id") for p in paths}
    ids = list(filter(None, lsps.values()))
    assert len(set(ids)) == len(ids) > 10


@pytest.mark.parametrize("features", ["all", "none"])
def test_an_lsp_that_was_set_up_from_the_same_address_stays_up(features):
    scene = Scene(features)
    head_end = VirtualNetwork()
    sender = head_end.add_node(SOURCE, features="none")
    head_end.connect(sender, wire := head_end.add_transport(PEER))
    sender.originate(Flow(PEER, tunnel_id=1, lsp_id=1))
    head_end.run(0.1)
    scene.tester.send(wire.receive(0)[0])
    scene.network.run(0.1)
    (before,) = scene.peer.node.flows()
    scene.probe(True)
    scene.network.run(100)
    assert scene.peer.node.flows() == [before]


@pytest.mark.parametrize("loss", [0, 1], ids=["answering", "mute"])
@pytest.mark.parametrize("options", [{"skip": "hello"}, {"only": "te,ack"}])
def test_no_hello_is_sent_unless_a_check_for_it_runs(options, loss):
    scene = Scene("all", loss=loss)
    scene.probe(**options)
    titles = {message.title for message in sent_messages(scene)}
    assert "Path" in titles
    assert "Hello" not in titles


# The router's other addresses


def with_router_id(router, address=ROUTER_ID):
    class WithRouterId(router):
        """It answers from its interface, whichever address it was asked at."""

        own = (PEER, address)

        def __init__(self, network):
            super().__init__(network)
            self.addresses.append(address)

    return WithRouterId


@pytest.mark.parametrize("router", [FreeRtr, Kom])
def test_the_router_id_gives_the_same_verdicts_as_the_interface(router):
    scene = Scene(with_router_id(router))
    scene.address = ROUTER_ID
    report = scene.probe()
    assert verdicts(report) == verdicts(Scene(router).probe())
    assert f"answers from {PEER}" in report.notes[0]
    assert not scene.peer.paths


def test_lsps_end_at_the_endpoint():
    scene = Scene(with_router_id(FreeRtr))
    report = scene.probe(endpoint=ROUTER_ID)
    assert verdicts(report) == verdicts(Scene(FreeRtr).probe()) | {"node-id-hello": "unsupported"}
    objects = [item.values for message in sent_messages(scene) for item in message.objects]
    assert {values["destination"] for values in objects if "destination" in values} == {ROUTER_ID}
    assert report.to_dict()["endpoint"] == ROUTER_ID
    assert not scene.peer.paths


def test_what_a_router_on_the_way_answers_is_not_put_down_to_the_peer():
    network = VirtualNetwork()
    tester, between = network.add_transport(SOURCE), network.add_node(PEER)
    network.connect(tester, between)
    network.connect(between, network.add_node(ROUTER_ID, features="none"))
    report = probe(ROUTER_ID, SOURCE, transport=tester)
    assert verdicts(report) == verdicts(Scene("none").probe())
    assert f"{PEER} is a router on the way" in report.notes[0]
    network.run(1)
    assert not between.node.flows()


def recording(name):
    with CaptureReader(shared("cases") / "routers" / name) as reader:
        return [captured.datagram() for captured in reader]


def test_the_mock_answers_paths_for_its_router_id_as_freertr_did():
    path, resv = recording("freertr_probe_loopback.pcap")[:2]
    router = with_router_id(FreeRtr, path.dst)(None)
    assert [*map(outline, router.respond(path))] == [outline(resv)]


# Malformed answers


def test_freertrs_recorded_ipv6_answers_are_matched_and_found_malformed():
    path, resv = recording("freertr_probe_ipv6.pcap")[:2]
    arrivals = Arrivals(Settings(path.dst, path.src))
    arrivals.note_sent(path)
    (answer,) = arrivals.read(resv, 2, 0)
    assert answers(parse(resv.payload), parse(path.payload))
    assert answer.session == parse(path.payload).by_class[SESSION].wire
    assert [fault.text for fault in answer.faults] == ["SESSION: its length is 28, and must be 40"]


@pytest.mark.parametrize(
    ("class_num", "change", "name"),
    [
        (SESSION, shortened, "SESSION"),
        (SESSION, lambda wire: b"", "SESSION"),
        (HOP, lengthened, "RSVP_HOP"),
        (TIME, lambda wire: b"", "TIME_VALUES"),
        (FILTER, shortened, "FILTER_SPEC"),
        (LABEL, lambda wire: b"\0\7" + wire[2:], "class 16"),
    ],
)
def test_a_malformed_resv_is_broken_and_makes_no_absent_feature_so(class_num, change, name):
    scene = Scene(FreeRtr)
    scene.rewrite(changing(class_num, change))
    report = scene.probe(True)
    assert report.outcome == "complete"
    for check in "rsvp", "te", "p2mp":
        assert report[check].verdict == "broken"
        assert name in report[check].evidence
    assert {report[check].verdict for check in ("fem", "ack", "hello")} == {"unsupported"}


@pytest.mark.parametrize(
    ("title", "class_num", "check", "name"),
    [("Hello", 22, "hello", "HELLO"), ("Ack", 24, "srefresh", "MESSAGE_ID")],
)
def test_an_answer_too_malformed_to_match_is_still_evidence(title, class_num, check, name):
    scene = Scene("hello,refresh-reduction")
    scene.rewrite(changing(class_num, lengthened, title))
    report = scene.probe()
    assert (report["te"].verdict, report[check].verdict) == ("supported", "broken")
    assert f"malformed {title}: {name}" in report[check].evidence


def test_no_damage_to_an_answer_makes_a_check_raise():
    for class_num in (1, 3, 5, 6, 8, 9, 10, 16, 21, 22, 23, 24, 117, 118, 184, 249):
        for change in shortened, lambda wire: b"":
            scene = Scene("all")
            scene.rewrite(lambda m, n=class_num, c=change: changing(n, c, m.title)(m))
            assert scene.probe(True, timeout=0.1, retries=0).packets_sent <= 300


# INTEGRITY


class KomIgnoringSignatures(Kom):
    def answer(self, message, transit):
        return [] if 4 in message.by_class else super().answer(message, transit)


def test_a_router_that_ignores_signed_messages_is_probed_unsigned():
    scene = Scene(KomIgnoringSignatures)
    report = scene.probe(key=KEY)
    assert verdicts(report) == verdicts(Scene(Kom).probe()) | dict.fromkeys(
        ["integrity", "integrity-handshake"], "unsupported"
    )
    assert "unsigned" in report.notes[0]
    assert not scene.peer.paths


def test_a_router_with_another_key_gets_one_unsigned_path():
    scene = Scene("all", key=IntegrityKey(b"other"))
    assert scene.probe(key=KEY).outcome == "no-answer"
    unsigned = [m.title for m in sent_messages(scene) if 4 not in m.by_class]
    assert [title for title in unsigned if title != "PathTear"] == ["Path"]


# Loss


@pytest.mark.parametrize("router", [FreeRtr, Kom])
@pytest.mark.parametrize(("lost", "most"), [(1, 12), (3, 75)])
def test_one_lost_packet_costs_few_more(router, lost, most):
    class Deaf(router):
        def respond(self, datagram):
            replies = super().respond(datagram)
            self.answered = getattr(self, "answered", 0) + bool(replies)
            return [] if self.answered == lost else replies

    clean, report = Scene(router).probe(), Scene(Deaf).probe()
    assert verdicts(report) == verdicts(clean)
    assert report.packets_sent - clean.packets_sent <= most


# Styles


@pytest.mark.parametrize(
    ("router", "fixed", "shared_explicit"),
    [(FreeRtr, "unknown", "supported"), (Kom, "supported", "unsupported")],
)
def test_without_a_far_end_the_egress_shows_its_style(router, fixed, shared_explicit):
    found = verdicts(Scene(router).probe())
    assert (found["style-ff"], found["style-se"]) == (fixed, shared_explicit)
    assert found["style-wf"] == "skipped"


def test_koms_refusal_of_se_is_cited():
    assert "(6/0)" in Scene(Kom).probe(True, only="style-se")["style-se"].evidence


def test_the_reserved_bits_of_a_style_do_not_change_it():
    scene = Scene("none")  # RFC 2205 A.7 gives a meaning to the low five bits alone.
    scene.rewrite(changing(8, lambda wire: wire[:6] + b"\x01" + wire[7:]))
    assert verdicts(scene.probe(True, only="style-ff"))["style-ff"] == "supported"


def test_a_router_that_changes_the_style_is_broken():
    scene = Scene("none")
    scene.rewrite(changing(8, lambda wire: wire[:7] + b"\x0a"))
    found = verdicts(scene.probe(True, only="style-ff,style-se"))
    assert (found["style-ff"], found["style-se"]) == ("supported", "broken")
