"""Questions and rulings that checks of several specifications share."""

import zlib

from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.messages import RSVPHello, RSVPSrefresh
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION, RSVPMessageIdList, RSVPMessageIdNack
from scapy_rsvpext.layers.rfc3209 import RSVPHelloAck, RSVPHelloRequest
from scapy_rsvpext.probe.questions import Conclusion, PeerMessage, ProbeMessage, Question, Reply
from scapy_rsvpext.probe.report import Verdict
from scapy_rsvpext.probe.tester import Tester
from scapy_rsvpext.protocol.errors import rejected_class

__all__: list[str] = []


def rejects(received: PeerMessage, class_num: int | None = None) -> bool:
    """Whether it is error 13 or 14, about this class if one is given and the error names one."""
    code, value = received.error or (0, 0)
    named = rejected_class(code, value)
    return named is not None and (class_num is None or not value or class_num in (named, value))


def refused(reply: Reply, what: str) -> Conclusion:
    """For a Path that drew no Resv. An error about routing or policy says nothing of support."""
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, f"no answer to {what}")
    verdict = Verdict.UNSUPPORTED if rejects(reply.received) else Verdict.UNKNOWN
    return reply.shows(verdict, str(reply.received))


def nacked(received: PeerMessage) -> IdSet:
    """Whatever their epoch: one router puts its own there."""
    return received.ids(RSVPMessageIdNack)


def srefresh(tester: Tester, ids: list[int], *before: bytes) -> ProbeMessage:
    listed = RSVPMessageIdList.encode({"epoch": tester.epoch, "ids": ids})
    return tester.message(RSVPSrefresh, *before, listed, flags=REFRESH_REDUCTION)


def srefresh_question(tester: Tester) -> Question:
    made_up = tester.new_id()
    return Question([srefresh(tester, [made_up])], lambda received: made_up in nacked(received))


def hello_question(tester: Tester) -> Question:
    """A request that starts no adjacency and ends none of ours (RFC 3209 §5.3).

    The instance is the same in every run from one address, so it never reads as a restart; and
    the peer's is never reflected, so the peer never counts on more Hellos.
    """
    instance = zlib.crc32(tester.settings.source.encode()) or 1
    request = RSVPHelloRequest.encode({"src_instance": instance, "dst_instance": 0})

    def accept(received: PeerMessage) -> bool:
        hellos = received.each(RSVPHelloAck, RSVPHelloRequest)
        return received.is_a(RSVPHello) and any(h["dst_instance"] == instance for h in hellos)

    return Question([tester.message(RSVPHello, request)], accept)
