"""A pace spaces out packets or LSPs evenly, and knows how late they were."""

__all__: list[str] = []

#: At most so many are due at a time, so that answers are read in between.
_AT_ONCE = 50
_NEGLIGIBLE_LAG, _PLAIN_LAG = 0.02, 0.25


class Pace:
    """It reads no clock and never waits: its user gives it the time, and waits until ``next``.

    It makes up for at most ``catch_up`` seconds of lost time, so that no flood follows a stall.
    """

    def __init__(self, rate: float, start: float, catch_up: float = 0.05) -> None:
        self.rate, self._catch_up = rate, catch_up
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
        overdue = now - max(self.next, now - self._catch_up)
        count = min(int(overdue * self.rate) + 1, left, _AT_ONCE)
        self.spend(now, count)
        return count

    def spend(self, now: float, count: int = 1) -> None:
        """Note that so many have gone, which puts off the next."""
        self.lag = max(self.lag, now - self._start - self._taken / self.rate)
        self.next = max(self.next, now - self._catch_up) + count / self.rate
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
