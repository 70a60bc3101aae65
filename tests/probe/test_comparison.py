"""Reports side by side, and as JUnit."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from scapy_rsvpext.probe import compare
from scapy_rsvpext.tester.junit import JUnitCase, JUnitStatus, junit_xml
from tests.probe.mocks import FreeRtr, Kom, Scene
from tests.support import rsvpext

STORED = Path(__file__).parent.parent / "stored/1/probe.json"


def probed(**verdicts):
    checks = {name.replace("_", "-"): {"verdict": verdict} for name, verdict in verdicts.items()}
    return {"format": 1, "peer": "192.0.2.2", "checks": checks}


def conformed(*cases):
    return {"format": 1, "peer": "192.0.2.2", "cases": [{"id": i, "result": r} for i, r in cases]}


def saved(folder, *reports):
    paths = [folder / f"{name}.json" for name in "abc"[: len(reports)]]
    for path, report in zip(paths, reports, strict=True):
        path.write_text(json.dumps(report))
    return paths


def uses(comparison, use):
    return {name for name, agreement in comparison.extensions.items() if agreement.use == use}


def test_two_routers_use_what_both_have():
    comparison = compare(Scene("strong,order,fem").probe(), Scene("compressed,order,hello").probe())
    assert uses(comparison, "yes") == {"te", "record-route", "base", "order", "bundle"}
    assert uses(comparison, "unknown") == {"integrity"}
    assert comparison.extensions["strong"].reason == "unsupported in report 2"


def test_what_kom_advertises_and_lacks_would_be_tried_and_go_wrong():
    kom = Scene(Kom).probe()
    assert uses(compare(kom, Scene("all").probe()), "broken") == {"ack", "bundle"}
    assert uses(compare(kom, Scene(FreeRtr).probe()), "yes") == {"te"}


def test_srefresh_is_not_sent_to_a_router_without_the_flag():
    flagged = probed(refresh_reduction="advertised", srefresh="supported", hierarchical="supported")
    plain = probed(refresh_reduction="unsupported", srefresh="supported", hierarchical="supported")
    comparison = compare(flagged, plain)
    assert uses(comparison, "no") == {"refresh-reduction", "srefresh", "hierarchical"}
    assert comparison.extensions["srefresh"].reason == "needs refresh-reduction"


def test_a_report_of_the_first_release_compares_with_todays():
    comparison = compare(STORED, Scene("all").probe(True), STORED)
    assert comparison.rows["compressed"] == ("supported",) * 3
    assert comparison.rows["style-se"] == (None, "supported", None)
    assert not comparison.extensions


def test_the_command_marks_differences_and_lists_what_would_be_used(tmp_path):
    paths = saved(
        tmp_path, probed(te="supported", hello="broken"), probed(te="supported", fem="unknown")
    )
    result = rsvpext("compare", *paths)
    rows = [line.split() for line in result.stdout.splitlines()]
    assert result.exit_code == 0
    assert ["te", "supported", "supported"] in rows
    assert ["*", "hello", "broken", "-"] in rows
    assert "They would use:\n  te (supported in both)" in result.stdout
    document = json.loads(rsvpext("compare", *paths, "--differences", "--format", "json").stdout)
    assert document["rows"] == {"hello": ["broken", None], "fem": [None, "unknown"]}
    assert document["extensions"]["te"]["use"] == "yes"


def test_conform_reports_fit_80_columns_and_their_text_stays_text(tmp_path):
    long, odd = "rfc3209/4.1.1/" + "label-in-resv-" * 4, "[bold]\x1b[2J"
    paths = saved(
        tmp_path,
        conformed((long, "pass"), (odd, "fail"), ("same", "pass")),
        conformed((long, "not-applicable"), ("same", "pass")),
    )
    text = rsvpext("compare", *paths, "--differences").stdout
    assert long in text
    assert "[bold]\\x1b[2J" in text
    assert "same" not in text.split()
    assert "2 of 3 cases differ" in text
    assert max(map(len, text.splitlines()[2:])) <= 80


@pytest.mark.parametrize(
    ("report", "words"),
    [
        ([1], "not a probe or conform report"),
        ({"format": 1, "requested": 5}, "not a probe or conform report"),
        (conformed(("a", "pass")), "one kind at a time"),
        (conformed(("a", None)), 'case "a" needs a "result"'),
        (conformed((1, "pass")), 'case 1 needs an "id"'),
        (conformed(("a", "pass"), ("a", "fail")), "twice"),
        (conformed() | {"format": 2}, "format is 2"),
        (probed(te="fine"), 'check "te" needs a "verdict"'),
    ],
)
def test_another_file_is_refused_by_name(tmp_path, report, words):
    result = rsvpext("compare", *saved(tmp_path, probed(te="supported"), report))
    assert result.exit_code == 2
    assert words in result.stderr
    assert "b.json" in result.stderr


def test_in_junit_what_is_broken_fails_and_what_is_absent_is_skipped():
    root = ElementTree.fromstring(Scene(Kom).probe().to_junit())
    tags = {case.get("name"): case[0].tag for case in root.iter("testcase")}
    assert (tags["te"], tags["ack"], tags["hello"]) == ("system-out", "failure", "skipped")
    assert (root.get("failures"), root.get("errors")) == ("3", "0")


def test_in_junit_a_router_that_never_answers_is_an_error():
    root = ElementTree.fromstring(Scene("all", loss=1.0).probe().to_junit())
    assert root.get("errors") == "1"
    assert "Nothing answered" in root.find(".//error").text


def test_any_text_gives_well_formed_xml():
    text = '<a b="&">]]>§\x00\x1b\ud800\uffff'
    xml = junit_xml(text, [JUnitCase(text, text, JUnitStatus.FAILED, text, f"{text}\nmore")], 1)
    failure = ElementTree.fromstring(xml.encode("ascii")).find(".//failure")
    assert failure.text == '<a b="&">]]>§\\x00\\x1b\\ud800\\uffff\nmore'
