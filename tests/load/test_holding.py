"""Churn, resizing, silence, refreshes, the far end and the search, against the reference node."""

import pytest

from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.load import LoadPlan, Meter, run_load
from scapy_rsvpext.load.demo import demo_transport
from scapy_rsvpext.node import Flow
from tests.load.routers import FAR, PEER, SOURCE, run
from tests.node.lab import Lab


def network(**settings):
    lab = Lab()
    settings.setdefault("features", "refresh-reduction")
    tester, router = lab.add_transport(SOURCE, FAR), lab.add_node(PEER, **settings)
    lab.connect(tester, router, delay=0.005)
    return lab, tester, router


def test_the_cost_of_a_refresh_period_shows_what_srefresh_saves():
    costs, sizes = {}, {}
    for features in "none", "refresh-reduction":
        lab, tester, _ = network(features=features)
        costs[features] = run(tester, lsps=100, rate=100, hold=80, features=features).refresh
        sizes[features] = lab.seen("Path")[0].datagram.size
    assert (costs["none"].sent.packets, costs["none"].sent.bytes) == (100, 100 * sizes["none"])
    assert costs["none"].periods == 2 and 90 <= costs["none"].received.packets <= 110
    # RFC 2961 §5.1: an IP header, the common header, and a list of 8 bytes and 4 for each ID.
    summary = costs["refresh-reduction"].sent
    assert (summary.by_type, summary.bytes) == ({"Srefresh": 1}, 20 + 8 + 8 + 4 * 100)


def test_a_hold_shorter_than_a_refresh_period_gives_no_cost():
    report = run(network()[1], hold=29)
    assert report.refresh is None and any("at least 45 s" in n for n in report.notes)


def test_a_hold_that_some_first_refreshes_outlast_says_so():
    report = run(network()[1], lsps=50, rate=1000, hold=31, features="none")
    assert report.refresh.sent.packets < 50
    assert any("can cost more than it seems" in note for note in report.notes)


def test_churn_replaces_lsps_at_its_pace_without_a_flap_and_leaves_none():
    lab, tester, router = network()
    report = run(tester, lsps=10, rate=100, hold=4.99, churn=8)
    assert (report.churn.started, report.churn.up, report.up, report.flaps) == (40, 40, 10, 0)
    assert len(lab.events(router, "path")) == 50 and router.node.flows() == []


def test_the_slowest_lsp_is_still_named_after_churn_has_replaced_it():
    lab, tester, router = network()
    wire = tester.wires[router]
    wire.delay = 0.2
    lab.after(0.005, lambda: setattr(wire, "delay", 0.005))
    report = run(tester, lsps=3, rate=10, hold=2, churn=100)
    first = report.slowest[0]
    assert (first.tunnel_id, first.setup_time) == (1, pytest.approx(0.205))


def test_resizing_makes_before_it_breaks():
    lab, tester, router = network()
    report = run(tester, lsps=4, hold=3.9, resize=2, far_end=FAR, bandwidth=5000)
    assert (report.resize.started, report.resize.up, report.up, report.flaps) == (8, 8, 4, 0)
    kinds = ("reserved", "path-removed")
    events = [e for e in lab.events(router) if e.kind in kinds and e.session.endswith("tunnel 4")]
    story = [(e.kind, e.sender.split()[-1], e.bandwidth) for e in events]
    assert story.index(("reserved", "5", 10_000)) < story.index(("path-removed", "4", None))
    assert router.node.flows() == [] and report.left_at_far_end == 0


def test_churn_passes_over_an_lsp_that_awaits_its_answer():
    """The round trip is 10 ms, so each LSP can be set up at most a hundred times a second."""
    report = run(network()[1], lsps=3, hold=1, churn=1000, resize=100)
    assert 200 < report.churn.up == report.churn.started <= 300
    assert report.resize.up == report.resize.started
    assert report.setup_curve[0] == 0.01


def test_churn_passes_over_an_lsp_that_is_being_resized():
    report = run(network()[1], lsps=1, hold=1, churn=10, resize=30)
    assert 0 < report.resize.up == report.resize.started


def test_the_slowest_lsps_are_those_of_the_set_up_times_though_they_have_been_resized():
    lab, tester, router = network()
    lab.after(0.5, lambda: setattr(tester.wires[router], "delay", 0.1))
    report = run(tester, lsps=4, hold=4, resize=2)
    listed = sorted((lsp.tunnel_id, lsp.lsp_id, lsp.setup_time) for lsp in report.slowest)
    assert listed == [(number, number, 0.01) for number in (1, 2, 3, 4)]


def test_a_resized_lsp_that_is_not_up_is_listed_with_the_lsp_id_that_was_signalled():
    lab, tester, router = network(features="none", refresh_period=1)
    lab.after(0.5, router.crash)
    report = run(tester, lsps=1, hold=20, resize=0.01, features="none")
    assert [(lsp.tunnel_id, lsp.lsp_id) for lsp in report.not_up] == [(1, 2)]


def test_the_timeline_does_not_fall_in_step_with_the_churn():
    """One LSP of ten is down for 10 ms in each 200."""
    report = run(network()[1], hold=60, churn=5)
    pending = [sample.pending for sample in report.timeline if sample.phase == "hold"]
    assert sum(pending) / len(pending) == pytest.approx(0.05, abs=0.03)


def test_a_refused_resize_leaves_the_old_lsp_up():
    _, tester, _ = network(capacity=4 * 5000)
    report = run(tester, lsps=4, hold=1.9, resize=2, far_end=FAR, bandwidth=5000)
    assert (report.resize.started, report.resize.up, report.up, report.flaps) == (4, 0, 4, 0)
    assert [(e.code, e.value) for e in report.errors] == [(1, 2)]


def test_through_a_router_with_room_for_seven_the_rest_fail():
    _, tester, _ = network(capacity=7000)
    report = run(tester, lsps=10, far_end=FAR)
    assert (report.up, report.failed, report.endpoint) == (7, 3, FAR)
    assert [(e.code, e.value, e.node, e.count) for e in report.errors] == [(1, 2, PEER, 3)]


@pytest.mark.parametrize(
    ("features", "silence", "lost"), [("none", 2, 0), ("none", 30, 10), ("hello", 15, 10)]
)
def test_a_silence_sends_nothing_and_loses_lsps_only_when_it_outlasts_the_timers(
    features, silence, lost
):
    period = 30 if features == "hello" else 2
    lab, tester, _ = network(features=features, refresh_period=period)
    report = run(tester, hold=70, silence=silence, features=features, refresh_period=period)
    start = next(sample.time for sample in report.timeline if sample.phase == "silence")
    assert not [s for s in lab.seen(start=tester) if start + 0.5 < s.time < start + silence - 0.5]
    assert (report.silence.lost, report.flaps, report.up) == (lost, lost, 10)
    assert 0 < report.silence.recovery <= 1.5 * period if lost else report.silence.recovery == 0


@pytest.mark.parametrize(("silence", "dropped"), [(2, False), (4.2, True), (7, True)])
def test_a_note_says_when_the_router_may_have_dropped_lsps_unseen(silence, dropped):
    lab, tester, router = network(features="none")
    report = run(tester, lsps=50, hold=10, silence=silence, refresh_period=1, features="none")
    assert any(event.detail == "timed out" for event in lab.events(router)) == dropped
    assert any("may have dropped them" in note for note in report.notes) == dropped
    assert report.silence.lost == 0


def test_retransmissions_are_counted_each_way():
    lab, tester, router = network()
    dropped = {tester: 1, router: 2}

    def losing(start, title):
        def drop(datagram, now):
            if now > 0.25 and dropped[start] and parse(datagram.payload).title == title:
                dropped[start] -= 1
                return True
            return False

        return drop

    # A lost Ack makes the router resend; a lost Resv, which carries its Ack, makes us resend.
    tester.wires[router].drop = losing(tester, "Ack")
    router.wires[tester].drop = losing(router, "Resv")
    report = run(tester, hold=3)
    assert report.sent.retransmissions == len(lab.seen("Path")) - 10 == 2
    assert report.received.retransmissions == 1 and report.up == 10


@pytest.mark.parametrize("features", ["all", "compressed", "hierarchical", "redo"])
def test_any_features_work_signed_over_ipv6(features):
    key = IntegrityKey(b"open sesame")
    plan = LoadPlan("2001:db8::2", "2001:db8::1", far_end="2001:db8::9", features=features, key=key)
    report = run_load(plan, transport=demo_transport(plan))
    assert (report.up, report.flaps, report.left_at_far_end) == (10, 0, 0)
    assert "sesame" not in repr(report.to_dict())


def policed(rate):
    """A router that drops the packets which follow another within 1/rate seconds."""
    _, tester, router = network(features="none")
    last = [-1.0]

    def drop(datagram, now):
        if now - last[0] < 1 / rate - 1e-9:
            return True
        last[0] = now
        return False

    tester.wires[router].drop = drop
    return tester, router


@pytest.mark.parametrize("start", [50, 1000])
def test_the_search_finds_a_policers_rate_within_five_percent_and_leaves_nothing(start):
    tester, router = policed(330)
    report = run(tester, lsps=20, rate=start, hold=1, features="none", find_max=True, timeout=1)
    assert 330 / 1.05 <= report.max_rate.rate <= 330 and report.max_rate.limited_by == "router"
    assert report.all_up and report.setup_rate == pytest.approx(0.9 * report.max_rate.rate, rel=0.2)
    assert router.node.flows() == []


def test_short_trials_do_not_pass_at_any_rate_and_are_called_short():
    """The demo's router takes 0.2 ms for a message, so it cannot set up over 5,000 a second."""
    plan = LoadPlan(PEER, SOURCE, lsps=100, rate=1000, hold=0, find_max=True)
    report = run_load(plan, transport=demo_transport(plan))
    assert 2000 <= report.max_rate.rate <= 5000
    assert any("Give enough LSPs" in note for note in report.notes)


def test_a_search_that_is_hurried_to_its_end_keeps_its_trials_and_leaves_nothing():
    lab, tester, router = network()
    report = run(tester, find_max=True, hurry=lambda: len(lab.seen("PathTear")) > 12)
    lab.run(1)
    assert [trial.rate for trial in report.max_rate.trials] == [10, 20]
    assert (report.outcome, report.tester.asked_rate) == ("interrupted", 20)
    assert router.node.flows() == []


def test_a_search_in_which_every_trial_fails_ends():
    _, tester, _ = network(capacity=0)
    report = run(tester, far_end=FAR, find_max=True)
    assert report.max_rate.rate is None
    assert [trial.result for trial in report.max_rate.trials] == ["refused"] * 4


def test_an_lsp_that_the_node_itself_replaces_is_counted_once():
    lab, meter = Lab(), Meter()
    head, tail = lab.line("none", "none")
    lab.on_event = lambda host, event: host is head and meter.event(event)
    lab.on_crossing = lambda crossing: meter.sent(crossing.datagram, lab.now)
    for bandwidth in 1000, 2000:
        head.originate(Flow(tail.address, tunnel_id=1, bandwidth=bandwidth))
        assert meter.status(lab.now).pending == (bandwidth == 1000)
        lab.run(1)
    status = meter.status(lab.now)
    assert (status.up, status.pending, status.flaps) == (1, 0, 0)


def test_paths_that_wait_for_acknowledgments_are_timed_from_their_departure():
    lab, tester, router = network()
    tester.wires[router].delay = router.wires[tester].delay = 0.1
    report = run(tester, lsps=600, rate=100_000, hold=0)
    assert report.all_up and report.setup_time.max == 0.2 and report.tester.most_waiting > 0
    assert router.node.flows() == [] and len(lab.seen("PathTear")) == 600


def test_lsps_that_share_a_tunnel_id_and_an_lsp_id_stay_apart(monkeypatch):
    monkeypatch.setattr("scapy_rsvpext.load.plan.IDS", 4)
    lab, tester, router = network()
    report = run(tester, lsps=12, churn=3, senders=("192.0.2.5",))
    assert report.all_up and any("extended tunnel IDs (0.0.0.2)" in note for note in report.notes)
    assert len({event.session_object for event in lab.events(router, "path")}) == 12
    assert router.node.flows() == []


def test_one_stall_of_the_tester_does_not_end_the_search():
    tester, _ = policed(330)
    stalls = [0.5]

    def stall(status):
        if status.up and stalls:
            tester.network.run(stalls.pop())

    plan = {"lsps": 40, "rate": 50, "features": "none", "timeout": 1}
    search = run(tester, find_max=True, progress=stall, **plan).max_rate
    assert [(t.rate, t.result) for t in search.trials[:2]] == [
        (50, "loss"),
        (50, "passed"),
    ]
    assert search.rate > 300 and search.limited_by == "router"
