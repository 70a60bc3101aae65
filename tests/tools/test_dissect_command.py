"""``rsvpext dissect`` as a user meets it."""

import os
import pty
import signal
import subprocess
import sys

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.filters import Selection
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec import wire
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.protocol.signing import sign
from scapy_rsvpext.tools.views.document.ink import Ink, columns
from scapy_rsvpext.tools.views.messages.printer import Printer
from tests.support import RSVPEXT, rsvpext, shared, tool
from tests.tools.samples import (
    SESSION,
    TWO_BILLION,
    bundle,
    capture,
    compressed,
    obj,
    path,
    records,
    refresh,
    tunnel,
    unknown,
)

FORMATS = ["summary", "tree", "jsonl"]
BLUE, RED = tunnel(7, "pe1-blue"), tunnel(8, "pe1-red", "198.51.100.9")


@pytest.fixture
def write(tmp_path):
    return lambda *messages, name="a.pcap": capture(tmp_path / name, *messages)


@pytest.fixture
def mixed(write):
    return write(
        BLUE[1],
        *BLUE,
        Datagram("2001:db8::1", "2001:db8::2", path(first=[obj("MESSAGE_ID", message_id=41)])),
        bundle(RED[0], BLUE[1]),
        refresh(compressed("00000064" + "83ffffff" * 100)),
        assemble(layers.RSVPSrefresh, [obj("MESSAGE_ID_SRC_LIST", entries=[{"message_id": 42}])]),
    )


def test_the_summary_is_a_line_a_message_with_sub_messages_indented(write):
    result = rsvpext("dissect", write(BLUE[0], bundle(BLUE[1], path(SESSION))))
    assert result.stdout.splitlines() == [
        "    1 22:13:20.250000    192.0.2.1 > 192.0.2.2     Path      203.0.113.9 tunnel 7  "
        '"pe1-blue"  from 192.0.2.1 LSP 1  12 Mbps',
        "    2 22:13:21.250000    192.0.2.1 > 192.0.2.2     Bundle    1 Resv, 1 Path",
        "        Resv      203.0.113.9 tunnel 7  SE  12 Mbps  for 192.0.2.1 LSP 1  label 16",
        "        Path      192.0.2.2 udp/5004  192.0.2.2 udp/5004  from 192.0.2.1 port 5004  "
        "12 Mbps  [error: there are 2 SESSION objects, and one is allowed]",
    ]
    assert (result.exit_code, result.stderr) == (0, "")


def test_the_tree_puts_each_descriptor_of_the_drafts_third_example_beside_its_ids(write):
    words = "00000031 83000005 82b9565d 00007595 800c7900"
    tree = rsvpext("dissect", "-f", "tree", write(refresh(compressed(words)))).stdout
    lines = [" ".join(line.strip("│├└─ ").split()) for line in tree.splitlines()]
    assert "RANGE 5 = 50-54" in lines
    assert "12xWORD +2 +3 +2 +1 +1 +1 +1 +2 +1 +1 +3 +1 = 56,59,61-65,67-69,72-73" in lines
    assert "3xWORD +12 +121 = 30113,30234" in lines
    assert "descriptors 20 bytes for a plain list's 84: 64 bytes saved" in lines


def test_many_acknowledgments_are_summarised_as_one_list(write):
    acks = [obj("MESSAGE_ID_ACK", message_id=number) for number in range(1, 41)]
    file = write(assemble(layers.RSVPAck, [*acks, obj("MESSAGE_ID_NACK", message_id=50)]))
    line = rsvpext("dissect", file).stdout
    assert line.endswith("ack [epoch 1, 40 IDs 1-40]  nack [epoch 1, 1 ID 50]\n")


def test_the_tree_uses_words_and_units(write):
    error = assemble(layers.RSVPPathErr, [SESSION, obj("ERROR_SPEC", error_code=24, error_value=5)])
    tree = rsvpext("dissect", "-f", "tree", write(path(unknown(220)), error)).stdout
    for text in ("30 s", "12 Mbps", "1500 bytes", "110bbbbb", "deadbeef", "5 (No route available"):
        assert text in tree


def test_the_tree_shows_every_known_object(write):
    kinds = layers.RSVPObject.family.members
    file = write(*[path(bytes(kind())) for kind in kinds])
    frames = rsvpext("dissect", "-f", "tree", file).stdout.split("\n\n")[:-1]
    for kind, frame in zip(kinds, frames, strict=True):
        assert f"({kind.key[0]}/{kind.key[1]}" in frame


@pytest.mark.parametrize("style", FORMATS)
def test_two_billion_ids_are_not_expanded(write, style):
    output = rsvpext("dissect", "-f", style, write(refresh(compressed(TWO_BILLION)))).stdout
    assert "2130706305" in output
    assert len(output) < 20_000


@pytest.mark.parametrize(
    ("options", "frames"),
    [
        ("--type path", [2, 4, 5]),
        ("--type compact-refresh,15", [6, 7]),
        ("--type Bundle --type Srefresh", [5, 7]),
        ("--address 2001:DB8::/32", [4]),
        ("--address 192.0.2.2 --type Path", [2, 5]),
        ("--session 8", [5]),
        ("--session 5004", [4]),
        ("--session 203.0.113.0/24", [1, 2, 3, 5]),
        ("--session PE1-Blue", [2, 3, 5]),
        ("--session *blue --type Resv", [3, 5]),
        ("--session 8 --type Resv", []),
        ("--message-id 41-42", [4, 7]),
        ("--message-id 1 --message-id 1500000000", [6]),
        ("--type Resv --count 2", [1, 3]),
    ],
)
def test_filters_choose_these_frames(mixed, options, frames):
    assert [record["frame"] for record in records(mixed, *options.split())] == frames


def test_a_session_can_be_given_as_the_summary_shows_it(mixed):
    assert [r["frame"] for r in records(mixed, "--session", "198.51.100.9 tunnel 8")] == [5]


def test_a_filtered_bundle_shows_what_matched_and_its_record_stays_whole(mixed):
    assert len(rsvpext("dissect", mixed, "--session", 8).stdout.splitlines()) == 2
    assert len(records(mixed, "--session", 8)[0]["messages"]) == 2


@pytest.mark.parametrize(
    ("options", "status", "text"),
    [
        ("--type Srefesh", 2, 'did you mean "Srefresh"?'),
        ("--type 256", 2, "up to 255"),
        ("--address 192.0.2", 2, "not an address or a prefix"),
        ("--session 192.0.2.300", 2, "not an address or a prefix"),
        ("--message-id 9-1", 2, "backwards"),
        ("--session pe1-blu", 0, 'none of the 7 RSVP messages matches; did you mean "pe1-blue"?'),
    ],
)
def test_a_filter_that_misses_says_why(mixed, options, status, text):
    result = rsvpext("dissect", mixed, *options.split())
    assert (result.exit_code, result.stdout) == (status, "")
    assert text in result.stderr


def test_strict_fails_on_errors_even_inside_a_bundle_and_not_on_warnings(write):
    assert rsvpext("dissect", "--strict", write(path(unknown(220)))).exit_code == 0
    file = write(path(), bundle(path(SESSION)))
    assert rsvpext("dissect", file).exit_code == 0
    result = rsvpext("dissect", "--strict", file)
    assert (result.exit_code, result.stderr) == (1, "rsvpext: errors in 1 of 2 messages\n")


def test_a_key_file_gives_each_message_a_verdict(write, tmp_path):
    (tmp_path / "key").write_text("secret\n")
    file = write(*(sign(path(), IntegrityKey(key)) for key in (b"secret", b"other")), path())
    found = records(file, "--key-file", tmp_path / "key")
    assert [record["integrity"] for record in found] == ["ok", "bad", "missing"]
    assert not any("integrity" in record for record in records(file))


def test_code_points_can_be_moved(write, tmp_path):
    (tmp_path / "numbers.toml").write_text("list_descriptor_class = 110\n")
    file = write(refresh(unknown(110, 2, bytes.fromhex("0c000007 00000031"))))
    assert "raw" in records(file)[0]["objects"][0]
    assert records(file, "--codepoints", tmp_path / "numbers.toml")[0]["objects"][0]["ids"] == [49]


def test_an_unreadable_file_does_not_stop_the_rest(write, tmp_path):
    first, last = write(path()), write(path(), name="b.pcap")
    result = rsvpext("dissect", first, tmp_path / "absent.pcap", last)
    assert [line.split(":")[0] for line in result.stdout.splitlines()] == [str(first), str(last)]
    assert (result.exit_code, "absent.pcap" in result.stderr) == (2, True)


def test_a_file_cut_short_gives_what_came_before_and_status_1(write):
    result = rsvpext("dissect", "-", input=write(path(), path()).read_bytes()[:-5])
    assert (result.exit_code, len(result.stdout.splitlines())) == (1, 1)
    assert "after frame 1" in result.stderr


def test_a_capture_without_rsvp_says_so(write):
    result = rsvpext("dissect", write())
    assert (result.exit_code, result.stdout) == (0, "")
    assert "no RSVP messages in 0 frames" in result.stderr


def test_a_capture_with_a_short_snap_length_passes_strict(tmp_path):
    tool("editcap", "-s", 96, shared("captures/wswiki_mpls-te.cap"), tmp_path / "short.pcapng")
    result = rsvpext("dissect", "--strict", tmp_path / "short.pcapng")
    assert result.exit_code == 0
    assert all("snap length" in line for line in result.stdout.splitlines())


def test_a_pasted_dump_is_dissected_and_text_without_hex_gets_a_hint():
    dump = BLUE[0].hex(" ")
    assert rsvpext("dissect", "--hex", input=dump).stdout.startswith("    1  Path      203.0.113.9")
    result = rsvpext("dissect", "-", input=dump)
    assert (result.exit_code, "add --hex" in result.stderr) == (2, True)


def test_a_capture_given_as_hex_gets_a_hint(write):
    result = rsvpext("dissect", "--hex", write(path()))
    assert (result.exit_code, "leave out --hex" in result.stderr) == (2, True)


@pytest.mark.parametrize("style", FORMATS)
def test_a_hostile_session_name_stays_text(write, style):
    file = write(tunnel(1, "\x1b[2J\n\x9b\u202e[bold]{0}%s")[0])
    output = rsvpext("dissect", "-f", style, file).stdout
    assert output.replace("\n", "").isprintable()
    assert "[bold]{0}%s" in output


def on_terminal(*arguments, **environment):
    ours, theirs = pty.openpty()
    env = {**os.environ, "TERM": "xterm", "NO_COLOR": "", "FORCE_COLOR": "", **environment}
    with subprocess.Popen([*RSVPEXT, "dissect", *arguments], stdout=theirs, env=env):
        os.close(theirs)
        chunks = []
        try:
            while chunk := os.read(ours, 65536):
                chunks.append(chunk)
        except OSError:  # How Linux says that the other end has closed.
            pass
    os.close(ours)
    return b"".join(chunks).decode()


def test_a_terminal_gets_colour_unless_no_color_is_set(write):
    file = write(path())
    assert "\x1b[" in on_terminal(file)
    assert "\x1b" not in on_terminal(file, NO_COLOR="1")


@pytest.mark.parametrize("style", ["summary", "tree"])
def test_a_narrow_terminal_gets_folded_lines_and_loses_nothing(write, style):
    file = write(bundle(tunnel(1, "\u7db2" * 30 + "x" * 70)[0], path(unknown(220))))
    narrow = on_terminal(file, "-f", style, COLUMNS="40", NO_COLOR="1")
    assert max(map(columns, narrow.splitlines())) <= 40
    wide = rsvpext("dissect", file, "-f", style).stdout
    assert list(filter(str.isalnum, narrow)) == list(filter(str.isalnum, wide))


def test_folding_keeps_colour_on_the_text_and_off_the_margin():
    ink = Ink(colour=True, width=8)
    assert ink.fold("\x1b[33mabc defgh\x1b[0m", hang="| ") == (
        "\x1b[33mabc\x1b[0m\n| \x1b[33mdefgh\x1b[0m\n"
    )


PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def test_a_reader_that_stops_early_ends_it_quietly(write):
    with subprocess.Popen([*RSVPEXT, "dissect", write(*[path()] * 5000)], **PIPES) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_pipe_is_shown_as_it_comes_and_ctrl_c_ends_it_quietly(write):
    def allow_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [*RSVPEXT, "dissect", "-"]
    with subprocess.Popen(command, preexec_fn=allow_interrupts, **PIPES) as process:
        process.stdin.write(write(path()).read_bytes())
        process.stdin.flush()
        assert b"Path" in process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"", 130)


def test_help_does_not_wait_for_scapy():
    script = "import sys, scapy_rsvpext.tools.commands.dissect; sys.exit('scapy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


class Counting:
    seen = 0

    def see(self, captured, message):
        self.seen += 1

    def lines(self, message, item):
        return [f"after {self.seen} packets"]

    def record(self, message, item):
        return {"resolved": f"after {self.seen} packets"}


@pytest.mark.parametrize("style", FORMATS)
def test_a_resolver_sees_every_packet_and_adds_to_objects_with_ids(write, capsys, style):
    listed = refresh(compressed("00000031"))
    printer = Printer(style, Selection(types="CompactRefresh"), ink=Ink(), max_ids=10)
    printer.resolve_with(Counting())
    printer.print(CaptureReader(write(path(), listed, path(), listed, bundle(listed))), live=True)
    output = capsys.readouterr().out
    assert [part[0] for part in output.split("after ")[1:]] == ["2", "4", "5"]


def test_full_caches_stay_small_and_change_no_output(write, monkeypatch):
    routes = [obj("EXPLICIT_ROUTE", subobjects=[f"198.51.100.{n}"]) for n in range(100)]
    file = write(*[path(route, obj("LABEL", label=n)) for n, route in enumerate(routes)] * 2)
    expected = records(file)
    monkeypatch.setattr(wire, "_CACHE_BUDGET", 30_000)
    monkeypatch.setattr("scapy_rsvpext.tools.views.messages.printer._MEMO_BUDGET", 30_000)
    wire._objects.clear()
    assert records(file) == expected
    assert len(wire._objects) < 40
