"""An RSVP message with the parts of its IP header that RSVP cares about."""

from dataclasses import dataclass, field

__all__ = ["Datagram"]

PROTOCOL = 46
#: The DSCP of network control traffic (RFC 4594 §3.2), which routers give to RSVP.
CS6 = 48


@dataclass(frozen=True, slots=True)
class Datagram:
    """What nodes, transports and capture writers hand to each other."""

    src: str
    dst: str
    payload: bytes
    ttl: int = 255
    router_alert: bool = False
    #: The neighbour to hand the packet to, when that is not what routing says for ``dst``.
    via: str | None = None
    #: If None, it is CS6 on a network and 0 in a crafted file. RSVP itself does not look at it.
    dscp: int | None = field(default=None, compare=False, repr=False)
    #: When the kernel received it, on the clock of the transport that gave it.
    arrived: float | None = field(default=None, compare=False, repr=False)

    def marked(self) -> "Datagram":
        """As it goes onto a network: CS6, unless it has a DSCP."""
        if self.dscp is not None:
            return self
        header = self.ttl, self.router_alert, self.via, CS6
        return Datagram(self.src, self.dst, self.payload, *header, self.arrived)

    @property
    def size(self) -> int:
        """The length of the whole IP packet."""
        return header_size(self.dst, self.router_alert) + len(self.payload)


def header_size(address: str, router_alert: bool = False) -> int:
    """The bytes of IP header in a packet to ``address`` (RFC 2113, RFC 2711)."""
    if ":" in address:
        return 48 if router_alert else 40
    return 24 if router_alert else 20
