"""Saving frames exactly as they were captured: bytes, link type, time and length on the wire."""

import gzip
import heapq
import os
import struct
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from scapy_rsvpext.capture.links import ETHERNET
from scapy_rsvpext.capture.pcap import SNAP_LENGTH
from scapy_rsvpext.capture.stream import OriginalFrame
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.outfile import replacing

__all__: list[str] = []

#: A message's fragments come all at once, after frames that lay between them. So many frames
#: wait, so that all go out in the capture's order.
_WAITING = 1024
_SPOOL_MEMORY = 4 << 20
#: A frame in the spool: link type, nanoseconds, bytes kept, and bytes on the wire.
_SPOOLED = struct.Struct("<HQII")
_BILLION = 10**9
_MICROSECOND_MAGIC, _NANOSECOND_MAGIC = 0xA1B2C3D4, 0xA1B23C4D
_SECTION, _INTERFACE, _ENHANCED_PACKET = 0x0A0D0D0A, 1, 6
#: The option if_tsresol with 9, for nanoseconds, then the end of the options.
_IN_NANOSECONDS = struct.pack("<HHB3xI", 9, 1, 9, 0)


class _Pcapng:
    """Written as it comes, with an interface for each link type."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._interfaces: dict[int, int] = {}
        self._block(_SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))

    def add(self, frame: OriginalFrame) -> None:
        interface, time = self._interface(frame.link_type), divmod(frame.nanoseconds, 1 << 32)
        header = struct.pack("<5I", interface, *time, len(frame.data), frame.length)
        self._block(_ENHANCED_PACKET, header + frame.data + bytes(-len(frame.data) % 4))

    def finish(self) -> bool:
        if not self._interfaces:  # libpcap refuses a file without one.
            self._interface(ETHERNET)
        return True

    def _interface(self, link: int) -> int:
        if link not in self._interfaces:
            self._interfaces[link] = len(self._interfaces)
            self._block(_INTERFACE, struct.pack("<H2xI", link, SNAP_LENGTH) + _IN_NANOSECONDS)
        return self._interfaces[link]

    def _block(self, kind: int, body: bytes) -> None:
        length = struct.pack("<I", len(body) + 12)
        self._file.write(struct.pack("<I", kind) + length + body + length)


class _Pcap:
    """Written at the end, since its header fixes the link type and the unit of time for all."""

    def __init__(self, file: IO[bytes], spool: IO[bytes]) -> None:
        self._file, self._spool = file, spool
        self._links: set[int] = set()
        self._tick, self._latest, self._longest = 1000, 0, SNAP_LENGTH

    def add(self, frame: OriginalFrame) -> None:
        _, link, data, nanoseconds, length = frame
        self._spool.write(_SPOOLED.pack(link, nanoseconds, len(data), length) + data)
        self._links.add(link)
        self._latest, self._longest = max(self._latest, nanoseconds), max(self._longest, len(data))
        if nanoseconds % 1000:
            self._tick = 1

    def finish(self) -> bool:
        """Returns whether it had to be pcapng."""
        if len(self._links) > 1 or self._latest >= _BILLION << 32:
            other = _Pcapng(self._file)
            for frame in self._spooled():
                other.add(frame)
            return other.finish()
        magic = _NANOSECOND_MAGIC if self._tick == 1 else _MICROSECOND_MAGIC
        link = min(self._links, default=ETHERNET)
        self._file.write(struct.pack("<IHHIIII", magic, 2, 4, 0, 0, self._longest, link))
        for frame in self._spooled():
            seconds, rest = divmod(frame.nanoseconds, _BILLION)
            header = struct.pack("<4I", seconds, rest // self._tick, len(frame.data), frame.length)
            self._file.write(header + frame.data)
        return False

    def _spooled(self) -> Iterator[OriginalFrame]:
        self._spool.seek(0)
        while header := self._spool.read(_SPOOLED.size):
            link, nanoseconds, size, length = _SPOOLED.unpack(header)
            yield OriginalFrame(0, link, self._spool.read(size), nanoseconds, length)


class FrameSaver:
    """Takes the frames of wanted messages; ``saving`` gives one."""

    def __init__(self, form: _Pcap | _Pcapng, live: IO[bytes] | None) -> None:
        self._form, self._live = form, live
        self._waiting: list[OriginalFrame] = []
        self._last = 0
        self.frames = 0
        #: Once it is closed: whether the name asked for pcap, which could not hold the frames.
        self.changed_format = False

    def add(self, frames: Iterable[OriginalFrame]) -> None:
        """Save a message's frames, which are ``CaptureReader.originals``."""
        for frame in frames:
            if not 0 <= frame.nanoseconds < 1 << 64:
                raise InputError(f"frame {frame.number} has a time that no capture file can hold")
            heapq.heappush(self._waiting, frame)
        self._write_until(0 if self._live else _WAITING)
        if self._live:
            self._live.flush()

    def end_capture(self) -> None:
        """Call it between captures, since each numbers its frames from 1."""
        self._write_until(0)
        self._last = 0

    def _write_until(self, left: int) -> None:
        while len(self._waiting) > left:
            frame = heapq.heappop(self._waiting)
            if frame.number != self._last:
                self._form.add(frame)
                self._last = frame.number
                self.frames += 1


@contextmanager
def saving(path: str | os.PathLike[str]) -> Iterator[FrameSaver]:
    """A capture that takes the place of ``path`` when the block ends without an exception.

    It is pcapng if the name ends in ``.pcapng`` or is ``-``, or if pcap cannot hold the frames.
    A further ``.gz`` compresses it.
    """
    name = os.fspath(path).lower().replace("/dev/stdout", "-")
    with ExitStack() as stack:
        file: Any = stack.enter_context(replacing(path))
        if name.endswith(".gz"):
            file = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
        form: _Pcap | _Pcapng
        if name == "-" or name.removesuffix(".gz").endswith(".pcapng"):
            form = _Pcapng(file)
        else:
            form = _Pcap(file, stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_MEMORY)))
        saver = FrameSaver(form, file if name == "-" else None)
        yield saver
        saver.end_capture()
        saver.changed_format = form.finish() and isinstance(form, _Pcap)
