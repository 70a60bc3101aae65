"""The clock knows where the capture has got to, and how far an absence in it can be trusted.

Silence on a link shows something only while the tap on that link is known to have been listening.
Any frame shows that, whether it is RSVP or not.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from scapy_rsvpext.capture.merging import Tap
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD

_MOST_SILENCES = 256
_LULL, _LATELY = 0.1, 120.0


class Moment(NamedTuple):
    """A time, and the frame that shows it. Moments sort in the order in which they were read."""

    serial: int
    time: float
    frame: int
    source: Tap | None = None

    @property
    def file(self) -> str | None:
        """This is None if there is only one file."""
        return self.source.file if self.source else None

    def dated(self, time: float) -> "Moment":
        """Give another time that the same frame shows."""
        return Moment(self.serial, time, self.frame, self.source)


class Gap(NamedTuple):
    """A tap has no frame between these times. ``end`` is None if it has had none since."""

    start: float
    end: float | None


@dataclass(slots=True)
class _Listening:
    first: float
    last: float
    gaps: deque[Gap] = field(default_factory=lambda: deque(maxlen=_MOST_SILENCES))
    #: The longest time lately without a frame, however short.
    lull: tuple[float, float] = (0.0, 0.0)


class Clock:
    def __init__(self) -> None:
        #: The times of the first RSVP message and of the latest.
        self.start: float | None = None
        self.end = 0.0
        #: Where the report begins, if that is later.
        self.counted_from = -math.inf
        self.now = Moment(0, 0.0, 0)
        #: The number of signs that messages were sent which are not in the capture.
        self.missed = 0
        self.shortest_period = DEFAULT_PERIOD
        #: By tap, the last gap that state outlived, which may have been a pause in capturing.
        self.pauses: dict[Tap | None, tuple[float, float]] = {}
        #: By tap, the last few times between which a live capture is known to have lost frames.
        self.losses: dict[Tap | None, list[tuple[float, float]]] = {}
        self._taps: dict[Tap | None, _Listening] = {}

    def moment(self, frame: int, time: float, source: Tap | None = None) -> Moment:
        """Give the moment of the next frame, without moving the clock."""
        serial = self.now.serial + 1
        return Moment(frame if frame >= serial else serial, time, frame, source)

    def hear(self, source: Tap | None, time: float) -> bool:
        """Note that a tap has a frame. Returns whether that ends a gap."""
        tap = self._taps.get(source)
        if tap is None:
            self._taps[source] = _Listening(time, time)
            return False
        waited = time - tap.last
        if waited > _LULL and (waited > tap.lull[1] - tap.lull[0] or time - tap.lull[1] > _LATELY):
            tap.lull = tap.last, time
        is_gap = waited > 2 * self.shortest_period
        if is_gap:
            tap.gaps.append(Gap(tap.last, time))
        tap.last = time
        return is_gap

    def has_missed(self, last: Moment, hold: float) -> bool:
        """Say whether a tap has gone on having frames for so long after this one."""
        tap = self._taps.get(last.source)
        if tap is None:
            return False
        paused, resumed = tap.lull
        start = max(last.time, resumed) if resumed - paused > hold / 2 else last.time
        return start + hold < tap.last

    def went_on(self, after: Moment, seconds: float) -> bool:
        """Say whether a tap has any frame that is so much later than this one."""
        tap = self._taps.get(after.source)
        return tap is not None and tap.last > after.time + seconds

    def listen_until(self, time: float) -> None:
        """A live capture knows that its taps were listening, though they have no frame."""
        for tap in self._taps.values():
            tap.last = max(tap.last, time)

    def lose(self, start: float, end: float, source: Tap | None) -> None:
        """Note a loss of frames. One that comes within a period of the last is joined to it."""
        losses = self.losses.setdefault(source, [])
        if losses and start - losses[-1][1] < self.shortest_period:
            start = losses.pop()[0]
        losses[:] = [*losses[1 - _MOST_SILENCES :], (start, end)]
        self.missed += 1

    def is_whole(self) -> bool:
        return not self.missed

    def age(self, time: float) -> float:
        """Give how long the capture had been running at that time."""
        return time - (self.start or 0.0)

    def closed(self, gap: Gap) -> Gap:
        """Give a gap as it is known by now, since one that had no end may have got one."""
        known = (each for tap in self._taps.values() for each in tap.gaps)
        return gap if gap.end else next((each for each in known if each.start == gap.start), gap)

    def gap(self, after: Moment, start: float, end: float, period: float) -> Gap | None:
        """Find two periods without a frame where ``after`` was seen, that begin between the times.

        A file that begins where another ends, as in a ring buffer, is taken to continue it.
        """
        tap, least = self._taps.get(after.source), 2 * period
        while tap:
            for gap in reversed(tap.gaps):
                if gap.end is None or gap.start < start - period:
                    break
                if gap.start <= end and gap.end - max(gap.start, start) > least:
                    return gap
            last = tap.last
            if last > end or self.now.time - last <= least:
                return None
            tap = self._continuing(last, least)
            if tap is None:
                return Gap(last, None)
        return None

    def _continuing(self, last: float, wait: float) -> _Listening | None:
        later = (t for t in self._taps.values() if 0 <= t.first - last <= wait and t.last > last)
        return next(later, None)
