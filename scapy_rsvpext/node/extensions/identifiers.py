"""Message IDs: what RFC 2961 (§4.5, §6) and the scalability draft have in common.

A trigger gets a new ID and is retransmitted until acknowledged. From then on the ID alone
refreshes it. The two schemes differ in their objects, their negotiation and their lists.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from random import Random
from typing import Any, ClassVar

from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.layers.messages import (
    RSVPPath,
    RSVPPathErr,
    RSVPPathTear,
    RSVPResvConf,
    RSVPResvErr,
    RSVPResvTear,
)
from scapy_rsvpext.layers.rfc2205 import RSVPErrorSpec, Style
from scapy_rsvpext.node.events import Cause
from scapy_rsvpext.node.extensions.neighbor_ids import AGREED, PLAIN, UNKNOWN, NeighborIds
from scapy_rsvpext.node.extensions.retransmission import Retransmission
from scapy_rsvpext.node.mechanism import Arrival, Outgoing
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.refreshing import Refresher
from scapy_rsvpext.node.state import (
    Neighbor,
    PathState,
    ResvState,
    SentState,
    SoftState,
    Suppression,
)
from scapy_rsvpext.node.tables import Cleanup, NeighborTable, SessionTable
from scapy_rsvpext.protocol.errors import rejected_class
from scapy_rsvpext.protocol.message_ids import among, is_older, message_key

__all__: list[str] = []

_ONE_OFF = (RSVPPathTear, RSVPResvTear, RSVPPathErr, RSVPResvErr, RSVPResvConf)
_ERRORS = (RSVPPathErr, RSVPResvErr)
_MAX_OLD_IDS = 8
_UNLISTED = Suppression.REDO | Suppression.RESTART


def _crosses_cloud(sent: SentState) -> bool:
    """RFC 2961 §5.6: only a whole Path finds a change of route beyond a router without RSVP."""
    return sent.kind is RSVPPath and sent.neighbor.behind_cloud


@dataclass(eq=False)
class IdScheme(Retransmission):
    random: Random
    neighbors: NeighborTable
    sessions: SessionTable
    cleanup: Cleanup
    refresher: Refresher
    merging: Merging

    #: How events name the scheme.
    title: ClassVar[str]
    id_kind: ClassVar[Any]
    modulus: ClassVar[int]
    #: Whether it has rules for one message that several next hops receive.
    on_shared_links: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.epoch = self.random.randrange(1, 1 << 24)
        self._next_id = self.config.first_message_id % self.modulus
        self.peers: dict[Neighbor, NeighborIds] = {}
        self.by_id: dict[int, SentState] = {}

    # What a scheme defines

    def id_object(self, message_id: int, outgoing: Outgoing, acknowledged: bool) -> bytes:
        raise NotImplementedError

    def learn(self, arrival: Arrival, peer: NeighborIds) -> None:
        """Update what is agreed with the neighbour, and take the acknowledgments in a message."""
        raise NotImplementedError

    def acknowledge(self, arrival: Arrival, message_id: Object) -> None:
        raise NotImplementedError

    def summarize(self, peer: NeighborIds, ids: list[int]) -> bool:
        """Refresh the sent states with these IDs. True to be called again even if none are left."""
        raise NotImplementedError

    # Negotiation

    def peer(self, neighbor: Neighbor) -> NeighborIds:
        peer = self.peers.get(neighbor)
        if peer is None:
            peer = self.peers[neighbor] = NeighborIds(neighbor)
            if neighbor.shared and not self.on_shared_links:
                peer.status, peer.retry_at = PLAIN, float("inf")
        return peer

    def agree(self, peer: NeighborIds, detail: str = "") -> None:
        peer.status = AGREED
        self.log.note(peer.neighbor, f"{self.title} agreed{detail}")

    def fall_back(self, peer: NeighborIds, why: str, resend: bool = False) -> None:
        """Use plain RSVP for a while. ``resend`` when what we have sent has not got through."""
        if peer.status is PLAIN:
            return
        self.log.note(peer.neighbor, f"no {self.title}: {why}")
        peer.status = PLAIN
        peer.retry_at = self.clock.now + self.config.retry_interval
        # RFC 2961 §4.8: what waits for its Ack may be being rejected, so it goes again, plain.
        waiting = {n: p for n, p in self.pending.items() if p.outgoing.neighbor is peer.neighbor}
        for message_id, each in waiting.items():
            if each.outgoing.state is None:
                self.stop_retransmitting(message_id)
            if each.outgoing.kind in _ONE_OFF:
                self.outbox.post(replace(each.outgoing, message_id=b""))
        for sent in [a for a in peer.neighbor.sent if a.scheme is self]:
            pending = None if sent.message_id is None else self.pending.get(sent.message_id)
            # Our last lists may have meant nothing to it, so what they named cannot wait a period.
            was_listed = sent.suppressed == Suppression.ID
            self.changed(sent)
            if pending or resend or was_listed:
                self.refresher.transmit(sent, reliable=not pending or pending.outgoing.reliable)

    def doubt(self, peer: NeighborIds, *, needs_answer: bool = True) -> None:
        """It may have restarted without the scheme, and could not say so in answer to a list.

        One whole message finds out: it is acknowledged, or else all state is sent plain. Without
        ``needs_answer`` it is a mere refresh, which such a neighbour would reject.
        """
        if peer.status is not AGREED or self.clock.now - peer.tested < self.refresher.period:
            return
        for message_id, sent in peer.acknowledged.items():
            if not sent.suppressed & _UNLISTED:
                peer.tested, peer.test_id = self.clock.now, message_id
                return self.resend(sent) if needs_answer else self.refresher.refresh(sent)

    def longest_silence(self, peer: NeighborIds) -> float:
        """Give the longest refresh period of either side (RFC 2205 §3.7), and some time to arrive.

        A neighbour that keeps no state here has no list to send, and is given twice as long.
        """
        state, ours = next(iter(peer.neighbor.held), None), 1.5 * self.period(peer)
        theirs = state.lifetime / (self.config.missed_refreshes + 0.5) if state else 2 * ours
        return max(ours, theirs) + self.config.retransmit_interval

    def _listen(self, peer: NeighborIds) -> None:
        """A list has no answer, so only silence shows a neighbour that can no longer read it."""
        now, period, longest = self.clock.now, self.period(peer), self.longest_silence(peer)
        # However long its own period is, what it has passed on for us lives only by ours.
        wait = min(longest, 3 * period + self.config.retransmit_interval)
        due = max(peer.heard, peer.tested) + wait
        if due <= now:
            self.doubt(peer, needs_answer=peer.heard + longest <= now)
        due = due if now < due < now + period else now + period
        is_needed = peer.acknowledged or peer.timer
        peer.silence_timer = self.clock.at(due, self._listen, peer) if is_needed else None

    def _usable(self, peer: NeighborIds) -> bool:
        if peer.status is PLAIN and self.clock.now >= peer.retry_at:
            peer.status = UNKNOWN
        return peer.status is not PLAIN

    def reset(self, neighbor: Neighbor) -> None:
        if peer := self.peers.get(neighbor):
            peer.status, peer.epoch = UNKNOWN, None

    def forget(self, neighbor: Neighbor) -> None:
        super().forget(neighbor)
        if peer := self.peers.pop(neighbor, None):
            self.clock.cancel(peer.timer)
            self.clock.cancel(peer.retry_timer)
            self.clock.cancel(peer.silence_timer)

    # Sending

    def new_id(self) -> int:
        while True:
            number, self._next_id = self._next_id, (self._next_id + 1) % self.modulus
            if number not in self.by_id and number not in self.pending:
                return number

    def decorate(self, outgoing: Outgoing) -> None:
        sent = outgoing.state
        if sent and outgoing.message_id:  # An earlier scheme has given it an ID.
            return self.withdrawn(sent)
        peer = self.peer(outgoing.neighbor)
        if sent is None:
            # A node that rejects an ID does so in silence, unless it is in a Path or a Resv.
            if (
                outgoing.kind in _ONE_OFF
                and outgoing.reliable
                and peer.status is AGREED
                and not outgoing.message_id
            ):
                self.send_reliably(outgoing, self.new_id())
            return
        if not self._usable(peer):
            return self.withdrawn(sent)
        if sent.scheme is not self and sent.scheme is not None:
            sent.scheme.withdrawn(sent)
        if sent.message_id is None:
            sent.scheme, sent.message_id = self, self.new_id()
            self.by_id[sent.message_id] = sent
        if sent.message_id in peer.acknowledged:
            outgoing.message_id = self.id_object(sent.message_id, outgoing, True)
        elif outgoing.reliable or peer.status is UNKNOWN or sent.message_id in self.pending:
            self.send_reliably(outgoing, sent.message_id)
        else:
            # RFC 2961 §6 retransmits triggers. A refresh asks for an Ack, and does not wait for it.
            outgoing.message_id = self.id_object(sent.message_id, outgoing, False)

    def send_reliably(self, outgoing: Outgoing, message_id: int) -> None:
        """Give a message its ID, and retransmit it until that is acknowledged."""
        outgoing.message_id = self.id_object(message_id, outgoing, False)
        self.deliver(outgoing, message_id)

    def unacknowledged(self, message_id: int, outgoing: Outgoing) -> None:
        peer = self.peer(outgoing.neighbor)
        if peer.status is AGREED and message_id == peer.test_id and peer.heard <= peer.tested:
            peer.status, peer.is_silent = UNKNOWN, True
        if peer.status is UNKNOWN:
            self.fall_back(peer, "nothing was acknowledged", resend=True)

    def acknowledged(self, peer: NeighborIds, ids: Collection[int]) -> None:
        for message_id in dict.fromkeys(among(ids, self.pending) + among(ids, self.by_id)):
            sample, sent = self.delivered(message_id), self.by_id.get(message_id)
            if sample is not None and (peer.round_trip is None or sample < peer.round_trip):
                peer.round_trip = sample
            if sent and sent.message_id == message_id and sent.neighbor is peer.neighbor:
                self._suppress(peer, sent, message_id)
            elif sent and sent.kind is RSVPPath and sent.neighbor is not peer.neighbor:
                self.neighbors.identify(sent.neighbor, peer.neighbor)

    def _suppress(self, peer: NeighborIds, sent: SentState, message_id: int) -> None:
        if sent.old_ids:
            self._drop_old_ids(sent)
        sent.urgent = False
        if peer.status is AGREED and not _crosses_cloud(sent):
            peer.acknowledged[message_id] = sent
            self.refresher.suppress(sent, Suppression.ID)
            if peer.timer is None:
                self._schedule(peer)

    def _schedule(self, peer: NeighborIds) -> None:
        peer.timer = self.clock.after(self.clock.jitter(self.period(peer)), self._tick, peer)
        if peer.silence_timer is None:
            peer.silence_timer = self.clock.after(self.period(peer), self._listen, peer)

    def list_now(self, peer: NeighborIds) -> None:
        """Bring the next refresh of the acknowledged state forward."""
        if peer.timer:
            self.clock.cancel(peer.timer)
            peer.timer = self.clock.after(0.0, self._tick, peer)

    def period(self, peer: NeighborIds) -> float:
        """Say how often acknowledged state is refreshed."""
        return self.config.refresh_period

    def _tick(self, peer: NeighborIds) -> None:
        peer.timer = None
        if peer.neighbor.behind_cloud:
            for sent in list(filter(_crosses_cloud, peer.acknowledged.values())):
                self._resume(sent)
        due = {n: a for n, a in peer.acknowledged.items() if not a.suppressed & _UNLISTED}
        again = False
        if not self.config.summary_refresh:
            for sent in due.values():
                self.refresher.refresh(sent)
        elif peer.status is AGREED:
            again = self.summarize(peer, sorted(due))
        if (again or peer.acknowledged) and peer.timer is None:
            self._schedule(peer)

    def resend(self, sent: SentState) -> None:
        """The neighbour lacks state that it had acknowledged."""
        self._resume(sent)
        self.refresher.transmit(sent)

    def _resume(self, sent: SentState) -> None:
        if sent.message_id is not None:
            self.peer(sent.neighbor).acknowledged.pop(sent.message_id, None)
        self.refresher.resume(sent, Suppression.ID)

    def changed(self, sent: SentState) -> None:
        """The old ID stays known until the new one is acknowledged, or it would be invalidated."""
        if sent.scheme is self and sent.message_id is not None:
            self._resume(sent)
            self.stop_retransmitting(sent.message_id)
            sent.old_ids += (sent.message_id,)
            sent.message_id = None
            self._drop_old_ids(sent, keep=_MAX_OLD_IDS)

    def withdrawn(self, sent: SentState) -> None:
        if sent.scheme is self:
            self.changed(sent)
            self._drop_old_ids(sent)
            sent.scheme = None

    def _drop_old_ids(self, sent: SentState, keep: int = 0) -> None:
        cut = max(len(sent.old_ids) - keep, 0)
        for message_id in sent.old_ids[:cut]:
            del self.by_id[message_id]
        sent.old_ids = sent.old_ids[cut:]

    # Receiving

    def admit(self, arrival: Arrival) -> bool:
        peer = self.peer(arrival.neighbor)
        if peer.is_silent:
            # Its silence was no refusal, and may have been an outage, so it is asked again.
            peer.is_silent, peer.retry_at = False, self.clock.now
        is_error = arrival.message.kind in _ERRORS
        if is_error and self._takes_rejection(arrival, peer):
            return False
        self.learn(arrival, peer)
        if is_error and peer.status is AGREED and len(ours := self._in_error(arrival)) == 1:
            # RFC 2961 §4.5: an error is an implicit acknowledgment.
            self.stop_retransmitting(ours[0].message_id)
        own = self.id_of(arrival)
        if own is None:
            return True
        epoch, message_id = own.values["epoch"], own.values["message_id"]
        for state in self.sessions.named_by(arrival):
            known, last = divmod(state.message_key, 1 << 32)
            if state.scheme is self and known == epoch and is_older(message_id, last, self.modulus):
                self.log.drop(arrival, "out-of-order", f"ID {message_id} after {last}")
                return False
        if epoch != peer.epoch:
            self.note_epoch(peer, epoch)
        return True

    def id_of(self, arrival: Arrival) -> Object | None:
        """Give the MESSAGE_ID that the neighbour gave a message."""
        return arrival.by_kind.get(self.id_kind)

    def _in_error(self, arrival: Arrival) -> list[SentState]:
        """Give the sent states with an ID of ours that an error message may be about."""
        session = self.sessions.of(arrival)
        if session is None:
            return []
        sent_states = session.upstream
        if arrival.message.kind is RSVPPathErr:
            sent_states = tuple(a for path in session.paths.values() for a in path.sent_paths())
        # Of a tree's branches, only the one that the error has come by.
        near = [a for a in sent_states if a.neighbor.reaches(arrival.neighbor)]
        far = [a for a in sent_states if not a.neighbor.spoken or a.neighbor.behind_cloud]
        return [a for a in near or far or sent_states if a.scheme is self]

    def _takes_rejection(self, arrival: Arrival, peer: NeighborIds) -> bool:
        """Return true if the error rejects our MESSAGE_ID."""
        error = arrival.message.by_class[RSVPErrorSpec.key[0]]
        if rejected_class(error["error_code"], error["error_value"]) != self.id_kind.key[0]:
            return False
        # Behind a router without RSVP, the error comes from beyond the next hop.
        next_hops = [sent.neighbor for sent in self._in_error(arrival)]
        if arrival.neighbor not in next_hops and next_hops:
            self.fall_back(self.peer(next_hops[0]), "it rejects MESSAGE_ID", resend=True)
        self.fall_back(peer, "it rejects MESSAGE_ID", resend=True)
        return True

    def note_epoch(self, peer: NeighborIds, epoch: int) -> None:
        """A new epoch means a restart, in which the neighbour has lost what we told it."""
        known, peer.epoch = peer.epoch, epoch
        if known is not None and known != epoch:
            self.log.note(peer.neighbor, f"it has restarted: epoch {epoch} after {known}")
            for sent in list(peer.acknowledged.values()):
                if sent.kind is RSVPPath:
                    self.resend(sent)
            # Hello may miss the restart, and what came with RI-RSVP's long R would stay for hours.
            # After a restart of our own, such state comes before RI-RSVP is agreed here.
            soon = self.clock.now + self.config.lifetime(self.refresher.period)
            long = self.config.lifetime(self.config.ri_refresh_period)
            for state in peer.neighbor.held:
                is_old = state.message_key >> 32 == known and not state.pinned
                is_long = peer.neighbor.long_period or state.lifetime >= long
                if is_old and is_long and soon < state.expires:
                    self.cleanup.keep(state, soon)

    def accepted(self, arrival: Arrival) -> None:
        own = self.id_of(arrival)
        key = message_key(own.values["epoch"], own.values["message_id"]) if own else None
        # A refused change leaves state in place whose old ID its sender has given up.
        for state in arrival.states if arrival.granted else self.sessions.named_by(arrival):
            if key is not None:
                if state.scheme and isinstance(state, PathState) and self._lacks_resv(state, key):
                    self.merging.repeat(state)
                # A request that was not met in full gets no shorthand, so it is sent whole again.
                self.index(state, key, shorthand=arrival.granted)
            elif state.scheme is self and (arrival.changed or not arrival.granted):
                self.unindex(state)
            elif state.scheme is self:
                state.unnamed = True
        if own:
            self.acknowledge(arrival, own)

    def _lacks_resv(self, path: PathState, key: int) -> bool:
        """Say whether a previous hop that gives its Path a new ID may have lost our reservation.

        It has if it restarted. In the SE style it could not say so: the Resv's ID would still
        name the other senders' state. With RI-RSVP it could say so only after the long R.
        """
        if path.scheme is not self or path.message_key == key:
            return False
        if path.neighbor and path.neighbor.long_period:
            return True
        shared = path.session.style == Style.SE and len(path.session.paths) > 1
        return shared or key >> 32 != path.message_key >> 32

    def index(self, state: SoftState, key: int, shorthand: bool = True) -> None:
        """Keep the ID of the message that set some state; as a shorthand, it refreshes that."""
        assert state.neighbor is not None
        if state.scheme is not None:
            state.scheme.unindex(state)
        table = self.peer(state.neighbor).states
        state.scheme, state.message_key, state.unnamed = self, key, False
        if shorthand:
            table[key] = (*table[key], state) if key in table else (state,)

    def unindex(self, state: SoftState) -> None:
        assert state.neighbor is not None
        table = self.peer(state.neighbor).states
        state.scheme = None
        if others := tuple(h for h in table.pop(state.message_key, ()) if h is not state):
            table[state.message_key] = others

    def forgot(self, state: SoftState, cause: Cause) -> None:
        if state.scheme is self:
            self.unindex(state)
        if cause is Cause.TIMED_OUT and isinstance(state, ResvState):
            # The next hop may have lost our Path, and with it the means to say so.
            for path in state.session.paths_for(state):
                if (sent := path.sent_on(state.link)) and sent.scheme is self:
                    self._resume(sent)
