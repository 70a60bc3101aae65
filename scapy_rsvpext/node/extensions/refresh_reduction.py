"""Refresh reduction (RFC 2961): acknowledgments, Srefresh and NACKs."""

from collections.abc import Callable, Iterable, Iterator

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.messages import RSVPAck, RSVPBundle, RSVPResv, RSVPSrefresh
from scapy_rsvpext.layers.rfc2961 import (
    ACK_DESIRED,
    REFRESH_REDUCTION,
    RSVPMessageId,
    RSVPMessageIdAck,
    RSVPMessageIdList,
    RSVPMessageIdMcastList,
    RSVPMessageIdMcastList6,
    RSVPMessageIdNack,
    RSVPMessageIdSrcList,
    RSVPMessageIdSrcList6,
)
from scapy_rsvpext.node.extensions.identifiers import IdScheme
from scapy_rsvpext.node.extensions.neighbor_ids import NeighborIds, Status
from scapy_rsvpext.node.mechanism import Arrival, Bundling, Outgoing
from scapy_rsvpext.node.state import Neighbor
from scapy_rsvpext.protocol.message_ids import RFC_MODULUS, message_key
from scapy_rsvpext.protocol.splitting import list_objects

__all__: list[str] = []

#: For one Srefresh. What is left over is asked for at the next.
MAX_NACKS = 4096
_ACK_SIZE = 12
_PIGGYBACKED = 8
_BUNDLING = Bundling(RSVPBundle)


def listed_keys(arrival: Arrival) -> Iterator[int]:
    """The multicast lists name state that a unicast node never has, and need no NACK (§5.3)."""
    for item in arrival.message.objects:
        if item.kind is RSVPMessageIdList:
            base = message_key(item["epoch"], 0)
            yield from (base | message_id for message_id in item["ids"])


class RefreshReduction(IdScheme):
    title = "RFC 2961 refresh reduction"
    id_kind = RSVPMessageId
    modulus = RFC_MODULUS
    hop_objects = (
        RSVPMessageId,
        RSVPMessageIdAck,
        RSVPMessageIdNack,
        RSVPMessageIdList,
        RSVPMessageIdSrcList,
        RSVPMessageIdSrcList6,
        RSVPMessageIdMcastList,
        RSVPMessageIdMcastList6,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._replies: dict[Neighbor, list[bytes]] = {}
        #: Neighbours that have rejected our MESSAGE_ID, whatever their flag says.
        self._rejecting: set[NeighborIds] = set()

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        # An Ack's objects may come in any message, so ``learn`` has taken them already.
        return {RSVPAck: lambda arrival: None, RSVPSrefresh: self.srefresh}

    def id_object(self, message_id: int, outgoing: Outgoing, acknowledged: bool) -> bytes:
        flags = 0 if acknowledged else ACK_DESIRED
        return RSVPMessageId.encode({"flags": flags, "epoch": self.epoch, "message_id": message_id})

    def bundling(self, neighbor: Neighbor) -> Bundling | None:
        """Some routers set the flag and drop Bundles; those do not acknowledge either."""
        peer = self.peers.get(neighbor)
        proven = (
            peer
            and peer.status is Status.AGREED
            and (peer.acknowledged or peer.round_trip is not None)
        )
        return _BUNDLING if proven else None

    def fall_back(self, peer: NeighborIds, why: str, resend: bool = False) -> None:
        if resend and peer.status is Status.AGREED:
            self._rejecting.add(peer)
        super().fall_back(peer, why, resend)

    def forget(self, neighbor: Neighbor) -> None:
        self._rejecting.discard(self.peer(neighbor))
        super().forget(neighbor)

    def learn(self, arrival: Arrival, peer: NeighborIds) -> None:
        message = arrival.message
        capable = message.flags & REFRESH_REDUCTION
        if capable:
            peer.heard = self.clock.now
        if (
            capable
            and peer.status is not Status.AGREED
            and (peer not in self._rejecting or self.clock.now >= peer.retry_at)
        ):
            self._rejecting.discard(peer)
            self.agree(peer)
        if RSVPMessageIdAck.key[0] in message.by_class:
            self._take_replies(peer, message.all(RSVPMessageIdAck))
        if not capable:
            # §2. Without the flag there is nothing to try later: setting it is how a node tells.
            self.fall_back(peer, "its messages lack the flag")
            peer.retry_at = float("inf")
            self._rejecting.discard(peer)

    def _take_replies(self, peer: NeighborIds, replies: list[Object]) -> None:
        acks = [
            r["message_id"]
            for r in replies
            if r.kind is RSVPMessageIdAck and r["epoch"] == self.epoch
        ]
        self.acknowledged(peer, IdSet(acks))
        # The epoch of a NACK is not checked: some routers put their own there.
        for message_id in dict.fromkeys(
            r["message_id"] for r in replies if r.kind is RSVPMessageIdNack
        ):
            self.nacked(peer, message_id)

    def nacked(self, peer: NeighborIds, message_id: int) -> None:
        """§5.4."""
        if sent := peer.acknowledged.get(message_id):
            self.resend(sent)

    def acknowledge(self, arrival: Arrival, message_id: Object) -> None:
        if message_id["flags"] & ACK_DESIRED:
            values = {"epoch": message_id["epoch"], "message_id": message_id["message_id"]}
            self._replies.setdefault(arrival.neighbor, []).append(RSVPMessageIdAck.encode(values))

    def decorate(self, outgoing: Outgoing) -> None:
        outgoing.flags |= REFRESH_REDUCTION
        super().decorate(outgoing)
        replies = self._replies.get(outgoing.neighbor)
        # §4.6. A Resv with the draft's ID may be rejected whole, so nothing rides on that.
        ours = outgoing.state is not None and outgoing.state.scheme is self and not outgoing.held
        if replies and ours and outgoing.kind is RSVPResv and len(replies) <= _PIGGYBACKED:
            outgoing.acks = b"".join(self._replies.pop(outgoing.neighbor))

    def settle(self) -> None:
        while self._replies:
            neighbor, replies = self._replies.popitem()
            count = self.outbox.room(neighbor) // _ACK_SIZE
            for start in range(0, len(replies), count):
                body = b"".join(replies[start : start + count])
                self.outbox.send(Outgoing(RSVPAck, neighbor, body, urgent=True))
        super().settle()

    def summarize(self, peer: NeighborIds, ids: list[int]) -> bool:
        room = self.outbox.room(peer.neighbor)
        for body in list_objects(RSVPMessageIdList, IdSet(ids), room, epoch=self.epoch):
            self.outbox.send(Outgoing(RSVPSrefresh, peer.neighbor, body))
        return False

    def srefresh(self, arrival: Arrival) -> None:
        self.refresh_listed(self.peer(arrival.neighbor), dict.fromkeys(listed_keys(arrival)))

    def refresh_listed(self, peer: NeighborIds, keys: Iterable[int]) -> None:
        """§5.3: refresh the state that each ID names, and NACK those that name none."""
        now, table = self.clock.now, peer.states
        unknown: dict[int, dict[str, int]] = {}
        for key in keys:
            if states := table.get(key):
                for state in states:
                    state.refresh(now)
            elif len(unknown) < MAX_NACKS:
                unknown[key] = {"epoch": key >> 32, "message_id": key & 0xFFFFFFFF}
        if unknown:
            nacks = map(RSVPMessageIdNack.encode, unknown.values())
            self._replies.setdefault(peer.neighbor, []).extend(nacks)
