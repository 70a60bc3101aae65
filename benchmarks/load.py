"""``rsvpext load`` holds N LSPs against ``rsvpext peer`` for three refresh periods, with no flap,
and leaves none behind. Each runs in a network namespace of its own.

    python -m benchmarks.load [--lsps 100000] [--refresh-period 30] [--against OTHER/bin/rsvpext]

``--against`` measures another installation's set-up rate too, from its ``peer`` to its ``peer``.
"""

import argparse
import json
import resource
import signal
import statistics
import sys
import tempfile
import time
from pathlib import Path

from tests.namespaces import Host, line, wait_for

OURS = (sys.executable, "-m", "scapy_rsvpext.tools")
FEATURES = ("--features", "refresh-reduction")
#: Faster than any tester, so that the pace is no limit.
UNPACED = 1_000_000
IDS = 0xFFFF
PATIENCE = 600


def peak_megabytes(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def load(lsps: int, period: float, hold: float, rate: float) -> tuple[dict, int, float]:
    """The report, how many LSPs the peer has afterwards, and the peer's memory."""
    common = (*FEATURES, "--refresh-period", f"{period}s", "--format", "json")
    with line(2) as (tester, router), tempfile.NamedTemporaryFile("w+") as log:
        peer = router.start(*OURS, "peer", "--address", router.ipv4, *common, "--live", stdout=log)
        wait_for(peer.stderr, "listening")
        options = ("--lsps", lsps, "--rate", rate, "--hold", hold, "--timeout", "60s")
        done = tester.run(*OURS, "load", router.ipv4, *common, *options, timeout=hold + PATIENCE)
        if done.returncode > 1:
            sys.exit(done.stderr)
        ended = time.time()
        while not (later := [s for s in records(log.name, "status") if s["time"] > ended]):
            if peer.poll() is not None:
                sys.exit(peer.stderr.read())
            time.sleep(0.2)
        return json.loads(done.stdout), later[0]["held"], peak_megabytes(peer.pid)


def records(path: str, event: str) -> list[dict]:
    whole_lines = Path(path).read_text().split("\n")[:-1]
    return [json.loads(text) for text in whole_lines if f'"event": "{event}"' in text]


def flow_options(lsps: int, router: Host) -> list[str]:
    """Each further 65,535 tunnels have another sender, which every version can give."""
    counts = [min(IDS, lsps - start) for start in range(0, lsps, IDS)]
    return [
        f"--flow={router.ipv4},tunnel_id=1-{count},source=203.0.113.{number}"
        for number, count in enumerate(counts, 1)
    ]


def peer_to_peer(command: tuple[str, ...], lsps: int, period: float) -> tuple[int, float]:
    """How many LSPs came up, and how many a second, by the times in the head-end's events."""
    common = ("peer", *FEATURES, "--refresh-period", f"{period}s", "--format", "json", "--address")
    with (
        line(2) as (tester, router),
        tempfile.NamedTemporaryFile("w+") as log,
        open("/dev/null", "w") as nowhere,
    ):
        wait_for(router.start(*command, *common, router.ipv4, stdout=nowhere).stderr, "listening")
        flows = flow_options(lsps, router)
        head = tester.start(*command, *common, tester.ipv4, *flows, stdout=log)
        deadline, up = time.monotonic() + PATIENCE, 0
        with open(log.name) as events:
            while up < lsps and time.monotonic() < deadline and head.poll() is None:
                time.sleep(1)
                up += sum('"event": "up"' in text for text in events.readlines())
        head.send_signal(signal.SIGKILL)
        first, ups = records(log.name, "path")[0], records(log.name, "up")
    return len(ups), (len(ups) - 1) / (ups[-1]["time"] - first["time"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n\n")[0])
    parser.add_argument("--lsps", type=int, default=100_000)
    parser.add_argument("--refresh-period", type=float, default=30, metavar="SECONDS")
    parser.add_argument("--rate", type=float, default=UNPACED, help="default: as fast as it goes")
    parser.add_argument("--against", metavar="RSVPEXT", help="another installation's command")
    parser.add_argument("--runs", type=int, default=3, help="of each, for the set-up rates")
    options = parser.parse_args()
    lsps, period = options.lsps, options.refresh_period

    report, left, memory = load(lsps, period, 3 * period, options.rate)
    times, refresh = report["setup_time"], report["refresh"]
    print(f"{report['up']:,} of {lsps:,} LSPs up after three refresh periods of {period:g} s")
    print(f"flaps {report['flaps']:,}; left at the peer after the teardown {left:,}")
    print(f"set up at {report['setup_rate']:,.0f} a second")
    print(f"set-up time: p50 {times['p50']} s, p99 {times['p99']} s")
    print(
        f"retransmissions {report['sent']['retransmissions']:,} sent and "
        f"{report['received']['retransmissions']:,} received; "
        f"the tester's socket dropped {report['tester']['socket_drops']:,}"
    )
    packets, size = (
        refresh["sent"][key] + refresh["received"][key] for key in ("packets", "bytes")
    )
    print(f"a refresh period took {packets:,} packets and {size:,} bytes, both ways together")
    # The largest process that has ended is the head-end, which keeps more than the peer.
    largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000
    print(f"peak memory: the head-end {largest:,.0f} MB, the peer {memory:,.0f} MB", flush=True)
    if options.against:
        compare(options.against, lsps, period, options.rate, options.runs)
    if report["up"] < lsps or report["flaps"] or left:
        sys.exit("not all LSPs were held and then removed")


def compare(other: str, lsps: int, period: float, rate: float, runs: int) -> None:
    def loading() -> tuple[int, float]:
        report = load(lsps, period, 0, rate)[0]
        return report["up"], report["setup_rate"]

    ways = {
        "the other, peer to peer": lambda: peer_to_peer((other,), lsps, period),
        "this one, peer to peer": lambda: peer_to_peer(OURS, lsps, period),
        "this one, load to peer --live": loading,
    }
    # They take turns, so that a change in the machine's speed meets them alike.
    rounds = [[measure() for measure in ways.values()] for _ in range(runs)]
    print(f"\n{f'median of {runs}':32}{'fewest up':>10}{'LSPs a second':>15}{'ratio':>7}  by round")
    others = [results[0][1] for results in rounds]
    for name, results in zip(ways, zip(*rounds, strict=True), strict=True):
        ups, rates = zip(*results, strict=True)
        median = statistics.median(rates)
        ratio = median / statistics.median(others)
        each = " ".join(f"{ours / other:.2f}" for ours, other in zip(rates, others, strict=True))
        print(f"{name:32}{min(ups):10,}{median:15,.0f}{ratio:7.2f}  {each}")


if __name__ == "__main__":
    main()
