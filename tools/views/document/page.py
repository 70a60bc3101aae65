"""The frame of a page, and elements in which every string is text unless it is ``Markup``."""

import base64
import hashlib
import html
from collections.abc import Iterable, Sequence
from importlib.resources import files

from scapy_rsvpext.notation.text import printable


class Markup(str):
    """HTML that is safe as it stands. Only ``tag`` and ``joined`` should make it."""


def joined(parts: Iterable[object]) -> Markup:
    """The parts one after another, escaped unless they are ``Markup``. None is left out."""
    return Markup("".join(_escaped(part) for part in parts if part is not None))


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """An HTML or SVG element. ``class_`` and ``aria_label`` give ``class`` and ``aria-label``.

    An attribute that is None is left out. The page's policy blocks ``style`` attributes.
    """
    settings = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escaped(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{settings}>{joined(children)}</{name}>")


def table(
    heads: Sequence[str], rows: Iterable[Sequence[object]], numbers: Iterable[int] = ()
) -> Markup:
    """A table whose columns ``numbers``, counted from 0, are set to the right."""
    classes = dict.fromkeys(numbers, "number")

    def row(name: str, cells: Sequence[object]) -> Markup:
        return tag("tr", *(tag(name, cell, class_=classes.get(n)) for n, cell in enumerate(cells)))

    head = tag("thead", row("th", heads)) if heads else None
    body = tag("tbody", *(row("td", cells) for cells in rows))
    return tag("div", tag("table", head, body), class_="scroll")


def page(title: str, *body: object, css: str = "", script: str = "") -> str:
    """A whole document, in ASCII. Only ``css`` and ``script`` may act, and nothing is fetched.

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
        "<body>" + tag("main", tag("h1", title), *body),
        (f"<script>{script}</script>" if script else "") + "</body></html>\n",
    ]
    return "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode()


def _escaped(part: object) -> str:
    return part if isinstance(part, Markup) else html.escape(printable(str(part)))


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
