"""What a release has made public, and what its users have stored, keeps working.

Files in ``stored/N`` were written with format N. Add to them and to ``public_names.txt``; never
change or remove what is there. ``python -m tests.test_promises`` adds new names to the record.
"""

import dataclasses
import importlib
import json
import pickle
import pkgutil
import sys

import click
import pytest

import scapy_rsvpext
from scapy_rsvpext.analysis.filters import Selection
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codepoints import load_codepoints
from scapy_rsvpext.layers import Object, RSVPPath, parse
from scapy_rsvpext.moved import MOVED
from scapy_rsvpext.node.settings import read_settings
from scapy_rsvpext.notation import units
from scapy_rsvpext.probe import read_verdicts
from scapy_rsvpext.simulation import read_network
from scapy_rsvpext.tools.cli import main
from tests.support import ROOT, rsvpext

STORED = ROOT / "tests/stored/1"
RECORD = ROOT / "tests/public_names.txt"
ROOT_PACKAGE = "scapy_rsvpext."


def command_names(command, prefix):
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (f"{prefix} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from command_names(command.get_command(None, name), f"{prefix} {name}")


def public_names():
    names = set(command_names(main, "rsvpext"))
    # In a checkout ``tools`` lies beside the package, where a walk of the package misses it.
    walked = (module.name for module in pkgutil.walk_packages(scapy_rsvpext.__path__, ROOT_PACKAGE))
    for path in [*(path for path in walked if ".tools" not in path), ROOT_PACKAGE + "tools.pages"]:
        exported = getattr(importlib.import_module(path), "__all__", ())
        names.update(f"{path.removeprefix(ROOT_PACKAGE)}.{name}" for name in exported)
    return names


def recorded():
    return set(RECORD.read_text().splitlines())


def test_every_public_name_is_on_record():
    assert public_names() - recorded() == set(), "run: python -m tests.test_promises"


def test_every_name_on_record_is_still_offered():
    offered = set(command_names(main, "rsvpext"))
    for path in {line.rpartition(".")[0] for line in recorded() if " " not in line}:
        module = importlib.import_module(ROOT_PACKAGE + path)
        offered.update(f"{path}.{name}" for name in module.__all__ if hasattr(module, name))
    assert recorded() - offered == set()


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_same_object_as_the_new(old, monkeypatch):
    new = pkgutil.resolve_name(ROOT_PACKAGE + MOVED[old])
    parent, _, name = (ROOT_PACKAGE + old).rpartition(".")
    package = importlib.import_module(parent)
    still_there = pkgutil.iter_modules(getattr(package, "__path__", []))
    assert name not in {module.name for module in still_there}
    monkeypatch.delitem(vars(package), name, raising=False)  # As if it had never been imported.
    assert getattr(package, name, None) is new, f"call serve_old_names(__name__) in {parent}"
    if ":" in MOVED[old]:
        assert pickle.loads(f"c{parent}\n{name}\n.".encode()) is new
    else:
        assert not hasattr(new, "__path__"), "give each module and name of a package its own row"
        assert importlib.import_module(ROOT_PACKAGE + old) is new
        assert new.__spec__.name == ROOT_PACKAGE + MOVED[old]
        for export in new.__all__:
            pickled = f"c{ROOT_PACKAGE}{old}\n{export}\n.".encode()
            assert pickle.loads(pickled) is getattr(new, export)


def test_old_paths_are_served_below_a_package_that_is_gone(monkeypatch):
    monkeypatch.setitem(MOVED, "capture.gone.whole", "notation.units")
    monkeypatch.setitem(MOVED, "capture.gone.split.read", "notation.units:parse_rate")
    before = set(sys.modules)
    try:
        assert scapy_rsvpext.capture.gone.whole is units
        from scapy_rsvpext.capture.gone import split, whole

        assert (whole, split.read, split.__all__) == (units, units.parse_rate, ["read"])
        with pytest.raises(ModuleNotFoundError):
            importlib.import_module("scapy_rsvpext.capture.gone.never")
    finally:
        vars(scapy_rsvpext.capture).pop("gone", None)
        for name in set(sys.modules) - before:
            del sys.modules[name]


def test_a_selection_takes_its_arguments_in_the_released_order():
    path = parse(bytes(RSVPPath()))
    resvs = Selection(types="Resv")
    assert resvs.parts(path) == []
    assert resvs.parts(path, True) == resvs.parts(path, type_met=True) == [path]


def test_an_object_has_its_released_fields():
    names = "kind class_num wire values problems has_ids phrase json meets_rules"
    assert [field.name for field in dataclasses.fields(Object)] == names.split()


def test_the_outcome_in_a_pickled_load_report_still_opens():
    assert pickle.loads(b"cscapy_rsvpext.load.report\nEnding\n(Vno-rsvp\ntR.") == "no-rsvp"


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
    assert len(read_network(STORED / "network.toml").steps) == 9
    assert read_verdicts(STORED / "probe.json")["compressed"] == "supported"


if __name__ == "__main__":
    RECORD.write_text("".join(f"{name}\n" for name in sorted(recorded() | public_names())))
