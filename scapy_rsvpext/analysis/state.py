"""The soft state that a capture shows: sessions, their senders, and the hops that those cross."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from scapy_rsvpext.analysis.findings import Moment
from scapy_rsvpext.analysis.neighbors import Direction
from scapy_rsvpext.codec.wire import Object, parse_object
from scapy_rsvpext.protocol.identity import template_of

if TYPE_CHECKING:
    from scapy_rsvpext.analysis.identifiers import Entry, Space
    from scapy_rsvpext.analysis.ladder import Rungs
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD

__all__ = ["SessionState"]


class SessionState(StrEnum):
    UP = "up"
    PENDING = "pending"
    FAILED = "failed"
    TORN_DOWN = "torn-down"
    TIMED_OUT = "timed-out"


class Ending(NamedTuple):
    state: SessionState
    at: Moment
    words: str


class Debt(NamedTuple):
    """A change that came to a node, which has yet to pass it on."""

    at: Moment
    #: When the change last came; the copies before may have been lost on their way.
    repeated: float
    objects: frozenset[bytes]


@dataclass(slots=True, eq=False)
class State:
    """Path or reservation state, as kept alive by the node at ``sender``."""

    title: str
    hop: "Hop"
    sender: str
    first: Moment
    last: Moment
    #: The objects of its last whole message, less those that concern one hop's delivery.
    body: bytes = b""
    sent: float = 0.0
    #: When an answer last showed that its receiver holds it.
    vouched: float = -math.inf
    period: float = DEFAULT_PERIOD
    refreshes: int = 0
    ended: Ending | None = None
    entry: "Entry | None" = None
    #: The highest message ID and REDO serial that have named it, teardowns included.
    newest: "tuple[Space, int] | None" = None
    serial: tuple[int, int] | None = None
    #: Told to go classical, so that heartbeats no longer keep it alive.
    classical: bool = False
    debt: Debt | None = None

    @property
    def is_path(self) -> bool:
        return self.title == "Path"

    @property
    def receiver(self) -> str | None:
        return self.hop.downstream if self.is_path else self.hop.upstream

    def end(self, ending: Ending) -> None:
        self.ended, self.debt = self.ended or ending, None
        self.name_by(None)

    def name_by(self, entry: "Entry | None") -> None:
        """From now on this ID stands for the state, and the one before does not."""
        if entry is not self.entry:
            if self.entry:
                self.entry.release(self)
            self.entry = entry
            if entry:
                entry.hold(self)


@dataclass(slots=True, eq=False)
class Hop:
    """One sender's flow on one link, known by the RSVP_HOP of its Path."""

    flow: "Flow"
    upstream: str
    lih: int
    first: Moment
    #: Where its Paths are booked.
    way: Direction
    downstream: str | None = None
    #: The IP destination of its Paths, and the other addresses that an IF_ID hop gives.
    towards: str | None = None
    aliases: tuple[str, ...] = ()
    send_ttl: int = 0
    path: State | None = None
    resvs: dict[str, State] = field(default_factory=dict)
    reserved: float | None = None
    setup_time: float | None = None
    #: Whether its Path is known to be a first one, not a refresh from before the capture.
    fresh: bool = False
    path_acknowledged: bool = False
    refused: bool = False

    def states(self) -> list[State]:
        return [self.path, *self.resvs.values()] if self.path else list(self.resvs.values())


@dataclass(slots=True)
class Refusal:
    """The last error that stopped a flow."""

    title: str
    error: Object
    words: str
    hop: Hop
    first: Moment
    last: Moment
    count: int = 1
    retries: int = 0
    standing: bool = True


@dataclass(slots=True, eq=False)
class Flow:
    """One sender of a session: for RSVP-TE, one LSP or one P2MP sub-group."""

    session: "Session"
    #: Empty while only a wildcard reservation is known.
    sender: bytes
    first: Moment
    hops: list[Hop] = field(default_factory=list)
    refusal: Refusal | None = None
    #: What was reported without stopping the flow, and the frame where it first was.
    notices: dict[str, int] = field(default_factory=dict)
    #: The FLOWSPEC to which the reservation was cut, while that holds.
    trimmed: Object | None = None
    confirmed: bool = False

    @property
    def template(self) -> Object | None:
        return parse_object(template_of(self.sender)) if self.sender else None

    @property
    def title(self) -> str:
        template = self.template
        return f"{self.session.title}{f' from {template.describe()}' if template else ''}"

    def states(self) -> Iterator[State]:
        return (state for hop in self.hops for state in hop.states())


@dataclass(slots=True, eq=False)
class Session:
    key: Object
    name: str | None = None
    flows: dict[bytes, Flow] = field(default_factory=dict)
    #: Old senders that were dropped to bound memory, and how many there may be before more are.
    forgotten: int = 0
    room: int = 32
    selected: bool = False
    rungs: "Rungs | None" = None

    @property
    def title(self) -> str:
        described = self.key.describe()
        return f'"{self.name}" ({described})' if self.name else described
