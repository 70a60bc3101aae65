"""This part keeps path state, by RFC 2209's PATH and PTEAR MESSAGE ARRIVES."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Object, first_of, objects_in, parse_object
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathTear
from scapy_rsvpext.layers.rfc2205 import RSVPHop, RSVPSenderTemplate, RSVPSession, RSVPTimeValues
from scapy_rsvpext.layers.rfc2210 import RSVPSenderTSpec
from scapy_rsvpext.layers.rfc3209 import (
    LABEL_RECORDING,
    RSVPLabelRequest,
    RSVPRecordRoute,
    RSVPSessionAttribute,
)
from scapy_rsvpext.layers.rfc4875 import RSVPS2LSubLsp
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.events import Cause, EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Arrival, Hooks, Mechanism
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling import te
from scapy_rsvpext.node.signalling.admission import Admission
from scapy_rsvpext.node.signalling.errors import Errors
from scapy_rsvpext.node.signalling.forwarding import Forwarder
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.multi_instance import least_tspec
from scapy_rsvpext.node.signalling.receiver import Receiver
from scapy_rsvpext.node.signalling.trees import Fork, Trees
from scapy_rsvpext.node.state import PathState, Priority, SessionEntry, TreePath
from scapy_rsvpext.node.tables import Cleanup, SessionTable
from scapy_rsvpext.node.timers import Clock
from scapy_rsvpext.node.unknown import Vocabulary
from scapy_rsvpext.notation.addresses import is_unicast
from scapy_rsvpext.protocol import intserv
from scapy_rsvpext.protocol.errors import (
    ADMISSION,
    BAD_L3PID,
    BAD_TSPEC,
    CONFLICTING_PORTS,
    CONFLICTING_SENDER_PORTS,
    LOOP,
    NO_BANDWIDTH,
    ROUTING_PROBLEM,
    SYSTEM_ERROR,
    RefusalError,
)
from scapy_rsvpext.protocol.flows import TE_PRIORITIES
from scapy_rsvpext.protocol.identity import (
    group_of,
    is_classic,
    is_p2mp,
    sender_key,
    session_key,
    template_of,
)
from scapy_rsvpext.protocol.lifetimes import refresh_period_of

__all__: list[str] = []

MAX_SENDERS = 256

_TE_PRIORITIES = [
    [Priority(setup, holding) for holding in TE_PRIORITIES] for setup in TE_PRIORITIES
]
_SESSION, _HOP = RSVPSession.key[0], RSVPHop.key[0]
_HEAD = frozenset((_SESSION, _HOP, RSVPTimeValues.key[0]))
_TEMPLATE, _TSPEC = RSVPSenderTemplate.key[0], RSVPSenderTSpec.key[0]
_LABEL_REQUEST, _ATTRIBUTE = RSVPLabelRequest.key[0], RSVPSessionAttribute.key[0]
_RECORD_ROUTE = RSVPRecordRoute.key[0]
_VETTED = frozenset((_TSPEC, _LABEL_REQUEST, _RECORD_ROUTE))


@dataclass(eq=False)
class Paths(Mechanism):
    config: NodeConfig
    routing: Routing
    clock: Clock
    hooks: Hooks
    log: EventLog
    sessions: SessionTable
    cleanup: Cleanup
    vocabulary: Vocabulary
    errors: Errors
    merging: Merging
    admission: Admission
    receiver: Receiver
    forwarding: Forwarder
    trees: Trees

    def __post_init__(self) -> None:
        #: Sessions by destination, protocol and whether the port is zero.
        self._ports: dict[tuple[bytes, bool], int] = {}

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {RSVPPath: self._path, RSVPPathTear: self._tear}

    def _path(self, arrival: Arrival) -> None:
        message = arrival.message
        template = message.by_class.get(_TEMPLATE)
        if template is None or _TSPEC not in message.by_class:
            return self.log.drop(arrival, "malformed", "no sender descriptor")
        session_object, hop = message.by_class[_SESSION], message.by_class[_HOP]
        key, sender = session_key(session_object), sender_key(template)
        objects = [item for item in arrival.objects if item.class_num not in _HEAD]
        session, lih = self.sessions.get(key), hop.values["lih"]
        path = session.path_from(sender, arrival.neighbor) if session else None
        if (
            path is None
            or path.body != _joined(objects)
            or path.lih != lih
            or path.removed
            or path.off_tree
        ):
            if fault := self._fault(session, session_object, template, arrival):
                return self.log.drop(arrival, "malformed", fault)
            group = group_of(key)
            if group and not self.routing.takes(
                template["source"], group, arrival.neighbor.address
            ):
                return self.log.drop(arrival, "off-tree", f"{group} is not expected by this link")
            try:
                path = self.install(key, sender, objects, arrival, lih)
            except RefusalError as refusal:
                arrival.granted = False
                return self.errors.refuse(arrival, refusal)
            arrival.changed = True
            self._check_bandwidth(path, objects)
        self.cleanup.hold(path, refresh_period_of(message))
        arrival.states.append(path)

    def _check_bandwidth(self, path: PathState, objects: list[Object]) -> None:
        """Report a lack of room (RFC 3209 §4.7.3). The LSP stays, to come up once it fits."""
        for link in path.links() if path.wants_label else ():
            if self.admission.is_free(link, path.requested):
                continue
            bandwidth, priority = least_tspec(objects, path.priority)
            if not self.admission.has_room_for(path, link, bandwidth, priority):
                self.errors.branch_error(path, link, ADMISSION, NO_BANDWIDTH)

    def _fault(
        self,
        session: SessionEntry | None,
        session_object: Object,
        template: Object,
        arrival: Arrival,
    ) -> str | None:
        if not is_unicast(template.values["source"]):
            return "its sender is not a unicast address"
        p2mp = is_p2mp(session_object.wire)
        if p2mp != ("sub_group_id" in template.values):
            return "only one of its SESSION and its SENDER_TEMPLATE is point-to-multipoint"
        if p2mp:
            ends = [leaf["destination"] for leaf in arrival.message.all(RSVPS2LSubLsp)]
            if not ends:
                return "it is point-to-multipoint, and has no S2L_SUB_LSP"
        else:
            ends = [session_object.values["destination"]]
        group = group_of(session_object.wire)
        if not (group or all(map(is_unicast, ends))):
            return "its destination is not a unicast address"
        if session_object.values.get("port") == 0 and template.values.get("port"):
            return "a source port without a destination port"
        if session and session.path_from(sender_key(template), None):
            return "it is our own flow, come back in a loop"
        if (
            arrival.ttl <= 1
            and self.routing.local.isdisjoint(ends)
            and group not in self.routing.groups
        ):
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
        neighbor = arrival.neighbor if arrival else None
        session = self.sessions.get(key)
        self._vet(key, session, sender, objects)
        behind_cloud, fork, next_hop, ero = bool(arrival and arrival.behind_cloud), None, None, b""
        if is_p2mp(key) or group_of(key):
            fork = _viable(self.trees.fork(key, sender, objects, neighbor, behind_cloud))
        else:
            next_hop, ero = self.forwarding.route(key, objects, arrival is None, behind_cloud)
        if session is None:
            session = self.sessions[key] = SessionEntry(key)
            self._count_port(key, +1)
        path = session.path_from(sender, neighbor)
        if path is None:
            kind = TreePath if fork else PathState
            path = kind(neighbor=neighbor, session=session, sender=sender)
        if arrival:
            path.ttl, path.behind_cloud = min(arrival.ttl, 255), arrival.behind_cloud
        else:
            path.expires = math.inf
        body = _joined(objects)
        stale = bool(session.paths) and (
            any(merges(path, objects, (next_hop, ero)) for merges in self.hooks.merges)
            or _is_stale(path, body, objects)
            or _has_turned_back(path)
        )
        if not stale:
            self._activate(path)
        elif path not in session.standby:
            session.standby += (path,)
        path.body, path.lih, path.off_tree = body, lih, False
        _read_attributes(path, objects)
        self.log.report(EventKind.PATH, path)
        if stale:
            self.merging.touch(session)
        elif fork and isinstance(path, TreePath):
            self.trees.forward(path, fork)
        else:
            self.forwarding.forward(path, objects, next_hop, ero)
        return path

    def _vet(
        self, key: bytes, session: SessionEntry | None, sender: bytes, objects: list[Object]
    ) -> None:
        if session is None:
            if len(self.sessions) >= self.config.max_sessions:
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
            if item.class_num not in _VETTED:
                continue
            if item.class_num == _TSPEC:
                intserv.demand_of(item, BAD_TSPEC)
            elif item.kind is RSVPLabelRequest and item.values["l3pid"] not in te.L3PIDS:
                raise RefusalError(ROUTING_PROBLEM, BAD_L3PID)
            elif item.kind is RSVPRecordRoute and te.has_loop(item, self.routing):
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
        path.next_hop, path.downstream, path.retired = old.next_hop, old.downstream, old.retired
        path.repair_ends = old.repair_ends
        old.next_hop = old.downstream = old.retired = None
        if isinstance(path, TreePath) and isinstance(old, TreePath):
            path.branches, path.ends, old.branches = old.branches, old.ends, {}
            path.old_branches, path.awaited, old.old_branches = old.old_branches, old.awaited, {}
        for sent in path.sent_paths():
            sent.paths = (path,)
        path.earlier = {**(old.earlier or {})}
        if path.neighbor:
            path.earlier.pop(path.neighbor, None)
        path.merged_into = b""
        # With REDO or RI-RSVP no refresh would soon bring it back, should the new hop's state go.
        is_lasting = old.pinned or (old.neighbor is not None and old.neighbor.long_period)
        if (is_lasting or old.merged_into or self._may_be_echo(path, old)) and not old.removed:
            session.standby += (old,)
        elif not old.removed:
            if old.neighbor:
                path.earlier[old.neighbor] = hash(old.body)
            if path.label is None and not isinstance(path, TreePath):
                # While the old route lives, the two hops take turns; each turn needs no new label.
                path.label, old.label = old.label, None
            self._drop(old, Cause.NEW_PREVIOUS_HOP)

    def _may_be_echo(self, path: PathState, old: PathState) -> bool:
        """Say whether a Path may be our own, from our old route, which now leads back here.

        A PathTear will follow it, and must not take the state of the true previous hop away.
        """
        return self.clock.now < path.repair_ends and path.ttl <= old.ttl - 2

    # Removal

    def _tear(self, arrival: Arrival) -> None:
        unknown = b"".join(self.vocabulary.unknown(arrival.objects))
        for path in self.sessions.paths_named_by(arrival):
            self.remove(path, Cause.TORN_DOWN, unknown)

    def remove(self, path: PathState, cause: Cause, unknown: bytes = b"") -> None:
        for keeps in self.hooks.keeps:
            if keeps(path, cause):
                return
        session = path.session
        self._drop(path, cause)
        if session.paths.get(path.sender) is not path:
            session.standby = tuple(other for other in session.standby if other is not path)
        elif successor := next((p for p in session.standby if p.sender == path.sender), None):
            self._succeed(successor)
        else:
            self._tear_down(path, unknown)
        self.merging.touch(session)

    def _drop(self, path: PathState, cause: Cause) -> None:
        self.cleanup.release(path, cause)
        self.merging.free_label(path)
        self.log.report(EventKind.PATH_REMOVED, path, cause)

    def _succeed(self, successor: PathState) -> None:
        self._activate(successor)
        if isinstance(successor, TreePath):
            return self.trees.refork(successor)
        objects = objects_in(successor.body)
        try:
            next_hop, ero = self.forwarding.route_of(successor, objects)
            self.forwarding.forward(successor, objects, next_hop, ero)
        except RefusalError:
            self.forwarding.leave_route(successor, None)

    def _tear_down(self, path: PathState, unknown: bytes) -> None:
        session = path.session
        resvs = session.resvs_for(path)
        if isinstance(path, TreePath):
            self.trees.tear(path, unknown)
        else:
            self.forwarding.tear(path, unknown)
        del session.paths[path.sender]
        for resv in resvs:
            if not session.paths_for(resv):
                self.admission.remove(resv, Cause.PATH_GONE)
        self.receiver.left(session)
        if not session.paths:
            for resv in session.resvs:
                self.admission.remove(resv, Cause.PATH_GONE)
            del self.sessions[session.key]
            self._count_port(session.key, -1)


def _joined(objects: list[Object]) -> bytes:
    return b"".join([item.wire for item in objects])


def _viable(fork: Fork) -> Fork:
    """A P2MP Path none of whose leaves can be reached is refused whole, like any other LSP."""
    if fork.failed and not (fork.branches or fork.ends):
        raise fork.failed[0][1]
    return fork


def _is_stale(path: PathState, body: bytes, objects: list[Object]) -> bool:
    """Say whether a Path only repeats what the old route last said (Mathy et al. §5.4.1).

    It waits beside the new route's state if it would undo a change, or if no refresh would.
    """
    active = path.session.paths.get(path.sender)
    if not (active and active.earlier and path.neighbor):
        return False
    if active.earlier.get(path.neighbor) != hash(body):
        return False
    ours, theirs = (first_of(o, RSVPSenderTSpec) for o in (objects_in(active.body), objects))
    return active.pinned or (ours and ours.wire) != (theirs and theirs.wire)


def _has_turned_back(path: PathState) -> bool:
    """Say whether our own next hop has sent the Path back, as when it learns of a change first.

    The Path waits beside the state in use. Passed on, it would go round until its TTL ran out.
    """
    active = path.session.paths.get(path.sender)
    if active is None or active.next_hop is None or path.neighbor is None:
        return False
    return active.next_hop.reaches(path.neighbor) and path.ttl <= active.ttl - 2


def _read_attributes(path: PathState, objects: list[Object]) -> None:
    first = {item.class_num: item for item in reversed(objects)}
    attributes = first[_ATTRIBUTE].values if _ATTRIBUTE in first else None
    path.wants_label = _LABEL_REQUEST in first
    path.recording = int(_RECORD_ROUTE in first)
    path.requested = intserv.demand_of(first[_TSPEC], BAD_TSPEC) if _TSPEC in first else 0
    path.granted = b""
    path.priority = None
    if attributes:
        setup = min(attributes["setup_priority"], 7)
        path.priority = _TE_PRIORITIES[setup][min(attributes["holding_priority"], setup)]
        if path.recording and attributes["flags"] & LABEL_RECORDING:
            path.recording = 2
