"""One pass over a capture: each message goes to the parts that keep count of its kind."""

from collections.abc import Callable

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.findings import Findings, Moment, Parties, Timeline
from scapy_rsvpext.analysis.identifiers import Identifiers
from scapy_rsvpext.analysis.lifetimes import Lifetimes
from scapy_rsvpext.analysis.locating import Locator, Signal
from scapy_rsvpext.analysis.neighbors import Direction, Neighbors
from scapy_rsvpext.analysis.outcomes import is_over
from scapy_rsvpext.analysis.peering.authentication import Authentication
from scapy_rsvpext.analysis.peering.hellos import Hellos
from scapy_rsvpext.analysis.peering.routers import RSVP_HOP, Routers
from scapy_rsvpext.analysis.procedures.delivery import Delivery
from scapy_rsvpext.analysis.procedures.events import joined
from scapy_rsvpext.analysis.procedures.fates import KEPT_UPTIMES, Fates
from scapy_rsvpext.analysis.procedures.paths import LostPaths
from scapy_rsvpext.analysis.procedures.repairs import lsps_of
from scapy_rsvpext.analysis.procedures.signalling import Signalling
from scapy_rsvpext.analysis.procedures.summary_frr import SummaryFrr
from scapy_rsvpext.analysis.savings import Savings
from scapy_rsvpext.analysis.state import Notice, State, TrackedSession
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.ip import Packet
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.codec.wire import Message, Object, assemble, parse
from scapy_rsvpext.datagram import header_size
from scapy_rsvpext.layers import RSVPPath, RSVPResv
from scapy_rsvpext.notation.addresses import is_multicast
from scapy_rsvpext.protocol.contents import exactly, is_plain
from scapy_rsvpext.protocol.heartbeats import heartbeat_parts
from scapy_rsvpext.protocol.identity import (
    DOWNSTREAM,
    TEARS,
    UPSTREAM,
    is_sent_to_neighbor,
    neighbor_of,
    senders_of,
)
from scapy_rsvpext.protocol.message_ids import SUMMARY_REFRESHES
from scapy_rsvpext.protocol.routes import recorded_flags

__all__: list[str] = []

_FRAMING = {"version", "truncated", "message-length", "checksum"}
#: A message with another malformed object is followed without it.
_ESSENTIAL = (layers.RSVPHop, layers.RSVPErrorSpec, layers.RSVPMessageId, layers.RSVPMessageIdList)
#: Of the warnings about one message, those that point to a router's configuration.
_TOLD = {"setup-priority", "label-recording", "protection-flags", "label-range"}
_SETBACKS = (layers.RSVPPathTear, layers.RSVPResvTear, layers.RSVPPathErr, layers.RSVPResvErr)
#: Of a session's senders that are over, this many stay in the report.
_KEPT_FLOWS = 16
_RECORD_ROUTE = layers.RSVPRecordRoute.key[0]


class Tracker:
    """Takes examined messages in order. It holds state, and never a message."""

    def __init__(self) -> None:
        self.timeline, self.findings = Timeline(), Findings()
        self.neighbors = Neighbors(self.timeline, self.findings)
        self.ids = Identifiers(self.timeline)
        self.routers = Routers(self.timeline)
        self.hellos = Hellos(self.neighbors, self.routers)
        self.authentication = Authentication(self.neighbors, self.hellos, self.findings)
        self.lifetimes = Lifetimes(self.findings, self.neighbors, self.ids, self.hellos)
        self.locator = Locator(self.timeline, self.neighbors)
        self.locator.on_crowded = self._thin_out
        self.signalling = Signalling(self.locator, self.findings, self.lifetimes)
        self.fates = Fates(self.lifetimes)
        self.paths = LostPaths(self.locator, self.findings)
        self.summary_frr = SummaryFrr(self.locator, self.lifetimes)
        self.delivery = Delivery(self.ids, self.signalling)
        self.delivery.on_refresh = self.summary_frr.refresh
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

    def see_icmp(self, frame: int, time: float, packet: Packet) -> None:
        """Any ICMP or ICMPv6 packet. One that quotes no Path does not move the clock."""
        self.paths.icmp(Moment(frame, time), packet)

    def _take(self, captured: Captured, message: Message, bundled: bool) -> int:
        """Returns how many of the message's bytes are refreshes."""
        is_bundle = message.kind.is_bundle
        self.messages += not is_bundle
        if (message.problems or not message.whole) and not self._is_usable(captured, message):
            return 0
        if message.kind is layers.RSVPHeartbeat and is_multicast(captured.dst):
            self._group_heartbeat(captured, message)
            return 0
        if not is_bundle:
            return len(message.wire) * self._follow(captured, message, bundled)
        direction = self.neighbors.direction(captured.src, captured.dst)
        self.neighbors.see(message, direction)
        refreshes = sum(self._take(captured, part, True) for part in message.messages)
        self.neighbors.check_order([m for m in message.messages if not m.problems], direction)
        inside = sum(len(part.wire) for part in message.messages)
        return len(message.wire) * refreshes // max(inside, 1)

    def _group_heartbeat(self, captured: Captured, message: Message) -> None:
        """Each part counts as a heartbeat to the neighbour whose handshake had its instance."""
        known = self.neighbors.beating.get(captured.src, ())
        by_instance = {d.heartbeats.instance: d.dst for d in known if d.heartbeats}
        for part in heartbeat_parts(message):
            if dst := by_instance.get(part[0]["src_instance"]):
                alone = parse(assemble(message.kind, [o.wire for o in part], message.flags))
                self._follow(captured._replace(dst=dst), alone, False)

    def _is_usable(self, captured: Captured, message: Message) -> bool:
        """Report a message's errors. It is followed if what matters in it can be read."""
        errors = [p for p in message.problems if p.severity is Severity.ERROR]
        broken = [o for o in message.objects if any(p in errors for p in o.problems)]
        damaged = any(problem.code in _FRAMING for problem in errors)
        if message.kind in DOWNSTREAM or message.kind in UPSTREAM:
            # Without its sender, what is left of a malformed message might be about any.
            is_named = message.whole or captured.missing or senders_of(message)
            lacking = [
                k
                for k in message.missing()
                if message.whole or k in (layers.RSVPSession, *_ESSENTIAL)
            ]
            damaged |= (
                bool(lacking) or not is_named or any(message.get(k) in broken for k in _ESSENTIAL)
            )
        elif not message.messages:
            is_hello = message.get(layers.RSVPHelloRequest) not in (None, *broken)
            damaged |= not is_hello and bool(broken or not message.whole or message.missing())
        now, cut = self.timeline.now, [p for p in message.problems if p.code == "snap-length"]
        for problem in errors + cut + [p for p in message.problems if p.code in _TOLD]:
            # The words of these have each message's own numbers.
            varies = problem.code in _FRAMING or problem in cut
            self.findings.add(
                problem.code,
                f"{message.title}: {problem.text}{'; it was passed over' * damaged}",
                now,
                Parties(captured.src, captured.dst),
                severity=problem.severity,
                subject=(message.title, damaged, None if varies else problem.text),
            )
        self.damaged += damaged
        self.timeline.missed += damaged or bool(cut)
        session = self.locator.find(message)
        if cut and (damaged or session is None or len(session.flows) > 1):
            self.ids.unread[neighbor_of(message, captured.src)] = now.time
        return not damaged

    def _follow(self, captured: Captured, message: Message, bundled: bool) -> bool:
        kind, src, dst = message.kind, neighbor_of(message, captured.src), captured.dst
        direct = bundled or is_sent_to_neighbor(message, dst)
        signal = Signal(message, src, dst, direct)
        signal.bundled, signal.ttl, signal.is_plain = bundled, captured.ttl, is_plain(message)
        session = self.locator.locate(signal)
        hop = signal.hops[0] if signal.hops else None
        has_more = not signal.is_plain
        if has_more and (mark := exactly(message, layers.RSVPRedoMark)):
            signal.serial = mark["instance"], mark["serial"]
        if hop and kind in DOWNSTREAM:
            direction = hop.direction
        elif hop:
            direction = self.neighbors.direction(src, hop.upstream)
        else:
            direction = self._direction(signal, session)
            self.hellos.see(message, src, dst, captured.ttl)
        self.neighbors.see(message, direction, signal.is_plain)
        if has_more:
            if signature := message.get(layers.RSVPIntegrity):
                self.authentication.see(message, signature, direction)
            signal.entry = self.delivery.introduce(message, direction, hop)
        if hop:
            refresh = self._apply(signal)
            if kind is RSVPPath:
                self.paths.see(captured, signal)
            elif kind is RSVPResv and src != captured.src:
                self.routers.join(src, captured.src, RSVP_HOP)
        else:
            refresh = bool(
                session and kind is layers.RSVPResvConf and self.signalling.apply(signal)
            )
        if session and self.on_signal:
            self.on_signal(session, signal, refresh)
        if has_more:
            self.delivery.follow(message, direction)
            if beat := exactly(message, layers.RSVPHeartbeatState):
                for notice in message.all(layers.RSVPTeardownNotice):
                    self._notice(signal, notice, beat["src_instance"])
        return refresh or kind in SUMMARY_REFRESHES

    def _apply(self, signal: Signal) -> bool:
        """Returns whether the message was a mere refresh, which no procedure need look at."""
        message, kind, fates = signal.message, signal.message.kind, self.fates
        has_leaves = not signal.is_plain and message.get(layers.RSVPS2LSubLsp)
        is_taken = has_leaves and fates.trees.take(signal)
        if kind is RSVPResv:
            fates.expect_resv(signal)
        refresh = not is_taken and self.signalling.apply(signal)
        if kind is RSVPResv:
            for hop in signal.hops:
                fates.reserved(hop.flow)
        if refresh:
            return True
        if kind in _SETBACKS:
            fates.repairs.see_error(signal)
            fates.went_wrong(signal)
        elif kind in (RSVPPath, RSVPResv):
            self._learn(signal)
        return False

    def _learn(self, signal: Signal) -> None:
        """From a new or changed Path or Resv."""
        message = signal.message
        if route := message.by_class.get(_RECORD_ROUTE):
            flags = recorded_flags(message.objects)
            self.routers.learn(signal.src, route, flags)
            if message.kind is RSVPResv:
                self.fates.repairs.see_routes(signal, flags)
        if not signal.is_plain and message.get(layers.RSVPAssociation):
            self.summary_frr.see(signal)
        for problem in message.problems:
            if problem.code == "object-malformed":
                notice = Notice(self.timeline.now, signal.src, 0, 0)
                signal.hops[0].flow.noted().notice(f"malformed {problem.text}", notice)

    def _direction(self, signal: Signal, session: TrackedSession | None) -> Direction:
        """A ResvConf is addressed to the receiver, and goes to the flow's next hop."""
        if not signal.direct and signal.serial is None:
            hops = (hop for flow in session.flows.values() for hop in flow.hops) if session else ()
            direction = next((hop.direction for hop in hops if hop.upstream == signal.src), None)
            return direction or self.neighbors.direction(signal.src, None)
        return self.neighbors.direction(signal.src, signal.dst)

    def _notice(self, beat: Signal, notice: Object, instance: int) -> None:
        """A notice in a heartbeat is read as the teardown that it stands for."""
        kind = TEARS.get(notice.values.get("tear", layers.RSVPPathTear.key[0]))
        if kind is None or "objects" not in notice.values:
            return
        message = parse(assemble(kind, map(layers.RSVPObject.family.encode, notice["objects"])))
        if message.problems:
            return
        serial = instance, notice["serial"]
        signal = Signal(message, beat.src, beat.dst, True, serial=serial, in_heartbeat=True)
        is_tear = notice.kind is layers.RSVPTeardownNotice
        if not is_tear and not self.locator.find(message):
            return
        if session := self.locator.locate(signal):
            if not is_tear:
                return self.signalling.go_classical(signal)
            self._apply(signal)
            if self.on_signal:
                self.on_signal(session, signal, False)

    def _thin_out(self, session: TrackedSession) -> None:
        """A head end that keeps trying makes a new LSP each time; only the last few are kept."""
        lifetimes, locator = self.lifetimes, self.locator
        over = [
            lsp
            for lsp in lsps_of(session)
            if all(is_over(flow, lifetimes) for flow in (lsp.flow, *lsp.backups))
        ][:-_KEPT_FLOWS]
        uptimes = list(session.uptimes)
        for fate in map(self.fates.of, over):
            fate.report_lapses(self.findings)
            uptimes += fate.uptimes()
        session.uptimes = tuple(joined(uptimes)[-KEPT_UPTIMES:])
        gone = dict.fromkeys(flow for lsp in over for flow in (lsp.flow, *lsp.backups))
        for flow in gone:
            for hop in flow.hops:
                locator.close_hop(hop)
        self.savings.add(state for flow in gone for state in flow.states())
        for flow in gone:
            self.summary_frr.forget(flow)
            for hop in flow.hops:
                locator.forget_hop(hop)
        session.flows = {key: flow for key, flow in session.flows.items() if flow not in gone}
        session.forgotten += len(over)
        session.room = 2 * max(len(session.flows), _KEPT_FLOWS)

    def finish(self) -> None:
        """After the last message."""
        flows = [f for session in self.locator.sessions.values() for f in session.flows.values()]
        states: list[State] = []
        for flow in flows:
            for hop in flow.hops:
                self.locator.close_hop(hop)
                states += hop.states()
        for state in states:
            if state.pending:
                self.signalling.forwarding.finish(state)
        self.savings.add(states)
        self.delivery.exchanges.finish()
        self.ids.finish()
        self.locator.tell_apart()
        self.hellos.join_node_ids()
