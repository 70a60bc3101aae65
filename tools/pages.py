"""The pages of ``--format html``, for programs. This imports neither click nor rich.

Each function takes a report and gives one HTML document, in ASCII, that fetches nothing.
"""

from scapy_rsvpext.tools.views.html.capture import capture_page
from scapy_rsvpext.tools.views.html.conformance import conformance_page
from scapy_rsvpext.tools.views.load.page import load_page

__all__ = ["capture_page", "conformance_page", "load_page"]
