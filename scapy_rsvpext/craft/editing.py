"""Setting fields and leaving out objects in finished messages. No other object's bytes change."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from scapy_rsvpext.codec import wire
from scapy_rsvpext.codec.framing import HEADER_SIZE
from scapy_rsvpext.codec.idlists import IdListBase
from scapy_rsvpext.codec.message import message_kinds
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.craft.resealing import (
    is_framed,
    resealed,
    same_checksum,
    with_checksum,
    with_parts,
)
from scapy_rsvpext.craft.schema import Table, checked
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError, at_place, warn
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.files.textfile import parse_json
from scapy_rsvpext.layers.rfc2747 import RSVPIntegrity
from scapy_rsvpext.notation.addresses import is_ipv6
from scapy_rsvpext.protocol.signing import sign
from scapy_rsvpext.query.comparing import Part
from scapy_rsvpext.query.fields import Field, read_value
from scapy_rsvpext.query.keys import Sort

__all__: list[str] = []

_IP_KEYS = ("src", "dst", "ttl", "router_alert", "dscp")
_HEADER_KEYS = ("message", "type", "version", "flags", "send_ttl", "reserved", "checksum")
# Square brackets may hold both signs: objects[class_num=207].
_ASSIGNMENT = re.compile(r"((?:[^=\[]|\[[^\]]*\])+)=(.*)", re.S)
_COMMA = re.compile(r",(?![^\[]*\])")


def parse_assignment(text: str) -> tuple[str, str]:
    """The two sides of ``FIELD=VALUE``."""
    if not (found := _ASSIGNMENT.fullmatch(text)):
        raise InputError(f'"{text[:60]}" is not FIELD=VALUE, such as SESSION.tunnel_id=7')
    return found[1].strip(), found[2].strip()


class _Assignment:
    """One field of objects, and its new value as each class that has the field reads it."""

    def __init__(self, field: Field, value: Any) -> None:
        self.field, self.used = field, False
        self._key, self._value = field.path[-1], value
        self._read: dict[Any, Table] = {}

    def write(self, part: Part) -> None:
        kind, values = part.kind, part.values
        if _is_undecoded(part):
            return
        if len(self.field.path) > 1 and self._key in kind.layout().keys:
            raise InputError(f"{self.field.name} says what a member is; set the whole list")
        general = getattr(kind, "general", None)
        if general and self._key in general.accepted():
            decoded = general.decode(kind.encode(values))
            kind = general
            values.clear()
            values.update(decoded)
        if kind not in self._read:
            self._read[kind] = self._values_for(kind)
        if self._key not in kind.layout().scalars:
            values.pop("padding", None)  # It was for the old size.
        values.update(self._read[kind])
        self.used = True

    def _values_for(self, kind: Any) -> Table:
        place = self.field.name.rpartition(".")[0]
        if issubclass(kind, IdListBase) and self._key in ("ids", "ranges", "words"):
            return {"words": kind.clean({self._key: self._value}, place)["words"]}
        values = read_value(kind, self._key, self._given(kind), place)
        if self._key in kind.derived and not values:
            raise InputError(f"{self.field.name} follows from the object's other keys; set those")
        return values

    def _given(self, kind: Any) -> Any:
        """For a list, text is its members between commas, or JSON."""
        is_list = getattr(kind.layout().fields.get(self._key), "islist", False)
        if not (is_list and isinstance(self._value, str)):
            return self._value
        if self._value.startswith("["):
            return parse_json(self._value, self.field.name)
        return [word.strip() for word in self._value.split(",") if word.strip()]


class Editor:
    """Applies the same edits to each datagram. Call ``finish`` after the last.

    With a ``key``, an edited message that was signed is signed again.
    """

    def __init__(
        self, settings: Mapping[str, Any], omit: Iterable[str], key: IntegrityKey | None = None
    ) -> None:
        self._key = key
        self._assignments: list[_Assignment] = []
        self._header: Table = {}
        for name, value in settings.items():
            if name.lower() == "dscp":  # Records have none, so it is no field.
                self._header |= checked({"dscp": value}, "--set")
                continue
            field = Field(name)
            if field.record_key in (*_IP_KEYS, *_HEADER_KEYS):
                self._header |= checked({field.record_key: value}, "--set")
            elif field.path and field.path[-1] not in ("name", "form", "position"):
                self._assignments.append(_Assignment(field, value))
            else:
                raise InputError(
                    f"{name} cannot be set; name a key of an object, such as SESSION.tunnel_id, "
                    f"or one of {', '.join((*_IP_KEYS, *_HEADER_KEYS))}"
                )
        if title := self._header.pop("message", None):
            if not (kinds := [kind for kind in message_kinds() if kind.title == title]):
                raise InputError(f"{title} has no number; set type instead")
            self._header["type"] = kinds[0].key[0]
        self._ip = {name: self._header.pop(name) for name in _IP_KEYS if name in self._header}
        names = [omit] if isinstance(omit, str) else omit
        self._omitted = [_omitted(name) for text in names for name in _COMMA.split(text)]
        for field in self._omitted:
            if any(held.sort is not Sort.PART for held in field.types):
                raise InputError(
                    f"{field.name} cannot be left out; name an object, such as ADSPEC, or a "
                    "member of a list, such as ERO.subobjects[0]"
                )
        self._never_omitted = list(self._omitted)

    @property
    def is_idle(self) -> bool:
        """Whether there is nothing to change."""
        return not (self._ip or self._header or self._assignments or self._omitted)

    def edit(self, datagram: Datagram, *, keep_faults: bool = False) -> Datagram:
        """With ``keep_faults``, a checksum that was wrong is wrong after the edit too."""
        if self._ip:
            datagram = replace(datagram, **self._ip)
        if is_ipv6(datagram.src) != is_ipv6(datagram.dst):
            raise InputError(
                f"from {datagram.src} to {datagram.dst} mixes IPv4 and IPv6; "
                "give both --src and --dst"
            )
        if self._header or self._assignments or self._omitted:
            payload = self._message(wire.parse_shared(datagram.payload), keep_faults)
            datagram = replace(datagram, payload=payload)
        return datagram

    def finish(self) -> None:
        """A value that went nowhere is a mistake; an object that was never there is only odd."""
        for assignment in self._assignments:
            if not assignment.used:
                raise InputError(
                    f"no message has {assignment.field.name}, so it cannot be set; "
                    'to add an object, list it under "objects" in a spec or in a record of dissect'
                )
        for field in self._never_omitted:
            warn(f"no message has {field.name} to leave out")

    def _message(self, message: wire.Message, keep_faults: bool) -> bytes:
        if len(message.wire) < HEADER_SIZE:
            return message.wire
        if message.kind.is_bundle:
            parts = [self._message(part, keep_faults) for part in message.messages]
        else:
            parts = self._objects(message)
        data = self._with_header(with_parts(message, parts), message.kind.is_bundle)
        if data != message.wire:
            data = self._sealed(data)
            if keep_faults or message.checksum != "bad":
                data = same_checksum(message, data)
        if "checksum" in self._header:
            data = with_checksum(
                resealed(data, int.from_bytes(data[6:8])), self._header["checksum"]
            )
        return data

    def _objects(self, message: wire.Message) -> list[bytes]:
        objects = [_copy(item.values) for item in message.objects]
        # Positions, as in subobjects[0], are those before any edit.
        writes = [(one, part) for one in self._assignments for part in one.field.holders(objects)]
        gone: set[int] = set()
        for field in self._omitted:
            found = field.select(objects)
            gone.update(id(part.values) for part in found)
            if found and field in self._never_omitted:
                self._never_omitted.remove(field)
        for assignment, part in writes:
            assignment.write(part)
        parts = []
        for item, values in zip(message.objects, objects, strict=True):
            if id(values) not in gone:
                _drop(values, gone)
                parts.append(item.wire if values == item.values else _encoded(item, values))
        return parts

    def _with_header(self, data: bytes, is_bundle: bool) -> bytes:
        get, header = self._header.get, bytearray(data[:HEADER_SIZE])
        header[0] = get("version", data[0] >> 4) << 4 | get("flags", data[0] & 0x0F)
        header[1] = data[1] if is_bundle else get("type", data[1])
        header[4:6] = get("send_ttl", data[4]), get("reserved", data[5])
        return bytes(header) + data[HEADER_SIZE:]

    def _sealed(self, data: bytes) -> bytes:
        """With a right checksum, and a right signature unless the digest itself was set."""
        message = wire.parse_shared(data)
        integrity = message.get(RSVPIntegrity)
        is_set = any(one.field.path[-1] == "digest" for one in self._assignments)
        if integrity and integrity.kind is RSVPIntegrity and is_framed(message) and not is_set:
            if self._key:
                key = replace(self._key, key_id=integrity["key_id"])
                return sign(data, key, integrity["sequence"], flags=integrity["flags"])
            warn("the edit breaks a message's signature; give --key-file, or --omit INTEGRITY")
        return resealed(data, int.from_bytes(data[6:8]))


def _omitted(name: str) -> Field:
    """Only the object can be left out, though in small letters the name is a record's key."""
    return Field("INTEGRITY" if name.strip().lower() == "integrity" else name)


def _is_undecoded(part: Part) -> bool:
    return "raw" in part.values and "raw" not in part.kind.accepted()


def _copy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _copy(item) for key, item in value.items()}
    return [_copy(item) for item in value] if isinstance(value, list) else value


def _drop(values: Table, gone: set[int]) -> None:
    """Take the members whose identity is in ``gone`` out of the lists, at any depth."""
    for members in values.values():
        if isinstance(members, list) and members and isinstance(members[0], dict):
            members[:] = [member for member in members if id(member) not in gone]
            for member in members:
                _drop(member, gone)


def _encoded(item: wire.Object, values: Table) -> bytes:
    """A new class number or C-Type leaves the body as it is."""
    key = {name: item.values[name] for name in ("class_num", "c_type")}
    kind = item.kind if item.kind.catch_all else RSVPObject.family.kind_of(values | key)
    # Lengths and counts that a record shows follow the edit, unless it set them.
    stale = {one.name for one in kind.layout().measures if one.name in item.values}
    fresh = {k: v for k, v in values.items() if k not in stale or v != item.values[k]}
    with at_place(values["name"]):
        data: bytes = kind.encode(fresh)
    return data
