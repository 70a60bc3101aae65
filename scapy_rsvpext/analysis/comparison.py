"""``compare_networks`` says what differs between the end of one capture and the end of another.

Tunnels are matched by name, head end and tail, since a head end may signal one again under a new
SESSION. Routes are compared by router, and differ only where they contradict each other.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import Any

from scapy_rsvpext.analysis.report.export import plain
from scapy_rsvpext.analysis.snapshots import (
    Load,
    Names,
    Protection,
    Snapshot,
    Source,
    TunnelState,
    take_snapshot,
)
from scapy_rsvpext.analysis.track.course import Route
from scapy_rsvpext.notation.text import counted

__all__ = ["LinkChange", "NetworkComparison", "TunnelChange", "compare_networks"]

FORMAT = 1
#: The most serious comes first.
_CHANGES = ("down", "gone", "protection", "moved", "resized", "up", "new")


@dataclass(frozen=True, slots=True)
class TunnelChange:
    """``before`` and ``after`` are states, routes, bytes a second, or words for the protection."""

    name: str | None
    session: str
    change: str
    before: str | Route | float | None
    after: str | Route | float | None
    #: For "gone" and "new": the other capture shows none of its links, so it may only miss it.
    out_of_sight: bool = False


@dataclass(frozen=True, slots=True)
class LinkChange:
    """This is one direction of a link. A count is None if that capture does not show the link."""

    from_: str
    to: str
    lsps_before: int | None
    lsps_after: int | None
    bandwidth_before: float | None
    bandwidth_after: float | None

    @property
    def has_changed(self) -> bool:
        return (self.lsps_before, self.bandwidth_before) != (self.lsps_after, self.bandwidth_after)


@dataclass(frozen=True, slots=True)
class NetworkComparison:
    before: str
    after: str
    changes: list[TunnelChange]
    #: The number of tunnels without a change.
    unchanged: int
    links: list[LinkChange]
    #: Whether both captures could be read whole, and what was said of them.
    complete: bool
    notices: list[str]
    #: The name of its router, for each address that is known to have one.
    router_names: Mapping[str, str] = field(repr=False)

    def headline(self) -> str:
        counts = Counter(each.change for each in self.changes)
        if not counts:
            return f"No change in {counted(self.unchanged, 'tunnel')}"
        words = {"protection": "with other protection", "up": "up again"}
        parts = [f"{counts[each]:,} {words.get(each, each)}" for each in _CHANGES if counts[each]]
        lost = "" if counts["down"] or counts["gone"] else "; none lost"
        return f"{', '.join(parts)}, {self.unchanged:,} unchanged{lost}"

    def to_dict(self) -> dict[str, Any]:
        """Give the JSON form."""
        return {"format": FORMAT, **plain(self)}


def compare_networks(
    before: Source, after: Source, *, names: Names | None = None
) -> NetworkComparison:
    """Say which tunnels went, came, are down, moved, were resized or changed their protection.

    Each side is a capture, a folder of captures, a saved report, its contents, or a ``Report``.
    ``names`` has the addresses of each router by its name.
    """
    old, new = take_snapshot(before, "before", names), take_snapshot(after, "after", names)
    routers = _Routers(old, new, names or {})
    seen_before, seen_after = ({*snapshot.links} for snapshot in (old, new))
    shares_a_link = not seen_before.isdisjoint(seen_after)
    changes, unchanged = [], 0
    for was, now in _pairs(old.tunnels, new.tunnels, routers):
        if was and now:
            found = list(_changes(was, now, routers, shares_a_link))
            changes += found
            unchanged += not found
        elif was and was.state != "torn-down":
            unseen = seen_after.isdisjoint(was.links)
            changes.append(TunnelChange(was.name, was.session, "gone", was.state, None, unseen))
        elif now and now.state != "torn-down":
            unseen = seen_before.isdisjoint(now.links)
            changes.append(TunnelChange(now.name, now.session, "new", None, now.state, unseen))
    changes.sort(key=lambda each: (_CHANGES.index(each.change), each.name or "", each.session))
    links = [
        _link(ends, old.links.get(ends), new.links.get(ends)) for ends in old.links | new.links
    ]
    complete, notices = old.complete and new.complete, old.notices + new.notices
    return NetworkComparison(
        old.name, new.name, changes, unchanged, links, complete, notices, routers.names
    )


def _link(ends: tuple[str, str], old: Load | None, new: Load | None) -> LinkChange:
    lsps, bandwidths = zip(old or (None, None), new or (None, None), strict=True)
    return LinkChange(*ends, *lsps, *bandwidths)  # type: ignore[arg-type]


class _Routers:
    """What either capture or the user says of a router's addresses holds for both captures."""

    def __init__(self, old: Snapshot, new: Snapshot, names: Names) -> None:
        groups: dict[str, set[str]] = {}
        listed = [*old.routers, *new.routers, *names.items()]
        for _, addresses in listed:
            group = set(addresses).union(*(groups.get(each, ()) for each in addresses))
            groups.update(dict.fromkeys(group, group))
        self.names: dict[str, str] = {}
        # A name that the user gave comes last, and so wins over a node ID.
        for name, addresses in sorted(listed, key=lambda each: each[0] not in each[1]):
            self.names.update(dict.fromkeys(groups[addresses[0]] if addresses else (), name))

    def of(self, address: str | None) -> str | None:
        return self.names.get(address, address) if address else None

    def route(self, route: Route) -> Route:
        """Keep one address for each router, and no gap inside a router."""
        kept: list[str | None] = []
        for _, (address, *_) in groupby(route, self.of):
            if address and len(kept) > 1 and not kept[-1] and self.of(kept[-2]) == self.of(address):
                kept.pop()
            else:
                kept.append(address)
        return tuple(kept)


def _pairs(
    old: list[TunnelState], new: list[TunnelState], routers: _Routers
) -> Iterator[tuple[TunnelState | None, TunnelState | None]]:
    """Match by name and SESSION, then by name alone, then by SESSION if a name is unknown."""

    def by_name(tunnel: TunnelState) -> Hashable:
        ends = routers.of(tunnel.source), routers.of(tunnel.destination)
        return tunnel.name or (tunnel.session,), ends

    old, new = (_without_forerunners(side, list(map(by_name, side))) for side in (old, new))
    for step in range(3):
        waiting: dict[Hashable, list[TunnelState]] = defaultdict(list)

        def key(tunnel: TunnelState, step: int = step) -> Hashable:
            return ((by_name(tunnel), tunnel.session), by_name(tunnel), tunnel.session)[step]

        for now in reversed(new):
            waiting[key(now)].append(now)
        unmatched = []
        for was in old:
            others = waiting.get(key(was))
            if others and (step < 2 or _may_be_one(was, others[-1], routers)):
                yield was, others.pop()
            else:
                unmatched.append(was)
        old, new = unmatched, [now for others in waiting.values() for now in reversed(others)]
    yield from ((was, None) for was in old)
    yield from ((None, now) for now in new)


def _may_be_one(was: TunnelState, now: TunnelState, routers: _Routers) -> bool:
    sources = {routers.of(was.source), routers.of(now.source)} - {None}
    return not (was.name and now.name) and len(sources) < 2


def _without_forerunners(tunnels: list[TunnelState], keys: list[Hashable]) -> list[TunnelState]:
    """An older report lists each SESSION of a tunnel. Those that another replaced are left out."""
    up = {key for key, tunnel in zip(keys, tunnels, strict=True) if tunnel.state == "up"}
    last = dict(zip(keys, tunnels, strict=True))
    return [
        tunnel
        for key, tunnel in zip(keys, tunnels, strict=True)
        if tunnel.state not in ("torn-down", "timed-out") or (key not in up and last[key] is tunnel)
    ]


def _changes(
    was: TunnelState, now: TunnelState, routers: _Routers, shares_a_link: bool
) -> Iterator[TunnelChange]:
    def change(kind: str, before: Any, after: Any) -> TunnelChange:
        return TunnelChange(now.name or was.name, now.session, kind, before, after)

    if was.state != "up" or now.state != "up":
        if "up" in (was.state, now.state):
            yield change("up" if now.state == "up" else "down", was.state, now.state)
        return
    if was.leaves and now.leaves and was.leaves != now.leaves:
        leaves = (f"up to {', '.join(sorted(each.leaves))}" for each in (was, now))
        yield change("down" if was.leaves - now.leaves else "up", *leaves)
    if _has_moved(was, now, routers, shares_a_link):
        yield change("moved", routers.route(was.route), routers.route(now.route))
    old_rate, new_rate = was.bandwidth, now.bandwidth
    if old_rate is not None and new_rate is not None and abs(old_rate - new_rate) > 1e-6 * old_rate:
        yield change("resized", old_rate, new_rate)
    if was.protection and now.protection and _cover(was.protection) != _cover(now.protection):
        yield change("protection", _protection(was.protection), _protection(now.protection))


def _has_moved(was: TunnelState, now: TunnelState, routers: _Routers, shares_a_link: bool) -> bool:
    """A tunnel has moved if a router on both routes has another neighbour on each.

    Two addresses may be one router's, seen from two places. They are taken for two routers only if
    the captures have a link in common, or if each is on a captured link or is of a known router.
    """
    on_old, on_new = ({routers.of(each) for each in tunnel.addresses} for tunnel in (was, now))
    captured = {end for ends in was.links + now.links for end in ends}
    for way in (1, -1):
        old, new = (
            {routers.of(one): other for one, other in pairwise(routers.route(tunnel.route)[::way])}
            for tunnel in (was, now)
        )
        for router in old.keys() & new.keys() - {None}:
            one, other = old[router], new[router]
            if not (one and other) or routers.of(one) == routers.of(other):
                continue
            left, joined = routers.of(one) not in on_new, routers.of(other) not in on_old
            if one in routers.names and other in routers.names and (left or joined):
                return True
            if left and joined and (shares_a_link or {one, other} <= captured):
                return True
    return False


def _cover(protection: Protection) -> tuple[int | None, bool]:
    """A route that is longer, and as well protected, has not changed its protection."""
    protected, hops, in_use = protection
    return max(hops - protected, 0) if protected else None, in_use


def _protection(protection: Protection) -> str:
    protected, hops, in_use = protection
    words = f"{protected} of {counted(max(hops, protected), 'hop')}" if protected else "none"
    return words + ", backup in use" * in_use
