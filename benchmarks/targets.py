"""The main jobs as whole processes, beside tshark, tcpdump and the first release.

The unit is the time of ``tcpdump -nvr`` on the repeated capture, in the same run.
``python -m benchmarks.targets [JOB...]`` runs some jobs only.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from benchmarks._captures import distinct, repeated, unique, write, write_mirror
from benchmarks._processes import MESSAGES, RSVPEXT, RUNS, Cost, best

ROOT = Path(__file__).parents[1]
RELEASE = "8df2b4b"
#: The jobs that take long are run on this share of the messages, and their time is scaled up.
SHARE = 4
#: As long as 50,000 frames of ``unique`` last in the other jobs.
GROWTH_SECONDS = 375
#: Written to a file only. Its addresses are private ones for the reason that ``_captures`` gives.
PATHS = {
    "message": "Path",
    "template": {
        "tunnel": "{n%65536}",
        "receiver": "{10.0.0.0+n}",
        "name": "pe1-to-pe-t{n}",
        "bandwidth": "{1000+n}kbps",
        "route": ["192.0.2.2", "{10.64.0.0+n}", "{10.0.0.0+n}"],
    },
}
LSPS = """
import sys
sys.path.insert(0, sys.argv[1])
from scapy_rsvpext.node import Flow
from scapy_rsvpext.transport.virtual import VirtualNetwork

count, addresses = int(sys.argv[2]), ("192.0.2.1", "192.0.2.2", "192.0.2.3")
network = VirtualNetwork()
head, transit, tail = map(network.add_node, addresses)
network.connect(head, transit, tail)
for number in range(count):
    flow = Flow(addresses[2], tunnel_id=number, name=f"lsp{number}", bandwidth=1000 + number)
    head.originate(flow)
network.run(5)
assert sum(flow.bandwidth is not None for flow in transit.node.flows()) == count
"""


def row(job: str, figure: float, unit: str, target: float, *costs: Cost) -> None:
    verdict = "met" if figure <= target else "MISSED"
    print(f"{job:42}{figure:7.2f} {unit:9} target {target:<4} {verdict}")
    print("    " + " against ".join(map(str, costs)), flush=True)


class Jobs:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def capture(self, make: Callable[[], Iterator[bytes]], frames: int) -> Path:
        path = self.folder / f"{make.__name__}-{frames}.pcap"
        return path if path.exists() else write(path, make, frames)

    @cached_property
    def unit(self) -> float:
        (cost,) = best(["tcpdump", "-nvr", self.capture(repeated, MESSAGES)])
        print(f"one unit: {cost}")
        return cost.wall

    def _beside_tshark(self, job: str, path: Path, target: float, runs: int) -> None:
        ours, theirs = best([*RSVPEXT, "dissect", path], ["tshark", "-nr", path], runs=runs)
        row(job, ours.wall / theirs.wall, "x tshark", target, ours, theirs)

    def start(self) -> None:
        self._beside_tshark("dissect of 200 frames", self.capture(unique, 200), 1.6, 3 * RUNS)

    def summary(self) -> None:
        path = self.capture(repeated, MESSAGES)
        self._beside_tshark("summary of the repeated capture", path, 0.5, RUNS)

    def jsonl(self) -> None:
        (cost,) = best([*RSVPEXT, "dissect", "-f", "jsonl", self.capture(unique, MESSAGES)])
        row(
            f"JSON Lines, {MESSAGES:,} that never repeat", cost.wall / self.unit, "units", 2.5, cost
        )

    def _crafting(self, count: int) -> list[Any]:
        spec = self.folder / f"paths-{count}.json"
        spec.write_text(json.dumps({**PATHS, "repeat": count}))
        return [*RSVPEXT, "craft", spec, "-o", self.folder / "paths.pcap"]

    def craft(self) -> None:
        (cost,) = best(self._crafting(MESSAGES))
        row(f"craft, {MESSAGES:,} distinct Paths", cost.wall / self.unit, "units", 3, cost)
        count, output = min(MESSAGES, 0xFFFF), ["-o", self.folder / "paths.pcap"]
        ranges = ["--tunnel", f"1-{count}", "--lsp-id", f"1-{count}"]
        (cost,) = best([*RSVPEXT, "craft", "--message", "path", *ranges, *output])
        units = MESSAGES / count * cost.wall / self.unit
        row(f"craft --message, for each {MESSAGES:,} Paths", units, "units", 3, cost)

    def records(self) -> None:
        count, path = MESSAGES // SHARE, self.folder / "records.jsonl"
        with path.open("wb") as file:
            dissect = [*RSVPEXT, "dissect", "-f", "jsonl", str(self.capture(distinct, count))]
            subprocess.run(dissect, stdout=file, check=True)
        (cost,) = best([*RSVPEXT, "craft", path, "-o", self.folder / "paths.pcap"])
        units = SHARE * cost.wall / self.unit
        row(f"craft, for each {MESSAGES:,} records", units, "units", 10, cost)

    def refreshes(self) -> None:
        (cost,) = best([*RSVPEXT, "analyze", self.capture(repeated, MESSAGES)])
        row(f"analyze, {MESSAGES:,} plain refreshes", cost.wall / self.unit, "units", 1.5, cost)

    def restart(self) -> None:
        """The LSPs of ``distinct`` come so fast that none has timed out when the capture ends."""
        lsps = MESSAGES // SHARE
        path = write(self.folder / "restart.pcap", distinct, 2 * lsps, 50 / lsps)
        (cost,) = best([*RSVPEXT, "analyze", path])
        units = SHARE / 2 * cost.wall / self.unit
        row(f"analyze, for each {MESSAGES:,} after a restart", units, "units", 7, cost)
        row(f"analyze, memory for {lsps:,} LSPs that are up", cost.megabytes, "MB", 200, cost)

    def mirror(self) -> None:
        path = write_mirror(self.folder / "mirror.pcap", frames := 5 * MESSAGES)
        ours, theirs = best([*RSVPEXT, "analyze", path], ["tshark", "-nr", path, "-Y", "rsvp"])
        job = f"analyze, {frames:,} frames of a mirror port"
        row(job, ours.wall / theirs.wall, "x tshark", 0.1, ours, theirs)

    def analyze(self) -> None:
        """Nothing is refreshed in these, so most sessions time out and are part of an incident."""
        sessions = MESSAGES // SHARE
        for title, make, each in [("RSVP sessions", unique, 1), ("LSPs", distinct, 2)]:
            (cost,) = best([*RSVPEXT, "analyze", self.capture(make, each * sessions)])
            units = SHARE / each * cost.wall / self.unit
            row(f"analyze, for each {MESSAGES:,} of {make.__name__}", units, "units", 7, cost)
            row(f"analyze, memory for {sessions:,} {title}", cost.megabytes, "MB", 200, cost)

    def node(self) -> None:
        archive, count = self.folder / "r.tar", MESSAGES // 20
        if subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, RELEASE]).returncode:
            print(f"the node is left out: its measure is commit {RELEASE}, which is not here")
            return
        with tarfile.open(archive) as files:
            files.extractall(self.folder / "release", filter="data")
        sources = (ROOT, self.folder / "release")
        ours, old = best(*([sys.executable, "-c", LSPS, source, count] for source in sources))
        job = f"{count:,} LSPs through three virtual nodes"
        row(job, ours.wall / old.wall, "x release", 0.6, ours, old)

    def _analyzing(self, count: int) -> list[Any]:
        """Each size lasts as long, so that the same share of the sessions times out."""
        path = write(self.folder / f"growth-{count}.pcap", unique, count, GROWTH_SECONDS / count)
        return [*RSVPEXT, "analyze", path]

    def growth(self) -> None:
        """Processor time, less that of a run so small that it is all start-up."""
        for job, size, command in [
            ("craft", MESSAGES, self._crafting),
            ("analyze", MESSAGES // SHARE, self._analyzing),
            ("the node", MESSAGES // 20, lambda n: [sys.executable, "-c", LSPS, ROOT, n]),
        ]:
            start, small, large = best(*map(command, (2, size // 10, size)))
            ratio = (large.cpu - start.cpu) / max(small.cpu - start.cpu, 0.001)
            row(f"{job}, ten times the input", ratio, "x", 12, large, small)


JOBS = (
    "start",
    "summary",
    "jsonl",
    "craft",
    "records",
    "refreshes",
    "restart",
    "mirror",
    "analyze",
    "node",
    "growth",
)


def main(*names: str) -> None:
    if strangers := set(names) - set(JOBS):
        sys.exit(f"no job {min(strangers)!r}; choose from {', '.join(JOBS)}")
    if absent := [tool for tool in ("tshark", "tcpdump", "git") if not shutil.which(tool)]:
        print(f"left out, since it needs {' and '.join(absent)}")
        return
    print(f"Whole processes, best of {RUNS}, output thrown away")
    with tempfile.TemporaryDirectory() as folder:
        jobs = Jobs(Path(folder))
        for name in names or JOBS:
            getattr(jobs, name)()


if __name__ == "__main__":
    main(*sys.argv[1:])
