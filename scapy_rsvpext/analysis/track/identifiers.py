"""This keeps what message IDs stand for (RFC 2961 §4 and §5, and the two drafts on refresh).

An ID has a meaning only with its scheme, the address of the node that made it, and its epoch.
"""

import math
from collections import Counter, deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from scapy_rsvpext.analysis.track.clock import Clock, Moment
from scapy_rsvpext.analysis.track.facts import ExchangeProgress, SentId
from scapy_rsvpext.analysis.track.peering.neighbors import Direction
from scapy_rsvpext.analysis.track.state import MODULUS, IdSpace, KnownId, State
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.protocol.message_ids import among

MAX_EPOCHS = 4
#: A message sent this shortly before the capture ends may yet be acknowledged.
_ACK_WAIT = 2.0
#: Copies closer than this are one packet seen twice.
SAME_PACKET = 0.01


class SentAgain(NamedTuple):
    first: SentId


class Stored(NamedTuple):
    number: int


class Part(NamedTuple):
    """The object belongs to an IDExchange sequence. ``is_open`` says that more parts may come."""

    progress: ExchangeProgress
    is_open: bool


class Receipt(NamedTuple):
    """The object acknowledges an IDExchange sequence, which the capture may lack."""

    list_id: int
    sequence: tuple[Moment, ExchangeProgress] | None


@dataclass(slots=True)
class Trace:
    """Where the IDs of one object lead."""

    owner: str
    #: The messages that they name, directly or through lists, and those lists.
    leaves: list[KnownId] = field(default_factory=list)
    lists: list[KnownId] = field(default_factory=list)
    untraced: IdSet = field(default_factory=IdSet)
    #: What the object does, if it names no message.
    role: SentAgain | Stored | Part | Receipt | None = None


class Identifiers:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        #: By address and scheme, the last few epochs, oldest first.
        self.spaces: dict[tuple[str, str], dict[int, IdSpace]] = {}
        self.restarts: dict[tuple[str, str], int] = {}
        #: When each node last sent something that could not be read and may have been a refresh.
        self.unread: dict[str, float] = {}

    def own(self, address: str, scheme: str, epoch: int) -> IdSpace:
        """The space that a node's own message names. A new epoch means a restart."""
        epochs = self.spaces.setdefault((address, scheme), {})
        space = epochs.get(epoch)
        if space is None:
            if epochs:
                self.restarts[address, scheme] = self.restarts.get((address, scheme), 0) + 1
            if len(epochs) >= MAX_EPOCHS:
                for entry in epochs.pop(next(iter(epochs))).entries.values():
                    entry.settle()
            space = epochs[epoch] = IdSpace(scheme, epoch, self.clock.now)
        return space

    def find(self, address: str, scheme: str, epoch: int) -> IdSpace | None:
        return self.spaces.get((address, scheme), {}).get(epoch)

    def latest(self, address: str, scheme: str) -> IdSpace | None:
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

    def note_untraced(self, space: IdSpace | None, ids: IdSet, *, refresh: bool) -> None:
        """An ID made after the capture began, whose message is not in it, shows a gap."""
        if space is None or not ids:
            return
        low, high = ids.ranges[0][0], ids.ranges[-1][1]
        if refresh:
            space.untraced.append((low, high, self.clock.now.time))
        elif space.floor is not None and any(space.is_older(space.floor, n) for n in (low, high)):
            self.clock.missed += 1

    def unseen_refresh(self, state: State) -> float:
        """When the state may last have been refreshed under an ID that the capture cannot trace.

        That would be a later ID than its own, for a changed message or for a list.
        """
        latest = self.unread.get(state.sender, -math.inf)
        entry = state.entry
        for scheme in MODULUS if self.spaces else ():
            if space := self.latest(state.sender, scheme):
                for low, high, time in space.untraced:
                    if (
                        entry is None
                        or entry.space is not space
                        or any(space.is_older(entry.number, number) for number in (low, high))
                    ):
                        latest = max(latest, time)
        return latest

    def entries(self) -> Iterator[KnownId]:
        for epochs in self.spaces.values():
            for space in epochs.values():
                yield from space.entries.values()

    def overdue(self) -> Counter[Direction]:
        """Count the IDs that are still known, and have waited too long for their Acks."""
        sent_by = self.clock.now.time - _ACK_WAIT
        waiting = (e for e in self.entries() if e.wants_ack and not e.acknowledged)
        return Counter(entry.direction.real for entry in waiting if entry.at.time < sent_by)

    def expire(self, before: float, in_use: Collection[str | None]) -> None:
        """Forget the IDs that have long named nothing, and all of nodes that are gone."""
        self.spaces = {key: epochs for key, epochs in self.spaces.items() if key[0] in in_use}
        self.restarts = {key: count for key, count in self.restarts.items() if key[0] in in_use}
        self.unread = {src: time for src, time in self.unread.items() if src in in_use}
        for epochs in self.spaces.values():
            for space in epochs.values():
                for number in [n for n in space.spent if space.entries[n].sent < before]:
                    space.forget(number)
