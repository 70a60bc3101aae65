"""What a scheme of message IDs has agreed with one neighbour, and the IDs that they share."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

from scapy_rsvpext.node.state import Neighbor, SentState, SoftState
from scapy_rsvpext.node.timers import Timer

__all__: list[str] = []


class Status(Enum):
    #: Worth a try.
    UNKNOWN = auto()
    AGREED = auto()
    #: Plain RSVP until ``retry_at``.
    PLAIN = auto()


# Python 3.11 is slow to find an enum's member by its class, and these are asked of each message.
UNKNOWN, AGREED, PLAIN = Status.UNKNOWN, Status.AGREED, Status.PLAIN


@dataclass(slots=True, eq=False)
class NeighborIds:
    """What one scheme knows of one neighbour."""

    neighbor: Neighbor
    status: Status = UNKNOWN
    retry_at: float = 0.0
    epoch: int | None = None
    #: Its state here, by ``message_key``.
    states: dict[int, tuple[SoftState, ...]] = field(default_factory=dict)
    #: Our sent states that it has acknowledged, by ID.
    acknowledged: dict[int, SentState] = field(default_factory=dict)
    timer: Timer | None = None
    #: The shortest time that it has taken to acknowledge.
    round_trip: float | None = None
    #: The scalability draft's flags that it sets.
    flags: int = 0
    #: The epoch of its IDs that we last acknowledged.
    answered_epoch: int | None = None
    #: When it last showed that it has the scheme, when we last tested that, and with which ID.
    heard: float = 0.0
    tested: float = -math.inf
    test_id: int | None = None
    #: Whether nothing has come from it since it failed that test.
    is_silent: bool = False
    retry_timer: Timer | None = None
    silence_timer: Timer | None = None
