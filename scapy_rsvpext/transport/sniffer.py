"""This captures RSVP on one interface or several, in order of time.

Scapy's sniffer needs libpcap to compile a filter, and builds a packet for every frame.
"""

import math
import select
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import Self

from scapy_rsvpext.capture.decoder import Captured, FrameDecoder
from scapy_rsvpext.capture.ip import Packet, read_ip
from scapy_rsvpext.capture.links import BRIDGED, ETHERNET, TooDeep, find_ip
from scapy_rsvpext.capture.pulses import Pulse
from scapy_rsvpext.datagram import PROTOCOL
from scapy_rsvpext.errors import InputError, RsvpextError, did_you_mean
from scapy_rsvpext.protocol.icmp import reason_for
from scapy_rsvpext.transport.bpf import rsvp_filter
from scapy_rsvpext.transport.listener import ANY, Frame, Listener
from scapy_rsvpext.transport.routing import require_linux

__all__ = ["Sniffer"]

_LONGEST_WAIT = 0.2
#: Losses are looked for this often, in seconds.
_CHECK_EVERY = 0.05


class Sniffer:
    """A context manager that captures from the moment it is made. ``any`` is every interface.

    With ``on_icmp``, each ICMP error that quotes RSVP is kept too, and given to it with its frame's
    number and time. ``on_pulse`` is given BFD and the Hellos of OSPF and IS-IS. ``buffer`` asks the
    kernel to hold so many bytes for each interface.

    With ``on_gap``, the capture outlives an interface that goes down or vanishes. It is given the
    two times between which frames may have been lost, for that reason, because a mirror port had
    no carrier or because the kernel dropped them, and the interface's place among ``listeners``.
    """

    def __init__(
        self,
        interface: str | Sequence[str] = ANY,
        *,
        promiscuous: bool = True,
        on_icmp: Callable[[int, float, Packet], None] | None = None,
        on_pulse: Callable[[Pulse], None] | None = None,
        on_gap: Callable[[float, float, int], None] | None = None,
        buffer: int | None = None,
    ) -> None:
        require_linux()
        wanted = [interface] if isinstance(interface, str) else list(dict.fromkeys(interface))
        names = [*(name for _, name in socket.if_nameindex()), ANY]
        for name in wanted:
            if name not in names:
                raise InputError(f'no interface "{name}"{did_you_mean(name, names)}')
        if ANY in wanted or not wanted:
            wanted = [ANY]
        self.interface = ", ".join(wanted)
        self._on_icmp, self._on_pulse, self._on_gap = on_icmp, on_pulse, on_gap
        #: The frames kept so far: those with RSVP, and IP fragments that may be part of it.
        self.frames = 0
        #: The frame in hand, and the place of its interface among ``listeners``.
        self.frame, self.source = b"", 0
        self.listeners: list[Listener] = []
        self._checked, self._known_drops = time.time(), dict[int, int]()
        program = rsvp_filter(icmp=on_icmp is not None, pulses=on_pulse is not None)
        with ExitStack() as stack:
            stack.callback(self.close)
            for name in wanted:
                self.listeners.append(Listener(name, program, promiscuous, buffer))
            stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop capturing."""
        for listener in self.listeners:
            listener.socket.close()

    def dropped(self) -> int:
        """The frames that passed the filter and were lost, because we read too slowly."""
        return sum(listener.count_drops() for listener in self.listeners)

    def capture(
        self,
        timeout: float | None = None,
        *,
        stop: Callable[[], bool] = lambda: False,
        on_frame: Callable[[bytes, float], object] | None = None,
        on_notice: Callable[[str], None] | None = None,
        on_time: Callable[[float], None] = lambda time: None,
    ) -> Iterator[Captured]:
        """Each RSVP datagram until ``timeout`` seconds have passed, or ``stop`` says so.

        ``on_frame`` gets each frame that is kept, as Ethernet, with its time. ``on_notice`` gets
        a sentence whenever RSVP may have been lost. ``on_time`` gets the time up to which all has
        been read, for each frame and several times a second. Without ``on_gap``, it raises
        RsvpextError if an interface goes down.
        """
        decoders = [FrameDecoder(on_notice) for _ in self.listeners]
        icmp: list[Packet] = []
        for decoder in decoders:
            decoder.on_pulse = self._on_pulse
            if self._on_icmp:
                decoder.on_icmp = lambda number, when, packet: icmp.append(packet)
        limit = math.inf if timeout is None else timeout
        for when, frame, cut in self._frames(limit, stop, on_time, on_notice or (lambda _: None)):
            self.frame = frame
            captured = decoders[self.source].decode(ETHERNET, frame, when, self.frames + 1, cut)
            error = _if_about_rsvp(icmp.pop()) if icmp else None
            if error and self._on_icmp:
                self._on_icmp(self.frames + 1, when, error)
            if captured or error or _is_fragment(frame):
                self.frames += 1
                if on_frame:
                    on_frame(frame, when)
            if captured:
                listener = self.listeners[self.source]
                listener.sends_rsvp |= listener.was_outgoing
                yield captured
        for decoder in decoders:
            decoder.finish()

    def _frames(
        self,
        timeout: float,
        stop: Callable[[], bool],
        on_time: Callable[[float], None],
        say: Callable[[str], None],
    ) -> Iterator[Frame]:
        deadline, end = time.monotonic() + timeout, math.inf
        heads: dict[int, Frame] = {}
        while True:
            now = time.time()
            # What had arrived by the end is still read, and nothing later.
            if end == math.inf and (stop() or time.monotonic() >= deadline):
                end = now
            for place, listener in enumerate(self.listeners):
                if place not in heads and (frame := self._read(listener, say)):
                    heads[place] = frame
            if self._on_gap and abs(now - self._checked) >= _CHECK_EVERY:
                self._look_for_gaps(self._on_gap, say)
            if heads:
                self.source = min(heads, key=heads.__getitem__)
                frame = heads.pop(self.source)
                if frame.time > end:
                    return
                on_time(frame.time)
                yield frame
                continue
            on_time(now)
            if end < math.inf:
                return
            wait = min(max(deadline - time.monotonic(), 0), _LONGEST_WAIT)
            select.select([each.socket for each in self.listeners], [], [], wait)

    def _read(self, listener: Listener, say: Callable[[str], None]) -> Frame | None:
        try:
            return listener.read()
        except OSError as error:
            if not self._on_gap:
                raise RsvpextError(f"capture on {listener.name} ended: {error.strerror}") from None
            if listener.is_up:
                say(f"{listener.name}: {error.strerror}; waiting for it to come back")
            listener.is_up = False
            return self._read(listener, say)

    def _look_for_gaps(
        self, on_gap: Callable[[float, float, int], None], say: Callable[[str], None]
    ) -> None:
        since, self._checked = self._checked, time.time()
        for place, listener in enumerate(self.listeners):
            if listener.is_up and listener.is_unplugged():
                say(f"{listener.name}: no carrier; waiting for it to come back")
                listener.is_up = False
            was_up, known = listener.is_up, self._known_drops.get(place, 0)
            if not was_up:
                listener.try_again()
                if listener.is_up:
                    say(f"listening on {listener.name} again")
            self._known_drops[place] = listener.count_drops()
            if not was_up or known != listener.dropped:
                on_gap(since, time.time(), place)


def _if_about_rsvp(icmp: Packet) -> Packet | None:
    is_error = len(icmp.payload) > 8 and reason_for(icmp.protocol, *icmp.payload[:2])
    quoted = read_ip(icmp.payload, 8, 0) if is_error else None
    return icmp if quoted and quoted.protocol == PROTOCOL else None


def _is_fragment(frame: bytes) -> bool:
    with suppress(IndexError, TooDeep):
        start = find_ip(frame, BRIDGED, 0)
        packet = None if start is None else read_ip(frame, start, 0)
        return packet is not None and packet.fragment is not None
    return False
