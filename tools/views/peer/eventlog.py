"""A node's events are printed as lines of words or of JSON."""

import json
import sys
import time
from collections import Counter
from collections.abc import Mapping

from scapy_rsvpext.node import Event, EventKind
from scapy_rsvpext.notation.text import printable

#: Anyone who can send us packets can cause these, so only a burst of each is shown at a time.
_THROTTLED = (EventKind.DROPPED, EventKind.ERROR_SENT, EventKind.ERROR_RECEIVED)
BURST = 20
WINDOW = 10.0


class EventPrinter:
    """This prints each event as it comes."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._window_start = 0.0
        self._in_window: Counter[EventKind] = Counter()

    def write(self, event: Event) -> None:
        self._end_window_if_due(event.time)
        if event.kind in _THROTTLED:
            if not self._in_window:
                self._window_start = event.time
            self._in_window[event.kind] += 1
            if self._in_window[event.kind] > BURST:
                return
        self.line(
            event.time,
            event,
            event=event.kind,
            session=event.session,
            sender=event.sender,
            neighbor=event.neighbor,
            bandwidth=event.bandwidth,
            label=event.label,
            detail=event.detail,
        )

    def tick(self, now: float) -> None:
        """Call it often: it flushes the lines, so that a burst of events takes few writes."""
        self._end_window_if_due(now)
        sys.stdout.flush()

    def _end_window_if_due(self, now: float) -> None:
        if now >= self._window_start + WINDOW:
            self._end_window(now)

    def finish(self, now: float, counters: Mapping[str, int], peak: int = 0) -> None:
        self._end_window(now)
        counters = {"received": 0, "sent": 0} | dict(sorted(counters.items()))
        words = ", ".join(f"{name} {count:,}" for name, count in counters.items())
        words += f"; at most {peak:,} sent in 100 ms" if peak else ""
        self.line(now, f"counters: {words}", event="counters", counters=counters, peak=peak)
        self.tick(now)

    def _end_window(self, now: float) -> None:
        for kind, count in self._in_window.items():
            if (hidden := count - BURST) > 0:
                words = f'suppressed: {hidden:,} more "{kind}" events'
                self.line(now, words, event="suppressed", kind=kind, count=hidden)
        self._in_window.clear()

    def line(self, now: float, words: str | Event, **record: object) -> None:
        if self._as_json:
            line = json.dumps({"time": round(now, 6), **record})
        else:
            clock = time.strftime("%H:%M:%S", time.localtime(now))
            line = f"{clock}.{int(now % 1 * 1000):03} {printable(str(words))}"
        sys.stdout.write(line + "\n")
