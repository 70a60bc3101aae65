"""The exit status stays true, and the protocol goes on, when nobody reads the output."""

import fcntl
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.namespaces import line, wait_for
from tests.support import RSVPEXT, rsvpext, tool

PROBE = "probe --demo --only hello,order"
PEER = *RSVPEXT, "peer", "--features=none"
FULL = "rsvpext: standard output: cannot write: No space left on device\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """``many.pcap`` has Paths that nobody answers, and prints more than any buffer holds."""
    folder = tmp_path_factory.mktemp("lost")
    rsvpext("craft", "-m", "path", "--tunnel", "1-1500", "-o", folder / "many.pcap")
    (folder / "cut.pcap").write_bytes((folder / "many.pcap").read_bytes()[:-9])
    (folder / "key").write_text("secret")
    return folder


@pytest.fixture
def host():
    with line(1) as (host,):
        yield host


@contextmanager
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        yield pipe


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("--help", 0, ""),
        ("analyze many.pcap", 0, ""),
        ("analyze many.pcap -f json --require up", 1, "1,500 of 1,500 not up"),
        ("analyze cut.pcap -f json", 1, "cut.pcap"),
        ("dissect many.pcap", 0, ""),
        ("dissect many.pcap --strict", 0, ""),
        ("dissect many.pcap --strict --key-file key", 1, "errors in 1,500 of 1,500"),
        ("dissect cut.pcap --strict", 1, "cut.pcap"),
        ("dissect missing.pcap many.pcap", 2, "missing.pcap"),
        ("ids decode ffffffff", 1, "rsvpext"),
        ("send -m path --dst 127.0.0.2 --dry-run --count 100000000", 0, ""),
        ("peer --address 127.0.0.2 --flow 127.0.0.3 --duration 5min", 0, "listening"),
        (f"{PROBE} --require hello", 0, ""),
        (f"{PROBE} --require order", 1, "order is required, and is advertised"),
    ],
)
def test_a_reader_that_has_left_is_no_finding_and_hides_none(words, status, said, folder, host):
    with closed_pipe() as pipe:
        done = host.run(*RSVPEXT, *words.split(), stdout=pipe, cwd=folder)
    assert done.returncode == status
    assert said in done.stderr and bool(done.stderr) == bool(said)


def test_a_strict_check_of_a_pipe_stops_with_its_reader_and_fails(folder, host):
    with closed_pipe() as pipe, open(folder / "many.pcap") as capture:
        done = host.run(*RSVPEXT, "dissect", "-", "--strict", stdin=capture, stdout=pipe)
    assert done.returncode == 1 and "--strict is not finished" in done.stderr


def test_an_endless_script_ends_with_its_reader(host):
    with closed_pipe() as pipe:
        done = host.run(*RSVPEXT, "shell", input="while True: print(1)", stdout=pipe)
    assert (done.returncode, done.stderr) == (1, "")


@pytest.mark.parametrize("words", ["--help", "craft -m path", "dissect many.pcap", "model"])
def test_a_full_disk_is_named_once(words, folder, host):
    with open("/dev/full", "w") as full:
        done = host.run(*RSVPEXT, *words.split(), stdout=full, cwd=folder)
    assert (done.returncode, done.stderr) == (2, FULL)


def test_a_full_disk_under_the_output_costs_no_lsp_and_no_frame(tmp_path, host):
    with open("/dev/full", "w") as full:
        sniffer = host.start(*RSVPEXT, "sniff", "--table", "-w", tmp_path / "s.pcap", stdout=full)
        wait_for(sniffer.stderr, "listening")
        egress = host.start(*PEER, "--address=127.0.0.3", stdout=full)
    wait_for(egress.stderr, "listening")
    for tunnel in 1, 2:
        head = host.start(*PEER, f"--address=127.0.0.{9 + tunnel}", "--flow=127.0.0.3,tunnel_id=1")
        wait_for(head.stdout, "label")
        if tunnel == 1:
            wait_for(egress.stderr, FULL)
            wait_for(sniffer.stderr, FULL)
    for process in sniffer, egress:
        process.terminate()
        assert process.wait(30) == 2
    types = tool("tshark", "-nr", tmp_path / "s.pcap", "-Tfields", "-ersvp.msg").split()
    assert types.count("2") >= 2


def test_peer_signals_and_obeys_sigterm_while_nobody_reads(host):
    egress = host.start(*PEER, "--address=127.0.0.3", "--format=json")
    wait_for(egress.stderr, "listening")
    fcntl.fcntl(egress.stdout, fcntl.F_SETPIPE_SZ, 4096)
    words = "load 127.0.0.3 --source 127.0.0.2 --lsps 100 --rate 200 --hold 0.1 --features none"
    done = host.run(*RSVPEXT, *words.split())
    assert done.returncode == 0, done.stderr
    egress.send_signal(signal.SIGTERM)
    assert egress.wait(30) == 0
    whole = [json.loads(text) for text in egress.stdout]
    dropped = re.search(r"dropped (\d+) lines of standard output", egress.stderr.read())
    assert len(whole) + int(dropped[1]) > 200


FLOOD = """
import sys
from scapy_rsvpext.tools import streams
streams.BACKLOG = 100_000
with streams.guarded_streams(), streams.never_waiting(lambda: False):
    for number in range(50_000):
        print(number, "is a line")
    print("all printed", file=sys.stderr)
"""


def test_a_slow_reader_gets_whole_lines_in_order_and_the_count_of_the_others(host):
    process = host.start(sys.executable, "-c", FLOOD)
    wait_for(process.stderr, "all printed")
    text, error = process.communicate(timeout=30)
    numbers = [int(each.removesuffix(" is a line")) for each in text.splitlines()]
    assert numbers == sorted(set(numbers)) and (numbers[0], numbers[-1]) == (0, 49_999)
    assert len(text) < 200_000 and f"dropped {50_000 - len(numbers):,} lines" in error


def test_a_closed_standard_output_is_named():
    command = ["sh", "-c", '"$@" >&-', "sh", *RSVPEXT, "ids", "encode", "1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (2, "rsvpext: standard output is closed\n")
