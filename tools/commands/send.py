"""``rsvpext send``: inject a spec or a capture, and show the answers."""

import time
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any

import click

from scapy_rsvpext.errors import InputError, RsvpextError
from scapy_rsvpext.tools.interrupts import stop_requests
from scapy_rsvpext.tools.options import ADDRESS, Parsed, codepoints_option, key_options
from scapy_rsvpext.tools.terminal import complain

if TYPE_CHECKING:
    from scapy_rsvpext.capture.writer import CaptureWriter
    from scapy_rsvpext.datagram import Datagram
    from scapy_rsvpext.keys import IntegrityKey
    from scapy_rsvpext.transport.injection import Received, Sent

EXAMPLES = """\b
Examples:
  rsvpext send pcaps/rsvp-te.toml --dry-run
  rsvpext craft -m path --src 192.0.2.1 --dst 192.0.2.2 | sudo rsvpext send -
  sudo rsvpext send paths.toml --dst 192.0.2.2 --rate 1000 -w exchange.pcap
  sudo rsvpext send old.pcap --rewrite 192.0.2.1=198.51.100.1 --count 3
"""


def _rewrite(text: str) -> tuple[str, str]:
    from scapy_rsvpext.transport.rewriting import parse_rewrite

    return parse_rewrite(text)


def _wait(text: Any) -> float:
    from scapy_rsvpext.units import parse_duration

    if not (seconds := parse_duration(text)) >= 0:
        raise InputError(f"{text} is not a time of zero or more seconds")
    return seconds


@click.command("send", epilog=EXAMPLES)
@click.argument("file", type=click.Path(allow_dash=True))
@click.option(
    "-c",
    "--count",
    type=click.IntRange(1, 10**9),
    metavar="N",
    default=1,
    help="Send the whole file this many times [default: 1].",
)
@click.option(
    "--rate",
    type=click.FloatRange(0, min_open=True),
    metavar="N",
    default=100,
    help="Packets a second [default: 100].",
)
@click.option("--src", type=ADDRESS, help="IP source of every packet.")
@click.option("--dst", type=ADDRESS, help="IP destination of every packet.")
@click.option(
    "--rewrite",
    type=Parsed("OLD=NEW", _rewrite),
    multiple=True,
    help="Replace an address in IP headers and inside objects. May be repeated.",
)
@click.option(
    "--wait",
    type=Parsed("duration", _wait),
    default="1s",
    show_default=True,
    help="How long to listen after the last packet.",
)
@click.option("-w", "--write", metavar="FILE", help="Record what is sent and received.")
@click.option("-n", "--dry-run", is_flag=True, help="Only show what would be sent.")
@key_options
@codepoints_option
def command(
    file: str,
    count: int,
    rate: float,
    src: str | None,
    dst: str | None,
    rewrite: tuple[tuple[str, str], ...],
    wait: float,
    write: str | None,
    dry_run: bool,
    key: "IntegrityKey | None",
) -> None:
    """Send the RSVP in a spec or a capture, and show the answers.

    FILE is what craft or dissect reads; - is standard input. Sending needs root or CAP_NET_RAW.
    """
    if not rate > 0:
        raise click.BadParameter(f"{rate} is not a number.", param_hint="--rate")
    if write == "-":
        raise click.BadParameter("standard output shows the answers; name a file.", param_hint="-w")
    if len(dict(rewrite)) < len(set(rewrite)):
        raise click.BadParameter("one address is given two new ones.", param_hint="--rewrite")

    from scapy_rsvpext.textfile import source_name
    from scapy_rsvpext.transport.injection import inject
    from scapy_rsvpext.transport.outgoing import listening_addresses, load_datagrams
    from scapy_rsvpext.transport.recording import Recording
    from scapy_rsvpext.transport.sockets import RawTransport

    notices: list[str] = []
    datagrams = load_datagrams(
        file, src=src, dst=dst, addresses=dict(rewrite), key=key, on_notice=notices.append
    )
    for notice in notices:
        complain(notice)
    if not datagrams:
        raise InputError(f"{source_name(file)}: it holds no RSVP to send")
    rounds = chain.from_iterable(repeat(datagrams, count))
    with ExitStack() as stack:
        writer = stack.enter_context(Recording(write)) if write else None
        if dry_run:
            _rehearse(rounds, rate, key, writer)
        else:
            transport = stack.enter_context(RawTransport(listening_addresses(datagrams)))
            if not transport.addresses:
                complain(
                    "no source or RSVP_HOP address is this host's, so no answer will be seen; "
                    "--src and --rewrite change them"
                )
            stop = stack.enter_context(stop_requests())
            events = inject(transport, rounds, rate=rate, wait=wait, key=key, stop=stop)
            if not _show(events, writer, time.time() - transport.now()):
                notices.append("not all was sent")
    if notices:
        raise click.exceptions.Exit(1)


def _rehearse(
    datagrams: "Iterable[Datagram]",
    rate: float,
    key: "IntegrityKey | None",
    writer: "CaptureWriter | None",
) -> None:
    from scapy_rsvpext.codec.wire import parse
    from scapy_rsvpext.tools.views.exchanges import sent_line
    from scapy_rsvpext.transport.rewriting import clock_sequences, signed

    start, sequences, number = time.time(), clock_sequences(), 0
    for number, datagram in enumerate(datagrams, 1):
        datagram = signed(datagram, key, sequences, only_again=True) if key else datagram
        print(sent_line(number, datagram, parse(datagram.payload)))
        if writer:
            writer.write(datagram, start + (number - 1) / rate)
    click.echo(f"dry run: {number:,} would be sent", err=True)


def _show(
    events: "Iterable[Sent | Received]", writer: "CaptureWriter | None", epoch: float
) -> bool:
    """Whether every packet was sent. ``epoch`` is when the transport's clock was 0."""
    from scapy_rsvpext.tools.views.exchanges import received_line, sent_line
    from scapy_rsvpext.transport.base import Unreachable
    from scapy_rsvpext.transport.injection import Sent

    totals = Counter(sent=0, received=0)
    errors: set[str] = set()
    for event in events:
        if isinstance(event, Sent) and event.error:
            totals["not sent"] += 1
            if event.error not in errors:
                errors.add(event.error)
                complain(f"#{event.number}: {event.error}")
            continue
        packet = event.datagram if isinstance(event, Sent) else event.arrival
        if writer and isinstance(packet, Unreachable):
            writer.write_ip(packet.packet, epoch + event.time)
        elif writer and not isinstance(packet, Unreachable):
            writer.write(packet, epoch + event.time)
        if isinstance(event, Sent):
            totals["sent"] += 1
            print(sent_line(event.number, event.datagram, event.message), flush=True)
        else:
            totals["ICMP" if isinstance(packet, Unreachable) else "received"] += 1
            print(received_line(event), flush=True)
    if errors and not totals["sent"]:
        raise RsvpextError("nothing was sent")
    click.echo(", ".join(f"{count:,} {name}" for name, count in totals.items()), err=True)
    return not errors
