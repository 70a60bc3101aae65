"""A command's report may go to a file, and none of its outputs may destroy an input."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any, BinaryIO, TextIO, cast

import click

from scapy_rsvpext.files.outfile import check_outputs, replacing
from scapy_rsvpext.tools.streams import print_utf8

#: The shared options that name a file to read.
_SHARED_INPUTS = ("key_file", "codepoints")
_ENDINGS = {".html": "html", ".htm": "html", ".json": "json", ".xml": "junit"}


def protect_inputs(outputs: Iterable[str | None], inputs: Iterable[str | None] = ()) -> None:
    """Refuse an output that is an input, the file of a shared option, or another output.

    Every command that writes a file calls this before it does anything else.
    """
    options = click.get_current_context().params
    check_outputs(outputs, [*inputs, *(options.get(name) for name in _SHARED_INPUTS)])


def output_option(*forms: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Declare ``-o``. Its help names the endings that choose one of ``forms``."""
    *others, last = (end for end, form in _ENDINGS.items() if form in forms and end != ".htm")
    endings = f"{', '.join(others)} or {last}"
    words = f"Write the report there. Without --format, a name in {endings} chooses it."
    return click.option("-o", "--output", metavar="FILE", default="-", help=words)


def chosen_form(given: str | None, output: str, forms: Sequence[str]) -> str:
    """Give the form that was asked for, or else that of the file's name, or else the first."""
    by_name = _ENDINGS.get(os.path.splitext(output)[1].lower(), "")
    form = given or (by_name if by_name in forms else forms[0])
    if form == "html" and output == "-" and sys.stdout.isatty():
        raise click.UsageError("the page is for a browser; add -o report.html")
    if form != "text":
        print_utf8()
    return form


@contextmanager
def printing_to(output: str) -> Iterator[None]:
    """The file is opened first, so that a wrong name is told before the work is done."""
    if output == "-":
        yield
        return
    with replacing(output) as file, redirect_stdout(cast(TextIO, _TextTo(file))):
        yield


class _TextTo(io.TextIOBase):
    """Unlike a ``TextIOWrapper``, it leaves the closing of the file to its owner."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def write(self, text: str) -> int:
        self._file.write(text.encode(errors="backslashreplace"))
        return len(text)
