"""The rules of the scalability draft (draft-tommasi-rsvp-enhan-scalab-00)."""

from collections.abc import Iterator

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Problem
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.scalability import DraftFlag
from scapy_rsvpext.lint.rfc2205 import missing

__all__: list[str] = []

_MAY_BE_URGENT = (layers.RSVPPath, layers.RSVPResv, layers.RSVPPathTear, layers.RSVPResvTear)
_DRAFT_FLAGGED = (
    layers.RSVPDraftMessageId,
    layers.RSVPListId,
    layers.RSVPListDescriptor,
    layers.RSVPCompressedList,
)
_NEED_BASE = (DraftFlag.COMPRESSED, DraftFlag.STRONG, DraftFlag.ORDER)


def list_id(message: Message) -> Iterator[Problem]:
    """§8.1. MESSAGE_ID shares its class, so the class alone does not show that it is there."""
    if message.kind is layers.RSVPIDExchange and message.whole:
        kinds = {item.kind for item in message.objects}
        if layers.RSVPDraftMessageId in kinds and layers.RSVPListId not in kinds:
            yield missing(message, "LIST_ID")


def flags_in_use(message: Message) -> Iterator[Problem]:
    """§2 and §4.1."""
    for item in message.objects:
        if item.kind not in _DRAFT_FLAGGED:
            continue
        name, flags = item["name"], item["flags"]
        if flags & DraftFlag.URGENT.value and message.kind not in _MAY_BE_URGENT:
            text = f"{name}: Urgent is only for Path, Resv, PathTear and ResvTear"
            yield Problem("flag-urgent", text)
        if not flags & DraftFlag.BASE.value:
            needy = [str(flag.name).title() for flag in _NEED_BASE if flags & flag]
            if needy:
                yield Problem("flag-base", f"{name}: {' and '.join(needy)} set without Base")
