"""Means with 95% confidence intervals, by the method of batch means (Mathy et al. §4.2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

__all__ = ["Estimate"]

BATCHES = 40


@dataclass(frozen=True, slots=True)
class Estimate:
    """``ci95`` is the half-width of the interval; one sample gives none."""

    mean: float
    ci95: float | None


def batch_means(samples: Sequence[float]) -> Estimate:
    """Over 40 batches of consecutive samples; with fewer samples than that, each is a batch."""
    count, mean = len(samples), fmean(samples)
    batches = min(count, BATCHES)
    if batches < 2:
        return Estimate(mean, None)
    edges = [count * number // batches for number in range(batches + 1)]
    # Weighted by size, since the batches may differ by a sample.
    squares = math.fsum((b - a) * (fmean(samples[a:b]) - mean) ** 2 for a, b in pairwise(edges))
    return Estimate(mean, student_95(batches - 1) * math.sqrt(squares / (batches - 1) / count))


def student_95(freedom: int) -> float:
    """The t for which 95% of Student's distribution lies between -t and t."""
    low, high = 0.0, math.pi / 2
    for _ in range(50):
        angle = (low + high) / 2
        low, high = (angle, high) if _within(angle, freedom) < 0.95 else (low, angle)
    return math.sqrt(freedom) * math.tan(low)


def _within(angle: float, freedom: int) -> float:
    """P[|T| < sqrt(freedom) tan(angle)], a finite series in the cosine."""
    odd, cosine = freedom % 2, math.cos(angle)
    total, term = 0.0, cosine if odd else 1.0
    for power in range(odd, freedom - 1, 2):
        total += term
        term *= cosine**2 * (power + 1) / (power + 2)
    total *= math.sin(angle)
    return (angle + total) * 2 / math.pi if odd else total
