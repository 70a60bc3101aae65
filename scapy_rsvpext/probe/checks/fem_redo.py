"""FEM and REDO RSVP (Mathy et al. 2002), in this project's formats."""

from scapy_rsvpext.layers.fem_redo import (
    Phase,
    RSVPFem,
    RSVPHeartbeat,
    RSVPHeartbeatState,
    RSVPPathAck,
)
from scapy_rsvpext.layers.messages import RSVPResv
from scapy_rsvpext.probe.checks.common import refused
from scapy_rsvpext.probe.checks.unknown import DROP
from scapy_rsvpext.probe.questions import Finding, Heard, Question, Steps, Stimulus
from scapy_rsvpext.probe.registry import check
from scapy_rsvpext.probe.report import Verdict
from scapy_rsvpext.probe.tester import Bench, Tunnel

__all__: list[str] = []

#: Our H in milliseconds: short, so that the peer soon gives the synchronisation up.
_HEARTBEAT_PERIOD = 200


@check("fem", "Mathy et al. §4.1")
def fem(bench: Bench) -> Steps[Finding]:
    """A repeated Resv proves nothing alone: some routers answer every Path."""
    # If this comes back as well, the peer merely echoes what it does not know.
    canary = bench.unknown_object(DROP)

    def question(tunnel: Tunnel) -> Question:
        def accept(heard: Heard) -> bool:
            is_ack = heard.is_a(RSVPPathAck) and heard.session == tunnel.session
            return is_ack or tunnel.is_answered(heard)

        return Question([bench.path(tunnel)], accept, tunnel)

    mark = RSVPFem.encode({"flags": 0})
    first = yield from bench.ask(
        lambda: question(bench.tunnel().adding(mark, canary)), owed=bench.has_reserved()
    )
    if first and first.heard.is_a(RSVPPathAck):
        return first.shows(Verdict.SUPPORTED, "a Path drew a PathAck")
    if not first or not first.heard.is_a(RSVPResv):
        return refused(first, "a Path with the FEM object")
    if not first.heard.each(RSVPFem) or first.heard.holds(canary):
        return first.shows(Verdict.UNSUPPORTED, "its Resv has no FEM object of its own")
    reply = yield from bench.ask(lambda: question(first.question.about), owed=True)
    if not reply:
        return reply.shows(Verdict.BROKEN, "FEM object, but no Resv for a hurried Path")
    if not reply.heard.is_a(RSVPResv, RSVPPathAck):
        return reply.shows(Verdict.UNKNOWN, f"a hurried Path drew {reply.heard}")
    return reply.shows(Verdict.SUPPORTED, "FEM object, and a new Resv for a hurried Path")


@check("redo", "Mathy et al. §5.3", late=True)
def redo(bench: Bench) -> Steps[Finding]:
    def heartbeat(phase: Phase, **values: int) -> Stimulus:
        state = {"phase": phase.value, "period": _HEARTBEAT_PERIOD, **values}
        return bench.message(RSVPHeartbeat, RSVPHeartbeatState.encode(state))

    def build() -> Question:
        # A SYN is answered once, so each try is a new synchronisation.
        ours = bench.random.randrange(1, 1 << 32)

        def accept(heard: Heard) -> bool:
            states = heard.each(RSVPHeartbeatState) if heard.is_a(RSVPHeartbeat) else []
            return any(state["dst_instance"] == ours for state in states)

        return Question([heartbeat(Phase.SYN, src_instance=ours)], accept)

    reply = yield from bench.ask(build)
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, "no answer to a heartbeat")
    theirs = reply.heard.each(RSVPHeartbeatState)[0]
    if theirs["phase"] != Phase.SYN_ACK or not theirs["src_instance"]:
        return reply.shows(Verdict.BROKEN, "its answer to a SYN heartbeat is no valid SYN_ACK")
    yield from bench.tell(
        heartbeat(
            Phase.ACK,
            src_instance=theirs["dst_instance"],
            dst_instance=theirs["src_instance"],
            sequence=2,
            acknowledged=theirs["sequence"],
        )
    )
    return reply.shows(Verdict.SUPPORTED, "heartbeat handshake: SYN, its SYN_ACK, ACK")
