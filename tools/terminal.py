"""Where output goes: results to standard output, progress and errors to standard error."""

import os
import sys
from typing import IO, TYPE_CHECKING

from scapy_rsvpext.text import printable

if TYPE_CHECKING:
    from rich.console import Console

_PIPE_WIDTH = 200


def complain(message: str) -> None:
    """Report an error or a warning."""
    lines = (printable(line) for line in message.split("\n"))
    print("rsvpext:", "\n".join(lines), file=sys.stderr, flush=True)


def discard(stream: IO[str]) -> None:
    """The reader has all it wants; keep later writes, and Python's last flush, from failing."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def console(*, stderr: bool = False) -> "Console":
    """A rich console that takes every string literally, and honours ``NO_COLOR``."""
    from rich.console import Console

    class PipeConsole(Console):
        def on_broken_pipe(self) -> None:
            """Go on unheard. Rich would exit with 1, which here means a finding."""
            self.quiet = True
            discard(self.file)

    stream = sys.stderr if stderr else sys.stdout
    sized = stream.isatty() or "COLUMNS" in os.environ
    return PipeConsole(
        stderr=stderr,
        markup=False,
        emoji=False,
        highlight=False,
        width=None if sized else _PIPE_WIDTH,
    )
