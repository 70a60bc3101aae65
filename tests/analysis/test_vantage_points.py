"""The kinds of fault in ``../shared/cases``, in other orders and from other vantage points."""

from pathlib import Path
from unittest.mock import patch

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.report.wording import Wording
from scapy_rsvpext.analysis.track.causes import Uncertain, Unrefreshed
from scapy_rsvpext.analysis.track.clock import Clock, Moment
from scapy_rsvpext.analysis.track.peering.routers import Routers
from scapy_rsvpext.capture.merging import MergedCaptures
from scapy_rsvpext.capture.reader import Captured
from scapy_rsvpext.codec.wire import parse
from tests.analysis.scenes import LINE, PLAIN, Scene, node, port
from tests.analysis.test_adjacencies import restart_cap
from tests.analysis.test_history import clock, kinds, outage, tunnel
from tests.support import shared

MBPS = 125_000


def paths_alone(scene, start, end):
    """Router 3 gets a Resv for each Path, and passes none on."""
    for time in range(start, end, 30):
        scene.path(time - 0.002, 1, 2)
        scene.path(time - 0.001, 2, 3)
    scene.keep((3, 4, 5), start, end)


def resv_error(scene, time, code, value, rate):
    """Router 4 tells the tail so, with the InPlace flag."""
    session, sender = scene._names(1, 1, 1, True)
    error = {"node": port(4, 5), "error_code": code, "error_value": value, "flags": 1}
    parts = [session, layers.RSVPHop.encode({"address": port(4, 5)})]
    parts += [layers.RSVPErrorSpec.encode(error), layers.RSVPStyle.encode({"style": 0x12})]
    parts += [layers.RSVPFlowSpec.encode({"rate": rate}), sender]
    scene.send(time, 45, port(4, 5), port(5, 4), layers.RSVPResvErr, parts)


@pytest.mark.parametrize("tap", ["head-end", "repairing router", "merged"])
def test_a_resv_that_is_no_longer_passed_on_is_an_outage_however_long_the_rest_goes_on(tap):
    scene = Scene(flags=PLAIN)
    scene.keep(LINE, 0, 100)
    paths_alone(scene, 120, 900)
    [session] = scene.report(tap).sessions
    assert (session.state, round(session.timeline[-1].time)) == ("timed-out", 248)


def test_a_resv_that_is_seen_only_downstream_is_in_doubt_where_one_direction_may_be_missing():
    scene = Scene(flags=PLAIN)
    paths_alone(scene, 0, 400)
    [session] = scene.report("merged").sessions
    assert session.needs_attention
    assert "though one came further downstream" in session.notes[0]
    assert "one direction only" in session.notes[0]


@pytest.mark.parametrize("tap", ["repairing router", "merge point", "merged"])
def test_a_refused_bypass_explains_the_end_though_the_first_link_went_on_for_a_while(tap):
    scene = Scene()
    scene.keep(LINE, 0, 100)
    scene.keep((1, 2), 120, 150)
    for time in range(100, 400, 30):
        scene.path(time, 2, 4, source=2)
        scene.error(time + 0.01, 2, 4, node(4), 14, 771, source=2)
    [session] = scene.report(tap).sessions
    assert (session.state, session.error.code) == ("failed", 14)


@pytest.mark.parametrize(("since", "bandwidth"), [(0, MBPS), (110, None)])
def test_a_refused_increase_is_not_reserved_even_if_the_capture_lacks_the_old_size(
    since, bandwidth
):
    scene = Scene(flags=PLAIN)
    scene.keep((4, 5), 0, 100)
    for time in range(120, 300, 30):
        scene.path(time, 4, 5)
        scene.resv(time + 0.01, 4, 5, rate=100 * MBPS)
        resv_error(scene, time + 0.02, 1, 2, 100 * MBPS)
    [session] = scene.report("tail-end", since=since).sessions
    assert (session.state, session.bandwidth) == ("up", bandwidth)


def test_a_router_that_has_no_such_sender_has_no_reservation_in_place():
    scene = Scene(flags=PLAIN)
    scene.keep((4, 5), 0, 100)
    scene.resv(120, 4, 5)
    resv_error(scene, 120.01, 4, 0, MBPS)
    assert scene.report("tail-end").sessions[0].state == "failed"


def test_a_new_instance_in_reply_to_a_restart_is_no_second_restart():
    scene, cap = Scene(flags=PLAIN), restart_cap(0, 0)
    scene.keep((2, 3), 0, 300)
    scene.hellos(2, 3, 0, 100, cap)
    scene.hello(108.5, 23, node(2), node(3), (2, 3), cap)
    scene.hello(108.51, 23, node(3), node(2), (33, 2), cap, ack=True)
    for time in range(110, 300, 9):
        scene.hello(time, 23, node(2), node(3), (22, 33), cap)
        scene.hello(time + 0.01, 23, node(3), node(2), (33, 22), cap, ack=True)
    [session] = scene.report({23}).sessions
    assert [event.node for event in session.timeline if event.kind == "restart"] == [node(3)]


@pytest.mark.parametrize(("resumed", "is_said"), [(120, True), (210, False)])
def test_only_a_router_that_never_fell_silent_is_said_to_have_gone_on_sending(resumed, is_said):
    scene = Scene(flags=PLAIN)
    scene.keep((1, 2), 0, 100)
    scene.name = "west"
    scene.keep((1, 2), 0, 100, tunnel=2)
    scene.keep((1, 2), resumed, 400, tunnel=2)
    scene.name = "east"
    for time in range(120, 400, 30):
        scene.path(time, 1, 2)
    assert ("went on sending" in tunnel(scene.report({12}), "east").reason) == is_said


def test_a_capture_that_goes_on_after_all_is_no_longer_said_to_have_ended():
    clock, last = Clock(), Moment(1, 0.0, 1)
    clock.hear(None, 0.0)
    clock.now = Moment(2, 200.0, 2)
    lapse = Unrefreshed("Path", port(1, 2), port(2, 1), last, 157.5, 0.0)
    cause, say = Uncertain(lapse, clock.gap(last, 0.0, 157.5, 30)), Wording(Routers(clock))
    assert "capture had ended" in say(cause)
    clock.hear(None, 240.0)
    assert "a gap of 240 s" in say(cause)


def test_a_refusal_that_is_repeated_has_one_row_which_cites_its_own_frame():
    report = analyze(Path(__file__).parents[2] / "pcaps" / "outage.pcap")
    session = tunnel(report, "paris-milan-video")
    assert kinds(session) == ["pending", "failed"]
    assert session.timeline[1].text.endswith(f"frame {session.timeline[1].frame}")


def test_a_tunnel_that_was_down_is_reserved_since_it_came_back():
    session = tunnel(outage("link-cut", "p2-p3"), "pe1:tunnel4")
    assert session.reason == f"reserved since frame {session.timeline[-1].frame}"


def test_a_problem_calls_the_ends_of_an_lsp_by_their_names():
    texts = [problem.text for problem in outage("link-cut", named=True).problems]
    assert any(text.startswith('"pe1:tunnel4" (pe4 tunnel 0) from pe1 LSP') for text in texts)


def test_a_route_has_no_hop_beyond_where_its_path_stops():
    report = outage("bad-hop", named=True)
    route = map(report.router_names().get, tunnel(report, "pe1:tunnel8").routers)
    assert list(route) == ["pe1", "p2", "p3", None, "pe4"]


def test_a_link_whose_bfd_stays_up_is_not_blamed_though_all_its_rsvp_stops():
    """All the RSVP of p2 is left out during the cut, as if each LSP had been pinned across it."""
    with MergedCaptures(shared("outages/link-cut/pe1-p2.pcap.gz")) as merged:
        items = list(merged)
    cut, mended = clock("15:29:18.3"), clock("15:29:59.5")

    def is_kept(item):
        is_p2s = isinstance(item, Captured) and cut < item.time < mended
        return not (is_p2s and parse(item.payload).get(layers.RSVPHop)["address"] == "198.51.100.2")

    with patch("scapy_rsvpext.analysis.analyzer._items") as read:
        read.return_value = (each for each in items if is_kept(each[1]))
        report = analyze([])
    assert "the cause may lie beyond it" in tunnel(report, "pe1:tunnel4").notes[0]
    assert {problem.src for problem in report.problems} == {None}
