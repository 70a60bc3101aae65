"""``rsvpext compare``: saved reports side by side."""

import json

import click

EXAMPLES = """\b
Examples:
  rsvpext probe --demo --only te,ack,hello --format json > a.json
  rsvpext probe --demo --only te,ack --format json > b.json
  rsvpext compare a.json b.json
  rsvpext compare a.json b.json --differences
"""


@click.command(epilog=EXAMPLES)
@click.argument("reports", metavar="REPORT.json...", nargs=-1, required=True)
@click.option("--differences", is_flag=True, help="Show only the rows that differ.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json"]),
    default="table",
    help="How to print the comparison.",
)
def command(reports: tuple[str, ...], differences: bool, form: str) -> None:
    """Set saved probe or conform reports side by side.

    Save each with --format json. For two probe reports, it also says which extensions the two
    routers would use with each other.
    """
    from scapy_rsvpext.probe import compare
    from scapy_rsvpext.tools.views.testing.comparison import show_comparison

    comparison = compare(*reports)
    if form == "table":
        return show_comparison(comparison, differences)
    document = comparison.to_dict()
    if differences:
        document["rows"] = {name: document["rows"][name] for name in comparison.differences}
    click.echo(json.dumps(document, indent=2))
