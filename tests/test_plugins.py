"""A plug-in works in every command. Each runs in a new process, since nothing unloads one.

The plug-in is that of the manual, whose own examples ``test_docs.py`` types.
"""

import os
import re
import subprocess
import sys

import pytest

from tests import namespaces
from tests.support import ROOT, RSVPEXT, rsvpext, tool

MYLAB = re.search(r"<<'END'\n(.*?)^END", (ROOT / "docs/own-draft.md").read_text(), re.S | re.M)[1]
LINE = 'LabPing   LAB_METER site "lab", load 1.5, taps []  [error: the load is 1.5,'
SPEC = """
message = "LabPing"
repeat = 60
objects = [{ name = "RSVP_HOP", lih = "{n}" }, { name = "LAB_METER", load = 1.5 }]
"""


def run(folder, *words, command=RSVPEXT, input=None, **variables):
    return subprocess.run(
        [*command, *words],
        cwd=folder,
        env=os.environ | variables,
        input=input,
        capture_output=True,
        text=True,
        timeout=120,
    )


def with_plugin(folder, *words, **options):
    done = run(folder, "--plugin", "mylab.py", *words, **options)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "mylab.py").write_text(MYLAB)
    (folder / "ping.toml").write_text(SPEC)
    with_plugin(folder, "craft", "ping.toml", "-o", "ping.pcap")
    return folder


def test_dissect_analyze_objects_and_the_shell_know_it(lab):
    assert LINE in with_plugin(lab, "dissect", "ping.pcap", "--where", "problems == lab-load")
    assert "error lab-load" in with_plugin(lab, "analyze", "ping.pcap")
    assert "It requires RSVP_HOP, LAB_METER." in with_plugin(lab, "objects", "lab-ping")
    script = 'rdpcap("ping.pcap")[0][RSVPLabMeter].load\n"mylab" in dict(conf.layers.layers())'
    assert with_plugin(lab, "shell", input=script).split() == ["1.5", "True"]


def test_spawned_workers_load_it_too(lab):
    eager = """
from scapy_rsvpext.runtime import workers
from scapy_rsvpext.tools.cli import main
from scapy_rsvpext.tools.commands import dissect
from scapy_rsvpext.tools.views.messages import printer
dissect._cores_for, printer._WORTH_SHARING, printer._JOB = lambda size: 2, 10, 500
workers._START, submit = "spawn", workers.Workers.submit
workers.Workers.submit = lambda pool, job: print("job") or submit(pool, job)
del workers.Workers._do_here
main()
"""
    lines = with_plugin(lab, "dissect", "ping.pcap", command=[sys.executable, "-c", eager])
    assert lines.count(LINE) == 60 and "job" in lines


def test_wireshark_names_the_message(lab):
    with_plugin(lab, "wireshark", "-o", "lab.lua")
    options = "-X", f"lua_script:{lab / 'lab.lua'}", "-r", lab / "ping.pcap", "-c", 1
    row = tool("tshark", *options, "-Tfields", "-e_ws.col.Info", "-ersvpext.lab_meter.load")
    assert row.split() == ["[LabPing]", "1.5"]


def test_send_sniff_probe_and_conform_know_it(lab):
    (lab / "more.py").write_text("""
from mylab import *

@probe_check("carried")
def carried(router):
    reply = yield from router.ask_path(RSVPLabMeter())
    return reply.shows(Verdict.SUPPORTED, reply.received.message.title)

@probe_check("greeted")
def greeted(router):
    hello = RSVPHello() / RSVPHelloRequest(src_instance=7)
    reply = yield from router.ask(hello, lambda message: message.get(RSVPHelloAck))
    return reply.shows(Verdict.SUPPORTED, reply.received.message.title)
""")
    steps = '[{ send = "LabPing", template = {} }, { silence = "LAB_METER", within = "0.1s" }]'
    (lab / "case.toml").write_text(f'requirement = "It is ignored."\nsteps = {steps}')
    command = [*RSVPEXT, "--plugin", lab / "mylab.py", "--plugin", lab / "more.py"]
    with namespaces.line(1) as (host,):
        sniff = host.start(*command, "sniff", "-i", "lo", "-c", "1", "--timeout", "60s")
        namespaces.wait_for(sniff.stderr, "listening")
        ends = "--src", "127.0.0.1", "--dst", "127.0.0.2", "--wait", "0"
        assert "LAB_METER" in host.run(*command, "send", "-m", "lab-ping", *ends).stdout
        assert 'LAB_METER site "lab", load 0.5' in sniff.communicate(timeout=60)[0]
        report = host.run(*command, "probe", "--demo", "--only", "carried,greeted").stdout
        assert re.search("carried +supported +Resv\ngreeted +supported +Hello", report), report
        assert (
            "1 pass" in host.run(*command, "conform", "--demo", "--file", lab / "case.toml").stdout
        )


def test_the_variable_loads_a_file_once_and_its_prints_stay_out_of_the_output(tmp_path):
    (tmp_path / "json.py").write_text("import json\nprint(json.dumps('loaded'))")
    given = f"{tmp_path / 'json.py'}{os.pathsep}"
    words = "--plugin", tmp_path / "json.py", "objects", "5"
    done = run(ROOT, *words, RSVPEXT_PLUGINS=given)
    assert (done.stderr, done.stdout) == ('"loaded"\n', rsvpext("objects", "5").stdout)


def package(folder, text):
    """What pip leaves of a package with the entry point."""
    (folder / "mylab.py").write_text(text)
    (info := folder / "mylab-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mylab\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[scapy_rsvpext.plugins]\nmylab = mylab\n")


def test_an_installed_package_is_loaded_and_the_current_folder_is_not(tmp_path):
    package(tmp_path, MYLAB)
    assert run(ROOT, "objects", "LAB_METER", PYTHONPATH=str(tmp_path)).returncode == 0
    assert 'no object "LAB_METER"' in run(tmp_path, "objects", "LAB_METER").stderr


def test_a_broken_package_is_named(tmp_path):
    package(tmp_path, "\nimport no_such_thing")
    done = run(ROOT, "objects", PYTHONPATH=str(tmp_path))
    assert done.returncode == 2
    assert re.search(r"mylab.py, line 2: ModuleNotFound.*installed package mylab", done.stderr)


@pytest.mark.parametrize(
    "text, words",
    [
        ("x = 1\ndef broken(:", "line 2: SyntaxError"),
        ("\n\n1 / 0", "line 3: ZeroDivisionError"),
        ("import sys\nsys.exit(0)", "line 2: SystemExit"),
        ("from scapy_rsvpext.all import *\nprobe_check('rsvp')", "line 2: there is a check called"),
        (
            "from scapy_rsvpext.all import *\n@lint_rule\ndef f(m): ...",
            "line 2: a rule needs a code",
        ),
        (
            "from scapy_rsvpext.all import *\nclass M(RSVP):\n title, type = 'M', 256",
            "line 2: TypeError: M: type must be a number",
        ),
    ],
)
def test_one_that_fails_to_load_gives_its_file_and_line(text, words, tmp_path):
    (tmp_path / "broken.py").write_text(text)
    done = rsvpext("--plugin", tmp_path / "broken.py", "objects")
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert f"{tmp_path / 'broken.py'}, {words}" in done.stderr


@pytest.mark.parametrize(
    "words, said",
    [
        (["--plugin", "absent.py", "objects"], "absent.py: No such file"),
        (["--plugin", "absent", "objects"], "no such module is installed"),
        (["--plugin", "", "objects"], "no such module is installed"),
        (["objects", "--plugin", "absent.py"], "goes before the command"),
    ],
)
def test_one_that_is_not_there_is_named(words, said):
    done = rsvpext(*words)
    assert done.exit_code == 2 and said in done.stderr


def test_a_rule_gets_copies_and_its_failure_gives_its_line(lab):
    (lab / "rules.py").write_text("""from mylab import *
@lint_rule("lab-hop", RSVPLabPing, severity="warning")
def hop(message):
    message.get(RSVPLabMeter).values["site"] = "changed"
    return message.get(RSVPHop)["lih"] == 1 and "first\\x1b"
@lint_rule("lab-late", RSVPHop)
def late(hop):
    hop["lih"] == 50 and hop["nothing"]
""")
    done = run(lab, "--plugin", "mylab.py", "--plugin", "rules.py", "dissect", "ping.pcap")
    assert done.returncode == 2
    assert done.stderr.endswith("rules.py, line 8: KeyError: 'nothing'\n")
    first, second = done.stdout.splitlines()[:2]
    assert "warning: first" in first and "warning" not in second
    assert "changed" not in done.stdout and "\x1b" not in done.stdout


def test_the_probe_does_not_take_a_class_of_a_plug_in_for_an_unknown_one(tmp_path):
    (tmp_path / "mylab.py").write_text(MYLAB.replace('"LAB_METER", 250', '"LAB_METER", 220'))
    words = "--plugin", tmp_path / "mylab.py", "probe", "--demo", "--only", "unknown-trigger"
    with namespaces.line(1) as (host,):
        assert re.search("unknown-trigger +supported .*221", host.run(*RSVPEXT, *words).stdout)


UNFINISHED = """
from scapy.fields import IntField
from scapy_rsvpext.all import *

class Base(RSVP):
    title = "Base"
class Ping(Base):
    title, type, requires = "Ping", 243, {RSVPHop}
class NoTitle(RSVP):
    type = 244
class NoCType(RSVPObject):
    name, class_num = "LAB", 250
class NoName(RSVPObject):
    class_num, c_type = 251, 1
"""

ONLY_FOR_SCAPY = """
from scapy.fields import IntField
from scapy_rsvpext.all import *

class Wide(RSVP):
    title, type = "Wide", 243
    fields_desc = [*RSVP.fields_desc[:7], IntField("x", 7), *RSVP.fields_desc[7:]]

assert RSVP(raw(Wide())).x == 7
"""


@pytest.mark.parametrize(
    "text, warned",
    [(UNFINISHED, ["NoTitle", "NoCType", "NoName"]), (ONLY_FOR_SCAPY, ["Wide"])],
)
def test_a_class_that_the_commands_cannot_use_whole_gets_a_warning(tmp_path, text, warned):
    (tmp_path / "odd.py").write_text(text)
    done = run(tmp_path, "--plugin", "odd.py", "craft", "-m", "path", "-o", "path.pcap")
    assert done.returncode == 0, done.stderr
    assert re.findall(r"warning: (\w+)", done.stderr) == warned
