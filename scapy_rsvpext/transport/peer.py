"""A node on raw sockets, with the kernel's routes and the real clock."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from ipaddress import ip_address
from typing import Self

from scapy_rsvpext.addresses import is_ipv6
from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.node import Event, EventKind, Feature, Flow, Node, NodeConfig
from scapy_rsvpext.transport.base import SendError, Unreachable
from scapy_rsvpext.transport.kernel_routes import KernelRoutes, is_forwarding
from scapy_rsvpext.transport.sockets import RawTransport

__all__ = ["Peer"]

#: The longest that a request to stop, or a change of route, goes unnoticed.
_POLL = 0.1
MAX_LINGER = 2.0
#: Flows start in batches, so that their answers are read before a socket's buffer fills.
_FLOWS_AT_ONCE = 50
_ACKNOWLEDGED = frozenset((Feature.REFRESH_REDUCTION, Feature.BASE, Feature.REDO))


class Peer:
    """A context manager that runs ``node`` live. Event times are seconds since 1970.

    A datagram that cannot be sent, an ICMP error and a flow without a route are events too.
    A peer whose addresses are all loopback sends to loopback only.
    """

    def __init__(
        self,
        config: NodeConfig,
        flows: Iterable[Flow] = (),
        *,
        on_event: Callable[[Event], None] = lambda event: None,
        capture: CaptureWriter | None = None,
    ) -> None:
        self._on_event, self._capture = on_event, capture
        self._capture_error: Exception | None = None
        self._waiting, self._unrouted = deque(flows), list[Flow]()
        self._counters: Counter[str] = Counter()
        addresses = config.own_addresses
        self._confined = all(map(_is_loopback, addresses))
        for flow in self._waiting:
            _check(flow, addresses)
        with ExitStack() as stack:
            self._transport = stack.enter_context(
                RawTransport(addresses, intercept=not self._confined)
            )
            self._routes = KernelRoutes()
            stack.callback(self._routes.close)
            self._offset = time.time() - self._transport.now()
            self.node = Node(config, now=self.now(), route=self._route, source=self._routes.source)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def counters(self) -> Counter[str]:
        """The node's, with "dropped unsent" and "icmp errors"."""
        return self.node.counters + self._counters

    def now(self) -> float:
        """The time to give to ``node``. It starts at the wall clock's and never goes back."""
        return self._transport.now() + self._offset

    def families_without_transit(self) -> list[str]:
        """Those of IPv4 and IPv6 that the host does not forward, and so cannot intercept."""
        used = {is_ipv6(address) for address in self.node.addresses if not _is_loopback(address)}
        return [("IPv4", "IPv6")[ipv6] for ipv6 in sorted(used) if not is_forwarding(ipv6)]

    def run(self, duration: float | None = None, stop: Callable[[], bool] = lambda: False) -> None:
        """Work until ``duration`` seconds have passed or ``stop()`` is true; it can be resumed.

        If the capture cannot be written, this raises that error, and ``shut_down`` still works.
        """
        self._work(duration, lambda: self._capture_error is not None or stop())
        self._raise_capture_error()

    def _work(self, duration: float | None, stop: Callable[[], bool]) -> None:
        end = math.inf if duration is None else self.now() + duration
        while not stop() and self.now() < end:
            if self._routes.changed():
                self.node.routes_changed(self.now())
                self._waiting += self._unrouted
                self._unrouted = []
            self._originate()
            self._flush()
            wait = 0 if self._waiting else min(self.node.deadline(), end) - self.now()
            for arrival in self._transport.receive(min(max(wait, 0), _POLL)):
                self._receive(arrival)
            self.node.advance(self.now())
            self._flush()

    def shut_down(self) -> None:
        """Tear down what began here, and stay for two retransmissions of the teardown."""
        config = self.node.config
        self._waiting.clear()
        self._unrouted.clear()
        self.node.shut_down(self.now())
        if self._flush() and _ACKNOWLEDGED & set(config.features):
            two_retries = config.retransmit_interval * (2 + config.retransmit_backoff)
            self._work(min(two_retries + _POLL, MAX_LINGER), lambda: False)
        self._raise_capture_error()

    def _record(self, packet: Datagram | Unreachable) -> None:
        """A full disk must not keep the rest of a batch, which may be teardowns, from leaving."""
        try:
            if self._capture and isinstance(packet, Unreachable):
                self._capture.write_ip(packet.packet, self.now())
            elif self._capture and isinstance(packet, Datagram):
                self._capture.write(packet.marked(), self.now())
        except (InputError, OSError) as error:
            self._capture, self._capture_error = None, error

    def _raise_capture_error(self) -> None:
        error, self._capture_error = self._capture_error, None
        if error:
            raise error

    def _route(self, destination: str) -> str | None:
        if self._confined and not _is_loopback(destination):
            return None
        return self._routes.next_hop(destination)

    def _originate(self) -> None:
        for _ in range(min(len(self._waiting), _FLOWS_AT_ONCE)):
            flow = self._waiting.popleft()
            try:
                self.node.originate(flow, self.now())
            except InputError as error:
                self._unrouted.append(flow)
                self._report("dropped unsent", EventKind.DROPPED, f"unsent: {error}", None)

    def _receive(self, arrival: Datagram | Unreachable) -> None:
        if isinstance(arrival, Unreachable):
            self._record(arrival)
            detail = f"unreachable: {arrival.reporter} says {arrival.reason}"
            self._report("icmp errors", EventKind.DROPPED, detail, arrival.dst)
        elif arrival.dst in self.node.addresses or not _is_loopback(arrival.dst):
            self._record(arrival)
            self.node.receive(arrival, self.now())

    def _flush(self) -> int:
        datagrams = self.node.take_datagrams()
        for datagram in datagrams:
            self._send(datagram)
        for event in self.node.take_events():
            self._on_event(event)
        return len(datagrams)

    def _send(self, datagram: Datagram) -> None:
        neighbor = datagram.via or datagram.dst
        try:
            if self._confined and not (_is_loopback(neighbor) and _is_loopback(datagram.dst)):
                raise SendError(f"a peer on loopback does not send to {datagram.dst}")
            self._transport.send(datagram)
        except SendError as error:
            self._report("dropped unsent", EventKind.DROPPED, f"unsent: {error}", neighbor)
        else:
            self._record(datagram)

    def _report(self, counter: str, kind: EventKind, detail: str, neighbor: str | None) -> None:
        self._counters[counter] += 1
        self._on_event(Event(self.now(), kind, detail, neighbor))


def _is_loopback(address: str) -> bool:
    return ip_address(address).is_loopback if is_ipv6(address) else address.startswith("127.")


def _check(flow: Flow, addresses: list[str]) -> None:
    """Refuse at once what no change of route can mend."""
    what = f"the flow to {flow.destination}"
    if flow.destination in addresses:
        raise InputError(f"{what} ends at this node's own address")
    if not any(is_ipv6(address) == is_ipv6(flow.destination) for address in addresses):
        raise InputError(f"{what} needs an address of the same family; add one with --address")
    if all(map(_is_loopback, addresses)) and not _is_loopback(flow.destination):
        raise InputError(f"{what} cannot start from a loopback address")
