"""``rsvpext analyze``: what a capture says as a whole."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.runtime.garbage import collecting_rarely
from scapy_rsvpext.tools.options import codepoints_option
from scapy_rsvpext.tools.outputs import chosen_form, output_option, printing_to, protect_inputs
from scapy_rsvpext.tools.progress import ProgressLine
from scapy_rsvpext.tools.terminal import complain, console, tell

if TYPE_CHECKING:
    from scapy_rsvpext.analysis.report import Report
    from scapy_rsvpext.tools.views.analysis.legend import Legend

EXAMPLES = """\b
Examples:
  rsvpext samples
  rsvpext analyze pcaps/outage.pcap
  rsvpext analyze pcaps/outage.pcap -o report.html
  rsvpext analyze pcaps/outage.pcap --session paris-rome
  rsvpext analyze pcaps/outage.pcap --links --from 30s --tz UTC
  rsvpext analyze pcaps/outage.pcap --session 7 --format mermaid
  rsvpext analyze pcaps/outage.pcap --session 2 --require up --format json

\b
Exit status: 0 done; 1 a problem or a failure under --strict, a session that
is not up under --require up, or a capture read only in part; 2 wrong usage,
or a file that cannot be read.
"""
_Value = TypeVar("_Value")
_PAGE_LADDERS = 200


@click.command("analyze", epilog=EXAMPLES)
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(readable=False)
)
@click.option(
    "-f",
    "--format",
    "style",
    type=click.Choice(["text", "json", "html", "mermaid"], case_sensitive=False),
    help="Words and tables (the default), JSON, one page for a browser, or a session's ladder "
    "as Mermaid.",
)
@output_option("html", "json")
@click.option(
    "-s",
    "--session",
    "sessions",
    metavar="WHICH",
    multiple=True,
    help="Only the RSVP session with this destination, tunnel ID, port or name, and a ladder "
    "diagram of its messages.",
)
@click.option(
    "--through",
    metavar="ROUTER|A,B",
    help="Only the RSVP sessions that have crossed this router, or the link between these two.",
)
@click.option(
    "--from",
    "since",
    metavar="TIME",
    help="Begin the report at a clock time (15:29:18), a date and time (2026-03-01T15:29) or an "
    "offset (90s). What came before still builds the state.",
)
@click.option("--to", "until", metavar="TIME", help="End the report at this time.")
@click.option(
    "--tz",
    metavar="ZONE",
    default="local",
    help="The zone of the times that are shown and given: local (the default), UTC, +05:30 or "
    "Europe/Rome.",
)
@click.option(
    "--names",
    metavar="FILE",
    help="Name and join routers: a name and its addresses on each line, or a hosts file.",
)
@click.option("--links", is_flag=True, help="Show the LSPs and the bandwidth on each link.")
@click.option("--ladder", is_flag=True, help="Only the ladder diagram of one RSVP session.")
@click.option(
    "--all", "everything", is_flag=True, help="Show all neighbours, and do not shorten long lists."
)
@click.option(
    "--strict",
    is_flag=True,
    help="Exit with 1 if there is any problem or failure, even an ended one.",
)
@click.option(
    "--require",
    type=click.Choice(["up"], case_sensitive=False),
    help="Exit with 1 unless there are RSVP sessions and all of them are up.",
)
@click.option("--key-file", metavar="FILE", help="Check each message against this INTEGRITY key.")
@click.option("--savings", is_flag=True, help="Show what the refreshes would cost in each scheme.")
@codepoints_option
def command(
    files: tuple[str, ...],
    style: str | None,
    output: str,
    sessions: tuple[str, ...],
    through: str | None,
    since: str | None,
    until: str | None,
    tz: str,
    names: str | None,
    links: bool,
    ladder: bool,
    everything: bool,
    strict: bool,
    require: str | None,
    key_file: str | None,
    savings: bool,
) -> None:
    """Explain a capture: which LSPs are down and why, and how neighbours behave.

    FILE is pcap or pcapng, compressed or not, or a folder of them; - is standard input. Several
    files, such as a ring buffer or one for each link, are merged by time.
    """
    from scapy_rsvpext.analysis.analyzer import analyze
    from scapy_rsvpext.files.keys import read_key
    from scapy_rsvpext.files.names import read_names
    from scapy_rsvpext.notation.times import parse_when, parse_zone
    from scapy_rsvpext.tools.views.analysis.legend import Legend

    captures = _captures(files)
    protect_inputs([output], [*captures, names])
    if names == "-" and "-" in files:
        raise click.UsageError("standard input cannot give both the capture and --names")
    zone = _option("--tz", parse_zone, tz)
    begin, end = (
        None if text is None else _option(option, partial(parse_when, zone=zone), text).resolve
        for option, text in (("--from", since), ("--to", until))
    )
    style = chosen_form(style, output, ("text", "json", "html"))
    ladder = ladder or style == "mermaid"
    routers = {} if names is None else read_names(names)
    sessions = tuple(word for each in sessions for word in (each, *routers.get(each, ())))
    key = None if key_file is None else read_key(key_file)
    urgent_ladders = 0
    if style == "html":
        urgent_ladders = sys.maxsize if everything else _PAGE_LADDERS
    with printing_to(output), collecting_rarely():
        with _progress(captures) as on_progress:
            report = analyze(
                files,
                sessions=sessions,
                ladder=ladder or bool(sessions),
                urgent_ladders=urgent_ladders,
                on_demand=style == "json" or (style == "text" and not everything),
                key=key,
                on_progress=on_progress,
                names=routers,
                since=begin,
                until=end,
                through=() if through is None else through,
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

            sys.stdout.write(
                capture_page(report, everything=everything, savings=savings, links=links, zone=zone)
            )
        elif ladder:
            _check_choice(report, bool(sessions) and style == "text")
            _draw(report, style, Legend(report, zone))
        else:
            from scapy_rsvpext.tools.views.analysis.text import capture_text
            from scapy_rsvpext.tools.views.document.text import show

            chosen = bool(sessions or through) and not everything
            show(
                capture_text(
                    report,
                    everything=everything,
                    savings=savings,
                    links=links,
                    chosen=chosen,
                    zone=zone,
                )
            )
            if len(report.sessions) == 1 and sessions:
                print()
                _draw(report, style, Legend(report, zone), is_dated=True)
    if output != "-":
        tell(f"{output}: {report.headline()}")
    is_faulty = report.problems or any(each.is_failure for each in report.incidents)
    failed = not report.capture.complete or (strict and is_faulty)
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


def _option(option: str, parse: Callable[[str], _Value], text: str) -> _Value:
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def _captures(sources: tuple[str, ...]) -> list[str]:
    """List the files that will be read, which include those of each folder."""
    from scapy_rsvpext.capture.sources import find_files

    return [str(file.source) for file in find_files(sources, lambda notice: None)]


def _check_choice(report: "Report", several: bool) -> None:
    sessions = report.sessions
    if not sessions:
        raise InputError(f"{report.capture.name}: no RSVP session to draw")
    if len(sessions) > 1 and not (several and all(session.ladder for session in sessions)):
        titles = [f"  {session.title}" for session in sessions[:10]] + ["  ..."] * (
            len(sessions) > 10
        )
        head = f"a ladder shows one RSVP session, and there are {len(sessions):,}"
        error = InputError(f"{head}; choose with --session")
        for title in titles:
            error.add_note(title)
        raise error


def _draw(report: "Report", style: str, legend: "Legend", *, is_dated: bool = False) -> None:
    from scapy_rsvpext.tools.views.analysis.ladders import ladder_lines, mermaid_lines
    from scapy_rsvpext.tools.views.analysis.phrases import title as title_of

    for session in report.sessions:
        if session.ladder:
            title = f"{title_of(session, legend)}, {session.state}"
            title += "" if is_dated else f"; from {legend.beginning}"
            if style == "mermaid":
                print(*mermaid_lines(session.ladder, title, legend), sep="\n")
            else:
                print(*ladder_lines(session.ladder, title, legend, console().width), sep="\n")


@contextmanager
def _progress(files: list[str]) -> Iterator[Callable[[int, float | None], None]]:
    """A file's progress is in its bytes, and a pipe's in packets."""
    is_sized = "-" not in files and all(map(os.path.isfile, files))
    size = sum(map(os.path.getsize, files)) / 1000 if is_sized else None
    with ProgressLine("kB" if size else "RSVP packets", size) as line:
        yield lambda packets, share: line.update(size * (share or 0) if size else packets)
