"""The classes' fields as plain tables, which the plug-in's Lua interprets."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from scapy.fields import FlagsField, IP6Field, IPField

from scapy_rsvpext.codec.compiler.decoder import MAX_DEPTH
from scapy_rsvpext.codec.family import Family, families
from scapy_rsvpext.codec.fields import (
    Constant,
    Duration,
    Float,
    Key,
    Length,
    Rate,
    Reserved,
    SizeOf,
)
from scapy_rsvpext.codec.framing import MAX_BUNDLE_DEPTH
from scapy_rsvpext.codec.idlists import IdListBase
from scapy_rsvpext.codec.message import kind_of, message_kinds
from scapy_rsvpext.codec.objects import PRIVATE_CLASSES, RSVPObject, Treatment, class_name
from scapy_rsvpext.codec.refined import Refined
from scapy_rsvpext.codec.scalars import scalar_of
from scapy_rsvpext.codec.spelled import Characters, MacAddress, RouteDistinguisher
from scapy_rsvpext.codec.variable import Items, Pad, Text, Values, Variable
from scapy_rsvpext.ids.descriptors import MAX_ID, STEP_BITS, Code
from scapy_rsvpext.layers.errorcodes import ERROR_CODES, error_name, value_name
from scapy_rsvpext.layers.scalability import RSVPCompressedList, RSVPListDescriptor
from scapy_rsvpext.wireshark.standins import Double, shown_fields

__all__: list[str] = []

Table = dict[str, Any]

#: The IDs of one frame that are listed singly, for filters. Ranges are always complete.
MAX_LISTED_IDS = 65_536

#: The readers in ``values.lua`` of fields that are not whole numbers.
_SORTS: dict[type, str] = {
    IPField: "ipv4",
    IP6Field: "ipv6",
    Float: "float",
    Double: "double",
    MacAddress: "mac",
    RouteDistinguisher: "distinguisher",
    Characters: "text",
    Text: "text",
    Pad: "padding",
    Items: "items",
    Values: "list",
}
#: What a few classes and fields ask in code of their own, as ``structures.lua`` knows it.
_RULES: dict[str, Table] = {
    "RSVPIfIdErrorString": {"whole_words": True},
    "RSVPJuniperTlvs": {"counted": ("tlv_count", "properties")},
    "_AfterPadding": {"after_padding": True},
}
#: Wireshark's type for each sort. A name that stands for several gets one that holds them all.
_TYPES = {"unsigned": "UINT32", "signed": "INT32", "wide": "UINT64", "float": "DOUBLE"}
_TYPES |= {"double": "DOUBLE"}
_TYPES |= {"ipv4": "IPv4", "ipv6": "IPv6", "items": "NONE", "octets": "BYTES", "padding": "BYTES"}
_DERIVED = {
    "ids": "unsigned",
    "ranges": "text",
    "count": "unsigned",
    "words": "octets",
    "error_name": "text",
    "treatment": "text",
}
_MESSAGE_KEYS = {"message": "text", "messages": "text", "checksum": "text"}
_MESSAGE_KEYS |= dict.fromkeys(["version", "flags", "type", "send_ttl", "size"], "unsigned")


def filter_word(name: str) -> str:
    """An object's name as a display filter allows it: ``SEQUENCE_#`` is ``sequence``."""
    return "_".join(re.findall("[a-z0-9]+", name.lower()))


def tables() -> dict[str, Any]:
    """By the name that the Lua knows it by, each table."""
    kinds = [kind for family in families() for kind in family.kinds]
    numbers = {kind: number for number, kind in enumerate(kinds, 1)}
    objects: Any = RSVPObject.family
    return {
        "LIMITS": {
            "depth": MAX_DEPTH,
            "bundle_depth": MAX_BUNDLE_DEPTH,
            "id": MAX_ID,
            "listed_ids": MAX_LISTED_IDS,
        },
        "DESCRIPTORS": {"range": Code.RANGE, "bitmap": Code.BITMAP, "step_bits": STEP_BITS},
        "MESSAGES": {number: _message(number) for number in range(256)},
        "CLASSES": {
            number: _object_class(number, numbers[objects.private]) for number in range(256)
        },
        "ERRORS": {code: (error_name(code), _value_names(code)) for code in range(256)},
        "FAMILIES": {family.head.__name__: _family(family, numbers) for family in families()},
        "KINDS": [_kind(kind, numbers) for kind in kinds],
        "FILTERS": _filters(),
    }


def _message(number: int) -> list[Table]:
    """The messages of one type number: those that an object's class picks, then the usual one."""
    usual = kind_of(number, ())
    marked = [k for k in message_kinds() if k.marker and kind_of(number, k.marker.key[:1]) is k]
    return [
        {
            "title": kind.title,
            "marker": kind.marker.key[0] if kind.marker and kind is not usual else None,
            "bundle": kind.is_bundle or None,
            "renamed": bool(kind.code_point and not kind.is_bundle) or not kind.is_ours() or None,
        }
        for kind in [*(kind for kind in marked if kind is not usual), usual]
    ]


def _object_class(number: int, private: int) -> Table:
    if name := class_name(number):
        return {"name": name, "word": filter_word(name)}
    treatment = Treatment.of(number).name.lower()
    return {"treatment": treatment, "private": private if number in PRIVATE_CLASSES else None}


def _value_names(code: int) -> dict[int, str | None]:
    """Those that are listed, and not those that only spell the number out."""
    names = {value: value_name(code, value) for value in range(256) if code in ERROR_CODES}
    return {} if all(names.values()) else names


def _family(family: Family, numbers: dict[Any, int]) -> Table:
    keys, length, bit = [], None, 0
    for field in shown_fields(family.head):
        if isinstance(field, Variable):
            break
        bits = scalar_of(field).bits
        if isinstance(field, Key):
            keys.append((bit, bits))
        elif isinstance(field, Length) and length is None:
            length = {"bit": bit, "bits": bits, "unit": field.unit, "skip": field.skip}
        bit += bits
    by_key = family.by_key.items()
    return {
        "header": bit // 8,
        "keys": keys,
        "length": length,
        "align": family.head.align,
        "granule": family.head.granule,
        "members": {"/".join(map(str, map(int, k))): [numbers[m] for m in ms] for k, ms in by_key},
        "other": numbers.get(family.catch_all),
    }


def _kind(kind: Any, numbers: dict[Any, int]) -> Table:
    fields = [_field(field) for field in shown_fields(kind)]
    fixed_bits = 0
    for field in reversed(fields):
        if "bits" in field:
            fixed_bits += field["bits"]
        else:
            field["after"] = fixed_bits // 8
    if issubclass(kind, IdListBase):
        coding = "plain" if issubclass(kind, RSVPListDescriptor) else "words"
        coding = "compressed" if issubclass(kind, RSVPCompressedList) else coding
        fields[-1] |= {"key": "words", "coding": coding}
    return {
        "name": kind._name,
        "word": filter_word(kind._name),
        "form": kind.form or None,
        "fixed": fixed_bits // 8,
        "fields": fields,
        "general": numbers[kind.general] if issubclass(kind, Refined) else None,
        "is_error": "error_name" in kind.derived or None,
        **_RULES.get(kind.__name__, {}),
    }


def _sort(field: Any) -> str:
    if sort := next((sort for base, sort in _SORTS.items() if isinstance(field, base)), None):
        return sort
    if isinstance(field, Variable):
        return "octets"
    scalar = scalar_of(field)
    if scalar.bits > 64 or (scalar.load and not (scalar.signed and scalar.bits <= 32)):
        return "octets"
    return "signed" if scalar.signed else "wide" if scalar.bits > 32 else "unsigned"


def _field(field: Any) -> Table:
    entry: Table = {"key": field.name, "sort": _sort(field), **_RULES.get(type(field).__name__, {})}
    if isinstance(field, Items):
        return entry | {"family": field.family.head.__name__}
    if isinstance(field, Values):
        return entry | {"element": _field(field.element) | {"key": field.name}}
    if isinstance(field, Variable):
        return entry
    entry["bits"] = scalar_of(field).bits
    if isinstance(field, Constant):
        entry["constant"] = field.default
    elif isinstance(field, Reserved):
        entry["usual"] = field.default
    elif isinstance(field, Length):
        entry["length"] = {"unit": field.unit, "skip": field.skip}
    elif isinstance(field, SizeOf):
        entry["size"] = {"of": field.of, "unit": field.unit, "plus": field.plus}
    elif isinstance(field, FlagsField):
        entry["flags"] = {bit: name for bit, name in enumerate(field.names) if name[:4] != "bit_"}
    elif isinstance(field, Duration):
        entry["per_second"] = field.per_second
    elif isinstance(field, Rate):
        entry["is_rate"] = True
    elif isinstance(names := getattr(field, "i2s", None), dict) and names:
        entry["names"] = {number: str(name) for number, name in names.items()}
    return entry


def _filters() -> dict[str, str]:
    """Each filter name without ``rsvpext.``, and its type."""
    sorts: dict[str, set[str]] = defaultdict(set)
    for name, sort in _MESSAGE_KEYS.items():
        sorts[name].add(sort)
    family = RSVPObject.family
    for kind in family.kinds:
        word = filter_word(kind._name)
        sorts[word].add("items")
        # An object of a known class may have a body that is not decoded.
        undecoded = [
            pair for pair in _keys(word, family.catch_all, ()) if "treatment" not in pair[0]
        ]
        for name, sort in [*_keys(word, kind, ()), *undecoded]:
            sorts[name].add(sort)
    filters = {}
    for name, held in sorts.items():
        types = {_TYPES.get(sort, "STRING") for sort in held}
        if len(types) > 1 and types <= {"UINT32", "INT32", "UINT64", "DOUBLE"}:
            widest = "UINT64" if types == {"UINT32", "UINT64"} else "DOUBLE"
            types = {"STRING" if widest == "DOUBLE" and "UINT64" in types else widest}
        filters[name] = min(types) if len(types) == 1 else "STRING"
        if len(types) > 1:
            filters |= {f"{name}.{sort}": _TYPES[sort] for sort in sorted(held & {"ipv4", "ipv6"})}
    return filters


def _keys(start: str, kind: Any, entered: tuple[Family, ...]) -> Iterator[tuple[str, str]]:
    """The names under ``start`` with their sorts. A list inside its own kind is not entered."""
    yield from ((f"{start}.{key}", "text") for key in kind.labels())
    yield from ((f"{start}.{key}", _DERIVED[key]) for key in kind.derived if key in _DERIVED)
    if issubclass(kind, Refined):
        yield from _keys(start, kind.general, entered)
    for field in shown_fields(kind)[: -1 if issubclass(kind, IdListBase) else None]:
        name = f"{start}.{field.name}"
        if not isinstance(field, Constant | Length | SizeOf):
            yield name, _sort(field.element if isinstance(field, Values) else field)
        if isinstance(field, Items) and field.family not in entered:
            for member in field.family.kinds:
                yield from _keys(name, member, (*entered, field.family))
