"""A report holds what a load run found, and gives it as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from scapy_rsvpext.load.figures import ErrorCount, MessageCounts, Percentiles
from scapy_rsvpext.notation.json_values import json_value
from scapy_rsvpext.tester.outcome import Outcome

__all__: list[str] = []

#: The version of the JSON report. Keys may be added without raising it.
FORMAT = 1
#: A report that 0.2.0 pickled knows its outcome by this name.
Ending = Outcome


class Limit(StrEnum):
    """It says whose limit a search for the highest rate has met."""

    ROUTER = "router"
    TESTER = "tester"
    #: Messages were lost whatever the rate, or nothing came at all. That shows no router's limit.
    LINK = "link"


class TrialResult(StrEnum):
    PASSED = "passed"
    #: An LSP got no answer, or a message had to be sent again.
    LOSS = "loss"
    #: It passed: it lost some, but no more than at other rates.
    STEADY_LOSS = "steady-loss"
    #: The link is down or the router has stopped, and the tester cannot tell which.
    NO_ANSWER = "no-answer"
    #: This host refused to send some packets, since its link was down or full.
    UNSENT = "unsent"
    REFUSED = "refused"
    #: All came up, but more slowly than they were sent: a longer trial would fill the queue.
    BACKLOG = "backlog"
    TESTER = "tester-too-slow"


@dataclass(frozen=True)
class ListedLsp:
    tunnel_id: int
    lsp_id: int
    sender: str
    extended_tunnel_id: str
    state: str
    setup_time: float | None
    reason: str


@dataclass(frozen=True)
class RefreshCost:
    """This is one refresh period's traffic, as the mean of the hold's last ``periods``."""

    period: float
    periods: int
    sent: MessageCounts
    received: MessageCounts


@dataclass(frozen=True)
class Resignalling:
    """It says what became of the LSPs that were churned, or resized."""

    started: int
    up: int
    setup_time: Percentiles


@dataclass(frozen=True)
class Silence:
    seconds: float
    #: The LSPs that went down from its start on.
    lost: int
    #: Seconds from its start to the router's first ResvTear or PathErr, if any came in it.
    first_teardown: float | None
    #: Seconds from its end until as many LSPs were up as before; None if they never were.
    recovery: float | None


@dataclass(frozen=True)
class RateTrial:
    rate: float
    result: TrialResult
    up: int
    retransmissions: int
    setup_rate: float
    setup_time: Percentiles
    #: The LSPs without an answer, the flaps and the retransmissions; at most one for each LSP.
    lost: int = 0


@dataclass(frozen=True)
class RateSearch:
    #: The highest that passed, if any did.
    rate: float | None
    #: It is None if the search ended before it met a limit.
    limited_by: Limit | None
    trials: tuple[RateTrial, ...]


@dataclass(frozen=True)
class Leftovers:
    """Nothing confirmed the teardowns of so many LSPs, so the router may still have them."""

    lsps: int
    #: Seconds from the end of the run until RFC 2205 §3.7 has the last of them time out.
    expire_in: float
    #: Each teardown was tried at least so many times.
    tries: int
    #: Teardowns could not be delivered, or a router that acknowledges others did not do so.
    likely: bool


@dataclass(frozen=True)
class TesterHealth:
    """It shows whether the tester kept up, and so whether the figures are the router's."""

    behind: bool
    #: The most seconds by which an LSP was started late.
    lag: float
    #: The ramp's pace, and the rate that it reached.
    asked_rate: float
    offered_rate: float
    socket_drops: int
    #: The most seconds for which a packet waited to be read. Set-up times leave this out.
    read_delay: float
    #: The most Paths that waited at one time for the router to acknowledge earlier ones.
    most_waiting: int
    #: The most messages that really left within 100 ms.
    peak: int = 0
    #: The most seconds for which the pace held a message back.
    longest_wait: float = 0.0


@dataclass(frozen=True)
class Sample:
    """``set_up``, ``sent``, ``received`` and ``resized`` are totals since the start."""

    time: float
    phase: str
    up: int
    pending: int
    failed: int
    set_up: int
    sent: int
    received: int
    resized: int = 0


@dataclass(frozen=True, repr=False)
class LoadReport:
    """Times are in seconds, and rates in LSPs a second."""

    peer: str
    source: str
    endpoint: str
    outcome: Outcome
    requested: int
    #: At the end of the hold. Those that were never started are pending.
    up: int
    failed: int
    pending: int
    flaps: int
    errors: tuple[ErrorCount, ...]
    setup_rate: float
    setup_time: Percentiles
    #: Of the whole run: messages "sent", "received" and "retransmitted", and what was dropped.
    counters: Mapping[str, int]
    sent: MessageCounts
    received: MessageCounts
    #: None unless the hold lasted for a refresh period.
    refresh: RefreshCost | None
    slowest: tuple[ListedLsp, ...]
    #: The failed, then the pending; at most a thousand.
    not_up: tuple[ListedLsp, ...]
    churn: Resignalling | None
    resize: Resignalling | None
    silence: Silence | None
    max_rate: RateSearch | None
    #: How many LSPs our far end still had after the teardown, if there is one.
    left_at_far_end: int | None
    tester: TesterHealth
    notes: tuple[str, ...]
    #: The fields of the plan, without its key.
    settings: Mapping[str, Any]
    duration: float
    #: The set-up time at each percentile from 0 to 100.
    setup_curve: tuple[float, ...]
    timeline: tuple[Sample, ...]
    #: It is None if every teardown was acknowledged, or seen at our far end.
    may_be_left: Leftovers | None = None

    @property
    def all_up(self) -> bool:
        return self.up == self.requested

    def to_dict(self) -> dict[str, Any]:
        """Give the JSON report."""
        return {"format": FORMAT, **json_value(self)}

    def __repr__(self) -> str:
        return f"<LoadReport {self.peer}: {self.up:,} of {self.requested:,} up>"
