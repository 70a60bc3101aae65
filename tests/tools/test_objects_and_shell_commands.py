"""``rsvpext objects`` and ``rsvpext shell``."""

import json
import os
import pty
import select
import subprocess
import sys
import tomllib

import pytest

from scapy_rsvpext.codec.family import families
from scapy_rsvpext.layers import RSVPObject, object_types
from tests.support import ROOT, RSVPEXT, rsvpext


def rows(*arguments):
    return json.loads(rsvpext("objects", *arguments, "--format", "json").stdout)


def test_the_table_and_the_json_list_every_object():
    listed = rows()
    assert {row["scapy_class"] for row in listed} == {k.__name__ for k in RSVPObject.family.members}
    assert {(row["name"], row["class_num"], row["c_type"]) for row in listed} >= {
        ("SESSION", 1, 7),
        ("COMPRESSED_LIST_DESCRIPTOR", 118, 2),
        ("MULTI_INSTANCE", 249, 1),
    }
    assert all(row["source"] for row in listed)
    lines = [line.split() for line in rsvpext("objects").stdout.splitlines()]
    assert lines.index([]) == len(listed) + 1
    assert ["5/1", "TIME_VALUES", "RFC", "2205"] in lines
    assert max(len(line) for line in rsvpext("objects").stdout.splitlines()) <= 80


@pytest.mark.parametrize("name", ["5", "5/1", "TIME_VALUES", "time-values", "RSVPTimeValues"])
def test_a_type_is_found_by_name_class_or_number(name):
    (row,) = rows(name)
    assert [(f["name"], f["bits"], f["default"]) for f in row["fields"]] == [
        ("length", 16, None),
        ("class_num", 8, 5),
        ("c_type", 8, 1),
        ("refresh_period", 32, "30 s"),
    ]


def test_a_name_that_an_object_and_a_subobject_share_means_the_object():
    assert {row["class_num"] for row in rows("label")} == {16}
    assert [row["type"] for row in rows("RSVPRroLabel")] == [3]


def test_the_details_name_values_flags_and_nested_families():
    assert "10 FF, 17 WF, 18 SE" in rsvpext("objects", "STYLE").stdout
    assert "0x04 se_style" in rsvpext("objects", "207/7").stdout
    route = rsvpext("objects", "EXPLICIT_ROUTE").stdout
    assert "list of RSVPEroSubobject" in route
    assert "AS (RSVPEroAS)" in route
    assert "as_number" in rsvpext("objects", "RSVPEroSubobject").stdout


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("SESION", 'did you mean "SESSION"?'),
        ("RSVPTimeValue", 'did you mean "RSVPTimeValues"?'),
        ("5/9", "class 5 has no C-Type 9; it has 1"),
        ("220", "110bbbbb: forward"),
        ("999", "no object of class 999"),
        ("", 'no object ""'),
    ],
)
def test_a_miss_names_the_nearest_type(name, words):
    result = rsvpext("objects", name)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_every_toml_sample_builds_its_types_defaults():
    for family in families():
        for kind in family.kinds:
            (entry,) = object_types(kind.__name__)
            if family is RSVPObject.family:
                (table,) = tomllib.loads(entry.toml)["messages"]["objects"]
            else:
                table = tomllib.loads(f"item = {entry.toml}")["item"]
            assert family.encode(family.clean(table, kind.__name__)) == bytes(kind()), entry.toml


def test_overridden_code_points_are_listed(tmp_path):
    (tmp_path / "lab.toml").write_text("message_id_class = 23")
    found = rows("23", "--codepoints", tmp_path / "lab.toml")
    assert [row["scapy_class"] for row in found] == ["RSVPDraftMessageId", "RSVPListId"]


def test_the_reference_page_is_current():
    page = (ROOT / "docs" / "objects.md").read_text(encoding="utf-8")
    current = page == rsvpext("objects", "--format", "markdown").stdout
    assert current, "run: rsvpext objects --format markdown > docs/objects.md"


def test_the_shell_runs_piped_input_with_scapy_and_the_layers_loaded(tmp_path):
    (tmp_path / "lab.toml").write_text("sequence_class = 100")
    script = "for n in (1, 2):\n    len(TCP())\n    print(n)\nraw(RSVPSequence()).hex()\n"
    result = rsvpext("shell", "--codepoints", tmp_path / "lab.toml", input=script)
    assert (result.exit_code, result.stdout) == (0, "1\n2\n'0008640180000000'\n")


@pytest.mark.parametrize(("line", "error"), [("RSVPHopp()", "NameError"), ("1 +", "SyntaxError")])
def test_an_error_in_piped_input_gives_its_line_and_status_1(line, error):
    result = rsvpext("shell", input=f"x = 1\n{line}\nprint('went on')\n")
    assert (result.exit_code, result.stdout) == (1, "")
    assert error in result.stderr
    assert '"<stdin>", line 2' in result.stderr
    assert "shell.py" not in result.stderr


WITHOUT_IPYTHON = """import sys
sys.modules.update(IPython=None, bpython=None, ptpython=None)
from scapy_rsvpext.tools.cli import main
main()
"""


@pytest.mark.parametrize(
    "program", [RSVPEXT, [sys.executable, "-c", WITHOUT_IPYTHON]], ids=["as installed", "plain"]
)
def test_the_shell_answers_on_a_terminal(program, tmp_path):
    home = {"HOME": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path), "TERM": "dumb"}
    ours, theirs = pty.openpty()
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], theirs)
    shell = subprocess.Popen([*program, "shell"], env=os.environ | home, **streams)

    def read_until(text):
        seen = b""
        while text not in seen:
            assert select.select([ours], [], [], 60)[0], seen
            seen += os.read(ours, 4096)
        return seen

    try:
        assert b"RSVPCompressedList" in read_until(b">>> ")
        os.write(ours, b"print(raw(RSVPTimeValues()).hex())\n")
        read_until(b"0008050100007530")
        os.write(ours, b"exit()\n")
        assert shell.wait(60) == 0
    finally:
        shell.kill()
        os.close(ours)
        os.close(theirs)
