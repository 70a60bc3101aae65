"""This builds a report's rows for sessions and their senders."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.report.ladder import Recorder
from scapy_rsvpext.analysis.report.model import (
    BackupReport,
    ErrorReport,
    HopReport,
    LeafReport,
    RepairReport,
    SenderReport,
    SessionReport,
)
from scapy_rsvpext.analysis.report.timeline import timeline_of
from scapy_rsvpext.analysis.report.wording import Wording, sender_words
from scapy_rsvpext.analysis.track.causes import (
    BackupRefused,
    Cause,
    Refused,
    SessionState,
    Stops,
    part_of,
)
from scapy_rsvpext.analysis.track.course import Course, Route
from scapy_rsvpext.analysis.track.lifetimes import Lifetimes
from scapy_rsvpext.analysis.track.reservations import Reservation, leg_of
from scapy_rsvpext.analysis.track.state import State, Tunnel
from scapy_rsvpext.analysis.track.status.hops import Status, downstream_order
from scapy_rsvpext.analysis.track.status.lsps import LspStatus
from scapy_rsvpext.analysis.track.status.moves import is_unicast
from scapy_rsvpext.analysis.track.status.sessions import SenderStatus, SessionStatus
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.codec.wire import Object, first_of, objects_in
from scapy_rsvpext.layers.subobjects import RSVPEroSubobject, RSVPRroSubobject
from scapy_rsvpext.protocol.errors import ROUTING_PROBLEM
from scapy_rsvpext.protocol.protection import describe_protection
from scapy_rsvpext.protocol.routes import recorded_hops

_SHARED = [f.name for f in fields(SenderReport) if f.name in SessionReport.__dataclass_fields__]


class SessionRows:
    def __init__(
        self, tracker: Tracker, recorder: Recorder | None, say: Wording, since: float
    ) -> None:
        self.tracker, self.recorder, self.say, self.since = tracker, recorder, say, since
        self.lifetimes = tracker.lifetimes

    def session(self, tunnel: Tunnel) -> SessionReport:
        return self.of(self.tracker.sessions.of(tunnel))

    def of(self, found: SessionStatus) -> SessionReport:
        session, say = found.session, self.say
        senders = list(map(self._sender, found.senders))
        lead = senders[found.senders.index(found.lead)]
        shared = {name: getattr(lead, name) for name in _SHARED}
        shared.update(reason=say(found.reason), notes=list(map(say, found.notes)))
        shared.update(leaf_states=self._leaves(found.leaves), needs_attention=found.needs_attention)
        key, tunnel, course = session.key, found.tunnel, self._course(found)
        path = objects_in(found.lead.path.body) if found.lead.path else []
        others = dict.fromkeys(each.key.describe() for each in tunnel.sessions)
        return SessionReport(
            **shared,
            session=key.describe(),
            name=session.name,
            destination=key.values.get("destination"),
            tunnel_id=key.values.get("tunnel_id"),
            senders=senders,
            earlier_senders=tunnel.forgotten,
            ladder=self.recorder.ladder(tunnel) if self.recorder else None,
            timeline=timeline_of(found, say, self.since),
            cause=found.cause,
            told_apart_by=session.told_apart_by,
            routers=self._reached(say.route(course), found.reason) if course else (),
            setup_priority=_value(path, layers.RSVPSessionAttribute, "setup_priority"),
            holding_priority=_value(path, layers.RSVPSessionAttribute, "holding_priority"),
            class_type=_value(path, layers.RSVPClassType, "class_type"),
            path_mtu=course.mtu() if course else None,
            other_sessions=tuple(each for each in others if each != key.describe()),
        )

    def _course(self, found: SessionStatus) -> Course | None:
        """A tree has no one route."""
        status, flow = found.lead.status, found.lead.flow
        if not (is_unicast(flow) and status.hops):
            return None
        return self.tracker.lsps.moves.course(flow, status.hops)

    def _reached(self, route: Route, cause: Cause) -> Route:
        """Leave out the explicit hops beyond where a Path ends, since they may not even exist."""
        stop, refused = part_of(cause, Stops), part_of(cause, Refused)
        end = stop.router if stop else None
        if refused and refused.error.code == ROUTING_PROBLEM:
            end = refused.error.node
        for place, router in enumerate(route[:-2]):
            if self.tracker.routers.same(router, end):
                return (*route[: place + 1], None, route[-1])
        return route

    def _leaves(self, leaves: Mapping[str, Status] | None) -> tuple[LeafReport, ...]:
        items = leaves.items() if leaves else ()
        return tuple(LeafReport(leaf, each.state, self.say(each.cause)) for leaf, each in items)

    def _sender(self, found: SenderStatus) -> SenderReport:
        status, made, say = found.status, found.made, self.say
        path = objects_in(found.path.body) if found.path else []
        lsp, flow, repair = status.lsp, status.lsp.flow, status.repair
        has_failed = found.state is SessionState.FAILED
        recorded = made[0].record_route if made else None
        behind = first_of(path, layers.RSVPRecordRoute)
        # The two halves of the route must be those of one link.
        upstream = leg_of(made[0].hop).behind() if recorded else recorded_hops(behind)
        setup = min(flow.hops, key=lambda hop: hop.first).setup_time
        is_repaired = status.own.is_up and bool(repair and not repair.is_over)
        return SenderReport(
            state=found.state,
            reason=say(status.own.cause),
            source=lsp.source,
            lsp_id=flow.lsp_id,
            requested=found.requested,
            bandwidth=None if has_failed else found.bandwidth,
            style=made[0].terms.style if made else None,
            labels=[each.label for each in made if each.label is not None],
            explicit_route=_route(first_of(path, layers.RSVPExplicitRoute), RSVPEroSubobject),
            recorded_route=_route(recorded or behind, RSVPRroSubobject),
            protection=describe_protection(path, recorded),
            setup_time=None if setup is None or has_failed else round(setup, 6),
            error=_error(status, say) if lsp.is_seen else None,
            notes=list(map(say, found.notes)),
            sender=sender_words(lsp.sender) if flow.sender else None,
            leaves=[o.describe() for o in path if o.class_num == layers.RSVPS2LSubLsp.key[0]],
            first_frame=flow.first.frame,
            last_frame=lsp.last.frame,
            hops=list(map(self._link, found.reservations.values())) if lsp.is_seen else [],
            route=(*reversed(upstream), *recorded_hops(recorded)),
            backups=self._backups(status),
            repair=RepairReport(
                repair.node, repair.at.frame, repair.at.time, is_repaired, repair.at.file
            )
            if repair
            else None,
            leaf_states=self._leaves(status.leaves),
            needs_attention=found.needs_attention,
        )

    def _link(self, reservation: Reservation) -> HopReport:
        hop, lifetimes = reservation.hop, self.lifetimes
        return HopReport(
            hop.upstream,
            hop.downstream,
            reservation.label,
            reservation.terms.bandwidth,
            _refresh(hop.path or reservation.state, lifetimes),
            self.tracker.sessions.is_active(hop),
        )

    def _backups(self, status: LspStatus) -> tuple[BackupReport, ...]:
        return tuple(
            BackupReport(
                backup.kind,
                backup.plr,
                backup.merge_point,
                backup.status.state,
                self.say(backup.status.cause),
                backup.in_use,
                [self._link(Reservation(hop)) for hop in downstream_order(backup.flow.hops)],
            )
            for backup in status.backups
        )


def _value(objects: list[Object], kind: Any, name: str) -> int | None:
    item = first_of(objects, kind)
    return item.values.get(name) if item else None


def _error(status: LspStatus, say: Wording) -> ErrorReport | None:
    refusal = status.lsp.flow.refusal
    if isinstance(status.own.cause, BackupRefused):
        refusal = next(filter(None, (backup.flow.refusal for backup in status.backups)), refusal)
    if refusal is None:
        return None
    spec, at = refusal.error, refusal.first
    return ErrorReport(
        refusal.title, spec.node, spec.code, spec.value, say(spec), at.frame, refusal.count, at.file
    )


def _refresh(state: State | None, lifetimes: Lifetimes) -> str | None:
    if state is None or state.ended:
        return None
    if lifetimes.in_redo_mode(state):
        return "redo"
    return "id" if state.entry and state.last.time > state.sent else "full"


def _route(route: Object | None, kind: Any) -> list[str]:
    """A recorded hop without its flags, which are told under protection."""
    subobjects = route.values.get("subobjects", ()) if route else ()
    hops = [{**hop, "flags": 0} if "flags" in hop else hop for hop in subobjects]
    return [kind.family.kind_of(hop).describe(hop) for hop in hops]
