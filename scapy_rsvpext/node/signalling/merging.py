"""What goes upstream: RFC 2209's RESV REFRESH, and the ResvTear for what is no longer wanted.

A session is marked when anything in it changes. Its Resv messages are then worked out afresh
from its state, and only those that differ are sent.
"""

from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from scapy_rsvpext.codec.wire import first_of, objects_in
from scapy_rsvpext.layers.messages import RSVPResv, RSVPResvTear
from scapy_rsvpext.layers.multi_instance import RSVPMultiInstance
from scapy_rsvpext.layers.rfc2205 import Style
from scapy_rsvpext.layers.rfc2210 import RSVPFlowSpec
from scapy_rsvpext.layers.rfc3209 import RSVPLabel
from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.node.events import EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Hooks, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.signalling import p2mp, policy, te
from scapy_rsvpext.node.signalling.errors import Errors
from scapy_rsvpext.node.signalling.multi_instance import merge
from scapy_rsvpext.node.signalling.refreshing import Refresher
from scapy_rsvpext.node.signalling.te import Labels
from scapy_rsvpext.node.state import (
    Neighbor,
    PathState,
    ResvState,
    SentState,
    SessionEntry,
    TreePath,
)
from scapy_rsvpext.node.timers import Clock, is_running
from scapy_rsvpext.node.unknown import Vocabulary
from scapy_rsvpext.notation.units import format_rate
from scapy_rsvpext.protocol import intserv
from scapy_rsvpext.protocol.building import hop_object, record, scope_object, style_object
from scapy_rsvpext.protocol.descriptors import FlowDescriptor, SenderFilter, flow_descriptors
from scapy_rsvpext.protocol.errors import (
    NO_LABEL_LEFT,
    NOTIFY,
    POLICY,
    POLICY_REJECTION,
    ROUTING_PROBLEM,
    RRO_TOO_LARGE,
)
from scapy_rsvpext.protocol.identity import filter_of, group_of, source_of

__all__: list[str] = []

#: A flow of ours that has no reservation after this many seconds is reported.
_PATIENCE = 10.0


def _shortfall(path: PathState, bandwidth: int) -> str:
    asked = path.requested
    # A router that stores a rate in other units may return it a rounding error short.
    return f"less than the {format_rate(asked)} asked for" if bandwidth < asked * 0.9999 else ""


class _Work(NamedTuple):
    """This says why a session is marked, beyond a change of state."""

    #: Senders whose Resv is to be sent even if it is unchanged.
    repeat: tuple[PathState, ...] = ()
    #: Unknown objects for the ResvTear to carry on.
    tear_objects: bytes = b""


#: For each Resv to be kept alive, its senders and the reservations that select each.
_Wanted = dict[tuple[Neighbor, bytes], dict[PathState, list[ResvState]]]
_JUST_CHANGED = _Work()
_BANDWIDTH, _EXTRAS = attrgetter("bandwidth"), attrgetter("extras")
_FF, _WF = Style.FF.value, Style.WF.value


def _unblockaded(
    session: SessionEntry, senders: dict[PathState, list[ResvState]]
) -> dict[PathState, list[ResvState]]:
    """Give the requests that are merged for each sender of a Resv (RFC 2205 §3.5)."""
    blockades, passing = session.blockades or {}, {}
    for path, resvs in senders.items():
        blockade = blockades.get(path.sender) or blockades.get(path.neighbor)
        passing[path] = [resv for resv in resvs if not blockade or resv.bandwidth < blockade[0]]
    if session.style == Style.SE and group_of(session.key):
        # The senders share one FLOWSPEC, so one's blockaded request would fail them all again.
        every = [resv for resvs in passing.values() for resv in resvs]
        every = every or [resv for resvs in senders.values() for resv in resvs]
        senders = dict.fromkeys(senders, every)
    return {path: passing[path] or [min(senders[path], key=_BANDWIDTH)] for path in senders}


def _proof_of_route(active: PathState, new: PathState, resvs: list[ResvState]) -> list[ResvState]:
    """Give the reservations by which a new previous hop may be told that its route works.

    It will tear its old route down on hearing that (Mathy et al. §5.4.1). A reservation from an
    old route of ours, or from that hop itself, may rest on the very route that it would tear.
    """
    links = active.links()
    return [r for r in resvs if not r.link or (r.link in links and r.neighbor is not new.neighbor)]


@dataclass(eq=False)
class Merging:
    config: NodeConfig
    clock: Clock
    hooks: Hooks
    log: EventLog
    labels: Labels
    vocabulary: Vocabulary
    outbox: Outbox
    refresher: Refresher
    errors: Errors

    def __post_init__(self) -> None:
        self._marked: dict[SessionEntry, _Work] = {}
        #: The senders that found no label, in the order that they came.
        self._unlabelled: dict[PathState, None] = {}
        # Bound once, or each timer would hold a method object of its own.
        self._on_pending = self._report_pending

    def touch(self, session: SessionEntry, tear_objects: bytes = b"") -> None:
        work = self._marked.setdefault(session, _JUST_CHANGED)
        if tear_objects:
            self._marked[session] = _Work(work.repeat, tear_objects)

    def repeat(self, path: PathState) -> None:
        work = self._marked.get(path.session, _JUST_CHANGED)
        self._marked[path.session] = _Work((*work.repeat, path), work.tear_objects)

    def blockade(
        self, session: SessionEntry, senders: list[bytes], previous_hop: Neighbor, bandwidth: int
    ) -> None:
        """Keep a request that failed upstream from taking smaller ones down with it (§3.5)."""
        if len(session.resvs) < 2 and not group_of(session.key):
            return
        duration = self.config.blockade_periods * self.config.refresh_period
        if session.blockades is None:
            session.blockades = {}
            self.clock.after(duration, self._lift_blockades, session)
        for sender in senders:
            if not sender or sender in session.paths:
                session.blockades[sender or previous_hop] = (bandwidth, self.clock.now + duration)
        self.touch(session)

    def _lift_blockades(self, session: SessionEntry) -> None:
        live = {k: v for k, v in (session.blockades or {}).items() if v[1] > self.clock.now}
        session.blockades = live or None
        if live:
            self.clock.at(min(v[1] for v in live.values()), self._lift_blockades, session)
        self.touch(session)

    def reconcile(self) -> None:
        while self._marked:
            marked, self._marked = self._marked, {}
            for session, work in marked.items():
                self._reconcile(session, work)

    def _reconcile(self, session: SessionEntry, work: _Work) -> None:
        for defers in () if session.upstream else self.hooks.defers:
            if defers(session):
                return
        # One Resv for each previous hop; in the FF style, for each sender too. So also for each
        # sub-group of a P2MP LSP, because some routers read only a Resv's first filter.
        wanted: _Wanted = {}
        for path in (*session.paths.values(), *session.standby):
            active = session.paths.get(path.merged_into or path.sender)
            if active is None or path.removed:
                continue  # RFC 4090 §7.1.3: a backup is all that keeps a removed path here.
            if active.retired:
                self.hooks.repairing(active)
            resvs = session.resvs_for(active)
            has_rival = active.earlier is not None or (path is not active and not path.merged_into)
            if has_rival and not any(path in sent.paths for sent in session.upstream):
                resvs = _proof_of_route(active, path, resvs)
            if session.is_p2mp:
                resvs = p2mp.current(active, resvs)
            if path.neighbor is None:
                self._tell_sender(path, resvs)
            elif resvs and self._has_label(path):
                unit = path.sender if session.style == _FF or session.is_p2mp else b""
                wanted.setdefault((path.neighbor, unit), {})[path] = resvs
        if wanted or session.upstream:
            self._update_upstream(session, wanted, work)

    def _update_upstream(self, session: SessionEntry, wanted: _Wanted, work: _Work) -> None:
        sent_states = {}
        for sent in session.upstream:
            style = sent.style
            apart = style == _FF or session.is_p2mp
            key = (sent.neighbor, sent.paths[0].sender if apart else b"")
            staying = wanted.get(key, {}) if style == session.style else {}
            if staying:
                sent_states[key] = sent
            else:
                self.refresher.withdraw(sent)
            if not (staying and style == _WF):
                self._tear(sent, [p for p in sent.paths if p not in staying], work.tear_objects)
        for key, senders in wanted.items():
            paths = tuple(senders)
            if key not in sent_states:
                sent_states[key] = SentState(RSVPResv, key[0], session, paths, paths[0].lih)
            self._send_resv(sent_states[key], senders, work)
        session.upstream = tuple(sent_states.values())

    def _tell_sender(self, path: PathState, resvs: list[ResvState]) -> None:
        bandwidth = max(map(_BANDWIDTH, resvs)) if resvs else None
        if bandwidth != path.up:
            path.up = bandwidth
            self.clock.cancel(path.timer)
            if bandwidth is None:
                self.log.report(EventKind.DOWN, path)
            else:
                detail = _shortfall(path, bandwidth)
                self.log.report(EventKind.UP, path, detail, bandwidth, resvs[-1].label)
        if path.timer is None and not resvs:
            path.timer = self.clock.after(_PATIENCE, self._on_pending, path)
        self._check_equal(resvs)
        for resv in resvs:
            self.errors.confirm(resv)

    def _report_pending(self, path: PathState) -> None:
        hops = [f"the link of {n.address}" if n.shared else n.address for n in path.links()]
        way = f"its Path goes to {', '.join(hops)}" if hops else "it has no route"
        self.log.report(EventKind.PENDING, path, f"no reservation yet; {way}")

    def report_if_pending(self, path: PathState) -> None:
        """Report a flow that ends before it has come up, unless that was reported already."""
        if is_running(path.timer):
            self._report_pending(path)

    def _check_equal(self, resvs: list[ResvState]) -> None:
        """RFC 3181 §6: a priority that must not merge with an unequal request is sent back."""
        for resv in resvs:
            elements = policy.forbidding(resv.extras) if resv.extras else []
            unequal = bool(elements) and any(r.bandwidth != resv.bandwidth for r in resvs)
            if unequal and not resv.heterogeneous:
                report = policy.report(elements, policy.HETEROGENEOUS)
                self.errors.resv_error(resv, POLICY, POLICY_REJECTION, True, policy=report)
            resv.heterogeneous = unequal

    def _has_label(self, path: PathState) -> bool:
        if path.wants_label and path.label is None:
            null = self.config.egress_label
            if isinstance(path, TreePath):
                # A leaf may become a branch too, so it never gives a null label.
                path.label = p2mp.shared_label(path) or self.labels.take()
            elif null != "allocated" and any(r.neighbor is None for r in path.session.resvs):
                path.label = te.null_label(null, objects_in(path.body))
            else:
                path.label = self.labels.take()
            if path.label is None:
                self._unlabelled[path] = None
                self.errors.path_error(path, ROUTING_PROBLEM, NO_LABEL_LEFT)
                return False
            self._unlabelled.pop(path, None)
            self.log.report(EventKind.LABEL, path, label=path.label)
        return True

    def free_label(self, path: PathState) -> None:
        """A refresh changes nothing, so a sender that found no label is woken for this one."""
        self._unlabelled.pop(path, None)
        if isinstance(path, TreePath) and p2mp.shared_label(path):
            return
        self.labels.give_back(path.label)
        while path.label is not None and self._unlabelled:
            waiting = next(iter(self._unlabelled))
            del self._unlabelled[waiting]
            if waiting.wants_label and waiting.session.resvs_for(waiting):
                return self.touch(waiting.session)

    def _send_resv(
        self, sent: SentState, senders: dict[PathState, list[ResvState]], work: _Work
    ) -> None:
        if sent.session.blockades:
            senders = _unblockaded(sent.session, senders)
        paths = tuple(senders)
        resvs = senders[paths[0]]
        if len(paths) > 1:
            resvs = list({resv: None for selected in senders.values() for resv in selected})
        largest = resvs[0] if len(resvs) == 1 else max(resvs, key=lambda resv: resv.bandwidth)
        body = self._body(sent, senders, resvs, largest)
        self._check_equal(resvs)
        # A new previous hop, or one that has started afresh, lacks the Resv that we last sent.
        repeat, differs = False, paths[0].lih != sent.lih
        for path in paths:
            repeat |= path not in sent.paths or path in work.repeat
        sent.paths, sent.lih, sent.style = paths, paths[0].lih, sent.session.style
        if body != sent.body:
            sent.once = b""
        # RFC 2205 §2.6: only the request that changes the merged one goes on unconfirmed.
        asking = [largest] if body != sent.body or largest.confirm == sent.once else []
        if sent.session.is_p2mp:
            asking = resvs  # RFC 4875 §8.2: for a P2MP LSP, that of any branch does.
        for resv in asking:
            if resv.confirm:
                sent.once, resv.confirm, differs = resv.confirm, b"", True
                break
        for resv in resvs:
            self.errors.confirm(resv)
        is_own = bool(sent.body) and any(resv.neighbor is None for resv in resvs)
        if self.refresher.update(sent, body, is_own=is_own):
            return
        if differs:
            self.refresher.trigger(sent)  # RFC 2961 §4.5: another message, so another ID.
        elif repeat:
            self.refresher.transmit(sent)

    def _body(
        self,
        sent: SentState,
        senders: dict[PathState, list[ResvState]],
        resvs: list[ResvState],
        largest: ResvState,
    ) -> bytes:
        session, local = sent.session, sent.neighbor.local
        flowspec = largest.flowspec
        if len(resvs) > 1:
            flowspec = intserv.least_upper_bound([resv.flowspec for resv in resvs])
        parts = [self._scope(session, senders), self._extras(resvs, largest)]
        parts += style_object(session.style), flowspec
        recorded: dict[int, ResvState] = {}
        listed = list(senders.items()) if session.style != _WF else []
        if len(listed) > 1 and listed[0][0].wants_label:
            listed.reverse()  # Some routers read one FILTER_SPEC only, so the newest LSP is first.
        for path, selected in listed:
            parts.append(filter_of(path.sender))
            if path.wants_label:
                parts.append(RSVPLabel.encode({"label": path.label}))
            if session.is_p2mp:
                parts += p2mp.answered(path, selected, local, self.config.router_id)
                if sum(map(len, parts)) + te.OVERHEAD > self.outbox.room(sent.neighbor):
                    parts[-2:] = p2mp.answered(path, selected, None, None)
            elif path.recording and (selected[0].record_route or selected[0].neighbor is None):
                label = path.label if path.recording > 1 else None
                node_id = self.config.router_id if path.wants_label else None
                recorded[len(parts)] = selected[0]
                parts.append(record(selected[0].record_route, local, label, node_id))
        if recorded and sum(map(len, parts)) + te.OVERHEAD > self.outbox.room(sent.neighbor):
            # RFC 3209 §4.4.3: the message goes on without, and the receiver is told.
            body = b"".join(part for number, part in enumerate(parts) if number not in recorded)
            for resv in recorded.values() if body != sent.body else ():
                if resv.neighbor:
                    self.errors.resv_error(resv, NOTIFY, RRO_TOO_LARGE, in_place=True)
            return body
        return b"".join(parts)

    def _extras(self, resvs: list[ResvState], largest: ResvState) -> bytes:
        """Give the merged policy and instances, and everybody's unknown objects."""
        if not any(map(_EXTRAS, resvs)):
            return b""
        unknown = self.vocabulary.unknown(o for r in resvs for o in objects_in(r.extras))
        extras = largest.extras
        if len(requests := list({(r.flowspec, r.extras): None for r in resvs})) > 1:
            extras = merge(requests, Feature.MULTI_INSTANCE in self.config.features)
        wires = [o.wire for o in objects_in(extras) if o.wire not in unknown] + unknown
        return b"".join(sorted(wires, key=lambda wire: wire[2] == RSVPMultiInstance.key[0]))

    @staticmethod
    def _scope(session: SessionEntry, senders: dict[PathState, list[ResvState]]) -> bytes:
        """RFC 2205 §3.4: a wildcard names its senders once it has met several previous hops."""
        if session.style != _WF:
            return b""
        scoped = any(resv.scope is not None for resvs in senders.values() for resv in resvs)
        if not scoped and len({path.neighbor for path in session.paths.values()}) < 2:
            return b""
        return scope_object({source_of(path.sender) for path in senders})

    def _tear(self, sent: SentState, paths: list[PathState], unknown: bytes) -> None:
        """A previous hop whose path state is gone has dropped the reservation by itself."""
        paths = [path for path in paths if not path.removed]
        if not paths:
            return
        style, flowspec = sent.style, first_of(objects_in(sent.body), RSVPFlowSpec)
        filters = [SenderFilter(path.sender) for path in paths if style != _WF]
        if sent.session.is_p2mp:
            filters = flow_descriptors(objects_in(sent.body), style)[0].filters
        descriptor = FlowDescriptor(flowspec.wire if flowspec else b"", filters)
        body = unknown + style_object(style) + descriptor.wire()
        head = sent.session.key + hop_object(sent.neighbor.local, sent.lih)
        self.outbox.send(Outgoing(RSVPResvTear, sent.neighbor, body, head))
