"""The problems of a whole capture, counted rather than listed, and the capture's own gaps."""

import math
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from scapy_rsvpext.analysis.advice import advice_for
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD

__all__ = ["Finding"]

#: Of one code, this many findings are kept apart. The rest are counted as one.
MAX_PER_CODE = 100
_MOST_SILENCES = 256


class Moment(NamedTuple):
    frame: int
    time: float


class Parties(NamedTuple):
    src: str | None = None
    dst: str | None = None
    session: str | None = None


@dataclass(frozen=True, slots=True)
class Finding:
    """One problem. ``frame``, ``time`` and ``text`` are those of the first of ``count`` times."""

    code: str
    severity: Severity
    text: str
    frame: int
    time: float
    src: str | None = None
    dst: str | None = None
    session: str | None = None
    count: int = 1
    #: What to check next.
    advice: str = ""


@dataclass(slots=True)
class _Tally:
    first: Finding
    holds: Callable[[], bool] | None
    count: int = 0


class Findings:
    def __init__(self) -> None:
        self._tallies: dict[tuple[object, ...], _Tally] = {}
        self._kept: Counter[str] = Counter()

    def add(
        self,
        code: str,
        text: str | Callable[[], str],
        at: Moment,
        place: Parties,
        *,
        severity: Severity = Severity.WARNING,
        subject: object = None,
        holds: Callable[[], bool] | None = None,
    ) -> None:
        """``holds`` is asked when the capture is over, for what later frames may explain away.

        A ``text`` that is a function is called only if the finding is kept apart.
        """
        key: tuple[object, ...] = (code, place, subject)
        is_beyond = key not in self._tallies and self._kept[code] >= MAX_PER_CODE
        if is_beyond:
            key = (code,)
        if key not in self._tallies:
            words = text if isinstance(text, str) else text()
            if is_beyond:
                words, place = f"more of this kind, the first being: {words}", Parties()
            self._kept[code] += 1
            finding = Finding(code, severity, words, *at, *place, advice=advice_for(code))
            self._tallies[key] = _Tally(finding, holds)
        self._tallies[key].count += 1

    def copy(self) -> "Findings":
        """What is added to the copy leaves these as they are."""
        other = Findings()
        other._tallies = {key: replace(tally) for key, tally in self._tallies.items()}
        other._kept = self._kept.copy()
        return other

    def result(self) -> list[Finding]:
        """Errors first, then in the order of the capture."""
        found = [
            replace(tally.first, count=tally.count)
            for tally in self._tallies.values()
            if tally.holds is None or tally.holds()
        ]
        return sorted(found, key=lambda f: (f.severity is not Severity.ERROR, f.frame))


class Timeline:
    """Where the capture is, and how far an absence in it can be trusted."""

    def __init__(self) -> None:
        self.start: float | None = None
        self.now = Moment(0, 0.0)
        #: The signs that messages were sent which are not in the capture.
        self.missed = 0
        self.shortest_period = DEFAULT_PERIOD
        #: The last silence that state outlived, which must have been a pause in capturing.
        self.pause = (-math.inf, -math.inf)
        self._silences: deque[tuple[float, float]] = deque(maxlen=_MOST_SILENCES)

    def advance(self, frame: int, time: float) -> None:
        if self.start is None:
            self.start = time
        elif time - self.now.time > 2 * self.shortest_period:
            self._silences.append((self.now.time, time))
        self.now = Moment(frame, time)

    def is_whole(self) -> bool:
        return not self.missed

    def age(self, time: float) -> float:
        """How long the capture had been running."""
        return time - (self.start or 0.0)

    def silence(self, start: float, end: float, period: float) -> tuple[float, float] | None:
        """A stretch of two periods with no message at all, that begins between the two times."""
        for began, ended in reversed(self._silences):
            if began < start:
                break
            if began <= end and ended - began > 2 * period:
                return began, ended
        return None
