"""This works out the status of a tunnel from those of its senders, and from its history.

It is done for every tunnel, so it seldom decodes a message again. The report adds the routes,
the links and the timeline, for those that are shown.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

from scapy_rsvpext.analysis.track.causes import (
    BackupDown,
    Both,
    Cause,
    Earlier,
    Held,
    LeafDown,
    MoreLeavesDown,
    MtuChanged,
    Notice,
    OnceRefused,
    PreemptionPending,
    Recovered,
    Remark,
    Repair,
    ReplacementFailed,
    SessionState,
    Trimmed,
    Uncertain,
    last_sure,
    part_of,
)
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.facts import Change, Kind
from scapy_rsvpext.analysis.track.reservations import Reservation, bandwidth_in, lacking_protection
from scapy_rsvpext.analysis.track.state import Hop, State, TrackedFlow, TrackedSession, Tunnel
from scapy_rsvpext.analysis.track.status.hops import Status, downstream_order
from scapy_rsvpext.analysis.track.status.lsps import LspStatus, LspStatuses
from scapy_rsvpext.analysis.track.status.multicast import branch_notes, largest_reservation
from scapy_rsvpext.analysis.track.status.repairs import lsps_of
from scapy_rsvpext.analysis.track.traits import NO_TERMS
from scapy_rsvpext.codec.wire import objects_in
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.identity import group_of

_MOST_NOTES = 8


@dataclass(slots=True, eq=False)
class SenderStatus:
    """This adds to an LSP's status what it has reserved, and what is worth a note."""

    status: LspStatus
    #: Each hop's reservation, from the sender's side; and those made on the present route.
    reservations: dict[Hop, Reservation]
    made: list[Reservation]
    #: Its Path on that route.
    path: State | None
    requested: float | None
    bandwidth: float | None
    notes: list[Cause]
    needs_attention: bool

    @property
    def state(self) -> SessionState:
        return self.status.own.state

    @property
    def flow(self) -> TrackedFlow:
        return self.status.lsp.flow

    @property
    def may_be_trimmed(self) -> bool:
        return bool(self.flow.trimmed or (self.path and self.path.terms.is_flexible))


@dataclass(slots=True, eq=False)
class SessionStatus:
    tunnel: Tunnel
    senders: list[SenderStatus]
    #: The sender that the session takes its state from.
    lead: SenderStatus
    reason: Cause
    notes: list[Cause]
    needs_attention: bool
    leaves: dict[str, Status] | None = None

    @property
    def has_recovered(self) -> bool:
        return bool(self.notes) and isinstance(self.notes[0], Recovered)

    @property
    def session(self) -> TrackedSession:
        return self.lead.flow.session

    @property
    def cause(self) -> Hashable:
        """This is equal for sessions that need attention for one reason, and else is None."""
        if not self.needs_attention:
            return None
        status, refusal = self.lead.status, self.lead.flow.refusal
        if refusal and status.lsp.is_seen and self.lead.state is SessionState.FAILED:
            return refusal.error
        if not status.own.is_up:
            return self.reason
        if status.repair and not status.repair.is_over:
            return Repair(status.repair.node, status.repair.at, None)
        return tuple(self.notes)


class SessionStatuses:
    def __init__(self, lsps: LspStatuses) -> None:
        self.lsps, self.lifetimes = lsps, lsps.lifetimes

    def of(self, tunnel: Tunnel) -> SessionStatus:
        lsps = [lsp for session in tunnel.sessions for lsp in lsps_of(session)]
        senders = [self._sender(self.lsps.of(lsp)) for lsp in lsps]
        lead = senders[0] if len(senders) == 1 else _leading(senders)
        cause, notes = lead.status.own.cause, list(lead.notes)
        found = SessionStatus(tunnel, senders, lead, cause, notes, lead.needs_attention)
        if len(senders) > 1:
            _add_failures(found)
        if lead.status.leaves:
            self._add_leaves(found)
        if tunnel.changes:
            _add_history(found)
        return found

    def is_active(self, hop: Hop) -> bool:
        return not all(map(self.lifetimes.has_ended, hop.states()))

    def _add_leaves(self, found: SessionStatus) -> None:
        lsp_id = found.lead.flow.lsp_id
        sub_groups = [sender for sender in found.senders if sender.flow.lsp_id == lsp_id]
        leaves = found.leaves = _tree([sender.status for sender in sub_groups])
        down = [LeafDown(leaf, s.state, s.cause) for leaf, s in leaves.items() if not s.is_up]
        if found.lead.status.own.is_up:
            found.notes += down[:_MOST_NOTES]
            if len(down) > _MOST_NOTES:
                found.notes.append(MoreLeavesDown(len(down) - _MOST_NOTES))
        # The root prunes a leaf with a PathTear. One that is still sent the Path has been lost.
        torn = [sender for sender in sub_groups if sender.state is SessionState.TORN_DOWN]
        found.needs_attention |= any(self.is_active(h) for s in torn for h in s.reservations)
        found.needs_attention |= any(leaf.state is not SessionState.TORN_DOWN for leaf in down)

    def _sender(self, status: LspStatus) -> SenderStatus:
        flow, is_up = status.lsp.flow, status.own.is_up
        hops, is_group = (
            downstream_order(flow.hops, self.lifetimes.hellos.routers.same),
            group_of(flow.session.wire),
        )
        reservations = {}
        for hop in hops:
            reservations[hop] = (
                largest_reservation(hop, self.lifetimes) if is_group else Reservation(hop)
            )
        if len(hops) > 1:
            active = list(filter(self.is_active, hops))
            present = [hop for hop in hops if hop in status.hops]
            hops = [hop for hop in active if hop in present] or active or present or hops
        path, made = None, []
        bandwidth = bandwidth_in(flow.trimmed)
        for hop in hops:
            path = path or (hop.path if hop.path and hop.path.body else None)
            if reservations[hop].state:
                made.append(reservations[hop])
                bandwidth = _joined(bandwidth, made[-1].terms.bandwidth, bool(is_group))
        request = path.terms if path else NO_TERMS
        requested = request.bandwidth
        notes = self._notes(status)
        if is_group and is_up:
            notes += branch_notes(flow, self.lifetimes)
        cut = flow.trimmed or request.is_flexible
        if cut and bandwidth is not None and requested is not None and bandwidth < requested:
            notes.insert(0, Trimmed(requested, bandwidth))
        if is_up and made and (request.is_protected or made[0].hop.marks.has_pending_preemption):
            # Some hops without protection are common, so they are notes.
            route = made[0].route
            if path and not status.repair:
                notes += lacking_protection(objects_in(path.body), route)
            notes += [PreemptionPending(hop.address) for hop in route if hop.preemption_pending]
        needs_attention = bool(notes) or not is_up
        if flow.confirmed:
            notes.append(Remark.CONFIRMED)
        refusal = flow.refusal if status.lsp.is_seen else None
        if refusal and (not refusal.standing or self.lifetimes.outlives(refusal)):
            notes.append(OnceRefused(refusal.error, refusal.first))
        return SenderStatus(
            status, reservations, made, path, requested, bandwidth, notes, needs_attention
        )

    def _notes(self, status: LspStatus) -> list[Cause]:
        history, repair, is_up = status.lsp.flow.history, status.repair, status.own.is_up
        notes: list[Cause] = [status.own.doubt] if status.own.doubt else []
        if not (history or status.backups or self.lifetimes.hellos.streams):
            return notes
        if repair:
            notes.append(repair if is_up else replace(repair, is_over=False))
        for notice in history.notices if history else ():
            error = (notice.error.code, notice.error.value) if isinstance(notice, Notice) else None
            if error != (errors.NOTIFY, errors.LOCALLY_REPAIRED):
                notes.append(notice)
        if not is_up:
            return notes
        for backup in status.backups:
            if backup.status.at and not (repair and backup.name == repair.backup):
                notes.append(BackupDown(backup.name, backup.status.state, backup.status.cause))
        held = [self.lifetimes.holding(state) for hop in status.hops for state in hop.states()]
        return notes + [Held(outage.node, outage) for outage in dict.fromkeys(held) if outage]


def _leading(senders: list[SenderStatus]) -> SenderStatus:
    senders = [sender for sender in senders if not sender.flow.is_replaced] or senders
    up = [sender for sender in senders if sender.status.own.is_up]
    # A new LSP that is seen only by its backup does not speak for one that is seen itself.
    return (up or [sender for sender in senders if sender.status.lsp.is_seen] or senders)[-1]


def _joined(one: float | None, other: float | None, is_tree: bool) -> float | None:
    """A route is as wide as its narrowest link, and a tree's trunk as its widest branch."""
    if one is None or other is None:
        return other if one is None else one
    return max(one, other) if is_tree else min(one, other)


def _add_failures(found: SessionStatus) -> None:
    """Add what became of the senders that do not speak for the session."""
    lead = found.lead.status
    failed = [
        sender.status
        for sender in found.senders
        if sender.state is SessionState.FAILED and not sender.flow.is_replaced
    ]
    if failed and lead.own.state is SessionState.PENDING:
        found.reason = Both(found.reason, Earlier(failed[-1].own.cause))
    # A refused replacement is worth a word, though the session is up.
    replacements = [
        status
        for status in failed
        if lead.own.is_up
        and status.lsp.last > lead.lsp.flow.first
        and not (status.leaves and status.lsp.flow.lsp_id == lead.lsp.flow.lsp_id)
    ]
    found.notes += [
        ReplacementFailed(each.lsp.sender, each.own.cause) for each in replacements[-3:]
    ]
    found.needs_attention |= bool(replacements)


def _tree(sub_groups: list[LspStatus]) -> dict[str, Status]:
    """A leaf may move from one sub-group to another (RFC 4875 §14.2)."""
    leaves: dict[str, Status] = {}
    for sub_group in sub_groups:
        for leaf, status in sub_group.leaves.items():
            if leaf not in leaves or not leaves[leaf].is_up:
                leaves[leaf] = status
    return leaves


class Downtime(NamedTuple):
    """A tunnel that had been up went down by this change. ``back`` is None while that lasts."""

    change: Change
    back: Moment | None

    @property
    def is_certain(self) -> bool:
        return not part_of(self.change.cause, Uncertain)


def downtimes_of(tunnel: Tunnel) -> list[Downtime]:
    found: list[Downtime] = []
    is_up = tunnel.first_up is not None
    for change in tunnel.changes:
        if change.kind is Kind.UP and found and not is_up:
            found[-1] = Downtime(found[-1].change, change.at)
        elif is_up and change.kind is not Kind.UP and change.kind.state:
            found.append(Downtime(change, None))
        is_up = change.kind is Kind.UP or (is_up and not change.kind.state)
    return found


def _add_history(found: SessionStatus) -> None:
    """Add notes on what the tunnel has been through, even if that is over."""
    tunnel, is_up = found.tunnel, found.lead.status.own.is_up
    over = [
        (back.time - last_sure(change.at, change.cause), change.cause)
        for change, back in (downtimes_of(tunnel) if is_up else ())
        if back and change.cause
    ]
    # Messages that are cut before their sender do not show whether a new LSP was up in time.
    if over and not found.session.has_unnamed:
        found.notes.insert(0, Recovered(len(over), *max(over, key=lambda each: each[0])))
        found.needs_attention = True
    latest = {change.kind: change.cause for change in tunnel.changes}
    for kind, cause in latest.items():
        is_setback = kind in (Kind.SWITCHOVER, Kind.RESTART) or (
            isinstance(cause, MtuChanged) and cause.after < cause.before
        )
        if cause and (kind is Kind.MAKE_BEFORE_BREAK or (is_setback and is_up)):
            found.notes.append(cause)
            found.needs_attention |= is_setback
