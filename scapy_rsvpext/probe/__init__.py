"""The prober finds out what a router supports, with evidence. Start with ``probe``."""

from scapy_rsvpext.moved import serve_old_names

# Importing a module registers its checks, and this is their order in the report.
# isort: off
from scapy_rsvpext.probe.checks import signalling, styles, neighbors  # noqa: F401
from scapy_rsvpext.probe.checks import adjacency, handshake, refresh  # noqa: F401
from scapy_rsvpext.probe.checks import scalability, unknown, multi_instance, fem_redo  # noqa: F401
from scapy_rsvpext.probe.checks import traffic_engineering, risky, adjacency_up  # noqa: F401

# isort: on
from scapy_rsvpext.probe.comparison import Agreement, Comparison, Use, compare
from scapy_rsvpext.probe.report import Change, Outcome, Report, Result, Verdict, read_verdicts
from scapy_rsvpext.probe.run import probe

__all__ = [
    "Agreement",
    "Change",
    "Comparison",
    "Outcome",
    "Report",
    "Result",
    "Use",
    "Verdict",
    "compare",
    "probe",
    "read_verdicts",
]

serve_old_names(__name__)
