"""The report puts what was tracked and detected into values and words."""

from scapy_rsvpext.analysis.report.model import (
    BackupReport,
    CaptureReport,
    DirectionReport,
    Finding,
    HopReport,
    LeafReport,
    NeighborReport,
    RepairReport,
    Report,
    RouterReport,
    SenderReport,
    SessionReport,
    TimelineEvent,
)
from scapy_rsvpext.analysis.track.causes import SessionState

__all__ = [
    "BackupReport",
    "CaptureReport",
    "DirectionReport",
    "Finding",
    "HopReport",
    "LeafReport",
    "NeighborReport",
    "RepairReport",
    "Report",
    "RouterReport",
    "SenderReport",
    "SessionReport",
    "SessionState",
    "TimelineEvent",
]
