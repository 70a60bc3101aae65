"""These checks send stripped and malformed messages. A legal minimal Path has crashed a daemon."""

from dataclasses import replace

from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathErr
from scapy_rsvpext.layers.rfc2210 import RSVPAdspec
from scapy_rsvpext.layers.rfc3209 import RSVPExplicitRoute, RSVPLabelRequest, RSVPSessionAttribute
from scapy_rsvpext.probe.checks.common import refused, rejects
from scapy_rsvpext.probe.checks.traffic_engineering import protected_path, with_attribute
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.protocol.errors import NO_ROUTE, POLICY, ROUTING_PROBLEM
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import Conclusion, Need, Question, Reply, RunAlone, Steps
from scapy_rsvpext.tester.tester import Tester, Tunnel

__all__: list[str] = []

check = topic("Risky messages")

_UNASSIGNED_C_TYPE = 99


def _accepted(reply: Reply, what: str) -> Conclusion:
    if reply.is_resv:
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
    if reply.is_resv:
        return reply.shows(Verdict.BROKEN, f"Resv, not error 14, for {what}")
    verdict = Verdict.SUPPORTED if rejects(reply.received, odd[2]) else Verdict.UNKNOWN
    return reply.shows(verdict, str(reply.received))


@check("affinities", "RFC 3209 §4.7.4", late=True, risky=True)
def affinities(tester: Tester) -> Steps[Conclusion]:
    """No link can have a colour and lack it, so this needs no knowledge of the router's.

    After this legal Path, one real daemon discards every Path that has no affinities.
    """

    def build() -> Question:
        tunnel = tester.tunnel(classic=False, transit=True)
        tunnel = with_attribute(tunnel, exclude_any=1, include_all=1)
        return Question(
            [tester.path(tunnel)],
            lambda r: r.is_a(RSVPPath, RSVPPathErr) and r.session == tunnel.session,
        )

    plain: Reply | Conclusion = yield Need(protected_path)
    if isinstance(plain, Conclusion):
        return plain
    yield RunAlone()
    reply = yield from tester.ask(build)
    if not reply:
        return reply.shows(Verdict.UNKNOWN, "no answer to a Path with affinities")
    error = reply.received.error
    if error is None:
        return reply.shows(Verdict.UNSUPPORTED, "it forwards a Path that no link suits")
    if error[0] != POLICY and error != (ROUTING_PROBLEM, NO_ROUTE):
        return refused(reply, "a Path with affinities")
    return reply.shows(Verdict.SUPPORTED, f"PathErr {error[0]}/{error[1]} when no link suits")


@check("minimal-path", "RFC 3209 §3.1", late=True, risky=True)
def minimal_path(tester: Tester) -> Steps[Conclusion]:
    optional = [kind.key[0] for kind in (RSVPExplicitRoute, RSVPSessionAttribute, RSVPAdspec)]

    def make() -> Tunnel:
        tunnel = tester.tunnel(classic=False)
        return replace(tunnel, body=tuple(wire for wire in tunnel.body if wire[2] not in optional))

    yield RunAlone()
    return _accepted((yield from tester.ask_path(make)), "a TE Path without optional objects")
