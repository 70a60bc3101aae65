"""``rsvpext load``: its three reports, and runs on raw sockets in private networks."""

import json
import re
import signal
from xml.etree import ElementTree

import pytest

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.tools.views.load.live import panel
from tests.load.routers import known_router, run, serve
from tests.namespaces import line, wait_for
from tests.support import ROOT, RSVPEXT, rsvpext, tool

ADDRESSES = ("peer", "source")
SMALL = ("load", "--demo", "--lsps", "20")
#: With these, the hold has something of each kind in it.
EVERYTHING = "--hold 60 --refresh-period 2 --churn 1 --resize 1 --silence 20 --far-end 192.0.2.9"


def test_the_text_report_fits_80_columns_and_progress_goes_to_standard_error():
    result = rsvpext(*SMALL, *EVERYTHING.split())
    assert result.exit_code == 0 and "20 up, 0 pending, 0 failed, 20 flaps" in result.stdout
    assert max(map(len, result.output.splitlines())) <= 80
    phases = re.findall(r" s (\w+): ", result.stderr)
    assert list(dict.fromkeys(phases)) == ["ramp", "hold", "silence", "teardown", "done"]
    assert len(phases) < 20


def keys(value, path=""):
    if isinstance(value, list):
        return keys(value[0], path) if value else {path}
    if isinstance(value, dict) and not path.endswith(("by_type", "counters")):
        return {key for name, item in value.items() for key in keys(item, f"{path}.{name}")}
    return {path}


def test_a_report_still_has_every_key_of_a_stored_one():
    stored = json.loads((ROOT / "tests/stored/1/load.json").read_text())
    plan = {name: value for name, value in stored["settings"].items() if name not in ADDRESSES}
    today = run(known_router(faults=True)[0], **plan).to_dict()
    assert keys(stored) <= keys(today) and {".setup_time.p99", ".counters"} <= keys(stored)
    for name in "format", "peer", "requested", "up", "failed", "pending":
        assert today[name] == stored[name]


def test_the_html_report_has_the_curves_and_fetches_nothing():
    page = rsvpext(*SMALL, "--format", "html").stdout
    charts = [ElementTree.fromstring(svg) for svg in re.findall("<svg.*?</svg>", page)]
    assert [len(chart.findall("polyline")) for chart in charts] == [3, 1, 2, 1]
    assert not re.search(r"https?:|src=|href=|<script", page)
    (up,) = charts[0].findall("polyline[@class='good']")
    heights = [float(point.split(",")[1]) for point in up.get("points").split()]
    top = next(text for text in charts[0].iter("text") if text.text == "20")
    assert heights[0] == heights[-1] and min(heights) == pytest.approx(float(top.get("y")), abs=5)


def test_a_capture_holds_what_the_report_counts(tmp_path):
    capture = tmp_path / "load.pcap"
    report = json.loads(rsvpext(*SMALL, "-w", capture, "--format", "json").stdout)
    sizes = tool("tshark", "-nr", capture, "-Yip.src==192.0.2.1", "-Tfields", "-eip.len").split()
    assert (len(sizes), sum(map(int, sizes))) == (
        report["sent"]["packets"],
        report["sent"]["bytes"],
    )
    assert len(list(CaptureReader(capture))) == len(sizes) + report["received"]["packets"]


@pytest.mark.parametrize("words", ["", "--demo --lsps 0", "--demo --hold soon", "--demo -w -"])
def test_wrong_usage_is_status_2(words):
    assert rsvpext("load", *words.split()).exit_code == 2


def test_live_the_counts_are_exact_and_the_median_is_within_5_ms():
    with line(2) as (tester, router):
        serving = router.submit(serve, router.ipv4, 0.04, 50)
        wait_for(serving.stderr, "listening")
        options = "--lsps 50 --rate 40 --hold 0 --timeout 2 --format json"
        done = tester.run(*RSVPEXT, "load", router.ipv4, *options.split())
        real_delay = serving.result()
    report = json.loads(done.stdout)
    assert (done.returncode, report["up"], report["failed"], report["pending"]) == (1, 41, 7, 2)
    assert [(error["code"], error["count"]) for error in report["errors"]] == [(1, 5), (24, 2)]
    assert 0.04 <= report["setup_time"]["p50"] == pytest.approx(real_delay, abs=0.005)


def test_live_ctrl_c_tears_down_through_a_peer_as_far_as_our_far_end():
    with line(2) as (tester, router):
        far = "2001:db8:ff::9"
        tester.ip(f"address add {far}/128 dev right nodad")
        router.ip(f"route add {far}/128 dev left")
        peer = router.start(*RSVPEXT, "peer", "--address", router.ipv6, "--features", "none")
        wait_for(peer.stderr, "listening")
        options = f"--endpoint {far} --lsps 5 --hold 10min --timeout 30 --format json"
        load = tester.start(*RSVPEXT, "load", router.ipv6, *options.split())
        wait_for(load.stderr, "hold: 5 up")
        load.send_signal(signal.SIGINT)
        report = json.loads(load.communicate(timeout=60)[0])
        for _ in range(5):
            assert wait_for(peer.stdout, "path-removed").endswith("torn down\n")
    assert (load.returncode, report["outcome"], report["up"]) == (130, "interrupted", 5)
    assert report["settings"]["far_end"] == far


def test_live_a_second_ctrl_c_loses_no_teardown_and_keeps_the_report():
    with line(2) as (tester, router):
        serving = router.submit(serve, router.ipv4, 0, 5)
        wait_for(serving.stderr, "listening")
        options = "--lsps 5 --rate 1 --hold 10min --features none --format json"
        load = tester.start(*RSVPEXT, "load", router.ipv4, *options.split())
        for phase in "hold:", "teardown:":
            wait_for(load.stderr, phase)
            load.send_signal(signal.SIGINT)
        report = json.loads(load.communicate(timeout=60)[0])
        serving.result()
    assert (load.returncode, report["up"], report["sent"]["by_type"]["PathTear"]) == (130, 5, 5)


def test_the_panel_shows_counts_times_errors_and_traffic():
    statuses = []
    run(known_router(faults=True)[0], lsps=20, hold=1, features="none", progress=statuses.append)
    held = next(status for status in statuses if status.phase == "hold")
    lines = panel("Loading", held).plain.splitlines()
    assert lines[1].endswith("17 up, 0 pending, 3 failed, 0 flaps") and "p50 40 ms" in lines[3]
    assert "20 messages (0 resent)" in lines[4] and lines[6].endswith("(1/2) at 192.0.2.2")
