"""What a whole process costs.

``RSVPEXT_BENCH_MESSAGES`` sets the size of the captures, and ``RSVPEXT_BENCH_RUNS`` the runs
of which the best counts.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

MESSAGES = int(os.environ.get("RSVPEXT_BENCH_MESSAGES", 200_000))
RUNS = int(os.environ.get("RSVPEXT_BENCH_RUNS", 3))
RSVPEXT = [sys.executable, "-m", "scapy_rsvpext.tools"]
# A child's peak counts the pages that it shared with its parent, so a small process starts it.
MEASURE = [
    sys.executable,
    "-Sc",
    "import os, subprocess, sys\n"
    "child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)\n"
    "_, status, usage = os.wait4(child.pid, 0)\n"
    "print(status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)",
]
_MEMORY_UNIT = 1 if sys.platform == "darwin" else 1024
# As in an ordinary installation: modules are compiled once, and output is buffered.
_UNUSUAL = ("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED")
_ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in _UNUSUAL}


@dataclass(frozen=True, order=True)
class Cost:
    wall: float
    cpu: float
    #: The peak of its largest process.
    megabytes: float

    def __str__(self) -> str:
        return f"{self.wall:5.2f} s ({self.cpu:5.2f} s CPU, {self.megabytes:3.0f} MB)"


def run(command: list[Any], feed: Iterable[bytes] = ()) -> Cost:
    start = time.perf_counter()
    words = [*MEASURE, *map(str, command)]
    pipe = subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, env=_ENVIRONMENT) as process:
        assert process.stdin
        process.stdin.writelines(feed)
        status, cpu, peak = process.communicate()[0].split()
    if int(status):
        sys.exit(f"{' '.join(map(str, command))} failed")
    return Cost(time.perf_counter() - start, float(cpu), int(peak) * _MEMORY_UNIT / 1e6)


def best(*commands: list[Any], runs: int = RUNS) -> list[Cost]:
    """The commands take turns, so that a busy moment does not fall on one alone."""
    rounds = [[run(command) for command in commands] for _ in range(runs)]
    return [min(costs) for costs in zip(*rounds, strict=True)]
