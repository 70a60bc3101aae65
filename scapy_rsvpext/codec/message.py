"""A message has the common header (RFC 2205 §3.1.1). Its type number and body name its class."""

from collections.abc import Collection, Container
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from itertools import chain
from typing import Any, ClassVar

from scapy.config import conf
from scapy.fields import BitField, ByteField, FlagsField, ShortField, XShortField
from scapy.packet import Packet

from scapy_rsvpext import codepoints
from scapy_rsvpext.codec.fields import Key, Measured, Reserved
from scapy_rsvpext.codec.framing import HEADER_SIZE, ones_complement_sum, seal, split_objects
from scapy_rsvpext.codec.layer import Layer
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.variable import Octets, PacketList
from scapy_rsvpext.codec.vetting import warn_if_taken
from scapy_rsvpext.errors import InputError, did_you_mean, warn
from scapy_rsvpext.files.textfile import normal_name

__all__ = ["RSVP"]

#: In ``flags`` (RFC 2961 §2).
REFRESH_REDUCTION = 0x01

_kinds: list[type["RSVP"]] = []
_by_type: dict[int, list[type["RSVP"]]] = {}


def message_kinds() -> list[type["RSVP"]]:
    return list(_kinds)


@dataclass(frozen=True, slots=True)
class MessageType:
    """This is what a type number tells. It is quicker to read than a Scapy class."""

    usual: type["RSVP"]
    is_bundle: bool
    #: The further classes with that number, each of which has a ``marker``.
    others: list[type["RSVP"]]


class _MessageTypes(dict[int, MessageType]):
    def __missing__(self, number: int) -> MessageType:
        usual, *others = _by_type.get(number, [RSVP])
        return self.setdefault(number, MessageType(usual, usual.is_bundle, others))


message_types = _MessageTypes()


def kind_of(message_type: int, class_nums: Container[int]) -> type["RSVP"]:
    """Give the class of a message. Where two share a type number, the body decides."""
    known = message_types[message_type]
    for kind in known.others:
        if (marker := kind.marker) and marker.key[0] in class_nums:
            return kind
    return known.usual


def _index() -> None:
    moved = codepoints.get_codepoints().overrides()
    claimed = {kind.key[0] for kind in _kinds if kind.code_point in moved}
    _by_type.clear()
    message_types.clear()
    for kind in sorted(_kinds, key=lambda kind: kind.marker is not None):
        if kind.code_point in moved or kind.key[0] not in claimed:
            _by_type.setdefault(kind.key[0], []).append(kind)


def _renumber() -> None:
    for kind in _kinds:
        kind.renumber()
    _index()


codepoints.on_change(_renumber)


def _vet(kind: type["RSVP"]) -> None:
    """Refuse a user's message that cannot work, and warn of one that works only in Scapy."""
    names = [field.name for field in kind.fields_desc]
    if names[:7] != [field.name for field in RSVP.fields_desc[:7]] or names[8:] != ["trailer"]:
        warn(f"{kind.__name__}: only Scapy reads a message's own fields; put them in an object")
    if not (isinstance(number := kind.key[0], int) and 0 <= number <= 255):
        raise TypeError(f"{kind.__name__}: type must be a number from 0 to 255, not {number!r}")
    needs = kind.requires if isinstance(kind.requires, Collection) else [None]
    for need in chain.from_iterable(n if isinstance(n, tuple) else [n] for n in needs):
        if not (isinstance(need, type) and issubclass(need, RSVPObject)):
            raise TypeError(f"{kind.__name__}: requires must be a tuple of classes of objects")
    if not kind.marker:
        warn_if_taken(kind, _by_type.get(number, []))


def _named(name: str) -> type["RSVP"]:
    """Find a class by its title or name. Of two with one title, the RFC's comes first."""
    letters = normal_name(name).replace("_", "")
    for kind in message_kinds():
        if letters in (normal_name(kind.title).replace("_", ""), kind.__name__.lower()):
            return kind
    titles = dict.fromkeys(kind.title for kind in _kinds)
    raise InputError(f'no message type "{name}"{did_you_mean(name, titles)}')


class _Type(Key):
    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        if isinstance(x, list):
            return [self.any2i(pkt, item) for item in x]
        return _named(x).key[0] if isinstance(x, str) else x

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        known = isinstance(pkt, RSVP) and pkt.key == (x,)
        return f"{x} ({pkt.title})" if known else str(x)  # type: ignore[union-attr]


class Body(PacketList):
    """This follows the header. Bytes that cannot be framed are left for ``trailer``."""

    def __init__(self, name: str) -> None:
        super().__init__(name, [])

    def holds(self, layer: Packet) -> bool:
        return isinstance(layer, RSVPObject)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        pieces, end = split_objects(s, 0, len(s))
        return s[end:], [RSVPObject(piece, _internal=1, _parent=pkt) for piece in pieces]


class _Trailer(Octets):
    def randval(self) -> Any:
        return None


def message_fields(body: Body) -> list[Any]:
    return [
        BitField("version", 1, 4),
        FlagsField("flags", 0, 4, {REFRESH_REDUCTION: "refresh_reduction"}),
        _Type("type", 8),
        XShortField("checksum", None),
        ByteField("send_ttl", 255),
        Reserved(8),
        ShortField("length", None),
        body,
        _Trailer("trailer"),
    ]


class RSVP(Layer):
    """This is any message. ``RSVP(data)`` gives the class that the type and the body name."""

    name = "RSVP"
    fields_desc = message_fields(Body("objects"))
    #: The message's name in its specification.
    title: ClassVar[str] = "Unknown"
    #: The classes that it must hold, each named by any one of its C-Types. A tuple is a choice.
    requires: ClassVar[tuple[Any, ...]] = ()
    #: A class whose presence tells this message from another with the same type number.
    marker: ClassVar[type[RSVPObject] | None] = None
    #: Whether it is addressed past the next node and so needs Router Alert (RFC 2205 §3.11.5).
    router_alert: ClassVar[bool] = False
    #: Whether its body is messages, not objects.
    is_bundle: ClassVar[bool] = False

    @classmethod
    def register_variant(cls) -> None:
        """Scapy calls this for each new class."""
        if "title" in cls.__dict__ and cls.__name__ != "RSVP":
            cls._name = f"RSVP {cls.title}"
            cls.renumber()
            if not cls.is_ours():
                if cls.key[0] is None:  # It is a base for the user's messages.
                    return
                _vet(cls)
            _kinds.append(cls)
            _index()

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        if not _pkt:
            # Scapy would hide an error raised here; the field raises it again.
            with suppress(InputError):
                if cls is RSVP and isinstance(fields.get("type"), str):
                    return _named(fields["type"])
            return cls
        if len(_pkt) < HEADER_SIZE:
            return conf.raw_layer
        end = min(int.from_bytes(_pkt[6:8]), len(_pkt))
        return kind_of(_pkt[1], {piece[2] for piece in split_objects(_pkt, HEADER_SIZE, end)[0]})

    def do_dissect(self, s: bytes) -> bytes:
        length = int.from_bytes(s[6:8])
        size = length if length >= HEADER_SIZE else len(s)
        data: Any = s[:size]
        for field in self.fields_desc:
            data, self.fields[field.name] = field.getfield(self, data)
        if length == len(s[:size]):
            self.fields["length"] = Measured(length)
            if self.checksum and not ones_complement_sum(s[:size]):
                self.fields["checksum"] = Measured(self.checksum)
        self.explicit = 1
        return s[size:]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        given = {
            name: None if self.is_open(name) else int.from_bytes(pkt[at : at + 2])
            for name, at in (("checksum", 2), ("length", 6))
        }
        return seal(pkt + pay, **given)

    def mysummary(self) -> Any:
        # This and ``answers`` depend on what a message means, which lies above the codec.
        return import_module("scapy_rsvpext.protocol.summary").packet_summary(self), []

    def answers(self, other: Packet) -> int:
        return int(import_module("scapy_rsvpext.protocol.answers").packet_answers(self, other))

    def hashret(self) -> bytes:
        """It is the same for all, as a Path and the Ack that answers it have no field in common."""
        return b""
