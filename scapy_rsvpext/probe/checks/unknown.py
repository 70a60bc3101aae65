"""These checks send unknown objects: RFC 2205 §3.10, and the draft's 110bbbbb trigger."""

from dataclasses import replace
from itertools import count

from scapy_rsvpext.layers.rfc2210 import RSVPSenderTSpec
from scapy_rsvpext.probe.checks.common import refused, rejects
from scapy_rsvpext.probe.checks.transit import is_forwarded, send_through
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.protocol.flows import traffic_object
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import Ask, Conclusion, Need, Question, Reply, Steps
from scapy_rsvpext.tester.tester import BANDWIDTH, Tester, Tunnel

__all__: list[str] = []

check = topic("Unknown objects")

#: Classes of the forms 0bbbbbbb, 10bbbbbb, 110bbbbb and 111bbbbb that IANA has not assigned.
REJECT, DROP, PROMPT, LAZY = 110, 180, 220, 245


@check("unknown-class", "RFC 2205 §3.10")
def unknown_class(tester: Tester) -> Steps[Conclusion]:
    """It also tells the reader what the lack of an error is worth from this peer."""
    unknown = tester.unknown_object(REJECT)
    reply = yield from tester.ask_path(lambda: tester.tunnel().adding(unknown))
    if not reply:
        return refused(reply, f"a Path with class {unknown[2]}")
    if reply.is_resv:
        return reply.shows(Verdict.BROKEN, f"Resv, not error 13, for unknown class {unknown[2]}")
    if rejects(reply.received, unknown[2]):
        code = (reply.received.error or (0,))[0]
        return reply.shows(Verdict.SUPPORTED, f"PathErr {code} for unknown class {unknown[2]}")
    return reply.shows(Verdict.UNKNOWN, str(reply.received))


def _unknowns_in_transit(tester: Tester) -> Steps[Reply | Conclusion]:
    return send_through(tester, lambda: list(map(tester.unknown_object, (DROP, PROMPT, LAZY))))


@check("unknown-forward", "RFC 2205 §3.10")
def unknown_forward(tester: Tester) -> Steps[Conclusion]:
    reply: Reply | Conclusion = yield Need(_unknowns_in_transit)
    if isinstance(reply, Conclusion):
        return reply
    drop, *keep = reply.question.about[1]
    present, faults = reply.received.message.by_class, []
    for wire in keep:
        if not reply.received.holds(wire):
            faults.append(f"{'alters' if wire[2] in present else 'strips'} class {wire[2]}")
    if drop[2] in present:
        faults.append(f"forwards class {drop[2]}")
    if faults:
        return reply.shows(Verdict.BROKEN, f"it {', '.join(faults)}")
    evidence = f"it forwards classes {keep[0][2]} and {keep[1][2]}, strips {drop[2]}"
    return reply.shows(Verdict.SUPPORTED, evidence)


@check("unknown-trigger", "unknown objects §2")
def unknown_trigger(tester: Tester) -> Steps[Conclusion]:
    """A refresh can pass for one trigger, so three are asked for, around a change that is none."""
    first: Reply | Conclusion = yield Need(_unknowns_in_transit)
    if isinstance(first, Conclusion):
        return first
    tunnel: Tunnel
    tunnel, (_, prompt, lazy) = first.question.about
    if not first.received.holds(prompt):
        return first.shows(Verdict.UNSUPPORTED, f"it does not forward class {prompt[2]} at all")
    at_once = min(tester.settings.timeout, 0.25 + 4 * first.rtt)
    tspecs = (traffic_object(RSVPSenderTSpec, BANDWIDTH + more, False) for more in count(1))

    def change(new: bytes) -> Question:
        nonlocal tunnel
        tunnel = tunnel.replacing(new)
        path = replace(tester.path(tunnel), teardown=None)  # The first Path's teardown serves.
        return Question(
            [path], lambda received: is_forwarded(tunnel, received) and received.holds(new)
        )

    for round_number in range(3):
        reply = yield from tester.ask(lambda: change(tester.unknown_object(PROMPT)), wait=at_once)
        if not reply:
            if not (yield from tester.ask(lambda: change(next(tspecs)), wait=at_once)):
                return reply.shows(Verdict.UNKNOWN, "not even a new TSPEC is forwarded at once")
            return reply.shows(Verdict.UNSUPPORTED, f"a changed class {prompt[2]} is held back")
        quiet = eager = 0
        while round_number == 0 and quiet < max(tester.tries, 3):
            passed = yield Ask([change(tester.unknown_object(LAZY))], at_once, familiar=True)
            quiet, eager = (0, eager + 1) if passed else (quiet + 1, eager)
            if eager == 2:
                evidence = f"any change goes on at once, in class {lazy[2]} too"
                return reply.shows(Verdict.UNKNOWN, evidence)
    evidence = f"a changed class {prompt[2]} goes on at once, {lazy[2]} waits"
    return reply.shows(Verdict.SUPPORTED, evidence)
