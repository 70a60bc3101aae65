"""``rsvpext dissect`` beside tshark, tcpdump and Scapy's own RSVP layer, as whole processes.

``RSVPEXT_BENCH_MESSAGES`` sets the size of the captures, and ``RSVPEXT_BENCH_RUNS`` the runs
of which the best counts.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, cycle, islice, repeat
from pathlib import Path
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.capture.pcap import HEADER_SIZE
from scapy_rsvpext.capture.writer import CaptureWriter, ip_packet
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import Datagram

MESSAGES = int(os.environ.get("RSVPEXT_BENCH_MESSAGES", 200_000))
RUNS = int(os.environ.get("RSVPEXT_BENCH_RUNS", 3))
SESSIONS = 2_000
#: The messages given to a tool that would take minutes over all of them.
SUBSET = min(MESSAGES, 10_000)

DISSECT = [sys.executable, "-m", "scapy_rsvpext.tools", "dissect"]
SCAPY = [
    sys.executable,
    "-c",
    "import sys, scapy.layers.l2, scapy.contrib.rsvp, scapy.utils\n"
    "for packet in scapy.utils.PcapReader(sys.argv[1]): print(packet.summary())",
]
# A child's peak counts the pages that it shared with its parent, so a small process starts it.
MEASURE = [
    sys.executable,
    "-Sc",
    "import os, subprocess, sys\n"
    "child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)\n"
    "_, status, usage = os.wait4(child.pid, 0)\n"
    "print(status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)",
]
HEAD, NEXT_HOP = "192.0.2.1", "192.0.2.2"
_MEMORY_UNIT = 1 if sys.platform == "darwin" else 1024


def _object(name: str, **fields: Any) -> bytes:
    return RSVPObject.family.encode(RSVPObject.family.clean({"name": name, **fields}, name))


def _route(number: int) -> list[str]:
    return [NEXT_HOP, *(f"198.51.100.{(number + 50 * hop) % 250 + 1}" for hop in range(5))]


class _Tunnels:
    """The Path and Resv of any number of tunnels, over 200 routes and at 50 bandwidths.

    A tunnel has its own SESSION, LSP ID, name and label, as on a router.
    """

    def __init__(self) -> None:
        rates = [f"{5 * step}Mbps" for step in range(1, 51)]
        self.eros = [_object("EXPLICIT_ROUTE", subobjects=_route(n)) for n in range(200)]
        self.rros = [_object("RECORD_ROUTE", subobjects=_route(n)) for n in range(200)]
        self.tspecs = [_object("SENDER_TSPEC", rate=rate) for rate in rates]
        self.flowspecs = [_object("FLOWSPEC", rate=rate) for rate in rates]
        self.hops = [_object("RSVP_HOP", address=address) for address in (HEAD, NEXT_HOP)]
        self.period, self.request = _object("TIME_VALUES"), _object("LABEL_REQUEST")
        self.adspec, self.style = _object("ADSPEC"), _object("STYLE", style="SE")

    def packets(self, number: int) -> tuple[bytes, bytes]:
        tail = f"203.0.113.{number % 200 + 1}"
        session = layers.RSVPTunnelSession.encode(
            {"destination": tail, "tunnel_id": number % 65_536, "extended_tunnel_id": HEAD}
        )
        sender = {"source": HEAD, "lsp_id": number % 65_521}
        name = {"session_name": f"pe1-to-pe{number % 200 + 1}-t{number}", "flags": 4}
        path = [
            *(session, self.hops[0], self.period, self.eros[number % 200], self.request),
            layers.RSVPSessionAttribute.encode(name),
            layers.RSVPTunnelSenderTemplate.encode(sender),
            *(self.tspecs[number % 50], self.adspec),
        ]
        resv = [
            *(session, self.hops[1], self.period, self.style, self.flowspecs[number % 50]),
            layers.RSVPTunnelFilterSpec.encode(sender),
            layers.RSVPLabel.encode({"label": 16 + number % 1_000_000}),
            self.rros[number % 200],
        ]
        return (
            ip_packet(Datagram(HEAD, tail, assemble(layers.RSVPPath, path), router_alert=True)),
            ip_packet(Datagram(NEXT_HOP, HEAD, assemble(layers.RSVPResv, resv))),
        )


def distinct() -> Iterator[bytes]:
    """One Path and one Resv for each tunnel, and never the same message twice."""
    return chain.from_iterable(map(_Tunnels().packets, range(MESSAGES)))


def repeated() -> Iterator[bytes]:
    """The Paths and Resvs of 2,000 tunnels, refreshed over and over."""
    return cycle(islice(distinct(), 2 * SESSIONS))


def sparse() -> Iterator[bytes]:
    """One RSVP message, then 99 UDP datagrams of 200 bytes to the discard port."""
    header = bytes.fromhex("c000 0009 00d0 0000")
    packet = ip_packet(Datagram(HEAD, NEXT_HOP, header + bytes(200)))
    other = packet[:9] + b"\x11" + packet[10:]
    return chain.from_iterable([message, *repeat(other, 99)] for message in repeated())


def write(path: Path, packets: Callable[[], Iterator[bytes]], count: int) -> Path:
    with CaptureWriter(path) as writer:
        for index, packet in enumerate(islice(packets(), count)):
            writer.write_ip(packet, 1_700_000_000 + index * 0.0075)
    return path


@dataclass(frozen=True, order=True)
class Cost:
    wall: float
    cpu: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.wall:5.2f} s ({self.cpu:5.2f} s CPU, {self.megabytes:3.0f} MB)"


def run(command: list[Any], feed: Iterable[bytes] = ()) -> Cost:
    start = time.perf_counter()
    words = [*MEASURE, *map(str, command)]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdin
        process.stdin.writelines(feed)
        status, cpu, peak = process.communicate()[0].split()
    if int(status):
        sys.exit(f"{' '.join(map(str, command))} failed")
    return Cost(time.perf_counter() - start, float(cpu), int(peak) * _MEMORY_UNIT / 1e6)


def compare(job: str, path: Path, style: str, rival: list[str], target: float) -> None:
    """Ours and the rival take turns, so that a busy moment does not fall on one alone."""
    commands = [[*DISSECT, "--format", style, path]]
    if shutil.which(rival[0]):
        commands.append([*rival, path])
    rounds = [[run(command) for command in commands] for _ in range(RUNS)]
    ours, *others = map(min, zip(*rounds, strict=True))
    print(f"{job}\n  {'rsvpext dissect':22}{ours}")
    for theirs in others:
        ratio = ours.wall / theirs.wall
        verdict = "met" if ratio <= target else "MISSED"
        print(f"  {' '.join(rival):22}{theirs}")
        print(f"  ratio {ratio:.2f} ({ours.cpu / theirs.cpu:.2f} CPU), target {target}: {verdict}")
    sys.stdout.flush()


def memory(name: str, path: Path) -> None:
    """The longer capture is the frames of the shorter ten times over, through a pipe."""
    data = path.read_bytes()
    command = [*DISSECT, "--format", "jsonl", "-"]
    once, tenfold = run(command, [data]), run(command, [data, *repeat(data[HEADER_SIZE:], 9)])
    print(f"  {name:10}{once.megabytes:4.0f} MB; ten times as long, {tenfold.megabytes:.0f} MB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = {
            make.__name__: write(Path(folder, f"{make.__name__}.pcap"), make, MESSAGES)
            for make in (repeated, distinct, sparse)
        }
        print(f"{MESSAGES:,} frames a capture, best of {RUNS}, output thrown away")
        tshark, tcpdump = ["tshark", "-nr"], ["tcpdump", "-nvr"]
        compare("summary, repeated", files["repeated"], "summary", tshark, 1)
        compare("jsonl, repeated", files["repeated"], "jsonl", tcpdump, 1.5)
        compare("jsonl, all distinct", files["distinct"], "jsonl", tcpdump, 4)
        compare("summary, 1% RSVP", files["sparse"], "summary", ["tshark", "-Yrsvp", "-nr"], 1)

        print(f"summary of the first {SUBSET:,} distinct messages")
        subset = write(Path(folder, "subset.pcap"), distinct, SUBSET)
        rivals = {"rsvpext dissect": DISSECT, "tshark -nr": tshark, "scapy.contrib.rsvp": SCAPY}
        for name, command in rivals.items():
            if shutil.which(command[0]):
                print(f"  {name:22}{run([*command, subset])}", flush=True)

        print("peak memory, jsonl (target: under 150 MB, and the same at ten times the size)")
        memory("repeated", files["repeated"])
        memory("distinct", files["distinct"])


if __name__ == "__main__":
    main()
