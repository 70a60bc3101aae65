"""``python -m benchmarks.watch [burst [LSPS] | month [TUNNELS]]`` measures ``rsvpext watch``.

``burst`` holds LSPs on the loopback of a network namespace that it makes, and moves a fifth of them
in 2 s. ``month`` pipes 30 days of tunnels that come and go, and a tenth of that, through ``watch``
and ``dissect --resolve``.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from benchmarks._churn import STEP, churn
from benchmarks._processes import RSVPEXT, run
from benchmarks._tunnels import Tunnel
from scapy_rsvpext.capture import pcap
from scapy_rsvpext.capture.links import ETHERNET
from scapy_rsvpext.capture.writer import ethernet_frame, ip_packet
from scapy_rsvpext.datagram import Datagram

#: The peak of memory is read so many seconds after all has been taken in.
_AFTERMATH = 20


def _frames(datagrams: list[Datagram]) -> list[bytes]:
    return [ethernet_frame(ip_packet(each)) for each in datagrams]


def _capture(tunnels: int) -> Iterator[bytes]:
    yield pcap.file_header(ETHERNET)
    for when, datagram in churn(tunnels):
        yield pcap.record(ethernet_frame(ip_packet(datagram)), round(when * 1e6))


def _month_here(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        watch = ["watch", "-", "-f", "jsonl", "--metrics=9746", "--keep", folder, "--quota=50"]
        for command in (watch, ["dissect", "-", "--resolve"]):
            for tunnels in (count // 10, count):
                cost, days = run([*RSVPEXT, *command], _capture(tunnels)), tunnels * STEP / 86_400
                print(f"{command[0]}: {tunnels:,} tunnels in {days:.1f} days: {cost}", flush=True)


def _send(frames: list[bytes], seconds: float) -> float:
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.bind(("lo", 0))
        start = time.monotonic()
        for number, frame in enumerate(frames):
            if not number % 100:
                time.sleep(max(start + seconds * number / len(frames) - time.monotonic(), 0))
            wire.send(frame)
    return time.monotonic() - start


def _wait_for(series: str, least: int) -> dict[str, float]:
    for _ in range(60):
        with build_opener(ProxyHandler({})).open("http://127.0.0.1:9746/metrics") as reply:
            rows = (line.rpartition(" ") for line in reply.read().decode().splitlines())
        found = {name: float(value) for name, _, value in rows if not name.startswith("#")}
        if found.get(series, 0) >= least or found["rsvp_capture_dropped_total"]:
            break
        time.sleep(3)
    return found


def _incidents(lines: Iterable[bytes]) -> list[tuple[float, bytes]]:
    return [(time.monotonic(), line) for line in lines if b'"kind": "incident' in line[:80]]


def _burst_here(count: int) -> None:
    tunnels, moved = [Tunnel(number) for number in range(count)], count // 5
    held = _frames([each for tunnel in tunnels for each in tunnel.set_up()])
    failure = _frames([each for tunnel in tunnels[:moved] for each in tunnel.move()])
    command = [*RSVPEXT, "watch", "-i", "lo", "-f", "jsonl", "--metrics=9746", "--duration=10min"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe) as watch, ThreadPoolExecutor() as pool:
        incidents = pool.submit(_incidents, watch.stdout or ())
        while watch.stderr and b"listening" not in (
            line := watch.stderr.readline() or b"listening"
        ):
            print(line.decode(), end="")
        for frames, seconds, series, least in (
            (held, count / 2000, 'rsvp_lsps{state="up"}', count),
            (failure, 2, 'rsvp_lsp_changes_total{kind="moved"}', moved),
        ):
            began = time.monotonic()
            took, sent = _send(frames, seconds), time.monotonic()
            found = _wait_for(series, least)
            print(
                f"{len(frames):,} messages in {took:.1f} s; {time.monotonic() - sent:.0f} s later, "
                f"{series} {found[series]:,.0f}, "
                f"{found['rsvp_capture_dropped_total']:.0f} dropped, "
                f"{found['process_resident_memory_bytes'] / 1e6:.0f} MB, "
                f"{found['process_cpu_seconds_total']:.0f} s CPU so far",
                flush=True,
            )
        time.sleep(_AFTERMATH)
        status = Path(f"/proc/{watch.pid}/status").read_text()
        print(f"peak: {int(status.split('VmHWM:')[1].split()[0]) * 1024 / 1e6:.0f} MB")
        watch.terminate()
        for when, line in incidents.result():
            event = json.loads(line)
            what = f"{event['kind']} #{event['id']}, {len(event['incident']['lsps']):,} LSPs"
            print(f"{when - began:.1f} s after the failure began: {what}")


def _in_namespace(function: str, count: int) -> None:
    """Only the real root may enlarge a socket's buffer beyond net.core.rmem_max."""
    code = f"import benchmarks.watch as b; b._prepare_namespace(); b.{function}({count})"
    unshare = ["unshare", "-rn" if os.geteuid() else "-n"]
    subprocess.run([*unshare, sys.executable, "-c", code], check=True)


def _prepare_namespace() -> None:
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("this part runs only in the namespace that the benchmark makes")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


def burst(count: int = 50_000) -> None:
    _in_namespace("_burst_here", count)


def month(count: int = 1_000_000) -> None:
    _in_namespace("_month_here", count)


def main() -> None:
    burst()
    month()


if __name__ == "__main__":
    name, *sizes = sys.argv[1:] or ["all"]
    {"all": main, "burst": burst, "month": month}[name](*map(int, sizes))  # type: ignore[operator]
