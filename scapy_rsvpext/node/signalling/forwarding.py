"""The forwarder decides where a Path goes next: RFC 2209's PATH REFRESH and PATH LOCAL REPAIR."""

from dataclasses import dataclass

from scapy_rsvpext.codec.wire import Object, first_of, objects_in
from scapy_rsvpext.layers.rfc2210 import RSVPAdspec
from scapy_rsvpext.layers.rfc3209 import RSVPExplicitRoute, RSVPRecordRoute
from scapy_rsvpext.layers.rfc4875 import RSVPP2MPSecondaryExplicitRoute, RSVPS2LSubLsp
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.events import Cause, EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Hooks, Mechanism
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling import te
from scapy_rsvpext.node.signalling.admission import Admission
from scapy_rsvpext.node.signalling.errors import Errors
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.receiver import Receiver
from scapy_rsvpext.node.signalling.refreshing import Refresher, path_tear, sent_path
from scapy_rsvpext.node.state import Neighbor, PathState, TreePath
from scapy_rsvpext.node.tables import NeighborTable, SessionTable
from scapy_rsvpext.node.timers import Clock
from scapy_rsvpext.notation.addresses import is_ipv6, is_unicast
from scapy_rsvpext.protocol import intserv
from scapy_rsvpext.protocol.building import record
from scapy_rsvpext.protocol.errors import (
    NO_ROUTE,
    NOTIFY,
    ROUTING_PROBLEM,
    RRO_TOO_LARGE,
    RefusalError,
)
from scapy_rsvpext.protocol.identity import destination_of

__all__: list[str] = []

#: RFC 4875 §5.1: these follow the RECORD_ROUTE.
_LEAF_CLASSES = (RSVPS2LSubLsp.key[0], RSVPP2MPSecondaryExplicitRoute.key[0])
_REWRITTEN = {*_LEAF_CLASSES, *(k.key[0] for k in (RSVPExplicitRoute, RSVPRecordRoute, RSVPAdspec))}


@dataclass(eq=False)
class Forwarder(Mechanism):
    config: NodeConfig
    routing: Routing
    clock: Clock
    hooks: Hooks
    log: EventLog
    neighbors: NeighborTable
    sessions: SessionTable
    outbox: Outbox
    refresher: Refresher
    errors: Errors
    merging: Merging
    admission: Admission
    receiver: Receiver

    def route(
        self, key: bytes, objects: list[Object], first: bool, behind_cloud: bool
    ) -> tuple[Neighbor | None, bytes]:
        """Give the next hop and the EXPLICIT_ROUTE for it. There is no next hop at the receiver."""
        routing, destination = self.routing, destination_of(key)
        ero = first_of(objects, RSVPExplicitRoute)
        address, rest = (
            te.follow_route(ero, routing, first=first, behind_cloud=behind_cloud)
            if ero
            else (None, b"")
        )
        if destination in routing.local:
            return None, b""
        address = address or routing.next_hop(destination)
        if address and (next_hop := self.link_to(address, destination, objects)):
            return next_hop, rest
        raise RefusalError(ROUTING_PROBLEM, NO_ROUTE)

    def route_of(self, path: PathState, objects: list[Object]) -> tuple[Neighbor | None, bytes]:
        return self.route(path.session.key, objects, path.neighbor is None, path.behind_cloud)

    def link_to(self, address: str, destination: str, objects: list[Object]) -> Neighbor | None:
        """Give the next hop at an address, if a Path for ``destination`` can be handed to it."""
        usable = is_ipv6(address) == is_ipv6(destination) and is_unicast(address)
        if colors := self.config.link_colors:
            usable = usable and te.suits(colors.get(address), objects)
        if usable and address not in self.routing.local:
            return self.neighbors.find_or_add(address)
        return None

    def forward(
        self, path: PathState, objects: list[Object], next_hop: Neighbor | None, ero: bytes
    ) -> None:
        if path.next_hop is not next_hop:
            self.leave_route(path, next_hop)
        self.merging.touch(path.session)
        if next_hop is None:
            return self.receiver.update(path, objects)
        body = self.onward(path, objects, next_hop, ero)
        if path.downstream is None:
            path.downstream = sent_path(path, next_hop)
        self.refresher.update(path.downstream, body)

    def onward(
        self, path: PathState, objects: list[Object], next_hop: Neighbor, ero: bytes
    ) -> bytes:
        """Give the body of the Path for one next hop."""
        parts, leaves, rro = [], [], None
        for item in objects:
            if item.class_num not in _REWRITTEN:
                parts.append(item.wire)
            elif item.kind is RSVPRecordRoute:
                rro = rro or item
            elif item.kind is RSVPExplicitRoute:
                parts.append(ero)
                ero = b""  # RFC 3209 §4.3: a further one is not passed on.
            elif item.kind is RSVPAdspec:
                capacity = self.admission.capacity(next_hop)
                parts.append(
                    intserv.advertise(item.wire, capacity, self.config.mtu, path.behind_cloud)
                )
            elif item.class_num in _LEAF_CLASSES and path.session.is_p2mp:
                leaves.append(item.wire)
            else:
                parts.append(item.wire)
        body = b"".join(parts)
        if rro:
            recorded = record(rro.wire, next_hop.local)
            if len(body) + len(recorded) + te.OVERHEAD <= self.outbox.room(next_hop):
                body += recorded
            else:
                self.errors.path_error(path, NOTIFY, RRO_TOO_LARGE)
        return body + b"".join(leaves) if leaves else body

    def identified(self, link: Neighbor) -> None:
        """What is agreed with a node holds under the address that it answers from."""
        for session in self.sessions.values():
            for path in session.paths.values():
                if path.next_hop is link and (old := path.downstream):
                    self.refresher.withdraw(old)
                    path.downstream = sent_path(path, link)
                    self.refresher.update(path.downstream, old.body)

    def repair_all(self) -> None:
        """RFC 2205 §3.6: send each Path whose route has changed down the new one, at once."""
        for session in list(self.sessions.values()):
            for path in [p for p in session.paths.values() if not isinstance(p, TreePath)]:
                objects = objects_in(path.body)
                try:
                    next_hop, ero = self.route_of(path, objects)
                except RefusalError as refusal:
                    if path.next_hop:
                        self.leave_route(path, None)
                        self.errors.path_error(path, refusal.code, refusal.value)
                else:
                    if next_hop is not path.next_hop:
                        self.forward(path, objects, next_hop, ero)
        self.hooks.routes_changed()

    def leave_route(self, path: PathState, next_hop: Neighbor | None) -> None:
        """The old route's reservation stays until the new route has one: make before break."""
        old = path.next_hop
        path.next_hop = next_hop
        if path.downstream:
            self.refresher.withdraw(path.downstream)
            path.downstream = None
        if old:
            path.retired = old
            path.repair_ends = self.clock.now + self.config.lifetime(self.config.refresh_period)
            where = next_hop.address if next_hop else "nowhere"
            self.log.report(EventKind.REROUTED, path, f"from {old.address} to {where}")
            self.hooks.rerouted(path, old.speaker or old)
        elif path.retired is next_hop:
            path.retired = None

    def repaired(self, path: PathState, answerer: Neighbor) -> None:
        """The new route has answered, so the old one's resources can go."""
        old = path.retired
        assert old is not None
        on_old = [resv for resv in path.session.resvs_for(path) if resv.link is old]
        for resv in on_old:
            if path.session.paths_for(resv) == [path]:
                self.admission.remove(resv, Cause.REROUTED)
        if answerer in (old, old.speaker) or not (on_old or old.spoken or old.speaker):
            # It is, or may be, another address of the same node: a PathTear would end the flow.
            path.retired = None
        self._tear_old_route(path)

    def _tear_old_route(self, path: PathState) -> None:
        """Plain RSVP cannot do this, since its PathTear follows routing (Mathy et al. §5.4.1)."""
        old, path.retired = path.retired, None
        if old is None or self.neighbors.get(old.address) is not old:
            return
        tear = path_tear(path, old, path.body)
        taken = any(retires(path, tear) for retires in reversed(self.hooks.retires))
        if not taken and first_of(objects_in(path.body), RSVPExplicitRoute):
            self.outbox.send(tear)

    def tear(self, path: PathState, unknown: bytes) -> None:
        if sent := path.downstream:
            self.refresher.withdraw(sent)
            self.outbox.send(path_tear(path, path.next_hop or sent.neighbor, sent.body, unknown))
            path.downstream = None  # Or the two would wait for the garbage collector.
        self._tear_old_route(path)
