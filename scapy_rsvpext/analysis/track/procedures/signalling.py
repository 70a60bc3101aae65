"""This follows Path and Resv messages, teardowns and errors (RFC 2205 §3.1, RFC 3209)."""

from collections.abc import Callable

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.causes import (
    AfterHellos,
    Cause,
    ErrorSpec,
    Notice,
    Removed,
    SessionState,
    Teardown,
)
from scapy_rsvpext.analysis.track.facts import IdKept
from scapy_rsvpext.analysis.track.identifiers import SAME_PACKET
from scapy_rsvpext.analysis.track.locating import Locator, Signal
from scapy_rsvpext.analysis.track.peering.neighbors import BASE, Neighbors
from scapy_rsvpext.analysis.track.procedures.forwarding import Forwarding
from scapy_rsvpext.analysis.track.reservations import bandwidth_in, leg_of, terms_of
from scapy_rsvpext.analysis.track.senders import with_member, without_key
from scapy_rsvpext.analysis.track.state import (
    ANSWER_TIME,
    RELAYED,
    Ending,
    Hop,
    Refusal,
    State,
    TrackedFlow,
)
from scapy_rsvpext.analysis.track.status.moves import Moves
from scapy_rsvpext.codec.wire import objects_in
from scapy_rsvpext.layers.fem_redo import HELD
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.contents import exactly, state_objects
from scapy_rsvpext.protocol.identity import UPSTREAM, group_of, interface_addresses, senders_of
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD, lifetime, refresh_period_of
from scapy_rsvpext.protocol.summary import values_in_context

#: Taken for R where a cut has left it out: the longest that routers use (RFC 8370 §3).
_UNKNOWN_PERIOD = 1200.0
_TORN: dict[type, str] = {layers.RSVPPathTear: "Path", layers.RSVPResvTear: "Resv"}
_HOP = layers.RSVPHop.key[0]


def _contents(body: bytes) -> list[bytes]:
    """In any order. RECOVERY_LABEL is sent only until it is answered (RFC 3473 §9.5.3)."""
    passing = layers.RSVPRecoveryLabel.key[0]
    return sorted(item.wire for item in objects_in(body) if item.class_num != passing)


class Signalling:
    def __init__(self, locator: Locator, moves: Moves) -> None:
        self.moves, lifetimes = moves, moves.lifetimes
        self.clock, self.emit = locator.clock, lifetimes.emit
        self.locator, self.lifetimes = locator, lifetimes
        self.neighbors: Neighbors = locator.neighbors
        self.forwarding = Forwarding(self.clock, self.emit)
        self._handlers: dict[type, Callable[[Signal], bool | None]] = {
            layers.RSVPPath: self._path,
            layers.RSVPResv: self._resv,
            layers.RSVPPathTear: self._tear,
            layers.RSVPResvTear: self._tear,
            layers.RSVPPathErr: self._error,
            layers.RSVPResvErr: self._error,
            layers.RSVPResvConf: self._confirmation,
            layers.RSVPPathAck: self._path_ack,
        }

    def apply(self, signal: Signal) -> bool:
        """Returns whether the message was a mere refresh."""
        handler = self._handlers.get(signal.message.kind)
        return bool(handler and handler(signal))

    def refresh(self, state: State) -> None:
        """This is what ``apply`` comes to for a plain refresh that is on time."""
        hop, now = state.hop, self.clock.now
        if state is not hop.path:
            self._count_answer(hop, now.time - state.sent)
        elif hop.answers >= RELAYED:
            hop.missed = hop.last_unanswered(now.time)
        self.lifetimes.refresh(state, whole=True)
        if len(hop.flow.hops) > 1:
            self.forwarding.repeated(state)
        state.last, state.sent = now, now.time
        if state.marks.classical:
            state.mark(classical=False)
        state.refreshes += 1

    # State

    def _state(self, hop: Hop, title: str, signal: Signal) -> State | None:
        """None if the message is older than one already seen (RFC 2961 §4.5)."""
        state = hop.path if title == "Path" else hop.resvs.get(signal.src)
        if state is None:
            now = self.clock.now
            state = State(hop, signal.src, now, now)
            if title == "Path":
                hop.path = state
            else:
                hop.resvs = with_member(hop.resvs, signal.src, state)
                if hop.marks.past_refreshes:
                    state.mark(more_refreshes=hop.marks.past_refreshes)
                    hop.mark(past_refreshes=0)
        entry, newest, serial = signal.entry, state.newest, signal.serial
        if entry and newest and newest[0] is entry.space:
            recent = self.clock.now.time - state.sent < lifetime(state.period)
            if recent and entry.space.is_older(entry.number, newest[1]):
                return None
        if serial and state.serial and serial[0] == state.serial[0] and serial < state.serial:
            return None
        state.newest = (entry.space, entry.number) if entry else newest
        state.serial = serial or state.serial
        return state

    def _install(self, state: State, signal: Signal, body: bytes) -> bool:
        """Returns whether the state was there already, just so."""
        now, entry = self.clock.now, signal.entry
        was_there = bool(state.body) and not state.ended
        message = signal.message
        is_read = message.whole or not state.body.startswith(body)
        if not is_read:
            body = state.body
        same = was_there and body == state.body
        if state.serial and (unsent := self.lifetimes.unsent(state)):
            state.mark(more_refreshes=state.marks.more_refreshes + unsent)
        if was_there:
            self.lifetimes.refresh(state, whole=True)
        elif state.ended and state.body:
            self.lifetimes.on_late(state)
        before = leg_of(state.hop) if was_there and not same and state.hop.flow.hops[1:] else None
        if was_there and not same and message.whole and not body.startswith(state.body):
            self.forwarding.changed(state, body)
            if entry and entry is state.entry and _contents(body) != _contents(state.body):
                self.emit(IdKept(now, state.place, state.hop.flow.lsp, entry.sent_id))
        elif same and len(state.hop.flow.hops) > 1:
            self.forwarding.repeated(state)
        if not same:
            state.body, state.period = body, refresh_period_of(message)
            if is_read:
                terms = signal.terms = signal.terms or terms_of(message)
                old = state.terms.bandwidth
                state.terms, state.label = terms.get(state.hop.flow.sender) or terms[b""]
                if was_there and not state.is_path and old != state.terms.bandwidth:
                    history = state.hop.flow.noted()
                    history.replaced = {**(history.replaced or {}), state.hop: old}
            if not message.whole and not message.get(layers.RSVPTimeValues):
                state.period = _UNKNOWN_PERIOD
            if state.period < self.clock.shortest_period:
                self.clock.shortest_period = state.period
        if now > state.last:
            state.last = now
        state.sent, state.ended = now.time, None
        if state.marks.classical:
            state.mark(classical=False)
        if before:
            self.moves.see_route(state.hop, before)
        if entry is not state.entry:
            state.name_by(entry)
        return same

    def _path(self, signal: Signal) -> bool:
        message, now, hop = signal.message, self.clock.now, signal.hops[0]
        state = self._state(hop, "Path", signal)
        if state is None:
            return False
        gap, again = now.time - state.sent, state.ended is not None
        if hop.answers >= RELAYED:
            hop.missed = hop.last_unanswered(now.time)
        is_late = gap > state.period and (
            now.time - self.lifetimes.kept_until(state) > LONGEST_PERIOD * state.period
        )
        is_back = hop.is_left and (is_late or hop.marks.is_passed_over)
        if again or is_back:
            hop.first, hop.since, hop.reserved, again = now, now, None, True
            hop.is_timed = hop.is_left = False
            hop.mark(path_acknowledged=False, is_conditionally_torn=False)
            hop.mark(is_passed_over=False, dropped=None)
            for resv in list(hop.resvs.values()):
                if resv.ended or (is_back and self.lifetimes.ending(resv)):
                    past = resv.refreshes + resv.marks.more_refreshes + self.lifetimes.unsent(resv)
                    hop.mark(past_refreshes=hop.marks.past_refreshes + past)
                    hop.resvs = without_key(hop.resvs, resv.sender)
        if is_back:
            state.body = b""  # The LSP has moved back, so this is no late refresh.
        if again or not state.body:
            running = self.clock.age(now.time) > 1.5 * refresh_period_of(message)
            asks = bool(signal.entry and signal.entry.wants_ack)
            hop.fresh = again or running or asks
            hop.towards, hop.send_ttl, hop.ttl = signal.dst, message.send_ttl, signal.ttl
            hop.tunnelled = signal.direct and not signal.bundled
            if (aliases := interface_addresses(message.by_class.get(_HOP))) != hop.marks.aliases:
                hop.mark(aliases=aliases)
        same = self._install(state, signal, state_objects(message))
        if is_late:
            hop.since = now
        if not same:
            hop.answers = -1  # Any router answers a change at once.
        early = same and gap < state.period / 2 and hop.reserved is None
        if early and gap > SAME_PACKET and exactly(message, layers.RSVPFem):
            hop.direction.counts.fem_retransmissions += 1
            hop.fresh = True
            return False
        return same and self._counts_as_refresh(state, signal, gap)

    @staticmethod
    def _counts_as_refresh(state: State, signal: Signal, gap: float) -> bool:
        entry = signal.entry
        retransmitted = entry and entry.retransmitted and gap < state.period / 2
        if retransmitted or gap <= SAME_PACKET:
            return False
        state.refreshes += 1
        return True

    def _resv(self, signal: Signal) -> bool:
        now, body, refresh = self.clock.now, state_objects(signal.message), False
        held = signal.serial and any(
            mark.kind is layers.RSVPRedoMark and mark["flags"] & HELD
            for mark in signal.message.all(layers.RSVPRedoMark)
        )
        for hop in signal.hops:
            state = self._state(hop, "Resv", signal)
            if state is None:
                continue
            gap, flow = now.time - state.sent, hop.flow
            if hop.path and (held or hop.reserved is None):
                hop.path.proven_at = now.time
            same = self._install(state, signal, body)
            if same:
                self._count_answer(hop, gap)
            if hop is signal.hops[0]:
                refresh = same and self._counts_as_refresh(state, signal, gap)
            if hop.reserved is None:
                hop.reserved = now.time
                if hop.path and hop.path.body and not hop.path.ended:
                    took = now.time - hop.first.time
                    hop.is_timed = hop.fresh or not ANSWER_TIME < took <= lifetime(state.period)
            if not same and hop.marks.refused:
                flow.trimmed = None
            if flow.refusal:
                self.retried(state, changed=not same, whole=True)
        return refresh

    def _count_answer(self, hop: Hop, gap: float) -> None:
        """Take a Resv that has come again unchanged, so long after the last."""
        if hop.path:
            # With a short period, a refresh would often follow a Path within a second by chance.
            soon = min(ANSWER_TIME, hop.path.period / 20)
            is_answer = self.clock.now.time - hop.path.sent < soon and gap > ANSWER_TIME
            hop.answers = hop.answers + 1 if is_answer else 0

    def retried(self, state: State, *, changed: bool, whole: bool) -> None:
        """A Resv has come. A refused one is refreshed too, so that alone does not end a refusal."""
        hop, refusal = state.hop, state.hop.flow.refusal
        if refusal is None or not refusal.standing:
            return
        quiet = self.clock.now.time - refusal.last.time > lifetime(state.period)
        if refusal.title == "PathErr":
            is_answered = hop is refusal.hop and not self._is_stalled(refusal)
            over = is_answered or changed or (quiet and hop.upstream == refusal.hop.upstream)
        elif hop is refusal.hop:
            refusal.retries += whole
            near = refusal.error.node == hop.upstream
            over = changed or quiet or (near and refusal.retries >= min(refusal.count, 3))
        else:
            over = changed and not hop.marks.refused
        refusal.standing = not over

    def _is_stalled(self, refusal: Refusal) -> bool:
        """Whether the node that sent a PathErr has passed no Path on since, as it used to.

        Its Resv then goes on only until its own reservation times out.
        """
        same, node = self.lifetimes.hellos.routers.same, refusal.error.node
        onward = [h.path for h in refusal.hop.flow.hops if h.path and same(h.upstream, node)]
        return bool(onward) and all(
            path.last < refusal.first and not self.lifetimes.in_redo_mode(path) for path in onward
        )

    def _tear(self, signal: Signal) -> None:
        now, title = self.clock.now, signal.message.title
        cause = Teardown(title, signal.src, now, signal.in_heartbeat)
        for hop in signal.hops:
            ending = Ending(SessionState.TORN_DOWN, now, self._explained(cause, hop.flow))
            if state := self._state(hop, _TORN[signal.message.kind], signal):
                state.sent = now.time
                if conditions := signal.message.get(layers.RSVPConditions):
                    hop.mark(is_conditionally_torn=bool(conditions.values.get("flags", 0) & 1))
                for each in hop.states() if state.is_path else [state]:
                    each.end(ending)

    def _explained(self, teardown: Teardown, flow: TrackedFlow) -> Cause:
        hellos = self.lifetimes.hellos
        for hop in flow.hops if hellos.streams else ():
            if hop.downstream and (stream := hellos.lately_lost(hop.upstream, hop.downstream)):
                return AfterHellos(stream.src, stream.last, teardown)
        return teardown

    def go_classical(self, signal: Signal) -> None:
        """Mathy et al. §5.4.1: from now on the flow needs refreshes on this hop."""
        for hop in signal.hops:
            path = self._state(hop, "Path", signal) if hop.path else None
            for state in hop.states() if path and not path.marks.classical else ():
                state.last = self.clock.now
                state.mark(classical=True)

    # Reports

    def _error(self, signal: Signal) -> None:
        message, now = signal.message, self.clock.now
        error = message.get(layers.RSVPErrorSpec)
        if error is None or "error_code" not in error.values:
            return
        code, value = error["error_code"], error["error_value"]
        if self._is_negotiation(signal, errors.rejected_class(code, value)):
            return
        spec = ErrorSpec.of(error, values_in_context(error, message) is not error.values)
        removed = message.kind is layers.RSVPPathErr and error["flags"] & errors.PATH_STATE_REMOVED
        in_place = message.kind is layers.RSVPResvErr and error["flags"] & errors.IN_PLACE
        # Whatever the flag says, no reservation outlives its sender's path state (RFC 2205 §3.1.5).
        in_place = in_place and code not in errors.NO_PATH_STATE
        trimmed = (code, value) == (errors.POLICY, errors.PARTIAL_PREEMPT)
        for hop in signal.hops:
            flow = hop.flow
            refused = hop.path if message.kind is layers.RSVPPathErr else hop.resvs.get(signal.dst)
            if refused and refused.entry:
                refused.entry.acknowledged = True  # RFC 2961 §4.5: an error implies an Ack.
            if trimmed:
                flow.trimmed = message.get(layers.RSVPFlowSpec)
                hop.mark(refused=True)
            replaced = flow.history.replaced if flow.history else None
            if in_place and not trimmed and refused:
                # RFC 2205 §3.1.8: what was reserved before stays, though the capture may lack it.
                if replaced and hop in replaced:
                    refused.terms = refused.terms._replace(bandwidth=replaced[hop])
                elif refused.terms.bandwidth == bandwidth_in(message.get(layers.RSVPFlowSpec)):
                    refused.terms = refused.terms._replace(bandwidth=None)
            if not removed and (code in errors.NOTICES or trimmed or in_place):
                flow.noted().notice(Notice(spec, now, bool(in_place) and not trimmed))
                continue
            hop.mark(refused=True)
            refusal = self._refuse(hop, message.title, spec)
            if group_of(flow.session.wire):
                refusal.next_hops.add(signal.src if message.kind in UPSTREAM else signal.dst)
            for state in hop.states() if removed else ():
                state.end(Ending(SessionState.FAILED, now, Removed(spec)))

    def _refuse(self, hop: Hop, title: str, error: ErrorSpec) -> Refusal:
        now, old = self.clock.now, hop.flow.refusal
        if old is None or (old.title, old.error.wire) != (title, error.wire):
            # A router may answer each refresh with both a PathErr and a ResvErr.
            is_same = old and old.error.is_like(error)
            since = (old.since or old.first) if old and is_same else None
            hop.flow.refusal = Refusal(title, error, hop, now, now, since=since)
            return hop.flow.refusal
        # The same error on a further link is the same refusal, on its way.
        if hop is old.hop or now.time - old.last.time > ANSWER_TIME:
            old.count += 1
            old.hop = hop if error.node in (hop.upstream, hop.downstream) else old.hop
        old.last, old.retries, old.standing = now, 0, True
        return old

    def _is_negotiation(self, signal: Signal, class_num: int | None) -> bool:
        """Rejecting MESSAGE_ID is how a plain router asks for plain messages (draft §11)."""
        is_draft = class_num == layers.RSVPDraftMessageId.key[0]
        if not is_draft and class_num != layers.RSVPMessageId.key[0]:
            return False
        direction = self.neighbors.direction(signal.src, signal.dst)
        direction.counts.rejected_ids += 1
        if is_draft:
            direction.state(BASE, False, self.clock.now.time)
        for state in (state for hop in signal.hops for state in hop.states()):
            if state.entry and state.sender == signal.dst:
                state.entry.wants_ack = False
        return True

    def _confirmation(self, signal: Signal) -> None:
        session, now = self.locator.find(signal.message), self.clock.now
        senders = set(senders_of(signal.message))
        for flow in session.flows.values() if session else ():
            if senders and flow.sender not in senders:
                continue
            if signal.serial is None:
                flow.confirmed = True
                continue
            for state in flow.states():
                if state.hop.upstream == signal.src and not state.ended:
                    state.proven_at = now.time

    def _path_ack(self, signal: Signal) -> None:
        for hop in signal.hops:
            hop.mark(path_acknowledged=True)
