"""The RSVP datagrams of a capture file or a pipe.

Scapy's RawPcapReader does not serve here: it ends at a cut or at corrupt gzip as if the file
were whole, and seeks to undo gzip, which a pipe does not allow.
"""

import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import BinaryIO, Self

from scapy_rsvpext.capture import pcap, pcapng
from scapy_rsvpext.capture.decoder import Captured, FrameDecoder
from scapy_rsvpext.capture.ip import Packet
from scapy_rsvpext.capture.links import LINKS
from scapy_rsvpext.capture.pulses import Pulse
from scapy_rsvpext.capture.stream import (
    CHUNK,
    COMPRESSED,
    Damage,
    Frame,
    OriginalFrame,
    fill,
    need,
    unpacked,
)
from scapy_rsvpext.errors import InputError

__all__ = ["CaptureReader", "Captured", "FrameDecoder", "OriginalFrame", "looks_like_capture"]

MAX_NOTICES = 20

_DECOMPRESS = "decompress it first, or through a pipe"
_CONVERT = "convert it with editcap -F pcapng"
_OTHER_FORMATS = {
    b"\xfd7zX": f"it is compressed with xz; {_DECOMPRESS}",
    b"BZh": f"it is compressed with bzip2; {_DECOMPRESS}",
    **dict.fromkeys(COMPRESSED, f"it is compressed twice; {_DECOMPRESS}"),
    b"PK\x03\x04": "it is a zip archive; unpack it first",
    b"snoo": f"it is a snoop file; {_CONVERT}",
    b"GMBU": f"it is a Network Monitor file; {_CONVERT}",
    b"XCP\0": f"it is a NetXRay or Sniffer file; {_CONVERT}",
}


def looks_like_capture(head: bytes) -> bool:
    """Whether a file that begins with ``head`` (four bytes or more) is a capture or compressed."""
    if head.startswith(pcapng.MAGIC):  # Which is also white space, so text may begin with it.
        return len(head) < 12 or head[8:12] in pcapng.BYTE_ORDERS
    return head[:4] in pcap.MAGICS or head.startswith(COMPRESSED)


def is_capture_file(path: str) -> bool:
    """Whether ``path`` is a regular file that looks like a capture. A pipe is left unread."""
    if path != "-" and os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return looks_like_capture(file.read(12))
    return False


class UnknownFormat(InputError):
    """A file starts like no kind of capture that we know, so it may be text."""


class CaptureReader:
    """Iterates once over the RSVP datagrams in pcap or pcapng, compressed or not.

    ``source`` is a path, ``-`` for standard input, or a binary file, which is left open.
    InputError means that nothing can be read. Damage part-way does not raise: all that can be
    read is yielded, ``on_notice`` gets a sentence, and ``complete`` becomes False. One more
    sentence, which leaves ``complete`` alone, says when RSVP was found behind unknown headers.

    With ``keep_frames``, ``originals`` gives the frames of the datagram that was yielded last.
    With ``search_all``, all UDP on unknown ports is searched for tunnels, and not only samples.
    """

    def __init__(
        self,
        source: str | os.PathLike[str] | BinaryIO,
        *,
        on_notice: Callable[[str], None] | None = None,
        keep_frames: bool = False,
        search_all: bool = False,
    ) -> None:
        self._keep_frames = keep_frames
        self._decoder = FrameDecoder(self._notice)
        self._decoder.on_search = self._say
        self._decoder.search_all = search_all
        self.on_notice = on_notice
        #: Called before a read that may block, so that a command can flush its output.
        self.on_wait: Callable[[], None] | None = None
        self.complete = True
        #: The frames seen so far, and the RSVP datagrams yielded.
        self.frames = self.messages = 0
        #: The bytes taken from the source so far.
        self.position = 0
        self.name, self._file, self._owns_file = _open(source)
        #: The bytes in the source, or None for a pipe.
        self.size = _size(self._file)
        self._notices = 0
        self._datagrams = self._read()

    def __iter__(self) -> Iterator[Captured]:
        return self._datagrams

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def originals(self) -> tuple[OriginalFrame, ...]:
        """The frames of the last datagram, in order: one, or one for each of its fragments."""
        return tuple(self._decoder.originals)

    @property
    def dscp(self) -> int:
        """The DSCP of the last datagram."""
        return self._decoder.dscp

    @property
    def is_sampling(self) -> bool:
        """Whether ``search_all`` might have found more."""
        return self._decoder.is_sampling

    def watch_icmp(self, on_icmp: Callable[[int, float, Packet], None]) -> None:
        """Have each ICMP or ICMPv6 packet passed on, with its frame's number and time."""
        self._decoder.on_icmp = on_icmp

    def watch_pulses(self, on_pulse: Callable[[Pulse], None]) -> None:
        """Have what BFD, OSPF and IS-IS show of liveness passed on."""
        self._decoder.on_pulse = on_pulse

    def close(self) -> None:
        """Close the file, if it was opened here. Reading to the end does so too."""
        if self._owns_file:
            self._file.close()

    def _read(self) -> Iterator[Captured]:
        decoder = self._decoder
        decode = self._keep_and_decode if self._keep_frames else decoder.decode
        unread: dict[int, list[int]] = {}  # By link type: the first frame, and how many.
        number, damage = 0, None
        try:
            for link, frame, time, cut, _ in self._frames():
                self.frames = number = number + 1
                captured = decode(link, frame, time, number, cut)
                if captured is not None:
                    self.messages += 1
                    yield captured
                elif link not in LINKS:
                    unread.setdefault(link, [number, 0])[1] += 1
        except Damage as error:
            damage = error
        finally:
            self.close()
        self._finish(unread, damage)

    def _finish(self, unread: dict[int, list[int]], damage: Damage | None) -> None:
        self._report_unread(unread)
        self._decoder.finish()
        if damage:
            place = f"after frame {self.frames}" if self.frames else "before its first frame"
            self._tell(f"{damage} {place}")

    def _keep_and_decode(
        self, link_type: int, frame: bytes, time: float, number: int, cut: int = 0
    ) -> Captured | None:
        original = OriginalFrame(number, link_type, frame, round(time * 10**9), len(frame) + cut)
        self._decoder.originals[:] = [original]
        return self._decoder.decode(link_type, frame, float(time), number, cut)

    def _frames(self) -> Iterator[Frame]:
        ticks_type = Fraction if self._keep_frames else int
        chunks = unpacked(self._chunks())
        try:
            head = fill(chunks, b"", 4)
            if head[:4] in pcap.MAGICS:
                head = need(chunks, head, pcap.HEADER_SIZE)
                return pcap.frames(chunks, head, ticks_type)
            if head.startswith(pcapng.MAGIC):
                head = need(chunks, head, pcap.HEADER_SIZE)
                if looks_like_capture(head):
                    return pcapng.frames(chunks, head, ticks_type)
        except Damage as error:
            raise InputError(f"{self.name}: {error}, before the end of its header") from None
        if not head:
            raise InputError(f"{self.name}: it is empty, not a capture")
        refusal = f"{self.name}: not a capture in pcap or pcapng format"
        for magic, hint in _OTHER_FORMATS.items():
            if head.startswith(magic):
                raise InputError(f"{refusal}: {hint}")
        raise UnknownFormat(refusal)

    def _chunks(self) -> Iterator[bytes]:
        # read1 returns what a pipe holds now, where read would wait for a whole chunk.
        read = getattr(self._file, "read1", self._file.read)
        while True:
            if self.size is None and self.on_wait:
                self.on_wait()
            try:
                chunk = read(CHUNK)
            except (OSError, EOFError) as error:
                raise Damage(f"reading failed ({error})") from error
            if not chunk:
                return
            self.position += len(chunk)
            yield chunk

    def _report_unread(self, unread: dict[int, list[int]]) -> None:
        for link in self._decoder.links_with_ip:
            unread.pop(link, None)
        unknown = [link for link in unread if link >= 0]
        if unknown and sum(count for _, count in unread.values()) == self.frames:
            raise self._unknown_link(unknown[0])
        unread.pop(pcapng.NO_PACKET, None)
        for link, (first, count) in unread.items():
            which = f"frame {first} is" if count == 1 else f"frame {first} and {count - 1} more are"
            why = "corrupt pcapng block" if link == pcapng.FAULTY else f"unknown link type {link}"
            self._notice(f"{which} skipped: {why}")

    def _unknown_link(self, link: int) -> InputError:
        return InputError(
            f"{self.name}: unknown link type {link}, and no IP header is found in its frames"
        )

    def _notice(self, text: str) -> None:
        self._notices += 1
        if self._notices <= MAX_NOTICES:
            self._tell(text)
        elif self._notices == MAX_NOTICES + 1:
            self._tell("more frames are lost, and are not listed")

    def _tell(self, text: str) -> None:
        self.complete = False
        self._say(text)

    def _say(self, text: str) -> None:
        if self.on_notice:
            self.on_notice(f"{self.name}: {text}")


def _open(source: str | os.PathLike[str] | BinaryIO) -> tuple[str, BinaryIO, bool]:
    """The name of a source, its file, and whether that was opened here."""
    if not isinstance(source, str | os.PathLike):
        name = getattr(source, "name", None)
        name = "standard input" if name == "<stdin>" else name
        return name if isinstance(name, str) else "the input", source, False
    name = os.fspath(source)
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("standard input: no capture is piped in; name a file instead")
        return "standard input", sys.stdin.buffer, False
    try:
        return name, open(name, "rb"), True
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from error


def _size(file: BinaryIO) -> int | None:
    with suppress(OSError, AttributeError):
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode):
            return status.st_size
    return None
