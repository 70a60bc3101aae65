"""One pass over a capture: each message goes to the parts that keep count of its kind."""

from collections.abc import Callable

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.delivery import Delivery
from scapy_rsvpext.analysis.findings import Findings, Place, Timeline
from scapy_rsvpext.analysis.identifiers import Identifiers
from scapy_rsvpext.analysis.lifetimes import Lifetimes
from scapy_rsvpext.analysis.neighbors import Direction, Neighbors
from scapy_rsvpext.analysis.outcomes import is_over, judge
from scapy_rsvpext.analysis.savings import Savings
from scapy_rsvpext.analysis.signalling import Signal, Signalling
from scapy_rsvpext.analysis.state import TrackedSession
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.codec.wire import Message, Object, assemble, parse
from scapy_rsvpext.datagram import header_size
from scapy_rsvpext.protocol.contents import exactly
from scapy_rsvpext.protocol.identity import DOWNSTREAM, is_sent_to_neighbor, neighbor_of
from scapy_rsvpext.protocol.message_ids import SUMMARY_REFRESHES

__all__: list[str] = []

_FRAMING = {"version", "truncated", "message-length", "checksum"}
_TEARS = {kind.key[0]: kind for kind in (layers.RSVPPathTear, layers.RSVPResvTear)}
#: Of a session's senders that are over, this many stay in the report.
_KEPT_FLOWS = 16


class Tracker:
    """Takes examined messages in order. It holds state, and never a message."""

    def __init__(self) -> None:
        self.timeline, self.findings = Timeline(), Findings()
        self.neighbors = Neighbors(self.timeline, self.findings)
        self.ids = Identifiers(self.timeline)
        self.lifetimes = Lifetimes(self.timeline, self.findings, self.neighbors, self.ids)
        self.signalling = Signalling(self.timeline, self.findings, self.neighbors, self.lifetimes)
        self.signalling.on_crowded = self._thin_out
        self.delivery = Delivery(self.ids, self.signalling)
        self.savings = Savings()
        self.packets = self.messages = self.damaged = 0
        #: Told of each message about a session, and whether it is a mere refresh.
        self.on_signal: Callable[[TrackedSession, Signal, bool], None] | None = None

    def see(self, captured: Captured, message: Message) -> None:
        self.timeline.advance(captured.frame, captured.time)
        self.packets += 1
        refreshes = self._take(captured, message, bundled=False)
        if refreshes:
            header = header_size(captured.dst, captured.router_alert)
            self.savings.captured(header + len(captured.payload), refreshes / len(message.wire))

    def _take(self, captured: Captured, message: Message, bundled: bool) -> int:
        """Returns how many of the message's bytes are refreshes."""
        is_bundle = issubclass(message.kind, layers.RSVPBundle)
        self.messages += not is_bundle
        if (message.problems or not message.whole) and not self._is_usable(captured, message):
            return 0
        if not is_bundle:
            return len(message.wire) * self._follow(captured, message, bundled)
        direction = self.neighbors.direction(captured.src, captured.dst)
        self.neighbors.see(message, direction)
        refreshes = sum(self._take(captured, part, True) for part in message.messages)
        self.neighbors.check_order([m for m in message.messages if not m.problems], direction)
        inside = sum(len(part.wire) for part in message.messages)
        return len(message.wire) * refreshes // max(inside, 1)

    def _is_usable(self, captured: Captured, message: Message) -> bool:
        """Report a message's errors. One that breaks a rule is followed; a damaged one is not."""
        errors = [p for p in message.problems if p.severity is Severity.ERROR]
        damaged = (
            (not message.whole and not message.messages)
            or any(problem.code in _FRAMING for problem in errors)
            or any(p.severity is Severity.ERROR for o in message.objects for p in o.problems)
            or bool(message.missing())
        )
        now, cut = self.timeline.now, [p for p in message.problems if p.code == "snap-length"]
        for problem in errors + cut:
            self.findings.add(
                problem.code,
                f"{message.title}: {problem.text}{'; it was passed over' * damaged}",
                now,
                Place(captured.src, captured.dst),
                severity=problem.severity,
                subject=message.title,
            )
        self.damaged += damaged
        self.timeline.missed += damaged or bool(cut)
        if cut:
            self.ids.unread[neighbor_of(message, captured.src)] = now.time
        return not damaged

    def _follow(self, captured: Captured, message: Message, bundled: bool) -> bool:
        kind, src, dst = message.kind, neighbor_of(message, captured.src), captured.dst
        signal = Signal(message, src, dst, bundled or is_sent_to_neighbor(message, dst))
        session = self.signalling.locate(signal)
        hop = signal.hops[0] if signal.hops else None
        if mark := exactly(message, layers.RSVPRedoMark):
            signal.serial = mark["instance"], mark["serial"]
        if hop and kind in DOWNSTREAM:
            direction = hop.direction
        elif hop:
            direction = self.neighbors.direction(src, hop.upstream)
        else:
            direction = self._direction(signal, session)
        self.neighbors.see(message, direction)
        signal.entry = self.delivery.introduce(message, direction, hop)
        refresh = bool(session and self.signalling.apply(signal))
        if session and self.on_signal:
            self.on_signal(session, signal, refresh)
        self.delivery.follow(message, direction)
        if beat := exactly(message, layers.RSVPHeartbeatState):
            for notice in message.all(layers.RSVPTeardownNotice):
                self._notice(signal, notice, beat["src_instance"])
        return refresh or kind in SUMMARY_REFRESHES

    def _direction(self, signal: Signal, session: TrackedSession | None) -> Direction:
        """A ResvConf is addressed to the receiver, and goes to the flow's next hop."""
        if not signal.direct and signal.serial is None:
            hops = (hop for flow in session.flows.values() for hop in flow.hops) if session else ()
            direction = next((hop.direction for hop in hops if hop.upstream == signal.src), None)
            return direction or self.neighbors.direction(signal.src, None)
        return self.neighbors.direction(signal.src, signal.dst)

    def _notice(self, beat: Signal, notice: Object, instance: int) -> None:
        """A notice in a heartbeat is read as the teardown that it stands for."""
        kind = _TEARS.get(notice.values.get("tear", layers.RSVPPathTear.key[0]))
        if kind is None or "objects" not in notice.values:
            return
        message = parse(assemble(kind, map(layers.RSVPObject.family.encode, notice["objects"])))
        if message.problems:
            return
        serial = instance, notice["serial"]
        signal = Signal(message, beat.src, beat.dst, True, serial=serial, in_heartbeat=True)
        is_tear = notice.kind is layers.RSVPTeardownNotice
        if not is_tear and not self.signalling.knows(message):
            return
        if session := self.signalling.locate(signal):
            if not is_tear:
                return self.signalling.go_classical(signal)
            self.signalling.apply(signal)
            if self.on_signal:
                self.on_signal(session, signal, False)

    def _thin_out(self, session: TrackedSession) -> None:
        """A head end that keeps trying makes a new LSP each time; only the last few are kept."""
        over = [flow for flow in session.flows.values() if is_over(flow, self.lifetimes)]
        gone = over[:-_KEPT_FLOWS]
        for flow in gone:
            judge(flow, self.lifetimes)
            for hop in flow.hops:
                self.signalling.close_hop(hop)
        self.savings.add(state for flow in gone for state in flow.states())
        for flow in gone:
            for hop in flow.hops:
                self.signalling.forget_hop(hop)
            del session.flows[flow.sender]
        session.forgotten += len(gone)
        session.room = 2 * max(len(session.flows), _KEPT_FLOWS)

    def finish(self) -> None:
        flows = [f for session in self.signalling.sessions.values() for f in session.flows.values()]
        for flow in flows:
            for hop in flow.hops:
                self.signalling.close_hop(hop)
            for state in flow.states():
                self.signalling.forwarding.finish(state)
        self.savings.add(state for flow in flows for state in flow.states())
        self.delivery.exchanges.finish()
        self.ids.finish()
        self.neighbors.finish()
