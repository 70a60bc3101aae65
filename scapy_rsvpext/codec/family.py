"""Families of structures that share a header: objects, route subobjects, parameters and TLVs."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

from scapy.packet import Packet

from scapy_rsvpext import codepoints
from scapy_rsvpext.codec.compiled import codecs
from scapy_rsvpext.codec.compiler.jsontext import dumps
from scapy_rsvpext.codec.layout import Layout, Plain
from scapy_rsvpext.codec.problems import MalformedError
from scapy_rsvpext.errors import InputError, did_you_mean, on_warning
from scapy_rsvpext.files.textfile import known_keys, normal_name

__all__: list[str] = []

_families: list["Family"] = []
_listeners: list[Callable[[], None]] = []
_MOST_HEADERS = 1024


class Family:
    """The classes under one header, found by the header's key fields or by name.

    Several classes may share a key. The first whose layout fits the bytes is used.
    """

    def __init__(self, head: Any) -> None:
        self.head = head
        self.members: list[Any] = []
        #: The member that takes every key that no other has.
        self.catch_all: Any = None
        #: For headers that began a member of a fixed size, that size and the member's decoder.
        self._met: dict[bytes, tuple[int, Callable[..., Plain]]] = {}
        #: The JSON writer for each name that has been decoded.
        self._writers: dict[str, Callable[[Plain], str]] = {}
        _families.append(self)

    def add(self, kind: Any) -> None:
        if kind.catch_all:
            self.catch_all = kind
        else:
            self.members.append(kind)
        self.forget()

    def remove(self, kind: Any) -> None:
        self.members.remove(kind)
        self.forget()

    def forget(self) -> None:
        for index in ("by_key", "_by_name", "_by_label", "simple_names"):
            self.__dict__.pop(index, None)
        self._met.clear()
        self._writers.clear()
        for listener in _listeners:
            listener()

    @property
    def kinds(self) -> list[Any]:
        """The members, and last the catch-all."""
        return [*self.members, *self._others()]

    def _others(self) -> list[Any]:
        return [self.catch_all] if self.catch_all else []

    @cached_property
    def by_key(self) -> dict[tuple[int, ...], list[Any]]:
        moved = codepoints.get_codepoints().overrides()
        claimed = {kind.key[0] for kind in self.members if kind.code_point in moved}
        table: dict[tuple[int, ...], list[Any]] = {}
        for kind in self.members:
            if kind.code_point or not claimed.intersection(kind.key[:1]):
                table.setdefault(kind.key, []).append(kind)
        return {key: sorted(same, key=lambda kind: kind.precedence) for key, same in table.items()}

    @cached_property
    def _header(self) -> tuple[int, list[tuple[int, int]], tuple[int, int, int, int] | None]:
        layout: Layout = self.head.layout()
        keys = [layout.header(name) for name in layout.keys]
        length = layout.length
        if length is None:
            return layout.fixed_size, keys, None
        return layout.first.size, keys, (*layout.header(length.name), length.unit, length.skip)

    def size_at(self, data: bytes, at: int = 0) -> int:
        """The size that the header at ``at`` states, without the padding of an aligned TLV."""
        header_size, _, length = self._header
        if len(data) - at < header_size:
            raise MalformedError(f"{len(data) - at} bytes are left, too few for a header")
        if length is None:
            return header_size
        shift, mask, unit, skip = length
        size = (int.from_bytes(data[at : at + header_size]) >> shift & mask) * unit + skip
        if not header_size <= size <= len(data) - at:
            raise MalformedError(
                f"{self.head._name} at byte {at} has length {size}, where {len(data) - at} are left"
            )
        return size

    def split(self, data: bytes) -> Iterator[bytes]:
        at = 0
        while at < len(data):
            piece = self._piece_at(data, at)
            yield piece
            at = self._after(data, at, len(piece))

    def _piece_at(self, data: bytes, at: int) -> bytes:
        size, granule = self.size_at(data, at), self.head.granule
        if size % granule:
            raise MalformedError(
                f"{self.head._name} at byte {at} has length {size}, "
                f"which is not a multiple of {granule}"
            )
        return data[at : at + size]

    def _after(self, data: bytes, at: int, size: int) -> int:
        """Where the next member begins."""
        end = at + size
        padding: int = -size % self.head.align
        if padding and data[end : end + padding] != bytes(padding):
            raise MalformedError(f"{self.head._name} at byte {at} is not padded with zeros")
        return end + padding

    def candidates(self, data: bytes) -> list[Any]:
        """The classes that the header of ``data`` names, in the order in which they are tried."""
        header_size, keys, _ = self._header
        number = int.from_bytes(data[:header_size])
        key = tuple([number >> shift & mask for shift, mask in keys])
        return self.by_key.get(key) or [self.catch_all]

    def decode(self, data: bytes, depth: int = 0) -> tuple[Any, Plain]:
        """The class and values of one member. Raises ``MalformedError`` if no layout fits."""
        fault = f"no {self.head._name} has its type"
        for kind in filter(None, self.candidates(data)):  # A user's family may lack a catch-all.
            try:
                return kind, kind.decode(data, depth)
            except MalformedError as error:
                if not kind.precedence:
                    fault = f"{kind._name}: {error}"
        raise MalformedError(fault)

    def decode_all(self, data: bytes, depth: int) -> list[Plain]:
        """The values of the members that fill ``data``. Raises ``MalformedError``."""
        items, at, end = [], 0, len(data)
        met, header_size = self._met, self._header[0]
        while at < end:
            try:
                size, decode = met[data[at : at + header_size]]
                items.append(decode(data[at : at + size], depth))
                at += size
                continue
            except (KeyError, MalformedError):
                pass
            piece = self._piece_at(data, at)
            kind, values = self.decode(piece, depth)
            items.append(values)
            at = self._after(data, at, len(piece))
            self._meet(piece, kind)
        return items

    def _meet(self, piece: bytes, kind: Any) -> None:
        """Note a short cut for the next member with this header, if that is sure to be alike."""
        codec = codecs[kind]
        if codec.layout.variables or len(piece) % kind.align or len(self._met) >= _MOST_HEADERS:
            return
        if kind is self.candidates(piece)[0]:
            self._met[piece[: self._header[0]]] = len(piece), codec.own_decode or codec.decode

    @cached_property
    def simple_names(self) -> set[str]:
        """The names in decoded values whose classes have no lists, and no code of their own."""
        every = [codecs[kind] for kind in self.kinds]
        others = {c.kind._name for c in every if c.lists or c.own_check or c.own_decode}
        return {codec.kind._name for codec in every} - others

    def json_of_all(self, items: list[Plain]) -> str:
        """The JSON of what ``decode_all`` gave."""
        if not items:
            return "[]"
        writers, texts = self._writers, []
        for item in items:
            texts.append((writers.get(item["name"]) or self._writer(item["name"]))(item))
        return f"[{','.join(texts)}]"

    def _writer(self, name: str) -> Callable[[Plain], str]:
        kinds = [kind for kind in self.kinds if kind._name == name]
        # A catch-all that decodes in its own way may take the name of any other class.
        is_sure = len(kinds) == 1 and not (self.catch_all and codecs[self.catch_all].own_decode)
        writer = self._writers[name] = codecs[kinds[0]].json if is_sure else dumps
        return writer

    def dissect(self, data: bytes, parent: Packet | None = None) -> Any:
        """One member as a Scapy packet."""
        return self.decode(data)[0](data, _internal=1, _parent=parent)

    def kind_of(self, values: Mapping[str, Any]) -> Any:
        """The class that decoded or cleaned ``values``."""
        label = (values.get("name"), values.get("form", ""), *map(values.get, self._key_names))
        return self._by_label.get(label) or self.catch_all or self.head

    @cached_property
    def _key_names(self) -> list[str]:
        return list(self.head.layout().keys)

    @cached_property
    def _by_label(self) -> dict[tuple[Any, ...], Any]:
        return {(kind._name, kind.form, *kind.key): kind for kind in reversed(self._by_name[None])}

    def encode(self, values: Mapping[str, Any]) -> bytes:
        codec = codecs[self.kind_of(values)]
        data: bytes = (codec.own_encode or codec.encode)(values)
        return data

    def clean(self, item: Any, place: str) -> Plain:
        """The plain values of what a user wrote for one member.

        The class is the first that has the name or key given and takes all the fields, so that
        ``SESSION`` with a ``tunnel_id`` and an IPv6 address needs no C-Type.
        """
        table, kinds, name = self._choose(item, place)
        place = f"{place.rpartition(', object ')[0] or place}, {name}"
        failures: dict[Any, InputError] = {}
        for kind in kinds:
            try:
                return kind.clean(table, place)  # type: ignore[no-any-return]
            except InputError as error:
                failures[kind] = error
        raise failures[min(failures, key=lambda kind: _distance(kind, table))]

    def choices(self, item: Any, place: str) -> tuple[Plain, list[Any]]:
        """The fields that a user wrote, and the classes that ``clean`` tries on them in turn."""
        return self._choose(item, place)[:2]

    def _choose(self, item: Any, place: str) -> tuple[Plain, list[Any], str]:
        if isinstance(item, str):
            item = self.head.from_text(item, place)
        if not isinstance(item, Mapping):
            raise InputError(f"{place}: expected a table of fields, not {item!r}")
        table = known_keys(item, [normal_name(str(key)) for key in item], place)
        kinds = self._candidates(table, place)
        fitting = [kind for kind in kinds if table.keys() <= set(kind.accepted())]
        nearest = fitting or [min(kinds, key=lambda kind: _distance(kind, table))]
        return table, nearest, kinds[0]._name

    @cached_property
    def _by_name(self) -> dict[str | None, list[Any]]:
        """By the specification's name and by the class's; all of them under ``None``."""
        table: dict[str | None, list[Any]] = {None: []}
        in_force = [kind for same in self.by_key.values() for kind in same]
        for kind in sorted(in_force, key=lambda kind: kind.precedence != 0):
            for name in (None, normal_name(kind._name), kind.__name__.lower()):
                table.setdefault(name, []).append(kind)
        return table

    def _candidates(self, table: Plain, place: str) -> list[Any]:
        layout = self.head.layout()
        name, form = table.pop("name", None), table.pop("form", None)
        key = {
            index: layout.scalars[field].clean(table[field], f"{place}, {field}")
            for index, field in enumerate(layout.keys)
            if field in table
        }
        kinds = self._by_name[None]
        named = self._by_name.get(None if name is None else normal_name(str(name)), [])
        by_key = [k for k in named if all(k.key[index] == number for index, number in key.items())]
        other = self.catch_all
        is_bare = other and key.get(0) in other.bare_types and table.keys() <= set(other.accepted())
        if other and other.takes(table, name, unknown=not by_key or is_bare):
            return [other]
        if name is None and not key and len(kinds) > 1:
            raise InputError(
                f'{place}: say what this is with "name"{did_you_mean("", _names(kinds))}'
            )
        if not named:
            hint = did_you_mean(str(name), _names([*kinds, *filter(None, [other])]))
            raise InputError(f'{place}: no {self.head._name} "{name}"{hint}')
        if not by_key:
            stated = ", ".join(f"{field} {table[field]}" for field in layout.keys if field in table)
            raise InputError(
                f"{place}: no {named[0]._name} has {stated}; leave the numbers out, give the same "
                "--codepoints as when it was dissected, or give its body as raw hex"
            )
        formed = [
            k for k in by_key if form is None or normal_name(k.form) == normal_name(str(form))
        ]
        if not formed:
            hint = did_you_mean(str(form), [kind.form for kind in by_key if kind.form])
            raise InputError(f'{place}: no form "{form}" has that name and number{hint}')
        return formed


def on_family_change(listener: Callable[[], None]) -> None:
    """Call ``listener`` whenever a class is added, removed or given another code point."""
    _listeners.append(listener)


def families() -> list[Family]:
    return list(_families)


def _names(kinds: list[Any]) -> list[str]:
    return list(dict.fromkeys(kind._name for kind in kinds))


def _distance(kind: Any, table: Plain) -> tuple[int, float, int]:
    """How far ``table`` is from fitting ``kind``: the nearest class gives the error to show."""
    from difflib import SequenceMatcher

    names = kind.accepted()
    strangers = [key for key in table if key not in names]
    likeness = sum(max(SequenceMatcher(None, key, n).ratio() for n in names) for key in strangers)
    bad_values = 0
    for key, scalar in kind.layout().scalars.items():
        try:
            with on_warning(None):
                scalar.clean(table.get(key, scalar.plain(scalar.field.default) or 0), "")
        except InputError:
            bad_values += 1
    return len(strangers), -likeness, bad_values


def _renumber() -> None:
    for family in _families:
        for kind in family.members:
            if kind.code_point:
                kind.renumber()
        family.forget()


codepoints.on_change(_renumber)
