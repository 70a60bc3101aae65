"""Where output goes: results to standard output, progress and errors to standard error."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING

from scapy_rsvpext.notation.text import printable

if TYPE_CHECKING:
    from rich.console import Console

_PIPE_WIDTH = 200
_status_width = 0


def complain(message: str) -> None:
    """Report an error or a warning."""
    tell("rsvpext: " + "\n".join(printable(line) for line in message.split("\n")))


def tell(line: str) -> None:
    """Write to standard error. If nobody can read it, the work goes on."""
    show_status("")
    _write_error(line + "\n")


def show_status(text: str) -> None:
    """Put ``text`` in the place of the last status line on a terminal; "" wipes that."""
    global _status_width
    if text or _status_width:
        _write_error(f"\r{text:<{_status_width}}\r")
        _status_width = len(text)


def _write_error(text: str) -> None:
    if sys.stderr is not None:
        try:
            sys.stderr.write(text)
            sys.stderr.flush()
        except OSError:
            discard(sys.stderr)


@contextmanager
def even_if_unread() -> Iterator[None]:
    """Around printing that is not the command's purpose: the work outlives the reader."""
    try:
        yield
    except BrokenPipeError:
        discard(sys.stdout)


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
