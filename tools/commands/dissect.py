"""``rsvpext dissect``: decode and check the RSVP in captures."""

import sys
from typing import TYPE_CHECKING

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.tools.printing import conclude, printer_options
from scapy_rsvpext.tools.terminal import complain

if TYPE_CHECKING:
    from scapy_rsvpext.tools.views.printer import Printer

EXAMPLES = """\b
Examples:
  rsvpext dissect capture.pcap
  rsvpext dissect capture.pcap --format tree --session 'pe1-to-*'
  rsvpext dissect *.pcapng.gz --type PathErr,ResvErr
  rsvpext dissect capture.pcap --message-id 4711 --format jsonl
  rsvpext dissect capture.pcap --strict --key-file rsvp.key
  tcpdump -Uw - ip proto 46 | rsvpext dissect -
  rsvpext dissect --hex debug.log

\b
Exit status: 0 done; 1 an error under --strict, or a capture read only
in part; 2 wrong usage, or a file that cannot be read.
"""


@click.command("dissect", epilog=EXAMPLES)
@click.argument("files", metavar="FILE...", nargs=-1, type=click.Path(readable=False))
@click.option(
    "--hex",
    "is_hex",
    is_flag=True,
    help="Read hex dumps from a debug log, tcpdump or Wireshark; with no FILE, paste one.",
)
@printer_options
def command(files: tuple[str, ...], is_hex: bool, printer: "Printer") -> None:
    """Decode and check the RSVP messages in captures.

    FILE is pcap or pcapng, gzipped or not; - is standard input. Filters look inside Bundles,
    and each may be repeated. Times are in UTC.
    """
    if not files and not is_hex:
        raise click.UsageError("name a capture FILE, or - for standard input")
    status = 0
    for name in files or ("-",):
        printer.view.file = name if len(files) > 1 else None
        try:
            complete = _print_hex(name, printer) if is_hex else _print_capture(name, printer)
            status = max(status, 0 if complete else 1)
        except InputError as error:
            complain(str(error))
            status = 2
        if printer.done:
            break
    click.get_current_context().exit(max(status, conclude(printer)))


def _print_capture(name: str, printer: "Printer") -> bool:
    """Returns whether all of the capture could be read."""
    from scapy_rsvpext.capture.reader import CaptureReader

    def tell(notice: str) -> None:
        printer.flush()
        complain(notice)

    with CaptureReader(name, on_notice=tell) as reader:
        reader.on_wait = printer.flush
        try:
            printer.print(reader)
        except InputError as error:
            if str(error).endswith("not a capture in pcap or pcapng format"):
                raise InputError(f"{error}; for a hex dump, add --hex") from None
            raise
    if not reader.messages:
        frames = f"{reader.frames:,} frame{'' if reader.frames == 1 else 's'}"
        complain(f"{reader.name}: no RSVP messages in {frames}")
    return reader.complete


def _print_hex(name: str, printer: "Printer") -> bool:
    from scapy_rsvpext.capture.hexdump import read_hex
    from scapy_rsvpext.capture.reader import is_capture_file
    from scapy_rsvpext.textfile import read_log, source_name

    if name == "-" and sys.stdin and sys.stdin.isatty():
        complain("paste the dump, then press Ctrl-D")
    elif is_capture_file(name):
        raise InputError(f"{name}: this is a capture, not a hex dump; leave out --hex")
    notices: list[str] = []
    messages = read_hex(read_log(name), source_name(name), on_notice=notices.append)
    printer.print(messages)
    for notice in notices:
        complain(notice)
    if not messages:
        complain(f"{source_name(name)}: no RSVP messages in the dump")
    return not notices
