"""This module draws a report's blocks as text."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.tools.terminal import console, has_width
from scapy_rsvpext.tools.views.document.columns import Layout, plain
from scapy_rsvpext.tools.views.document.model import (
    Block,
    Group,
    Line,
    Paragraph,
    Section,
    Span,
    Table,
    Tone,
    Words,
    spans,
)
from scapy_rsvpext.tools.views.document.wrapping import wrapped

if TYPE_CHECKING:
    from rich.console import Console
    from rich.text import Text

#: Prose is easiest to read up to this width.
READABLE = 80
#: In a pipe or a file, a sentence stays on one line for grep, but a table keeps to this width.
_PIPED_TABLE = 100
_UNBOUNDED = 1_000_000
_STYLES = {
    Tone.BOLD: "bold",
    Tone.HEADING: "bold underline",
    Tone.DIM: "dim",
    Tone.GOOD: "green",
    Tone.WARN: "yellow",
    Tone.BAD: "red",
    Tone.ODD: "magenta",
    Tone.CLAIMED: "cyan",
}


def show(
    blocks: Iterable[Block],
    out: "Console | None" = None,
    *,
    width: int = _UNBOUNDED,
    prose: int = _UNBOUNDED,
) -> None:
    """Print within the terminal's width and ``width``, and keep paragraphs within ``prose`` too."""
    out = out or console()
    width = min(width, out.width)
    is_piped = width > _PIPED_TABLE and not has_width(out.file)
    drawing = _Drawing(_PIPED_TABLE if is_piped else width, min(prose, width), is_piped)
    for line in drawing.lines(blocks, 0):
        text = styled(line)
        text.rstrip()
        out.print(text, soft_wrap=True)


def styled(words: Words) -> "Text":
    """Give the words the colours of their tones, and make them safe to print."""
    from rich.text import Text

    text = Text()
    for span in spans(words):
        style = " ".join(_STYLES[tone] for tone in span.tone if tone in _STYLES)
        text.append(printable(span.text), style)
    return text


def plain_text(blocks: Iterable[Block]) -> str:
    """Draw the blocks without colour, as wide as they need to be, with no newline at the end."""
    lines = _Drawing(_UNBOUNDED, _UNBOUNDED).lines(blocks, 0)
    return "\n".join(plain(line).rstrip() for line in lines)


class _Drawing:
    def __init__(self, width: int, prose: int, is_piped: bool = False) -> None:
        self.width, self.prose, self.is_piped = width, prose, is_piped

    def lines(self, blocks: Iterable[Block], indent: int) -> Iterator[list[Span]]:
        for block in blocks:
            match block:
                case Paragraph():
                    lines = wrapped(block.text, self.prose, indent + block.indent, block.hang)
                    yield from ([Span(line, block.tone)] for line in lines)
                case Line():
                    yield [Span(" " * indent), *spans(block.words)]
                case Table():
                    yield from self._table(block, indent + block.indent)
                case Section(minor=True):
                    yield from self.lines([Paragraph(block.title, Tone.BOLD, hang=2)], indent)
                    yield from self.lines(block.blocks, indent + block.indent)
                case Section():
                    yield from self.lines([Line(), Paragraph(block.title, Tone.HEADING)], indent)
                    yield from self.lines(block.blocks, indent + block.indent)
                case Group():
                    yield from self.lines(block.sections, indent)

    def _table(self, table: Table, indent: int) -> Iterator[list[Span]]:
        layout = Layout(table, self.width - indent, sparing=self.is_piped)
        if (table.wordy or not layout.fits) and all(row.prose is not None for row in table.rows):
            for row in table.rows:
                yield from self.lines(row.prose or (), indent)
            return
        margin = Span(" " * indent)
        if any(column.head for column in table.columns):
            yield from ([margin, *line] for line in layout.lines(layout.heads))
        for row in table.rows:
            yield from ([margin, *line] for line in layout.lines(row.cells))
            yield from self.lines(row.details, indent + 4)
