"""This works out which addresses are one router's, and keeps what shows it."""

from collections.abc import Collection
from dataclasses import dataclass, field

from scapy_rsvpext.analysis.track.clock import Clock, Moment
from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.layers import subobjects
from scapy_rsvpext.protocol.routes import recorded_hops

__all__ = ["Evidence"]

NODE_ID, RSVP_HOP, HELLO = "node ID in a recorded route", "RSVP_HOP", "node-ID Hello"
_MOST_ADDRESSES = 256


@dataclass(frozen=True, slots=True)
class Evidence:
    """Why two addresses are taken for one router's."""

    addresses: list[str]
    kind: str
    frame: int


@dataclass(slots=True, eq=False)
class _Router:
    addresses: list[str]
    node_id: str | None = None
    evidence: list[Evidence] = field(default_factory=list)


class Routers:
    """An address that nothing has joined to another is a router of its own, and is not stored."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self._routers: dict[str, _Router] = {}

    def addresses(self, address: str) -> list[str]:
        router = self._routers.get(address)
        return router.addresses if router else [address]

    def name(self, address: str) -> str:
        """The router's node ID, or else the first of its addresses."""
        router = self._routers.get(address)
        return (router.node_id or router.addresses[0]) if router else address

    def names(self) -> list[str]:
        return list(dict.fromkeys(map(self.name, self._routers)))

    def evidence(self, address: str) -> list[Evidence]:
        router = self._routers.get(address)
        return router.evidence if router else []

    def same(self, one: str | None, other: str | None) -> bool:
        return bool(one and other and (one == other or other in self.addresses(one)))

    def join(self, first: str, second: str, kind: str, at: Moment | None = None) -> None:
        """``first`` is a node ID, unless the evidence is RSVP_HOP. Two node IDs stay apart."""
        if self.same(first, second):
            return
        one, other = (self._routers.get(a) or _Router([a]) for a in (first, second))
        node_id = one.node_id or (first if kind != RSVP_HOP else None)
        if (node_id and other.node_id) or len(one.addresses + other.addresses) > _MOST_ADDRESSES:
            return
        one.node_id = node_id or other.node_id
        one.addresses += other.addresses
        found = Evidence([first, second], kind, (at or self.clock.now).frame)
        one.evidence += [*other.evidence, found]
        self._routers.update(dict.fromkeys(one.addresses, one))

    def expire(self, in_use: Collection[str | None]) -> None:
        """Forget the routers that have none of these addresses."""
        kept = {router for address, router in self._routers.items() if address in in_use}
        self._routers = {a: router for a, router in self._routers.items() if router in kept}

    def learn(self, sender: str, item: Object, flags: int) -> None:
        """RFC 4561 §3. The top of a recorded route is the message's sender (RFC 3209 §4.4.3).

        ``flags`` are the message's ``recorded_flags``.
        """
        parts = item.values.get("subobjects")
        if not parts or (parts[0].get("address") == sender and not flags & subobjects.NODE_ID):
            return
        route = recorded_hops(item)
        for hop in route:
            if hop.node_id and hop.interface:
                self.join(hop.node_id, hop.interface, NODE_ID)
        # A router that passes the route on untouched is not its top; it may then be further down.
        if (
            route
            and not self.same(route[0].address, sender)
            and not any(sender in hop.addresses for hop in route[1:])
        ):
            self.join(route[0].address, sender, NODE_ID if route[0].node_id else RSVP_HOP)
