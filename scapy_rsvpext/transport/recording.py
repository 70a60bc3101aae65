"""A live command's capture file is a whole, readable capture after every frame."""

import os
import stat
import struct
import zlib
from contextlib import suppress
from types import TracebackType
from typing import Self

from scapy_rsvpext.capture.links import ETHERNET
from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.outfile import NewFile
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.transport.piping import Pipe

__all__: list[str] = []

_LAST_BLOCK = b"\x03\x00"  # An empty, final block of DEFLATE (RFC 1951 §3.2.3).


class Recording(CaptureWriter):
    """Traffic cannot be had again, so what was recorded is kept however the command ends.

    The file can be read while it grows, and after SIGKILL. If an older file has its name, it is
    ``x.partial.pcap`` until it is complete. If the disk fills, that write and all later ones raise
    InputError. The whole frames before it are kept, and the error on exit names their file.

    No write waits for the reader of a FIFO. When it is too far behind, whole frames are dropped,
    and an InputError on exit counts them.
    """

    def __enter__(self) -> Self:
        self._file = Pipe(self.name) if _is_fifo(self.name) else NewFile(self.name, visible=True)
        self._write, self._dropped = self._append, 0
        is_packed = self.name.lower().endswith(".gz")
        self._packer = zlib.compressobj(wbits=31) if is_packed else None
        self._size = self._plain_size = self._crc = 0
        #: These bytes complete a gzip file that ends at ``_size``.
        self._trailer = b""
        self._failure: str | None = None
        try:
            self._append(self._header(ETHERNET))
        except BaseException:
            if isinstance(self._file, NewFile):
                self._file.discard()
            raise
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if isinstance(self._file, Pipe):
            return self._drain(self._file)
        try:
            if self._failure is not None:
                raise InputError(self._failure + self._salvage(self._file)) from None
            if self._file.is_direct:
                self._put(self._trailer)
            if self.frames or error is None:
                self._file.replace()
        finally:
            self._file.discard()

    def _drain(self, pipe: Pipe) -> None:
        failures = []
        try:
            if self._trailer:
                pipe.write(self._trailer)
            pipe.close()
        except InputError as error:
            failures.append(str(error))
        if self._dropped:
            frames = counted(self._dropped, "frame")
            failures.append(f"{self.name}: dropped {frames} while its reader was too far behind")
        if failures:
            raise InputError("; ".join(failures)) from None

    def _append(self, data: bytes) -> None:
        """Each frame goes to the disk at once, with a trailer that the next one overwrites."""
        if self._failure is not None:
            raise InputError(self._failure)
        if isinstance(self._file, Pipe) and self._file.is_full:
            self._dropped += 1
            return
        trailer = b""
        if self._packer:
            self._crc = zlib.crc32(data, self._crc)
            self._plain_size += len(data)
            trailer = _LAST_BLOCK + struct.pack("<II", self._crc, self._plain_size % 2**32)
            data = self._packer.compress(data) + self._packer.flush(zlib.Z_SYNC_FLUSH)
        if trailer and isinstance(self._file, NewFile) and not self._file.is_direct:
            self._put(data + trailer)
            self._file.seek(-len(trailer), os.SEEK_CUR)
        else:
            self._put(data)
        self._size, self._trailer = self._size + len(data), trailer

    def _put(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except InputError as error:
            self._failure = str(error)
            raise

    def _salvage(self, file: NewFile) -> str:
        """Cut off the frame that did not fit, and say what is left."""
        if file.is_direct:
            return ""
        if not self.frames:
            return "; no frame could be kept"
        with suppress(InputError, OSError):
            file.truncate(self._size + len(self._trailer))
            file.seek(self._size)
            file.write(self._trailer)
        kept = f"{self.frames:,} frames are" if self.frames > 1 else "frame is"
        return f"; the first {kept} in {file.keep_beside()}"


def _is_fifo(name: str) -> bool:
    try:
        return stat.S_ISFIFO(os.stat(name).st_mode)
    except OSError:
        return False
