"""``rsvpext objects``: the object types and their fields."""

import json

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.tools.options import codepoints_option

EXAMPLES = """\b
Examples:
  rsvpext objects
  rsvpext objects SESSION_ATTRIBUTE
  rsvpext objects 1/7
  rsvpext objects RSVPEroSubobject
  rsvpext objects --format json
"""


@click.command("objects", epilog=EXAMPLES)
@click.argument("name", required=False)
@click.option(
    "--format",
    "output",
    type=click.Choice(["text", "json", "markdown"], case_sensitive=False),
    default="text",
    show_default=True,
    help="How to print the result.",
)
@codepoints_option
def command(name: str | None, output: str) -> None:
    """List the object and message types, or show the fields of one.

    NAME is an object's name, a Scapy class, a class number, or a class number and C-Type. Its
    fields come with a sample to paste into a spec for craft. A message's name gives its objects.
    """
    from scapy_rsvpext.craft.reference import message_type, object_types
    from scapy_rsvpext.tools.views.messages import typetables

    try:
        entries = object_types(name)
    except InputError:
        if output != "text" or not (message := message_type(str(name))):
            raise
        click.echo("\n".join(typetables.message_details(message)))
        return
    if output == "json":
        click.echo(json.dumps([typetables.record(entry) for entry in entries], indent=2))
    elif output == "markdown":
        page = typetables.markdown_types(entries) if name else typetables.markdown_page()
        click.echo("\n".join(page))
    elif name:
        click.echo("\n\n\n".join("\n".join(typetables.details(entry)) for entry in entries))
    else:
        click.echo("\n".join(typetables.overview(entries)))
