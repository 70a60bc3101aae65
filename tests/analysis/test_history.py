"""A tunnel's true history. The truth about real routers is in the READMEs of ``../shared``."""

import re
from datetime import UTC, datetime
from functools import cache

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.capture.merging import Tap, Tick
from scapy_rsvpext.errors import InputError
from tests.analysis.recordings import captured, codes
from tests.analysis.scenes import AROUND, LINE, PLAIN, Scene, node, port
from tests.support import shared

NEVER_CROSS = {"p5:tunnel2", "pe1:tunnel5", "pe1:tunnel7", "pe4:tunnel4"}
PINNED = {"pe1:tunnel4", "pe4:tunnel3"}
LINKS = ["p2-p3", "p2-p5", "p3-pe4", "pe1-p2", "pe1-p5", "pe4-p5"]
MBPS = 125_000


def names():
    lines = map(str.split, shared("outages/names.txt").read_text().splitlines())
    return {name: addresses for name, *addresses in lines}


@cache
def outage(folder, link=None, named=False):
    path = shared(f"outages/{folder}" + (f"/{link}.pcap.gz" if link else ""))
    return analyze(path, names=names() if named else None)


def kinds(session):
    return [event.kind for event in session.timeline]


def having(report, kind):
    return {session.name for session in report.sessions if kind in kinds(session)}


def tunnel(report, name):
    [found] = [session for session in report.sessions if session.name == name]
    return found


def clock(text):
    return datetime.fromisoformat(f"2026-12-25T{text}").replace(tzinfo=UTC).timestamp()


@pytest.mark.parametrize("named", [False, True])
def test_a_cut_link_moves_ten_tunnels_and_back_and_interrupts_two(named):
    report = outage("link-cut", named=named)
    assert [session.state for session in report.sessions] == ["up"] * 16
    assert having(report, "timed-out") == PINNED
    moved = having(report, "moved")
    assert len(moved) == 10 and not moved & (PINNED | NEVER_CROSS)
    assert all(kinds(tunnel(report, name)).count("moved") == 2 for name in moved)
    assert all("up to 44" in tunnel(report, name).notes[0] for name in PINNED)
    assert {(each.src, each.dst) for each in report.problems} == {("198.51.100.6", "198.51.100.5")}


@pytest.mark.parametrize("folder", ["healthy", "link-cut", "router-killed", "drain"])
def test_the_five_routers_are_found_without_their_names(folder):
    found = [set(router.addresses) for router in outage(folder).routers]
    assert sorted(map(sorted, found)) == sorted(map(sorted, names().values()))


def test_a_move_names_both_routes_and_cites_its_file():
    moves = tunnel(outage("link-cut", named=True), "pe1:tunnel1").timeline[-2:]
    assert moves[0].text == "moved from pe1 > p2 > p3 > pe4 to pe1 > p2 > p5 > pe4"
    assert moves[0].before == moves[1].after == tuple(f"203.0.113.{n}" for n in (1, 2, 3, 4))
    assert 0 < moves[0].time - clock("15:29:18.3") < 7
    assert moves[0].file == "pe1-p2.pcap.gz"


def test_a_dead_router_is_the_only_one_blamed():
    report = outage("router-killed")
    down = {session.name for session in report.sessions if session.state != "up"}
    assert down == {"p3:tunnel1", "p5:tunnel1", "pe1:tunnel4", "pe1:tunnel6", "pe4:tunnel3"}
    assert len(having(report, "moved")) == 7
    assert {problem.src for problem in report.problems} <= set(names()["p3"])


@pytest.mark.parametrize("link", [None, *LINKS])
@pytest.mark.parametrize("folder", ["healthy", "drain", "bad-hop", "tunnel-removed"])
def test_where_nothing_failed_no_link_shows_a_problem(folder, link):
    assert outage(folder, link).problems == []


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("folder", ["link-cut", "router-killed", "drain"])
def test_one_link_blames_no_healthy_one_and_says_what_it_cannot_tell(folder, link):
    report, whole = outage(folder, link), outage(folder)
    assert {problem.src for problem in report.problems} <= {None, *names()["p3"]}
    for session in report.sessions:
        if session.state == "timed-out" and tunnel(whole, session.name).state == "up":
            assert "cannot tell" in session.reason


@pytest.mark.parametrize("link", ["pe1-p2", "p2-p3", "p3-pe4"])
def test_an_outage_that_has_ended_is_in_the_history_of_each_link_that_it_crossed(link):
    for name in PINNED:
        assert kinds(tunnel(outage("link-cut", link), name))[-3:] == ["up", "timed-out", "up"]


def test_a_path_that_never_leaves_a_router_says_where_it_stops():
    reason = tunnel(outage("bad-hop", named=True), "pe1:tunnel8").reason
    assert "entering p3, whose next hop is 198.51.100.99; it stops there" in reason
    assert "stops there" not in tunnel(outage("bad-hop", "pe1-p2"), "pe1:tunnel8").reason


def test_links_have_the_load_that_the_routers_count():
    loads = {(each.from_, each.to): each for each in outage("healthy").links}
    there, back = loads["198.51.100.5", "198.51.100.6"], loads["198.51.100.6", "198.51.100.5"]
    assert (there.lsps, there.bandwidth, back.lsps, back.bandwidth) == (
        7,
        780 * MBPS,
        5,
        690 * MBPS,
    )
    assert set(outage("healthy").to_dict()["links"][0]) == {"from", "to", "lsps", "bandwidth"}


def test_through_keeps_what_has_crossed_a_link_or_a_router():
    folder = shared("outages/drain")
    crossing = analyze(folder, names=names(), through="p3,p2").sessions
    assert len(crossing) == 12 and not {session.name for session in crossing} & NEVER_CROSS
    assert len(analyze(shared("outages/healthy"), through="203.0.113.3").sessions) == 12
    with pytest.raises(InputError, match="neither an address nor a router's name"):
        analyze(folder, names=names(), through="p9")


def test_a_window_of_time_is_built_on_the_state_before_it():
    folder = shared("outages/link-cut")
    during = analyze(folder, since=clock("15:29:45"), until=clock("15:29:55"))
    assert {s.name for s in during.sessions if s.state != "up"} == PINNED
    assert len(during.sessions) == 16 and not having(during, "moved")
    after = analyze(folder, since=lambda start: start + 70)
    assert after.headline() == "16 RSVP sessions: 16 up; 0 problems"


@pytest.mark.parametrize(
    ("case", "state", "problems", "words"),
    [
        ("stories/resv-not-passed-on.pcapng", "pending", [], "one came further downstream"),
        ("stories/ring-wrapped.pcap", "up", [], "reserved"),
        ("stories/standby-takes-over.pcap", "up", [], "standby LSP 2 took over.*24/5"),
        ("stories/merge-point-refuses.pcap", "failed", [], "bypass.*was refused.*14/771"),
        ("stories/nack-ignored.pcap", "failed", ["nack-ignored"], "has no such reservation"),
        ("stories/both-ends-merged.pcapng", "up", [], "reserved"),
        ("stories/hello-loss-tears-down.pcap", "up", ["flapping"], "Hellos of .* were lost"),
        ("stories/hello-wrong-instance.pcap", "torn-down", ["hello-wrong-instance"], "Hellos"),
        ("stories/challenge-unanswered.pcap", "pending", ["challenge-unanswered"], "no Resv"),
        ("stories/ingress-only.pcap", "pending", [], "one direction only"),
        ("stories/path-mtu.pcap", "up", [], "path MTU fell from 9000 to 1476"),
        ("routers/daemon_restart.pcap", "up", ["reservation-smaller"], "was down for 11.*frame 10"),
        ("routers/freertr_down_12s.pcap", "up", [], "was down for 12"),
    ],
)
def test_a_case_is_told_as_it_happened(case, state, problems, words):
    report = analyze(shared(f"cases/{case}"))
    session = report.sessions[0]
    assert (session.state, codes(report)) == (state, problems)
    assert re.search(words, " ".join([session.reason, *session.notes]))
    for event in session.timeline:
        assert (
            str(event.frame) in re.findall(r"frame (\d+)", event.text) or "frame" not in event.text
        )


def test_cases_whose_fault_was_in_a_figure_or_a_kind():
    def first(case):
        return analyze(shared(f"cases/{case}")).sessions[0]

    assert first("stories/increase-refused-in-place.pcap").bandwidth == 10 * MBPS
    assert kinds(first("routers/daemon_reroute.pcap")) == ["pending", "up", "moved"]
    standby = first("stories/standby-takes-over.pcap").timeline
    assert [(e.kind, e.time - standby[0].time) for e in standby[2:3]] == [("switchover", 305)]


def lapse(hellos):
    """The refreshes stop for 210 s. That is more than L, 157.5 s, and less than twice that."""
    scene = Scene(flags=PLAIN)
    scene.keep((1, 2), 0, 100)
    scene.keep((1, 2), 300, 400)
    if hellos:
        scene.hellos(1, 2, 0, 400)
    return scene


def test_a_lapse_longer_than_the_lifetime_is_an_outage_even_if_it_ends():
    [session] = lapse(hellos=True).report("head-end").sessions
    assert kinds(session) == ["pending", "up", "timed-out", "up"]
    assert session.notes[0].startswith("it was down for up to 210 s")


def test_a_lapse_that_a_gap_in_the_capture_could_explain_says_so():
    report = lapse(hellos=False).report("head-end")
    assert "unless a gap of 210 s in the capture explains it" in report.sessions[0].notes[0]
    assert report.problems == []


def test_other_traffic_shows_that_the_capture_was_running(monkeypatch):
    packets = captured([(time, datagram) for _, time, datagram in lapse(hellos=False).packets])
    items = sorted([*packets, *(Tick(0, time + 0.5) for time in range(400))], key=lambda i: i.time)
    tapped = [(Tap(None, 0), item) for item in items]
    monkeypatch.setattr("scapy_rsvpext.analysis.analyzer._items", lambda source: iter(tapped))
    assert codes(analyze(packets)) == ["state-timed-out"]


@pytest.mark.parametrize("recorded", [True, False])
def test_an_lsp_moves_under_its_lsp_id_and_moves_back(recorded):
    scene = Scene(flags=PLAIN, recorded=recorded)
    scene.keep((1, 2), 0, 1500)
    scene.keep((2, 3, 4), 0, 300)
    scene.keep(AROUND, 300, 600)
    scene.keep((2, 3, 4), 600, 1500)
    report = scene.report(
        "merged", names={str(n): [port(n, m) for m in range(1, 7)] for n in (2, 4)}
    )
    [session] = report.sessions
    assert (kinds(session), report.problems) == (["pending", "up", "moved", "moved"], [])
    assert [round(event.time) for event in session.timeline[2:]] == [300, 600]


def test_a_tunnel_that_is_signalled_again_under_new_ids_is_one_tunnel_that_flaps():
    scene = Scene(flags=PLAIN)
    for number in range(5):
        scene.keep(LINE, 100 * number, 100 * number + 60, tunnel=number + 1)
        if number < 4:
            scene.tear(100 * number + 90, LINE, tunnel=number + 1)
    report = scene.report("merged", sessions="2")
    assert (report.all_up(), len(report.sessions), codes(report)) == (True, 1, ["flapping"])
    assert kinds(report.sessions[0]).count("torn-down") == 4


@pytest.mark.parametrize("until", [100, 900])
def test_two_tunnels_that_only_share_a_name_stay_two(until):
    scene = Scene(flags=PLAIN)
    scene.keep(LINE, 0, until)
    scene.keep(LINE, 10, until, tunnel=2, lsp=7)
    assert [kinds(each) for each in scene.report("merged").sessions] == [["pending", "up"]] * 2


def test_a_timeline_shows_resizes_and_protection_lost_and_gained():
    scene = Scene()
    scene.keep((1, 2), 0, 60)
    scene.protection[3] = 0
    scene.keep((1, 2), 60, 120)
    scene.protection[3] = scene.protection[2]
    scene.keep((1, 2), 120, 150)
    scene.resv(160, 1, 2, rate=250_000)
    assert [event.text for event in scene.report("head-end").sessions[0].timeline[2:]] == [
        f"protection lost at {node(3)}",
        f"protection gained at {node(3)}",
        "resized from 1 Mbps to 2 Mbps",
    ]


def test_priorities_and_the_class_type_are_shown():
    scene = Scene(flags=PLAIN)
    scene.keep((1, 2), 0, 30, layers.RSVPClassType.encode({"class_type": 2}))
    [session] = scene.report("head-end").sessions
    defaults = layers.RSVPSessionAttribute()
    assert session.class_type == 2
    assert session.setup_priority == defaults.setup_priority
    assert session.holding_priority == defaults.holding_priority


def test_the_ladder_keeps_unanswered_paths_apart_from_refreshes():
    scene = Scene(flags=PLAIN)
    scene.keep((1, 2), 0, 100)
    for time in range(150, 300, 30):
        scene.path(time, 1, 2)
    last = scene.report("head-end", ladder=True).sessions[0].ladder.rungs[-1]
    assert (last.count, last.refresh, last.text.endswith("with no Resv")) == (5, False, True)
