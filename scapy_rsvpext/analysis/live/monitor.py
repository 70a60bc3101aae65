"""The monitor runs ``analyze``'s pipeline for as long as frames come, and forgets what is over."""

import gc
import math
from collections.abc import Callable, Mapping, Sequence
from time import monotonic

from scapy_rsvpext.analysis.detect.findings import Detection
from scapy_rsvpext.analysis.live.histories import shorten_history
from scapy_rsvpext.analysis.live.recall import Named, Recall
from scapy_rsvpext.analysis.live.untraced import Untraced
from scapy_rsvpext.analysis.report.wording import Wording
from scapy_rsvpext.analysis.track.facts import Change, Emit, Fact
from scapy_rsvpext.analysis.track.identifiers import Trace
from scapy_rsvpext.analysis.track.locating import Signal
from scapy_rsvpext.analysis.track.peering.neighbors import Direction
from scapy_rsvpext.analysis.track.state import Tunnel
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.taps import Item, Tap
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.lint.checks import examine, examine_shared
from scapy_rsvpext.protocol.message_ids import SUMMARY_REFRESHES

#: In seconds: a tunnel that has ended is kept at least so long, and such are sought so often.
LINGER, _SWEEP_EVERY = 1800.0, 300.0
_MOST_UNCOLLECTED = 1000
#: In a burst, a second of the capture takes longer than one of ours, which is then this long.
_OWN_SECOND = 0.8


class Monitor:
    def __init__(
        self, names: Mapping[str, Sequence[str]] | None = None, key: IntegrityKey | None = None
    ) -> None:
        self.detection, self._key = Detection(names), key
        self.tracker = self.detection.tracker
        self.say, self.untraced = Wording(self.tracker.routers), Untraced(self.tracker.clock)
        self.recall = Recall(self.tracker)
        #: The message that is being tracked, if it was recalled and is not on the wire.
        self.recalled: Named | None = None
        #: These are told of each item before it is tracked, with its message if it is RSVP.
        self.on_item: list[Callable[[Item, Tap | None, Message | None], None]] = []
        self.on_fact: list[Emit] = []
        self.on_signal: list[Callable[[Tunnel, Signal, bool], None]] = []
        self.on_trace: list[Callable[[Message, Trace], None]] = []
        #: These are given the capture's time once in each of its seconds, or of ours if shorter.
        self.on_second: list[Callable[[float], None]] = []
        #: These are told just before old things are forgotten, and then which tunnels were.
        self.before_sweep: list[Callable[[], None]] = []
        self.after_sweep: list[Callable[[list[Tunnel]], None]] = []
        #: All up to this time has been seen.
        self.now = 0.0
        #: What had ended by this time may have been forgotten.
        self.forgotten_until = -math.inf
        self._uncollected = 0
        self._next_second, self._next_own, self._next_sweep = -math.inf, -math.inf, math.inf
        #: By tap, the times between which frames were lost, until the capture has passed them.
        self._gaps: dict[Tap | None, tuple[float, float]] = {}
        self.detection.on_fact, self.tracker.on_signal = self._fact, self._signal
        self.tracker.delivery.on_trace = self._trace

    def see(self, item: Item, tap: Tap | None = None, *, shared: bool = True) -> Message | None:
        """Track an item. A message that is ``shared`` is quicker, but must not be changed."""
        if self._gaps:
            self._pass_gaps(item.time)
        message = None
        if isinstance(item, Captured):
            message = (examine_shared if shared else examine)(item.payload, self._key, item.missing)
            for listener in self.on_item:
                listener(item, tap, message)
            self.tracker.see(item, message, tap)
            while named := self.recall.next_due():
                self.recalled = named
                self.recall.track(named, item, tap)
                self.recalled = None
        else:
            for listener in self.on_item:
                listener(item, tap, None)
            self.tracker.see_other(item, tap)
        self._reach(item.time)
        return message

    def advance(self, time: float) -> None:
        """Take it that all up to this time has been seen, so that state times out in silence."""
        if not self._next_second - 1 <= time < self._next_second:
            self._pass_gaps(time)
            self.tracker.advance(time)
            self._reach(time)

    def miss(self, start: float, end: float, tap: Tap | None = None) -> None:
        """Take it that a tap has lost frames between these times, which may still lie ahead."""
        self._gaps[tap] = self._gaps.get(tap, (start, end))[0], end

    def tunnel_of(self, change: Change) -> Tunnel:
        return self.tracker.locator.sessions[change.lsp.session].tunnel

    def _pass_gaps(self, time: float) -> None:
        for tap, (start, end) in list(self._gaps.items()):
            if time >= start:
                self.tracker.miss(start, end, tap)
            if time > end:
                del self._gaps[tap]

    def _reach(self, time: float) -> None:
        self.now = time
        # A clock that is set back must not stop the listeners until it has caught up.
        if (
            self._next_second - _SWEEP_EVERY < time < self._next_second
            and monotonic() < self._next_own
        ):
            return
        self._next_second = math.floor(time) + 1
        for listener in self.on_second:
            listener(time)
        self._next_own = monotonic() + _OWN_SECOND
        if time >= self._next_sweep:
            self._sweep(time)
            self._next_sweep = math.inf
        self._next_sweep = min(self._next_sweep, time + _SWEEP_EVERY)

    def _sweep(self, time: float) -> None:
        for prepare in self.before_sweep:
            prepare()
        incidents = self.detection.incidents
        incidents.close_old()
        before = self.forgotten_until = min(time - LINGER, incidents.open_since)
        self.recall.count_room()
        gone = self.tracker.expire(before)
        self.recall.put_aside(gone, time)
        self.detection.expire(before)
        incidents.expire(before)
        for tunnel in self.tracker.tunnels.all:
            shorten_history(tunnel, before, incidents.trails)
        for listener in self.after_sweep:
            listener(gone)
        # A tunnel has cycles, and a command may have told Python hardly ever to search for those.
        self._uncollected += len(gone)
        if self._uncollected > _MOST_UNCOLLECTED + len(self.tracker.tunnels.all) // 10:
            self._uncollected = 0
            gc.collect()

    def _fact(self, fact: Fact) -> None:
        for listener in self.on_fact:
            listener(fact)

    def _signal(self, tunnel: Tunnel, signal: Signal, refresh: bool) -> None:
        for listener in self.on_signal:
            listener(tunnel, signal, refresh)

    def _trace(self, message: Message, item: Object, direction: Direction, trace: Trace) -> None:
        if trace.untraced and message.kind in SUMMARY_REFRESHES and trace.owner == direction.src:
            unknown = self.recall.look_up(message, item, trace.owner, trace.untraced)
            self.untraced.see(trace.owner, unknown)
        for listener in self.on_trace:
            listener(message, trace)
