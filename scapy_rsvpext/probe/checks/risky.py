"""Stripped and malformed messages. A legal minimal Path has made a real daemon abort."""

from dataclasses import replace

from scapy_rsvpext.layers.messages import RSVPResv
from scapy_rsvpext.layers.rfc2210 import RSVPAdspec
from scapy_rsvpext.layers.rfc3209 import RSVPExplicitRoute, RSVPLabelRequest, RSVPSessionAttribute
from scapy_rsvpext.probe.checks.common import refused, rejects
from scapy_rsvpext.probe.questions import Conclusion, Question, Reply, RunAlone, Steps
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.probe.report import Verdict
from scapy_rsvpext.probe.tester import Tester, Tunnel

__all__: list[str] = []

check = topic("Risky messages")

_UNASSIGNED_C_TYPE = 99


def _accepted(reply: Reply, what: str) -> Conclusion:
    if reply and reply.received.is_a(RSVPResv):
        return reply.shows(Verdict.SUPPORTED, f"Resv for {what}")
    return refused(reply, what)


@check("zero-checksum", "RFC 2205 §3.1.1", late=True, risky=True)
def zero_checksum(tester: Tester) -> Steps[Conclusion]:
    def build() -> Question:
        tunnel = tester.tunnel()
        return Question([replace(tester.path(tunnel), checksum=False)], tunnel.is_answered)

    yield RunAlone()
    return _accepted((yield from tester.ask(build)), "a Path without a checksum")


@check("unknown-c-type", "RFC 2205 §3.10", late=True, risky=True)
def unknown_c_type(tester: Tester) -> Steps[Conclusion]:
    request = RSVPLabelRequest.encode({})
    odd = request[:3] + bytes([_UNASSIGNED_C_TYPE]) + request[4:]
    what = f"LABEL_REQUEST of C-Type {_UNASSIGNED_C_TYPE}"
    yield RunAlone()
    reply = yield from tester.ask_path(lambda: tester.tunnel(classic=False).replacing(odd))
    if not reply:
        return refused(reply, what)
    if reply.received.is_a(RSVPResv):
        return reply.shows(Verdict.BROKEN, f"Resv, not error 14, for {what}")
    verdict = Verdict.SUPPORTED if rejects(reply.received, odd[2]) else Verdict.UNKNOWN
    return reply.shows(verdict, str(reply.received))


@check("minimal-path", "RFC 3209 §3.1", late=True, risky=True)
def minimal_path(tester: Tester) -> Steps[Conclusion]:
    optional = [kind.key[0] for kind in (RSVPExplicitRoute, RSVPSessionAttribute, RSVPAdspec)]

    def make() -> Tunnel:
        tunnel = tester.tunnel(classic=False)
        return replace(tunnel, body=tuple(wire for wire in tunnel.body if wire[2] not in optional))

    yield RunAlone()
    return _accepted((yield from tester.ask_path(make)), "a TE Path without optional objects")
