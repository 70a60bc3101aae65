"""``rsvpext analyze`` and ``--resolve``, as a user runs them."""

import json
import os
import pty
import re
import subprocess
import sys
from dataclasses import replace

import pytest

from benchmarks.analyze import traffic
from scapy_rsvpext import layers
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.codec.wire import assemble, parse
from scapy_rsvpext.codepoints import CodePoints, using_codepoints
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.protocol.building import hop_object
from scapy_rsvpext.protocol.flows import Flow, path_body, session_object
from tests.analysis.recordings import A, B, C, line, lsp, packets, save
from tests.node.lab import MBPS
from tests.support import ROOT, rsvpext


@pytest.fixture(scope="module")
def refused(tmp_path_factory):
    """Forty LSPs that are up, and then one that there is no room for."""
    features = "refresh-reduction"
    lab, _ = line(features, {"features": features, "capacity": 40.5 * MBPS}, features, flows=41)
    lab.run(100)
    return save(packets(lab), tmp_path_factory.mktemp("analyze") / "refused.pcap")


def test_the_first_lines_say_why_an_lsp_is_down(refused):
    result = rsvpext("analyze", refused, env={"COLUMNS": "80"})
    top = " ".join(" ".join(result.stdout.splitlines()[:8]).split())
    assert result.exit_code == 0
    assert "41 RSVP sessions: 40 up, 1 failed" in top
    assert f"{B} refused 1 LSP: Admission" in top
    assert "lsp41 is still down" in top
    words = " ".join(result.stdout.split())
    assert f'"lsp41" ({C} tunnel 41) has failed {B} refused the Path: Admission' in words
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert "--all shows them" in result.stdout
    assert "lsp40" in rsvpext("analyze", refused, "--all").stdout


def test_json_comes_from_standard_input_too(refused):
    result = rsvpext("analyze", "-", "--format", "json", input=refused.read_bytes())
    report = json.loads(result.stdout)
    assert report["format"] == 1
    assert [len(report[key]) for key in ("sessions", "neighbors", "problems")] == [41, 2, 0]
    assert report["savings"][1]["scheme"] == "classic"
    assert report["sessions"][40]["error"]["node"] == B


def test_an_infinite_rate_is_a_string(tmp_path):
    lab, _ = line("none", "none")
    lab.run(1)
    time, path = packets(lab)[0]
    tspec = layers.RSVPSenderTSpec.encode({"rate": float("inf")})
    parts = [tspec if o.class_num == 12 else o.wire for o in parse(path.payload).objects]
    timed = [(time, replace(path, payload=assemble(layers.RSVPPath, parts)))]
    file = save(timed, tmp_path / "a.pcap")
    report = json.loads(rsvpext("analyze", file, "-f", "json").stdout)
    assert report["sessions"][0]["requested"] == "inf"
    assert rsvpext("analyze", file).exit_code == 0


def test_a_cut_file_gives_its_report_and_status_1(refused, tmp_path):
    (tmp_path / "cut.pcap").write_bytes(refused.read_bytes()[:-7])
    result = rsvpext("analyze", tmp_path / "cut.pcap", "-f", "json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["capture"]["complete"]) == (1, False)
    assert len(report["sessions"]) == 41
    assert "cut.pcap" in result.stderr


def test_a_damaged_message_is_reported_and_passed_over(tmp_path):
    lab, hosts = line("none", "none")
    lab.run(50)
    hosts[0].withdraw(lsp(1, B))
    *timed, (time, tear) = packets(lab)
    timed.append((time, replace(tear, payload=tear.payload[:2] + b"\x12\x34" + tear.payload[4:])))
    file = save(timed, tmp_path / "a.pcap")
    report = json.loads(rsvpext("analyze", file, "-f", "json").stdout)
    assert report["sessions"][0]["state"] == "up"
    assert [(p["code"], p["frame"]) for p in report["problems"]] == [("checksum", len(timed))]
    assert [rsvpext("analyze", file, *more).exit_code for more in ([], ["--strict"])] == [0, 1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--ladder"], "there are 41; choose with --session"),
        (["--session", "lsp*", "-f", "mermaid"], "there are 41"),
        (["--session", "lps41"], 'did you mean "lsp41"'),
    ],
)
def test_a_session_that_is_not_one_is_refused(refused, arguments, words):
    result = rsvpext("analyze", refused, *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_what_is_no_capture_is_status_2():
    result = rsvpext("analyze", ROOT / "pyproject.toml")
    assert result.exit_code == 2
    assert "not a capture" in result.stderr


def test_a_chosen_session_comes_with_its_own_neighbours_only():
    def pairs(*more):
        return rsvpext("analyze", ROOT / "pcaps/outage.pcap", "-s", "paris-turin", *more).stdout

    assert "2 pairs with nothing notable" in pairs()
    assert len(re.findall(r"[\d.]+ and [\d.]+:", pairs("--all"))) == 6


def test_a_ladder_runs_downstream_and_shows_refreshes_by_id(refused):
    result = rsvpext("analyze", refused, "--session", "lsp7", "--ladder", env={"COLUMNS": "160"})
    lines = result.stdout.splitlines()
    assert lines[1].split()[2:] == [A, B, C]
    assert re.search(r"\|-+>\| +\|  Path ", lines[2])
    assert any(re.search(r"\| +\|<-+\|  Resv .*label", line) for line in lines)
    assert any(re.search(r"\|\.+>\| +\|  Srefresh of Path ID 7 \(x\d\)", line) for line in lines)


def test_a_name_from_a_packet_stays_text(tmp_path):
    lab, _ = line("none", "none")
    lab.run(1)
    (time, path), resv = packets(lab)
    name = "[red]\x1b[2J\nn0->>n1: x;<b>%%{init}#1;`"
    named = layers.RSVPSessionAttribute.encode({"session_name": name})
    parts = [named if o.class_num == 207 else o.wire for o in parse(path.payload).objects]
    path = replace(path, payload=assemble(layers.RSVPPath, parts))
    file = save([(time, path), resv], tmp_path / "a.pcap")
    text = rsvpext("analyze", file, "--session", "1").stdout
    assert "[red]\\x1b[2J\\n" in text
    assert "\x1b" not in text
    lines = rsvpext("analyze", file, "--format", "mermaid").stdout.splitlines()
    assert [line.split()[0] for line in lines] == [
        "sequenceDiagram",
        "participant",
        "participant",
        "Note",
        "n0->>n1:",
        "n1->>n0:",
    ]
    assert re.fullmatch(r"([\w .,()/-]|#\d+;)+", lines[3].split(": ", 1)[1])


def test_other_code_points_are_followed(tmp_path):
    with using_codepoints(CodePoints(message_id_class=100, compact_refresh_type=200)):
        lab, _ = line("base", "base")
        lab.run(400)
    file = save(packets(lab), tmp_path / "a.pcap")
    (tmp_path / "c.toml").write_text("message_id_class = 100\ncompact_refresh_type = 200\n")
    result = rsvpext("analyze", file, "--codepoints", tmp_path / "c.toml", "--strict")
    assert result.exit_code == 0
    assert "refreshed by ID" in result.stdout


def test_a_long_run_shows_progress_on_a_terminal_only(tmp_path):
    file = save(traffic(100, 30), tmp_path / "a.pcap")
    script = (
        "from scapy_rsvpext.tools import progress; progress.DELAY = 0; "
        "from scapy_rsvpext.tools.commands import analyze; analyze.command()"
    )
    ours, theirs = pty.openpty()
    command = [sys.executable, "-c", script, file]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, check=True, timeout=60)
    os.close(theirs)
    shown = os.read(ours, 4096)
    os.close(ours)
    assert re.search(rb"\r\[[#-]+\] +\d+%  [\d,]+ of [\d,]+ kB", shown)
    assert rsvpext("analyze", file).stderr == ""


@pytest.mark.parametrize("style", ["summary", "tree"])
def test_resolve_traces_ids_even_when_their_paths_are_filtered_out(style):
    file = ROOT / "pcaps/hierarchical.pcap"
    arguments = ["dissect", file, "-f", style, "--message-id", "102", "--type", "Srefresh"]
    output = rsvpext(*arguments, "--resolve").stdout
    assert "= ID 101: stored list of 3 IDs 1-3, frame 3" in output
    assert '= ID 2: Path "lsp00002" (192.0.2.2 tunnel 2) from 192.0.2.1 LSP 1, frame 1' in output
    assert "= ID" not in rsvpext(*arguments).stdout


def test_resolved_records_can_still_be_crafted(tmp_path):
    file = ROOT / "pcaps/scalability.pcap"
    records = rsvpext("dissect", file, "--resolve", "-f", "jsonl").stdout
    assert '"resolved"' in records
    assert rsvpext("craft", "-", "-o", tmp_path / "a.pcap", input=records).exit_code == 0
    assert rsvpext("dissect", tmp_path / "a.pcap").stdout == rsvpext("dissect", file).stdout


def crafted(tmp_path, *messages):
    path = tmp_path / "crafted.pcap"
    assert rsvpext("craft", "-", "-o", path, input=json.dumps(messages)).exit_code == 0
    return path


def test_a_plain_path_of_a_new_session_does_not_take_base_back(tmp_path):
    draft = [{"name": "MESSAGE_ID", "form": "draft", "flags": "base+compressed", "message_id": 1}]
    back = {"message": "Resv", "src": B, "dst": A}
    path = crafted(
        tmp_path,
        {"message": "Path", "template": {"tunnel": 1}, "objects": draft},
        {**back, "template": {"tunnel": 1}, "objects": draft},
        {"message": "Path", "template": {"tunnel": 2}},
        {**back, "template": {"tunnel": 2}},
    )
    (pair,) = json.loads(rsvpext("analyze", path, "--format", "json").stdout)["neighbors"]
    assert pair["agreed"] == ["base", "compressed"]


def test_one_refresh_is_not_called_refreshes(tmp_path):
    path = crafted(tmp_path, {"message": "Path", "template": {}, "repeat": 2, "interval": "30s"})
    assert "Cost of the refresh\n" in rsvpext("analyze", path, "--savings").stdout


def test_the_streamed_json_is_the_report_as_a_dictionary(refused, tmp_path):
    for sessions in ([], ["lsp41"]):
        report = analyze(refused, sessions=sessions, ladder=bool(sessions))
        chosen = [f"--session={name}" for name in sessions]
        rsvpext("analyze", refused, *chosen, "-o", tmp_path / "a.json")
        assert (tmp_path / "a.json").read_text() == json.dumps(report.to_dict(), indent=2) + "\n"


def test_json_has_an_infinite_rate_as_a_string_and_text_escaped(refused):
    report = analyze(refused)
    odd = replace(report.sessions[0], name='"é\x1b\\', requested=float("inf"))
    row = json.loads("".join(replace(report, sessions=[odd]).json_pieces()))["sessions"][0]
    assert (row["name"], row["requested"]) == ('"é\x1b\\', "inf")


def test_sessions_that_differ_only_in_extended_tunnel_id_have_titles_of_their_own(tmp_path):
    def path(head, name):
        flow = Flow(C, tunnel_id=1, name=name)
        start = [session_object(flow, head), hop_object(head, 1), layers.RSVPTimeValues.encode({})]
        message = assemble(layers.RSVPPath, [*start, path_body(flow, head)])
        return 0.0, Datagram(head, C, message, router_alert=True)

    paths = [path(A, "east"), path("192.0.2.77", "west"), path("192.0.2.99", "east")]
    report = analyze(save(paths, tmp_path / "a.pcap"))
    assert [session.title for session in report.sessions] == [
        f'"east" ({C} tunnel 1, extended ID {A})',
        f'"west" ({C} tunnel 1)',
        f'"east" ({C} tunnel 1, extended ID 192.0.2.99)',
    ]
