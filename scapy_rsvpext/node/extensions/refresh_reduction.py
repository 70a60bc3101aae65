"""Refresh reduction (RFC 2961): acknowledgments, Srefresh and NACKs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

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
from scapy_rsvpext.node.extensions.multicast_lists import (
    Channel,
    channel_lists,
    channels_of,
    listed,
)
from scapy_rsvpext.node.extensions.neighbor_ids import AGREED, UNKNOWN, NeighborIds
from scapy_rsvpext.node.mechanism import Arrival, Bundling, Outgoing
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.state import Neighbor
from scapy_rsvpext.notation.addresses import is_multicast
from scapy_rsvpext.protocol.message_ids import RFC_MODULUS, among
from scapy_rsvpext.protocol.splitting import list_objects

__all__: list[str] = []

#: For one Srefresh. What is left over is asked for at the next.
MAX_NACKS = 4096
_ACK_SIZE = 12
_PIGGYBACKED = 8
_REPLY = RSVPMessageIdAck.key[0]
#: On a shared link one refresh in so many is whole, for next hops that we have not heard of.
_WHOLE_EVERY = 3
_BUNDLING = Bundling(RSVPBundle)


@dataclass(eq=False)
class RefreshReduction(IdScheme):
    routing: Routing

    title = "RFC 2961 refresh reduction"
    on_shared_links = True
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
        #: How many refresh periods each shared link has had.
        self._periods: dict[Neighbor, int] = {}

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        # An Ack's objects may come in any message, so ``learn`` has taken them already.
        return {RSVPAck: lambda arrival: None, RSVPSrefresh: self.srefresh}

    def id_object(self, message_id: int, outgoing: Outgoing, acknowledged: bool) -> bytes:
        flags = 0 if acknowledged else ACK_DESIRED
        return RSVPMessageId.encode({"flags": flags, "epoch": self.epoch, "message_id": message_id})

    def period(self, peer: NeighborIds) -> float:
        return peer.neighbor.long_period or super().period(peer)

    def greeted(self, neighbor: Neighbor, capabilities: int) -> None:
        self._reschedule(neighbor)

    def reset(self, neighbor: Neighbor) -> None:
        super().reset(neighbor)
        self._reschedule(neighbor)

    def _reschedule(self, neighbor: Neighbor) -> None:
        """A long period may be ending, and the next Srefresh cannot wait it out."""
        if neighbor.long_period and (peer := self.peers.get(neighbor)) and peer.timer:
            self.clock.cancel(peer.timer)
            peer.timer = self.clock.after(self.config.refresh_period, self._tick, peer)
            self.clock.cancel(peer.silence_timer)
            peer.silence_timer = None

    def bundling(self, neighbor: Neighbor) -> Bundling | None:
        """Some routers set the flag and drop Bundles; those do not acknowledge either."""
        peer = self.peers.get(neighbor)
        proven = (
            peer and peer.status is AGREED and (peer.acknowledged or peer.round_trip is not None)
        )
        return _BUNDLING if proven and not neighbor.shared else None

    def fall_back(self, peer: NeighborIds, why: str, resend: bool = False) -> None:
        if resend and peer.status is AGREED:
            self._rejecting.add(peer)
        super().fall_back(peer, why, resend)

    def forget(self, neighbor: Neighbor) -> None:
        self._rejecting.discard(self.peer(neighbor))
        self._periods.pop(neighbor, None)
        super().forget(neighbor)

    def learn(self, arrival: Arrival, peer: NeighborIds) -> None:
        message = arrival.message
        capable = message.flags & REFRESH_REDUCTION
        if capable:
            peer.heard = self.clock.now
        # The link that the neighbour is on, if we send multicast Paths to all the nodes there.
        shared = self.neighbors.get(peer.neighbor.local)
        if link := self.peer(shared) if shared and shared.sent else None:
            link.heard = self.clock.now
            if not capable:
                self.fall_back(link, f"{peer.neighbor.address} on this link lacks the flag")
                link.retry_at = self.clock.now + self.config.retry_interval
        if (
            capable
            and peer.status is not AGREED
            and (peer not in self._rejecting or self.clock.now >= peer.retry_at)
        ):
            self._rejecting.discard(peer)
            self.agree(peer)
        if _REPLY in message.by_class:
            self._take_replies(peer, link, message.all(RSVPMessageIdAck))
        if not capable:
            # §2. Without the flag there is nothing to try later: setting it is how a node tells.
            self.fall_back(peer, "its messages lack the flag")
            peer.retry_at = float("inf")
            self._rejecting.discard(peer)

    def _take_replies(
        self, peer: NeighborIds, link: NeighborIds | None, replies: list[Object]
    ) -> None:
        acks, nacks = [], {}
        for reply in replies:
            if reply.kind is RSVPMessageIdAck and reply.values["epoch"] == self.epoch:
                acks.append(reply.values["message_id"])
            elif reply.kind is RSVPMessageIdNack:
                # The epoch of a NACK is not checked: some routers put their own there.
                nacks[reply.values["message_id"]] = reply
        if link:
            self._acknowledged_on(link, IdSet(acks))
        self.acknowledged(peer, dict.fromkeys(sorted(acks)))
        for message_id in nacks:
            self.nacked(link if link and message_id in link.acknowledged else peer, message_id)

    def _acknowledged_on(self, link: NeighborIds, ids: IdSet) -> None:
        """§4.7: with an unknown number of next hops, one Ack is enough."""
        ours = [n for n in among(ids, self.by_id) if self.by_id[n].neighbor is link.neighbor]
        if ours and link.status is UNKNOWN:
            self.agree(link, " for multicast on this link")
        self.acknowledged(link, IdSet(ours))

    def nacked(self, peer: NeighborIds, message_id: int) -> None:
        """§5.4."""
        if sent := peer.acknowledged.get(message_id):
            self.resend(sent)

    def acknowledge(self, arrival: Arrival, message_id: Object) -> None:
        theirs = message_id.values
        if theirs["flags"] & ACK_DESIRED:
            values = {"epoch": theirs["epoch"], "message_id": theirs["message_id"]}
            reply = (arrival.neighbor, RSVPMessageIdAck.encode(values))
            if arrival.destination not in self.routing.local and is_multicast(arrival.destination):
                # §4.7: the Acks are spread out, and still come before the first retransmission.
                longest = self.config.retransmit_interval / 4
                self.clock.after(self.random.uniform(0, longest), self._reply, reply)
            else:
                self._reply(reply)

    def _reply(self, reply: tuple[Neighbor, bytes]) -> None:
        self._replies.setdefault(reply[0], []).append(reply[1])

    def decorate(self, outgoing: Outgoing) -> None:
        outgoing.flags |= REFRESH_REDUCTION
        super().decorate(outgoing)
        replies = self._replies.get(outgoing.neighbor)
        # §4.6. A Resv with the draft's ID may be rejected whole, so nothing rides on that.
        ours = replies and outgoing.state and outgoing.state.scheme is self and not outgoing.held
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
        channels = channels_of(ids, self.by_id) if peer.neighbor.in_tree else {}
        if peer.neighbor.shared:
            self._summarize_on(peer.neighbor, channels, room)
            return False
        plain = IdSet([n for n in ids if n not in channels] if channels else ids)
        bodies = list_objects(RSVPMessageIdList, plain, room, epoch=self.epoch)
        bodies += channel_lists(channels, self.epoch, room)
        for body in self.outbox.packed(peer.neighbor, bodies):
            self.outbox.send(Outgoing(RSVPSrefresh, peer.neighbor, body))
        return False

    def _summarize_on(self, link: Neighbor, channels: dict[int, Channel], room: int) -> None:
        """§5.3: on a multi-access link each group gets its own Srefresh, addressed to it."""
        self._periods[link] = self._periods.get(link, 0) + 1
        by_group: dict[str, dict[int, Channel]] = {}
        # A next hop that has fallen silent may have restarted without the extension.
        is_whole = self._periods[link] % _WHOLE_EVERY == 0 or any(
            self.clock.now - peer.heard > self.longest_silence(peer)
            for neighbor, peer in self.peers.items()
            if neighbor.held and link.reaches(neighbor)
        )
        for message_id, channel in channels.items():
            if not is_whole:
                by_group.setdefault(channel.group, {})[message_id] = channel
            else:
                self.refresher.refresh(self.by_id[message_id])
        for group, theirs in by_group.items():
            for body in channel_lists(theirs, self.epoch, room, with_group=False):
                self.outbox.send(Outgoing(RSVPSrefresh, link, body, destination=group))

    def srefresh(self, arrival: Arrival) -> None:
        keys, channels = listed(arrival)
        self.refresh_listed(self.peer(arrival.neighbor), dict.fromkeys(keys), channels)

    def refresh_listed(
        self, peer: NeighborIds, keys: Iterable[int], channels: Mapping[int, Channel]
    ) -> None:
        """§5.3: refresh the state that each ID names, and NACK those that name none.

        An unknown ID of a multicast flow whose data would not come here is ignored.
        """
        now, table = self.clock.now, peer.states
        unknown: dict[int, dict[str, int]] = {}
        for key in keys:
            if states := table.get(key):
                for state in states:
                    state.refresh(now)
            elif key in channels and not self.routing.takes(*channels[key], peer.neighbor.address):
                continue
            elif len(unknown) < MAX_NACKS:
                unknown[key] = {"epoch": key >> 32, "message_id": key & 0xFFFFFFFF}
        if unknown:
            nacks = map(RSVPMessageIdNack.encode, unknown.values())
            self._replies.setdefault(peer.neighbor, []).extend(nacks)
