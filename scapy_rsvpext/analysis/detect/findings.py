"""This runs the detectors, and counts what they find."""

import pkgutil
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from typing import Any

from scapy_rsvpext.analysis.detect import problems
from scapy_rsvpext.analysis.detect.detector import Detector
from scapy_rsvpext.analysis.detect.incidents.log import IncidentLog
from scapy_rsvpext.analysis.track.facts import (
    AdjacencyLost,
    Change,
    Emit,
    Fact,
    HellosChanged,
    TakenBack,
)
from scapy_rsvpext.analysis.track.status.sessions import SessionStatus
from scapy_rsvpext.analysis.track.tracker import Tracker

#: Of one code, this many problems are kept apart. The rest are counted as one.
MAX_PER_CODE = 100
_OF_INCIDENTS = (Change, TakenBack, HellosChanged, AdjacencyLost)


@cache
def detector_kinds() -> list[type[Detector[Any]]]:
    """Give the detector of each file in ``problems``, in the order of the files' names."""
    for module in pkgutil.iter_modules(problems.__path__, f"{problems.__name__}."):
        import_module(module.name)
    return sorted(Detector.__subclasses__(), key=lambda kind: kind.__module__)


@dataclass(slots=True)
class Tally:
    """A problem was found ``count`` times, of which ``fact`` is the first."""

    detector: Detector[Any]
    fact: Fact
    code: str
    #: Whether it stands for all those beyond ``MAX_PER_CODE``.
    is_rest: bool
    count: int = 0


class Tallies:
    def __init__(self, earlier: "Tallies | None" = None) -> None:
        """What is added to these leaves the ``earlier`` ones as they are."""
        found = earlier._tallies if earlier else {}
        self._tallies: dict[Hashable, Tally] = {key: replace(each) for key, each in found.items()}
        self._kept = Counter(tally.code for tally in found.values())

    def add(self, detector: Detector[Any], facts: Iterable[Fact]) -> None:
        for fact in facts:
            code = detector.label(fact)[0]
            key: Hashable = code, fact.place, detector.subject(fact)
            is_rest = key not in self._tallies and self._kept[code] >= MAX_PER_CODE
            if is_rest:
                key = code
            if key not in self._tallies:
                self._kept[code] += 1
                self._tallies[key] = Tally(detector, fact, code, is_rest)
            self._tallies[key].count += 1

    def expire(self, time: float) -> None:
        self._tallies = {k: each for k, each in self._tallies.items() if each.fact.at.time >= time}
        self._kept = Counter(tally.code for tally in self._tallies.values())

    def unexplained(self) -> list[Tally]:
        """Give those that nothing has explained away."""
        found = [each for each in self._tallies.values() if each.detector.holds(each.fact)]
        known = {(each.code, frozenset(each.fact.place[:2])) for each in found}
        return [
            each
            for each in found
            if not any(
                (code, frozenset(each.fact.place[:2])) in known
                for code in each.detector.explained_by
            )
        ]


class Detection:
    """It owns a tracker, and hands each of its facts to the detectors that listen to that kind."""

    def __init__(self, names: Mapping[str, Sequence[str]] | None = None) -> None:
        self.tracker, self._tallies = Tracker(self._see, names), Tallies()
        self._detectors = [kind(self.tracker) for kind in detector_kinds()]
        self.incidents = IncidentLog(self.tracker)
        #: Told of each fact too, once the detectors have had it.
        self.on_fact: Emit | None = None
        self._listeners: dict[type[Fact], list[Detector[Any]]] = {}
        for detector in self._detectors:
            for kind in detector.listens_to:
                self._listeners.setdefault(kind, []).append(detector)

    def _see(self, fact: Fact) -> None:
        for detector in self._listeners.get(type(fact), ()):
            self._tallies.add(detector, detector.see(fact))
        if isinstance(fact, _OF_INCIDENTS):
            self.incidents.see(fact)
        if self.on_fact:
            self.on_fact(fact)

    def expire(self, before: float) -> None:
        self._tallies.expire(before)
        for detector in self._detectors:
            detector.expire(before)

    def findings(self, statuses: Iterable[SessionStatus]) -> list[Tally]:
        """Give the problems so far, with those that these sessions show."""
        tallies = Tallies(self._tallies)
        inspectors = [
            k(self.tracker) for k in detector_kinds() if k.inspect is not Detector.inspect
        ]
        for status in statuses:
            for detector in inspectors:
                if facts := detector.inspect(status):
                    tallies.add(detector, facts)
        for detector in self._detectors:
            tallies.add(detector, detector.survey())
        return tallies.unexplained()
