"""This works out the status of an LSP, with its backups and leaves."""

from collections.abc import Sequence
from dataclasses import dataclass

from scapy_rsvpext.analysis.track.causes import (
    BackupRefused,
    Both,
    Notice,
    OnBackup,
    OnlyBackup,
    Remark,
    Repair,
    SessionState,
    Unrefreshed,
    part_of,
    parts_of,
)
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.facts import Lapse, Place
from scapy_rsvpext.analysis.track.lifetimes import Lifetimes
from scapy_rsvpext.analysis.track.state import Hop, State
from scapy_rsvpext.analysis.track.status.hops import Status, status_of
from scapy_rsvpext.analysis.track.status.moves import Moves
from scapy_rsvpext.analysis.track.status.multicast import has_other_branch
from scapy_rsvpext.analysis.track.status.repairs import BYPASS, Backup, Repairs, TrackedLsp
from scapy_rsvpext.analysis.track.status.trees import LeafStates
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.identity import is_p2mp

#: Of a tree's leaves, the first with one of these states speaks for it.
_TELLING = [
    SessionState.UP,
    SessionState.PENDING,
    SessionState.FAILED,
    SessionState.TIMED_OUT,
    SessionState.TORN_DOWN,
]


@dataclass(slots=True)
class LspStatus:
    lsp: TrackedLsp
    #: Its own status, which takes its backups and leaves into account.
    own: Status
    #: The hops that decided it.
    hops: Sequence[Hop]
    backups: list[Backup]
    repair: Repair | None
    leaves: dict[str, Status]

    def lapses(self, *, doubtful: bool = False) -> list[Lapse]:
        """Give the time-outs that have taken it or its leaves down."""
        lapses: dict[State, Status] = {}
        for each in (self.own, *self.leaves.values()):
            if each.lapsed and (doubtful or not each.is_doubtful):
                lapses[each.lapsed] = each
        found = []
        for state, each in lapses.items():
            if each.at and not self.lsp.flow.is_replaced:
                place = state.place
                if Remark.MAY_LIE_BEYOND in parts_of(each.cause):
                    place = Place(session=place.session)  # The link is not to blame.
                found.append(Lapse(each.at, place, state.hop.flow.lsp, each.cause))
        return found

    def requests(self) -> list[Notice]:
        """Give the notices that have asked its head end to move it."""
        history = self.lsp.flow.history
        notices = (each for each in history.notices if isinstance(each, Notice)) if history else ()
        return [n for n in notices if errors.is_reroute_request(n.error.code, n.error.value)]

    def prompts(self, before: Moment) -> tuple[Notice | Repair, ...]:
        """Give the reasons that its head end had by then to replace it."""
        found: list[Notice | Repair] = [*self.requests()]
        if self.repair and self.repair.node:
            found.append(Repair(self.repair.node, self.repair.at, None))
        return tuple(each for each in found if each.at <= before)


class LspStatuses:
    def __init__(self, lifetimes: Lifetimes) -> None:
        self.lifetimes, self.clock = lifetimes, lifetimes.clock
        self.repairs, self.trees = Repairs(lifetimes), LeafStates(lifetimes)
        self.moves = Moves(lifetimes)

    def of(self, lsp: TrackedLsp) -> LspStatus:
        flow = lsp.flow
        is_eventful = flow.refusal or (flow.history and (flow.history.repair or flow.history.fault))
        if len(flow.hops) == 1 and not (lsp.backups or is_eventful or is_p2mp(flow.session.wire)):
            # No procedure has a say in what became of it.
            return LspStatus(
                lsp, status_of(flow.hops, None, self.lifetimes), flow.hops, [], None, {}
            )
        backups = self.repairs.backups(lsp)
        # Around a repair, it is the backup that explains why a hop has ended.
        has_repair = backups or (flow.history and flow.history.repair)
        present = flow.hops if has_repair else self.moves.present(flow)
        lost = self.repairs.made_good(present, backups) if lsp.is_seen else {}
        repair, backup = self.repairs.repair(lsp, backups, lost)
        hops: Sequence[Hop] = [hop for hop in present if hop not in lost] if lsp.is_seen else []
        refusal = flow.refusal if flow.refusal and flow.refusal.hop not in lost else None
        has_left = refusal and refusal.hop in flow.hops and refusal.hop not in present
        if refusal and (has_left or self.lifetimes.outlives(refusal)):
            refusal = None
        if backups and not hops:
            backup = backup or max(backups, key=lambda each: each.status.is_up)
            hops, refusal = backup.flow.hops, backup.flow.refusal
            status = backup.status if lsp.is_seen else _by_backup_alone(backup)
        else:
            is_branch = refusal and has_other_branch(hops, refusal, self.lifetimes)
            status = status_of(hops, None if is_branch else refusal, self.lifetimes)
        if status.state is SessionState.TIMED_OUT:
            status = _refused_backup(status, backups) or status
        leaves = {}
        if is_p2mp(flow.session.wire):
            leaves = self.trees.leaves(flow, hops, refusal)
            if backup and backup.in_use:
                leaves = self.trees.leaves(flow, backup.flow.hops, backup.flow.refusal) | leaves
            status = min(leaves.values(), key=lambda o: _TELLING.index(o.state), default=status)
        fault = flow.history.fault if flow.history else None
        if fault and not status.is_up and status.state is not SessionState.FAILED:
            is_cause = fault.state is SessionState.FAILED
            if status.at is None or (is_cause and fault.at.time <= status.at.time):
                status = Status(fault.state, fault.cause, fault.at)
                leaves = {leaf: old if old.at else status for leaf, old in leaves.items()}
        if status.is_up and backup and backup.in_use:
            status = status._replace(cause=Both(status.cause, OnBackup(backup.name)))
        return LspStatus(lsp, status, hops, backups, repair, leaves)


def _refused_backup(status: Status, backups: list[Backup]) -> Status | None:
    """A bypass that was tried as the LSP fell silent would have saved it (RFC 4090 §6.4.3, §7)."""
    for backup in backups:
        own, first = backup.status, backup.flow.first.time
        if backup.kind == BYPASS and own.state is SessionState.FAILED and status.at:
            lapse = part_of(status.cause, Unrefreshed)
            # The links upstream of the repair go on for up to a lifetime.
            if lapse and lapse.last.time - lapse.life <= first <= status.at.time:
                return Status(own.state, BackupRefused(backup.name, own.cause), own.at)
    return None


def _by_backup_alone(backup: Backup) -> Status:
    """A backup that is up shows that its LSP is. Its end shows nothing: the LSP may have moved."""
    status = backup.status
    if not status.is_up:
        return Status(SessionState.PENDING, OnlyBackup(backup.name, status.cause))
    if backup.kind == BYPASS:
        return status
    return status._replace(cause=Both(status.cause, OnlyBackup(backup.name)))
