"""This finds Paths that never arrive: they circle, or an ICMP error quotes them."""

from collections import deque
from collections.abc import Collection

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.causes import Looping, SessionState, Undeliverable
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.facts import Emit, PathBounced, PathLooped, Place
from scapy_rsvpext.analysis.track.locating import Locator
from scapy_rsvpext.analysis.track.state import Ending, Hop, TrackedFlow, TrackedSession
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.ip import Packet, address_pair, read_ip
from scapy_rsvpext.codec.framing import HEADER_SIZE
from scapy_rsvpext.codec.wire import Message, parse
from scapy_rsvpext.datagram import PROTOCOL
from scapy_rsvpext.protocol.icmp import reason_for
from scapy_rsvpext.protocol.identity import senders_of

#: An error comes back before this many more Paths have been sent.
_RECENT = 1024
#: How often a Path must come again with a lower Send_TTL, or IP TTL, within a lap's time. Plain
#: routers between two RSVP nodes lower the IP TTL too, and a capture may see each of their links.
_SEND_TTL_FALLS, _IP_TTL_FALLS, _LAP = 3, 12, 1.0


class LostPaths:
    def __init__(self, locator: Locator, emit: Emit) -> None:
        self.locator, self.clock, self.emit = locator, locator.clock, emit
        #: The IP addresses and the common header of the last Paths: an error may quote no more.
        self._recent: deque[tuple[str, str, bytes, TrackedSession, bytes, str]] = deque(
            maxlen=_RECENT
        )
        #: By hop: the last Path's time and two TTLs, and how often each has fallen.
        self._falling: dict[Hop, tuple[float, int, int, int, int]] = {}

    def see(self, captured: Captured, wire: bytes, hop: Hop) -> None:
        header, flow = wire[:HEADER_SIZE], hop.flow
        self._recent.append(
            (captured.src, captured.dst, header, flow.session, flow.sender, hop.upstream)
        )
        if captured.ttl < hop.ttl or wire[4] < hop.send_ttl:
            self._fell(hop, wire[4], captured.ttl)

    def forget(self, sessions: Collection[TrackedSession]) -> None:
        self._recent = deque((each for each in self._recent if each[3] not in sessions), _RECENT)
        self._falling = {h: v for h, v in self._falling.items() if h.flow.session not in sessions}

    def _fell(self, hop: Hop, send_ttl: int, ttl: int) -> None:
        now = self.clock.now
        time, old_send_ttl, old_ttl, send_falls, falls = self._falling.pop(hop, (0.0, 0, 0, 0, 0))
        if now.time - time > _LAP:
            old_send_ttl, old_ttl, send_falls, falls = hop.send_ttl, hop.ttl, 0, 0
        send_falls, falls = send_falls + (send_ttl < old_send_ttl), falls + (ttl < old_ttl)
        self._falling[hop] = now.time, send_ttl, ttl, send_falls, falls
        if len(self._falling) > _RECENT:
            del self._falling[next(iter(self._falling))]
        if send_falls >= _SEND_TTL_FALLS or falls >= _IP_TTL_FALLS:
            cause, flow = Looping(hop.upstream, hop.first), hop.flow
            history = flow.noted()
            history.fault = history.fault or Ending(SessionState.PENDING, now, cause)
            self.emit(PathLooped(now, Place(session=flow.session.wire), flow.lsp, cause))

    def icmp(self, now: Moment, outer: Packet) -> TrackedFlow | None:
        """Returns the flow whose Path the packet quotes."""
        reason = reason_for(outer.protocol, *outer.payload[:2]) if len(outer.payload) > 8 else None
        inner = read_ip(outer.payload, 8, 0) if reason else None
        if (
            inner is None
            or inner.protocol != PROTOCOL
            or (inner.fragment and inner.fragment.offset)
        ):
            return None
        reporter = address_pair(outer.addresses)[0]
        (src, dst), quoted = address_pair(inner.addresses), parse(inner.payload)
        if quoted.kind is not layers.RSVPPath:
            return None
        flow = self._quoted_flow(src, dst, quoted)
        icmp = outer.protocol, outer.payload[0], outer.payload[1]
        cause = Undeliverable(reporter, dst, icmp, now)
        place = Place(reporter, src, flow.session.wire if flow else None)
        self.emit(PathBounced(now, place, flow.lsp if flow else None, cause))
        if flow:
            history = flow.noted()
            history.fault = history.fault or Ending(SessionState.FAILED, now, cause)
        return flow

    def _quoted_flow(self, src: str, dst: str, quoted: Message) -> TrackedFlow | None:
        session, senders = self.locator.find(quoted), senders_of(quoted)
        if session is None and quoted.get(layers.RSVPSession):
            return None
        sent = [
            (header == quoted.wire[:HEADER_SIZE], owner, sender, upstream)
            for one, other, header, owner, sender, upstream in self._recent
            if other == dst and one == src
        ]
        hops = [
            (is_same, hop)
            for is_same, owner, sender, upstream in dict.fromkeys(reversed(sent))
            if session in (None, owner) and (not senders or sender in senders)
            for flow in owner.flows.values()
            for hop in flow.hops
            if flow.sender == sender and hop.upstream == upstream
        ]
        if exact := [hop for is_same, hop in hops if is_same]:
            return exact[0].flow
        # The error may be about the Path as a router further on sent it, with another checksum.
        waiting = {hop.flow for _, hop in hops if session or hop.reserved is None}
        if len(waiting) == 1:
            return waiting.pop()
        return session.flows.get(senders[0]) if session and senders else None
