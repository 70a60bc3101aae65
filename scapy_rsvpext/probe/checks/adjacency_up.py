"""These checks bring a Hello adjacency up. It then fails, which can start fast reroute."""

from dataclasses import replace

from scapy_rsvpext.layers.extension_messages import RSVPRecoveryPath
from scapy_rsvpext.layers.gmpls_labels import RSVPRecoveryLabel
from scapy_rsvpext.layers.messages import RSVPHello
from scapy_rsvpext.layers.restart import (
    RECOVERY_PATH_DESIRED,
    RECOVERY_PATH_TRANSMIT,
    RI_RSVP,
    RSVPCapability,
    RSVPRestartCap,
)
from scapy_rsvpext.layers.rfc2205 import RSVPTimeValues
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION, RSVPMessageId
from scapy_rsvpext.layers.rfc3209 import RSVPHelloAck, RSVPHelloRequest, RSVPLabel
from scapy_rsvpext.probe.checks.adjacency import best_hello, capabilities_of
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.tester.control import hello_instance
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import (
    Conclusion,
    Need,
    PeerMessage,
    Question,
    Reply,
    RunAlone,
    Steps,
)
from scapy_rsvpext.tester.tester import Tester

__all__: list[str] = []

check = topic("Risky messages")

#: RFC 8370 §3 asks for "tens of minutes". Five are taken as a period that was set shorter.
_LONG_PERIOD = 300.0


def _value_of(received: PeerMessage, kind: type, name: str) -> int | None:
    item = received.message.get(kind)
    return item.values.get(name) if item else None


def _greet(tester: Tester, like: Reply, ours: int, theirs: int, *objects: bytes) -> Steps[Reply]:
    """Make a request to the address at which ``like`` was answered."""
    request = RSVPHelloRequest.encode({"src_instance": ours, "dst_instance": theirs})
    hello = tester.message(RSVPHello, request, *objects, flags=REFRESH_REDUCTION)
    send = [replace(hello, dst=like.question.send[0].dst)]

    def accept(received: PeerMessage) -> bool:
        return any(ack["dst_instance"] == ours for ack in received.each(RSVPHelloAck))

    return tester.ask(lambda: Question(send, accept), expected=True)


def _bring_up(tester: Tester, like: Reply, ours: int, *objects: bytes) -> Steps[Reply]:
    """Set up an LSP, without which some routers do not greet, and then exchange instances.

    Gives the LSP's Resv, or else the first reply that went wrong.
    """
    tester.link.hellos.allowed = True
    first = yield from _greet(tester, like, ours, 0, *objects)
    if not first:
        return first
    resv = yield from tester.ask_path(lambda: tester.tunnel(classic=False))
    if not resv.is_resv:
        return resv
    theirs = _value_of(first.received, RSVPHelloAck, "src_instance") or 0
    second = yield from _greet(tester, like, ours, theirs, *objects)
    return second and resv


@check("ri-refresh", "RFC 8370 §3", late=True, risky=True, greets=True)
def ri_refresh(tester: Tester) -> Steps[Conclusion]:
    hello: Reply = yield Need(best_hello)
    if not capabilities_of(hello) & RI_RSVP:
        return hello.shows(Verdict.UNSUPPORTED, "no Hello with the I-bit")
    yield RunAlone()

    def build() -> Question:
        tunnel, number = tester.tunnel(classic=False), tester.new_id()
        own = RSVPMessageId.encode({"flags": 0, "epoch": tester.epoch, "message_id": number})
        return Question([tester.path(tunnel, own, flags=REFRESH_REDUCTION)], tunnel.is_answered)

    offer = RSVPCapability.encode({"flags": RI_RSVP})
    reply = yield from _bring_up(tester, hello, hello_instance(tester), offer)
    if reply.is_resv:
        reply = yield from tester.ask(build, expected=True)
    if not reply.is_resv:
        return reply.shows(Verdict.UNKNOWN, "no LSP and adjacency came up")
    period = (_value_of(reply.received, RSVPTimeValues, "refresh_period") or 0) / 1000
    if period < _LONG_PERIOD:
        return reply.shows(Verdict.ADVERTISED, f"I-bit set, but its Resv has R = {period:g} s")
    return reply.shows(Verdict.SUPPORTED, f"its Resv has R = {period:g} s")


@check("restart-helper", "RFC 5063 §4.5.1", late=True, risky=True, greets=True)
def restart_helper(tester: Tester) -> Steps[Conclusion]:
    """We "restart" into the usual instance, so that the next run does not read as another."""
    hello: Reply = yield Need(best_hello)
    if not (hello and hello.received.each(RSVPRestartCap)):
        return hello.shows(Verdict.UNSUPPORTED, "no Hello with RESTART_CAP")
    if not capabilities_of(hello) & RECOVERY_PATH_TRANSMIT:
        # Keeping our state in silence looks the same as not noticing the restart.
        return hello.shows(Verdict.ADVERTISED, "it offers no RecoveryPath to show its help by")
    yield RunAlone()
    usual, wait = hello_instance(tester), round(tester.settings.timeout * 1000)
    before = RSVPRestartCap.encode({"restart_time": wait, "recovery_time": 0})
    resv = yield from _bring_up(tester, hello, usual % 0xFFFFFFFF + 1, before)
    if not resv.is_resv:
        return resv.shows(Verdict.UNKNOWN, "no LSP and adjacency came up")
    restarted = tester.message(
        RSVPHello,
        RSVPHelloRequest.encode({"src_instance": usual, "dst_instance": 0}),
        RSVPRestartCap.encode({"restart_time": wait, "recovery_time": 4 * wait}),
        RSVPCapability.encode({"flags": RECOVERY_PATH_DESIRED}),
    )
    send = [replace(restarted, dst=hello.question.send[0].dst)]

    def accept(received: PeerMessage) -> bool:
        return received.is_a(RSVPRecoveryPath) and received.session == resv.received.session

    reply = yield from tester.ask(lambda: Question(send, accept))
    if not reply:
        return reply.shows(Verdict.BROKEN, "T-bit set, but no RecoveryPath after our restart")
    label = _value_of(resv.received, RSVPLabel, "label")
    if _value_of(reply.received, RSVPRecoveryLabel, "label") != label:
        return reply.shows(Verdict.BROKEN, f"its RecoveryPath lacks label {label}")
    return reply.shows(Verdict.SUPPORTED, f"RecoveryPath with label {label} after our restart")
