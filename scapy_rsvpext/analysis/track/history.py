"""The historian tells each change of a tunnel as a fact, when it happens.

It works out an LSP's status at three kinds of moment: after a message that may have brought it up
or taken it down, when its state is due to time out, and shortly after any other news, once that has
crossed the network. A tunnel is up while any of its LSPs is, and one of those leads.

Later frames can show that an LSP which seemed to be down never was. That change is then taken back.
"""

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from heapq import heappop, heappush

from scapy_rsvpext.analysis.track.causes import (
    Cause,
    MakeBeforeBreak,
    NeighborLost,
    SessionState,
    Switchover,
    Teardown,
    last_sure,
    part_of,
)
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.course import Course
from scapy_rsvpext.analysis.track.facts import Change, Kind, Lapse, Place, TakenBack
from scapy_rsvpext.analysis.track.outages import Outage
from scapy_rsvpext.analysis.track.passages import join_passages
from scapy_rsvpext.analysis.track.state import Downfall, Ending, State, TrackedFlow, Tunnel
from scapy_rsvpext.analysis.track.status.changes import differences, procedures_of, unanswered_path
from scapy_rsvpext.analysis.track.status.lsps import LspStatus, LspStatuses
from scapy_rsvpext.analysis.track.status.moves import is_unicast
from scapy_rsvpext.analysis.track.status.repairs import lsp_of
from scapy_rsvpext.analysis.track.tunnels import Tunnels
from scapy_rsvpext.protocol.lifetimes import lifetime

#: In seconds: news has crossed the network after the first, and waits no longer than the second.
_SETTLED, _LONGEST_WAIT = 0.5, 3.0
#: A reservation that is refused this soon after it was made was never up; likewise for an outage.
_BRIEF = 1.0


class Historian:
    def __init__(self, lsps: LspStatuses, tunnels: Tunnels) -> None:
        self.lsps, self.tunnels, self.lifetimes = lsps, tunnels, lsps.lifetimes
        self.clock, self.emit, self.hellos = lsps.clock, lsps.lifetimes.emit, lsps.lifetimes.hellos
        #: By whole second, that number for its flows to share, and the flows to look at then.
        self._due: dict[int, tuple[int, list[TrackedFlow]]] = {}
        #: Those seconds, as a heap.
        self._seconds: list[int] = []
        self.next_due: float = math.inf
        #: The flows that the message in hand may have brought back.
        self.woken: list[TrackedFlow] = []
        #: Whether a tunnel's first coming up is told as a fact. No detector needs that one.
        self.tells_first_ups = True

    # When to look

    def _look_at(self, flow: TrackedFlow, time: float) -> None:
        second = math.floor(time) + 1
        if second == flow.due:
            return
        if second not in self._due:
            self._due[second] = second, []
            heappush(self._seconds, second)
            self.next_due = self._seconds[0]
        flow.due, flows = self._due[second]
        flows.append(flow)

    def news(self, flow: TrackedFlow, is_resv: bool = False) -> None:
        """Take a flow that a message has changed. A change is dated by its last Resv."""
        now = self.clock.now
        since = flow.news[1] if flow.news else now.time
        if now.time - since < _LONGEST_WAIT:
            self._look_at(flow, now.time + _SETTLED)
        if is_resv or flow.news is None:
            flow.news = now, since

    def run_until(self, time: float) -> None:
        """Look at the flows that are due, each with the clock at its own time."""
        clock = self.clock
        while self._seconds and self._seconds[0] <= time:
            second = heappop(self._seconds)
            clock.now = clock.now.dated(max(second, clock.now.time))
            for flow in self._due.pop(second)[1]:
                if flow.due == second:
                    self._look(flow)
        self.next_due = self._seconds[0] if self._seconds else math.inf

    def _look(self, flow: TrackedFlow) -> None:
        flow.due = None
        deadline, has_lost_state = self._deadline(flow)
        is_quiet = not has_lost_state and self._is_plain(flow)
        if flow.news and is_quiet and _has_just_come_up(flow):
            flow.news, flow.session.tunnel.course = None, self.lsps.moves.course(flow, flow.hops)
        elif flow.news or not is_quiet:
            self._review(flow, is_last=False)
        if deadline < math.inf:
            self._look_at(flow, deadline)

    def _is_plain(self, flow: TrackedFlow) -> bool:
        """Say whether it has one hop, and has only ever come up or waited for its first Resv."""
        if len(flow.hops) != 1 or flow.history or self.hellos.streams:
            return False
        return flow.is_up or (_is_alone(flow) and not flow.hops[0].resvs)

    def _stays_timed_out(self, flow: TrackedFlow) -> bool:
        """Say whether its time-out has been told, and nothing else can have become of it."""
        history = flow.history
        if flow.is_up or flow.session.tunnel.state is not SessionState.TIMED_OUT:
            return False
        if len(flow.hops) != 1 or self.hellos.streams or not _is_alone(flow):
            return False
        if history and (history.notices or history.repair or history.fault):
            return False
        return all(not state.ended and self.lifetimes.has_ended(state) for state in flow.states())

    def _deadline(self, flow: TrackedFlow) -> tuple[float, bool]:
        """Give when its status may next change without a message, and if a state's time is past."""
        now, found, has_passed = self.clock.now.time, math.inf, False
        for state in flow.states():
            time = self.lifetimes.deadline(state)
            if time < now:
                has_passed = True
            elif not flow.is_up or state.hop.reserved is None:
                found = min(found, time, now + state.period + 1)
            elif time < found:
                found = time
        return found, has_passed

    def finish(self, flows: Iterable[TrackedFlow]) -> None:
        """Look at all that is still waiting, since nothing more will come."""
        soon = self.clock.now.time + 1
        for flow in flows:
            if flow.news or not self._is_plain(flow) or (flow.due or 0) <= soon or flow.is_replaced:
                self._review(flow, is_last=True)

    def see_outage(self, outage: Outage) -> None:
        """Take an outage of Hellos that has begun or ended, and look at the LSPs that it hits."""
        same = self.hellos.routers.same
        for flow in (flow for tunnel in self.tunnels.all for flow in tunnel.flows()):
            ends = ((hop.upstream, hop.downstream) for hop in flow.hops)
            if any(
                same(outage.node, a) and same(outage.peer, b)
                for pair in ends
                for a, b in (pair, pair[::-1])
            ):
                self.news(flow)

    def late(self, state: State) -> None:
        """Take state that is about to be refreshed or sent anew, after it had ended."""
        flow = state.hop.flow
        if not state.ended:
            self.check(flow)
        if not self.lifetimes.was_held(state):
            flow.noted().revived = self.clock.now.time
        self.woken.append(flow)

    def wake(self) -> None:
        for flow in dict.fromkeys(self.woken):
            self.check(flow)
            self.news(flow, is_resv=True)
        self.woken.clear()

    # Up and down

    def reserved(self, flow: TrackedFlow) -> None:
        """Take a flow for which a Resv has come."""
        if flow.history:
            flow.history.fault = None
        flow.up_since = flow.up_since or self.clock.now
        if flow.is_up:
            return
        if (
            flow.history
            or flow.refusal
            or flow.detour
            or len(flow.session.flows) > 1
            or len(flow.hops) > 1
            or flow.hops[0].tunnelled
        ):
            self.check(flow)
        elif path := flow.hops[0].path:
            if not self.lifetimes.has_ended(path):
                self._came_up(flow, None, self.clock.now)
        elif is_unicast(flow) and not all(map(self.lifetimes.has_ended, flow.states())):
            # A capture that begins on a running network sees half of the LSPs by their Resv first.
            self._came_up(flow, None, self.clock.now)
        else:
            self.check(flow)

    def check(self, flow: TrackedFlow) -> LspStatus:
        """Work out the status of the flow's LSP, and tell it if that has come up or gone down."""
        status = self.lsps.of(lsp_of(flow))
        for backup in status.lsp.backups:
            if backup.is_up and backup is not status.lsp.flow:
                # It was taken for the LSP until the LSP's own messages were seen.
                self.hand_over(backup, status.lsp.flow)
        flow, own = status.lsp.flow, status.own
        if own.is_up:
            if not flow.is_up:
                self._came_up(flow, status, self.clock.now)
        elif flow.is_up:
            self._went_down(status)
        elif own.at and _is_latest(flow):
            tunnel = flow.session.tunnel
            is_told = any(c.at == own.at and c.kind.state is own.state for c in tunnel.changes)
            if not (tunnel.is_up or tunnel.state is own.state or is_told):
                self._tell(flow, Kind(own.state), own.at, own.cause)
            elif isinstance(own.cause, Teardown):
                tunnel.amend(own.at, own.cause)
        return status

    @staticmethod
    def hand_over(old: TrackedFlow, new: TrackedFlow) -> None:
        """Put one flow in the place of another, which had been taken for it."""
        tunnel, old.due = old.session.tunnel, None
        if not old.is_up:
            return
        old.is_up, was_up, new.is_up = False, new.is_up, True
        tunnel.drop_spare(old)
        if tunnel.lead is old:
            tunnel.drop_spare(new)
            tunnel.lead, tunnel.course = new, None
        elif not was_up:
            tunnel.add_spare(new)

    def _came_up(self, flow: TrackedFlow, status: LspStatus | None, at: Moment) -> None:
        tunnel, history = flow.session.tunnel, flow.history
        down = history.down if history else None
        is_mistaken = bool(down and status and self._never_was(down, status))
        if history and down:
            history.down = None
            if down.lapse and not is_mistaken:
                self._came_back(down.lapse)
        flow.is_up, lead = True, tunnel.lead
        if flow.is_replaced and lead and lead.session is not flow.session:
            return
        flow.is_replaced = False
        if not is_mistaken:
            flow.up_since = at
        if lead and lead.is_up and lead is not flow:
            if lead.session is flow.session:
                return tunnel.add_spare(flow)
            self._replace_sessions_before(flow)
        elif lead and lead is not flow:
            self._replace_sessions_before(flow)
            if lead.history and lead.history.down and (lapse := lead.history.down.lapse):
                lead.is_replaced = lead.lsp_id is not None
                if lead.is_replaced and not lead.history.down.is_doubtful:
                    self._came_back(lapse)
        tunnel.lead = flow
        if is_mistaken and lead is flow and not tunnel.is_up:
            self._take_back(flow, at)
        if not (self.tells_first_ups or tunnel.changes or tunnel.first_up or tunnel.is_up):
            tunnel.state, tunnel.first_up = SessionState.UP, at
        elif not tunnel.is_up:
            self._tell(flow, Kind.UP, at)

    def _came_back(self, lapse: Lapse) -> None:
        self.emit(replace(lapse, gap=self.clock.now.time - last_sure(lapse.at, lapse.cause)))

    @staticmethod
    def _replace_sessions_before(flow: TrackedFlow) -> None:
        """What is left of them may be state whose teardown the capture lacks."""
        tunnel = flow.session.tunnel
        for session in reversed(tunnel.sessions[: tunnel.sessions.index(flow.session)]):
            for old in session.flows.values():
                old.is_replaced = True
                tunnel.drop_spare(old)

    def _never_was(self, down: Downfall, status: LspStatus) -> bool:
        """Say whether an LSP that is up had only seemed to be down."""
        (state, at, cause), flow, now = down[:3], status.lsp.flow, self.clock.now.time
        if status.repair and status.repair.at.time <= at.time + _BRIEF:
            return True  # A backup that was signalled late has carried it all along.
        if state is SessionState.FAILED and not (flow.refusal and flow.refusal.is_advisory):
            return False
        held = [hop.reserved is not None and hop.reserved <= at.time for hop in status.hops]
        if now - at.time < _BRIEF and part_of(cause, NeighborLost):
            return True
        if flow.history and flow.history.revived >= at.time:
            return False
        return all(held) or (any(held) and now - at.time < _BRIEF)

    def _went_down(self, status: LspStatus) -> None:
        flow, own, now = status.lsp.flow, status.own, self.clock.now
        tunnel, ending = flow.session.tunnel, own.ending or Ending(own.state, now, own.cause)
        flow.is_up = False
        since = flow.up_since or now
        is_void = ending.at.time - since.time < _BRIEF and own.state is SessionState.FAILED
        if own.at is None and not (flow.history and flow.history.revived > since.time):
            # It only seemed to be up, unless all that lacks a Resv is a branch that is newer.
            waiting = [hop for hop in status.hops if hop.reserved is None]
            is_void |= not (waiting and all(h.fresh and h.since > since for h in waiting))
        if not is_void:
            lapses = status.lapses(doubtful=True)
            flow.noted().down = Downfall(*ending, lapses[0] if lapses else None, own.is_doubtful)
        tunnel.drop_spare(flow)
        if tunnel.lead is not flow:
            return
        if tunnel.spares:
            return self._change_over(status, next(reversed(tunnel.spares)))
        if is_void and tunnel.has_only_come_up(since):
            self._take_back(flow, now)
        if tunnel.is_up or (own.at and tunnel.state is not own.state):
            tunnel.course = tunnel.course or self.lsps.moves.course(flow, status.hops or flow.hops)
            was_up = tunnel.is_up
            self._tell(
                flow, Kind(own.state), ending.at, own.cause, tunnel.course if was_up else None
            )

    def _change_over(self, old: LspStatus, new: TrackedFlow) -> None:
        """Another LSP takes the lead: as a replacement (RFC 3209 §4.6.4), or as a standby."""
        flow, tunnel, own = old.lsp.flow, new.session.tunnel, old.own
        tunnel.drop_spare(new)
        tunnel.lead, at = new, new.up_since or self.clock.now
        old_id, new_id = flow.lsp_id, new.lsp_id
        if old_id is None or new_id is None or old_id == new_id or flow.source != new.source:
            return
        # What made the head end move is told while the course is still the old one.
        for kind, when, cause, key in procedures_of(old, self.hellos):
            self._tell(flow, kind, when, cause, tunnel.course, key=key)
        prompts = old.prompts(before=at)
        states = list(flow.states())
        if own.state is SessionState.TIMED_OUT:
            is_meant = all(s.last.time <= at.time + s.period for s in states if s.is_path)
        else:
            waited = (own.at or at).time - at.time
            is_meant = _is_by_head_end(own.cause) and waited < lifetime(states[0].period)
        lapses, flow.is_replaced = old.lapses(), True
        if prompts or is_meant:
            move = MakeBeforeBreak(new.source, old_id, new_id, at, prompts)
            self._tell(new, Kind.MAKE_BEFORE_BREAK, at, move, tunnel.course)
        else:
            for lapse in lapses:
                self.emit(lapse)
            at = own.at or self.clock.now
            self._tell(
                new, Kind.SWITCHOVER, at, Switchover(old_id, new_id, own.cause), tunnel.course
            )
        self._describe(self.lsps.of(lsp_of(new)), at)

    # What else has changed

    def _review(self, flow: TrackedFlow, *, is_last: bool) -> None:
        at, flow.news = flow.news[0] if flow.news else None, None
        if self._stays_timed_out(flow):
            return
        if len(flow.hops) > 1 and is_unicast(flow):
            hops, ended = self.lsps.moves.present(flow), self.lifetimes.has_ended
            live = [hop for hop in hops if not (hop.tunnelled or any(map(ended, hop.states())))]
            join_passages(live, self.hellos.routers)
        if flow.is_replaced and (new := self.tunnels.part(flow, is_last_chance=is_last)):
            self._part(flow, new)
        status = self.check(flow)
        flow, tunnel = status.lsp.flow, flow.session.tunnel
        if flow.history or status.backups or self.hellos.streams:
            for kind, when, cause, key in procedures_of(status, self.hellos):
                self._tell(flow, kind, when, cause, tunnel.course, key=key)
        lead = tunnel.lead
        if flow.is_up and lead and lead.is_up and flow in (tunnel.spares or ()) and flow.up_since:
            old = self.lsps.of(lsp_of(lead)) if lead.history else None
            if (
                old
                and old.prompts(before=flow.up_since)
                and flow.first > (lead.up_since or lead.first)
            ):
                self._change_over(old, flow)
        elif flow.is_up and lead is flow:
            self._describe(status, at or max(hop.since for hop in status.hops or flow.hops))
        elif at and tunnel.state is None and flow.hops[0].fresh:
            self._tell(flow, Kind.PENDING, flow.first, status.own.cause)

    def _describe(self, status: LspStatus, at: Moment) -> None:
        """Tell how the course of a tunnel's leading LSP differs from the one before."""
        flow, tunnel = status.lsp.flow, status.lsp.flow.session.tunnel
        if not (status.own.is_up and status.hops and is_unicast(flow)):
            return
        old, new = tunnel.course, self.lsps.moves.course(flow, status.hops)
        tunnel.course = new
        if old is None or old == new:
            return
        is_repaired = bool(status.repair and not status.repair.is_over)
        for kind, cause in differences(old, new):
            if not (is_repaired and kind in (Kind.MOVED, Kind.PROTECTION)):
                self._tell(flow, kind, at, cause, old, new)

    def _part(self, flow: TrackedFlow, new: Tunnel) -> None:
        """Two tunnels had been taken for one, so each gets its own changes back."""
        old, wires = flow.session.tunnel, {session.wire for session in new.sessions}
        new.lead, new.spares, new.course, new.state = old.lead, old.spares, old.course, old.state
        theirs = [each for each in old.changes if each.lsp.session in wires]
        first = min(f.up_since or f.first for f in new.sessions[0].flows.values())
        new.changes, new.first_up = (
            tuple(each for each in theirs if each.at.time > first.time + _LONGEST_WAIT),
            first,
        )
        old.changes = tuple(each for each in old.changes if each.lsp.session not in wires)
        old.lead, old.spares, old.course, old.state = flow, None, None, SessionState.UP
        for each in flow.session.flows.values():
            each.is_replaced = False

    # The record

    def _tell(
        self,
        flow: TrackedFlow,
        kind: Kind,
        at: Moment,
        cause: Cause | None = None,
        before: Course | None = None,
        after: Course | None = None,
        key: Hashable = None,
    ) -> None:
        tunnel = flow.session.tunnel
        place = Place(None, None, flow.session.wire)
        missed = unanswered_path(tunnel, before, at) if before else None
        change = Change(at, place, kind, tunnel.number, flow.lsp, cause, before, after, key, missed)
        if tunnel.record(change):
            self.emit(change)

    def _take_back(self, flow: TrackedFlow, at: Moment) -> None:
        tunnel = flow.session.tunnel
        if change := tunnel.take_back():
            self.emit(TakenBack(at, change.place, change))


def _has_just_come_up(flow: TrackedFlow) -> bool:
    """Most LSPs have news once, with nothing to tell and only their course to note."""
    tunnel = flow.session.tunnel
    if tunnel.course or tunnel.lead is not flow or not flow.is_up:
        return False
    return bool(flow.hops[0].resvs) and _is_alone(flow)


def _is_alone(flow: TrackedFlow) -> bool:
    """Say whether the state on a flow's one hop is all that its status can rest on."""
    is_special = flow.refusal or flow.detour or flow.is_replaced or flow.hops[0].tunnelled
    return len(flow.session.flows) == 1 and not is_special and is_unicast(flow)


def _is_latest(flow: TrackedFlow) -> bool:
    session = flow.session
    return session is session.tunnel.sessions[-1] and flow is next(reversed(session.flows.values()))


def _is_by_head_end(cause: Cause) -> bool:
    return isinstance(cause, Teardown) and cause.title != "ResvTear"
