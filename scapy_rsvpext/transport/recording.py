"""A live command's capture file is a whole, readable capture after every frame."""

import os
import struct
import zlib
from contextlib import suppress
from types import TracebackType
from typing import Self

from scapy_rsvpext.capture.links import ETHERNET
from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.outfile import NewFile

__all__: list[str] = []

_LAST_BLOCK = b"\x03\x00"  # An empty, final block of DEFLATE (RFC 1951 §3.2.3).


class Recording(CaptureWriter):
    """Traffic cannot be had again, so what was recorded is kept however the command ends.

    The file can be read while it grows, and after SIGKILL. If an older file has its name, it is
    ``x.partial.pcap`` until it is complete. If the disk fills, that write and all later ones raise
    InputError. The whole frames before it are kept, and the error on exit names their file.
    """

    def __enter__(self) -> Self:
        self._file, self._write = NewFile(self.name, visible=True), self._append
        is_packed = self.name.lower().endswith(".gz")
        self._packer = zlib.compressobj(wbits=31) if is_packed else None
        self._size = self._plain_size = self._crc = 0
        #: These bytes complete a gzip file that ends at ``_size``.
        self._trailer = b""
        self._failure: str | None = None
        try:
            self._append(self._header(ETHERNET))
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
            if self._failure is not None:
                raise InputError(self._failure + self._salvage()) from None
            if self._file.is_direct:
                self._put(self._trailer)
            if self.frames or error is None:
                self._file.replace()
        finally:
            self._file.discard()

    def _append(self, data: bytes) -> None:
        """Each frame goes to the disk at once, with a trailer that the next one overwrites."""
        if self._failure is not None:
            raise InputError(self._failure)
        trailer = b""
        if self._packer:
            self._crc = zlib.crc32(data, self._crc)
            self._plain_size += len(data)
            trailer = _LAST_BLOCK + struct.pack("<II", self._crc, self._plain_size % 2**32)
            data = self._packer.compress(data) + self._packer.flush(zlib.Z_SYNC_FLUSH)
        if trailer and not self._file.is_direct:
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

    def _salvage(self) -> str:
        """Cut off the frame that did not fit, and say what is left."""
        if self._file.is_direct:
            return ""
        if not self.frames:
            return "; no frame could be kept"
        with suppress(InputError, OSError):
            self._file.truncate(self._size + len(self._trailer))
            self._file.seek(self._size)
            self._file.write(self._trailer)
        kept = f"{self.frames:,} frames are" if self.frames > 1 else "frame is"
        return f"; the first {kept} in {self._file.keep_beside()}"
