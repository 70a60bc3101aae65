"""The head-end drives a node that signals a plan's LSPs, and one for the far end if there is one.

Each ``step`` sends what the nodes have queued, waits for packets and runs the nodes' timers. The
meter sees every datagram and event on the way. Ramps and teardowns are loops of steps at a pace.
"""

import heapq
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple, TypeVar

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.load.figures import LoadStatus
from scapy_rsvpext.load.meter import Attempt, LspState, Meter, Purpose
from scapy_rsvpext.load.plan import LoadPlan
from scapy_rsvpext.load.report import Leftovers, Sample
from scapy_rsvpext.load.teardowns import TRIES, Teardowns
from scapy_rsvpext.load.timeline import Timeline
from scapy_rsvpext.node import Event, EventKind, Flow, Node, PreparedFlow
from scapy_rsvpext.node.core import DriverMechanism
from scapy_rsvpext.node.events import Cause
from scapy_rsvpext.tester.outcome import Outcome
from scapy_rsvpext.transport.base import Transport
from scapy_rsvpext.transport.pacing import Pace, Peak
from scapy_rsvpext.transport.port import Port
from scapy_rsvpext.transport.queueing import SendQueues
from scapy_rsvpext.transport.sockets import RawTransport

__all__: list[str] = []

#: A request to stop is noticed within the first, and progress is reported after the second.
_POLL, _PROGRESS = 0.1, 0.25
#: This is longer than the wait before a teardown's last retransmission (RFC 2961 §6.2).
_LINGER = 1.1
_MOST_REMARKS, _SLOWEST = 5, 10
_PREPARED_AT_ONCE = 1000
_Item = TypeVar("_Item")


class Lsp(NamedTuple):
    flow: Flow
    attempt: Attempt
    second_id: bool
    resized: bool


def _slowest(lsps: list[Lsp]) -> list[Lsp]:
    """Pick the slowest LSPs. Like the report's set-up times, this leaves out resized ones."""
    timed = (
        lsp
        for lsp in lsps
        if lsp.attempt.setup_time is not None and lsp.attempt.purpose is not Purpose.RESIZE
    )
    return heapq.nlargest(_SLOWEST, timed, key=lambda lsp: lsp.attempt.setup_time or 0)


class HeadEnd:
    def __init__(
        self,
        plan: LoadPlan,
        transport: Transport,
        capture: CaptureWriter | None,
        progress: Callable[[LoadStatus], None] | None,
        stop: Callable[[], bool],
        hurry: Callable[[], bool],
    ) -> None:
        assert plan.source is not None
        self.plan = plan
        self._transport, self._progress = transport, progress
        self._stop, self._hurry = stop, hurry
        self._live = isinstance(transport, RawTransport)
        start = time.time() if self._live else transport.now()
        self.port = Port(transport, plan.addresses, start, self._remark, capture)
        self.now = self.port.now
        self.queues, self._teardowns = SendQueues(plan.rate), Teardowns()
        self._far_queues = SendQueues(plan.rate, keeps_up=True)
        self.node = self._boot(plan.source, self.queues, self._teardowns)
        self.far_node = self._boot(plan.far_end, self._far_queues) if plan.far_end else None
        self._nodes = list(filter(None, (self.node, self.far_node)))
        #: The key is an LSP's index. While the node replaces one, the new LSP is in ``resizing``.
        self.lsps: dict[int, Lsp] = {}
        self.resizing: dict[int, Lsp] = {}
        #: While this is set, the head-end's node is heard by nobody and hears nothing.
        self.silent = False
        #: These are the first few different things that were dropped, or learnt about the router.
        self.remarks: dict[EventKind, list[str]] = {EventKind.DROPPED: [], EventKind.NEIGHBOR: []}
        #: So many LSPs have been torn down here, and at our far end.
        self._removed = self._far_removed = 0
        self._warm_up()
        self._phase = ""
        self._next_progress = -math.inf
        self.meter, self._sent_earlier = Meter(), False
        self.measure_afresh()

    def _boot(self, address: str, *mechanisms: DriverMechanism) -> Node:
        # RFC 2747 §3.2: the clock keeps the sequence numbers rising from run to run.
        config = self.plan.node_config(address, int(time.time() * 2**32))
        seed = None if self._live else self.plan.addresses.index(address)
        return Node(config, now=self.now(), seed=seed, _mechanisms=mechanisms)

    def _warm_up(self) -> None:
        """The first use of each format is slow, so one LSP is set up in memory beforehand."""
        plan, flow = self.plan, self.plan.flow(0)
        head = self._boot(plan.addresses[0])
        addresses = tuple(dict.fromkeys((plan.peer, plan.destination)))
        tail = Node(replace(head.config, addresses=addresses, routes={}, auto_reserve=True))
        head.originate(flow, self.now())
        for sender, receiver in (head, tail), (tail, head):
            for datagram in sender.take_datagrams():
                receiver.receive(datagram, self.now())

    def measure_afresh(self) -> None:
        """Start all figures from nothing. No LSP may be in place."""
        self._sent_earlier, self.meter = self._has_sent, Meter(self.now())
        self.paces: list[Pace] = []
        self.timeline = Timeline(self.now())
        self.port.peak, self.queues.longest_wait = Peak(), 0.0
        self.read_delay = 0.0
        self._slowest_gone: list[Lsp] = []
        #: At most so many of the ramp's Paths waited for earlier ones to be acknowledged.
        self.most_waiting = 0
        self._earlier_drops = self._drops()
        self._earlier_unsent = self.port.counters["dropped unsent"]
        #: In the last teardown a packet could not be sent, or ICMP said that it did not arrive.
        self._teardown_failed = False

    # Looking in

    @property
    def ending(self) -> Outcome | None:
        """This is why the run should go straight to its teardown, or None if it may go on."""
        if self._stop() or self._hurry() or self.port.capture_error:
            return Outcome.INTERRUPTED
        return Outcome.NO_RSVP if self._lacks_rsvp else None

    @property
    def _lacks_rsvp(self) -> bool:
        # Linux says the same when its RSVP socket is full, but has then been heard from.
        error = self.port.last_unreachable
        refused = error and error.no_rsvp and error.reporter == self.plan.peer
        return bool(refused) and not self.node.counters["received"]

    @property
    def _has_sent(self) -> bool:
        return self._sent_earlier or self.meter.traffic_out.packets > 0

    @property
    def socket_drops(self) -> int:
        return self._drops() - self._earlier_drops

    @property
    def unsent(self) -> int:
        return self.port.counters["dropped unsent"] - self._earlier_unsent

    def _drops(self) -> int:
        return self._transport.dropped() if isinstance(self._transport, RawTransport) else 0

    def status(self) -> LoadStatus:
        lag = max((pace.lag for pace in self.paces), default=0.0)
        return self.meter.status(self.now(), self._phase, lag, self.socket_drops)

    def slowest(self) -> list[Lsp]:
        """Give the LSPs that took longest to come up, even if they have been replaced since."""
        return _slowest([*self.lsps.values(), *self._slowest_gone])

    def enter(self, phase: str) -> None:
        self._phase = phase
        self._sample()
        self._next_progress = -math.inf
        self._tell()

    # Signalling

    def keep_to(self, rate: float) -> None:
        """Send at most so many messages a second, beyond what refreshing needs."""
        self.queues.rate = self._far_queues.rate = rate

    def pace(self, rate: float) -> Pace:
        """Start a pace whose lag counts against the tester."""
        self.paces.append(Pace(rate, self.now()))
        return self.paces[-1]

    def originate(self, index: int, purpose: Purpose, second_id: bool, resized: bool) -> Lsp:
        self.meter.purpose = purpose
        return self._start(self._prepare(index, second_id, resized), second_id, resized)

    def _prepare(self, index: int, second_id: bool, resized: bool = False) -> PreparedFlow:
        return self.node.prepare(self.plan.flow(index, second_id=second_id, resized=resized))

    def _prepare_all(self, second_id: bool) -> deque[PreparedFlow]:
        """Encode every LSP of the plan, or fewer if the run ends meanwhile."""
        if self.plan.lsps > _PREPARED_AT_ONCE:
            self.enter("encode")
        prepared: deque[PreparedFlow] = deque()
        for index in range(self.plan.lsps):
            if index and not index % _PREPARED_AT_ONCE:
                self.step(self.now())
                if self.ending:
                    break
            prepared.append(self._prepare(index, second_id))
        return prepared

    def _start(self, prepared: PreparedFlow, second_id: bool, resized: bool = False) -> Lsp:
        self.node.originate(prepared, self.now())
        self._take_events()
        return Lsp(prepared.flow, next(reversed(self.meter.attempts.values())), second_id, resized)

    def resize(self, index: int) -> None:
        """The node signals the other bandwidth by make-before-break (RFC 3209 §4.6.4)."""
        old, newest = self.lsps[index], next(reversed(self.meter.attempts.values()))
        new = self.originate(index, Purpose.RESIZE, old.second_id, not old.resized)
        self.meter.purpose = Purpose.RAMP
        if new.attempt is newest:  # It had no reservation to keep, and was changed in place.
            self.lsps[index] = new._replace(attempt=old.attempt)
        else:
            self.resizing[index] = new

    def finish_resizing(self, index: int) -> None:
        """Put the new LSP in the old one's place, once the node has torn the old one down."""
        self._note_gone(self.lsps[index])
        self.lsps[index] = self.resizing.pop(index)

    def give_up_resizing(self, index: int) -> None:
        """Ask for the old bandwidth again, so that the node tears the new LSP down for good."""
        del self.resizing[index]
        self.node.originate(self.lsps[index].flow, self.now())
        self._take_events()

    def withdraw(self, lsp: Lsp) -> None:
        self.node.withdraw(lsp.flow, self.now())
        self._take_events()
        self._note_gone(lsp)

    def _note_gone(self, lsp: Lsp) -> None:
        self._slowest_gone.append(lsp)
        if len(self._slowest_gone) > 10 * _SLOWEST:
            self._slowest_gone = _slowest(self._slowest_gone)

    def ramp_up(self, phase: str, rate: float, second_id: bool = False) -> Pace:
        """Start every LSP, and wait for the answers while they keep coming.

        All are encoded first, so that this work does not slow the pace.
        """
        waiting = self._prepare_all(second_id)

        def start(index: int) -> None:
            self.lsps[index] = self._start(waiting.popleft(), second_id)
            self.most_waiting = max(self.most_waiting, self.node.backlog)

        if not self.ending:
            self.enter(phase)
        pace, meter = self.pace(rate), self.meter
        meter.purpose = Purpose.RAMP
        self._paced(pace, range(len(waiting)), start, lambda: self.ending is not None)
        started = self.now()
        while meter.states[LspState.PENDING] and not self.ending:
            if (end := max(meter.last_progress, started) + self.plan.timeout) <= self.now():
                break
            self.step(end)
        return pace

    def tear_down(self, rate: float, tries: int = TRIES) -> None:
        """Withdraw every LSP, and try each teardown that nothing confirms so many times."""
        self.silent = False
        lsps, failures = list(self.lsps.values()), self.port.counters.total()
        self.resizing, self.lsps = {}, {}
        self._paced(Pace(rate, self.now()), lsps, self.withdraw, self._hurry)
        self._linger()
        while not (self._hurry() or self._lacks_rsvp or self._is_clear_to_the_far_end()):
            if not (again := self._teardowns.to_repeat(tries)):
                break
            pace = Pace(rate, self.now() + max(1 / rate - _POLL, 0))
            self._paced(pace, again, self._teardowns.repeat, self._hurry)
            self._linger()
        self._teardown_failed = self.port.counters.total() > failures
        if self._is_clear_to_the_far_end():
            self._teardowns.forget_all()

    def _is_clear_to_the_far_end(self) -> bool:
        """Our far end sees each teardown, if every LSP has got that far."""
        all_arrived = self._far_removed >= self._removed
        return self.far_node is not None and all_arrived and not self.far_node.flows()

    def _linger(self) -> None:
        """Stay while teardowns wait for their turn, or may be retransmitted."""
        quiet = _LINGER if self.plan.features or self.far_node else _POLL
        sent, seen, last = self.meter.traffic_out.by_type, 0, -math.inf
        while not self._hurry():
            if seen < sent.get("PathTear", 0):
                seen, last = sent["PathTear"], self.now()
            end = last + (max(quiet, self.plan.timeout) if self.node.backlog else quiet)
            if self.now() < end:
                self.step(end)
            elif self.queues.waiting and self._teardowns.are_queued():
                last = self.now()
            elif self.node.backlog:
                # The router has stopped acknowledging, so the rest need only keep the pace.
                self.node.shut_down(self.now())
                self._flush()
            else:
                return
        self.abandon()

    def abandon(self) -> None:
        """Send at once the teardowns that have not yet left."""
        self.silent = False
        self.node.shut_down(self.now())
        self.queues.empty()
        self.node.shut_down(self.now())
        self._flush()

    def leftovers(self) -> Leftovers | None:
        """Say what the router may still have. It has nothing if it never got a Path."""
        if self._lacks_rsvp or not self._has_sent:
            return None
        return self._teardowns.leftovers(self._teardown_failed)

    def _paced(
        self,
        pace: Pace,
        items: Sequence[_Item],
        act: Callable[[_Item], None],
        stop: Callable[[], bool],
    ) -> None:
        done = 0
        while done < len(items) and not stop():
            count = pace.take(self.now(), len(items) - done)
            with self.node.batch():
                for item in items[done : done + count]:
                    act(item)
            done += count
            self.step(pace.next if done < len(items) else self.now())

    # Driving the nodes

    def step(self, until: float) -> None:
        """Send what waits, and take in what comes. It returns by ``until``, or sooner."""
        self._flush()
        now = self.now()
        wake = min(until, now + _POLL, self.timeline.due, *(n.deadline() for n in self._nodes))
        if arrivals := self.port.receive(wake - now):
            with self.node.batch(), self.far_node.batch() if self.far_node else nullcontext():
                for datagram, arrived in arrivals:
                    self._receive(datagram, arrived)
        now = self.now()
        for node in self._nodes:
            node.advance(now)
        self._flush()
        if now >= self.timeline.due:
            self._sample()
        self._tell()

    def _receive(self, datagram: Datagram, arrived: float) -> None:
        now = self.now()
        self.read_delay = max(self.read_delay, now - arrived)
        if self.far_node and datagram.dst == self.plan.far_end:
            self.meter.received_at_far_end(datagram)
            self.far_node.receive(datagram, now)
            self._take_far_events(self.far_node)
        else:
            self.meter.received(datagram, arrived)
            if not self.silent:
                self.node.receive(datagram, now)
                self._take_events()

    def _flush(self) -> None:
        self._take_events()
        datagrams = self.node.take_datagrams()
        for datagram in () if self.silent else datagrams:
            self.port.send(datagram, self.meter)
        if self.far_node:
            self._take_far_events(self.far_node)
            for datagram in self.far_node.take_datagrams():
                self.port.send(datagram)

    def _take_events(self) -> None:
        for event in self.node.take_events():
            self._removed += event.kind is EventKind.PATH_REMOVED
            if self.meter.event(event) is None:
                self._remark(event)

    def _take_far_events(self, far_node: Node) -> None:
        for event in far_node.take_events():
            if event.kind is EventKind.PATH_REMOVED:
                self._far_removed += event.detail is Cause.TORN_DOWN
            elif event.kind is EventKind.ERROR_RECEIVED:
                self.meter.event(event)
            elif event.kind is EventKind.DROPPED:
                self._remark(event)

    def _remark(self, event: Event) -> None:
        remarks = self.remarks.get(event.kind)
        if remarks is not None and len(remarks) < _MOST_REMARKS and event.detail not in remarks:
            remarks.append(event.detail)

    def _tell(self) -> None:
        if self._progress and self.now() >= self._next_progress:
            self._next_progress = self.now() + _PROGRESS
            self._progress(self.status())

    def _sample(self) -> None:
        meter, now = self.meter, self.now()
        sample = Sample(
            round(now - meter.start, 3),
            self._phase,
            meter.states[LspState.UP],
            meter.states[LspState.PENDING],
            meter.states[LspState.FAILED],
            meter.setup_times.count,
            meter.traffic_out.messages,
            meter.traffic_in.messages,
            meter.times[Purpose.RESIZE].count,
        )
        self.timeline.add(sample, now)
