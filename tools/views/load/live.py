"""A panel that redraws itself shows how a node's LSPs stand. A pipe gets a line now and then."""

import math
from collections.abc import Callable
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from scapy_rsvpext.load.figures import ErrorCount, LoadStatus, MessageCounts
from scapy_rsvpext.notation.units import format_size, rounded_time
from scapy_rsvpext.tools.views.document.text import styled
from scapy_rsvpext.tools.views.load.facts import counts, percentile_words, rate_words

#: Seconds between two drawings of the panel, and between two lines.
REDRAW, LINE_INTERVAL = 0.25, 5.0
_ERRORS_SHOWN = 5
_LABEL = 13


class LiveView:
    """A context manager. A terminal shows the panel, and elsewhere ``write`` is called.

    ``write`` gets a status when the phase changes, and otherwise every few seconds.
    """

    def __init__(
        self, screen: Console | None, title: str, write: Callable[[LoadStatus], None]
    ) -> None:
        self._title, self._write = title, write
        self._live = None
        if screen and screen.is_terminal and not screen.is_dumb_terminal:
            self._live = Live(console=screen, auto_refresh=False, transient=True)
        self._last: LoadStatus | None = None

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live:
            self._live.stop()

    def show(self, status: LoadStatus) -> None:
        last = self._last
        if self._live:
            self._live.update(panel(self._title, status), refresh=True)
        elif not last or status.phase != last.phase or status.time >= last.time + LINE_INTERVAL:
            self._last = status
            self._write(status)


def status_words(status: LoadStatus, width: float = math.inf) -> str:
    """The three counts always stand. Of the rest, the last give way to ``width``."""
    words = [f"{status.up:,} up", f"{status.pending:,} pending", f"{status.failed:,} failed"]
    if status.held:
        words.append(f"{status.held:,} held")
    if status.flaps:
        words.append(f"{status.flaps:,} flaps")
    if resent := status.sent.retransmissions + status.received.retransmissions:
        words.append(f"{resent:,} resent")
    if status.setup_time.p50 is not None:
        words += [rate_words(status.setup_rate), f"p50 {rounded_time(status.setup_time.p50)}"]
    while len(words) > 3 and len(", ".join(words)) > width:
        words.pop()
    return ", ".join(words)


def panel(title: str, status: LoadStatus) -> Text:
    text = Text(f"{title}: {status.phase}" if status.phase else title)
    text.stylize("bold")
    text.append(f"  {status.time:.0f} s\n", "dim")
    states = counts(status.up, status.pending, status.failed, status.flaps)
    text.append_text(labelled("LSPs", styled(states)))
    if status.held:
        text.append_text(labelled("Held", f"{status.held:,} Paths of other nodes"))
    text.append_text(labelled("Set-up rate", rate_words(status.setup_rate)))
    text.append_text(labelled("Set-up time", percentile_words(status.setup_time)))
    text.append_text(labelled("Sent", traffic_words(status.sent)))
    text.append_text(labelled("Received", traffic_words(status.received)))
    for number, error in enumerate(status.errors[:_ERRORS_SHOWN]):
        text.append_text(labelled("" if number else "Errors", Text(error_words(error), "red")))
    if len(status.errors) > _ERRORS_SHOWN:
        text.append_text(labelled("", f"and {len(status.errors) - _ERRORS_SHOWN:,} others"))
    if status.lag >= 0.1 or status.socket_drops:
        words = (
            f"{status.lag:.1f} s behind its pace, {status.socket_drops:,} packets dropped unread"
        )
        text.append_text(labelled("This host", Text(words, "yellow")))
    text.rstrip()
    return text


def labelled(label: str, value: str | Text) -> Text:
    return Text.assemble((label.ljust(_LABEL), "dim"), value, "\n")


def traffic_words(traffic: MessageCounts) -> str:
    return (
        f"{traffic.messages:,} messages ({traffic.retransmissions:,} resent), "
        f"{traffic.packets:,} packets, {format_size(traffic.bytes)}"
    )


def error_words(error: ErrorCount) -> str:
    return f"{error.count:,} x {error.meaning} at {error.node}"
