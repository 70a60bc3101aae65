"""Checks of several specifications share these rulings."""

from scapy_rsvpext.protocol.errors import rejected_class
from scapy_rsvpext.tester.control import Control
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import Conclusion, PeerMessage, Reply

__all__: list[str] = []


def rejects(received: PeerMessage, class_num: int | None = None) -> bool:
    """Say whether it is error 13 or 14, about this class if one is given and it names one."""
    code, value = received.error or (0, 0)
    named = rejected_class(code, value)
    return named is not None and (class_num is None or not value or class_num in (named, value))


def refused(reply: Reply, what: Control | str) -> Conclusion:
    """Judge a Path that got no Resv. An error about routing or policy says nothing of support."""
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, f"no answer to {what}")
    verdict = Verdict.UNSUPPORTED if rejects(reply.received) else Verdict.UNKNOWN
    return reply.shows(verdict, str(reply.received))
