"""``rsvpext send``: inject a spec or a capture, and show the answers."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any

import click

from scapy_rsvpext.errors import InputError, RsvpextError
from scapy_rsvpext.tools.interrupts import stop_requests
from scapy_rsvpext.tools.options import ADDRESS, Parsed, codepoints_option, key_options
from scapy_rsvpext.tools.options.composing import HELP, edit_options, message_options
from scapy_rsvpext.tools.options.printing import chosen_style, complete_fields
from scapy_rsvpext.tools.outputs import protect_inputs
from scapy_rsvpext.tools.progress import ProgressLine
from scapy_rsvpext.tools.streams import Dropped, never_waiting, output_lost
from scapy_rsvpext.tools.terminal import complain, tell

if TYPE_CHECKING:
    from scapy_rsvpext.capture.writer import CaptureWriter
    from scapy_rsvpext.datagram import Datagram
    from scapy_rsvpext.files.keys import IntegrityKey
    from scapy_rsvpext.tools.views.messages.exchanges import ExchangeLog
    from scapy_rsvpext.transport.injection import Received, Sent

EXAMPLES = f"""\b
Examples:
  sudo rsvpext send -m path --dst 192.0.2.2 --tunnel 1-10 --lsp-id 1-10
  rsvpext craft -m path --src 192.0.2.1 --dst 192.0.2.2 -o path.pcap
  rsvpext send path.pcap --rewrite 192.0.2.1=198.51.100.1 --dry-run
  sudo rsvpext send path.pcap --count 3 -w exchange.pcap
  sudo rsvpext send path.pcap --set SENDER_TSPEC.rate=5Mbps --format tree

{HELP}
\b
Exit status: 0 done; 1 a part of the input was not sent; 2 wrong usage or
input, nothing was sent, or the disk is full.
"""


def _rewrite(text: str) -> tuple[str, str]:
    from scapy_rsvpext.transport.rewriting import parse_rewrite

    return parse_rewrite(text)


def _wait(text: Any) -> float:
    from scapy_rsvpext.notation.units import parse_duration

    if not (seconds := parse_duration(text)) >= 0:
        raise InputError(f"{text} is not a time of zero or more seconds")
    return seconds


@click.command("send", epilog=EXAMPLES)
@click.argument("file", required=False, type=click.Path(allow_dash=True))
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
@edit_options("the input's, or CS6")
@click.option(
    "--wait",
    type=Parsed("duration", _wait),
    default="1s",
    show_default=True,
    help="How long to listen after the last packet; a bare number is seconds.",
)
@click.option(
    "-f",
    "--format",
    "form",
    type=click.Choice(["summary", "tree", "jsonl", "csv"], case_sensitive=False),
    help="Show only the answers, as dissect would; with --dry-run, what would be sent "
    "[default: a line for each packet, with its answers under it].",
)
@click.option(
    "--fields",
    metavar="A,B",
    multiple=True,
    shell_complete=complete_fields,
    help="The columns of CSV: src,message,LABEL.label.",
)
@click.option("-w", "--write", metavar="FILE", help="Record what is sent and received.")
@click.option("-n", "--dry-run", is_flag=True, help="Only show what would be sent.")
@key_options
@codepoints_option
@message_options
def command(
    source: str | dict[str, Any],
    count: int,
    rate: float,
    src: str | None,
    dst: str | None,
    rewrite: tuple[tuple[str, str], ...],
    edits: dict[str, Any],
    wait: float,
    form: str | None,
    fields: tuple[str, ...],
    write: str | None,
    dry_run: bool,
    key: "IntegrityKey | None",
) -> None:
    """Send RSVP from a spec, a capture or options, and show the answers.

    FILE is what craft or dissect reads; - is standard input. Sending needs root or CAP_NET_RAW.
    """
    if not rate > 0:
        raise click.BadParameter(f"{rate} is not a number.", param_hint="--rate")
    if write == "-":
        raise click.BadParameter("standard output shows the answers; name a file.", param_hint="-w")
    if len(dict(rewrite)) < len(set(rewrite)):
        raise click.BadParameter("one address is given two new ones.", param_hint="--rewrite")
    file = source if isinstance(source, str) else None
    protect_inputs([write, "-"], [file])

    from scapy_rsvpext.files.textfile import source_name
    from scapy_rsvpext.tools.views.messages.exchanges import ExchangeLog
    from scapy_rsvpext.transport.injection import inject
    from scapy_rsvpext.transport.outgoing import listening_addresses, load_datagrams
    from scapy_rsvpext.transport.recording import Recording
    from scapy_rsvpext.transport.sockets import RawTransport

    style = chosen_style(form, fields) if form or fields else None
    log = ExchangeLog(style, fields, key, dry_run=dry_run)
    notices: list[str] = []
    with ProgressLine("packets prepared") as progress:
        datagrams = load_datagrams(
            source,
            src=src,
            dst=dst,
            addresses=dict(rewrite),
            key=key,
            on_notice=notices.append,
            on_progress=progress.update,
            **edits,
        )
    for notice in notices:
        complain(notice)
    if not datagrams:
        raise InputError(f"{source_name(file or 'options')}: it holds no RSVP to send")
    total = len(datagrams) * count
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        dropped = Dropped() if dry_run else stack.enter_context(never_waiting(stop))
        writer = stack.enter_context(Recording(write)) if write else None
        progress = stack.enter_context(ProgressLine("packets", total, prints=True))
        rounds = progress.counting(chain.from_iterable(repeat(datagrams, count)))
        if dry_run:
            rehearsal = _rehearse(
                rounds, rate, key, lambda: stop() or (output_lost() and not write)
            )
            totals = _follow(rehearsal, log, writer, time.time())
            if output_lost() and not write:
                click.get_current_context().exit(1 if notices else 0)
        else:
            transport = stack.enter_context(RawTransport(listening_addresses(datagrams)))
            if not transport.addresses:
                complain(
                    "no source or RSVP_HOP address is this host's, so no answer will be seen; "
                    "--src and --rewrite change them"
                )
            events = inject(transport, rounds, rate=rate, wait=wait, key=key, stop=stop)
            totals = _follow(events, log, writer, time.time() - transport.now())
    if totals["not sent"] and not totals["sent"]:
        raise RsvpextError("nothing was sent")
    if (left := total - totals["sent"]) > 0:
        totals["not sent"] = left
    summary = ", ".join(f"{number:,} {name}" for name, number in totals.items())
    tell(f"dry run: {totals['sent']:,} would be sent" if dry_run else summary)
    if notices or left or dropped.lines:
        raise click.exceptions.Exit(1)


def _rehearse(
    datagrams: "Iterable[Datagram]",
    rate: float,
    key: "IntegrityKey | None",
    stop: Callable[[], bool],
) -> "Iterator[Sent]":
    """What ``inject`` would yield if nothing answered, without the waiting."""
    from scapy_rsvpext.codec.wire import parse
    from scapy_rsvpext.craft.resealing import signed
    from scapy_rsvpext.transport.injection import Sent
    from scapy_rsvpext.transport.rewriting import clock_sequences

    sequences = clock_sequences()
    for number, datagram in enumerate(datagrams, 1):
        if stop():
            return
        datagram = signed(datagram, key, sequences, only_again=True) if key else datagram
        yield Sent(number, (number - 1) / rate, datagram.marked(), parse(datagram.payload))


def _follow(
    events: "Iterable[Sent | Received]",
    log: "ExchangeLog",
    writer: "CaptureWriter | None",
    epoch: float,
) -> Counter[str]:
    """Record, show and count the events. ``epoch`` is when their clock was 0."""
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
        log.write(event, epoch + event.time)
        packet = event.datagram if isinstance(event, Sent) else event.arrival
        if isinstance(packet, Unreachable):
            totals["ICMP"] += 1
            if writer:
                writer.write_ip(packet.packet, epoch + event.time)
        else:
            totals["sent" if isinstance(event, Sent) else "received"] += 1
            if writer:
                writer.write(packet, epoch + event.time)
    log.finish()
    return totals
