"""This keeps when one address was last heard by another, and the longest silences before that."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from scapy_rsvpext.analysis.track.clock import Moment

#: Of one direction, so many silences are kept; and none that is shorter than this, in seconds.
_KEPT, _SHORTEST = 16, 1.0


class Silence(NamedTuple):
    """Nothing was heard between two frames. ``end`` is None if nothing has been since."""

    start: Moment
    end: Moment | None


@dataclass(slots=True, eq=False, kw_only=True)
class Activity:
    #: The time before which nothing was heard, where that is known.
    began: float = -math.inf
    last: Moment | None = None
    silences: tuple[Silence, ...] = ()

    def was_silent_until(self, now: Moment) -> None:
        """Keep the silence that is just ending. Of too many, a short and old one goes."""
        if self.last and now.time - self.last.time > _SHORTEST:
            kept = [*self.silences, Silence(self.last, now)]
            if len(kept) > _KEPT:
                older = kept[: _KEPT // 2]
                kept.remove(min(older, key=lambda each: (each.end or now).time - each.start.time))
            self.silences = tuple(kept)

    def silence_at(self, time: float) -> Silence | None:
        """Give the silence that has this time in it. None says that it was heard about then."""
        if self.last and self.last.time <= time:
            return Silence(self.last, None)
        found = (s for s in self.silences if s.end and s.start.time <= time < s.end.time)
        return next(found, None)

    def is_used_since(self, time: float) -> bool:
        return self.last is not None and self.last.time >= time
