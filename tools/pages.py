"""The pages of ``--format html``, for programs. This imports neither click nor rich.

Each function takes a report and gives one HTML document, in ASCII, that fetches nothing.
"""

from scapy_rsvpext.tools.views.analysis.page import capture_page
from scapy_rsvpext.tools.views.load.page import load_page
from scapy_rsvpext.tools.views.testing.page import conformance_page

__all__ = ["capture_page", "conformance_page", "load_page"]
