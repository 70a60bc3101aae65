"""From what was tracked to the rows of a report: sessions and their senders."""

from dataclasses import fields
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.assessments import Assessment, Assessor, SenderAssessment, leaf_reports
from scapy_rsvpext.analysis.findings import Findings
from scapy_rsvpext.analysis.ladder import Recorder, downstream_order
from scapy_rsvpext.analysis.lifetimes import Lifetimes
from scapy_rsvpext.analysis.procedures import events
from scapy_rsvpext.analysis.procedures.fates import Fate
from scapy_rsvpext.analysis.procedures.reservations import (
    Reservation,
    route_upstream,
)
from scapy_rsvpext.analysis.report import (
    BackupReport,
    ErrorReport,
    HopReport,
    RepairReport,
    SenderReport,
    SessionReport,
)
from scapy_rsvpext.analysis.state import (
    SessionState,
    State,
    TrackedFlow,
    TrackedSession,
)
from scapy_rsvpext.analysis.tracker import Tracker
from scapy_rsvpext.codec.wire import Object, first_of, objects_in
from scapy_rsvpext.layers.subobjects import RSVPEroSubobject, RSVPRroSubobject
from scapy_rsvpext.protocol.protection import describe_protection
from scapy_rsvpext.protocol.routes import recorded_hops

__all__: list[str] = []

_SHARED = [f.name for f in fields(SenderReport) if f.name in SessionReport.__dataclass_fields__]


class SessionRows:
    def __init__(self, tracker: Tracker, findings: Findings, recorder: Recorder | None) -> None:
        self.tracker, self.recorder = tracker, recorder
        self.lifetimes, self.assessor = tracker.lifetimes, Assessor(tracker, findings)

    def session(self, session: TrackedSession) -> SessionReport:
        found = self.assessor.session(session)
        senders = list(map(self._sender, found.senders))
        lead = senders[found.senders.index(found.lead)]
        shared = {name: getattr(lead, name) for name in _SHARED}
        shared.update(reason=found.reason, notes=found.notes, leaf_states=found.leaves)
        shared.update(needs_attention=found.needs_attention)
        key = session.key
        return SessionReport(
            **shared,
            session=key.describe(),
            name=session.name,
            destination=key.values.get("destination"),
            tunnel_id=key.values.get("tunnel_id"),
            senders=senders,
            earlier_senders=session.forgotten,
            ladder=self.recorder.ladder(session) if self.recorder else None,
            timeline=self._timeline(found),
            cause=found.cause,
            told_apart_by=session.told_apart_by,
        )

    def _timeline(self, found: Assessment) -> tuple[events.TimelineEvent, ...]:
        first = min(flow.first for flow in found.session.flows.values())
        timeline = events.state_events(first, found.uptimes, found.lead.fate)
        for sender in found.senders:
            timeline += events.procedure_events(sender.fate, self.tracker.hellos)
        return tuple(sorted(dict.fromkeys(timeline + found.moves), key=lambda event: event.time))

    def _sender(self, found: SenderAssessment) -> SenderReport:
        fate, made = found.fate, found.made
        path = objects_in(found.path.body) if found.path else []
        lsp, flow, repair = fate.lsp, fate.lsp.flow, fate.repair
        has_failed = found.state is SessionState.FAILED
        recorded = made[0].record_route if made else None
        behind = first_of(path, layers.RSVPRecordRoute)
        # The two halves of the route must be those of one link.
        upstream = route_upstream(made[0].hop) if recorded else recorded_hops(behind)
        setup = min(flow.hops, key=lambda hop: hop.first).setup_time
        return SenderReport(
            state=found.state,
            reason=fate.outcome.reason,
            source=lsp.source,
            lsp_id=flow.lsp_id,
            requested=found.requested,
            bandwidth=None if has_failed else found.bandwidth,
            style=made[0].terms.style if made else None,
            labels=[each.terms.label for each in made if each.terms.label is not None],
            explicit_route=_route(first_of(path, layers.RSVPExplicitRoute), RSVPEroSubobject),
            recorded_route=_route(recorded or behind, RSVPRroSubobject),
            protection=describe_protection(path, recorded),
            setup_time=None if setup is None or has_failed else round(setup, 6),
            error=_error(flow) if lsp.is_seen else None,
            notes=found.notes,
            sender=lsp.describe(),
            leaves=[o.describe() for o in path if o.class_num == layers.RSVPS2LSubLsp.key[0]],
            first_frame=flow.first.frame,
            last_frame=lsp.last_frame,
            hops=list(map(self._link, found.reservations.values())) if lsp.is_seen else [],
            route=(*reversed(upstream), *recorded_hops(recorded)),
            backups=self._backups(fate),
            repair=RepairReport(repair.node, *repair.at, fate.outcome.is_up and not repair.is_over)
            if repair
            else None,
            leaf_states=leaf_reports(fate),
            needs_attention=found.needs_attention,
        )

    def _link(self, reservation: Reservation) -> HopReport:
        hop, lifetimes = reservation.hop, self.lifetimes
        return HopReport(
            hop.upstream,
            hop.downstream,
            reservation.terms.label,
            reservation.terms.bandwidth,
            _refresh(hop.path or reservation.state, lifetimes),
            self.assessor.is_active(hop),
        )

    def _backups(self, fate: Fate) -> tuple[BackupReport, ...]:
        return tuple(
            BackupReport(
                backup.kind,
                backup.plr,
                backup.merge_point,
                backup.outcome.state,
                backup.outcome.reason,
                backup.in_use,
                [self._link(Reservation(hop)) for hop in downstream_order(backup.flow.hops)],
            )
            for backup in fate.backups
        )


def _error(flow: TrackedFlow) -> ErrorReport | None:
    if (refusal := flow.refusal) is None:
        return None
    spec = refusal.error
    return ErrorReport(
        refusal.title,
        spec["node"],
        spec["error_code"],
        spec["error_value"],
        refusal.words,
        refusal.first.frame,
        refusal.count,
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
