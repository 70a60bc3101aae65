"""A load report for the terminal."""

from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from scapy_rsvpext.load.report import LoadReport
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.tools.terminal import console
from scapy_rsvpext.tools.views.load import facts
from scapy_rsvpext.tools.views.load.live import counts

_WIDTH = 80
_MOST_ROWS = 5


def show_report(report: LoadReport) -> None:
    screen = console()
    screen.width = min(screen.width, _WIDTH)
    summary = Table.grid(padding=(0, 2))
    summary.add_column(style="dim", no_wrap=True)
    summary.add_row("LSPs", counts(report.up, report.pending, report.failed, report.flaps))
    for label, words in facts.facts(report):
        summary.add_row(label, words)
    parts: list[Text | Table | Padding] = [Text(facts.title(report), "bold"), Text(), summary]
    for listing in facts.listings(report, _MOST_ROWS):
        table = Table(box=None, header_style="dim", pad_edge=False)
        for number, head in enumerate(listing.heads):
            is_number = number in listing.numbers
            table.add_column(head, justify="right" if is_number else "left", overflow="fold")
        for row in listing.rows:
            table.add_row(*map(printable, row))
        parts += [Text(), Text(listing.title, "bold"), Padding(table, (0, 0, 0, 2), expand=False)]
    if report.notes:
        parts += [Text(), *(Text(printable(note)) for note in report.notes)]
    with screen.capture() as shown:
        for part in parts:
            screen.print(part)
    screen.file.write("".join(f"{line.rstrip()}\n" for line in shown.get().splitlines()))
