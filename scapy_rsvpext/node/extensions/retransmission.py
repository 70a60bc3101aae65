"""Reliable delivery (RFC 2961 §6), at the pace at which a neighbour acknowledges (RFC 8370 §4).

Only so many messages await one neighbour's acknowledgment. The rest wait here, with no timer
running, so that a busy neighbour is not sent again what is still in its queue.
"""

from collections import deque
from dataclasses import dataclass, field

from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Mechanism, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.state import Neighbor
from scapy_rsvpext.node.timers import Clock, Timer

__all__: list[str] = []

#: Rl towards a neighbour that has agreed to flow control (RFC 8370 §4).
FLOW_CONTROL_RETRY_LIMIT = 7


@dataclass(slots=True, eq=False)
class _SendWindow:
    """One neighbour's share of the messages that are not yet acknowledged."""

    in_flight: int = 0
    #: The IDs that wait: teardowns and errors, then what is Urgent, then the rest.
    queues: tuple[deque[int], ...] = field(default_factory=lambda: (deque(), deque(), deque()))
    #: Until it has acknowledged something, its silence is no sign of congestion (RFC 8370 §4.2).
    acknowledges: bool = False
    #: While this runs, nothing more is sent.
    pause: Timer | None = None


@dataclass(slots=True, eq=False)
class Pending:
    outgoing: Outgoing
    interval: float
    tries: int = 1
    #: ``None`` while it waits its turn.
    timer: Timer | None = None
    #: The window in which it takes up a place.
    window: _SendWindow | None = None
    #: No refresh repairs a lost teardown, so it keeps its tries when flow control has ended.
    keeps_tries: bool = False


@dataclass(eq=False)
class Retransmission(Mechanism):
    config: NodeConfig
    clock: Clock
    log: EventLog
    outbox: Outbox

    def __post_init__(self) -> None:
        #: By message ID.
        self.pending: dict[int, Pending] = {}
        self._windows: dict[Neighbor, _SendWindow] = {}
        #: The windows for which messages wait.
        self._backed_up: dict[_SendWindow, None] = {}

    def unacknowledged(self, message_id: int, outgoing: Outgoing) -> None:
        """The last try of a message has gone unanswered."""
        raise NotImplementedError

    def first_answer_wait(self, outgoing: Outgoing) -> float:
        """Say how long other messages should wait behind one that is alone on its way."""
        return 0.0

    def end_pause(self, neighbor: Neighbor) -> None:
        if window := self._windows.get(neighbor):
            self.clock.cancel(window.pause)
            window.pause = None

    def deliver(self, outgoing: Outgoing, message_id: int) -> None:
        """Retransmit a message that is being sent. If it must wait its turn, it is ``held``."""
        if pending := self.pending.get(message_id):
            outgoing.reliable |= pending.outgoing.reliable
            outgoing.held, pending.outgoing = pending.outgoing.held, outgoing
            pending.tries += not outgoing.held
            return
        pending = self.pending[message_id] = Pending(outgoing, self.config.retransmit_interval)
        pending.keeps_tries = outgoing.state is None and outgoing.neighbor.flow_control
        window = self._windows.get(outgoing.neighbor)
        if window is None:
            window = self._windows[outgoing.neighbor] = _SendWindow()
        if window.pause and outgoing.urgent:
            self.end_pause(outgoing.neighbor)
        is_open = not (window.pause or window in self._backed_up)
        if is_open and window.in_flight < self.config.max_unacknowledged:
            if not window.in_flight and (wait := self.first_answer_wait(outgoing)):
                window.pause = self.clock.after(wait, self.end_pause, outgoing.neighbor)
            return self._start(pending, message_id, window)
        outgoing.held = True
        self.outbox.backlog += 1
        self._backed_up[window] = None
        window.queues[0 if outgoing.state is None else 2 - outgoing.urgent].append(message_id)

    def _start(self, pending: Pending, message_id: int, window: _SendWindow) -> None:
        window.in_flight += 1
        pending.window = window
        pending.timer = self.clock.after(pending.interval, self._retransmit, message_id)

    @staticmethod
    def _vacate(pending: Pending) -> None:
        if pending.window:
            pending.window.in_flight -= 1
            pending.window = None

    def _retransmit(self, message_id: int) -> None:
        pending, limit = self.pending[message_id], self.config.retry_limit
        # The wait for an acknowledgment starts when the message has really left.
        if (due := pending.outgoing.dequeued + pending.interval) > self.clock.now:
            due = min(due, self.clock.now + pending.interval)
            pending.timer = self.clock.at(due, self._retransmit, message_id)
            return
        if pending.keeps_tries or pending.outgoing.neighbor.flow_control:
            limit = max(limit, FLOW_CONTROL_RETRY_LIMIT)
        elif pending.window and not pending.window.acknowledges:
            self._vacate(pending)
        if pending.tries >= limit:
            self.unacknowledged(message_id, pending.outgoing)
            self.stop_retransmitting(message_id)
            return
        pending.tries += 1
        pending.interval *= 1 + self.config.retransmit_backoff
        pending.timer = self.clock.after(pending.interval, self._retransmit, message_id)
        if pending.outgoing.reliable:
            self.log.counters["retransmitted"] += 1
            self.outbox.post(pending.outgoing)

    def delivered(self, message_id: int) -> float | None:
        """A message is acknowledged. Gives the round trip, if it was sent only once."""
        pending = self.pending.get(message_id)
        if pending is None:
            return None
        if window := self._windows.get(pending.outgoing.neighbor):
            window.acknowledges = True
        pending.outgoing.confirmed = True
        self.outbox.confirmed += 1
        self.stop_retransmitting(message_id)
        departed = pending.outgoing.departed
        return self.clock.now - departed if pending.tries == 1 and departed is not None else None

    def stop_retransmitting(self, message_id: int | None) -> None:
        """A message that is still waiting its turn is never sent."""
        if message_id is not None and (pending := self.pending.pop(message_id, None)):
            self.clock.cancel(pending.timer)
            self._vacate(pending)
            self.outbox.backlog -= pending.outgoing.held

    def settle(self) -> None:
        for window in list(self._backed_up) if self._backed_up else ():
            if not window.pause:
                self._release(window, self.config.max_unacknowledged)

    def shut_down(self) -> None:
        for window in list(self._backed_up):
            self._release(window, float("inf"))

    def _release(self, window: _SendWindow, size: float) -> None:
        for queue in window.queues:
            while queue:
                if window.in_flight >= size:
                    return
                message_id = queue.popleft()
                if (pending := self.pending.get(message_id)) and pending.outgoing.held:
                    pending.outgoing.held = False
                    self.outbox.backlog -= 1
                    self._start(pending, message_id, window)
                    self.outbox.post(pending.outgoing)
        del self._backed_up[window]

    def forget(self, neighbor: Neighbor) -> None:
        self.end_pause(neighbor)
        self._windows.pop(neighbor, None)
