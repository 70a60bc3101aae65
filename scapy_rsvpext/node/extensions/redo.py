"""REDO RSVP's flows (Mathy et al. 2002, §5): state that lives without refreshes.

Between synchronised nodes every state message has a serial number, so that nothing old can undo
something new. A flow enters REDO mode in three steps:

1. The downstream node gets a Path. It stops timing that state out, and says so in its Resv.
2. The upstream node gets that Resv. It stops its Paths, stops timing the Resv out, and confirms.
3. The downstream node gets the ResvConf and stops its Resv messages.

Sending a Path again, for any reason, goes back to step 1.
"""

from dataclasses import dataclass
from operator import attrgetter

from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.codec.wire import Object, assemble, parse
from scapy_rsvpext.layers.fem_redo import (
    CONFIRM_DESIRED,
    HELD,
    RUNS_REDO,
    RSVPFem,
    RSVPGoClassicalNotice,
    RSVPHeartbeatState,
    RSVPRedoMark,
    RSVPTeardownNotice,
)
from scapy_rsvpext.layers.messages import (
    RSVPPath,
    RSVPPathTear,
    RSVPResv,
    RSVPResvConf,
    RSVPResvTear,
)
from scapy_rsvpext.node.events import Cause
from scapy_rsvpext.node.extensions.fem import Backoff, repair_time
from scapy_rsvpext.node.extensions.heartbeats import Heartbeats, Stage, Synchronisation
from scapy_rsvpext.node.mechanism import STATE_MESSAGES, Arrival, Hooks, Outgoing
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling.errors import confirm_object, confirmation
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.refreshing import Refresher
from scapy_rsvpext.node.state import (
    Neighbor,
    PathState,
    ResvState,
    SentState,
    SoftState,
    Suppression,
    TreePath,
)
from scapy_rsvpext.node.tables import Cleanup, SessionTable
from scapy_rsvpext.node.timers import Timer
from scapy_rsvpext.node.unknown import Vocabulary
from scapy_rsvpext.protocol.errors import RefusalError
from scapy_rsvpext.protocol.identity import TEARS, group_of, source_of, template_of

__all__: list[str] = []

_PINNED = attrgetter("pinned")


def _in_redo_mode(sent: SentState) -> bool:
    return bool(sent.suppressed & Suppression.REDO)


def _is_held(sent: SentState) -> bool:
    """Say whether all the path state that a Resv answers lives without refreshes."""
    return all(map(_PINNED, sent.paths))


def _answered_by(resv: ResvState) -> list[SentState]:
    """Give the Paths that a reservation depends on."""
    sent_states = []
    for path in resv.session.paths_for(resv):
        if sent := path.sent_on(resv.link):
            sent_states.append(sent)
    return sent_states


@dataclass(eq=False)
class Redo(Heartbeats):
    routing: Routing
    hooks: Hooks
    sessions: SessionTable
    cleanup: Cleanup
    vocabulary: Vocabulary
    refresher: Refresher
    merging: Merging

    hop_objects = (RSVPHeartbeatState, RSVPRedoMark, RSVPTeardownNotice, RSVPGoClassicalNotice)

    def __post_init__(self) -> None:
        super().__post_init__()
        #: The serial with which each sent state was last sent.
        self._serials: dict[SentState, int] = {}
        self._unconfirmed = Backoff(self.config, self.clock, self.log, self.refresher)
        self._swept: dict[Neighbor, float] = {}
        #: The local repairs that have had no answer yet, by old next hop, SESSION and sender.
        self._repairs: dict[tuple[Neighbor, bytes, bytes], Timer] = {}

    def _sync(self, neighbor: Neighbor | None) -> Synchronisation | None:
        sync = self.syncs.get(neighbor) if neighbor else None
        return sync if sync and sync.synchronised else None

    def synchronised_on(self, link: Neighbor) -> list[Synchronisation]:
        """Give the synchronisations with the nodes that hear what is sent to a next hop."""
        if link.shared:
            return [s for s in self.syncs.values() if s.synchronised and link.reaches(s.neighbor)]
        return [sync] if (sync := self._sync(link)) else []

    def decorate_shared(self, outgoing: Outgoing) -> None:
        """Mark a message that goes to all the nodes on a multi-access link."""
        raise NotImplementedError

    def is_held_by_all(self, sent: SentState) -> bool:
        """Say whether no node on a multi-access link needs a Path again."""
        raise NotImplementedError

    def forget(self, neighbor: Neighbor) -> None:
        self._swept.pop(neighbor, None)
        super().forget(neighbor)

    # Sending

    def _mark(
        self, sync: Synchronisation, serial: int, flags: int = 0, acknowledged: int = 0
    ) -> bytes:
        values = {
            "flags": flags,
            "instance": sync.ours,
            "serial": serial,
            "acknowledged": acknowledged,
        }
        return RSVPRedoMark.encode(values)

    def decorate(self, outgoing: Outgoing) -> None:
        sync = self._sync(outgoing.neighbor) if outgoing.kind in STATE_MESSAGES else None
        if sync is None:
            if outgoing.neighbor.shared and outgoing.kind in STATE_MESSAGES:
                self.decorate_shared(outgoing)
            return
        serial, sent = self.next_serial(sync), outgoing.state
        if sent is None:
            outgoing.marks += self._mark(sync, serial)
            return self._carry(sync, serial, outgoing)
        self._serials[sent] = serial
        if sent.kind is RSVPPath:
            self._upstream_classical(sent)
            outgoing.marks += self._mark(sync, serial)
        elif _is_held(sent):
            flags = HELD if _in_redo_mode(sent) else HELD | CONFIRM_DESIRED
            outgoing.marks += b"".join(
                self._mark(sync, serial, flags, p.serial) for p in sent.paths
            )
        else:
            self._downstream_classical(sent)
            outgoing.marks += self._mark(sync, serial)

    def changed(self, sent: SentState) -> None:
        if sent.kind is RSVPResv:
            self._downstream_classical(sent)
            if _is_held(sent):
                # §5.2: there is no refresh to make up for its loss.
                self._unconfirmed.start(sent, self.config.fem_initial)

    def withdrawn(self, sent: SentState) -> None:
        self._serials.pop(sent, None)
        self._unconfirmed.stop(sent)

    def on_tick(self, sync: Synchronisation) -> None:
        """A sent state that only its ID refreshes would never be offered for REDO mode."""
        if self.clock.now >= self._swept.get(sync.neighbor, 0.0):
            self._swept[sync.neighbor] = self.clock.now + self.config.refresh_period
            for sent in list(sync.neighbor.sent):
                eligible = sent.kind is RSVPPath or _is_held(sent)
                if eligible and sent.suppressed == Suppression.ID:
                    self.refresher.transmit(sent)

    # Classical modes (§5.3)

    def _upstream_classical(self, sent: SentState) -> None:
        """Go back to periodic Paths, and a timer on the reservations."""
        self.refresher.resume(sent, Suppression.REDO)
        self._unpin_reservations(sent.paths[0], sent.neighbor)

    def _unpin_reservations(self, path: PathState, neighbor: Neighbor) -> None:
        for resv in path.session.resvs_for(path):
            if resv.neighbor is neighbor or (neighbor.shared and resv.link is neighbor):
                self._unpin_reservation(resv)

    def _unpin_reservation(self, resv: ResvState) -> None:
        """Only a Path brings a Resv from a next hop in REDO mode, and any sender's may go first."""
        self.cleanup.unpin(resv)
        for sent in _answered_by(resv):
            self.refresher.resume(sent, Suppression.REDO)

    def _downstream_classical(self, sent: SentState) -> None:
        """Go back to periodic Resv messages."""
        self._unconfirmed.stop(sent)
        self.refresher.resume(sent, Suppression.REDO)

    def _unpin_path(self, path: PathState) -> None:
        self.cleanup.unpin(path)
        for sent in path.session.upstream:
            if path in sent.paths:
                self._downstream_classical(sent)

    def on_classical(self, sync: Synchronisation) -> None:
        for state in sync.neighbor.held:
            state.serial = 0
            self.cleanup.unpin(state)
        for sent in list(sync.neighbor.sent):
            self._serials.pop(sent, None)
            was_quiet = _in_redo_mode(sent)
            self._downstream_classical(sent)
            if was_quiet and sent.kind is RSVPPath:
                # §5.4.3: with FEM, so that a restarted node has its state back at once.
                self.refresher.trigger(sent)

    # Receiving

    def _marks(self, arrival: Arrival) -> list[Object]:
        sync = self._sync(arrival.neighbor) if RSVPRedoMark in arrival.by_kind else None
        if sync is None:
            return []
        message = arrival.message
        # Only a message in which some kind of object comes twice can have more than one.
        is_sole = len(arrival.by_kind) == len(message.objects)
        return [
            item
            for item in ([arrival.by_kind[RSVPRedoMark]] if is_sole else message.objects)
            if item.kind is RSVPRedoMark and item.values["instance"] == sync.theirs
        ]

    def admit(self, arrival: Arrival) -> bool:
        kind, fem = arrival.message.kind, arrival.by_kind.get(RSVPFem)
        if fem and fem.values["flags"] & RUNS_REDO and not arrival.behind_cloud:
            self.invite(arrival.neighbor)
        if kind is RSVPResvConf and RSVPRedoMark in arrival.by_kind:
            self._confirmed(arrival)
            return False
        if kind in STATE_MESSAGES and (marks := self._marks(arrival)):
            return self._is_news(self.syncs[arrival.neighbor], arrival, marks[0].values["serial"])
        return True

    def _is_news(self, sync: Synchronisation, arrival: Arrival, serial: int) -> bool:
        if arrival.message.kind in TEARS.values():
            sync.torn = max(sync.torn, serial)
        states = self.sessions.named_by(arrival)
        return not states or all(state.serial <= serial for state in states)

    def accepted(self, arrival: Arrival) -> None:
        if not arrival.states:
            return
        marks, sync = self._marks(arrival), self._sync(arrival.neighbor)
        serial = marks[0].values["serial"] if marks else 0
        for state in arrival.states:
            # State that is new to us and older than a teardown may be the very one torn down.
            safe = (
                sync
                and sync.stage is Stage.READY
                and serial
                and (state.pinned or serial > sync.torn)
            )
            state.serial = serial
            if isinstance(state, PathState):
                self._path(state, bool(safe))
            elif isinstance(state, ResvState):
                self._resv(state, marks if safe and arrival.granted else [])
        if sync and marks and any(mark.values["flags"] & CONFIRM_DESIRED for mark in marks):
            resvs = [state for state in arrival.states if isinstance(state, ResvState)]
            if resvs and all(resv.pinned for resv in resvs):
                self._confirm(sync, resvs[0], serial)

    def _path(self, path: PathState, safe: bool) -> None:
        if safe:
            self.cleanup.pin(path)
            self.merging.repeat(path)
        elif path.pinned:
            self._unpin_path(path)
            self.merging.repeat(path)

    def _resv(self, resv: ResvState, marks: list[Object]) -> None:
        if not marks:
            return self._unpin_reservation(resv)
        held_serials = {mark["acknowledged"] for mark in marks if mark["flags"] & HELD}
        sent_states, neighbor = _answered_by(resv), resv.neighbor
        if sent_states and all(
            (a.neighbor is neighbor or a.neighbor.shared) and self._serials.get(a) in held_serials
            for a in sent_states
        ):
            self.cleanup.pin(resv)
            for sent in sent_states:
                if not sent.neighbor.shared or self.is_held_by_all(sent):
                    self.refresher.suppress(sent, Suppression.REDO)
        else:
            self._unpin_reservation(resv)

    def _confirm(self, sync: Synchronisation, resv: ResvState, serial: int) -> None:
        neighbor = sync.neighbor
        body = confirmation(neighbor.local, confirm_object(neighbor.address), resv)
        outgoing = Outgoing(RSVPResvConf, neighbor, body, resv.session.key)
        outgoing.marks = self._mark(sync, 0, acknowledged=serial)
        # Our Resv is sent again until this arrives, so it needs no ID of its own.
        outgoing.reliable = False
        self.outbox.send(outgoing)

    def _confirmed(self, arrival: Arrival) -> None:
        session, marks = self.sessions.of(arrival), self._marks(arrival)
        for sent in session.upstream if session and marks else ():
            ours = sent.neighbor is arrival.neighbor and _is_held(sent)
            if ours and self._serials.get(sent) == marks[0]["acknowledged"]:
                self.refresher.suppress(sent, Suppression.REDO)
                self._unconfirmed.answered(sent)

    def forgot(self, state: SoftState, cause: Cause) -> None:
        """A next hop in REDO mode would never ask again for what we have taken from it."""
        is_taken = cause in (Cause.PREEMPTED, Cause.TRIMMED)
        if not isinstance(state, ResvState) or not state.pinned:
            return
        for path in state.session.paths_for(state):
            if is_taken and state.neighbor:
                self._go_classical(path, state.neighbor)
            elif isinstance(path, TreePath) and (sent := path.sent_on(state.link)):
                # One that has left a group lets its path state time out, and may join again.
                self.refresher.resume(sent, Suppression.REDO)

    def routes_changed(self) -> None:
        """No teardown comes to a node that has left a tree if others on its link have not."""
        for sync in self.syncs.values():
            for path in [s for s in sync.neighbor.held if isinstance(s, TreePath) and s.pinned]:
                group, source = group_of(path.session.key), source_of(path.sender)
                if group and not self.routing.takes(source, group, sync.neighbor.address):
                    self._unpin_path(path)

    # Notices

    def _carry(self, sync: Synchronisation, serial: int, tear: Outgoing) -> None:
        values = {"serial": serial, "tear": tear.kind.key[0], "objects": tear.head + tear.body}
        sync.notices[serial] = RSVPTeardownNotice.encode(values)

    def retires(self, path: PathState, tear: Outgoing) -> bool:
        if sync := self._sync(tear.neighbor):
            self._carry(sync, self.next_serial(sync), tear)
            self._end_repair((tear.neighbor, path.session.key, path.sender))
        return sync is not None

    def rerouted(self, path: PathState, old: Neighbor) -> None:
        self._unpin_reservations(path, old)
        if self._sync(old):
            key, patience = (old, path.session.key, path.sender), repair_time(self.config)
            self._end_repair(key)
            self._repairs[key] = self.clock.after(patience, self._unrepaired, (path, old))

    def _end_repair(self, key: tuple[Neighbor, bytes, bytes]) -> None:
        self.clock.cancel(self._repairs.pop(key, None))

    def _unrepaired(self, flow: tuple[PathState, Neighbor]) -> None:
        """§5.4.1: the old route may still be needed, so it is left to time out, not torn down."""
        path, old = flow
        self._end_repair((old, path.session.key, path.sender))
        session = self.sessions.get(path.session.key)
        current = session.paths.get(path.sender) if session else None
        if isinstance(path, TreePath) and not (current and current.retired):
            return
        if current is None or all(sent.neighbor is not old for sent in current.sent_paths()):
            self._go_classical(current or path, old)

    def _go_classical(self, path: PathState, neighbor: Neighbor) -> None:
        syncs, objects = self.synchronised_on(neighbor), path.session.key + template_of(path.sender)
        for sync in syncs:
            values = {"serial": (serial := self.next_serial(sync)), "objects": objects}
            sync.notices[serial] = RSVPGoClassicalNotice.encode(values)
        for sent in path.sent_paths() if syncs else ():
            if sent.neighbor.reaches(neighbor):
                self._serials.pop(sent, None)
                self._upstream_classical(sent)

    def on_notice(self, sync: Synchronisation, notice: Object) -> None:
        """It is read as the teardown that it stands for; going classical, as a PathTear's like."""
        kind = TEARS.get(notice.values.get("tear", RSVPPathTear.key[0]))
        objects = notice.wire[notice.kind.layout().fixed_size :]
        message = parse(assemble(kind or RSVPPathTear, [objects]))
        malformed = any(problem.severity is Severity.ERROR for problem in message.problems)
        if kind is None or malformed or (kind is RSVPResvTear and message.missing()):
            return
        try:
            arrival = Arrival(message, sync.neighbor, self.vocabulary.screen(message), 1)
        except RefusalError:
            return
        if not self._is_news(sync, arrival, notice["serial"]):
            return
        if notice.kind is RSVPGoClassicalNotice:
            for path in self.sessions.paths_named_by(arrival):
                if path.pinned:
                    self._unpin_path(path)
                    for sent in path.sent_paths():
                        self._go_classical(path, sent.neighbor)
        else:
            self.hooks.handlers[kind](arrival)
            self.merging.reconcile()
