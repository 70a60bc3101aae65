"""This part keeps reservation state, by RFC 2209's RESV and RTEAR MESSAGE ARRIVES."""

from collections.abc import Callable
from dataclasses import dataclass

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import objects_in
from scapy_rsvpext.layers.errorcodes import STYLE_NAMES
from scapy_rsvpext.layers.messages import RSVPResv, RSVPResvTear
from scapy_rsvpext.layers.multi_instance import RSVPMultiInstance
from scapy_rsvpext.layers.rfc2205 import RSVPHop, RSVPResvConfirm, RSVPScope, RSVPStyle, Style
from scapy_rsvpext.layers.rfc2750 import RSVPPolicyData
from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.node.events import Cause, EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Arrival, Mechanism
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling import te
from scapy_rsvpext.node.signalling.admission import Admission
from scapy_rsvpext.node.signalling.errors import Errors
from scapy_rsvpext.node.signalling.forwarding import Forwarder
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.multi_instance import Offer, least_tspec, offers
from scapy_rsvpext.node.signalling.trees import Trees
from scapy_rsvpext.node.state import (
    Neighbor,
    PathState,
    ResvState,
    SessionEntry,
    TreePath,
    TreeResv,
)
from scapy_rsvpext.node.tables import Cleanup, NeighborTable, SessionTable
from scapy_rsvpext.node.unknown import Vocabulary
from scapy_rsvpext.protocol import intserv
from scapy_rsvpext.protocol.descriptors import (
    FlowDescriptor,
    SenderFilter,
    flow_descriptors,
    style_of,
)
from scapy_rsvpext.protocol.errors import (
    ADMISSION,
    BAD_LABEL,
    CONFLICTING_STYLE,
    NO_BANDWIDTH,
    NO_PATH,
    NO_SENDER,
    NONE_FITS,
    PARTIAL_PREEMPT,
    POLICY,
    ROUTING_PROBLEM,
    SERVICE_CONFLICT,
    SYSTEM_ERROR,
    TRAFFIC_CONTROL,
    UNKNOWN_STYLE,
    RefusalError,
)
from scapy_rsvpext.protocol.identity import without_sub_group
from scapy_rsvpext.protocol.lifetimes import refresh_period_of

__all__: list[str] = []

MAX_RESERVATIONS = 1024
_HOP, _SCOPE, _CONFIRM = RSVPHop.key[0], RSVPScope.key[0], RSVPResvConfirm.key[0]
_STYLE = RSVPStyle.key[0]


def _keeping(choices: list[Offer], held: ResvState) -> list[Offer]:
    """A shared reservation that cannot grow stays as it is, and does not fall back below that."""
    for number, offer in enumerate(choices):
        if offer.bandwidth < held.bandwidth < choices[0].bandwidth:
            in_place = Offer(held.flowspec, held.bandwidth, held.priority, held.extras)
            return [*choices[:number], in_place, *choices[number:]]
    return choices


def _is_met(path: PathState, resv: ResvState) -> bool:
    """If a sender holds what it needs, the refused request was for another's sake."""
    return least_tspec(objects_in(path.body), path.priority)[0] <= resv.bandwidth


@dataclass(eq=False)
class Reservations(Mechanism):
    config: NodeConfig
    routing: Routing
    log: EventLog
    neighbors: NeighborTable
    sessions: SessionTable
    cleanup: Cleanup
    vocabulary: Vocabulary
    errors: Errors
    merging: Merging
    admission: Admission
    forwarding: Forwarder
    trees: Trees

    def __post_init__(self) -> None:
        self._takes_instances = Feature.MULTI_INSTANCE in self.config.features

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        return {RSVPResv: self._resv, RSVPResvTear: self._tear}

    def _resv(self, arrival: Arrival) -> None:
        style = style_of(arrival.message.by_class.get(_STYLE))
        descriptors = flow_descriptors(arrival.objects, style)
        # A FLOWSPEC holds for all that follow it, so only the first can lack one.
        if descriptors and not descriptors[0].flowspec:
            return self.log.drop(arrival, "malformed", "a FILTER_SPEC without a FLOWSPEC")
        for descriptor in descriptors:
            for item in descriptor.filters:
                if not item.leaves and without_sub_group(item.sender) != item.sender:
                    return self.log.drop(arrival, "malformed", "a P2MP filter without a leaf")
                if item.record_route and te.has_loop(item.record_route, self.routing):
                    return self.log.drop(arrival, "loop", "its RECORD_ROUTE holds this node")
        session = self.sessions.of(arrival)
        if session is None:
            return self._refuse(arrival, RefusalError(NO_PATH))
        if style not in STYLE_NAMES or (session.is_p2mp and style == Style.WF):
            return self._refuse(arrival, RefusalError(UNKNOWN_STYLE))
        if session.resvs and session.style != style:
            return self._refuse(arrival, RefusalError(CONFLICTING_STYLE, session.style))
        session.style = style
        for number, descriptor in enumerate(descriptors):
            try:
                self._reserve(arrival, session, descriptor, self._extras(arrival, number == 0))
            except RefusalError as refusal:
                self._refuse(arrival, refusal, descriptor)

    def _refuse(
        self, arrival: Arrival, refusal: RefusalError, descriptor: FlowDescriptor | None = None
    ) -> None:
        arrival.granted = False
        self.errors.refuse(arrival, refusal, descriptor)

    def _extras(self, arrival: Arrival, first: bool) -> bytes:
        """MULTI_INSTANCE belongs to the first FLOWSPEC: one message, one reservation (§7)."""
        kinds, vocabulary = arrival.by_kind, self.vocabulary
        unknown = [] if vocabulary.has_all(kinds) else vocabulary.unknown(arrival.objects)
        if RSVPPolicyData not in kinds and RSVPMultiInstance not in kinds:
            return b"".join(unknown)
        wanted = {RSVPPolicyData, RSVPMultiInstance} if first else {RSVPPolicyData}
        known = [o.wire for o in arrival.objects if o.kind in wanted and o.wire not in unknown]
        return b"".join(known + unknown)

    def _selected(
        self, session: SessionEntry, sender: bytes, neighbor: Neighbor, lih: int
    ) -> list[PathState]:
        """Give the senders that a filter names and that are routed to where the Resv came from."""
        if not sender:
            return [path for path in session.paths.values() if self._link_of(path, neighbor, lih)]
        path = session.paths.get(sender)
        return [path] if path and self._link_of(path, neighbor, lih) else []

    def _link_of(self, path: PathState, neighbor: Neighbor, lih: int) -> Neighbor | None:
        """Give the link of a Path that a Resv answers; ``lih`` is the handle that it returns."""
        named = self.neighbors.by_lih.get(lih)
        if isinstance(path, TreePath):
            return path.link_to(neighbor, named)
        link = path.next_hop
        if link is None or link is neighbor or link is named or link.speaker is neighbor:
            return link
        # A next hop speaks for itself, so another that has a handle of ours is on an old route.
        if path.retired is neighbor or (lih and link.held and not self.neighbors.is_silent(link)):
            return None
        # One Resv has one handle, though its senders may have come by two addresses of one node.
        is_sibling = any(other.next_hop is named for other in path.session.paths.values())
        return link if named is None or is_sibling else None

    def _reserve(
        self, arrival: Arrival, session: SessionEntry, descriptor: FlowDescriptor, extras: bytes
    ) -> None:
        message = arrival.message
        scope, confirm = message.by_class.get(_SCOPE), message.by_class.get(_CONFIRM)
        # Behind a router without RSVP, the next hop is not the one that routing names.
        lih = message.by_class[_HOP].values["lih"]
        asked = hash((descriptor.flowspec, extras, scope and scope.wire))
        period = refresh_period_of(message)
        wanted: dict[bytes, tuple[ResvState, SenderFilter, list[PathState]]] = {}
        for item in descriptor.filters:
            if paths := self._selected(session, item.sender, arrival.neighbor, lih):
                if paths[0].wants_label and item.label is None:
                    raise RefusalError(ROUTING_PROBLEM, BAD_LABEL)
                resv = session.resv_from(item.sender, arrival.neighbor)
                if resv:
                    # What is in place stays in place, whatever becomes of a change.
                    self.cleanup.hold(resv, period)
                else:
                    sender = item.sender and paths[0].sender  # Equal bytes, held once.
                    resv = (TreeResv if session.is_p2mp else ResvState)(
                        neighbor=arrival.neighbor, session=session, sender=sender, link=None
                    )
                    resv.label = item.label
                wanted[item.sender] = (resv, item, paths)
            else:
                # Its ID must not stand for it, or this sender would be left out when it does come.
                arrival.granted = False
        if not wanted:
            raise RefusalError(NO_SENDER)
        resvs = [resv for resv, _, _ in wanted.values()]
        room = MAX_RESERVATIONS - len(session.resvs)
        if len(resvs) > room and sum(resv.link is None for resv in resvs) > room:
            raise RefusalError(SYSTEM_ERROR)

        first_path = next(iter(wanted.values()))[2][0]
        link = self._link_of(first_path, arrival.neighbor, lih)
        assert link is not None
        if link.lih == lih:
            self.neighbors.identify(link, arrival.neighbor)
        for resv in resvs:
            if resv.asked != asked or resv.trimmed or resv.link is not link:
                self._admit(arrival, descriptor, resvs, first_path, link, extras, asked)
                break
        for resv, item, paths in wanted.values():
            recorded = item.record_route.wire if item.record_route else b""
            if resv.label != item.label:
                arrival.changed = True
                self.log.report(EventKind.RESERVED, resv, "new label", resv.bandwidth, item.label)
            if confirm or (resv.label, resv.record_route) != (item.label, recorded):
                self.merging.touch(session)
            resv.label, resv.record_route = item.label, recorded
            if item.leaves and isinstance(resv, TreeResv) and resv.leaves != item.leaves:
                resv.leaves, arrival.changed = item.leaves, True
                self.merging.touch(session)
            resv.lih = lih
            resv.scope = tuple(scope["sources"]) if scope and not item.sender else None
            resv.confirm = confirm.wire if confirm else b""
            self.cleanup.hold(resv, period)
            arrival.states.append(resv)
            for path in paths:
                if path.retired and isinstance(path, TreePath):
                    self.trees.answered(path, link)
                elif path.retired:
                    self.forwarding.repaired(path, arrival.neighbor)

    def _admit(
        self,
        arrival: Arrival,
        descriptor: FlowDescriptor,
        resvs: list[ResvState],
        path: PathState,
        link: Neighbor,
        extras: bytes,
        asked: int,
    ) -> None:
        """Reserve the best of what is asked for that fits (MULTI_INSTANCE draft §3)."""
        session = path.session
        others = [r for r in session.resvs if r not in resvs and self._merges(r, resvs[0])]
        if others and intserv.is_guaranteed(others[0].flowspec) != intserv.is_guaranteed(
            descriptor.flowspec
        ):
            raise RefusalError(TRAFFIC_CONTROL, SERVICE_CONFLICT)
        choices = offers(descriptor.flowspec, extras, path.priority, self._takes_instances)
        if len(session.paths) > 1 and session.style != Style.FF:
            choices = _keeping(choices, max(resvs, key=lambda resv: resv.bandwidth))
        offer = self.admission.choose(resvs[0], link, choices)
        if offer is None and not all(
            r.trimmed and r.asked == asked and r.link is link for r in resvs
        ):
            for resv in [r for r in resvs if r.link is None] or resvs:
                # RFC 3209 §4.7.3: it is the head end that can try another route.
                lsp = session.paths.get(resv.sender)
                if lsp and lsp.wants_label and not (resv.link and _is_met(lsp, resv)):
                    self.errors.branch_error(lsp, link, ADMISSION, NO_BANDWIDTH)
            raise RefusalError(ADMISSION, NONE_FITS if len(choices) > 1 else NO_BANDWIDTH)
        for resv in resvs if offer else ():
            assert offer is not None
            if resv.link is None:
                session.resvs += (resv,)
            resv.link, resv.asked = link, asked
            arrival.changed |= self.admission.grant(resv, offer, trimmed=offer is not choices[0])
            if resv.trimmed:
                self.admission.wait_for_room(resv, choices)
        self.admission.account(session)
        if resvs[0].trimmed:
            arrival.granted = False
            granted = FlowDescriptor(resvs[0].flowspec, descriptor.filters)
            self.errors.refuse(
                arrival, RefusalError(POLICY, PARTIAL_PREEMPT), granted, in_place=True
            )

    @staticmethod
    def _merges(one: ResvState, other: ResvState) -> bool:
        return one.session.style != Style.FF or one.sender == other.sender

    def _tear(self, arrival: Arrival) -> None:
        unknown = b"".join(self.vocabulary.unknown(arrival.objects))
        for resv in self.sessions.resvs_named_by(arrival):
            self.admission.remove(resv, Cause.TORN_DOWN)
            self.merging.touch(resv.session, tear_objects=unknown)
