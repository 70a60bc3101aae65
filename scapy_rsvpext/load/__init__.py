"""``run_load`` measures a router's capacity for LSPs, its set-up rate and its refresh cost."""

from scapy_rsvpext.load.figures import LoadStatus
from scapy_rsvpext.load.meter import Meter
from scapy_rsvpext.load.plan import LoadPlan
from scapy_rsvpext.load.report import LoadReport
from scapy_rsvpext.load.run import run_load

__all__ = ["LoadPlan", "LoadReport", "LoadStatus", "Meter", "run_load"]
