"""How many LSPs a router holds, how fast it sets them up, and what refreshing them costs."""

from scapy_rsvpext.load.figures import LoadStatus
from scapy_rsvpext.load.meter import Meter
from scapy_rsvpext.load.plan import LoadPlan
from scapy_rsvpext.load.report import LoadReport
from scapy_rsvpext.load.run import run_load

__all__ = ["LoadPlan", "LoadReport", "LoadStatus", "Meter", "run_load"]
