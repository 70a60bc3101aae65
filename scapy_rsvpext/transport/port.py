"""A transport as a node's driver needs it: nothing that goes wrong here may stop a teardown."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Protocol

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.codec.framing import HEADER_SIZE, split_messages
from scapy_rsvpext.codec.message import message_types
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.node import Event, EventKind
from scapy_rsvpext.transport.base import SendError, Transport, Unreachable
from scapy_rsvpext.transport.pacing import Peak
from scapy_rsvpext.transport.routing import is_loopback

__all__: list[str] = []


class Observer(Protocol):
    """Is told of each datagram, with the time at which it left or arrived."""

    def sent(self, datagram: Datagram, time: float) -> None: ...

    def received(self, datagram: Datagram, time: float) -> None: ...


def _messages_in(payload: bytes) -> int:
    if not message_types[payload[1]].is_bundle:
        return 1
    return len(split_messages(payload, HEADER_SIZE, len(payload))[0])


class Port:
    """Records what passes, and turns ICMP errors and failures to send into events.

    If ``addresses`` are all loopback, it sends to loopback only. Its clock reads ``start`` when it
    is made.
    """

    def __init__(
        self,
        transport: Transport,
        addresses: Sequence[str],
        start: float,
        on_event: Callable[[Event], None],
        capture: CaptureWriter | None = None,
    ) -> None:
        self.confined = all(map(is_loopback, addresses))
        #: "dropped unsent" and "icmp errors".
        self.counters: Counter[str] = Counter()
        self.peak = Peak()
        self.last_unreachable: Unreachable | None = None
        self.capture_error: Exception | None = None
        self._transport, self._addresses = transport, frozenset(addresses)
        self._on_event, self._capture = on_event, capture
        self._offset = start - transport.now()

    def now(self) -> float:
        return self._transport.now() + self._offset

    def send(self, datagram: Datagram, observer: Observer | None = None) -> None:
        neighbor = datagram.via or datagram.dst
        # Taken first: a neighbour on this host may have answered before the call returns.
        time = self.now()
        try:
            if self.confined and not (is_loopback(neighbor) and is_loopback(datagram.dst)):
                raise SendError(f"a peer on loopback does not send to {datagram.dst}")
            self._transport.send(datagram)
        except SendError as error:
            return self.report_unsent(error, neighbor)
        self._record(datagram)
        self.peak.add(time, _messages_in(datagram.payload))
        if observer:
            observer.sent(datagram, time)

    def receive(self, timeout: float) -> list[tuple[Datagram, float]]:
        """Each datagram that has come, with its time of arrival."""
        datagrams = []
        for arrival in self._transport.receive(max(timeout, 0)):
            if isinstance(arrival, Unreachable):
                self.last_unreachable = arrival
                self._record(arrival)
                detail = f"unreachable: {arrival.reporter} says {arrival.reason}"
                self._report("icmp errors", detail, arrival.dst)
            elif arrival.dst in self._addresses or not is_loopback(arrival.dst):
                time = self.now() if arrival.arrived is None else arrival.arrived + self._offset
                self._record(arrival)
                datagrams.append((arrival, time))
        return datagrams

    def report_unsent(self, error: Exception, neighbor: str | None) -> None:
        self._report("dropped unsent", f"unsent: {error}", neighbor)

    def raise_capture_error(self) -> None:
        """Raise, once, the error that ended the capture, if one did."""
        error, self.capture_error = self.capture_error, None
        if error:
            raise error

    def _record(self, packet: Datagram | Unreachable) -> None:
        if self._capture is None:
            return
        try:
            if isinstance(packet, Unreachable):
                self._capture.write_ip(packet.packet, self.now())
            else:
                self._capture.write(packet.marked(), self.now())
        except (InputError, OSError) as error:
            self._capture, self.capture_error = None, error

    def _report(self, counter: str, detail: str, neighbor: str | None) -> None:
        self.counters[counter] += 1
        self._on_event(Event(self.now(), EventKind.DROPPED, detail, neighbor))
