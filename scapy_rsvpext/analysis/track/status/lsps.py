"""This works out the status of an LSP with its backups and leaves, and when it was up."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from scapy_rsvpext.analysis.track.causes import (
    Both,
    Notice,
    OnBackup,
    OnlyBackup,
    Repair,
    SessionState,
)
from scapy_rsvpext.analysis.track.facts import Lapse
from scapy_rsvpext.analysis.track.lifetimes import Lifetimes
from scapy_rsvpext.analysis.track.locating import Signal
from scapy_rsvpext.analysis.track.state import Hop, TrackedFlow, Uptime
from scapy_rsvpext.analysis.track.status.hops import Status, status_of
from scapy_rsvpext.analysis.track.status.multicast import has_other_branch
from scapy_rsvpext.analysis.track.status.repairs import BYPASS, Backup, Repairs, TrackedLsp, lsp_of
from scapy_rsvpext.analysis.track.status.trees import LeafStates
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.identity import is_p2mp

KEPT_UPTIMES = 64
#: A reservation that is refused this soon after it was made was never up.
_BRIEF = 1.0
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
    hops: list[Hop]
    backups: list[Backup]
    repair: Repair | None
    leaves: dict[str, Status]

    def lapses(self) -> Iterator[Lapse]:
        """Give the time-outs that have taken it or its leaves down."""
        lapses = {o.lapsed: o.ending for o in (self.own, *self.leaves.values()) if o.lapsed}
        for state, ending in lapses.items():
            if ending:
                yield Lapse(ending.at, state.place, state.hop.flow.lsp, ending.cause)

    def requests(self) -> list[Notice]:
        """Give the notices that have asked its head end to move it."""
        history = self.lsp.flow.history
        notices = (each for each in history.notices if isinstance(each, Notice)) if history else ()
        return [n for n in notices if errors.is_reroute_request(n.error.code, n.error.value)]

    def uptimes(self) -> list[Uptime]:
        flow = self.lsp.flow
        history = flow.history
        found = list(history.uptimes) if history else []
        if flow.up_since and self.own.is_up:
            found.append(Uptime(flow.up_since, None))
        elif flow.up_since and (ending := (history and history.down) or self.own.ending):
            found += _lasting(Uptime(flow.up_since, ending))
        return found


def _lasting(uptime: Uptime) -> list[Uptime]:
    ended = uptime.ended
    is_refused = ended and ended.state is SessionState.FAILED
    return [] if ended and is_refused and ended.at.time - uptime.began.time < _BRIEF else [uptime]


def joined(uptimes: list[Uptime]) -> list[Uptime]:
    """A session is up while any of its senders is."""
    if len(uptimes) < 2:
        return uptimes
    found: list[Uptime] = []
    for uptime in sorted(uptimes, key=lambda each: each.began.time):
        if not found or uptime.began.time > _end(found[-1]):
            found.append(uptime)
        elif _end(uptime) > _end(found[-1]):
            found[-1] = Uptime(found[-1].began, uptime.ended)
    return found


def _end(uptime: Uptime) -> float:
    return uptime.ended.at.time if uptime.ended else math.inf


class LspStatuses:
    def __init__(self, lifetimes: Lifetimes) -> None:
        self.lifetimes, self.clock = lifetimes, lifetimes.clock
        self.repairs, self.trees = Repairs(lifetimes), LeafStates(lifetimes)

    def of(self, lsp: TrackedLsp) -> LspStatus:
        flow = lsp.flow
        if len(flow.hops) == 1 and not (
            lsp.backups or flow.history or flow.refusal or is_p2mp(flow.session.wire)
        ):
            # No procedure has a say in what became of it.
            return LspStatus(
                lsp, status_of(flow.hops, None, self.lifetimes), flow.hops, [], None, {}
            )
        backups = self.repairs.backups(lsp)
        lost = self.repairs.made_good(flow, backups) if lsp.is_seen else {}
        repair, backup = self.repairs.repair(lsp, backups, lost)
        hops = [hop for hop in flow.hops if hop not in lost] if lsp.is_seen else []
        refusal = flow.refusal if flow.refusal and flow.refusal.hop not in lost else None
        if refusal and self.lifetimes.outlives(refusal):
            refusal = None
        if backups and not hops:
            backup = backup or max(backups, key=lambda each: each.status.is_up)
            hops, refusal = backup.flow.hops, backup.flow.refusal
            status = backup.status if lsp.is_seen else _by_backup_alone(backup)
        else:
            is_branch = refusal and has_other_branch(hops, refusal, self.lifetimes)
            status = status_of(hops, None if is_branch else refusal, self.lifetimes)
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

    def went_wrong(self, signal: Signal) -> None:
        """After a teardown or an error: note it, if that has taken an LSP down."""
        for hop in signal.hops:
            lsp = lsp_of(hop.flow)
            flow = lsp.flow
            was_up = flow.up_since and not (flow.history and flow.history.down)
            if was_up and (ending := self.of(lsp).own.ending):
                flow.noted().down = ending

    def expect_resv(self, signal: Signal) -> None:
        """Before a Resv. If it finds its reservation in place, a PathErr took nothing down."""
        for hop in signal.hops:
            history, refusal = hop.flow.history, hop.flow.refusal
            if history and history.down and refusal and refusal.is_advisory and refusal.hop is hop:
                is_held = hop.resvs and not any(map(self.lifetimes.ending, hop.flow.states()))
                if is_held and history.down.state is SessionState.FAILED:
                    history.down = None

    def reserved(self, flow: TrackedFlow) -> None:
        """After a Resv: note it, if that has brought an LSP up."""
        now, history = self.clock.now, flow.history
        if history:
            history.fault = None
        if flow.up_since is None:
            flow.up_since = now
        elif history and history.down and (lsp := self.of(lsp_of(flow))).own.is_up:
            # A backup that was signalled late has carried it since before it seemed to be down.
            if not (lsp.repair and lsp.repair.at.time <= history.down.at.time + _BRIEF):
                uptimes = (*history.uptimes, *_lasting(Uptime(flow.up_since, history.down)))
                history.uptimes, flow.up_since = uptimes[-KEPT_UPTIMES:], now
            history.down = None


def _by_backup_alone(backup: Backup) -> Status:
    """A backup that is up shows that its LSP is. Its end shows nothing: the LSP may have moved."""
    status = backup.status
    if not status.is_up:
        return Status(SessionState.PENDING, OnlyBackup(backup.name, status.cause))
    if backup.kind == BYPASS:
        return status
    return status._replace(cause=Both(status.cause, OnlyBackup(backup.name)))
