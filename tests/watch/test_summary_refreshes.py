"""LSPs that only summary refreshes keep alive have names, once their messages have been seen."""

import pytest

from benchmarks._tunnels import HEAD, NEXT_HOP, srefresh
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.live import recorder
from scapy_rsvpext.analysis.live.events import Events
from scapy_rsvpext.analysis.live.monitor import Monitor
from scapy_rsvpext.analysis.watching import Watch
from tests.analysis.recordings import A, B, captured, line, lsp, packets, save, titles
from tests.support import ROOT, rsvpext
from tests.watch.test_watch_files import START, standing, watched

SCHEMES = ["refresh-reduction", "refresh-reduction,hierarchical", "base", "base,compressed"]
NAMES = [f"lsp{number}" for number in range(1, 6)]
HOUR = 3600


def traffic(features, hours, nodes=2, **settings):
    lab, hosts = line(*[features] * nodes, flows=5, **settings)
    lab.run(hours * HOUR)
    assert not [time for time, each in packets(lab) if time > 300 and "Path" in titles(each)]
    return lab, hosts


def during(lab, start, end=float("inf")):
    return [(START + time, each) for time, each in packets(lab) if start <= time < end]


@pytest.mark.parametrize("features", SCHEMES)
def test_they_stay_up_through_many_sweeps(features, tmp_path):
    lab, _ = traffic(features, 12)
    events = watched(save(during(lab, 0), tmp_path / "all.pcap"))
    assert [(each["name"], each["kind"]) for each in events] == [(name, "up") for name in NAMES]


@pytest.mark.parametrize("features", SCHEMES)
def test_they_come_back_after_the_mirror_was_unplugged_for_hours(features):
    lab, _ = traffic(features, 7)
    monitor = Monitor()
    Events(monitor, lambda event: None)
    watch = Watch.of(monitor)
    for each in captured(during(lab, 0, HOUR)):
        monitor.see(each)
    for second in range(HOUR, 6 * HOUR, 10):
        monitor.advance(START + second)
    assert not monitor.tracker.tunnels.all
    for each in captured(during(lab, 6 * HOUR)):
        monitor.see(each)
    watch.update()
    assert sorted((row.name, row.state) for row in watch.sessions()) == [(n, "up") for n in NAMES]
    assert not (watch.untraced or watch.problems or any(row.notes for row in watch.sessions()))


@pytest.mark.parametrize("features", SCHEMES)
def test_an_earlier_capture_names_them_and_tells_nothing_of_its_own(features, tmp_path):
    lab, hosts = traffic(features, 1)
    hosts[0].withdraw(lsp(1, B))
    lab.run(HOUR)
    earlier = save(during(lab, 0, 600), tmp_path / "earlier.pcap")
    later = save(during(lab, 1.5 * HOUR), tmp_path / "later.pcap")
    alone = rsvpext("watch", later)
    assert not alone.stdout and f"that {A} refreshes only by ID" in alone.stderr
    if "hierarchical" in features:
        # The stored list has changed since, and a second capture has the new one.
        more = ["--learn", save(during(lab, HOUR, HOUR + 300), tmp_path / "list.pcap")]
    else:
        more = []
    events = watched(later, "--learn", earlier, *more)
    assert [(each["name"], each["kind"]) for each in events] == [(n, "up") for n in NAMES[1:]]


def test_the_message_ids_that_an_earlier_release_kept_name_them(tmp_path):
    refreshes = [srefresh(HEAD, NEXT_HOP, [7]), srefresh(NEXT_HOP, HEAD, [7])]
    later = save([(START, each) for each in refreshes], tmp_path / "later.pcap")
    events = watched(later, "--learn", ROOT / "tests/stored/1/message-ids.pcapng")
    assert [(each["name"], each["kind"]) for each in events] == [("tunnel-1", "up")]


@pytest.mark.parametrize(
    ("features", "period"),
    [*((each, 30) for each in SCHEMES), *((f"hello,{each}", 1200) for each in SCHEMES)],
)
def test_a_saved_capture_explains_their_failure_hours_after_their_last_path(
    features, period, tmp_path, monkeypatch
):
    monkeypatch.setattr(recorder, "MOST_BYTES", 400_000)  # As if the link were busy.
    lab, (_, b, c) = traffic(features, 3, nodes=3, refresh_period=period)
    lab.lose(b, c)
    lab.lose(c, b)
    lab.run(400)
    [told] = standing(watched(save(during(lab, 0), tmp_path / "in.pcap"), "--keep", tmp_path / "k"))
    [saved] = analyze(next((tmp_path / "k").glob("*.pcapng"))).to_dict()["incidents"]
    assert len(saved["lsps"]) == 5
    assert [saved[key] for key in ("kind", "places", "lsps")] == [
        told[key] for key in ("kind", "places", "lsps")
    ]
