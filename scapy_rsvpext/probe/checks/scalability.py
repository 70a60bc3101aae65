"""These checks negotiate the scalability draft (§11), and then try each of its extensions.

Its message types mean other things to other routers, so none is sent until the peer has answered
the draft's MESSAGE_ID with one of its own.
"""

from dataclasses import dataclass, replace

from scapy_rsvpext.ids import Code, IdSet, decode_ids
from scapy_rsvpext.layers.messages import (
    RSVPCompactRefresh,
    RSVPDraftAck,
    RSVPIDExchange,
    RSVPMessageRequest,
    RSVPPathErr,
    RSVPResv,
)
from scapy_rsvpext.layers.scalability import (
    LAST,
    DraftFlag,
    RSVPCompressedList,
    RSVPDraftMessageId,
    RSVPListDescriptor,
    RSVPListId,
    RSVPSequence,
)
from scapy_rsvpext.probe.checks.common import rejects
from scapy_rsvpext.probe.registry import topic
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
from scapy_rsvpext.tester.tester import DRAFT_FLAGS, Tester, Tunnel

__all__: list[str] = []

check = topic("Scalability draft")

_EXTENSIONS = (DraftFlag.BASE, DraftFlag.COMPRESSED, DraftFlag.STRONG, DraftFlag.ORDER)
#: Every code of §5.1 after an EXPLICIT. It has no padding, and its BITMAP comes last, so that
#: nothing rests on a point that the draft leaves open.
_EVERY_CODE = (
    bytes([Code.RANGE, 0, 0, 3])
    + bytes([Code.WORD3, 200, 7, 33])
    + bytes([Code.WORD6, 0x1F, 0x29, 0x4C])
    + bytes([Code.WORD12, 0b01101110, 0b11010110, 0b10011111])
    + bytes([Code.BITMAP, 0, 0, 1, 0b01100001, 0b11001010, 0b00000000, 0b10010011])
)
#: The IDs set aside for one such list, however it is misread.
_BLOCK = 4096


@dataclass(frozen=True, slots=True)
class _Negotiation:
    """It holds what negotiation has shown."""

    #: The exchange that shows the peer's flags, and the Path whose Ack was awaited.
    reply: Reply
    path: Reply
    flags: int
    #: False when the flags are from an Ack that only echoes ours, as §5 allows.
    own: bool

    def failed(self, reply: Reply, evidence: str) -> Conclusion:
        if self.own:
            return reply.shows(Verdict.BROKEN, f"flag set, but {evidence}")
        return reply.shows(Verdict.UNSUPPORTED, evidence)


def _listed(received: PeerMessage) -> IdSet:
    return received.ids(RSVPListDescriptor, RSVPCompressedList)


def _acknowledges(received: PeerMessage, number: int) -> bool:
    return received.is_a(RSVPDraftAck) and number in received.ids(RSVPDraftMessageId) | _listed(
        received
    )


def _own_flags(tester: Tester, received: PeerMessage) -> int | None:
    """Give the flags of a MESSAGE_ID of the peer's own, in a Resv for us."""
    if received.is_a(RSVPResv) and received.session in tester.link.sessions:
        for item in received.each(RSVPDraftMessageId):
            if (item["epoch"], item["message_id"] in tester.draft_ids) != (tester.epoch, True):
                return int(item["flags"])
    return None


def _offer(tester: Tester, *, needs_ack: bool) -> Steps[Reply]:
    tunnel = tester.tunnel()
    path, number = tester.path(tunnel, tester.draft_id()), tester.draft_ids[-1]

    def accept(received: PeerMessage) -> bool:
        if _acknowledges(received, number):
            return True
        has_own_id = not needs_ack and _own_flags(tester, received) is not None
        return tunnel.is_answered(received) and (received.is_a(RSVPPathErr) or has_own_id)

    return tester.ask(lambda: Question([path], accept, (tunnel, number)), expected=needs_ack)


def _negotiate(tester: Tester) -> Steps[_Negotiation | Conclusion]:
    reply = yield from _offer(tester, needs_ack=False)
    if not reply:
        what = "no Ack" if tester.has_reserved(reply.question.about[0]) else "no answer"
        return reply.shows(Verdict.UNSUPPORTED, f"{what} for the draft's MESSAGE_ID")
    if reply.received.is_a(RSVPPathErr):
        rejected = rejects(reply.received, RSVPDraftMessageId.key[0])
        return reply.shows(
            Verdict.UNSUPPORTED if rejected else Verdict.UNKNOWN, str(reply.received)
        )
    # A plain Path makes the peer fall back, so the rest waits until no check will send one.
    yield RunAlone()
    tester.draft = True
    path = yield from _offer(tester, needs_ack=True)
    flags, own = 0, False
    for received in tester.link.received:
        if (found := _own_flags(tester, received)) is not None:
            asked = next(
                (r for r in (path, reply) if r.question.about[0].is_answered(received)), None
            )
            if asked:
                reply, flags, own = replace(asked, answer=received), found, True
    if not own:
        carrier = reply.received.each(RSVPDraftMessageId, RSVPListDescriptor, RSVPCompressedList)[0]
        # Ours are Urgent, which an Ack of the peer's own making cannot be (§4.1).
        own = not carrier["flags"] & DraftFlag.URGENT
        flags = carrier["flags"] | DraftFlag.BASE
    if not flags & DraftFlag.BASE:
        return reply.shows(Verdict.UNSUPPORTED, "its MESSAGE_ID lacks the Base flag")
    if own:
        tester.agreed = tuple(str(flag.name).lower() for flag in _EXTENSIONS if flag & flags)
    return _Negotiation(reply, path, flags, own)


def _agreed(flag: DraftFlag) -> Steps[_Negotiation | Conclusion]:
    """Give the terms if the peer sets ``flag``, or else the conclusion."""
    terms: _Negotiation | Conclusion = yield Need(_negotiate)
    if isinstance(terms, Conclusion):
        needs = "needs base"
        return terms if flag is DraftFlag.BASE else replace(terms, evidence=needs)
    if not terms.flags & flag:
        evidence = f"its flags, 0x{terms.flags & DRAFT_FLAGS:02x}, lack {str(flag.name).title()}"
        return terms.reply.shows(Verdict.UNSUPPORTED, f"{evidence} (0x{flag.value:02x})")
    return terms


def _list(tester: Tester, ids: list[int]) -> bytes:
    return RSVPListDescriptor.encode({"flags": int(DRAFT_FLAGS), "epoch": tester.epoch, "ids": ids})


def _requests(received: PeerMessage, number: int) -> bool:
    return received.is_a(RSVPMessageRequest) and number in _listed(received)


@check("base", "scalability §7")
def base(tester: Tester) -> Steps[Conclusion]:
    terms = yield from _agreed(DraftFlag.BASE)
    if isinstance(terms, Conclusion):
        return terms
    if not terms.path:
        return terms.path.shows(Verdict.BROKEN, "flag set, but no Ack for a Path")
    tunnel: Tunnel
    tunnel, number = terms.path.question.about
    known, made_up = [number] * tester.has_reserved(tunnel), tester.new_id()
    refresh = tester.message(RSVPCompactRefresh, _list(tester, [*known, made_up]))
    reply = yield from tester.ask(
        lambda: Question([refresh], lambda h: _requests(h, made_up)), expected=True
    )
    if not reply:
        return reply.shows(Verdict.BROKEN, "an Ack, but no MessageRequest for an unknown ID")
    if known and number in _listed(reply.received):
        return reply.shows(Verdict.BROKEN, "MessageRequest for an ID that it had acknowledged")
    return reply.shows(Verdict.SUPPORTED, "Ack, and MessageRequest for an unknown ID")


@dataclass(slots=True)
class _Expansion:
    """It holds one compressed list of unknown IDs, and what the peer has made of it so far."""

    tester: Tester
    first: int
    wanted: IdSet
    got: IdSet

    def accept(self, received: PeerMessage) -> bool:
        block = IdSet(range(self.first, self.first + _BLOCK))
        if received.is_a(RSVPMessageRequest) and _listed(received) & block:
            # One message may also answer another check's question.
            others = IdSet(range(self.tester.first_id, self.tester.next_id)) - block
            self.got |= _listed(received) - others
        return self.got == self.wanted or bool(self.got - self.wanted)

    def __str__(self) -> str:
        missing, extra = len(self.wanted - self.got), len(self.got - self.wanted)
        return f"a list of {len(self.wanted)} IDs came back with {missing} missing, {extra:,} wrong"


@check("compressed", "scalability §5.1")
def compressed(tester: Tester) -> Steps[Conclusion]:
    terms = yield from _agreed(DraftFlag.COMPRESSED)
    if isinstance(terms, Conclusion):
        return terms

    def build() -> Question:
        first = tester.new_id(_BLOCK)
        words = first.to_bytes(4) + _EVERY_CODE
        values = {"flags": int(DRAFT_FLAGS), "epoch": tester.epoch, "words": words.hex()}
        expansion = _Expansion(tester, first, decode_ids(words).ids, IdSet())
        refresh = tester.message(RSVPCompactRefresh, RSVPCompressedList.encode(values))
        return Question([refresh], expansion.accept, expansion)

    reply = yield from tester.ask(build, expected=terms.own)
    expansions = [question.about for question in ([reply.question] if reply else reply.tries)]
    best = max(expansions, key=lambda expansion: len(expansion.got))
    if best.got == best.wanted:
        evidence = f"it reads all {len(best.got)} IDs of a list with 6 codes"
        return reply.shows(Verdict.SUPPORTED, evidence)
    if best.got and terms.own:
        return reply.shows(Verdict.BROKEN, str(best))
    return terms.failed(reply, str(best) if best.got else "no answer to a compressed list")


@check("strong", "scalability §8")
def strong(tester: Tester) -> Steps[Conclusion]:
    terms = yield from _agreed(DraftFlag.STRONG)
    if isinstance(terms, Conclusion):
        return terms
    own = terms.own

    def build() -> Question:
        list_id, made_up = tester.new_id(), tester.new_id()
        values = {"flags": int(DRAFT_FLAGS), "epoch": tester.epoch, "list_id": list_id}
        parts = [
            tester.message(
                RSVPIDExchange,
                RSVPListId.encode(values),
                RSVPSequence.encode({"flags": LAST * number, "sequence": number}),
                _list(tester, ids),
            )
            for number, ids in enumerate([tester.draft_ids, [made_up]])
        ]
        # A peer that echoes flags may echo a LIST_ID too, so it must also have read the list.
        awaited = {"ack"} if own else {"ack", "request"}

        def accept(received: PeerMessage) -> bool:
            names = [item["list_id"] for item in received.each(RSVPListId)]
            if received.is_a(RSVPDraftAck) and list_id in names:
                awaited.discard("ack")
            if _requests(received, made_up):
                awaited.discard("request")
            return not awaited

        return Question(parts, accept)

    reply = yield from tester.ask(build, expected=terms.own)
    if not reply:
        return terms.failed(reply, "an IDExchange in two parts was not answered as §8.1 says")
    return reply.shows(Verdict.SUPPORTED, "Ack by LIST_ID for an IDExchange in two parts")


@check("order", "scalability §9")
def order(tester: Tester) -> Steps[Conclusion]:
    """The flag says that the peer can profit from order, which no answer shows."""
    terms = yield from _agreed(DraftFlag.ORDER)
    if isinstance(terms, Conclusion):
        return terms
    if not terms.own:
        return terms.reply.shows(Verdict.UNKNOWN, "its Ack only echoes our flags")
    return terms.reply.shows(Verdict.ADVERTISED, "it sets the Order flag (0x01)")
