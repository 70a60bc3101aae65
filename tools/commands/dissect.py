"""``rsvpext dissect``: decode and check the RSVP in captures."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.tools.options.printing import FIELDS_HELP, conclude, printer_options
from scapy_rsvpext.tools.outputs import protect_inputs
from scapy_rsvpext.tools.progress import ProgressLine
from scapy_rsvpext.tools.terminal import complain, tell

if TYPE_CHECKING:
    from scapy_rsvpext.capture.saver import FrameSaver
    from scapy_rsvpext.tools.views.messages.printer import Printer

_LARGE_FILE = 1 << 18

EXAMPLES = f"""{FIELDS_HELP}
\b
Examples:
  rsvpext samples
  rsvpext dissect pcaps/rsvp-te.pcap --format tree
  rsvpext dissect pcaps/*.pcap --type PathErr,ResvErr
  rsvpext dissect pcaps/outage.pcap --where 'ERROR_SPEC.error_code == 24'
  rsvpext dissect pcaps/outage.pcap --session 'paris-*' -w chosen.pcap
  rsvpext dissect pcaps/outage.pcap -f csv --fields src,LABEL.label > x.csv
  rsvpext dissect pcaps/hierarchical.pcap --message-id 101 -f jsonl --strict
  echo 10140000 01000014 000c1601 00000001 00000000 | rsvpext dissect --hex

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
@click.option(
    "-w",
    "--write",
    metavar="FILE",
    help="Save the frames that pass the filters, byte for byte, as pcap or .pcapng.",
)
@click.option(
    "--search-all",
    is_flag=True,
    help="Search all UDP on unknown ports for tunnels, and not only samples; slower.",
)
@printer_options
def command(
    files: tuple[str, ...], is_hex: bool, write: str | None, search_all: bool, printer: "Printer"
) -> None:
    """Decode and check the RSVP messages in captures.

    FILE is pcap or pcapng, compressed or not; - is standard input, such as from tcpdump -Uw -.
    Filters look inside Bundles, and each may be repeated. Times are in UTC.
    """
    if not files and not is_hex:
        raise click.UsageError("name a capture FILE, or - for standard input")
    print_capture = partial(_print_capture, search_all=search_all)
    # A file has an end to reach, where a pipe from tcpdump has none.
    if printer.strict and "-" not in files:
        printer.give_up = lambda: False
    if write is None:
        status = _print_all(files or ("-",), printer, _print_hex if is_hex else print_capture)
    elif is_hex:
        raise click.UsageError(
            "a hex dump has no frames for -w; pipe --format jsonl into rsvpext craft - -o FILE"
        )
    else:
        status = _print_and_save(files, printer, print_capture, write)
    click.get_current_context().exit(max(status, conclude(printer)))


def _print_all(
    files: tuple[str, ...], printer: "Printer", print_one: Callable[[str, "Printer"], bool]
) -> int:
    status = 0
    for name in files:
        printer.view.capture = name
        printer.view.file = name if len(files) > 1 else None
        try:
            status = max(status, 0 if print_one(name, printer) else 1)
        except InputError as error:
            complain(str(error))
            status = 2
        if printer.done:
            break
    return status


def _print_and_save(
    files: tuple[str, ...], printer: "Printer", print_capture: Callable[..., bool], output: str
) -> int:
    from scapy_rsvpext.capture.saver import saving

    protect_inputs([output], files)
    is_stdout = output in ("-", "/dev/stdout")
    if is_stdout and sys.stdout.isatty():
        raise click.UsageError("-w - would write a capture to the terminal; name a file")
    if is_stdout:
        printer.write = lambda text: None
    else:
        printer.give_up = lambda: False
    with saving(output) as saver:
        try:
            status = _print_all(files, printer, partial(print_capture, saver=saver))
        except KeyboardInterrupt:
            if files[-1] != "-":
                raise
            status = 130  # The usual end of a pipe from tcpdump.
        if status == 2:
            raise InputError(f"{output} is not written, since it would be incomplete")
    if not is_stdout:
        why = ", as pcapng, since pcap cannot hold their link types or times"
        tell(f"{counted(saver.frames, 'frame')} saved to {output}{why * saver.changed_format}")
    return status


def _print_capture(
    name: str, printer: "Printer", search_all: bool, saver: "FrameSaver | None" = None
) -> bool:
    """Returns whether all of the capture could be read."""
    from scapy_rsvpext.capture.reader import CaptureReader

    def notify(notice: str) -> None:
        printer.flush()
        complain(notice)

    keep = saver is not None
    with CaptureReader(name, on_notice=notify, keep_frames=keep, search_all=search_all) as reader:
        reader.on_wait = printer.flush
        if saver:
            saver.end_capture()
            printer.on_shown = lambda: saver.add(reader.originals)
        with _hinting_at_hex(), ProgressLine("messages", prints=True) as progress:
            printer.print(progress.counting(reader), cores=_cores_for(reader.size))
    if not reader.messages:
        hint = "; --search-all looks into all of its UDP" if reader.is_sampling else ""
        complain(f"{reader.name}: no RSVP messages in {counted(reader.frames, 'frame')}{hint}")
    return reader.complete


def _cores_for(size: int | None) -> int:
    """A pipe, which has no size, is printed as it comes."""
    if size is None or size < _LARGE_FILE:
        return 1
    from scapy_rsvpext.runtime.workers import usable_cores

    return usable_cores()


@contextmanager
def _hinting_at_hex() -> Iterator[None]:
    from scapy_rsvpext.capture.reader import UnknownFormat

    try:
        yield
    except UnknownFormat as error:
        raise InputError(f"{error}; for a hex dump, add --hex") from None


def _print_hex(name: str, printer: "Printer") -> bool:
    from scapy_rsvpext.capture.hexdump import read_hex
    from scapy_rsvpext.capture.reader import is_capture_file
    from scapy_rsvpext.files.textfile import read_log, source_name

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
