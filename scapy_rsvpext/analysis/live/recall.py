"""A summary refresh holds only IDs, which mean nothing without the messages that first had them.

Routers may not send those again for months. So they are put aside when the tracker forgets state
that had only timed out, as all does while a mirror port is unplugged, and they can be taken from an
earlier capture. One is given to the tracker when a refresh names its ID, and not before, so no LSP
is shown that the wire does not bear out.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.state import DRAFT, RFC, IdSpace, Members, State, Tunnel
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.taps import Tap
from scapy_rsvpext.codec.wire import Message, Object, assemble, parse_shared
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.rfc2961 import ACK_DESIRED, REFRESH_REDUCTION
from scapy_rsvpext.protocol.identity import destination_of
from scapy_rsvpext.protocol.message_ids import among

#: So many messages may be put aside, or as many as the tracker has had IDs at once.
_LEAST_ROOM = 4096
#: What was learnt beyond that has so many seconds in which to be named.
_PATIENCE = 7200.0
#: A Send_TTL from which nothing is concluded, where the true one is not known.
_SOME_TTL = 1
_LONGEST_BODY = 65_400
#: The address that made an ID, its scheme and its epoch.
_Space = tuple[str, str, int]


class Named(NamedTuple):
    """This is a Path, a Resv or a stored list with its ID, and when and where it was last seen."""

    time: float
    tap: Tap | None
    space: _Space
    number: int
    kind: type[layers.RSVP]
    dst: str
    body: bytes
    send_ttl: int = _SOME_TTL

    @property
    def fits_in_packet(self) -> bool:
        return len(self.body) <= _LONGEST_BODY and (":" in self.space[0]) == (":" in self.dst)

    def datagram(self) -> Datagram:
        """Build it again, with no INTEGRITY and no Acks."""
        src, scheme, epoch = self.space
        values = {"epoch": epoch, "message_id": self.number}
        if scheme == DRAFT:
            head, flags = layers.RSVPDraftMessageId.encode(values), 0
        else:
            values["flags"] = ACK_DESIRED if self.kind is layers.RSVPSrefresh else 0
            head, flags = layers.RSVPMessageId.encode(values), REFRESH_REDUCTION
        payload = assemble(self.kind, [head, self.body], flags, self.send_ttl)
        return Datagram(src, self.dst, payload, self.send_ttl, self.kind is layers.RSVPPath)


class Recall:
    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._by_space: dict[_Space, dict[int, Named]] = {}
        self._oldest_first: dict[tuple[_Space, int], None] = {}
        self._due = deque[Named]()
        #: The most that are kept aside.
        self.room: float = _LEAST_ROOM
        self._trim_from = math.inf

    def learn(self, messages: Iterable[Named]) -> None:
        for each in messages:
            if each.fits_in_packet:
                self._by_space.setdefault(each.space, {})[each.number] = each
                self._oldest_first[each.space, each.number] = None

    def known(self) -> list[Named]:
        """Give all that have an ID, whether tracked or put aside, in order of time."""
        found = [each for space in self._by_space.values() for each in space.values()]
        found += (each for each in _messages(self._tracker.states()) if each.fits_in_packet)
        return sorted([*found, *self.lists()], key=lambda each: each.time)

    def lists(self, sent_by: float = math.inf) -> Iterator[Named]:
        """Give the tracker's stored lists, each dated by its last refresh."""
        for epochs in self._tracker.ids.spaces.values():
            for space in epochs.values():
                yield from (each for each in _lists(space, sent_by) if each.fits_in_packet)

    def count_room(self) -> None:
        """Call this before the tracker forgets anything."""
        spaces = (each for epochs in self._tracker.ids.spaces.values() for each in epochs.values())
        self.room = max(self.room, sum(len(each.entries) - len(each.spent) for each in spaces))

    def put_aside(self, tunnels: list[Tunnel], now: float) -> None:
        """Take the tunnels that the tracker has just forgotten."""
        flows = (flow for tunnel in tunnels for flow in tunnel.flows())
        states = [state for flow in flows for state in flow.states() if not state.ended]
        self.learn(_messages(states))
        for space in dict.fromkeys(state.newest[0] for state in states if state.newest):
            self.learn(_lists(space))
        self._trim_from = min(self._trim_from, now + _PATIENCE)
        if now >= self._trim_from and len(self._oldest_first) > self.room:
            for key in list(islice(self._oldest_first, len(self._oldest_first) - int(self.room))):
                self._take(*key)

    def look_up(self, message: Message, item: Object, owner: str, ids: IdSet) -> IdSet:
        """Take the untraced IDs of a summary refresh, and give those that are still unknown."""
        space = owner, RFC if message.kind is layers.RSVPSrefresh else DRAFT, item["epoch"]
        found = among(ids, self._by_space.get(space, {}))
        self._due.extend(self._take(space, number) for number in found)
        return ids - IdSet(found) if found else ids

    def next_due(self) -> Named | None:
        return self._due.popleft() if self._due else None

    def track(self, named: Named, refresh: Captured, tap: Tap | None) -> None:
        """Have the tracker see a message at the moment of the refresh that has named it."""
        new = named.datagram()
        head = refresh.frame, refresh.time, new.src, new.dst, new.ttl, new.router_alert
        self._tracker.see(Captured(*head, new.payload, 0), parse_shared(new.payload), tap)
        space = self._tracker.ids.find(*named.space)
        if space and (entry := space.entries.get(named.number)):
            # It is no new message, so neither an Ack nor a first Resv is due.
            entry.wants_ack = False
            if entry.hop and named.kind is layers.RSVPPath:
                entry.hop.fresh = False

    def _take(self, space: _Space, number: int) -> Named:
        del self._oldest_first[space, number]
        named = self._by_space[space].pop(number)
        if not self._by_space[space]:
            del self._by_space[space]
        return named


def _messages(states: Iterable[State]) -> Iterator[Named]:
    spaces: dict[_Space, _Space] = {}
    for state in states:
        if state.newest and state.body and not state.ended:
            (space, number), hop = state.newest, state.hop
            key = state.sender, space.scheme, space.epoch
            head = state.sent, state.last.source, spaces.setdefault(key, key), number
            if state.is_path:
                dst = (hop.tunnelled and hop.towards) or destination_of(hop.flow.session.wire)
                yield Named(*head, layers.RSVPPath, dst or hop.upstream, state.body, hop.send_ttl)
            else:
                yield Named(*head, layers.RSVPResv, hop.upstream, state.body)


def _lists(space: IdSpace, sent_by: float = math.inf) -> Iterator[Named]:
    for entry in (space.entries[number] for number in space.lists):
        src, dst = entry.direction.src, entry.direction.real.dst
        if dst and entry.members and entry.sent <= sent_by:
            key = src, space.scheme, space.epoch
            head = entry.refreshed, entry.at.source, key, entry.number
            yield Named(*head, layers.RSVPSrefresh, dst, _list_body(entry.period, entry.members))


def _list_body(period: float, members: Members) -> bytes:
    lists = (layers.RSVPMessageIdList.encode({"epoch": e, "ids": ids}) for e, ids in members)
    return layers.RSVPTimeValues.encode({"refresh_period": round(period * 1000)}) + b"".join(lists)
