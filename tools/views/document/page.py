"""This module draws a report's blocks as one HTML page."""

import base64
import hashlib
from collections.abc import Iterable, Iterator
from importlib.resources import files

from scapy_rsvpext.tools.views.document.markup import Markup, joined, tag
from scapy_rsvpext.tools.views.document.model import (
    Block,
    Group,
    Line,
    Paragraph,
    Row,
    Section,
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
    classes = ["number" if column.number else None for column in table.columns]

    def line(name: str, row: Row) -> Markup:
        cells = [_words(cell) for cell in row.cells]
        if row.details:
            cells[-1] = tag("details", tag("summary", cells[-1]), *drawn(row.details))
        return tag("tr", *(tag(name, cell, class_=classes[n]) for n, cell in enumerate(cells)))

    heads = [column.head for column in table.columns]
    head = tag("thead", line("th", Row(heads))) if any(heads) else None
    body = tag("tbody", *(line("td", row) for row in table.rows))
    return tag("div", tag("table", head, body), class_="scroll")


def _words(words: Words) -> Markup:
    return joined(
        tag("div" if span.apart else "span", span.text, class_=_class(span.tone))
        if span.apart or _class(span.tone)
        else span.text
        for span in spans(words)
    )


def _class(tone: Tone) -> str | None:
    return " ".join(_CLASSES[each] for each in tone if each in _CLASSES) or None


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
