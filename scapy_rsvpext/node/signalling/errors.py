"""Errors and confirmations: RFC 2209's PERR, RERR and RESV CONFIRM sequences."""

import contextlib
from collections.abc import Callable

from scapy_rsvpext.addresses import is_ipv6, is_unicast
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Object, objects_in, parse_object
from scapy_rsvpext.layers.errorcodes import MULTI_INSTANCE_UNAVAILABLE, describe_error
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathErr, RSVPResv, RSVPResvConf, RSVPResvErr
from scapy_rsvpext.layers.multi_instance import RSVPMultiInstance
from scapy_rsvpext.layers.rfc2205 import (
    RSVPErrorSpec,
    RSVPErrorSpec6,
    RSVPFilterSpec,
    RSVPHop,
    RSVPResvConfirm,
    RSVPSenderTemplate,
    RSVPSession,
    RSVPStyle,
)
from scapy_rsvpext.layers.rfc2210 import RSVPFlowSpec
from scapy_rsvpext.node.events import Event, EventKind
from scapy_rsvpext.node.mechanism import Arrival, Mechanism, Outgoing
from scapy_rsvpext.node.state import Neighbor, PathState, ResvState
from scapy_rsvpext.protocol import intserv
from scapy_rsvpext.protocol.building import hop_object, sender_descriptor, style_object
from scapy_rsvpext.protocol.descriptors import Filter, FlowDescriptor, flow_descriptors
from scapy_rsvpext.protocol.errors import (
    ADMISSION,
    IN_PLACE,
    NONE_FITS,
    PARTIAL_PREEMPT,
    POLICY,
    RefusalError,
)
from scapy_rsvpext.protocol.identity import sender_key
from scapy_rsvpext.protocol.summary import values_in_context

__all__: list[str] = []

_LAST_TTL = 129
_FLOW_CLASSES = (RSVPFlowSpec.key[0], RSVPFilterSpec.key[0])


def error_spec(node: str, code: int, value: int, flags: int = 0) -> bytes:
    kind = RSVPErrorSpec6 if is_ipv6(node) else RSVPErrorSpec
    return kind.encode({"node": node, "flags": flags, "error_code": code, "error_value": value})


def _without(objects: list[Object], *kinds: type) -> bytes:
    class_nums = [kind.key[0] for kind in kinds]  # type: ignore[attr-defined]
    return b"".join(item.wire for item in objects if item.class_num not in class_nums)


class Reports(Mechanism):
    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {
            RSVPPathErr: self._path_err,
            RSVPResvErr: self._resv_err,
            RSVPResvConf: self._resv_conf,
        }

    # Errors found here

    def reject(self, arrival: Arrival, refusal: RefusalError) -> None:
        """Error 13 or 14. Only a Path and a Resv have an error message to answer with."""
        if arrival.message.kind in (RSVPPath, RSVPResv):
            self.refuse(arrival, refusal)
        self.core.drop(arrival, "rejected", describe_error(refusal.code, refusal.value))

    def refuse(
        self,
        arrival: Arrival,
        refusal: RefusalError,
        descriptor: FlowDescriptor | None = None,
        in_place: bool = False,
    ) -> None:
        """Answer a Path or a Resv, or one of a Resv's descriptors, with an error."""
        message, neighbor = arrival.message, arrival.neighbor
        session = message.by_class[RSVPSession.key[0]].wire
        if message.kind is RSVPPath:
            body = refusal.culprit + sender_descriptor(message.objects)
            return self._send(RSVPPathErr, neighbor, session, refusal.code, refusal.value, body)
        body = message.by_class[RSVPStyle.key[0]].wire
        if (refusal.code, refusal.value) == (ADMISSION, NONE_FITS):
            # The value has another meaning since; the object tells a reader which this is.
            body = message.by_class[RSVPMultiInstance.key[0]].wire + body
        if descriptor is None:
            body += b"".join(o.wire for o in message.objects if o.class_num in _FLOW_CLASSES)
        else:
            body += descriptor.wire()
            senders = {item.sender for item in descriptor.filters}
            in_place |= any(r.sender in senders for r in self.core.reservations.named_by(arrival))
        self._send(RSVPResvErr, neighbor, session, refusal.code, refusal.value, body, in_place)

    def path_error(self, path: PathState, code: int, value: int) -> None:
        if path.neighbor is None:
            return self.core.report(EventKind.ERROR_RECEIVED, path, describe_error(code, value))
        body = sender_descriptor(objects_in(path.body))
        self._send(RSVPPathErr, path.neighbor, path.session.key, code, value, body)

    def resv_error(self, resv: ResvState, code: int, value: int, in_place: bool = False) -> None:
        assert resv.neighbor is not None
        body = style_object(resv.session.style) + _descriptor(resv)
        self._send(RSVPResvErr, resv.neighbor, resv.session.key, code, value, body, in_place)

    def _send(
        self,
        kind: type[RSVP],
        neighbor: Neighbor,
        session: bytes,
        code: int,
        value: int,
        body: bytes,
        in_place: bool = False,
    ) -> None:
        core = self.core
        head = session + (hop_object(neighbor.local, neighbor.lih) if kind is RSVPResvErr else b"")
        error = error_spec(neighbor.local, code, value, IN_PLACE * in_place)
        core.outbox.send(Outgoing(kind, neighbor, error + body, head))
        meaning = MULTI_INSTANCE_UNAVAILABLE if (code, value) == (ADMISSION, NONE_FITS) else None
        detail = f"{kind.title}, {describe_error(code, value, meaning)}"
        core.events.append(Event(core.now, EventKind.ERROR_SENT, detail, neighbor.address, session))

    # Errors passing through

    def _report(self, arrival: Arrival, state: PathState | ResvState) -> None:
        error = arrival.message.by_class[RSVPErrorSpec.key[0]]
        words = error.kind.describe(values_in_context(error, arrival.message))
        self.core.report(EventKind.ERROR_RECEIVED, state, f"{arrival.message.title}, {words}")

    def _path_err(self, arrival: Arrival) -> None:
        session, template = self.core.session_of(arrival), arrival.message.get(RSVPSenderTemplate)
        path = session.paths.get(sender_key(template)) if session and template else None
        if path is None or path.neighbor is arrival.neighbor:
            return
        self._report(arrival, path)
        if path.neighbor:
            self._relay(arrival, path.neighbor, path.session.key)

    def _relay(self, arrival: Arrival, neighbor: Neighbor, head: bytes) -> None:
        """An error follows state, which a routing loop can bend into a ring; so hops are counted.

        The count stays in the TTL's upper half, because a router may start from 1, 64 or 128.
        """
        ttl = arrival.message.send_ttl
        if ttl == _LAST_TTL:
            return self.core.drop(arrival, "loop", f"it has made {255 - _LAST_TTL} hops")
        body = _without(arrival.objects, RSVPSession, RSVPHop)
        ttl = ttl - 1 if ttl > _LAST_TTL else 255
        self.core.outbox.send(Outgoing(arrival.message.kind, neighbor, body, head, ttl=ttl))

    def _resv_err(self, arrival: Arrival) -> None:
        core, session = self.core, self.core.session_of(arrival)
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
                core.merging.blockade(session, senders, failed)
        told: set[Neighbor] = set()
        for resv in session.resvs:
            if senders and resv.sender not in senders:
                continue
            if error["flags"] & IN_PLACE and resv.bandwidth < failed:
                continue  # Its own, smaller, reservation is in place (RFC 2205 §3.5).
            self._report(arrival, resv)
            if resv.neighbor is None:
                if (code, value) == (POLICY, PARTIAL_PREEMPT):
                    core.receiver.trimmed(resv, flowspec)
            elif resv.neighbor not in told and resv.neighbor is not arrival.neighbor:
                told.add(resv.neighbor)
                head = session.key + hop_object(resv.neighbor.local, resv.neighbor.lih)
                self._relay(arrival, resv.neighbor, head)

    # Confirmations

    def confirm(self, resv: ResvState) -> None:
        """Answer a reservation's RESV_CONFIRM, if it still has one."""
        request, resv.confirm = resv.confirm, b""
        if request and resv.neighbor is None:
            self.core.report(EventKind.CONFIRMED, resv, "merged here")
        elif request and resv.neighbor:
            body = confirmation(resv.neighbor.local, request, resv)
            self._pass_on(resv.neighbor, parse_object(request)["receiver"], resv.session.key, body)

    def _pass_on(
        self, next_hop: Neighbor, receiver: str, session: bytes, body: bytes, ttl: int = 255
    ) -> None:
        if is_unicast(receiver):
            outgoing = Outgoing(
                RSVPResvConf, next_hop, body, session, destination=receiver, ttl=ttl
            )
            self.core.outbox.send(outgoing)

    def _resv_conf(self, arrival: Arrival) -> None:
        core, message, session = self.core, arrival.message, self.core.session_of(arrival)
        receiver = message.by_class[RSVPResvConfirm.key[0]]["receiver"]
        if session is None:
            return
        if receiver in core.routing.local:
            node = message.by_class[RSVPErrorSpec.key[0]]["node"]
            core.events.append(
                Event(core.now, EventKind.CONFIRMED, f"by {node}", None, session.key)
            )
        elif arrival.ttl > 1:
            hops = [r.neighbor for r in session.resvs if r.neighbor not in (None, arrival.neighbor)]
            routed = core.routing.next_hop(receiver)
            for next_hop in sorted(
                filter(None, hops), key=lambda hop: hop.address not in (receiver, routed)
            )[:1]:
                body = _without(arrival.objects, RSVPSession)
                self._pass_on(next_hop, receiver, session.key, body, min(arrival.ttl - 1, 255))


def _descriptor(resv: ResvState) -> bytes:
    return FlowDescriptor(resv.flowspec, [Filter(resv.sender)]).wire()


def confirmation(node: str, request: bytes, resv: ResvState) -> bytes:
    """What follows SESSION in a ResvConf."""
    return error_spec(node, 0, 0) + request + style_object(resv.session.style) + _descriptor(resv)
