"""``rsvpext dissect``: decode the RSVP in captures."""

import json

import click

from scapy_rsvpext.tools.options import codepoints_option


@click.command("dissect")
@click.argument("files", nargs=-1, required=True)
@click.option("--format", "style", type=click.Choice(["jsonl"]), default="jsonl")
@click.option("--max-ids", type=int, default=65_536)
@codepoints_option
def command(files: tuple[str, ...], style: str, max_ids: int) -> None:
    """Decode the RSVP messages in captures."""
    from scapy_rsvpext.capture.reader import CaptureReader
    from scapy_rsvpext.capture.records import message_record
    from scapy_rsvpext.layers.wire import parse

    for name in files:
        for captured in CaptureReader(name):
            print(json.dumps(message_record(parse(captured.payload), captured, max_ids=max_ids)))
