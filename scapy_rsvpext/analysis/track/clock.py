"""The clock knows where the capture has got to, and how far an absence in it can be trusted."""

import math
from collections import deque
from typing import NamedTuple

from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD

_MOST_SILENCES = 256


class Moment(NamedTuple):
    """A time, and the frame that shows it. Moments sort in the order in which they were read."""

    serial: int
    time: float
    frame: int
    #: The file or the interface, if there are several.
    source: str | None = None


class Clock:
    def __init__(self) -> None:
        self.start: float | None = None
        self.now = Moment(0, 0.0, 0)
        #: The number of signs that messages were sent which are not in the capture.
        self.missed = 0
        self.shortest_period = DEFAULT_PERIOD
        #: The last silence that state outlived, which must have been a pause in capturing.
        self.pause = (-math.inf, -math.inf)
        self._silences: deque[tuple[float, float]] = deque(maxlen=_MOST_SILENCES)

    def moment(self, frame: int, time: float, source: str | None = None) -> Moment:
        """Give the moment of the next frame, without moving the clock."""
        serial = self.now.serial + 1
        return Moment(frame if frame >= serial else serial, time, frame, source)

    def advance(self, to: Moment) -> None:
        if self.start is None:
            self.start = to.time
        elif to.time - self.now.time > 2 * self.shortest_period:
            self._silences.append((self.now.time, to.time))
        self.now = to

    def is_whole(self) -> bool:
        return not self.missed

    def age(self, time: float) -> float:
        """Give how long the capture had been running at that time."""
        return time - (self.start or 0.0)

    def silence(self, start: float, end: float, period: float) -> tuple[float, float] | None:
        """Find two periods with no message at all, which begin between the two times."""
        for began, ended in reversed(self._silences):
            if began < start:
                break
            if began <= end and ended - began > 2 * period:
                return began, ended
        return None
