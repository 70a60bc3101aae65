"""Fast reroute (RFC 4090): the head end's view of its protection (§5), and the merge point (§7).

A merged backup is standby path state whose ``merged_into`` names the sender that it stands for. It
gets a Resv and a label of its own, and goes no further. This node never repairs an LSP itself.
"""

from dataclasses import dataclass

from scapy_rsvpext.codec.wire import Object, first_of, objects_in, parse_object
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathErr, RSVPResv
from scapy_rsvpext.layers.rfc2205 import RSVPErrorSpec
from scapy_rsvpext.layers.rfc4090 import RSVPDetour, RSVPFastReroute
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.events import Cause, EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Arrival, Mechanism, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.signalling.forwarding import Forwarder
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.paths import MAX_SENDERS, Paths
from scapy_rsvpext.node.signalling.te import named_hops
from scapy_rsvpext.node.state import Neighbor, PathState, ResvState, SessionEntry, SoftState
from scapy_rsvpext.node.tables import Cleanup, SessionTable
from scapy_rsvpext.node.timers import Clock
from scapy_rsvpext.protocol.building import sender_descriptor
from scapy_rsvpext.protocol.errors import NO_ROUTE, ROUTING_PROBLEM, SYSTEM_ERROR, RefusalError
from scapy_rsvpext.protocol.identity import is_tunnel, template_of
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD
from scapy_rsvpext.protocol.protection import asks_for_protection, describe_protection
from scapy_rsvpext.protocol.routes import recorded_hops

__all__: list[str] = []

#: A next hop, and the EXPLICIT_ROUTE that it is sent.
_Onward = tuple[Neighbor | None, bytes]
#: These causes of a removal are no failure of the link or of the previous hop.
_ORDERLY = (Cause.TORN_DOWN, Cause.TIMED_OUT, Cause.INVALIDATED, Cause.REPLACED)


@dataclass(eq=False)
class FastReroute(Mechanism):
    config: NodeConfig
    clock: Clock
    log: EventLog
    sessions: SessionTable
    cleanup: Cleanup
    outbox: Outbox
    merging: Merging
    forwarding: Forwarder
    paths: Paths

    def __post_init__(self) -> None:
        #: For each of our own LSPs, this is the last RECORD_ROUTE.
        self._recorded: dict[SoftState, bytes] = {}
        #: Sessions whose backups have changed.
        self._changed: dict[SessionEntry, None] = {}

    def accepted(self, arrival: Arrival) -> None:
        kind = arrival.message.kind
        if kind is RSVPResv:
            for state in arrival.states:
                if isinstance(state, ResvState) and state.record_route:
                    self._follow_flags(state)
        elif kind is RSVPPathErr:
            self._relay_to_backups(arrival)
        elif self._changed and kind is RSVPPath:
            self.settle()

    def forgot(self, state: SoftState, cause: Cause) -> None:
        if isinstance(state, PathState) and state.session.standby:
            self._changed[state.session] = None
        elif self._recorded:
            self._recorded.pop(state, None)

    # The head end

    def _follow_flags(self, resv: ResvState) -> None:
        path = resv.session.paths.get(resv.sender)
        if path is None or path.neighbor or resv.removed:
            return
        old, new = self._recorded.get(resv, b""), resv.record_route
        self._recorded[resv] = new
        if old != new and _protectors(old) != _protectors(new):
            words = ", ".join(describe_protection([], parse_object(new)))
            self.log.report(EventKind.PROTECTION, path, words or "no hop protects it now")

    # The merge point

    def merges(self, path: PathState, objects: list[Object], onward: _Onward) -> bool:
        session = path.session
        if path.neighbor is None or not is_tunnel(session.key):
            return False
        active = session.paths.get(path.sender)
        if active is path:
            if path.removed:
                path.removed = False
                self.log.report(EventKind.PROTECTION, path, "its own Path is back")
            self._changed[session] = None
            return False
        if active:
            into = active if self._merges_detour(path, objects, onward, active) else None
        else:
            into = self._protected_by(path, objects, onward)
        if active and into is None:
            active.removed = False  # It is about to be replaced, as any other state is.
        if path.merged_into and into is None:
            session.standby = tuple(other for other in session.standby if other is not path)
        elif into and not path.merged_into:
            if len(session.standby) >= MAX_SENDERS:
                raise RefusalError(SYSTEM_ERROR)
            self.log.report(EventKind.PROTECTION, path, f"a backup, merged into {_name(into)}")
        if into or path.merged_into:
            self._changed[session] = None
        path.merged_into = into.sender if into else b""
        return into is not None

    def _protected_by(
        self, path: PathState, objects: list[Object], onward: _Onward
    ) -> PathState | None:
        """Find another sender's LSP with the same ID, next hop and route (§6.1.1, §7.1.1)."""
        if onward[0] is None or first_of(objects, RSVPFastReroute):
            return None
        lsp_id = _sender(path).values.get("lsp_id")
        head_end = parse_object(path.session.key)["extended_tunnel_id"]
        for other in path.session.paths.values():
            theirs = _sender(other).values
            # §6.4.3: a backup should clear the flag, but may not; then the SESSION must tell.
            if (
                theirs.get("lsp_id") == lsp_id
                and asks_for_protection(objects_in(other.body))
                and (theirs["source"] == head_end or not asks_for_protection(objects))
                and self._onward(other) == onward
            ):
                return other
        return None

    def _merges_detour(
        self, path: PathState, objects: list[Object], onward: _Onward, active: PathState
    ) -> bool:
        """Say whether ``active`` stays the Path that goes on, and is not made a backup (§7.1.2)."""
        ours, theirs = _avoided(objects), _avoided(objects_in(active.body))
        if ours is None and theirs is None:
            return False
        current = self._onward(active)
        if ours is not None:
            if current and current[0] is onward[0] and ours.isdisjoint(_nodes(current)):
                return True
            if theirs is None or (current and current[0] is not onward[0]):
                raise RefusalError(ROUTING_PROBLEM, NO_ROUTE)
            for other in active, *_backups(active):
                if (_avoided(objects_in(other.body)) or set()) & _nodes(onward):
                    raise RefusalError(ROUTING_PROBLEM, NO_ROUTE)
        if current and current[0] is onward[0]:
            active.merged_into = active.sender
            self._changed[path.session] = None
            self.log.report(EventKind.PROTECTION, active, f"a backup, merged into {_name(path)}")
        return False

    def _onward(self, path: PathState) -> _Onward | None:
        try:
            return self.forwarding.route_of(path, objects_in(path.body))
        except RefusalError:
            return None

    def keeps(self, path: PathState, cause: Cause) -> bool:
        backed = bool(path.session.standby and not path.merged_into and _backups(path))
        if backed:
            self._changed[path.session] = None
        elif cause in _ORDERLY or path.merged_into or path.removed:
            return False
        if path.neighbor is None:
            return False
        objects = objects_in(path.body)
        if _avoided(objects) is not None or not (backed or asks_for_protection(objects)):
            return False
        if backed:
            # §7.1.3: nothing is torn down further on until every merged LSP has gone.
            self.cleanup.release(path, cause)
            path.timer, path.expires = None, 0.0
            self.merging.touch(path.session)
            detail = f"its own Path is gone ({cause}); a backup holds it"
        else:
            # §7.2: the repairing router has one lifetime to begin refreshing through its bypass.
            self.cleanup.unpin(path)
            usual = self.config.lifetime(max(self.config.refresh_period, DEFAULT_PERIOD))
            self.cleanup.keep(path, self.clock.now + min(path.lifetime, usual))
            detail = f"kept for a backup to take over; {cause}"
        self.log.report(EventKind.PROTECTION, path, detail)
        return True

    def settle(self) -> None:
        while self._changed:
            session, _ = self._changed.popitem()
            for path in list(session.paths.values()):
                if path.removed and not _backups(path):
                    self.paths.remove(path, Cause.BACKUP_GONE)
                elif not path.removed:
                    self._combine_detours(path)
            for backup in session.standby:
                if backup.merged_into and backup.merged_into not in session.paths:
                    self.paths.remove(backup, Cause.PROTECTED_GONE)
            self.merging.reconcile()

    def _combine_detours(self, path: PathState) -> None:
        """§8.1: a detour that goes on for others carries their pairs too."""
        objects = objects_in(path.body)
        own = first_of(objects, RSVPDetour)
        if own is None or (onward := self._onward(path)) is None:
            return
        detours = [own, *(first_of(objects_in(b.body), RSVPDetour) for b in _backups(path))]
        pairs = {
            (pair["plr_id"], pair["avoid_node_id"]): pair
            for detour in detours
            if detour and detour.kind is own.kind
            for pair in detour["detours"]
        }
        combined = parse_object(own.kind.encode({"detours": list(pairs.values())}))
        self.forwarding.forward(path, [combined if o == own else o for o in objects], *onward)

    def _relay_to_backups(self, arrival: Arrival) -> None:
        """§6.4.3: once a backup carries the LSP, it is the only way to the head end."""
        path = self.sessions.sender_of(arrival)
        error = arrival.message.by_class[RSVPErrorSpec.key[0]].wire
        for backup in _backups(path) if path and path.removed else ():
            if backup.neighbor and backup.neighbor is not arrival.neighbor:
                body = error + sender_descriptor(objects_in(backup.body))
                self.outbox.send(Outgoing(RSVPPathErr, backup.neighbor, body, backup.session.key))


def _protectors(route: bytes) -> list[tuple[str, str, bool]]:
    hops = recorded_hops(parse_object(route)) if route else ()
    return [(hop.address, hop.protection, hop.protection_in_use) for hop in hops if hop.protection]


def _backups(path: PathState) -> list[PathState]:
    return [other for other in path.session.standby if other.merged_into == path.sender]


def _sender(path: PathState) -> Object:
    return parse_object(template_of(path.sender))


def _name(path: PathState) -> str:
    return f"the LSP from {path.neighbor.address}" if path.neighbor else "our own LSP"


def _avoided(objects: list[Object]) -> set[str] | None:
    """Give the nodes that a detour avoids; ``None`` if the Path is not a detour's."""
    detour = first_of(objects, RSVPDetour)
    if detour is None or first_of(objects, RSVPFastReroute):
        return None
    return {pair["avoid_node_id"] for pair in detour["detours"]}


def _nodes(onward: _Onward) -> set[str]:
    next_hop, route = onward
    return {next_hop.address, *named_hops(route)} if next_hop else set()
