"""From the table of one message in a spec, or from a ``dissect`` record, to RSVP bytes."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from scapy_rsvpext.codec import wire
from scapy_rsvpext.codec.framing import HEADER_SIZE, MAX_BUNDLE_DEPTH, MAX_MESSAGE_SIZE, seal
from scapy_rsvpext.codec.idlists import IdListBase
from scapy_rsvpext.codec.message import RSVP, kind_of, message_kinds
from scapy_rsvpext.craft import templates
from scapy_rsvpext.craft.marks import Marks
from scapy_rsvpext.craft.packing import bundle_kind, pack, split_list
from scapy_rsvpext.craft.placeholders import Variables, fill, rounds
from scapy_rsvpext.craft.prebuilt import PrebuiltBody
from scapy_rsvpext.craft.resealing import with_checksum
from scapy_rsvpext.craft.schema import MESSAGE_KEYS, Table, checked, spelled
from scapy_rsvpext.craft.tables import ObjectMemo, ids_of, object_bytes, without
from scapy_rsvpext.datagram import header_size
from scapy_rsvpext.errors import InputError, at_place, warn
from scapy_rsvpext.files.keys import KEY_VARIABLE, IntegrityKey
from scapy_rsvpext.files.textfile import normal_name
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.messages import RSVPAck, RSVPBundle, RSVPDraftAck
from scapy_rsvpext.layers.rfc2747 import RSVPIntegrity
from scapy_rsvpext.layers.rfc2961 import (
    REFRESH_REDUCTION,
    RSVPMessageId,
    RSVPMessageIdAck,
    RSVPMessageIdList,
)
from scapy_rsvpext.protocol.signing import sign, signature_size, verify

__all__: list[str] = []

_RFC_2961_CLASSES = {kind.key[0] for kind in (RSVPMessageId, RSVPMessageIdAck, RSVPMessageIdList)}
_ONLY_OUTERMOST = ("via", "dscp", "interval", "mtu")
_MOST_OBJECTS = (MAX_MESSAGE_SIZE - HEADER_SIZE) // 4


class Builder:
    """Builds messages in order. It holds the next sequence number."""

    def __init__(self, key: IntegrityKey | None, sequence: int) -> None:
        self.key = key
        self._sequences = itertools.count(sequence)
        #: Whether ``dissect`` wrote the message at hand, whose bare numbers then mislead nobody.
        self.is_record = False
        self._objects = ObjectMemo(object_bytes)
        #: The objects or sub-messages of the message that was built last.
        self.last_body: list[bytes] = []

    def expand(
        self, entry: Any, outer: Variables, place: str
    ) -> Iterator[tuple[Table, Variables, str]]:
        """A message's checked values, variables and place, for each round of its repeat."""
        table = spelled(entry, MESSAGE_KEYS, place)
        for variables, here in self._rounds(table.pop("repeat", None), outer, place):
            yield values_of_round(table, variables, here), variables, here

    def build(
        self, values: Table, variables: Variables, place: str, depth: int = 0
    ) -> Iterator[tuple[type[RSVP], bytes]]:
        """The class and bytes of a message, or of the several that its ``mtu`` makes of it."""
        original = wire.parse(values["bytes"]) if "bytes" in values else None
        if original and not values.keys() & {"message", "type", "objects", "messages"}:
            yield original.kind, original.wire
            return
        kind = _stated_kind(values, place, original)
        room = None
        if "mtu" in values:
            alert = not depth and values.get("router_alert", kind.router_alert)
            room = values["mtu"] - header_size(values["dst"], alert) - HEADER_SIZE * (depth + 1)
        is_bundle = issubclass(kind, RSVPBundle)
        if is_bundle:
            bodies = self._bundle_bodies(values, variables, place, depth, room)
        else:
            bodies = self._object_bodies(kind, values, variables, place, room)
        for body in bodies:
            self.last_body = body
            if original and _is_unedited(original, values, body):
                yield kind, original.wire
                continue
            chosen = kind if "type" in values else _chosen_by_body(kind, body)
            data = _header(chosen, values, body) + b"".join(body)
            yield chosen, self._finished(chosen, data, values, place, original)

    def prebuild(self, values: Table, marks: Marks, first: Variables) -> PrebuiltBody | None:
        """For the values of a repeated message, with marks in them. None if it is not that simple.

        A Bundle is not, nor is a message with repeats inside, or one that ``mtu`` may split.
        """
        if values.keys() & {"bytes", "messages"}:
            return None
        kind = _stated_kind(values, "", None)
        tables = [without(table, "resolved")[0] for table, _ in _tables(kind, values, "")]
        if kind.is_bundle or any(without(table, "repeat")[1] is not None for table in tables):
            return None
        marks.start([first])
        tables = [without(table, "repeat")[0] for table in tables]
        if "mtu" in values and tables:
            is_ack = self._class_of(marks.column(tables[0])[0], "") == RSVPMessageIdAck.key[0]
            if is_ack or any(ids_of(table) is not None for table in tables):
                return None
        return PrebuiltBody(tables, marks)

    def around(
        self, body: bytes, like: list[bytes], values: Table, place: str
    ) -> tuple[type[RSVP], bytes]:
        """What ``build`` gives for a ready body, whose objects have the classes of ``like``."""
        kind, header = header_for(like, values)
        return kind, self._finished(kind, header + body, values, place, None)

    def _finished(
        self, kind: type[RSVP], data: bytes, values: Table, place: str, old: wire.Message | None
    ) -> bytes:
        with at_place(place):
            data = seal(data)
            data = data if kind.is_bundle else self._signed(data, values)
            return _with_faults(data, values, old)

    def _rounds(self, repeat: Any, outer: Variables, place: str) -> Iterator[tuple[Variables, str]]:
        if repeat is None:
            yield outer, place
            return
        for own in rounds_of(repeat, outer, place)[1]:
            yield {**outer, **own}, place_of_round(place, own)

    def _bundle_bodies(
        self, values: Table, variables: Variables, place: str, depth: int, room: int | None
    ) -> Iterator[list[bytes]]:
        if values.get("objects") or "template" in values:
            raise InputError(f'{place}: a Bundle holds "messages", not objects or a template')
        if depth > MAX_BUNDLE_DEPTH:
            raise InputError(f"{place}: Bundles are nested more than {MAX_BUNDLE_DEPTH} deep")
        parts = self._sub_messages(values, variables, place, depth)
        groups = pack(parts, MAX_MESSAGE_SIZE - HEADER_SIZE if room is None else room)
        first = next(groups, [])
        if room is None and next(groups, None):
            raise InputError(
                f"{place}: a Bundle holds {MAX_MESSAGE_SIZE:,} bytes; set mtu to make several"
            )
        return itertools.chain([first], groups)

    def _sub_messages(
        self, values: Table, variables: Variables, place: str, depth: int
    ) -> Iterator[bytes]:
        shared = ("src", "dst", "ttl", "send_ttl", "flags", "sign", "mtu")
        inherited = {name: values[name] for name in shared if name in values}
        for number, entry in enumerate(values.get("messages", ()), 1):
            for own, inner, here in self.expand(entry, variables, f"{place}.{number}"):
                if misplaced := [name for name in _ONLY_OUTERMOST if name in own]:
                    raise InputError(f'{here}: "{misplaced[0]}" belongs to the Bundle itself')
                yield from (d for _, d in self.build({**inherited, **own}, inner, here, depth + 1))

    def _object_bodies(
        self, kind: type[RSVP], values: Table, variables: Variables, place: str, room: int | None
    ) -> Iterator[list[bytes]]:
        if values.get("messages"):
            raise InputError(f'{place}: only a Bundle holds "messages"; this is a {kind.title}')
        items = self._items(kind, values, variables, place)
        if room is not None and self.key and values.get("sign", True):
            room -= signature_size(self.key)
        if room is None:
            yield list(itertools.starmap(self._object, items))
        elif all(self._class_of(*item) == RSVPMessageIdAck.key[0] for item in items) and items:
            yield from pack(itertools.starmap(self._object, items), room)
        else:
            yield from self._split(items, room, place)

    def _items(
        self, kind: type[RSVP], values: Table, variables: Variables, place: str
    ) -> list[tuple[Any, str]]:
        """Each object's table and place, after the template, repeats and placeholders."""
        numbers = {id(table): number for number, table in enumerate(values.get("objects", []), 1)}
        items = []
        for table, is_usual in _tables(kind, values, place):
            where = f", object {numbers.get(id(table), 'of the template')}"
            # The template's settings were filled in already.
            outer = {} if is_usual else variables
            table, repeat = without(table, "repeat")
            for inner, here in self._rounds(repeat, outer, place):
                items.append((_filled(table, inner, here + where), here + where))
                if len(items) > _MOST_OBJECTS and "mtu" not in values:
                    raise InputError(f"{place}: a message holds at most {_MOST_OBJECTS:,} objects")
        return items

    def _split(self, items: list[tuple[Any, str]], room: int, place: str) -> Iterator[list[bytes]]:
        """Only a list that is given as IDs is split; exact ``words`` are kept."""
        lists = [at for at, (table, _) in enumerate(items) if ids_of(table) is not None]
        if lists:
            at = lists[-1]
            table = without(without(items[at][0], "ids")[0], "length")[0]
            empty = wire.parse_object(self._object(table, items[at][1]))
            before, after = (
                list(itertools.starmap(self._object, part))
                for part in (items[:at], items[at + 1 :])
            )
            with at_place(f"{place}, {empty.kind._name}, ids"):
                ids = IdSet(ids_of(items[at][0]))
                too_long = 4 * len(ids) + sum(map(len, [*before, empty.wire, *after])) > room
                has_length = without(items[at][0], "length")[1] is not None
                if issubclass(empty.kind, IdListBase) and too_long and not has_length:
                    yield from split_list(before, empty.kind, empty.values, ids, after, room)
                    return
        yield list(itertools.starmap(self._object, items))

    def _class_of(self, table: Any, place: str) -> int:
        return self._object(without(table, "ids")[0], place)[2]

    def _object(self, table: Any, place: str) -> bytes:
        return self._objects.bytes_of(table, place, self.is_record)

    def _signed(self, data: bytes, values: Table) -> bytes:
        key = self.key
        if key is None and values.get("sign"):
            raise InputError(f"signing needs a key: give --key-file, or set ${KEY_VARIABLE}")
        if key is None or not values.get("sign", True) or verify(data, key):
            return data
        names: set[str] = set()
        for table in values.get("objects", ()):
            if templates.name_of(table) == "integrity" and isinstance(table, Mapping):
                names = {normal_name(str(name)) for name in table}
        old = wire.parse(data).get(RSVPIntegrity) if names else None
        if old is None or old.kind is not RSVPIntegrity:
            return sign(data, key, next(self._sequences))
        return sign(
            data,
            replace(key, key_id=old["key_id"]) if "key_id" in names else key,
            old["sequence"] if "sequence" in names else next(self._sequences),
            flags=old["flags"],
        )


def rounds_of(repeat: Any, outer: Variables, place: str) -> tuple[int, Iterator[dict[str, int]]]:
    """How many rounds a ``repeat`` has, and the variables of each."""
    if isinstance(repeat, str) and repeat.strip().isdecimal() and repeat.strip() != "1":
        with at_place(f"{place}, repeat"):
            warn(f'"{repeat}" is read as one round, with n = {repeat}; a count has no quotes')
    return rounds(_filled(repeat, outer, place), f"{place}, repeat")


def place_of_round(place: str, variables: Variables) -> str:
    return f"{place} ({', '.join(f'{name} = {number}' for name, number in variables.items())})"


def values_of_round(table: Table, variables: Variables, place: str) -> Table:
    """Objects and sub-messages are filled in later, as they may have repeats of their own."""
    inner: Table = {name: table[name] for name in ("objects", "messages") if name in table}
    outer = {name: value for name, value in table.items() if name not in inner}
    return checked({**_filled(outer, variables, place), **inner}, place)


def header_for(objects: list[bytes], values: Table) -> tuple[type[RSVP], bytes]:
    """The class of a message with these objects, and its header before sealing."""
    kind = _stated_kind(values, "", None)
    kind = kind if "type" in values else _chosen_by_body(kind, objects)
    return kind, _header(kind, values, objects)


def _tables(kind: type[RSVP], values: Table, place: str) -> list[tuple[Any, bool]]:
    """Each object's table, and whether it is as the template made it."""
    tables = values.get("objects", [])
    usual: list[Table] = []
    if values.get("template", False) is not False:
        usual = templates.usual_objects(
            kind.title, values["template"], values["src"], values["dst"], f"{place}, template"
        )
    made = {id(table) for table in usual}
    merged = templates.merge(usual, tables) if usual else tables
    return [(table, id(table) in made) for table in merged]


def _filled(value: Any, variables: Variables, place: str) -> Any:
    """Outside a repeat, a brace is only a brace."""
    if not variables:
        return value
    with at_place(place):
        return fill(value, variables)


def _stated_kind(values: Table, place: str, original: wire.Message | None) -> type[RSVP]:
    title, number = values.get("message"), values.get("type")
    if original and (title, number) == (original.title, original.type):
        return original.kind
    named = [kind for kind in message_kinds() if kind.title == title]
    if number is None:
        if not named:
            raise InputError(f'{place}: say what this is, with message = "Path" or type = 1')
        return named[0]
    numbered = kind_of(number, ())
    if title in (None, numbered.title):
        return numbered
    for kind in named:
        if kind.key[0] == number:
            return kind
    expected = f"type {named[0].key[0]}" if named else "a type without a name"
    raise InputError(
        f'{place}: message "{title}" is {expected}, but type is {number}; remove one of the two, '
        "or give the same --codepoints as when it was dissected"
    )


def _chosen_by_body(kind: type[RSVP], body: list[bytes]) -> type[RSVP]:
    if kind is RSVPBundle:
        return bundle_kind(body)
    if kind is RSVPAck and body and all(item[2] != RSVPMessageIdAck.key[0] for item in body):
        return RSVPDraftAck
    return kind


def _header(kind: type[RSVP], values: Table, body: list[bytes]) -> bytes:
    if "flags" in values:
        flags = values["flags"]
    elif issubclass(kind, RSVPBundle):
        flags = REFRESH_REDUCTION * (bundle_kind(body) is RSVPBundle)
    else:
        flags = REFRESH_REDUCTION * any(item[2] in _RFC_2961_CLASSES for item in body)
    first = values.get("version", 1) << 4 | flags
    number = values["type"] if "type" in values else kind.key[0]
    send_ttl: Any = values.get("send_ttl", values.get("ttl", 255))
    return bytes([first, number, 0, 0, send_ttl, values.get("reserved", 0), 0, 0])


def _with_faults(data: bytes, values: Table, original: wire.Message | None) -> bytes:
    """``data`` with the length and the checksum that the spec asks for."""
    length, checksum = values.get("length"), values.get("checksum", "ok")
    if original and checksum == original.checksum and any(original.wire[2:4]):
        checksum = "ok"  # It describes the bytes before the edit.
    if isinstance(length, str):
        length = len(data) + int(length)
        if not 0 <= length <= MAX_MESSAGE_SIZE:
            raise InputError(f"the length would be {length}, which its field cannot hold")
    if length is not None:
        data = seal(data, length=length)
    return with_checksum(data, checksum)


def _is_unedited(original: wire.Message, values: Table, body: list[bytes]) -> bool:
    """Whether a record still says what its ``bytes`` say when they are dissected again."""
    header = original.wire[:HEADER_SIZE].ljust(HEADER_SIZE, b"\0")
    dissected = {
        "message": original.title,
        "type": original.type,
        "version": header[0] >> 4,
        "flags": original.flags,
        "send_ttl": original.send_ttl,
        "reserved": header[5],
        "checksum": original.checksum,
        "length": None,
    }
    if any(values.get(name, value) != value for name, value in dissected.items()):
        return False
    if issubclass(original.kind, RSVPBundle):
        return body == [message.wire for message in original.messages]
    return body == [item.kind.encode(item.values) for item in original.objects]
