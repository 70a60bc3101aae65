"""Peers that are mute, die, echo or get things wrong, and networks that are noisy."""

import random
from dataclasses import replace

import pytest

from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers import (
    RSVPAck,
    RSVPCompressedList,
    RSVPDraftAck,
    RSVPMessageIdNack,
    RSVPPath,
    RSVPSrefresh,
)
from scapy_rsvpext.node.config import Feature
from scapy_rsvpext.transport.virtual import VirtualHost
from tests.probe.mocks import (
    ID_LIST,
    MESSAGE_ID,
    PEER,
    SOURCE,
    Double,
    FreeRtr,
    Kom,
    Scene,
    c_type,
    thing,
    verdicts,
    wires,
)


def shown(report):
    return {n for n, v in verdicts(report).items() if v in ("supported", "advertised")}


def test_a_mute_peer_gives_unknown_only_and_advice():
    report = Scene("all", loss=1.0).probe()
    assert set(verdicts(report).values()) == {"unknown"}
    assert report.outcome == "no-answer"
    assert "protocol 46" in repr(report)


@pytest.mark.parametrize("answered", ["Resv", "Srefresh"])
def test_a_peer_that_ignores_every_path_is_found_by_another_sign_of_life(answered):
    class NoApplication(Kom):
        def answer(self, message, transit):
            return super().answer(message, transit) if message.title == answered else []

    report = Scene(NoApplication).probe()
    found = verdicts(report)
    assert (report.outcome, report.notes) == ("complete", ())
    assert (found["rsvp"], found["te"], found["bundle"]) == ("supported", "unknown", "unknown")


def test_a_router_without_te_is_probed_with_intserv_paths():
    class Classic(Double):
        def answer(self, message, transit):
            return super().answer(message, transit) if c_type(message, 1) == 1 else []

    found = verdicts(Scene(Classic).probe())
    assert (found["intserv"], found["te"]) == ("supported", "unsupported")
    assert found["unknown-class"] == "broken"


def test_protocol_unreachable_means_no_rsvp_here():
    report = Scene(lambda network: VirtualHost(network, [PEER])).probe()
    assert report["rsvp"].verdict == "unsupported"
    assert "no RSVP here" in report["rsvp"].evidence
    assert (report.packets_sent, shown(report)) == (1, set())


@pytest.mark.parametrize(
    ("fatal", "check"),
    [("Bundle", "bundle"), ("Hello", "hello"), ("Srefresh", "srefresh"), ("Heartbeat", "redo")],
)
def test_a_peer_that_dies_is_reported_with_the_check_that_killed_it(fatal, check):
    class Fragile(FreeRtr):
        def answer(self, message, transit):
            self.alive = message.title != fatal
            return super().answer(message, transit)

    report = Scene(Fragile).probe()
    assert (report.outcome, report.died_after) == ("peer-died", check)
    assert (report["te"].verdict, report[check].verdict) == ("supported", "unknown")
    assert check in report.notes[0]


def test_whenever_the_peer_dies_nothing_that_it_had_is_called_missing():
    whole = verdicts(Scene("all").probe(True))
    for moment in range(1, 30, 2):
        scene = Scene("all")
        scene.network.after(moment / 100, scene.peer.crash)
        report = scene.probe(True)
        assert report.outcome == "peer-died"
        assert all(v in (whole[n], "unknown") for n, v in verdicts(report).items())


@pytest.mark.parametrize(
    "misread",
    [lambda ids: ids | [max(ids) + 1], lambda ids: ids - [max(ids)], lambda ids: ids.first(1)],
    ids=["one too many", "one too few", "only the explicit ID"],
)
def test_a_peer_that_expands_a_compressed_list_wrongly_is_broken(misread):
    def change(message):
        listed = message.get(RSVPCompressedList)
        if message.title == "MessageRequest" and len(listed["ids"]) > 20:
            values = {"flags": listed["flags"], "epoch": listed["epoch"]}
            return [RSVPCompressedList.encode({**values, "ids": IdSet(misread(listed["ids"]))})]
        return [item.wire for item in message.objects]

    scene = Scene("compressed")
    scene.rewrite(change)
    found = verdicts(scene.probe())
    assert (found["base"], found["compressed"]) == ("supported", "broken")


def test_a_peer_that_sets_the_strong_flag_and_acknowledges_no_list_is_broken():
    scene = Scene("strong")
    scene.rewrite(
        lambda m: None if m.objects[0]["name"] == "LIST_ID" else [o.wire for o in m.objects]
    )
    assert scene.probe()["strong"].verdict == "broken"


def test_a_peer_that_echoes_unknown_objects_supports_no_feature():
    class Echo(Double):
        def resv(self, path):
            strange = [o.wire for o in path.objects if o.class_num > 20 and o.class_num != 207]
            return super().resv(path, after=strange)

    assert shown(Scene(Echo).probe()) == {
        "rsvp",
        "intserv",
        "te",
        "p2mp",
        "style-se",
        "make-before-break",
    }


def test_a_reflector_of_our_own_packets_shows_nothing():
    class Mirror(Double):
        def respond(self, datagram):
            return [replace(datagram, src=PEER, dst=SOURCE, via=None)]

    assert set(verdicts(Scene(Mirror).probe()).values()) == {"unknown"}


def test_flags_that_an_ack_only_echoes_are_not_the_peers():
    class Parrot(Double):
        def answer(self, message, transit):
            acks = [self.say(RSVPDraftAck, [wire]) for wire in wires(message, 117)]
            return acks + super().answer(message, transit)

    assert not shown(Scene(Parrot).probe()) & (set(Feature) - {"p2mp"})


@pytest.mark.parametrize(
    ("remembers", "hierarchical", "srefresh"),
    [
        ({RSVPPath, RSVPSrefresh}, "supported", "supported"),
        ({RSVPPath}, "unsupported", "supported"),
        (None, "unknown", "supported"),
        (set(), "unsupported", "broken"),
    ],
    ids=["lists and Paths", "Paths", "every ID", "nothing"],
)
def test_a_stored_list_is_told_from_a_remembered_id(remembers, hierarchical, srefresh):
    known = set()

    class Forgetful(Double):
        """It never reads a stored list again, and sends one NACK a packet."""

        flags = 1

        def answer(self, message, transit):
            replies = []
            if own := message.by_class.get(MESSAGE_ID):
                replies.append(thing(24, 1, b"\0" + own.wire[5:]))
                if remembers is None or message.kind in remembers:
                    known.add(own["message_id"])
            if listed := message.by_class.get(ID_LIST):
                nacks = [{"epoch": listed["epoch"], "message_id": n} for n in listed["ids"] - known]
                replies += map(RSVPMessageIdNack.encode, nacks)
            return [self.say(RSVPAck, [r]) for r in replies] + super().answer(message, transit)

    found = verdicts(Scene(Forgetful).probe())
    assert (found["hierarchical"], found["srefresh"]) == (hierarchical, srefresh)


@pytest.mark.parametrize("peer", ["none", FreeRtr, Kom])
def test_garbage_and_other_peoples_traffic_change_no_verdict(peer):
    elsewhere = Scene("all")
    elsewhere.probe(True)
    others = [c.datagram.payload for c in elsewhere.crossings if c.wire.start is elsewhere.peer]
    scene, chance = Scene(peer), random.Random(1)

    def noise():
        payload = chance.choice(others)
        # Another run's Hello answers ours as well, unless it comes from somebody else.
        src = "203.0.113.9" if parse(payload).title == "Hello" else PEER
        for each in payload, payload[: chance.randrange(len(payload))], chance.randbytes(40):
            scene.tester.arrive(Datagram(src, SOURCE, each))
        scene.network.after(0.005, noise)

    noise()
    assert verdicts(scene.probe(True)) == verdicts(Scene(peer).probe(True))
