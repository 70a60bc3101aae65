"""Putting the fragments of multilink PPP (RFC 1990 §3) together."""

from collections.abc import Callable
from typing import NamedTuple

from scapy_rsvpext.capture.links import MULTILINK_BEGINS, MULTILINK_ENDS, multilink_header
from scapy_rsvpext.capture.stream import OriginalFrame

__all__: list[str] = []

MAX_PIECES = 64


class _Piece(NamedTuple):
    flags: int
    data: bytes
    cut: int
    frame: int
    originals: tuple[OriginalFrame, ...]


class Multilink:
    """Holds the latest fragments, which the member links may deliver in any order.

    ``on_loss`` gets each first fragment that is given up, and its frame number. ``originals`` is
    as for the fragments of IP.
    """

    def __init__(
        self, on_loss: Callable[[bytes, int], None], originals: list[OriginalFrame]
    ) -> None:
        self._on_loss = on_loss
        self._originals = originals
        self._pieces: dict[int, _Piece] = {}  # By sequence number, the oldest first.

    def add(self, fragment: bytes, frame: int, cut: int) -> tuple[bytes, int] | None:
        """The PPP frame that ``fragment`` completes, and how many bytes the snap length took."""
        pieces = self._pieces
        size, number, modulus = multilink_header(fragment, 0)
        if number in pieces or len(pieces) == MAX_PIECES:
            self._give_up(number if number in pieces else next(iter(pieces)))
        pieces[number] = _Piece(fragment[0], fragment[size:], cut, frame, tuple(self._originals))
        run = [number]
        for flag, end, step in (MULTILINK_BEGINS, 0, -1), (MULTILINK_ENDS, -1, 1):
            while not pieces[run[end]].flags & flag:
                if (neighbor := (run[end] + step) % modulus) not in pieces:
                    return None
                run.insert(len(run) if end else 0, neighbor)
        parts = [pieces.pop(number) for number in run]
        self._originals[:] = sorted(original for part in parts for original in part.originals)
        usable = next((index for index, part in enumerate(parts, 1) if part.cut > 0), len(parts))
        data = b"".join(part.data for part in parts[:usable])
        return data, sum(len(part.data) + part.cut for part in parts) - len(data)

    def finish(self) -> None:
        """Give up whatever is still incomplete."""
        for number in list(self._pieces):
            self._give_up(number)

    def _give_up(self, number: int) -> None:
        piece = self._pieces.pop(number)
        if piece.flags & MULTILINK_BEGINS:
            self._on_loss(piece.data, piece.frame)
