"""``rsvpext probe`` without a network."""

import json
import socket
from xml.etree import ElementTree

import pytest

from tests.support import rsvpext, tool

CHECKS = (
    "hello refresh-reduction hierarchical base compressed strong order unknown-trigger "
    "multi-instance fem redo rsvp intserv te record-route p2mp graceful-restart integrity ack "
    "srefresh bundle unknown-class unknown-forward style-ff style-se style-wf "
    "node-id-hello ri-rsvp integrity-handshake "
    "make-before-break node-id null-label frr merge-point"
)


@pytest.fixture(autouse=True)
def no_sockets(monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *_: pytest.fail("a socket was opened"))


def demo(*options):
    return json.loads(rsvpext("probe", "--demo", "--format", "json", *options).stdout)


def test_the_demo_runs_every_check():
    report = demo()
    assert (report["format"], report["peer"]) == (1, "192.0.2.2")
    assert set(report["checks"]) == set(CHECKS.split())
    assert not {check["verdict"] for check in report["checks"].values()} & {"skipped", "unknown"}


@pytest.mark.parametrize("width", [60, 80, 120])
def test_the_table_fits_the_terminal_and_loses_no_word(width):
    text = rsvpext("probe", "--demo", env={"COLUMNS": str(width)}).stdout
    assert max(map(len, text.splitlines())) <= width
    assert "…" not in text
    for name, check in demo()["checks"].items():
        row = next(line for line in text.splitlines() if line.startswith(f"{name} "))
        assert check["verdict"] in row
        assert check["evidence"] in " ".join(text.split())


def test_at_80_columns_a_check_of_the_demo_takes_one_line():
    text = rsvpext("probe", "--demo", "--skip", "p2mp", env={"COLUMNS": "80"}).stdout
    assert [line for line in text.splitlines() if line.startswith(" ")] == []
    assert "Refresh reduction (RFC 2961" in text


def test_a_wide_terminal_shows_each_checks_section():
    text = rsvpext("probe", "--demo", env={"COLUMNS": "120", "FORCE_COLOR": "1"}).stdout
    assert all(check["specification"] in text for check in demo()["checks"].values())


def test_junit_fails_what_is_required_and_missing():
    result = rsvpext("probe", "--demo", "--format", "junit", "--require", "order,te")
    suite = ElementTree.fromstring(result.stdout).find("testsuite")
    cases = {case.get("name"): case for case in suite.iter("testcase")}
    assert (result.exit_code, set(cases)) == (1, set(CHECKS.split()))
    assert (suite.get("tests"), suite.get("failures")) == (str(len(cases)), "1")
    assert cases["order"].find("failure").get("message").startswith("advertised: ")
    assert [child.tag for child in cases["te"]] == ["system-out"]


def test_skipped_checks_are_reported_and_send_nothing():
    assert demo("--skip", "hello")["checks"]["graceful-restart"]["verdict"] == "skipped"
    plan = demo("--skip", "hello", "--dry-run")
    assert "Hello" not in {packet["message"] for packet in plan["packets"]}


def test_the_evidence_cites_frames_of_the_capture(tmp_path):
    report = demo("-w", tmp_path / "run.pcap")
    types = tool("tshark", "-r", tmp_path / "run.pcap", "-T", "fields", "-e", "rsvp.msg").split()
    assert len(types) == report["packets_sent"] + report["packets_received"]
    marks = ("-Y", "ip.dst == 192.0.2.2", "-T", "fields", "-e", "ip.dsfield.dscp")
    assert set(tool("tshark", "-r", tmp_path / "run.pcap", *marks).split()) == {"48"}
    for name, wanted in {"hello": ["20", "20"], "te": ["1", "2"], "base": ["14", "15"]}.items():
        check = report["checks"][name]
        for frame, kind in zip(check["frames"], wanted, strict=True):
            assert kind in types[frame - 1].split(",")
        assert f"[frames {check['frames'][0]}" in check["evidence"]


@pytest.mark.parametrize(
    ("required", "status"),
    [
        ("hello,fem", 0),
        ("hello,order", 1),
        ("order", 1),
        ("order=advertised", 0),
    ],
)
def test_require_sets_the_exit_status(required, status):
    assert rsvpext("probe", "--demo", "--only", "te", "--require", required).exit_code == status


def test_compare_shows_what_changed(tmp_path):
    old = demo()
    path = tmp_path / "old.json"
    path.write_text(json.dumps(old), encoding="utf-16")
    assert "No verdict has changed" in rsvpext("probe", "--demo", "--compare", path).stdout
    old["checks"]["hello"]["verdict"] = "broken"
    path.write_text(json.dumps(old))
    assert "hello  broken -> supported" in rsvpext("probe", "--demo", "--compare", path).stdout
    assert demo("--compare", path)["changes"] == {
        "hello": {"before": "broken", "after": "supported"}
    }


def test_the_capture_does_not_replace_the_earlier_report(tmp_path):
    (path := tmp_path / "old.json").write_text(text := json.dumps(demo("--only", "te")))
    assert rsvpext("probe", "--demo", "--compare", path, "-w", path).exit_code == 2
    assert path.read_text() == text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "not a probe report"),
        ("[1]", "not a probe report"),
        ('{"sessions": []}', "not a probe report"),
        ('{"checks": {', "line 1"),
        ('{"format": 2, "checks": {}}', "format is 2"),
        ('{"format": 1, "checks": {"te": {"verdict": []}}}', 'check "te" needs a "verdict"'),
    ],
)
def test_compare_refuses_other_files(tmp_path, content, words):
    (tmp_path / "old.json").write_text(content)
    result = rsvpext("probe", "192.0.2.2", "--compare", tmp_path / "old.json")
    assert result.exit_code == 2
    assert words in result.stderr
    assert "old.json" in result.stderr


def test_a_dry_run_lists_the_packets_and_opens_no_socket():
    result = rsvpext("probe", "192.0.2.9", "--source", "192.0.2.7", "--dry-run", "--only", "hello")
    rows = [line.split()[:2] for line in result.stdout.splitlines()]
    assert result.exit_code == 0
    assert ["hello", "Hello"] in rows
    assert ["teardown", "PathTear"] in rows


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "PEER or --demo"),
        ("192.0.2.2 --demo", "PEER or --demo"),
        ("router.example", "not an IPv4 or IPv6 address"),
        ("224.0.0.5", "not a unicast address"),
        ("192.0.2.2 --source 2001:db8::1", "both IPv4 or both IPv6"),
        ("192.0.2.2 --source 192.0.2.2", "name another source"),
        ("--demo --only helo", 'did you mean "hello"'),
        ("--demo --only ,", "at least one check"),
        ("--demo --require minimal-path", "needs --risky"),
        ("--demo --require te=broken", "cannot ask for"),
        ("--demo --skip rsvp", "cannot be skipped"),
        ("--demo --skip hello --require graceful-restart", "--skip leaves it out"),
        ("--demo --dry-run --format junit", "no verdicts"),
        ("--demo --endpoint 2001:db8::2", "both IPv4 or both IPv6"),
        ("--demo --endpoint 192.0.2.1", "our own address"),
        ("--demo --rate nan", "rate must be"),
        ("--demo --retries -1", "retries must be"),
        ("--demo -w /nonexistent/x.pcap", "cannot write"),
    ],
)
def test_wrong_usage_is_named(arguments, words):
    result = rsvpext("probe", *arguments.split())
    assert result.exit_code == 2
    assert words in result.stderr
