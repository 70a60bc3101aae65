"""This turns the monitor's facts into events: each change of a tunnel, and each incident."""

import math
from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile
from time import monotonic, thread_time
from typing import Any, NamedTuple

from scapy_rsvpext.analysis.detect.incidents.incident import Incident
from scapy_rsvpext.analysis.live.monitor import LINGER, Monitor
from scapy_rsvpext.analysis.report.export import plain
from scapy_rsvpext.analysis.report.incidents import incident_report
from scapy_rsvpext.analysis.report.model import IncidentReport, TimelineEvent
from scapy_rsvpext.analysis.report.timeline import event_of
from scapy_rsvpext.analysis.track.causes import Uncertain
from scapy_rsvpext.analysis.track.facts import Change, Fact, Kind, TakenBack
from scapy_rsvpext.analysis.track.state import Tunnel
from scapy_rsvpext.codec.wire import parse_object

INCIDENT, OVER, WITHDRAWN = "incident", "incident-over", "incident-withdrawn"
TAKEN_BACK = "taken-back"

#: In seconds: an incident, or its end, must stand so long to be told; and updates are so far apart.
_PROBATION, _UPDATE_EVERY = 1.5, 5.0
#: A tunnel's change waits so many seconds, in which the next frames may take it back.
_HOLD = 1.0
#: Explaining takes at most this share of the time, once so many seconds saved up are spent.
_SHARE, _MOST_SAVED = 0.2, 5.0


class TunnelEvent(NamedTuple):
    time: float
    kind: str
    name: str | None
    session: str
    details: TimelineEvent

    def record(self) -> dict[str, Any]:
        first = {"time": self.time, "kind": self.kind, "name": self.name, "session": self.session}
        return first | {key: v for key, v in plain(self.details).items() if key not in first}


class IncidentEvent(NamedTuple):
    time: float
    kind: str
    incident: IncidentReport
    is_update: bool

    def record(self) -> dict[str, Any]:
        number = {"id": self.incident.id}
        incident = number | plain(self.incident)
        return {"time": self.time, "kind": self.kind, **number, "incident": incident}


Event = TunnelEvent | IncidentEvent


@dataclass(slots=True)
class _Told:
    report: IncidentReport
    #: When it was first told and last, and the time of its latest sign.
    first: float
    time: float
    latest: float
    was_failure: bool
    is_over: bool


class Events:
    def __init__(self, monitor: Monitor, emit: Callable[[Event], None]) -> None:
        self._monitor, self._emit = monitor, emit
        self._log = monitor.detection.incidents
        #: This is given each incident that is told, or told anew, and when it was first told.
        self.on_incident: Callable[[Incident, float], None] = lambda incident, first: None
        #: By kind, how many there have been, and how many last.
        self.totals, self.lasting = Counter[str](), Counter[str]()
        #: By kind, how many changes of tunnels have been told.
        self.changes = Counter(dict.fromkeys(map(str, Kind), 0))
        #: By its identity, each fact that has yet to be told, and when it became known.
        self._held = OrderedDict[int, tuple[float, Change | TakenBack]]()
        self._told: dict[int, _Told] = {}
        #: When each incident that is not yet told was first found, by the capture and by our clock.
        self._found: dict[int, tuple[float, float]] = {}
        self._version, self._due, self._reviewed = 0, math.inf, -math.inf
        self._saved, self._saved_at = _MOST_SAVED, monotonic()
        monitor.on_fact.append(self._fact)
        monitor.on_second.append(self._second)
        monitor.before_sweep.append(self._before_sweep)
        monitor.after_sweep.append(self._after_sweep)

    def finish(self) -> None:
        """Tell all that was waiting, since no more frames will come."""
        self._monitor.tracker.finish()
        self._monitor.tracker.settle()
        self._release(hold=0)
        self._review(self._monitor.now, at_once=True)

    def latest(self) -> list[IncidentReport]:
        """Give the incidents that are remembered, the newest last."""
        return [told.report for told in self._told.values()]

    def _fact(self, fact: Fact) -> None:
        now = self._monitor.tracker.clock.now.time
        if isinstance(fact, TakenBack) and 0 <= now - fact.change.at.time < _HOLD:
            self._leave_untold(fact.change)
        elif isinstance(fact, Change | TakenBack):
            self._held[id(fact)] = now, fact
            self._release()

    def _leave_untold(self, first: Change) -> None:
        """Drop a change of state that is still held, with those of its tunnel that followed it."""
        since = takewhile(lambda held: held[0] >= first.at.time, reversed(self._held.values()))
        for change in [fact for _, fact in since if isinstance(fact, Change)]:
            if change.tunnel == first.tunnel and change.kind.state and change.at >= first.at:
                del self._held[id(change)]

    def _release(self, hold: float = _HOLD) -> None:
        """Tell the changes that have waited so long. The capture's clock may have been set back."""
        now = self._monitor.tracker.clock.now.time
        while self._held and abs(now - next(iter(self._held.values()))[0]) >= hold:
            _, (_, fact) = self._held.popitem(last=False)
            change = fact.change if isinstance(fact, TakenBack) else fact
            details = event_of(change, self._monitor.say)
            kind = details.kind if change is fact else TAKEN_BACK
            self.changes[kind] += 1
            session = parse_object(change.lsp.session).describe()
            self._emit(TunnelEvent(fact.at.time, kind, change.lsp.name, session, details))

    def _second(self, now: float) -> None:
        self._release()
        has_news = self._log.version != self._version or self._found
        if not has_news and now < self._due:
            return
        self._saved = min(self._saved + _SHARE * (monotonic() - self._saved_at), _MOST_SAVED)
        # What is saved up is for news, and not for looking again at a large incident that lasts.
        if self._saved > 0 and (has_news or self._saved >= _MOST_SAVED):
            began = thread_time()
            self._review(now)
            self._saved -= thread_time() - began
        self._saved_at = monotonic()

    def _review(self, now: float, *, at_once: bool = False) -> None:
        self._version, self._due, self._reviewed = self._log.version, math.inf, now
        own = monotonic()
        incidents = {each.number: each for each in self._log.incidents() if not self._is_gap(each)}
        self._found = {n: self._found.get(n, (now, own)) for n in incidents if n not in self._told}
        for number in [number for number in self._told if number not in incidents]:
            # One that the log has forgotten for its age is not withdrawn.
            if (gone := self._told.pop(number)).latest >= self._monitor.forgotten_until:
                self._emit(IncidentEvent(now, WITHDRAWN, gone.report, True))
        for number, incident in incidents.items():
            told = self._told.get(number)
            ready = told.time + _UPDATE_EVERY if told else self._found[number][0] + _PROBATION
            if not told and own >= self._found[number][1] + _PROBATION:
                ready = now  # We are behind the capture, and the alarm must not wait for that.
            elif told and incident.end and not told.is_over:
                # The next frames may take back a reservation that seems to end it.
                ready = max(ready, incident.end + _PROBATION)
            if at_once or now >= ready:
                self._tell(incident, told, now, at_once)
            if now < ready or not self._told[number].is_over:
                # An incident can end by mere refreshes, of which no fact tells.
                self._due = min(self._due, ready if now < ready else now + _UPDATE_EVERY)
        self.lasting = Counter(each.kind for each in self.latest() if each.end is None)

    def _is_gap(self, incident: Incident) -> bool:
        """Say whether it rests only on time-outs whose teardowns we may have lost ourselves."""
        losses = self._monitor.tracker.clock.losses.values()
        starts = {start for each in losses for start, _ in each}
        doubts = [sign.cause(Uncertain) for sign in incident.signs if starts and sign.weight]
        return bool(doubts) and all(each and each.gap.start in starts for each in doubts)

    def _tell(self, incident: Incident, told: _Told | None, now: float, at_once: bool) -> None:
        report = incident_report(incident, self._monitor.say)
        self._found.pop(incident.number, None)
        # What seems to be over as soon as it is found may be the start of something longer.
        is_over = report.end is not None and bool(
            told or at_once or now - report.end > _UPDATE_EVERY
        )
        if told and (report, is_over) == (told.report, told.is_over):
            return
        was_failure = bool(told and told.was_failure)
        if not told or (report.is_failure and not was_failure):
            self.totals[report.kind] += 1
        first, was_failure = told.first if told else now, was_failure or report.is_failure
        self._told[incident.number] = _Told(
            report, first, now, incident.latest, was_failure, is_over
        )
        if not told or report.end is None:
            self._emit(IncidentEvent(now, INCIDENT, report, bool(told)))
        if is_over:
            self._emit(IncidentEvent(now, OVER, report, bool(told and told.is_over)))
        self.on_incident(incident, first)

    def _before_sweep(self) -> None:
        """Nothing is forgotten before it has been told, however far behind the telling is."""
        if self._monitor.now - self._reviewed > LINGER / 2:
            self._review(self._monitor.now, at_once=self._saved <= 0)

    def _after_sweep(self, gone: list[Tunnel]) -> None:
        if any(told.latest < self._monitor.forgotten_until for told in self._told.values()):
            self._due = -math.inf
