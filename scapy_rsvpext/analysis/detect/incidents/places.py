"""A place is a router, or the link between two. Each router stands under one of its addresses."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from scapy_rsvpext.analysis.track.course import Course, Route
from scapy_rsvpext.analysis.track.peering.routers import Routers


class Spot(NamedTuple):
    """This is a router if ``other`` is None. The ends of a link are in the order of their text."""

    one: str
    other: str | None = None

    @classmethod
    def link(cls, one: str, other: str) -> "Spot":
        return cls(min(one, other), max(one, other))

    @property
    def ends(self) -> tuple[str, ...]:
        return (self.one, self.other) if self.other else (self.one,)


#: The routers and links of a route in turn, from the head end.
Trail = tuple[Spot, ...]


class Trails:
    """This gives the trail of a course. Courses are many and trails few, so they are shared."""

    def __init__(self, routers: Routers) -> None:
        self.routers, self._joins = routers, routers.joins
        self._by_course: dict[int, tuple[Course, Trail]] = {}
        self._shared: dict[Route, Trail] = {}
        #: For each link on a route, whether some route shows that its ends are neighbours.
        self._is_direct: dict[Spot, bool] = {}
        #: By router, the trails that cross it.
        self._through: dict[str, list[Trail]] = {}
        #: By the identity of a trail, the links that its own route does not show.
        self._gaps: dict[int, set[Spot]] = {}

    def renew(self, most: int) -> None:
        """Start again if routers have been joined, or if many of the courses must be gone."""
        if self._joins != self.routers.joins or len(self._by_course) > most:
            self._joins, self._by_course, self._shared = self.routers.joins, {}, {}
            self._is_direct, self._through, self._gaps = {}, {}, {}

    def router(self, address: str) -> Spot:
        return Spot(self.routers.name(address))

    def link(self, one: str, other: str) -> Spot:
        return Spot.link(self.routers.name(one), self.routers.name(other))

    def is_stretch(self, spot: Spot) -> bool:
        """Say whether routers that the capture does not show may lie between a link's ends."""
        return not self._is_direct.get(spot, True)

    def shows(self, trail: Trail, spot: Spot) -> bool:
        """Say whether a trail is known to cross one of its places, and not to go round it."""
        return spot not in self._gaps.get(id(trail), ()) or self.is_stretch(spot)

    def links_of(self, router: str) -> Iterable[Spot]:
        """Give the links by which routes enter and leave a router."""
        spots = (spot for trail in self._through.get(router, ()) for spot in trail[1::2])
        return dict.fromkeys(spot for spot in spots if router in spot)

    def within(self, stretch: Spot) -> Trail:
        """Give what other routes show to lie between the ends of a stretch."""
        found: dict[Spot, None] = {}
        ends = [Spot(end) for end in stretch.ends]
        for trail in min((self._through.get(end, []) for end in stretch.ends), key=len):
            if all(end in trail for end in ends):
                first, last = sorted(map(trail.index, ends))
                found |= dict.fromkeys(trail[first + 1 : last])
        return tuple(spot for spot in found if not self.is_stretch(spot))

    def of(self, course: Course | None) -> Trail:
        if course is None:
            return ()
        known = self._by_course.get(id(course))
        if known is None:
            route = course.route(self.routers.same)
            trail = self._shared.get(route) or self._shared.setdefault(route, self._trail(route))
            known = self._by_course[id(course)] = course, trail
        return known[1]

    def _trail(self, route: Route) -> Trail:
        trail: list[Spot] = []
        gaps = set()
        for before, address in pairwise((None, *route)):
            if address:
                router = self.router(address)
                if trail:
                    trail.append(link := Spot.link(trail[-1].one, router.one))
                    self._is_direct[link] = self._is_direct.get(link, False) or before is not None
                    if before is None:
                        gaps.add(link)
                trail.append(router)
        found = tuple(trail)
        for router in found[::2]:
            self._through.setdefault(router.one, []).append(found)
        if gaps:
            self._gaps[id(found)] = gaps
        return found
