"""No output destroys an input, no kill leaves a file behind, and progress goes to terminals."""

import io
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from scapy_rsvpext.tools import progress
from scapy_rsvpext.tools.terminal import complain
from tests import namespaces
from tests.namespaces import wait_for
from tests.support import ROOT, RSVPEXT, rsvpext


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "pcaps/rsvp-te.toml", "in.toml")
    os.symlink("in.toml", "soft")
    os.link("in.toml", "hard")
    os.symlink(".", "here")
    yield
    assert (tmp_path / "in.toml").read_bytes() == (ROOT / "pcaps/rsvp-te.toml").read_bytes()


@pytest.mark.parametrize("output", ["in.toml", "soft", "hard", "here/in.toml"])
def test_an_output_that_is_an_input_is_refused(spec, output):
    result = rsvpext("craft", "in.toml", "-o", output)
    assert result.exit_code == 2 and "would destroy the input in.toml" in result.stderr


def test_a_key_file_is_an_input_too(spec):
    Path("key").write_text("secret")
    result = rsvpext("craft", "in.toml", "--key-file", "key", "-o", "here/key")
    assert (result.exit_code, Path("key").read_text()) == (2, "secret")


@pytest.mark.parametrize("command", ["send", "peer"])
def test_a_recording_is_an_output_too(spec, command):
    with namespaces.line(1) as (host,):
        done = host.run(*RSVPEXT, command, "in.toml", "-w", "soft")
    assert done.returncode == 2 and "would destroy the input in.toml" in done.stderr


@pytest.mark.parametrize("line", ["craft - -o in.toml < in.toml", "craft in.toml >> in.toml"])
def test_a_redirected_stream_counts_as_its_file(spec, line):
    command = ["sh", "-c", f'"$@" {line}', "sh", *RSVPEXT]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and "would destroy" in done.stderr


def test_two_outputs_cannot_share_a_name(spec):
    result = rsvpext("simulate", "establish", "-w", "x.png", "--plot", "here/x.png")
    assert result.exit_code == 2 and "the other output" in result.stderr


@pytest.mark.parametrize(
    ("how", "setup"),
    [
        (signal.SIGKILL, ""),
        (signal.SIGTERM, "import os; del os.O_TMPFILE; "),
        (signal.SIGHUP, "import os; del os.O_TMPFILE; "),
    ],
)
def test_a_killed_command_leaves_the_old_file_and_no_other(how, setup, tmp_path):
    (tmp_path / "out.pcap").write_text("old")
    code = f"{setup}from scapy_rsvpext.tools.cli import main; main()"
    command = [sys.executable, "-c", code, "craft", "-", "-o", tmp_path / "out.pcap"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(b'{"message": "Path", "template": {"refresh": 30}}\n')
        process.stdin.flush()
        wait_for(process.stderr, "warning")
        process.send_signal(how)
        assert process.wait(60) == -how
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.pcap", "old")]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_is_for_a_terminal_and_makes_way_for_messages(is_terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "DELAY", 0)
    with progress.ProgressLine("packets", 2000) as line:
        line.update(1000)
        complain("odd")
    *drawn, last = screen.getvalue().split("\r")
    assert last == "rsvpext: odd\n"
    assert ("50%  1,000 of 2,000 packets" in "".join(drawn)) == is_terminal
    assert not drawn or drawn[-1].isspace()


@pytest.mark.parametrize(
    "words",
    [
        ["craft", "in.toml", "-o", "a\x1b[2J\nb"],
        ["dissect", ROOT / "pcaps/rsvp-te.pcap", "-w", "a\x1b[2J\nb"],
        ["craft", "-"],
        ["model", "a\x1b[2J\nb"],
    ],
)
def test_a_name_stays_one_line_of_text_on_standard_error(spec, words):
    error = rsvpext(*words, input='{"message": "a\\u001b[2J\\nb"}').stderr
    assert "a\\x1b[2J\\nb" in error and "\x1b" not in error


def test_an_empty_name_is_like_no_other():
    error = rsvpext("craft", "-", input='{"message": ""}').stderr
    assert "did you mean" not in error and "PathErr" in error


@pytest.mark.parametrize(
    ("options", "shown"),
    [(["--fields=SESSION_ATTRIBUTE.session_name"], "Orléans"), ([], "Orl\\xe9ans")],
)
def test_an_ascii_locale_loses_no_letter(options, shown, tmp_path):
    rsvpext("craft", "-m", "path", "--tunnel=1", "--name=Orléans", "-o", tmp_path / "x.pcap")
    locale = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [*RSVPEXT, "dissect", tmp_path / "x.pcap", *options]
    assert shown.encode() in subprocess.check_output(command, env=locale, timeout=120)


@pytest.mark.parametrize("module", ["click", "scapy.packet"])
def test_ctrl_c_during_an_import_is_quiet(module):
    code = f"""if True:
        import runpy, signal, sys
        def interrupt(event, details):
            if event == "import" and details[0] == {module!r}:
                signal.raise_signal(signal.SIGINT)
        sys.addaudithook(interrupt)
        runpy.run_module("scapy_rsvpext.tools", run_name="__main__")"""
    done = subprocess.run([sys.executable, "-c", code, "objects"], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (130, b"")
