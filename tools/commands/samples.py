"""``rsvpext samples``: the files that the examples use."""

import click

from scapy_rsvpext.files.samples import copy_samples
from scapy_rsvpext.notation.text import printable

EXAMPLES = """\b
Examples:
  rsvpext samples
  rsvpext analyze pcaps/outage.pcap
"""


@click.command("samples", epilog=EXAMPLES)
@click.argument("folder", default="pcaps", type=click.Path(file_okay=False))
def command(folder: str) -> None:
    """Copy the sample captures and specs into FOLDER, by default pcaps.

    The examples in the manual and in --help use them. A file that is there already is never
    replaced.
    """
    copies = copy_samples(folder)
    click.echo(f"{len(copies)} files in {printable(folder)}; README.md there says what each shows.")
