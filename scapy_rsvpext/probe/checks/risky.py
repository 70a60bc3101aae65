"""Stripped and malformed messages. A legal minimal Path has made a real daemon abort."""

from dataclasses import replace

from scapy_rsvpext.layers.messages import RSVPResv
from scapy_rsvpext.layers.rfc2210 import RSVPAdspec
from scapy_rsvpext.layers.rfc3209 import RSVPExplicitRoute, RSVPLabelRequest, RSVPSessionAttribute
from scapy_rsvpext.probe.checks.common import refused, rejects
from scapy_rsvpext.probe.questions import Alone, Finding, Question, Reply, Steps
from scapy_rsvpext.probe.registry import check
from scapy_rsvpext.probe.report import Verdict
from scapy_rsvpext.probe.tester import Bench, Tunnel

__all__: list[str] = []

_UNASSIGNED_C_TYPE = 99


def _accepted(reply: Reply, what: str) -> Finding:
    if reply and reply.heard.is_a(RSVPResv):
        return reply.shows(Verdict.SUPPORTED, f"{what} drew a Resv")
    return refused(reply, what)


@check("zero-checksum", "RFC 2205 §3.1.1", late=True, risky=True)
def zero_checksum(bench: Bench) -> Steps[Finding]:
    def build() -> Question:
        tunnel = bench.tunnel()
        return Question([replace(bench.path(tunnel), checksum=False)], tunnel.is_answered)

    yield Alone()
    return _accepted((yield from bench.ask(build)), "a Path without a checksum")


@check("unknown-c-type", "RFC 2205 §3.10", late=True, risky=True)
def unknown_c_type(bench: Bench) -> Steps[Finding]:
    request = RSVPLabelRequest.encode({})
    odd = request[:3] + bytes([_UNASSIGNED_C_TYPE]) + request[4:]
    what = f"LABEL_REQUEST of C-Type {_UNASSIGNED_C_TYPE}"
    yield Alone()
    reply = yield from bench.ask_path(lambda: bench.tunnel(classic=False).replacing(odd))
    if not reply:
        return refused(reply, what)
    if reply.heard.is_a(RSVPResv):
        return reply.shows(Verdict.BROKEN, f"{what} drew a Resv, not error 14")
    verdict = Verdict.SUPPORTED if rejects(reply.heard, odd[2]) else Verdict.UNKNOWN
    return reply.shows(verdict, str(reply.heard))


@check("minimal-path", "RFC 3209 §3.1", late=True, risky=True)
def minimal_path(bench: Bench) -> Steps[Finding]:
    optional = [kind.key[0] for kind in (RSVPExplicitRoute, RSVPSessionAttribute, RSVPAdspec)]

    def make() -> Tunnel:
        tunnel = bench.tunnel(classic=False)
        return replace(tunnel, body=tuple(wire for wire in tunnel.body if wire[2] not in optional))

    yield Alone()
    return _accepted((yield from bench.ask_path(make)), "a TE Path without optional objects")
