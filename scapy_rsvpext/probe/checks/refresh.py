"""These checks look for refresh reduction (RFC 2961) and hierarchical summary refresh."""

from dataclasses import replace
from functools import partial

from scapy_rsvpext.layers.messages import RSVPPathErr
from scapy_rsvpext.layers.rfc2961 import (
    ACK_DESIRED,
    REFRESH_REDUCTION,
    RSVPMessageId,
    RSVPMessageIdAck,
    RSVPMessageIdNack,
)
from scapy_rsvpext.probe.checks.common import rejects
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.protocol.building import time_values_object
from scapy_rsvpext.tester.control import nacked, srefresh, srefresh_question
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import (
    Ask,
    Conclusion,
    Need,
    PeerMessage,
    Question,
    Reply,
    Steps,
)
from scapy_rsvpext.tester.tester import Tester

__all__: list[str] = []

check = topic("Refresh reduction")

#: Seconds. It is a little more than the default refresh period.
_NACK_WAIT = 35.0


def _message_id(tester: Tester, number: int) -> bytes:
    return RSVPMessageId.encode({"flags": ACK_DESIRED, "epoch": tester.epoch, "message_id": number})


def _acknowledges(received: PeerMessage, number: int) -> bool:
    return number in received.ids(RSVPMessageIdAck)


def _flagged(tester: Tester) -> Steps[Reply]:
    """Get an answer to a message with the flag, in case the peer sets it only in return."""
    if tester.flags and tester.first_reply:
        return tester.first_reply

    def build() -> Question:
        assert tester.control is not None
        question = tester.control()
        question.send = [replace(each, flags=REFRESH_REDUCTION) for each in question.send]
        return question

    return (yield from tester.ask(build))


def _ignored(reply: Reply, evidence: str) -> Steps[Conclusion]:
    """The flag promises to take every message and object of the RFC (§2)."""
    flagged: Reply = yield Need(_flagged)
    if flagged and flagged.received.message.flags & REFRESH_REDUCTION:
        return reply.shows(Verdict.BROKEN, f"flag set, but {evidence}")
    return reply.shows(Verdict.UNSUPPORTED, evidence)


@check("refresh-reduction", "RFC 2961 §2")
def refresh_reduction(tester: Tester) -> Steps[Conclusion]:
    reply: Reply = yield Need(_flagged)
    if not reply:
        return reply.shows(Verdict.UNSUPPORTED, "no answer to a message with the flag")
    title = reply.received.message.title
    if reply.received.message.flags & REFRESH_REDUCTION:
        return reply.shows(Verdict.ADVERTISED, f"its {title} has header flag 0x01")
    return reply.shows(Verdict.UNSUPPORTED, f"its {title} lacks header flag 0x01")


def _identified_path(tester: Tester) -> Steps[Reply]:
    """A retry is a retransmission, which must be acknowledged again."""
    tunnel, number = tester.tunnel(), tester.new_id()
    path = tester.path(tunnel, _message_id(tester, number), flags=REFRESH_REDUCTION)

    def accept(received: PeerMessage) -> bool:
        is_error = received.is_a(RSVPPathErr) and tunnel.is_answered(received)
        return is_error or _acknowledges(received, number)

    return tester.ask(
        lambda: Question([path], accept, (tunnel, number)), expected=bool(tester.flags)
    )


@check("ack", "RFC 2961 §4")
def ack(tester: Tester) -> Steps[Conclusion]:
    reply: Reply = yield Need(_identified_path)
    tunnel, number = reply.question.about
    if not reply:
        what = "no Ack" if tester.has_reserved(tunnel) else "no answer"
        return (yield from _ignored(reply, f"{what} for ACK_Desired"))
    if _acknowledges(reply.received, number):
        return reply.shows(Verdict.SUPPORTED, "MESSAGE_ID_ACK for our Path's ID")
    if rejects(reply.received, RSVPMessageId.key[0]):
        return (yield from _ignored(reply, str(reply.received)))
    # An error is an acknowledgment in itself (§4.5), so no Ack is due.
    return reply.shows(Verdict.UNKNOWN, str(reply.received))


def _name(tester: Tester, *ids: int) -> Question:
    """Make an Srefresh with ``ids`` between two made-up IDs. Its ``about`` gathers the NACKs."""
    first, last, seen = tester.new_id(), tester.new_id(), set[int]()

    def accept(received: PeerMessage) -> bool:
        seen.update(nacked(received))
        return {first, last} <= seen

    return Question([srefresh(tester, [first, *ids, last])], accept, seen)


def _unknown_id(tester: Tester) -> Steps[Reply]:
    """A router that sets the flag is given time for a NACK to ride on a later message (§4.6)."""
    reply = yield from tester.ask(lambda: srefresh_question(tester), expected=bool(tester.flags))
    if reply or not tester.flags:
        return reply
    tries = [*reply.tries, srefresh_question(tester)]
    late: Reply = yield Ask(tries, wait=_NACK_WAIT, familiar=True)
    return late


@check("srefresh", "RFC 2961 §5")
def summary_refresh(tester: Tester) -> Steps[Conclusion]:
    reply: Reply = yield Need(_unknown_id)
    if not reply:
        return (yield from _ignored(reply, "no NACK for an unknown ID"))
    ours = any(nack["epoch"] == tester.epoch for nack in reply.received.each(RSVPMessageIdNack))
    remark = "" if ours else ", but with its own epoch"
    path: Reply = yield Need(_identified_path)
    tunnel, number = path.question.about
    if path and _acknowledges(path.received, number) and tester.has_reserved(tunnel):
        both = yield from tester.ask(lambda: _name(tester, number))
        if both and number in both.question.about:
            return both.shows(Verdict.BROKEN, "NACK for an ID that it had acknowledged")
        if both:
            return both.shows(Verdict.SUPPORTED, f"NACK for unknown IDs, not a known one{remark}")
    return reply.shows(Verdict.SUPPORTED, f"NACK for an unknown ID{remark}")


@check("bundle", "RFC 2961 §3")
def bundle(tester: Tester) -> Steps[Conclusion]:
    def build() -> Question:
        tunnel = tester.tunnel()
        path = replace(tester.path(tunnel, flags=REFRESH_REDUCTION), bundled=True)
        return Question([path], tunnel.is_answered)

    reply = yield from tester.ask(build, expected=bool(tester.flags))
    if not reply:
        return (yield from _ignored(reply, "no answer to a Path in a Bundle"))
    return reply.shows(Verdict.SUPPORTED, f"{reply.received.message.title} for a Path in a Bundle")


def _store(tester: Tester, period: float) -> Question:
    """Make an Srefresh to be stored. Its one made-up ID gets a NACK whenever it is read."""
    inner, number = tester.new_id(), tester.new_id()
    store = srefresh(tester, [inner], _message_id(tester, number), time_values_object(period))
    return Question([store], lambda received: _acknowledges(received, number), (inner, number))


@check("hierarchical", "hierarchical §3")
def hierarchical(tester: Tester) -> Steps[Conclusion]:
    """No message removes a stored list, so ours gets a period that lets it expire in seconds."""
    nack: Reply | None = (yield Need(_unknown_id)) if tester.flags else None
    if nack and nack.rtt > tester.settings.timeout:
        return nack.shows(Verdict.UNKNOWN, f"its NACKs take {nack.rtt:.1f} s, too long to tell")
    period = 0.3 + 4 * tester.rtt
    for _ in range(tester.tries + 1):
        stored = yield from tester.ask(partial(_store, tester, period), expected=bool(tester.flags))
        if not stored:
            return stored.shows(Verdict.UNSUPPORTED, "no Ack for an Srefresh with a MESSAGE_ID")
        (inner, number), shown = stored.question.about, 0
        while shown < 4:
            reply = yield from tester.ask(
                partial(_name, tester, number), expected=bool(tester.flags)
            )
            if not reply:
                return reply.shows(Verdict.UNSUPPORTED, "no NACK for unknown IDs beside a list")
            if number in reply.question.about:
                break
            # When NACKs come one to a packet, that of the list may have been lost.
            shown += 2 if len(nacked(reply.received)) > 1 else 1
        else:
            if inner in reply.question.about:
                return reply.shows(Verdict.SUPPORTED, "it expands the ID of a stored list")
            return (yield from _kept_as_list(tester, reply))
        if reply.question.time - stored.question.time < period:
            return reply.shows(Verdict.UNSUPPORTED, "NACK for a list that it had acknowledged")
    return Conclusion(Verdict.UNKNOWN, "NACK for a stored list, which may have expired by then")


def _kept_as_list(tester: Tester, reply: Reply) -> Steps[Conclusion]:
    """§3 lets a node put off reprocessing. Rule out one that just recalls every ID it saw."""
    number, tear = tester.new_id(), tester.path_tear(tester.tunnel())
    decoy = tester.message(
        tear.kind, _message_id(tester, number), *tear.objects, flags=REFRESH_REDUCTION
    )

    def build() -> Question:
        question = _name(tester, number)
        question.send = [decoy, *question.send]
        return question

    for _ in range(max(tester.tries, 3)):
        spent = yield from tester.ask(build)
        if not spent or number not in spent.question.about:
            return reply.shows(Verdict.UNKNOWN, "no NACK for a stored list, nor for a dead ID")
    return reply.shows(Verdict.SUPPORTED, "NACK for unknown IDs, not for a stored list")
