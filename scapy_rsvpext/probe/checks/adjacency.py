"""These checks find what Hellos carry beyond RFC 3209: router IDs and RI-RSVP.

Like ``hello``, these checks send only requests that reflect no instance of the router's.
"""

from dataclasses import replace

from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers.restart import (
    FLOW_CONTROL,
    RI_RSVP,
    RSVPCapability,
)
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION
from scapy_rsvpext.probe.checks.neighbors import hello_exchange
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.protocol.contents import flags_in
from scapy_rsvpext.tester.control import hello_question
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import (
    Conclusion,
    Need,
    Question,
    Reply,
    Steps,
)
from scapy_rsvpext.tester.tester import Tester

__all__: list[str] = []

check = topic("Neighbours")


def capabilities_of(reply: Reply) -> int:
    return flags_in(reply.received.message, RSVPCapability) if reply else 0


def _has_router_id(tester: Tester) -> bool:
    return tester.settings.endpoint not in (None, tester.settings.peer)


def _node_hello(tester: Tester) -> Steps[Reply]:
    """Our source address stands for our router ID."""

    def build() -> Question:
        question = hello_question(tester)
        question.send = [replace(each, dst=tester.settings.endpoint) for each in question.send]
        return question

    yield Need(hello_exchange)  # Or its answer would be taken for this one's.
    return (yield from tester.ask(build))


def best_hello(tester: Tester) -> Steps[Reply]:
    """Some routers advertise only in node-ID Hellos, or answer no others."""
    reply: Reply = yield Need(hello_exchange)
    if _has_router_id(tester) and (from_id := (yield Need(_node_hello))):
        reply = from_id
    return reply


@check("node-id-hello", "RFC 4558 §3", late=True, greets=True)
def node_id_hello(tester: Tester) -> Steps[Conclusion]:
    if not _has_router_id(tester):
        return Conclusion(Verdict.SKIPPED, "needs the router ID: --endpoint")
    reply: Reply = yield Need(_node_hello)
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, "no answer to a Hello to its router ID")
    packet = tester.link.frames[reply.received.frame - 1].packet
    if isinstance(packet, Datagram) and packet.src != tester.settings.endpoint:
        return reply.shows(Verdict.UNSUPPORTED, f"it answers from {packet.src}, not its router ID")
    return reply.shows(Verdict.SUPPORTED, "Hello answered from its router ID")


@check("ri-rsvp", "RFC 8370 §3.1", late=True, greets=True)
def ri_rsvp(tester: Tester) -> Steps[Conclusion]:
    reply: Reply = yield Need(best_hello)
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, "no Hello to carry CAPABILITY")
    if not capabilities_of(reply) & RI_RSVP:
        return reply.shows(Verdict.UNSUPPORTED, "its Hello has no I-bit")
    if not reply.received.message.flags & REFRESH_REDUCTION:
        return reply.shows(Verdict.BROKEN, "I-bit set, but not header flag 0x01")
    also = "and" if capabilities_of(reply) & FLOW_CONTROL else "but not"
    return reply.shows(Verdict.ADVERTISED, f"its Hello offers RI-RSVP, {also} flow control")
