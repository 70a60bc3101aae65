"""A cause is a value that says why an LSP is in its state. ``report.wording`` words it.

Two causes are equal when an operator would call them the same, as when one router refuses many
LSPs with one error. So frames, counts and durations are left out of the comparison.
"""

from dataclasses import dataclass, field, fields, is_dataclass
from enum import Enum, StrEnum, auto
from functools import cache
from typing import NamedTuple, TypeVar

from scapy_rsvpext.analysis.track.clock import Gap, Moment
from scapy_rsvpext.analysis.track.course import Course
from scapy_rsvpext.analysis.track.outages import Outage, Removal
from scapy_rsvpext.codec.problems import Problem
from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.protocol import errors


class SessionState(StrEnum):
    UP = "up"
    PENDING = "pending"
    FAILED = "failed"
    TORN_DOWN = "torn-down"
    TIMED_OUT = "timed-out"

    @property
    def predicate(self) -> str:
        """This is what a sentence says of something in this state: "is up", "has timed out"."""
        verb = "has" if self in (SessionState.FAILED, SessionState.TIMED_OUT) else "is"
        return f"{verb} {self.replace('-', ' ')}"


class ErrorSpec(NamedTuple):
    """An ERROR_SPEC. With MULTI_INSTANCE in its message, error 1/6 has another meaning."""

    wire: bytes
    node: str
    code: int
    value: int
    has_alternatives: bool = False

    @classmethod
    def of(cls, item: Object, has_alternatives: bool = False) -> "ErrorSpec":
        return cls(
            item.wire, item["node"], item["error_code"], item["error_value"], has_alternatives
        )

    def is_like(self, other: "ErrorSpec") -> bool:
        return (self.node, self.code, self.value) == (other.node, other.code, other.value)


class BackupName(NamedTuple):
    """A "detour" or a "bypass", its point of local repair, and where a bypass rejoins the LSP."""

    kind: str
    plr: str
    merge_point: str | None


_Kind = TypeVar("_Kind", bound="Cause")


class Cause:
    __slots__ = ()


class Loss(Cause):
    """Something has ended an LSP's state, or stopped its Path."""

    __slots__ = ()


class Progress(Cause):
    """An LSP has got this far, and nothing has stopped it."""

    __slots__ = ()


class Note(Cause):
    """An operator should know this, though it does not decide the LSP's state."""

    __slots__ = ()


class Step(Cause):
    """A tunnel has changed in this way, and has stayed up."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Both(Cause):
    first: Cause
    second: Cause


@dataclass(frozen=True, slots=True)
class Unrefreshed(Loss):
    title: str
    sender: str
    receiver: str | None
    last: Moment = field(compare=False)
    life: float = field(compare=False)
    #: Heartbeats may have kept it alive after its last refresh.
    kept: float = field(compare=False)


@dataclass(frozen=True, slots=True)
class Unwatched(Loss):
    """A reservation seems to have lapsed, in a capture that would not show a PathTear."""

    cause: Cause


@dataclass(frozen=True, slots=True)
class Uncertain(Loss):
    """State seems to have lapsed, while the capture has no frame at all from that link."""

    cause: Cause
    gap: Gap = field(compare=False)


@dataclass(frozen=True, slots=True)
class AfterHellos(Loss):
    """A teardown followed the loss of this neighbour's Hellos (RFC 3209 §5.4)."""

    node: str
    heard: Moment = field(compare=False)
    teardown: Cause


@dataclass(frozen=True, slots=True)
class Unknown(Loss):
    """A node keeps answering that it does not know the ID by which a message is refreshed."""

    title: str
    sender: str
    receiver: str
    at: Moment = field(compare=False)


@dataclass(frozen=True, slots=True)
class BackupRefused(Loss):
    backup: BackupName
    cause: Cause


@dataclass(frozen=True, slots=True)
class NeighborLost(Loss):
    """An outage of Hellos has ended the state. ``dropped`` is who dropped it, and its title."""

    removal: Removal
    node: str
    outage: Outage = field(compare=False)
    dropped: tuple[str | None, str] | None = None


@dataclass(frozen=True, slots=True)
class Teardown(Loss):
    title: str
    sender: str
    at: Moment = field(compare=False)
    in_heartbeat: bool = False


@dataclass(frozen=True, slots=True)
class Unlisted(Loss):
    """A Path or Resv no longer lists a P2MP leaf."""

    title: str
    sender: str
    at: Moment = field(compare=False)


@dataclass(frozen=True, slots=True)
class Refused(Loss):
    title: str
    error: ErrorSpec
    at: Moment = field(compare=False)
    count: int = field(default=1, compare=False)
    is_of_leaf: bool = False


@dataclass(frozen=True, slots=True)
class Removed(Loss):
    """A PathErr said that the path state is gone (RFC 3473 §4.4)."""

    error: ErrorSpec


@dataclass(frozen=True, slots=True)
class AfterError(Loss):
    cause: Cause
    error: ErrorSpec


@dataclass(frozen=True, slots=True)
class Looping(Loss):
    sender: str
    first: Moment = field(compare=False)


@dataclass(frozen=True, slots=True)
class Undeliverable(Loss):
    """An ICMP error quoted the Path. ``icmp`` is its IP protocol, type and code."""

    reporter: str
    destination: str
    icmp: tuple[int, int, int]
    at: Moment = field(compare=False)


class Remark(Progress, Enum):
    """These are the causes that have no particulars."""

    NOTHING_SEEN = auto()
    NO_PATH_SEEN = auto()
    PATH_REMAINS = auto()
    NOT_IN_RESV = auto()
    RESV_MAY_BE_UNSEEN = auto()
    CONFIRMED = auto()
    MAY_HAVE_MOVED = auto()
    MAY_LIE_BEYOND = auto()


@dataclass(frozen=True, slots=True)
class Reserved(Progress):
    since: Moment = field(compare=False)


@dataclass(frozen=True, slots=True)
class Unanswered(Progress):
    """No Resv has answered a Path on one link."""

    sender: str
    sent: Moment = field(compare=False)
    waited: float = field(compare=False)
    acknowledged_by: str | None = None
    is_reserved_further: bool = False


@dataclass(frozen=True, slots=True)
class Stops(Progress):
    """A Path is last seen entering this router. ``is_watched`` if others are seen to leave it."""

    router: str
    next_hop: str | None
    is_watched: bool


@dataclass(frozen=True, slots=True)
class OneDirection(Progress):
    """The capture has nothing that was sent to this node."""

    node: str


@dataclass(frozen=True, slots=True)
class OnBackup(Progress):
    backup: BackupName


@dataclass(frozen=True, slots=True)
class OnlyBackup(Progress):
    """The capture has only a backup of the LSP. ``cause`` is the backup's, if that is not up."""

    backup: BackupName
    cause: Cause | None = None


@dataclass(frozen=True, slots=True)
class Earlier(Progress):
    """This is what became of the attempt before."""

    cause: Cause


@dataclass(frozen=True, slots=True)
class Notice(Note):
    """An error message stopped nothing. With ``is_in_place``, it refused only a change."""

    error: ErrorSpec
    at: Moment = field(compare=False)
    is_in_place: bool = False

    @property
    def is_soft_preemption(self) -> bool:
        return (self.error.code, self.error.value) == (errors.REROUTE, errors.SOFT_PREEMPTION)


@dataclass(frozen=True, slots=True)
class Malformed(Note):
    problem: Problem
    at: Moment = field(compare=False)


@dataclass(frozen=True, slots=True)
class OnceRefused(Note):
    error: ErrorSpec
    at: Moment = field(compare=False)


@dataclass(frozen=True, slots=True)
class Trimmed(Note):
    requested: float
    bandwidth: float


@dataclass(frozen=True, slots=True)
class Repair(Note):
    """Traffic went on to a backup. ``node`` is None if the capture cannot tell where."""

    node: str | None
    at: Moment = field(compare=False)
    backup: BackupName | None
    is_over: bool = False
    #: Whether it may have begun before the capture did.
    may_be_older: bool = False


@dataclass(frozen=True, slots=True)
class BackupDown(Note):
    backup: BackupName
    state: SessionState
    cause: Cause


@dataclass(frozen=True, slots=True)
class Held(Note):
    """The LSP's state is outliving the silence of this neighbour."""

    node: str
    outage: Outage = field(compare=False)


@dataclass(frozen=True, slots=True)
class Unprotected(Note):
    """These routers lack the "local", "node" or "bandwidth" protection that was asked for."""

    kind: str
    routers: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class PreemptionPending(Note):
    node: str


@dataclass(frozen=True, slots=True)
class BranchDown(Note):
    cause: Cause


@dataclass(frozen=True, slots=True)
class LeafDown(Note):
    address: str
    state: SessionState
    cause: Cause


@dataclass(frozen=True, slots=True)
class MoreLeavesDown(Note):
    count: int


@dataclass(frozen=True, slots=True)
class ReplacementFailed(Note):
    """A new LSP of a session failed. ``sender`` is its SENDER_TEMPLATE's key."""

    sender: bytes = field(compare=False)
    cause: Cause


@dataclass(frozen=True, slots=True)
class MakeBeforeBreak(Step):
    """A new LSP came up while the old one still was (RFC 3209 §4.6.4)."""

    head_end: str | None
    old_id: int = field(compare=False)
    new_id: int = field(compare=False)
    at: Moment = field(compare=False)
    after: tuple[Notice | Repair, ...]


@dataclass(frozen=True, slots=True)
class Switchover(Step):
    """The LSP that led has ended for this cause, and one that was up beside it has taken over."""

    old_id: int = field(compare=False)
    new_id: int = field(compare=False)
    cause: Cause


@dataclass(frozen=True, slots=True)
class Moved(Step):
    before: Course
    after: Course


@dataclass(frozen=True, slots=True)
class Resized(Step):
    before: float
    after: float


@dataclass(frozen=True, slots=True)
class ProtectionChanged(Step):
    gained: tuple[str, ...]
    lost: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class MtuChanged(Step):
    before: int
    after: int


@dataclass(frozen=True, slots=True)
class Reverted(Step):
    node: str | None


@dataclass(frozen=True, slots=True)
class Restarted(Step):
    node: str
    outage: Outage = field(compare=False)


@dataclass(frozen=True, slots=True)
class Recovered(Note):
    """A tunnel that is up was down so many times. The rest is about the longest time."""

    count: int = field(compare=False)
    seconds: float = field(compare=False)
    cause: Cause


@cache
def _inner_causes(kind: type) -> tuple[str, ...]:
    """Name the fields of a kind of cause that hold another."""
    every = fields(kind) if is_dataclass(kind) else ()
    return tuple(each.name for each in every if each.type in (Cause, Cause | None))


def parts_of(cause: Cause | None) -> list[Cause]:
    """Give a cause, and each that it is made of."""
    found = [cause] if cause else []
    kind: type = type(cause)
    for name in _inner_causes(kind):
        found += parts_of(getattr(cause, name))
    return found


def part_of(cause: Cause | None, kind: type[_Kind]) -> _Kind | None:
    """Give the first of its ``parts_of`` that is of this kind."""
    if isinstance(cause, kind):
        return cause
    outer: type = type(cause)
    for name in _inner_causes(outer):
        if part := part_of(getattr(cause, name), kind):
            return part
    return None


def last_sure(at: Moment, cause: Cause | None) -> float:
    """Give the last time at which an LSP that went down at that moment is known to have been up."""
    lapse = part_of(cause, Unrefreshed)
    return min(at.time, lapse.kept) if lapse else at.time
