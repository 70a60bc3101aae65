"""``rsvpext samples`` hands out the files of ``pcaps/``, and replaces nothing."""

from scapy_rsvpext.files.samples import copy_samples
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
