"""From specs, templates and records to messages."""

import scapy_rsvpext.layers  # noqa: F401
