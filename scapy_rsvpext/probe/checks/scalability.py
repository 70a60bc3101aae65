"""The scalability draft: negotiation (§11), then each extension by its behaviour.

Its message types mean other things to other routers, so none is sent until the peer has answered
the draft's MESSAGE_ID in kind.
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
from scapy_rsvpext.probe.questions import Alone, Finding, Heard, Need, Question, Reply, Steps
from scapy_rsvpext.probe.registry import check
from scapy_rsvpext.probe.report import Verdict
from scapy_rsvpext.probe.tester import DRAFT_FLAGS, Bench, Tunnel

__all__: list[str] = []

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
class _Terms:
    """What negotiation has shown."""

    #: The exchange that shows the peer's flags, and the Path whose Ack was awaited.
    reply: Reply
    path: Reply
    flags: int
    #: False when the flags are from an Ack that only echoes ours, as §5 allows.
    own: bool

    def failed(self, reply: Reply, evidence: str) -> Finding:
        if self.own:
            return reply.shows(Verdict.BROKEN, f"flag set, but {evidence}")
        return reply.shows(Verdict.UNSUPPORTED, evidence)


def _listed(heard: Heard) -> IdSet:
    lists = heard.each(RSVPListDescriptor, RSVPCompressedList)
    return IdSet([span for item in lists for span in item["ids"].ranges])


def _acknowledges(heard: Heard, number: int) -> bool:
    singles = [item["message_id"] for item in heard.each(RSVPDraftMessageId)]
    return heard.is_a(RSVPDraftAck) and (number in singles or number in _listed(heard))


def _own_flags(bench: Bench, heard: Heard) -> int | None:
    """The flags of a MESSAGE_ID of the peer's own, in a Resv for us."""
    if heard.is_a(RSVPResv) and heard.session in bench.link.sessions:
        for item in heard.each(RSVPDraftMessageId):
            if (item["epoch"], item["message_id"] in bench.draft_ids) != (bench.epoch, True):
                return int(item["flags"])
    return None


def _offer(bench: Bench, *, needs_ack: bool) -> Steps[Reply]:
    tunnel = bench.tunnel()
    path, number = bench.path(tunnel, bench.draft_id()), bench.draft_ids[-1]

    def accept(heard: Heard) -> bool:
        if _acknowledges(heard, number):
            return True
        in_kind = not needs_ack and _own_flags(bench, heard) is not None
        return tunnel.is_answered(heard) and (heard.is_a(RSVPPathErr) or in_kind)

    return bench.ask(lambda: Question([path], accept, (tunnel, number)), owed=needs_ack)


def _negotiate(bench: Bench) -> Steps[_Terms | Finding]:
    reply = yield from _offer(bench, needs_ack=False)
    if not reply:
        what = "a plain Resv" if bench.has_reserved(reply.question.about[0]) else "no answer"
        return reply.shows(Verdict.UNSUPPORTED, f"the draft's MESSAGE_ID drew {what}")
    if reply.heard.is_a(RSVPPathErr):
        rejected = rejects(reply.heard, RSVPDraftMessageId.key[0])
        return reply.shows(Verdict.UNSUPPORTED if rejected else Verdict.UNKNOWN, str(reply.heard))
    # A plain Path makes the peer fall back, so the rest waits until no check will send one.
    yield Alone()
    bench.draft = True
    path = yield from _offer(bench, needs_ack=True)
    flags, own = 0, False
    for heard in bench.link.heard:
        if (found := _own_flags(bench, heard)) is not None:
            asked = next((r for r in (path, reply) if r.question.about[0].is_answered(heard)), None)
            if asked:
                reply, flags, own = replace(asked, answer=heard), found, True
    if not own:
        carrier = reply.heard.each(RSVPDraftMessageId, RSVPListDescriptor, RSVPCompressedList)[0]
        # Ours are Urgent, which an Ack of the peer's own making cannot be (§4.1).
        own = not carrier["flags"] & DraftFlag.URGENT
        flags = carrier["flags"] | DraftFlag.BASE
    if not flags & DraftFlag.BASE:
        return reply.shows(Verdict.UNSUPPORTED, "its MESSAGE_ID lacks the Base flag")
    if own:
        bench.agreed = tuple(str(flag.name).lower() for flag in _EXTENSIONS if flag & flags)
    return _Terms(reply, path, flags, own)


def _agreed(flag: DraftFlag) -> Steps[_Terms | Finding]:
    """The terms if the peer sets ``flag``, or else the finding."""
    terms: _Terms | Finding = yield Need(_negotiate)
    if isinstance(terms, Finding):
        needs = "no sign of the base extensions, which it needs"
        return terms if flag is DraftFlag.BASE else replace(terms, evidence=needs)
    if not terms.flags & flag:
        evidence = f"its flags, 0x{terms.flags & DRAFT_FLAGS:02x}, lack {str(flag.name).title()}"
        return terms.reply.shows(Verdict.UNSUPPORTED, f"{evidence} (0x{flag.value:02x})")
    return terms


def _list(bench: Bench, ids: list[int]) -> bytes:
    return RSVPListDescriptor.encode({"flags": int(DRAFT_FLAGS), "epoch": bench.epoch, "ids": ids})


def _requests(heard: Heard, number: int) -> bool:
    return heard.is_a(RSVPMessageRequest) and number in _listed(heard)


@check("base", "scalability §7")
def base(bench: Bench) -> Steps[Finding]:
    terms = yield from _agreed(DraftFlag.BASE)
    if isinstance(terms, Finding):
        return terms
    if not terms.path:
        return terms.path.shows(Verdict.BROKEN, "flag set, but no Ack for a Path")
    tunnel: Tunnel
    tunnel, number = terms.path.question.about
    known, made_up = [number] * bench.has_reserved(tunnel), bench.new_id()
    refresh = bench.message(RSVPCompactRefresh, _list(bench, [*known, made_up]))
    reply = yield from bench.ask(
        lambda: Question([refresh], lambda h: _requests(h, made_up)), owed=True
    )
    if not reply:
        return reply.shows(Verdict.BROKEN, "an Ack, but no MessageRequest for an unknown ID")
    if known and number in _listed(reply.heard):
        return reply.shows(Verdict.BROKEN, "MessageRequest for an ID that it had acknowledged")
    return reply.shows(Verdict.SUPPORTED, "Ack, and MessageRequest for an unknown ID")


@dataclass(slots=True)
class _Expansion:
    """One compressed list of unknown IDs, and what the peer has made of it so far."""

    bench: Bench
    first: int
    wanted: IdSet
    got: IdSet

    def accept(self, heard: Heard) -> bool:
        block = IdSet(range(self.first, self.first + _BLOCK))
        if heard.is_a(RSVPMessageRequest) and _listed(heard) & block:
            # One message may also answer another check's question.
            others = IdSet(range(self.bench.first_id, self.bench.next_id)) - block
            self.got |= _listed(heard) - others
        return self.got == self.wanted or bool(self.got - self.wanted)

    def __str__(self) -> str:
        missing, extra = len(self.wanted - self.got), len(self.got - self.wanted)
        return f"a list of {len(self.wanted)} IDs came back with {missing} missing, {extra:,} wrong"


@check("compressed", "scalability §5.1")
def compressed(bench: Bench) -> Steps[Finding]:
    terms = yield from _agreed(DraftFlag.COMPRESSED)
    if isinstance(terms, Finding):
        return terms

    def build() -> Question:
        first = bench.new_id(_BLOCK)
        words = first.to_bytes(4) + _EVERY_CODE
        values = {"flags": int(DRAFT_FLAGS), "epoch": bench.epoch, "words": words.hex()}
        expansion = _Expansion(bench, first, decode_ids(words).ids, IdSet())
        refresh = bench.message(RSVPCompactRefresh, RSVPCompressedList.encode(values))
        return Question([refresh], expansion.accept, expansion)

    reply = yield from bench.ask(build, owed=terms.own)
    expansions = [question.about for question in ([reply.question] if reply else reply.tries)]
    best = max(expansions, key=lambda expansion: len(expansion.got))
    if best.got == best.wanted:
        evidence = f"MessageRequest for exactly the {len(best.got)} IDs of all 6 codes"
        return reply.shows(Verdict.SUPPORTED, evidence)
    if best.got and terms.own:
        return reply.shows(Verdict.BROKEN, str(best))
    return terms.failed(reply, str(best) if best.got else "no answer to a compressed list")


@check("strong", "scalability §8")
def strong(bench: Bench) -> Steps[Finding]:
    terms = yield from _agreed(DraftFlag.STRONG)
    if isinstance(terms, Finding):
        return terms
    own = terms.own

    def build() -> Question:
        list_id, made_up = bench.new_id(), bench.new_id()
        values = {"flags": int(DRAFT_FLAGS), "epoch": bench.epoch, "list_id": list_id}
        parts = [
            bench.message(
                RSVPIDExchange,
                RSVPListId.encode(values),
                RSVPSequence.encode({"flags": LAST * number, "sequence": number}),
                _list(bench, ids),
            )
            for number, ids in enumerate([bench.draft_ids, [made_up]])
        ]
        # A peer that echoes flags may echo a LIST_ID too, so it must also have read the list.
        awaited = {"ack"} if own else {"ack", "request"}

        def accept(heard: Heard) -> bool:
            names = [item["list_id"] for item in heard.each(RSVPListId)]
            if heard.is_a(RSVPDraftAck) and list_id in names:
                awaited.discard("ack")
            if _requests(heard, made_up):
                awaited.discard("request")
            return not awaited

        return Question(parts, accept)

    reply = yield from bench.ask(build, owed=terms.own)
    if not reply:
        return terms.failed(reply, "an IDExchange in two parts was not answered as §8.1 says")
    return reply.shows(Verdict.SUPPORTED, "Ack by LIST_ID for an IDExchange in two parts")


@check("order", "scalability §9")
def order(bench: Bench) -> Steps[Finding]:
    """The flag says that the peer can profit from order, which no answer shows."""
    terms = yield from _agreed(DraftFlag.ORDER)
    if isinstance(terms, Finding):
        return terms
    if not terms.own:
        return terms.reply.shows(Verdict.UNKNOWN, "its Ack only echoes our flags")
    return terms.reply.shows(Verdict.ADVERTISED, "it sets the Order flag (0x01)")
