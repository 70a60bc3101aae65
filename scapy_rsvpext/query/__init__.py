"""One language of fields, for filters, columns, edits and expectations."""

from scapy_rsvpext.query.columns import Columns
from scapy_rsvpext.query.fields import Field, field_names
from scapy_rsvpext.query.keys import Seen
from scapy_rsvpext.query.parser import Filter

__all__ = ["Columns", "Field", "Filter", "Seen", "field_names"]
