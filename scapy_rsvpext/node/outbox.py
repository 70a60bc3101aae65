"""The outbox turns outgoing messages into datagrams."""

from collections.abc import Iterable
from dataclasses import dataclass

from scapy_rsvpext.codec.framing import HEADER_SIZE, with_header
from scapy_rsvpext.datagram import Datagram, header_size
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.integrity import Integrity
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Hooks, Outgoing
from scapy_rsvpext.node.state import Neighbor
from scapy_rsvpext.node.timers import Clock

__all__: list[str] = []

#: What one IP packet can carry, with room for its header and for INTEGRITY.
_LARGEST = 65_400


@dataclass(eq=False)
class Outbox:
    config: NodeConfig
    clock: Clock
    hooks: Hooks
    log: EventLog
    integrity: Integrity

    def __post_init__(self) -> None:
        self.datagrams: list[Datagram] = []
        #: Whether what is being processed is Urgent (scalability draft §4.1).
        self.urgent = False
        #: How many messages are held until their neighbours have acknowledged earlier ones.
        self.backlog = 0
        #: How many messages the neighbours have acknowledged.
        self.confirmed = 0

    def room(self, neighbor: Neighbor) -> int:
        """Say how many bytes of objects fit one unfragmented message to a neighbour."""
        headers = header_size(neighbor.address, neighbor.shared) + HEADER_SIZE + self.integrity.size
        return min(self.config.mtu - headers, _LARGEST - HEADER_SIZE)

    def packed(self, neighbor: Neighbor, parts: Iterable[bytes]) -> list[bytes]:
        """Give the parts in their order, joined into as few bodies as fit."""
        room, bodies = self.room(neighbor), list[bytes]()
        for part in parts:
            fits = bodies and len(bodies[-1]) + len(part) <= room
            bodies.append(bodies.pop() + part if fits else part)
        return bodies

    def send(self, outgoing: Outgoing) -> None:
        for decorate in self.hooks.decorate:
            decorate(outgoing)
        if not outgoing.held:
            self.post(outgoing)

    def post(self, outgoing: Outgoing) -> None:
        """Send a message as it is; for retransmissions."""
        outgoing.size = HEADER_SIZE + len(outgoing.objects())
        if outgoing.size > _LARGEST:
            detail = f"our {outgoing.kind.title} does not fit an IP packet"
            return self.log.count_drop("limit", detail, outgoing.neighbor.address)
        for buffer in self.hooks.buffer:
            if buffer(outgoing):
                return
        self.emit(outgoing)

    def finish(self, outgoing: Outgoing) -> bytes:
        """Encode a message. It is signed only now, so that sequence numbers leave in order."""
        self.log.counters["sent"] += 1
        if outgoing.departed is None:
            outgoing.departed = self.clock.now
        data = with_header(outgoing.objects(), outgoing.kind.key[0], outgoing.flags, outgoing.ttl)
        return self.integrity.sign(data, outgoing) if self.integrity.size else data

    def emit(self, outgoing: Outgoing) -> None:
        neighbor, data = outgoing.neighbor, self.finish(outgoing)
        source = outgoing.source or neighbor.local
        if outgoing.destination is None:
            datagram = Datagram(source, neighbor.address, data, outgoing.ttl, False, outgoing.via)
        else:
            via = outgoing.via or neighbor.address
            datagram = Datagram(source, outgoing.destination, data, outgoing.ttl, True, via)
        self.datagrams.append(datagram)
