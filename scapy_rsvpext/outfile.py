"""Writing a file so that it is replaced only by a complete one."""

import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from scapy_rsvpext.errors import InputError

__all__: list[str] = []


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of ``path`` when the block ends without an exception.

    ``-`` is standard output. A device or a FIFO is written directly, and a symbolic link is
    followed. A place that cannot be written raises InputError on entry.
    """
    name = os.fspath(path)
    if name in ("-", "/dev/stdout"):
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    with _blaming(name):
        old = _status(name)
    if old is not None and not stat.S_ISREG(old.st_mode):
        with io.BufferedWriter(_File(name, "w", name)) as file:
            yield file
        return
    if old is not None and not os.access(name, os.W_OK):
        raise InputError(f"{name}: cannot write: Permission denied")
    target = os.path.realpath(name)
    temporary = os.path.join(os.path.dirname(target), f".rsvpext-{os.urandom(8).hex()}.tmp")
    try:
        with io.BufferedWriter(_File(temporary, "x", name), 1 << 16) as file:
            if old is not None:
                with suppress(OSError):  # Not every file system has permissions.
                    os.chmod(temporary, stat.S_IMODE(old.st_mode))
                    os.chown(temporary, old.st_uid, old.st_gid)
            yield file
        with _blaming(name):
            os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise


def _status(name: str) -> os.stat_result | None:
    try:
        return os.stat(name)
    except FileNotFoundError:
        if not os.path.basename(name):  # "" and "new/" name no file.
            raise
        return None


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{name}: cannot write: {error.strerror or error}") from error


class _File(io.FileIO):
    """A file whose failures, such as a full disk, carry the name that the user gave."""

    def __init__(self, path: str, mode: str, shown: str) -> None:
        self._shown = shown
        with _blaming(shown):
            super().__init__(path, mode)

    def write(self, data: Any, /) -> int:
        with _blaming(self._shown):
            return super().write(data)
