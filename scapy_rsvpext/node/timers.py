"""Timers on a clock that the caller advances."""

import heapq
import math
from collections.abc import Callable
from random import Random
from typing import Any

__all__: list[str] = []

#: ``[when, order, action, argument]``. A list sorts in C and takes little memory.
Timer = list[Any]


def is_running(timer: Timer | None) -> bool:
    return timer is not None and timer[2] is not None


class Timers:
    def __init__(self) -> None:
        self._heap: list[Timer] = []
        self._order = 0
        self._cancelled = 0

    def at(self, when: float, action: Callable[[Any], None], argument: Any = None) -> Timer:
        self._order += 1
        timer = [when, self._order, action, argument]
        heapq.heappush(self._heap, timer)
        return timer

    def cancel(self, timer: Timer | None) -> None:
        """Harmless for a timer that has fired, has been cancelled or was never set."""
        if timer is None or timer[2] is None:
            return
        timer[2] = timer[3] = None
        self._cancelled += 1
        if self._cancelled > 64 and self._cancelled * 2 > len(self._heap):
            self._heap[:] = [live for live in self._heap if live[2] is not None]
            heapq.heapify(self._heap)
            self._cancelled = 0

    def deadline(self) -> float:
        """When the next timer is due; infinity if none is set."""
        heap = self._heap
        while heap and heap[0][2] is None:
            heapq.heappop(heap)
            self._cancelled -= 1
        return heap[0][0] if heap else math.inf

    def fire_next(self, now: float) -> bool:
        """Run the first timer that is due, if there is one."""
        heap = self._heap
        if not (heap and heap[0][2] and heap[0][0] <= now) and self.deadline() > now:
            return False
        timer = heapq.heappop(heap)
        action, argument = timer[2], timer[3]
        timer[2] = timer[3] = None
        action(argument)
        return True


class Clock(Timers):
    """A node's time, as its driver last told it, and its timers."""

    def __init__(self, now: float, random: Random) -> None:
        super().__init__()
        self.now = now
        self.jittering = True
        self._random = random

    def after(self, delay: float, action: Callable[[Any], None], argument: Any = None) -> Timer:
        return self.at(self.now + delay, action, argument)

    def jitter(self, period: float) -> float:
        """RFC 2205 §3.7: a period drawn from half to one and a half times the nominal one."""
        return period * (0.5 + self._random.random()) if self.jittering else period
