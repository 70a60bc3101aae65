"""These are the rules of the scalability draft (draft-tommasi-rsvp-enhan-scalab-00)."""

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Code, error
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.scalability import DraftFlag
from scapy_rsvpext.lint.rules import Problems, shape_rule, value_rule

__all__: list[str] = []

_MAY_BE_URGENT = (layers.RSVPPath, layers.RSVPResv, layers.RSVPPathTear, layers.RSVPResvTear)
_DRAFT_FLAGGED = (
    layers.RSVPDraftMessageId,
    layers.RSVPListId,
    layers.RSVPListDescriptor,
    layers.RSVPCompressedList,
)
_NEED_BASE = (DraftFlag.COMPRESSED, DraftFlag.STRONG, DraftFlag.ORDER)


@shape_rule(error("missing-object"), messages=[layers.RSVPIDExchange])
def list_id(message: Message, problem: Code) -> Problems:
    """An IDExchange has a MESSAGE_ID, and lacks the LIST_ID that shares its class (§8.1)."""
    if message.whole:
        kinds = {item.kind for item in message.objects}
        if layers.RSVPDraftMessageId in kinds and layers.RSVPListId not in kinds:
            yield problem(f"the {message.title} has no LIST_ID")


@value_rule(
    error("flag-urgent", "Urgent is set outside Path, Resv, PathTear and ResvTear"),
    error("flag-base", "Compressed, Strong or Order is set without Base"),
    classes=[layers.RSVPDraftMessageId, layers.RSVPListDescriptor],
)
def flags_in_use(message: Message, urgent: Code, no_base: Code) -> Problems:
    """The flags of an ID or a list must go together as §2 and §4.1 say."""
    for item in message.objects:
        if item.kind not in _DRAFT_FLAGGED:
            continue
        name, flags = item["name"], item["flags"]
        if flags & DraftFlag.URGENT.value and message.kind not in _MAY_BE_URGENT:
            yield urgent(f"{name}: Urgent is only for Path, Resv, PathTear and ResvTear")
        if not flags & DraftFlag.BASE.value:
            needy = [str(flag.name).title() for flag in _NEED_BASE if flags & flag]
            if needy:
                yield no_base(f"{name}: {' and '.join(needy)} set without Base")
