"""One line on a terminal that says how far a long run has come."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import Self, TypeVar

from scapy_rsvpext.tools.terminal import show_status

_Item = TypeVar("_Item")

#: The seconds before the line first appears, so that a short run shows none, and between updates.
DELAY, INTERVAL = 0.5, 0.1
_BAR_WIDTH = 20


class ProgressLine:
    """A context manager; the line is wiped at its end, and before any error or warning.

    ``unit`` is what is counted, such as "packets". A command that ``prints`` as it goes shows
    progress only while its output goes elsewhere. Nothing is ever written to a file or a pipe.
    """

    def __init__(self, unit: str, total: float | None = None, *, prints: bool = False) -> None:
        self._unit, self._total = unit, total
        self._visible = bool(sys.stderr and sys.stderr.isatty())
        self._visible &= not (prints and sys.stdout.isatty())
        self._start = time.monotonic()
        self._due = self._start + DELAY

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        show_status("")

    def update(self, done: float) -> None:
        """Say that ``done`` units are done. It is cheap enough to call for each."""
        if not self._visible or (now := time.monotonic()) < self._due:
            return
        self._due = now + INTERVAL
        text = f"{int(done):,} {self._unit}"
        if self._total:
            part = min(done / self._total, 1)
            bar = ("#" * int(part * _BAR_WIDTH)).ljust(_BAR_WIDTH, "-")
            text = f"[{bar}] {part:4.0%}  {int(done):,} of {int(self._total):,} {self._unit}"
        show_status(f"{text}, {now - self._start:.0f} s")

    def counting(self, items: Iterable[_Item]) -> Iterable[_Item]:
        """``items``, each counted as one unit. Without a terminal this costs nothing."""
        return self._counted(items) if self._visible else items

    def _counted(self, items: Iterable[_Item]) -> Iterator[_Item]:
        for done, item in enumerate(items):
            self.update(done)
            yield item
