"""The product works where users have it: installed, and away from the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, RSVPEXT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
AS_AN_EXTENSION = """
from scapy.all import *
conf.exts.load("scapy-rsvpext")
load_contrib("rsvpext")
import scapy_rsvpext
print(scapy_rsvpext.__file__)
print(IP(raw(IP() / RSVPCompactRefresh() / RSVPCompressedList(ids=range(1, 9))))[RSVP].summary())
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """A repository of its own, so that building leaves nothing in this one."""
    copy = tmp_path / "source"
    for folder in ("scapy_rsvpext", "tools"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, copy)
    return copy


def wheel(source):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("*.whl"))


def git_url(source):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Source"]):
        run(*git, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_crafts_dissects_and_loads_into_scapy(package, source, tmp_path):
    site = tmp_path / "site"
    run(*PIP, "install", *OFFLINE, "--target", site, package(source))
    there = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    command = site / "bin/rsvpext"
    run(command, "craft", ROOT / "pcaps/scalability.toml", "-o", "made.pcap", **there)
    assert "49,52-53,158" in run(command, "dissect", "made.pcap", "--strict", **there)
    origin, summary = run(sys.executable, "-c", AS_AN_EXTENSION, **there).splitlines()
    assert origin.startswith(str(site))
    assert "8 IDs 1-8" in summary
    assert (site / "scapy_rsvpext/tools/commands/probe.py").exists()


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
