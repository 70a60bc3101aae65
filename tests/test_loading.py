"""Whichever module a program imports first, it gets the whole library, and no sooner than that."""

import subprocess
import sys

import pytest

WHOLE = """
from scapy.layers.inet import IP

header = "45000024 00000000 402e0000 c0000201 c0000202"
packet = IP(bytes.fromhex(header + "10010000 ff000010 00081301 00000800"))
assert type(packet.payload).__name__ == "RSVPPath"
assert type(packet.payload.objects[0]).__name__ == "RSVPLabelRequest"

from scapy_rsvpext.layers import RSVPPath, RSVPResv, RSVPSession

path, resv = (kind() / RSVPSession(destination="192.0.2.9") for kind in (RSVPPath, RSVPResv))
assert path.summary().startswith("RSVP Path 192.0.2.9")
assert resv.answers(path) and not path.answers(resv)

from scapy_rsvpext.layers import *

assert all(map(callable, (sign, verify, parse, object_types, split_into_messages)))
"""


def run(script):
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(
    "first", ["codec.wire", "layers.rfc2205", "layers.wire", "protocol.answers", "capture.specs"]
)
def test_any_first_import_registers_binds_and_summarizes(first):
    run(f"import scapy_rsvpext.{first}\n{WHOLE}")


def test_the_package_and_its_id_sets_load_without_scapy():
    run("import sys, scapy_rsvpext.ids; assert 'scapy' not in sys.modules")
