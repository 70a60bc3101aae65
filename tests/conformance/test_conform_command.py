"""The command, its four formats, mistakes in files, and the stored samples."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from scapy_rsvpext.conformance import list_cases
from scapy_rsvpext.tools.cli import main

STORED = Path(__file__).parents[1] / "stored" / "1"
SAMPLE = ("--demo", "--file", STORED / "scenario.toml")
RESULTS = {
    "lab/label": "pass",
    "lab/transit": "pass",
    "lab/implicit-null": "fail",
    "lab/stripped": "skipped",
}


def conform(*arguments):
    return CliRunner().invoke(main, ["conform", *map(str, arguments)], catch_exceptions=False)


def test_the_stored_scenario_gives_the_stored_report(tmp_path):
    result = conform(*SAMPLE, "--format", "json")
    report, stored = json.loads(result.stdout), json.loads((STORED / "conform.json").read_text())
    assert result.exit_code == 1
    assert {case["id"]: case["result"] for case in report["cases"]} == RESULTS
    assert report.keys() >= stored.keys() and report["cases"][0].keys() >= stored["cases"][0].keys()
    (tmp_path / "new.json").write_text(result.stdout)
    files = [str(STORED / "conform.json"), str(tmp_path / "new.json")]
    compared = CliRunner().invoke(main, ["compare", *files, "--format", "json"])
    assert json.loads(compared.stdout)["rows"] == {name: [r, r] for name, r in RESULTS.items()}


@pytest.mark.parametrize("name", ["known-failures.txt", "conform.json"])
def test_a_known_failure_is_shown_and_does_not_set_the_status(name):
    result = conform(*SAMPLE, "--expect-fail", STORED / name)
    assert result.exit_code == 0
    assert "lab/implicit-null (must, known)" in result.stdout


def test_known_failures_that_pass_or_name_no_case_are_noted(tmp_path):
    (tmp_path / "known").write_bytes(b"\xef\xbb\xbflab/label\r\n\r\nlab/gone\r\n")
    result = conform(*SAMPLE, "--expect-fail", tmp_path / "known")
    assert result.exit_code == 1
    assert "now pass: lab/label" in result.stdout and "name no case: lab/gone" in result.stdout


def test_text_shows_a_failure_whole_within_80_columns():
    text = conform(*SAMPLE).stdout
    for words in "implicit null label", "expected LABEL.label == 3", "sent: Path", "came: Resv":
        assert words in text
    assert max(map(len, text.splitlines())) <= 80


def test_junit_has_a_test_for_each_case():
    suite = ElementTree.fromstring(conform(*SAMPLE, "--format", "junit").stdout)[0]
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["4", "1", "1"]


def test_a_should_does_not_set_the_status_and_its_text_stays_text(tmp_path):
    path = tmp_path / "my lab.toml"
    path.write_text(
        'level = "should"\nrequirement = "<script>[bold]x"\n'
        'steps = [{ send = "Path", template = { name = "<img a>" } }, { silence = true }]'
    )
    page = conform("--demo", "--file", path, "--format", "html")
    assert page.exit_code == 0
    assert "&lt;script&gt;" in page.stdout and "&lt;img a&gt;" in page.stdout
    assert "<script" not in page.stdout and "<img" not in page.stdout
    assert "<script>[bold]x" in conform("--demo", "--file", path).stdout


def test_the_list_has_every_case_and_no_result():
    cases = json.loads(conform("--list", "--format", "json").stdout)["cases"]
    assert [case["id"] for case in cases] == [case.id for case in list_cases()]
    assert not any("result" in case for case in cases)
    assert conform("--list", "--only", "rfc3209/4.1.1/").stdout.endswith("\n1 case\n")


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("", "no case to run"),
        ("format = 2", "needs a newer release"),
        ("steps = []", 'has no "steps"'),
        ("steps = 3", "a list of steps"),
        ("steps = [3]", "step 1: a step is a table"),
        ('steps = [{ send = "Path", wait = 1 }]', "exactly one of"),
        ('steps = [{ send = "Pth" }]', 'did you mean "Path"'),
        ('steps = [{ send = "Path", tll = 1 }]', 'did you mean "ttl"'),
        ('steps = [{ send = "Path", omit = ["LABEL"] }]', 'has no "LABEL"'),
        ('steps = [{ send = "Path", objects = 3 }]', "objects"),
        ('steps = [{ send = "Path", template = 3 }]', "expected a table"),
        ('steps = [{ send = "Bundle", messages = [3] }]', "step 1.1"),
        ('steps = [{ send = "Path", src = "192.0.2.9" }]', "only be $source or $far_end"),
        ('steps = [{ send = "Path", repeat = 500 }]', "at most 100 packets"),
        ('steps = [{ send = "Path", ttl = "$tunel" }]', 'did you mean "tunnel"'),
        ('steps = [{ expect = "LABEL.labl > 3" }]', 'did you mean "LABEL.label"'),
        ('steps = [{ expect = "LABEL == $resv.LABEL" }]', 'no earlier step has save = "resv"'),
        ('steps = [{ expect = "LABEL == $id.LABEL" }]', "$id is not a message"),
        ('steps = [{ check = "LABEL" }]', "needs an expect step"),
        ('steps = [{ wait = "2h" }]', "from 0 to 3600 s"),
        ('steps = ["egres"]', 'did you mean "egress"'),
        ('[[feature]]\nid = "a"\nsteps = ["a"]', "in a circle"),
        ('[[case]]\nid = "a"\nsteps = ["te"]\n' * 2, 'case 2: the id "a" is taken'),
    ],
)
def test_a_mistake_in_a_scenario_is_named(tmp_path, text, error):
    (tmp_path / "bad.toml").write_text(text)
    result = conform("--demo", "--file", tmp_path / "bad.toml")
    assert (result.exit_code, result.stdout) == (2, "")
    assert error in " ".join(result.stderr.split())


@pytest.mark.parametrize(
    "arguments",
    [
        (),
        ("--demo", "--only", "rfc9999"),
        ("--demo", "--only", ""),
        ("--demo", "-w", "-"),
        ("--list", "--format", "html"),
        ("--demo", "--expect-fail", STORED / "probe.json"),
        ("--demo", "--expect-fail", STORED / "scenario.toml"),
    ],
)
def test_wrong_usage_runs_nothing(arguments):
    result = conform(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")


def test_the_capture_cannot_replace_the_scenario(tmp_path):
    path = tmp_path / "lab.toml"
    path.write_text('steps = ["te"]')
    assert conform("--demo", "--file", path, "-w", path).exit_code == 2
    assert path.read_text() == 'steps = ["te"]'
