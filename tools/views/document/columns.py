"""In text, a table's columns stand two spaces apart, and give way if they must.

First the columns that may be dropped go, from the right. Then the widest of those that may fold,
be cut or be lifted is narrowed, until the table fits or none of them can give more.
"""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.tools.views.document.ink import columns
from scapy_rsvpext.tools.views.document.model import Column, Fit, Span, Table, Tone, Words, spans
from scapy_rsvpext.tools.views.document.wrapping import LEAST_WIDTH, cut, wrapped

_GAP = 2
#: A layout that spares columns folds others down to this width before it drops one.
_STILL_READABLE = 32
_NARROWEST = {Fit.FOLD: LEAST_WIDTH, Fit.LIFT: LEAST_WIDTH, Fit.CUT: 8}


class Layout:
    """A layout fits a table's columns into ``room``, which is None where any width will do."""

    def __init__(self, table: Table, room: int | None, *, sparing: bool = False) -> None:
        self._columns, self._sparing = table.columns, sparing
        self.heads = [Span(column.head, Tone.BOLD) for column in table.columns]
        self._widths = {}
        for index, column in enumerate(table.columns):
            cells = (column.head, *(row.cells[index] for row in table.rows))
            widest = max(column.least, *(columns(plain(cell)) for cell in cells))
            self._widths[index] = min(widest, column.most or widest)
        self.fits = room is None or self._give_way(room)

    def _give_way(self, room: int) -> bool:
        widths = self._widths
        while (excess := sum(widths.values()) + _GAP * (len(widths) - 1) - room) > 0:
            fits = {index: self._columns[index].fit for index in widths}
            spare = [n for n, fit in fits.items() if fit is Fit.DROP]
            folded = (widths[n] for n, fit in fits.items() if fit is Fit.FOLD and self._sparing)
            if spare and excess > sum(max(width - _STILL_READABLE, 0) for width in folded):
                del widths[spare[-1]]
            elif wide := [n for n, fit in fits.items() if widths[n] > _NARROWEST.get(fit, 1e9)]:
                widest = max(wide, key=widths.__getitem__)
                widths[widest] = min(widths[widest] - 1, max(room, LEAST_WIDTH))
            else:
                return False
        return True

    def lines(self, cells: Sequence[Words]) -> Iterator[list[Span]]:
        """Lay out one row as lines. They may end in spaces."""
        stacks = []
        for index, width in self._widths.items():
            column, cell = self._columns[index], cells[index]
            if column.fit is Fit.LIFT and columns(plain(cell)) > width:
                yield spans(cell)
                cell = ""
            stacks.append(_within(cell, column, width))
        for parts in zip_longest(*stacks, fillvalue=""):
            line: list[Span] = []
            for (index, width), part in zip(self._widths.items(), parts, strict=True):
                space = Span(" " * (width - columns(plain(part))))
                line += (
                    [space, *spans(part)] if self._columns[index].number else [*spans(part), space]
                )
                line.append(Span(" " * _GAP))
            yield line


def plain(words: Words) -> str:
    """Return the words without their tones, and safe to print."""
    return printable(words if isinstance(words, str) else "".join(s.text for s in spans(words)))


def _within(cell: Words, column: Column, width: int) -> Sequence[Words]:
    """A cell that is too wide is folded or cut, and then takes the tone of its first words."""
    text = plain(cell)
    if columns(text) <= width:
        return [cell]
    lines = wrapped(text, width) if column.fit is Fit.FOLD else [cut(text, width)]
    return [Span(line, spans(cell)[0].tone) for line in lines]
