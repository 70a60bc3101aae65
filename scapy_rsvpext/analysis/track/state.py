"""This is the soft state that a capture shows: sessions, their senders, the hops that those
cross, and the message IDs that stand for their Path and Resv messages.
"""

import math
from collections import OrderedDict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

from scapy_rsvpext.analysis.track.causes import (
    Cause,
    ErrorSpec,
    Malformed,
    Notice,
    Refused,
    SessionState,
)
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.course import Course
from scapy_rsvpext.analysis.track.facts import Change, Kind, Lapse, LspName, Place, SentId
from scapy_rsvpext.analysis.track.peering.neighbors import Direction
from scapy_rsvpext.analysis.track.senders import BySender, Sole
from scapy_rsvpext.analysis.track.traits import (
    NO_HOP_MARKS,
    NO_STATE_MARKS,
    NO_TERMS,
    HopMarks,
    StateMarks,
    Terms,
    marked,
)
from scapy_rsvpext.codec.wire import Object, objects_in, parse_object
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.protocol.errors import is_preemption
from scapy_rsvpext.protocol.identity import template_of
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD, lifetime
from scapy_rsvpext.protocol.message_ids import DRAFT_MODULUS, RFC_MODULUS, is_older

RFC, DRAFT = "RFC 2961", "draft"
MODULUS = {RFC: RFC_MODULUS, DRAFT: DRAFT_MODULUS}
#: IDs that name no state any more are kept for late Acks: this many, and one for each that does.
SPARE_IDS = 512
#: The ranges of IDs in one node's stored lists: this many, and a few for each of its states.
_SPARE_RANGES = 100_000
_MOST_NOTICES = 8
KEPT_CHANGES = 256
#: A Resv that follows a Path within this many seconds answers it; so many in a row are a habit.
ANSWER_TIME, RELAYED = 1.0, 2

#: The facts of one event then share one name.
_lsp_name = lru_cache(maxsize=16)(LspName)
_NOBODY: Sole[Any] = Sole()
Members = tuple[tuple[int, IdSet], ...]


class Ending(NamedTuple):
    state: SessionState
    at: Moment
    cause: Cause


@dataclass(slots=True, eq=False)
class State:
    """Path or reservation state, as kept alive by the node at ``sender``."""

    hop: "Hop"
    sender: str
    first: Moment
    last: Moment
    #: The objects of its last whole message, less those that concern one hop's delivery.
    body: bytes = b""
    terms: Terms = NO_TERMS
    label: int | None = None
    sent: float = 0.0
    #: When an answer last showed that its receiver holds it.
    proven_at: float = -math.inf
    period: float = DEFAULT_PERIOD
    refreshes: int = 0
    ended: Ending | None = None
    entry: "KnownId | None" = None
    #: The highest message ID and REDO serial that have named it, teardowns included.
    newest: "tuple[IdSpace, int] | None" = None
    serial: tuple[int, int] | None = None
    marks: StateMarks = NO_STATE_MARKS

    @property
    def is_path(self) -> bool:
        return self is self.hop.path

    @property
    def title(self) -> str:
        return "Path" if self is self.hop.path else "Resv"

    @property
    def receiver(self) -> str | None:
        return self.hop.downstream if self is self.hop.path else self.hop.upstream

    @property
    def place(self) -> Place:
        return Place(self.sender, self.receiver, self.hop.flow.session.wire)

    def mark(self, **marks: Any) -> None:
        self.marks = self.marks._replace(**marks)

    def end(self, ending: Ending) -> None:
        self.ended = self.ended or ending
        if self.marks.pending:
            self.mark(pending=None)
        self.name_by(None)

    def name_by(self, entry: "KnownId | None") -> None:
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

    flow: "TrackedFlow"
    upstream: str
    lih: int
    first: Moment
    #: Where its Paths are booked.
    direction: Direction
    #: When its Paths began, or began again after the LSP had left it.
    since: Moment
    downstream: str | None = None
    #: The IP destination of its Paths.
    towards: str | None = None
    #: The Send_TTL and the IP TTL of its first Path.
    send_ttl: int = 0
    ttl: int = 0
    #: Whether its Paths are addressed to a router on the way, as those in a bypass tunnel are.
    tunnelled: bool = False
    path: State | None = None
    resvs: BySender[State] = _NOBODY
    reserved: float | None = None
    #: Whether the time from its first Path to its first Resv is a set-up time.
    is_timed: bool = False
    #: Whether its Path is known to be a first one, not a refresh from before the capture.
    fresh: bool = False
    marks: HopMarks = NO_HOP_MARKS
    #: Whether the LSP has left it.
    is_left: bool = False
    #: Some routers send a Resv only in answer to each Path. This counts such answers in a row,
    #: and ``missed`` is the first of the latest Paths that went without.
    answers: int = 0
    missed: Moment | None = None

    @property
    def setup_time(self) -> float | None:
        if self.reserved is None or not self.is_timed:
            return None
        return self.reserved - self.first.time

    def mark(self, **marks: Any) -> None:
        self.marks = marked(self.marks, **marks)

    def last_unanswered(self, now: float) -> Moment | None:
        path = self.path
        if self.answers < RELAYED or path is None or path.ended or now - path.sent <= ANSWER_TIME:
            return self.missed
        answered = max((resv.sent for resv in self.resvs.values()), default=-math.inf)
        is_first = self.missed is None or self.missed.time < answered
        return path.last if answered < path.sent and is_first else self.missed

    def states(self) -> tuple[State, ...]:
        resvs = self.resvs.values() if type(self.resvs) is dict else self.resvs
        return (self.path, *resvs) if self.path else (*resvs,)


@dataclass(slots=True)
class Refusal:
    """The last error that stopped a flow."""

    title: str
    error: ErrorSpec
    hop: Hop
    first: Moment
    last: Moment
    count: int = 1
    retries: int = 0
    standing: bool = True
    #: When the flow failed, if that was by an earlier error than this one.
    since: Moment | None = None
    #: The next hops that sent or got it. In a multicast session, the others are not concerned.
    next_hops: set[str] = field(default_factory=set)

    @property
    def is_advisory(self) -> bool:
        """RFC 2205 §3.1.5: a PathErr removes no state, unless it tells of a preemption."""
        return self.title == "PathErr" and not is_preemption(self.error.code, self.error.value)

    @property
    def cause(self) -> Refused:
        return Refused(self.title, self.error, self.first, self.count)


class Downfall(NamedTuple):
    state: SessionState
    at: Moment
    cause: Cause
    #: The time-out that did it, if a router is to blame for one.
    lapse: Lapse | None
    is_doubtful: bool


@dataclass(slots=True)
class FlowHistory:
    """What has happened to a flow besides being set up and refreshed. Most have none."""

    #: The errors that did not stop the flow, and the faults of its objects.
    notices: tuple[Notice | Malformed, ...] = ()
    #: How it last went down, until it is up again; and when state that had ended last came back.
    down: Downfall | None = None
    revived: float = -math.inf
    #: By hop, what was reserved before the last change, which an error may leave in place.
    replaced: "dict[Hop, float | None] | None" = None
    #: The router that said it uses its backup, and since when; and when it stopped saying so.
    repair: tuple[str, Moment] | None = None
    reverted: Moment | None = None
    #: Whether a recorded route has shown that repair, so that one without it means something.
    repair_recorded: bool = False
    repairs_before: int = 0
    #: The P2MP leaves that are gone, and the hop on which each was seen to go.
    lost_leaves: "dict[str, tuple[Ending, Hop]] | None" = None
    #: What else stopped its Path: an ICMP error, or a loop.
    fault: Ending | None = None

    def notice(self, notice: Notice | Malformed) -> None:
        if notice not in self.notices:
            self.notices = (*self.notices[1 - _MOST_NOTICES :], notice)


@dataclass(slots=True, eq=False)
class TrackedFlow:
    """One sender of a session: for RSVP-TE, one LSP, one P2MP sub-group, or one backup."""

    session: "TrackedSession"
    #: Empty while only a wildcard reservation, or a message cut before its sender, is known.
    sender: bytes
    first: Moment
    hops: tuple[Hop, ...] = ()
    refusal: Refusal | None = None
    #: The FLOWSPEC to which the reservation was cut, while that holds.
    trimmed: Object | None = None
    confirmed: bool = False
    up_since: Moment | None = None
    #: The DETOUR that sets it apart from the LSP that it protects (RFC 4090 §6.1.2).
    detour: Object | None = None
    history: FlowHistory | None = None
    #: As the historian last found it; and whether a newer LSP of its tunnel has taken its place.
    is_up: bool = False
    is_replaced: bool = False
    #: For the historian: the second in which to look at it; and of the news that waits for that,
    #: the moment and when it began to come.
    due: int | None = None
    news: tuple[Moment, float] | None = None

    def noted(self) -> FlowHistory:
        """Its history, to add to."""
        self.history = self.history or FlowHistory()
        return self.history

    @property
    def source(self) -> str | None:
        template = self.template
        return template.values.get("source") if template else None

    @property
    def lsp_id(self) -> int | None:
        template = self.template
        return template.values.get("lsp_id") if template else None

    def path_objects(self) -> list[Object]:
        """What a Path of the flow holds; nothing if the capture has none."""
        return next((objects_in(h.path.body) for h in self.hops if h.path and h.path.body), [])

    @property
    def template(self) -> Object | None:
        return parse_object(template_of(self.sender)) if self.sender else None

    @property
    def lsp(self) -> LspName:
        session = self.session
        return _lsp_name(session.wire, session.name, self.sender, session.told_apart_by)

    def states(self) -> Sequence[State]:
        hops = self.hops
        return hops[0].states() if len(hops) == 1 else [s for hop in hops for s in hop.states()]


@dataclass(slots=True, eq=False)
class TrackedSession:
    #: Its SESSION. Decoded, that would take five times the memory.
    wire: bytes
    name: str | None = None
    flows: BySender[TrackedFlow] = _NOBODY
    tunnel: "Tunnel" = field(init=False)
    #: How many senders it may have before old ones are dropped, to bound memory.
    room: int = 32
    #: Its flows by ``lsp_key``, once that is worth having. None says that it must be made anew.
    by_lsp: dict[bytes | None, list[TrackedFlow]] | None = None
    #: Whether it has a detour, and whether a message of it was cut before its sender.
    has_detours: bool = False
    has_unnamed: bool = False
    #: Its extended tunnel ID, once another session is known to differ in nothing else.
    told_apart_by: str | None = None

    @property
    def key(self) -> Object:
        return parse_object(self.wire)

    @property
    def lsp(self) -> LspName:
        return LspName(self.wire, self.name, b"", self.told_apart_by)


@dataclass(slots=True, eq=False)
class Tunnel:
    """One RSVP session, or the several under which a head end has signalled one tunnel in turn."""

    number: int
    sessions: tuple[TrackedSession, ...]
    selected: bool = False
    #: How many old senders were dropped to bound memory.
    forgotten: int = 0
    #: The LSP that carries it or last did, its course, and the others that are up.
    lead: TrackedFlow | None = None
    course: Course | None = None
    spares: dict[TrackedFlow, None] | None = None
    #: Its state as last told. Most tunnels only ever come up, and need no ``changes`` for that.
    state: SessionState | None = None
    first_up: Moment | None = None
    changes: tuple[Change, ...] = ()

    @property
    def is_up(self) -> bool:
        return self.state is SessionState.UP

    def flows(self) -> Iterator[TrackedFlow]:
        return (flow for session in self.sessions for flow in session.flows.values())

    def flow_of(self, course: Course) -> TrackedFlow | None:
        for session in self.sessions:
            if session.wire == course.session:
                return session.flows.get(course.legs[0].sender)
        return None

    def add_spare(self, flow: TrackedFlow) -> None:
        self.spares = self.spares or {}
        self.spares[flow] = None

    def drop_spare(self, flow: TrackedFlow) -> None:
        if self.spares:
            self.spares.pop(flow, None)

    def record(self, change: Change) -> bool:
        """Returns whether the change is a new one."""
        for place, old in enumerate(self.changes if change.key else ()):
            if (old.kind, old.key) == (change.kind, change.key):
                change = replace(change, before=old.before)
                self.changes = (*self.changes[:place], change, *self.changes[place + 1 :])
                return False
        is_first = not (self.changes or self.first_up)
        self.state = change.kind.state or self.state
        if is_first and change.kind is Kind.UP:
            self.first_up = change.at
        elif not (is_first and change.kind is Kind.PENDING):
            if len(self.changes) >= KEPT_CHANGES:
                self.first_up = None
            self.changes = (*self.changes[1 - KEPT_CHANGES :], change)
        return True

    def amend(self, at: Moment, cause: Cause) -> None:
        """Give its last change a cause that was seen only later, if it is of the same time."""
        if self.changes and (last := self.changes[-1]).at.time == at.time and last.cause != cause:
            self.changes = (*self.changes[:-1], replace(last, cause=cause))

    def history(self) -> list[Change]:
        """Give its changes in order of time."""
        first = self.sessions[0]
        place, lsp = Place(None, None, first.wire), first.lsp
        ups = [Change(self.first_up, place, Kind.UP, self.number, lsp)] if self.first_up else []
        return sorted([*ups, *self.changes], key=lambda change: change.at.time)

    def forget_changes(self, before: float) -> None:
        """Drop the changes before this time, but for the last change of state."""
        earlier = [each for each in self.changes if each.at.time < before and each.kind.state]
        later = (each for each in self.changes if each.at.time >= before)
        if earlier and earlier[-1].kind is Kind.UP:
            self.first_up = earlier[-1].at
        self.changes = (*(each for each in earlier[-1:] if each.kind is not Kind.UP), *later)

    def has_only_come_up(self, since: Moment) -> bool:
        """Say whether its last change of state was to come up at this moment."""
        last = next((each for each in reversed(self.changes) if each.kind.state), None)
        return (last.at if last else self.first_up) == since and self.is_up

    def take_back(self) -> Change | None:
        """Remove its last change of state, or all that it has had since it was last up."""
        states = [each for each in self.history() if each.kind.state]
        count = 1
        while count < len(states) and Kind.UP not in (states[-count].kind, states[-count - 1].kind):
            count += 1
        gone, kept = states[-count:], states[:-count]
        self.changes = tuple(each for each in self.changes if each not in gone)
        self.first_up = self.first_up if kept else None
        self.state = kept[-1].kind.state if kept else None
        return gone[0] if gone else None


@dataclass(slots=True, eq=False)
class KnownId:
    """One message ID, and the message that introduced it."""

    space: "IdSpace"
    number: int
    title: str
    at: Moment
    direction: Direction
    hop: Hop | None
    sent: float
    wants_ack: bool = False
    acknowledged: bool = False
    retransmitted: bool = False
    #: How often the neighbour has said that it does not know the ID, since the message was sent.
    requested: int = 0
    #: How often it has refreshed without an Ack, since the neighbour last asked for it.
    tolerated: int = 0
    states: tuple[State, ...] = ()
    #: For a stored list, the epoch and the IDs of each of its objects, and when it lapses.
    members: Members | None = None
    period: float = DEFAULT_PERIOD
    refreshed: float = 0.0

    def hold(self, state: State) -> None:
        self.states += (state,)
        self.space.spent.pop(self.number, None)

    def release(self, state: State) -> None:
        self.states = tuple(other for other in self.states if other is not state)
        if not self.states and self.space.entries.get(self.number) is self:
            self.space.spent[self.number] = None

    @property
    def sent_id(self) -> SentId:
        return SentId(self.number, self.title, self.at)

    @property
    def weight(self) -> int:
        return sum(len(ids.ranges) + 16 for _, ids in self.members or ())

    def settle(self) -> None:
        """No Ack will come any more."""
        if self.wants_ack and not self.acknowledged:
            self.direction.real.counts.unacknowledged += 1
            self.wants_ack = False


@dataclass(slots=True, eq=False)
class IdSpace:
    """The IDs of one node in one scheme and epoch."""

    scheme: str
    epoch: int
    at: Moment
    entries: dict[int, KnownId] = field(default_factory=dict)
    #: The IDs that name no state, and those that name stored lists; the stalest first.
    spent: OrderedDict[int, None] = field(default_factory=OrderedDict)
    lists: OrderedDict[int, None] = field(default_factory=OrderedDict)
    weight: int = 0
    most_held: int = 0
    #: Every later ID than this should be in ``entries``, unless the capture has a gap.
    floor: int | None = None
    #: The lowest and highest ID of recent refreshes that could not be traced, with the time.
    untraced: deque[tuple[int, int, float]] = field(default_factory=lambda: deque(maxlen=16))

    def is_older(self, number: int, than: int) -> bool:
        return is_older(number, than, MODULUS[self.scheme])

    def add(self, entry: KnownId) -> None:
        self.drop(entry.number)
        self.most_held = max(self.most_held, len(self.entries) - len(self.spent) - len(self.lists))
        self.entries[entry.number] = entry
        (self.spent if entry.members is None else self.lists)[entry.number] = None
        self.weight += entry.weight
        while len(self.spent) > SPARE_IDS + self.most_held:
            self.forget(next(iter(self.spent)))
        while self.lists:
            stalest = self.entries[next(iter(self.lists))]
            lapsed = entry.sent - stalest.refreshed > 4 * lifetime(stalest.period)
            if not lapsed and self.weight <= _SPARE_RANGES + 4 * self.most_held:
                break
            self.forget(stalest.number)

    def forget(self, number: int) -> None:
        self.drop(number)
        if self.floor is not None and self.is_older(self.floor, number):
            self.floor = number

    def drop(self, number: int) -> None:
        if entry := self.entries.pop(number, None):
            entry.settle()
            self.weight -= entry.weight
            self.spent.pop(number, None)
            self.lists.pop(number, None)


def ids_of(members: Members | None) -> IdSet:
    return IdSet([ids for _, ids in members or ()])
