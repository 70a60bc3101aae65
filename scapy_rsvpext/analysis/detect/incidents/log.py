"""The log explains the recent signs whenever it is asked, and closes incidents as they grow old.

Closing goes by the capture's clock alone, so the incidents do not depend on how often it is asked.
"""

import math
from collections.abc import Hashable

from scapy_rsvpext.analysis.detect.incidents.drains import drains, reroutes_joined
from scapy_rsvpext.analysis.detect.incidents.failures import failures
from scapy_rsvpext.analysis.detect.incidents.flaps import FLAP, flaps_joined
from scapy_rsvpext.analysis.detect.incidents.gathering import AT_ONCE, gather
from scapy_rsvpext.analysis.detect.incidents.incident import (
    Incident,
    IncidentKind,
    all_back,
)
from scapy_rsvpext.analysis.detect.incidents.places import Trails
from scapy_rsvpext.analysis.detect.incidents.preemptions import preemptions
from scapy_rsvpext.analysis.detect.incidents.refusals import refusals
from scapy_rsvpext.analysis.detect.incidents.restarts import restarts
from scapy_rsvpext.analysis.detect.incidents.tunnels import signs_of
from scapy_rsvpext.analysis.detect.incidents.witnesses import Witnesses
from scapy_rsvpext.analysis.track.causes import Teardown, Unwatched
from scapy_rsvpext.analysis.track.facts import AdjacencyLost, Change, Fact, HellosChanged, Kind
from scapy_rsvpext.analysis.track.state import Tunnel
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.protocol.identity import source_of
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD, lifetime

#: Each takes the signs that it explains, and leaves the rest to the next.
KINDS = (preemptions, failures, restarts, refusals, drains)
_TELLING = {
    Kind.MOVED,
    Kind.REPAIR,
    Kind.SOFT_PREEMPTION,
    Kind.SWITCHOVER,
    Kind.FAILED,
    Kind.TORN_DOWN,
    Kind.PENDING,
}


class IncidentLog:
    def __init__(self, tracker: Tracker) -> None:
        self.tracker, self.trails = tracker, Trails(tracker.routers)
        #: The tunnels that have had a telling change, and the facts about neighbours.
        self._tunnels: dict[Tunnel, None] = {}
        self._neighbors: dict[Hashable, AdjacencyLost | HellosChanged] = {}
        self._closed: list[Incident] = []
        #: Signs from before this time have been dealt with, and so have those with these keys.
        self._done_until = -math.inf
        self._done: dict[Hashable, float] = {}
        self._oldest, self._period = math.inf, 0.0
        self._numbers: dict[Hashable, int] = {}
        self._counted = 0
        #: When something last happened that is more than a teardown passing by.
        self._last_grave = -math.inf
        #: When such a teardown last passed, and the head end of its LSP.
        self._last_teardown: tuple[float, str | None] = -math.inf, None
        #: This grows with each fact that may change the incidents.
        self.version = 0

    def see(self, fact: Fact) -> None:
        tracker, now = self.tracker, self.tracker.clock.now.time
        if isinstance(fact, Change):
            tunnel = tracker.locator.sessions[fact.lsp.session].tunnel
            if not tunnel.changes or not (_is_telling(fact) or tunnel in self._tunnels):
                self.version += fact.kind is Kind.UP and bool(tunnel.changes)
                return
            self._tunnels[tunnel] = None
            if tunnel.lead and tunnel.lead.hops and (path := tunnel.lead.hops[0].path):
                self._period = max(self._period, path.period)
        elif isinstance(fact, HellosChanged):
            if not (fact.was_asked or fact.outage.is_anew):
                return
            self._neighbors[fact.place, fact.outage.heard] = fact
        elif isinstance(fact, AdjacencyLost):
            self._neighbors[fact] = fact
        if not self._is_passing(fact, now):
            self._last_grave = now
        self.version += 1
        tracker.neighbors.mark = now
        self._oldest = min(self._oldest, now)
        self.close_old()

    def _is_passing(self, fact: Fact, now: float) -> bool:
        """A PathTear on an LSP's first captured link explains nothing, unless more has happened."""
        if not isinstance(fact, Change):
            return False
        if not (isinstance(fact.cause, Teardown) and fact.cause.title == "PathTear"):
            return False
        if fact.before and fact.before.legs[0].upstream != fact.cause.sender:
            return False
        time, other = self._last_teardown
        head = source_of(fact.lsp.sender) if fact.lsp.sender else None
        self._last_teardown = now, head
        return fact.kind is Kind.TORN_DOWN and (head == other or now - time > AT_ONCE)

    @property
    def _horizon(self) -> float:
        """After so long, all that a failure has hit has shown it."""
        return 2 * lifetime(self._period or DEFAULT_PERIOD) + FLAP

    @property
    def open_since(self) -> float:
        """Tunnels that ended after this time may still be needed to explain an incident."""
        return self._done_until if self._tunnels or self._neighbors else math.inf

    def close_old(self) -> None:
        now = self.tracker.clock.now.time
        if now - self._oldest < 2 * self._horizon:
            return
        before = now - self._horizon
        incidents, _ = self._explain()
        recent = [each for each in incidents if each.latest >= before]
        # What never comes to rest is closed all the same, to bound the work.
        recent = [each for each in recent if each.start > before - 4 * self._horizon]
        lasting = set(recent)
        for incident in incidents:
            if incident not in lasting:
                self._closed.append(incident)
                self._done |= {sign.key: sign.fact.at.time for sign in incident.signs}
        self._closed = flaps_joined(self._closed)
        until = self._done_until = min([before, *(s.fact.at.time for i in recent for s in i.signs)])
        self._done = {key: time for key, time in self._done.items() if time >= until}
        self._tunnels = {
            t: None for t in self._tunnels if t.changes and t.changes[-1].at.time >= until
        }
        self._neighbors = {key: f for key, f in self._neighbors.items() if f.at.time >= until}
        self._numbers = {s.key: i.number for i in recent for s in i.signs}
        self._oldest = before if self._tunnels or self._neighbors else math.inf

    def expire(self, before: float) -> None:
        """Drop the incidents that had ended by then, or whose tunnels are all forgotten."""
        known = self.tracker.tunnels.all
        self.close_old()
        self._update_closed(Witnesses(self.tracker, self.trails))
        self._tunnels = {tunnel: None for tunnel in self._tunnels if tunnel in known}
        self._closed = [
            each
            for each in self._closed
            if max(each.latest, each.end or 0.0) >= before
            or (each.end is None and any(sign.tunnel in known for sign in each.signs))
        ]
        self.trails.renew(0)

    def incidents(self) -> list[Incident]:
        """Give all that are known, in order of time."""
        if not (self._tunnels or self._neighbors or self._closed):
            return []
        recent, witnesses = self._explain()
        self._update_closed(witnesses)
        return [each for each in flaps_joined([*self._closed, *recent]) if each.concerns_rsvp]

    def _update_closed(self, witnesses: Witnesses) -> None:
        """An incident whose place is settled may still come to its end."""
        for incident in self._closed:
            lasting = {
                s.key: s
                for s in incident.signs
                if s.tunnel and (s.back is None or not incident.end)
            }
            tunnels = dict.fromkeys(sign.tunnel for sign in lasting.values() if sign.tunnel)
            signs = [sign for tunnel in tunnels for sign in signs_of(tunnel, self.trails)]
            renewed = {sign.key: sign for sign in signs if sign.key in lasting}
            incident.signs = [renewed.get(sign.key, sign) for sign in incident.signs]
            if incident.end is None:
                witnesses.add_proofs(filter(witnesses.has_crossed, signs))
                incident.end = _end_of(incident, witnesses, self.trails)

    def _explain(self) -> tuple[list[Incident], Witnesses]:
        tracker, trails = self.tracker, self.trails
        trails.renew(3 * len(tracker.tunnels.all) + 1000)
        witnesses = Witnesses(tracker, trails)
        if self._last_grave == -math.inf or self._last_grave < self._done_until:
            return [], witnesses
        signs = gather(self._tunnels, self._neighbors.values(), witnesses)
        signs = [s for s in signs if s.fact.at.time >= self._done_until and s.key not in self._done]
        found: list[Incident] = []
        for kind in KINDS:
            new = list(kind(signs, witnesses))
            taken = {sign for incident in new for sign in incident.signs}
            signs, found = [sign for sign in signs if sign not in taken], found + new
        found = reroutes_joined(found)
        for incident in found:
            uncaptured = (spot for spot in incident.places if spot not in witnesses.hearing.voices)
            incident.stretches = set(filter(trails.is_stretch, uncaptured))
        self._number(found)
        return found, witnesses

    def _number(self, incidents: list[Incident]) -> None:
        """An incident keeps its number while later signs change its place or its kind."""
        used = {each.number for each in self._closed}
        for incident in sorted(incidents, key=lambda each: -len(each.signs)):
            known = {self._numbers.get(sign.key) for sign in incident.signs} - used - {None}
            if not known:
                self._counted += 1
            incident.number = min(filter(None, known), default=self._counted)
            used.add(incident.number)
            self._numbers |= dict.fromkeys((sign.key for sign in incident.signs), incident.number)


def _is_telling(change: Change) -> bool:
    """A time-out tells nothing if the LSP was not up, or if its teardown could not be seen."""
    if change.kind is Kind.TIMED_OUT:
        return change.before is not None and not isinstance(change.cause, Unwatched)
    return change.kind in _TELLING


def _end_of(incident: Incident, witnesses: Witnesses, trails: Trails) -> float | None:
    if incident.kind in (IncidentKind.PREEMPTION, IncidentKind.REFUSAL):
        return all_back(incident.signs)
    spot, after = incident.places[0], max(sign.lasted for sign in incident.signs if sign.weight)
    spot = trails.link(spot.one, spot.other) if spot.other else trails.router(spot.one)
    end = (witnesses.alive_at if incident.quiet else witnesses.proven_at)(spot, after)
    return None if end == math.inf else end
