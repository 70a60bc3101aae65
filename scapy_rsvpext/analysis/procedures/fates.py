"""What became of an LSP, with its backups and its leaves; and the times when it was up."""

from dataclasses import dataclass

from scapy_rsvpext.analysis.findings import Findings
from scapy_rsvpext.analysis.lifetimes import Lifetimes
from scapy_rsvpext.analysis.locating import Signal
from scapy_rsvpext.analysis.outcomes import Judgement, judge
from scapy_rsvpext.analysis.procedures.multicast import has_other_branch
from scapy_rsvpext.analysis.procedures.repairs import (
    BYPASS,
    Backup,
    Repair,
    Repairs,
    TrackedLsp,
    lsp_of,
)
from scapy_rsvpext.analysis.procedures.trees import LeafStates
from scapy_rsvpext.analysis.state import Hop, SessionState, TrackedFlow, Uptime
from scapy_rsvpext.protocol.identity import is_p2mp

__all__: list[str] = []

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
class Fate:
    lsp: TrackedLsp
    outcome: Judgement
    #: The hops that decided it.
    hops: list[Hop]
    backups: list[Backup]
    repair: Repair | None
    leaves: dict[str, Judgement]

    def report_lapses(self, findings: Findings) -> None:
        if self.outcome.is_up and not self.leaves:
            return
        lapses = {o.lapsed: o.ending for o in (self.outcome, *self.leaves.values()) if o.lapsed}
        for state, ending in lapses.items():
            if ending:
                Lifetimes.report(findings, state, ending, final=True)

    def uptimes(self) -> list[Uptime]:
        flow = self.lsp.flow
        history = flow.history
        found = list(history.uptimes) if history else []
        if flow.up_since and self.outcome.is_up:
            found.append(Uptime(flow.up_since, None))
        elif flow.up_since and (ending := (history and history.down) or self.outcome.ending):
            found += _lasting(Uptime(flow.up_since, ending))
        return found


def _lasting(uptime: Uptime) -> list[Uptime]:
    ended = uptime.ended
    is_refused = ended and ended.state is SessionState.FAILED
    return [] if ended and is_refused and ended.at.time - uptime.began.time < _BRIEF else [uptime]


class Fates:
    def __init__(self, lifetimes: Lifetimes) -> None:
        self.lifetimes, self.timeline = lifetimes, lifetimes.timeline
        self.repairs, self.trees = Repairs(lifetimes), LeafStates(lifetimes)

    def of(self, lsp: TrackedLsp) -> Fate:
        flow = lsp.flow
        if len(flow.hops) == 1 and not (
            lsp.backups or flow.history or flow.refusal or is_p2mp(flow.session.wire)
        ):
            # No procedure has a say in what became of it.
            return Fate(lsp, judge(flow.hops, None, self.lifetimes), flow.hops, [], None, {})
        backups = self.repairs.backups(lsp)
        lost = self.repairs.made_good(flow, backups) if lsp.is_seen else {}
        repair = self.repairs.repair(lsp, backups, lost)
        hops = [hop for hop in flow.hops if hop not in lost] if lsp.is_seen else []
        refusal = flow.refusal if flow.refusal and flow.refusal.hop not in lost else None
        if refusal and self.lifetimes.outlives(refusal):
            refusal = None
        backup = repair.backup if repair else None
        if backups and not hops:
            backup = backup or max(backups, key=lambda each: each.outcome.is_up)
            hops, refusal = backup.flow.hops, backup.flow.refusal
            outcome = backup.outcome if lsp.is_seen else _by_backup_alone(backup)
        else:
            is_branch = refusal and has_other_branch(hops, refusal, self.lifetimes)
            outcome = judge(hops, None if is_branch else refusal, self.lifetimes)
        leaves = {}
        if is_p2mp(flow.session.wire):
            leaves = self.trees.leaves(flow, hops, refusal)
            if backup and backup.in_use:
                leaves = self.trees.leaves(flow, backup.flow.hops, backup.flow.refusal) | leaves
            outcome = min(leaves.values(), key=lambda o: _TELLING.index(o.state), default=outcome)
        fault = flow.history.fault if flow.history else None
        if fault and not outcome.is_up and outcome.state is not SessionState.FAILED:
            is_cause = fault.state is SessionState.FAILED
            if outcome.at is None or (is_cause and fault.at.time <= outcome.at.time):
                outcome = Judgement(fault.state, fault.words, fault.at)
                leaves = {leaf: old if old.at else outcome for leaf, old in leaves.items()}
        if outcome.is_up and backup and backup.in_use:
            outcome = outcome._replace(reason=f"{outcome.reason}; on its {backup.describe()}")
        return Fate(lsp, outcome, hops, backups, repair, leaves)

    def went_wrong(self, signal: Signal) -> None:
        """After a teardown or an error: note it, if that has taken an LSP down."""
        for hop in signal.hops:
            lsp = lsp_of(hop.flow)
            flow = lsp.flow
            was_up = flow.up_since and not (flow.history and flow.history.down)
            if was_up and (ending := self.of(lsp).outcome.ending):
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
        now, history = self.timeline.now, flow.history
        if history:
            history.fault = None
        if flow.up_since is None:
            flow.up_since = now
        elif history and history.down and (fate := self.of(lsp_of(flow))).outcome.is_up:
            # A backup that was signalled late has carried it since before it seemed to be down.
            if not (fate.repair and fate.repair.at.time <= history.down.at.time + _BRIEF):
                uptimes = (*history.uptimes, *_lasting(Uptime(flow.up_since, history.down)))
                history.uptimes, flow.up_since = uptimes[-KEPT_UPTIMES:], now
            history.down = None


def _by_backup_alone(backup: Backup) -> Judgement:
    """A backup that is up shows that its LSP is. Its end shows nothing: the LSP may have moved."""
    outcome, seen = backup.outcome, f"the capture has only its {backup.describe()}"
    if outcome.is_up and backup.kind == BYPASS:
        return outcome
    if outcome.is_up:
        return outcome._replace(reason=f"{outcome.reason}; {seen}")
    words = f"{seen}, which does not show the LSP's own state: {outcome.reason}"
    return Judgement(SessionState.PENDING, words)
