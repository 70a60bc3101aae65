"""This finds what a capture's refreshes would cost under each scheme, by encoding them.

Each state is refreshed as often as the capture shows, once a period from when it first appears.
Where REDO's heartbeats kept it alive, the refreshes that they made unnecessary count too.
All that one node refreshes at one neighbour in one period is sent together.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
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

MTU = 1500
SCHEMES = ("classic", "bundle", "srefresh", "plain", "compressed", "hierarchical", "redo")
#: H in seconds (Mathy et al. §5.5), and a heartbeat without notices.
_HEARTBEAT_PERIOD = 2.0
_HEARTBEAT_SIZE = HEADER_SIZE + layers.RSVPHeartbeatState.layout().fixed_size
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


#: It gives the refreshes of a state that heartbeats have stood for since it was last sent.
_Unsent = Callable[[State], int]


class Savings:
    def __init__(self) -> None:
        self._refreshes = 0
        self._packets: Counter[str] = Counter()
        self._bytes: Counter[str] = Counter()
        self._captured = (0.0, 0.0)
        #: For each pair of neighbours, from when to when either refreshes state at the other.
        self._spans: dict[tuple[str, ...], tuple[float, float]] = {}

    def captured(self, size: int, share: float) -> None:
        """Count a packet of which this share is refreshes. A heartbeat is all refresh."""
        self._captured = self._captured[0] + share, self._captured[1] + size * share

    def add(self, states: Iterable[State], unsent: _Unsent = lambda state: 0) -> None:
        groups: dict[tuple[str, str, float], dict[State, int]] = {}
        for state in states:
            if refreshes := state.refreshes + state.marks.more_refreshes + unsent(state):
                key = (state.sender, state.receiver or "", state.period)
                groups.setdefault(key, {})[state] = refreshes
        for (sender, receiver, period), group in groups.items():
            self._add_neighbor(group, sender, period)
            pair = tuple(sorted((sender, receiver)))
            times = [t for s in group for t in (s.first.time, s.last.time + unsent(s) * period)]
            times += self._spans.get(pair, ())
            self._spans[pair] = min(times), max(times)

    def _add_neighbor(self, states: dict[State, int], sender: str, period: float) -> None:
        """Periods in which the same states are refreshed cost the same, and are encoded once."""
        header, start = header_size(sender), min(state.first.time for state in states)
        room = MTU - header - HEADER_SIZE
        changes: dict[int, list[int]] = {}
        messages: dict[int, bytes] = {}
        for number, state in _numbered(states):
            kind = layers.RSVPPath if state.is_path else layers.RSVPResv
            message = messages[number] = assemble(kind, [state.body[: 0xFFFF - HEADER_SIZE]])
            refreshes = states[state]
            self._refreshes += refreshes
            self._book("classic", [message], header_size(sender, state.is_path), refreshes)
            first = int((state.first.time - start) / period)
            for edge in (first, first + refreshes):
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

    def result(self, states: Iterable[State], unsent: _Unsent = lambda state: 0) -> list[Saving]:
        """Give the costs with these states added, and leave the totals as they are."""
        whole = deepcopy(self)
        whole.add(states, unsent)
        whole.expire(())
        return whole._rows()

    def expire(self, in_use: Collection[str]) -> None:
        """Count the heartbeats of the pairs that are gone, and forget those."""
        for pair in [pair for pair in self._spans if not all(end in in_use for end in pair)]:
            start, end = self._spans.pop(pair)
            beats = 2 * round((end - start) / _HEARTBEAT_PERIOD)
            self._packets["redo"] += beats
            self._bytes["redo"] += beats * (header_size(pair[1]) + _HEARTBEAT_SIZE)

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


def _numbered(states: Iterable[State]) -> Iterator[tuple[int, State]]:
    """Give each state under the ID that it has, or else under the next that is free."""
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
        """Give the messages of the first period with these IDs, and of each later one."""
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
