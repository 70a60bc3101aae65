"""``watch`` prints its events as lines, or shows the latest above the live table."""

import json
import sys
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack

from scapy_rsvpext.analysis.live.events import Event, Events
from scapy_rsvpext.analysis.live.feeds import Feed
from scapy_rsvpext.analysis.watching import Watch
from scapy_rsvpext.tools.streams import lines_dropped
from scapy_rsvpext.tools.terminal import complain
from scapy_rsvpext.tools.views.analysis.events import event_line, incident_line
from scapy_rsvpext.tools.views.analysis.livetable import LiveTable
from scapy_rsvpext.tools.views.document.ink import Ink

#: Above the live table stand so many of the latest incidents, and of the latest notices.
_SHOWN = 3


class Screen:
    """Without a ``style``, a live source gets the table where the terminal can draw it."""

    def __init__(self, style: str | None) -> None:
        self._style, self._has_table = style, False
        self._line: Callable[[Event], str] = event_line
        if style == "jsonl":
            self._line = lambda event: json.dumps(event.record())
        self._notices = deque[str](maxlen=_SHOWN)
        self._has_dropped = False

    def _flush(self, now: float) -> None:
        sys.stdout.flush()
        if lines_dropped() and not self._has_dropped:
            self._has_dropped = True
            self.say("standard output is not read in time, so its oldest lines are being dropped")

    def show(self, event: Event) -> None:
        if not self._has_table:
            sys.stdout.write(f"{self._line(event)}\n")

    def say(self, notice: str) -> None:
        (self._notices.append if self._has_table else complain)(notice)

    def follow(self, stack: ExitStack, feed: Feed, events: Events) -> None:
        def write(text: str) -> None:
            print(text, end="", flush=True)

        def news() -> list[str]:
            latest = events.latest()[-_SHOWN:]
            lines = [f"{'Over' if i.end else 'Incident'}: {incident_line(i)}" for i in latest]
            return [*lines, *self._notices]

        def close() -> None:
            table.close()
            self._has_table = False

        feed.monitor.on_second.append(self._flush)
        ink = Ink.for_stdout()
        if self._style is None and LiveTable.fits(ink):
            table = LiveTable(Watch.of(feed.monitor), ink, write, f"RSVP on {feed.name}")
            self._has_table, table.news, feed.on_time = True, news, table.draw
            stack.callback(close)
