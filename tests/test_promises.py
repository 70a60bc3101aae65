"""What a release has made public, and what its users have stored, keeps working.

Files in ``stored/N`` were written with format N. Add to them and to ``public_names.txt``; never
change or remove what is there.
"""

import importlib
import json
import pkgutil

import click
import pytest

import scapy_rsvpext
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codepoints import load_codepoints
from scapy_rsvpext.node.settings import read_settings
from scapy_rsvpext.probe import read_verdicts
from scapy_rsvpext.tools.cli import main
from tests.support import ROOT, rsvpext

STORED = ROOT / "tests/stored/1"


def command_names(command, prefix):
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (f"{prefix} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from command_names(command.get_command(None, name), f"{prefix} {name}")


def public_names():
    """Layer modules and ``all`` repeat what ``scapy_rsvpext.layers`` exports."""
    layers = set(importlib.import_module("scapy_rsvpext.layers").__all__)
    names = set(command_names(main, "rsvpext")) | {f"layers.{name}" for name in layers}
    for module in pkgutil.walk_packages(scapy_rsvpext.__path__, "scapy_rsvpext."):
        if ".tools" not in module.name:
            exported = getattr(importlib.import_module(module.name), "__all__", ())
            short = module.name.removeprefix("scapy_rsvpext.")
            names.update(f"{short}.{name}" for name in exported if name not in layers)
    return names


def test_the_public_surface_is_the_one_on_record():
    assert public_names() == set((ROOT / "tests/public_names.txt").read_text().splitlines())


def payloads(path):
    return [message.payload for message in CaptureReader(path)]


@pytest.mark.parametrize("name", ["spec.toml", "records.jsonl"])
def test_stored_specs_and_records_give_the_bytes_that_they_gave(name, tmp_path):
    assert rsvpext("craft", STORED / name, "-o", tmp_path / "out.pcap").exit_code == 0
    assert payloads(tmp_path / "out.pcap") == payloads((STORED / name).with_suffix(".pcap"))


def test_a_stored_capture_in_our_own_formats_is_decoded_as_it_was():
    def names(lines):
        records = map(json.loads, lines.splitlines())
        return [(r["message"], [item["name"] for item in r["objects"]]) for r in records]

    result = rsvpext("dissect", STORED / "records.pcap", "--format", "jsonl", "--strict")
    assert result.exit_code == 0
    assert names(result.stdout) == names((STORED / "records.jsonl").read_text())


def test_stored_settings_and_reports_open():
    assert load_codepoints(STORED / "codepoints.toml").multi_instance_class == 250
    assert read_settings(STORED / "peer.toml").flows
    assert read_verdicts(STORED / "probe.json")["compressed"] == "supported"
