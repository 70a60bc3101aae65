"""Where output goes: results to standard output, progress and errors to standard error."""

import sys
from typing import TYPE_CHECKING

from scapy_rsvpext.text import printable

if TYPE_CHECKING:
    from rich.console import Console

_PIPE_WIDTH = 200


def complain(message: str) -> None:
    """Report an error or a warning."""
    lines = (printable(line) for line in message.split("\n"))
    print("rsvpext:", "\n".join(lines), file=sys.stderr, flush=True)


def console(*, stderr: bool = False) -> "Console":
    """A rich console that takes every string literally, and honours ``NO_COLOR``."""
    import os

    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    sized = stream.isatty() or "COLUMNS" in os.environ
    return Console(
        stderr=stderr,
        markup=False,
        emoji=False,
        highlight=False,
        width=None if sized else _PIPE_WIDTH,
    )
