"""P2MP leaves, moves to a new LSP, cut messages, and the causes that a problem names."""

from dataclasses import replace

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.inet6 import ICMPv6DestUnreach, IPv6

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.protocol.signing import sign
from tests.analysis.recordings import captured, codes, save
from tests.analysis.scenes import AROUND, LINE, PLAIN, TAPS, Scene, leaves, node, port
from tests.support import rsvpext

everywhere = pytest.mark.parametrize("tap", TAPS)
#: Router 2 branches, to leaf 5 by way of 3 and to leaf 6.
TREE_TAPS = {
    "head-end": {12},
    "branch": {12, 23, 26},
    "below it": {23, 26},
    "merged": TAPS["merged"],
}
on_the_tree = pytest.mark.parametrize("tap", TREE_TAPS.values(), ids=TREE_TAPS)


def tree(scene, start, end, offered=(5, 6), reached=(5, 6)):
    scene.keep((1, 2), start, end, *leaves(*offered), back=leaves(*reached))
    for leaf, routers in ((5, (2, 3, 4, 5)), (6, (2, 6))):
        if leaf in reached:
            scene.keep(routers, start, end, *leaves(leaf), back=leaves(leaf))
    return scene


def leaf_states(session):
    return {int(leaf.address[-1]): leaf.state for leaf in session.leaf_states}


@on_the_tree
@pytest.mark.parametrize("flags", [0, 0x04])
def test_a_tree_is_up_while_one_leaf_is_refused_and_takes_it_back(tap, flags):
    scene = tree(Scene(flags=PLAIN, p2mp=True), 0, 100)
    scene.error(100, 2, 6, port(6, 2), 1, 2, *leaves(6), flags=flags)
    scene.error(100.01, 1, 2, port(6, 2), 1, 2, *leaves(6), flags=flags)
    report = tree(scene, 101, 400, reached=(5,)).report(tap)
    [session] = report.sessions
    assert (session.state, leaf_states(session)) == ("up", {5: "up", 6: "failed"})
    assert (session.needs_attention, report.problems) == (True, [])
    [session] = tree(scene, 400, 500).report(tap).sessions
    assert leaf_states(session) == {5: "up", 6: "up"}


@on_the_tree
def test_a_pruned_leaf_is_torn_down(tap):
    scene = tree(Scene(flags=PLAIN, p2mp=True), 0, 100)
    scene.tear(101.01, (2, 6))
    report = tree(scene, 101, 400, (5,), (5,)).report(tap)
    [session] = report.sessions
    assert (session.state, leaf_states(session)) == ("up", {5: "up", 6: "torn-down"})
    assert (session.needs_attention, report.problems) == (False, [])


@on_the_tree
def test_a_tree_is_down_with_its_last_leaf(tap):
    scene = tree(Scene(flags=PLAIN, p2mp=True), 0, 100)
    for time, leaf, link in ((100, 6, (2, 6)), (110, 5, (2, 3))):
        scene.error(time, *link, node(link[1]), 24, 5, *leaves(leaf))
        scene.error(time + 0.01, 1, 2, node(link[1]), 24, 5, *leaves(leaf))
    [session] = scene.report(tap).sessions
    assert (session.state, leaf_states(session)) == ("failed", {5: "failed", 6: "failed"})


@everywhere
@pytest.mark.parametrize(
    ("error", "words"),
    [
        ((34, 1), "soft-preempted"),
        ((34, 0), "asked for a reroute"),
        ((25, 8), "asked for a reroute"),
    ],
)
def test_a_request_to_move_and_the_move_are_one_event(tap, error, words):
    scene = Scene(flags=PLAIN | 0x40)
    scene.keep(LINE, 0, 100)
    for link in ((2, 3), (1, 2)):
        scene.error(100, *link, node(3), *error)
    is_told = bool(TAPS[tap] & {12, 23})
    [session] = scene.report(tap).sessions
    assert (session.state, session.needs_attention) == ("up", is_told)
    scene.keep((1, *AROUND, 5), 101, 400, lsp=2)
    scene.tear(105, LINE)
    report = scene.report(tap)
    [session] = report.sessions
    assert (session.state, session.lsp_id, report.problems) == ("up", 2, [])
    [note] = session.notes
    assert note.startswith("make-before-break from LSP 1 to LSP 2")
    assert (words in note) == is_told


@everywhere
@pytest.mark.parametrize("new_id", [True, False])
@pytest.mark.parametrize(("downs", "problems"), [(2, []), (3, ["flapping"])])
def test_going_down_three_times_is_flapping(tap, new_id, downs, problems):
    scene = Scene(flags=PLAIN)
    for turn in range(downs + 1):
        scene.keep(LINE, 100 * turn, 100 * turn + 50, lsp=1 + turn * new_id)
        if turn < downs:
            scene.tear(100 * turn + 50, LINE, lsp=1 + turn * new_id)
    report = scene.report(tap)
    assert (report.sessions[0].state, codes(report)) == ("up", problems)


def reoptimized():
    scene = Scene(flags=PLAIN)
    for turn in range(5):
        scene.keep(LINE, 100 * turn, 100 * turn + 105, lsp=turn + 1)
        if turn:
            scene.tear(100 * turn + 5, LINE, lsp=turn)
    return scene


@everywhere
def test_moving_again_and_again_is_no_flapping(tap):
    assert reoptimized().report(tap).problems == []


@pytest.mark.parametrize("kept", [40, 62, 90, 110])
def test_messages_cut_by_the_snap_length_still_tell_their_story(kept):
    packets = captured([(t, d) for link, t, d in reoptimized().packets if link == 12])
    cut = [p._replace(payload=p.payload[:kept], missing=len(p.payload[kept:])) for p in packets]
    report = analyze(cut)
    assert ([s.state for s in report.sessions], codes(report)) == (["up"], ["snap-length"])


@everywhere
def test_a_reservation_smaller_than_the_request(tap):
    scene = Scene(flags=PLAIN)
    for a in LINE[:-1]:
        scene.path(a / 1000, a, a + 1)
        scene.resv(0.02 - a / 1000, a, a + 1, rate=12_500)
    [problem] = scene.report(tap).problems
    assert problem.code == "reservation-smaller"
    assert "asks for 1 Mbps" in problem.text


@pytest.mark.parametrize(
    ("label", "second", "problems"),
    [(500, {"tunnel": 2}, ["label-shared"]), (3, {"tunnel": 2}, []), (500, {"lsp": 2}, [])],
)
def test_only_a_null_label_may_serve_different_sessions(label, second, problems):
    scene = Scene(flags=PLAIN, recorded=False)
    for names in ({}, second):
        scene.path(0, 4, 5, **names)
        scene.resv(0.01, 4, 5, label=label, **names)
    assert codes(scene.report("tail-end")) == problems


def test_a_path_that_circles_through_two_routers():
    scene = Scene(flags=PLAIN, recorded=False)
    for lap in range(6):
        scene.path(lap / 100, 2, 3, ttl=250 - 2 * lap)
        scene.path(lap / 100 + 0.005, 3, 2, ttl=249 - 2 * lap)
    for tap in ({23}, {23, 32}):
        assert codes(scene.report(tap)) == ["path-loop"]


@pytest.mark.parametrize("quoted", [8, 24, 200])
@pytest.mark.parametrize("version", [4, 6])
def test_an_icmp_error_fails_the_lsp_that_it_quotes(quoted, version):
    scene = Scene(flags=PLAIN)
    for tunnel in (1, 2, 3):
        scene.path(0, 1, 2, tunnel=tunnel)
    paths = [datagram.payload for _, _, datagram in scene.packets]
    head, tail = (node(1), node(5)) if version == 4 else ("2001:db8::1", "2001:db8::5")
    if version == 4:
        packets = [IP(src=head, dst=tail, proto=46) / path for path in paths]
        error = IP(src=tail, dst=head) / ICMP(type=3, code=13) / bytes(packets[1])[: 20 + quoted]
    else:
        packets = [IPv6(src=head, dst=tail, nh=46) / path for path in paths]
        error = (
            IPv6(src=tail, dst=head) / ICMPv6DestUnreach(code=1) / bytes(packets[1])[: 40 + quoted]
        )
    report = analyze([*packets, error])
    assert [session.state for session in report.sessions] == ["pending", "failed", "pending"]
    assert report.sessions[1].reason.endswith("frame 4: administratively prohibited")


KEY, OTHER_KEY = IntegrityKey(b"secret"), IntegrityKey(b"other")


def signed(keys, numbers=range(1, 100), *, heard=True):
    """Hellos between 1 and 2, each side with its own key or none."""
    scene, sequences = Scene(), [iter(numbers), iter(range(1, 100))]
    scene.hellos(1, 2, 0, 45, answered=heard, ids=False)
    if not heard:
        scene.hellos(2, 1, 0, 45, answered=False, ids=False)
    timed = []
    for _, time, datagram in scene.packets:
        side = datagram.src == port(2, 1)
        if keys[side]:
            payload = sign(datagram.payload, keys[side], next(sequences[side]))
            datagram = replace(datagram, payload=payload)
        timed.append((time, datagram))
    return timed


@pytest.mark.parametrize(
    ("timed", "key", "problems"),
    [
        (signed([KEY, KEY]), KEY, []),
        (signed([KEY, None], heard=False), None, ["auth-one-sided"]),
        (signed([KEY, OTHER_KEY], heard=False), None, ["auth-mismatch"]),
        (signed([KEY, OTHER_KEY], heard=False), KEY, ["auth-mismatch", "integrity-bad"]),
        (signed([KEY, KEY], [1, 2, 4, 3, 5]), None, ["integrity-sequence"]),
        (signed([KEY, KEY], [1, 2, 2, 3, 4]), None, ["integrity-sequence"]),
        (signed([KEY, KEY], [2**64 - 2, 2**64 - 1, 0, 1, 2]), None, []),
    ],
)
def test_faults_of_authentication(timed, key, problems):
    report = analyze(captured(timed), key=key)
    assert codes(report) == problems
    assert all(problem.advice for problem in report.problems)


def test_the_command_takes_a_key_file_and_requires_a_session(tmp_path):
    file = save(signed([KEY, OTHER_KEY]), tmp_path / "a.pcap")
    (tmp_path / "key").write_text("secret\n")
    result = rsvpext("analyze", file, "--key-file", tmp_path / "key")
    assert f"{port(1, 2)} signs with the key given, and {port(2, 1)} with another" in result.stdout
    assert "Next: Configure the same key" in result.stdout
    assert rsvpext("analyze", file, "--key-file", tmp_path / "none").exit_code == 2
    assert rsvpext("analyze", file, "--require", "up").exit_code == 1


def test_a_setup_priority_above_the_holding_priority_is_passed_on():
    scene = Scene(flags=PLAIN)
    scene.path(0, 1, 2)
    [(_, time, path)] = scene.packets
    usual = layers.RSVPSessionAttribute.encode({"flags": PLAIN, "session_name": "east"})
    payload = path.payload.replace(usual, usual[:4] + b"\x00" + usual[5:])
    unsummed = replace(path, payload=payload[:2] + b"\0\0" + payload[4:])
    assert codes(analyze(captured([(time, unsummed)]))) == ["setup-priority"]
