"""The PathErr, ResvErr and ResvConf messages that begin at this node."""

from dataclasses import dataclass

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import objects_in, parse_object
from scapy_rsvpext.layers.errorcodes import MULTI_INSTANCE_UNAVAILABLE, describe_error
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathErr, RSVPResv, RSVPResvConf, RSVPResvErr
from scapy_rsvpext.layers.multi_instance import RSVPMultiInstance
from scapy_rsvpext.layers.rfc2205 import (
    RSVPErrorSpec,
    RSVPFilterSpec,
    RSVPResvConfirm,
    RSVPScope,
    RSVPSession,
    RSVPStyle,
)
from scapy_rsvpext.layers.rfc2210 import RSVPFlowSpec
from scapy_rsvpext.layers.rfc4875 import RSVPS2LSubLsp
from scapy_rsvpext.node.events import EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Arrival, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.state import Neighbor, PathState, ResvState, TreePath, TreeResv
from scapy_rsvpext.node.tables import SessionTable
from scapy_rsvpext.notation.addresses import is_unicast
from scapy_rsvpext.protocol.building import (
    hop_object,
    scope_object,
    sender_descriptor,
    style_object,
)
from scapy_rsvpext.protocol.descriptors import FlowDescriptor, SenderFilter
from scapy_rsvpext.protocol.errors import ADMISSION, CONFIRMATION, IN_PLACE, NONE_FITS, RefusalError
from scapy_rsvpext.protocol.usual import in_family

__all__: list[str] = []

_FLOW_CLASSES = (RSVPFlowSpec.key[0], RSVPFilterSpec.key[0], RSVPS2LSubLsp.key[0])


def error_spec(node: str, code: int, value: int, flags: int = 0) -> bytes:
    return bytes(
        in_family(RSVPErrorSpec, node, node=node, flags=flags, error_code=code, error_value=value)
    )


def confirm_object(receiver: str) -> bytes:
    return bytes(in_family(RSVPResvConfirm, receiver, receiver=receiver))


@dataclass(eq=False)
class Errors:
    log: EventLog
    sessions: SessionTable
    outbox: Outbox

    def reject(self, arrival: Arrival, refusal: RefusalError) -> None:
        """Error 13 or 14. Only a Path and a Resv have an error message to answer with."""
        if arrival.message.kind in (RSVPPath, RSVPResv):
            self.refuse(arrival, refusal)
        self.log.drop(arrival, "rejected", describe_error(refusal.code, refusal.value))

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
        if scope := message.get(RSVPScope):
            body = scope.wire + body  # RFC 2205 §3.4.
        if (refusal.code, refusal.value) == (ADMISSION, NONE_FITS):
            # The value has another meaning since; the object tells a reader which this is.
            body = message.by_class[RSVPMultiInstance.key[0]].wire + body
        if descriptor is None:
            body += b"".join(o.wire for o in message.objects if o.class_num in _FLOW_CLASSES)
        else:
            body += descriptor.wire()
            senders = {item.sender for item in descriptor.filters}
            in_place |= any(r.sender in senders for r in self.sessions.resvs_named_by(arrival))
        self._send(RSVPResvErr, neighbor, session, refusal.code, refusal.value, body, in_place)

    def path_error(self, path: PathState, code: int, value: int, *, about: bytes = b"") -> None:
        """``about`` is the sender descriptor and leaves, if the error concerns only some leaves."""
        if path.neighbor is None:
            return self.log.report(EventKind.ERROR_RECEIVED, path, describe_error(code, value))
        body = about or sender_descriptor(objects_in(path.body))
        self._send(RSVPPathErr, path.neighbor, path.session.key, code, value, body)

    def branch_error(self, path: PathState, link: Neighbor, code: int, value: int) -> None:
        """A PathErr for what goes by one link. For a P2MP LSP it names only those leaves."""
        sent = path.sent_on(link) if isinstance(path, TreePath) else None
        about = sender_descriptor(objects_in(sent.body)) if sent else b""
        self.path_error(path, code, value, about=about)

    def resv_error(
        self,
        resv: ResvState,
        code: int,
        value: int,
        in_place: bool = False,
        *,
        policy: bytes = b"",
        flowspec: bytes = b"",
    ) -> None:
        if resv.neighbor is None:
            return self.log.report(EventKind.ERROR_RECEIVED, resv, describe_error(code, value))
        scope = scope_object(resv.scope) if resv.scope else b""
        body = scope + policy + style_object(resv.session.style) + _descriptor(resv, flowspec)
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
        head = session + (hop_object(neighbor.local, neighbor.lih) if kind is RSVPResvErr else b"")
        error = error_spec(neighbor.local, code, value, IN_PLACE * in_place)
        self.outbox.send(Outgoing(kind, neighbor, error + body, head))
        meaning = MULTI_INSTANCE_UNAVAILABLE if (code, value) == (ADMISSION, NONE_FITS) else None
        detail = f"{kind.title}, {describe_error(code, value, meaning)}"
        self.log.add(EventKind.ERROR_SENT, detail, neighbor.address, session)

    # Confirmations

    def confirm(self, resv: ResvState) -> None:
        """Answer a reservation's RESV_CONFIRM, if it still has one."""
        request, resv.confirm = resv.confirm, b""
        if request and resv.neighbor is None:
            self.log.report(EventKind.CONFIRMED, resv, "merged here")
        elif request and resv.neighbor:
            body = confirmation(resv.neighbor.local, request, resv)
            self.send_confirmation(
                resv.neighbor, parse_object(request)["receiver"], resv.session.key, body
            )

    def send_confirmation(
        self, next_hop: Neighbor, receiver: str, session: bytes, body: bytes, ttl: int = 255
    ) -> None:
        if is_unicast(receiver):
            outgoing = Outgoing(
                RSVPResvConf, next_hop, body, session, destination=receiver, ttl=ttl
            )
            self.outbox.send(outgoing)


def _descriptor(resv: ResvState, flowspec: bytes = b"") -> bytes:
    leaves = resv.leaves if isinstance(resv, TreeResv) else ()
    return FlowDescriptor(
        flowspec or resv.flowspec, [SenderFilter(resv.sender, leaves=leaves)]
    ).wire()


def confirmation(node: str, request: bytes, resv: ResvState) -> bytes:
    """What follows SESSION in a ResvConf."""
    return (
        error_spec(node, CONFIRMATION, 0)
        + request
        + style_object(resv.session.style)
        + _descriptor(resv)
    )
