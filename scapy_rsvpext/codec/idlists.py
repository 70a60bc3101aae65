"""What the three kinds of message-ID list share: their IDs in records, specs and summaries."""

import struct
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from scapy.packet import Packet

from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.variable import Octets
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.ids.encoder import MAX_WORDS

__all__: list[str] = []


def words_to_ids(data: bytes) -> list[int]:
    return list(struct.unpack(f"!{len(data) // 4}I", data))


def ids_to_words(ids: Any) -> bytes:
    """One word for each ID. A list keeps its order and its repeats; any other set ascends."""
    keep_order = isinstance(ids, list | tuple) and all(isinstance(item, int) for item in ids)
    numbers: Any = ids if keep_order else IdSet(ids)
    if len(numbers) > MAX_WORDS:
        raise InputError(f"a plain list holds {MAX_WORDS} IDs, not {len(numbers)}; split it")
    try:
        return struct.pack(f"!{len(numbers)}I", *numbers)
    except struct.error:
        raise InputError("a message ID must be a number of at most 32 bits") from None


class IdWords(Octets):
    """One ID a word: a list of numbers in Scapy, hex for the codec."""

    islist = 1

    def __init__(self) -> None:
        super().__init__("ids", b"")

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return words_to_ids(x if isinstance(x, bytes) else ids_to_words(x))

    def m2i(self, pkt: Packet | None, x: bytes) -> Any:
        return words_to_ids(x)

    def i2m(self, pkt: Packet | None, x: Any) -> bytes:
        return ids_to_words(x)

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return IdSet(x).abridged(32)

    def randval(self) -> Any:
        return None


class IdListBase(RSVPObject):
    """An object that ends in a list of IDs.

    Its plain values have ``words``, the list's exact bytes in hex, and ``ids``, an ``IdSet``.
    ``encode`` takes either. A record spells the set out as ``count``, ``ranges`` and ``ids``.
    """

    derived = ("ids", "ranges", "count", "words")
    #: The name of the last field, which holds the words.
    body: ClassVar[str] = "ids"

    @classmethod
    def expand(cls, words: bytes) -> IdSet:
        return IdSet(words_to_ids(words))

    @classmethod
    def condense(cls, ids: Any) -> bytes:
        return ids_to_words(ids)

    @classmethod
    def listed(cls, values: Mapping[str, Any]) -> Iterable[int]:
        """Every ID, in the order that a record gives them."""
        return words_to_ids(bytes.fromhex(values["words"]))

    @classmethod
    def decode(cls, data: bytes, depth: int = 0) -> Plain:
        values = super().decode(data, depth)
        values["words"] = values.pop(cls.body)
        values["ids"] = cls.expand(data[cls.layout().fixed_size :])
        return values

    @classmethod
    def encode(cls, values: Mapping[str, Any]) -> bytes:
        words = values["words"] if "words" in values else cls.condense(values.get("ids", ())).hex()
        return super().encode({**values, cls.body: words})

    @classmethod
    def accepted(cls) -> list[str]:
        return [name for name in dict.fromkeys(super().accepted()) if name != "descriptors"]

    @classmethod
    def clean(cls, table: Mapping[str, Any], place: str) -> Plain:
        """Of a record's three spellings, the one that was edited wins."""
        values = super().clean({k: v for k, v in table.items() if k not in cls.derived}, place)
        words = None
        if "words" in table:
            words = bytes.fromhex(Octets("words").clean(table["words"], f"{place}, words"))
            if len(words) % 4:
                raise InputError(f"{place}, words: each word has eight hex digits")
        for key in ("ids", "ranges"):
            try:
                if key in table and (words is None or cls._differs(table[key], words, key)):
                    words = cls.condense(_id_items(table[key]))
                    break
            except (InputError, TypeError) as error:
                raise InputError(f"{place}, {key}: {error}") from None
        return {**values, "words": (words or b"").hex()}

    @classmethod
    def _differs(cls, given: Any, words: bytes, key: str) -> bool:
        items = _id_items(given)
        if key == "ids" and cls.body == "ids" and isinstance(items, list):
            return items != list(cls.listed({"words": words.hex(), "ids": cls.expand(words)}))
        return IdSet(items) != cls.expand(words)

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        ids = values["ids"]
        count = f"{len(ids):,} ID{'' if len(ids) == 1 else 's'}"
        return f"epoch {values['epoch']}, {count} {ids.abridged(4)}".rstrip()


def _id_items(given: Any) -> Any:
    if isinstance(given, list):
        return [tuple(item) if isinstance(item, list) else item for item in given]
    if isinstance(given, str | int):
        return IdSet(given)
    raise InputError('expected IDs such as "1-5,9" or [1, 2, 3]')
