"""The stories and recordings of ../shared/cases. Their README gives the right results."""

import pytest

from scapy_rsvpext.all import rdpcap
from scapy_rsvpext.analysis.analyzer import analyze
from tests.analysis.recordings import codes
from tests.support import real_captures, rsvpext, shared


def story(name):
    return shared(f"cases/stories/{name}.pcap")


def recording(name):
    return analyze(shared(f"cases/routers/{name}.pcap"))


@pytest.mark.parametrize(
    ("name", "state", "problems", "words"),
    [
        ("detour-refused", "up", [], "its detour from 192.0.2.1 was refused"),
        ("frr-facility", "up", [], "on its bypass"),
        ("graceful-restart", "up", ["hello-lost"], "restart time of 300 s"),
        ("ri-rsvp-dead", "timed-out", ["hello-lost", "state-timed-out"], "adjacency was lost"),
        ("p2mp-one-leaf", "up", [], "leaf 198.51.100.3 has failed: 192.0.2.2 refused"),
        ("snap96", "failed", ["snap-length"], "(1/2)"),
        ("auth-one-sided", "pending", ["auth-one-sided"], ""),
        ("hello-never-answered", "up", ["hello-unanswered"], ""),
        ("flapping", "up", ["flapping"], ""),
        ("icmp-unreachable", "failed", ["icmp-error"], "ICMP error in frame 2"),
    ],
)
def test_a_story_is_told_rightly(name, state, problems, words):
    report = analyze(story(name))
    [session] = report.sessions
    assert (session.state, session.source, codes(report)) == (state, "198.51.100.1", problems)
    assert words in " ".join([session.reason, *session.notes])
    assert state != "up" or all(problem.severity == "warning" for problem in report.problems)
    assert rsvpext("analyze", story(name), "--require", "up").exit_code == (state != "up")


def test_a_bypass_is_part_of_its_lsp():
    [sender] = analyze(story("frr-facility")).sessions[0].senders
    [bypass] = sender.backups
    assert (bypass.plr, bypass.merge_point, bypass.in_use) == ("198.51.100.2", "198.51.100.3", True)
    assert (sender.repair.node, sender.repair.frame) == ("192.0.2.2", 5)


def test_flapping_is_counted_and_has_a_timeline():
    report = analyze(story("flapping"))
    assert "went down 3 times" in report.problems[0].text
    kinds = [event.kind for event in report.sessions[0].timeline]
    assert kinds == ["pending", *["up", "failed"] * 3, "up"]


def test_scapys_packets_bring_their_icmp_errors():
    assert analyze(rdpcap(str(story("icmp-unreachable")))).sessions[0].state == "failed"


def test_one_label_for_twenty_tunnels_is_a_warning():
    [problem] = recording("freertr_one_label").problems
    assert (problem.code, problem.severity, problem.count) == ("label-shared", "warning", 19)


def test_a_circling_path_is_named():
    report = recording("freertr_path_loop")
    assert codes(report) == ["path-loop"]
    assert "loop" in report.sessions[0].reason


def test_tunnels_with_a_malformed_session_are_listed_with_their_fault():
    report = recording("freertr_to_freertr")
    sessions = {session.name: session for session in report.sessions}
    assert sorted(sessions) == [f"r1:tunnel{n}" for n in range(1, 7)]
    assert sessions["r1:tunnel2"].destination == "2001:db8:2::6"
    assert "its length is 28, and must be 40" in sessions["r1:tunnel2"].notes[0]
    assert "its length is 16, and must be 28" in sessions["r1:tunnel4"].notes[0]
    assert (sessions["r1:tunnel4"].state, sessions["r1:tunnel6"].state) == ("up", "failed")
    assert [p.count for p in report.problems if p.code == "icmp-error"] == [26]
    assert len({p.text for p in report.problems if p.text.startswith("Path: SESSION")}) == 2


def test_a_short_session_in_an_answer_belongs_to_its_path():
    first, *others = recording("freertr_probe_ipv6").sessions
    assert first.labels
    assert first.session not in [session.session for session in others]


def test_ciscos_recorded_route_is_shown_router_by_router():
    report = analyze(shared("captures/jakub_traffic_P3-P7.pcap"))
    hops = [(hop.node_id, hop.label, hop.protection) for hop in report.sessions[0].route[1:]]
    assert hops == [
        ("10.255.0.3", 59, None),
        ("10.255.0.2", 20, "node"),
        ("10.255.0.6", 17, "link"),
        ("10.255.0.1", 0, None),
    ]
    assert report.router_names()["172.16.150.9"] == "10.255.0.3"


def test_every_report_fits_80_columns_and_costs_come_when_asked_for():
    routers = shared("cases/routers").glob("freertr_[ot]*")
    for path in [*shared("cases/stories").iterdir(), *routers, *real_captures()]:
        for options in (["--all"], ["--ladder", "--session", "*"]):
            text = rsvpext("analyze", path, *options, env={"COLUMNS": "80"}).stdout
            assert max(map(len, text.split("\n"))) <= 80, path
            assert "Cost of" not in text
    assert "Cost of" in rsvpext("analyze", story("frr-facility"), "--savings").stdout
