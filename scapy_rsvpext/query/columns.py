"""Chosen fields of each message, as the cells of a CSV row (RFC 4180)."""

import re
from collections.abc import Iterable

from scapy_rsvpext.capture.records import MAX_IDS, MOST_RECORD_IDS
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.query.comparing import text_of
from scapy_rsvpext.query.fields import Field
from scapy_rsvpext.query.keys import Seen, Sort

__all__: list[str] = []

USUAL_FIELDS = "frame,time,src,dst,message,SESSION"
MOST_COLUMNS = 1000

_FORMULA_STARTS = ("=", "+", "-", "@")
# Where the decimal mark is a comma, spreadsheets cut a row at semicolons.
_NEEDS_QUOTES = re.compile('[",;]')


class Columns:
    """The fields named in ``"frame,SESSION.tunnel_id"``, or in a list of such texts."""

    def __init__(self, names: str | Iterable[str] = USUAL_FIELDS, max_ids: int = MAX_IDS) -> None:
        texts = [names] if isinstance(names, str) else names
        words = [word for text in texts for word in text.split(",") if word.strip()]
        if not 0 < len(words) <= MOST_COLUMNS:
            raise InputError(f"name from 1 to {MOST_COLUMNS} fields, such as {USUAL_FIELDS}")
        self.fields = [Field(word) for word in words]
        self.names = [field.name for field in self.fields]
        self._max_ids = min(max_ids, MOST_RECORD_IDS)

    def cells(self, seen: Seen, leaves: Iterable[Message] | None = None) -> list[str]:
        """One text for each field. In a Bundle, objects are those of ``leaves``, or of all."""
        chosen = None if leaves is None else list(leaves)
        return [self.cell(field, seen, chosen) for field in self.fields]

    def cell(self, field: Field, seen: Seen, leaves: Iterable[Message] | None = None) -> str:
        """A field's values joined by spaces, safe in a terminal and in a spreadsheet."""
        found = field.find(seen, leaves)
        if not found:
            return ""
        sort = found[0].type.sort
        if sort is Sort.IDS:
            lists = [value.plain for value in found]
            if field.path[-1] == "ids" and sum(map(len, lists)) <= self._max_ids:
                return " ".join(str(number) for ids in lists for number in ids)
            return " ".join(str(ids).replace(",", " ") for ids in lists if ids)
        text = printable(" ".join(map(text_of, found)))
        if len(found) == 1 and isinstance(found[0].plain, int | float):
            return text
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def csv_line(cells: Iterable[str]) -> str:
    """A row. One empty cell is in quotes, since readers pass over an empty line."""
    quoted = ('"' + c.replace('"', '""') + '"' if _NEEDS_QUOTES.search(c) else c for c in cells)
    return (",".join(quoted) or '""') + "\n"
