"""The locator finds the session, the senders and the hops that a message is about."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import islice

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.peering.neighbors import Neighbors
from scapy_rsvpext.analysis.track.senders import with_member, without_key
from scapy_rsvpext.analysis.track.state import Hop, KnownId, TrackedFlow, TrackedSession
from scapy_rsvpext.analysis.track.traits import Terms
from scapy_rsvpext.analysis.track.tunnels import Tunnels
from scapy_rsvpext.codec.variable import shown
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers import RSVPPath
from scapy_rsvpext.protocol.identity import (
    DOWNSTREAM,
    UPSTREAM,
    lsp_key,
    readable_session,
    senders_of,
    session_key,
)

#: Of one flow, this many hops are kept.
_MOST_HOPS = 64
_RECENT_SESSIONS = 256
_SESSION, _HOP = layers.RSVPSession.key[0], layers.RSVPHop.key[0]
_ATTRIBUTE, _DETOUR = layers.RSVPSessionAttribute.key[0], layers.RSVPDetour.key[0]


@dataclass(slots=True)
class Signal:
    """A message about an RSVP session, and where it was going."""

    message: Message
    #: The RSVP node that sent it, and the packet's IP destination.
    src: str
    dst: str
    #: Whether ``dst`` is the neighbour. A Path's is the far end, unless it came in a Bundle.
    direct: bool
    hops: list[Hop] = field(default_factory=list)
    entry: KnownId | None = None
    #: REDO's instance and serial.
    serial: tuple[int, int] | None = None
    in_heartbeat: bool = False
    bundled: bool = False
    ttl: int = 0
    #: Whether it is a Path or Resv with no object of an extension.
    is_plain: bool = False
    #: By sender, the terms and the label of a Path or Resv; read when the first is needed.
    terms: Mapping[bytes, tuple[Terms, int | None]] | None = None


class Locator:
    def __init__(self, neighbors: Neighbors, tunnels: Tunnels) -> None:
        self.clock, self.neighbors, self.tunnels = neighbors.clock, neighbors, tunnels
        self.sessions: dict[bytes, TrackedSession] = {}
        #: By a malformed SESSION, the key that it stands for.
        self._meant: dict[bytes, bytes] = {}
        #: Called before a sender is added to a session that has too many.
        self.on_crowded: Callable[[TrackedSession], None] = lambda session: None
        #: Told of a flow that is dropped, and of the detour that it has turned out to be.
        self.on_mistaken: Callable[[TrackedFlow, TrackedFlow], None] = lambda old, new: None

    def locate(self, signal: Signal) -> TrackedSession | None:
        """Find or make the message's session, and fill in its hops."""
        message, kind = signal.message, signal.message.kind
        item = message.by_class.get(_SESSION)
        if item is None:
            return None
        key = self._key(item)
        session = self.sessions.get(key)
        if kind not in DOWNSTREAM and kind not in UPSTREAM:
            return session
        is_new = session is None
        if session is None:
            session = self.sessions[key] = TrackedSession(key)
            self.tunnels.add(session)
        was_nameless = session.name is None
        attribute = message.by_class.get(_ATTRIBUTE)
        detour = message.by_class.get(_DETOUR) if kind is RSVPPath else None
        if attribute and "session_name" in attribute.values and not (detour and session.name):
            session.name = shown(attribute.values["session_name"]) or session.name
        named = senders_of(message)
        if len(session.flows) >= session.room:
            self.on_crowded(session)
        if not named:
            flows = self._unnamed(session, signal)
        elif detour:
            flows = [self._detour(session, named[0], detour, signal.src)]
        elif session.has_detours and kind is not RSVPPath:
            flows = [self._on_link(session, sender, signal) for sender in named]
        elif len(named) == 1:
            flows = [self.flow(session, named[0])]
        else:
            flows = [self.flow(session, sender) for sender in named]
        if is_new and kind is layers.RSVPPathTear and flows:
            self.tunnels.torn_unseen(flows[0])
        if was_nameless and session.name and flows:
            self.tunnels.name(flows[0])
            if len(session.tunnel.sessions) > session.room:
                self.on_crowded(session)
        for flow in flows:
            signal.hops.append(self._hop(flow, signal))
        return session

    def find(self, message: Message) -> TrackedSession | None:
        item = message.get(layers.RSVPSession)
        return self.sessions.get(self._key(item)) if item else None

    def _key(self, item: Object) -> bytes:
        """A SESSION that stops short may be an answer's copy of a recent one that is whole."""
        if not item.problems:
            return session_key(item)
        if item.wire not in self._meant:
            key, start = readable_session(item), item.wire[2:]
            recent = islice(reversed(self.sessions), _RECENT_SESSIONS) if key != item.wire else ()
            self._meant[item.wire] = next((k for k in recent if k[2:].startswith(start)), key)
        return self._meant[item.wire]

    def flow(self, session: TrackedSession, sender: bytes) -> TrackedFlow:
        flows = session.flows
        flow = flows.get(sender)
        if flow is None:
            if flows and (flow := flows.get(b"")):
                flows, flow.sender = without_key(flows, b""), sender
            flow = flow or TrackedFlow(session, sender, self.clock.now)
            session.flows = with_member(flows, sender, flow)
            if session.by_lsp is not None:
                session.by_lsp.setdefault(lsp_key(sender), []).append(flow)
        return flow

    def _unnamed(self, session: TrackedSession, signal: Signal) -> list[TrackedFlow]:
        """A whole message without a sender is about all on its link, and a cut one about one."""
        flows = list(session.flows.values()) or [self.flow(session, b"")]
        if signal.message.whole:
            upstream = signal.src if signal.message.kind in DOWNSTREAM else signal.dst
            return [flow for flow in flows if _hops_from(flow, upstream)] or flows
        session.has_unnamed = True
        live = [flow for flow in flows if not all(state.ended for state in flow.states())]
        return [] if len(live) > 1 else live or flows[-1:]

    def _detour(
        self, session: TrackedSession, sender: bytes, detour: Object, upstream: str
    ) -> TrackedFlow:
        """RFC 4090 §6.1.2: only its Path tells a detour from the LSP with the same sender."""
        session.has_detours = True
        for flow in session.flows.values():
            if flow.detour and flow.sender == sender and _hops_from(flow, upstream):
                return flow
        pairs = detour.values.get("detours")
        key = sender + (pairs[0]["plr_id"] if pairs else upstream).encode()
        flow = session.flows.get(key) or TrackedFlow(session, sender, self.clock.now, detour=detour)
        session.flows, session.by_lsp = with_member(session.flows, key, flow), None
        # An answer that came before the capture's first Path was taken for the LSP's own.
        if protected := session.flows.get(sender):
            for hop in [hop for hop in _hops_from(protected, upstream) if hop.path is None]:
                protected.hops = tuple(each for each in protected.hops if each is not hop)
                flow.hops += (hop,)
                hop.flow, flow.up_since = flow, protected.up_since
                if protected.refusal and protected.refusal.hop is hop:
                    flow.refusal, protected.refusal = protected.refusal, None
            if not protected.hops:
                session.flows = without_key(session.flows, sender)
                self.on_mistaken(protected, flow)
        return flow

    def _on_link(self, session: TrackedSession, sender: bytes, signal: Signal) -> TrackedFlow:
        """The LSP or its detour, whichever has the link that the message is on."""
        item, is_down = signal.message.get(layers.RSVPHop), signal.message.kind in DOWNSTREAM
        upstream = signal.src if is_down else signal.dst
        lih = item.values.get("lih") if item else None
        is_marked = bool(signal.message.get(layers.RSVPDetour))

        def fit(hop: Hop) -> tuple[bool, ...]:
            answers = not is_down and hop.downstream == signal.src
            is_open = not is_down and hop.downstream is None
            return answers, hop.lih == lih, is_open, is_marked == bool(hop.flow.detour)

        flows = [flow for flow in session.flows.values() if flow.sender == sender]
        hops = [hop for flow in flows for hop in _hops_from(flow, upstream)]
        return max(hops, key=fit).flow if hops else self.flow(session, sender)

    def _hop(self, flow: TrackedFlow, signal: Signal) -> Hop:
        """A Resv goes to the Path's RSVP_HOP and echoes its handle (RFC 2205 §3.3)."""
        kind, item = signal.message.kind, signal.message.by_class.get(_HOP)
        lih = item.values.get("lih", 0) if item else 0
        if kind in DOWNSTREAM:
            upstream, downstream = signal.src, signal.dst if signal.direct else None
        else:
            upstream, downstream = signal.dst, signal.src
        hop = _known_hop(flow, kind, upstream, downstream, lih if item else None)
        if hop is None:
            if len(flow.hops) >= _MOST_HOPS:
                oldest, flow.hops = flow.hops[0], flow.hops[1:]
                self.forget_hop(oldest)
            known = self.neighbors.direction(upstream, downstream) if downstream else None
            direction = known or self.neighbors.unanswered(upstream)
            hop = Hop(flow, upstream, lih, self.clock.now, direction, self.clock.now, downstream)
            flow.hops += (hop,)
        # A PathErr has no RSVP_HOP, and may come from any address of its sender.
        if downstream and downstream != hop.downstream and (item or not hop.downstream):
            self.pair(hop, downstream)
        return hop

    def pair(self, hop: Hop, downstream: str) -> None:
        if hop.downstream is None:
            hop.direction = self.neighbors.merge(hop.direction, downstream)
        elif hop.downstream != downstream:
            hop.direction = self.neighbors.direction(hop.upstream, downstream)
        hop.downstream = downstream

    def guess_neighbor(self, hop: Hop) -> None:
        """Nothing has answered. The Path's destination is the neighbour if it is known as one."""
        directions, towards = self.neighbors.directions, hop.towards or ""
        if (towards, hop.upstream) in directions or (hop.upstream, towards) in directions:
            self.pair(hop, towards)

    def close_hop(self, hop: Hop) -> None:
        if hop.downstream is None:
            self.guess_neighbor(hop)
        if hop.downstream is None:
            hop.direction = self.neighbors.merge(hop.direction, None)

    def forget_session(self, session: TrackedSession) -> None:
        del self.sessions[session.wire]
        self._meant.clear()

    def forget_hop(self, hop: Hop) -> None:
        self.close_hop(hop)
        for state in hop.states():
            state.name_by(None)


def _known_hop(
    flow: TrackedFlow, kind: type, upstream: str, downstream: str | None, lih: int | None
) -> Hop | None:
    """``lih`` is None for a message without RSVP_HOP."""
    if not flow.hops:
        return None
    for hop in flow.hops:
        if hop.upstream == upstream and hop.lih == lih:
            return hop
    near = _hops_from(flow, upstream)
    near = near or [hop for hop in flow.hops if kind in UPSTREAM and upstream in hop.marks.aliases]
    for hop in near:
        if hop.lih == lih or (kind is RSVPPath and hop.path is None):
            hop.lih = lih or 0
            return hop
    if kind is RSVPPath:
        return None
    near = [hop for hop in near if hop.downstream == downstream] or [
        hop for hop in near if not (hop.downstream and downstream and lih is not None)
    ]
    return near[-1] if near else None


def _hops_from(flow: TrackedFlow, upstream: str) -> list[Hop]:
    return [hop for hop in flow.hops if hop.upstream == upstream]
