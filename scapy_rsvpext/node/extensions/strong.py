"""Strong refresh (scalability draft §8): the whole list at once, so that omissions show too."""

from collections.abc import Callable
from dataclasses import dataclass, field

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.messages import RSVPDraftAck, RSVPIDExchange, RSVPMessageRequest
from scapy_rsvpext.layers.scalability import LAST, RSVPListDescriptor, RSVPListId, RSVPSequence
from scapy_rsvpext.node.extensions.neighbor_ids import NeighborIds
from scapy_rsvpext.node.extensions.scalability import STRONG, Scalability
from scapy_rsvpext.node.mechanism import Arrival, Outgoing
from scapy_rsvpext.node.state import Neighbor
from scapy_rsvpext.node.timers import Timer
from scapy_rsvpext.protocol.contents import exactly
from scapy_rsvpext.protocol.splitting import exchange_bodies

__all__: list[str] = []

#: Unfinished sequences: how many of one neighbour, how many parts of one, and how many ranges
#: of IDs in all of them together.
MAX_OPEN, MAX_PARTS, MAX_RANGES = 4, 4096, 1_000_000
REASSEMBLY_TIME = 10.0


@dataclass(slots=True, eq=False)
class _Incoming:
    neighbor: Neighbor
    name: tuple[int, int]
    parts: dict[int, IdSet] = field(default_factory=dict)
    last: int | None = None
    ranges: int = 0
    words: int = 0
    timer: Timer | None = None


@dataclass(slots=True)
class _SentSequence:
    """Our sequence that waits for its Ack."""

    peer: NeighborIds
    ids: list[int]
    interval: float
    tries: int = 0
    list_ids: list[int] = field(default_factory=list)
    timer: Timer | None = None


class StrongRefresh(Scalability):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.hop_objects += (RSVPListId, RSVPSequence)
        self._next_list_id = 1
        self._exchanges: dict[Neighbor, _SentSequence] = {}
        #: The neighbours whose last list from us was not empty.
        self._listing: set[Neighbor] = set()
        self._incoming: dict[Neighbor, dict[tuple[int, int], _Incoming]] = {}
        self._completed: dict[Neighbor, tuple[int, int]] = {}
        self._ranges = 0

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {**super().handlers(), RSVPIDExchange: self._id_exchange}

    def forget(self, neighbor: Neighbor) -> None:
        self._stop(neighbor)
        self._completed.pop(neighbor, None)
        self._listing.discard(neighbor)
        super().forget(neighbor)

    # Sending

    def summarize(self, peer: NeighborIds, ids: list[int]) -> bool:
        """After the last ID has gone one empty list follows, in case its teardown was lost."""
        if not self.agreed(peer) & STRONG:
            return super().summarize(peer, ids)
        if ids or peer.neighbor in self._listing:
            self._stop(peer.neighbor)
            self._exchanges[peer.neighbor] = _SentSequence(
                peer, ids, self.config.retransmit_interval
            )
            self._transmit(self._exchanges[peer.neighbor])
        (self._listing.add if ids else self._listing.discard)(peer.neighbor)
        return bool(ids)

    def _transmit(self, exchange: _SentSequence) -> None:
        peer = exchange.peer
        ids = [message_id for message_id in exchange.ids if message_id in peer.acknowledged]
        if exchange.tries >= self.config.retry_limit or not self.agreed(peer) & STRONG:
            # One lost part voids a sequence, so under heavy loss only weak refresh keeps state.
            self._stop(peer.neighbor)
            if self.agreed(peer):
                super().summarize(peer, ids)
            return
        list_id, self._next_list_id = self._next_list_id, (self._next_list_id + 1) % self.modulus
        exchange.list_ids.append(list_id)
        room = self.outbox.room(peer.neighbor)
        for objects in exchange_bodies(
            self.list_kind(peer), IdSet(ids), room, list_id, epoch=self.epoch, flags=self.flags
        ):
            self.outbox.send(Outgoing(RSVPIDExchange, peer.neighbor, b"".join(objects)))
        exchange.timer = self.clock.after(exchange.interval, self._transmit, exchange)
        exchange.tries += 1
        exchange.interval *= 1 + self.config.retransmit_backoff

    def _stop(self, neighbor: Neighbor) -> None:
        if exchange := self._exchanges.pop(neighbor, None):
            self.clock.cancel(exchange.timer)

    def ack(self, arrival: Arrival) -> None:
        name, exchange = exactly(arrival.message, RSVPListId), self._exchanges.get(arrival.neighbor)
        if (
            name
            and exchange
            and name["epoch"] == self.epoch
            and name["list_id"] in exchange.list_ids
        ):
            self._stop(arrival.neighbor)
        super().ack(arrival)

    # Receiving

    def _id_exchange(self, arrival: Arrival) -> None:
        neighbor, message = arrival.neighbor, arrival.message
        list_id = exactly(arrival.message, RSVPListId)
        if list_id is None:
            return self.log.drop(arrival, "malformed", "no LIST_ID")
        if not self.agreed(self.peer(neighbor)) & STRONG:
            return self.log.drop(arrival, "unsupported", "its sender does not set the Strong flag")
        name = (list_id["epoch"], list_id["list_id"])
        done = self._completed.get(neighbor)
        if done == name:
            return
        position, listed = (message.by_class[k.key[0]] for k in (RSVPSequence, RSVPListDescriptor))
        number, ids = position["sequence"], listed["ids"]
        sequence = self._open(neighbor, name)
        if number in sequence.parts:
            return
        if number >= MAX_PARTS or self._ranges + len(ids.ranges) >= MAX_RANGES:
            self._close(sequence)
            return self.log.drop(arrival, "limit", "the sequence is too long")
        sequence.parts[number] = ids
        sequence.words += len(listed.wire) // 4
        sequence.ranges += len(ids.ranges) + 1
        self._ranges += len(ids.ranges) + 1
        if position["flags"] & LAST:
            sequence.last = number
        last, parts = sequence.last, sequence.parts
        if last is not None and len(parts) > last and all(n in parts for n in range(last + 1)):
            self._match(sequence, last)

    def _open(self, neighbor: Neighbor, name: tuple[int, int]) -> _Incoming:
        sequences = self._incoming.get(neighbor, {})
        if name not in sequences:
            if len(sequences) >= MAX_OPEN:
                self._close(next(iter(sequences.values())))
            sequences[name] = _Incoming(neighbor, name)
            sequences[name].timer = self.clock.after(REASSEMBLY_TIME, self._close, sequences[name])
            self._incoming[neighbor] = sequences
        return sequences[name]

    def _close(self, sequence: _Incoming) -> None:
        self.clock.cancel(sequence.timer)
        self._ranges -= sequence.ranges
        sequences = self._incoming[sequence.neighbor]
        del sequences[sequence.name]
        if not sequences:
            del self._incoming[sequence.neighbor]

    def _match(self, sequence: _Incoming, last: int) -> None:
        """§8.1: acknowledge the sequence, and ask for what only one of us has."""
        peer, (epoch, list_id) = self.peer(sequence.neighbor), sequence.name
        self._close(sequence)
        self._completed[peer.neighbor] = sequence.name
        values = {"flags": self.agreed(peer), "epoch": epoch, "list_id": list_id}
        self.outbox.send(Outgoing(RSVPDraftAck, peer.neighbor, RSVPListId.encode(values)))
        ids = IdSet([span for part in range(last + 1) for span in sequence.parts[part].ranges])
        unknown = self.refresh_known(peer, ids, epoch)
        # State that REDO holds is left out of lists on purpose.
        unlisted = [
            key & 0xFFFFFFFF
            for key, states in peer.states.items()
            if key >> 32 == epoch and key & 0xFFFFFFFF not in ids and not states[0].pinned
        ]
        wanted = unknown | IdSet(unlisted)
        self.answer(RSVPMessageRequest, peer, wanted, epoch, sequence.words + len(unlisted))
