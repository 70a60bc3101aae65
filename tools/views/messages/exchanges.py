"""Showing what ``send`` sent, and the answers under it."""

from collections.abc import Iterable

from scapy_rsvpext.analysis.filters import Selection
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.records import MAX_IDS
from scapy_rsvpext.codec import wire
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.protocol.summary import summarize
from scapy_rsvpext.tools.terminal import tell
from scapy_rsvpext.tools.views.document.ink import Ink
from scapy_rsvpext.tools.views.messages.printer import Printer
from scapy_rsvpext.transport.base import Unreachable
from scapy_rsvpext.transport.injection import Received, Sent


class ExchangeLog:
    """Prints each packet on a line or, with a ``style``, only the answers as ``dissect`` would.

    Frames are numbered as in the recording.
    """

    def __init__(
        self, style: str | None, fields: Iterable[str], key: IntegrityKey | None, *, dry_run: bool
    ) -> None:
        self._dry_run, self._frames = dry_run, 0
        self._printer = None
        self._ink = Ink.for_stdout()
        if style:
            self._printer = Printer(
                style, Selection(), ink=self._ink, max_ids=MAX_IDS, key=key, fields=fields
            )

    def write(self, event: Sent | Received, time: float) -> None:
        self._frames += 1
        packet = event.datagram if isinstance(event, Sent) else event.arrival
        if self._printer is None:
            line = _line(event)
            print(self._ink.fold(line[6:], line[:6], " " * 10), end="", flush=True)
        elif isinstance(packet, Unreachable):
            tell(_line(event).strip())
        elif self._dry_run or isinstance(event, Received):
            header = packet.src, packet.dst, packet.ttl, packet.router_alert
            self._printer.print([Captured(self._frames, time, *header, packet.payload, 0)])

    def finish(self) -> None:
        """CSV has its header even if nothing answered."""
        if self._printer:
            self._printer.print([])


def _line(event: Sent | Received) -> str:
    if isinstance(event, Sent):
        return sent_line(event.number, event.datagram, event.message)
    return received_line(event)


def sent_line(number: int, datagram: Datagram, message: wire.Message) -> str:
    return f"{f'#{number}':<6}{_described(datagram, message)}"


def received_line(event: Received) -> str:
    arrival = event.arrival
    if isinstance(arrival, Unreachable):
        what = f"ICMP from {arrival.reporter}: {arrival.reason}"
    else:
        what = _described(arrival, wire.parse(arrival.payload))
    if not event.causes:
        return f"      unrelated: {what}"
    numbers = IdSet([cause.number for cause in event.causes]).abridged()
    delay = (event.time - event.causes[-1].time) * 1000
    return f"      answer to #{numbers} after {delay:.1f} ms: {what}"


def _described(datagram: Datagram, message: wire.Message) -> str:
    line = f"{datagram.src} > {datagram.dst}  {message.title}  {summarize(message)}".rstrip()
    codes = dict.fromkeys(p.code for one in (message, *message.leaves()) for p in one.problems)
    return f"{line}  [{', '.join(codes)}]" if codes else line
