"""``rsvpext sniff`` does what ``dissect`` does, on an interface."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

import click

from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.tools.interrupts import stop_requests
from scapy_rsvpext.tools.options import DURATION
from scapy_rsvpext.tools.options.printing import FIELDS_HELP, conclude, printer_options
from scapy_rsvpext.tools.outputs import protect_inputs
from scapy_rsvpext.tools.streams import never_waiting, output_lost, reader_left
from scapy_rsvpext.tools.terminal import complain, tell

if TYPE_CHECKING:
    from scapy_rsvpext.analysis.watching import Watch
    from scapy_rsvpext.capture.decoder import Captured
    from scapy_rsvpext.tools.views.messages.printer import Printer
    from scapy_rsvpext.transport.sniffer import Sniffer

EXAMPLES = f"""{FIELDS_HELP}
\b
Examples:
  sudo rsvpext sniff -i eth0
  sudo rsvpext sniff -i eth0 --table --session 'pe1-*'
  sudo rsvpext sniff -i eth0 --type PathErr,ResvErr --format tree --count 1
  sudo rsvpext sniff -i eth0 --where 'ERROR_SPEC.error_code == 24'
  sudo rsvpext sniff -i any --timeout 2min -w rsvp.pcap

\b
Exit status: 0 done, also on Ctrl-C, SIGTERM and SIGHUP; 1 an error under
--strict, or frames or lines were dropped; 2 wrong usage, an interface
that cannot be read, or a full disk.
"""


@click.command("sniff", epilog=EXAMPLES)
@click.option(
    "-i",
    "--interface",
    metavar="IFACE",
    multiple=True,
    help="An interface to listen on; repeat it for several. The default is any.",
)
@click.option(
    "--timeout", type=DURATION, help="Stop after this long: 2min, or a number of seconds."
)
@click.option(
    "-w", "--write", metavar="FILE", help="Save every RSVP frame, whether or not it is shown."
)
@click.option("-p", "--no-promiscuous", is_flag=True, help="Leave the interface's mode as it is.")
@click.option(
    "--table",
    is_flag=True,
    help="Show a live table of LSPs and neighbours, not messages. Filters choose its rows.",
)
@printer_options
def command(
    interface: tuple[str, ...],
    timeout: float | None,
    write: str | None,
    no_promiscuous: bool,
    table: bool,
    printer: "Printer",
) -> None:
    """Decode and check RSVP as it passes an interface.

    This needs root or CAP_NET_RAW. Formats, filters and checks are those of dissect.
    """
    if write == "-":
        raise click.BadParameter(
            "standard output shows the messages; name a file.", param_hint="-w"
        )
    given = click.get_current_context().params
    if table and (given["style"] or given["fields"] or given["resolve"]):
        raise click.UsageError(
            "--table shows no messages; leave out --format, --fields and --resolve"
        )
    protect_inputs([write, "-"])

    from scapy_rsvpext.transport.recording import Recording
    from scapy_rsvpext.transport.sniffer import Sniffer

    watch = None
    if table:
        from scapy_rsvpext.analysis.watching import Watch

        watch = Watch(printer.selection, printer.key)
    # With -w there is more to do than printing, so a full disk under the output ends nothing.
    printer.give_up = reader_left if write else output_lost

    def finished() -> bool:
        # Ctrl-C ends the reader too, and is the usual end of a capture.
        printer.cut_short = not stop() and printer.give_up()
        return stop() or printer.cut_short

    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        unread = stack.enter_context(never_waiting(stop))
        sniffer = stack.enter_context(
            Sniffer(
                interface,
                promiscuous=not no_promiscuous,
                on_icmp=watch.see_icmp if watch else None,
                on_gap=lambda start, end, place: watch.miss(start, end) if watch else None,
            )
        )
        keep = stack.enter_context(Recording(write)).write_frame if write else None
        tell(f"listening on {sniffer.interface}")
        capture = partial(sniffer.capture, timeout, stop=finished, on_frame=keep)
        if watch:
            _tabulate(capture, sniffer, watch, printer)
        else:
            printer.print(capture(on_notice=complain), live=True)
        dropped = sniffer.dropped()
        tell(f"{counted(printer.seen, 'RSVP message')} captured")
        if dropped:
            complain(f"the kernel dropped {dropped:,} frames that came faster than they were read")
        status = conclude(printer)
    click.get_current_context().exit(1 if dropped or unread.lines else status)


def _tabulate(
    capture: Callable[..., Iterator["Captured"]],
    sniffer: "Sniffer",
    watch: "Watch",
    printer: "Printer",
) -> None:
    """The printer prints nothing here, and keeps the counts."""
    from scapy_rsvpext.lint.checks import has_errors
    from scapy_rsvpext.tools.views.analysis.livetable import LiveTable

    title = f"RSVP on {sniffer.interface}"
    table = LiveTable(watch, printer.view.ink, printer.write, title, sniffer.dropped)
    # The next redraw would wipe a notice, so the last few are told at the end.
    notices: deque[str] = deque(maxlen=10)
    try:
        for captured in capture(
            on_notice=notices.append if table.in_place else complain, on_time=table.tick
        ):
            printer.seen += 1
            if message := watch.see(captured, shared=True):
                printer.shown += 1
                printer.faulty += has_errors(message)
            if printer.done:
                break
    finally:
        table.close()
        for notice in notices:
            complain(notice)
