"""The interop prober: what a router supports, with evidence. Start with ``probe``."""

# Importing a module registers its checks, and this is their order in the report.
# isort: off
from scapy_rsvpext.probe.checks import signalling, neighbors, refresh, scalability  # noqa: F401
from scapy_rsvpext.probe.checks import unknown, multi_instance, fem_redo, risky  # noqa: F401

# isort: on
from scapy_rsvpext.probe.report import Change, Outcome, Report, Result, Verdict, read_verdicts
from scapy_rsvpext.probe.run import probe

__all__ = ["Change", "Outcome", "Report", "Result", "Verdict", "probe", "read_verdicts"]
