"""A long line is cut, or broken between words but never between a number and what it counts."""

import re
from textwrap import wrap

from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.tools.views.document.ink import columns

LEAST_WIDTH = 20
_JOINTS = re.compile(
    r"(?<=\bframe) (?=\d)|(?<=\bframes) (?=\d)|(?<=\blabel) (?=\d)|(?<=\bLSP) (?=\d)|"
    r"(?<=\btunnel) (?=\d)|(?<=\bsub-group) (?=\d)|(?<=\d) (?=[kMG]?bps\b|m?s\b)"
)
#: No printable text holds it.
_GLUE = "\0"


def wrapped(text: str, width: int, indent: int = 0, hang: int = 0) -> list[str]:
    """Break ``text`` into lines that are safe to print. Later lines indent by ``hang`` more."""
    lines = wrap(
        _JOINTS.sub(_GLUE, printable(text)),
        max(width, indent + hang + LEAST_WIDTH),
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + hang),
        break_on_hyphens=False,
    )
    return [line.replace(_GLUE, " ") for line in lines] or [""]


def cut(text: str, width: int | None) -> str:
    """Shorten ``text`` to ``width``. A "~" shows that its end is missing."""
    if width is None or columns(text) <= width:
        return text
    from rich.cells import set_cell_size

    return set_cell_size(text, max(width - 1, 0)) + "~"
