"""How long soft state lives (RFC 2205 §3.7)."""

from functools import lru_cache

from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.rfc2205 import RSVPTimeValues

__all__: list[str] = []

#: R, in seconds.
DEFAULT_PERIOD = 30.0
#: Refreshes are at most 1.5 R apart; the rest is for bundling and for slow timers.
LONGEST_PERIOD = 1.6
#: The Hello intervals of silence after which a neighbour is given up (RFC 3209 §5.3).
DEAD_INTERVALS = 3.5
_TIME_VALUES = RSVPTimeValues.key[0]


@lru_cache(maxsize=64)  # So that all the state with one period shares one number.
def lifetime(refresh_period: float, missed_refreshes: int = 3) -> float:
    """L. No message says what K is, so the default is the 3 that the RFC suggests."""
    return (missed_refreshes + 0.5) * 1.5 * refresh_period


def refresh_period_of(message: Message, default: float = DEFAULT_PERIOD) -> float:
    """R in seconds, as TIME_VALUES gives it; ``default`` if that is absent or zero."""
    item = message.by_class.get(_TIME_VALUES)
    return (_seconds(item.values.get("refresh_period", 0)) if item else 0) or default


@lru_cache(maxsize=64)
def _seconds(milliseconds: int) -> float:
    """Cached so that all states with one period share one float."""
    return milliseconds / 1000
