"""A tap is one interface in one capture file. This module reads what the taps of a file saw."""

import math
import os
from collections.abc import Callable, Iterator
from itertools import islice
from typing import BinaryIO, NamedTuple

from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.ip import Packet
from scapy_rsvpext.capture.links import LINKS
from scapy_rsvpext.capture.pulses import Pulse
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.capture.stream import Damage

__all__: list[str] = []

#: A step back in time of up to this many seconds is the jitter of time stamps, and no disorder.
JITTER = 1.0


class Tap(NamedTuple):
    """A place where frames were captured."""

    #: The short name to cite, as in ``file:frame``. It is None when there is only one file.
    file: str | None
    interface: int


class Icmp(NamedTuple):
    """An ICMP or ICMPv6 packet."""

    frame: int
    time: float
    packet: Packet


class Tick(NamedTuple):
    """The tap saw some other frame, so it was capturing. A tap gives at most one a second."""

    frame: int
    time: float


#: Every kind begins with its frame and time. The other fields must be hashable, since they are
#: what a copy has in common with its original.
Item = Captured | Icmp | Pulse | Tick
#: An item on its way through the merge: its tap, itself, its time and its IP identification.
Entry = tuple[Tap, Item, float, int]


class Run(NamedTuple):
    """A stretch of one interface's frames that is in order of time."""

    interface: int
    first_frame: int
    last_frame: int
    start: float


class TapReader(CaptureReader):
    """This reader gives ``entries`` in place of datagrams. Use one of its methods, once."""

    def __init__(
        self,
        source: str | os.PathLike[str] | BinaryIO,
        file: str | None = None,
        on_notice: Callable[[str], None] | None = None,
    ) -> None:
        super().__init__(source, on_notice=on_notice)
        self._short_name = file
        self.on_other: Callable[[Tap, int, int, bytes], None] | None = None

    def start(self) -> float:
        """Give the time of the first frame."""
        with self:
            try:
                return next((time for _, _, time, _, _ in self._frames()), -math.inf)
            except Damage:
                return -math.inf

    def runs(self, most: int) -> list[Run]:
        """Cut the file wherever an interface steps back in time, but stop past ``most`` cuts."""
        runs: list[Run] = []
        current: dict[int, tuple[int, float]] = {}  # The run's index, and its latest time.
        with self:
            try:
                for number, (_, _, time, _, interface) in enumerate(self._frames(), 1):
                    index, latest = current.get(interface, (-1, math.inf))
                    if time < latest - JITTER:
                        if index >= 0:
                            runs[index] = runs[index]._replace(last_frame=number - 1)
                        index, latest = len(runs), time
                        runs.append(Run(interface, number, 0, time))
                    current[interface] = index, max(latest, time)
                    if len(runs) - len(current) > most:
                        break
            except Damage:
                pass  # It is told when the last run is read.
        return runs

    def entries(self, run: Run | None = None) -> Iterator[Entry]:
        """Yield what the taps saw, in the file's order. A run without a last frame is open."""
        decoder, others = self._decoder, list[Icmp | Pulse]()
        decode = decoder.decode
        decoder.on_icmp = lambda frame, time, packet: others.append(Icmp(frame, time, packet))
        decoder.on_pulse = others.append
        taps: dict[int, Tap] = {}
        ticks: dict[int, float] = {}
        unread: dict[int, list[int]] = {}
        number, damage, current, ticked = 0, None, -1, -math.inf
        try:
            frames = enumerate(self._frames(), 1)
            part = islice(frames, run.first_frame - 1, run.last_frame or None) if run else frames
            wanted = (each for each in part if each[1][4] == run.interface) if run else part
            for number, (link, frame, time, cut, interface) in wanted:
                if interface != current:
                    ticks[current], current = ticked, interface
                    ticked = ticks.get(interface, -math.inf)
                    tap = taps.setdefault(interface, Tap(self._short_name, interface))
                captured = decode(link, frame, time, number, cut)
                if captured is not None:
                    yield tap, captured, time, decoder.ip_id
                elif others:
                    if self.on_other:
                        self.on_other(tap, number, link, frame)
                    yield tap, others.pop(), time, 0
                else:
                    if link not in LINKS:
                        unread.setdefault(link, [number, 0])[1] += 1
                    if not -1.0 < time - ticked < 1.0 and link >= 0:
                        ticked = time
                        yield tap, Tick(number, time), time, 0
        except Damage as error:
            damage = error
        finally:
            self.frames = number
            self.close()
        self._finish(unread, damage)
