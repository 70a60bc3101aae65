"""How each session stands, and what is wrong with it.

This is done for every session, so it seldom decodes a message again. ``rows`` adds the
routes, the links and the timeline, for the sessions that are shown.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass

from scapy_rsvpext.analysis.findings import Findings
from scapy_rsvpext.analysis.ladder import downstream_order
from scapy_rsvpext.analysis.procedures import events
from scapy_rsvpext.analysis.procedures.fates import Fate
from scapy_rsvpext.analysis.procedures.multicast import branch_notes, largest_reservation
from scapy_rsvpext.analysis.procedures.repairs import lsps_of
from scapy_rsvpext.analysis.procedures.reservations import (
    Reservation,
    SharedLabels,
    bandwidth_in,
    lacking_protection,
)
from scapy_rsvpext.analysis.report import LeafReport, Standing
from scapy_rsvpext.analysis.state import NO_TERMS, Hop, SessionState, State, TrackedSession, Uptime
from scapy_rsvpext.analysis.tracker import Tracker
from scapy_rsvpext.codec.wire import Object, objects_in
from scapy_rsvpext.notation.units import format_rate
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.identity import group_of, lsp_key

__all__: list[str] = []

#: A Resv may take this long to follow a change in its Path. Rates are floats, and get rounded.
_ANSWER_TIME, _ROUNDING = 2.0, 0.99
_MOST_NOTES = 8
_WELL = Standing(SessionState.UP, None)
#: What differs between the words for two sessions with one cause.
_PARTICULARS = re.compile(r"frame \d+|LSP \d+|, [\d,]+ times in all| [\d.]+ (?:us|ms|s|min|h)\b")


@dataclass(slots=True, eq=False)
class SenderAssessment:
    fate: Fate
    #: Each hop's reservation, from the sender's side; and those made on the present route.
    reservations: dict[Hop, Reservation]
    made: list[Reservation]
    #: Its Path on that route.
    path: State | None
    requested: float | None
    bandwidth: float | None
    notes: list[str]
    needs_attention: bool

    @property
    def state(self) -> SessionState:
        return self.fate.outcome.state


@dataclass(slots=True, eq=False)
class Assessment:
    session: TrackedSession
    senders: list[SenderAssessment]
    #: The sender that the session takes its state from.
    lead: SenderAssessment
    reason: str
    notes: list[str]
    needs_attention: bool
    leaves: tuple[LeafReport, ...]
    uptimes: list[Uptime]
    moves: list[events.TimelineEvent]

    @property
    def standing(self) -> Standing:
        return Standing(self.lead.state, self.cause) if self.needs_attention else _WELL

    @property
    def cause(self) -> Hashable:
        """Equal for sessions that need attention for one reason, and None if it needs none."""
        return _cause(self.lead, self.reason, self.notes) if self.needs_attention else None


def _cause(lead: SenderAssessment, reason: str, notes: list[str]) -> Hashable:
    fate = lead.fate
    refusal = fate.lsp.flow.refusal
    if refusal and fate.lsp.is_seen and lead.state is SessionState.FAILED:
        return lead.state, refusal.error["node"], refusal.words
    if not fate.outcome.is_up:
        # The words themselves would be a tenth of a session's memory.
        return hash(_PARTICULARS.sub("", reason))
    if fate.repair and not fate.repair.is_over:
        return "repair", fate.repair.node
    return tuple(_PARTICULARS.sub("", note) for note in notes)


class Assessor:
    """It adds to ``findings`` what only a session's outcome shows."""

    def __init__(self, tracker: Tracker, findings: Findings) -> None:
        self.tracker, self.findings = tracker, findings
        self.lifetimes, self.labels = tracker.lifetimes, SharedLabels(findings)

    def session(self, session: TrackedSession) -> Assessment:
        return self._together(session, self._senders(session))

    def standing(self, session: TrackedSession) -> Standing:
        """That of ``session(...)``. A lone sender that has no past settles it."""
        senders = self._senders(session)
        first = senders[0]
        has_past = session.uptimes or first.fate.lsp.flow.history
        if len(senders) > 1 or first.fate.leaves or has_past:
            return self._together(session, senders).standing
        if not first.needs_attention:
            return _WELL
        return Standing(first.state, _cause(first, first.fate.outcome.reason, first.notes))

    def _senders(self, session: TrackedSession) -> list[SenderAssessment]:
        fates = list(map(self.tracker.fates.of, lsps_of(session)))
        return list(map(self._sender, fates))

    def _together(self, session: TrackedSession, senders: list[SenderAssessment]) -> Assessment:
        fates = [sender.fate for sender in senders]
        lead = senders[0] if len(senders) == 1 else _leading(senders)
        uptimes = list(session.uptimes)
        for fate in fates:
            uptimes += fate.uptimes()
        reason, notes = lead.fate.outcome.reason, list(lead.notes)
        found = Assessment(
            session,
            senders,
            lead,
            reason,
            notes,
            lead.needs_attention,
            (),
            events.joined(uptimes),
            [],
        )
        moves = list(events.moves(fates)) if len(fates) > 1 else []
        if len(senders) > 1:
            _add_failures(found, [old for old, _ in moves])
        if lead.fate.leaves:
            self._add_leaves(found)
        if moves:
            found.moves = [event for _, event in moves]
            found.notes.append(found.moves[-1].text)
        events.check_flapping(session, found.uptimes, self.findings)
        return found

    def is_active(self, hop: Hop) -> bool:
        return not all(map(self.lifetimes.ending, hop.states()))

    def _add_leaves(self, found: Assessment) -> None:
        lsp_id = found.lead.fate.lsp.flow.lsp_id
        sub_groups = [s for s in found.senders if s.fate.lsp.flow.lsp_id == lsp_id]
        found.leaves = _tree([sender.fate for sender in sub_groups])
        if found.lead.fate.outcome.is_up:
            found.notes += _leaf_notes(found.leaves)
        # The root prunes a leaf with a PathTear. One that is still sent the Path has been lost.
        torn = [sender for sender in sub_groups if sender.state is SessionState.TORN_DOWN]
        found.needs_attention |= any(self.is_active(h) for s in torn for h in s.reservations)
        found.needs_attention |= any(leaf.state not in ("up", "torn-down") for leaf in found.leaves)

    def _sender(self, fate: Fate) -> SenderAssessment:
        flow, is_up = fate.lsp.flow, fate.outcome.is_up
        fate.report_lapses(self.findings)
        hops, is_group = downstream_order(flow.hops), group_of(flow.session.wire)
        reservations = {}
        for hop in hops:
            reservations[hop] = (
                largest_reservation(hop, self.lifetimes) if is_group else Reservation(hop)
            )
        if len(hops) > 1:
            active = list(filter(self.is_active, hops))
            hops = [hop for hop in active if hop in fate.hops] or active or hops
        path, made = None, []
        bandwidth = bandwidth_in(flow.trimmed)
        for hop in hops:
            path = path or (hop.path if hop.path and hop.path.body else None)
            if reservations[hop].state:
                made.append(reservations[hop])
                bandwidth = _joined(bandwidth, made[-1].terms.bandwidth, bool(is_group))
        request = path.terms if path else NO_TERMS
        requested = request.bandwidth
        notes = self._notes(fate)
        if is_group and is_up:
            notes += branch_notes(flow, self.lifetimes)
        cut = flow.trimmed or request.is_flexible
        if cut and bandwidth is not None and requested is not None and bandwidth < requested:
            notes.insert(0, f"trimmed from {format_rate(requested)} to {format_rate(bandwidth)}")
        if is_up and made:
            self._check(fate, made, None if cut else requested)
            if request.is_protected or made[0].hop.has_pending_preemption:
                notes += self._unprotected(fate, objects_in(path.body) if path else [], made[0])
        needs_attention = bool(notes) or not is_up
        if flow.confirmed:
            notes.append("the reservation was confirmed")
        refusal = flow.refusal if fate.lsp.is_seen else None
        if refusal and (not refusal.standing or self.lifetimes.outlives(refusal)):
            node, frame = refusal.error["node"], refusal.first.frame
            notes.append(f"{node} had refused it in frame {frame}: {refusal.words}")
        return SenderAssessment(
            fate, reservations, made, path, requested, bandwidth, notes, needs_attention
        )

    def _notes(self, fate: Fate) -> list[str]:
        history, repair, is_up = fate.lsp.flow.history, fate.repair, fate.outcome.is_up
        notes: list[str] = []
        if not (history or fate.backups or self.tracker.hellos.streams):
            return notes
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
        held = [self.lifetimes.holding(state) for hop in fate.hops for state in hop.states()]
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
            resv, path, got = reservation.state, reservation.hop.path, reservation.terms.bandwidth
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


def _leading(senders: list[SenderAssessment]) -> SenderAssessment:
    up = [sender for sender in senders if sender.fate.outcome.is_up]
    # A new LSP that is seen only by its backup does not speak for one that is seen itself.
    return (up or [sender for sender in senders if sender.fate.lsp.is_seen] or senders)[-1]


def _joined(one: float | None, other: float | None, is_tree: bool) -> float | None:
    """A route is as wide as its narrowest link, and a tree's trunk as its widest branch."""
    if one is None or other is None:
        return other if one is None else one
    return max(one, other) if is_tree else min(one, other)


def _add_failures(found: Assessment, moved: list[Fate]) -> None:
    """What became of the senders that do not speak for the session."""
    lead = found.lead.fate
    failed = [
        sender.fate
        for sender in found.senders
        if sender.state is SessionState.FAILED and not any(sender.fate is old for old in moved)
    ]
    if failed and lead.outcome.state is SessionState.PENDING:
        found.reason += f"; before that, {failed[-1].outcome.reason}"
    # A refused replacement is worth a word, though the session is up.
    replacements = [
        fate
        for fate in failed
        if lead.outcome.is_up
        and fate.lsp.last_frame > lead.lsp.flow.first.frame
        and not (fate.leaves and fate.lsp.flow.lsp_id == lead.lsp.flow.lsp_id)
    ]
    found.notes += [f"{f.lsp.describe()} failed: {f.outcome.reason}" for f in replacements[-3:]]
    found.needs_attention |= bool(replacements)


def leaf_reports(fate: Fate) -> tuple[LeafReport, ...]:
    return tuple(LeafReport(leaf, each.state, each.reason) for leaf, each in fate.leaves.items())


def _tree(sub_groups: list[Fate]) -> tuple[LeafReport, ...]:
    """A leaf may move from one sub-group to another (RFC 4875 §14.2)."""
    leaves: dict[str, LeafReport] = {}
    for leaf in (leaf for fate in sub_groups for leaf in leaf_reports(fate)):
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
