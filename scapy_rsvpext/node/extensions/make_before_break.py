"""Make-before-break at the head end (RFC 3209 §2.5 and §4.6.4, RFC 5710 §2.3, RFC 5712 §6.2).

The application goes on naming an LSP by the LSP ID that it first gave, whichever is signalled now.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field

from scapy_rsvpext.codec.wire import Object, first_of, objects_in, parse_object
from scapy_rsvpext.layers.errorcodes import describe_error
from scapy_rsvpext.layers.messages import RSVPPathErr, RSVPResv
from scapy_rsvpext.layers.rfc2205 import RSVPErrorSpec, RSVPSenderTemplate
from scapy_rsvpext.layers.rfc2210 import RSVPSenderTSpec
from scapy_rsvpext.layers.rfc3209 import RSVPExplicitRoute, RSVPSessionAttribute
from scapy_rsvpext.layers.rfc4090 import RSVPFastReroute
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.events import Cause, EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Arrival, Mechanism
from scapy_rsvpext.node.signalling.forwarding import Forwarder
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.paths import Paths
from scapy_rsvpext.node.signalling.te import named_hops
from scapy_rsvpext.node.state import PathState
from scapy_rsvpext.node.tables import SessionTable
from scapy_rsvpext.node.timers import Clock, Timer
from scapy_rsvpext.protocol.errors import (
    LOCALLY_REPAIRED,
    NOTICES,
    NOTIFY,
    RefusalError,
    is_reroute_request,
    resources_to_avoid,
)
from scapy_rsvpext.protocol.flows import Flow, route_object
from scapy_rsvpext.protocol.identity import is_tunnel, lsp_id_of, template_of

__all__: list[str] = []

#: The network can make an LSP move no more often than this, in seconds.
HOLD_DOWN = 5.0
_LAST_ID = 0xFFFF

_ERO, _TEMPLATE = RSVPExplicitRoute.key[0], RSVPSenderTemplate.key[0]
#: A change in one of these could get the LSP refused, so it is tried on a new one.
_CONSTRAINTS = (_ERO, RSVPSenderTSpec.key[0], RSVPSessionAttribute.key[0], RSVPFastReroute.key[0])


@dataclass(slots=True, eq=False)
class _Rerouting:
    """An LSP has one only if it has been changed or asked to move, or has settings for that."""

    #: The sender as the application names it.
    name: bytes
    current: PathState
    #: The Path that the application wants, and each EXPLICIT_ROUTE that it allows, best first.
    body: bytes
    routes: list[bytes]
    movable: bool = True
    #: The LSP that is to replace the current one, the routes left to try, and why.
    new: PathState | None = None
    untried: list[bytes] = field(default_factory=list)
    reason: str = ""
    #: The current LSP is not what the application wants, so the tries never end.
    outdated: bool = False
    last_try: float = -math.inf
    timer: Timer | None = None


@dataclass(eq=False)
class MakeBeforeBreak(Mechanism):
    config: NodeConfig
    clock: Clock
    log: EventLog
    sessions: SessionTable
    merging: Merging
    forwarding: Forwarder
    paths: Paths

    def __post_init__(self) -> None:
        #: By SESSION and the application's name for the sender; and by each LSP signalled.
        self._named: dict[tuple[bytes, bytes], _Rerouting] = {}
        self._owners: dict[PathState, _Rerouting] = {}
        self._last_id = 0
        #: How many of our LSPs have each sender and LSP ID; and those whose ID was chosen here.
        self._users: dict[bytes, int] = {}
        self._chosen: set[bytes] = set()

    # The application

    def find(self, key: bytes, name: bytes) -> PathState | None:
        """Give the state of a flow that this node sends."""
        if self._named and (tunnel := self._named.get((key, name))):
            return tunnel.current
        session = self.sessions.get(key)
        path = session.path_from(name, None) if session else None
        return None if path in self._owners else path

    def originate(self, key: bytes, name: bytes, objects: list[Object], flow: Flow) -> None:
        """Start a flow, or change it: by a new LSP if there is a reservation to lose."""
        self._last_id = max(self._last_id, flow.lsp_id)
        usual = flow.make_before_break and not flow.fallback_routes
        if not is_tunnel(key):
            self.paths.install(key, name, objects, None)
            return
        if usual and key not in self.sessions and name not in self._chosen:
            self.paths.install(key, name, objects, None)
            self._users[name] = self._users.get(name, 0) + 1
            return
        body, path = b"".join([item.wire for item in objects]), self.find(key, name)
        routes = [_route_of(objects), *map(route_object, flow.fallback_routes)]
        if path is None:
            session = self.sessions.get(key)
            taken = name in self._chosen or bool(session and session.path_from(name, None))
            sender = self._unused(key, name) if taken else name
            path = self._install(key, sender, body, self._usable(key, body, routes)[0], taken)
            if taken or not usual:
                tunnel = self._keep(_Rerouting(name, path, body, routes))
                tunnel.movable = flow.make_before_break
            return
        tunnel = self._tunnel(path)
        if (body, routes, flow.make_before_break) != (tunnel.body, tunnel.routes, tunnel.movable):
            self._change(tunnel, body, routes, flow)

    def _change(self, tunnel: _Rerouting, body: bytes, routes: list[bytes], flow: Flow) -> None:
        path, key = tunnel.current, tunnel.current.session.key
        usable = self._usable(key, body, routes)
        in_use = _route_of(objects_in(path.body))
        if routes[0] == tunnel.routes[0] and in_use in usable:
            usable.sort(key=lambda route: route != in_use)  # It left the first for a reason.
        self._stop(tunnel)
        tunnel.body, tunnel.routes, tunnel.movable = body, routes, flow.make_before_break
        wanted = _objects(body, path.sender, usable[0])
        differs = _constraints(wanted) != _constraints(objects_in(path.body))
        if differs and tunnel.movable and flow.shared_explicit and path.up is not None:
            tunnel.outdated, tunnel.untried, tunnel.reason = True, usable, "the flow has changed"
            self._try(tunnel)
        else:
            self.paths.install(key, path.sender, wanted, None)

    def withdraw(self, path: PathState) -> None:
        if tunnel := self._owners.pop(path, None):
            self._stop(tunnel)
            del self._named[path.session.key, tunnel.name]
        self._remove(path, Cause.WITHDRAWN)

    def shut_down(self) -> None:
        for tunnel in self._named.values():
            self.clock.cancel(tunnel.timer)
        self._named.clear()
        self._owners.clear()
        self._users.clear()
        self._chosen.clear()

    def _tunnel(self, path: PathState) -> _Rerouting:
        return self._owners.get(path) or self._keep(
            _Rerouting(path.sender, path, path.body, [_route_of(objects_in(path.body))])
        )

    def _keep(self, tunnel: _Rerouting) -> _Rerouting:
        self._named[tunnel.current.session.key, tunnel.name] = self._owners[tunnel.current] = tunnel
        return tunnel

    # The network

    def accepted(self, arrival: Arrival) -> None:
        kind = arrival.message.kind
        if kind is RSVPPathErr:
            path = self.sessions.sender_of(arrival)
            if path and path.neighbor is None and is_tunnel(path.session.key):
                self._path_error(path, arrival.message.by_class[RSVPErrorSpec.key[0]])
        elif self._owners and kind is RSVPResv and (session := self.sessions.of(arrival)):
            for path in list(session.paths.values()):
                tunnel = self._owners.get(path)
                if tunnel and tunnel.new is path and session.resvs_for(path):
                    self._switch(tunnel, path)

    def _path_error(self, path: PathState, error: Object) -> None:
        code, value = error["error_code"], error["error_value"]
        asked = is_reroute_request(code, value) or (code, value) == (NOTIFY, LOCALLY_REPAIRED)
        if not asked and (code in NOTICES or path not in self._owners):
            return
        tunnel, why = self._tunnel(path), f"{describe_error(code, value)} from {error['node']}"
        if path is tunnel.new:
            return self._failed(tunnel, why)
        if tunnel.timer or not tunnel.movable:
            return
        tunnel.untried, tunnel.reason = self._other_routes(tunnel, error, asked), why
        if not tunnel.untried:
            if asked:
                self.log.report(EventKind.RESIGNAL, path, f"no other route; {why}")
        elif self.clock.now < tunnel.last_try + HOLD_DOWN:
            tunnel.timer = self.clock.at(tunnel.last_try + HOLD_DOWN, self._try, tunnel)
        else:
            self._try(tunnel)

    def _other_routes(self, tunnel: _Rerouting, error: Object, asked: bool) -> list[bytes]:
        """List the routes that avoid what the error names, then any others that it allows."""
        path = tunnel.current
        in_use, avoid = _route_of(objects_in(path.body)), resources_to_avoid(error)
        clear, others = [], []
        for route in sorted(tunnel.routes, key=lambda route: route == in_use):
            hops = parse_object(route)["subobjects"] if route else [{"loose": True}]
            # The same hops may lead another way now, if routers choose some of it.
            if route == in_use and not (asked and any(hop["loose"] for hop in hops)):
                continue
            try:
                first_hop = self._first_hop(path.session.key, tunnel.body, route)
            except RefusalError:
                continue
            if {first_hop, path.session.destination, *named_hops(route)}.isdisjoint(
                avoid or [error["node"]]
            ):
                clear.append(route)
            elif not avoid:
                others.append(route)
        return clear + others

    # One try after another

    def _try(self, tunnel: _Rerouting) -> None:
        key = tunnel.current.session.key
        tunnel.last_try = self.clock.now
        sender = self._unused(key, tunnel.current.sender)
        try:
            tunnel.new = self._install(key, sender, tunnel.body, tunnel.untried.pop(0), True)
        except RefusalError as refusal:
            return self._failed(tunnel, describe_error(refusal.code, refusal.value))
        self._owners[tunnel.new] = tunnel
        tunnel.timer = self.clock.after(self.config.resignal_interval, self._time_out, tunnel)
        detail = f"to replace LSP {lsp_id_of(tunnel.current.sender)}; {tunnel.reason}"
        self.log.report(EventKind.RESIGNAL, tunnel.new, detail)

    def _time_out(self, tunnel: _Rerouting) -> None:
        self._failed(tunnel, "no reservation came")

    def _failed(self, tunnel: _Rerouting, why: str) -> None:
        self.log.report(EventKind.RESIGNAL, tunnel.current, f"failed, so this LSP stays; {why}")
        self._abandon(tunnel)
        if tunnel.untried:
            self._try(tunnel)
        elif tunnel.outdated:
            tunnel.untried = list(tunnel.routes)
            tunnel.timer = self.clock.after(self.config.resignal_interval, self._retry, tunnel)

    def _retry(self, tunnel: _Rerouting) -> None:
        """An LSP that has lost its reservation meanwhile is changed in place."""
        path = tunnel.current
        if path.up is None:
            with suppress(RefusalError):
                route = self._usable(path.session.key, tunnel.body, tunnel.routes)[0]
                wanted = _objects(tunnel.body, path.sender, route)
                self.paths.install(path.session.key, path.sender, wanted, None)
                return self._stop(tunnel)
        self._try(tunnel)

    def _switch(self, tunnel: _Rerouting, new: PathState) -> None:
        self.merging.reconcile()  # So that the new LSP is reported up before the old one goes.
        old, tunnel.current, tunnel.new = tunnel.current, new, None
        self._stop(tunnel)
        del self._owners[old]
        self.log.report(EventKind.REPLACED, new, f"in place of LSP {lsp_id_of(old.sender)}", new.up)
        self._remove(old, Cause.REPLACED)

    def _abandon(self, tunnel: _Rerouting) -> None:
        self.clock.cancel(tunnel.timer)
        new, tunnel.new, tunnel.timer = tunnel.new, None, None
        if new:
            del self._owners[new]
            self._remove(new, Cause.ABANDONED)

    def _stop(self, tunnel: _Rerouting) -> None:
        self._abandon(tunnel)
        tunnel.outdated, tunnel.untried = False, []

    def _install(
        self, key: bytes, sender: bytes, body: bytes, route: bytes, is_chosen: bool
    ) -> PathState:
        path = self.paths.install(key, sender, _objects(body, sender, route), None)
        self._users[sender] = self._users.get(sender, 0) + 1
        if is_chosen:
            self._chosen.add(sender)
        return path

    def _remove(self, path: PathState, cause: Cause) -> None:
        if others := self._users.pop(path.sender, 1) - 1:
            self._users[path.sender] = others
        else:
            self._chosen.discard(path.sender)
        self.paths.remove(path, cause)

    def _first_hop(self, key: bytes, body: bytes, route: bytes) -> str | None:
        next_hop, _ = self.forwarding.route(key, _objects(body, b"", route), True, False)
        return next_hop.address if next_hop else None

    def _usable(self, key: bytes, body: bytes, routes: list[bytes]) -> list[bytes]:
        """Give the routes whose first step can be taken. Without any, the first one's refusal."""
        usable, refusals = [], []
        for route in routes:
            try:
                self._first_hop(key, body, route)
                usable.append(route)
            except RefusalError as refusal:
                refusals.append(refusal)
        if not usable:
            raise refusals[0]
        return usable

    def _unused(self, key: bytes, sender: bytes) -> bytes:
        """Give the sender with the next LSP ID that is free. After 65535 comes 1.

        Some routers tell LSPs apart by sender and LSP ID alone, so it is free in every tunnel,
        for as long as there are IDs enough.
        """
        session = self.sessions.get(key)
        others = self._users if len(self._users) < _LAST_ID else ()
        while True:
            self._last_id = self._last_id % _LAST_ID + 1
            sender = sender[:-2] + self._last_id.to_bytes(2)
            if sender not in others and not (session and sender in session.paths):
                return sender


def _route_of(objects: list[Object]) -> bytes:
    route = first_of(objects, RSVPExplicitRoute)
    return route.wire if route else b""


def _constraints(objects: list[Object]) -> list[bytes]:
    return [item.wire for item in objects if item.class_num in _CONSTRAINTS]


def _objects(body: bytes, sender: bytes, route: bytes) -> list[Object]:
    """Put another sender in a Path, and another EXPLICIT_ROUTE, which is its first object."""
    wires = [
        template_of(sender) if sender and item.class_num == _TEMPLATE else item.wire
        for item in objects_in(body)
        if item.class_num != _ERO
    ]
    return objects_in(route + b"".join(wires))
