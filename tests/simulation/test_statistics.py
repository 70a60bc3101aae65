"""The loss process and the intervals, against their definitions and Student's table."""

import math
from itertools import groupby
from statistics import fmean

import pytest

from scapy_rsvpext.simulation import Bursts
from scapy_rsvpext.simulation.estimates import batch_means, student_95


@pytest.mark.parametrize(
    ("freedom", "t"), [(1, 12.706), (2, 4.303), (3, 3.182), (10, 2.228), (39, 2.023)]
)
def test_t_is_that_of_the_table(freedom, t):
    assert student_95(freedom) == pytest.approx(t, abs=0.0005)


def test_a_thousand_samples_make_40_batches_of_25():
    estimate = batch_means([number // 25 % 2 for number in range(1000)])
    assert estimate.mean == 0.5
    assert estimate.ci95 == pytest.approx(2.023 * 0.5 / math.sqrt(39), rel=1e-3)


def test_few_samples_give_the_usual_t_interval_and_one_gives_none():
    assert batch_means([1, 2, 3]).ci95 == pytest.approx(4.303 / math.sqrt(3), rel=1e-3)
    assert batch_means([7]).ci95 is None


def test_no_sample_is_left_out_of_uneven_batches():
    estimate = batch_means([0] * 58 + [59])
    assert estimate.mean == 1
    assert estimate.ci95 > 0


def test_bursts_take_their_share_of_the_time_and_last_200_ms():
    drop = Bursts(0.7, seed=1)
    lost = [drop(None, step * 0.004) for step in range(250_000)]
    bursts = [len(list(run)) * 0.004 for congested, run in groupby(lost) if congested]
    assert fmean(lost) == pytest.approx(0.3, abs=0.02)
    assert fmean(bursts) == pytest.approx(0.2, rel=0.08)


def test_packets_at_one_instant_share_their_fate():
    drop = Bursts(0.5)
    assert {(drop(None, time), drop(None, time)) for time in range(200)} == {(0, 0), (1, 1)}
