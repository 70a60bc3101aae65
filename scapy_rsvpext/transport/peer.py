"""A node on raw sockets, with the kernel's routes and the real clock."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Self

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.values import check_range
from scapy_rsvpext.layers.fem_redo import HEARTBEAT_GROUPS
from scapy_rsvpext.node import Event, Feature, Flow, Node, NodeConfig
from scapy_rsvpext.notation.addresses import is_ipv6
from scapy_rsvpext.protocol.flows import flow_key
from scapy_rsvpext.transport.kernel_routes import KernelRoutes, is_forwarding
from scapy_rsvpext.transport.port import Observer, Port
from scapy_rsvpext.transport.queueing import SendQueues
from scapy_rsvpext.transport.routing import is_loopback
from scapy_rsvpext.transport.sockets import RawTransport

__all__ = ["Peer", "SettingsChange"]

#: The longest that a request to stop, or a change of route, goes unnoticed.
_POLL = 0.1
MAX_LINGER = 2.0
#: Flows start and end in batches, so that their answers are read before a socket's buffer fills.
_FLOWS_AT_ONCE = 50
_USUAL_RATE = 1000.0
_ACKNOWLEDGED = frozenset((Feature.REFRESH_REDUCTION, Feature.BASE, Feature.REDO))


@dataclass(frozen=True)
class SettingsChange:
    """What ``Peer.update`` did: how many flows it touched, and the names of settings."""

    added: int
    changed: int
    removed: int
    applied: tuple[str, ...]
    need_restart: tuple[str, ...]

    def __str__(self) -> str:
        words = f"flows: {self.added:,} added, {self.changed:,} changed, {self.removed:,} removed"
        if self.applied:
            words += f"; changed {', '.join(self.applied)}"
        if self.need_restart:
            words += f"; only a restart changes {', '.join(self.need_restart)}"
        return words


class Peer:
    """A context manager that runs ``node`` live. Event times are seconds since 1970.

    A datagram that cannot be sent, an ICMP error and a flow without a route are events too.
    A peer whose addresses are all loopback sends to loopback only.
    ``rate`` is the most messages a second for one neighbour, beyond what refreshing needs. Without
    it that is 1,000, and more only as fast as messages are acknowledged or come to be answered.
    """

    def __init__(
        self,
        config: NodeConfig,
        flows: Iterable[Flow] = (),
        *,
        on_event: Callable[[Event], None] = lambda event: None,
        capture: CaptureWriter | None = None,
        observer: Observer | None = None,
        rate: float | None = None,
    ) -> None:
        if rate is not None:
            check_range("rate", rate, 0.01, 10**9)
        self._queues = SendQueues(rate or _USUAL_RATE, keeps_up=rate is None)
        self._on_event, self._observer = on_event, observer
        self._waiting, self._unrouted = deque(flows), list[Flow]()
        self._leaving = deque[Flow]()
        self._flows, self._static_routes = list(self._waiting), config.routes
        addresses = config.own_addresses
        _check(self._flows, addresses)
        with ExitStack() as stack:
            intercept = not all(map(is_loopback, addresses))
            self._transport = stack.enter_context(RawTransport(addresses, intercept=intercept))
            self._port = Port(self._transport, addresses, time.time(), on_event, capture)
            self._groups = config.groups
            self._transport.set_groups(_memberships(config))
            self._routes = KernelRoutes()
            stack.callback(self._routes.close)
            self.node = Node(
                config,
                now=self.now(),
                route=self._route,
                source=self._routes.source,
                _mechanisms=[self._queues],
            )
            self._stack = stack.pop_all()
        self._socket_drops = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def counters(self) -> Counter[str]:
        """The node's, with "dropped unsent", "dropped unread" and "icmp errors"."""
        unread = Counter({"dropped unread": self._socket_drops})
        return self.node.counters + self._port.counters + unread

    @property
    def peak(self) -> int:
        """The most messages that it has sent within 100 ms."""
        return self._port.peak.most

    def now(self) -> float:
        """The time to give to ``node``. It starts at the wall clock's and never goes back."""
        return self._port.now()

    def families_without_transit(self) -> list[str]:
        """Those of IPv4 and IPv6 that the host does not forward, and so cannot intercept."""
        used = {is_ipv6(address) for address in self.node.addresses if not is_loopback(address)}
        return [("IPv4", "IPv6")[ipv6] for ipv6 in sorted(used) if not is_forwarding(ipv6)]

    def run(self, duration: float | None = None, stop: Callable[[], bool] = lambda: False) -> None:
        """Work until ``duration`` seconds have passed or ``stop()`` is true; it can be resumed.

        If the capture cannot be written, this raises that error, and ``shut_down`` still works.
        """
        self._work(duration, lambda: self._port.capture_error is not None or stop())
        self._port.raise_capture_error()

    def update(self, config: NodeConfig, flows: Iterable[Flow] = ()) -> SettingsChange:
        """Change what differs from the settings so far; the flows follow while it runs.

        If this raises ``InputError``, nothing has changed.
        """
        flows = list(flows)
        _check(flows, self.node.addresses)
        self._transport.set_groups(_memberships(replace(self.node.config, groups=config.groups)))
        before = {flow_key(flow): flow for flow in self._flows}
        after = {flow_key(flow): flow for flow in flows}
        unsent = set(map(flow_key, [*self._waiting, *self._unrouted]))
        different = {key for key, flow in after.items() if before.get(key) != flow}
        removed = [flow for key, flow in before.items() if key not in after]
        self._leaving += removed
        self._waiting = deque(f for key, f in after.items() if key in different or key in unsent)
        self._flows, self._unrouted = flows, []
        added = len(after.keys() - before.keys())
        return SettingsChange(added, len(different) - added, len(removed), *self._set(config))

    def _set(self, config: NodeConfig) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The names of the settings that were changed, and of those that need a restart."""
        running = self.node.config
        old, self._static_routes = replace(running, routes=self._static_routes), config.routes
        for prefix in {**old.routes, **config.routes}:
            if old.routes.get(prefix) != config.routes.get(prefix):
                self.node.set_route(prefix, config.routes.get(prefix), self.now())
        old, self._groups = replace(old, groups=self._groups), config.groups
        for group in dict.fromkeys(old.groups + config.groups):
            (self.node.join if group in config.groups else self.node.leave)(group, self.now())
        fixed = self.node.reconfigure(replace(config, routes=running.routes, groups=running.groups))
        differing = [name for name, value in vars(config).items() if value != getattr(old, name)]
        return tuple(name for name in differing if name not in fixed), tuple(fixed)

    def shut_down(self, hurry: Callable[[], bool] = lambda: False) -> None:
        """Tear down what began here, and stay for two retransmissions of the teardown.

        The teardown keeps the pace until ``hurry()`` is true, and then the rest leaves at once.
        """
        config = self.node.config
        self._waiting.clear()
        self._unrouted.clear()
        self._leaving.clear()
        with self.node.batch():
            self.node.shut_down(self.now(), paced=True)
        has_sent, waiting = self._flush() or self._queues.waiting, math.inf
        # A neighbour that stops acknowledging gets the rest without waiting for that.
        while 0 < self.node.backlog < waiting and not hurry():
            waiting = self.node.backlog
            self._work(1.0, lambda: not self.node.backlog or hurry())
        self.node.shut_down(self.now())
        # A node in transit may never run out of messages, so only those that wait now count.
        last = self._queues.released + self._queues.waiting
        self._work(None, lambda: self._queues.released >= last or hurry())
        self._queues.empty()
        self.node.shut_down(self.now())
        if (self._flush() or has_sent) and _ACKNOWLEDGED & set(config.features):
            two_retries = config.retransmit_interval * (2 + config.retransmit_backoff)
            self._work(min(two_retries + _POLL, MAX_LINGER), lambda: False)
        self._port.raise_capture_error()

    def _work(self, duration: float | None, stop: Callable[[], bool]) -> None:
        end = math.inf if duration is None else self.now() + duration
        while not stop() and self.now() < end:
            if self._routes.changed():
                self.node.routes_changed(self.now())
                self._waiting += self._unrouted
                self._unrouted = []
            with self.node.batch():
                self._signal()
            self._flush()
            busy = self._waiting or self._leaving
            self._receive(0 if busy else min(self.node.deadline(), end) - self.now())
            self.node.advance(self.now())
            self._flush()

    def _route(self, destination: str) -> str | None:
        if self._port.confined and not is_loopback(destination):
            return None
        return self._routes.next_hop(destination)

    def _signal(self) -> None:
        """What is to go goes first, since it may make room for what is to come."""
        for _ in range(_FLOWS_AT_ONCE):
            if self._leaving:
                self.node.withdraw(self._leaving.popleft(), self.now())
            elif self._waiting:
                flow = self._waiting.popleft()
                try:
                    self.node.originate(flow, self.now())
                except InputError as error:
                    self._unrouted.append(flow)
                    self._port.report_unsent(error, None)
            else:
                return

    def _receive(self, wait: float) -> None:
        arrivals = self._port.receive(min(wait, _POLL))
        with self.node.batch():
            for datagram, arrived in arrivals:
                if self._observer:
                    self._observer.received(datagram, arrived)
                self.node.receive(datagram, self.now())
        if len(arrivals) > 1:  # A buffer that has overflowed holds more than one.
            self._socket_drops = self._transport.dropped()

    def _flush(self) -> int:
        # Events first, so that an observer knows of a flow before it sees the Path leave.
        for event in self.node.take_events():
            self._on_event(event)
        datagrams = self.node.take_datagrams()
        for datagram in datagrams:
            self._port.send(datagram, self._observer)
        return len(datagrams)


def _memberships(config: NodeConfig) -> dict[str, list[str]]:
    """The groups to receive, each with our addresses on the links where it may come."""
    own = [address.partition("/")[0] for address in config.addresses]
    wanted = {
        group: [a for a in own if is_ipv6(a) == is_ipv6(group) and not is_loopback(a)]
        for group in (*config.groups, *config.branches)
    }
    for group, addresses in wanted.items():
        if not addresses:
            raise InputError(f"{group} cannot be received on a loopback address")
    for address in config.multicast_heartbeats:
        wanted.setdefault(HEARTBEAT_GROUPS[is_ipv6(address)], []).append(address)
    return wanted


def _check(flows: list[Flow], addresses: list[str]) -> None:
    """Refuse at once what no change of route can mend."""
    for destination in dict.fromkeys(flow.destination for flow in flows):
        what = f"the flow to {destination}"
        if destination in addresses:
            raise InputError(f"{what} ends at this node's own address")
        if not any(is_ipv6(address) == is_ipv6(destination) for address in addresses):
            raise InputError(f"{what} needs an address of the same family; add one with --address")
        if all(map(is_loopback, addresses)) and not is_loopback(destination):
            raise InputError(f"{what} cannot start from a loopback address")
