"""REDO RSVP's flows (Mathy et al. 2002, §5): state that lives without refreshes.

Between synchronised nodes every state message has a serial number, so that nothing old can undo
something new. A flow enters REDO mode in three steps:

1. The downstream node gets a Path. It stops timing that state out, and says so in its Resv.
2. The upstream node gets that Resv. It stops its Paths, stops timing the Resv out, and confirms.
3. The downstream node gets the ResvConf and stops its Resv messages.

Sending a Path again, for any reason, goes back to step 1.
"""

from typing import TYPE_CHECKING

from scapy_rsvpext.addresses import is_ipv6
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.codec.wire import Object, assemble, first_of, objects_in, parse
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
from scapy_rsvpext.layers.rfc2205 import RSVPResvConfirm, RSVPResvConfirm6, RSVPSenderTemplate
from scapy_rsvpext.node.extensions.fem import Backoff, repair_time
from scapy_rsvpext.node.extensions.heartbeats import Heartbeats, Link, Stage
from scapy_rsvpext.node.inbox import STATE_MESSAGES
from scapy_rsvpext.node.mechanism import Arrival, Outgoing
from scapy_rsvpext.node.signalling.errors import confirmation
from scapy_rsvpext.node.state import Advert, Cover, Held, Neighbor, PathState, ResvState
from scapy_rsvpext.node.timers import Timer
from scapy_rsvpext.protocol.errors import RefusalError
from scapy_rsvpext.protocol.identity import sender_key, template_of

if TYPE_CHECKING:
    from scapy_rsvpext.node.core import Core

__all__: list[str] = []

_TEARS = {kind.key[0]: kind for kind in (RSVPPathTear, RSVPResvTear)}


def _in_redo_mode(advert: Advert) -> bool:
    return bool(advert.covered & Cover.REDO.value)


class Redo(Heartbeats):
    hop_objects = (RSVPHeartbeatState, RSVPRedoMark, RSVPTeardownNotice, RSVPGoClassicalNotice)

    def __init__(self, core: "Core") -> None:
        super().__init__(core)
        #: The serial with which each advert was last sent.
        self._serials: dict[Advert, int] = {}
        self._unconfirmed = Backoff(core)
        self._swept: dict[Neighbor, float] = {}
        #: The local repairs that have had no answer yet, by old next hop, SESSION and sender.
        self._repairs: dict[tuple[Neighbor, bytes, bytes], Timer] = {}

    def _link(self, neighbor: Neighbor | None) -> Link | None:
        link = self.links.get(neighbor) if neighbor else None
        return link if link and link.synchronised else None

    def forget(self, neighbor: Neighbor) -> None:
        self._swept.pop(neighbor, None)
        super().forget(neighbor)

    # Sending

    def _mark(self, link: Link, serial: int, flags: int = 0, acknowledged: int = 0) -> bytes:
        values = {
            "flags": flags,
            "instance": link.ours,
            "serial": serial,
            "acknowledged": acknowledged,
        }
        return RSVPRedoMark.encode(values)

    def decorate(self, outgoing: Outgoing) -> None:
        link, advert = self._link(outgoing.neighbor), outgoing.advert
        if link is None or outgoing.kind not in STATE_MESSAGES:
            return
        serial = self.next_serial(link)
        if advert is None:
            outgoing.marks += self._mark(link, serial)
            return self._carry(link, serial, outgoing)
        self._serials[advert] = serial
        if advert.kind is RSVPPath:
            self._upstream_classical(advert)
            outgoing.marks += self._mark(link, serial)
        elif all(path.pinned for path in advert.paths):
            flags = HELD if _in_redo_mode(advert) else HELD | CONFIRM_DESIRED
            outgoing.marks += b"".join(
                self._mark(link, serial, flags, p.serial) for p in advert.paths
            )
        else:
            self._downstream_classical(advert)
            outgoing.marks += self._mark(link, serial)

    def changed(self, advert: Advert) -> None:
        if advert.kind is RSVPResv:
            self._downstream_classical(advert)
            if all(path.pinned for path in advert.paths):
                # §5.2: there is no refresh to make up for its loss.
                self._unconfirmed.start(advert, self.config.fem_initial)

    def withdrawn(self, advert: Advert) -> None:
        self._serials.pop(advert, None)
        self._unconfirmed.stop(advert)

    def on_tick(self, link: Link) -> None:
        """An advert that only its ID refreshes would never be offered for REDO mode."""
        if self.core.now >= self._swept.get(link.neighbor, 0.0):
            self._swept[link.neighbor] = self.core.now + self.config.refresh_period
            for advert in list(link.neighbor.adverts):
                eligible = advert.kind is RSVPPath or all(path.pinned for path in advert.paths)
                if eligible and advert.covered == Cover.ID.value:
                    self.core.adverts.transmit(advert)

    # Classical modes (§5.3)

    def _upstream_classical(self, advert: Advert) -> None:
        """Periodic Paths, and a timer on the reservations."""
        self.core.adverts.uncover(advert, Cover.REDO)
        self._unpin_reservations(advert.paths[0], advert.neighbor)

    def _unpin_reservations(self, path: PathState, neighbor: Neighbor) -> None:
        for resv in path.session.resvs_for(path):
            if resv.neighbor is neighbor:
                self._unpin_reservation(resv)

    def _unpin_reservation(self, resv: ResvState) -> None:
        """Only a Path draws a Resv from a next hop in REDO mode, and any sender's may go first."""
        self.core.unpin(resv)
        for path in resv.session.paths_for(resv):
            if path.advert and path.advert.neighbor is resv.neighbor:
                self.core.adverts.uncover(path.advert, Cover.REDO)

    def _downstream_classical(self, advert: Advert) -> None:
        """Periodic Resv messages."""
        self._unconfirmed.stop(advert)
        self.core.adverts.uncover(advert, Cover.REDO)

    def _unpin_path(self, path: PathState) -> None:
        self.core.unpin(path)
        for advert in path.session.upstream:
            if path in advert.paths:
                self._downstream_classical(advert)

    def on_classical(self, link: Link) -> None:
        for held in link.neighbor.held:
            held.serial = 0
            self.core.unpin(held)
        for advert in list(link.neighbor.adverts):
            self._serials.pop(advert, None)
            was_quiet = _in_redo_mode(advert)
            self._downstream_classical(advert)
            if was_quiet and advert.kind is RSVPPath:
                # §5.4.3: with FEM, so that a restarted node has its state back at once.
                self.core.adverts.trigger(advert)

    # Receiving

    def _marks(self, arrival: Arrival) -> list[Object]:
        link = self._link(arrival.neighbor)
        if link is None or RSVPRedoMark.key[0] not in arrival.message.by_class:
            return []
        marks = (item for item in arrival.message.objects if item.kind is RSVPRedoMark)
        return [mark for mark in marks if mark["instance"] == link.theirs]

    def admit(self, arrival: Arrival) -> bool:
        kind, fem = arrival.message.kind, arrival.exactly(RSVPFem)
        if fem and fem["flags"] & RUNS_REDO and not arrival.behind_cloud:
            self.invite(arrival.neighbor)
        if kind is RSVPResvConf and arrival.exactly(RSVPRedoMark):
            self._confirmed(arrival)
            return False
        if kind in STATE_MESSAGES and (marks := self._marks(arrival)):
            return self._is_news(self.links[arrival.neighbor], arrival, marks[0]["serial"])
        return True

    def _is_news(self, link: Link, arrival: Arrival, serial: int) -> bool:
        if arrival.message.kind in _TEARS.values():
            link.torn = max(link.torn, serial)
        return all(held.serial <= serial for held in self.core.named_by(arrival))

    def accepted(self, arrival: Arrival) -> None:
        marks, link = self._marks(arrival), self._link(arrival.neighbor)
        for held in arrival.states:
            serial = marks[0]["serial"] if marks else 0
            # State that is new to us and older than a teardown may be the very one torn down.
            safe = (
                link
                and link.stage is Stage.READY
                and serial
                and (held.pinned or serial > link.torn)
            )
            held.serial = serial
            if isinstance(held, PathState):
                self._path(held, bool(safe))
            elif isinstance(held, ResvState):
                self._resv(held, marks if safe and arrival.granted else [])
        wanted = any(mark["flags"] & CONFIRM_DESIRED for mark in marks)
        resvs = [held for held in arrival.states if isinstance(held, ResvState)]
        if link and wanted and resvs and all(resv.pinned for resv in resvs):
            self._confirm(link, resvs[0], marks[0]["serial"])

    def _path(self, path: PathState, safe: bool) -> None:
        if safe:
            self.core.pin(path)
            self.core.merging.repeat(path)
        elif path.pinned:
            self._unpin_path(path)
            self.core.merging.repeat(path)

    def _resv(self, resv: ResvState, marks: list[Object]) -> None:
        held_serials = {mark["acknowledged"] for mark in marks if mark["flags"] & HELD}
        adverts = [path.advert for path in resv.session.paths_for(resv) if path.advert]
        if (
            all(
                a.neighbor is resv.neighbor and self._serials.get(a) in held_serials
                for a in adverts
            )
            and adverts
        ):
            self.core.pin(resv)
            for advert in adverts:
                self.core.adverts.cover(advert, Cover.REDO)
        else:
            self._unpin_reservation(resv)

    def _confirm(self, link: Link, resv: ResvState, serial: int) -> None:
        neighbor = link.neighbor
        kind = RSVPResvConfirm6 if is_ipv6(neighbor.address) else RSVPResvConfirm
        body = confirmation(neighbor.local, kind.encode({"receiver": neighbor.address}), resv)
        outgoing = Outgoing(RSVPResvConf, neighbor, body, resv.session.key)
        outgoing.marks = self._mark(link, 0, acknowledged=serial)
        # Our Resv is sent again until this arrives, so it needs no ID of its own.
        outgoing.reliable = False
        self.core.outbox.send(outgoing)

    def _confirmed(self, arrival: Arrival) -> None:
        session, marks = self.core.session_of(arrival), self._marks(arrival)
        for advert in session.upstream if session and marks else ():
            ours = advert.neighbor is arrival.neighbor and all(path.pinned for path in advert.paths)
            if ours and self._serials.get(advert) == marks[0]["acknowledged"]:
                self.core.adverts.cover(advert, Cover.REDO)
                self._unconfirmed.stop(advert)

    def forgot(self, held: Held, reason: str) -> None:
        """A next hop in REDO mode would never ask again for what we have taken from it."""
        if isinstance(held, ResvState) and held.pinned and reason in ("preempted", "trimmed"):
            for path in held.session.paths_for(held):
                self._go_classical(path, held.neighbor)

    # Notices

    def _carry(self, link: Link, serial: int, tear: Outgoing) -> None:
        values = {"serial": serial, "tear": tear.kind.key[0], "objects": tear.head + tear.body}
        link.notices[serial] = RSVPTeardownNotice.encode(values)

    def retires(self, tear: Outgoing) -> bool:
        if link := self._link(tear.neighbor):
            self._carry(link, self.next_serial(link), tear)
            session, *objects = objects_in(tear.head + tear.body)
            template = first_of(objects, RSVPSenderTemplate)
            assert template is not None
            self._end_repair((tear.neighbor, session.wire, sender_key(template)))
        return link is not None

    def rerouted(self, path: PathState, old: Neighbor) -> None:
        self._unpin_reservations(path, old)
        if self._link(old):
            key, patience = (old, path.session.key, path.sender), repair_time(self.config)
            self._end_repair(key)
            self._repairs[key] = self.core.after(patience, self._unrepaired, (path, old))

    def _end_repair(self, key: tuple[Neighbor, bytes, bytes]) -> None:
        self.core.timers.cancel(self._repairs.pop(key, None))

    def _unrepaired(self, flow: tuple[PathState, Neighbor]) -> None:
        """§5.4.1: the old route may still be needed, so it is left to time out, not torn down."""
        path, old = flow
        self._end_repair((old, path.session.key, path.sender))
        session = self.core.sessions.get(path.session.key)
        current = session.paths.get(path.sender) if session else None
        if current is None or current.next_hop is not old:
            self._go_classical(current or path, old)

    def _go_classical(self, path: PathState, neighbor: Neighbor | None) -> None:
        link = self._link(neighbor)
        if link is None:
            return
        serial = self.next_serial(link)
        objects = path.session.key + template_of(path.sender)
        link.notices[serial] = RSVPGoClassicalNotice.encode({"serial": serial, "objects": objects})
        if path.advert and path.advert.neighbor is neighbor:
            self._serials.pop(path.advert, None)
            self._upstream_classical(path.advert)

    def on_notice(self, link: Link, notice: Object) -> None:
        """It is read as the teardown that it stands for; going classical, as a PathTear's like."""
        core = self.core
        kind = _TEARS.get(notice.values.get("tear", RSVPPathTear.key[0]))
        objects = notice.wire[notice.kind.layout().fixed_size :]
        message = parse(assemble(kind or RSVPPathTear, [objects]))
        malformed = any(problem.severity is Severity.ERROR for problem in message.problems)
        if kind is None or malformed or (kind is RSVPResvTear and message.missing()):
            return
        try:
            arrival = Arrival(message, link.neighbor, core.inbox.vocabulary.screen(message), 1)
        except RefusalError:
            return
        if not self._is_news(link, arrival, notice["serial"]):
            return
        if notice.kind is RSVPGoClassicalNotice:
            for path in core.paths.named_by(arrival):
                if path.pinned:
                    self._unpin_path(path)
                    self._go_classical(path, path.next_hop)
        else:
            (core.paths.tear if kind is RSVPPathTear else core.reservations.tear)(arrival)
            core.merging.reconcile()
