"""These checks look for Hello and graceful restart."""

from scapy_rsvpext.layers.restart import RSVPRestartCap
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.tester.control import hello_question
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import Conclusion, Need, Reply, Steps
from scapy_rsvpext.tester.tester import Tester

__all__: list[str] = []

check = topic("Neighbours")


def hello_exchange(tester: Tester) -> Steps[Reply]:
    """Our tunnels are still up, as some routers greet only those with whom they have a session."""
    return tester.ask(lambda: hello_question(tester))


@check("hello", "RFC 3209 §5", late=True, greets=True)
def hello(tester: Tester) -> Steps[Conclusion]:
    reply: Reply = yield Need(hello_exchange)
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, "no answer to a Hello request")
    return reply.shows(Verdict.SUPPORTED, "Hello request answered")


@check("graceful-restart", "RFC 3473 §9", late=True, greets=True)
def graceful_restart(tester: Tester) -> Steps[Conclusion]:
    """``restart-helper`` shows more. We offer no RESTART_CAP, or it would keep our state."""
    reply: Reply = yield Need(hello_exchange)
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, "no Hello to carry RESTART_CAP")
    if capabilities := reply.received.each(RSVPRestartCap):
        return reply.shows(Verdict.ADVERTISED, f"RESTART_CAP: {capabilities[0].describe()}")
    return reply.shows(Verdict.UNSUPPORTED, "its Hello has no RESTART_CAP")
