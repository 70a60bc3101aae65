"""The objects of the scalability draft (draft-tommasi-rsvp-enhan-scalab-00)."""

from collections.abc import Iterable, Iterator, Mapping
from enum import IntFlag
from functools import lru_cache
from typing import Any

from scapy.fields import BitField, FlagsField
from scapy.packet import Packet

from scapy_rsvpext.codec.fields import Derived, Reserved
from scapy_rsvpext.codec.idlists import IdListBase, IdWords, ids_to_words, words_to_ids
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.problems import Problem
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids import MAX_ID, DecodedList, IdSet, decode_ids, encode_ids
from scapy_rsvpext.layers.descriptors import Descriptors, RandomDescriptors

__all__ = [
    "DraftFlag",
    "RSVPCompressedList",
    "RSVPDraftMessageId",
    "RSVPListDescriptor",
    "RSVPListId",
    "RSVPSequence",
]

LAST = 0x80


class DraftFlag(IntFlag):
    """The flags of MESSAGE_ID, LIST_ID and both lists (§2)."""

    ORDER = 0x01
    STRONG = 0x02
    COMPRESSED = 0x04
    BASE = 0x08
    URGENT = 0x10


def _epoch(default: DraftFlag = DraftFlag.BASE) -> list[Any]:
    names = {flag.value: str(flag.name).lower() for flag in DraftFlag}
    return [RSVPObject, FlagsField("flags", int(default), 8, names), BitField("epoch", 1, 24)]


class RSVPDraftMessageId(RSVPObject):
    """Scalability draft §2."""

    name, form, code_point, c_type = "MESSAGE_ID", "draft", "message_id_class", 1
    brief, is_serial = "epoch {epoch}, ID {message_id}", True
    fields_desc = [*_epoch(), Reserved(1), BitField("message_id", 1, 31)]


class RSVPListId(RSVPObject):
    """Scalability draft §8.2."""

    name, code_point, c_type = "LIST_ID", "message_id_class", 2
    brief = "epoch {epoch}, list {list_id}"
    fields_desc = [
        *_epoch(DraftFlag.BASE | DraftFlag.STRONG),
        Reserved(1),
        BitField("list_id", 1, 31),
    ]


class RSVPSequence(RSVPObject):
    """Scalability draft §8.3."""

    name, code_point, c_type = "SEQUENCE_#", "sequence_class", 1
    fields_desc = [
        RSVPObject,
        FlagsField("flags", LAST, 8, {LAST: "last"}),
        BitField("sequence", 0, 24),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"part {values['sequence']}{' (last)' if values['flags'] & LAST else ''}"


@lru_cache(maxsize=1)
def _decoded(words: bytes, compressed: bool) -> DecodedList:
    """A list is checked straight after it is expanded, and need not be decoded for each."""
    return decode_ids(words, compressed=compressed)


class _DraftList(IdListBase):
    compressed = False

    @classmethod
    def expand(cls, words: bytes) -> IdSet:
        return _decoded(words, cls.compressed).ids

    @classmethod
    def check(cls, values: Mapping[str, Any]) -> tuple[Problem, ...]:
        fault = _decoded(bytes.fromhex(values["words"]), cls.compressed).fault
        return (Problem(fault.code, f"{cls._name}: {fault.text}"),) if fault else ()


class RSVPListDescriptor(_DraftList):
    """Scalability draft §5."""

    name, code_point, c_type = "LIST_DESCRIPTOR", "list_descriptor_class", 1
    fields_desc = [*_epoch(), IdWords()]

    @classmethod
    def condense(cls, ids: Any) -> bytes:
        words = ids_to_words(ids)
        if any(byte & 0x80 for byte in words[::4]):
            raise InputError(f"the draft's message IDs end at {MAX_ID}")
        return words

    @classmethod
    def listed(cls, values: Mapping[str, Any]) -> Iterable[int]:
        return [n for n in words_to_ids(bytes.fromhex(values["words"])) if n in values["ids"]]


class _IdsOfDescriptors(Derived):
    def i2repr(self, pkt: Any, x: Any) -> str:
        if pkt is None:
            return repr(x)
        decoded = decode_ids(b"".join(map(bytes, pkt.descriptors)))
        words = f"{decoded.ids.abridged(32)} ({len(decoded.ids):,} in all)".lstrip()
        return f"{words}; {decoded.fault.text}" if decoded.fault else words

    def randval(self) -> Any:
        return RandomDescriptors()


class _Compressed(_DraftList):
    """The property is in a base, as Scapy takes a field's name in a class for its default."""

    compressed, body = True, "descriptors"

    @property
    def ids(self) -> IdSet:
        """The IDs that the descriptors stand for."""
        return self.expand(b"".join(map(bytes, self.getfieldval("descriptors"))))

    @ids.setter
    def ids(self, ids: Any) -> None:
        self.setfieldval("descriptors", self.condense(ids))


class RSVPCompressedList(_Compressed):
    """Scalability draft §5.1. Give ``ids`` for the shortest encoding, or exact ``descriptors``."""

    name, code_point, c_type = "COMPRESSED_LIST_DESCRIPTOR", "list_descriptor_class", 2
    fields_desc = [
        *_epoch(DraftFlag.BASE | DraftFlag.COMPRESSED),
        _IdsOfDescriptors("ids"),
        Descriptors(),
    ]

    def __init__(self, *args: Any, ids: Any = None, **fields: Any) -> None:
        if ids is not None and "descriptors" in fields:
            raise InputError("give a compressed list either ids or descriptors, not both")
        super().__init__(*args, **fields)
        if ids is not None:
            self.ids = ids

    def setfieldval(self, attr: str, val: Any) -> None:
        if attr == "ids":
            attr, val = "descriptors", self.condense(val)
        super().setfieldval(attr, val)

    def __iter__(self) -> Iterator[Packet]:
        """``fuzz()`` passes over an empty list of packets, so it leaves its chance in ``ids``."""
        chance = self.default_fields["ids"]
        if not isinstance(chance, RandomDescriptors):
            return super().__iter__()
        drawn = self.copy()
        drawn.default_fields = {**self.default_fields, "ids": ""}
        drawn.descriptors = drawn.descriptors or chance._fix()
        return iter(drawn)

    @classmethod
    def condense(cls, ids: Any) -> bytes:
        return encode_ids(IdSet(ids))

    @classmethod
    def listed(cls, values: Mapping[str, Any]) -> Iterable[int]:
        ids: IdSet = values["ids"]
        return ids
