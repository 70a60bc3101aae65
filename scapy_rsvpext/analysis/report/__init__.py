"""The report puts what was tracked and detected into values and words."""

from scapy_rsvpext.analysis.report.ladder import Arrow, Ladder, Rung
from scapy_rsvpext.analysis.report.model import (
    AckTimes,
    BackupReport,
    CaptureReport,
    DirectionReport,
    EpochReport,
    ErrorReport,
    Finding,
    HitReport,
    HopReport,
    IncidentEvidence,
    IncidentReport,
    LeafReport,
    LinkReport,
    NeighborReport,
    RepairReport,
    Report,
    RouterReport,
    SenderReport,
    SessionReport,
    TimelineEvent,
)
from scapy_rsvpext.analysis.track.causes import SessionState
from scapy_rsvpext.analysis.track.peering.routers import Evidence
from scapy_rsvpext.analysis.track.savings import Saving

__all__ = [
    "AckTimes",
    "Arrow",
    "BackupReport",
    "CaptureReport",
    "DirectionReport",
    "EpochReport",
    "ErrorReport",
    "Evidence",
    "Finding",
    "HitReport",
    "HopReport",
    "IncidentEvidence",
    "IncidentReport",
    "Ladder",
    "LeafReport",
    "LinkReport",
    "NeighborReport",
    "RepairReport",
    "Report",
    "RouterReport",
    "Rung",
    "Saving",
    "SenderReport",
    "SessionReport",
    "SessionState",
    "TimelineEvent",
]
