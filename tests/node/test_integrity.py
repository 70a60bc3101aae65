"""RFC 2747: keyed digests, the replay window and the challenge."""

import hmac

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.codec.framing import seal
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.node import Flow
from scapy_rsvpext.protocol.signing import sign
from tests.node.by_hand import NODE, path, tear, transit
from tests.node.lab import Lab, bandwidths

KEY = IntegrityKey(b"open sesame", key_id=9)


@pytest.mark.parametrize("features", ["none", "all"])
@pytest.mark.parametrize("algorithm", ["md5", "sha256"])
def test_nodes_with_one_key_sign_everything_in_order(features, algorithm):
    lab = Lab()
    key = IntegrityKey(b"open sesame", 9, algorithm)
    a, b, c = lab.line(*[features] * 3, key=key, replay_window=1)
    for tunnel_id in range(20):
        a.originate(Flow(c.address, tunnel_id=tunnel_id))
    lab.run(100)
    assert bandwidths(a) == [1000] * 20
    assert [event for host in (a, b, c) for event in lab.events(host, "dropped")] == []
    for seen in lab.seen():
        # §4.1: the digest is taken with its own field and the checksum zero.
        data, end = seen.message.wire, 8 + len(seen.message.objects[0].wire)
        blank = data[:2] + bytes(2) + data[4:28] + bytes(end - 28) + data[end:]
        assert data[28:end] == hmac.digest(b"open sesame", blank, algorithm)


_TEAR = tear(path(to=NODE))
FORGED = {
    "unsigned": _TEAR,
    "another secret": sign(_TEAR, IntegrityKey(b"other", 9), 1000),
    "another key ID": sign(_TEAR, IntegrityKey(KEY.secret, 8), 1000),
    "another algorithm": sign(_TEAR, IntegrityKey(KEY.secret, 9, "sha1"), 1000),
    "altered": seal(sign(_TEAR, KEY, 1000)[:-1] + b"\x01"),
}


@pytest.mark.parametrize("forgery", FORGED)
def test_a_forged_message_is_counted_and_moves_neither_state_nor_the_window(forgery):
    _, node, up, _ = transit(key=KEY)
    up.send(sign(path(to=NODE), KEY, 1))
    assert up.send(FORGED[forgery]) == []
    assert (bandwidths(node), node.node.counters["dropped unauthenticated"]) == ([1000], 1)
    up.send(sign(_TEAR, KEY, 2))
    assert node.node.flows() == []


@pytest.mark.parametrize(
    ("window", "sequences", "taken"),
    [
        (1, [5, 5, 4, 6], [1, 0, 0, 1]),
        (4, [10, 8, 8, 7, 6, 11, 9], [1, 1, 0, 1, 0, 1, 1]),
        (4, [2**64 - 1, 0, 2**64 - 1, 2**63 + 5], [1, 1, 0, 0]),
    ],
)
def test_the_window_takes_each_recent_number_once(window, sequences, taken):
    _, _, up, _ = transit(key=KEY, replay_window=window)
    messages = [sign(path(to=NODE, port=port), KEY, n) for port, n in enumerate(sequences, 1)]
    assert [len(up.send(message)) for message in messages] == taken


def test_a_replay_is_refused_long_after_its_sender_has_gone():
    _, node, up, _ = transit(key=KEY)
    message = sign(path(to=NODE), KEY, 1)
    up.send(message, wait=2000)
    assert (up.send(message), node.node.flows()) == ([], [])


def challenge(key_id):
    return rsvp.RSVPIntegrityChallenge(objects=[rsvp.RSVPChallenge(key_id=key_id, cookie=0xC00C1E)])


@pytest.mark.parametrize("features", ["none", "all"])
def test_a_challenge_is_echoed_under_signature_and_leaves_nothing_behind(features):
    _, node, up, _ = transit(features, key=KEY, first_sequence=500)
    (answer,) = up.send(challenge(9))
    assert isinstance(answer, rsvp.RSVPIntegrityResponse)
    assert answer[rsvp.RSVPChallenge].cookie == 0xC00C1E
    assert answer[rsvp.RSVPIntegrity].sequence == 500
    assert node.node.deadline() == float("inf")


def test_a_challenge_for_another_key_is_not_answered():
    _, node, up, _ = transit(key=KEY)
    assert (up.send(challenge(8)), node.node.counters["dropped unauthenticated"]) == ([], 1)


def test_a_node_without_a_key_takes_signed_messages_and_does_not_pass_the_digest_on():
    _, _, up, down = transit()
    up.send(sign(path(), KEY), down.address)
    assert [rsvp.RSVPIntegrity in message for message in down.wait(0)] == [False]
