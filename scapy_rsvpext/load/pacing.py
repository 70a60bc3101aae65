"""Doing so many things a second, and knowing how late they were."""

__all__: list[str] = []

#: Of lost time, only so many seconds are made up for, so that a stall is not followed by a flood.
_CATCH_UP = 0.05
#: So many at a time, so that answers are read in between.
_AT_ONCE = 50
_NEGLIGIBLE_LAG, _PLAIN_LAG = 0.02, 0.25


class Pace:
    def __init__(self, rate: float, start: float) -> None:
        self.rate = rate
        #: When the next is due.
        self.next = start
        #: The most seconds by which one has been later than an even pace would have it.
        self.lag = 0.0
        self._start = self._last = start
        self._taken = 0

    def take(self, now: float, left: int = _AT_ONCE) -> int:
        """How many are due, of the ``left`` that there are."""
        if now < self.next:
            return 0
        self.lag = max(self.lag, now - self._start - self._taken / self.rate)
        self.next = max(self.next, now - _CATCH_UP)
        count = min(int((now - self.next) * self.rate) + 1, left, _AT_ONCE)
        self.next += count / self.rate
        self._taken += count
        self._last = now
        return count

    def pause(self, seconds: float) -> None:
        self.next += seconds
        self._start += seconds

    @property
    def behind(self) -> bool:
        """Whether the lag is enough to matter: a twentieth of the time, or plain to see."""
        return self.lag > max(_NEGLIGIBLE_LAG, min(self._taken / self.rate / 20, _PLAIN_LAG))

    @property
    def achieved(self) -> float:
        """The rate at which they were taken."""
        span = self._last - self._start
        if self._taken < 2 or span <= 0:
            return self.rate
        return min((self._taken - 1) / span, self.rate)
