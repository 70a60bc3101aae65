"""``rsvpext analyze``: what a capture says as a whole."""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, BinaryIO, TextIO, cast

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.outfile import replacing
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.runtime.garbage import collecting_rarely
from scapy_rsvpext.tools.options import codepoints_option
from scapy_rsvpext.tools.outputs import protect_inputs
from scapy_rsvpext.tools.progress import ProgressLine
from scapy_rsvpext.tools.terminal import complain, console, tell

if TYPE_CHECKING:
    from scapy_rsvpext.analysis.report import Report

EXAMPLES = """\b
Examples:
  rsvpext samples
  rsvpext analyze pcaps/outage.pcap
  rsvpext analyze pcaps/outage.pcap -o report.html
  rsvpext analyze pcaps/outage.pcap --session paris-rome
  rsvpext analyze pcaps/outage.pcap --session 7 --format mermaid
  rsvpext analyze pcaps/outage.pcap --session 2 --require up --format json

\b
Exit status: 0 done; 1 a problem under --strict, a session that is not up
under --require up, or a capture read only in part; 2 wrong usage, or a
file that cannot be read.
"""
_PAGE_LADDERS = 200
_ENDINGS = {".html": "html", ".htm": "html", ".json": "json"}


@click.command("analyze", epilog=EXAMPLES)
@click.argument("file", type=click.Path(readable=False))
@click.option(
    "-f",
    "--format",
    "style",
    type=click.Choice(["text", "json", "html", "mermaid"], case_sensitive=False),
    help="Words and tables (the default), JSON, one page for a browser, or a session's ladder "
    "as Mermaid.",
)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    default="-",
    help="Write the report there. Without --format, a name in .html or .json chooses it.",
)
@click.option(
    "-s",
    "--session",
    "sessions",
    metavar="WHICH",
    multiple=True,
    help="Only the RSVP session with this destination, tunnel ID, port or name, and a ladder "
    "diagram of its messages.",
)
@click.option("--ladder", is_flag=True, help="Only the ladder diagram of one RSVP session.")
@click.option("--all", "everything", is_flag=True, help="Do not shorten long lists.")
@click.option("--strict", is_flag=True, help="Exit with 1 if there is any problem.")
@click.option(
    "--require",
    type=click.Choice(["up"], case_sensitive=False),
    help="Exit with 1 unless there are RSVP sessions and all of them are up.",
)
@click.option("--key-file", metavar="FILE", help="Check each message against this INTEGRITY key.")
@click.option("--savings", is_flag=True, help="Show what the refreshes would cost in each scheme.")
@codepoints_option
def command(
    file: str,
    style: str | None,
    output: str,
    sessions: tuple[str, ...],
    ladder: bool,
    everything: bool,
    strict: bool,
    require: str | None,
    key_file: str | None,
    savings: bool,
) -> None:
    """Explain a capture: which LSPs are down and why, and how neighbours behave.

    FILE is pcap or pcapng, gzipped or not; - is standard input. It is read once.
    """
    from scapy_rsvpext.analysis.analyzer import analyze
    from scapy_rsvpext.files.keys import read_key

    protect_inputs([output], [file])
    style = style or _ENDINGS.get(os.path.splitext(output)[1].lower(), "text")
    if style == "html" and output == "-" and sys.stdout.isatty():
        raise click.UsageError("the page is for a browser; add -o report.html")
    ladder = ladder or style == "mermaid"
    key = None if key_file is None else read_key(key_file)
    urgent_ladders = 0
    if style == "html":
        urgent_ladders = sys.maxsize if everything else _PAGE_LADDERS
    with _printing_to(output), collecting_rarely():
        with _progress(file) as on_progress:
            report = analyze(
                file,
                sessions=sessions,
                ladder=ladder or bool(sessions),
                urgent_ladders=urgent_ladders,
                on_demand=style == "json" or (style == "text" and not everything),
                key=key,
                on_progress=on_progress,
            )
        for notice in report.capture.notices:
            complain(notice)
        if not report.capture.packets:
            complain(f"{report.capture.name}: no RSVP messages")
        if style == "json":
            sys.stdout.writelines(report.json_pieces())
            print()
        elif style == "html":
            from scapy_rsvpext.tools.views.analysis.page import capture_page

            sys.stdout.write(capture_page(report, everything=everything, savings=savings))
        elif ladder:
            _check_choice(report, bool(sessions) and style == "text")
            _draw(report, style)
        else:
            from scapy_rsvpext.tools.views.analysis.text import capture_text
            from scapy_rsvpext.tools.views.document.text import show

            chosen = bool(sessions) and not everything
            show(capture_text(report, everything=everything, savings=savings, chosen=chosen))
            if len(report.sessions) == 1 and sessions:
                print()
                _draw(report, style)
    if output != "-":
        tell(f"{printable(output)}: {report.headline()}")
    failed = not report.capture.complete or (strict and report.problems)
    if require and not report.all_up():
        down = sum(each.state != "up" for each in report.overview())
        total = len(report.sessions)
        complain(
            f"--require up: {down:,} of {total:,} not up"
            if total
            else "--require up: no RSVP session"
        )
        failed = True
    click.get_current_context().exit(1 if failed else 0)


@contextmanager
def _printing_to(output: str) -> Iterator[None]:
    """The file is opened first, so that a wrong name is told before a long capture is read."""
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


def _check_choice(report: "Report", several: bool) -> None:
    sessions = report.sessions
    if not sessions:
        raise InputError(f"{report.capture.name}: no RSVP session to draw")
    if len(sessions) > 1 and not (several and all(session.ladder for session in sessions)):
        titles = [f"  {session.title}" for session in sessions[:10]] + ["  ..."] * (
            len(sessions) > 10
        )
        head = f"a ladder shows one RSVP session, and there are {len(sessions):,}"
        raise InputError("\n".join([f"{head}; choose with --session", *titles]))


def _draw(report: "Report", style: str) -> None:
    from scapy_rsvpext.tools.views.analysis.ladders import ladder_lines, mermaid_lines

    start = report.capture.start or 0.0
    for session in report.sessions:
        if session.ladder:
            title = f"{session.title}, {session.state}"
            if style == "mermaid":
                print(*mermaid_lines(session.ladder, title, start), sep="\n")
            else:
                print(*ladder_lines(session.ladder, title, start, console().width), sep="\n")


@contextmanager
def _progress(file: str) -> Iterator[Callable[[int, float | None], None]]:
    """A file's progress is in its bytes, and a pipe's in packets."""
    size = os.path.getsize(file) / 1000 if file != "-" and os.path.isfile(file) else None
    with ProgressLine("kB" if size else "RSVP packets", size) as line:
        yield lambda packets, share: line.update(size * (share or 0) if size else packets)
