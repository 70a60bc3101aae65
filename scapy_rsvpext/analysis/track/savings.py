"""This finds what a capture's refreshes would cost under each scheme, by encoding them.

Each state is refreshed as often as the capture shows, once a period from when it first appears.
All that one node refreshes at one neighbour in one period is sent together.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.state import State
from scapy_rsvpext.codec.framing import HEADER_SIZE
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import header_size
from scapy_rsvpext.ids import MAX_ID, IdSet
from scapy_rsvpext.layers.rfc2961 import ACK_DESIRED
from scapy_rsvpext.protocol.splitting import list_objects, plain_parts

__all__ = ["Saving"]

MTU = 1500
SCHEMES = ("classic", "bundle", "srefresh", "plain", "compressed", "hierarchical")
_LISTS = {
    "srefresh": (layers.RSVPSrefresh, layers.RSVPMessageIdList),
    "plain": (layers.RSVPCompactRefresh, layers.RSVPListDescriptor),
    "compressed": (layers.RSVPCompactRefresh, layers.RSVPCompressedList),
}


@dataclass(frozen=True, slots=True)
class Saving:
    """IP packets and their bytes. ``saved`` is the share of the classic bytes that is spared."""

    scheme: str
    refreshes: int
    packets: int
    bytes: int
    saved: float


class Savings:
    def __init__(self) -> None:
        self._refreshes = 0
        self._packets: Counter[str] = Counter()
        self._bytes: Counter[str] = Counter()
        self._captured = (0.0, 0.0)

    def captured(self, size: int, share: float) -> None:
        """A packet of which this share is refreshes."""
        self._captured = self._captured[0] + share, self._captured[1] + size * share

    def add(self, states: Iterable[State]) -> None:
        groups: dict[tuple[str, str | None, float], list[State]] = {}
        for state in states:
            if state.refreshes:
                groups.setdefault((state.sender, state.receiver, state.period), []).append(state)
        for (sender, _, period), group in groups.items():
            self._add_neighbor(group, sender, period)

    def _add_neighbor(self, states: list[State], sender: str, period: float) -> None:
        """Periods in which the same states are refreshed cost the same, and are encoded once."""
        header, start = header_size(sender), min(state.first.time for state in states)
        room = MTU - header - HEADER_SIZE
        changes: dict[int, list[int]] = {}
        messages: dict[int, bytes] = {}
        for number, state in _numbered(states):
            kind = layers.RSVPPath if state.is_path else layers.RSVPResv
            message = messages[number] = assemble(kind, [state.body[: 0xFFFF - HEADER_SIZE]])
            self._refreshes += state.refreshes
            self._book("classic", [message], header_size(sender, state.is_path), state.refreshes)
            first = int((state.first.time - start) / period)
            for edge in (first, first + state.refreshes):
                changes.setdefault(edge, []).append(number)
        alive: set[int] = set()
        tree = _Hierarchy(room)
        for edge, following in pairwise(sorted(changes)):
            alive.symmetric_difference_update(changes[edge])
            periods, numbers = following - edge, sorted(alive)
            ids = IdSet(numbers)
            self._book("bundle", _bundles([messages[n] for n in numbers], room), header, periods)
            for scheme, (message_kind, list_kind) in _LISTS.items():
                self._book(scheme, _listing(message_kind, list_kind, ids, room), header, periods)
            first_period, later = tree.refresh(alive)
            self._book("hierarchical", first_period, header, 1)
            self._book("hierarchical", later, header, periods - 1)

    def _book(self, scheme: str, messages: Iterable[bytes], header: int, times: int) -> None:
        for message in messages:
            self._packets[scheme] += times
            self._bytes[scheme] += times * (header + len(message))

    def result(self, states: Iterable[State]) -> list[Saving]:
        """Give the costs with these states added, and leave the totals as they are."""
        whole = deepcopy(self)
        whole.add(states)
        return whole._rows()

    def _rows(self) -> list[Saving]:
        if not self._refreshes:
            return []
        rows = [("captured", round(self._captured[0]), round(self._captured[1]))]
        rows += [(scheme, self._packets[scheme], self._bytes[scheme]) for scheme in SCHEMES]
        classic = self._bytes["classic"]
        return [
            Saving(scheme, self._refreshes, packets, size, round(1 - size / classic, 4))
            for scheme, packets, size in rows
        ]


def _numbered(states: list[State]) -> Iterator[tuple[int, State]]:
    """Each state under the ID that it has, or else under the next that is free."""
    taken: dict[int, State] = {}
    rest = []
    for state in sorted(states, key=lambda each: each.first):
        if not state.newest or taken.setdefault(state.newest[1] & MAX_ID, state) is not state:
            rest.append(state)
    yield from taken.items()
    yield from zip((n for n in count(1) if n not in taken), rest, strict=False)


def _listing(message: Any, kind: Any, ids: IdSet, room: int) -> list[bytes]:
    return [assemble(message, [part]) for part in list_objects(kind, ids, room, epoch=1)]


def _bundles(messages: list[bytes], room: int) -> Iterator[bytes]:
    groups: list[list[bytes]] = []
    size = room
    for message in messages:
        if size + len(message) > room:
            groups.append([])
            size = 0
        groups[-1].append(message)
        size += len(message)
    return (assemble(layers.RSVPBundle, group) if group[1:] else group[0] for group in groups)


class _Hierarchy:
    """Two levels (hierarchical draft §3). A list is sent and acknowledged when it changes."""

    def __init__(self, room: int) -> None:
        self.room = room
        self.lists: list[list[int]] = []
        self.head = layers.RSVPMessageId.encode({"flags": ACK_DESIRED})
        self.head += layers.RSVPTimeValues.encode({})

    def refresh(self, alive: set[int]) -> tuple[list[bytes], list[bytes]]:
        """The messages of the first period with these IDs, and of each later one."""
        srefresh, kind = layers.RSVPSrefresh, layers.RSVPMessageIdList
        if len(alive) <= 1:
            plain = _listing(srefresh, kind, IdSet(alive), self.room)
            return plain, plain
        size = (self.room - len(self.head) - len(kind.encode({}))) // 4
        kept = [ids for ids in self.lists if alive.issuperset(ids)]
        if sum(map(len, kept)) < len(alive):
            kept = [ids for ids in kept if len(ids) == size]
        new = list(plain_parts(IdSet(alive.difference(*kept)), size))
        self.lists = kept + new
        ack = assemble(layers.RSVPAck, [layers.RSVPMessageIdAck.encode({})])
        first = [assemble(srefresh, [self.head, kind.encode({"ids": ids})]) for ids in new]
        first += [ack] * len(new) + _listing(srefresh, kind, IdSet(range(len(kept))), self.room)
        return first, _listing(srefresh, kind, IdSet(range(len(self.lists))), self.room)
