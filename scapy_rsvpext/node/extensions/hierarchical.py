"""Hierarchical summary refresh (draft-swallow-rsvp-hierarchical-refresh-00 §3 and §4).

An Srefresh that carries a MESSAGE_ID is stored, and a later Srefresh names it by that ID.
"""

from array import array
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from scapy_rsvpext.layers.messages import RSVPSrefresh
from scapy_rsvpext.layers.rfc2961 import ACK_DESIRED, LIST_HEADER, RSVPMessageId, RSVPMessageIdList
from scapy_rsvpext.node.events import Cause
from scapy_rsvpext.node.extensions.multicast_lists import (
    Channel,
    channel_lists,
    channels_of,
    entry_size,
    listed,
)
from scapy_rsvpext.node.extensions.neighbor_ids import NeighborIds
from scapy_rsvpext.node.extensions.refresh_reduction import RefreshReduction
from scapy_rsvpext.node.mechanism import Arrival, Outgoing
from scapy_rsvpext.node.state import Neighbor, SoftState
from scapy_rsvpext.protocol.building import time_values_object
from scapy_rsvpext.protocol.contents import exactly
from scapy_rsvpext.protocol.lifetimes import refresh_period_of
from scapy_rsvpext.protocol.message_ids import among, message_key

__all__: list[str] = []

#: What all neighbours together may have stored here. A list costs its IDs and this overhead.
MAX_STORED_IDS = 4_000_000
_LIST_COST, _CHANNEL_COST = 64, 32
#: MESSAGE_ID, TIME_VALUES and the list's own header.
_LIST_OVERHEAD = 12 + 8 + 8
#: The extension has no flag. A neighbour that lacks it NACKs our lists period after period.
_NACKED_PERIODS = 2


@dataclass(slots=True, eq=False, kw_only=True)
class _StoredList(SoftState):
    """A neighbour has stored this list here."""

    keys: "array[int]"
    channels: dict[int, Channel]

    def cost(self) -> int:
        return len(self.keys) + _CHANNEL_COST * len(self.channels) + _LIST_COST


@dataclass(slots=True, eq=False)
class _SentList:
    """This node has sent this list."""

    ids: list[int]
    message_id: int
    #: Those of its IDs that go in a MCAST_LIST.
    channels: dict[int, Channel]
    acknowledged: bool = False


@dataclass(slots=True)
class _Tree:
    #: Level 0 lists states, level 1 lists those lists, and so on.
    levels: list[list[_SentList]] = field(default_factory=list)
    by_id: dict[int, _SentList] = field(default_factory=dict)
    nacked: bool = False
    nacked_periods: int = 0
    retry_at: float = 0.0


@dataclass(eq=False)
class HierarchicalRefresh(RefreshReduction):
    def __post_init__(self) -> None:
        super().__post_init__()
        self._trees: dict[Neighbor, _Tree] = {}
        self._stored = 0
        self._lists: dict[Neighbor, dict[SoftState, None]] = {}

    # Receiving

    def srefresh(self, arrival: Arrival) -> None:
        peer, own = self.peer(arrival.neighbor), exactly(arrival.message, RSVPMessageId)
        named, channels = listed(arrival)
        keys = array("Q", named)
        if own and own["flags"] & ACK_DESIRED:
            key = message_key(own["epoch"], own["message_id"])
            if self._store(
                arrival, key, _StoredList(neighbor=peer.neighbor, keys=keys, channels=channels)
            ):
                keys = array("Q", [key])
            else:
                # It still refreshes. Left without an Ack, its sender goes on sending it whole.
                self.log.drop(arrival, "limit", "no room to store another list")
        found = dict(channels)
        self.refresh_listed(peer, self._unfold(peer, keys, found), found)

    def _store(self, arrival: Arrival, key: int, stored: _StoredList) -> bool:
        for state in self.peer(arrival.neighbor).states.get(key, ()):
            if isinstance(state, _StoredList):
                self.cleanup.remove(state, Cause.REPLACED)
        if self._stored + stored.cost() > MAX_STORED_IDS:
            return False
        self._stored += stored.cost()
        self.cleanup.hold(stored, refresh_period_of(arrival.message, self.config.refresh_period))
        self.index(stored, key)
        self._lists.setdefault(arrival.neighbor, {})[stored] = None
        return True

    def forgot(self, state: SoftState, cause: Cause) -> None:
        super().forgot(state, cause)
        neighbor = state.neighbor
        if neighbor is None or neighbor not in self._lists:
            return
        lists = self._lists[neighbor]
        if isinstance(state, _StoredList):
            self._stored -= state.cost()
            del lists[state]
        elif len(lists) == len(neighbor.held):
            # A list has no teardown, and with RI-RSVP it would outlive its states by hours.
            for stored in list(lists):
                self.cleanup.remove(stored, Cause.EMPTY_LIST)

    @staticmethod
    def _unfold(
        peer: NeighborIds, keys: "array[int]", channels: dict[int, Channel]
    ) -> Iterator[int]:
        """Give the IDs and all beneath them. None is taken twice, so a loop does no harm.

        The channels of a stored list are added to ``channels`` before its IDs come.
        """
        waiting, seen = [keys], set()
        while waiting:
            for key in waiting.pop():
                if key in seen:
                    continue
                seen.add(key)
                yield key
                for state in peer.states.get(key, ()):
                    if type(state) is _StoredList:
                        waiting.append(state.keys)
                        channels |= state.channels

    # Sending

    def summarize(self, peer: NeighborIds, ids: list[int]) -> bool:
        if peer.neighbor.shared:
            # One Ack would not show that every next hop has stored a list.
            return super().summarize(peer, ids)
        tree = self._trees.setdefault(peer.neighbor, _Tree())
        tree.nacked_periods = tree.nacked_periods + 1 if tree.nacked else 0
        tree.nacked = False
        if tree.nacked_periods >= _NACKED_PERIODS:
            self.log.note(peer.neighbor, "no hierarchical refresh: it does not keep our lists")
            tree.retry_at = self.clock.now + self.config.retry_interval
        room = self.outbox.room(peer.neighbor)
        channels = channels_of(ids, self.by_id) if peer.neighbor.in_tree else {}
        old, tree.levels, tree.by_id = tree.levels, [], {}
        # One level always pays; another only when the top would not fit one message.
        while self.clock.now >= tree.retry_at and len(ids) > (
            (room - 8) // 4 if tree.levels else 1
        ):
            level = len(tree.levels)
            lists = self._regroup(old[level] if level < len(old) else [], ids, room, channels)
            channels = {}  # A higher level names only lists.
            tree.levels.append(lists)
            tree.by_id |= {each.message_id: each for each in lists}
            ids = sorted(each.message_id for each in lists if each.acknowledged)
            for each in lists:
                if not each.acknowledged:
                    self._send(peer, each)
        return super().summarize(peer, ids)

    def _regroup(
        self, lists: list[_SentList], ids: list[int], room: int, channels: dict[int, Channel]
    ) -> list[_SentList]:
        """Keep the lists that are unchanged. Any other gets a new, higher, ID."""
        size, unplaced, kept = (room - _LIST_OVERHEAD) // 4, set(ids), []
        if channels:
            widest = entry_size(next(iter(channels.values())).group)
            size = (room - _LIST_OVERHEAD - LIST_HEADER) // widest
        for each in lists:
            if unplaced.issuperset(each.ids):
                unplaced.difference_update(each.ids)
                kept.append(each)
            else:
                self.stop_retransmitting(each.message_id)
        # Fill up a short list rather than add another, or churn would leave ever more of them.
        if (
            unplaced
            and kept
            and len(shortest := min(kept, key=lambda each: len(each.ids)).ids) < size
        ):
            kept = [each for each in kept if each.ids is not shortest]
            unplaced.update(shortest)
        rest = sorted(unplaced)
        for at in range(0, len(rest), size):
            part = rest[at : at + size]
            theirs = {n: channels[n] for n in part if n in channels} if channels else {}
            kept.append(_SentList(part, self.new_id(), theirs))
        return kept

    def _send(self, peer: NeighborIds, sent: _SentList) -> None:
        body = time_values_object(self.period(peer))
        if plain := [n for n in sent.ids if n not in sent.channels]:
            body += RSVPMessageIdList.encode({"epoch": self.epoch, "ids": plain})
        body += b"".join(channel_lists(sent.channels, self.epoch, self.outbox.room(peer.neighbor)))
        outgoing = Outgoing(RSVPSrefresh, peer.neighbor, body)
        self.send_reliably(outgoing, sent.message_id)
        self.outbox.send(outgoing)

    def acknowledged(self, peer: NeighborIds, ids: Collection[int]) -> None:
        super().acknowledged(peer, ids)
        if tree := self._trees.get(peer.neighbor):
            for message_id in among(ids, tree.by_id):
                tree.by_id[message_id].acknowledged = True

    def nacked(self, peer: NeighborIds, message_id: int) -> None:
        tree = self._trees.get(peer.neighbor)
        sent = tree.by_id.get(message_id) if tree else None
        if tree is None or sent is None:
            return super().nacked(peer, message_id)
        if sent.acknowledged:
            tree.nacked, sent.acknowledged = True, False
            self._send(peer, sent)

    def forget(self, neighbor: Neighbor) -> None:
        self._trees.pop(neighbor, None)
        self._lists.pop(neighbor, None)
        super().forget(neighbor)
