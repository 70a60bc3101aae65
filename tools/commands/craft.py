"""``rsvpext craft``: a capture from a spec, or from options."""

import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from scapy_rsvpext.errors import InputError, at_place
from scapy_rsvpext.tools.options import ADDRESS, Command, codepoints_option, key_options

if TYPE_CHECKING:
    from scapy_rsvpext.datagram import Datagram
    from scapy_rsvpext.keys import IntegrityKey

EXAMPLES = """\b
Examples:
  rsvpext craft pcaps/scalability.toml -o out.pcap
  rsvpext craft -m path --tunnel 1-1000 --bandwidth 12Mbps --bundle -o out.pcap
  rsvpext craft -m resv --src 2001:db8::2 --dst 2001:db8::1 --port 5004 -o out.pcap
  rsvpext craft -m compact-refresh --ids 1-5000,5003 | rsvpext dissect -
  rsvpext dissect in.pcap --format jsonl | rsvpext craft - -o copy.pcap

\b
Messages: path, resv, path-tear, resv-tear, path-err, resv-err, resv-conf, hello,
ack, srefresh, compact-refresh, message-request, invalidate-id, id-exchange.
"""

#: The options that only --message takes. All but the header's are settings of its template.
_MESSAGE_OPTIONS = {
    "tunnel": ("IDS", "Tunnel IDs, such as 1-1000; a message for each [default: 1]."),
    "port": ("PORTS", "UDP ports: a classic IntServ session for each, not an LSP."),
    "lsp-id": ("N", "LSP ID [default: 1]."),
    "sender": ("ADDRESS", "The flow's sender, if it is not this hop's upstream end."),
    "receiver": ("ADDRESS", "The flow's receiver, if it is not this hop's downstream end."),
    "bandwidth": ("RATE", "Such as 12Mbps [default: 1Mbps]."),
    "refresh": ("TIME", "Refresh period [default: 30s]."),
    "name": ("TEXT", "Session name."),
    "route": ("HOPS", "Explicit route, with commas [default: --dst]."),
    "label": ("N", "Label of a Resv [default: 16]."),
    "style": ("FF|SE|WF", "Reservation style [default: SE for an LSP, else FF]."),
    "error": ("CODE/VALUE", "Error, such as 24/5."),
    "ids": ("IDS", "Message IDs to list or acknowledge, such as 1-5,9."),
    "epoch": ("N", "Epoch of the IDs [default: 1]."),
    "message-id": ("N", "Add RFC 2961's MESSAGE_ID, asking for an Ack; it counts up."),
    "ttl": ("N", "IP TTL and Send_TTL [default: 255; 1 for Hello]."),
    "checksum": ("bad|none|N", "A checksum that is wrong, or left out."),
    "length": ("N|+N|-N", "A wrong length."),
}
_HEADER_OPTIONS = ("ttl", "checksum", "length")


def _message_options(command: Command) -> Command:
    for name, (metavar, text) in reversed(_MESSAGE_OPTIONS.items()):
        command = click.option(f"--{name}", metavar=metavar, help=text)(command)
    return command


@click.command("craft", epilog=EXAMPLES)
@click.argument("spec", required=False, type=click.Path(allow_dash=True))
@click.option(
    "-o",
    "--output",
    type=click.Path(allow_dash=True),
    default="-",
    help="The capture to write: .pcap or .pcapng, then .gz if wanted [default: standard output].",
)
@click.option("--src", type=ADDRESS, help="IP source of every message.")
@click.option("--dst", type=ADDRESS, help="IP destination of every message.")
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
@click.option("-m", "--message", metavar="NAME", help="Build this message from the options below.")
@_message_options
@click.option("--plain", is_flag=True, default=None, help="Do not compress the list of IDs.")
def command(
    spec: str | None,
    output: str,
    src: str | None,
    dst: str | None,
    bundle: bool,
    mtu: int | None,
    key: "IntegrityKey | None",
    sequence: int,
    message: str | None,
    **settings: Any,
) -> None:
    """Build a capture from a spec or from options.

    SPEC is TOML, JSON, or the JSON Lines of dissect; - is standard input.
    """
    settings = {name: value for name, value in settings.items() if value is not None}
    if (spec is None) == (message is None):
        raise click.UsageError("Give either a SPEC or --message.")
    if spec is not None and settings:
        option = next(iter(settings)).replace("_", "-")
        raise click.UsageError(f"--{option} goes with --message; with a SPEC, set it there.")
    if output == "-" and sys.stdout.isatty():
        raise click.UsageError("A capture is binary: name a file with -o, or pipe it on.")

    from scapy_rsvpext.capture.reader import is_capture_file
    from scapy_rsvpext.craft.specs import SpecOptions, read_spec

    if spec is not None and is_capture_file(spec):
        raise InputError(
            f"{spec}: this is a capture, not a spec; rsvpext dissect --format jsonl makes it one"
        )
    options = SpecOptions(src, dst, mtu, bundle, key, sequence, name="options")
    count = _write(read_spec(spec or _spec_of(message or "", settings), options), output)
    if output != "-":
        click.echo(f"{output}: {count:,} packet{'s' * (count != 1)}", err=True)


def _spec_of(message: str, settings: dict[str, Any]) -> dict[str, Any]:
    from scapy_rsvpext.craft.specs import DEFAULT_MTU
    from scapy_rsvpext.ids import IdSet

    header = {name: settings.pop(name) for name in _HEADER_OPTIONS if name in settings}
    if message.strip().lower() == "hello":
        header.setdefault("ttl", 1)  # RFC 3209 §5.1
    entry = {"message": message, **header, "template": settings}
    varying = next((name for name in ("port", "tunnel") if name in settings), None)
    if varying is None:
        return {**entry, "mtu": DEFAULT_MTU}
    with at_place(f"--{varying}"):
        numbers = IdSet(settings[varying])
        if not numbers or numbers.ranges[-1][1] > 0xFFFF:
            raise InputError("expected numbers from 0 to 65535")
    if "message_id" in settings:
        settings["message_id"] = f"{{{settings['message_id']}+n-{numbers.ranges[0][0]}}}"
    settings[varying] = "{n}"
    return {**entry, "repeat": str(numbers)}


def _write(datagrams: "Iterable[tuple[Datagram, float]]", output: str) -> int:
    from scapy_rsvpext.capture.writer import CaptureWriter

    if output == "-":
        # A mistake late in the spec must not leave half a capture in the pipe.
        with tempfile.TemporaryDirectory() as folder:
            spool = Path(folder, "capture.pcap")
            count = _write(datagrams, str(spool))
            with spool.open("rb") as file:
                shutil.copyfileobj(file, sys.stdout.buffer)
        return count
    with CaptureWriter(output) as writer:
        for datagram, time in datagrams:
            writer.write(datagram, time)
        if not writer.frames:
            # Most likely the command before us in a pipe has failed.
            raise InputError("the input holds no messages, so nothing was written")
    return writer.frames
