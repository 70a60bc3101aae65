"""The node as its driver sees it: bytes and time go in; datagrams, events and a deadline out."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace

from scapy_rsvpext.codec.wire import keeping_few_objects, objects_in, parse_object
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers.errorcodes import STYLE_NAMES, describe_error
from scapy_rsvpext.node.config import Feature, NodeConfig, parse_group
from scapy_rsvpext.node.core import Core, DriverMechanism
from scapy_rsvpext.node.events import Cause, Event, FlowState
from scapy_rsvpext.node.routing import Route, Routing, Tree
from scapy_rsvpext.node.signalling.p2mp import sub_group_for
from scapy_rsvpext.node.state import PathState, ResvState, SentState, SessionEntry, Suppression
from scapy_rsvpext.notation.addresses import is_ipv6, parse_address
from scapy_rsvpext.protocol.errors import RefusalError
from scapy_rsvpext.protocol.flows import (
    Flow,
    Request,
    path_objects,
    session_object,
    template_object,
)
from scapy_rsvpext.protocol.identity import is_classic, sender_in, template_of

__all__ = ["Node", "PreparedFlow"]

#: The settings that are looked up each time that they are used, and so can change at any time.
_ADJUSTABLE = (
    "capacity capacities max_sessions auto_reserve style hello_interval "
    "link_colors resignal_interval egress_label "
    "retransmit_interval retransmit_backoff retry_limit"
)


@dataclass(frozen=True, slots=True)
class PreparedFlow:
    """What ``Node.prepare`` gives, for the same node's ``originate``."""

    flow: Flow
    #: Its SESSION, its sender's key, and its Path's objects after TIME_VALUES.
    session: bytes
    sender: bytes
    body: bytes


class Node:
    """An RSVP node that does no I/O and reads no clock.

    After any call that takes ``now``, collect ``take_datagrams()`` and ``take_events()``, and call
    ``advance`` again no later than ``deadline()``. ``route`` gives the next hop for a destination
    that ``config`` has no route to; without it, every destination is taken to be adjacent.
    ``source`` chooses among the node's addresses for a neighbour in none of their prefixes.
    ``tree`` gives the next hops for a source and a multicast group that ``config`` has none for.
    """

    def __init__(
        self,
        config: NodeConfig,
        *,
        now: float = 0.0,
        route: Route | None = None,
        source: Route | None = None,
        seed: int | None = None,
        tree: Tree | None = None,
        _mechanisms: Iterable[DriverMechanism] = (),
    ) -> None:
        self.config = config
        self._core = Core(config, Routing(config, route, source, tree), seed, now, _mechanisms)
        self._core.settle()

    @property
    def addresses(self) -> list[str]:
        return list(self._core.routing.addresses)

    @property
    def counters(self) -> Counter[str]:
        """Messages "received", "sent" and "retransmitted", and "dropped REASON" for each reason."""
        return self._core.log.counters

    @property
    def backlog(self) -> int:
        """How many messages wait until their neighbours have acknowledged earlier ones."""
        return self._core.outbox.backlog

    # Driving it

    def receive(self, datagram: Datagram, now: float) -> None:
        core = self._at(now)
        core.inbox.receive(datagram)
        core.settle()

    def advance(self, now: float) -> None:
        """Run the timers that are due."""
        core = self._at(now)
        while core.clock.fire_next(core.clock.now):
            core.merging.reconcile()
        core.settle()

    @contextmanager
    def batch(self) -> Iterator[None]:
        """What the calls inside cause leaves together at the end, in shared Bundles and Acks."""
        core = self._core
        outer, core.batching = core.batching, True
        try:
            with keeping_few_objects():
                yield
        finally:
            core.batching = outer
            core.settle()

    def reconfigure(self, config: NodeConfig) -> list[str]:
        """Take the settings that can change while it runs, and name the others that differ.

        State that is in place stays, even above a lower limit.
        """
        adjusted = {name: getattr(config, name) for name in _ADJUSTABLE.split()}
        self.config = replace(self.config, **adjusted)
        self._core.reconfigure(self.config)
        names = [field.name for field in fields(config)]
        return [name for name in names if getattr(config, name) != getattr(self.config, name)]

    def deadline(self) -> float:
        """When ``advance`` next has work to do; infinity if never."""
        return self._core.clock.deadline()

    def take_datagrams(self) -> list[Datagram]:
        datagrams, self._core.outbox.datagrams = self._core.outbox.datagrams, []
        return datagrams

    def take_events(self) -> list[Event]:
        events, self._core.log.events = self._core.log.events, []
        return events

    def stop_jitter(self) -> None:
        """From now on keep every period at its mean, so that traffic can be counted exactly."""
        self._core.clock.jittering = False

    def _at(self, now: float) -> Core:
        if now > self._core.clock.now:
            self._core.clock.now = now
        return self._core

    # The application

    def originate(self, flow: Flow | PreparedFlow, now: float) -> None:
        """Start sending a flow, or change one. Raises ``InputError`` if it cannot be routed.

        An LSP that is up is changed by make-before-break, and ``flow`` still names it afterwards.
        """
        core = self._at(now)
        if isinstance(flow, PreparedFlow) and flow.flow.p2mp_id is not None:
            flow = flow.flow  # A leaf's sub-group depends on the leaves that have started since.
        prepared = flow if isinstance(flow, PreparedFlow) else self.prepare(flow)
        flow, objects = prepared.flow, objects_in(prepared.body)
        core.outbox.urgent = flow.urgent
        try:
            core.head_end.originate(prepared.session, prepared.sender, objects, flow)
        except RefusalError as refusal:
            why = describe_error(refusal.code, refusal.value)
            raise InputError(f"the flow to {flow.destination} cannot be sent: {why}") from None
        finally:
            core.settle()

    def prepare(self, flow: Flow) -> PreparedFlow:
        """Encode a flow ahead of time, so that ``originate`` has less to do when time counts.

        Its source is chosen now. A point-to-multipoint leaf gains nothing: it is encoded again.
        """
        source = self._source(flow)
        if flow.destination in self._core.routing.local:
            raise InputError(f"{flow.destination} is this node's own address")
        if flow.protection != "none" and Feature.FRR not in self.config.features:
            raise InputError(f'the flow to {flow.destination} needs the feature "frr"')
        if flow.p2mp_id is not None and Feature.P2MP not in self.config.features:
            raise InputError(f'the flow to {flow.destination} needs the feature "p2mp"')
        sub_group = self._sub_group(flow, source)
        # Some routers ignore an LSP without an EXPLICIT_ROUTE. This one follows routing.
        default_route = () if flow.tunnel_id is None else (f"{flow.destination} loose",)
        body = b"".join(path_objects(flow, source, sub_group, default_route))
        sender = sender_in(template_object(flow, source, sub_group))
        return PreparedFlow(flow, session_object(flow, source), sender, body)

    def withdraw(self, flow: Flow, now: float) -> None:
        """Tear down a flow that this node sends."""
        core = self._at(now)
        if path := self._sent(flow, self._source(flow)):
            core.outbox.urgent = flow.urgent
            core.head_end.withdraw(path)
        core.settle()

    def reserve(self, flow: Flow, now: float, request: Request | None = None) -> None:
        """As the receiver of a flow's session, reserve for it, now or when its Path comes."""
        self._request(flow, now, request or Request())

    def release(self, flow: Flow, now: float) -> None:
        """As the receiver of a flow's session, tear its reservation down and make no other."""
        self._request(flow, now, None)

    def _request(self, flow: Flow, now: float, request: Request | None) -> None:
        if flow.tunnel_id is not None and flow.source is None:
            raise InputError("an LSP's session is named by its source too; give the flow a source")
        core = self._at(now)
        core.outbox.urgent = flow.urgent
        core.receiver.request(session_object(flow, flow.source or flow.destination), request)
        core.settle()

    def shut_down(self, now: float, *, paced: bool = False) -> None:
        """Tear down the flows and reservations that began here, with nothing left waiting.

        With ``paced`` the teardowns wait their turn: drive the node on until ``backlog`` is 0.
        """
        core = self._at(now)
        for session in list(core.sessions.values()):
            for path in [path for path in session.paths.values() if path.neighbor is None]:
                core.merging.report_if_pending(path)
                core.paths.remove(path, Cause.SHUTDOWN)
        core.receiver.release_all()
        core.settle()
        if paced:
            core.head_end.shut_down()
        else:
            core.hooks.shut_down()

    def _sent(self, flow: Flow, source: str) -> PathState | None:
        template = template_object(flow, source, self._sub_group(flow, source))
        return self._core.head_end.find(session_object(flow, source), sender_in(template))

    def _sub_group(self, flow: Flow, source: str) -> int:
        if flow.p2mp_id is None:
            return 1
        session = self._core.sessions.get(session_object(flow, source))
        return sub_group_for(session, flow.lsp_id, flow.destination) if session else 1

    def _source(self, flow: Flow) -> str:
        routing = self._core.routing
        router_id = None if flow.source or flow.tunnel_id is None else self.config.router_id
        if router_id and is_ipv6(router_id) == is_ipv6(flow.destination):
            return router_id
        if flow.p2mp_id is not None and not flow.source:
            # The leaves are one LSP only if they have one source, whichever way they lie.
            for own in routing.addresses:
                if is_ipv6(own) == is_ipv6(flow.destination):
                    return own
        # A flow keeps the source that it started with, wherever its route has gone since.
        for own in routing.addresses if not flow.source and len(routing.addresses) > 1 else ():
            if is_ipv6(own) == is_ipv6(flow.destination) and self._sent(flow, own):
                return own
        source = flow.source or routing.source_for(
            routing.next_hop(flow.destination) or flow.destination
        )
        if source is None:
            raise InputError(f"the node has no address of the same family as {flow.destination}")
        return source

    # Routing

    def set_route(self, prefix: str, next_hop: str | None, now: float) -> None:
        """Add, change or (with ``None``) remove a static route, and repair the flows on it."""
        try:
            self._core.routing.set(prefix, next_hop and parse_address(next_hop))
        except ValueError as error:
            raise InputError(str(error)) from None
        self.routes_changed(now)

    def join(self, group: str, now: float) -> None:
        """Become a receiver of a multicast group's sessions."""
        self._core.routing.groups.add(parse_group(group))
        self.routes_changed(now)

    def leave(self, group: str, now: float) -> None:
        """Stop receiving a group, and tear down the reservations that were made for it here."""
        self._core.routing.groups.discard(parse_group(group))
        self.routes_changed(now)

    def routes_changed(self, now: float) -> None:
        """``route`` may give other answers than before: start local repair where it does."""
        core = self._at(now)
        core.forwarding.repair_all()
        core.settle()

    def link_changed(self, neighbor: str, now: float, *, up: bool) -> None:
        """Learn that the link to a neighbour has lost its carrier, or has it again.

        As in a router, the LSPs that crossed it end at once, and other flows wait for routing.
        """
        core = self._at(now)
        core.forwarding.repair_all()
        if link := core.neighbors.get(neighbor):
            for state in () if up else list(link.held):
                if isinstance(state, PathState | ResvState) and not is_classic(state.session.key):
                    core.cleanup.remove(state, Cause.LINK_DOWN)
            for sent in list(link.sent) if up else ():
                if not is_classic(sent.session.key):
                    core.refresher.trigger(sent)
        core.settle()

    # Looking in

    def session(self, key: bytes) -> SessionEntry | None:
        """Give the node's own state for a SESSION object. It is for the simulator to read."""
        return self._core.sessions.get(key)

    def flows(self) -> list[FlowState]:
        """Give the state of every sender of every session."""
        sessions = self._core.sessions.values()
        return [_flow_state(path) for session in sessions for path in session.paths.values()]

    def reserved(self) -> dict[str, int]:
        """Give the bytes a second that are reserved towards each next hop."""
        return {link.address: amount for link, amount in self._core.admission.used.items()}


def _refresh(sent: SentState | None) -> str | None:
    if sent is None:
        return None
    reason = sent.suppressed
    return "redo" if reason & Suppression.REDO else "id" if reason & Suppression.ID else "full"


def _flow_state(path: PathState) -> FlowState:
    session = path.session
    resvs = session.resvs_for(path)
    next_hops = tuple(link.address for link in path.links())
    return FlowState(
        session=parse_object(session.key).describe(),
        sender=parse_object(template_of(path.sender)).describe(),
        previous_hop=path.neighbor.address if path.neighbor else None,
        next_hop=next_hops[0] if next_hops else None,
        bandwidth=max((resv.bandwidth for resv in resvs), default=None),
        style=STYLE_NAMES[session.style] if resvs else None,
        in_label=path.label,
        out_label=resvs[-1].label if resvs else None,
        path_refresh=_refresh(next(iter(path.sent_paths()), None)),
        resv_refresh=_refresh(next((a for a in session.upstream if path in a.paths), None)),
        next_hops=next_hops,
    )
