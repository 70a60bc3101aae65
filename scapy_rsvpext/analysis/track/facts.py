"""A fact is something that the tracker has seen happen: a frozen value with a time and a place.

The tracker hands each fact to its listeners, and keeps none. Whether a fact is a problem is for
the detectors to say.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from scapy_rsvpext.analysis.track.causes import Cause, Looping, SessionState, Undeliverable
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.course import Course
from scapy_rsvpext.analysis.track.outages import Outage
from scapy_rsvpext.codec.problems import Problem
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.ids import IdSet


class LspName(NamedTuple):
    """This names an RSVP session, and one of its senders if ``sender`` is not empty."""

    session: bytes
    name: str | None
    sender: bytes = b""
    #: The extended tunnel ID, if nothing else tells the session from another.
    told_apart_by: str | None = None


class Place(NamedTuple):
    """A fact concerns what one address sent to another, or one SESSION, or both."""

    src: str | None = None
    dst: str | None = None
    session: bytes | None = None


@dataclass(frozen=True, slots=True)
class Fact:
    at: Moment
    place: Place


Emit = Callable[[Fact], None]


class Kind(StrEnum):
    """These are the kinds of a tunnel's changes. The first five are the states that begin."""

    UP = "up"
    PENDING = "pending"
    FAILED = "failed"
    TORN_DOWN = "torn-down"
    TIMED_OUT = "timed-out"
    MOVED = "moved"
    RESIZED = "resized"
    SWITCHOVER = "switchover"
    PROTECTION = "protection"
    PATH_MTU = "path-mtu"
    MAKE_BEFORE_BREAK = "make-before-break"
    REPAIR = "repair"
    REVERSION = "reversion"
    SOFT_PREEMPTION = "soft-preemption"
    REROUTE_REQUEST = "reroute-request"
    GRACEFUL_RESTART = "graceful-restart"
    RESTART = "restart"

    @property
    def state(self) -> SessionState | None:
        return _STATES.get(self)


_STATES: dict[str, SessionState] = {state: state for state in SessionState}


@dataclass(frozen=True, slots=True)
class Change(Fact):
    """A tunnel has changed. ``before`` is its course until then, if that is known."""

    kind: Kind
    #: The tunnel's number, which stays when it is signalled again under another SESSION.
    tunnel: int
    lsp: LspName
    cause: Cause | None = None
    before: Course | None = None
    after: Course | None = None
    #: A later change of the same kind with this key is the same one, and only says more of it.
    key: Hashable = None
    #: A Path that had just gone unanswered on that course, though each before it was answered.
    unanswered: Moment | None = None


@dataclass(frozen=True, slots=True)
class TakenBack(Fact):
    """Later frames have shown that this change of state did not happen."""

    change: Change


@dataclass(frozen=True, slots=True)
class HellosChanged(Fact):
    """A node's Hellos to a peer have stopped, or have come back."""

    outage: Outage
    #: Whether the peer went on asking. Two nodes that share no state may both just stop.
    was_asked: bool


@dataclass(frozen=True, slots=True)
class AdjacencyLost(Fact):
    """The BFD, OSPF or IS-IS of one address has stopped, or its peer has declared it lost."""

    protocol: str
    #: The seconds of silence after which the peer gives it up.
    hold: float
    is_declared: bool = False


@dataclass(frozen=True, slots=True)
class WrongInstance(Fact):
    """A node's Hellos keep reflecting an instance that its neighbour does not have."""

    reflected: int
    instance: int


@dataclass(frozen=True, slots=True)
class Challenged(Fact):
    """An Integrity Challenge was sent, or the Response to one."""

    is_response: bool


@dataclass(frozen=True, slots=True)
class FaultyMessage(Fact):
    title: str
    problem: Problem
    is_passed_over: bool


@dataclass(frozen=True, slots=True)
class Lapse(Fact):
    """State timed out at this moment. ``gap`` is set if it has come back after so many seconds."""

    lsp: LspName
    cause: Cause
    gap: float | None = None


@dataclass(frozen=True, slots=True)
class PathLooped(Fact):
    lsp: LspName
    cause: Looping


@dataclass(frozen=True, slots=True)
class PathBounced(Fact):
    lsp: LspName | None
    cause: Undeliverable


@dataclass(frozen=True, slots=True)
class ChangePassedOn(Fact):
    """A node got changed objects of class 110bbbbb, and sent them on after ``delay``, or never."""

    lsp: LspName
    title: str
    classes: tuple[int, ...]
    delay: float | None


@dataclass(frozen=True, slots=True)
class ExtensionUsed(Fact):
    """A message or an object was sent that needs one of these flags from its receiver."""

    kind: type
    needs: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class OrderedBundle(Fact):
    """A Bundle went between two nodes that both advertise the scalability draft's order."""

    parts: tuple[Message, ...]


@dataclass(frozen=True, slots=True)
class Signed(Fact):
    key_id: int
    sequence: int
    #: An Integrity Response sets the sequence number anew (RFC 2747 §4.3).
    is_response: bool


class SentId(NamedTuple):
    """A message ID, and the message that introduced it."""

    number: int
    title: str
    at: Moment


@dataclass(frozen=True, slots=True)
class IdKept(Fact):
    """A Path or Resv changed, and kept its message ID."""

    lsp: LspName
    sent: SentId


@dataclass(frozen=True, slots=True)
class StillUnknown(Fact):
    """A node was asked again and again for the message behind an ID, and has not sent it."""

    lsp: LspName
    sent: SentId


@dataclass(frozen=True, slots=True)
class ListReplaced(Fact):
    """A stored list that was still alive came again with its ID and other contents."""

    sent: SentId
    before: IdSet
    after: IdSet


@dataclass(frozen=True, slots=True)
class RefreshedEarly(Fact):
    """A list named IDs that were still waiting for their Acks. The rest is about the first."""

    ids: IdSet
    first: SentId
    was_retransmitted: bool
    #: Its scheme and epoch.
    space: tuple[str, int]


@dataclass(frozen=True, slots=True)
class ExchangeProgress:
    """An IDExchange sequence has ``count`` IDs if it is complete, and otherwise lacks parts."""

    list_id: int
    count: int | None
    gaps: IdSet
    has_last: bool


@dataclass(frozen=True, slots=True)
class ExchangeBroken(Fact):
    progress: ExchangeProgress
