"""``rsvpext analyze`` reports on a whole network by name and by the clock.

The expected values are from the README of the recorded outages.
"""

import json
import re
import shutil

import pytest

from tests.analysis.recordings import A, B, C, line, packets, save
from tests.support import rsvpext, shared


def report(outage, *more):
    folder, names = shared(f"outages/{outage}"), shared("outages/names.txt")
    result = rsvpext("analyze", folder, "--names", names, *more, env={"COLUMNS": "200"})
    assert (result.exit_code, result.stderr) == (0, "")
    return result.stdout


@pytest.fixture(scope="module")
def midnight(tmp_path_factory):
    """This LSP comes up at 23:59:50 UTC on 1 January 1970, and is refreshed on the next day."""
    lab, _ = line("none", "none", "none")
    lab.run(60)
    timed = packets(lab)
    timed = [(time - timed[0][0] + 86_390, datagram) for time, datagram in timed]
    return save(timed, tmp_path_factory.mktemp("midnight") / "a.pcap")


def test_the_first_lines_tell_of_an_outage_that_has_ended():
    text = report("link-cut", "--tz", "+01:00", "--session", "pe1:tunnel4")
    top = " ".join(text.splitlines()[:9])
    assert re.search(r"From \d{4}-\d\d-\d\d 16:29:04 UTC\+01:00 to 16:30:", top)
    assert re.search(r"16:29:\d\d to 16:(29:59|30:00)  link p2–p3 failed", top)
    assert re.search(r"down from 16:29:\d\d\.\d{3} to 16:30:00", text)
    assert text.count("UTC") == 1
    assert "route: pe1 > p2 > p3 > pe4" in text
    assert re.search(r"frame +time +pe1 +p2 +p3 +pe4\n *pe1-p2\.pcap\.gz:3  16:29:04\.036", text)


def test_a_healthy_network_has_routes_and_links_and_lists_no_neighbour():
    text = report("healthy", "--links")
    assert re.search(r"pe1:tunnel5 .* pe1 > p5 > pe4 +7/7 +1480", text)
    assert re.search(r"p2 \(198.51.100.5\) +p3 \(198.51.100.6\) +7 +780 Mbps", text)
    assert "6 pairs with nothing notable" in text and " sent " not in text
    assert "p2 (198.51.100.5) and p3 (198.51.100.6)" in report("healthy", "--all")


def test_through_keeps_the_lsps_that_cross_a_link():
    names = {
        row["name"]
        for row in json.loads(report("healthy", "--through", "p2,p3", "-f", "json"))["sessions"]
    }
    assert len(names) == 12
    assert not names & {"p5:tunnel2", "pe1:tunnel5", "pe1:tunnel7", "pe4:tunnel4"}


def test_a_routers_name_chooses_the_sessions_that_end_there():
    rows = json.loads(report("healthy", "--session", "p3", "-f", "json"))["sessions"]
    assert {row["name"] for row in rows} == {"p5:tunnel1", "pe1:tunnel6"}


def test_from_and_to_bound_the_history_by_the_clock():
    assert "down" not in report("link-cut", "--tz", "UTC", "--to", "15:29:18").split("Sessions")[0]
    after = report("link-cut", "--tz", "UTC", "--from", "15:30:20")
    assert "16 RSVP sessions: 16 up; 0 problems" in after and "15:30:20 UTC to" in after


def test_a_ladder_has_its_date_once_and_again_when_the_day_changes(midnight):
    lines = rsvpext("analyze", midnight, "--ladder", "--tz", "UTC", env={"COLUMNS": "160"}).stdout
    assert "from 1970-01-01 23:59:50 UTC" in lines
    assert re.search(r"\n +1 +23:59:50\.000  \|", lines)
    assert re.search(r" 01-02 00:00:\d\d\.\d{3}  \|", lines)


def test_a_routers_name_stays_text_and_joins_its_columns(midnight, tmp_path):
    (tmp_path / "names").write_text(f"<b>[red]a {A}\nrest {B} {C}")
    options = ["analyze", midnight, "--names", tmp_path / "names"]
    mermaid = rsvpext(*options, "-f", "mermaid").stdout
    assert re.findall(r"participant n\d as (.*)", mermaid) == ["#60;b#62;#91;red#93;a", "rest"]
    assert "<b>[red]a > rest" in rsvpext(*options).stdout
    assert "<b>[red]" not in rsvpext(*options, "-f", "html", "--links").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--from", "noon"], '--from: "noon" is not a time'),
        (["--tz", "Mars"], '--tz: no time zone "Mars"'),
        (["--names", "absent.txt"], "absent.txt: No such file"),
        (["absent.pcap"], "absent.pcap: No such file"),
    ],
)
def test_a_wrong_option_is_named(midnight, arguments, words):
    result = rsvpext("analyze", midnight, *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_a_capture_in_a_folder_is_not_overwritten(midnight, tmp_path):
    copy = shutil.copy(midnight, tmp_path)
    assert rsvpext("analyze", tmp_path, "-o", copy).exit_code == 2
    assert (tmp_path / "a.pcap").read_bytes() == midnight.read_bytes()
