"""A message as a row of CSV."""

from dataclasses import dataclass, field

from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec.wire import Message, parse
from scapy_rsvpext.query import Columns, Seen
from scapy_rsvpext.query.columns import csv_line
from scapy_rsvpext.tools.views.messages.lines import View, Wanted

#: No cell holds a control character, so one can stand between cells.
_BETWEEN = "\0"
_NO_MESSAGE = parse(b"")


@dataclass
class CsvView(View):
    """The body has the cells that follow from the bytes; those of the packet are filled in."""

    columns: Columns = field(default_factory=Columns)

    def heading(self) -> str:
        return csv_line(self.columns.names)

    def body(self, message: Message, wanted: Wanted) -> str:
        leaves = [leaf for leaf in message.leaves() if wanted is None or leaf in wanted]
        return _BETWEEN.join(self.columns.cells(Seen(message), leaves))

    def text(self, captured: Captured, body: str) -> str:
        columns, seen = self.columns, Seen(_NO_MESSAGE, captured, self.capture)
        return csv_line(
            columns.cell(each, seen) if each.of_packet else cell
            for each, cell in zip(columns.fields, body.split(_BETWEEN), strict=True)
        )
