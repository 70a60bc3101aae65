"""``rsvpext craft``: a capture from a spec, or from options."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.tools.options import ADDRESS, codepoints_option, key_options
from scapy_rsvpext.tools.options.composing import HELP, edit_options, message_options
from scapy_rsvpext.tools.outputs import protect_inputs
from scapy_rsvpext.tools.progress import ProgressLine
from scapy_rsvpext.tools.terminal import complain, tell

if TYPE_CHECKING:
    from scapy_rsvpext.datagram import Datagram
    from scapy_rsvpext.files.keys import IntegrityKey

EXAMPLES = f"""\b
Examples:
  rsvpext craft -m path --tunnel 1-1000 --lsp-id 1-1000 --bundle -o out.pcap
  rsvpext craft -m resv --dst 2001:db8::1 --port 5004 -o out.pcap
  rsvpext craft -m compact-refresh --ids 1-5000,5003 | rsvpext dissect -
  rsvpext samples
  rsvpext craft pcaps/rsvp-te.toml -o out.pcap
  rsvpext craft out.pcap --set SESSION.tunnel_id=9 --omit RRO -o edited.pcap

{HELP}
\b
Exit status: 0 done; 1 a part of a capture was left out; 2 wrong usage or
input, and nothing was written.
"""


@click.command("craft", epilog=EXAMPLES)
@click.argument("file", required=False, type=click.Path(allow_dash=True))
@click.option(
    "-o",
    "--output",
    type=click.Path(allow_dash=True),
    default="-",
    help="The capture to write: .pcap or .pcapng, then .gz if wanted [default: standard output].",
)
@click.option("--src", type=ADDRESS, help="IP source of every message.")
@click.option("--dst", type=ADDRESS, help="IP destination of every message.")
@edit_options("the input's, or 0")
@click.option("--bundle", is_flag=True, help="Put the messages into Bundles.")
@click.option(
    "--mtu",
    type=click.IntRange(68, 65535),
    metavar="BYTES",
    help="Fit Bundles and ID lists to this [default: 1500 with --bundle or --message].",
)
@key_options
@click.option(
    "--sequence",
    type=click.IntRange(0, 2**64 - 1),
    metavar="N",
    default=1,
    help="First INTEGRITY sequence number [default: 1].",
)
@codepoints_option
@message_options
def command(
    source: str | dict[str, Any],
    output: str,
    src: str | None,
    dst: str | None,
    edits: dict[str, Any],
    bundle: bool,
    mtu: int | None,
    key: "IntegrityKey | None",
    sequence: int,
) -> None:
    """Build a capture from a spec or from options, or edit one.

    FILE is a spec (TOML, JSON, or the JSON Lines of dissect) or a capture; - is standard input.
    """
    if output == "-" and sys.stdout.isatty():
        raise click.UsageError("A capture is binary: name a file with -o, or pipe it on.")
    protect_inputs([output], [source if isinstance(source, str) else None])

    from scapy_rsvpext.craft.specs import SpecOptions, read_spec

    notices: list[str] = []
    options = SpecOptions(
        src, dst, mtu, bundle, key, sequence, name="options", on_notice=notices.append, **edits
    )
    try:
        with ProgressLine("packets") as progress:
            count = _write(progress.counting(read_spec(source, options)), output)
    finally:
        for notice in notices:
            complain(notice)
    if output != "-":
        tell(f"{output}: {counted(count, 'packet')}")
    if notices:
        raise click.exceptions.Exit(1)


def _write(datagrams: "Iterable[tuple[Datagram, float]]", output: str) -> int:
    from scapy_rsvpext.capture.writer import CaptureWriter

    with CaptureWriter(output, all_or_nothing=True) as writer:
        for datagram, time in datagrams:
            writer.write(datagram, time)
        if not writer.frames:
            # Most likely the command before us in a pipe has failed.
            raise InputError("the input holds no messages, so nothing was written")
    return writer.frames
