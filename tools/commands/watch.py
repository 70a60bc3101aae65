"""``rsvpext watch`` tells what happens to LSPs as it happens, for as long as it is left running."""

import math
import os
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from scapy_rsvpext.errors import RsvpextError
from scapy_rsvpext.tools.interrupts import stop_requests
from scapy_rsvpext.tools.options import DURATION, codepoints_option
from scapy_rsvpext.tools.streams import lines_lost, never_waiting, output_lost, reader_left
from scapy_rsvpext.tools.terminal import tell

if TYPE_CHECKING:
    from scapy_rsvpext.analysis.live.events import Events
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


def _address(
    context: click.Context, option: click.Parameter, text: str | None
) -> tuple[str, int] | None:
    if text is None:
        return None
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and len(port) < 6 and int(port) <= 0xFFFF) or host.endswith(":"):
        raise click.BadParameter(
            f'"{text}" is not a port, or HOST:PORT such as 0.0.0.0:9746 or [::]:9746.'
        )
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
    context = click.get_current_context()
    if keep == "":
        raise click.UsageError("--keep needs the name of a folder")
    if keep is None and context.get_parameter_source("quota") is not ParameterSource.DEFAULT:
        raise click.UsageError("--quota limits what --keep stores, so give --keep too")
    if "-" in learn:
        raise click.UsageError("--learn needs a file, not standard input")

    from scapy_rsvpext.analysis.live.events import Events
    from scapy_rsvpext.analysis.live.feeds import Captures, Interfaces, learn_from
    from scapy_rsvpext.analysis.live.monitor import Monitor
    from scapy_rsvpext.codec.wire import keeping_few_objects
    from scapy_rsvpext.files.names import read_names
    from scapy_rsvpext.tools.keeping import Keeper
    from scapy_rsvpext.tools.views.analysis.events import unnamed_lines
    from scapy_rsvpext.tools.views.analysis.screen import Screen

    monitor, screen = Monitor(None if names is None else read_names(names)), Screen(style)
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
        keeper = None
        if keep:
            shared = ((name, context.params[name]) for name in ("names", "codepoints"))
            options = [f"--{name}={value}" for name, value in shared if value]
            keeper = Keeper(keep, quota * 1_000_000, options, feed)
            keeper.follow(stack, events)
        if metrics:
            _serve(stack, feed, events, keeper, metrics)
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
    context.exit(1 if has_lost or not feed.complete else 0)


def _serve(
    stack: ExitStack,
    feed: "Feed",
    events: "Events",
    keeper: "Keeper | None",
    address: tuple[str, int],
) -> None:
    from scapy_rsvpext.analysis.live.gauges import Gauges

    try:
        from scapy_rsvpext.analysis.live.metrics import Figures, Health, serving
    except ModuleNotFoundError:
        raise RsvpextError(
            "--metrics needs prometheus-client: run pip install prometheus-client, "
            "or pip install '.[metrics]' in the project's folder"
        ) from None

    def health() -> Health:
        failures = keeper.failures if keeper else 0
        return Health(feed.dropped, feed.interfaces(), lines_lost(), failures)

    host, port = address
    port = stack.enter_context(serving(Figures(Gauges(feed.monitor), events, health), host, port))
    tell(f"metrics at http://{f'[{host}]' if ':' in host else host}:{port}/metrics")
