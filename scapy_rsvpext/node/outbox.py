"""From outgoing messages to datagrams."""

from typing import TYPE_CHECKING

from scapy_rsvpext.codec.framing import HEADER_SIZE
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import Datagram, header_size
from scapy_rsvpext.node.extensions.bundling import Bundler
from scapy_rsvpext.node.mechanism import Outgoing
from scapy_rsvpext.node.state import Neighbor

if TYPE_CHECKING:
    from scapy_rsvpext.node.core import Core

__all__: list[str] = []

#: What one IP packet can carry, with room for its header and for INTEGRITY.
_LARGEST = 65_400


class Outbox:
    def __init__(self, core: "Core") -> None:
        self.core = core
        self.datagrams: list[Datagram] = []
        self.bundler = Bundler(core)

    def room(self, neighbor: Neighbor) -> int:
        """The bytes of objects that one message to a neighbour can have without fragmenting."""
        headers = header_size(neighbor.address) + HEADER_SIZE + self.core.integrity.size
        return min(self.core.config.mtu - headers, _LARGEST - HEADER_SIZE)

    def send(self, outgoing: Outgoing) -> None:
        for decorate in self.core.hooks["decorate"]:
            decorate(outgoing)
        self.post(outgoing)

    def post(self, outgoing: Outgoing) -> None:
        """Send a message as it is; for retransmissions."""
        if outgoing.size() > _LARGEST:
            detail = f"our {outgoing.kind.title} does not fit an IP packet"
            self.core.count_drop("limit", detail, outgoing.neighbor.address)
        elif not self.bundler.take(outgoing):
            self.emit(outgoing)

    def finish(self, outgoing: Outgoing) -> bytes:
        """The message's bytes. It is signed only now, so that sequence numbers leave in order."""
        core = self.core
        core.counters["sent"] += 1
        if outgoing.departed is None:
            outgoing.departed = core.now
        data = assemble(outgoing.kind, outgoing.parts(), outgoing.flags, outgoing.ttl)
        return core.integrity.sign(data)

    def emit(self, outgoing: Outgoing) -> None:
        neighbor, data = outgoing.neighbor, self.finish(outgoing)
        source = outgoing.source or neighbor.local
        if outgoing.destination is None:
            datagram = Datagram(source, neighbor.address, data, outgoing.ttl)
        else:
            datagram = Datagram(
                source, outgoing.destination, data, outgoing.ttl, True, neighbor.address
            )
        self.datagrams.append(datagram)

    def settle(self) -> None:
        self.bundler.settle()
