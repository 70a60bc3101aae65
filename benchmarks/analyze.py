"""This shows how ``analyze`` grows with the messages, and with the members of one session.

``python -m benchmarks.analyze [N [CASE...]]`` runs only the second part, at N and 10 N members.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks._endings import CASES
from scapy_rsvpext import layers
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.protocol.building import hop_object
from scapy_rsvpext.protocol.flows import Flow, path_body, session_object
from scapy_rsvpext.protocol.splitting import plain_parts

HEAD, TAIL = "192.0.2.1", "192.0.2.2"
SESSIONS, RATE = 500, 1000.0
#: One LSP in this many is signalled again each period, under a new LSP ID and new message IDs.
CHURN = 10
MEMBERS = 600


def _path(tunnel: int, lsp_id: int) -> list[bytes]:
    flow = Flow(TAIL, tunnel_id=tunnel, lsp_id=lsp_id, name=f"lsp{tunnel}", bandwidth=RATE)
    head = [session_object(flow, HEAD), hop_object(HEAD, 1), layers.RSVPTimeValues.encode({})]
    return [*head, path_body(flow, HEAD)]


def _resv(path: list[bytes], tunnel: int, lsp_id: int) -> list[bytes]:
    return [
        path[0],
        hop_object(TAIL, 1),
        path[2],
        layers.RSVPStyle.encode({}),
        layers.RSVPFlowSpec.encode({"rate": RATE}),
        layers.RSVPTunnelFilterSpec.encode({"source": HEAD, "lsp_id": lsp_id}),
        layers.RSVPLabel.encode({"label": 16 + tunnel}),
    ]


def _down(kind: type[layers.RSVP], parts: list[bytes]) -> Datagram:
    return Datagram(HEAD, TAIL, assemble(kind, parts, 1), router_alert=kind.router_alert)


def _up(kind: type[layers.RSVP], parts: list[bytes]) -> Datagram:
    return Datagram(TAIL, HEAD, assemble(kind, parts, 1))


def traffic(sessions: int, periods: int) -> Iterator[tuple[float, Datagram]]:
    """LSPs that keep being replaced, and are refreshed by Srefresh in between."""
    live: dict[int, tuple[int, int]] = {}
    number = 0
    for period in range(periods):
        for tunnel in range(period % CHURN, sessions, CHURN) if period else range(sessions):
            number, now, lsp_id = number + 1, 30.0 * period + tunnel / sessions, period + 1
            own = layers.RSVPMessageId.encode({"flags": 1, "message_id": number})
            ack = layers.RSVPMessageIdAck.encode({"message_id": number})
            path = _path(tunnel, lsp_id)
            yield now, _down(layers.RSVPPath, [own, *path])
            yield now, _up(layers.RSVPResv, [ack, own, *_resv(path, tunnel, lsp_id)])
            yield now, _down(layers.RSVPAck, [ack])
            if tunnel in live:
                sender = {"source": HEAD, "lsp_id": live[tunnel][0]}
                template = layers.RSVPTunnelSenderTemplate.encode(sender)
                yield now, _down(layers.RSVPPathTear, [*path[:2], template])
            live[tunnel] = lsp_id, number
        for part in plain_parts(IdSet([own_id for _, own_id in live.values()]), 366):
            listed = [layers.RSVPMessageIdList.encode({"ids": part})]
            yield 30.0 * period + 15, _down(layers.RSVPSrefresh, listed)
            yield 30.0 * period + 15, _up(layers.RSVPSrefresh, listed)


def steady(sessions: int, periods: int) -> Iterator[tuple[float, Datagram]]:
    """Plain RSVP: every Path and Resv again in every period."""
    paths = [_path(tunnel, 1) for tunnel in range(sessions)]
    pairs = [
        (_down(layers.RSVPPath, path), _up(layers.RSVPResv, _resv(path, tunnel, 1)))
        for tunnel, path in enumerate(paths)
    ]
    for period in range(periods):
        for tunnel, pair in enumerate(pairs):
            for datagram in pair:
                yield 30.0 * period + tunnel / sessions, datagram


def _run(path: Path, state: str) -> tuple[int, float, int]:
    start = time.process_time()
    report = analyze(path)
    seconds = time.process_time() - start
    if (state == "up" and report.problems) or {each.state for each in report.sessions} != {state}:
        raise RuntimeError(f"traffic that ends {state} gave {report!r}")
    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return report.capture.messages, seconds, kilobytes << 10


def _measure(
    path: Path, packets: Iterator[tuple[float, Datagram]], state: str = "up"
) -> tuple[int, float, int]:
    """Each run has a new process, so that its caches start empty and its peak is its own."""
    with CaptureWriter(path) as writer:
        for moment, datagram in packets:
            writer.write(datagram, moment)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, path, state).result()


def _print(title: str, rows: list[tuple[int, float, int]]) -> None:
    for messages, seconds, peak in rows:
        print(
            f"{title}: {messages:7,} messages in {seconds:5.2f} s "
            f"({messages / seconds:6,.0f} a second), peak {peak / 1e6:4.1f} MB"
        )
    ratios = [large / small for small, large in zip(*rows, strict=True)]
    print("  messages x{:.1f}, time x{:.1f}, memory x{:.2f}".format(*ratios), flush=True)


def growth(members: int, cases: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for case in cases or CASES:
            make, state = CASES[case]
            path = Path(folder, "a.pcap")
            _print(case, [_measure(path, make(members * scale), state) for scale in (1, 10)])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.pcap")
        for title, make, sessions, periods in [
            ("plain refresh", steady, SESSIONS, 15),
            ("IDs and churn", traffic, SESSIONS // 10, 300),
        ]:
            rows = [_measure(path, make(sessions, periods * scale)) for scale in (1, 10)]
            _print(f"{title}, {sessions:3} sessions", rows)
    growth(MEMBERS, [])


if __name__ == "__main__":
    if len(sys.argv) > 1:
        growth(int(sys.argv[1]), sys.argv[2:])
    else:
        main()
