"""What the README shows is what the commands print, and ``make demo`` runs the same."""

import re
import shlex

from tests import namespaces
from tests.support import ROOT, RSVPEXT

OPENING = re.search(r"```console\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
JOBS = [job.splitlines() for job in OPENING.split("\n\n")]


def test_each_line_of_the_opening_is_real_output(tmp_path):
    with namespaces.line(1) as (host,):
        for command, *lines in JOBS:
            typed = "".join(line[4:] for line in lines if line.startswith(">>> "))
            process = host.start(*RSVPEXT, *shlex.split(command)[2:], cwd=tmp_path)
            printed = "".join(process.communicate(typed, timeout=120)).splitlines()
            shown = [line for line in lines if not line.startswith(">>> ")]
            assert shown and [line for line in printed if line in shown] == shown


def test_the_demo_runs_the_same_jobs_and_then_an_outage():
    demo = re.search(r"^demo:.*\n((?:\t.*\n)+)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    commands = re.findall(r"rsvpext .*", demo.replace("build/", ""))
    assert commands == [*(job[0][2:] for job in JOBS), "rsvpext analyze pcaps/outage.pcap"]
