"""The scalability draft's base extensions: negotiation (§11), Acks (§6) and weak refresh (§7)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.messages import (
    RSVPCompactRefresh,
    RSVPDraftAck,
    RSVPDraftBundle,
    RSVPIDExchange,
    RSVPInvalidateID,
    RSVPMessageRequest,
    RSVPPath,
    RSVPResv,
)
from scapy_rsvpext.layers.scalability import (
    DraftFlag,
    RSVPCompressedList,
    RSVPDraftMessageId,
    RSVPListDescriptor,
)
from scapy_rsvpext.node.config import Feature
from scapy_rsvpext.node.events import Cause
from scapy_rsvpext.node.extensions.identifiers import IdScheme
from scapy_rsvpext.node.extensions.neighbor_ids import AGREED, PLAIN, UNKNOWN, NeighborIds
from scapy_rsvpext.node.mechanism import STATE_MESSAGES, Arrival, Bundling, Outgoing
from scapy_rsvpext.node.state import Neighbor, PathState, Suppression
from scapy_rsvpext.notation.addresses import is_multicast
from scapy_rsvpext.protocol.message_ids import DRAFT_MODULUS, among, message_key
from scapy_rsvpext.protocol.splitting import list_objects

__all__: list[str] = []

BASE, COMPRESSED, STRONG, ORDER, URGENT = (
    DraftFlag[name].value for name in ("BASE", "COMPRESSED", "STRONG", "ORDER", "URGENT")
)
_FLAGS = {
    Feature.BASE: BASE,
    Feature.COMPRESSED: COMPRESSED,
    Feature.STRONG: STRONG,
    Feature.ORDER: ORDER,
}
#: An uncompressed answer names at most this many IDs more than its question had words.
SPARE_IDS = 256
#: The messages whose lists hold their receiver's IDs.
_ECHOES = (RSVPDraftAck, RSVPMessageRequest)


def _should_have_id(arrival: Arrival) -> bool:
    """A Path for a group may be for a whole link, and then has no ID whatever its sender runs."""
    kind = arrival.message.kind
    return kind is RSVPResv or (kind is RSVPPath and not is_multicast(arrival.destination))


@dataclass(eq=False)
class Scalability(IdScheme):
    title = "scalability extensions"
    id_kind = RSVPDraftMessageId
    modulus = DRAFT_MODULUS

    def __post_init__(self) -> None:
        super().__post_init__()
        self.flags = sum(
            flag for feature, flag in _FLAGS.items() if feature in self.config.features
        )
        self.hop_objects = (RSVPDraftMessageId, RSVPListDescriptor)
        if self.flags & COMPRESSED:
            self.hop_objects += (RSVPCompressedList,)
        #: The IDs to acknowledge, by neighbour and epoch; and the neighbours not to keep waiting.
        self._acks: dict[tuple[NeighborIds, int], list[int]] = {}
        self._prompt: set[NeighborIds] = set()

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {
            RSVPDraftAck: self.ack,
            RSVPCompactRefresh: self._compact_refresh,
            RSVPMessageRequest: self._message_request,
            RSVPInvalidateID: self._invalidate,
        }

    # Negotiation

    def agreed(self, peer: NeighborIds) -> int:
        """§11: an extension is used only when both sides set its flag."""
        return self.flags & peer.flags if peer.status is AGREED else 0

    def learn(self, arrival: Arrival, peer: NeighborIds) -> None:
        message = arrival.message
        carrier = message.get(RSVPDraftMessageId) or message.get(RSVPListDescriptor)
        if carrier is None:
            # §2 asks for an ID only in triggers, so what may be a refresh is left to ``accepted``.
            if _should_have_id(arrival) and not (
                peer.status is AGREED and self.sessions.named_by(arrival)
            ):
                self.fall_back(peer, "it sends plain messages")
            return
        flags = carrier.values["flags"]
        flags = flags & ~URGENT if flags & BASE else 0
        if message.kind in _ECHOES:
            flags = self._flags_after_echo(peer, flags)
        elif message.kind in (RSVPCompactRefresh, RSVPIDExchange, RSVPInvalidateID):
            flags |= BASE
        peer.heard = self.clock.now
        if not flags:
            self.fall_back(peer, "it does not set the Base flag")
        elif peer.status is not AGREED or flags != peer.flags:
            lost, peer.flags = self.agreed(peer) & ~flags, flags
            names = [feature for feature, flag in _FLAGS.items() if flag & flags & self.flags]
            self.agree(peer, f": {', '.join(names)}")
            if lost & (COMPRESSED | STRONG):
                self.list_now(peer)  # It could not read the last lists.

    def _flags_after_echo(self, peer: NeighborIds, flags: int) -> int:
        """The flags beside our own IDs may be no more than an echo of ours (§5).

        So they prove only Base. Order is taken from a first answer all the same, since any node
        can read an ordered Bundle; and a flag that a doubted neighbour leaves out is given up.
        """
        if peer.status is not AGREED:
            return BASE | peer.flags | ORDER & flags
        is_doubted = peer.heard <= peer.tested
        return BASE | (peer.flags & flags if is_doubted else peer.flags)

    def first_answer_wait(self, outgoing: Outgoing) -> float:
        """§10: Bundles need the neighbour's flags, and one message asks for those within Td."""
        is_new = self.peer(outgoing.neighbor).status is UNKNOWN
        return self.config.max_delay if is_new and not outgoing.urgent else 0.0

    def accepted(self, arrival: Arrival) -> None:
        super().accepted(arrival)
        if self.id_of(arrival) is None and _should_have_id(arrival):
            if arrival.changed:
                self.fall_back(self.peer(arrival.neighbor), "it sends plain messages")
            else:
                self.doubt(self.peer(arrival.neighbor))

    def agree(self, peer: NeighborIds, detail: str = "") -> None:
        super().agree(peer, detail)
        self.end_pause(peer.neighbor)
        self._take_over(peer.neighbor)

    def fall_back(self, peer: NeighborIds, why: str, resend: bool = False) -> None:
        if peer.status is not PLAIN:
            self.end_pause(peer.neighbor)
            super().fall_back(peer, why, resend)
            self.clock.cancel(peer.retry_timer)
            peer.retry_timer = self.clock.at(peer.retry_at, self._retry, peer)

    def _retry(self, peer: NeighborIds) -> None:
        """§11's later try needs a whole message, and RFC 2961's lists may have left none."""
        if peer.status is not AGREED and peer.neighbor.sent:
            peer.retry_timer = self.clock.after(self.config.retry_interval, self._retry, peer)
            self._take_over(peer.neighbor, 1)

    def _take_over(self, neighbor: Neighbor, most: int | None = None) -> None:
        """State that the other scheme refreshes is sent whole at its next refresh, with our ID."""
        theirs = [
            s for s in neighbor.sent if s.scheme is not self and s.suppressed == Suppression.ID
        ]
        for sent in theirs[:most]:
            if sent.scheme:
                sent.scheme.withdrawn(sent)

    def bundling(self, neighbor: Neighbor) -> Bundling | None:
        peer = self.peers.get(neighbor)
        if peer is None or peer.status is not AGREED:
            return None
        delay = self.config.max_delay
        if peer.round_trip is not None:
            delay = min(delay, peer.round_trip / 4)
        return Bundling(RSVPDraftBundle, delay, bool(self.agreed(peer) & ORDER))

    def retires(self, path: PathState, tear: Outgoing) -> bool:
        """§10: the state on the old route is deleted if possible."""
        reachable = self.bundling(tear.neighbor) is not None
        if reachable:
            self.outbox.send(tear)
        return reachable

    # Message IDs

    def id_object(self, message_id: int, outgoing: Outgoing, acknowledged: bool) -> bytes:
        outgoing.urgent = outgoing.kind in STATE_MESSAGES and (
            outgoing.urgent or self.outbox.urgent
        )
        flags = self.flags | URGENT * outgoing.urgent
        return RSVPDraftMessageId.encode(
            {"flags": flags, "epoch": self.epoch, "message_id": message_id}
        )

    def acknowledge(self, arrival: Arrival, message_id: Object) -> None:
        peer = self.peer(arrival.neighbor)
        if peer.status is AGREED:
            theirs = message_id.values
            epoch = theirs["epoch"]
            self._acks.setdefault((peer, epoch), []).append(theirs["message_id"])
            if theirs["flags"] & URGENT or peer.answered_epoch != epoch:
                self._prompt.add(peer)
            peer.answered_epoch = epoch

    def id_of(self, arrival: Arrival) -> Object | None:
        """The MESSAGE_ID in an Ack is our own (§2)."""
        return None if arrival.message.kind is RSVPDraftAck else arrival.by_kind.get(self.id_kind)

    def settle(self) -> None:
        """Send one Ack for all the messages of a Bundle (§6).

        The first Ack is not delayed, so that the neighbour measures the true round trip for Td.
        """
        while self._acks:
            (peer, epoch), ids = self._acks.popitem()
            self.send_list(RSVPDraftAck, peer, IdSet(ids), epoch, urgent=peer in self._prompt)
        self._prompt.clear()
        super().settle()

    def ack(self, arrival: Arrival) -> None:
        peer = self.peer(arrival.neighbor)
        for item in arrival.message.objects:
            if item.kind is RSVPDraftMessageId and item["epoch"] == self.epoch:
                self.acknowledged(peer, IdSet(item["message_id"]))
            elif item.class_num == RSVPListDescriptor.key[0] and item["epoch"] == self.epoch:
                self.acknowledged(peer, item["ids"])

    # Lists

    def list_kind(self, peer: NeighborIds) -> Any:
        return RSVPCompressedList if self.agreed(peer) & COMPRESSED else RSVPListDescriptor

    def send_list(
        self, kind: type[RSVP], peer: NeighborIds, ids: IdSet, epoch: int, urgent: bool = False
    ) -> None:
        # With the neighbour's IDs go those of its flags that we set too: §5's echo, but no claim
        # to an extension that we lack.
        flags = self.agreed(peer) if kind in _ECHOES else self.flags
        room = self.outbox.room(peer.neighbor)
        for body in list_objects(self.list_kind(peer), ids, room, epoch=epoch, flags=flags):
            self.outbox.send(Outgoing(kind, peer.neighbor, body, urgent=urgent))

    def answer(
        self, kind: type[RSVP], peer: NeighborIds, ids: IdSet, epoch: int, words: int
    ) -> None:
        """Four bytes of RANGE claim 16 million IDs; uncompressed, the answer must not follow."""
        if self.list_kind(peer) is RSVPListDescriptor:
            ids = ids.first(words + SPARE_IDS)
        self.send_list(kind, peer, ids, epoch)

    def summarize(self, peer: NeighborIds, ids: list[int]) -> bool:
        self.send_list(RSVPCompactRefresh, peer, IdSet(ids), self.epoch)
        return False

    def refresh_known(self, peer: NeighborIds, ids: IdSet, epoch: int) -> IdSet:
        """Refresh the state that the IDs name, and give back the IDs that name none."""
        known, now = among(ids, peer.states, epoch), self.clock.now
        for message_id in known:
            for state in peer.states[message_key(epoch, message_id)]:
                state.refresh(now)
        return IdSet() if len(known) == len(ids) else ids - IdSet(known)

    def _one_list(self, arrival: Arrival) -> tuple[NeighborIds, IdSet, int, int]:
        """These messages hold one list (§7), so any more are passed over."""
        item = arrival.message.by_class[RSVPListDescriptor.key[0]]
        return self.peer(arrival.neighbor), item["ids"], item["epoch"], len(item.wire) // 4

    def _compact_refresh(self, arrival: Arrival) -> None:
        """Handle a CompactRefresh (§7.1)."""
        peer, ids, epoch, words = self._one_list(arrival)
        self.answer(RSVPMessageRequest, peer, self.refresh_known(peer, ids, epoch), epoch, words)

    def _message_request(self, arrival: Arrival) -> None:
        """Handle a MessageRequest (§7.2)."""
        peer, ids, epoch, words = self._one_list(arrival)
        known = among(ids, self.by_id) if epoch == self.epoch else []
        for sent in dict.fromkeys([self.by_id[message_id] for message_id in known]):
            self.resend(sent)
        self.answer(RSVPInvalidateID, peer, ids - IdSet(known), epoch, words)

    def _invalidate(self, arrival: Arrival) -> None:
        """Handle an InvalidateID (§7.3)."""
        peer, ids, epoch, _ = self._one_list(arrival)
        for message_id in among(ids, peer.states, epoch):
            for state in peer.states.get(message_key(epoch, message_id), ()):
                if state.unnamed:
                    self.unindex(state)
                else:
                    self.cleanup.remove(state, Cause.INVALIDATED)
