"""A program gets the whole library whichever layer it imports first, and no more than it needs."""

import importlib
import pkgutil
import subprocess
import sys

import pytest

from scapy_rsvpext import layers
from tests.support import ROOT

CAPTURE = ROOT / "pcaps" / "scalability.pcap"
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


@pytest.mark.parametrize("first", ["layers.rfc8796", "codec.wire", "layers.wire", "capture.specs"])
def test_any_first_import_registers_binds_and_summarizes(first):
    run(f"import scapy_rsvpext.{first}\n{WHOLE}")


def test_a_script_can_read_a_capture_without_naming_scapys_layers():
    run(f"""
from scapy_rsvpext.tools.cli import main
main(["dissect", {str(CAPTURE)!r}], standalone_mode=False)
from scapy_rsvpext.layers import RSVP
from scapy.utils import rdpcap
assert RSVP in rdpcap({str(CAPTURE)!r})[0]
""")


def test_scapy_lists_the_rare_formats_once_the_layers_are_imported():
    run("""
import scapy_rsvpext.layers
from scapy.config import conf
assert "RSVPAssociation" in [kind.__name__ for kind in conf.layers]
""")


def test_ip_layers_that_were_imported_before_ours_are_bound_too():
    run(f"import scapy.layers.inet6, scapy_rsvpext.layers\n{WHOLE}")


def test_the_codec_alone_decodes_every_format():
    run("""
from scapy_rsvpext.codec.wire import parse
message = parse(bytes.fromhex("10010000 ff000010 0008e101 000000b8"))
assert (message.title, message.objects[0]["name"]) == ("Path", "DCLASS")
""")


def test_the_dissect_command_does_not_read_the_routing_tables():
    run(f"""
import contextlib, sys
from scapy_rsvpext.tools.cli import main
for style in ("summary", "jsonl"):
    sys.argv[1:] = "dissect", "-f", style, {str(CAPTURE)!r}
    with contextlib.suppress(SystemExit):
        main()
assert "scapy_rsvpext.layers" in sys.modules
assert not {{"scapy.layers.inet", "scapy.route"}} & sys.modules.keys()
import scapy_rsvpext.all
{WHOLE}""")


def test_other_packages_are_found_and_loaded_as_if_we_were_not_there():
    run("""
import importlib.machinery, sys
before = list(sys.meta_path)
import scapy_rsvpext.all, scapy.layers.inet
assert sys.meta_path[: len(before)] == before
assert type(scapy.layers.inet.__spec__.loader) is importlib.machinery.SourceFileLoader
""")


def test_the_package_offers_what_each_of_its_modules_does():
    for found in pkgutil.iter_modules(layers.__path__):
        module = importlib.import_module(f"{layers.__name__}.{found.name}")
        assert set(module.__all__) <= set(layers.__all__), f"import {found.name} in __init__.py"


def test_a_type_checker_sees_the_real_classes_and_rejects_other_names(tmp_path):
    from scapy_rsvpext import all as everything

    script = tmp_path / "script.py"
    script.write_text(f"""\
from scapy_rsvpext.all import RSVPSesion
from scapy_rsvpext.layers import RSVPSesion as Other
from scapy_rsvpext.simulation import LosyRoute
from scapy_rsvpext.all import {", ".join(everything.__all__)}
from scapy_rsvpext.layers import RSVPHop as Hop
reveal_type(RSVPSession())
reveal_type(Hop())
reveal_type(parse(b""))
""")
    options = "--strict", "--follow-imports=silent", "--config-file=", "--no-error-summary"
    cache = f"--cache-dir={ROOT / '.mypy_cache' / 'as-a-user'}"
    command = [sys.executable, "-m", "mypy", *options, cache, script]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    said = [line.split(": ", 2)[2].partition(";")[0] for line in result.stdout.splitlines()]
    assert [words.removesuffix("  [attr-defined]") for words in said] == [
        'Module "scapy_rsvpext.all" has no attribute "RSVPSesion"',
        'Module "scapy_rsvpext.layers" has no attribute "RSVPSesion"',
        'Module "scapy_rsvpext.simulation" has no attribute "LosyRoute"',
        'Revealed type is "scapy_rsvpext.layers.rfc2205.RSVPSession"',
        'Revealed type is "scapy_rsvpext.layers.rfc2205.RSVPHop"',
        'Revealed type is "scapy_rsvpext.codec.wire.Message"',
    ]


def test_the_package_and_its_id_sets_load_without_scapy():
    run("import sys, scapy_rsvpext.ids; assert 'scapy' not in sys.modules")
