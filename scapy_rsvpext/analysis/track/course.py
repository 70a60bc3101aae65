"""A course is an LSP as it ran at one time: its links, with the Path and Resv on each.

It holds the messages' bytes, which its states hold anyway, and decodes them only when asked.
"""

from collections.abc import Callable
from itertools import repeat
from typing import NamedTuple

from scapy_rsvpext import layers
from scapy_rsvpext.codec.wire import Object, first_in, first_of, parse_object, some_objects_in
from scapy_rsvpext.protocol.descriptors import flow_descriptors, style_of
from scapy_rsvpext.protocol.identity import destination_of, source_of
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD
from scapy_rsvpext.protocol.routes import RecordedHop, recorded_hops

#: The addresses from the head end to the tail, one for each router. None stands between two that
#: are not known to be neighbours.
Route = tuple[str | None, ...]
Same = Callable[[str | None, str | None], bool]
_DESCRIBING = frozenset(
    kind.key[0]
    for kind in (
        layers.RSVPStyle,
        layers.RSVPFlowSpec,
        layers.RSVPFilterSpec,
        layers.RSVPRecordRoute,
    )
)


class Leg(NamedTuple):
    """One captured link. A message that the capture lacks has no bytes."""

    upstream: str
    downstream: str | None
    sender: bytes
    path: bytes
    resv: bytes

    def behind(self) -> tuple[RecordedHop, ...]:
        """Give the routers that the Path has recorded, the nearest first."""
        return recorded_hops(first_in(self.path, layers.RSVPRecordRoute))

    def ahead(self) -> tuple[RecordedHop, ...]:
        """Give the routers that the Resv has recorded, the nearest first."""
        return recorded_hops(self.descriptor()[1])

    def descriptor(self) -> tuple[bytes, Object | None]:
        """Give the FLOWSPEC's bytes and the RECORD_ROUTE that the Resv has for this sender."""
        objects = some_objects_in(self.resv, _DESCRIBING)
        for found in flow_descriptors(objects, style_of(first_of(objects, layers.RSVPStyle))):
            for each in found.filters:
                if each.sender == self.sender:
                    return found.flowspec, each.record_route
        return b"", None

    def planned(self) -> list[str | None]:
        """Give the Path's explicit route, with None before each loose hop."""
        route = first_in(self.path, layers.RSVPExplicitRoute)
        found: list[str | None] = []
        for hop in route.values.get("subobjects", ()) if route else ():
            if "label" in hop:
                continue
            address = hop.get("address") or hop.get("router_id")
            is_one_router = hop.get("prefix_length", 32) in (32, 128)
            found += [None] * bool(hop.get("loose")) + [address if is_one_router else None]
        return found

    def onward(self) -> list[str | None]:
        """Give the recorded route from its downstream end, or else the explicit one."""
        return [hop.address for hop in self.ahead()] or self.planned()

    def signs(self) -> list[frozenset[str | None]]:
        """Give what changes when the LSP moves out of sight, behind this link and ahead of it."""
        behind, ahead = (
            frozenset(h.address for h in part) for part in (self.behind(), self.ahead())
        )
        return [behind, ahead, frozenset() if ahead else frozenset(self.planned())]

    def mtu(self) -> int | None:
        """The ADSPEC has the smallest MTU so far, and the Resv returns it (RFC 3209 §2.6)."""
        flowspec, adspec = self.descriptor()[0], first_in(self.path, layers.RSVPAdspec)
        sizes = (
            [parse_object(flowspec).values.get("max_packet_size")]
            if flowspec and (adspec or not self.path)
            else []
        )
        for service in adspec.values.get("services", ()) if adspec else ():
            sizes += [each.get("mtu") for each in service.get("parameters", ())]
        return min(filter(None, sizes), default=None)


class Course(NamedTuple):
    session: bytes
    #: From the head end's side.
    legs: tuple[Leg, ...]
    bandwidth: float | None

    def mtu(self) -> int | None:
        return min(filter(None, map(Leg.mtu, self.legs)), default=None)

    def period(self) -> float:
        """Give the refresh period on its first link."""
        leg = self.legs[0]
        item = first_in(leg.resv or leg.path, layers.RSVPTimeValues)
        return (item.values.get("refresh_period", 0) / 1000 if item else 0) or DEFAULT_PERIOD

    def is_pinned(self) -> bool:
        """Say whether its explicit route has only strict hops, so that no router may move it."""
        planned = self.legs[0].planned()
        return bool(planned) and None not in planned

    def priorities(self) -> tuple[int, int] | None:
        """Give its set-up and holding priorities."""
        item = first_in(self.legs[0].path, layers.RSVPSessionAttribute)
        values = item.values if item else {}
        return (
            (values["setup_priority"], values["holding_priority"])
            if "setup_priority" in values
            else None
        )

    def protection(self) -> dict[str, bool]:
        """Say for each recorded router but the tail whether it protects the LSP."""
        return {hop.address: bool(hop.protection) for hop in self.legs[0].ahead()[:-1]}

    def has_left(self, earlier: "Course") -> bool:
        """Say whether it runs elsewhere than before. A link that is only newly seen is no move."""
        legs = {leg.upstream: leg for leg in self.legs}
        for old in earlier.legs:
            new = legs.get(old.upstream)
            if new is None or len({old.downstream, new.downstream} - {None}) > 1:
                return True
            # What an old branch still sends changes the route behind a later link back and forth.
            pairs = list(zip(old.signs(), new.signs(), strict=True)) if new != old else []
            if any(a and b and a != b for a, b in pairs[old is not earlier.legs[0] :]):
                return True
        return False

    def route(self, same: Same) -> Route:
        """Join the captured links, the recorded route, and beyond those the explicit route."""
        first = self.legs[0]
        found: list[str | None] = [source_of(first.sender) if first.sender else None, None]
        found += [hop.address for hop in reversed(first.behind())]
        for leg, following in zip(self.legs, (*self.legs[1:], None), strict=True):
            onward = leg.onward()
            found += [leg.upstream, leg.downstream or (None if not onward else onward[0])]
            if following:
                ends = following.upstream, following.downstream
                places = (
                    n for n, each in enumerate(onward) if any(same(each, end) for end in ends)
                )
                place = next(places, None)
                onward = [None] if place is None else onward[:place]
            found += onward
        return _by_router([*found, None, destination_of(self.session) or None], same)


def _by_router(addresses: list[str | None], same: Same) -> Route:
    """Keep each router once, and drop a gap that lies between two addresses of one router."""
    route: list[str | None] = []
    for address in addresses:
        if address is None:
            route += [None] * bool(route and route[-1])
        elif address not in route and not any(map(same, repeat(address), filter(None, route))):
            route.append(address)
        elif route[-1] is None:
            route.pop()
    return tuple(route[:-1] if route and route[-1] is None else route)
