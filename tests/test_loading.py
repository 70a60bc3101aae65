"""A program gets the whole library whichever layer it imports first, and no more than it needs."""

import subprocess
import sys
from pathlib import Path

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.codec.family import families
from scapy_rsvpext.codec.message import message_kinds
from scapy_rsvpext.loading import is_usual

CAPTURE = Path(__file__).parents[1] / "pcaps" / "scalability.pcap"
AS_A_COMMAND = "from scapy_rsvpext import loading; loading.defer_imports()"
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


@pytest.mark.parametrize("first", ["layers.rfc8796", "layers.wire", "capture.specs"])
def test_any_first_import_registers_binds_and_summarizes(first):
    run(f"import scapy_rsvpext.{first}\n{WHOLE}")


def test_ip_layers_that_a_command_imports_late_are_bound():
    run(f"{AS_A_COMMAND}; import scapy_rsvpext.layers\n{WHOLE}")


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


def test_the_codec_imports_nothing_above_it_until_it_meets_a_message():
    run("""
import sys
from scapy_rsvpext.codec.wire import parse
assert not {"scapy_rsvpext.layers", "scapy_rsvpext.protocol"} & sys.modules.keys()
message = parse(bytes.fromhex("10010000 ff000010 0008e101 000000b8"))
assert (message.title, message.objects[0]["name"]) == ("Path", "DCLASS")
""")


def test_dissecting_usual_traffic_loads_neither_rare_formats_nor_routing_tables():
    run(f"""
import sys
from scapy_rsvpext import loading
from scapy_rsvpext.tools.cli import main
for style in ("summary", "jsonl"):
    sys.argv[1:] = "dissect", "-f", style, {str(CAPTURE)!r}
    assert not main(standalone_mode=False)
loaded = {{name.split(".")[2] for name in sys.modules if name.startswith("scapy_rsvpext.layers.")}}
assert loaded == set(loading.USUAL_FORMATS), loaded
assert not {{"scapy.layers.inet", "scapy.route"}} & sys.modules.keys()
""")


def test_no_format_asks_for_the_others_while_it_is_half_imported():
    run(f"""
{AS_A_COMMAND}
import pkgutil
from scapy_rsvpext import layers, loading
for module in reversed(list(pkgutil.iter_modules(layers.__path__))):
    loading.load(f"layers.{{module.name}}")
assert not loading.load_formats.cache_info().misses
""")


def test_a_rare_format_that_was_imported_alone_still_yields_to_its_refinements():
    data = layers.RSVPBypassReady.encode({})
    run(f"""
{AS_A_COMMAND}
from scapy_rsvpext.layers.association import RSVPExtendedAssociation
assert RSVPExtendedAssociation.family.decode({data!r})[0].__name__ == "RSVPBypassReady"
""")


def test_loading_the_rare_formats_cannot_change_what_the_usual_ones_decode():
    for family in families():
        for kinds in family.by_key.values():
            assert len(set(map(is_usual, kinds))) == 1, kinds
        assert all(is_usual(kind) for kind in family.members if kind.code_point)
    assert all(map(is_usual, message_kinds()))


def test_the_package_and_its_id_sets_load_without_scapy():
    run("import sys, scapy_rsvpext.ids; assert 'scapy' not in sys.modules")
