"""A FIFO's reader may come late or stop reading, and a live command must not wait for it."""

import threading

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.outfile import NewFile

__all__: list[str] = []

#: The bytes that may wait for a slow reader.
BACKLOG = 16 << 20
#: At the end, a reader that takes nothing for so many seconds is given up.
PATIENCE = 5.0
_PIECE = 4096


class Pipe:
    """A thread opens the FIFO, and writes what is added in order."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._waiting = bytearray()
        self._open = True
        self._failure: str | None = None
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._send_all, daemon=True)
        self._thread.start()

    @property
    def is_full(self) -> bool:
        return len(self._waiting) >= BACKLOG and self._failure is None

    def write(self, data: bytes) -> int:
        """Take all of ``data``. An earlier write that failed raises InputError here."""
        with self._changed:
            if self._failure:
                raise InputError(self._failure)
            self._waiting += data
            self._changed.notify_all()
        return len(data)

    def close(self) -> None:
        """Wait for as long as the reader goes on reading. If some is left, raise InputError."""
        with self._changed:
            self._open = False
            self._changed.notify_all()
            while self._waiting and not self._failure:
                if not self._changed.wait(PATIENCE):
                    unread = f"{len(self._waiting):,} bytes were not read in time, and are lost"
                    self._failure = f"{self._name}: the capture's last {unread}"
            if self._failure:
                raise InputError(self._failure)
        self._thread.join()

    def _send_all(self) -> None:
        try:
            with NewFile(self._name) as file:
                while piece := self._next_piece():
                    count = file.write(piece)
                    with self._changed:
                        del self._waiting[:count]
                        self._changed.notify_all()
        except InputError as error:
            with self._changed:
                self._failure = str(error)
                self._changed.notify_all()

    def _next_piece(self) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or not self._open)
            return b"" if self._failure else bytes(self._waiting[:_PIECE])
