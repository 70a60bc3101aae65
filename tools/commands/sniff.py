"""``rsvpext sniff``: ``dissect``, live."""

from contextlib import ExitStack
from typing import TYPE_CHECKING

import click

from scapy_rsvpext.tools.interrupts import stop_requests
from scapy_rsvpext.tools.options import DURATION
from scapy_rsvpext.tools.outputs import protect_inputs
from scapy_rsvpext.tools.printing import FIELDS_HELP, conclude, printer_options
from scapy_rsvpext.tools.terminal import complain, tell

if TYPE_CHECKING:
    from scapy_rsvpext.tools.views.printer import Printer

EXAMPLES = f"""{FIELDS_HELP}
\b
Examples:
  sudo rsvpext sniff -i eth0
  sudo rsvpext sniff -i eth0 --type PathErr,ResvErr --format tree --count 1
  sudo rsvpext sniff -i eth0 --where 'ERROR_SPEC.error_code == 24'
  sudo rsvpext sniff -i any --timeout 2min -w rsvp.pcap

\b
Exit status: 0 done, also on Ctrl-C, SIGTERM and SIGHUP; 1 an error under
--strict, or the kernel dropped frames; 2 wrong usage, an interface that
cannot be read, or a full disk.
"""


@click.command("sniff", epilog=EXAMPLES)
@click.option(
    "-i",
    "--interface",
    metavar="IFACE",
    default="any",
    show_default=True,
    help="The interface to listen on.",
)
@click.option(
    "--timeout", type=DURATION, help="Stop after this long: 2min, or a number of seconds."
)
@click.option(
    "-w", "--write", metavar="FILE", help="Save every RSVP frame, whether or not it is shown."
)
@click.option("-p", "--no-promiscuous", is_flag=True, help="Leave the interface's mode as it is.")
@printer_options
def command(
    interface: str,
    timeout: float | None,
    write: str | None,
    no_promiscuous: bool,
    printer: "Printer",
) -> None:
    """Decode and check RSVP as it passes an interface.

    This needs root or CAP_NET_RAW. Formats, filters and checks are those of dissect.
    """
    if write == "-":
        raise click.BadParameter(
            "standard output shows the messages; name a file.", param_hint="-w"
        )
    protect_inputs([write, "-"])

    from scapy_rsvpext.transport.recording import Recording
    from scapy_rsvpext.transport.sniffer import Sniffer

    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        sniffer = stack.enter_context(Sniffer(interface, promiscuous=not no_promiscuous))
        keep = stack.enter_context(Recording(write)).write_frame if write else None
        tell(f"listening on {interface}")
        stream = sniffer.capture(timeout, stop=stop, on_frame=keep, on_notice=complain)
        printer.print(stream, live=True)
        dropped = sniffer.dropped()
    tell(f"{printer.seen:,} RSVP message{'s' * (printer.seen != 1)} captured")
    if dropped:
        complain(f"the kernel dropped {dropped:,} frames that came faster than they were read")
    click.get_current_context().exit(max(conclude(printer), int(dropped > 0)))
