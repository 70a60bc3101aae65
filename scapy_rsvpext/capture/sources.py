"""This module finds the files behind paths and folders, and reads them together by time."""

import heapq
import io
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, BinaryIO, NamedTuple, cast

from scapy_rsvpext.capture.reader import is_capture_file
from scapy_rsvpext.capture.taps import Entry
from scapy_rsvpext.errors import InputError

__all__: list[str] = []

Source = str | os.PathLike[str] | BinaryIO

_SMALL_CHUNK = 1 << 15


@dataclass
class File:
    source: str | BinaryIO
    #: The path as it was given.
    name: str
    short_name: str | None = None

    @property
    def is_regular(self) -> bool:
        """Whether it can be opened again."""
        return isinstance(self.source, str) and self.source != "-" and os.path.isfile(self.source)

    def borrowed(self) -> BinaryIO:
        """Give a regular file in a form that holds no descriptor between reads."""
        return cast(BinaryIO, _Borrowed(self.name))


class _Borrowed(io.RawIOBase):
    def __init__(self, name: str) -> None:
        self.name, self._at = name, 0

    def read(self, size: int = -1, /) -> bytes:
        with open(self.name, "rb", buffering=0) as file:
            file.seek(self._at)
            data = file.read(min(size, _SMALL_CHUNK))
        self._at += len(data)
        return data


def find_files(sources: Iterable[Source], on_other: Callable[[str], None]) -> list[File]:
    """List each file once. ``on_other`` is told of what a folder holds besides captures."""
    found: dict[Any, File] = {}
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            name = getattr(source, "name", None)
            name = "standard input" if name == "<stdin>" else name
            found[id(source)] = File(source, name if isinstance(name, str) else "the input")
        elif (path := os.fspath(source)) == "-":
            found[path] = File(path, "standard input")
        else:
            try:
                os.stat(path)
                paths = _captures_in(path, on_other) if os.path.isdir(path) else [path]
            except OSError as error:
                raise InputError(f"{path}: {error.strerror}") from error
            for each in paths:
                found.setdefault(os.path.realpath(each), File(each, each))
    files = list(found.values())
    if not files:
        raise InputError("no capture is named")
    if len(files) > 1:
        _shorten(files)
    return files


def _captures_in(folder: str, on_other: Callable[[str], None]) -> list[str]:
    names = sorted(name for name in os.listdir(folder) if not name.startswith("."))
    captures = {name for name in names if is_capture_file(os.path.join(folder, name))}
    if not captures:
        raise InputError(f"{folder}: the folder holds no capture (folders inside it are not read)")
    if others := [name for name in names if name not in captures]:
        more = f" and {len(others) - 3:,} more" if len(others) > 3 else ""
        on_other(f"{folder}: left out, as not captures: {', '.join(others[:3])}{more}")
    return [os.path.join(folder, name) for name in names if name in captures]


def _shorten(files: list[File]) -> None:
    """Name each file by as few of the last parts of its path as tell it from the others."""
    paths = [PurePath(file.name).parts for file in files]
    endings = Counter(parts[-n:] for parts in paths for n in range(1, len(parts) + 1))
    used: Counter[str] = Counter()
    for file, parts in zip(files, paths, strict=True):
        unique = (parts[-n:] for n in range(1, len(parts)) if endings[parts[-n:]] == 1)
        name = str(PurePath(*next(unique, parts)))
        used[name] += 1
        file.short_name = name if used[name] == 1 else f"{name} ({used[name]})"


class Stream(NamedTuple):
    """Entries in order of time, which are not asked for until the merge has come to ``start``."""

    start: float
    entries: Iterator[Entry]


def by_time(streams: list[Stream]) -> Iterator[Entry]:
    """Merge streams. ``heapq.merge`` would begin them all at once, and so hold every buffer."""
    heap: list[tuple[float, int, Entry | None, Iterator[Entry]]] = [
        (start, n, None, entries)
        for n, (start, entries) in enumerate(sorted(streams, key=lambda stream: stream.start))
    ]
    while heap:
        _, n, waiting, entries = heapq.heappop(heap)
        if waiting:
            yield waiting
        until = heap[0][0] if heap else math.inf
        for entry in entries:
            if entry[2] > until:
                heapq.heappush(heap, (entry[2], n, entry, entries))
                break
            yield entry
