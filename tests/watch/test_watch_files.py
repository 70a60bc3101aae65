"""``rsvpext watch`` on captures: its events, its flight recorder, its memory and its gaps."""

import json
import sys

import pytest

from benchmarks._tunnels import NO_BANDWIDTH, SPARE, USUAL, Tunnel
from scapy_rsvpext.analysis import resolver
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.live import recorder
from scapy_rsvpext.analysis.live.events import Events
from scapy_rsvpext.analysis.live.gauges import Gauges
from scapy_rsvpext.analysis.live.monitor import Monitor
from scapy_rsvpext.analysis.track.facts import TakenBack
from scapy_rsvpext.analysis.watching import Watch
from scapy_rsvpext.capture import pcapng
from scapy_rsvpext.capture.links import ETHERNET
from scapy_rsvpext.capture.writer import ethernet_frame, ip_packet
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.tools.views.analysis.events import event_line
from tests.analysis import recordings
from tests.analysis.recordings import captured, line, packets, report_of, save, titles
from tests.support import ROOT, rsvpext, shared

START = 1_800_000_000


def at(time, datagrams):
    return [(START + time + n / 1000, datagram) for n, datagram in enumerate(datagrams)]


def watched(*arguments):
    done = rsvpext("watch", *arguments, "--format", "jsonl")
    assert done.exit_code == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def standing(events):
    last = {event["id"]: event for event in events if "incident" in event}
    found = [e["incident"] for e in last.values() if e["kind"] != "incident-withdrawn"]
    return sorted(
        ({k: v for k, v in i.items() if k != "id"} for i in found), key=lambda i: i["start"]
    )


def story(events):
    """Give what was told of incidents, leaving out the updates that keep their kind."""
    told = [(e["id"], e["kind"], e["incident"]["kind"]) for e in events if "incident" in e]
    return [each[1:] for each in dict.fromkeys(told)]


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("healthy", []),
        ("bad-hop", []),
        ("tunnel-removed", []),
        ("link-cut", [("incident", "link"), ("incident-over", "link")]),
        ("router-killed", [("incident", "router")]),
        ("drain", [("incident", "drain")]),
    ],
)
def test_watch_ends_with_the_incidents_of_analyze_and_tells_no_other_on_the_way(name, told):
    folder = shared(f"outages/{name}")
    events = watched(folder)
    assert standing(events) == analyze(folder).to_dict()["incidents"]
    assert story(events) == told


def slow_network(path):
    """Refreshes come every 20 minutes, and a link fails 18 minutes after the last."""
    tunnels = [Tunnel(number) for number in range(20)]
    ups = [each for tunnel in tunnels for each in tunnel.set_up()]
    failure = [each for tunnel in tunnels for each in tunnel.move()]
    save(at(0, ups) + at(1200, ups) + at(2280, failure), path)
    return path


def test_a_saved_capture_explains_its_incident_by_itself(tmp_path, monkeypatch):
    """There is room for the frames of the failure, and for none of the refreshes before it."""
    tunnels = map(Tunnel, range(20))
    frames = [ethernet_frame(ip_packet(each)) for tunnel in tunnels for each in tunnel.move()]
    monkeypatch.setattr(recorder, "MOST_BYTES", sum(len(f) + recorder._OVERHEAD for f in frames))
    [told] = standing(watched(slow_network(tmp_path / "in.pcap"), "--keep", tmp_path / "kept"))
    page, capture = sorted((tmp_path / "kept").iterdir())
    report = analyze(capture)
    [saved] = report.incidents
    assert (saved.kind, saved.places, len(saved.lsps)) == ("link", told["places"], 20)
    assert report.capture.packets == 20 * (2 + 4)
    assert "tunnel-19" in page.read_text()


@pytest.mark.parametrize("features", ["none", "refresh-reduction"])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_saved_capture_explains_a_failure_that_shows_only_as_time_outs(features, seed, tmp_path):
    lab, (_, b, c) = line(*[features] * 3, flows=5, refresh_period=1200, seed=seed)
    lab.run(36_000)
    lab.lose(b, c)
    lab.lose(c, b)
    lab.run(9000)
    capture = save([(START + time, each) for time, each in packets(lab)], tmp_path / "in.pcap")
    [told] = standing(watched(capture, "--keep", tmp_path / "kept"))
    [saved] = analyze(next((tmp_path / "kept").glob("*.pcapng"))).to_dict()["incidents"]
    assert [lsp["effect"] for lsp in saved["lsps"]] == ["down"] * 5
    assert (saved["kind"], saved["places"]) == (told["kind"], told["places"])


def test_the_quota_deletes_the_oldest_incident_and_no_other_file(tmp_path):
    old, other = tmp_path / "incident-20200101T000000Z-1.pcapng", tmp_path / "mine.pcapng"
    for each in old, other:
        each.write_bytes(bytes(999_000))
    watched(slow_network(tmp_path / "in.pcap"), "--keep", tmp_path, "--quota", "1")
    assert other.exists() and not old.exists() and len(list(tmp_path.glob("incident-*"))) == 2


def test_what_is_only_named_like_an_incident_is_left_alone(tmp_path):
    folder, link = (tmp_path / f"incident-20200101T000000Z-{n}.html" for n in (1, 2))
    folder.mkdir()
    link.symlink_to("nowhere")
    watched(slow_network(tmp_path / "in.pcap"), "--keep", tmp_path)
    assert folder.is_dir() and link.is_symlink() and len(list(tmp_path.glob("incident-*"))) == 4


def test_a_report_takes_no_module_from_the_current_folder(tmp_path, monkeypatch):
    (tmp_path / "click.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    watched(slow_network(tmp_path / "in.pcap"), "--keep", "kept")
    assert len(list(tmp_path.glob("kept/*.html"))) == 1


def test_a_hostile_name_stays_a_value_in_lines_pages_and_file_names(tmp_path):
    tunnel = Tunnel(1, name=b"../<script>\x1b[2J\nincident")
    capture = save(at(0, tunnel.set_up()) + at(10, tunnel.move()), tmp_path / "in.pcap")
    events = watched(capture, "--keep", tmp_path / "kept")
    assert "../<script>" in events[0]["name"] and standing(events)
    text = rsvpext("watch", capture).stdout
    assert "\x1b" not in text and len(text.splitlines()) == len(events)
    page, saved = sorted((tmp_path / "kept").iterdir())
    assert saved.name == "incident-20270115T080010Z-1.pcapng"
    assert "../&lt;script&gt;" in page.read_text() and "../<script>" not in page.read_text()


def test_metrics_without_their_library_say_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "prometheus_client", None)
    monkeypatch.delitem(sys.modules, "scapy_rsvpext.analysis.live.metrics", raising=False)
    done = rsvpext("watch", ROOT / "pcaps/outage.pcap", "--metrics", "0")
    assert done.exit_code == 2 and "pip install '.[metrics]'" in done.stderr


def test_tunnels_that_have_ended_leave_every_table():
    monitor = Monitor()
    Events(monitor, lambda event: None)
    gauges, watch = Gauges(monitor), Watch.of(monitor)
    flight = recorder.FlightRecorder(monitor, lambda recording: True)
    for n in range(600):
        tunnel = Tunnel(n, period=30)
        for each in captured(at(60 * n, tunnel.set_up()) + at(60 * n + 30, tunnel.tear_down())):
            monitor.see(each)
    watch.update()
    tables = monitor.tracker.tunnels.all, gauges.rows, watch.states(), flight._earlier
    assert all(0 < len(table) < 60 for table in tables)


@pytest.mark.parametrize("has_gap", [False, True])
def test_after_dropped_frames_lifetimes_start_again_and_time_outs_are_no_incident(has_gap):
    monitor, events = Monitor(), []
    Events(monitor, events.append)
    for each in captured(at(0, [d for n in range(3) for d in Tunnel(n, period=30).set_up()])):
        monitor.see(each)
    if has_gap:
        monitor.miss(START + 20, START + 150)
    for second in range(1, 600):
        monitor.advance(START + second)
    ends = {int(event.time - START) for event in events if event.kind == "timed-out"}
    assert ends == {307 if has_gap else 157}
    assert any(event.kind == "incident" for event in events) != has_gap


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "give either"),
        (["x.pcap"], "x.pcap"),
        (["x", "--metrics", "http"], "not a port"),
        (["x", "--metrics", "::1"], "[::]:9746"),
        (["x", "--keep", ""], "name of a folder"),
        (["x", "--quota", "5"], "give --keep too"),
    ],
)
def test_wrong_usage_is_named(arguments, words):
    done = rsvpext("watch", *arguments)
    assert done.exit_code == 2 and words in done.stderr


def test_the_resolver_forgets_tunnels_that_have_ended(monkeypatch):
    monkeypatch.setattr(resolver, "_SPARE_TUNNELS", 20)
    ids = resolver.IdResolver()
    for n in range(200):
        for each in captured(at(n, Tunnel(n).set_up() + Tunnel(n).tear_down())):
            ids.see(each, parse(each.payload))
    assert len(ids._tracker.tunnels.all) < 30


def test_a_tunnel_that_stays_keeps_few_old_lsps_and_still_knows_a_return():
    """Every other move leaves the usual route, and the move back is no incident."""
    tunnels, timed = [Tunnel(n) for n in range(5)], []
    for lsp in range(2, 200):
        route = (USUAL, SPARE)[lsp // 20 % 2]
        timed += at(4000 * lsp, [d for t in tunnels for d in t.set_up(lsp, route)])
        timed += at(4000 * lsp + 1, [d for t in tunnels for d in t.tear_down(lsp - 1)])
    monitor, events = Monitor(), []
    teller = Events(monitor, events.append)
    for each in captured(timed):
        monitor.see(each)
    teller.finish()
    incidents = report_of(timed).to_dict()["incidents"]
    assert len(incidents) == 5 and standing([each.record() for each in events]) == incidents
    for tunnel in monitor.tracker.tunnels.all:
        assert len(tunnel.changes) < 20 and len(list(tunnel.flows())) < 12


def test_beyond_the_limit_of_series_those_of_lsps_that_are_down_are_kept(monkeypatch):
    metrics = pytest.importorskip("scapy_rsvpext.analysis.live.metrics")
    monkeypatch.setattr(metrics, "MOST_SERIES", 4)
    monitor = Monitor()
    health = metrics.Health(0, {}, 0, 0)
    figures = metrics.Figures(Gauges(monitor), Events(monitor, lambda event: None), lambda: health)
    ups = [each for number in range(10) for each in Tunnel(number).set_up()]
    for each in captured(at(0, ups) + at(10, Tunnel(9).tear_down())):
        monitor.see(each)

    def samples(time, name):
        monitor.advance(START + time)
        return next(each.samples for each in figures.collect() if each.name == name)

    series = {each.labels["name"]: each.value for each in samples(20, "rsvp_lsp_up")}
    assert series == {"tunnel-9": 0, "tunnel-0": 1, "tunnel-1": 1, "tunnel-2": 1}
    assert samples(21, "rsvp_series_left_out")[0].value == 6
    assert [each.value for each in samples(7000, "rsvp_lsp_up")] == [0] * 4
    assert not samples(50_000, "rsvp_lsp_up")


def test_a_time_in_no_year_is_printed_in_seconds_and_its_incident_is_saved(tmp_path):
    timed = [(2**62, each) for each in Tunnel(1).set_up()]
    timed += [(2**62 + 10**7, each) for each in Tunnel(1).move()]
    records = (pcapng.record(ethernet_frame(ip_packet(each)), time) for time, each in timed)
    (tmp_path / "far.pcapng").write_bytes(pcapng.file_header(ETHERNET) + b"".join(records))
    done = rsvpext("watch", tmp_path / "far.pcapng", "--keep", tmp_path)
    assert (done.exit_code, done.stdout.split()[:2]) == (0, ["4611686018427.388", "up"])
    assert len(list(tmp_path.glob("incident-9999*"))) == 2


def test_a_reservation_that_is_refused_at_once_does_not_end_an_incident(tmp_path):
    tunnel = Tunnel(1, period=30)
    timed = at(0, tunnel.set_up()[:1] + tunnel.error(NO_BANDWIDTH))
    # The Resv is the first frame of its second, which is when the incidents are looked at.
    timed += at(29.9995, tunnel.set_up(2) + tunnel.error(NO_BANDWIDTH, 2))
    timed += [each for time in (5, 10, 40) for each in at(time, Tunnel(time).set_up())]
    kinds = {each["kind"] for each in watched(save(timed, tmp_path / "in.pcap"))}
    assert "incident" in kinds and "incident-over" not in kinds


def test_the_sample_outage_has_three_incidents_and_no_reservation_that_was_refused_at_once():
    """The events of ``outage.network.toml`` are the truth."""
    events = watched(ROOT / "pcaps/outage.pcap")
    assert story(events) == [
        ("incident", "refusal"),
        ("incident", "link"),
        ("incident-over", "link"),
        ("incident", "preemption"),
    ]
    assert [each["kind"] for each in events if each.get("name") == "paris-milan-video"] == [
        "failed"
    ]
    assert "taken-back" not in {each["kind"] for each in events}


def test_a_change_that_was_told_is_taken_back_in_words():
    monitor, events, tunnel = Monitor(), [], Tunnel(1)
    teller = Events(monitor, events.append)
    for each in captured(at(0, tunnel.set_up()) + at(10, tunnel.tear_down())):
        monitor.see(each)
    monitor.advance(START + 20)
    [[change]] = (each.changes for each in monitor.tracker.tunnels.all)
    monitor.detection.on_fact(TakenBack(monitor.tracker.clock.now, change.place, change))
    teller.finish()
    assert [each.kind for each in events] == ["up", "torn-down", "taken-back"]
    assert event_line(events[-1]).endswith('later frames show that "torn-down" did not happen')


@pytest.mark.parametrize("features", ["none", "hello,refresh-reduction", "base", "fem,redo"])
@pytest.mark.parametrize("start", [7, 100, 131])
def test_starting_on_a_running_network_raises_no_alarm(features, start):
    lab, _ = line(*[features] * 4, flows=5)
    lab.run(700)
    monitor, events = Monitor(), []
    teller = Events(monitor, events.append)
    for each in captured((START + time, d) for time, d in packets(lab) if time > start):
        monitor.see(each)
    teller.finish()
    assert monitor.tracker.packets
    assert [each.kind for each in events] == ["up"] * len(events)
    assert len(events) == 5 or features != "none"  # Summary refreshes name no LSP.


def test_a_teardown_that_two_links_show_at_one_time_in_the_wrong_order_is_no_failure(tmp_path):
    lab, (head, *_) = line("none", "none", "none")
    lab.run(100)
    head.withdraw(recordings.lsp())
    lab.run(10)
    timed = [(time, each) for time, each in packets(lab) if "PathTear" not in titles(each)]
    timed += [(110, each) for _, each in packets(lab)[::-1] if "PathTear" in titles(each)]
    events = watched(save([(START + time, each) for time, each in timed], tmp_path / "in.pcap"))
    assert [each["kind"] for each in events] == ["up", "torn-down"]
