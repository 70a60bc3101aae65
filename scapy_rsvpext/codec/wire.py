"""Messages as plain values, for code that handles too many to make Scapy packets of them.

``parse`` never raises: what cannot be read becomes a ``Problem``, beside all that can.

What ``parse`` gives is the caller's own. ``parse_shared`` and ``parse_object`` are quicker, because
equal bytes give one cached ``Object``. Code that uses them changes no such object, and hands
neither it nor its lists and dicts to a user's program.
"""

from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from scapy_rsvpext.codec.compiled import Codec, codecs
from scapy_rsvpext.codec.family import on_family_change
from scapy_rsvpext.codec.framing import (
    HEADER_SIZE,
    MAX_BUNDLE_DEPTH,
    ones_complement_sum,
    seal,
    split_messages,
    split_objects,
    with_header,
)
from scapy_rsvpext.codec.idlists import IdListBase
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.message import RSVP, kind_of, message_types
from scapy_rsvpext.codec.objects import RSVPObject, RSVPUnknownObject
from scapy_rsvpext.codec.problems import Decoding, MalformedError, Problem

__all__ = ["Message", "Object", "parse"]

#: The bytes of memory that decoded objects may take, and what each part of one costs at most,
#: its texts included.
_CACHE_BUDGET = 24 << 20
_STRUCTURE_COST = 900
_BYTE_COST = 28
_RANGE_COST = 130
_MOST_DROPPED = 18_000
_MOST_SKIPPED = 30
#: An object longer than this can take as much memory as the whole cache, which makes way for it.
HUGE = 16_384


@dataclass(slots=True, eq=False)
class Object:
    """One decoded object. A change to ``values`` does not change ``wire``."""

    kind: type[RSVPObject]
    class_num: int
    wire: bytes
    values: dict[str, Any]
    problems: tuple[Problem, ...]
    #: Whether there is an ``IdSet`` in its values, at any depth.
    has_ids: bool = False
    #: Its summary and its record, kept here by those who work them out.
    phrase: str | None = None
    json: str | None = None
    #: When it meets every rule for its class, ``lint`` notes here how many there were.
    meets_rules: int = 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Object) and self.wire == other.wire and self.kind is other.kind

    def __hash__(self) -> int:
        return hash(self.wire)

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def describe(self) -> str:
        return self.kind.describe(self.values)


@dataclass(slots=True, eq=False)
class Message:
    """One decoded message. ``problems`` has the faults of format, its objects' included."""

    kind: type[RSVP]
    #: All the bytes given to ``parse``, which may be more or fewer than the length field says.
    wire: bytes
    #: "ok", "bad", or "none" when it is zero or the message is not all there.
    checksum: str
    objects: list[Object]
    #: The first object of each class number.
    by_class: dict[int, Object]
    #: A Bundle's sub-messages.
    messages: list["Message"]
    problems: list[Problem]
    #: Whether every object or sub-message is there to see, so that an absence means something.
    whole: bool = True
    #: Once checked against a key: "ok", "bad", "missing", "unchecked" if not all there, or
    #: "unsupported" if the digest's length is that of no HMAC that we know.
    integrity: str | None = None

    @property
    def title(self) -> str:
        return self.kind.title

    @property
    def type(self) -> int:
        return self.wire[1] if len(self.wire) > 1 else 0

    @property
    def flags(self) -> int:
        return self.wire[0] & 0x0F if self.wire else 0

    @property
    def send_ttl(self) -> int:
        return self.wire[4] if len(self.wire) > 4 else 0

    def get(self, kind: Any) -> Object | None:
        """The first object with the class number of ``kind``, whatever its C-Type."""
        return self.by_class.get(kind.key[0])

    def all(self, kind: Any) -> list[Object]:
        """Every object with the class number of ``kind``."""
        class_num = kind.key[0]
        return [item for item in self.objects if item.class_num == class_num]

    def missing(self) -> list[Any]:
        """The entries of the class's ``requires`` that the message does not meet."""
        present = self.by_class
        return [
            need
            for need in self.kind.requires
            if not (
                any(kind.key[0] in present for kind in need)
                if isinstance(need, tuple)
                else need.key[0] in present
            )
        ]

    def leaves(self) -> list["Message"]:
        """The message itself, or the sub-messages of a Bundle."""
        if self.kind.is_bundle:
            return [leaf for message in self.messages for leaf in message.leaves()]
        return [self]


@dataclass(slots=True)
class _ObjectReader:
    """All that decoding needs to know of one class, looked up once."""

    kind: type[RSVPObject]
    decode: Callable[[bytes], Plain]
    check: Callable[[Plain], tuple[Problem, ...]] | None
    #: Whether it has lists, of structures or of IDs.
    has_lists: bool
    is_serial: bool
    #: How many new objects are passed over after one that is kept, and how many are still to be.
    #: That grows with each that is kept, until one comes again.
    skip: int = 0
    to_skip: int = 0

    @classmethod
    def of(cls, kind: type[RSVPObject]) -> "_ObjectReader":
        codec = codecs[kind]
        has_lists = bool(codec.lists) or issubclass(kind, IdListBase)
        decode = codec.own_decode or codec.decode
        return cls(kind, decode, codec.own_check, has_lists, kind.is_serial)


class _ObjectCache(dict[bytes, Object]):
    """Decodes on a miss. An object stays only briefly, unless it was dropped and has come again.

    So traffic that never repeats keeps reusing a little memory, which the processor has at hand.
    When the objects that stay have filled it, it starts afresh: an order would cost more.
    """

    __slots__ = ("dropped", "keeps", "most_skipped", "new", "new_weight", "readers", "weight")

    def __init__(self, *, keeps: bool = True) -> None:
        self.keeps = keeps
        #: The bytes of memory that the objects take: those that stay, and those met once.
        self.weight = self.new_weight = 0
        self.new: list[bytes] = []
        #: The hashes of objects that were met once.
        self.dropped: set[int] = set()
        #: By Class-Num and C-Type, the class that the family tries first, once it has fitted.
        self.readers: dict[bytes, _ObjectReader] = {}
        #: The limit of each reader's ``skip``.
        self.most_skipped = 0

    def __missing__(self, wire: bytes) -> Object:
        size = len(wire)
        if size > HUGE:
            self.clear()
        try:
            reader = self.readers[wire[2:4]]
            decode, check = reader.decode, reader.check
            values = decode(wire)
            problems = check(values) if check else ()
        except (KeyError, MalformedError):
            reader, values, problems = self._decode_any(wire)
        decoded = Object(reader.kind, wire[2], wire, values, problems)
        weight = _survey(decoded, codecs[reader.kind], values) if reader.has_lists else 0
        if reader.is_serial or not self.keeps:
            return decoded
        has_returned = hash(wire) in self.dropped
        if reader.to_skip and not has_returned:
            reader.to_skip -= 1
            return decoded
        reader.skip = 0 if has_returned else min(reader.skip + 1, self.most_skipped)
        reader.to_skip = reader.skip
        weight += _STRUCTURE_COST + _BYTE_COST * size
        if weight > _CACHE_BUDGET >> 3:
            return decoded
        if has_returned:
            if self.weight > _CACHE_BUDGET:
                self.clear()
            self.weight += weight
        else:
            if self.new_weight > _CACHE_BUDGET >> 5:
                self._drop_new()
            self.new_weight += weight
            self.new.append(wire)
        self[wire] = decoded
        return decoded

    def _drop_new(self) -> None:
        new, self.new, self.new_weight = self.new, [], 0
        if len(self.dropped) > _MOST_DROPPED:
            self.dropped.clear()
        self.dropped.update(map(hash, new))
        for wire in new:
            self.pop(wire, None)

    def _decode_any(self, wire: bytes) -> tuple[_ObjectReader, Plain, tuple[Problem, ...]]:
        family = RSVPObject.family
        try:
            kind, values = family.decode(wire)
        except MalformedError as error:
            malformed = (Decoding.OBJECT_MALFORMED(str(error)),)
            return _ObjectReader.of(RSVPUnknownObject), RSVPUnknownObject.decode(wire), malformed
        reader = _ObjectReader.of(kind)
        if kind is family.candidates(wire)[0] and not kind.catch_all:
            self.readers[wire[2:4]] = reader
        return reader, values, kind.check(values)

    def clear(self) -> None:
        super().clear()
        self.new = []
        self.weight = self.new_weight = 0


def _survey(owner: Object, codec: Codec, values: Plain) -> int:
    """Add to ``owner`` what is found inside ``values``, and give the memory that this takes."""
    weight = 0
    if "ids" in values and issubclass(codec.kind, IdListBase):
        owner.has_ids = True
        weight = _RANGE_COST * len(values["ids"].ranges)
    for field in codec.lists:
        items = values[field.name]
        weight += _STRUCTURE_COST * len(items)
        simple = field.family.simple_names if items else ()
        for item in items:
            if item["name"] not in simple:
                inner = field.family.kind_of(item)
                owner.problems += inner.check(item)
                weight += _survey(owner, codecs[inner], item)
    return weight


_objects = _ObjectCache()
_unshared = _ObjectCache(keeps=False)
on_family_change(_objects.clear)
on_family_change(_objects.readers.clear)
on_family_change(_unshared.readers.clear)

#: Decode the bytes of one whole object. The result is shared.
parse_object = _objects.__getitem__


@contextmanager
def keeping_few_objects() -> Iterator[None]:
    """For a caller that holds no objects, and so saves no memory by their being shared.

    Of a class whose objects seldom come again, only a sample is kept. One that is common is soon
    among them, and the rest are spared the cost.
    """
    before, _objects.most_skipped = _objects.most_skipped, _MOST_SKIPPED
    try:
        yield
    finally:
        _objects.most_skipped = before
        _objects.readers.clear()


def parse(data: bytes, depth: int = 1, *, cut: int = 0) -> Message:
    """Decode the payload of one IP packet, of which a capture's snap length took ``cut`` bytes."""
    return parse_shared(data, depth, cut, _unshared.__missing__)


def parse_shared(
    data: bytes, depth: int = 1, cut: int = 0, decode: Callable[[bytes], Object] = parse_object
) -> Message:
    """This is ``parse`` with its objects taken from the cache. The message itself is new."""
    size = len(data)
    if size < HEADER_SIZE:
        kind = kind_of(data[1], ()) if size > 1 else RSVP
        short = Decoding.TRUNCATED(f"{size} bytes are too few for the 8-byte common header")
        problems = [_snap_length(size, cut) if cut else short]
        return Message(kind, data, "none", [], {}, [], problems, whole=False)
    problems = []
    if data[0] >> 4 != 1:
        problems.append(Decoding.VERSION(f"the version is {data[0] >> 4}, not 1"))
    end = length = data[6] << 8 | data[7]
    if length != size or cut:
        problems += _length_problems(length, size, cut)
        end = length if HEADER_SIZE <= length < size else size
    # With a length too short to be believed, the message is all that was sent.
    complete = length <= size and not (cut and length < HEADER_SIZE)
    checksum = "none"
    if (data[2] or data[3]) and complete:
        checksum = "bad" if ones_complement_sum(data[:end]) else "ok"
        if checksum == "bad":
            right = seal(data[:end], length=length)[2:4].hex()
            problems.append(
                Decoding.CHECKSUM(f"the checksum is 0x{data[2:4].hex()}, not 0x{right}")
            )

    known = message_types[data[1]]
    kind = known.usual
    if known.is_bundle:
        pieces, stop = split_messages(data, HEADER_SIZE, end if depth <= MAX_BUNDLE_DEPTH else 0)
        messages = [
            parse_shared(piece, depth + 1, 0 if complete else min(cut, _lacking(piece)), decode)
            for piece in pieces
        ]
        if stop < end and complete:
            text = f"no sub-message can be read in the {end - stop} bytes from byte {stop} on"
            problems.append(Decoding.BUNDLE_LENGTH(text))
        return Message(kind, data, checksum, [], {}, messages, problems, complete and stop == end)

    pieces, stop = split_objects(data, HEADER_SIZE, end)
    objects = list(map(decode, pieces))
    by_class = {}
    for item in objects:
        if item.class_num not in by_class:
            by_class[item.class_num] = item
        if item.problems:
            problems += item.problems
    if stop < end and (complete or _unusable_length(data, stop, end)):
        problems.append(_object_length_problem(data, stop, end))
    if known.others:
        kind = kind_of(data[1], by_class)
    return Message(kind, data, checksum, objects, by_class, [], problems, complete and stop == end)


def _lacking(message: bytes) -> int:
    return int.from_bytes(message[6:8]) - len(message)


def _snap_length(size: int, cut: int) -> Problem:
    text = f"the capture's snap length kept {size} of its {size + cut} bytes"
    return Decoding.SNAP_LENGTH(text)


def _length_problems(length: int, size: int, cut: int) -> list[Problem]:
    problems = [_snap_length(size, cut)] if cut else []
    says, sent = f"the length field says {length} bytes", size + cut
    if length > sent:
        problems.append(Decoding.TRUNCATED(f"{says}, and {sent} are there"))
    elif length < sent:
        problems.append(Decoding.MESSAGE_LENGTH(f"{says}, but {sent} were sent"))
    return problems


def _unusable_length(data: bytes, at: int, end: int) -> bool:
    length = int.from_bytes(data[at : at + 2])
    return end - at >= 4 and (length < 4 or length % 4 != 0)


def _object_length_problem(data: bytes, at: int, end: int) -> Problem:
    if end - at < 4:
        return Decoding.OBJECT_LENGTH(f"the {end - at} bytes from byte {at} on are no object")
    why = f"but only {end - at} bytes are left"
    if _unusable_length(data, at, end):
        why = "which is not a positive multiple of 4"
    length = int.from_bytes(data[at : at + 2])
    return Decoding.OBJECT_LENGTH(f"class {data[at + 2]} at byte {at} has length {length}, {why}")


def assemble(
    kind: type[RSVP], parts: Iterable[bytes], flags: int = 0, send_ttl: int = 255
) -> bytes:
    """A message of class ``kind`` around the bytes of its objects or sub-messages."""
    return with_header(b"".join(parts), kind.key[0], flags, send_ttl)


def objects_in(data: bytes) -> list[Object]:
    return list(map(parse_object, split_objects(data, 0, len(data))[0])) if data else []


def some_objects_in(data: bytes, classes: Container[int]) -> list[Object]:
    """Decode only those objects that have one of these class numbers."""
    pieces = split_objects(data, 0, len(data))[0]
    return [parse_object(wire) for wire in pieces if wire[2] in classes]


def first_in(data: bytes, kind: Any) -> Object | None:
    """This is ``first_of`` the ``objects_in`` some bytes, and decodes no other object."""
    class_num = kind.key[0]
    for wire in split_objects(data, 0, len(data))[0]:
        if wire[2] == class_num:
            return parse_object(wire)
    return None


def first_of(objects: list[Object], kind: Any) -> Object | None:
    class_num = kind.key[0]
    for item in objects:
        if item.class_num == class_num:
            return item
    return None
