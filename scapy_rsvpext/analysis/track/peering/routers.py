"""This works out which addresses are one router's, and keeps what shows it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from ipaddress import ip_address

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.clock import Clock, Moment
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers import subobjects
from scapy_rsvpext.notation.addresses import pack_address
from scapy_rsvpext.protocol.identity import source_of
from scapy_rsvpext.protocol.routes import recorded_hops

NODE_ID, RSVP_HOP, HELLO = "node ID in a recorded route", "RSVP_HOP", "node-ID Hello"
PASSAGE, END = "an LSP's passage", "an LSP's end"
IGP = "the IGP's router ID"
_MOST_ADDRESSES = 256
#: A head end's Path and a tail's Resv leave with this TTL, if routers count it down.
_FIRST_TTL = 255


@dataclass(frozen=True, slots=True)
class Evidence:
    """Why two addresses are taken for one router's."""

    addresses: list[str]
    kind: str
    frame: int
    #: None if there is only one file.
    file: str | None = None


@dataclass(slots=True, eq=False)
class _Router:
    addresses: list[str]
    node_id: str | None = None
    evidence: list[Evidence] = field(default_factory=list)
    #: What the user calls it.
    label: str | None = None


class Routers:
    """An address that nothing has joined to another is a router of its own, and is not stored."""

    def __init__(self, clock: Clock, names: Mapping[str, Sequence[str]] | None = None) -> None:
        self.clock = clock
        self._routers: dict[str, _Router] = {}
        #: How many joins there have been.
        self.joins = 0
        #: Whether some router has been seen to record two addresses of its own.
        self._records_pairs = False
        for label, addresses in (names or {}).items():
            self._routers |= dict.fromkeys(addresses, _Router(list(addresses), label=label))

    def address_of(self, text: str) -> str:
        """Give an address of the router that the user means by a name or an address."""
        text = text.strip()
        named = {each.label: each.addresses[0] for each in self._routers.values() if each.label}
        try:
            return named.get(text) or str(ip_address(text))
        except ValueError:
            hint = (
                f"the names are {', '.join(list(named)[:12])}" if named else "no names were given"
            )
            raise InputError(
                f'"{text}" is neither an address nor a router\'s name; {hint}'
            ) from None

    def label(self, address: str) -> str | None:
        router = self._routers.get(address)
        return router.label if router else None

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
        if one == other:
            return bool(one)
        return one in self._routers and other in self._routers[one].addresses

    def differ(self, one: str | None, other: str | None) -> bool:
        """Say whether two addresses are known to be of two routers, and not merely unjoined."""
        a, b = self._routers.get(one or ""), self._routers.get(other or "")
        if a is None or b is None or a is b:
            return False
        return bool((a.node_id and b.node_id) or (a.label and b.label))

    def join(self, first: str, second: str, kind: str, at: Moment | None = None) -> None:
        """``first`` is a node ID, unless the evidence is of two interfaces.

        Two node IDs stay apart, and so do two routers that the user has named.
        """
        if self.same(first, second):
            return
        one, other = (self._routers.get(a) or _Router([a]) for a in (first, second))
        node_id = one.node_id or (first if kind not in (RSVP_HOP, PASSAGE, IGP) else None)
        if (node_id and other.node_id) or len(one.addresses + other.addresses) > _MOST_ADDRESSES:
            return
        if one.label and other.label:
            return
        one.node_id, one.label, at = (
            node_id or other.node_id,
            one.label or other.label,
            at or self.clock.now,
        )
        one.addresses += other.addresses
        self.joins += 1
        found = Evidence([first, second], kind, at.frame, at.file)
        one.evidence += [*other.evidence, found]
        self._routers.update(dict.fromkeys(one.addresses, one))

    def expire(self, in_use: Collection[str | None]) -> None:
        """Forget the routers that have none of these addresses."""
        kept = {
            router for address, router in self._routers.items() if address in in_use or router.label
        }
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

    def learn_ends(
        self, message: Message, sender: str, item: Object, lsp: bytes, tail: str
    ) -> None:
        """Learn from where an LSP's recorded route begins and ends (RFC 3209 §4.4.3).

        A router may also record both of its interfaces. The TTL then counts half as many routers.
        """
        parts = item.values.get("subobjects", ())
        listed = [part["address"] for part in parts if "prefix_length" in part]
        passed, is_path = _FIRST_TTL - message.send_ttl, message.kind is layers.RSVPPath
        if is_path and not passed and listed in ([], [sender]) and len(parts) == len(listed):
            self.join(source_of(lsp), sender, END)
        if listed[:1] != [sender] or len(listed) != 2 * (passed + (not is_path)):
            return
        links = zip(listed[1::2], listed[2::2], strict=False)
        if len(listed) > 2 and all(are_on_one_link(*ends) for ends in links):
            self._records_pairs = True
        elif len(listed) > 2 or not self._records_pairs:
            return
        for one, other in zip(listed[::2], listed[1::2], strict=True):
            self.join(*((tail, one, END) if other == tail else (one, other, PASSAGE)))


def are_on_one_link(one: str, other: str) -> bool:
    """Say whether two addresses share a /24 or a /64."""
    first, second = pack_address(one), pack_address(other)
    size = 3 if len(first) == 4 else 8
    return len(first) == len(second) and first[:size] == second[:size]
