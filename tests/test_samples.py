"""``rsvpext samples`` hands out the files of ``pcaps/``, whose errors fit what they answer."""

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.files.samples import copy_samples
from scapy_rsvpext.layers import (
    RSVPErrorSpec,
    RSVPExplicitRoute,
    RSVPFlowSpec,
    RSVPMultiInstance,
    RSVPSenderTSpec,
    parse,
)
from scapy_rsvpext.protocol.answers import answers
from tests.support import ROOT, rsvpext


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_copies_equal_the_samples(tmp_path):
    copies = copy_samples(tmp_path / "new/folder")
    assert {copy.name: copy.read_bytes() for copy in copies} == contents(ROOT / "pcaps")


def test_a_second_run_keeps_an_edit_and_brings_back_what_is_missing(tmp_path):
    assert rsvpext("samples", tmp_path).stderr == ""
    (tmp_path / "peer.toml").write_text("mine")
    (tmp_path / "outage.pcap").unlink()
    again = rsvpext("samples", tmp_path)
    assert again.exit_code == 0
    assert again.stderr.count("\n") == 1 and "peer.toml differs" in again.stderr
    assert contents(tmp_path) == {**contents(ROOT / "pcaps"), "peer.toml": b"mine"}


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    refused = rsvpext("samples", tmp_path / "file/pcaps")
    assert refused.exit_code == 2
    assert "file/pcaps: cannot make the folder" in refused.stderr


def errors_of_samples():
    """Each error message, with the earlier messages of its capture that it could answer."""
    for path in sorted(ROOT.glob("pcaps/*.pcap")):
        messages = [leaf for each in CaptureReader(path) for leaf in parse(each.payload).leaves()]
        for at, message in enumerate(messages):
            if message.title in ("PathErr", "ResvErr"):
                asked = [m for m in messages[:at] if f"{m.title}Err" == message.title]
                yield path.name, message, [m for m in asked if answers(message, m)]


def test_each_error_of_a_sample_fits_the_message_that_it_answers():
    codes = set()
    for name, error, asked in errors_of_samples():
        assert asked, name
        spec = error.get(RSVPErrorSpec)
        codes.add(code := spec["error_code"])
        if code in (13, 14):  # RFC 2205 appendix B: the value is the class and the C-Type.
            assert spec["error_value"].to_bytes(2) in [o.wire[2:4] for o in asked[-1].objects], name
        elif (code, spec["error_value"]) == (2, 102):
            assert any(message.get(RSVPMultiInstance) for message in asked), name
        elif code == 24 and spec["error_value"] < 5:  # RFC 3209 §4.5: a fault of the ERO.
            assert asked[-1].get(RSVPExplicitRoute), name
        elif code == 1:
            assert asked[-1].get(RSVPFlowSpec) or asked[-1].get(RSVPSenderTSpec), name
    assert {1, 2, 13, 24} <= codes
