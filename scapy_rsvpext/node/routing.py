"""The node's addresses, and where to send next."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from ipaddress import ip_network

from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.notation.addresses import is_ipv6, is_multicast, pack_address

__all__: list[str] = []

#: A destination to its next hop, which is the destination itself when it is on a link of ours.
Route = Callable[[str], str | None]
#: A source and a group to their next hops. An address of our own stands for its whole link.
Tree = Callable[[str, str], Sequence[str]]


@lru_cache(maxsize=1024)
def in_prefix(address: str, prefix: str, length: int) -> bool:
    one, other = pack_address(address), pack_address(prefix)
    spare = max(len(one) * 8 - length, 0)
    return len(one) == len(other) and int.from_bytes(one) >> spare == int.from_bytes(other) >> spare


class Routing:
    """Own prefixes first, then static routes, then ``route``; without one, all is on-link."""

    def __init__(
        self,
        config: NodeConfig,
        route: Route | None,
        source: Route | None,
        tree: Tree | None = None,
    ) -> None:
        interfaces = [address.partition("/") for address in config.addresses]
        self.addresses = config.own_addresses
        self._interfaces = frozenset(address for address, _, _ in interfaces)
        #: The router ID, unless it is an interface's address too.
        self.node_id = None if config.router_id in self._interfaces else config.router_id
        self.local = frozenset(self.addresses)
        self._links = [(address, int(length)) for address, _, length in interfaces if length]
        self._static: dict[tuple[int, str], str] = {}
        self._route, self._source, self._tree = route, source, tree
        #: The multicast groups that are joined here.
        self.groups = set(config.groups)
        self._branches = config.branches
        for prefix, next_hop in config.routes.items():
            self.set(prefix, next_hop)

    def set(self, prefix: str, next_hop: str | None) -> None:
        network = ip_network(prefix, strict=False)
        key = (network.prefixlen, str(network.network_address))
        routes = {**self._static, key: next_hop}
        self._static = {k: via for k in sorted(routes, reverse=True) if (via := routes[k])}

    def next_hop(self, destination: str) -> str | None:
        on_link = -1
        for own, length in self._links:
            if length > on_link and in_prefix(destination, own, length):
                on_link = length
        for (length, prefix), next_hop in self._static.items():
            if length > on_link and in_prefix(destination, prefix, length):
                return next_hop
        return self._route(destination) if self._route and on_link < 0 else destination

    def source_for(
        self, address: str, hint: str | None = None, addressed: bool = False
    ) -> str | None:
        """Our address towards a neighbour; ``hint`` is the one that it has used for us.

        A Path is not ``addressed`` to a neighbour but to its session's end, which may be any
        address of ours, so there the address that routing would choose comes first.
        """
        for own, length in self._links:
            if in_prefix(address, own, length):
                return own
        if self._source and (routed := self._source(address)) in self._interfaces:
            hint = hint if addressed and hint in self._interfaces else routed
        elif not (addressed or self._source):
            hint = None
        candidates = [hint] if hint in self._interfaces else self.addresses
        return next((own for own in candidates if own and is_ipv6(own) == is_ipv6(address)), None)

    def branches(self, source: str, group: str, *, sending: bool = False) -> Sequence[str]:
        """The settings first, then ``tree``; without either, a sender uses its own link."""
        if group in self._branches:
            return self._branches[group]
        if self._tree:
            return self._tree(source, group)
        own = self.source_for(source) if source not in self._interfaces else source
        return [own] if sending and own else []

    def knows_members(self, group: str) -> bool:
        """Say whether a group's branches come from multicast routing, which tells of changes."""
        return self._tree is not None and group not in self._branches

    def is_upstream(self, neighbor: str, source: str) -> bool:
        """The reverse path check: whether a neighbour is on the link that leads to a source."""
        towards = self.next_hop(source)
        if towards and towards.startswith("fe80:"):
            towards = source  # A link-local next hop does not tell its link; the route does.
        if towards is None or self.source_for(towards) == self.source_for(neighbor):
            return True
        # With nothing to go by, ``next_hop`` takes the source for adjacent.
        return towards == source and not self._route and not self._is_on_link(source)

    def _is_on_link(self, address: str) -> bool:
        return any(in_prefix(address, own, length) for own, length in self._links)

    def takes(self, source: str, group: str, neighbor: str) -> bool:
        """Whether this node would deliver or forward a source's data that a neighbour passes it."""
        if is_ipv6(source) != is_ipv6(neighbor) or not is_multicast(group):
            return False
        wanted = group in self.groups or self.branches(source, group)
        return bool(wanted) and source not in self.local and self.is_upstream(neighbor, source)
