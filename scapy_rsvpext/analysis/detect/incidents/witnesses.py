"""This says what else a capture shows of a place: which LSPs crossed it, and went on doing so."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from scapy_rsvpext.analysis.detect.incidents.hearing import IN_FLIGHT, Hearing
from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trails
from scapy_rsvpext.analysis.detect.incidents.signs import TOGETHER, Sign
from scapy_rsvpext.analysis.track.facts import Kind
from scapy_rsvpext.analysis.track.state import RELAYED, TrackedFlow, Tunnel
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.protocol.lifetimes import lifetime
from scapy_rsvpext.protocol.protection import asks_for_protection


class Witnesses:
    def __init__(self, tracker: Tracker, trails: Trails) -> None:
        self.tracker, self.trails, self.now = tracker, trails, tracker.clock.now.time
        self.hearing = Hearing(tracker, trails)
        #: By place, the times at which an LSP was set up through it.
        self._proofs: dict[Spot, list[float]] = {}
        self._settled_at: dict[Spot, list[tuple[Tunnel, TrackedFlow, float]]] = {}

    @cached_property
    def users(self) -> dict[Spot, list[Tunnel]]:
        """By place, the tunnels that cross it now or last did."""
        by_trail: dict[int, list[Tunnel]] = defaultdict(list)
        found: dict[Spot, list[Tunnel]] = defaultdict(list)
        trails = {}
        for tunnel in self.tracker.tunnels.all:
            trail = self.trails.of(tunnel.course)
            trails[id(trail)] = trail
            by_trail[id(trail)].append(tunnel)
        for key, tunnels in by_trail.items():
            for spot in trails[key]:
                found[spot] += tunnels
        return dict(found)

    @cached_property
    def _visitors(self) -> dict[Spot, list[Tunnel]]:
        """By place, the tunnels that have crossed it at any time."""
        found: dict[Spot, list[Tunnel]] = defaultdict(list)
        for tunnel in self.tracker.tunnels.all:
            courses = (tunnel.course, *(change.before for change in tunnel.changes))
            for spot in {spot for course in courses for spot in self.trails.of(course)}:
                found[spot].append(tunnel)
        return found

    def has_crossed(self, sign: Sign) -> bool:
        """Say whether the capture bears out the route on which a tunnel came back.

        A route may have been put together from links whose state has yet to time out.
        """
        if sign.back is None:
            return False
        since, until = (
            min(sign.fact.at.time + IN_FLIGHT, sign.back - TOGETHER),
            sign.back + TOGETHER,
        )
        return not any(self.hearing.was_mute(link, since, until) for link in sign.after[1::2])

    def add_proofs(self, signs: Iterable[Sign]) -> None:
        """Take signs of tunnels that ``has_crossed`` their new routes."""
        trails = self.trails
        for sign in signs:
            if sign.back is None or sign.tunnel is None:
                continue
            # The route of an LSP that has only just come back has yet to be read.
            if sign.tunnel.lead and sign.tunnel.lead.news and self.now - sign.back < TOGETHER:
                continue
            # One that goes down again at once was only a router's try.
            delays = (c.at.time - sign.back for c in sign.tunnel.changes if c.kind.state)
            if any(0 < delay < IN_FLIGHT for delay in delays):
                continue
            for spot in sign.after:
                if trails.shows(sign.after, spot):
                    self._proofs.setdefault(spot, []).append(sign.back)
        for times in self._proofs.values():
            times.sort()

    def proven_at(self, spot: Spot, after: float) -> float:
        """Give when an LSP that had been disturbed was next set up through a place."""
        times = self._proofs.get(spot, ())
        place = bisect_right(times, after + IN_FLIGHT)
        return times[place] if place < len(times) else math.inf

    def has_news_of(self, spot: Spot) -> bool:
        """Say whether anything shows when a place was working."""
        return spot in self.hearing.voices or spot in self._proofs

    def alive_at(self, spot: Spot, after: float) -> float:
        heard = self.hearing.heard_at(spot, after)
        return min(self.hearing.stays_down(spot, heard) or heard, self.proven_at(spot, after))

    def crossing(self, spot: Spot, time: float, upstream: str | None) -> list[Tunnel]:
        """Find the tunnels that were on a place at this time, from ``upstream`` if given."""
        found = []
        for tunnel in self._visitors.get(spot, ()):
            earlier = [c.kind for c in tunnel.changes if c.kind.state and c.at.time <= time]
            was_up = earlier[-1] is Kind.UP if earlier else self._was_there(tunnel, time)
            later = (c.before for c in tunnel.changes if c.at.time > time and c.before)
            trail = self.trails.of(next(later, tunnel.course)) if was_up else ()
            is_there = spot in trail and self.trails.shows(trail, spot)
            if is_there and upstream in (None, trail[trail.index(spot) - 1].one):
                found.append(tunnel)
        return found

    def _was_there(self, tunnel: Tunnel, time: float) -> bool:
        """One that is first seen later may have been there since before the capture."""
        if tunnel.first_up is None or tunnel.first_up.time <= time:
            return tunnel.first_up is not None
        for first in tunnel.sessions[0].flows.values():
            return not any(hop.fresh for hop in first.hops)
        return False

    def stayers(self, spot: Spot, start: float, end: float) -> tuple[list[Tunnel], list[Tunnel]]:
        """Find the tunnels that crossed a place all through this time, with nothing told of them.

        The first are those whose refreshes prove that it worked. Routers go on refreshing for a
        lifetime by themselves, so the rest may only have yet to notice.
        """
        sure: list[Tunnel] = []
        unsure: list[Tunnel] = []
        for tunnel, lead, since in self._settled(spot):
            if since <= start - TOGETHER and (tunnel.changes or self._was_there(tunnel, start)):
                is_sure = self._has_worked(lead, start, end) and not self._may_go_round(
                    tunnel, spot
                )
                (sure if is_sure else unsure).append(tunnel)
        return sure, unsure

    def _may_go_round(self, tunnel: Tunnel, spot: Spot) -> bool:
        """A repair is told upstream only, so one before the first captured link goes unseen."""
        course, lead = tunnel.course, tunnel.lead
        if not (course and lead):
            return False
        trail, first = self.trails.of(course), self.trails.router(course.legs[0].upstream)
        is_before = first in trail[trail.index(spot) + 1 :]
        return is_before and asks_for_protection(lead.path_objects())

    def _settled(self, spot: Spot) -> list[tuple[Tunnel, TrackedFlow, float]]:
        """Give the tunnels that are up on a place, each with its LSP and its last disturbance."""
        if spot not in self._settled_at:
            self._settled_at[spot] = [
                (tunnel, tunnel.lead, _last_disturbed(tunnel))
                for tunnel in self.users.get(spot, ())
                if tunnel.lead and tunnel.lead.is_up
                if self.trails.shows(self.trails.of(tunnel.course), spot)
            ]
        return self._settled_at[spot]

    def may_be_one_way(self, link: Spot, stayers: Iterable[Tunnel]) -> bool:
        """Say whether the tunnels that went on using a link show only that it works one way.

        Their Resvs are known to have crossed it only if a link before it was captured.
        """
        trails, senders = self.trails, set()
        for course in filter(None, (tunnel.course for tunnel in stayers)):
            trail, first = trails.of(course), trails.router(course.legs[0].upstream)
            place = trail.index(link)
            if link.other is None or first in trail[: place - 1]:
                return False
            senders.add(trail[place - 1])
        return len(senders) < 2

    def _has_worked(self, flow: TrackedFlow, start: float, end: float) -> bool:
        hops = [hop for hop in flow.hops if not hop.is_left]
        if any(hop.fresh and hop.since.time > start + TOGETHER for hop in hops):
            return False  # This is a later LSP of the tunnel, which shows nothing of that time.
        misses = filter(None, (hop.last_unanswered(self.now) for hop in hops))
        if any(start - TOGETHER < each.time for each in misses):
            return False
        kept_until = self.tracker.lifetimes.kept_until
        for hop in hops:
            for state in hop.states():
                wait = TOGETHER / 2 if hop.answers >= RELAYED else lifetime(state.period) + TOGETHER
                if min(kept_until(state), end) < start + wait:
                    return False
        return True


def _last_disturbed(tunnel: Tunnel) -> float:
    times = (
        c.at.time for c in tunnel.changes if c.kind.state or c.kind in (Kind.MOVED, Kind.REPAIR)
    )
    return max(times, default=-math.inf)
