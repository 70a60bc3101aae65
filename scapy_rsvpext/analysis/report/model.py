"""``analyze`` gives back these values. Times are in seconds and bandwidths in bytes a second."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from scapy_rsvpext.analysis.report.export import json_pieces, members, plain
from scapy_rsvpext.analysis.report.ladder import Ladder
from scapy_rsvpext.analysis.report.wording import session_title
from scapy_rsvpext.analysis.track.causes import SessionState
from scapy_rsvpext.analysis.track.course import Route
from scapy_rsvpext.analysis.track.peering.routers import Evidence
from scapy_rsvpext.analysis.track.savings import Saving
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.protocol.routes import RecordedHop

FORMAT = 1
_MOST_SHOWN = 20
_URGENCY = {"failed": 0, "timed-out": 1, "pending": 2, "up": 3, "torn-down": 4}
_Row = TypeVar("_Row")


class OnDemand(Sequence[_Row]):
    """Rows that are built each time that they are read, and so take no memory."""

    def __init__(self, keys: Sequence[Any], build: Callable[[Any], _Row]) -> None:
        self._keys, self._build = keys, build

    def __len__(self) -> int:
        return len(self._keys)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._keys[index]
        return list(map(self._build, chosen)) if isinstance(index, slice) else self._build(chosen)

    def __iter__(self) -> Iterator[_Row]:
        return map(self._build, self._keys)


class StatusSummary(NamedTuple):
    """This is all that it takes to count, sort and group a session."""

    state: SessionState
    cause: Hashable
    #: Whether it is up after an outage.
    has_recovered: bool = False

    @property
    def urgency(self) -> int:
        return len(_URGENCY) if self.cause is None else _URGENCY[self.state]


@dataclass(frozen=True, slots=True)
class Finding:
    """One problem. ``frame``, ``time`` and ``text`` are those of the first of ``count`` times."""

    code: str
    severity: Severity
    text: str
    frame: int
    time: float
    src: str | None = None
    dst: str | None = None
    session: str | None = None
    count: int = 1
    #: What to check next.
    advice: str = ""
    #: The file that has the frame; None if there is only one.
    file: str | None = None


@dataclass(frozen=True, slots=True)
class TimelineEvent:
    """``kind`` is a state that begins here, or another of those that the manual lists."""

    kind: str
    frame: int
    time: float
    text: str
    node: str | None = None
    file: str | None = None
    #: For a move, the two routes, as in ``SessionReport.routers``.
    before: Route = ()
    after: Route = ()


@dataclass(frozen=True, slots=True)
class HopReport:
    """One link that a flow was seen on. ``refresh`` is "full", "id" or "redo"."""

    upstream: str
    downstream: str | None
    label: int | None
    bandwidth: float | None
    refresh: str | None
    active: bool


@dataclass(frozen=True, slots=True)
class ErrorReport:
    message: str
    node: str
    code: int
    value: int
    text: str
    frame: int
    count: int
    file: str | None = None


@dataclass(frozen=True, slots=True)
class BackupReport:
    """A "detour" or a "bypass" of an LSP, from the point of local repair ``plr``."""

    kind: str
    plr: str
    merge_point: str | None
    state: SessionState
    reason: str
    in_use: bool
    hops: list[HopReport]


@dataclass(frozen=True, slots=True)
class RepairReport:
    """Where and when fast reroute began. ``node`` is None if the capture does not show it."""

    node: str | None
    frame: int
    time: float
    active: bool
    file: str | None = None


@dataclass(frozen=True, slots=True)
class LeafReport:
    address: str
    state: SessionState
    reason: str


@dataclass(frozen=True, slots=True)
class _FlowReport:
    state: SessionState
    reason: str
    source: str | None
    lsp_id: int | None
    #: What the Path offers, and what is reserved.
    requested: float | None
    bandwidth: float | None
    style: str | None
    labels: list[int]
    explicit_route: list[str]
    recorded_route: list[str]
    protection: list[str]
    setup_time: float | None
    error: ErrorReport | None
    notes: list[str]
    #: The recorded route, router by router, from the head-end's side.
    route: tuple[RecordedHop, ...] = field(default=(), kw_only=True)
    backups: tuple[BackupReport, ...] = field(default=(), kw_only=True)
    repair: RepairReport | None = field(default=None, kw_only=True)
    leaf_states: tuple[LeafReport, ...] = field(default=(), kw_only=True)
    #: Whether it is not up, or is up with something that an operator should know.
    needs_attention: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, slots=True)
class SenderReport(_FlowReport):
    """One sender of a session: an LSP, a P2MP sub-group, or a source of IntServ traffic."""

    sender: str | None
    leaves: list[str]
    first_frame: int
    last_frame: int
    hops: list[HopReport]


@dataclass(frozen=True, slots=True)
class SessionReport(_FlowReport):
    """An RSVP session, with the outcome of its newest sender that is up, or else of its newest."""

    session: str
    name: str | None
    destination: str | None
    tunnel_id: int | None
    senders: list[SenderReport]
    #: Senders that ended long ago, and are not listed.
    earlier_senders: int
    ladder: Ladder | None
    timeline: tuple[TimelineEvent, ...] = ()
    #: Equal for sessions that need attention for one reason, and None if it needs none.
    cause: Hashable = field(default=None, repr=False)
    #: Its extended tunnel ID, if nothing else tells it from another session of the capture.
    told_apart_by: str | None = field(default=None, repr=False)
    #: Its present or last route, with one address for each router. None is an unknown stretch.
    routers: Route = ()
    setup_priority: int | None = None
    holding_priority: int | None = None
    #: The DS-TE class type (RFC 4124), if its Path has one.
    class_type: int | None = None
    path_mtu: int | None = None
    #: The other SESSIONs under which the tunnel has been signalled.
    other_sessions: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return session_title(self.name, self.session, self.told_apart_by)

    @property
    def concern(self) -> str:
        """Why it needs attention; nothing if it does not."""
        if not self.needs_attention:
            return ""
        return "; ".join(self.notes) if self.state is SessionState.UP else self.reason

    @property
    def urgency(self) -> int:
        """To sort by: 0 has failed, and 5 is up and well. A teardown is usually meant."""
        return _URGENCY[self.state] if self.needs_attention else len(_URGENCY)


@dataclass(frozen=True, slots=True)
class AckTimes:
    min: float
    mean: float
    max: float


@dataclass(frozen=True, slots=True)
class EpochReport:
    scheme: str
    epoch: int
    frame: int
    file: str | None = None


@dataclass(frozen=True, slots=True)
class DirectionReport:
    """What one neighbour sent the other."""

    src: str
    dst: str | None
    messages: dict[str, int]
    advertised: list[str]
    used: list[str]
    epochs: list[EpochReport]
    restarts: int
    #: How often its Hellos went unanswered for good, and how often it changed its instance.
    hello_losses: int
    hello_resets: int
    resynchronisations: int
    retransmissions: int
    fem_retransmissions: int
    acknowledged: int
    ack_time: AckTimes | None
    #: None when the capture lacks the other direction.
    never_acknowledged: int | None
    refreshed_by_id: int
    untraced_ids: int
    #: The other side's IDs that it did not know, and its errors that reject MESSAGE_ID.
    requested_ids: int
    rejected_ids: int
    exchanges: int
    broken_exchanges: int


@dataclass(frozen=True, slots=True)
class NeighborReport:
    """A pair of neighbours. The second address is None for Paths that nothing answered."""

    addresses: list[str | None]
    agreed: list[str]
    directions: list[DirectionReport]


@dataclass(frozen=True, slots=True)
class RouterReport:
    """The addresses of one router. ``name`` is the one that it was given, or else its node ID."""

    name: str
    addresses: list[str]
    evidence: list[Evidence]


@dataclass(frozen=True, slots=True)
class LinkReport:
    """What is reserved at the end, in one direction. In JSON the first key is "from"."""

    from_: str
    to: str
    lsps: int
    bandwidth: float


@dataclass(frozen=True, slots=True)
class HitReport:
    """What an incident did to one tunnel: "repaired", "moved", "interrupted" or "down".

    ``down`` is how long signalling shows it down; None if that lasts, or is not shown.
    ``before`` and ``after`` are its route then and the one on which it came back, where seen.
    """

    name: str | None
    session: str
    effect: str
    down: float | None
    before: Route = ()
    after: Route = ()


@dataclass(frozen=True, slots=True)
class IncidentEvidence:
    file: str | None
    frame: int
    time: float
    text: str


@dataclass(frozen=True, slots=True)
class IncidentReport:
    """One cause, and the tunnels that it hit. ``end`` is None while it lasts."""

    kind: str
    #: Each that fits, the likeliest first: a router's address, or those of a link's two ends.
    places: list[list[str]]
    start: float
    end: float | None
    #: For a preemption, the name of the LSP that won.
    cause: str | None
    lsps: list[HitReport]
    evidence: list[IncidentEvidence]
    #: What happened where, what became of the LSPs, and which capture would tell more.
    title: str = ""
    impact: str = ""
    advice: str = ""
    #: The earliest and the latest that it can have begun, if those are over a second apart.
    start_between: tuple[float, float] | None = None
    all_up_since: float | None = None
    #: When it began each time, if it came and went.
    flaps: tuple[float, ...] = ()
    #: For a drain, the names of the tunnels that stayed.
    stayed: Sequence[str] = ()
    #: It stays the same while a watch learns more of the incident.
    id: int = field(default=0, repr=False, compare=False)

    @property
    def is_failure(self) -> bool:
        return self.kind in ("link", "router", "restart")


@dataclass(frozen=True, slots=True)
class CaptureReport:
    name: str | None
    packets: int
    messages: int
    damaged: int
    start: float | None
    duration: float
    #: Whether all of the file could be read, and what was wrong if not.
    complete: bool
    notices: list[str]
    #: Whether it shows that messages were sent which it lacks.
    has_gaps: bool
    files: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, repr=False)
class Report:
    capture: CaptureReport
    sessions: Sequence[SessionReport]
    neighbors: Sequence[NeighborReport]
    problems: list[Finding]
    savings: list[Saving]
    #: Those with more than one address. Any other address is a router of its own.
    routers: Sequence[RouterReport] = field(default_factory=list)
    #: The extensions that any node has used, or any two have agreed on.
    extensions: frozenset[str] = field(default=frozenset(), repr=False)
    #: One for each session. The name is that of the release in which it first stood.
    standings: list[StatusSummary] | None = field(default=None, repr=False)
    links: Sequence[LinkReport] = ()
    #: In order of time.
    incidents: Sequence[IncidentReport] = ()

    def overview(self) -> list[StatusSummary]:
        """Each session's state and cause, without building its row."""
        return self.standings or [StatusSummary(s.state, s.cause) for s in self.sessions]

    def router_names(self) -> dict[str, str]:
        """By address, the name of its router, for those in ``routers``."""
        return {address: router.name for router in self.routers for address in router.addresses}

    def causes(self) -> list[list[SessionReport]]:
        """The sessions that need attention, by cause: the most urgent, then the largest, first."""
        groups: dict[Hashable, list[SessionReport]] = {}
        for session in self.sessions:
            if session.needs_attention:
                groups.setdefault(session.cause, []).append(session)
        return sorted(groups.values(), key=lambda group: (group[0].urgency, -len(group)))

    def all_up(self) -> bool:
        """Whether there are sessions, and all of them are up."""
        return {each.state for each in self.overview()} == {SessionState.UP}

    def to_dict(self) -> dict[str, Any]:
        """As ``--format json`` prints it. A float that is not finite is a string."""
        return {"format": FORMAT, **plain(self)}

    def json_pieces(self) -> Iterator[str]:
        """The text of ``--format json``, a row at a time, so that it need not be held whole."""
        return json_pieces({"format": FORMAT, **members(self)})

    def headline(self) -> str:
        states = [each.state for each in self.overview()]
        counts = ", ".join(f"{n:,} {state}" for state in SessionState if (n := states.count(state)))
        sessions = counted(len(states), "RSVP session") + (f": {counts}" if counts else "")
        recovered = sum(each.has_recovered for each in self.overview())
        parts = [sessions, *[f"{recovered:,} of those up had been down"] * bool(recovered)]
        parts += [counted(len(self.incidents), "incident")] * bool(self.incidents)
        # A failed LSP is no problem in the manual's sense, but "0 problems" would read as "well".
        if self.problems or not (self.incidents or recovered or set(states) - {SessionState.UP}):
            parts.append(counted(len(self.problems), "problem"))
        return "; ".join(parts)

    def __repr__(self) -> str:
        down = [s for s in self.sessions if s.state is not SessionState.UP]
        lines = [f"{s.title} is {s.state}: {s.reason}" for s in down[:_MOST_SHOWN]]
        return "\n  ".join([f"<Report of {self.headline()}>", *lines])
