"""This counts the states that only summary refreshes keep alive, whose messages were not seen."""

from scapy_rsvpext.analysis.track.clock import Clock
from scapy_rsvpext.analysis.track.identifiers import Trace
from scapy_rsvpext.analysis.track.peering.neighbors import Direction
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD, lifetime
from scapy_rsvpext.protocol.message_ids import SUMMARY_REFRESHES

#: An ID that cannot be traced is counted for one or two of these, in seconds, after its refresh.
_WINDOW = lifetime(DEFAULT_PERIOD) / 2
#: The most ranges of such IDs that are kept for one neighbour.
_MOST_RANGES = 65_536


class Untraced:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        #: By window of time, this one and the one before, and then by neighbour.
        self._ids: dict[int, dict[str, IdSet]] = {}

    def see(self, message: Message, direction: Direction, trace: Trace) -> None:
        if trace.untraced and message.kind in SUMMARY_REFRESHES and trace.owner == direction.src:
            window = self._window()
            self._ids = {n: self._ids.get(n, {}) for n in (window - 1, window)}
            known = self._ids[window].get(trace.owner, IdSet())
            if len(known.ranges) < _MOST_RANGES:
                self._ids[window][trace.owner] = known | trace.untraced

    def count(self, owners: set[str] | None = None) -> int:
        """Count those of all neighbours, or of these."""
        before, now = (self._ids.get(self._window() - age, {}) for age in (1, 0))
        none = IdSet()
        chosen = (owner for owner in before | now if owners is None or owner in owners)
        return sum(len(before.get(owner, none) | now.get(owner, none)) for owner in chosen)

    def _window(self) -> int:
        return int(self._clock.now.time // _WINDOW)
