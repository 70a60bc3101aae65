"""What message IDs stand for (RFC 2961 §4 and §5, the scalability and hierarchical drafts).

An ID has a meaning only with its scheme, the address of the node that made it, and its epoch.
"""

import math
from collections import OrderedDict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from scapy_rsvpext.analysis.findings import Moment, Timeline
from scapy_rsvpext.analysis.neighbors import Direction
from scapy_rsvpext.analysis.state import Hop, State
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD, lifetime
from scapy_rsvpext.protocol.message_ids import DRAFT_MODULUS, RFC_MODULUS, among, is_older

__all__: list[str] = []

RFC, DRAFT = "RFC 2961", "draft"
MODULUS = {RFC: RFC_MODULUS, DRAFT: DRAFT_MODULUS}
#: IDs that name no state any more are kept for late Acks: this many, and one for each that does.
SPARE_IDS = 512
MAX_EPOCHS = 4
#: The ranges of IDs in one node's stored lists: this many, and a few for each of its states.
_SPARE_RANGES = 100_000
#: A message sent this shortly before the capture ends may yet be acknowledged.
_ACK_WAIT = 2.0
#: Copies closer than this are one packet seen twice.
SAME_PACKET = 0.01

Members = tuple[tuple[int, IdSet], ...]


@dataclass(slots=True, eq=False)
class Entry:
    """One message ID, and the message that introduced it."""

    space: "Space"
    number: int
    title: str
    at: Moment
    way: Direction
    hop: Hop | None
    sent: float
    wants_ack: bool = False
    acknowledged: bool = False
    retransmitted: bool = False
    #: The neighbour has said that it does not know the ID.
    requested: bool = False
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
    def weight(self) -> int:
        return sum(len(ids.ranges) + 16 for _, ids in self.members or ())

    def settle(self) -> None:
        """No Ack will come any more."""
        if self.wants_ack and not self.acknowledged:
            self.way.real.counts["unacknowledged"] += 1
            self.wants_ack = False


@dataclass(slots=True, eq=False)
class Space:
    """The IDs of one node in one scheme and epoch."""

    scheme: str
    epoch: int
    at: Moment
    entries: dict[int, Entry] = field(default_factory=dict)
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

    def add(self, entry: Entry) -> None:
        self.drop(entry.number)
        self.most_held = max(self.most_held, len(self.entries) - len(self.spent) - len(self.lists))
        self.entries[entry.number] = entry
        (self.spent if entry.members is None else self.lists)[entry.number] = None
        self.weight += entry.weight
        while len(self.spent) > SPARE_IDS + self.most_held:
            self._forget(next(iter(self.spent)))
        while self.lists:
            stalest = self.entries[next(iter(self.lists))]
            lapsed = entry.sent - stalest.refreshed > 4 * lifetime(stalest.period)
            if not lapsed and self.weight <= _SPARE_RANGES + 4 * self.most_held:
                break
            self._forget(stalest.number)

    def _forget(self, number: int) -> None:
        self.drop(number)
        if self.floor is not None and self.is_older(self.floor, number):
            self.floor = number

    def drop(self, number: int) -> None:
        if entry := self.entries.pop(number, None):
            entry.settle()
            self.weight -= entry.weight
            self.spent.pop(number, None)
            self.lists.pop(number, None)


@dataclass(slots=True)
class Trace:
    """Where the IDs of one object lead."""

    owner: str
    #: The messages that they name, directly or through lists, and those lists.
    leaves: list[Entry] = field(default_factory=list)
    lists: list[Entry] = field(default_factory=list)
    untraced: IdSet = field(default_factory=IdSet)
    #: What else there is to say.
    remark: str | None = None


class Identifiers:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        #: By address and scheme, the last few epochs, oldest first.
        self.spaces: dict[tuple[str, str], dict[int, Space]] = {}
        self.restarts: dict[tuple[str, str], int] = {}
        #: When each node last sent something that could not be read and may have been a refresh.
        self.unread: dict[str, float] = {}

    def own(self, address: str, scheme: str, epoch: int) -> Space:
        """The space that a node's own message names. A new epoch means a restart."""
        epochs = self.spaces.setdefault((address, scheme), {})
        space = epochs.get(epoch)
        if space is None:
            if epochs:
                self.restarts[address, scheme] = self.restarts.get((address, scheme), 0) + 1
            if len(epochs) >= MAX_EPOCHS:
                for entry in epochs.pop(next(iter(epochs))).entries.values():
                    entry.settle()
            space = epochs[epoch] = Space(scheme, epoch, self.timeline.now)
        return space

    def find(self, address: str, scheme: str, epoch: int) -> Space | None:
        return self.spaces.get((address, scheme), {}).get(epoch)

    def latest(self, address: str, scheme: str) -> Space | None:
        return next(reversed(self.spaces.get((address, scheme), {}).values()), None)

    def trace(self, address: str, scheme: str, epoch: int, ids: IdSet, *, deep: bool) -> Trace:
        """No list is opened twice, so one that names itself or an ancestor does no harm."""
        trace, waiting, seen = Trace(address), deque([(epoch, ids)]), set()
        unknown: list[tuple[int, int]] = []
        while waiting:
            epoch, ids = waiting.popleft()
            space = self.find(address, scheme, epoch)
            entries = space.entries if space else {}
            known = among(ids, entries)
            if len(known) < len(ids):
                unknown += (ids - IdSet(known)).ranges
            for number in known:
                entry = entries[number]
                if entry not in seen:
                    seen.add(entry)
                    (trace.leaves if entry.members is None else trace.lists).append(entry)
                    if deep and entry.members:
                        waiting += entry.members
        if unknown:
            trace.untraced = IdSet(unknown)
        return trace

    def note_untraced(self, space: Space | None, ids: IdSet, *, refresh: bool) -> None:
        """An ID made after the capture began, whose message is not in it, shows a gap."""
        if space is None or not ids:
            return
        low, high = ids.ranges[0][0], ids.ranges[-1][1]
        if refresh:
            space.untraced.append((low, high, self.timeline.now.time))
        elif space.floor is not None and any(space.is_older(space.floor, n) for n in (low, high)):
            self.timeline.missed += 1

    def unseen_refresh(self, state: State) -> float:
        """When the state may last have been refreshed under an ID that the capture cannot trace.

        That would be a later ID than its own, for a changed message or for a list.
        """
        latest = self.unread.get(state.sender, -math.inf)
        entry = state.entry
        for scheme in MODULUS:
            if space := self.latest(state.sender, scheme):
                for low, high, time in space.untraced:
                    if (
                        entry is None
                        or entry.space is not space
                        or any(space.is_older(entry.number, number) for number in (low, high))
                    ):
                        latest = max(latest, time)
        return latest

    def entries(self) -> Iterator[Entry]:
        for epochs in self.spaces.values():
            for space in epochs.values():
                yield from space.entries.values()

    def finish(self) -> None:
        for entry in self.entries():
            if self.timeline.now.time - entry.at.time > _ACK_WAIT:
                entry.settle()
