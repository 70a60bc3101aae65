"""The state that a node keeps: RFC 2209's state blocks, and the messages that it keeps alive.

Objects are kept as their bytes and decoded again when needed, which is what keeps a session small.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.node.timers import Timer
from scapy_rsvpext.protocol.identity import destination_of, is_p2mp, source_of

__all__: list[str] = []


class Priority(NamedTuple):
    """As in RFC 3181: a higher number wins."""

    preemption: int = 0
    defending: int = 0


LOWEST = Priority()


class MessageIdScheme(Protocol):
    """What one scheme of message IDs asks of another, when it takes state over from it."""

    def withdrawn(self, sent: "SentState") -> None: ...

    def unindex(self, state: "SoftState") -> None: ...


@dataclass(slots=True, eq=False)
class Neighbor:
    """An adjacent RSVP node, or the next hop that routing names."""

    address: str
    #: Our address towards it.
    local: str
    #: The logical interface handle in our Paths to it.
    lih: int
    heard: float
    #: Dictionaries serve as sets that keep their order, so that a run is repeatable.
    sent: dict["SentState", None] = field(default_factory=dict)
    held: dict["SoftState", None] = field(default_factory=dict)
    #: Whether anything has come from this address.
    spoken: bool = False
    #: The same node under the address that it answers from, if that is another.
    speaker: "Neighbor | None" = None
    #: Whether what it addresses to us crosses a router without RSVP.
    behind_cloud: bool = False
    #: The latest times that it took to answer, by the destination that the answer came from.
    round_trips: dict[str, list[float]] = field(default_factory=dict)
    #: RFC 8370: the long R that is agreed for acknowledged state, and whether flow control is.
    long_period: float | None = None
    flow_control: bool = False
    #: Whether it stands for all the nodes on a multi-access link; ``address`` is then our own.
    shared: bool = False
    #: Whether it has ever been a branch of a tree.
    in_tree: bool = False

    @property
    def in_use(self) -> bool:
        return bool(self.sent or self.held)

    def reaches(self, neighbor: "Neighbor") -> bool:
        """Say whether what is sent on this link goes to ``neighbor``."""
        return neighbor in (self, self.speaker) or self.address == neighbor.local


@dataclass(slots=True, eq=False)
class SoftState:
    """Soft state that a neighbour keeps alive here. ``neighbor`` is ``None`` if it is our own.

    Only the fields without a default are keyword-only: a keyword's default is slow to fill in.
    """

    neighbor: Neighbor | None = field(kw_only=True)
    lih: int = 0
    lifetime: float = 0.0
    #: Infinity while REDO holds the state, and for our own.
    expires: float = 0.0
    timer: Timer | None = None
    #: The mechanism whose message ID names it, and that epoch and ID as one number.
    scheme: "MessageIdScheme | None" = None
    message_key: int = 0
    #: The last refresh came without that ID, so its sender may have given the ID up.
    unnamed: bool = False
    #: The REDO serial of the message that last set it.
    serial: int = 0
    removed: bool = False

    @property
    def pinned(self) -> bool:
        return self.expires == math.inf

    def refresh(self, now: float) -> None:
        if self.expires != math.inf:
            self.expires = now + self.lifetime


@dataclass(slots=True, eq=False)
class PathState(SoftState):
    session: "SessionEntry" = field(kw_only=True)
    sender: bytes = field(kw_only=True)
    #: The objects as received, less SESSION, RSVP_HOP, TIME_VALUES and what is for one hop only.
    body: bytes = b""
    #: The bytes a second in its TSPEC.
    requested: int = 0
    ttl: int = 255
    #: Whether a router without RSVP lies between the previous hop and here.
    behind_cloud: bool = False
    #: When the last whole Path came.
    heard: float = -math.inf
    next_hop: Neighbor | None = None
    downstream: "SentState | None" = None
    #: The next hop before a local repair, until the new one answers.
    retired: Neighbor | None = None
    #: Until when the old route of a local repair may still hold the flow's state.
    repair_ends: float = -math.inf
    #: Whether multicast routing no longer expects the flow from this previous hop.
    off_tree: bool = False
    wants_label: bool = False
    label: int | None = None
    #: 0 for no RECORD_ROUTE, 1 for addresses, 2 for labels too.
    recording: int = 0
    #: From SESSION_ATTRIBUTE.
    priority: Priority | None = None
    #: At the receiver, the FLOWSPEC that the network has cut the flow down to (RFC 4495).
    granted: bytes = b""
    #: At the sender, the bandwidth last reported as up.
    up: float | None = None
    #: A hash of the last Path from each previous hop that this state has taken over from.
    earlier: dict[Neighbor, int] | None = None
    #: For a backup, the sender whose reservation it shares (RFC 4090 §7.1).
    merged_into: bytes = b""
    #: FEM: a PathAck stood in for the Resv.
    acknowledged: bool = False

    def links(self) -> Collection[Neighbor]:
        """Give the outgoing links, each named by its next hop."""
        return (self.next_hop,) if self.next_hop else ()

    def sent_paths(self) -> Collection["SentState"]:
        return (self.downstream,) if self.downstream else ()

    def sent_on(self, link: Neighbor | None) -> "SentState | None":
        """Give the Path that a reservation on ``link`` depends on."""
        return self.downstream

    def link_of(self, sent: "SentState") -> Neighbor:
        return self.next_hop or sent.neighbor

    def destination_on(self, link: Neighbor) -> str:
        return self.session.destination

    def reaches_by(self, link: Neighbor | None) -> bool:
        """Say whether the sender's data leaves by a link; for ``None``, whether it ends here."""
        return link is self.next_hop or (link is not None and link is self.retired)

    def ends_at(self, local: Collection[str]) -> bool:
        return self.session.destination in local


@dataclass(slots=True, eq=False)
class Branch:
    sent: "SentState"
    #: For the IP header: the group, or the first of the leaves.
    destination: str
    #: Once routing has dropped it, the timer that ends it at the latest.
    timer: Timer | None = None


@dataclass(slots=True, eq=False, kw_only=True)
class TreePath(PathState):
    """A multicast or P2MP sender. Its branches stand in for ``next_hop`` and ``downstream``."""

    branches: dict[Neighbor, Branch] = field(default_factory=dict)
    #: The branches that routing has dropped and that keep their reservations for now, of which
    #: ``retired`` is one; and the new branches that must answer before those are torn down.
    old_branches: dict[Neighbor, Branch] = field(default_factory=dict)
    awaited: tuple[Neighbor, ...] = ()
    #: The group if it is joined here, or the leaves that are this node.
    ends: tuple[str, ...] = ()
    #: The leaves that have been reported as out of reach.
    failed: tuple[str, ...] = ()

    def links(self) -> Collection[Neighbor]:
        return self.branches.keys()

    def sent_paths(self) -> Collection["SentState"]:
        return [branch.sent for branch in self.branches.values()]

    def sent_on(self, link: Neighbor | None) -> "SentState | None":
        return self.branches[link].sent if link in self.branches else None

    def link_of(self, sent: "SentState") -> Neighbor:
        return next(link for link, branch in self.branches.items() if branch.sent is sent)

    def destination_on(self, link: Neighbor) -> str:
        return (self.branches.get(link) or self.old_branches[link]).destination

    def reaches_by(self, link: Neighbor | None) -> bool:
        return link in self.branches or link in self.old_branches if link else bool(self.ends)

    def ends_at(self, local: Collection[str]) -> bool:
        return bool(self.ends)

    def link_to(self, neighbor: Neighbor, named: Neighbor | None) -> Neighbor | None:
        """Find a neighbour's branch. ``named`` is the one whose handle it has returned."""
        for link in named, neighbor:
            if link and self.reaches_by(link):
                return link
        links = (*self.branches, *self.old_branches)
        return next((link for link in links if link.reaches(neighbor)), None)


@dataclass(slots=True, eq=False)
class ResvState(SoftState):
    """One next hop's reservation for one sender, or for all of them in the WF style."""

    session: "SessionEntry" = field(kw_only=True)
    #: Empty in the WF style.
    sender: bytes = field(kw_only=True)
    #: The outgoing link, named by its next hop.
    link: Neighbor | None = field(kw_only=True)
    #: A hash of what was asked for, to tell a refresh from a change.
    asked: int = 0
    flowspec: bytes = b""
    bandwidth: int = 0
    priority: Priority = LOWEST
    #: POLICY_DATA, MULTI_INSTANCE and unknown objects, to be passed upstream.
    extras: bytes = b""
    label: int | None = None
    record_route: bytes = b""
    scope: tuple[str, ...] | None = None
    confirm: bytes = b""
    #: Whether less is reserved than was asked for.
    trimmed: bool = False
    #: Whether it has been told that it merges with an unequal request (RFC 3181 §6).
    heterogeneous: bool = False


@dataclass(slots=True, eq=False, kw_only=True)
class TreeResv(ResvState):
    """A reservation for a sub-group of a P2MP LSP."""

    #: As in ``Filter``.
    leaves: tuple[tuple[str, bytes], ...] = ()


class Suppression:
    """Why a sent state needs no periodic refresh of its own: bits, in ``SentState.suppressed``.

    They are tested for each message, and an ``IntFlag``'s operators are many times slower.
    """

    ID = 1
    FEM = 2
    REDO = 4
    RESTART = 8


@dataclass(slots=True, eq=False)
class SentState:
    """A Path or Resv that we keep alive at a neighbour."""

    kind: type[RSVP]
    neighbor: Neighbor
    session: "SessionEntry"
    #: The senders that it is about; one, for a Path.
    paths: tuple[PathState, ...]
    lih: int
    #: The objects after TIME_VALUES.
    body: bytes = b""
    #: The STYLE in a Resv's body.
    style: int = 0
    #: RESV_CONFIRM, which goes with the trigger and not with refreshes.
    once: bytes = b""
    timer: Timer | None = None
    suppressed: int = 0
    #: The body has a change that waits for the next refresh.
    stale: bool = False
    urgent: bool = False
    withdrawn: bool = False
    #: The mechanism that gave it a message ID, that ID, and the IDs that it replaces.
    scheme: "MessageIdScheme | None" = None
    message_id: int | None = None
    old_ids: tuple[int, ...] = ()


@dataclass(slots=True, eq=False)
class SessionEntry:
    #: The SESSION object.
    key: bytes
    paths: dict[bytes, PathState] = field(default_factory=dict)
    #: Path state from other previous hops that is kept beside the one in use (Mathy et al. §5.4.1).
    standby: tuple[PathState, ...] = ()
    resvs: tuple[ResvState, ...] = ()
    style: int = 0
    #: Our Resv messages.
    upstream: tuple[SentState, ...] = ()
    #: (link, defending priority, bytes a second), as admission control counts them.
    admitted: tuple[tuple[Neighbor, int, int], ...] = ()
    #: Blockade state (RFC 2205 §3.5): sender, or previous hop for WF, to bandwidth and expiry.
    blockades: dict[bytes | Neighbor | None, tuple[int, float]] | None = None
    #: A P2MP tunnel has leaves instead, so for one this is empty.
    destination: str = field(init=False)
    is_p2mp: bool = field(init=False)

    def __post_init__(self) -> None:
        self.destination = destination_of(self.key)
        self.is_p2mp = is_p2mp(self.key)

    def all_paths(self) -> Iterator[PathState]:
        yield from self.paths.values()
        yield from self.standby

    def path_from(self, sender: bytes, neighbor: Neighbor | None) -> PathState | None:
        path = self.paths.get(sender)
        if path.neighbor is neighbor if path else not self.standby:
            return path
        return next(
            (p for p in self.standby if p.sender == sender and p.neighbor is neighbor), None
        )

    def resv_from(self, sender: bytes, neighbor: Neighbor | None) -> ResvState | None:
        for resv in self.resvs:
            if resv.sender == sender and resv.neighbor is neighbor:
                return resv
        return None

    def resvs_for(self, path: PathState) -> list[ResvState]:
        """Give the reservations that select a sender."""
        resvs = []
        for resv in self.resvs:
            if resv.sender == path.sender if resv.sender else self._wildcard(resv, path):
                resvs.append(resv)
        return resvs

    def paths_for(self, resv: ResvState) -> list[PathState]:
        """Give the senders that a reservation selects."""
        if resv.sender:
            return [self.paths[resv.sender]] if resv.sender in self.paths else []
        return [path for path in self.paths.values() if self._wildcard(resv, path)]

    @staticmethod
    def _wildcard(resv: ResvState, path: PathState) -> bool:
        if resv.sender or not path.reaches_by(resv.link):
            return False
        return resv.scope is None or source_of(path.sender) in resv.scope
