"""What tests share: the reference files, other tools, and the command."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from scapy_rsvpext.tools.cli import main

ROOT = Path(__file__).resolve().parent.parent
RSVPEXT = [sys.executable, "-m", "scapy_rsvpext.tools"]


def shared(relative):
    """A path in ``../shared``. Call it inside a test, which skips when the folder is absent."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}")
    return path


def real_captures():
    return sorted(path for path in shared("captures").iterdir() if path.suffix != ".tsv")


def tool(name, *arguments):
    """The output of another program, such as tshark. Skips when it is not installed."""
    if shutil.which(name) is None:
        pytest.skip(f"needs {name}")
    command = [name, *map(str, arguments)]
    if (
        os.geteuid() == 0
        and name == "tshark"
        and re.search(r"lua_script:|rsvpext\.", " ".join(command))
    ):
        command = ["unshare", "-U", *command]  # Newer versions of tshark load no script as root.
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


def rsvpext(*arguments, input=None, env=None):
    """Run the command in this process. A traceback fails the test."""
    words = [str(argument) for argument in arguments]
    return CliRunner().invoke(main, words, input=input, env=env, catch_exceptions=False)
