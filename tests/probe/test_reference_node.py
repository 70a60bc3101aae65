"""Against the reference node, verdicts follow its configuration."""

from itertools import pairwise

import pytest

from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.codepoints import CodePoints, using_codepoints
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.layers import (
    RSVPSenderTSpec,
    RSVPSessionAttribute,
    RSVPSrefresh,
    RSVPTimeValues,
)
from scapy_rsvpext.node.config import Feature, parse_features
from tests.probe.mocks import PEER, SOURCE, Scene, verdicts

CONFIGURATIONS = ["none", "all", *map(str, Feature)]
FLAGS_ONLY = ("refresh-reduction", "order", "graceful-restart", "ri-rsvp")


def expected(features, far):
    on = parse_features(features)
    wanted = {
        str(name): ("advertised" if name in FLAGS_ONLY else "supported")
        if name in on
        else "unsupported"
        for name in Feature
    }
    wanted |= dict.fromkeys(["rsvp", "intserv", "te", "record-route"], "supported")
    wanted |= dict.fromkeys(["unknown-class", "unknown-forward"], "supported")
    wanted |= dict.fromkeys(["ack", "srefresh", "bundle"], "unsupported")
    if "refresh-reduction" in on:
        wanted |= dict.fromkeys(["ack", "srefresh", "bundle"], "supported")
    if "base" in on:
        wanted["bundle"] = "supported"  # The draft's Bundle is RFC 2961's, byte for byte.
    wanted |= dict.fromkeys(["style-ff", "style-se", "style-wf"], "supported")
    wanted |= dict.fromkeys(["node-id", "null-label"], "unsupported")
    wanted |= {"make-before-break": "supported", "merge-point": wanted["frr"]}
    if not far:
        wanted["merge-point"] = "skipped"
        wanted["frr"] = "advertised" if "frr" in on else wanted["frr"]
        wanted |= dict.fromkeys(["unknown-forward", "unknown-trigger", "style-wf"], "skipped")
    return wanted | dict.fromkeys(["integrity", "integrity-handshake", "node-id-hello"], "skipped")


@pytest.mark.parametrize("far", [False, True])
@pytest.mark.parametrize("features", CONFIGURATIONS)
def test_verdicts_match_the_configuration_run_after_run_and_no_state_is_left(features, far):
    scene = Scene(features)
    for _ in range(2):
        assert verdicts(scene.probe(far, timeout=0.3)) == expected(features, far)
        assert not scene.peer.node.flows()


@pytest.mark.parametrize("name", expected("all", True))
def test_a_check_run_alone_gives_the_same_verdict(name):
    found = verdicts(Scene("all").probe(True, only=name))
    assert found == {"rsvp": "supported", name: expected("all", True)[name]}


def test_ipv6_gives_the_same_verdicts():
    scene = Scene("all", addresses=("2001:db8::1", "2001:db8::2", "2001:db8:1::6"))
    assert verdicts(scene.probe(True)) == expected("all", True)


@pytest.mark.parametrize("features", ["all", "none"])
def test_the_source_can_be_its_own_far_end(features):
    assert verdicts(Scene(features).probe(far_end=SOURCE)) == expected(features, True) | {
        "merge-point": "skipped"
    }


def test_overridden_code_points_are_used():
    with using_codepoints(CodePoints(message_id_class=110, ack_type=113, multi_instance_class=245)):
        assert verdicts(Scene("all").probe(True)) == expected("all", True)


@pytest.mark.parametrize("features", CONFIGURATIONS)
def test_loss_turns_a_verdict_into_unknown_at_worst(features):
    wanted = expected(features, True)
    for seed in range(4):
        scene = Scene(features, seed=seed, loss=0.1)
        found = verdicts(scene.probe(True, timeout=0.3))
        assert {n: v for n, v in found.items() if v not in (wanted[n], "unknown")} == {}
        assert len(scene.sent()) <= 300
        assert not scene.peer.node.flows()


@pytest.mark.parametrize("loss", [0.3, 0.5])
def test_heavy_loss_stays_within_the_budget_and_shows_no_absent_feature(loss):
    for seed in range(5):
        scene = Scene("none", seed=seed, loss=loss)
        found = verdicts(scene.probe(True, retries=10))
        assert not {found[feature] for feature in Feature} & {"supported", "advertised", "broken"}
        assert len(scene.sent()) <= 300


@pytest.mark.parametrize("period", [0.2, 0.5, 1.0, 2.0])
def test_frequent_refreshes_are_not_taken_for_triggers(period):
    for seed in range(5):
        report = Scene("none", seed=seed, refresh_period=period).probe(True, only="unknown-trigger")
        assert report["unknown-trigger"].verdict != "supported"


def test_the_agreed_extensions_are_reported():
    assert Scene("strong,order").probe().agreed == ("base", "strong", "order")


def test_signed_runs_follow_each_other_through_a_window_of_one():
    key = IntegrityKey(b"sesame", 7, "sha256")
    scene = Scene("all", key=key, replay_window=1)
    for _ in range(2):
        report = scene.probe(key=key)
        assert verdicts(report) == expected("all", False) | dict.fromkeys(
            ["integrity", "integrity-handshake"], "supported"
        )
    assert "sesame" not in repr(report) + str(report.to_dict())


def test_a_peer_that_ignores_our_signature_does_not_support_integrity():
    assert Scene("none").probe(key=IntegrityKey(b"k"))["integrity"].verdict == "unsupported"


def test_a_peer_that_never_reserves_is_not_said_to_lack_what_a_resv_would_show():
    found = verdicts(Scene("multi-instance", auto_reserve=False).probe())
    assert found["rsvp"] == "supported"
    assert {found[name] for name in ("te", "intserv", "multi-instance")} == {"unknown"}


def test_messages_are_sound_small_paced_and_for_the_peer_alone():
    scene = Scene("all")
    report = scene.probe(rate=20)
    sent = scene.sent()
    assert report.packets_sent == len(sent) < 100
    assert min(b.time - a.time for a, b in pairwise(sent)) >= 0.0499
    assert {(c.datagram.src, c.datagram.dst) for c in sent} == {(SOURCE, PEER)}
    for message in (leaf for c in sent for leaf in parse(c.datagram.payload).leaves()):
        assert (message.checksum, message.problems, message.missing()) == ("ok", [], [])
        assert all(tspec["rate"] <= 8 for tspec in message.all(RSVPSenderTSpec))
        for attribute in message.all(RSVPSessionAttribute):
            assert (attribute["setup_priority"], attribute["holding_priority"]) == (7, 7)


def test_the_p2mp_path_has_the_objects_of_rfc_4875():
    scene = Scene("none")
    scene.probe(only="p2mp")
    path = parse(scene.sent()[1].datagram.payload)
    assert {(1, 13), (11, 12), (50, 1)} <= {tuple(item.wire[2:4]) for item in path.objects}


def test_message_ids_rise_from_one_message_to_the_next():
    scene = Scene("all")
    scene.probe(True)
    messages = [parse(c.datagram.payload) for c in scene.sent()]
    ids = [m.by_class[23]["message_id"] for m in messages if 23 in m.by_class]
    assert len(ids) > 1
    assert ids == sorted(set(ids))


def test_hellos_never_read_as_a_restart():
    scene = Scene("all")
    scene.probe()
    scene.probe()
    messages = [parse(c.datagram.payload) for c in scene.sent()]
    hellos = [m.objects[0] for m in messages if m.title == "Hello"]
    assert len(hellos) == 2
    assert hellos[0].values == hellos[1].values
    assert hellos[0]["dst_instance"] == 0


def test_stored_lists_expire_within_seconds():
    scene = Scene("hierarchical")
    scene.probe(only="hierarchical")
    periods = [
        item.values["refresh_period"] / 1000
        for crossing in scene.sent()
        if (message := parse(crossing.datagram.payload)).kind is RSVPSrefresh
        for item in message.objects
        if item.kind is RSVPTimeValues
    ]
    assert periods and 5.25 * max(periods) < 5  # The lifetime, by RFC 2205 §3.7.
    scene.network.run(5)
    assert not scene.peer.node._core.neighbors[SOURCE].held


@pytest.mark.parametrize("after", [1, 8, 25])
def test_ctrl_c_tears_down_and_gives_the_report_so_far(after):
    scene = Scene("all")
    receive, pending = scene.tester.receive, [KeyboardInterrupt]

    def interrupted(timeout):
        if len(scene.sent()) >= after and pending:
            raise pending.pop()
        return receive(timeout)

    scene.tester.receive = interrupted
    report = scene.probe(True)
    assert report.outcome == "interrupted"
    assert report["strong"].verdict == "unknown"
    assert not scene.peer.node.flows()
