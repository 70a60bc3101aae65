"""The message types of diagnostics, GMPLS, graceful restart and the Subnet Bandwidth Manager."""

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.layers.messages import RSVPPath
from scapy_rsvpext.layers.rfc2205 import RSVPErrorSpec, RSVPHop, RSVPSession
from scapy_rsvpext.layers.rfc2745 import RSVPDiagnostic
from scapy_rsvpext.layers.rfc2814 import RSVPDsbmAddress, RSVPDsbmTimers, RSVPHopL2, RSVPSbmPriority

__all__ = [
    "RSVPDrep",
    "RSVPDreq",
    "RSVPDsbmWilling",
    "RSVPIAmDsbm",
    "RSVPNotify",
    "RSVPRecoveryPath",
]


class RSVPDreq(RSVP):
    """RFC 2745 §3: a diagnostic request."""

    title, type = "DREQ", 8
    requires = (RSVPSession, RSVPHop, RSVPDiagnostic)


class RSVPDrep(RSVP):
    """RFC 2745 §3: a diagnostic reply."""

    title, type = "DREP", 9
    requires = RSVPDreq.requires


class RSVPNotify(RSVP):
    """RFC 3473 §4.3.1."""

    title, type = "Notify", 21
    requires = (RSVPErrorSpec, RSVPSession)


class RSVPRecoveryPath(RSVP):
    """RFC 5063 §4.1: a Path given back to the neighbour that sent it and then restarted."""

    title, type = "RecoveryPath", 30
    requires = RSVPPath.requires


class RSVPDsbmWilling(RSVP):
    """RFC 2814 B.6."""

    title, type = "DSBM_WILLING", 66
    requires = (RSVPDsbmAddress, RSVPHopL2, RSVPSbmPriority)


class RSVPIAmDsbm(RSVP):
    """RFC 2814 B.6."""

    title, type = "I_AM_DSBM", 67
    requires = (*RSVPDsbmWilling.requires, RSVPDsbmTimers)
