"""A command's standard streams raise no error, so their failure cannot hide its exit status.

When the reader of a stream leaves, or its disk fills, all later writes go nowhere and the command
goes on to its verdict. A command that could print for ever asks ``reader_left`` or ``output_lost``
now and then. A live command also uses ``never_waiting``, since a reader may stay and not read.
"""

import errno
import io
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.tools.terminal import complain

#: The bytes that may wait for a slow reader. Past that, the older half is dropped.
BACKLOG = 4 << 20
#: A pipe takes this many bytes whole or not at all (pipe(7)), so no line is left half written.
_PIECE = 4096
#: The seconds that a reader gets before lines are dropped: while running, and when told to stop.
_GRACE, _LAST_GRACE = 0.05, 1.0


class _Outlet(io.RawIOBase):
    """This stands between a stream's buffer and the system, and remembers the first failure."""

    def __init__(self, stream: Any, title: str) -> None:
        # A thread that is stuck in the stream's own buffer would hold its lock as Python ends.
        self._raw = getattr(stream.buffer, "raw", stream.buffer)
        self._is_terminal = bool(stream.isatty())
        self.title = title
        self.left = self.failed = self.raises = False
        self.backlog: _Backlog | None = None
        #: This counts the lines that were lost since the stream failed.
        self.unwritten = 0
        self._interrupted = b""

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._is_terminal

    def fileno(self) -> int:
        return int(self._raw.fileno())

    def write(self, data: Any, /) -> int:
        (self.backlog.add if self.backlog else self.send)(data)
        return len(data)

    def send(self, data: Any) -> None:
        if self._interrupted:
            data, self._interrupted = bytes(data).removeprefix(self._interrupted), b""
        rest = memoryview(data)
        try:
            while rest and not (self.left or self.failed):
                if (count := self._raw.write(rest)) is None:
                    time.sleep(0.01)  # Another program has made the stream non-blocking.
                rest = rest[count:]
        except KeyboardInterrupt:
            # The buffer sends all of it again. A pipe would wait again, but Ctrl-C frees a
            # terminal, which must still get the last words.
            self.left, self._interrupted = not self._is_terminal, bytes(data)
            raise
        except OSError as error:
            # Windows calls a broken pipe EINVAL, and a terminal that has hung up gives EIO.
            self.left = error.errno in (errno.EPIPE, errno.ECONNRESET) or (
                error.errno == errno.EINVAL if os.name == "nt" else self._is_terminal
            )
            self.failed = not self.left
            if self.failed and self is _outlets.get("stdout"):
                complain(f"{self.title}: cannot write: {error.strerror or error}")
            if self.raises:
                raise
        if self.failed:
            self.unwritten += bytes(rest).count(b"\n")


class _Backlog:
    """A thread writes what is added, in order. Only whole lines are dropped, the oldest first."""

    def __init__(self, outlet: _Outlet) -> None:
        self._outlet = outlet
        self._waiting = bytearray()
        self._sending = b""
        self._open = True
        self._changed = threading.Condition()
        self._sent_at = 0.0
        self.dropped = 0
        threading.Thread(target=self._send_all, daemon=True).start()

    def add(self, data: Any) -> None:
        with self._changed:
            waiting = self._waiting
            waiting += data
            self._changed.notify_all()
            # The pause is for a quick reader, whose thread may only lack a turn.
            if len(waiting) > BACKLOG and not self._changed.wait_for(
                lambda: len(waiting) <= BACKLOG // 2, _GRACE
            ):
                start = waiting.find(b"\n") + 1
                end = waiting.rfind(b"\n", 0, -BACKLOG // 2) + 1
                self.dropped += waiting.count(b"\n", start, end)
                del waiting[start:end]

    def finish(self, stop: Callable[[], bool]) -> None:
        """Wait until all is written, or until ``stop`` says so and the reader takes nothing."""
        with self._changed:
            try:
                self._sent_at = time.monotonic()
                while not self._changed.wait_for(lambda: not (self._waiting or self._sending), 0.1):
                    if stop() and time.monotonic() > self._sent_at + _LAST_GRACE:
                        break
            finally:
                self._open = False
                if unread := self._sending + self._waiting:
                    self.dropped += unread.count(b"\n")
                    self._outlet.left = True
                self._changed.notify_all()

    def _send_all(self) -> None:
        while True:
            with self._changed:
                self._sending, self._sent_at = b"", time.monotonic()
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._waiting or not self._open)
                if not self._open:
                    return
                size = self._waiting.rfind(b"\n", 0, _PIECE) + 1 or _PIECE
                self._sending = bytes(self._waiting[:size])
                del self._waiting[:size]
            self._outlet.send(self._sending)


_outlets: dict[str, _Outlet] = {}


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Guard both streams around a whole command. If its output is lost, the exit status is 2."""
    before = {name: getattr(sys, name) for name in ("stdout", "stderr")}
    for (name, stream), title in zip(before.items(), ("output", "error"), strict=True):
        if hasattr(stream, "buffer"):
            stream.flush()
            _outlets[name] = outlet = _Outlet(stream, f"standard {title}")
            guarded = io.TextIOWrapper(
                io.BufferedWriter(outlet),
                stream.encoding,
                "backslashreplace",
                line_buffering=stream.line_buffering or getattr(stream, "write_through", False),
            )
            setattr(sys, name, guarded)
    try:
        yield
    finally:
        try:
            _flush()
        except KeyboardInterrupt:
            sys.exit(130)
        finally:
            failed = "stdout" in _outlets and _outlets["stdout"].failed
            _outlets.clear()
            for name, stream in before.items():
                setattr(sys, name, stream)
        if failed:
            sys.exit(2)


def reader_left() -> bool:
    """Say whether the reader of standard output has all that it wants, as ``head`` soon has."""
    return "stdout" in _outlets and _outlets["stdout"].left


def output_lost() -> bool:
    """Say whether printing has become useless, since the reader has left or the disk is full."""
    return reader_left() or ("stdout" in _outlets and _outlets["stdout"].failed)


def lines_dropped() -> int:
    """Count the lines of standard output that ``never_waiting`` has dropped so far."""
    backlog = _outlets["stdout"].backlog if "stdout" in _outlets else None
    return backlog.dropped if backlog else 0


def lines_lost() -> int:
    """Count the lines of standard output that were dropped, or that a full disk did not take."""
    return lines_dropped() + (_outlets["stdout"].unwritten if "stdout" in _outlets else 0)


@contextmanager
def raising_once() -> Iterator[None]:
    """Let standard output's failure be raised in the block, for code that cannot ask about it."""
    for outlet in (chosen := [_outlets["stdout"]] if "stdout" in _outlets else []):
        outlet.raises = True
    try:
        yield
    finally:
        for outlet in chosen:
            outlet.raises = False


class Dropped:
    """Once ``never_waiting`` has ended, ``lines`` counts what standard output lost."""

    lines = 0


@contextmanager
def never_waiting(stop: Callable[[], bool]) -> Iterator[Dropped]:
    """No write to either stream waits in the block, however it is made.

    At its end, the reader is waited for unless ``stop`` says so, and the dropped lines are told.
    """
    _flush()
    dropped = Dropped()
    for outlet in _outlets.values():
        outlet.backlog = _Backlog(outlet)
    try:
        yield dropped
    finally:
        _flush()
        for name, outlet in _outlets.items():
            if backlog := outlet.backlog:
                try:
                    backlog.finish(stop)
                finally:
                    outlet.backlog = None
                if name == "stdout":
                    dropped.lines = backlog.dropped
                if backlog.dropped:
                    lines = counted(backlog.dropped, "line")
                    complain(f"dropped {lines} of {outlet.title}, which was not read in time")


def print_utf8() -> None:
    """Make standard output UTF-8 whatever the locale, for a format that programs read."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


def _flush() -> None:
    for name in _outlets:
        getattr(sys, name).flush()
