"""The options of the commands that print messages: formats, filters and checks."""

import functools
import re
from typing import TYPE_CHECKING, Any

import click

from scapy_rsvpext.runtime.garbage import collecting_rarely
from scapy_rsvpext.tools.options import Command, Parsed, codepoints_option
from scapy_rsvpext.tools.streams import print_utf8
from scapy_rsvpext.tools.terminal import complain

if TYPE_CHECKING:
    from scapy_rsvpext.tools.views.messages.printer import Printer


#: For the end of ``--help``.
FIELDS_HELP = """\b
A field is frame, time, src, dst, ttl, router_alert, message, flags,
send_ttl, checksum, size or problems, or an object and one of its keys:
SESSION.tunnel_id, ERO.subobjects.address. `rsvpext objects` lists the
objects, and `rsvpext objects NAME` the keys. A filter has and, or, not,
== != < <= > >=, in (1, 5-9), has FLAG, matches 'pe1-*', count(FIELD),
prefixes and units. A bare name asks whether it is there.
"""


def _ids(text: Any) -> Any:
    from scapy_rsvpext.errors import InputError
    from scapy_rsvpext.ids import IdSet

    if not (ids := IdSet(text)):
        raise InputError("expected IDs such as 7 or 1-5,9")
    return ids


def complete_fields(context: Any, parameter: Any, typed: str) -> list[str]:
    """For the shell: the fields that the last word of an option's value could become."""
    from scapy_rsvpext.query.fields import completions

    word = re.split(r"[\s,(=<>!'\"]", typed)[-1]
    return [typed.removesuffix(word) + name for name in completions(word)]


_OPTIONS = (
    click.option(
        "-f",
        "--format",
        "style",
        type=click.Choice(["summary", "tree", "jsonl", "csv"], case_sensitive=False),
        help="A line a message (the default), every field, JSON Lines, or CSV of --fields.",
    ),
    click.option(
        "--fields",
        metavar="A,B",
        multiple=True,
        shell_complete=complete_fields,
        help="The columns of CSV: frame,src,SESSION.tunnel_id,LABEL.label.",
    ),
    click.option(
        "--where",
        metavar="FILTER",
        multiple=True,
        shell_complete=complete_fields,
        help="Only messages whose fields meet this: 'message == Resv and LABEL.label >= 16'.",
    ),
    click.option(
        "-t",
        "--type",
        "types",
        metavar="NAME",
        multiple=True,
        help="Only these message types, by name or number: Path,Resv.",
    ),
    click.option(
        "-a",
        "--address",
        "addresses",
        metavar="PREFIX",
        multiple=True,
        help="Only packets from or to this address or prefix.",
    ),
    click.option(
        "-s",
        "--session",
        "sessions",
        metavar="WHICH",
        multiple=True,
        help="Only these RSVP sessions, by destination, tunnel ID, port or name: 1-5,9 or 'pe1-*'.",
    ),
    click.option(
        "-m",
        "--message-id",
        "message_ids",
        type=Parsed("ids", _ids),
        multiple=True,
        help="Only messages that carry, list or acknowledge one of these IDs: 1-5,9.",
    ),
    click.option(
        "-c", "--count", metavar="N", type=click.IntRange(1), help="Stop after showing N messages."
    ),
    click.option(
        "--resolve", is_flag=True, help="Show the Path, Resv or list that each ID stands for."
    ),
    click.option("--strict", is_flag=True, help="Exit with 1 if a message shown has an error."),
    click.option(
        "--key-file",
        metavar="FILE",
        help="Verify INTEGRITY with the key in this file [default: $RSVPEXT_KEY].",
    ),
    click.option(
        "--max-ids",
        metavar="N",
        type=click.IntRange(0),
        default=65_536,
        help="In JSON and CSV, give longer lists as ranges only [default: 65536].",
    ),
    click.option(
        "--color",
        type=click.Choice(["auto", "always", "never"], case_sensitive=False),
        default="auto",
        help="By default, colour goes to a terminal unless NO_COLOR is set.",
    ),
)


def chosen_style(style: str | None, fields: Any) -> str:
    """``--fields`` alone means CSV."""
    if fields and style not in (None, "csv"):
        raise click.UsageError(f"--fields chooses the columns of --format csv, not of {style}")
    if fields or style == "csv":
        print_utf8()
    return style or ("csv" if fields else "summary")


def printer_options(command: Command) -> Command:
    """The format, filter and check options and ``--codepoints``, passed on as ``printer``."""

    @functools.wraps(command)
    @collecting_rarely(200_000)  # Importing and decoding make many containers, and no cycles.
    def with_printer(**options: Any) -> Any:
        from scapy_rsvpext.analysis.filters import Selection
        from scapy_rsvpext.files.keys import read_key
        from scapy_rsvpext.tools.views.document.ink import Ink
        from scapy_rsvpext.tools.views.messages.printer import Printer

        take = options.pop
        fields = take("fields")
        printer = Printer(
            chosen_style(take("style"), fields),
            Selection(*map(take, ("types", "addresses", "sessions", "message_ids", "where"))),
            fields=fields,
            ink=Ink.for_stdout(take("color")),
            max_ids=take("max_ids"),
            key=read_key(take("key_file")),
            count=take("count"),
            strict=take("strict"),
        )
        if take("resolve"):
            from scapy_rsvpext.analysis.resolver import IdResolver

            printer.resolve_with(IdResolver(max_ids=printer.view.max_ids))
        return command(printer=printer, **options)

    decorated = codepoints_option(with_printer)
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def conclude(printer: "Printer") -> int:
    """Explain an empty result or a failed ``--strict``, and give the exit status that follows."""
    if printer.seen and not printer.shown:
        what = f"none of the {printer.seen:,} RSVP messages matches"
        what = "the one RSVP message does not match" if printer.seen == 1 else what
        complain(f"{what}{printer.selection.hint()}")
    if printer.strict and printer.faulty:
        complain(f"errors in {printer.faulty:,} of {printer.shown:,} messages")
        return 1
    if printer.strict and printer.cut_short:
        complain("--strict is not finished, since the output was closed")
        return 1
    return 0
