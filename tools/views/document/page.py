"""This module draws a report's blocks as one HTML page."""

import base64
import hashlib
from collections.abc import Iterable, Iterator
from importlib.resources import files
from urllib.parse import quote

from scapy_rsvpext.tools.views.document.markup import Markup, joined, tag
from scapy_rsvpext.tools.views.document.model import (
    Block,
    Fit,
    Group,
    Line,
    Paragraph,
    Row,
    Section,
    Span,
    Table,
    Tone,
    Words,
    spans,
)

_CLASSES = {
    Tone.CODE: "code",
    Tone.NOTE: "note",
    Tone.DIM: "dim",
    Tone.GOOD: "good",
    Tone.WARN: "warn",
    Tone.BAD: "bad",
    Tone.ODD: "warn",
}


def page(title: str, blocks: Iterable[Block], *, css: str = "", script: str = "") -> str:
    """Make a document in ASCII. Only ``css`` and ``script`` may act, and nothing is fetched.

    Both are taken as they are: they must be ASCII, and hold nothing from a packet.
    """
    css = files(__package__).joinpath("page.css").read_text("ascii") + css
    policy = f"default-src 'none'; base-uri 'none'; form-action 'none'; style-src {_hash(css)}"
    if script:
        policy += f"; script-src {_hash(script)}"
    lines = [
        "<!doctype html>",
        '<html lang="en">',
        '<head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        tag("title", title),
        f"<style>{css}</style></head>",
        "<body>" + tag("main", tag("h1", title), *drawn(blocks)),
        (f"<script>{script}</script>" if script else "") + "</body></html>\n",
    ]
    return "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode()


def drawn(blocks: Iterable[Block], level: int = 2) -> Iterator[Markup]:
    """Draw the blocks as elements. The headings of their sections are of ``level``."""
    for block in blocks:
        match block:
            case Markup():
                yield block
            case Paragraph():
                yield tag("p", block.text, class_=_class(block.tone))
            case Line() if block.words:
                yield tag("p", _words(block.words))
            case Table():
                yield _table(block)
            case Section():
                yield tag(f"h{level}", block.title, id=block.anchor)
                yield from drawn(block.blocks, level + 1)
            case Group():
                sections = (tag("section", *drawn([each], level)) for each in block.sections)
                yield tag("div", *sections, class_=block.name)


def _table(table: Table) -> Markup:
    """On a phone, a table with sentences and several other columns stacks each row's cells."""
    columns = table.columns
    stacks = len(columns) > 2 and any(c.fit is Fit.FOLD and c.head for c in columns)
    classes = [
        "number" if c.number else "long" if stacks and c.fit is Fit.FOLD else None for c in columns
    ]
    labels = [(column.head or None) if stacks else None for column in columns]

    def line(name: str, row: Row) -> Markup:
        cells = [_words(cell) for cell in row.cells]
        if row.details:
            cells[-1] = tag("details", tag("summary", cells[-1]), *drawn(row.details))
        drawn_cells = (
            tag(name, cell, class_=classes[n], data_head=labels[n]) for n, cell in enumerate(cells)
        )
        return tag("tr", *drawn_cells, id=row.anchor)

    heads = [column.head for column in table.columns]
    head = tag("thead", line("th", Row(heads))) if any(heads) else None
    body = tag("tbody", *(line("td", row) for row in table.rows))
    return tag(
        "div", tag("table", head, body, class_="stacks" if stacks else None), class_="scroll"
    )


def _words(words: Words) -> Markup:
    return joined(map(_span, spans(words)))


def _span(span: Span) -> str:
    text = tag("a", span.text, href=f"#{quote(span.link)}") if span.link else span.text
    if span.apart or _class(span.tone):
        return tag("div" if span.apart else "span", text, class_=_class(span.tone))
    return text


def _class(tone: Tone) -> str | None:
    return " ".join(_CLASSES[each] for each in tone if each in _CLASSES) or None


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
