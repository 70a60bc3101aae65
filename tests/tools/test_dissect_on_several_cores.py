"""A large file is shared among processes, and nothing but the time shows it."""

import gzip
import os
import signal
import subprocess
import sys

import pytest
from scapy.layers.inet import fragment

from scapy_rsvpext import layers
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.protocol.signing import sign
from scapy_rsvpext.runtime import workers
from scapy_rsvpext.tools.commands import dissect
from scapy_rsvpext.tools.views.document.ink import Ink
from scapy_rsvpext.tools.views.messages import printer
from tests.capture import frames
from tests.support import rsvpext
from tests.tools.samples import bundle, capture, obj, path, unknown

EAGER = """
import sys
from scapy_rsvpext.tools.cli import main
from scapy_rsvpext.tools.commands import dissect
from scapy_rsvpext.tools.views.messages import printer
dissect._cores_for, printer._WORTH_SHARING = lambda size: 2, 10
main()
"""


def labelled(count):
    return [path(layers.RSVPLabel.encode({"label": number})) for number in range(count)]


@pytest.fixture
def damaged(tmp_path):
    """New messages and repeats, addresses that widen a column, and a last frame that is cut."""
    messages = labelled(60)
    wide = Datagram("2001:db8::1:2:3", "2001:db8::2", bundle(*messages[:2]))
    rare = [path(obj("DCLASS")), path(unknown(250)), b"", b"\x10"]
    file = capture(tmp_path / "a.pcap", *messages, wide, *rare, *messages[30:])
    file.write_bytes(file.read_bytes()[:-5])
    return file


@pytest.fixture
def compare(monkeypatch):
    jobs, submit = [], workers.Workers.submit
    # Or a worker that failed would go unnoticed, since the parent then does its job.
    monkeypatch.delattr(workers.Workers, "_do_here")

    def run(*arguments):
        alone = rsvpext("dissect", *arguments)
        monkeypatch.setattr(dissect, "_cores_for", lambda size: 2)
        monkeypatch.setattr(printer, "_WORTH_SHARING", 10)
        monkeypatch.setattr(printer, "_JOB", 500)
        monkeypatch.setattr(
            workers.Workers, "submit", lambda pool, job: jobs.append(job) or submit(pool, job)
        )
        together = rsvpext("dissect", *arguments)
        assert (together.exit_code, together.output) == (alone.exit_code, alone.output)
        return len(jobs)

    return run


@pytest.mark.parametrize("style", ["summary", "tree", "jsonl", "csv"])
def test_output_notices_and_status_are_those_of_one_process(damaged, compare, style):
    assert compare(damaged, damaged, "--strict", "--format", style) > 5


@pytest.mark.parametrize(
    "options",
    [
        ["--where", "LABEL.label in 5-50", "--strict"],
        ["--where", "frame > 20 and src == 192.0.2.1", "--fields", "file,frame,LABEL.label"],
        ["--where", "SENDER_TSPEC.rate > 5 and LABEL.label > 99"],
        ["--type", "Bundle", "--format", "tree"],
        ["--address", "192.0.2.0/24"],
    ],
)
def test_filters_are_shared_too(damaged, compare, options):
    assert compare(damaged, *options) > 5


def test_a_terminal_gets_one_heading_for_each_file(damaged, compare, monkeypatch):
    monkeypatch.setattr(Ink, "for_stdout", lambda colour: Ink(width=80))
    other = capture(damaged.with_name("b.pcap"), *labelled(20))
    assert compare(damaged, other) > 5


@pytest.mark.parametrize("form", ["snapped", "pcapng", "cut gzip"])
def test_fragments_notices_and_signatures_keep_their_order(tmp_path, compare, form):
    """Each message's last fragment comes after the next one's first, so in another job."""
    (tmp_path / "key").write_text("secret")
    keys = [IntegrityKey(b"other" if number % 7 == 0 else b"secret") for number in range(30)]
    packets, late = [], []
    for number, message in enumerate(map(sign, labelled(30), keys)):
        *first, last = fragment(frames.ip(message, id=number), 64)
        packets += [*first, *late, frames.ip(message)]
        late = [last] if number % 10 else []
    wire = [bytes(frames.ether() / packet) for packet in packets]
    data = frames.pcap(wire, snap=120 if form == "snapped" else 65535)
    if form == "pcapng":
        data = frames.section() + frames.interface(1) + b"".join(map(frames.enhanced, wire))
    file = tmp_path / "a"
    file.write_bytes(gzip.compress(data)[:-40] if form == "cut gzip" else data)
    assert compare(file, "--strict", "--key-file", tmp_path / "key") > 5


def test_what_a_worker_leaves_undone_for_its_size_is_printed_too(damaged, compare, monkeypatch):
    monkeypatch.setattr(printer, "_MOST_TEXT", 1)
    assert compare(damaged) > 5


def test_workers_that_start_afresh_as_on_windows_get_the_options(damaged, compare, monkeypatch):
    monkeypatch.setattr(workers, "_START", "spawn")
    numbers = damaged.with_name("numbers.toml")
    numbers.write_text("multi_instance_class = 250")
    where = "not MULTI_INSTANCE"
    assert compare(damaged, "--codepoints", numbers, "--color", "always", "--where", where) > 5


@pytest.mark.parametrize("option", [["--count", 40], ["--resolve"], ["--session", "pe1-*"]])
def test_options_that_depend_on_earlier_messages_keep_to_one_process(damaged, compare, option):
    assert compare(damaged, *option) == 0


@pytest.mark.parametrize("ending, status", [("head", 0), ("ctrl-c", 130), ("kill", -9)])
def test_an_early_end_is_quiet_and_leaves_no_worker(tmp_path, ending, status):
    file = capture(tmp_path / "a.pcap", *labelled(3000))
    command, pipe = [sys.executable, "-c", EAGER, "dissect", "-f", "jsonl", file], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, start_new_session=True) as process:
        process.stdout.read(200_000)
        if ending == "head":
            process.stdout.close()
        elif ending == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
            process.stdout.read()
        else:
            process.kill()
        # This ends only when the workers, which hold the pipe too, have gone.
        assert process.stderr.read() == b""
    assert process.returncode == status
