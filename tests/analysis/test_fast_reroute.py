"""RFC 4090, 8796 and 9705, from each place where a capture can be taken."""

import json
import random

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.analyzer import analyze
from tests.analysis.recordings import captured
from tests.analysis.scenes import (
    AROUND,
    AVAILABLE,
    BYPASS,
    IN_USE,
    LINE,
    PLAIN,
    TAPS,
    Scene,
    errors,
    leaves,
    node,
    port,
)

everywhere = pytest.mark.parametrize("tap", TAPS)
with_or_without_routes = pytest.mark.parametrize("recorded", [True, False])
DETOUR = layers.RSVPDetour.encode(
    {"detours": [{"name": "detour", "plr_id": node(2), "avoid_node_id": node(3)}]}
)
INDEPENDENT = layers.RSVPCapability.encode({"flags": 0x08})


def cut(scene, end, *more, back=()):
    """The link from 2 to 3 fails at 100 s. 3 goes on until its own path state times out."""
    scene.keep(LINE, 0, 100, *more, back=back)
    scene.error(100, 1, 2, port(2, 1), 25, 3)
    scene.protection[2] = IN_USE
    scene.keep((1, 2), 101, end)
    scene.keep((3, 4), 120, 240)
    scene.tear(248, (3, 4))
    scene.keep((4, 5), 120, end)


def facility(end=600, **settings):
    scene = Scene(**settings)
    cut(scene, end)
    scene.keep((2, 4), 101, end, source=2, flags=PLAIN)
    return scene


def only(report):
    [session] = report.sessions
    assert len(session.senders) == 1
    return session


@everywhere
@with_or_without_routes
def test_an_lsp_is_up_on_its_bypass_at_every_moment(tap, recorded):
    scene = facility(recorded=recorded)
    for until in (110, 200, 249, 300, 600):
        report = scene.report(tap, until=until)
        session = only(report)
        assert (session.state, session.source, report.problems) == ("up", node(1), []), until
        assert [e.kind for e in session.timeline if e.kind != "repair"] == ["pending", "up"]
    if tap != "tail-end":
        assert session.repair.active
        assert session.repair.node in (node(2), port(2, 1))
        assert 100 <= session.repair.time <= 101


@pytest.mark.parametrize("tap", [*TAPS, {BYPASS}, {12, 23}, {34, 45}], ids=str)
@pytest.mark.parametrize("since", [0, 105, 400])
def test_the_capture_may_begin_late_or_lack_the_bypass(tap, since):
    report = facility().report(tap, since)
    assert (only(report).state, only(report).source, report.problems) == ("up", node(1), [])


@everywhere
@with_or_without_routes
def test_a_repaired_lsp_that_the_head_end_replaces_has_moved_once(tap, recorded):
    scene = facility(400, recorded=recorded)
    scene.protection = dict.fromkeys((2, 3, 6, 4), AVAILABLE)
    scene.keep((1, *AROUND, 5), 400, 900, lsp=2)
    scene.tear(405, (1, 2))
    scene.tear(405.01, (2, 4), source=2)
    scene.tear(405.02, (4, 5))
    report = scene.report(tap)
    [session] = report.sessions
    assert (session.state, session.lsp_id, report.problems) == ("up", 2, [])
    assert [sender.state for sender in session.senders] == ["torn-down", "up"]
    [move] = [event for event in session.timeline if event.kind == "make-before-break"]
    assert "from LSP 1 to LSP 2" in move.text
    assert not session.needs_attention


@everywhere
def test_an_lsp_whose_bypass_fails_too_is_down(tap):
    scene = Scene()
    cut(scene, 300)
    scene.keep((2, 4), 101, 300, source=2, flags=PLAIN)
    scene.keep((1, 2), 311, 440)
    scene.keep((4, 5), 300, 440)
    scene.resv(439, 1, 2, tear=True)
    scene.tear(439, (4, 5))
    assert only(scene.report(tap)).state in ("torn-down", "timed-out")


@everywhere
def test_local_reversion_ends_the_repair(tap):
    scene = facility(500)
    scene.protection[2] = AVAILABLE
    scene.keep(LINE, 500, 800)
    scene.tear(501, (2, 4), source=2)
    report = scene.report(tap)
    session = only(report)
    assert (session.state, report.problems) == ("up", [])
    assert tap == "tail-end" or not session.repair.active


@everywhere
def test_a_bypass_that_is_signalled_beforehand_is_no_repair(tap):
    scene = Scene()
    scene.keep(LINE, 0, 200)
    scene.keep((2, 4), 1, 200, source=2, flags=PLAIN)
    session = only(scene.report(tap))
    assert (session.state, session.repair, session.notes) == ("up", None, [])


DETOURS = {
    "path-specific": ((DETOUR,), {"flags": PLAIN}),
    "sender-specific": ((), {"flags": PLAIN, "source": 2}),
    "both": ((DETOUR,), {"flags": PLAIN, "source": 2}),
}
each_method = pytest.mark.parametrize(("more", "names"), DETOURS.values(), ids=DETOURS)


@everywhere
@each_method
@pytest.mark.parametrize("fate", ["refused", "torn down", "timed out", "unanswered"])
def test_the_fate_of_a_detour_is_not_its_lsps(tap, more, names, fate):
    scene, source = Scene(), names.get("source", 1)
    scene.keep(LINE, 0, 400)
    if fate in ("refused", "unanswered"):
        scene.path(1, 2, 6, *more, **names)
        scene.path(1.001, 6, 4, *more, **names)
    else:
        scene.keep(AROUND, 1, 100, *more, **names)
    if fate == "refused":
        scene.error(1.01, 6, 4, port(4, 6), 24, 5, source=source)
        scene.error(1.02, 2, 6, port(4, 6), 24, 5, source=source)
    elif fate == "torn down":
        scene.tear(100, AROUND, source=source)
    for until in (101, 400):
        report = scene.report(tap, until=until)
        session = only(report)
        assert (session.state, session.error, session.repair) == ("up", None, None)
        assert (session.source, report.problems) == (node(1), [])
    if tap not in ("head-end", "tail-end"):
        assert [backup.kind for backup in session.backups] == ["detour"]
        assert session.notes[0].startswith(f"its detour from {node(2)}")


@everywhere
@each_method
@with_or_without_routes
def test_a_detour_carries_its_lsp(tap, more, names, recorded):
    scene = Scene(recorded=recorded)
    cut(scene, 600)
    scene.keep(AROUND, 1, 600, *more, **names)
    for since in (0, 1.01):
        report = scene.report(tap, since)
        assert (only(report).state, report.problems) == ("up", [])
    if tap not in ("head-end", "tail-end"):
        assert [backup.in_use for backup in only(report).backups] == [True]


@pytest.mark.parametrize("tap", ["repairing router", "merged"])
@each_method
def test_a_detour_does_not_keep_up_an_lsp_that_its_head_end_tore_down(tap, more, names):
    scene = Scene()
    scene.keep(LINE, 0, 100)
    scene.keep(AROUND, 1, 100, *more, **names)
    scene.tear(100, LINE)
    assert only(scene.report(tap)).state == "torn-down"


def test_a_refused_detour_alone_says_nothing_of_its_lsp():
    scene = Scene()
    scene.path(1, 2, 6, DETOUR, flags=PLAIN)
    scene.error(1.02, 2, 6, port(6, 2), 24, 5)
    session = only(scene.report({26}))
    assert (session.state, session.error, session.backups[0].state) == ("pending", None, "failed")


def ready(epoch):
    values = {"bypass_source": node(2), "bypass_destination": node(4), "source": node(2)}
    return bytes(layers.RSVPBypassReady(**values, bypass_group=7, epoch=epoch, message_id=50))


def summary(refreshed_until, *, activation):
    scene = Scene()
    cut(scene, 600, ready(2), back=(ready(4),))
    if activation:
        values = {"source": node(2), "hop_address": node(2), "tunnel_sender": node(2)}
        active = bytes(layers.RSVPBypassActive(**values, bypass_groups=[7]))
        scene.keep(AROUND, 101, 600, active, source=2, tunnel=9, flags=PLAIN)
    for time in range(102, refreshed_until, 30):
        scene.srefresh(time, BYPASS, node(2), node(4), 2, [50])
        scene.srefresh(time + 0.01, BYPASS, node(4), node(2), 4, [50])
    return scene


@pytest.mark.parametrize("tap", [*TAPS, {23, 26, BYPASS}, {34, 64, BYPASS}], ids=str)
@pytest.mark.parametrize("activation", [True, False])
def test_the_ids_of_summary_frr_keep_an_lsp_alive(tap, activation):
    report = summary(600, activation=activation).report(tap)
    session = report.sessions[0]
    assert (session.state, session.source, report.problems) == ("up", node(1), [])
    assert not any(way.untraced_ids for pair in report.neighbors for way in pair.directions)
    if tap not in ("head-end", "tail-end"):
        assert [(b.kind, b.in_use) for b in session.backups] == [("bypass", True)]


@pytest.mark.parametrize("tap", [{23, 26, BYPASS}, {34, 64, BYPASS}], ids=str)
def test_summary_frr_without_its_refreshes_times_out(tap):
    assert summary(300, activation=True).report(tap).sessions[0].state == "timed-out"


@pytest.mark.parametrize("tap", [*TAPS, {34, 45}], ids=str)
def test_with_long_refresh_periods_the_merge_point_keeps_the_lsp(tap):
    """RFC 9705 §4.3.3: 3 loses its previous hop, and sends a conditional PathTear."""
    scene = Scene(period=1200)
    scene.keep(LINE, 0, 1)
    for a, b in ((1, 2), (3, 4), (4, 5), (2, 4)):
        scene.hellos(a, b, 0, 400, INDEPENDENT)
    scene.hellos(2, 3, 0, 100, INDEPENDENT)
    scene.hellos(2, 3, 108, 400, INDEPENDENT, answered=False)
    scene.error(100, 1, 2, port(2, 1), 25, 3)
    scene.keep((2, 4), 101, 102, source=2, flags=PLAIN)
    scene.tear(131, (3, 4), layers.RSVPConditions.encode({"flags": 1}))
    report = scene.report(tap)
    assert (only(report).state, errors(report)) == ("up", [])


@pytest.mark.parametrize(
    ("protection", "problems", "note"),
    [
        (
            {},
            ["protection-missing"],
            f"local protection was asked for, and is not given at {node(2)}",
        ),
        ({2: 0x09, 4: 0x01}, [], f"local protection was asked for, and is not given at {node(3)}"),
        (
            {2: 0x01, 3: 0x09, 4: 0x01},
            [],
            f"node protection was asked for, and is not given at {node(2)}",
        ),
    ],
)
def test_protection_that_is_asked_for_and_not_given(protection, problems, note):
    scene = Scene()
    scene.protection = protection
    scene.keep(LINE, 0, 100)
    report = scene.report("head-end")
    assert [problem.code for problem in report.problems] == problems
    assert only(report).notes[0].startswith(note)
    assert [hop.node_id for hop in only(report).route] == [node(n) for n in LINE]


@pytest.mark.parametrize("tap", [*TAPS, {BYPASS}], ids=str)
def test_a_bypass_may_go_on_asking_for_protection(tap):
    scene = Scene()
    cut(scene, 600)
    scene.keep((2, 4), 101, 600, source=2)
    report = scene.report(tap)
    assert (only(report).state, only(report).source, report.problems) == ("up", node(1), [])


@pytest.mark.parametrize("tap", [*TAPS, {23, BYPASS}], ids=str)
def test_a_bypass_carries_the_leaves_of_a_tree(tap):
    """RFC 4875 §15.1."""
    scene, leaf = Scene(p2mp=True), leaves(5)
    scene.keep(LINE, 0, 100, *leaf, back=leaf)
    for routers in ((1, 2), (4, 5)):
        scene.keep(routers, 120, 600, *leaf, back=leaf)
    scene.keep((2, 4), 101, 600, *leaf, back=leaf, source=2, flags=PLAIN)
    report = scene.report(tap)
    assert ([leaf.state for leaf in only(report).leaf_states], report.problems) == (["up"], [])


def test_spoilt_messages_of_any_procedure_give_a_report():
    chance = random.Random(1)
    detoured, tree = Scene(), Scene(p2mp=True)
    detoured.keep(AROUND, 1, 200, DETOUR, flags=PLAIN)
    cut(detoured, 200)
    cut(tree, 200, *leaves(5, 6), back=leaves(5))
    tree.hellos(2, 3, 0, 200, INDEPENDENT, layers.RSVPRestartCap.encode({}))

    def spoil(packet):
        data = bytearray(packet.payload)
        for _ in range(chance.randrange(3)):
            data[chance.randrange(len(data))] = chance.choice([0, 1, 2, 255, chance.randrange(256)])
        data[2:4] = b"\0\0"
        kept = chance.choice([len(data)] * 4 + [chance.randrange(len(data))])
        return packet._replace(payload=bytes(data[:kept]), missing=len(data) - kept)

    for scene in (facility(300), summary(300, activation=True), detoured, tree):
        packets = captured([(time, datagram) for _, time, datagram in scene.packets])
        for _ in range(8):
            report = analyze([spoil(p) for p in packets if chance.random() > 0.2], ladder=True)
            assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["sessions"]


@pytest.mark.parametrize("tap", [{23, BYPASS}, {34, BYPASS}], ids=str)
def test_the_failed_hop_of_an_lsp_that_was_soon_replaced_times_out_in_silence(tap):
    scene = Scene()
    scene.keep(LINE, 0, 100)
    scene.keep((2, 4), 101, 110, source=2, flags=PLAIN)
    scene.tear(110, (2, 4), source=2)
    scene.keep((2, 3, 4), 120, 600, tunnel=2)
    report = scene.report(tap)
    assert (report.sessions[0].state, report.problems) == ("torn-down", [])
