"""A pace spaces out packets or LSPs evenly, and a peak shows how closely they really left."""

from collections import deque

__all__: list[str] = []

#: At most so many are due at a time, so that answers are read in between.
_AT_ONCE = 50
_NEGLIGIBLE_LAG, _PLAIN_LAG = 0.02, 0.25
CATCH_UP = 0.05
#: A peak is counted over so many seconds.
PEAK_WINDOW = 0.1


class Pace:
    """It reads no clock and never waits: its user gives it the time, and waits until ``next``.

    It makes up for at most ``catch_up`` seconds of lost time, so that no flood follows a stall.
    """

    def __init__(self, rate: float, start: float, catch_up: float = CATCH_UP) -> None:
        self.rate, self.catch_up = rate, catch_up
        #: When the next is due.
        self.next = start
        #: The most seconds by which one has been later than an even pace would have it.
        self.lag = 0.0
        self._start = self._last = start
        self._taken = 0

    def take(self, now: float, left: int = _AT_ONCE) -> int:
        """Take as many as are due, of the ``left`` that there are, and give their number."""
        if now < self.next:
            return 0
        overdue = now - max(self.next, now - self.catch_up)
        count = min(int(overdue * self.rate) + 1, left, _AT_ONCE)
        self.spend(now, count)
        return count

    def spend(self, now: float, count: int = 1) -> None:
        """Note that so many have gone, which puts off the next."""
        self.lag = max(self.lag, now - self._start - self._taken / self.rate)
        self.next = max(self.next, now - self.catch_up) + count / self.rate
        self._taken += count
        self._last = now

    def pause(self, seconds: float) -> None:
        self.next += seconds
        self._start += seconds

    @property
    def behind(self) -> bool:
        """The lag matters when it is a twentieth of the time, or long enough to be seen."""
        return self.lag > max(_NEGLIGIBLE_LAG, min(self._taken / self.rate / 20, _PLAIN_LAG))

    @property
    def achieved(self) -> float:
        """This is the rate at which they were really taken."""
        span = self._last - self._start
        if self._taken < 2 or span <= 0:
            return self.rate
        return min((self._taken - 1) / span, self.rate)


class Peak:
    """It finds the most messages that left within any ``PEAK_WINDOW``."""

    def __init__(self) -> None:
        self.most = 0
        self._recent: deque[float] = deque()

    def add(self, time: float, count: int) -> None:
        recent = self._recent
        recent.extend([time] * count)
        # Rounding must not bring a message of exactly one window ago into this one.
        while recent and recent[0] < time - PEAK_WINDOW + 1e-6:
            recent.popleft()
        self.most = max(self.most, len(recent))
