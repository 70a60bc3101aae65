"""Questions and rulings that checks of several specifications share."""

import zlib

from scapy_rsvpext.layers.messages import RSVPHello, RSVPSrefresh
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION, RSVPMessageIdList, RSVPMessageIdNack
from scapy_rsvpext.layers.rfc3209 import RSVPHelloAck, RSVPHelloRequest
from scapy_rsvpext.probe.questions import Finding, Heard, Question, Reply, Stimulus
from scapy_rsvpext.probe.report import Verdict
from scapy_rsvpext.probe.tester import Bench
from scapy_rsvpext.protocol.errors import UNKNOWN_C_TYPE, UNKNOWN_CLASS

__all__: list[str] = []


def rejects(heard: Heard, class_num: int | None = None) -> bool:
    """Whether it is error 13 or 14, about this class if one is given and the error names one."""
    code, value = heard.error or (0, 0)
    named = class_num is None or not value or class_num in (value >> 8, value)
    return code in (UNKNOWN_CLASS, UNKNOWN_C_TYPE) and named


def refused(reply: Reply, what: str) -> Finding:
    """For a Path that drew no Resv. An error about routing or policy says nothing of support."""
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, f"no answer to {what}")
    verdict = Verdict.UNSUPPORTED if rejects(reply.heard) else Verdict.UNKNOWN
    return reply.shows(verdict, str(reply.heard))


def nacked(heard: Heard) -> set[int]:
    """Whatever their epoch: one router puts its own there."""
    return {item["message_id"] for item in heard.each(RSVPMessageIdNack)}


def srefresh(bench: Bench, ids: list[int], *before: bytes) -> Stimulus:
    listed = RSVPMessageIdList.encode({"epoch": bench.epoch, "ids": ids})
    return bench.message(RSVPSrefresh, *before, listed, flags=REFRESH_REDUCTION)


def srefresh_question(bench: Bench) -> Question:
    made_up = bench.new_id()
    return Question([srefresh(bench, [made_up])], lambda heard: made_up in nacked(heard))


def hello_question(bench: Bench) -> Question:
    """A request that starts no adjacency and ends none of ours (RFC 3209 §5.3).

    The instance is the same in every run from one address, so it never reads as a restart; and
    the peer's is never reflected, so the peer never counts on more Hellos.
    """
    instance = zlib.crc32(bench.settings.source.encode()) or 1
    request = RSVPHelloRequest.encode({"src_instance": instance, "dst_instance": 0})

    def accept(heard: Heard) -> bool:
        hellos = heard.each(RSVPHelloAck, RSVPHelloRequest)
        return heard.is_a(RSVPHello) and any(h["dst_instance"] == instance for h in hellos)

    return Question([bench.message(RSVPHello, request)], accept)
