"""The Markov chain of reservation establishment.

From §3 of Mathy, Hutchison, Schmid and Simpson, "A performance study of RSVP with proposed
extensions" (2002). The state is the number of hops that the Path and then the Resv have made.
Each refresh period ends with one loss, so the losses before the last hop follow a negative
binomial distribution, which gives the powers of the matrix in closed form.
"""

import math
from dataclasses import dataclass
from itertools import accumulate

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.values import check_count

__all__ = ["EstablishmentModel"]

MAX_NODES = 1_000_000
MAX_MATRIX_NODES = 1_000
MAX_PERIODS = 100_000


@dataclass(frozen=True, slots=True)
class EstablishmentModel:
    """A route of ``nodes`` nodes, its ends included, where a message survives a hop with ``p``."""

    nodes: int
    p: float
    refresh_period: float = 30.0

    def __post_init__(self) -> None:
        check_count("nodes", self.nodes, 2, MAX_NODES)
        if not 0 < self.p <= 1:
            raise InputError(f"p must be above 0 and at most 1, not {self.p}")
        if not 0 < self.refresh_period < math.inf:
            raise InputError(
                f"the refresh period must be above 0 and finite, not {self.refresh_period}"
            )

    @property
    def hops(self) -> int:
        """The hops there and back, 2n - 2, which is also the number of the absorbing state."""
        return 2 * self.nodes - 2

    @property
    def first_try(self) -> float:
        """The chance of a reservation with no loss at all (equation 6)."""
        return self.p**self.hops

    @property
    def sensitivity(self) -> float:
        """The slope of ``first_try`` in p; at p = 1 it is equation 7's limit."""
        return self.hops * self.p ** (self.hops - 1)

    @property
    def mean_periods(self) -> float:
        """The mean number of refresh periods, the first included (equation 8)."""
        return self._mean_losses + 1

    @property
    def mean_delay(self) -> float:
        """The mean time to a reservation in seconds (equation 9)."""
        return self.refresh_period * self._mean_losses

    @property
    def immediate_release(self) -> float:
        """The chance that a teardown crosses the whole route."""
        return self.p ** (self.nodes - 1)

    def transition_matrix(self) -> list[list[float]]:
        """The chance of going from state i to state j in one period (equations 1 to 3)."""
        check_count("nodes, for a matrix,", self.nodes, 2, MAX_MATRIX_NODES)
        stops = [self.p**made * (1 - self.p) for made in range(self.hops)]
        return [
            [0.0] * state + stops[: self.hops - state] + [self.p ** (self.hops - state)]
            for state in range(self.hops + 1)
        ]

    def state_probabilities(self, periods: int) -> list[float]:
        """The chance of each state after so many periods (equation 4)."""
        check_count("periods", periods, 0, MAX_PERIODS)
        if not periods:
            return [1.0] + [0.0] * self.hops
        # The last event was a loss, and the others came in any order.
        on_the_way = [self._chance(made, periods - 1, made, periods) for made in range(self.hops)]
        return [*on_the_way, self.cdf(periods)[-1]]

    def pmf(self, periods: int) -> list[float]:
        """P[S = k], the chance of needing exactly k periods, for k from 1 to ``periods``."""
        check_count("periods", periods, 1, MAX_PERIODS)
        # The last event was a hop, and the others came in any order.
        later = (self._chance(self.hops - 1, lost, self.hops, lost) for lost in range(1, periods))
        return [self.first_try, *later]

    def cdf(self, periods: int) -> list[float]:
        """P[S <= k] (equation 5), for k from 1 to ``periods``."""
        return [min(total, 1.0) for total in accumulate(self.pmf(periods))]

    @property
    def _mean_losses(self) -> float:
        return self.hops * (1 - self.p) / self.p

    def _chance(self, free_hops: int, free_losses: int, hops: int, losses: int) -> float:
        """Of ``hops`` hops and at least one loss, with the free ones in any order."""
        if self.p == 1:
            return 0.0
        # In logarithms, since on a long route the orders overflow and the powers underflow.
        orders = (
            math.lgamma(free_hops + free_losses + 1)
            - math.lgamma(free_hops + 1)
            - math.lgamma(free_losses + 1)
        )
        return math.exp(orders + hops * math.log(self.p) + losses * math.log1p(-self.p))
