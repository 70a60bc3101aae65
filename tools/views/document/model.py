"""A report is made of sections, paragraphs and tables.

A view turns a result into these blocks once. ``text.py`` draws them for a terminal, and ``page.py``
draws them as HTML. Both escape every string, so a view passes on text from a packet as it is.
Blocks may come from a generator, and a long report is then printed while it is being made.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, Flag, auto

from scapy_rsvpext.tools.views.document.markup import Markup


class Tone(Flag):
    """A tone says what words mean. Each medium has its own colour or class for that."""

    PLAIN = 0
    #: The words are a name that is never broken, such as a problem's code.
    CODE = auto()
    #: The words qualify the whole report.
    NOTE = auto()
    BOLD = auto()
    HEADING = auto()
    DIM = auto()
    GOOD = auto()
    WARN = auto()
    BAD = auto()
    #: The state is neither good nor bad, such as torn down or inconclusive.
    ODD = auto()
    #: Something was claimed, but was not seen to work.
    CLAIMED = auto()


@dataclass(frozen=True, slots=True)
class Span:
    """These words share a tone. On a page, words ``apart`` have a line of their own."""

    text: str
    tone: Tone = Tone.PLAIN
    apart: bool = False
    #: On a page, the words lead to the row or section with this anchor.
    link: str | None = None


Words = str | Span | Sequence[str | Span]


@dataclass(frozen=True, slots=True)
class Paragraph:
    """Text breaks a paragraph into lines, and indents those after the first by ``hang`` more."""

    text: str
    tone: Tone = Tone.PLAIN
    indent: int = 0
    hang: int = 0


@dataclass(frozen=True, slots=True)
class Line:
    """Text keeps these words on one line, however long. A page leaves out an empty one."""

    words: Words = ""


class Fit(Enum):
    """This says how a column gives way when its table is too wide for the text."""

    KEEP = auto()
    #: The column is left out. The last such column goes first.
    DROP = auto()
    #: A long cell goes on in the lines below. A narrow page gives it a line of its own.
    FOLD = auto()
    #: A long cell loses its end.
    CUT = auto()
    #: A long cell has a line to itself, above the rest of its row.
    LIFT = auto()


@dataclass(frozen=True, slots=True)
class Column:
    """A column of numbers is set to the right. In text, ``least`` and ``most`` bound its width."""

    head: str = ""
    number: bool = False
    fit: Fit = Fit.KEEP
    least: int = 0
    most: int | None = None


@dataclass(frozen=True, slots=True)
class Row:
    """A row has a cell for each column of its table."""

    cells: Sequence[Words]
    #: These blocks go under the row. A page folds them away behind the last cell.
    details: Sequence["Block"] = ()
    #: These blocks say the same as the row, for text that has no room for the columns.
    prose: Iterable["Block"] | None = None
    #: A page's links reach the row by this name.
    anchor: str | None = None


@dataclass(frozen=True, slots=True)
class Table:
    """A table has a row of heads if any of its columns has a head."""

    columns: Sequence[Column]
    rows: Sequence[Row]
    indent: int = 0
    #: Text gives the rows' prose even where the columns would fit.
    wordy: bool = False


@dataclass(frozen=True, slots=True)
class Section:
    """A section puts blocks under a title. Text has no empty line before a ``minor`` one."""

    title: str
    blocks: Iterable["Block"]
    minor: bool = False
    indent: int = 2
    #: A page's links reach the section by this name.
    anchor: str | None = None


@dataclass(frozen=True, slots=True)
class Group:
    """A page's style sheet places these sections together, by the group's ``name``."""

    name: str
    sections: Iterable[Section]


#: ``Markup`` is for what only a page can show, such as a chart. Text leaves it out.
Block = Paragraph | Line | Table | Section | Group | Markup


def numbers(*heads: str) -> list[Column]:
    return [Column(head, number=True) for head in heads]


def spans(words: Words) -> list[Span]:
    parts = [words] if isinstance(words, str | Span) else words
    return [Span(part) if isinstance(part, str) else part for part in parts]


def listed(parts: Iterable[Span]) -> list[str | Span]:
    """Put commas between the parts."""
    return [each for part in parts for each in (", ", part)][1:]
