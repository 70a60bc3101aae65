"""``rsvpext analyze``: what a capture says as a whole."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.tools.options import codepoints_option
from scapy_rsvpext.tools.terminal import complain, console

if TYPE_CHECKING:
    from scapy_rsvpext.analysis.report import Report

EXAMPLES = """\b
Examples:
  rsvpext analyze capture.pcap
  rsvpext analyze capture.pcap --session to-paris
  rsvpext analyze capture.pcap --session 7 --format mermaid
  rsvpext analyze capture.pcap --format json
  tcpdump -c 10000 -w - ip proto 46 | rsvpext analyze -

\b
Exit status: 0 done; 1 a problem under --strict, or a capture read only
in part; 2 wrong usage, or a file that cannot be read.
"""
#: Seconds before progress is first shown, and between two updates.
PATIENCE = 0.5


@click.command("analyze", epilog=EXAMPLES)
@click.argument("file", type=click.Path(readable=False))
@click.option(
    "-f",
    "--format",
    "style",
    type=click.Choice(["text", "json", "mermaid"], case_sensitive=False),
    default="text",
    help="Words and tables (the default), JSON, or a session's ladder as Mermaid.",
)
@click.option(
    "-s",
    "--session",
    "sessions",
    metavar="WHICH",
    multiple=True,
    help="Only this RSVP session, with its ladder: its destination, tunnel ID, port or name.",
)
@click.option("--ladder", is_flag=True, help="Only the ladder diagram of one RSVP session.")
@click.option("--all", "everything", is_flag=True, help="Do not shorten long lists.")
@click.option("--strict", is_flag=True, help="Exit with 1 if there is any problem.")
@codepoints_option
def command(
    file: str, style: str, sessions: tuple[str, ...], ladder: bool, everything: bool, strict: bool
) -> None:
    """Explain a capture: which LSPs are down and why, and how neighbours behave.

    FILE is pcap or pcapng, gzipped or not; - is standard input. It is read once.
    """
    from scapy_rsvpext.analysis.analyzer import analyze
    from scapy_rsvpext.tools.views.reports import ReportView

    ladder = ladder or style == "mermaid"
    with _progress() as on_progress:
        report = analyze(
            file, sessions=sessions, ladder=ladder or bool(sessions), on_progress=on_progress
        )
    for notice in report.capture.notices:
        complain(notice)
    if not report.capture.packets:
        complain(f"{report.capture.name}: no RSVP messages")
    if style == "json":
        json.dump(report.to_dict(), sys.stdout, indent=2, allow_nan=False)
        print()
    elif ladder:
        _check_choice(report, bool(sessions) and style == "text")
        _draw(report, style)
    else:
        ReportView(console(), everything).show(report)
        if len(report.sessions) == 1 and sessions:
            print()
            _draw(report, style)
    failed = not report.capture.complete or (strict and report.problems)
    click.get_current_context().exit(1 if failed else 0)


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
    from scapy_rsvpext.tools.views.ladders import ladder_lines, mermaid_lines

    start = report.capture.start or 0.0
    for session in report.sessions:
        if session.ladder:
            title = f"{session.title}, {session.state}"
            if style == "mermaid":
                print(*mermaid_lines(session.ladder, title, start), sep="\n")
            else:
                print(title, *ladder_lines(session.ladder, start), sep="\n")


@contextmanager
def _progress() -> Iterator[Callable[[int, float | None], None] | None]:
    """One line on a terminal's standard error, wiped at the end."""
    due, width = time.monotonic() + PATIENCE, 0

    def show(packets: int, share: float | None) -> None:
        nonlocal due, width
        if time.monotonic() >= due:
            line = f"analyzing: {packets:,} RSVP packets{'' if share is None else f', {share:.0%}'}"
            due, width = time.monotonic() + PATIENCE, len(line)
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        yield show if sys.stderr.isatty() else None
    finally:
        if width:
            print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)
