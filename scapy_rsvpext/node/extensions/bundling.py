"""Bundles (RFC 2961 §3), and delaying messages to fill them (scalability draft §4)."""

from dataclasses import dataclass
from operator import itemgetter

from scapy_rsvpext.codec.framing import HEADER_SIZE, split_objects
from scapy_rsvpext.codec.wire import Object, assemble, first_of, parse_object
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers.messages import RSVPAck, RSVPPath, RSVPPathTear
from scapy_rsvpext.layers.rfc2205 import RSVPSenderTemplate, Style
from scapy_rsvpext.node.integrity import Integrity
from scapy_rsvpext.node.mechanism import Bundling, Hooks, Mechanism, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.state import Neighbor
from scapy_rsvpext.node.timers import Clock, Timer
from scapy_rsvpext.protocol.identity import is_tunnel, template_of
from scapy_rsvpext.protocol.ordering import ORDERING_CLASSES, OrderKey, lsp_order_key, order_key

__all__: list[str] = []

_WILDCARD = Style.WF.value


@dataclass(slots=True)
class _Buffer:
    messages: list[Outgoing]
    size: int = 0
    urgent: bool = False
    timer: Timer | None = None


def _ordered(messages: list[Outgoing]) -> list[Outgoing]:
    """Scalability draft §9, as far as it leaves the neighbour with the same state.

    A ResvTear overtakes Resv messages, so only the latest of those is kept. A Path must not
    overtake its own sender's PathTear, so it starts a new round.
    """
    latest = {message.state: message for message in messages}
    keyed, rounds, torn = [], 0, set[tuple[bytes, ...]]()
    for message in messages:
        if message.state and latest[message.state] is not message:
            continue
        if message.kind is RSVPPathTear and (flow := _flow_of(message)):
            torn.add(flow)
        elif message.kind is RSVPPath and torn and _flow_of(message) in torn:
            rounds += 1
            torn.clear()
        if message.order is None:
            message.order = _order_of(message)
        keyed.append((rounds, message.order, message))
    keyed.sort(key=itemgetter(0, 1))
    return [message for _, _, message in keyed]


def _order_of(message: Outgoing) -> OrderKey:
    sent = message.state
    if sent and len(sent.paths) == 1 and sent.style != _WILDCARD:
        session, sender = sent.session.key, sent.paths[0].sender
        if is_tunnel(session) and sender[0] == session[3]:  # Their C-Types agree.
            return lsp_order_key(message.kind, session, sender)
        return order_key(message.kind, [parse_object(session), parse_object(template_of(sender))])
    return order_key(message.kind, _names_in(message) if message.head else [])


def _names_in(message: Outgoing) -> list[Object]:
    """Give the SESSION and the senders. Decoding the rest would cost more than all the sorting."""
    data = message.head + message.body
    pieces = split_objects(data, 0, len(data))[0]
    return [parse_object(wire) for wire in pieces if wire[2] in ORDERING_CLASSES]


def _flow_of(message: Outgoing) -> tuple[bytes, ...]:
    objects = _names_in(message)
    template = first_of(objects, RSVPSenderTemplate)
    return (objects[0].wire, template.wire) if template else ()


def _acks_of_discarded(buffered: list[Outgoing], kept: list[Outgoing]) -> list[Outgoing]:
    """The acknowledgments that rode on a message are still owed (RFC 2961 §4.6)."""
    leaving = set(kept)
    return [
        Outgoing(RSVPAck, one.neighbor, one.acks, flags=one.flags, size=HEADER_SIZE + len(one.acks))
        for one in buffered
        if one.acks and one not in leaving
    ]


@dataclass(eq=False)
class Bundler(Mechanism):
    """Buffers are looked at when the node settles, so all that one input causes can be ordered."""

    clock: Clock
    hooks: Hooks
    integrity: Integrity
    outbox: Outbox

    def __post_init__(self) -> None:
        self._buffers: dict[Neighbor, _Buffer] = {}
        self._touched: dict[Neighbor, None] = {}

    def _terms(self, neighbor: Neighbor) -> Bundling | None:
        for bundling in self.hooks.bundling:
            if terms := bundling(neighbor):
                return terms
        return None

    def buffer(self, outgoing: Outgoing) -> bool:
        """Buffer a message, if its neighbour takes Bundles."""
        neighbor = outgoing.neighbor
        buffer = self._buffers.get(neighbor)
        # RFC 2961 §3.3: in a Bundle it would not follow the route beyond a router without RSVP.
        is_routed = neighbor.behind_cloud and outgoing.destination is not None
        if outgoing.alone or is_routed or not (buffer or self._terms(neighbor)):
            return False
        if buffer is None:
            buffer = self._buffers[neighbor] = _Buffer([])
        buffer.messages.append(outgoing)
        buffer.size += outgoing.size + self.integrity.size
        buffer.urgent |= outgoing.urgent
        self._touched[neighbor] = None
        return True

    def settle(self) -> None:
        while self._touched:
            neighbor, _ = self._touched.popitem()
            buffer, terms = self._buffers[neighbor], self._terms(neighbor)
            if buffer.urgent or terms is None or not terms.delay:
                self._flush(neighbor)
                continue
            if buffer.timer is None:
                buffer.timer = self.clock.after(terms.delay, self._flush, neighbor)
            if buffer.size > self._room(neighbor):
                self._flush(neighbor, keep_last=True)

    def shut_down(self) -> None:
        for neighbor in list(self._buffers):
            self._flush(neighbor)

    def _room(self, neighbor: Neighbor) -> int:
        return self.outbox.room(neighbor) + self.integrity.size

    def _flush(self, neighbor: Neighbor, keep_last: bool = False) -> None:
        """Send what waits. The last, unfilled Bundle may stay until its Td is over."""
        terms = self._terms(neighbor)
        buffer = self._buffers.pop(neighbor)
        self._touched.pop(neighbor, None)
        # Ordering puts a ResvTear before a Resv, which must not bring the state back.
        messages = [m for m in buffer.messages if not (m.state and m.state.withdrawn)]
        if terms and terms.ordered and len(messages) > 1:
            messages = _ordered(messages)
        if len(messages) < len(buffer.messages):
            messages += _acks_of_discarded(buffer.messages, messages)
        room = self._room(neighbor) if terms else 0
        packets: list[_Buffer] = []
        for message in messages:
            size = message.size + self.integrity.size
            if not packets or packets[-1].size + size > room:
                packets.append(_Buffer([]))
            packets[-1].messages.append(message)
            packets[-1].size += size
        if keep_last and packets and packets[-1].size < room:
            self._buffers[neighbor] = packets.pop()
            self._buffers[neighbor].timer = buffer.timer
        else:
            self.clock.cancel(buffer.timer)
        for packet in packets:
            if terms is None or len(packet.messages) == 1:
                self.outbox.emit(packet.messages[0])
            else:
                parts = [self.outbox.finish(message) for message in packet.messages]
                bundle = assemble(terms.kind, parts, packet.messages[0].flags)
                self.outbox.datagrams.append(Datagram(neighbor.local, neighbor.address, bundle))
