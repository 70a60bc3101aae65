"""This follows the messages that carry IDs: acknowledgments, summary refreshes and requests."""

from collections.abc import Callable

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.causes import SessionState, Teardown, Unknown
from scapy_rsvpext.analysis.track.facts import ListReplaced, RefreshedEarly, StillUnknown
from scapy_rsvpext.analysis.track.identifiers import (
    SAME_PACKET,
    Identifiers,
    Part,
    Receipt,
    SentAgain,
    Stored,
    Trace,
)
from scapy_rsvpext.analysis.track.peering.neighbors import ANSWERS, Direction
from scapy_rsvpext.analysis.track.procedures.exchanges import Exchanges
from scapy_rsvpext.analysis.track.procedures.signalling import Signalling
from scapy_rsvpext.analysis.track.state import (
    DRAFT,
    RFC,
    Ending,
    Hop,
    KnownId,
    Members,
    State,
    TrackedFlow,
    ids_of,
)
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.rfc2961 import ACK_DESIRED, RECOVERY_PATH
from scapy_rsvpext.layers.scalability import LAST
from scapy_rsvpext.protocol.contents import exactly
from scapy_rsvpext.protocol.lifetimes import lifetime, refresh_period_of
from scapy_rsvpext.protocol.message_ids import carried_ids

#: After this many requests for a message, the answer has not just been lost.
_IGNORED = 3


class Delivery:
    def __init__(self, ids: Identifiers, signalling: Signalling) -> None:
        self.ids, self.signalling = ids, signalling
        self.clock, self.emit = signalling.clock, signalling.emit
        self.neighbors = signalling.neighbors
        self.exchanges = Exchanges(self.clock, self.emit)
        #: Given the IDs of an Srefresh, it answers which of them it has used (RFC 8796).
        self.on_refresh: Callable[[Direction, int, IdSet], IdSet] | None = None
        #: Told of a flow whose state has been ended by its ID.
        self.on_end: Callable[[TrackedFlow], None] = lambda flow: None
        #: Told where each object's IDs lead.
        self.on_trace: Callable[[Message, Object, Direction, Trace], None] | None = None

    def _tell(self, message: Message, item: Object, direction: Direction, trace: Trace) -> None:
        if self.on_trace:
            self.on_trace(message, item, direction, trace)

    # A message's own ID

    def introduce(self, message: Message, direction: Direction, hop: Hop | None) -> KnownId | None:
        if own := exactly(message, layers.RSVPMessageId):
            scheme, wants_ack = RFC, bool(own["flags"] & ACK_DESIRED)
        elif message.kind not in ANSWERS and (own := exactly(message, layers.RSVPDraftMessageId)):
            scheme, wants_ack = DRAFT, True
        else:
            return None
        now, number, period = self.clock.now, own["message_id"], refresh_period_of(message)
        space = self.ids.own(direction.src, scheme, own["epoch"])
        members = None
        if message.kind is layers.RSVPSrefresh and wants_ack and not _is_recovery(message):
            members = tuple((o["epoch"], carried_ids(o)) for o in _lists(message))
            direction.use("hierarchical")
        direction.use("message-id")
        entry = space.entries.get(number)
        if entry and entry.members and members and not _same(entry.members, members):
            self._replace_list(entry, members, direction)
            entry = None
        if entry is None or entry.title != message.title or not _same_flow(entry, hop):
            entry = KnownId(space, number, message.title, now, direction, hop, now.time, wants_ack)
            entry.members, entry.period, entry.refreshed = members, period, now.time
            space.add(entry)
            if wants_ack and space.floor is None:
                space.floor = number
        elif now.time - entry.sent > SAME_PACKET:
            if wants_ack and not entry.requested and now.time - entry.sent < period / 2:
                direction.counts.retransmissions += 1
                entry.retransmitted = True
            entry.sent, entry.requested = now.time, 0
        if self.on_trace and (entry.at is not now or members):
            role = Stored(number) if entry.at is now else SentAgain(entry.sent_id)
            self._tell(message, own, direction, Trace(direction.src, role=role))
        return entry

    def _replace_list(self, old: KnownId, members: Members, direction: Direction) -> None:
        now = self.clock.now
        if now.time - old.refreshed <= lifetime(old.period):
            before, after = ids_of(old.members), ids_of(members)
            self.emit(ListReplaced(now, direction.place, old.sent_id, before, after))

    # The IDs that a message names

    def follow(self, message: Message, direction: Direction) -> None:
        kind = message.kind
        if message.get(layers.RSVPMessageIdAck):
            for item in message.all(layers.RSVPMessageIdAck):
                if "epoch" in item.values:
                    is_ack = item.kind is layers.RSVPMessageIdAck
                    self._answer(message, item, direction, RFC, is_ack)
        if kind is layers.RSVPSrefresh:
            for item in _lists(message):
                epoch, ids = item["epoch"], carried_ids(item)
                if item["flags"] & RECOVERY_PATH:
                    # RFC 5063 §5.3.1: the IDs of Paths that the receiver sent before its restart.
                    trace = self.ids.trace(direction.dst or "", RFC, epoch, ids, deep=False)
                else:
                    if self.on_refresh and (used := self.on_refresh(direction, epoch, ids)):
                        direction.counts.refreshed_by_id += len(used)
                        ids -= used
                    trace = self._refresh(direction, RFC, epoch, ids)
                self._tell(message, item, direction, trace)
        elif kind is layers.RSVPIDExchange:
            self._exchange(message, direction)
        elif kind in (*ANSWERS, layers.RSVPCompactRefresh, layers.RSVPInvalidateID):
            for item in message.objects:
                if "epoch" in item.values and item.class_num in _draft_classes():
                    self._draft_object(message, item, direction)

    def _draft_object(self, message: Message, item: Object, direction: Direction) -> None:
        kind = message.kind
        if item.kind is layers.RSVPListId:
            self._exchange_acknowledged(message, item, direction)
        elif kind in ANSWERS:
            self._answer(message, item, direction, DRAFT, kind is layers.RSVPDraftAck)
        elif "ids" not in item.values:
            return
        elif kind is layers.RSVPCompactRefresh:
            trace = self._refresh(direction, DRAFT, item["epoch"], item["ids"])
            self._tell(message, item, direction, trace)
        else:
            now = self.clock.now
            trace = self.ids.trace(direction.src, DRAFT, item["epoch"], item["ids"], deep=False)
            self._tell(message, item, direction, trace)
            cause = Teardown(message.title, direction.src, now)
            for state in [state for entry in trace.leaves for state in entry.states]:
                self._end(state, Ending(SessionState.TORN_DOWN, now, cause))

    def _answer(
        self, message: Message, item: Object, direction: Direction, scheme: str, is_ack: bool
    ) -> None:
        """An Ack, a NACK or a MessageRequest names IDs of the node that it is sent to."""
        ids, epoch, now = carried_ids(item), item["epoch"], self.clock.now
        if item.kind is layers.RSVPMessageIdNack and item["flags"] & RECOVERY_PATH:
            # RFC 5063 §5.3.2: its sender's own IDs, of Paths that it has lost.
            trace = self.ids.trace(direction.src, scheme, epoch, ids, deep=False)
            return self._tell(message, item, direction, trace)
        owner = direction.dst or self._owner(direction.src, scheme, epoch)
        space = self.ids.find(owner, scheme, epoch)
        if space is None and item.kind is layers.RSVPMessageIdNack:
            space = self.ids.latest(owner, scheme)  # Some routers put their own epoch in a NACK.
        trace = self.ids.trace(owner, scheme, space.epoch if space else epoch, ids, deep=False)
        if is_ack:
            self.ids.note_untraced(space, trace.untraced, refresh=False)
        else:
            direction.counts.requested += len(ids)
        for entry in (*trace.leaves, *trace.lists):
            self._pair(entry, direction.src)
            if not is_ack:
                entry.requested, entry.tolerated = entry.requested + 1, 0
                self._check_requests(entry, direction)
            elif not entry.acknowledged:
                entry.acknowledged = True
                entry.direction.real.acknowledged_after(max(now.time - entry.at.time, 0.0))
        if self.on_trace:
            if trace.lists:
                trace = self.ids.trace(owner, scheme, trace.lists[0].space.epoch, ids, deep=True)
            self._tell(message, item, direction, trace)

    def _check_requests(self, entry: KnownId, back: Direction) -> None:
        """A node that keeps asking for a message has no state for it (RFC 2961 §5.4)."""
        now = self.clock.now
        if entry.requested < _IGNORED or now.time - entry.sent < entry.period:
            return
        for state in entry.states:
            self.emit(StillUnknown(now, state.place, state.hop.flow.lsp, entry.sent_id))
            cause = Unknown(state.title, state.sender, back.src, now)
            self._end(state, Ending(SessionState.FAILED, now, cause))

    def _end(self, state: State, ending: Ending) -> None:
        state.end(ending)
        self.on_end(state.hop.flow)

    def _owner(self, src: str, scheme: str, epoch: int) -> str:
        """An Ack that rides on a Path goes to a neighbour that only its epoch can tell."""
        peers = [dst for one, dst in self.neighbors.directions if one == src and dst]
        peers += [one for one, dst in self.neighbors.directions if dst == src]
        return next((peer for peer in peers if self.ids.find(peer, scheme, epoch)), "")

    def _pair(self, entry: KnownId, neighbor: str | None) -> None:
        hop = entry.hop
        if neighbor and hop and hop.downstream is None and entry.direction.src == hop.upstream:
            self.signalling.locator.pair(hop, neighbor)

    def _refresh(self, direction: Direction, scheme: str, epoch: int, ids: IdSet) -> Trace:
        space, now = self.ids.own(direction.src, scheme, epoch), self.clock.now
        trace = self.ids.trace(direction.src, scheme, epoch, ids, deep=True)
        self.ids.note_untraced(space, trace.untraced, refresh=True)
        direction.counts.untraced += len(trace.untraced)
        signalling, refresh = self.signalling, self.signalling.lifetimes.refresh
        for entry in trace.lists:
            entry.refreshed = now.time
            entry.space.lists.move_to_end(entry.number)
        for entry in trace.leaves:
            for state in entry.states:
                refresh(state, whole=False)
                if state.hop.flow.refusal and not state.is_path:
                    signalling.retried(state, changed=False, whole=False)
            if entry.states:
                entry.states[0].refreshes += 1
                if entry.direction.real.dst is None:
                    self._pair(entry, direction.dst)
        direction.counts.refreshed_by_id += len(trace.leaves)
        # A stored list is processed as it arrives, and so may be reached from itself.
        early = [
            entry
            for entry in (*trace.leaves, *trace.lists)
            if entry.wants_ack and not entry.acknowledged and entry.at is not now
        ]
        if early:
            self._unacknowledged(direction, early)
        return trace

    def _unacknowledged(self, direction: Direction, entries: list[KnownId]) -> None:
        first, space = entries[0], entries[0].space
        if self.clock.gap(first.at, first.at.time, first.sent, first.period):
            return
        first.tolerated += 1
        ids = IdSet([entry.number for entry in entries])
        about = first.sent_id, first.retransmitted, (space.scheme, space.epoch)
        self.emit(RefreshedEarly(self.clock.now, direction.place, ids, *about))

    # Strong refresh

    def _exchange(self, message: Message, direction: Direction) -> None:
        name, place = exactly(message, layers.RSVPListId), exactly(message, layers.RSVPSequence)
        listed = message.get(layers.RSVPListDescriptor)
        if not (name and place and listed and "ids" in listed.values):
            return
        epoch, is_last = listed["epoch"], bool(place["flags"] & LAST)
        self.ids.own(direction.src, DRAFT, epoch)
        sequence, whole = self.exchanges.add(
            direction, name["epoch"], name["list_id"], place["sequence"], is_last, listed["ids"]
        )
        if whole is not None:
            self._refresh(direction, DRAFT, epoch, whole)
        elif self.neighbors.reverse(direction) is None:
            # No Ack will tell whether the neighbour got the parts that the capture lacks.
            self.ids.unread[direction.src] = self.clock.now.time if sequence.gaps() else 0.0
        if self.on_trace:
            role = Part(sequence.progress(), not (sequence.complete or is_last))
            self._tell(message, name, direction, Trace(direction.src, role=role))
            trace = self.ids.trace(direction.src, DRAFT, epoch, listed["ids"], deep=False)
            self._tell(message, listed, direction, trace)

    def _exchange_acknowledged(self, message: Message, item: Object, direction: Direction) -> None:
        back = self.neighbors.reverse(direction)
        sequence = self.exchanges.find(back, item["epoch"], item["list_id"])
        role = Receipt(item["list_id"], (sequence.at, sequence.progress()) if sequence else None)
        if sequence:
            sequence.acknowledged = True
        if back and not (sequence and sequence.complete):
            # The neighbour had all of it, so it is the capture that lacks parts.
            self.clock.missed += self.clock.age(self.clock.now.time) > 1
            self.ids.unread[back.src] = self.clock.now.time
        self._tell(message, item, direction, Trace(direction.dst or "", role=role))


def _draft_classes() -> tuple[int, int]:
    return layers.RSVPDraftMessageId.key[0], layers.RSVPListDescriptor.key[0]


def _lists(message: Message) -> list[Object]:
    return [item for item in message.all(layers.RSVPMessageIdList) if "epoch" in item.values]


def _is_recovery(message: Message) -> bool:
    return any(item["flags"] & RECOVERY_PATH for item in _lists(message))


def _same(one: Members, other: Members) -> bool:
    """The same IDs, however they are spread over objects."""

    def joined(members: Members) -> dict[int, IdSet]:
        by_epoch: dict[int, list[IdSet]] = {}
        for epoch, ids in members:
            by_epoch.setdefault(epoch, []).append(ids)
        return {epoch: IdSet(parts) for epoch, parts in by_epoch.items()}

    return one == other or joined(one) == joined(other)


def _same_flow(entry: KnownId, hop: Hop | None) -> bool:
    """After a wrap, an ID may be given to another message."""
    if entry.hop is None or hop is None:
        return entry.hop is hop
    return entry.hop.flow.session is hop.flow.session
