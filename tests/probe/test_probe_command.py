"""``rsvpext probe`` without a network."""

import json
import socket

import pytest

from tests.support import rsvpext, tool

CHECKS = (
    "hello refresh-reduction hierarchical base compressed strong order unknown-trigger "
    "multi-instance fem redo rsvp intserv te record-route p2mp graceful-restart integrity ack "
    "srefresh bundle unknown-class unknown-forward"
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
        assert check["specification"] in text


def test_the_evidence_cites_frames_of_the_capture(tmp_path):
    report = demo("-w", tmp_path / "run.pcap")
    types = tool("tshark", "-r", tmp_path / "run.pcap", "-T", "fields", "-e", "rsvp.msg").split()
    assert len(types) == report["packets_sent"] + report["packets_received"]
    for name, wanted in {"hello": ["20", "20"], "te": ["1", "2"], "base": ["14", "15"]}.items():
        check = report["checks"][name]
        for frame, kind in zip(check["frames"], wanted, strict=True):
            assert kind in types[frame - 1].split(",")
        assert f"[frames {check['frames'][0]}" in check["evidence"]


@pytest.mark.parametrize(
    ("required", "status"),
    [
        ("hello,fem", 0),
        ("hello,p2mp", 1),
        ("order", 1),
        ("order=advertised", 0),
        ("p2mp=advertised", 1),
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
        ("--demo --rate nan", "rate must be"),
        ("--demo --retries -1", "retries must be"),
        ("--demo -w /nonexistent/x.pcap", "cannot write"),
    ],
)
def test_wrong_usage_is_named(arguments, words):
    result = rsvpext("probe", *arguments.split())
    assert result.exit_code == 2
    assert words in result.stderr
