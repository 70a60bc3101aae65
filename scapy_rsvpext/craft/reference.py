"""What can be built and dissected, read from the classes: types, fields, and sample specs."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scapy.fields import FlagsField, IP6Field, IPField

from scapy_rsvpext.codec.aliases import OBJECT_ALIASES
from scapy_rsvpext.codec.family import Family, families
from scapy_rsvpext.codec.fields import Constant, Duration, Float, Key, Measure, Rate, Reserved
from scapy_rsvpext.codec.foreign import Foreign
from scapy_rsvpext.codec.idlists import IdListBase
from scapy_rsvpext.codec.message import message_kinds
from scapy_rsvpext.codec.objects import PRIVATE_CLASSES, RSVPObject, Treatment, class_name
from scapy_rsvpext.codec.variable import Items, Octets, Pad, Text, Values
from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.files.textfile import normal_name
from scapy_rsvpext.layers.rfc3936 import RSVPVendorPrivate

__all__ = ["object_types"]

_NUMBERS = re.compile(r"(\d{1,9})(?:\s*[/,.: ]\s*(\d{1,9}))?")

#: A field's ``type`` is that of the first row that fits it.
_TYPES: list[tuple[Any, str]] = [
    (Key, "key"),
    (Constant, "constant"),
    (Measure | Pad, "computed"),
    (Reserved, "reserved"),
    (IPField, "IPv4 address"),
    (IP6Field, "IPv6 address"),
    (Rate, "rate"),
    (Float, "float"),
    (Duration, "time"),
    (FlagsField, "flags"),
    (Items, "list"),
    (Text, "text"),
    (Octets, "hex"),
]
_FILLED_IN = ("key", "constant", "computed", "reserved")


@dataclass(frozen=True)
class FieldEntry:
    """One field of a type."""

    name: str
    type: str
    #: ``None`` for a field of variable size.
    bits: int | None
    #: As a spec would write it; ``None`` for a field that is worked out.
    default: Any
    #: The names of its values, or of its flags by their masks.
    values: Mapping[int, str]
    #: For a list, the family of its items.
    family: str | None

    @property
    def usually_given(self) -> bool:
        """False for headers, lengths and reserved bits, which a spec need not mention."""
        return self.type not in _FILLED_IN


@dataclass(frozen=True)
class TypeEntry:
    """One object, subobject, parameter or TLV."""

    name: str
    form: str
    #: The header's numbers by field name, such as ``class_num`` and ``c_type``.
    key: Mapping[str, int]
    scapy_class: str
    family: str
    #: The class's docstring, which starts with where it is specified.
    about: str
    fields: tuple[FieldEntry, ...]
    #: A sample for a ``craft`` spec, with every field at its default.
    toml: str

    @property
    def source(self) -> str:
        """The specification and section."""
        cited = re.search(r"RFC \d+(?: (?:§|appendix )?[A-Z]?\.?\d(?:\.?\d)*)?", self.about)
        first = re.split(r"\. (?=[A-Z`])|: |\.$", self.about)[0]
        return first if "draft" in first or not cited else cited[0]


@dataclass(frozen=True)
class MessageEntry:
    """One message type."""

    name: str
    type: int
    scapy_class: str
    about: str
    #: The objects that it must hold.
    requires: tuple[str, ...]


def object_types(query: str | int | None = None) -> list[TypeEntry]:
    """Every object type, or those that ``query`` names.

    It is a name (``SESSION``), a Scapy class or family (``RSVPEroIPv4``, ``RSVPEroSubobject``),
    a class number (``1``), or a class number and C-Type (``1/7``).
    """
    kinds = _in_force(RSVPObject.family) if query is None else _find(str(query).strip())
    return [_entry(kind) for kind in kinds]


def family_types() -> dict[str, list[TypeEntry]]:
    """The types that objects hold, by the name of their family."""
    return {
        _family_name(family): [_entry(kind) for kind in _in_force(family, catch_all=True)]
        for family in sorted(families(), key=_family_name)
        if family is not RSVPObject.family
    }


def message_types() -> list[MessageEntry]:
    def either(need: Any) -> str:
        kinds = need if isinstance(need, tuple) else (need,)
        return " or ".join(class_name(kind.key[0]) or kind._name for kind in kinds)

    return [
        MessageEntry(k.title, k.key[0], k.__name__, _about(k), tuple(map(either, k.requires)))
        for k in sorted(message_kinds(), key=lambda kind: kind.key)
    ]


def message_type(name: str) -> MessageEntry | None:
    """Give the first message type with that title or Scapy class."""

    def letters(text: str) -> str:
        return normal_name(text).replace("_", "")

    entries = message_types()
    return next(
        (m for m in entries if letters(name) in map(letters, (m.name, m.scapy_class))), None
    )


def _in_force(family: Family, catch_all: bool = False) -> list[Any]:
    kinds = [kind for key in sorted(family.by_key) for kind in family.by_key[key]]
    return kinds + [kind for kind in family.kinds if catch_all and _takes_any_key(kind)]


def _takes_any_key(kind: Any) -> bool:
    return kind not in kind.family.members


def _family_name(family: Family) -> str:
    return str(family.head.__name__).replace("_", "RSVP")


def _find(query: str) -> list[Any]:
    objects = _in_force(RSVPObject.family)
    if numbers := _NUMBERS.fullmatch(query):
        key = tuple(int(number) for number in numbers.groups() if number)
        if found := [kind for kind in objects if kind.key[: len(key)] == key]:
            return found
        if c_types := dict.fromkeys(str(k.key[1]) for k in objects if k.key[0] == key[0]):
            raise InputError(f"class {key[0]} has no C-Type {key[1]}; it has {', '.join(c_types)}")
        if key[0] in PRIVATE_CLASSES:
            return [RSVPVendorPrivate]
        unknown = f"; a node treats it as {Treatment.of(key[0]).value}" if key[0] < 256 else ""
        raise InputError(f"no object of class {key[0]} is known{unknown}")

    query = OBJECT_ALIASES.get(query.upper(), query)
    # Objects come first, so that LABEL is the object and not the subobjects of that name.
    names: dict[str, list[Any]] = {}
    for family in families():
        members: dict[str, list[Any]] = {}
        for kind in _in_force(family, catch_all=True):
            members.setdefault(kind._name, []).append(kind)
            members[kind.__name__] = [kind]
        members[_family_name(family)] = _in_force(family, catch_all=True)
        names |= {name: kinds for name, kinds in members.items() if name not in names}
    for name, kinds in names.items():
        if normal_name(query) == normal_name(name):
            return kinds
    raise InputError(f'no object "{query}"{did_you_mean(query, reversed(names))}')


def _about(kind: Any) -> str:
    return " ".join((kind.__doc__ or "").split()).replace("``", "`")


def _entry(kind: Any) -> TypeEntry:
    layout = kind.layout()
    defaults = _defaults(kind)
    return TypeEntry(
        name=kind._name,
        form=kind.form,
        key={} if _takes_any_key(kind) else dict(zip(layout.keys, kind.key, strict=True)),
        scapy_class=kind.__name__,
        family=_family_name(kind.family),
        about=_about(kind),
        fields=tuple(_field(kind, field, defaults) for field in layout.fields.values()),
        toml=_toml(kind, defaults),
    )


def _defaults(kind: Any) -> dict[str, Any]:
    values: dict[str, Any] = kind.decode(next(kind.family.split(kind.encode({}))))
    return values


def _type_of(field: Any) -> str:
    if isinstance(field, Foreign):
        return "computed" if field.is_computed else f"{'list of ' * field.islist}{field.sort}"
    if isinstance(field, Values):
        return f"list of {field.scalar.bits}-bit {_type_of(field.element)}".replace(
            f"{field.scalar.bits}-bit IP", "IP"
        )
    return next((word for kind, word in _TYPES if isinstance(field, kind)), "number")


def _named_values(field: Any) -> dict[int, str]:
    if isinstance(field, FlagsField):
        return {1 << bit: name for bit, name in enumerate(field.names) if name[:4] != "bit_"}
    return dict(sorted((getattr(field, "i2s", None) or {}).items()))


def _field(kind: Any, field: Any, values: Mapping[str, Any]) -> FieldEntry:
    if issubclass(kind, IdListBase) and field.name == kind.body:
        return FieldEntry("ids", "message IDs", None, [], {}, None)
    scalar = kind.layout().scalars.get(field.name)
    return FieldEntry(
        name=field.name,
        type=_type_of(field),
        bits=scalar.bits if scalar else getattr(field, "bits", None),
        default=_as_written(field, values.get(field.name, field.default)),
        values=_named_values(field),
        family=_family_name(field.family) if isinstance(field, Items) else None,
    )


def _as_written(field: Any, value: Any) -> Any:
    """A plain value with the names and units that a person would use."""
    if isinstance(field, Measure):
        return None
    if isinstance(value, list) and isinstance(field, Foreign):
        return value
    if isinstance(field, Items):
        return [_table(field.family.kind_of(item), item) for item in value]
    names = _named_values(field)
    if isinstance(field, FlagsField):
        words = [name for mask, name in names.items() if value & mask]
        return words if names and not value & ~sum(names) else int(value)
    if isinstance(field, Rate | Duration) and not isinstance(value, str):
        return str(field.i2repr(None, value))
    return names.get(value, value) if names and not isinstance(field, Key) else value


def _table(kind: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """What a spec says to get these values."""
    namesakes = [other for other in kind.family.kinds if other._name == kind._name]
    table = kind.labels() if len(namesakes) > 1 else {"name": kind._name}
    if len(kind.family.kinds) == 1:
        table = {}
    elif sum(other.form == kind.form for other in namesakes) > 1:
        table = {"name": kind.__name__}
    for field in kind.layout().fields.values():
        entry = _field(kind, field, values)
        if isinstance(field, Foreign) and entry.default is None:
            continue
        if entry.usually_given or (_takes_any_key(kind) and entry.type == "key"):
            table[entry.name] = entry.default
    return table


def _toml(kind: Any, values: Mapping[str, Any]) -> str:
    table = _table(kind, values)
    if not issubclass(kind, RSVPObject):
        return _inline(table)
    lines = ["[[messages.objects]]"]
    for name, value in table.items():
        field = kind.layout().fields.get(name)
        if isinstance(field, Items):
            items = [f"  {_inline(item)}," for item in value]
            lines += [f"{name} = [", *(items or _suggestions(field.family)), "]"]
        elif issubclass(kind, IdListBase) and name == "ids":
            lines.append('ids = []  # such as [1, 2, 3] or "1-5000,5003"')
        else:
            lines.append(f"{name} = {_inline(value)}")
    return "\n".join(lines)


def _suggestions(family: Family) -> list[str]:
    """The first items that an empty list could hold, as comments."""
    if family is RSVPObject.family:
        return ['  # { name = "SENDER_TEMPLATE" },']
    return [f"  # {_inline(_table(kind, _defaults(kind)))}," for kind in family.kinds[:2]]


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{name} = {_inline(item)}' for name, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value)
