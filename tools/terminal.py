"""Results go to standard output. Progress and errors go to standard error, and are escaped here."""

import os
import sys
from typing import IO, TYPE_CHECKING

from scapy_rsvpext.notation.text import printable

if TYPE_CHECKING:
    from rich.console import Console

_PIPE_WIDTH = 200
_status_width = 0


def complain(message: str, *more_lines: str) -> None:
    """Report an error or a warning."""
    tell(f"rsvpext: {message}", *more_lines)


def tell(*lines: str) -> None:
    """Write lines to standard error. Each stays one line of plain text, whatever it holds."""
    show_status("")
    _write_error("".join(f"{printable(line)}\n" for line in lines))


def show_status(text: str) -> None:
    """Put ``text`` in the place of the last status line on a terminal; "" wipes that."""
    global _status_width
    if text or _status_width:
        _write_error(f"\r{text:<{_status_width}}\r")
        _status_width = len(text)


def _write_error(text: str) -> None:
    if sys.stderr is not None:
        sys.stderr.write(text)
        sys.stderr.flush()


def has_width(stream: IO[str]) -> bool:
    """Say whether a terminal, or ``$COLUMNS``, gives the width to keep to."""
    return stream.isatty() or "COLUMNS" in os.environ


def console(*, stderr: bool = False) -> "Console":
    """Make a rich console that takes every string literally, and honours ``NO_COLOR``."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    return Console(
        stderr=stderr,
        markup=False,
        emoji=False,
        highlight=False,
        width=None if has_width(stream) else _PIPE_WIDTH,
    )
