"""``sniff --table``."""

import os
import re

import pytest

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.filters import Selection
from scapy_rsvpext.analysis.watching import Watch
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.tools.views.analysis.livetable import LiveTable
from scapy_rsvpext.tools.views.document.ink import Ink, columns
from tests import namespaces
from tests.analysis.recordings import captured, states
from tests.analysis.scenes import Scene
from tests.support import ROOT, RSVPEXT, rsvpext

OUTAGE = ROOT / "pcaps/outage.pcap"


def watching(stream, **filters):
    watch = Watch(Selection(**filters))
    for packet in stream:
        watch.advance(packet.time)
        watch.see(packet)
    return watch


def outage(**filters):
    with CaptureReader(OUTAGE) as reader:
        return watching(reader, **filters)


def of_scene(scene):
    return watching(captured([(time, datagram) for _, time, datagram in scene.packets]))


def listed(watch):
    watch.update()
    return {session.name: session.state for session in watch.sessions()}


def test_the_states_are_those_of_analyze():
    assert listed(outage()) == states(analyze(OUTAGE))


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"sessions": "paris-milan-*"}, {"paris-milan-voice": "up", "paris-milan-video": "failed"}),
        (
            {"types": "PathTear", "sessions": "*-rome*"},
            {"paris-rome": "up", "milan-rome-test": "torn-down"},
        ),
        ({"where": "message == Path and src == 192.0.2.3"}, {"basel-milan-backup": "failed"}),
        ({"addresses": "203.0.113.0/24"}, {}),
    ],
)
def test_filters_choose_rows_and_do_not_change_states(filters, expected):
    watch = outage(**filters)
    assert listed(watch) == expected
    assert bool(watch.neighbors) == bool(expected)


def test_state_times_out_on_a_silent_link():
    scene = Scene(flags=0)
    scene.keep((1, 2), 0, 1)
    watch = of_scene(scene)
    watch.advance(157)
    assert listed(watch) == {"east": "up"}
    watch.advance(158)  # RFC 2205 §3.7: L is 157.5 s.
    assert [session.state for session in watch.update(1)] == ["timed-out"]
    assert watch.update(1) == []


def test_an_update_judges_no_more_sessions_than_it_is_allowed_and_all_get_their_turn():
    scene = Scene(flags=0)
    for tunnel in range(50):
        scene.keep((1, 2), 0, 1, tunnel=tunnel)
    watch = of_scene(scene)
    assert (len(watch.update(10)), watch.waiting) == (10, 40)
    watch.update()
    watch.advance(200)
    assert [len(watch.update(10)) for _ in range(6)] == [10, 10, 10, 10, 10, 0]


def test_a_timeout_does_not_wait_for_its_turn_to_be_judged():
    scene = Scene(flags=0)
    for tunnel in range(50):
        scene.keep((1, 2), 0, 1 if tunnel == 49 else 100, tunnel=tunnel)
    watch = of_scene(scene)
    watch.update()
    watch.advance(160)
    assert [(each.tunnel_id, each.state) for each in watch.update(2)] == [(49, "timed-out")]


def test_state_that_was_set_up_before_the_capture_is_counted_while_it_is_refreshed():
    scene = Scene()
    one, other = "198.51.100.1", "198.51.100.2"
    for time in range(0, 300, 30):
        scene.srefresh(time, (1, 2), one, other, 7, [1, 2, 3, 9])
        scene.srefresh(time, (1, 2), other, one, 8, [1, 2])
    watch = of_scene(scene)
    assert "Not listed: 6 states" in LiveTable(watch, Ink(), print, "RSVP").lines(None)[2]
    watch.advance(270 + 158)  # RFC 2205 §3.7: L is 157.5 s.
    assert watch.untraced == 0


@pytest.mark.parametrize("size", [(80, 24), (50, 12), (200, 60), (12, 3)])
def test_the_table_fits_the_terminal(size):
    watch = outage()
    watch.update()
    table = LiveTable(watch, Ink(True, size[0]), print, "RSVP on eth0")
    lines = table.lines(os.terminal_size(size))
    assert len(lines) <= size[1]
    assert max(map(columns, lines)) < size[0]
    assert size[1] < 12 or "basel-milan-backup" in lines[4]
    assert size[1] < 12 or any("more" in each for each in lines) == (size[1] < 60)


def test_one_long_name_does_not_push_the_other_columns_out():
    scene = Scene()
    scene.name = "x" * 200
    scene.keep((1, 2), 0, 1)
    watch = of_scene(scene)
    watch.update()
    lines = LiveTable(watch, Ink(False, 80), print, "RSVP").lines(os.terminal_size((80, 24)))
    assert lines[3].split() == ["State", "Name", "To", "For"]


def test_the_heading_says_that_frames_were_dropped():
    table = LiveTable(Watch(), Ink(), print, "RSVP", lambda: 1200)
    assert table.lines(None)[2] == "The kernel dropped 1,200 frames, so states may be wrong"


def test_a_terminal_is_redrawn_only_for_a_change_and_a_name_cannot_steer_it():
    scene = Scene()
    scene.name = "\x1b]0;x\x07[red]"
    scene.keep((1, 2), 0, 1)
    written = []
    table = LiveTable(of_scene(scene), Ink(False, 80), written.append, "RSVP")
    table.in_place = True
    table.tick(1.0)
    table.close()
    [screen] = written
    assert r"\x1b]0;x\x07[red]" in screen
    assert set(re.findall("\x1b..", screen)) == {"\x1b[H", "\x1b[K", "\x1b[J"}


def test_a_pipe_is_told_of_a_lost_neighbour():
    scene = Scene()
    scene.hellos(1, 2, 0, 30)
    scene.hellos(1, 2, 36, 150, answered=False)
    written = []
    table = LiveTable(of_scene(scene), Ink(), written.append, "RSVP")
    table.close()
    assert "lost        Hellos of 198.51.100.1 and 198.51.100.2" in written[0]
    assert re.search(r"lost +198.51.100.1 +198.51.100.2 +17 +4 ", written[1])


def test_the_table_takes_no_format():
    with namespaces.line(1) as [host]:
        result = host.run(*RSVPEXT, "sniff", "--table", "--format", "tree", "--timeout", "1")
    assert (result.returncode, "--table shows no messages" in result.stderr) == (2, True)


def test_live_an_icmp_error_fails_the_lsp_and_is_saved(tmp_path):
    saved = tmp_path / "live.pcap"
    with namespaces.line(2) as (near, far):
        sniff = near.start(*RSVPEXT, "sniff", "--table", "--timeout", "120", "-w", saved)
        namespaces.wait_for(sniff.stderr, "listening")
        ends = "--src", near.ipv4, "--dst", far.ipv4
        sent = near.run(*RSVPEXT, "send", "-m", "path", "--tunnel", "7", *ends, "--wait", "0")
        assert sent.returncode == 0, sent.stderr
        namespaces.wait_for(sniff.stdout, "ICMP error")
        sniff.terminate()
        table, _ = sniff.communicate(timeout=60)
    assert sniff.returncode == 0
    assert "1 RSVP session: 1 failed" in table
    assert "1 failed" in rsvpext("analyze", saved).stdout
