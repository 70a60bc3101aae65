"""This works out the status of an RSVP session from those of its senders.

It is done for every session, so it seldom decodes a message again. The report adds the routes,
the links and the timeline, for the sessions that are shown.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from scapy_rsvpext.analysis.track.causes import (
    BackupDown,
    Both,
    Cause,
    Earlier,
    Held,
    LeafDown,
    MakeBeforeBreak,
    MoreLeavesDown,
    Notice,
    OnceRefused,
    PreemptionPending,
    Remark,
    Repair,
    ReplacementFailed,
    SessionState,
    Trimmed,
)
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.reservations import Reservation, bandwidth_in, lacking_protection
from scapy_rsvpext.analysis.track.state import (
    NO_TERMS,
    Hop,
    State,
    TrackedFlow,
    TrackedSession,
    Uptime,
)
from scapy_rsvpext.analysis.track.status.hops import Status, downstream_order
from scapy_rsvpext.analysis.track.status.lsps import LspStatus, LspStatuses, joined
from scapy_rsvpext.analysis.track.status.multicast import branch_notes, largest_reservation
from scapy_rsvpext.analysis.track.status.repairs import lsps_of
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
    session: TrackedSession
    senders: list[SenderStatus]
    #: The sender that the session takes its state from.
    lead: SenderStatus
    reason: Cause
    notes: list[Cause]
    needs_attention: bool
    uptimes: list[Uptime]
    leaves: dict[str, Status] | None = None
    moves: tuple[MakeBeforeBreak, ...] = ()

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

    def of(self, session: TrackedSession) -> SessionStatus:
        statuses = list(map(self.lsps.of, lsps_of(session)))
        senders = list(map(self._sender, statuses))
        lead = senders[0] if len(senders) == 1 else _leading(senders)
        uptimes = list(session.uptimes)
        for status in statuses:
            uptimes += status.uptimes()
        cause, notes = lead.status.own.cause, list(lead.notes)
        found = SessionStatus(
            session, senders, lead, cause, notes, lead.needs_attention, joined(uptimes)
        )
        moves = list(_moves(statuses)) if len(senders) > 1 else []
        if len(senders) > 1:
            _add_failures(found, [old for old, _ in moves])
        if lead.status.leaves:
            self._add_leaves(found)
        if moves:
            found.moves = tuple(move for _, move in moves)
            found.notes.append(found.moves[-1])
        return found

    def is_active(self, hop: Hop) -> bool:
        return not all(map(self.lifetimes.ending, hop.states()))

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
        hops, is_group = downstream_order(flow.hops), group_of(flow.session.wire)
        reservations = {}
        for hop in hops:
            reservations[hop] = (
                largest_reservation(hop, self.lifetimes) if is_group else Reservation(hop)
            )
        if len(hops) > 1:
            active = list(filter(self.is_active, hops))
            hops = [hop for hop in active if hop in status.hops] or active or hops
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
        if is_up and made and (request.is_protected or made[0].hop.has_pending_preemption):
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
        notes: list[Cause] = []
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
    up = [sender for sender in senders if sender.status.own.is_up]
    # A new LSP that is seen only by its backup does not speak for one that is seen itself.
    return (up or [sender for sender in senders if sender.status.lsp.is_seen] or senders)[-1]


def _joined(one: float | None, other: float | None, is_tree: bool) -> float | None:
    """A route is as wide as its narrowest link, and a tree's trunk as its widest branch."""
    if one is None or other is None:
        return other if one is None else one
    return max(one, other) if is_tree else min(one, other)


def _add_failures(found: SessionStatus, moved: list[LspStatus]) -> None:
    """Add what became of the senders that do not speak for the session."""
    lead = found.lead.status
    failed = [
        sender.status
        for sender in found.senders
        if sender.state is SessionState.FAILED and not any(sender.status is old for old in moved)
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


def _moves(statuses: list[LspStatus]) -> Iterator[tuple[LspStatus, MakeBeforeBreak]]:
    """Find each LSP that a new one of its head end has replaced while it was still up."""
    firsts: dict[tuple[str | None, int], tuple[Moment, LspStatus]] = {}
    for status in statuses:
        flow, lsp_id = status.lsp.flow, status.lsp.flow.lsp_id
        if flow.up_since and lsp_id is not None:
            firsts.setdefault((flow.source, lsp_id), (flow.up_since, status))
    ordered = sorted(firsts.items(), key=lambda each: (each[0][0] or "", each[1][0]))
    for ((source, old_id), (_, old)), ((other, new_id), (up, new)) in pairwise(ordered):
        ended = old.own.at
        if source != other or not (old.own.is_up or (ended and ended.time >= up.time)):
            continue
        after: list[Notice | Repair] = [*old.requests()]
        if old.repair and old.repair.node:
            after.append(Repair(old.repair.node, old.repair.at, None))
        # Two LSPs that both stay up, such as a primary and a standby, are no move.
        if (ended or after) and new.uptimes():
            ending = old.own.cause if ended else None
            yield old, MakeBeforeBreak(source, old_id, new_id, up, tuple(after), ending)
