"""``MergedCaptures`` reads any number of captures as one, in order of time.

The files are merged as a stream into a window of frames that are held back. The window is sorted,
and surveyed for frames that were captured twice (``copies.py``) and for clocks that disagree
(``clocks.py``). Its older half is then passed on, without the copies.
"""

import math
import os
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count, islice
from operator import itemgetter
from typing import Self

from scapy_rsvpext.capture.clocks import Clocks, at_time
from scapy_rsvpext.capture.copies import Copies
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.pulses import Pulse
from scapy_rsvpext.capture.sources import File, Source, Stream, by_time, find_files
from scapy_rsvpext.capture.taps import JITTER, Entry, Icmp, Item, Run, Tap, TapReader, Tick
from scapy_rsvpext.errors import InputError

__all__ = ["Icmp", "MergedCaptures", "OutOfOrder", "Pulse", "Tap", "Tick"]

#: So many items are held back, or as many as have about this many bytes.
HELD_ITEMS, HELD_BYTES = 10_000, 8 << 20
#: With ``index_first``, time may step back so often in one file.
MAX_STEPS_BACK = 64
#: While there is a single tap and no copy, one window in so many is surveyed.
_SURVEY_EVERY = 8
_SLICE = 250
_ADVICE = "put it in order with: reordercap IN OUT"

_tap, _time, _pair = itemgetter(0), itemgetter(2), itemgetter(0, 1)


class OutOfOrder(InputError):
    """A frame came too late to be put in its place."""

    #: Whether the same sources can be read from the start with ``index_first``.
    can_retry = False


class MergedCaptures:
    """This iterates once over ``(tap, item)`` for all that some captures hold, by time.

    A source is a path, a folder, ``-`` or a binary file. An item is a ``Captured``, an ``Icmp``, a
    ``Pulse`` or a ``Tick``. ``on_notice`` is told of damage, which makes ``complete`` False, and of
    disorder, copies and clocks, which do not. InputError means that nothing can be read.

    ``OutOfOrder`` is raised for a frame that is more than ``HELD_ITEMS`` late. ``index_first``
    avoids that, at the price of reading each file once more. Without ``hold_back``, as for a live
    pipe, each item is given as it arrives, and nothing is sorted, dropped or corrected.
    """

    def __init__(
        self,
        sources: Source | Iterable[Source],
        *,
        on_notice: Callable[[str], None] | None = None,
        hold_back: bool = True,
        index_first: bool = False,
    ) -> None:
        self._say = on_notice or (lambda notice: None)
        is_one = isinstance(sources, str | os.PathLike) or hasattr(sources, "read")
        self._files = find_files([sources] if is_one else sources, self._say)  # type: ignore[list-item, arg-type]
        #: The path of each file.
        self.files = [file.name for file in self._files]
        self.name = _name(self.files)
        self.complete = True
        #: Called before a read that may block, so that a command can flush its output.
        self.on_wait: Callable[[], None] | None = None
        #: Given the tap, number, link type and bytes of the frame of each ``Icmp`` and ``Pulse``.
        self.on_other: Callable[[Tap, int, int, bytes], None] | None = None
        #: The bytes to be read, or None if a source is a pipe.
        self.size: int | None = 0
        self._index_first = index_first
        self._readers: set[TapReader] = set()
        self._finished_bytes = 0
        self._told: set[str] = set()
        self._errors: dict[str, InputError] = {}
        self._disordered: set[Tap] = set()
        streams = [stream for file in self._files for stream in self._streams(file)]
        entries = streams[0].entries if len(streams) == 1 else by_time(streams)
        if hold_back:
            entries = chain.from_iterable(self._windows(entries))
        self._pairs: Iterator[tuple[Tap, Item]] = map(_pair, entries)

    def __iter__(self) -> Iterator[tuple[Tap, Item]]:
        return self._pairs

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def position(self) -> int:
        """The bytes taken from the sources so far."""
        return self._finished_bytes + sum(reader.position for reader in self._readers)

    def close(self) -> None:
        """Close the files that were opened here. Reading to the end does so too."""
        for reader in self._readers:
            reader.close()

    def _streams(self, file: File) -> list[Stream]:
        try:
            if not file.is_regular or (len(self._files) == 1 and not self._index_first):
                reader = TapReader(file.source, file.short_name)
                self._readers.add(reader)
                self._add_size(reader.size)
                return [Stream(-math.inf, chain.from_iterable(self._read(file, None, reader)))]
            runs = self._runs(file) if self._index_first else []
            starts: list[tuple[float, Run | None]] = [(run.start, run) for run in runs]
            starts = starts or [(TapReader(file.source).start(), None)]
        except OutOfOrder:
            raise
        except InputError as error:
            self._give_up(file, error)
            return []
        self._add_size(os.path.getsize(file.name) * len(starts))
        return [Stream(start, chain.from_iterable(self._read(file, run))) for start, run in starts]

    def _runs(self, file: File) -> list[Run]:
        runs = TapReader(file.source).runs(MAX_STEPS_BACK)
        ended = [run for run in runs if run.last_frame]
        if len(ended) > MAX_STEPS_BACK:
            raise OutOfOrder(
                f"{file.name}: time steps back more than {MAX_STEPS_BACK} times; {_ADVICE}"
            )
        if ended:
            self._tell_disorder(Tap(file.short_name, ended[0].interface), ended[0].last_frame + 1)
        return runs

    def _add_size(self, size: int | None) -> None:
        self.size = None if size is None or self.size is None else self.size + size

    def _read(
        self, file: File, run: Run | None, reader: TapReader | None = None
    ) -> Iterator[Iterator[Entry]]:
        """Yield the file's entries as one iterator, so that no entry passes through here."""
        reader = reader or TapReader(file.borrowed(), file.short_name)
        reader.on_notice, reader.on_wait = self._say_once, self.on_wait
        reader.on_other = self.on_other
        self._readers.add(reader)
        entries = reader.entries(run)
        yield entries if len(self._files) == 1 else self._guarded(file, entries)
        self._readers.remove(reader)
        self._finished_bytes += reader.position
        self.complete &= reader.complete

    def _guarded(self, file: File, entries: Iterator[Entry]) -> Iterator[Entry]:
        try:
            yield from entries
        except InputError as error:
            self._give_up(file, error)

    def _give_up(self, file: File, error: InputError) -> None:
        self._errors[file.short_name or file.name] = error
        if len(self._errors) == len(self._files):
            raise next(iter(self._errors.values()))
        self.complete = False
        self._say_once(f"{error}; the other files are read")

    def _say_once(self, notice: str) -> None:
        if notice not in self._told:
            self._told.add(notice)
            self._say(notice)

    def _windows(self, entries: Iterator[Entry]) -> Iterator[list[Entry]]:
        clocks, copies = Clocks(self._label, self._say), Copies(self._label, self._say)
        window: list[Entry] = []
        passed, has_several = -math.inf, False
        for turn in count():
            new, ended = _take(entries, 1 if turn else 2)
            in_order = sorted(new, key=_time)
            if new and in_order[0][2] < passed - clocks.largest_shift - JITTER:
                raise self._refusal(in_order[0], passed)
            if in_order != new or (new and window and new[0][2] < window[-1][2]):
                self._look_for_disorder(clocks.uncorrected(window) + new)
            held = len(new) if turn else len(new) // 2
            window += clocks.corrected(in_order)
            window.sort(key=_time)
            if has_several or copies.are_known or ended or not turn % _SURVEY_EVERY:
                has_several = len(set(map(_tap, window))) > 1
                twins = copies.survey(window, clocks.shifts)
                if has_several:
                    window = sorted(clocks.set_right(window, twins), key=_time)
            late = bisect_left(window, passed, key=_time)
            window[:late] = [at_time(entry, passed) for entry in window[:late]]
            cut = len(window) if ended else len(window) - held
            ready, window = window[:cut], window[cut:]
            passed = ready[-1][2] if ready else passed
            if len(self._files) > 1:
                clocks.note_spans(ready)
            yield copies.without_copies(ready)
            if ended:
                break
        copies.finish()
        clocks.finish()

    def _look_for_disorder(self, entries: list[Entry]) -> None:
        last: dict[Tap, Item] = {}
        for tap, item, time, _ in entries:
            before = last.get(tap)
            if before and time < before.time - JITTER and item.frame > before.frame:
                self._tell_disorder(tap, item.frame)
            last[tap] = item

    def _tell_disorder(self, tap: Tap, frame: int) -> None:
        if tap not in self._disordered:
            self._disordered.add(tap)
            self._say(
                f"{tap.file or self.name}: time steps back at frame {frame}; "
                "the frames are put in order of time"
            )

    def _refusal(self, entry: Entry, passed: float) -> OutOfOrder:
        tap, item, time, _ = entry
        error = OutOfOrder(
            f"{tap.file or self.name}: frame {item.frame} is {passed - time:,.0f} s older than "
            f"frames that came more than {HELD_ITEMS:,} packets before it; {_ADVICE}"
        )
        error.can_retry = not self._index_first and all(file.is_regular for file in self._files)
        self.close()
        return error

    def _label(self, tap: Tap) -> str:
        name = tap.file or self.name
        return f"interface {tap.interface} of {name}" if tap.interface else name


def _take(entries: Iterator[Entry], windows: int) -> tuple[list[Entry], bool]:
    """Read as much as so many windows hold, and say whether that was the end."""
    taken: list[Entry] = []
    size = 0
    while len(taken) < HELD_ITEMS * windows and size < HELD_BYTES * windows:
        part = list(islice(entries, _SLICE))
        taken += part
        if len(part) < _SLICE:
            return taken, True
        samples = [item for _, item, _, _ in part[::61] if isinstance(item, Captured)]
        size += sum(len(item.payload) for item in samples) * _SLICE // 5
    return taken, False


def _name(paths: list[str]) -> str:
    if len(paths) == 1:
        return paths[0]
    folders = {os.path.dirname(path) for path in paths}
    folder = folders.pop() if len(folders) == 1 else ""
    return f"{len(paths):,} files" + (f" in {folder}" if folder else "")
