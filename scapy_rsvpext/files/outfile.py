"""Writing a file so that it is replaced only by a complete one, and never in place of an input."""

import io
import itertools
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, BinaryIO

from scapy_rsvpext.errors import InputError

__all__: list[str] = []

Path = str | os.PathLike[str]

#: The temporary files that have a name, and that the end of the process would leave behind.
_temporaries: set[str] = set()


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Raise InputError if an output is one of the inputs or another output, under any name.

    ``-`` is whatever file the standard stream was redirected to. ``None`` is passed over.
    """
    taken = {
        _identity(name, sys.stdin): "standard input" if name == "-" else f"the input {name}"
        for name in (os.fspath(path) for path in inputs if path)
    }
    for name in (os.fspath(path) for path in outputs if path):
        shown = "standard output" if name == "-" else name
        identity = _identity(name, sys.stdout)
        if identity is not None and identity in taken:
            raise InputError(
                f"{shown}: writing there would destroy {taken[identity]}; name another file"
            )
        taken[identity] = f"the other output, {shown}"


def _identity(name: str, stream: IO[str] | None) -> object:
    """What all the names of one file share; None for a pipe or a device, which holds nothing."""
    try:
        status = os.fstat(stream.fileno()) if name == "-" and stream else os.stat(name)
    except FileNotFoundError:
        return os.path.normcase(os.path.realpath(name))
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    # Some network file systems number no files.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(name)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A binary file that takes the place of ``path`` when the block ends without an exception.

    ``-`` is standard output. A device or a FIFO is written directly, and a symbolic link is
    followed. A place that cannot be written raises InputError on entry.
    """
    if os.fspath(path) in ("-", "/dev/stdout"):
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    new = NewFile(path)
    try:
        file = io.BufferedWriter(new, 1 << 16)
        yield file
        file.close()
        new.replace()
    finally:
        new.discard()


def remove_temporaries() -> None:
    """For a process that is about to die without leaving its ``with`` blocks."""
    for name in list(_temporaries):
        _remove(name)


class NewFile(io.FileIO):
    """An unbuffered file that is not at ``path`` until ``replace``; always ``discard`` it last.

    Where the system allows, it has no name at all until then, so that even SIGKILL leaves nothing.
    A ``visible`` one can be read as it grows, and outlives the process. It takes the first free
    name of ``x.pcap``, ``x.partial.pcap``, ``x.partial-2.pcap`` and so on.
    Its failures, such as a full disk, are InputErrors that carry the name which the user gave.
    """

    def __init__(self, path: Path, *, visible: bool = False) -> None:
        self._shown = name = os.fspath(path)
        self._nameless: int | None = None
        self._unwanted = False
        self._target = os.path.realpath(name)
        folder = os.path.dirname(self._target)
        self._temporary = os.path.join(folder, f".rsvpext-{os.urandom(8).hex()}.tmp")
        with _blaming(name):
            old = _status(name)
            #: A device or a FIFO is written directly.
            self.is_direct = old is not None and not stat.S_ISREG(old.st_mode)
            if self.is_direct:
                super().__init__(name, "w")
                return
            if old is not None and not os.access(name, os.W_OK):
                raise InputError(f"{name}: cannot write: Permission denied")
            self._nameless = None if visible else _open_nameless(folder)
            if visible:
                for free in _names_beside(self._target):
                    with suppress(FileExistsError):
                        super().__init__(free, "x")
                        break
                self._temporary, self._unwanted = free, True
            elif self._nameless is not None:
                super().__init__(os.dup(self._nameless), "w")
            else:
                _temporaries.add(self._temporary)
                super().__init__(self._temporary, "x")
        if old is not None:
            own = self._temporary if self._nameless is None else self._nameless
            with suppress(OSError):  # Not every file system has permissions.
                os.chmod(own, stat.S_IMODE(old.st_mode))
                if hasattr(os, "chown"):
                    os.chown(own, old.st_uid, old.st_gid)

    def write(self, data: Any, /) -> int:
        with _blaming(self._shown):
            return super().write(data)

    def replace(self) -> None:
        """Close the file, and put it in the place of any older one."""
        self._unwanted = False
        with _blaming(self._shown):
            self.close()  # NFS reports a full disk here, and Windows moves no open file.
            if (own := self._nameless) is not None:
                _temporaries.add(self._temporary)
                # Only with a descriptor among its arguments does os.link follow the link.
                os.link(_path_of(own), self._temporary, src_dir_fd=own, follow_symlinks=True)
            if not self.is_direct:
                os.replace(self._temporary, self._target)

    def keep_beside(self) -> str:
        """Leave a visible file under the name that it has, and return that name."""
        self._unwanted = False
        return self._shown if self._temporary == self._target else self._temporary

    def discard(self) -> None:
        """Close the file, and remove it unless it has been put in a place."""
        with suppress(OSError):
            self.close()
        if self._nameless is not None:
            os.close(self._nameless)
            self._nameless = None
        if self._unwanted:
            _temporaries.add(self._temporary)
        _remove(self._temporary)


def _names_beside(target: str) -> Iterator[str]:
    folder, base = os.path.split(target)
    stem, dot, extensions = base.partition(".")
    marks = itertools.chain(["", ".partial"], (f".partial-{n}" for n in itertools.count(2)))
    return (os.path.join(folder, stem + mark + dot + extensions) for mark in marks)


def _open_nameless(folder: str) -> int | None:
    """A file that ends with the process unless it is given a name: O_TMPFILE in open(2)."""
    if hasattr(os, "O_TMPFILE"):
        with suppress(OSError):
            descriptor = os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
            if os.path.exists(_path_of(descriptor)):
                return descriptor
            os.close(descriptor)
    return None


def _path_of(descriptor: int) -> str:
    return f"/proc/self/fd/{descriptor}"


def _remove(temporary: str) -> None:
    if temporary in _temporaries:
        with suppress(OSError):
            os.unlink(temporary)
        _temporaries.discard(temporary)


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
    except BrokenPipeError as error:
        raise InputError(f"{name}: its reader has gone") from error
    except OSError as error:
        raise InputError(f"{name}: cannot write: {error.strerror or error}") from error
