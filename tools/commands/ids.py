"""``rsvpext ids``: message IDs to descriptor words and back."""

import sys
from collections.abc import Callable
from typing import TypeVar

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.tools.terminal import complain

_Parsed = TypeVar("_Parsed")

EXAMPLES = """\b
Examples:
  rsvpext ids encode 1-5000,5003
  rsvpext ids decode 00000031 80030169
"""
ENCODE_EXAMPLES = """\b
Examples:
  rsvpext ids encode 49,52-53,158 --explain
"""
DECODE_EXAMPLES = """\b
Examples:
  rsvpext ids encode 1-5,9 | rsvpext ids decode --format json
"""

_file = click.option(
    "-f",
    "--file",
    type=click.Path(allow_dash=True),
    help="Read this file. With no file and no arguments, standard input is read.",
)
_plain = click.option(
    "--plain", is_flag=True, help="A LIST_DESCRIPTOR (C-Type 1): EXPLICIT descriptors only."
)
_explain = click.option(
    "--explain", is_flag=True, help="Show each descriptor beside its IDs, and the bytes saved."
)
_format = click.option(
    "--format",
    "output",
    type=click.Choice(["text", "json"], case_sensitive=False),
    default="text",
    show_default=True,
    help="How to print the result.",
)


@click.group("ids", epilog=EXAMPLES)
def command() -> None:
    """Turn message IDs into the words of a compressed list, and back."""


@command.command(epilog=ENCODE_EXAMPLES)
@click.argument("ids", nargs=-1)
@_file
@_plain
@_explain
@_format
def encode(ids: tuple[str, ...], file: str | None, plain: bool, explain: bool, output: str) -> None:
    """Print the fewest descriptor words for IDS, such as 1-5,9."""
    from scapy_rsvpext.ids import encode_explicit, encode_ids

    data = _read(ids, file, encode_explicit if plain else encode_ids, "IDs")
    if not data:
        complain("the input holds no IDs")
    if explain or output == "json":
        _show(data, plain, explain, output)
    else:
        click.echo(data.hex(" ", -4))


@command.command(epilog=DECODE_EXAMPLES)
@click.argument("words", nargs=-1)
@_file
@_plain
@_explain
@_format
def decode(
    words: tuple[str, ...], file: str | None, plain: bool, explain: bool, output: str
) -> None:
    """Print the IDs that WORDS, of eight hex digits each, stand for.

    A faulty list gives the IDs before the fault, and exit status 1.
    """
    from scapy_rsvpext.tools.views.messages.idlists import parse_words

    _show(_read(words, file, parse_words, "words"), plain, explain, output)


def _read(
    arguments: tuple[str, ...], file: str | None, parse: Callable[[str], _Parsed], what: str
) -> _Parsed:
    from scapy_rsvpext.files.textfile import read_text, source_name

    if arguments and file is not None:
        raise click.UsageError(f"give the {what} as arguments or with --file, not both")
    if arguments and arguments != ("-",):
        return parse(" ".join(arguments))
    if not arguments and file is None and sys.stdin is not None and sys.stdin.isatty():
        raise click.UsageError(f"give the {what} as arguments, with --file or on standard input")
    path = "-" if file is None else file
    text = read_text(path)
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"{source_name(path)}: {error}") from None


def _show(data: bytes, plain: bool, explain: bool, output: str) -> None:
    import json

    from scapy_rsvpext.ids import decode_ids
    from scapy_rsvpext.tools.views.messages.idlists import explanation, record

    decoded = decode_ids(data, compressed=not plain)
    if output == "json":
        click.echo(json.dumps(record(data, decoded, explain=explain)))
    else:
        click.echo("\n".join(explanation(decoded)) if explain else str(decoded.ids))
    if decoded.fault:
        complain(f"{decoded.fault.code}: {decoded.fault.text}")
        sys.exit(1)
