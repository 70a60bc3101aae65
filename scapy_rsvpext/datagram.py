"""An RSVP message with the parts of its IP header that RSVP cares about."""

from dataclasses import dataclass

__all__ = ["Datagram"]

PROTOCOL = 46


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

    @property
    def size(self) -> int:
        """The length of the whole IP packet."""
        return header_size(self.dst, self.router_alert) + len(self.payload)


def header_size(address: str, router_alert: bool = False) -> int:
    """The bytes of IP header in a packet to ``address`` (RFC 2113, RFC 2711)."""
    if ":" in address:
        return 48 if router_alert else 40
    return 24 if router_alert else 20
