"""Judging makes the report: it weighs silence, and tells the reader what to do next."""

from dataclasses import replace

from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.notation.addresses import is_ipv6
from scapy_rsvpext.probe.registry import Check
from scapy_rsvpext.probe.report import Outcome, Report, Result, Verdict
from scapy_rsvpext.tester.link import MAX_PACKETS, ROUTINE
from scapy_rsvpext.tester.questions import Conclusion, PeerMessage
from scapy_rsvpext.tester.scheduler import Scheduler
from scapy_rsvpext.tester.tester import Tester

__all__: list[str] = []

_UNFINISHED = {
    Outcome.NO_ANSWER: "the router answers nothing",
    Outcome.PEER_DIED: "the router stopped answering",
    Outcome.LINK_DOWN: "this host lost its link",
    Outcome.INTERRUPTED: "interrupted",
    Outcome.OUT_OF_PACKETS: f"the limit of {MAX_PACKETS} packets was reached",
}


def judge(scheduler: Scheduler, checks: list[Check], outcome: Outcome, cite: bool) -> Report:
    """With ``cite``, the evidence names its frames."""
    tester, link = scheduler.tester, scheduler.link
    answered, culprit = _last_answered(scheduler) if outcome is Outcome.PEER_DIED else (None, None)
    results, missed_far_end = {}, False
    for check in checks:
        conclusion = _weigh(scheduler, scheduler.results.get(check.function), check, outcome)
        if check.name == culprit and conclusion.verdict is Verdict.UNKNOWN:
            conclusion = replace(
                conclusion, evidence="the router stopped answering after this check"
            )
        elif conclusion.verdict is Verdict.UNKNOWN:
            missed_far_end |= conclusion.missed_far_end
        evidence, frames = conclusion.evidence, tuple(sorted(set(conclusion.frames)))
        if cite and frames:
            evidence += f" [frame{'s' * (len(frames) > 1)} {IdSet(frames)}]"
        results[check.name] = Result(
            conclusion.verdict, evidence, check.specification, conclusion.rtt, frames
        )
    settings = tester.settings
    return Report(
        peer=settings.peer,
        source=settings.source,
        far_end=settings.far_end,
        endpoint=settings.endpoint,
        outcome=outcome,
        checks=results,
        agreed=tester.agreed,
        died_after=culprit,
        notes=tuple(_notes(scheduler, outcome, missed_far_end, answered, culprit)),
        packets_sent=link.sent,
        packets_received=len(link.frames) - link.sent,
        duration=link.now() - link.started,
    )


def _weigh(
    scheduler: Scheduler, found: Conclusion | None, check: Check, outcome: Outcome
) -> Conclusion:
    tester = scheduler.tester
    if check.skipped:
        return Conclusion(Verdict.SKIPPED, "left out with --skip")
    if outcome is Outcome.NO_RSVP and (refusal := tester.link.refusal()):
        if check.name != "rsvp":
            return Conclusion(Verdict.SKIPPED, "needs RSVP")
        evidence = "no RSVP here: ICMP protocol unreachable"
        return Conclusion(Verdict.UNSUPPORTED, evidence, (1, refusal[0]))
    if found is None:
        return Conclusion(Verdict.UNKNOWN, _UNFINISHED[outcome])
    if found.malformed:
        return _malformed(tester, found, found.malformed)
    rests_on_silence = found.silent_tries and found.verdict is not Verdict.UNKNOWN
    if rests_on_silence and (why := scheduler.doubt(found)):
        return replace(found, verdict=Verdict.UNKNOWN, evidence=f"{found.evidence}, but {why}")
    return found


def _malformed(tester: Tester, found: Conclusion, answer: PeerMessage) -> Conclusion:
    """A fault that even the control's answer has does not make an absent feature a broken one."""
    usual = tester.first_reply.received.faults if tester.first_reply else ()
    new = [fault for fault in answer.faults if all(fault.code != old.code for old in usual)]
    if not new and found.verdict not in (Verdict.SUPPORTED, Verdict.ADVERTISED):
        return found
    evidence = f"malformed {answer.message.title}: {(new or answer.faults)[0].text}"
    return replace(found, verdict=Verdict.BROKEN, evidence=evidence)


def _last_answered(scheduler: Scheduler) -> tuple[str, str]:
    """Name the last check that the peer lived through, and the first that it did not."""
    names = [frame.check for frame in scheduler.link.frames]
    before, after = (
        [name for name in part if name not in ROUTINE and name]
        for part in (names[: scheduler.alive], names[scheduler.alive :])
    )
    return before[-1], scheduler.suspect or (after or before[-1:])[0]


def _notes(
    scheduler: Scheduler,
    outcome: Outcome,
    missed_far_end: bool,
    answered: str | None,
    culprit: str | None,
) -> list[str]:
    tester = scheduler.tester
    link, settings, notes = tester.link, tester.settings, []
    if outcome is Outcome.NO_RSVP:
        family = "IPv6" if is_ipv6(settings.peer) else "IPv4"
        notes.append(f"No RSVP here: {settings.peer} does not run it over {family}.")
    elif outcome is Outcome.NO_ANSWER:
        signed = "this key, key ID and algorithm" if settings.key else "no INTEGRITY (--key-file)"
        notes += [
            "Nothing answered. Check that:",
            f"- RSVP is enabled on the interface of {settings.peer} that faces this host",
            f"- it has a route back to {settings.source} (--source)",
            "- no firewall on the way drops IP protocol 46 or the Router Alert option",
            f"- it expects {signed}",
            f"- LSPs may end at {settings.endpoint or settings.peer} (--endpoint)",
            f"- it answers within {settings.timeout:g} s (--timeout)",
        ]
    elif outcome is Outcome.PEER_DIED:
        earlier = f" It was still alive after {answered}." if answered != culprit else ""
        notes.append(
            f"The router stopped answering after the {culprit} check, and may have crashed."
            + earlier
        )
    elif outcome is not Outcome.COMPLETE:
        torn = "" if scheduler.left or scheduler.broken_link else " Its state was torn down."
        why = scheduler.broken_link or _UNFINISHED[outcome]
        notes.append(f"The probe ended early: {why}.{torn}")
    if outcome is not Outcome.NO_RSVP:
        errors = dict.fromkeys(f"{e.reporter}: {e.reason}" for e in link.errors.values())
        notes += [f"ICMP from {error}." for error in [*errors][:3]]
    if settings.key and not link.key:
        notes.append(
            "Signed messages got no answer and an unsigned one did, so the checks ran unsigned."
        )
    if aliases := ", ".join(link.arrivals.aliases):
        notes.append(f"The router answers from {aliases}, taken for another of its addresses.")
    strangers = ", ".join(link.arrivals.strangers)
    if strangers and tester.has_reserved() and not link.alerts:
        notes.append(f"{strangers} is a router on the way; Paths passed it without Router Alert.")
    elif strangers and not tester.has_reserved():
        notes.append(
            f"Answers from {strangers} were not counted, as it may be a router on the way. If it "
            f"is the same router, probe it there with --endpoint {settings.peer}."
        )
    if link.send_error and outcome is not Outcome.LINK_DOWN:
        notes.append(f"Some packets did not leave: {link.send_error}.")
    if tester.lost:
        notes.append(
            f"Lost or late: {tester.lost} of {tester.asked} tries. More --retries or a longer "
            "--timeout would settle an unknown verdict."
        )
    if missed_far_end:
        notes.append(f"No Path reached the far end: {link.far_end_advice}.")
    if scheduler.left:
        notes.append(str(scheduler.left))
    return notes
