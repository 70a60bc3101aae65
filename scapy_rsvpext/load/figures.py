"""The live view and the report share these figures."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate

__all__: list[str] = []


@dataclass(frozen=True)
class Percentiles:
    """These are in seconds, and are None while nothing has been timed."""

    p50: float | None = None
    p90: float | None = None
    p99: float | None = None
    max: float | None = None


class Durations:
    """It keeps times to four significant digits, so that a long run's memory is bounded."""

    def __init__(self) -> None:
        self.count = 0
        #: By microseconds.
        self._counts: defaultdict[int, int] = defaultdict(int)

    def add(self, seconds: float) -> None:
        self.count += 1
        time = round(seconds * 1e6) if seconds > 0 else 0
        self._counts[time if time < 10_000 else round(time, 4 - len(str(time)))] += 1

    def at(self, percents: Iterable[float]) -> list[float]:
        """Give each percentile by nearest rank, or an empty list if nothing has been timed."""
        times = sorted(self._counts)
        totals = list(accumulate(map(self._counts.__getitem__, times)))
        ranks = [math.ceil(self.count * percent / 100) for percent in percents]
        return [times[bisect_left(totals, rank)] / 1e6 for rank in ranks] if times else []

    def percentiles(self) -> Percentiles:
        return Percentiles(*self.at((50, 90, 99, 100)))


@dataclass(slots=True)
class MessageCounts:
    """These count one direction. A Bundle is one packet, and its contents are the messages."""

    packets: int = 0
    #: Of whole IP packets.
    bytes: int = 0
    messages: int = 0
    #: Messages that repeat a MESSAGE_ID which asked for an acknowledgment.
    retransmissions: int = 0
    by_type: dict[str, int] = field(default_factory=dict)

    def since(self, earlier: "MessageCounts", periods: int = 1) -> "MessageCounts":
        """Give what was added after ``earlier``, as the mean of so many periods."""

        def mean(now: int, then: int) -> int:
            return math.ceil((now - then) / periods)

        types = {name: mean(n, earlier.by_type.get(name, 0)) for name, n in self.by_type.items()}
        return MessageCounts(
            mean(self.packets, earlier.packets),
            mean(self.bytes, earlier.bytes),
            mean(self.messages, earlier.messages),
            mean(self.retransmissions, earlier.retransmissions),
            {name: count for name, count in types.items() if count},
        )

    def copy(self) -> "MessageCounts":
        return self.since(MessageCounts())


@dataclass(frozen=True)
class ErrorCount:
    """It counts the set-ups that met one node's error, and the messages that told of it."""

    code: int
    value: int
    node: str
    meaning: str
    count: int
    messages: int


@dataclass(frozen=True)
class LoadStatus:
    """It says how things stand at one moment."""

    #: "encode", "ramp", "trial at N/s", "hold", "silence", "teardown" or "done"; empty for a peer.
    phase: str
    #: Seconds since the start.
    time: float
    #: Of the LSPs and flows that this node has started and not torn down.
    up: int
    pending: int
    failed: int
    flaps: int
    #: The Paths of other nodes for which it has state, in transit or as their end.
    held: int
    #: LSPs a second.
    setup_rate: float
    setup_time: Percentiles
    errors: tuple[ErrorCount, ...]
    sent: MessageCounts
    received: MessageCounts
    #: How many seconds the tester is behind its pace, and the packets that its sockets dropped.
    lag: float = 0.0
    socket_drops: int = 0
