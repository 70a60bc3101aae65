"""This finds which senders are backups, and which losses they make good (RFC 4090).

A backup belongs to the LSP that it protects, and its fate is not that LSP's. The end of one of
the LSP's own hops is no loss if it may lie between the repairing router and the merge point,
and the capture shows that the LSP outlived it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.causes import BackupName, Repair, SessionState, Uncertain
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.lifetimes import Lifetimes
from scapy_rsvpext.analysis.track.locating import Signal
from scapy_rsvpext.analysis.track.reservations import Reservation, leg_of
from scapy_rsvpext.analysis.track.state import Ending, Hop, TrackedFlow, TrackedSession
from scapy_rsvpext.analysis.track.status.hops import Status, status_of
from scapy_rsvpext.layers.subobjects import PREEMPTION_PENDING, PROTECTION_IN_USE
from scapy_rsvpext.notation.addresses import pack_address
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.identity import lsp_key, with_source
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD
from scapy_rsvpext.protocol.protection import asks_for_protection, desired_method

DETOUR, BYPASS = "detour", "bypass"
#: A teardown has reached every hop of an LSP and its backups in this many seconds.
_SPREAD = 5.0
_is_tunnelled = attrgetter("tunnelled")


@dataclass(slots=True)
class TrackedLsp:
    """A sender and its backups. If the capture has only those, ``flow`` is the first of them."""

    flow: TrackedFlow
    backups: list[TrackedFlow] = field(default_factory=list)

    @property
    def is_seen(self) -> bool:
        return not self.backups or self.flow is not self.backups[0]

    @property
    def source(self) -> str | None:
        """A bypass's Path names the repairing router as its sender."""
        flow = self.flow
        return flow.source if self.is_seen or flow.detour else head_end(flow.session) or flow.source

    @property
    def last(self) -> Moment:
        states = [state for flow in (self.flow, *self.backups) for state in flow.states()]
        ends = [state.ended.at for state in states if state.ended]
        return max([self.flow.first, *ends, *(state.last for state in states)])

    @property
    def sender(self) -> bytes:
        """This is the key of its own SENDER_TEMPLATE, even if only a backup's was seen."""
        sender, source = self.flow.sender, self.source
        return with_source(sender, source) if source and source != self.flow.source else sender


@dataclass(slots=True)
class Backup:
    flow: TrackedFlow
    kind: str
    #: The point of local repair, and the router where a bypass rejoins the LSP.
    plr: str
    merge_point: str | None
    status: Status
    in_use: bool = False

    @property
    def name(self) -> BackupName:
        return BackupName(self.kind, self.plr, self.merge_point)


def lsps_of(session: TrackedSession) -> list[TrackedLsp]:
    """§6.1: a backup has its LSP's ID, and either another sender address or a DETOUR."""
    if len(session.flows) == 1:
        return _sorted_out(list(session.flows.values()))
    groups: dict[object, list[TrackedFlow]] = {}
    for flow in session.flows.values():
        groups.setdefault(lsp_key(flow.sender) or flow, []).append(flow)
    return [lsp for group in groups.values() for lsp in _sorted_out(group)]


def lsp_of(flow: TrackedFlow) -> TrackedLsp:
    session = flow.session
    if len(session.flows) == 1 and not session.by_lsp:
        return _sorted_out([flow])[0]
    key = lsp_key(flow.sender)
    if len(session.flows) > 1 and session.by_lsp is None:
        session.by_lsp = {}
        for each in session.flows.values():
            session.by_lsp.setdefault(lsp_key(each.sender), []).append(each)
    group = (session.by_lsp.get(key) if key and session.by_lsp else None) or [flow]
    lsps = (lsp for lsp in _sorted_out(group) if flow is lsp.flow or flow in lsp.backups)
    return next(lsps, None) or TrackedLsp(flow)


def head_end(session: TrackedSession) -> str | None:
    """RFC 3209 §4.6.1.1: the extended tunnel ID is the head-end's address, or zero."""
    address: str | None = session.key.values.get("extended_tunnel_id")
    return address if address and any(pack_address(address)) else None


def _sorted_out(group: list[TrackedFlow]) -> list[TrackedLsp]:
    first = group[0]
    if len(group) == 1 and not first.detour and not any(map(_is_tunnelled, first.hops)):
        return [TrackedLsp(first, [])]
    plain, head = [flow for flow in group if not flow.detour], head_end(first.session)
    protected = [flow for flow in plain if flow.source == head]
    # §6.4.3 only recommends that a backup's Path stop asking for protection.
    asking = [flow for flow in plain if asks_for_protection(flow.path_objects())]
    protected = protected or [flow for flow in asking if not _is_direct(flow)]
    if not protected or head is None:
        # Nothing names the head-end, so other senders are backups only if they look it.
        is_beside = bool(protected)
        protected = [f for f in plain if f in protected or not _looks_like_backup(f, is_beside)]
    backups = [flow for flow in group if flow not in protected]
    if not protected:
        return [TrackedLsp(backups[0], backups)]
    return [TrackedLsp(protected[0], backups), *map(TrackedLsp, protected[1:])]


def _is_direct(flow: TrackedFlow) -> bool:
    """§6.4.3: sent straight to the merge point, by the router that it names as its sender."""
    return any(hop.tunnelled and hop.upstream == flow.source for hop in flow.hops)


def _looks_like_backup(flow: TrackedFlow, is_beside_protected: bool) -> bool:
    if is_beside_protected:
        return bool(flow.path_objects())
    return _is_direct(flow) and head_end(flow.session) not in (None, flow.source)


def _is_seen_lost(lost: dict[Hop, Ending]) -> bool:
    """A hop also seems to end when the capture of its link stops."""
    return not all(isinstance(ending.cause, Uncertain) for ending in lost.values())


class Repairs:
    def __init__(self, lifetimes: Lifetimes) -> None:
        self.lifetimes, self.clock = lifetimes, lifetimes.clock
        self.routers = lifetimes.hellos.routers

    # What messages say

    def see_error(self, signal: Signal) -> None:
        """§6.5.1."""
        error = signal.message.get(layers.RSVPErrorSpec)
        values = error.values if error else {}
        code = values.get("error_code"), values.get("error_value")
        for hop in signal.hops if code == (errors.NOTIFY, errors.LOCALLY_REPAIRED) else ():
            self._begin(hop.flow, values["node"])

    def see_routes(self, signal: Signal, flags: int) -> None:
        """§6.5: "local protection in use", in the ``recorded_flags`` of a new or changed Resv."""
        is_pending = bool(flags & PREEMPTION_PENDING)
        for hop in signal.hops:
            if is_pending != hop.marks.has_pending_preemption:
                hop.mark(has_pending_preemption=is_pending)
            if flags & PROTECTION_IN_USE or hop.flow.history:
                self._see_route(Reservation(hop))

    def _see_route(self, reservation: Reservation) -> None:
        hop, route = reservation.hop, reservation.route
        history = hop.flow.history
        if plr := next((each for each in route if each.protection_in_use), None):
            self._begin(hop.flow, plr.address)
            hop.flow.noted().repair_recorded = True
        elif history and history.repair and history.repair_recorded and not history.reverted:
            node = history.repair[0]
            if any(self.routers.same(node, each.address) for each in route):
                history.reverted = self.clock.now

    def _begin(self, flow: TrackedFlow, node: str) -> None:
        history = flow.noted()
        if history.repair is None or history.reverted:
            history.repairs_before += bool(history.reverted)
            history.repair, history.reverted = (node, self.clock.now), None
            history.repair_recorded = False

    # What they add up to

    def backups(self, lsp: TrackedLsp) -> list[Backup]:
        found = []
        for flow in lsp.backups:
            kind, status = self._kind(flow, lsp), status_of(flow.hops, flow.refusal, self.lifetimes)
            pairs = flow.detour.values.get("detours") if flow.detour else None
            plr = pairs[0]["plr_id"] if pairs else flow.source or flow.hops[0].upstream
            last = flow.hops[-1]
            merge_point = (last.downstream or last.towards) if kind == BYPASS else None
            found.append(Backup(flow, kind, plr, merge_point, status))
        return found

    @staticmethod
    def _kind(flow: TrackedFlow, lsp: TrackedLsp) -> str:
        if flow.detour:
            return DETOUR
        if any(hop.tunnelled for hop in flow.hops):
            return BYPASS
        # A Path to a tail-end that is the merge point looks like any other. Detours come early.
        is_early = flow.first.time - lsp.flow.first.time < DEFAULT_PERIOD
        return desired_method(lsp.flow.path_objects()) or (DETOUR if is_early else BYPASS)

    def made_good(self, hops: Sequence[Hop], backups: list[Backup]) -> dict[Hop, Ending]:
        """The hops that have ended without taking the LSP down."""
        if not backups and len(hops) < 2:
            return {}
        endings = {hop: self._ending(hop) for hop in hops}
        return {
            hop: ending
            for hop, ending in endings.items()
            if ending
            if any(self._carries(backup, hop, ending) for backup in backups)
            or self._is_outlived(hop, ending, endings, backups)
        }

    def _ending(self, hop: Hop) -> Ending | None:
        ending, refusal = self.lifetimes.ending, hop.flow.refusal
        found = [ending(hop.path)] if hop.path else []
        resvs = [ending(resv) for resv in hop.resvs.values()]
        found += resvs if all(resvs) else []
        if refusal and refusal.standing and hop.marks.refused and hop.reserved is not None:
            found.append(Ending(SessionState.FAILED, refusal.first, refusal.cause))
        return min(filter(None, found), key=lambda each: each.at.time, default=None)

    def _carries(self, backup: Backup, hop: Hop, ending: Ending) -> bool:
        flow, status = backup.flow, backup.status
        lasted = status.at and flow.up_since and status.at.time > ending.at.time + _SPREAD
        if backup.kind == BYPASS and ending.state is SessionState.TIMED_OUT and flow.up_since:
            # The hop fell silent as the bypass began, and may time out long after that is gone.
            heard = min(state.last.time for state in hop.states())
            lasted = lasted or heard <= flow.first.time <= ending.at.time
        plr = [backup.plr, *(each.upstream for each in flow.hops if each.tunnelled)]
        if not (status.is_up or lasted) or self._is_outside(hop, plr, backup.merge_point):
            return False
        # §6.3.2: the repairing router tears its LSP down together with the backup.
        torn = hop.path and hop.path.ended and hop.path.ended.state is SessionState.TORN_DOWN
        if torn and any(self.routers.same(hop.upstream, address) for address in plr):
            return max(state.last.time for state in flow.states()) > ending.at.time
        return True

    def _is_outside(self, hop: Hop, plr: list[str], merge_point: str | None) -> bool:
        """Whether the hop is known to come before the repair begins, or after it ends."""
        same = self.routers.same
        ahead = [hop.downstream, *(each.address for each in Reservation(hop).route)]
        behind = [hop.upstream, *(each.address for each in leg_of(hop).behind())]
        return any(same(a, b) for a in ahead for b in plr) or any(
            same(a, merge_point) for a in behind
        )

    def _is_outlived(
        self, hop: Hop, ending: Ending, endings: dict[Hop, Ending | None], backups: list[Backup]
    ) -> bool:
        """The backup may be out of sight, and the LSP's other hops show that it goes on."""
        flow, time, now = hop.flow, ending.at.time, self.clock.now.time
        if ending.state is SessionState.FAILED:
            return False
        ends = {
            o: e.at.time if e else math.inf for o, e in endings.items() if o.reserved is not None
        }
        others = [other for other, end in ends.items() if other is not hop and end > time + _SPREAD]
        history = flow.history
        if history and history.repair and not self._is_outside(hop, [history.repair[0]], None):
            return bool(others)
        if hop.marks.is_conditionally_torn:
            return bool(others)
        if not (others and (backups or asks_for_protection(flow.path_objects()))):
            return False
        # RFC 9705 §4.3: without refreshes to wait for, a router that gives up says so at once.
        outages = self.lifetimes.hellos.outages(hop.upstream, hop.downstream or "")
        if any(outage.is_independent for outage in outages) and now > time + _SPREAD:
            return True
        return any(min(state.last.time for state in o.states()) > time + _SPREAD for o in others)

    def repair(
        self, lsp: TrackedLsp, backups: list[Backup], lost: dict[Hop, Ending]
    ) -> tuple[Repair | None, Backup | None]:
        """Find the LSP's repair and the backup that it used, and mark that if it still does."""
        flow = lsp.flow
        history = flow.history
        told = history.repair if history else None
        if not (told or lost or backups):
            return None, None
        working = [b for b in backups if b.flow.up_since or b.status.state is SessionState.PENDING]
        used = [b for b in working if b.kind == BYPASS and not self._is_standby(b, lsp)]
        used = used or [b for b in working if told and self.routers.same(b.plr, told[0])]
        used = used or [b for b in working if any(self._carries(b, *each) for each in lost.items())]
        backup = max(used, key=lambda b: (b.status.is_up, self._is_at(b, lost)), default=None)
        if told:
            node, at = told
            if backup and backup.kind == BYPASS and not self._is_standby(backup, lsp):
                at = min(at, backup.flow.first)
        elif backup and backup.kind == BYPASS:
            node, at = backup.plr, backup.flow.first
        elif lost and (
            backup or (_is_seen_lost(lost) and asks_for_protection(flow.path_objects()))
        ):
            at = min(ending.at for ending in lost.values())
            repair = Repair(backup.plr if backup else None, at, backup.name if backup else None)
            return self._in_use(repair, backup)
        else:
            return None, None
        is_over = bool(history and history.reverted) or bool(backup and backup.status.at)
        is_early = self.clock.age(at.time) < 1.5 * DEFAULT_PERIOD
        may_be_older = is_early and at <= (flow.up_since or at)
        repair = Repair(node, at, backup.name if backup else None, is_over, may_be_older)
        return self._in_use(repair, backup)

    @staticmethod
    def _in_use(repair: Repair, backup: Backup | None) -> tuple[Repair, Backup | None]:
        if backup:
            backup.in_use = not repair.is_over
        return repair, backup

    def _is_at(self, backup: Backup, lost: dict[Hop, Ending]) -> bool:
        return any(self.routers.same(backup.plr, hop.upstream) for hop in lost)

    @staticmethod
    def _is_standby(backup: Backup, lsp: TrackedLsp) -> bool:
        """§6.4.1: a bypass may be signalled before any failure, to learn a label."""
        began = backup.flow.first.time
        if not lsp.is_seen or began - lsp.flow.first.time > DEFAULT_PERIOD:
            return False
        history = lsp.flow.history
        if history and history.repair and history.repair[1].time < began + _SPREAD:
            return False
        return all(state.last.time > began + _SPREAD for state in lsp.flow.states())
