"""The send queues keep all that a node sends to each neighbour to a pace.

A queue is like a slow link, but it lies before the bundling and signing, so that acknowledgments
and Hellos can pass it. The node retransmits nothing that is still in it. Its pace is raised by what
refreshing needs, so no message waits for over two thirds of a refresh period: with the 1.5 periods
between two refreshes, that is within the shortest lifetime of RFC 2205 §3.7.
"""

import math
from collections import deque
from dataclasses import dataclass, field

from scapy_rsvpext.layers.fem_redo import RSVPHeartbeat, RSVPPathAck, RSVPResvAck
from scapy_rsvpext.layers.messages import (
    RSVPAck,
    RSVPDraftAck,
    RSVPHello,
    RSVPPath,
    RSVPPathTear,
    RSVPResvTear,
)
from scapy_rsvpext.node.core import DriverMechanism
from scapy_rsvpext.node.mechanism import Outgoing
from scapy_rsvpext.node.state import Neighbor, SentState
from scapy_rsvpext.node.timers import Timer, is_running
from scapy_rsvpext.transport.pacing import CATCH_UP, Pace

__all__: list[str] = []

#: Delaying these would make the neighbour retransmit, or give us up.
_NEVER_WAIT = frozenset((RSVPAck, RSVPDraftAck, RSVPPathAck, RSVPResvAck, RSVPHello, RSVPHeartbeat))
#: So many messages may leave together, however slow the pace.
_BURST = 10
_REFRESH_MARGIN = 1.5


@dataclass(slots=True)
class _Place:
    message: Outgoing
    since: float


@dataclass(slots=True, eq=False)
class _Queue:
    neighbor: Neighbor
    pace: Pace
    places: deque[_Place] = field(default_factory=deque)
    #: These places may be taken over by a newer message for their state: no teardown follows them.
    by_state: dict[SentState, _Place] = field(default_factory=dict)
    #: It has been this long since it was last empty.
    longest: int = 0
    timer: Timer | None = None


class SendQueues(DriverMechanism):
    """``rate`` is in messages a second, and may be changed at any time.

    With ``keeps_up``, a message may leave early for each that is acknowledged. So may one for each
    that arrives, unless it is a Path that begins here, which nothing has asked for.
    """

    def __init__(self, rate: float, *, keeps_up: bool = False) -> None:
        self.rate, self._keeps_up = rate, keeps_up
        #: So many messages are in the queues, and so many have come out of them.
        self.waiting = self.released = 0
        self.longest_wait = 0.0
        self._queues: dict[Neighbor, _Queue] = {}
        self._busy: dict[_Queue, None] = {}
        self._releasing = False
        #: So many acknowledgments and arrivals have let a message go, or no longer can.
        self._confirmed = self._received = 0

    def buffer(self, outgoing: Outgoing) -> bool:
        if self._releasing or outgoing.kind in _NEVER_WAIT:
            return False
        neighbor = outgoing.neighbor
        queue = self._queues.get(neighbor)
        if queue is None:
            queue = self._queues[neighbor] = _Queue(neighbor, Pace(self.rate, -math.inf))
        if not queue.places and self._may_go(queue, outgoing):
            return False
        if outgoing.acks:
            acks, outgoing.acks = outgoing.acks, b""
            self.core.outbox.post(Outgoing(RSVPAck, neighbor, acks, flags=outgoing.flags))
        self._join(queue, outgoing)
        return True

    def _may_go(self, queue: _Queue, outgoing: Outgoing) -> bool:
        core, pace = self.core, queue.pace
        if self._keeps_up:
            if self._confirmed < core.outbox.confirmed:
                self._confirmed += 1
                return True
            sent = outgoing.state
            begins_here = sent and sent.kind is RSVPPath and sent.paths[0].neighbor is None
            if self._received < core.log.counters["received"] and not begins_here:
                self._received += 1
                return True
        states = max(len(queue.neighbor.sent), queue.longest)
        pace.rate = self.rate + _REFRESH_MARGIN * states / core.config.refresh_period
        pace.catch_up = max(CATCH_UP, (_BURST - 1) / pace.rate)
        pace.next = min(pace.next, core.clock.now + 1 / pace.rate)  # The rate may have risen.
        if core.clock.now < pace.next:
            return False
        pace.spend(core.clock.now)
        return True

    def _join(self, queue: _Queue, outgoing: Outgoing) -> None:
        outgoing.dequeued, sent = math.inf, outgoing.state
        place = queue.by_state.get(sent) if sent else None
        # A refresh lacks the objects that only a trigger carries.
        if place and (outgoing.reliable or outgoing.body == place.message.body):
            place.message.dequeued, place.message = self.core.clock.now, outgoing
            return
        queue.places.append(place := _Place(outgoing, self.core.clock.now))
        if sent:
            queue.by_state[sent] = place
        elif outgoing.kind in (RSVPPathTear, RSVPResvTear):
            queue.by_state.clear()
        queue.longest = max(queue.longest, len(queue.places))
        self._busy[queue] = None
        self.waiting += 1

    def settle(self) -> None:
        core = self.core
        for queue in list(self._busy):
            self._drain(queue)
            timer = queue.timer
            if queue.places and not (timer and is_running(timer) and timer[0] <= queue.pace.next):
                core.clock.cancel(timer)
                # The node settles after each timer, so this one need only wake it.
                queue.timer = core.clock.at(queue.pace.next, lambda _: None)
        self._confirmed, self._received = core.outbox.confirmed, core.log.counters["received"]

    def empty(self) -> None:
        """Let all that waits go at once."""
        for queue in list(self._busy):
            self._drain(queue, paced=False)

    def _drain(self, queue: _Queue, paced: bool = True) -> None:
        now = self.core.clock.now
        while queue.places:
            place = queue.places[0]
            outgoing, sent = place.message, place.message.state
            is_needed = not (outgoing.confirmed or (sent and sent.withdrawn))
            if is_needed and paced and not self._may_go(queue, outgoing):
                return
            queue.places.popleft()
            self.waiting -= 1
            self.released += 1
            if sent and queue.by_state.get(sent) is place:
                del queue.by_state[sent]
            outgoing.dequeued = now
            if is_needed:
                self.longest_wait = max(self.longest_wait, now - place.since)
                self._releasing = True
                try:
                    self.core.outbox.post(outgoing)
                finally:
                    self._releasing = False
        queue.longest = 0
        del self._busy[queue]

    def forget(self, neighbor: Neighbor) -> None:
        self._queues.pop(neighbor, None)
