"""A full disk costs a live command neither its teardown nor what it had captured."""

import gzip
import os
import resource
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.craft.specs import read_spec
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.transport import piping
from scapy_rsvpext.transport.recording import Recording
from tests.namespaces import line, wait_for
from tests.support import RSVPEXT, rsvpext, tool

PATHS = [d for d, _ in read_spec({"message": "Path", "repeat": 99, "template": {"tunnel": "{n}"}})]


@contextmanager
def room_for(size):
    """Writes past ``size`` fail as they do on a full disk: one in part, and then all."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def small_disk():
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))


def record(path, size):
    with pytest.raises(InputError) as raised, room_for(size), Recording(path) as recording:
        for datagram in PATHS:
            recording.write(datagram, 1.0)
    return str(raised.value)


def payloads(path):
    reader = CaptureReader(path)
    found = [one.payload for one in reader]
    assert reader.complete
    return found


@pytest.mark.parametrize("name", ["x.pcap", "x.pcapng", "x.pcap.gz"])
def test_wherever_the_disk_fills_the_whole_frames_are_kept(name, tmp_path):
    for size in range(1000, 1040):
        path = tmp_path / f"{size}{name}"
        error = record(path, size)
        kept = payloads(path)
        assert kept == [datagram.payload for datagram in PATHS[: len(kept)]]
        assert error.endswith(f"the first {len(kept)} frames are in {path}")
        assert path.stat().st_size > size - 300
    assert len(tool("tshark", "-nr", path).splitlines()) == len(kept)


def test_a_partial_capture_replaces_no_older_file(tmp_path):
    (tmp_path / "x.pcap").write_text("old")
    assert record(tmp_path / "x.pcap", 1000).endswith("x.partial.pcap")
    assert record(tmp_path / "x.pcap", 2000).endswith("x.partial-2.pcap")
    assert record(tmp_path / "x.pcap", 30).endswith("no frame could be kept")
    assert (tmp_path / "x.pcap").read_text() == "old"
    assert sorted(os.listdir(tmp_path)) == ["x.partial-2.pcap", "x.partial.pcap", "x.pcap"]


def test_another_failure_keeps_the_whole_recording(tmp_path):
    with suppress(InputError), Recording(tmp_path / "x.pcap.gz") as recording:
        recording.write(PATHS[0], 1.0)
        raise InputError("the interface has gone")
    assert gzip.decompress((tmp_path / "x.pcap.gz").read_bytes()).endswith(PATHS[0].payload)


def test_peer_tears_down_and_both_it_and_sniff_keep_their_frames_marked_cs6(tmp_path):
    def start(*words, **options):
        process = host.start(*RSVPEXT, *words, env={"PYTHONDONTWRITEBYTECODE": "1"}, **options)
        wait_for(process.stderr, "listening")
        return process

    files = tmp_path / "peer.pcap", tmp_path / "sniff.pcap"
    flows = "--flow=127.0.0.3,tunnel_id=1-20,lsp_id=101-120"
    with line(1) as (host,):
        receiver = start("peer", "--address=127.0.0.3", "--features=none")
        sniffer = start("sniff", "-i", "lo", "-w", files[1], preexec_fn=small_disk)
        sender = start(
            "peer",
            "--address=127.0.0.2",
            "--features=none",
            flows,
            "-w",
            files[0],
            preexec_fn=small_disk,
        )
        for _ in range(20):
            wait_for(receiver.stdout, "torn down")
        for process, file in zip((sender, sniffer), files, strict=True):
            error = process.communicate(timeout=60)[1]
            assert process.returncode == 2
            assert f"the first {len(payloads(file))} frames are in {file}" in error
            marks = tool("tshark", "-nr", file, "-Tfields", "-eip.dsfield.dscp").split()
            assert set(marks) == {"48"}


def test_a_load_run_tears_down_and_reports_when_the_disk_fills(tmp_path):
    words = "load", "--demo", "--far-end", "192.0.2.9", "--format", "json"
    with room_for(5000):
        result = rsvpext(*words, "-w", tmp_path / "x.pcap")
    assert result.exit_code == 2 and "frames are in" in result.stderr
    assert '"left_at_far_end": 0' in result.stdout


def test_a_probe_gives_its_report_though_the_disk_fills(tmp_path):
    words = "probe", "--demo", "--only", "te", "-w", tmp_path / "x.pcap"
    assert rsvpext(*words).exit_code == 0
    with room_for(500):
        result = rsvpext(*words)
    assert result.exit_code == 2 and "x.partial.pcap" in result.stderr
    assert "Resv with label" in result.stdout


@pytest.mark.parametrize("name", ["x.pcap", "x.pcapng", "x.pcap.gz"])
def test_a_recording_is_whole_after_every_frame_and_spares_the_older_file(name, tmp_path):
    (tmp_path / name).write_text("old")
    with Recording(tmp_path / name) as recording:
        for count, datagram in enumerate(PATHS[:5], 1):
            recording.write(datagram, 1.0)
            assert len(payloads(tmp_path / name.replace("x.", "x.partial."))) == count
        assert (tmp_path / name).read_text() == "old"
    assert os.listdir(tmp_path) == [name] and len(payloads(tmp_path / name)) == 5


def test_a_killed_sniff_leaves_what_it_had_captured(tmp_path):
    with line(1) as (host,):
        sniffer = host.start(*RSVPEXT, "sniff", "-i", "lo", "-w", tmp_path / "x.pcap.gz")
        wait_for(sniffer.stderr, "listening")
        host.run(*RSVPEXT, "send", "-m", "hello", "--dst=127.0.0.2", "--wait=0")
        wait_for(sniffer.stdout, "Hello")
        sniffer.kill()
        sniffer.wait(30)
    assert tool("tshark", "-nr", tmp_path / "x.pcap.gz", "-Tfields", "-ersvp.msg") == "20\n"


@pytest.mark.parametrize("name", ["x.pcap", "x.pcap.gz"])
def test_a_fifo_that_is_read_late_loses_whole_frames_and_counts_them(name, tmp_path, monkeypatch):
    monkeypatch.setattr(piping, "BACKLOG", 500)
    os.mkfifo(fifo := tmp_path / name)
    with ThreadPoolExecutor() as pool, pytest.raises(InputError) as raised, Recording(fifo) as new:
        for datagram in PATHS:
            new.write(datagram, 1.0)
        read = pool.submit(fifo.read_bytes)
    (copy := tmp_path / f"copy-{name}").write_bytes(read.result())
    kept = payloads(copy)
    assert kept and kept == [datagram.payload for datagram in PATHS[: len(kept)]]
    assert f"dropped {len(PATHS) - len(kept)} frames" in str(raised.value)


def test_a_fifo_whose_reader_stalls_holds_up_neither_the_run_nor_its_report(tmp_path, monkeypatch):
    monkeypatch.setattr(piping, "PATIENCE", 0.1)
    os.mkfifo(fifo := tmp_path / "x.pcap")
    stalled = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    try:
        result = rsvpext("load", "--demo", "--far-end", "192.0.2.9", "--format=json", "-w", fifo)
    finally:
        os.close(stalled)
    assert result.exit_code == 2 and "were not read in time" in result.stderr
    assert '"left_at_far_end": 0' in result.stdout
