"""The capture file of a live command."""

import struct
import zlib
from collections import deque
from contextlib import suppress
from types import TracebackType
from typing import NamedTuple, Self

from scapy_rsvpext.capture.links import ETHERNET
from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.outfile import NewFile

__all__: list[str] = []

_LAST_BLOCK = b"\x03\x00"  # An empty, final block of DEFLATE (RFC 1951 §3.2.3).
#: Giving up this many frames always makes room for the end of a gzip file.
_ENDINGS_KEPT = 4


class _FileEnd(NamedTuple):
    """A place where the file can end, and the bytes that then complete it."""

    frames: int
    size: int
    trailer: bytes


class Recording(CaptureWriter):
    """Traffic cannot be had again, so what was recorded is kept however the command ends.

    If the disk fills, that write and all later ones raise InputError. The whole frames before it
    are kept as a readable capture, which replaces no older file; the error on exit names it.
    """

    def __enter__(self) -> Self:
        self._file, self._write = NewFile(self.name), self._append
        is_packed = self.name.lower().endswith(".gz")
        self._packer = zlib.compressobj(wbits=31) if is_packed else None
        self._size = self._plain_size = self._crc = 0
        self._endings: deque[_FileEnd] = deque(maxlen=_ENDINGS_KEPT)
        self._failure: str | None = None
        try:
            self._append(self._header(ETHERNET), frames=0)
        except BaseException:
            self._file.discard()
            raise
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if self._failure is None and (self.frames or error is None):
                with suppress(InputError):
                    self._put(self._endings[-1].trailer)
                if self._failure is None:
                    self._file.replace()
            if self._failure is not None:
                raise InputError(self._failure + self._salvage()) from None
        finally:
            self._file.discard()

    def _append(self, data: bytes, frames: int = 1) -> None:
        """Each frame goes to the disk at once, so that a failure costs none that came before."""
        if self._failure is not None:
            raise InputError(self._failure)
        trailer = b""
        if self._packer:
            self._crc = zlib.crc32(data, self._crc)
            self._plain_size += len(data)
            trailer = _LAST_BLOCK + struct.pack("<II", self._crc, self._plain_size % 2**32)
            data = self._packer.compress(data) + self._packer.flush(zlib.Z_SYNC_FLUSH)
        self._put(data)
        self._size += len(data)
        self._endings.append(_FileEnd(self.frames + frames, self._size, trailer))

    def _put(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except (InputError, BrokenPipeError) as error:
            is_named = isinstance(error, InputError)
            self._failure = str(error) if is_named else f"{self.name}: its reader has gone"
            raise InputError(self._failure) from None

    def _salvage(self) -> str:
        """Keep what can be kept, and say what that is."""
        if self._file.is_direct:
            return ""
        for frames, size, trailer in reversed(self._endings):
            with suppress(InputError, OSError):
                if frames:
                    self._file.seek(size)
                    if self._file.write(trailer) == len(trailer):
                        self._file.truncate()
                        kept = f"{frames:,} frames are" if frames > 1 else "frame is"
                        return f"; the first {kept} in {self._file.keep_beside()}"
        return "; no frame could be kept"
