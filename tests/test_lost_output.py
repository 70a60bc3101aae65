"""The exit status stays true when nobody reads the output."""

import os
import subprocess

import pytest

from tests.support import ROOT, RSVPEXT

PROBE = ["probe", "--demo", "--only", "hello,order"]


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["analyze", ROOT / "pcaps/rsvp-te.pcap"], 0),
        ([*PROBE, "--require", "hello"], 0),
        ([*PROBE, "--require", "order"], 1),
    ],
)
def test_a_reader_that_has_left_is_no_finding_and_hides_none(arguments, status):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        done = subprocess.run(
            [*RSVPEXT, *arguments], stdout=pipe, stderr=subprocess.PIPE, text=True, timeout=120
        )
    assert done.returncode == status
    finding = "order is required, and is advertised; --require order=advertised accepts that"
    assert done.stderr == f"rsvpext: {finding}\n" * status


def test_a_closed_standard_output_is_named():
    command = ["sh", "-c", '"$@" >&-', "sh", *RSVPEXT, "ids", "encode", "1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (2, "rsvpext: standard output is closed\n")
