"""Two networks are compared. The expected values are from the README of the recorded outages."""

import copy
import json
from functools import cache

import pytest

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.comparison import compare_networks
from tests.support import ROOT, rsvpext, shared

STORED = ROOT / "tests/stored/1/analyze.json"


@cache
def report(name):
    return analyze(shared(f"outages/{name}")).to_dict()


def changed(before, after, *kinds):
    changes = compare_networks(before, after).changes
    return {each.name for each in changes if not kinds or each.change in kinds}


def test_a_drain_moves_ten_and_leaves_two_on_the_link():
    folders = [shared(f"outages/{name}") for name in ("healthy", "drain")]
    result = rsvpext("compare", *folders, "--names", shared("outages/names.txt"), "--require=same")
    assert result.exit_code == 1
    assert "10 moved, 6 unchanged; none lost" in result.stdout
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["p2", ">", "p3", "7", "1", "780", "Mbps", "300", "Mbps"] in rows


def test_the_tunnels_of_a_dead_router_are_down():
    before, after = report("healthy"), report("router-killed")
    down = {"p3:tunnel1", "p5:tunnel1", "pe1:tunnel4", "pe1:tunnel6", "pe4:tunnel3"}
    assert changed(before, after, "down", "gone") == changed(after, before, "up", "new") == down
    assert len(changed(before, after, "moved")) == 7


@pytest.mark.parametrize("name", ["link-cut", "tunnel-removed"])
def test_a_tunnel_that_came_back_under_another_session_is_the_same(name):
    assert not changed(report("healthy"), report(name))


def test_what_one_capture_does_not_see_is_no_move():
    views = [report(f"healthy/{path.name}") for path in shared("outages/healthy").iterdir()]
    views.append(report("healthy"))
    for before in views:
        assert not any(changed(before, after, "moved", "protection") for after in views)


def test_a_saved_report_equals_its_capture(tmp_path):
    capture, saved = ROOT / "pcaps/outage.pcap", tmp_path / "saved.json"
    rsvpext("analyze", capture, "-o", saved)
    result = rsvpext("compare", saved, capture, "--require", "same")
    assert result.exit_code == 0
    assert "No change in 11 tunnels" in result.stdout


def test_a_report_of_the_first_format_is_compared_with_a_capture():
    # The stored report is of a sample that had seven of these LSPs, and whose link stayed down.
    changes = compare_networks(STORED, ROOT / "pcaps/outage.pcap").changes
    assert {each.name for each in changes if each.change != "new"} == {"paris-turin"}
    assert sum(each.change == "new" for each in changes) == 4


def test_a_new_size_and_lost_protection_are_changes():
    before = json.loads(STORED.read_text())
    after = copy.deepcopy(before)
    before["sessions"][0]["route"][0]["protection"] = "link"
    after["sessions"][0]["bandwidth"] = 1.0
    changes = compare_networks(before, after).to_dict()["changes"]
    assert [(c["change"], c["after"]) for c in changes] == [("protection", "none"), ("resized", 1)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"sessions": [{}]}', "lacks the key 'name'"),
        ('{"sessions": 3}', "is damaged"),
        ('{"sessions": [], "format": 2}', "its format is 2"),
        ('{"checks": {}}', "not an analyze report"),
        ("words", "neither a capture nor JSON"),
    ],
)
def test_a_wrong_file_is_named(text, words, tmp_path):
    (tmp_path / "b.json").write_text(text)
    result = rsvpext("compare", STORED, tmp_path / "b.json")
    assert result.exit_code == 2
    assert "b.json" in result.stderr
    assert words in result.stderr


def test_a_name_stays_text_on_the_page(tmp_path):
    after = json.loads(STORED.read_text())
    after["sessions"][0]["name"] = "<script>"
    (tmp_path / "b.json").write_text(json.dumps(after))
    assert rsvpext("compare", STORED, tmp_path / "b.json", "-o", tmp_path / "c.html").exit_code == 0
    assert "&lt;script&gt;" in (tmp_path / "c.html").read_text()
