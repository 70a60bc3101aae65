"""The receiving application asks for what the sender offers, unless told otherwise."""

import math
from dataclasses import dataclass, replace

from scapy_rsvpext.codec.wire import Object, first_of, objects_in
from scapy_rsvpext.layers.errorcodes import describe_error
from scapy_rsvpext.layers.multi_instance import RSVPMultiInstance
from scapy_rsvpext.layers.rfc2205 import Style
from scapy_rsvpext.layers.rfc2210 import RSVPFlowSpec, RSVPSenderTSpec
from scapy_rsvpext.layers.rfc2750 import RSVPPolicyData
from scapy_rsvpext.layers.rfc3209 import SE_STYLE, RSVPSessionAttribute
from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.node.events import Cause, EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling.admission import Admission
from scapy_rsvpext.node.signalling.errors import confirm_object
from scapy_rsvpext.node.signalling.multi_instance import Offer, answer_instances, merge, offers
from scapy_rsvpext.node.state import LOWEST, PathState, ResvState, SessionEntry, TreePath
from scapy_rsvpext.node.tables import SessionTable
from scapy_rsvpext.node.timers import Clock
from scapy_rsvpext.protocol import intserv
from scapy_rsvpext.protocol.errors import CONFLICTING_STYLE, RefusalError
from scapy_rsvpext.protocol.flows import Request, traffic_object, wish_objects
from scapy_rsvpext.protocol.identity import source_of

__all__: list[str] = []

_AS_OFFERED = Request()
#: After this many refresh periods a trimmed flow asks again, in case the news of room was lost.
_ASK_AGAIN = 20


@dataclass(eq=False)
class Receiver:
    config: NodeConfig
    routing: Routing
    clock: Clock
    log: EventLog
    sessions: SessionTable
    admission: Admission

    def __post_init__(self) -> None:
        #: By SESSION. ``None`` is a refusal to reserve.
        self._requests: dict[bytes, Request | None] = {}
        self._default = _AS_OFFERED if self.config.auto_reserve else None
        self._trimmed: set[SessionEntry] = set()

    def request(self, key: bytes, request: Request | None) -> None:
        if request is self._default:
            self._requests.pop(key, None)
        else:
            self._requests[key] = request
        session = self.sessions.get(key)
        if session:
            for resv in [resv for resv in session.resvs if resv.neighbor is None]:
                kept = request and (not resv.sender or _selects(request, resv.sender))
                if not (request and kept and request.style in (None, session.style)):
                    self.admission.remove(resv, Cause.RELEASED)
            for path in list(session.paths.values()):
                path.granted = b""
                self.update(path)

    def release_all(self) -> None:
        self._requests.clear()
        self._default = None
        for session in self.sessions.values():
            for resv in session.resvs:
                if resv.neighbor is None:
                    self.admission.remove(resv, Cause.RELEASED)

    def update(self, path: PathState, objects: list[Object] | None = None) -> None:
        """Make or change the reservation for a Path that ends here; ``objects`` are its body's."""
        session = path.session
        request = self._requests.get(session.key, self._default)
        if request is None or not path.ends_at(self.routing.local):
            return
        if request.senders and not _selects(request, path.sender):
            return
        objects = objects or objects_in(path.body)
        if not session.resvs:
            session.style = request.style or self._style(path, objects)
        elif request.style not in (None, session.style):
            # RFC 2205 §3.1.4: a next hop got there first, and styles do not merge.
            detail = describe_error(CONFLICTING_STYLE, session.style)
            return self.log.report(EventKind.ERROR_RECEIVED, path, detail)
        sender = b"" if session.style == Style.WF else path.sender
        resv = session.resv_from(sender, None)
        if resv is None:
            resv = ResvState(
                neighbor=None, session=session, sender=sender, link=None, expires=math.inf
            )
            session.resvs += (resv,)
        wish = self._offer(path, objects, request) if sender else self._for_all(resv, request)
        changed = self.admission.grant(resv, wish)
        if changed and request.confirm:
            in_tree = path.neighbor if isinstance(path, TreePath) else None
            resv.confirm = confirm_object(in_tree.local if in_tree else session.destination)

    def _for_all(self, resv: ResvState, request: Request) -> Offer:
        """A wildcard asks for enough for each of its senders."""
        paths = resv.session.paths_for(resv)
        wishes = [self._offer(path, objects_in(path.body), request) for path in paths]
        wish = max(wishes, key=lambda offer: offer.bandwidth)
        if len(requests := list({(w.flowspec, w.extras): None for w in wishes})) > 1:
            enabled = Feature.MULTI_INSTANCE in self.config.features
            return replace(wish, extras=merge(requests, enabled))
        return wish

    def _style(self, path: PathState, objects: list[Object]) -> Style:
        attributes = first_of(objects, RSVPSessionAttribute)
        if attributes and attributes["flags"] & SE_STYLE:
            return Style.SE
        style = self.config.style
        # RFC 3209 §2.4.2 does not use WF for LSPs.
        return Style.FF if path.wants_label and style == Style.WF else style

    def _offer(self, path: PathState, objects: list[Object], request: Request) -> Offer:
        tspec = first_of(objects, RSVPSenderTSpec)
        assert tspec is not None
        flowspec = intserv.flowspec_for(tspec.wire)
        has_own_spec = request.bandwidth is not None or bool(request.alternatives)
        guaranteed = has_own_spec and intserv.is_guaranteed(flowspec)
        enabled = Feature.MULTI_INSTANCE in self.config.features
        extras = wish_objects(request, RSVPFlowSpec, guaranteed)
        if request.priority is None and request.defending_priority is None:
            extras[:0] = [item.wire for item in objects if item.kind is RSVPPolicyData]
        if request.bandwidth is not None:
            flowspec = traffic_object(RSVPFlowSpec, request.bandwidth, guaranteed)
        elif (
            enabled and not request.alternatives and (multi := first_of(objects, RSVPMultiInstance))
        ):
            extras.append(answer_instances(multi, tspec.wire))
        choices = offers(flowspec, b"".join(extras), LOWEST, enabled)
        if not path.granted:
            return choices[0]
        limit = intserv.demand(path.granted)
        fitting = next((offer for offer in choices if offer.bandwidth <= limit), None)
        return fitting or Offer(path.granted, limit, choices[-1].priority, choices[-1].extras)

    def trimmed(self, resv: ResvState, flowspec: bytes) -> None:
        """RFC 4495 §5.3: ask for no more than the network has said that it can give."""
        try:
            limit = intserv.demand(flowspec) if flowspec else None
        except RefusalError:
            return
        session, asking = resv.session, resv.bandwidth
        for path in session.paths_for(resv):
            if limit is not None and (limit < asking or path.granted):
                path.granted = flowspec
                self.update(path)
        if session not in self._trimmed:
            self._trimmed.add(session)
            self.clock.after(_ASK_AGAIN * self.config.refresh_period, self._ask_again, session)

    def _ask_again(self, session: SessionEntry) -> None:
        self._trimmed.remove(session)
        for path in session.paths.values():
            if path.granted:
                path.granted = b""
                self.update(path)

    def left(self, session: SessionEntry) -> None:
        """A sender has gone. The one wildcard reservation follows those that remain."""
        if session.style == Style.WF and (resv := session.resv_from(b"", None)):
            for path in session.paths_for(resv)[:1]:
                self.update(path)


def _selects(request: Request, sender: bytes) -> bool:
    return not request.senders or source_of(sender) in request.senders
