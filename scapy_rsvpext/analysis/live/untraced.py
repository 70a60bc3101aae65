"""This counts the states that only summary refreshes keep alive, whose messages were not seen."""

from scapy_rsvpext.analysis.track.clock import Clock
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD, lifetime

#: An ID that cannot be traced is counted for one or two of these, in seconds, after its refresh.
_WINDOW = lifetime(DEFAULT_PERIOD) / 2
#: The most ranges of such IDs that are kept for one neighbour.
_MOST_RANGES = 65_536


class Untraced:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        #: By window of time, this one and the one before, and then by neighbour.
        self._ids: dict[int, dict[str, IdSet]] = {}

    def see(self, owner: str, ids: IdSet) -> None:
        window = self._window()
        self._ids = {n: self._ids.get(n, {}) for n in (window - 1, window)}
        known = self._ids[window].get(owner, IdSet())
        if ids and len(known.ranges) < _MOST_RANGES:
            self._ids[window][owner] = known | ids

    def by_neighbor(self) -> dict[str, IdSet]:
        """Give the IDs that each address has lately refreshed."""
        before, now = (self._ids.get(self._window() - age, {}) for age in (1, 0))
        none = IdSet()
        return {owner: before.get(owner, none) | now.get(owner, none) for owner in before | now}

    def _window(self) -> int:
        return int(self._clock.now.time // _WINDOW)
