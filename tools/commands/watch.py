"""``rsvpext watch`` tells what happens to LSPs as it happens, for as long as it is left running."""

import json
import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING

import click

from scapy_rsvpext.errors import InputError, RsvpextError
from scapy_rsvpext.tools.interrupts import stop_requests
from scapy_rsvpext.tools.options import DURATION, codepoints_option
from scapy_rsvpext.tools.streams import lines_dropped, never_waiting, output_lost, reader_left
from scapy_rsvpext.tools.terminal import complain, tell

if TYPE_CHECKING:
    from scapy_rsvpext.analysis.live.events import Event, Events
    from scapy_rsvpext.analysis.live.feeds import Feed
    from scapy_rsvpext.tools.keeping import Keeper

EXAMPLES = """\b
Examples:
  rsvpext samples
  rsvpext watch pcaps/outage.pcap
  rsvpext watch pcaps/outage.pcap --format jsonl --keep incidents
  sudo rsvpext watch -i eth0 --duration 2s

\b
Exit status: 0 done, and a live source stopped by a signal; 1 frames or
lines were lost, an incident was not saved, or a file was read only in
part; 2 wrong usage, a source that cannot be read, or a full disk.
"""
#: Above the live table stand so many of the latest incidents, and of the latest notices.
_SHOWN = 3
#: With --keep, the message IDs are saved so often, in seconds, and at the end.
_SAVE_IDS_EVERY = 600.0


def _address(
    context: click.Context, option: click.Parameter, text: str | None
) -> tuple[str, int] | None:
    if text is None:
        return None
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and len(port) < 6 and int(port) <= 0xFFFF):
        raise click.BadParameter(f'"{text}" is not a port, or HOST:PORT such as 0.0.0.0:9746.')
    return host.strip("[]") or "127.0.0.1", int(port)


@click.command("watch", epilog=EXAMPLES)
@click.argument("files", metavar="[FILE...]", nargs=-1, type=click.Path(readable=False))
@click.option(
    "-i",
    "--interface",
    "interfaces",
    metavar="IFACE",
    multiple=True,
    help="An interface to listen on; repeat it for several.",
)
@click.option(
    "-f",
    "--format",
    "style",
    type=click.Choice(["text", "jsonl"], case_sensitive=False),
    help="A dated line for each event, or JSON Lines. The default is text, or the live table on "
    "a terminal.",
)
@click.option(
    "--names",
    metavar="FILE",
    help="Name and join routers: a name and its addresses on each line, or a hosts file.",
)
@click.option(
    "--metrics",
    metavar="[HOST:]PORT",
    callback=_address,
    help="Serve metrics for Prometheus, on loopback unless HOST is given.",
)
@click.option("--keep", metavar="FOLDER", help="Save a capture and a report of each incident here.")
@click.option(
    "--quota",
    metavar="MB",
    type=click.IntRange(min=1),
    default=1000,
    show_default=True,
    help="The most that --keep stores. The oldest incidents go first.",
)
@click.option(
    "--learn",
    metavar="FILE",
    multiple=True,
    help="An earlier capture, from which to name LSPs that only summary refreshes keep alive; "
    "repeat it for several. With --keep, a run also learns from the run before.",
)
@click.option(
    "--duration", type=DURATION, help="Stop after this long: 2min, or a number of seconds."
)
@codepoints_option
def command(
    files: tuple[str, ...],
    interfaces: tuple[str, ...],
    style: str | None,
    names: str | None,
    metrics: tuple[str, int] | None,
    keep: str | None,
    quota: int,
    learn: tuple[str, ...],
    duration: float | None,
) -> None:
    """Tell each change of an LSP, and each incident, as it happens.

    It reads interfaces, which needs root or CAP_NET_RAW, or captures as analyze does; - is
    standard input, such as a pipe from "tcpdump -U -w -" on a router.
    """
    if bool(files) == bool(interfaces):
        raise click.UsageError("give either interfaces with -i, or captures, or - for a pipe")
    if names == "-" and "-" in files:
        raise click.UsageError("--names needs a file here, not standard input")
    if keep and names and (names == "-" or os.path.exists(names)) and not os.path.isfile(names):
        raise click.UsageError("--keep reads --names again for each report, so give a real file")
    if "-" in learn:
        raise click.UsageError("--learn needs a file, not standard input")

    from scapy_rsvpext.analysis.live.events import Events
    from scapy_rsvpext.analysis.live.feeds import Captures, Interfaces, learn_from
    from scapy_rsvpext.analysis.live.monitor import Monitor
    from scapy_rsvpext.codec.wire import keeping_few_objects
    from scapy_rsvpext.files.names import read_names
    from scapy_rsvpext.tools.views.analysis.events import unnamed_lines

    monitor, screen = Monitor(None if names is None else read_names(names)), _Screen(style)
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        end = time.monotonic() + (math.inf if duration is None else duration)
        has_more_to_do = metrics or keep

        def is_finished() -> bool:
            if stop() or time.monotonic() >= end:
                return True
            # With metrics or a recorder, a full disk ends nothing, and files are read to their end.
            return feed.is_live and reader_left() if has_more_to_do else output_lost()

        kind = Interfaces if interfaces else Captures
        feed: Feed = kind(interfaces or files, monitor, is_finished, screen.say)
        unread = stack.enter_context(never_waiting(stop)) if feed.is_live else None
        events = Events(monitor, screen.show)
        feed.open(stack)
        if learn:
            monitor.recall.learn(learn_from(learn, is_finished, screen.say))
        keeper = _keep(stack, feed, events, keep, quota) if keep else None
        if metrics:
            _serve(stack, feed, events, keeper, screen, metrics)
        if feed.is_live:
            tell(f"listening on {feed.name}")
            screen.follow(stack, feed, events)
        stack.enter_context(keeping_few_objects())
        feed.run()
        if feed.is_live and has_more_to_do and reader_left() and not stop():
            feed.complete = False
            screen.say("stopped, since the reader of standard output has left")
        elif not feed.is_live and (stop() or time.monotonic() >= end):
            feed.complete = False
            screen.say(f"{feed.name}: stopped before the end")
        events.finish()
        if not monitor.tracker.packets:
            screen.say(f"{feed.name}: no RSVP messages")
        for line in unnamed_lines(monitor.untraced.by_neighbor()):
            screen.say(line)
    has_lost = feed.dropped or (unread and unread.lines) or (keeper and keeper.failures)
    click.get_current_context().exit(1 if has_lost or not feed.complete else 0)


class _Screen:
    """It prints events as lines, or else keeps the live table."""

    def __init__(self, style: str | None) -> None:
        from scapy_rsvpext.tools.views.analysis.events import event_line

        self._style, self._has_table = style, False
        self._line: Callable[[Event], str] = event_line
        if style == "jsonl":
            self._line = lambda event: json.dumps(event.record())
        self._notices = deque[str](maxlen=_SHOWN)
        self._unwritten, self._has_dropped = 0, False

    @property
    def lost_lines(self) -> int:
        return lines_dropped() + self._unwritten

    def _flush(self, now: float) -> None:
        sys.stdout.flush()
        if lines_dropped() and not self._has_dropped:
            self._has_dropped = True
            self.say("standard output is not read in time, so its oldest lines are being dropped")

    def show(self, event: "Event") -> None:
        if not self._has_table:
            sys.stdout.write(f"{self._line(event)}\n")
            self._unwritten += output_lost()

    def say(self, notice: str) -> None:
        (self._notices.append if self._has_table else complain)(notice)

    def follow(self, stack: ExitStack, feed: "Feed", events: "Events") -> None:
        from scapy_rsvpext.analysis.watching import Watch
        from scapy_rsvpext.tools.views.analysis.events import incident_line
        from scapy_rsvpext.tools.views.analysis.livetable import LiveTable
        from scapy_rsvpext.tools.views.document.ink import Ink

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


def _keep(stack: ExitStack, feed: "Feed", events: "Events", folder: str, quota: int) -> "Keeper":
    from scapy_rsvpext.analysis.live.recorder import FlightRecorder
    from scapy_rsvpext.tools.keeping import IDS_FILE, Keeper

    given = click.get_current_context().params
    options = [f"--{name}={given[name]}" for name in ("names", "codepoints") if given[name]]
    keeper = Keeper(folder, quota * 1_000_000, options, feed.say, may_wait=not feed.is_live)
    recorder = FlightRecorder(feed.monitor, keeper.save)
    feed.on_frame, events.on_incident = recorder.offer, recorder.want
    feed.monitor.on_second.append(keeper.poll)

    def finish() -> None:
        for recording in recorder.finish():
            keeper.wait()
            keeper.save(recording)
        keeper.wait()

    stack.callback(finish)
    if feed.is_live:
        _keep_ids(stack, feed, keeper, os.path.join(folder, IDS_FILE))
    return keeper


def _keep_ids(stack: ExitStack, feed: "Feed", keeper: "Keeper", path: str) -> None:
    from scapy_rsvpext.analysis.live.feeds import learn_from

    recall, due = feed.monitor.recall, time.monotonic() + _SAVE_IDS_EVERY
    try:
        # Ctrl-C does not cut this short, or what was left unread would be lost at the end.
        recall.learn(learn_from([path], lambda: False, feed.say) if os.path.exists(path) else ())
    except InputError as error:
        feed.say(f"--keep: {error}; no message IDs are learnt from it")

    def save_if_due(now: float) -> None:
        nonlocal due
        if time.monotonic() >= due and keeper.save_ids(recall.known):
            due = time.monotonic() + _SAVE_IDS_EVERY

    feed.monitor.on_second.append(save_if_due)
    stack.callback(keeper.save_ids, recall.known)
    stack.callback(keeper.wait)


def _serve(
    stack: ExitStack,
    feed: "Feed",
    events: "Events",
    keeper: "Keeper | None",
    screen: _Screen,
    address: tuple[str, int],
) -> None:
    from scapy_rsvpext.analysis.live.gauges import Gauges

    try:
        from scapy_rsvpext.analysis.live.metrics import Figures, Health, serving
    except ModuleNotFoundError:
        raise RsvpextError(
            "--metrics needs prometheus-client: pip install 'scapy-rsvpext[metrics]'"
        ) from None

    def health() -> Health:
        failures = keeper.failures if keeper else 0
        return Health(feed.dropped, feed.interfaces(), screen.lost_lines, failures)

    host, port = address
    port = stack.enter_context(serving(Figures(Gauges(feed.monitor), events, health), host, port))
    tell(f"metrics at http://{f'[{host}]' if ':' in host else host}:{port}/metrics")
