"""Capturing RSVP on an interface (packet(7)).

Scapy's sniffer needs libpcap to compile a filter, and builds a packet for every frame.
"""

import math
import select
import socket
import struct
import time
from array import array
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Self

from scapy_rsvpext.capture.decoder import Captured, FrameDecoder
from scapy_rsvpext.capture.ip import Packet, read_ip
from scapy_rsvpext.capture.links import BRIDGED, ETHERNET, TooDeep, find_ip
from scapy_rsvpext.capture.pcap import SNAP_LENGTH
from scapy_rsvpext.datagram import PROTOCOL
from scapy_rsvpext.errors import InputError, RsvpextError, did_you_mean
from scapy_rsvpext.protocol.icmp import reason_for
from scapy_rsvpext.transport.bpf import ETHERNET_DEVICES, LOOPBACK_DEVICE, rsvp_filter
from scapy_rsvpext.transport.privilege import raw_socket
from scapy_rsvpext.transport.routing import require_linux

__all__ = ["Sniffer"]

ANY = "any"

_ALL_PROTOCOLS = 3
_SO_ATTACH_FILTER, _SO_TIMESTAMP = 26, 29
_SOL_PACKET, _ADD_MEMBERSHIP, _STATISTICS, _AUXILIARY_DATA = 263, 1, 6, 8
_PROMISCUOUS, _HAS_TAG = 1, 0x10
_AUXILIARY = struct.Struct("=II6xHHH")
_LONGEST_WAIT = 0.2


class Sniffer:
    """A context manager that captures from the moment it is made. ``any`` is every interface.

    With ``on_icmp``, each ICMP error that quotes RSVP is kept too, and given to it with its frame's
    number and time.
    """

    def __init__(
        self,
        interface: str = ANY,
        *,
        promiscuous: bool = True,
        on_icmp: Callable[[int, float, Packet], None] | None = None,
    ) -> None:
        require_linux()
        names = [*(name for _, name in socket.if_nameindex()), ANY]
        if interface not in names:
            raise InputError(f'no interface "{interface}"{did_you_mean(interface, names)}')
        self.interface, self._on_icmp = interface, on_icmp
        #: The frames kept so far: those with RSVP, and IP fragments that may be part of it.
        self.frames = 0
        self._dropped: int = 0
        protocol = socket.htons(_ALL_PROTOCOLS) if interface == ANY else 0
        self._socket = raw_socket(socket.AF_PACKET, protocol)
        try:
            self._configure(promiscuous)
        except OSError as error:
            self._socket.close()
            raise RsvpextError(f"cannot capture on {interface}: {error.strerror}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop capturing."""
        self._socket.close()

    def dropped(self) -> int:
        """The frames that passed the filter and were lost, because we read too slowly."""
        since_last_asked = self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 8)
        self._dropped += int(struct.unpack("II", since_last_asked)[1])
        return self._dropped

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
        been read, for each frame and several times a second. Raises RsvpextError if the interface
        goes down.
        """
        decoder = FrameDecoder(on_notice)
        icmp: list[Packet] = []
        if self._on_icmp:
            decoder.on_icmp = lambda number, when, packet: icmp.append(packet)
        limit = math.inf if timeout is None else timeout
        for frame, when, cut in self._frames(limit, stop, on_time):
            captured = decoder.decode(ETHERNET, frame, when, self.frames + 1, cut)
            error = _if_about_rsvp(icmp.pop()) if icmp else None
            if error and self._on_icmp:
                self._on_icmp(self.frames + 1, when, error)
            if captured or error or _is_fragment(frame):
                self.frames += 1
                if on_frame:
                    on_frame(frame, when)
            if captured:
                yield captured
        decoder.finish()

    def _configure(self, promiscuous: bool) -> None:
        option = self._socket.setsockopt
        program = array("B", rsvp_filter(icmp=self._on_icmp is not None))
        address, size = program.buffer_info()
        option(socket.SOL_SOCKET, _SO_ATTACH_FILTER, struct.pack("HP", size // 8, address))
        option(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        option(_SOL_PACKET, _AUXILIARY_DATA, 1)
        self._socket.setblocking(False)
        if self.interface == ANY:
            return
        self._socket.bind((self.interface, _ALL_PROTOCOLS))
        if self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(0, f'it is down; "ip link set {self.interface} up" brings it up')
        if promiscuous:
            index = socket.if_nametoindex(self.interface)
            option(_SOL_PACKET, _ADD_MEMBERSHIP, struct.pack("iHH8x", index, _PROMISCUOUS, 0))

    def _frames(
        self, timeout: float, stop: Callable[[], bool], on_time: Callable[[float], None]
    ) -> Iterator[tuple[bytes, float, int]]:
        deadline, end = time.monotonic() + timeout, math.inf
        buffer = memoryview(bytearray(SNAP_LENGTH))
        while True:
            # What had arrived by the end is still read, and nothing later.
            if end == math.inf and (stop() or time.monotonic() >= deadline):
                end = time.time()
            try:
                size, extras, _, origin = self._socket.recvmsg_into([buffer], 256)
            except BlockingIOError:
                on_time(time.time())
                if end < math.inf:
                    return
                wait = min(max(deadline - time.monotonic(), 0), _LONGEST_WAIT)
                select.select([self._socket], [], [], wait)
                continue
            except OSError as error:
                raise RsvpextError(f"capture on {self.interface} ended: {error.strerror}") from None
            details = {(level, kind): value for level, kind, value in extras}
            when = time.time()
            if stamp := details.get((socket.SOL_SOCKET, _SO_TIMESTAMP)):
                seconds, microseconds = struct.unpack("ll", stamp)
                when = (seconds * 1_000_000 + microseconds) / 1e6
            if when > end:
                return
            on_time(when)
            # Loopback shows each packet twice: going out, and coming in.
            if origin[2:4] == (socket.PACKET_OUTGOING, LOOPBACK_DEVICE):
                continue
            auxiliary = details[_SOL_PACKET, _AUXILIARY_DATA]
            frame, cut = _as_ethernet(bytes(buffer[:size]), origin, auxiliary)
            yield frame, when, cut


def _as_ethernet(frame: bytes, origin: tuple[Any, ...], auxiliary: bytes) -> tuple[bytes, int]:
    """The frame as it was on the wire, or else under a made-up header; and the bytes cut off."""
    _, protocol, _, device, sender = origin
    status, length, network, tag, tag_type = _AUXILIARY.unpack(auxiliary)
    cut = max(length - len(frame), 0)
    if device not in ETHERNET_DEVICES:
        frame = bytes(6) + sender[:6].ljust(6, b"\0") + protocol.to_bytes(2) + frame[network:]
    if status & _HAS_TAG:  # The kernel keeps the outer VLAN tag apart.
        frame = frame[:12] + struct.pack("!HH", tag_type or 0x8100, tag) + frame[12:]
    return frame, cut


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
