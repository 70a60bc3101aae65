"""Lossy and dead links, and routers that make the node send everything again."""

import random

import pytest

from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.layers import RSVPMessageId
from scapy_rsvpext.transport.base import SendError
from tests.load.routers import FAR, known_router, run
from tests.load.test_holding import network


def most_within(times, seconds):
    return max(sum(start <= time < start + seconds - 1e-6 for time in times) for start in times)


def drops_message_ids(datagram, now):
    return any(m.by_class.get(RSVPMessageId.key[0]) for m in parse(datagram.payload).leaves())


def bucket(rate, burst=5):
    """A policer, as a wire's ``drop``."""
    tokens, last = burst, 0.0

    def drop(datagram, now):
        nonlocal tokens, last
        tokens, last = min(tokens + (now - last) * rate, burst), now
        if tokens < 1:
            return True
        tokens -= 1
        return False

    return drop


def test_falling_back_from_message_ids_keeps_the_pace_and_the_peak_is_what_the_wire_saw():
    lab, tester, router = network(features="none")
    tester.wires[router].drop = drops_message_ids
    report = run(tester, lsps=300, rate=100, hold=2, timeout=10)
    peak = most_within([seen.time for seen in lab.seen(start=tester)], 0.1)
    # 10 at the rate, a burst of 10, and 1.5 for the refreshes of 300 LSPs.
    assert report.all_up and report.tester.peak == peak <= 22
    assert any("waited up to" in note for note in report.notes)
    assert router.node.flows() == []


def test_a_search_is_not_misled_by_the_fall_back():
    _, tester, router = network(features="none")
    police = bucket(900)
    tester.wires[router].drop = lambda *packet: drops_message_ids(*packet) or police(*packet)
    search = run(tester, lsps=60, rate=200, hold=0, find_max=True, timeout=10).max_rate
    assert 850 <= search.rate <= 1000 and search.limited_by == "router"


def test_what_waits_for_its_turn_is_not_retransmitted_and_nothing_times_out():
    """The router restarts, and its NACKs ask for 100 Paths of a tester that may send 5 a second."""
    lab, tester, router = network(features="refresh-reduction,hello")
    lab.after(25, router.restart)
    report = run(tester, lsps=100, rate=5, hold=100, features="refresh-reduction,hello")
    assert report.all_up and report.tester.longest_wait > 5
    assert report.sent.retransmissions == report.received.retransmissions == 0
    assert not [event for event in lab.events(router) if event.detail == "timed out"]


def test_refreshes_outrun_a_rate_that_is_too_low_for_them():
    lab, tester, router = network(features="none", refresh_period=1)
    report = run(tester, lsps=40, rate=2, hold=10, refresh_period=1, features="none")
    assert (report.up, report.flaps, report.refresh.sent.messages) == (40, 0, 40)
    assert not [event for event in lab.events(router) if event.detail == "timed out"]


@pytest.mark.parametrize("features", ["none", "refresh-reduction"])
def test_a_lossy_link_is_not_taken_for_the_routers_limit(features):
    _, tester, router = network(features=features)
    chance, police = random.Random(1), bucket(1000)

    def drop(datagram, now):
        paths = [each for each in parse(datagram.payload).leaves() if each.title == "Path"]
        return chance.random() < 0.05 or any(police(datagram, now) for _ in paths)

    tester.wires[router].drop = drop
    report = run(tester, lsps=150, rate=200, hold=0, find_max=True, features=features, timeout=2)
    assert 750 <= report.max_rate.rate <= 1500
    assert any("whatever the rate" in note for note in report.notes)


def test_a_link_that_turns_lossy_during_the_search_is_not_blamed_on_the_router():
    lab, tester, router = network(features="none")
    lab.after(2, lambda: setattr(tester.wires[router], "loss", 0.2))
    report = run(tester, lsps=50, rate=50, hold=0, find_max=True, features="none", timeout=1)
    assert report.max_rate.limited_by == "link"


def refuse(datagram):
    raise SendError("Network is down")


def break_link(fault, lab, tester, router):
    """A cut link loses packets in silence, and one that is down refuses them."""
    if fault == "cut":
        lab.cut(tester, router)
    else:
        tester.send = refuse


@pytest.mark.parametrize("fault", ["cut", "down"])
def test_a_search_whose_link_fails_ends_and_blames_nobody(fault):
    lab, tester, router = network()
    lab.after(4.1, lambda: break_link(fault, lab, tester, router))
    report = run(tester, lsps=20, rate=20, hold=0, find_max=True)
    assert report.max_rate.limited_by == "link" and len(report.max_rate.trials) <= 5
    assert any("link may be down" in note for note in report.notes)
    assert "answered during the search" in report.notes[0]


def test_a_trial_in_which_our_link_goes_down_does_not_call_the_tester_slow():
    lab, tester, router = network()
    lab.after(0.5, lambda: break_link("down", lab, tester, router))
    search = run(tester, lsps=20, rate=20, hold=0, find_max=True).max_rate
    assert [trial.result for trial in search.trials] == ["unsent", "no-answer"]


@pytest.mark.parametrize(("features", "fault"), [("refresh-reduction", "cut"), ("none", "down")])
def test_lsps_that_a_dead_link_leaves_are_counted_and_expire_when_it_says(features, fault):
    lab, tester, router = network(features=features)
    lab.after(1, lambda: break_link(fault, lab, tester, router))
    report = run(tester, lsps=20, rate=100, hold=2, features=features)
    left = report.may_be_left
    assert left.likely and left.lsps == len(router.node.flows()) == 20
    assert any("Up to 20 LSPs may be left" in note for note in report.notes)
    lab.run(left.expire_in - 10)
    assert len(router.node.flows()) == 20
    lab.run(10)
    assert router.node.flows() == []


def test_teardowns_that_nothing_acknowledges_are_repeated():
    lab, tester, router = network(features="none")
    lab.after(1.5, lambda: setattr(tester.wires[router], "loss", 0.05))
    report = run(tester, lsps=200, rate=200, hold=1, features="none")
    assert router.node.flows() == [] and report.sent.by_type["PathTear"] == 600
    assert (report.may_be_left.likely, report.may_be_left.tries) == (False, 3)


@pytest.mark.parametrize(("features", "far_end"), [("refresh-reduction", None), ("none", FAR)])
def test_a_confirmed_teardown_is_sent_once_and_leaves_nothing(features, far_end):
    report = run(network(features=features)[1], hold=1, features=features, far_end=far_end)
    assert report.sent.by_type["PathTear"] == 10 and report.may_be_left is None


def test_a_tester_that_never_could_send_leaves_nothing_and_says_where_to_look():
    tester, _ = known_router()
    tester.send = refuse
    report = run(tester, hold=0)
    assert report.may_be_left is None and "its own link" in report.notes[0]
