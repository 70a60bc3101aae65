"""Errors and confirmations that arrive: RFC 2209's PERR, RERR and RESV CONFIRM sequences."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import Object, parse_object
from scapy_rsvpext.layers.messages import RSVPPathErr, RSVPResvConf, RSVPResvErr
from scapy_rsvpext.layers.rfc2205 import (
    RSVPErrorSpec,
    RSVPHop,
    RSVPResvConfirm,
    RSVPScope,
    RSVPSession,
    Style,
)
from scapy_rsvpext.node.events import EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Arrival, Mechanism, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling.errors import Errors
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.receiver import Receiver
from scapy_rsvpext.node.state import Neighbor, PathState, ResvState, TreePath, TreeResv
from scapy_rsvpext.node.tables import SessionTable
from scapy_rsvpext.protocol import intserv
from scapy_rsvpext.protocol.building import hop_object, scope_object
from scapy_rsvpext.protocol.descriptors import flow_descriptors
from scapy_rsvpext.protocol.errors import (
    ADMISSION,
    IN_PLACE,
    PARTIAL_PREEMPT,
    PATH_STATE_REMOVED,
    POLICY,
    RefusalError,
)
from scapy_rsvpext.protocol.identity import source_of
from scapy_rsvpext.protocol.summary import values_in_context

__all__: list[str] = []

_LAST_TTL = 129


def _without(objects: list[Object], *kinds: type[RSVPObject]) -> bytes:
    class_nums = [kind.key[0] for kind in kinds]
    return b"".join(item.wire for item in objects if item.class_num not in class_nums)


def _state_kept(item: Object) -> Object:
    """RFC 4875 §11.3: a branch that has removed its state has not removed the tree's."""
    if item.class_num != RSVPErrorSpec.key[0] or not item["flags"] & PATH_STATE_REMOVED:
        return item
    values = {**item.values, "flags": item["flags"] & ~PATH_STATE_REMOVED}
    return parse_object(item.kind.encode(values))


def _sources(error: Arrival, resv: ResvState) -> set[str]:
    """RFC 2205 §3.4: the senders of a wildcard reservation that a ResvErr is about."""
    paths = resv.session.paths_for(resv)
    sources = {source_of(path.sender) for path in paths if path.neighbor is error.neighbor}
    scope = error.message.get(RSVPScope)
    return sources.intersection(scope["sources"]) if scope else sources


@dataclass(eq=False)
class Relay(Mechanism):
    routing: Routing
    log: EventLog
    sessions: SessionTable
    outbox: Outbox
    errors: Errors
    merging: Merging
    receiver: Receiver

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {
            RSVPPathErr: self._path_err,
            RSVPResvErr: self._resv_err,
            RSVPResvConf: self._resv_conf,
        }

    def _report(self, arrival: Arrival, state: PathState | ResvState) -> None:
        error = arrival.message.by_class[RSVPErrorSpec.key[0]]
        words = error.kind.describe(values_in_context(error, arrival.message))
        self.log.report(EventKind.ERROR_RECEIVED, state, f"{arrival.message.title}, {words}")

    def _path_err(self, arrival: Arrival) -> None:
        path = self.sessions.sender_of(arrival)
        if path is None or path.neighbor is arrival.neighbor:
            return
        self._report(arrival, path)
        if isinstance(path, TreePath):
            arrival.objects = list(map(_state_kept, arrival.objects))
        if path.neighbor:
            self._relay(arrival, path.neighbor, path.session.key)

    def _relay(
        self, arrival: Arrival, neighbor: Neighbor, head: bytes, sources: set[str] | None = None
    ) -> None:
        """An error follows state, which a routing loop can bend into a ring; so hops are counted.

        The count stays in the TTL's upper half, because a router may start from 1, 64 or 128.
        """
        ttl = arrival.message.send_ttl
        if ttl == _LAST_TTL:
            return self.log.drop(arrival, "loop", f"it has made {255 - _LAST_TTL} hops")
        body = _without(arrival.objects, RSVPSession, RSVPHop)
        if sources and (scope := arrival.message.get(RSVPScope)):
            body = body.replace(scope.wire, scope_object(sources), 1)
        ttl = ttl - 1 if ttl > _LAST_TTL else 255
        self.outbox.send(Outgoing(arrival.message.kind, neighbor, body, head, ttl=ttl))

    def _resv_err(self, arrival: Arrival) -> None:
        session = self.sessions.of(arrival)
        if session is None or not any(a.neighbor is arrival.neighbor for a in session.upstream):
            return
        error = arrival.message.by_class[RSVPErrorSpec.key[0]]
        code, value = error["error_code"], error["error_value"]
        descriptors = flow_descriptors(arrival.objects, session.style)
        senders = [item.sender for descriptor in descriptors for item in descriptor.filters]
        flowspec = descriptors[0].flowspec if descriptors else b""
        failed = 0
        if code == ADMISSION and flowspec:
            with contextlib.suppress(RefusalError):
                failed = intserv.demand(flowspec)
                self.merging.blockade(session, senders, arrival.neighbor, failed)
        told: set[Neighbor] = set()
        for resv in session.resvs:
            if senders and resv.sender not in senders:
                continue
            sources = _sources(arrival, resv) if session.style == Style.WF else None
            if sources == set():
                continue
            if error["flags"] & IN_PLACE and resv.bandwidth < failed:
                continue  # Its own, smaller, reservation is in place (RFC 2205 §3.5).
            self._report(arrival, resv)
            if resv.neighbor is None:
                if (code, value) == (POLICY, PARTIAL_PREEMPT):
                    self.receiver.trimmed(resv, flowspec)
            elif resv.neighbor not in told and resv.neighbor is not arrival.neighbor:
                told.add(resv.neighbor)
                head = session.key + hop_object(resv.neighbor.local, resv.neighbor.lih)
                self._relay(arrival, resv.neighbor, head, sources)

    def _resv_conf(self, arrival: Arrival) -> None:
        message, session = arrival.message, self.sessions.of(arrival)
        receiver = message.by_class[RSVPResvConfirm.key[0]]["receiver"]
        if session is None:
            return
        if receiver in self.routing.local:
            node = message.by_class[RSVPErrorSpec.key[0]]["node"]
            self.log.add(EventKind.CONFIRMED, f"by {node}", None, session.key)
        elif arrival.ttl > 1:
            hops = [r.neighbor for r in session.resvs if r.neighbor not in (None, arrival.neighbor)]
            # RFC 4875 §8.2: the branch that leads to a leaf need not be the one that routing names.
            branches = [r for r in session.resvs if isinstance(r, TreeResv)]
            leading = {r.neighbor for r in branches if receiver in dict(r.leaves)}
            hops = [hop for hop in hops if hop in leading] or hops
            routed = self.routing.next_hop(receiver)
            for next_hop in sorted(
                filter(None, hops), key=lambda hop: hop.address not in (receiver, routed)
            )[:1]:
                body = _without(arrival.objects, RSVPSession)
                self.errors.send_confirmation(
                    next_hop, receiver, session.key, body, min(arrival.ttl - 1, 255)
                )
