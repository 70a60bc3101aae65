"""Showing what ``send`` sent, and the answers under it."""

from scapy_rsvpext.codec import wire
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.protocol.summary import summarize
from scapy_rsvpext.transport.base import Unreachable
from scapy_rsvpext.transport.injection import Received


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
