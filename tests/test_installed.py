"""The product works where users have it: installed, and away from the checkout."""

import os
import subprocess
import sys
import zipfile

from tests.installation import build_wheel, copy_of_the_source, installed_wheel, run
from tests.support import ROOT, RSVPEXT

AS_AN_EXTENSION = """
from scapy.all import *
conf.exts.load("scapy-rsvpext")
load_contrib("rsvpext")
import scapy_rsvpext
print(scapy_rsvpext.__file__)
print(IP(raw(IP() / RSVPCompactRefresh() / RSVPCompressedList(ids=range(1, 9))))[RSVP].summary())
"""


def test_an_installed_copy_crafts_dissects_and_loads_into_scapy(tmp_path_factory, tmp_path):
    programs = installed_wheel(tmp_path_factory)
    there = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": ""}}
    command = programs / "rsvpext"
    run(command, "samples", **there)
    assert files_in(tmp_path / "pcaps") == files_in(ROOT / "pcaps")
    run(command, "craft", "pcaps/scalability.toml", "-o", "made.pcap", **there)
    assert "49,52-53,158" in run(command, "dissect", "made.pcap", "--strict", **there)
    origin, summary = run(programs / "python", "-c", AS_AN_EXTENSION, **there).splitlines()
    assert origin.startswith(str(programs.parent))
    assert "8 IDs 1-8" in summary


def files_in(folder, pattern="*"):
    paths = (path for path in folder.glob(pattern) if "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix() for path in paths if path.is_file()}


def test_what_pip_builds_from_a_git_url_has_every_file(tmp_path):
    source = copy_of_the_source(tmp_path / "source")
    wanted = files_in(source / "scapy_rsvpext", "**/*")
    wanted |= files_in(source, "tools/**/*") | files_in(source, "pcaps/*")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Source"]):
        run(*git, *step, cwd=source)
    with zipfile.ZipFile(build_wheel(f"git+{source.as_uri()}", tmp_path)) as wheel:
        assert wanted - {name.removeprefix("scapy_rsvpext/") for name in wheel.namelist()} == set()


def test_help_does_not_wait_for_scapy():
    commands = [path.stem for path in (ROOT / "tools/commands").glob("[a-z]*.py")]
    for words in ([], *([name] for name in commands)):
        command = [sys.executable, "-X", "importtime", *RSVPEXT[1:], *words, "--help"]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert " scapy\n" not in done.stderr, words
        assert "rsvpext " in done.stdout.partition("Example")[2], words


def test_the_shell_completes_commands_and_options():
    def complete(*words):
        variables = {"COMP_WORDS": " ".join(words), "COMP_CWORD": str(len(words) - 1)}
        return run(*RSVPEXT, env={**os.environ, "_RSVPEXT_COMPLETE": "bash_complete", **variables})

    assert complete("rsvpext", "dis").split() == ["plain,dissect"]
    assert complete("rsvpext", "dissect", "--format", "j").split() == ["plain,jsonl"]
