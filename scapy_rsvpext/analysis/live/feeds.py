"""These feed a monitor: from interfaces, from a pipe that may fall silent, or from files."""

import gc
import io
import math
import os
import select
import stat
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, BinaryIO, cast

from scapy_rsvpext.analysis.live.monitor import Monitor
from scapy_rsvpext.analysis.live.recall import Named
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.ip import Packet
from scapy_rsvpext.capture.links import ETHERNET
from scapy_rsvpext.capture.merging import Icmp, MergedCaptures, Pulse, Tap, Tick
from scapy_rsvpext.capture.sources import Source
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.transport.sniffer import Sniffer

#: The kernel is asked to hold so many bytes for each interface: about 100,000 frames.
BUFFER = 128 << 20
#: In seconds: a silent pipe is looked at so often, and its frames may be so late.
_WAIT, _LATE = 0.2, 2.0
Stop = Callable[[], bool]
Say = Callable[[str], None]


class Feed(ABC):
    """A feed runs until its source ends or ``stop`` returns True. Its notices go to ``say``."""

    def __init__(self, monitor: Monitor, stop: Stop, say: Say) -> None:
        self.monitor, self.stop, self.say = monitor, stop, say
        #: This is given the frame of each ICMP error and pulse: tap, number, link type and bytes.
        self.on_frame: Callable[[Tap, int, int, bytes], None] | None = None
        #: This is called often with the capture's time, also while a live source is silent.
        self.on_time: Callable[[float], None] = lambda time: None
        self.name, self.is_live, self.complete = "", True, True
        self.dropped = 0

    def interfaces(self) -> dict[str, bool]:
        """Say of each interface whether it is being read."""
        return {}

    @abstractmethod
    def open(self, stack: ExitStack) -> None: ...

    @abstractmethod
    def run(self) -> None: ...


class Interfaces(Feed):
    def __init__(self, names: Sequence[str], monitor: Monitor, stop: Stop, say: Say) -> None:
        super().__init__(monitor, stop, say)
        self._names, self._ticked = names, 0

    def interfaces(self) -> dict[str, bool]:
        return {each.name: each.is_up for each in self._sniffer.listeners}

    def open(self, stack: ExitStack) -> None:
        sniffer = Sniffer(
            self._names, on_icmp=self._icmp, on_pulse=self._other, on_gap=self._gap, buffer=BUFFER
        )
        self._sniffer, self.name = stack.enter_context(sniffer), sniffer.interface
        self._taps = [Tap(None, place) for place in range(len(sniffer.listeners))]
        if (room := min(each.room for each in sniffer.listeners)) < BUFFER:
            self.say(
                f"the kernel holds only {room >> 10:,} kB of frames, so a burst may be dropped; "
                f"raise it with: sysctl net.core.rmem_max={BUFFER // 2}"
            )

    def run(self) -> None:
        sniffer, see = self._sniffer, self.monitor.see
        for captured in sniffer.capture(stop=self.stop, on_notice=self.say, on_time=self._time):
            see(captured, self._taps[sniffer.source])
        self._count_drops()

    def _time(self, now: float) -> None:
        if int(now) != self._ticked:
            self._ticked = int(now)
            self.monitor.advance(now)
            for tap, listener in zip(self._taps, self._sniffer.listeners, strict=True):
                if listener.is_up:
                    self.monitor.see(Tick(self._sniffer.frames, now), tap)
            self._count_drops()
        self.on_time(now)

    def _count_drops(self) -> None:
        before, self.dropped = self.dropped, self._sniffer.dropped()
        if lost := self.dropped - before:
            self.say(f"the kernel dropped {lost:,} frames that came faster than they were read")

    def _gap(self, start: float, end: float, place: int) -> None:
        self.monitor.miss(start, end, self._taps[place])

    def _icmp(self, frame: int, time: float, packet: Packet) -> None:
        self._other(Icmp(frame, time, packet))

    def _other(self, item: Icmp | Pulse) -> None:
        tap = self._taps[self._sniffer.source]
        if self.on_frame:
            self.on_frame(tap, item.frame, ETHERNET, self._sniffer.frame)
        self.monitor.see(item, tap)


class Captures(Feed):
    """Files are merged as ``analyze`` merges them. A single pipe is read as its frames come."""

    def __init__(self, paths: Sequence[str], monitor: Monitor, stop: Stop, say: Say) -> None:
        super().__init__(monitor, stop, say)
        self._paths = paths
        self.is_live = len(paths) == 1 and _is_pipe(paths[0])
        #: The time of the last frame, and since when we have been waiting for the next.
        self._last, self._waiting_since = -math.inf, math.inf

    def open(self, stack: ExitStack) -> None:
        self._stack, self.name = stack, ", ".join(self._paths)
        if self._paths == ("-",):
            self.name = "standard input"

    def run(self) -> None:
        idle = self._idle if self.is_live else lambda: not self.stop()
        try:
            self._read(_sources(self._paths, idle, self._stack))
        except InputError:
            # A pipe that we give up before its first bytes seems to be empty.
            if not self.stop():
                raise

    def _read(self, sources: list[Source]) -> None:
        # What has been told cannot be told again, so disorder is found before the start.
        files = MergedCaptures(
            sources, on_notice=self.say, hold_back=not self.is_live, index_first=not self.is_live
        )
        files.on_other = self.on_frame
        with files:
            for tap, item in files:
                self.monitor.see(item, tap)
                self._last, self._waiting_since = item.time, math.inf
                self.on_time(item.time)
                if self.stop():
                    break
        # A live pipe may be given up in the middle of a frame.
        self.complete = files.complete or (self.is_live and self.stop())

    def _idle(self) -> bool:
        """The sender's clock may differ from ours, so only the length of the silence is taken."""
        self._waiting_since = min(self._waiting_since, time.monotonic())
        if self._last > -math.inf:
            now = self._last + max(time.monotonic() - self._waiting_since - _LATE, 0.0)
            if now > self._last:
                self.monitor.advance(now)
            self.on_time(now)
        return not self.stop()


def learn_from(paths: Sequence[str], stop: Stop, say: Say) -> list[Named]:
    """Give the messages with IDs that these captures do not show to be replaced or torn down."""
    monitor = Monitor()
    monitor.recall.room = math.inf
    with ExitStack() as stack:
        sources = _sources(paths, lambda: not stop(), stack)
        files = stack.enter_context(MergedCaptures(sources, on_notice=say, index_first=True))
        for tap, item in files:
            if isinstance(item, Captured):
                monitor.see(item, tap)
            if stop():
                break
    known = [each._replace(tap=None) for each in monitor.recall.known()]
    del monitor
    gc.collect()  # Its tunnels have cycles, and the watch is about to need their memory.
    return known


def _sources(paths: Sequence[str], idle: Callable[[], bool], stack: ExitStack) -> list[Source]:
    """Open the pipes among these so that waiting for one can be given up."""
    sources: list[Source] = []
    for path in dict.fromkeys(paths):
        if not _is_pipe(path):
            sources.append(path)
            continue
        if path == "-":
            pipe = _Pipe(sys.stdin.fileno(), "standard input", idle)
        else:
            try:
                pipe = _Pipe(os.open(path, os.O_RDONLY | os.O_NONBLOCK), path, idle)
            except OSError as error:
                raise InputError(f"{path}: {error.strerror}") from None
            stack.callback(os.close, pipe.descriptor)
        sources.append(cast(BinaryIO, io.BufferedReader(pipe)))
    return sources


class _Pipe(io.RawIOBase):
    """While there is nothing to read, it calls ``idle``, and it ends when that returns False."""

    def __init__(self, descriptor: int, name: str, idle: Callable[[], bool]) -> None:
        self.descriptor, self.name, self._idle = descriptor, name, idle

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not select.select([self.descriptor], [], [], _WAIT)[0]:
            if not self._idle():
                return 0
        return os.readv(self.descriptor, [buffer])


def _is_pipe(path: str) -> bool:
    try:
        mode = os.stat(sys.stdin.fileno() if path == "-" else path).st_mode
    except (OSError, ValueError, AttributeError):
        return False
    return os.name == "posix" and (stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode))
