"""Hello and graceful restart."""

from scapy_rsvpext.layers.restart import RSVPRestartCap
from scapy_rsvpext.probe.checks.common import hello_question
from scapy_rsvpext.probe.questions import Finding, Need, Reply, Steps
from scapy_rsvpext.probe.registry import check
from scapy_rsvpext.probe.report import Verdict
from scapy_rsvpext.probe.tester import Bench

__all__: list[str] = []


def _greeting(bench: Bench) -> Steps[Reply]:
    """Our tunnels are still up, as some routers greet only those with whom they have a session."""
    return bench.ask(lambda: hello_question(bench))


@check("hello", "RFC 3209 §5", late=True)
def hello(bench: Bench) -> Steps[Finding]:
    reply: Reply = yield Need(_greeting)
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, "no answer to a Hello request")
    return reply.shows(Verdict.SUPPORTED, "its Hello reflects our instance")


@check("graceful-restart", "RFC 3473 §9", late=True)
def graceful_restart(bench: Bench) -> Steps[Finding]:
    """Only a restart could show more. We offer no RESTART_CAP, or it would keep our state."""
    reply: Reply = yield Need(_greeting)
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, "no Hello to carry RESTART_CAP")
    if capabilities := reply.heard.each(RSVPRestartCap):
        return reply.shows(Verdict.ADVERTISED, f"RESTART_CAP: {capabilities[0].describe()}")
    return reply.shows(Verdict.UNSUPPORTED, "its Hello has no RESTART_CAP")
