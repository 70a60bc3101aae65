"""The experiments, against the paper's equations and the sizes in the specifications."""

from functools import cache

import pytest

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.simulation import LossyRoute, SteadyLink


@cache
def measured(*arguments, **options):
    return LossyRoute(*arguments, **options).run()


@cache
def traffic(*arguments, **options):
    return SteadyLink(*arguments, **options).run()


def agrees(estimate, expected):
    """Within three standard errors, so that a new sequence of random numbers breaks nothing."""
    return abs(estimate.mean - expected) < 1.5 * estimate.ci95


@pytest.mark.parametrize(
    ("nodes", "p", "loss", "flows", "delay"),
    [
        (3, 0.9, "bursts", 1000, 13.33),
        (3, 0.9, "independent", 500, 13.33),
        (10, 0.99, "bursts", 400, 5.45),
    ],
)
def test_classic_agrees_with_equation_9_and_fem_is_seven_times_faster(nodes, p, loss, flows, delay):
    classic, fem = (
        measured(nodes, p, each, flows, loss=loss, hold=0) for each in ("classic", "fem")
    )
    assert agrees(classic.med, delay)
    assert 7 * fem.med.mean < delay
    assert fem.mopl == pytest.approx(classic.mopl, rel=0.08)
    assert (classic.unfinished, fem.unfinished) == (0, 0)


def test_under_bursts_the_interval_is_that_of_independent_flows():
    # A negative binomial number of periods, each uniform on [15, 45].
    losses, spread = 4 * 0.1 / 0.9, 4 * 0.1 / 0.9**2
    expected = 2.023 * ((losses * 30**2 / 12 + spread * 30**2) / 1000) ** 0.5
    result = measured(3, 0.9, "classic", 1000, loss="bursts", hold=0)
    assert result.med.ci95 == pytest.approx(expected, rel=0.35)


@pytest.mark.parametrize("lsp", [False, True])
@pytest.mark.parametrize(("protocol", "mopl"), [("classic", 2), ("fem", 2), ("redo", 3)])
def test_without_loss_nothing_waits_and_nothing_is_wasted(protocol, mopl, lsp):
    result = measured(4, 1, protocol, 5, hold=60, lsp=lsp)
    assert (result.med.mean, result.waste.mean, result.mopl, result.unfinished) == (0, 0, mopl, 0)


def test_on_one_link_the_receiver_wastes_a_period_for_a_resv_and_a_lifetime_for_a_teardown():
    result = measured(2, 0.9, "classic", 1000, hold=5)
    # The state is 5 s old when its teardown is lost.
    assert agrees(result.waste, (30 * 0.1 / 0.9 + 0.1 * 152.5) / 2)
    assert result.setup_waste == pytest.approx(30 * 0.1 / 0.9 / 2, rel=0.35)


def test_redo_wastes_an_order_of_magnitude_less_on_a_long_lossy_route():
    classic, redo = (measured(15, 0.98, each, 80, hold=60) for each in ("classic", "redo"))
    assert 0 < 10 * redo.waste.mean < classic.waste.mean
    assert (classic.unfinished, redo.unfinished) == (0, 0)


@pytest.mark.parametrize("protocol", ["classic", "fem", "redo"])
def test_a_hopeless_route_ends_and_counts_its_flows_as_unfinished(protocol):
    result = measured(4, 1e-320, protocol, 3, give_up=500)
    assert (result.unfinished, result.med.mean) == (3, pytest.approx(500))


def test_the_library_refuses_a_protocol_by_name():
    with pytest.raises(InputError, match='did you mean "redo"'):
        LossyRoute(3, 0.9, "red")


def test_classic_sends_a_path_and_a_resv_for_each_session():
    # RFC 2205 and RFC 2210: IP, common header, SESSION, RSVP_HOP, TIME_VALUES, and then the rest.
    path, resv = 24 + 8 + 12 + 12 + 8 + 12 + 36 + 48, 20 + 8 + 12 + 12 + 8 + 8 + 36 + 12
    assert (traffic(40).packets, traffic(40).bytes) == (80, 40 * (path + resv))


@pytest.mark.parametrize("sessions", [1, 15, 200])
def test_redo_costs_the_packets_of_15_classic_flows_however_many_there_are(sessions):
    assert traffic(sessions, "redo") == traffic(1, "redo", churn=2)
    assert traffic(sessions, "redo").packets == traffic(15).packets


def test_heartbeats_that_do_not_make_up_a_period_are_counted_in_proportion():
    assert traffic(2, "redo", heartbeat_period=7).packets == pytest.approx(2 * 30 / 7)


def test_bundles_save_packets_and_few_bytes():
    assert traffic(40, "bundle").packets < 80 / 8
    assert traffic(40, "bundle").bytes == pytest.approx(traffic(40).bytes, rel=0.1)


@pytest.mark.parametrize(
    ("scheme", "packets", "words"),
    [("srefresh", 4, 100), ("plain", 4, 100), ("hierarchical", 2, 2), ("compressed", 2, 2)],
)
def test_lists_take_their_headers_and_their_words(scheme, packets, words):
    # An MTU of 256 has room for 55 words after the IP, message and list headers.
    counted = traffic(100, scheme, mtu=256)
    assert (counted.packets, counted.bytes) == (packets, packets * (20 + 8 + 8) + 2 * 4 * words)


def test_strong_refresh_is_acknowledged():
    assert traffic(100, "strong").packets == 4


def test_churn_scatters_the_ids_which_only_compressed_lists_feel():
    calm, scattered = traffic(100, "compressed"), traffic(100, "compressed", churn=1)
    assert calm.bytes + 40 < scattered.bytes < traffic(100, "plain").bytes
    assert traffic(100, "plain", churn=1) == traffic(100, "plain")
