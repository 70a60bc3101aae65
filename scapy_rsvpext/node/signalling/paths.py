"""Path state: RFC 2209's PATH and PTEAR MESSAGE ARRIVES, PATH REFRESH and PATH LOCAL REPAIR."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from scapy_rsvpext.addresses import is_ipv6, is_unicast
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Object, first_of, objects_in, parse_object
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathTear
from scapy_rsvpext.layers.rfc2205 import RSVPHop, RSVPSenderTemplate, RSVPSession, RSVPTimeValues
from scapy_rsvpext.layers.rfc2210 import RSVPAdspec, RSVPSenderTSpec
from scapy_rsvpext.layers.rfc3209 import (
    LABEL_RECORDING,
    RSVPExplicitRoute,
    RSVPLabelRequest,
    RSVPRecordRoute,
    RSVPSessionAttribute,
)
from scapy_rsvpext.node.events import EventKind
from scapy_rsvpext.node.mechanism import Arrival, Mechanism
from scapy_rsvpext.node.signalling import te
from scapy_rsvpext.node.signalling.refreshing import downstream
from scapy_rsvpext.node.state import Advert, Neighbor, PathState, Priority, Session
from scapy_rsvpext.protocol import intserv
from scapy_rsvpext.protocol.building import record, sender_descriptor
from scapy_rsvpext.protocol.errors import (
    BAD_L3PID,
    BAD_TSPEC,
    CONFLICTING_PORTS,
    CONFLICTING_SENDER_PORTS,
    LOOP,
    NO_ROUTE,
    NOTIFY,
    ROUTING_PROBLEM,
    RRO_TOO_LARGE,
    SYSTEM_ERROR,
    RefusalError,
)
from scapy_rsvpext.protocol.identity import is_classic, sender_key, session_key, template_of

if TYPE_CHECKING:
    from scapy_rsvpext.node.core import Core

__all__: list[str] = []

MAX_SENDERS = 256

_TE_PRIORITIES = [[Priority(setup, holding) for holding in range(8)] for setup in range(8)]
_HEAD = (RSVPSession.key[0], RSVPHop.key[0], RSVPTimeValues.key[0])
_TSPEC = RSVPSenderTSpec.key[0]


class Paths(Mechanism):
    def __init__(self, core: "Core") -> None:
        super().__init__(core)
        #: Sessions by destination, protocol and whether the port is zero.
        self._ports: dict[tuple[bytes, bool], int] = {}

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {RSVPPath: self._path, RSVPPathTear: self.tear}

    def _path(self, arrival: Arrival) -> None:
        core, message = self.core, arrival.message
        template = message.get(RSVPSenderTemplate)
        if template is None or message.get(RSVPSenderTSpec) is None:
            return core.drop(arrival, "malformed", "no sender descriptor")
        session_object, hop, period = map(message.by_class.__getitem__, _HEAD)
        key, sender = session_key(session_object), sender_key(template)
        objects = [item for item in arrival.objects if item.class_num not in _HEAD]
        body = b"".join([item.wire for item in objects])
        session = core.sessions.get(key)
        path = session.path_from(sender, arrival.neighbor) if session else None
        if path is None or path.body != body or path.lih != hop["lih"]:
            if fault := self._fault(session, session_object, template, arrival):
                return core.drop(arrival, "malformed", fault)
            try:
                path = self.install(key, sender, objects, arrival, hop["lih"])
            except RefusalError as refusal:
                arrival.granted = False
                return core.reports.refuse(arrival, refusal)
            arrival.changed = True
        core.hold(path, period["refresh_period"] / 1000)
        arrival.states.append(path)

    def _fault(
        self, session: Session | None, session_object: Object, template: Object, arrival: Arrival
    ) -> str | None:
        if not is_unicast(session_object["destination"]) or not is_unicast(template["source"]):
            return "the node is unicast only"
        if session_object.values.get("port") == 0 and template.values.get("port"):
            return "a source port without a destination port"
        if session and session.path_from(sender_key(template), None):
            return "it is our own flow, come back in a loop"
        if arrival.ttl <= 1 and session_object["destination"] not in self.core.routing.local:
            return "its TTL has run out"
        return None

    def install(
        self,
        key: bytes,
        sender: bytes,
        objects: list[Object],
        arrival: Arrival | None,
        lih: int = 0,
    ) -> PathState:
        """Create or change path state, and pass the Path on. Without ``arrival`` it is our own."""
        core = self.core
        neighbor = arrival.neighbor if arrival else None
        session = core.sessions.get(key)
        self._vet(key, session, sender, objects)
        next_hop, ero = self._route(key, objects, first=arrival is None)
        if session is None:
            session = core.sessions[key] = Session(key)
            self._count_port(key, +1)
        path = session.path_from(sender, neighbor)
        if path is None:
            path = PathState(neighbor=neighbor, session=session, sender=sender)
        self._activate(path)
        path.body, path.lih = b"".join([item.wire for item in objects]), lih
        if arrival:
            path.ttl, path.behind_cloud = min(arrival.ttl, 255), arrival.behind_cloud
        else:
            path.expires = math.inf
        _read_attributes(path, objects)
        core.report(EventKind.PATH, path)
        self._forward(path, objects, next_hop, ero)
        return path

    def _vet(
        self, key: bytes, session: Session | None, sender: bytes, objects: list[Object]
    ) -> None:
        if session is None:
            if len(self.core.sessions) >= self.config.max_sessions:
                raise RefusalError(SYSTEM_ERROR)
            if is_classic(key) and (key[:-3], any(key[-2:])) in self._ports:
                raise RefusalError(CONFLICTING_PORTS)
        elif sender not in session.paths:
            if len(session.paths) >= MAX_SENDERS:
                raise RefusalError(SYSTEM_ERROR)
            ours = parse_object(template_of(sender)).values
            for other in session.paths if "port" in ours else ():
                theirs = parse_object(template_of(other)).values
                if theirs["source"] == ours["source"] and 0 in (theirs.get("port"), ours["port"]):
                    raise RefusalError(CONFLICTING_SENDER_PORTS)
        for item in objects:
            if item.class_num == _TSPEC:
                intserv.demand(item.wire, BAD_TSPEC)
            elif item.kind is RSVPLabelRequest and item["l3pid"] not in te.L3PIDS:
                raise RefusalError(ROUTING_PROBLEM, BAD_L3PID)
            elif item.kind is RSVPRecordRoute and te.has_loop(item, self.core.routing):
                raise RefusalError(ROUTING_PROBLEM, LOOP)

    def _count_port(self, key: bytes, step: int) -> None:
        if is_classic(key):
            entry = (key[:-3], not any(key[-2:]))
            if count := self._ports.pop(entry, 0) + step:
                self._ports[entry] = count

    def _activate(self, path: PathState) -> None:
        """Make ``path`` the sender's state, taking over from another previous hop if need be."""
        session = path.session
        old = session.paths.get(path.sender)
        session.paths[path.sender] = path
        if old is None or old is path:
            return
        session.standby = tuple(other for other in session.standby if other is not path)
        path.next_hop, path.advert, path.retired = old.next_hop, old.advert, old.retired
        old.next_hop = old.advert = old.retired = None
        if path.advert:
            path.advert.paths = (path,)
        if old.pinned and not old.removed:
            session.standby += (old,)
        elif not old.removed:
            if path.label is None:
                # While the old route lives, the two hops take turns; each turn needs no new label.
                path.label, old.label = old.label, None
            self._drop(old, "the previous hop changed")

    # Forwarding

    def _route(
        self, key: bytes, objects: list[Object], first: bool
    ) -> tuple[Neighbor | None, bytes]:
        """The next hop and the EXPLICIT_ROUTE for it. There is no next hop at the receiver."""
        routing, destination = self.core.routing, parse_object(key)["destination"]
        ero = first_of(objects, RSVPExplicitRoute)
        address, rest = te.follow_route(ero, routing, first=first) if ero else (None, b"")
        if destination in routing.local:
            return None, b""
        address = address or routing.next_hop(destination)
        if (
            address
            and address not in routing.local
            and is_ipv6(address) == is_ipv6(destination)
            and is_unicast(address)
            and (next_hop := self.core.neighbor(address))
        ):
            return next_hop, rest
        raise RefusalError(ROUTING_PROBLEM, NO_ROUTE)

    def _forward(
        self, path: PathState, objects: list[Object], next_hop: Neighbor | None, ero: bytes
    ) -> None:
        core = self.core
        if path.next_hop is not next_hop:
            self._leave_route(path, next_hop)
        core.merging.touch(path.session)
        if next_hop is None:
            return core.receiver.update(path)
        parts = []
        for item in objects:
            if item.kind is RSVPExplicitRoute:
                parts.append(ero)
            elif item.kind is RSVPAdspec:
                capacity = core.admission.capacity(next_hop)
                parts.append(
                    intserv.advertise(item.wire, capacity, self.config.mtu, path.behind_cloud)
                )
            elif item.kind is not RSVPRecordRoute:
                parts.append(item.wire)
        body = b"".join(parts)
        if rro := first_of(objects, RSVPRecordRoute):
            recorded = record(rro.wire, next_hop.local)
            if len(body) + len(recorded) + te.OVERHEAD <= core.outbox.room(next_hop):
                body += recorded
            else:
                core.reports.path_error(path, NOTIFY, RRO_TOO_LARGE)
        if path.advert is None:
            path.advert = Advert(RSVPPath, next_hop, path.session, (path,), next_hop.lih)
        core.adverts.update(path.advert, body)

    def repair_all(self) -> None:
        """RFC 2205 §3.6: send each Path whose route has changed down the new one, at once."""
        for session in list(self.core.sessions.values()):
            for path in list(session.paths.values()):
                objects = objects_in(path.body)
                try:
                    next_hop, ero = self._route(session.key, objects, path.neighbor is None)
                except RefusalError as refusal:
                    if path.next_hop:
                        self._leave_route(path, None)
                        self.core.reports.path_error(path, refusal.code, refusal.value)
                else:
                    if next_hop is not path.next_hop:
                        self._forward(path, objects, next_hop, ero)

    def _leave_route(self, path: PathState, next_hop: Neighbor | None) -> None:
        """The old route's reservation stays until the new route has one: make before break."""
        core, old = self.core, path.next_hop
        path.next_hop = next_hop
        if path.advert:
            core.adverts.withdraw(path.advert)
            path.advert = None
        if old:
            path.retired = old
            where = next_hop.address if next_hop else "nowhere"
            core.report(EventKind.REROUTED, path, f"from {old.address} to {where}")
            core.call("rerouted", path, old)
        elif path.retired is next_hop:
            path.retired = None

    def repaired(self, path: PathState) -> None:
        """The new route has answered, so the old one's resources can go."""
        old = path.retired
        for resv in path.session.resvs_for(path):
            if resv.link is old and path.session.paths_for(resv) == [path]:
                self.core.reservations.remove(resv, "rerouted")
        self._tear_old_route(path)

    def _tear_old_route(self, path: PathState) -> None:
        """Plain RSVP cannot: its PathTear follows routing (Mathy et al. §5.4.1)."""
        old, path.retired = path.retired, None
        if old is None or self.core.neighbors.get(old.address) is not old:
            return
        objects = objects_in(path.body)
        tear = downstream(RSVPPathTear, path, old, sender_descriptor(objects))
        taken = any(retires(tear) for retires in reversed(self.core.hooks["retires"]))
        if not taken and first_of(objects, RSVPExplicitRoute):
            self.core.outbox.send(tear)

    # Removal

    def named_by(self, arrival: Arrival) -> list[PathState]:
        """The state that a Path or PathTear is about. Only its own previous hop can name it."""
        session, template = self.core.session_of(arrival), arrival.message.get(RSVPSenderTemplate)
        if session is None:
            return []
        if template is None:
            return [path for path in session.all_paths() if path.neighbor is arrival.neighbor]
        path = session.path_from(sender_key(template), arrival.neighbor)
        return [path] if path else []

    def tear(self, arrival: Arrival) -> None:
        unknown = b"".join(self.core.inbox.vocabulary.unknown(arrival.objects))
        for path in self.named_by(arrival):
            self.remove(path, "torn down", unknown)

    def remove(self, path: PathState, reason: str, unknown: bytes = b"") -> None:
        core, session = self.core, path.session
        self._drop(path, reason)
        if session.paths[path.sender] is not path:
            session.standby = tuple(other for other in session.standby if other is not path)
        elif heir := next((p for p in session.standby if p.sender == path.sender), None):
            self._succeed(heir)
        else:
            self._tear_down(path, unknown)
        core.merging.touch(session)

    def _drop(self, path: PathState, reason: str) -> None:
        self.core.release(path, reason)
        self.core.merging.free_label(path)
        self.core.report(EventKind.PATH_REMOVED, path, reason)

    def _succeed(self, heir: PathState) -> None:
        self._activate(heir)
        objects = objects_in(heir.body)
        try:
            self._forward(heir, objects, *self._route(heir.session.key, objects, first=False))
        except RefusalError:
            self._leave_route(heir, None)

    def _tear_down(self, path: PathState, unknown: bytes) -> None:
        core, session = self.core, path.session
        if advert := path.advert:
            core.adverts.withdraw(advert)
            body = unknown + sender_descriptor(objects_in(advert.body))
            core.outbox.send(downstream(RSVPPathTear, path, advert.neighbor, body))
        resvs = session.resvs_for(path)
        self._tear_old_route(path)
        del session.paths[path.sender]
        for resv in resvs:
            if not session.paths_for(resv):
                core.reservations.remove(resv, "its path is gone")
        if not session.paths:
            for resv in session.resvs:
                core.reservations.remove(resv, "its path is gone")
            del core.sessions[session.key]
            self._count_port(session.key, -1)


def _read_attributes(path: PathState, objects: list[Object]) -> None:
    attributes = first_of(objects, RSVPSessionAttribute)
    path.wants_label = first_of(objects, RSVPLabelRequest) is not None
    path.recording = int(first_of(objects, RSVPRecordRoute) is not None)
    path.granted = b""
    path.priority = None
    if attributes:
        # SESSION_ATTRIBUTE counts down from 7; PREEMPTION_PRI, which the ledger uses, counts up.
        setup = min(attributes["setup_priority"], 7)
        path.priority = _TE_PRIORITIES[7 - setup][7 - min(attributes["holding_priority"], setup)]
        if path.recording and attributes["flags"] & LABEL_RECORDING:
            path.recording = 2
