"""Refresh reduction (RFC 2961), and hierarchical summary refresh on top of it."""

from dataclasses import replace
from functools import partial

from scapy_rsvpext.layers.messages import RSVPPathErr
from scapy_rsvpext.layers.rfc2205 import RSVPTimeValues
from scapy_rsvpext.layers.rfc2961 import (
    ACK_DESIRED,
    REFRESH_REDUCTION,
    RSVPMessageId,
    RSVPMessageIdAck,
    RSVPMessageIdNack,
)
from scapy_rsvpext.probe.checks.common import nacked, rejects, srefresh, srefresh_question
from scapy_rsvpext.probe.questions import Finding, Heard, Need, Question, Reply, Steps
from scapy_rsvpext.probe.registry import check
from scapy_rsvpext.probe.report import Verdict
from scapy_rsvpext.probe.tester import Bench

__all__: list[str] = []


def _message_id(bench: Bench, number: int) -> bytes:
    return RSVPMessageId.encode({"flags": ACK_DESIRED, "epoch": bench.epoch, "message_id": number})


def _acknowledges(heard: Heard, number: int) -> bool:
    return any(item["message_id"] == number for item in heard.each(RSVPMessageIdAck))


def _flagged(bench: Bench) -> Steps[Reply]:
    """An answer to a message with the flag, in case the peer sets it only in return."""
    if bench.flags and bench.first_reply:
        return bench.first_reply

    def build() -> Question:
        assert bench.control is not None
        question = bench.control()
        question.send = [replace(each, flags=REFRESH_REDUCTION) for each in question.send]
        return question

    return (yield from bench.ask(build))


def _ignored(reply: Reply, evidence: str) -> Steps[Finding]:
    """The flag promises to take every message and object of the RFC (§2)."""
    flagged: Reply = yield Need(_flagged)
    if flagged and flagged.heard.message.flags & REFRESH_REDUCTION:
        return reply.shows(Verdict.BROKEN, f"flag set, but {evidence}")
    return reply.shows(Verdict.UNSUPPORTED, evidence)


@check("refresh-reduction", "RFC 2961 §2")
def refresh_reduction(bench: Bench) -> Steps[Finding]:
    reply: Reply = yield Need(_flagged)
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, "no answer to a message with the flag")
    title = reply.heard.message.title
    if reply.heard.message.flags & REFRESH_REDUCTION:
        return reply.shows(Verdict.ADVERTISED, f"its {title} has header flag 0x01")
    return reply.shows(Verdict.UNSUPPORTED, f"its {title} lacks header flag 0x01")


def _identified_path(bench: Bench) -> Steps[Reply]:
    """A retry is a retransmission, which must be acknowledged again."""
    tunnel, number = bench.tunnel(), bench.new_id()
    path = bench.path(tunnel, _message_id(bench, number), flags=REFRESH_REDUCTION)

    def accept(heard: Heard) -> bool:
        is_error = heard.is_a(RSVPPathErr) and tunnel.is_answered(heard)
        return is_error or _acknowledges(heard, number)

    return bench.ask(lambda: Question([path], accept, (tunnel, number)), owed=bool(bench.flags))


@check("ack", "RFC 2961 §4")
def ack(bench: Bench) -> Steps[Finding]:
    reply: Reply = yield Need(_identified_path)
    tunnel, number = reply.question.about
    if not reply:
        what = "a Resv and no Ack" if bench.has_reserved(tunnel) else "no answer"
        return (yield from _ignored(reply, f"ACK_Desired drew {what}"))
    if _acknowledges(reply.heard, number):
        return reply.shows(Verdict.SUPPORTED, "MESSAGE_ID_ACK for our Path's ID")
    if rejects(reply.heard, RSVPMessageId.key[0]):
        return (yield from _ignored(reply, str(reply.heard)))
    # An error is an acknowledgment in itself (§4.5), so no Ack is owed.
    return reply.shows(Verdict.UNKNOWN, str(reply.heard))


def _name(bench: Bench, *ids: int) -> Question:
    """An Srefresh with ``ids`` between two made-up IDs. Its ``about`` gathers the NACKs."""
    first, last, seen = bench.new_id(), bench.new_id(), set[int]()

    def accept(heard: Heard) -> bool:
        seen.update(nacked(heard))
        return {first, last} <= seen

    return Question([srefresh(bench, [first, *ids, last])], accept, seen)


@check("srefresh", "RFC 2961 §5")
def summary_refresh(bench: Bench) -> Steps[Finding]:
    reply = yield from bench.ask(lambda: srefresh_question(bench), owed=bool(bench.flags))
    if not reply:
        return (yield from _ignored(reply, "no NACK for an unknown ID"))
    ours = any(nack["epoch"] == bench.epoch for nack in reply.heard.each(RSVPMessageIdNack))
    remark = "" if ours else ", but with its own epoch"
    path: Reply = yield Need(_identified_path)
    tunnel, number = path.question.about
    if path and _acknowledges(path.heard, number) and bench.has_reserved(tunnel):
        both = yield from bench.ask(lambda: _name(bench, number))
        if both and number in both.question.about:
            return both.shows(Verdict.BROKEN, "NACK for an ID that it had acknowledged")
        if both:
            return both.shows(Verdict.SUPPORTED, f"NACK for unknown IDs, not a known one{remark}")
    return reply.shows(Verdict.SUPPORTED, f"NACK for an unknown ID{remark}")


@check("bundle", "RFC 2961 §3")
def bundle(bench: Bench) -> Steps[Finding]:
    def build() -> Question:
        tunnel = bench.tunnel()
        path = replace(bench.path(tunnel, flags=REFRESH_REDUCTION), bundled=True)
        return Question([path], tunnel.is_answered)

    reply = yield from bench.ask(build, owed=bool(bench.flags))
    if not reply:
        return (yield from _ignored(reply, "no answer to a Path in a Bundle"))
    return reply.shows(Verdict.SUPPORTED, f"a Path in a Bundle drew a {reply.heard.message.title}")


def _store(bench: Bench, period: float) -> Question:
    """An Srefresh to be stored. It lists one made-up ID, which draws a NACK whenever it is read."""
    inner, number = bench.new_id(), bench.new_id()
    time_values = RSVPTimeValues.encode({"refresh_period": round(period * 1000)})
    store = srefresh(bench, [inner], _message_id(bench, number), time_values)
    return Question([store], lambda heard: _acknowledges(heard, number), (inner, number))


@check("hierarchical", "hierarchical §3")
def hierarchical(bench: Bench) -> Steps[Finding]:
    """No message removes a stored list, so ours gets a period that lets it expire in seconds."""
    period = 0.3 + 4 * bench.rtt
    for _ in range(bench.tries + 1):
        stored = yield from bench.ask(partial(_store, bench, period), owed=bool(bench.flags))
        if not stored:
            return stored.shows(Verdict.UNSUPPORTED, "no Ack for an Srefresh with a MESSAGE_ID")
        (inner, number), shown = stored.question.about, 0
        while shown < 4:
            reply = yield from bench.ask(partial(_name, bench, number), owed=bool(bench.flags))
            if not reply:
                return reply.shows(Verdict.UNSUPPORTED, "no NACK for made-up IDs beside a list")
            if number in reply.question.about:
                break
            # When NACKs come one to a packet, that of the list may have been lost.
            shown += 2 if len(nacked(reply.heard)) > 1 else 1
        else:
            if inner in reply.question.about:
                return reply.shows(Verdict.SUPPORTED, "naming a stored list had it read again")
            return (yield from _kept_as_list(bench, reply))
        if reply.question.time - stored.question.time < period:
            return reply.shows(Verdict.UNSUPPORTED, "NACK for a list that it had acknowledged")
    return Finding(Verdict.UNKNOWN, "NACK for a stored list, which may have expired by then")


def _kept_as_list(bench: Bench, reply: Reply) -> Steps[Finding]:
    """§3 lets a node put off reprocessing. Rule out one that just recalls every ID it saw."""
    number, tear = bench.new_id(), bench.path_tear(bench.tunnel())
    decoy = bench.message(
        tear.kind, _message_id(bench, number), *tear.objects, flags=REFRESH_REDUCTION
    )

    def build() -> Question:
        question = _name(bench, number)
        question.send = [decoy, *question.send]
        return question

    for _ in range(max(bench.tries, 3)):
        spent = yield from bench.ask(build)
        if not spent or number not in spent.question.about:
            return reply.shows(Verdict.UNKNOWN, "no NACK for a stored list, nor for a spent ID")
    return reply.shows(Verdict.SUPPORTED, "NACK for made-up IDs, not for a stored list")
