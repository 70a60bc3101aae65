"""From what was tracked to the rows of a report: sessions and their senders."""

from dataclasses import fields
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.findings import Findings
from scapy_rsvpext.analysis.ladder import Recorder, downstream_order
from scapy_rsvpext.analysis.lifetimes import Lifetimes
from scapy_rsvpext.analysis.procedures import events
from scapy_rsvpext.analysis.procedures.fates import Fate
from scapy_rsvpext.analysis.procedures.multicast import branch_notes, largest_reservation
from scapy_rsvpext.analysis.procedures.repairs import head_end, lsps_of
from scapy_rsvpext.analysis.procedures.reservations import (
    Reservation,
    SharedLabels,
    bandwidth_in,
    lacking_protection,
)
from scapy_rsvpext.analysis.report import (
    BackupReport,
    ErrorReport,
    HopReport,
    LeafReport,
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
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.identity import group_of, lsp_key
from scapy_rsvpext.protocol.protection import describe_protection
from scapy_rsvpext.protocol.routes import recorded_hops
from scapy_rsvpext.units import format_rate

__all__: list[str] = []

_SHARED = [f.name for f in fields(SenderReport) if f.name in SessionReport.__dataclass_fields__]
#: A Resv may take this long to follow a change in its Path. Rates are floats, and get rounded.
_ANSWER_TIME, _ROUNDING = 2.0, 0.99
_MOST_NOTES = 8


class SessionRows:
    """Makes each session's row, and adds to ``findings`` what only its outcome shows."""

    def __init__(self, tracker: Tracker, findings: Findings, recorder: Recorder | None) -> None:
        self.tracker, self.findings, self.recorder = tracker, findings, recorder
        self.lifetimes, self.labels = tracker.lifetimes, SharedLabels(findings)

    def session(self, session: TrackedSession) -> SessionReport:
        fates = [self.tracker.fates.of(lsp) for lsp in lsps_of(session)]
        senders = [self._sender(fate) for fate in fates]
        up = [index for index, fate in enumerate(fates) if fate.outcome.is_up]
        # A new LSP that is seen only by its backup does not speak for one that is seen itself.
        seen = [index for index, fate in enumerate(fates) if fate.lsp.is_seen]
        leading = (up or seen or [-1])[-1]
        lead = senders[leading]
        moves = list(events.moves(fates)) if len(fates) > 1 else []
        moved = [old for old, _ in moves]
        failed = [
            s
            for s, f in zip(senders, fates, strict=True)
            if s.state is SessionState.FAILED and not any(f is old for old in moved)
        ]
        shared = {name: getattr(lead, name) for name in _SHARED}
        if lead.state is SessionState.PENDING and failed:
            shared["reason"] += f"; before that, {failed[-1].reason}"
        # A refused replacement is worth a word, though the session is up.
        failed = [
            s
            for s in failed
            if up
            and s.last_frame > lead.first_frame
            and not (s.leaf_states and s.lsp_id == lead.lsp_id)
        ]
        notes = [f"{s.sender} failed: {s.reason}" for s in failed[-3:]]
        if lead.leaf_states:
            shared["leaf_states"] = _tree([s for s in senders if s.lsp_id == lead.lsp_id])
            notes += _leaf_notes(shared["leaf_states"]) if up else []
        is_pruned = all(leaf.state in ("up", "torn-down") for leaf in shared["leaf_states"])
        # The root prunes a leaf with a PathTear. One that is still sent the Path has been lost.
        is_pruned &= not any(
            hop.active
            for s in senders
            if s.leaf_states and s.state is SessionState.TORN_DOWN and s.lsp_id == lead.lsp_id
            for hop in s.hops
        )
        shared["needs_attention"] |= bool(failed) or not is_pruned
        shared["notes"] = lead.notes + notes + [event.text for _, event in moves[-1:]]
        uptimes = events.joined([*session.uptimes, *(u for fate in fates for u in fate.uptimes())])
        events.check_flapping(session, uptimes, self.findings)
        timeline = events.state_events(
            min(flow.first for flow in session.flows.values()), uptimes, fates[leading]
        )
        timeline += [e for f in fates for e in events.procedure_events(f, self.tracker.hellos)]
        timeline += [event for _, event in moves]
        values = session.key.values
        return SessionReport(
            **shared,
            session=session.key.describe(),
            name=session.name,
            destination=values.get("destination"),
            tunnel_id=values.get("tunnel_id"),
            senders=senders,
            earlier_senders=session.forgotten,
            ladder=self.recorder.ladder(session) if self.recorder else None,
            timeline=tuple(sorted(dict.fromkeys(timeline), key=lambda event: event.time)),
        )

    def _sender(self, fate: Fate) -> SenderReport:
        flow, (state, reason, _, _) = fate.lsp.flow, fate.outcome
        fate.report_lapses(self.findings)
        hops = downstream_order(flow.hops)
        is_group = group_of(flow.session.key.wire)
        reservations = {
            hop: largest_reservation(hop, self.lifetimes) if is_group else Reservation(hop)
            for hop in hops
        }
        links = [self._link(reservations[hop]) for hop in hops]
        active = [hop for hop, link in zip(hops, links, strict=True) if link.active]
        current = [hop for hop in active if hop in fate.hops] or active or hops
        path = next((objects_in(h.path.body) for h in current if h.path and h.path.body), [])
        made = [reservations[hop] for hop in current if reservations[hop].state]
        recorded = made[0].filter.record_route if made else None
        requested = bandwidth_in(first_of(path, layers.RSVPSenderTSpec))
        amounts = [each.bandwidth for each in made] + [bandwidth_in(flow.trimmed)]
        # A route is as wide as its narrowest link, and a tree's trunk as its widest branch.
        bandwidth = (max if is_group else min)((a for a in amounts if a is not None), default=None)
        notes = self._notes(fate)
        if is_group and fate.outcome.is_up:
            notes += branch_notes(flow, self.lifetimes)
        cut = flow.trimmed or first_of(path, layers.RSVPMultiInstance)
        if cut and bandwidth is not None and requested is not None and bandwidth < requested:
            notes.insert(0, f"trimmed from {format_rate(requested)} to {format_rate(bandwidth)}")
        route = (
            *reversed(recorded_hops(first_of(path, layers.RSVPRecordRoute))),
            *(made[0].route if made else ()),
        )
        if fate.outcome.is_up and made:
            self._check(fate, made, None if cut else requested)
            notes += self._unprotected(fate, path, made[0])
        needs_attention = bool(notes) or not fate.outcome.is_up
        if flow.confirmed:
            notes.append("the reservation was confirmed")
        error = _error(flow) if fate.lsp.is_seen else None
        if (
            error
            and flow.refusal
            and (not flow.refusal.standing or self.lifetimes.outlives(flow.refusal))
        ):
            notes.append(f"{error.node} had refused it in frame {error.frame}: {error.text}")
        template, setup = flow.template, min(hops, key=lambda hop: hop.first).setup_time
        values = template.values if template else {}
        source = values.get("source")
        if not fate.lsp.is_seen and not flow.detour:
            source = head_end(flow.session) or source
        leaves = [o for o in path if o.class_num == layers.RSVPS2LSubLsp.key[0]]
        repair, states = fate.repair, (s for f in (flow, *fate.lsp.backups) for s in f.states())
        return SenderReport(
            state=state,
            reason=reason,
            source=source,
            lsp_id=values.get("lsp_id"),
            requested=requested,
            bandwidth=None if state is SessionState.FAILED else bandwidth,
            style=made[0].style if made else None,
            labels=[each.label for each in made if each.label is not None],
            explicit_route=_route(first_of(path, layers.RSVPExplicitRoute), RSVPEroSubobject),
            recorded_route=_route(
                recorded or first_of(path, layers.RSVPRecordRoute), RSVPRroSubobject
            ),
            protection=describe_protection(path, recorded),
            setup_time=None if setup is None or state is SessionState.FAILED else round(setup, 6),
            error=error,
            notes=notes,
            sender=template.kind.describe({**values, "source": source}) if template else None,
            leaves=[leaf.describe() for leaf in leaves],
            first_frame=flow.first.frame,
            last_frame=max([flow.first.frame, *map(_last_frame, states)]),
            hops=links if fate.lsp.is_seen else [],
            route=route,
            backups=self._backups(fate),
            repair=RepairReport(repair.node, *repair.at, fate.outcome.is_up and not repair.is_over)
            if repair
            else None,
            leaf_states=tuple(LeafReport(a, o.state, o.reason) for a, o in fate.leaves.items()),
            needs_attention=needs_attention,
        )

    def _link(self, reservation: Reservation) -> HopReport:
        hop, lifetimes = reservation.hop, self.lifetimes
        return HopReport(
            hop.upstream,
            hop.downstream,
            reservation.label,
            reservation.bandwidth,
            _refresh(hop.path or reservation.state, lifetimes),
            any(not lifetimes.ending(state) for state in hop.states()),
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

    def _notes(self, fate: Fate) -> list[str]:
        history, repair, is_up = fate.lsp.flow.history, fate.repair, fate.outcome.is_up
        notes = []
        if repair:
            notes.append((repair if is_up else repair._replace(is_over=False)).describe())
        for words, notice in (history.notices or {}).items() if history else ():
            if (notice.code, notice.value) != (errors.NOTIFY, errors.LOCALLY_REPAIRED):
                notes.append(f"{words}, frame {notice.at.frame}")
        if not is_up:
            return notes
        for backup in fate.backups:
            if backup.outcome.at and not (repair and backup is repair.backup):
                what = "was refused" if backup.outcome.state is SessionState.FAILED else "has ended"
                notes.append(f"its {backup.describe()} {what}: {backup.outcome.reason}")
        held = (self.lifetimes.holding(state) for hop in fate.hops for state in hop.states())
        for outage in filter(None, dict.fromkeys(held)):
            if outage.restart_time:
                notes.append(f"graceful restart: {outage.describe()}")
            else:
                notes.append(f"no Hellos: {outage.describe()}, and its state has yet to time out")
        return notes

    def _check(self, fate: Fate, made: list[Reservation], requested: float | None) -> None:
        """What is wrong with the reservations of an LSP that is up."""
        flow, now = fate.lsp.flow, self.tracker.timeline.now.time
        for reservation in made if lsp_key(flow.sender) else ():
            resv, path, got = reservation.state, reservation.hop.path, reservation.bandwidth
            if resv is None or self.lifetimes.ending(resv):
                continue
            # A Resv that answers no Path, and is not sent again, may never have been taken.
            if path or resv.refreshes:
                self.labels.add(reservation, resv)
            is_answered = path and (resv.last > path.last or now - path.last.time > _ANSWER_TIME)
            if is_answered and requested and got is not None and got < requested * _ROUNDING:
                text = (
                    f"{flow.title} asks for {format_rate(requested)}, "
                    f"and {resv.sender} has reserved {format_rate(got)}"
                )
                self.findings.add("reservation-smaller", text, resv.last, resv.place)
                requested = None

    def _unprotected(self, fate: Fate, path: list[Object], reservation: Reservation) -> list[str]:
        """Some hops without protection are common, and are notes. None with it is a problem."""
        route, resv = reservation.route, reservation.state
        notes = [] if fate.repair else lacking_protection(path, route)
        has_some = any(h.protection for h in route) or any(b.outcome.is_up for b in fate.backups)
        if notes and resv and not has_some:
            text = f"{fate.lsp.flow.title}: {notes[0]}"
            self.findings.add("protection-missing", text, resv.last, resv.place)
        preempting = [hop.address for hop in route if hop.preemption_pending]
        return notes + [f"soft preemption is pending at {address}" for address in preempting]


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


def _tree(sub_groups: list[SenderReport]) -> tuple[LeafReport, ...]:
    """A leaf may move from one sub-group to another (RFC 4875 §14.2)."""
    leaves: dict[str, LeafReport] = {}
    for leaf in (leaf for sender in sub_groups for leaf in sender.leaf_states):
        if leaf.address not in leaves or leaves[leaf.address].state is not SessionState.UP:
            leaves[leaf.address] = leaf
    return tuple(leaves.values())


def _leaf_notes(leaves: tuple[LeafReport, ...]) -> list[str]:
    down = [leaf for leaf in leaves if leaf.state is not SessionState.UP]
    notes = [
        f"leaf {leaf.address} {leaf.state.predicate}: {leaf.reason}" for leaf in down[:_MOST_NOTES]
    ]
    more = len(down) - len(notes)
    return notes + [f"and {more:,} more not up"] * bool(more)


def _last_frame(state: State) -> int:
    return max(state.last.frame, state.ended.at.frame if state.ended else 0)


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
