"""Losses in bursts: the two-state process of Mathy et al. §4.2."""

import math
import random

from scapy_rsvpext.datagram import Datagram

__all__ = ["Bursts"]


class Bursts:
    """A ``Wire.drop`` that loses everything while congested, which is 1 - ``p`` of the time.

    Both states last an exponential time, ``mean`` seconds on average for congestion. The state is
    drawn only when a packet asks, from the chain's transition probability over the time since the
    last one, so an idle wire costs nothing.
    """

    def __init__(self, p: float, mean: float = 0.2, seed: int = 0) -> None:
        self._p, self._mean = p, mean
        self._chance = random.Random(seed).random
        self._congested, self._asked = False, -math.inf

    def __call__(self, datagram: Datagram, now: float) -> bool:
        # The rates out of the two states add up to 1 / (mean * p).
        memory = math.exp((self._asked - now) / self._mean / self._p)
        self._congested = self._chance() < (1 - self._p) * (1 - memory) + self._congested * memory
        self._asked = now
        return self._congested
