"""A listener is the packet socket of one interface (packet(7)). It can outlive the interface."""

import os
import socket
import struct
import time
from array import array
from contextlib import suppress
from typing import Any, NamedTuple

from scapy_rsvpext.capture.pcap import SNAP_LENGTH
from scapy_rsvpext.errors import RsvpextError
from scapy_rsvpext.transport.bpf import ETHERNET_DEVICES, LOOPBACK_DEVICE
from scapy_rsvpext.transport.privilege import raw_socket

__all__: list[str] = []

ANY = "any"

_ALL_PROTOCOLS, _NO_PROTOCOL = 3, 0xFFFF
_SO_ATTACH_FILTER, _SO_TIMESTAMP, _SO_RCVBUFFORCE = 26, 29, 33
_SOL_PACKET, _ADD_MEMBERSHIP, _STATISTICS, _AUXILIARY_DATA = 263, 1, 6, 8
_IGNORE_OUTGOING = 23
_PROMISCUOUS, _HAS_TAG = 1, 0x10
#: SIOCGIFFLAGS, with IFF_UP and IFF_RUNNING (netdevice(7)).
_GET_FLAGS, _UP, _RUNNING = 0x8913, 0x01, 0x40
_AUXILIARY = struct.Struct("=II6xHHH")


class Frame(NamedTuple):
    time: float
    data: bytes
    #: The bytes that the snap length cut off.
    cut: int


class Listener:
    def __init__(self, name: str, program: bytes, promiscuous: bool, buffer: int | None) -> None:
        self.name, self._promiscuous = name, promiscuous
        self.is_up, self._index = True, 0
        #: Whether the last frame was going out, and whether RSVP ever has, as on no mirror port.
        self.was_outgoing = self.sends_rsvp = False
        #: The frames that passed the filter and were lost, as of the last ``count_drops``.
        self.dropped = 0
        self._buffer = memoryview(bytearray(SNAP_LENGTH))
        protocol = socket.htons(_ALL_PROTOCOLS) if name == ANY else 0
        self.socket = raw_socket(socket.AF_PACKET, protocol)
        try:
            self._configure(program, buffer)
            if name != ANY:
                self._bind()
        except OSError as error:
            self.socket.close()
            raise RsvpextError(f"cannot capture on {name}: {error.strerror}") from None

    @property
    def room(self) -> int:
        """The bytes that the kernel holds for us while we are busy."""
        return self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)

    def count_drops(self) -> int:
        since_last_asked = self.socket.getsockopt(_SOL_PACKET, _STATISTICS, 8)
        self.dropped += int(struct.unpack("II", since_last_asked)[1])
        return self.dropped

    def read(self) -> Frame | None:
        """Give the next frame, if one is waiting. OSError says that the interface went down."""
        while True:
            try:
                size, extras, _, origin = self.socket.recvmsg_into([self._buffer], 256)
            except BlockingIOError:
                return None
            # Loopback shows each packet twice: going out, and coming in.
            if origin[2:4] != (socket.PACKET_OUTGOING, LOOPBACK_DEVICE):
                break
        self.was_outgoing = origin[2] == socket.PACKET_OUTGOING
        details = {(level, kind): value for level, kind, value in extras}
        when = time.time()
        if stamp := details.get((socket.SOL_SOCKET, _SO_TIMESTAMP)):
            seconds, microseconds = struct.unpack("ll", stamp)
            when = (seconds * 1_000_000 + microseconds) / 1e6
        auxiliary = details[_SOL_PACKET, _AUXILIARY_DATA]
        return Frame(when, *_as_ethernet(bytes(self._buffer[:size]), origin, auxiliary))

    def is_unplugged(self) -> bool:
        """Say whether it is a mirror port without carrier, which shows nothing of the network.

        Where RSVP goes out, the interface is one end of the link, and that link has failed.
        """
        import fcntl

        if self.name == ANY or self.sends_rsvp:
            return False
        try:
            reply = fcntl.ioctl(self.socket, _GET_FLAGS, os.fsencode(self.name).ljust(40, b"\0"))
        except OSError:
            return False
        return int(struct.unpack_from("H", reply, 16)[0]) & (_UP | _RUNNING) == _UP

    def try_again(self) -> None:
        """Listen again if an interface of this name is up. It may be a new one."""
        if not self.is_unplugged():
            with suppress(OSError):
                self._bind()
                self.is_up = True

    def _configure(self, program: bytes, buffer: int | None) -> None:
        option = self.socket.setsockopt
        instructions = array("B", program)
        address, size = instructions.buffer_info()
        option(socket.SOL_SOCKET, _SO_ATTACH_FILTER, struct.pack("HP", size // 8, address))
        option(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        option(_SOL_PACKET, _AUXILIARY_DATA, 1)
        self.socket.setblocking(False)
        if buffer:
            # The kernel doubles the figure. Without CAP_NET_ADMIN, net.core.rmem_max caps it.
            option(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer // 2)
            with suppress(PermissionError):
                option(socket.SOL_SOCKET, _SO_RCVBUFFORCE, buffer // 2)

    def _bind(self) -> None:
        # Binding to what it is bound to already would not tell whether that is up.
        self.socket.bind((self.name, _NO_PROTOCOL))
        self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        self.socket.bind((self.name, _ALL_PROTOCOLS))
        if self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(0, f'it is down; "ip link set {self.name} up" brings it up')
        if self.socket.getsockname()[3] == LOOPBACK_DEVICE:
            with suppress(OSError):  # Linux 4.20 and later: the copy takes no room, and is no drop.
                self.socket.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
        if self._promiscuous and (index := socket.if_nametoindex(self.name)) != self._index:
            request = struct.pack("iHH8x", index, _PROMISCUOUS, 0)
            self.socket.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP, request)
            self._index = index


def _as_ethernet(frame: bytes, origin: tuple[Any, ...], auxiliary: bytes) -> tuple[bytes, int]:
    """Give the frame as it was on the wire, or under a made-up header; and the bytes cut off."""
    _, protocol, _, device, sender = origin
    status, length, network, tag, tag_type = _AUXILIARY.unpack(auxiliary)
    cut = max(length - len(frame), 0)
    if device not in ETHERNET_DEVICES:
        frame = bytes(6) + sender[:6].ljust(6, b"\0") + protocol.to_bytes(2) + frame[network:]
    if status & _HAS_TAG:  # The kernel keeps the outer VLAN tag apart.
        frame = frame[:12] + struct.pack("!HH", tag_type or 0x8100, tag) + frame[12:]
    return frame, cut
