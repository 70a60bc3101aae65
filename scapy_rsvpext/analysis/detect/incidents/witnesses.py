"""This says what else a capture shows of a place: who was heard, and who went on using it."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trail, Trails
from scapy_rsvpext.analysis.detect.incidents.signs import DETOUR_TIME, TOGETHER, Sign
from scapy_rsvpext.analysis.track.activity import Activity, Silence
from scapy_rsvpext.analysis.track.course import Course
from scapy_rsvpext.analysis.track.facts import Kind
from scapy_rsvpext.analysis.track.peering.adjacencies import Adjacency
from scapy_rsvpext.analysis.track.peering.hellos import hello_interval
from scapy_rsvpext.analysis.track.state import RELAYED, Hop, TrackedFlow, Tunnel
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.protocol.lifetimes import DEAD_INTERVALS, LONGEST_PERIOD, lifetime

#: Packets that were under way when something failed have arrived after so many seconds.
IN_FLIGHT = 0.5


class Voice(NamedTuple):
    """This is what one address sends on a captured link: RSVP, or one of the other protocols."""

    activity: Activity
    src: str
    dst: str
    #: None for RSVP.
    protocol: str | None
    #: A silence longer than this means something even if no state was kept up. It may be infinite.
    patience: float


class Quiet(NamedTuple):
    """A router sent nothing on a link, from the frame that ``voice`` last had."""

    voice: Voice
    silence: Silence


class Witnesses:
    def __init__(self, tracker: Tracker, trails: Trails) -> None:
        self.tracker, self.trails, self.now = tracker, trails, tracker.clock.now.time
        #: By place, the times at which an LSP was set up through it.
        self._proofs: dict[Spot, list[float]] = {}

    @cached_property
    def voices(self) -> dict[Spot, list[Voice]]:
        """By link and by router, what was sent there."""
        tracker, found = self.tracker, defaultdict(list)
        voices = [
            Voice(each, each.src, each.dst, None, self._hello_patience(each.src, each.dst))
            for each in tracker.neighbors.directions.values()
            if each.dst and each.last
        ]
        voices += [Voice(a, a.src, a.dst, a.protocol, a.hold) for a in tracker.adjacencies.all()]
        for voice in voices:
            found[self.trails.link(voice.src, voice.dst)].append(voice)
            found[self.trails.router(voice.src)].append(voice)
        return dict(found)

    def _hello_patience(self, src: str, dst: str) -> float:
        ours, theirs = self.tracker.hellos.stream(src, dst), self.tracker.hellos.stream(dst, src)
        # Hellos that nobody answers come ever more rarely.
        return DEAD_INTERVALS * hello_interval(ours, theirs) if ours and theirs else math.inf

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

    def add_proofs(self, signs: Iterable[Sign]) -> None:
        for sign in signs:
            # A route may have been put together from links whose state has yet to time out.
            if sign.back is None or any(self._was_mute(s, sign) for s in sign.after[1::2]):
                continue
            changes = sign.tunnel.changes if sign.tunnel else ()
            if any(c.kind.state and 0 < c.at.time - sign.back < IN_FLIGHT for c in changes):
                continue
            for spot in sign.after:
                if self.trails.shows(sign.after, spot) or self.trails.is_stretch(spot):
                    self._proofs.setdefault(spot, []).append(sign.back)
        for times in self._proofs.values():
            times.sort()

    def _was_mute(self, link: Spot, sign: Sign) -> bool:
        """Say whether a captured link had no frame while an LSP was set up again through it."""
        since = min(sign.fact.at.time + IN_FLIGHT, (sign.back or 0.0) - TOGETHER)
        voices = self.voices.get(link, ())
        silences = (voice.activity.silence_at(since) for voice in voices)
        until = (sign.back or 0.0) + TOGETHER
        return bool(voices) and all(s and not (s.end and s.end.time < until) for s in silences)

    def aliases(self, router: Spot) -> Trail:
        """Give the routers that an address may belong to, as nothing is known to lie between."""
        return tuple(self._next_to_stretch.get(router, ()))

    @cached_property
    def _next_to_stretch(self) -> dict[Spot, list[Spot]]:
        found = defaultdict(list)
        for spot in filter(self.trails.is_stretch, self._visitors):
            for one, other in permutations(map(Spot, spot.ends), 2):
                found[one].append(other)
        return found

    def proven_at(self, spot: Spot, after: float) -> float:
        """Give when an LSP that had been disturbed was next set up through a place."""
        times = self._proofs.get(spot, ())
        place = bisect_right(times, after + IN_FLIGHT)
        return times[place] if place < len(times) else math.inf

    def heard_at(self, spot: Spot, after: float) -> float:
        """Give when a router, or both ends of a link, had next been heard there."""
        times = dict.fromkeys(spot.ends, math.inf)
        for voice in self.voices.get(spot, ()):
            time = max(after + IN_FLIGHT, voice.activity.began)
            if silence := voice.activity.silence_at(after + IN_FLIGHT):
                time = silence.end.time if silence.end else math.inf
            end = self.trails.router(voice.src).one
            times[end] = min(times[end], time)
        return max(times.values())

    def alive_at(self, spot: Spot, after: float) -> float:
        return min(self.heard_at(spot, after), self.proven_at(spot, after))

    def regained_at(self, link: Spot, after: float) -> float:
        """Give when BFD or an IGP next showed that a link's two ends hear each other."""
        voices = (voice.activity for voice in self.voices.get(link, ()))
        times = (time for each in voices if isinstance(each, Adjacency) for time in each.regained)
        return min((time for time in times if time > after), default=math.inf)

    def was_watched(self, silence: Silence, length: float) -> bool:
        """Say whether the tap had other frames in a silence, so that it was no gap in capturing."""
        start = silence.start
        return not self.tracker.clock.gap(start, start.time, start.time + length, length / 2)

    def crossing(self, spot: Spot, time: float, upstream: str | None) -> list[Tunnel]:
        """Find the tunnels that were on a place at this time, from ``upstream`` if given."""
        found = []
        for tunnel in self._visitors.get(spot, ()):
            earlier = [c.kind for c in tunnel.changes if c.kind.state and c.at.time <= time]
            was_up = earlier[-1] is Kind.UP if earlier else self._was_there(tunnel, time)
            later = (c.before for c in tunnel.changes if c.at.time > time and c.before)
            trail = self.trails.of(next(later, tunnel.course)) if was_up else ()
            if spot in trail and upstream in (None, trail[trail.index(spot) - 1].one):
                found += [tunnel] * self.trails.shows(trail, spot)
        return found

    def _was_there(self, tunnel: Tunnel, time: float) -> bool:
        """One that is first seen later may have been there since before the capture."""
        first = next(tunnel.flows(), None)
        if tunnel.first_up is None or first is None:
            return False
        return tunnel.first_up.time <= time or not any(hop.fresh for hop in first.hops)

    def senders(self, spot: Spot, time: float, period: float) -> dict[str, list[Voice]]:
        """Give the voices of each address at a place that was in use about this time."""
        found = defaultdict(list)
        for voice in self.voices.get(spot, ()):
            silence = voice.activity.silence_at(time + IN_FLIGHT)
            is_idle = silence and time - silence.start.time >= 3 * lifetime(period)
            if voice.activity.began <= time + LONGEST_PERIOD * period and not is_idle:
                found[voice.src].append(voice)
        return found

    def quiet(self, spot: Spot, time: float, period: float, has_hellos: bool) -> list[Quiet]:
        """Find the senders at a place that were silent at this time for longer than is usual."""
        found = []
        for voices in self.senders(spot, time, period).values():
            silences = [voice.activity.silence_at(time + IN_FLIGHT) for voice in voices]
            quiets = [Quiet(voice, s) for voice, s in zip(voices, silences, strict=True) if s]
            if len(quiets) == len(voices):
                last = max(quiets, key=lambda each: each.silence.start.time)
                end = min(
                    each.silence.end.time if each.silence.end else self.now for each in quiets
                )
                # RSVP's Hellos may stop when the last LSP leaves.
                own = (v.patience if v.protocol or has_hellos else math.inf for v in voices)
                patience = min(LONGEST_PERIOD * period, *own)
                if end - last.silence.start.time > patience:
                    found.append(last)
        return found

    def stayers(self, spot: Spot, start: float, end: float) -> tuple[list[Tunnel], list[Tunnel]]:
        """Find the tunnels that crossed a place all through this time, with nothing told of them.

        The first are those whose refreshes prove that it worked. Routers go on refreshing for a
        lifetime by themselves, so the rest may only have yet to notice.
        """
        sure: list[Tunnel] = []
        unsure: list[Tunnel] = []
        for tunnel in self.users.get(spot, ()):
            lead, changes = tunnel.lead, tunnel.changes
            disturbed = (c for c in changes if c.kind.state or c.kind in (Kind.MOVED, Kind.REPAIR))
            if (
                lead is None
                or not lead.is_up
                or any(c.at.time > start - TOGETHER for c in disturbed)
            ):
                continue
            trail = self.trails.of(tunnel.course)
            if not (self.trails.shows(trail, spot) or self.trails.is_stretch(spot)):
                continue
            if self._was_there(tunnel, start) or changes:
                (sure if self._has_worked(lead, start, end) else unsure).append(tunnel)
        return sure, unsure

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

    def ways_into(self, stretch: Spot) -> Trail:
        """Give the links at the ends of a stretch that were not captured, and their far routers."""
        links = (link for end in stretch.ends for link in self._unseen_links.get(end, ()))
        return tuple(spot for link in links for spot in (link, *map(Spot, link.ends)))

    @cached_property
    def _unseen_links(self) -> dict[str, list[Spot]]:
        found = defaultdict(list)
        for spot in self.users:
            if spot.other and spot not in self.voices and not self.trails.is_stretch(spot):
                for end in spot.ends:
                    found[end].append(spot)
        return found

    def _has_worked(self, flow: TrackedFlow, start: float, end: float) -> bool:
        hops = [hop for hop in flow.hops if not hop.is_left]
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

    def _flow_of(self, course: Course) -> TrackedFlow | None:
        session = self.tracker.locator.sessions.get(course.session)
        return session.flows.get(course.legs[0].sender) if session else None

    def _hops_at(
        self, flow: TrackedFlow, link: Spot, router: Spot
    ) -> tuple[Hop | None, Hop | None]:
        """Find the flow's hop over this link into this router, and the one that leaves it."""
        trails, into, out = self.trails, None, None
        for hop in flow.hops:
            if trails.router(hop.upstream) == router:
                out = hop
            elif hop.downstream and trails.link(hop.upstream, hop.downstream) == link:
                into = hop
        return into, out

    def was_cut_off(self, courses: Iterable[Course], quiet: Quiet) -> bool:
        """Say whether a silent router has failed to do what the LSPs that left it called for.

        That is to answer a Path, to pass a PathTear on, or to send one as its neighbour did.
        """
        voice, (start, end) = quiet
        until, has_torn, has_not_torn = end.time if end else self.now, False, False
        for course in courses:
            flow = self._flow_of(course)
            paths = {(h.upstream, h.downstream): h.path for h in (flow.hops if flow else ())}
            for leg, onward in zip(course.legs, (*course.legs[1:], None), strict=True):
                path = paths.get(leg[:2])
                if path is None or path.hop.since.time > start.time:
                    continue
                slack = LONGEST_PERIOD * path.period
                if leg[:2] == (voice.src, voice.dst):
                    has_not_torn |= not path.ended and start.time < until - slack
                elif leg[:2] == (voice.dst, voice.src) and path.ended:
                    torn = path.ended.at.time
                    has_torn |= start.time < torn < until
                    beyond = paths.get(onward[:2]) if onward else None
                    if has_torn and beyond and beyond.hop.is_left:
                        if max(beyond.last.time, beyond.sent) > torn + 1:
                            return True
                elif (
                    leg[:2] == (voice.dst, voice.src)
                    and start.time < path.last.time < until - slack
                ):
                    return True
        return has_torn and has_not_torn

    def overdue(self, sign: Sign, quiet: Quiet) -> int:
        """Count the refreshes that a silent router had missed by the time that an LSP left it."""
        voice, (start, end) = quiet
        flow = self._flow_of(sign.course) if sign.course else None
        # Its time-out does not say when it left, but a teardown or its new route does.
        leavings = (c.at.time for c in sign.changes if c.kind in (Kind.MOVED, Kind.TORN_DOWN))
        left = min(leavings, default=start.time)
        for state in flow.states() if flow else ():
            waited = min(left, end.time if end else left) - start.time
            is_its_own = (state.sender, state.receiver) == (voice.src, voice.dst)
            if is_its_own and state.first <= start and 0 < waited:
                is_sure = waited < max(lifetime(state.period), DETOUR_TIME) or self.was_watched(
                    quiet.silence, waited
                )
                return int(waited / (LONGEST_PERIOD * state.period)) if is_sure else 0
        return 0

    def has_passed(self, flow: TrackedFlow, link: Spot, quiet: Quiet) -> bool | None:
        """Say whether the flow's Paths got through to a silent router; None if that is not seen."""
        into, out = self._hops_at(flow, link, self.trails.router(quiet.voice.src))
        if not (into and into.path and out and out.path) or into.is_left:
            return None
        (start, end), period = quiet.silence, out.path.period
        ended = end.time if end else self.now
        if into.since.time > start.time or into.path.last.time < ended - LONGEST_PERIOD * period:
            return None
        if out.since.time > start.time or out.path.last.time < ended - LONGEST_PERIOD * period:
            return False
        is_long = ended - start.time > lifetime(period) + LONGEST_PERIOD * period
        return True if is_long else None
