"""The tracker makes one pass over a capture, and gives each message to the parts that follow it."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import chain

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.causes import Malformed
from scapy_rsvpext.analysis.track.clock import Clock
from scapy_rsvpext.analysis.track.facts import Emit, FaultyMessage, Place
from scapy_rsvpext.analysis.track.history import Historian
from scapy_rsvpext.analysis.track.identifiers import Identifiers
from scapy_rsvpext.analysis.track.lifetimes import Lifetimes
from scapy_rsvpext.analysis.track.locating import Locator, Signal
from scapy_rsvpext.analysis.track.peering.adjacencies import Adjacencies
from scapy_rsvpext.analysis.track.peering.authentication import Authentication
from scapy_rsvpext.analysis.track.peering.hellos import Hellos
from scapy_rsvpext.analysis.track.peering.neighbors import Direction, Neighbors
from scapy_rsvpext.analysis.track.peering.routers import END, RSVP_HOP, Routers
from scapy_rsvpext.analysis.track.procedures.delivery import Delivery
from scapy_rsvpext.analysis.track.procedures.paths import LostPaths
from scapy_rsvpext.analysis.track.procedures.refreshes import Refreshes
from scapy_rsvpext.analysis.track.procedures.signalling import Signalling
from scapy_rsvpext.analysis.track.procedures.summary_frr import SummaryFrr
from scapy_rsvpext.analysis.track.savings import Savings
from scapy_rsvpext.analysis.track.senders import without_key, without_members
from scapy_rsvpext.analysis.track.state import Hop, State, TrackedFlow, TrackedSession, Tunnel
from scapy_rsvpext.analysis.track.status.hops import is_over
from scapy_rsvpext.analysis.track.status.lsps import LspStatuses
from scapy_rsvpext.analysis.track.status.repairs import lsps_of
from scapy_rsvpext.analysis.track.status.sessions import SessionStatuses
from scapy_rsvpext.analysis.track.status.trees import has_leaves_left
from scapy_rsvpext.analysis.track.traits import NO_TERMS
from scapy_rsvpext.analysis.track.tunnels import Tunnels
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.merging import Icmp, Tap, Tick
from scapy_rsvpext.capture.pulses import Pulse
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.codec.wire import Message, Object, assemble, parse_shared
from scapy_rsvpext.datagram import header_size
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.layers import RSVPPath, RSVPResv
from scapy_rsvpext.lint.checks import examine_shared
from scapy_rsvpext.notation.addresses import is_multicast
from scapy_rsvpext.protocol.contents import exactly, is_plain
from scapy_rsvpext.protocol.heartbeats import heartbeat_parts
from scapy_rsvpext.protocol.identity import (
    DOWNSTREAM,
    TEARS,
    UPSTREAM,
    destination_of,
    is_sent_to_neighbor,
    is_tunnel,
    neighbor_of,
    senders_of,
)
from scapy_rsvpext.protocol.message_ids import SUMMARY_REFRESHES
from scapy_rsvpext.protocol.routes import recorded_flags

FRAMING = {"version", "truncated", "message-length", "checksum"}
#: A message with another malformed object is followed without it.
_ESSENTIAL = (layers.RSVPHop, layers.RSVPErrorSpec, layers.RSVPMessageId, layers.RSVPMessageIdList)
_SETBACKS = (layers.RSVPPathTear, layers.RSVPResvTear, layers.RSVPPathErr, layers.RSVPResvErr)
#: Of a session's senders that are over, this many stay in the report.
_KEPT_FLOWS = 16
#: A hop with more next hops than this has a multicast group behind it.
_MANY = 16
_NULL_LABELS = (0, 2, 3)
_RECORD_ROUTE = layers.RSVPRecordRoute.key[0]


class Tracker:
    """It takes examined messages in order, and gives facts to ``emit``. It keeps no message."""

    def __init__(
        self, emit: Emit = lambda fact: None, names: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        self.clock, self.emit = Clock(), emit
        self.neighbors = Neighbors(self.clock, emit)
        self.ids = Identifiers(self.clock)
        self.routers = Routers(self.clock, names)
        self.hellos = Hellos(self.neighbors, self.routers)
        self.adjacencies = Adjacencies(self.routers, emit)
        self.authentication = Authentication(self.neighbors, emit)
        self.lifetimes = Lifetimes(self.neighbors, self.ids, self.hellos, self.adjacencies)
        self.tunnels, self.lsps = Tunnels(self.lifetimes), LspStatuses(self.lifetimes)
        self.sessions = SessionStatuses(self.lsps)
        historian = self.historian = Historian(self.lsps, self.tunnels)
        self.lifetimes.on_late, self.hellos.on_outage = historian.late, historian.see_outage
        self.locator = Locator(self.neighbors, self.tunnels)
        self.locator.on_crowded, self.locator.on_mistaken = self._thin_out, historian.hand_over
        self.signalling = Signalling(self.locator, self.lsps.moves)
        self.paths = LostPaths(self.locator, emit)
        self.summary_frr = SummaryFrr(self.locator, self.lifetimes, historian.woken.append)
        self.delivery = Delivery(self.ids, self.signalling)
        self.delivery.on_refresh = self.summary_frr.refresh
        self.delivery.on_end = historian.woken.append
        self.savings, self.refreshes = Savings(), Refreshes()
        #: Whether other traffic moves the clock. After a gap it may be from another occasion.
        self._is_ticking = False
        self.packets = self.messages = self.damaged = 0
        #: Told of each message about a tunnel, and whether it is a mere refresh.
        self.on_signal: Callable[[Tunnel, Signal, bool], None] | None = None

    def see(self, captured: Captured, message: Message, source: Tap | None = None) -> None:
        self._arrive(captured, source)
        self._leave(captured, self._take(captured, message, bundled=False))

    def read(self, captured: Captured, source: Tap | None, key: IntegrityKey | None) -> None:
        """This is ``see`` for a packet that is yet to be examined, as a known refresh never is."""
        self._arrive(captured, source)
        if state := self.refreshes.state_of(captured):
            self._refresh(captured, state)
            self._leave(captured, len(captured.payload))
        else:
            message = examine_shared(captured.payload, key, captured.missing)
            self._leave(captured, self._take(captured, message, bundled=False))

    def _arrive(self, captured: Captured, source: Tap | None) -> None:
        clock, historian, time = self.clock, self.historian, captured.time
        clock.hear(source, time)
        if historian.next_due <= time:
            historian.run_until(time)
        clock.now = clock.moment(captured.frame, time, source)
        clock.end, self._is_ticking = time, True
        if clock.start is None:
            clock.start = time
        self.packets += 1

    def _leave(self, captured: Captured, refreshes: int) -> None:
        """Finish with a packet, of which so many bytes were refreshes."""
        if self.historian.woken:
            self.historian.wake()
        if refreshes:
            size, header = len(captured.payload), header_size(captured.dst, captured.router_alert)
            self.savings.captured(header + size, refreshes / size)

    def see_other(self, item: Icmp | Pulse | Tick, source: Tap | None = None) -> None:
        self.tick(item.time, source)
        if isinstance(item, Pulse):
            self.adjacencies.see(item, self.clock.moment(item.frame, item.time, source))
        elif isinstance(item, Icmp):
            at = self.clock.moment(item.frame, item.time, source)
            if flow := self.paths.icmp(at, item.packet):
                self.historian.check(flow)

    def tick(self, time: float, source: Tap | None = None) -> None:
        """Take a frame that is not RSVP. It shows that the capture is still running."""
        if (
            self.clock.hear(source, time)
            and time - self.clock.now.time > 2 * self.clock.shortest_period
        ):
            self._is_ticking = False
        if self._is_ticking:
            self._run_until(time)

    def advance(self, time: float) -> None:
        """Take it that every tap has been listening up to this time, though it had no frame."""
        self.clock.listen_until(time)
        self._run_until(time)
        self.adjacencies.find_silences(time)

    def miss(self, start: float, end: float, source: Tap | None = None) -> None:
        """Take it that a tap has lost frames. Its Hellos and pulses are followed afresh."""
        self.clock.lose(start, end, source)
        self.hellos.forget(source)
        self.adjacencies.forget(source)

    def _run_until(self, time: float) -> None:
        self.historian.run_until(time)
        if time > self.clock.now.time:
            self.clock.now = self.clock.now.dated(time)

    def _take(self, captured: Captured, message: Message, bundled: bool) -> int:
        """Returns how many of the message's bytes are refreshes."""
        is_bundle = message.kind.is_bundle
        self.messages += not is_bundle
        if (message.problems or not message.whole) and not self._is_usable(captured, message):
            return 0
        if message.kind is layers.RSVPHeartbeat and is_multicast(captured.dst):
            self._group_heartbeat(captured, message)
            return len(message.wire)
        if not is_bundle:
            return len(message.wire) * self._follow(captured, message, bundled)
        direction = self.neighbors.direction(captured.src, captured.dst)
        self.neighbors.see(message, direction)
        refreshes = sum(self._take(captured, part, True) for part in message.messages)
        self.neighbors.see_bundle(message, direction)
        inside = sum(len(part.wire) for part in message.messages)
        return len(message.wire) * refreshes // max(inside, 1)

    def _group_heartbeat(self, captured: Captured, message: Message) -> None:
        """Each part counts as a heartbeat to the neighbour whose handshake had its instance."""
        known = self.neighbors.beating.get(captured.src, ())
        by_instance = {d.heartbeats.instance: d.dst for d in known if d.heartbeats}
        for part in heartbeat_parts(message):
            if dst := by_instance.get(part[0]["src_instance"]):
                alone = parse_shared(assemble(message.kind, [o.wire for o in part], message.flags))
                self._follow(captured._replace(dst=dst), alone, False)

    def _is_usable(self, captured: Captured, message: Message) -> bool:
        """Tell of a message's faults. It is followed if what matters in it can be read."""
        errors = [p for p in message.problems if p.severity is Severity.ERROR]
        broken = [o for o in message.objects if any(p in errors for p in o.problems)]
        damaged = any(problem.code in FRAMING for problem in errors)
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
        now, cut = self.clock.now, [p for p in message.problems if p.code == "snap-length"]
        place = Place(captured.src, captured.dst)
        for problem in message.problems:
            self.emit(FaultyMessage(now, place, message.title, problem, damaged))
        self.damaged += damaged
        self.clock.missed += damaged or bool(cut)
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
        if signal.is_plain:
            self.neighbors.see_plain(kind.title, message.flags, direction)
        else:
            self.neighbors.see(message, direction)
        if has_more:
            if signature := message.get(layers.RSVPIntegrity):
                self.authentication.see(message, signature, direction)
            signal.entry = self.delivery.introduce(message, direction, hop)
        if hop:
            refresh = self._apply(signal)
            if kind is RSVPPath:
                self.paths.see(captured, message.wire, hop)
            elif kind is RSVPResv and src != captured.src:
                self.routers.join(src, captured.src, RSVP_HOP)
            if refresh and signal.is_plain and not (bundled or self.on_signal):
                self.refreshes.remember(captured, signal)
        else:
            refresh = bool(
                session and kind is layers.RSVPResvConf and self.signalling.apply(signal)
            )
        if session and self.on_signal:
            self.on_signal(session.tunnel, signal, refresh and not self.historian.woken)
        if has_more:
            self.delivery.follow(message, direction)
            if beat := exactly(message, layers.RSVPHeartbeatState):
                for notice in message.all(layers.RSVPTeardownNotice):
                    self._notice(signal, notice, beat["src_instance"])
        return refresh or kind in SUMMARY_REFRESHES or kind is layers.RSVPHeartbeat

    def _refresh(self, captured: Captured, state: State) -> None:
        """This is what ``_follow`` comes to for a message that ``refreshes`` knows."""
        hop, neighbors, wire = state.hop, self.neighbors, captured.payload
        is_path = state is hop.path
        self.messages += 1
        direction = hop.direction if is_path else neighbors.direction(state.sender, hop.upstream)
        neighbors.see_plain(state.title, wire[0] & 0x0F, direction)
        self.signalling.refresh(state)
        if is_path:
            self.paths.see(captured, wire, hop)
        else:
            self.historian.reserved(hop.flow)
            if state.sender != captured.src:
                self.routers.join(state.sender, captured.src, RSVP_HOP)

    def _apply(self, signal: Signal) -> bool:
        """Returns whether the message was a mere refresh, which no procedure need look at."""
        message, kind, lsps = signal.message, signal.message.kind, self.lsps
        has_leaves = not signal.is_plain and message.get(layers.RSVPS2LSubLsp)
        is_taken = has_leaves and lsps.trees.take(signal)
        refresh = not is_taken and self.signalling.apply(signal)
        if kind in _SETBACKS:
            lsps.repairs.see_error(signal)
        elif not refresh and kind in (RSVPPath, RSVPResv):
            self._learn(signal)
        for hop in signal.hops:
            if not refresh or len(signal.hops) > 1:
                self.refreshes.forget(hop.flow.session)
            if is_taken and has_leaves_left(hop.flow):
                continue
            is_crowded = len(hop.resvs) > _MANY
            if kind is RSVPResv:
                self.historian.reserved(hop.flow)
            elif kind in _SETBACKS and not (is_crowded and self._has_other_receivers(hop, signal)):
                self.historian.check(hop.flow)
            if not is_crowded and (not refresh or hop.since is self.clock.now):
                self.historian.news(hop.flow, kind is RSVPResv)
        return refresh

    def _has_other_receivers(self, hop: Hop, signal: Signal) -> bool:
        """A receiver that leaves a large group is forgotten, and the rest need no new look."""
        if signal.message.kind is layers.RSVPResvTear and (resv := hop.resvs.get(signal.src)):
            hop.resvs = without_key(hop.resvs, signal.src)
            self.savings.add([resv])
        is_alive = not (hop.path and hop.path.ended)
        return is_alive and not all(map(self.lifetimes.ending, reversed(hop.resvs.values())))

    def _learn(self, signal: Signal) -> None:
        """From a new or changed Path or Resv."""
        message = signal.message
        if route := message.by_class.get(_RECORD_ROUTE):
            flags = recorded_flags(message.objects)
            self.routers.learn(signal.src, route, flags)
            flow = signal.hops[0].flow
            if (
                flow.sender
                and is_tunnel(flow.session.wire)
                and not (flow.detour or signal.hops[0].tunnelled)
            ):
                tail = destination_of(flow.session.wire)
                self.routers.learn_ends(message, signal.src, route, flow.sender, tail)
            if message.kind is RSVPResv:
                self.lsps.repairs.see_routes(signal, flags)
        if message.kind is RSVPResv and signal.terms:
            self._learn_tail(signal)
        if not signal.is_plain and message.get(layers.RSVPAssociation):
            self.summary_frr.see(signal)
        for problem in message.problems:
            if problem.code == "object-malformed":
                signal.hops[0].flow.noted().notice(Malformed(problem, self.clock.now))

    def _learn_tail(self, signal: Signal) -> None:
        """Only the tail gives a null label (RFC 3032 §2.1)."""
        flow = signal.hops[0].flow
        terms, label = (signal.terms or {}).get(flow.sender, (NO_TERMS, None))
        if label in _NULL_LABELS and terms.is_mpls and is_tunnel(flow.session.wire):
            self.routers.join(destination_of(flow.session.wire) or signal.src, signal.src, END)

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
        message = parse_shared(
            assemble(kind, map(layers.RSVPObject.family.encode, notice["objects"]))
        )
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
                self.on_signal(session.tunnel, signal, False)

    def _thin_out(self, session: TrackedSession, before: float = -math.inf) -> None:
        """A head end that keeps trying makes a new LSP each time; only the last few are kept."""
        tunnel, lifetimes = session.tunnel, self.lifetimes
        over = [
            lsp
            for each in tunnel.sessions
            for lsp in lsps_of(each)
            if all(flow.hops and is_over(flow, lifetimes) for flow in (lsp.flow, *lsp.backups))
        ]
        over = over[:-_KEPT_FLOWS] + [
            lsp
            for lsp in over[-_KEPT_FLOWS:]
            if lsp.flow is not tunnel.lead and self._had_ended([lsp.flow, *lsp.backups], before)
        ]
        for lsp in over:
            for lapse in self.historian.check(lsp.flow).lapses():
                self.emit(lapse)
        gone = dict.fromkeys(flow for lsp in over for flow in (lsp.flow, *lsp.backups))
        self._forget(gone)
        for each in tunnel.sessions:
            each.flows = without_members(each.flows, gone)
            each.by_lsp = None
            if not each.flows and each is not session:
                self.locator.forget_session(each)
        tunnel.sessions = tuple(each for each in tunnel.sessions if each.flows or each is session)
        tunnel.forgotten += len(over)
        session.room = 2 * max(len(session.flows), _KEPT_FLOWS)

    def _forget(self, flows: Collection[TrackedFlow]) -> None:
        for flow in flows:
            flow.due = None
            flow.session.tunnel.drop_spare(flow)
            self.summary_frr.forget(flow)
            self.refreshes.forget(flow.session)
            for hop in flow.hops:
                self.locator.forget_hop(hop)
        self.savings.add((s for flow in flows for s in flow.states()), self.lifetimes.unsent)

    def flows(self) -> Iterator[TrackedFlow]:
        return (f for session in self.locator.sessions.values() for f in session.flows.values())

    def states(self) -> Iterator[State]:
        return chain.from_iterable(map(TrackedFlow.states, self.flows()))

    def settle(self) -> None:
        """Draw the conclusions that rest on all that was seen so far. Tracking can go on after."""
        for flow in self.flows() if self.neighbors.loose else ():
            for hop in flow.hops:
                if hop.downstream is None:
                    self.locator.guess_neighbor(hop)
        self.tunnels.tell_apart()
        self.hellos.join_node_ids()

    def begin_at(self, time: float) -> None:
        """Keep the state, and drop the counts from before this time."""
        self._run_until(time)
        self.packets = self.messages = self.damaged = 0
        self.clock.counted_from = time

    def finish(self) -> None:
        """Tell the changes that were waiting for more news, since none will come."""
        self.hellos.join_node_ids()
        self.historian.finish(self.flows())

    def expire(self, before: float) -> list[Tunnel]:
        """Forget all that had ended by that time, in every table. Returns the tunnels."""
        over = [each for each in self.tunnels.all if self._had_ended(list(each.flows()), before)]
        self._forget([flow for tunnel in over for flow in tunnel.flows()])
        for tunnel in over:
            self.tunnels.forget(tunnel)
        sessions = {session for tunnel in over for session in tunnel.sessions}
        for session in sessions:
            self.locator.forget_session(session)
        self.paths.forget(sessions)
        for tunnel in self.tunnels.all:
            if len(tunnel.sessions) > 1 or len(tunnel.sessions[0].flows) > 1:
                self._thin_out(tunnel.sessions[-1], before)
        self.neighbors.expire(before, {hop.direction for flow in self.flows() for hop in flow.hops})
        addresses = self.neighbors.addresses()
        self.ids.expire(before, addresses)
        self.delivery.exchanges.expire(before)
        self.hellos.expire(before)
        self.adjacencies.expire(before)
        self.routers.expire(addresses)
        self.authentication.expire(addresses)
        self.savings.expire(addresses)
        return over

    def _had_ended(self, flows: Sequence[TrackedFlow], before: float) -> bool:
        endings = (self.lifetimes.ending(state) for flow in flows for state in flow.states())
        return all(each and each.at.time < before for each in endings) and all(
            flow.first.time < before and not (flow.refusal and flow.refusal.last.time >= before)
            for flow in flows
        )
