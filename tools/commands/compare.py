"""``rsvpext compare`` says what changed in a network, or sets saved test reports side by side."""

import json
import os
import sys

import click

from scapy_rsvpext.tools.options import codepoints_option
from scapy_rsvpext.tools.outputs import chosen_form, output_option, printing_to, protect_inputs
from scapy_rsvpext.tools.terminal import complain, tell

EXAMPLES = """\b
Examples:
  rsvpext samples
  rsvpext analyze pcaps/outage.pcap --to 30s -o early.json
  rsvpext compare early.json pcaps/outage.pcap
  rsvpext probe --demo --only te,ack,hello --format json > a.json
  rsvpext probe --demo --only te,ack --format json > b.json
  rsvpext compare a.json b.json --differences

\b
Exit status: 0 done; 1 a change under --require same, or a capture read only
in part; 2 wrong usage, or a file that cannot be read.
"""


@click.command(epilog=EXAMPLES)
@click.argument("reports", metavar="BEFORE AFTER...", nargs=-1, required=True)
@click.option("--differences", is_flag=True, help="Show only the rows that differ.")
@click.option(
    "-f",
    "--format",
    "form",
    type=click.Choice(["text", "table", "json", "html"]),
    help="Text (the default; table is the same), JSON, or for two networks a page.",
)
@output_option("html", "json")
@click.option("--names", metavar="FILE", help="Name and join routers, as for analyze.")
@click.option(
    "--require",
    type=click.Choice(["same"], case_sensitive=False),
    help="Exit with 1 if a tunnel or a verdict has changed.",
)
@codepoints_option
def command(
    reports: tuple[str, ...],
    differences: bool,
    form: str | None,
    output: str,
    names: str | None,
    require: str | None,
) -> None:
    """Say what changed between two captures, or set saved reports side by side.

    For two captures, folders of captures or saved analyze reports, it says which tunnels went,
    came, are down, moved, were resized or lost protection, and how each link's load changed.

    Any number of probe reports, or of conform reports, are set side by side. Save each with
    --format json. For two probe reports, it also says which extensions the two routers would use
    with each other.
    """
    from scapy_rsvpext.capture.sources import find_files

    folders = [each for each in reports if os.path.isdir(each)]
    captures = [str(file.source) for file in find_files(folders, lambda _: None)] if folders else []
    protect_inputs([output], [*reports, *captures, names])
    if [*reports, names].count("-") > 1:
        raise click.UsageError("standard input can give only one of the files")
    form = chosen_form("text" if form == "table" else form, output, ("text", "json", "html"))
    with printing_to(output):
        if names is not None or any(map(_shows_a_network, reports)):
            change, is_complete = _compare_networks(reports, differences, form, output, names)
        else:
            change, is_complete = _compare_tests(reports, differences, form), True
    if require and change:
        complain(f"--require same: {change}")
    click.get_current_context().exit(1 if (require and change) or not is_complete else 0)


def _shows_a_network(path: str) -> bool:
    """A pipe can be read only once, so it is of the same kind as the other files."""
    from scapy_rsvpext.capture.reader import is_capture_file
    from scapy_rsvpext.tester.saved import read_report

    if os.path.isdir(path) or is_capture_file(path):
        return True
    what = "probe or conform report, an analyze report or a capture"
    return path != "-" and os.path.isfile(path) and "sessions" in read_report(path, what)


def _compare_networks(
    sources: tuple[str, ...], differences: bool, form: str, output: str, names: str | None
) -> tuple[str, bool]:
    """Give the words for what changed, if anything did, and whether all could be read."""
    from scapy_rsvpext.analysis.comparison import compare_networks
    from scapy_rsvpext.files.names import read_names
    from scapy_rsvpext.tools.views.analysis.comparison import comparison_blocks
    from scapy_rsvpext.tools.views.document.page import page
    from scapy_rsvpext.tools.views.document.text import show

    if len(sources) != 2:
        raise click.UsageError(
            f"give two networks, BEFORE and AFTER, and not {len(sources)}; "
            "put the captures of each in a folder"
        )
    comparison = compare_networks(*sources, names=None if names is None else read_names(names))
    for notice in comparison.notices:
        complain(notice)
    if form == "json":
        document = comparison.to_dict()
        rows = zip(document["links"], comparison.links, strict=True)
        document["links"] = [row for row, link in rows if link.has_changed or not differences]
        print(json.dumps(document, indent=2))
    elif form == "html":
        sys.stdout.write(page("RSVP before and after", comparison_blocks(comparison, differences)))
    else:
        show(comparison_blocks(comparison, differences))
    if output != "-":
        tell(f"{output}: {comparison.headline()}")
    if comparison.changes:
        return comparison.headline(), comparison.complete
    return "" if comparison.unchanged else "no tunnel to compare", comparison.complete


def _compare_tests(reports: tuple[str, ...], differences: bool, form: str) -> str:
    from scapy_rsvpext.probe import compare
    from scapy_rsvpext.tools.views.testing.comparison import show_comparison

    if form == "html":
        raise click.UsageError("probe and conform reports are compared as text or JSON")
    comparison = compare(*reports)
    if form == "text":
        show_comparison(comparison, differences)
    else:
        document = comparison.to_dict()
        if differences:
            document["rows"] = {name: document["rows"][name] for name in comparison.differences}
        print(json.dumps(document, indent=2))
    count = len(comparison.differences)
    return f"the reports differ in {count:,} of {len(comparison.rows):,} rows" if count else ""
