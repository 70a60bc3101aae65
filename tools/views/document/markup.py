"""This module makes HTML elements, in which every string is text unless it is ``Markup``."""

import html
from collections.abc import Iterable

from scapy_rsvpext.notation.text import printable


class Markup(str):
    """This HTML is safe as it stands. Only ``tag`` and ``joined`` should make it."""


def joined(parts: Iterable[object]) -> Markup:
    """Join the parts, which are escaped unless they are ``Markup``. None is left out."""
    return Markup("".join(_escaped(part) for part in parts if part is not None))


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """Make an HTML or SVG element. ``class_`` and ``aria_label`` give ``class`` and ``aria-label``.

    An attribute that is None is left out. The page's policy blocks ``style`` attributes.
    """
    settings = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escaped(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{settings}>{joined(children)}</{name}>")


def _escaped(part: object) -> str:
    return part if isinstance(part, Markup) else html.escape(printable(str(part)))
