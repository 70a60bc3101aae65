"""Datagrams into IP packets, and IP packets into capture files.

The bytes are packed here because Scapy's IP layer looks up routes, takes 0.3 s to import, and
builds a few thousand packets a second.
"""

import gzip
import os
import shutil
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from types import TracebackType
from typing import BinaryIO, Self

from scapy_rsvpext.capture import pcap, pcapng
from scapy_rsvpext.capture.links import ETHERNET
from scapy_rsvpext.datagram import PROTOCOL, Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.outfile import replacing
from scapy_rsvpext.notation.addresses import is_ipv6, pack_address

__all__ = ["CaptureWriter", "ip_packet"]

_IPV4 = struct.Struct("!BBHHHBBH4s4s")
_IPV6 = struct.Struct("!IHBB16s16s")
_IPV4_ALERT = bytes([148, 4, 0, 0])  # RFC 2113 §2.1
# A Hop-by-Hop header: Router Alert with value 1, "RSVP" (RFC 2711 §2.1), then PadN.
_IPV6_ALERT = bytes([PROTOCOL, 0, 5, 2, 0, 1, 1, 0])


def ip_packet(datagram: Datagram) -> bytes:
    """The IPv4 or IPv6 packet that carries ``datagram``."""
    src, dst, ttl = _packed(datagram.src), _packed(datagram.dst), datagram.ttl
    if len(src) != len(dst):
        raise InputError(f"{datagram.src} and {datagram.dst} are not both IPv4 or both IPv6")
    if not 0 <= ttl <= 255:
        raise InputError(f"a TTL is from 0 to 255, not {ttl}")
    if not 0 <= (dscp := datagram.dscp or 0) <= 63:
        raise InputError(f"a DSCP is from 0 to 63, not {dscp}")
    if len(src) == 16:
        alert = _IPV6_ALERT if datagram.router_alert else b""
        length = _length(len(alert), datagram.payload)
        header = _IPV6.pack(6 << 28 | dscp << 22, length, 0 if alert else PROTOCOL, ttl, src, dst)
        return header + alert + datagram.payload
    alert = _IPV4_ALERT if datagram.router_alert else b""
    size = 20 + len(alert)
    length = _length(size, datagram.payload)
    header = _IPV4.pack(0x40 | size // 4, dscp << 2, length, 0, 0, ttl, PROTOCOL, 0, src, dst)
    header += alert
    # The one's complement sum of 16-bit words is their number modulo 0xFFFF.
    checksum = -int.from_bytes(header) % 0xFFFF
    return header[:10] + checksum.to_bytes(2) + header[12:] + datagram.payload


def _length(overhead: int, payload: bytes) -> int:
    if overhead + len(payload) > 0xFFFF:
        raise InputError(
            f"a message of {len(payload):,} bytes does not fit in an IP packet, "
            f"which has room for {0xFFFF - overhead:,}"
        )
    return overhead + len(payload)


@lru_cache(maxsize=4096)
def _packed(address: str) -> bytes:
    try:
        return pack_address(address.partition("%")[0] if is_ipv6(address) else address)
    except (OSError, ValueError):
        raise InputError(f"{address!r} is not an IPv4 or IPv6 address") from None


def _mac(address: bytes) -> bytes:
    """A locally administered address that is always the same for one IP address."""
    if len(address) == 4:
        return b"\x02\x00" + address
    return b"\x02\x06" + zlib.crc32(address).to_bytes(4)


def ethernet_frame(packet: bytes) -> bytes:
    if len(packet) >= 20 and packet[0] >> 4 == 4:
        return _mac(packet[16:20]) + _mac(packet[12:16]) + b"\x08\x00" + packet
    if len(packet) >= 40 and packet[0] >> 4 == 6:
        return _mac(packet[24:40]) + _mac(packet[8:24]) + b"\x86\xdd" + packet
    raise InputError("the packet does not begin with an IPv4 or IPv6 header")


@contextmanager
def _held_back(file: BinaryIO) -> Iterator[BinaryIO]:
    with tempfile.TemporaryFile() as spool:
        yield spool
        spool.seek(0)
        shutil.copyfileobj(spool, file)


class CaptureWriter:
    """A context manager that writes an Ethernet capture; the same calls give the same bytes.

    The file is pcapng if its name ends in ``.pcapng``, otherwise pcap, and is compressed if
    ``.gz`` follows. ``-`` is standard output. An exception leaves the old file as it was;
    with ``all_or_nothing``, it leaves no half of a capture in standard output either.
    """

    def __init__(self, path: str | os.PathLike[str], *, all_or_nothing: bool = False) -> None:
        self._all_or_nothing = all_or_nothing
        self.name = os.fspath(path)
        self.frames = 0
        is_pcapng = self.name.lower().removesuffix(".gz").endswith(".pcapng")
        self._header = pcapng.file_header if is_pcapng else pcap.file_header
        self._record = pcapng.record if is_pcapng else pcap.record

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            file = stack.enter_context(replacing(self.name))
            if self._all_or_nothing and self.name == "-":
                file = stack.enter_context(_held_back(file))
            self._write: Callable[[bytes], object] = file.write
            if self.name.lower().endswith(".gz"):
                packer = gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0)
                self._write = stack.enter_context(packer).write
            self._write(self._header(ETHERNET))
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._stack.__exit__(kind, error, traceback)

    def write(self, datagram: Datagram, time: float) -> int:
        """Add an RSVP datagram at ``time``, in seconds since 1970. Returns its frame number."""
        return self.write_ip(ip_packet(datagram), time)

    def write_ip(self, packet: bytes, time: float) -> int:
        """Add any IP packet, such as an ICMP error. Returns its frame number."""
        return self.write_frame(ethernet_frame(packet), time)

    def write_frame(self, frame: bytes, time: float) -> int:
        """Add an Ethernet frame as it was captured. Returns its frame number."""
        if not 0 <= time <= 0xFFFFFFFF:
            raise InputError(f"a frame's time is from 0 to 4294967295 seconds, not {time}")
        seconds = int(time)
        microseconds = seconds * 1_000_000 + round((time - seconds) * 1e6)
        self._write(self._record(frame, microseconds))
        self.frames += 1
        return self.frames
