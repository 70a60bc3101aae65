"""The mocks answer as the recorded routers did, and the prober says so of them."""

import pytest

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec.wire import parse
from tests.probe.mocks import FreeRtr, Kom, Scene, verdicts
from tests.support import shared


def outline(datagram):
    message = parse(datagram.payload)
    objects = [tuple(item.wire[2:4]) for item in message.objects]
    values = [
        item.values.get(name)
        for item in message.objects
        for name in ("error_code", "style", "tunnel_id", "address")
    ]
    nacked = [item["message_id"] for item in message.objects if item.class_num == 24]
    return datagram.src, datagram.dst, message.title, message.flags, objects, values, nacked


@pytest.mark.parametrize(("prefix", "router"), [("freertr", FreeRtr), ("kom", Kom)])
def test_a_mock_answers_every_recorded_stimulus_as_its_router_did(prefix, router):
    paths = [p for p in shared("routers").glob(f"{prefix}_*.pcap") if "ipv6" not in p.name]
    assert len(paths) > 35
    wrong = []
    for path in paths:
        with CaptureReader(path) as reader:
            datagrams = [captured.datagram() for captured in reader]
        double = router()
        # The tester sent with a TTL of 64, or 1 for Hello, and neither router did.
        answers = [a for d in datagrams if d.ttl in (1, 64) for a in double.respond(d)]
        recorded = [d for d in datagrams if d.ttl not in (1, 64)]
        if sorted(map(outline, answers), key=str) != sorted(map(outline, recorded), key=str):
            wrong.append(path.name)
    assert wrong == []


ABSENT = "hello graceful-restart hierarchical base compressed strong order multi-instance fem redo"
COMMON = dict.fromkeys([*ABSENT.split(), "intserv"], "unsupported") | {
    "rsvp": "supported",
    "te": "supported",
    **dict.fromkeys(["integrity", "integrity-handshake", "node-id-hello"], "skipped"),
    "ri-rsvp": "unsupported",
    "unknown-class": "broken",
    "unknown-trigger": "unsupported",
    "style-ff": "supported",
    "style-wf": "unsupported",
    **dict.fromkeys(["node-id", "null-label", "merge-point"], "unsupported"),
    "frr": "unknown",
}


def test_the_report_on_freertr_says_what_was_recorded():
    scene = Scene(FreeRtr)
    report = scene.probe(far=True)
    assert verdicts(report) == COMMON | {
        "record-route": "supported",
        "p2mp": "supported",
        "make-before-break": "supported",
        "style-se": "supported",
        "unknown-forward": "broken",
        **dict.fromkeys(["refresh-reduction", "ack", "srefresh", "bundle"], "unsupported"),
    }
    assert "strips class 220" in report["unknown-forward"].evidence
    assert not scene.peer.paths


def test_the_report_on_kom_says_what_was_recorded():
    scene = Scene(Kom)
    report = scene.probe(far=True)
    assert verdicts(report) == COMMON | {
        "record-route": "unsupported",
        "p2mp": "unsupported",
        "make-before-break": "unsupported",
        "style-se": "unsupported",
        "refresh-reduction": "advertised",
        "ack": "broken",
        "srefresh": "supported",
        "bundle": "broken",
        "unknown-forward": "supported",
        "unknown-trigger": "unknown",  # No recording has a changed Path, so the mock is silent.
    }
    assert "its own epoch" in report["srefresh"].evidence
    assert scene.peer.alive
    assert not scene.peer.paths


@pytest.mark.parametrize("router", [FreeRtr, Kom])
def test_a_router_that_swallows_the_drafts_message_id_gets_none_of_its_messages(router):
    scene = Scene(router)
    scene.probe(far=True)
    titles = {message.title for message in scene.peer.received}
    assert titles == {"Path", "PathTear", "Resv", "Bundle", "Srefresh", "Hello", "Heartbeat"}


@pytest.mark.parametrize("router", [FreeRtr, Kom])
def test_checks_share_their_waiting(router):
    report = Scene(router).probe(timeout=10)
    assert sum(result.evidence.endswith(" tries)") for result in report.checks.values()) >= 8
    # As long as its most patient check alone: 3 tries, or 6 for what KOM's flag promises.
    assert report.duration < (7 if router is Kom else 4) * 10


def test_the_stripped_path_that_kills_kom_is_named():
    scene = Scene(Kom)
    report = scene.probe(risky=True)
    assert (report.outcome, report.died_after) == ("peer-died", "minimal-path")
    assert verdicts(report)["zero-checksum"] == "supported"
    assert verdicts(report)["unknown-c-type"] == "unsupported"  # The crash came after it.
    assert verdicts(report)["minimal-path"] == "unknown"


@pytest.mark.parametrize("router", [FreeRtr, Kom])
def test_loss_turns_a_verdict_on_a_recorded_router_into_unknown_at_worst(router):
    clean = verdicts(Scene(router).probe(far=True))
    for seed in range(10):
        report = Scene(router, seed=seed, loss=0.1).probe(far=True)
        assert {n: v for n, v in verdicts(report).items() if v not in (clean[n], "unknown")} == {}
        assert report.packets_sent <= 300
