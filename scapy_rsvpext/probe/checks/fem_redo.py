"""These checks look for FEM and REDO RSVP (Mathy et al. 2002), in this project's formats."""

from scapy_rsvpext.layers.fem_redo import (
    Phase,
    RSVPFem,
    RSVPHeartbeat,
    RSVPHeartbeatState,
    RSVPPathAck,
)
from scapy_rsvpext.layers.messages import RSVPPath, RSVPResv
from scapy_rsvpext.probe.checks.common import refused
from scapy_rsvpext.probe.checks.unknown import DROP
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import Conclusion, OwnMessage, Question, Steps
from scapy_rsvpext.tester.tester import Tester, Tunnel

__all__: list[str] = []

check = topic("Fast set-up, heartbeats")

#: Our H in milliseconds: short, so that the peer soon gives the synchronisation up.
_HEARTBEAT_PERIOD = 200


@check("fem", "Mathy et al. §4.1")
def fem(tester: Tester) -> Steps[Conclusion]:
    """A repeated Resv proves nothing alone: some routers answer every Path."""
    # If this comes back as well, the peer merely echoes what it does not know.
    canary = tester.unknown_object(DROP)

    def question(tunnel: Tunnel) -> Question:
        path = tester.path(tunnel)
        return Question([path], lambda received: received.answers(RSVPPath, tunnel.session), tunnel)

    mark = RSVPFem.encode({"flags": 0})
    first = yield from tester.ask(
        lambda: question(tester.tunnel().adding(mark, canary)), expected=tester.has_reserved()
    )
    if first and first.received.is_a(RSVPPathAck):
        return first.shows(Verdict.SUPPORTED, "PathAck for a Path")
    if not first.is_resv:
        return refused(first, "a Path with the FEM object")
    if not first.received.each(RSVPFem) or first.received.holds(canary):
        return first.shows(Verdict.UNSUPPORTED, "its Resv has no FEM object of its own")
    reply = yield from tester.ask(lambda: question(first.question.about), expected=True)
    if not reply:
        return reply.shows(Verdict.BROKEN, "FEM object, but no Resv for a repeated Path")
    if not reply.received.is_a(RSVPResv, RSVPPathAck):
        return reply.shows(Verdict.UNKNOWN, f"for a repeated Path: {reply.received}")
    return reply.shows(Verdict.SUPPORTED, "FEM object, and a new Resv for a repeated Path")


@check("redo", "Mathy et al. §5.3", late=True)
def redo(tester: Tester) -> Steps[Conclusion]:
    def heartbeat(phase: Phase, **values: int) -> OwnMessage:
        state = {"phase": phase.value, "period": _HEARTBEAT_PERIOD, **values}
        return tester.message(RSVPHeartbeat, RSVPHeartbeatState.encode(state))

    def build() -> Question:
        # A SYN is answered once, so each try is a new synchronisation.
        syn = heartbeat(Phase.SYN, src_instance=tester.random.randrange(1, 1 << 32))
        return Question([syn], lambda received: received.answers(syn.kind, *syn.objects))

    reply = yield from tester.ask(build)
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, "no answer to a heartbeat")
    theirs = reply.received.each(RSVPHeartbeatState)[0]
    if theirs["phase"] != Phase.SYN_ACK or not theirs["src_instance"]:
        return reply.shows(Verdict.BROKEN, "its answer to a SYN heartbeat is no valid SYN_ACK")
    yield from tester.tell(
        heartbeat(
            Phase.ACK,
            src_instance=theirs["dst_instance"],
            dst_instance=theirs["src_instance"],
            sequence=2,
            acknowledged=theirs["sequence"],
        )
    )
    return reply.shows(Verdict.SUPPORTED, "heartbeat handshake: SYN, its SYN_ACK, ACK")
