"""Counts and times, against a router whose behaviour is known."""

from itertools import pairwise

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.load import LoadPlan
from scapy_rsvpext.transport.virtual import VirtualNetwork
from tests.load.routers import DISTANT, PEER, SOURCE, known_router, run


def times_of(router, title):
    return [time for time, one in router.heard if parse(one.payload).title == title]


def gaps(times):
    return [round(later - earlier, 6) for earlier, later in pairwise(times)]


def test_refusals_and_silences_are_counted_exactly_though_refreshes_repeat_them():
    tester, _ = known_router(faults=True)
    report = run(tester, lsps=100, rate=50, hold=20, refresh_period=10, features="none")
    # Of 1 to 100: ten multiples of 10, five of 17 and four of 23, none in common.
    assert (report.up, report.failed, report.pending, report.flaps) == (81, 15, 4, 0)
    errors = [(e.code, e.value, e.node, e.count) for e in report.errors]
    assert errors == [(1, 2, PEER, 10), (24, 5, DISTANT, 5)]
    assert report.errors[0].messages >= 30
    reasons = {lsp.tunnel_id: lsp.reason for lsp in report.not_up}
    assert len(reasons) == 19 and reasons[23] == "no answer"
    assert reasons[17].endswith(f"(24/5) at {DISTANT}") and not report.all_up


def test_percentiles_are_by_nearest_rank_and_the_slowest_are_named():
    tester, _ = known_router(delay=lambda number: number / 1000)
    report = run(tester, lsps=100, rate=5, hold=0, features="none", refresh_period=100)
    assert vars(report.setup_time) == {"p50": 0.05, "p90": 0.09, "p99": 0.099, "max": 0.1}
    assert [lsp.tunnel_id for lsp in report.slowest] == list(range(100, 90, -1))
    assert report.setup_rate == pytest.approx(5, rel=0.01)


def test_it_ramps_up_and_tears_down_at_one_even_pace_with_ids_of_their_own():
    tester, router = known_router()
    report = run(tester, lsps=20, rate=8, hold=3, features="none")
    paths, tears = times_of(router, "Path"), times_of(router, "PathTear")
    # Nothing acknowledges the teardowns, so there are three rounds of them.
    assert gaps(paths) == [0.125] * 19 and gaps(tears) == [0.125] * 59
    assert tears[0] - paths[-1] == pytest.approx(3.04)
    sent = [rsvp.RSVP(one.payload) for _, one in router.heard[:20]]
    assert len({path[rsvp.RSVPTunnelSession].tunnel_id for path in sent}) == 20
    assert len({path[rsvp.RSVPTunnelSenderTemplate].lsp_id for path in sent}) == 20
    assert report.counters == {"sent": 80, "received": 20, "retransmitted": 0}
    assert report.sent.bytes == sum(one.size for _, one in router.heard)
    assert not report.tester.behind


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("how", ["stop", "ctrl-c"])
def test_an_interrupted_run_tears_down_at_its_pace(how):
    tester, router = known_router()
    interrupts = [interrupt] if how == "ctrl-c" else []
    report = run(
        tester,
        lsps=100,
        rate=10,
        features="none",
        stop=lambda: how == "stop" and tester.now() > 2,
        progress=lambda status: status.time > 2 and interrupts and interrupts.pop()(),
    )
    started = len(times_of(router, "Path"))
    assert 20 <= started <= 25 and gaps(times_of(router, "PathTear")) == [0.1] * (3 * started - 1)
    assert report.outcome == "interrupted" and report.up + report.pending == 100


def test_a_stop_while_the_paths_are_being_encoded_sends_nothing():
    tester, router = known_router()
    report = run(tester, lsps=1_000_000, stop=lambda: True)
    assert (report.outcome, report.pending, report.sent.packets) == ("interrupted", 1_000_000, 0)
    assert times_of(router, "Path") == []
    assert "ramp" not in {sample.phase for sample in report.timeline}


def test_a_stop_in_the_teardown_counts_as_an_interruption():
    tester, router = known_router()
    report = run(tester, features="none", stop=lambda: bool(times_of(router, "PathTear")))
    assert (report.outcome, report.up) == ("interrupted", 10)
    assert gaps(times_of(router, "PathTear")) == [0.1] * 29


def test_a_second_interrupt_before_the_teardown_has_begun_keeps_the_report():
    tester, router = known_router()
    signals = []

    def signal_twice(status):
        if status.phase == "hold":
            signals.append("first")
            interrupt()

    report = run(tester, progress=signal_twice, stop=lambda: bool(signals))
    tester.network.run(1)
    tears = times_of(router, "PathTear")
    assert (report.outcome, report.up, len(tears), len(set(tears))) == ("interrupted", 10, 10, 1)


def test_a_second_interrupt_sends_the_remaining_teardowns_at_once_and_keeps_the_report():
    tester, router = known_router()
    report = run(tester, lsps=30, progress=lambda now: now.phase == "teardown" and interrupt())
    assert (report.outcome, report.up) == ("interrupted", 30)
    tester.network.run(1)
    assert len(set(times_of(router, "PathTear"))) == 1
    assert len(times_of(router, "PathTear")) == 30


def test_a_stalled_tester_says_so_and_does_not_flood_afterwards():
    tester, router = known_router()
    stalls = [1.0]

    def stall(status):
        if status.time > 0.4 and stalls:
            tester.network.run(stalls.pop())

    report = run(tester, lsps=100, rate=100, hold=0, features="none", progress=stall)
    assert report.tester.behind and report.tester.lag == pytest.approx(1, abs=0.02)
    assert any("behind its pace" in note for note in report.notes)
    paths = times_of(router, "Path")
    assert max(map(paths.count, paths)) <= 6


def test_a_host_without_rsvp_ends_the_run_at_once():
    network = VirtualNetwork()
    tester = network.add_transport(SOURCE)
    network.connect(tester, network.add_router(PEER))
    report = run(tester, lsps=1000, hold=600)
    assert report.outcome == "no-rsvp" and report.pending == 1000 and report.duration < 10


def test_past_65535_it_goes_on_with_senders_then_extended_tunnel_ids_and_says_which():
    plan = LoadPlan(PEER, SOURCE, lsps=140_000, senders=("192.0.2.5",))
    flows = [plan.flow(index) for index in (65_534, 65_535, 131_070)]
    assert [(f.tunnel_id, f.lsp_id, f.source, f.extended_tunnel_id) for f in flows] == [
        (65_535, 65_535, SOURCE, None),
        (1, 1, "192.0.2.5", None),
        (1, 1, SOURCE, "0.0.0.2"),
    ]
    assert (
        "addresses (192.0.2.5) and then further extended tunnel IDs (0.0.0.2)" in plan.numbering()
    )
    assert LoadPlan(PEER, SOURCE, lsps=65_535).numbering() is None


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"lsps": 0}, "lsps must be from 1"),
        ({"rate": float("nan")}, "rate must be"),
        ({"silence": 10}, "shorter than the hold"),
        ({"source": PEER}, "the source and the peer are both"),
        ({"source": "127.0.0.1"}, "only stay on loopback"),
        ({"far_end": "2001:db8::1"}, "not both IPv4"),
        ({"endpoint": "224.0.0.1"}, "not a unicast"),
        ({"features": "helo"}, 'did you mean "hello"'),
    ],
)
def test_a_plan_that_cannot_work_is_refused(plan, words):
    with pytest.raises(InputError, match=words):
        LoadPlan(PEER, **plan)


@pytest.mark.parametrize(("lsps", "first"), [(1000, ["ramp"]), (1001, ["encode", "ramp"])])
def test_encoding_many_lsps_is_a_phase_before_the_ramp(lsps, first):
    tester, _ = known_router()
    report = run(tester, lsps=lsps, rate=10_000, hold=0, features="none")
    phases = list(dict.fromkeys(sample.phase for sample in report.timeline))
    assert (phases[: len(first)], report.up) == (first, lsps)
