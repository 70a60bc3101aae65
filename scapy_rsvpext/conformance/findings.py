"""What only a whole run shows: malformed messages, causes that cases share, and how it ended."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.conformance.report import CaseResult, Exchanged
from scapy_rsvpext.conformance.scenarios import Scenario
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers.rfc2205 import RSVPSession
from scapy_rsvpext.protocol.summary import summarize
from scapy_rsvpext.tester.link import CONTROL, ROUTINE, Link
from scapy_rsvpext.tester.outcome import CaseOutcome
from scapy_rsvpext.tester.questions import PeerMessage

__all__: list[str] = []

#: Seconds before its last answer in which a message may have been what killed the router.
_DYING = 0.02
_MOST_FAULTS = 5


def malformed(link: Link) -> dict[str, list[PeerMessage]]:
    """Give the router's malformed messages by their fault, but none that ours may have caused."""
    found = [received for received in link.received if received.faults]
    spoiled = _spoiled_sessions(link) if found else set()
    by_code: dict[tuple[str, str], list[PeerMessage]] = {}
    for received in found:
        if received.session not in spoiled:
            key = received.message.title, received.faults[0].code
            by_code.setdefault(key, []).append(received)
    kinds = list(by_code.values())[:_MOST_FAULTS]
    return {f"{kind[0].message.title}: {kind[0].faults[0].text}": kind for kind in kinds}


def _spoiled_sessions(link: Link) -> set[bytes]:
    sent = (frame.packet for frame in link.frames if frame.check not in (None, *ROUTINE))
    leaves = (leaf for p in sent if isinstance(p, Datagram) for leaf in parse(p.payload).leaves())
    return {
        session.wire
        for leaf in leaves
        if (session := leaf.get(RSVPSession))
        if list(leaf.missing()) or any(p.severity is Severity.ERROR for p in leaf.problems)
    }


def describe_faults(faults: Mapping[str, list[PeerMessage]]) -> str:
    return "; ".join(
        f"{text} ({len(found)} in all, first in frame {found[0].frame})"
        for text, found in faults.items()
    )


def audited(result: CaseResult, faults: Mapping[str, list[PeerMessage]], link: Link) -> CaseResult:
    """A case with ``audit`` answers for every message of the run."""
    if not (result.case.audit and faults and result.result is CaseOutcome.PASS):
        return result
    firsts = [found[0] for found in faults.values()]
    exchange = tuple(
        Exchanged(
            first.frame,
            round(first.time - link.started, 6),
            False,
            "near" if first.dst == link.settings.source else "far",
            f"{first.message.title} {summarize(first.message)}".strip(),
        )
        for first in firsts
    )
    evidence = f"malformed {describe_faults(faults)}"
    failed = replace(result, result=CaseOutcome.FAIL, evidence=evidence, exchange=exchange)
    return replace(failed, expected="no malformed message", cause=is_malformed(firsts[0]))


def is_malformed(received: PeerMessage) -> str:
    """Word a fault as a cause."""
    return f"The router's {received.message.title} is malformed: {received.faults[0].text}"


def with_causes(
    results: Sequence[CaseResult], lacks: Mapping[Scenario, Scenario], link: Link
) -> list[CaseResult]:
    """Leave a cause only where it is shared. ``lacks`` gives the feature that a case lacked."""
    failed = {each.case.id for each in results if each.result is CaseOutcome.FAIL}
    titles = {received.message.title for received in link.received}
    names = {o.values.get("name") for received in link.received for o in received.message.objects}
    traced = [_traced(each, lacks.get(each.case), failed, titles | names) for each in results]
    counts = Counter(each.cause for each in traced)
    return [
        replace(each, cause="")
        if each.result is CaseOutcome.FAIL and counts[each.cause] == 1
        else each
        for each in traced
    ]


def _traced(
    result: CaseResult, lacked: Scenario | None, failed: set[str], seen: set[str | None]
) -> CaseResult:
    """A failure says nothing new if a case that it presumes has failed."""
    if result.result not in (CaseOutcome.FAIL, CaseOutcome.INCONCLUSIVE):
        return replace(result, cause="")
    causes = [name for name in (lacked or result.case).presumes if name in failed]
    if causes and lacked and result.result is CaseOutcome.INCONCLUSIVE:
        return replace(result, cause=f"{causes[0]} failed")
    if causes and result.result is CaseOutcome.FAIL:
        evidence = f"it presumes {causes[0]}, which failed: {result.evidence}"
        excused = replace(result, result=CaseOutcome.INCONCLUSIVE, evidence=evidence)
        return replace(excused, cause=f"{causes[0]} failed")
    if result.result is CaseOutcome.FAIL and not result.cause:
        wanted = re.match(r"a message.* with (?:message == (\w+)|([A-Z_]+)\b)", result.expected)
        if wanted and (name := wanted[1] or wanted[2]) not in seen:
            return replace(result, cause=f"The router sent no {name} in the whole run")
    return result


def crash_note(link: Link, alive: int) -> str:
    """Name what may have killed the router. ``alive`` is the last frame that it answered."""
    frames, timeout = link.frames, link.settings.timeout
    heard = link.received[-1].time - link.started
    unanswered = [frame.time for frame in frames[alive:] if frame.check == CONTROL]
    if unanswered[1:] and heard > unanswered[1]:
        return f"It has not crashed: it was still sending at {heard:.1f} s into the run."
    missed = next((time for time in unanswered if time > heard), heard)
    # A router may answer a message, and die of it a moment later. After a long quiet time,
    # nothing that it is known to have outlived can be blamed.
    answered = frames[alive - 1].time if alive else 0.0
    since = max(answered - _DYING, heard - timeout) if missed - heard <= 2 * timeout else heard
    names = {
        f"the teardown of {frame.undoes}" if frame.undoes else str(frame.check): None
        for frame in frames
        if since <= frame.time <= missed
        and (frame.undoes or frame.check) not in (None, "rsvp", *ROUTINE)
    }
    span = f"between {heard:.1f} s and {missed:.1f} s into the run"
    when = f"It may have crashed, or been cut off, {span}."
    if not names:
        return f"{when} No case sent anything in that time."
    return f"{when} Last sent, in order: {', '.join(names)}."
