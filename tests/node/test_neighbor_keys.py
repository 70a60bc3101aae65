"""A key for each neighbour, and the handshake of RFC 2747 §4.3."""

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.node import Flow
from scapy_rsvpext.node.settings import read_settings
from scapy_rsvpext.protocol.signing import sign, verify
from tests.node.by_hand import DOWN, NODE, UP, path, titles, transit
from tests.node.lab import Lab, bandwidths
from tests.support import rsvpext

ONE, TWO = IntegrityKey(b"one", 1), IntegrityKey(b"two", 2, "sha256")
HF = 0x80


def response(challenge, sequence, key=ONE):
    return sign(rsvp.RSVPIntegrityResponse(objects=[challenge]), key, sequence, flags=HF)


def signed_path(sequence, flags=HF):
    return sign(path(to=NODE, port=sequence), ONE, sequence, flags=flags)


@pytest.mark.parametrize("keys", [{"neighbor_keys": {UP: ONE, DOWN: TWO}}, {"key": TWO}])
def test_each_neighbour_is_held_to_its_own_key_or_else_the_common_one(keys):
    _, _, up, down = transit(**{"neighbor_keys": {UP: ONE}} | keys)
    up.send(sign(path(), TWO, 1), DOWN)
    up.send(path(), DOWN)
    assert down.wait(0) == []
    up.send(sign(path(), ONE, 2), DOWN)
    (forwarded,) = down.wait(0)
    assert verify(forwarded, TWO)
    assert forwarded[rsvp.RSVPIntegrity].key_id == 2


def test_a_neighbour_without_any_key_gets_nothing_signed():
    _, _, up, down = transit(neighbor_keys={UP: ONE})
    up.send(sign(path(), ONE), DOWN)
    assert [rsvp.RSVPIntegrity in message for message in down.wait(0)] == [False]


def test_only_what_is_signed_after_the_response_is_believed():
    _, _, up, _ = transit(key=ONE, handshake=True)
    (challenge,) = up.send(signed_path(10))
    assert (challenge.title, len(challenge.objects)) == ("IntegrityChallenge", 1)
    assert challenge[rsvp.RSVPChallenge].key_id == 1
    up.send(response(challenge.objects[0], 20), wait=0.01)
    assert up.send(signed_path(10)) + up.send(signed_path(19)) == []
    assert titles(up.send(signed_path(21))) == ["Resv"]
    up.send(response(challenge.objects[0], 20))
    assert up.send(signed_path(21)) == []


@pytest.mark.parametrize("wrong", ["cookie", "key"])
def test_a_wrong_response_is_ignored_and_the_challenge_is_repeated_a_few_times(wrong):
    _, node, up, _ = transit(key=ONE, handshake=True)
    asked = up.send(signed_path(10))[0].objects[0]
    returned = rsvp.RSVPChallenge(key_id=1, cookie=asked.cookie ^ (wrong == "cookie"))
    up.send(response(returned, 20, IntegrityKey(b"other") if wrong == "key" else ONE), wait=0)
    assert [m.objects[0].cookie for m in up.send(signed_path(21), wait=60)] == [asked.cookie] * 2
    assert node.node.flows() == []
    assert up.send(signed_path(22))[0].objects[0].cookie != asked.cookie


def test_a_sender_without_the_handshake_flag_is_not_challenged():
    _, _, up, _ = transit(key=ONE, handshake=True)
    assert titles(up.send(signed_path(10, flags=0))) == ["Resv"]


@pytest.mark.parametrize("features", ["none", "all"])
def test_nodes_that_challenge_each_other_at_the_start_lose_no_message(features):
    lab = Lab()
    keys = [{NODE: ONE}, {UP: ONE, DOWN: TWO}, {NODE: TWO}]
    hosts = lab.line(*[{"neighbor_keys": own} for own in keys], features=features, handshake=True)
    lab.run(0.1)
    hosts[0].originate(Flow(DOWN, bandwidth=8))
    lab.run(1)
    assert bandwidths(hosts[0]) == [8]
    assert len(lab.seen("IntegrityResponse")) == 4
    assert not [event for host in hosts for event in lab.events(host, "dropped")]


def settings(folder, text):
    (folder / "r2.key").write_text("two\n")
    (folder / "peer.toml").write_text(f'addresses = "{UP}"\n[neighbor_keys]\n"{NODE}" = "{text}"')
    return read_settings(folder / "peer.toml")


def test_key_files_are_found_beside_the_settings(tmp_path):
    found = settings(tmp_path, "r2.key, key_id=2, algorithm=sha256")
    assert found.config.neighbor_keys == {NODE: TWO}
    assert found.key_files == (str(tmp_path / "r2.key"),)


@pytest.mark.parametrize(
    "text", ["", "none.key", "r2.key,id=2", "r2.key,key_id=x", "r2.key,algorithm="]
)
def test_a_faulty_key_is_refused_with_its_place(tmp_path, text):
    with pytest.raises(InputError, match=rf"peer.toml: line \d: neighbor_keys: {NODE}: "):
        settings(tmp_path, text)


@pytest.mark.parametrize("in_file", [True, False])
def test_the_peer_does_not_write_its_capture_over_a_neighbours_key(tmp_path, monkeypatch, in_file):
    monkeypatch.setattr("socket.socket", lambda *_: pytest.fail("a socket was opened"))
    settings(tmp_path, "r2.key")
    key = tmp_path / "r2.key"
    named = [str(tmp_path / "peer.toml")] if in_file else ["--neighbor-key", f"{NODE}={key}"]
    result = rsvpext("peer", *named, "--address", "127.0.0.2", "-w", str(key))
    assert (result.exit_code, key.read_text()) == (2, "two\n")
    assert "r2.key" in result.stderr
