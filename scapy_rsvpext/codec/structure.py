"""This is the base of every object, subobject, parameter and TLV.

A subclass declares its fields and its key, and nothing else is needed: it joins its family,
and Scapy, the quick codec, the crafter and the reference page all learn of it from there.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar

from scapy.fields import AnyField, BitField, RawVal
from scapy.packet import Packet

from scapy_rsvpext.codec import byscapy
from scapy_rsvpext.codec.compiled import Codec, codecs
from scapy_rsvpext.codec.family import Family
from scapy_rsvpext.codec.fields import Length, Measured, SizeOf
from scapy_rsvpext.codec.foreign import Foreign
from scapy_rsvpext.codec.layer import Layer
from scapy_rsvpext.codec.layout import Layout, Plain
from scapy_rsvpext.codec.problems import MalformedError, Problem
from scapy_rsvpext.codec.variable import Items, Octets, Text, Variable, shown
from scapy_rsvpext.codec.vetting import vet
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.textfile import known_keys
from scapy_rsvpext.notation.text import printable

__all__ = ["Structure"]


class Structure(Layer):
    """This is a run of fields. One whose ``Key`` fields have no default heads a family."""

    #: Tells apart the classes that have one name: "IPv4", "LSP_TUNNEL_IPv6".
    form: ClassVar[str] = ""
    #: A format string over the plain values, for one-line summaries.
    brief: ClassVar[str] = ""
    #: 4 for a TLV that is padded with zeros which its length does not count.
    align: ClassVar[int] = 1
    #: What the length of a member in a list must be a multiple of.
    granule: ClassVar[int] = 1
    #: True for the member of a family that keeps what no other member understands.
    catch_all: ClassVar[bool] = False
    #: For a catch-all: types that have a layout, yet are its own in a table that has neither a name
    #: nor a field of that layout. Stored specs give them so.
    bare_types: ClassVar[tuple[int, ...]] = ()
    #: Among classes with one key, bytes are tried against the lowest first. Those that are not 0
    #: are special cases: a spec gets one only by its form or fields, and their faults go unsaid.
    precedence: ClassVar[int] = 0
    #: Keys that ``decode`` adds for the reader, and that ``clean`` passes over.
    derived: ClassVar[tuple[str, ...]] = ()
    family: ClassVar[Family]

    @classmethod
    def register_variant(cls) -> None:
        """Scapy calls this for each new class."""
        if not cls.fields_desc or (cls.__name__.startswith("_") and hasattr(cls, "family")):
            return
        cls.renumber()
        is_complete = cls.catch_all or None not in cls.key
        if is_complete and not cls.is_ours():
            vet(cls)
        if not hasattr(cls, "family"):
            cls.family = Family(cls)
        if is_complete:
            cls.family.add(cls)

    @classmethod
    def renumber(cls) -> None:
        super().renumber()
        codecs.pop(cls, None)

    @classmethod
    def codec(cls) -> Codec:
        return codecs[cls]

    @classmethod
    def layout(cls) -> Layout:
        return codecs[cls].layout

    # Plain values

    @classmethod
    def labels(cls) -> Plain:
        """Give the keys that name the class in a record."""
        return {"name": cls._name, "form": cls.form} if cls.form else {"name": cls._name}

    @classmethod
    def decode(cls, data: bytes, depth: int = 0) -> Plain:
        """Give the plain values in the bytes of one structure, or raise ``MalformedError``."""
        return codecs[cls].decode(data, depth)

    @classmethod
    def encode(cls, values: Mapping[str, Any]) -> bytes:
        """Give the bytes of plain values. This is the quick way to build one structure."""
        return codecs[cls].encode(values)

    @classmethod
    def accepted(cls) -> list[str]:
        """List the keys that a spec may give."""
        layout = cls.layout()
        return [*layout.fields, *cls.derived, *[byscapy.EXACT] * layout.is_slow]

    @classmethod
    def clean(cls, table: Mapping[str, Any], place: str) -> Plain:
        """Give the plain values of a table that a user wrote, checked field by field."""
        layout = cls.layout()
        values = {**cls.labels(), **dict(zip(layout.keys, cls.key, strict=True))}
        for name, value in known_keys(table, cls.accepted(), place).items():
            if name in layout.fields:
                reader = layout.scalars.get(name) or layout.fields[name]
                values[name] = reader.clean(value, f"{place}, {name}")
            elif name == byscapy.EXACT:
                values[name] = Octets(name).clean(value, f"{place}, {name}")
        return {name: value for name, value in values.items() if value is not None}

    @classmethod
    def from_text(cls, text: str, place: str) -> Plain:
        """Give the table that a bare string stands for in a list of this family."""
        return {"name": text}

    @classmethod
    def takes(cls, table: Mapping[str, Any], name: Any, unknown: bool) -> bool:
        """Say whether a user's table is meant for this catch-all."""
        return str(name).strip().lower() in (str(cls._name).lower(), cls.__name__.lower()) or (
            name is None and unknown
        )

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        """Put the values in a few words. The result is safe to print."""
        if cls.brief and cls.is_ours():
            return cls.brief.format_map(values)
        if cls.brief:  # It may name a field that is not always there, or one that holds text.
            with suppress(KeyError, ValueError):
                return printable(cls.brief.format_map(values))
        layout = cls.layout()
        names = [name for name in layout.fields if name in values and name not in layout.keys]
        if len(names) == 1:
            return cls.show_value(names[0], values[names[0]])
        return ", ".join(f"{n} {text}" for n in names if (text := cls.show_value(n, values[n])))

    @classmethod
    def show_value(cls, name: str, value: Any) -> str:
        """Put one plain value in words, with its unit. The result is safe to print."""
        field = cls.layout().fields[name]
        if isinstance(field, Items):
            return ", ".join(field.family.kind_of(item).describe(item) for item in value)
        if isinstance(field, Foreign):
            return field.show(value)
        if isinstance(field, Text):
            return f'"{shown(value)}"'
        if isinstance(field, Variable) and not field.islist:
            return str(value)
        return str(field.i2repr(None, field.any2i(None, value)))

    @classmethod
    def check(cls, values: Mapping[str, Any]) -> tuple[Problem, ...]:
        """Say what is wrong with values that the layout itself allows."""
        return ()

    # Scapy

    @classmethod
    def general_for(cls, name: str) -> "type[Structure] | None":
        """Give the class, if any, whose field ``name`` has as bytes what this class spells out."""
        other = cls.family.catch_all if name == "data" else None
        return other if other and cls.key[0] in other.bare_types else None

    def become(self, general: "type[Structure]") -> None:
        """Turn into a more general class with the same bytes, to take what only it can hold."""
        other = self._read_as(general)
        for slot in ("__class__", "fields", "default_fields", "fieldtype", "packetfields"):
            object.__setattr__(self, slot, getattr(other, slot))

    def _read_as(self, general: "type[Structure]") -> "Structure":
        other = general()
        other.do_dissect(bytes(self))
        return other

    def has_field(self, name: str) -> bool:
        return super().has_field(name) or self.general_for(name) is not None

    def getfieldval(self, attr: str) -> Any:
        if attr not in self.default_fields and (general := self.general_for(attr)):
            return self._read_as(general).getfieldval(attr)
        return super().getfieldval(attr)

    def getfield_and_val(self, attr: str) -> tuple[Any, Any]:
        if attr not in self.default_fields and (general := self.general_for(attr)):
            return self._read_as(general).getfield_and_val(attr)
        return super().getfield_and_val(attr)

    def setfieldval(self, attr: str, val: Any) -> None:
        if attr not in self.default_fields and (general := self.general_for(attr)):
            self.become(general)
            self.setfieldval(attr, val)
        else:
            super().setfieldval(attr, val)

    def self_build(self) -> bytes:
        layout = self.layout()
        if layout.is_slow:
            built = byscapy.build(layout, self)
            return built + bytes(-len(built) % self.align)
        parts = {field.name: self._add(field, b"") for field in layout.variables}
        measures = layout.complete(parts, self.fields)
        data: Any = b""
        for field in layout.fields.values():
            if field.name in parts:
                data += parts[field.name]
            elif field.name in measures and self.is_open(field.name):
                if measures[field.name] >> field.size:
                    raise InputError(f"{self.name} is too long for its {field.name} field")
                data = field.addfield(self, data, measures[field.name])
            else:
                data = self._add(field, data)
        return bytes(data) + bytes(-len(data) % self.align)

    def _add(self, field: AnyField, data: Any) -> Any:
        value = self.getfieldval(field.name)
        # Scapy would drop the upper bits in silence, and send another epoch or message ID.
        if type(field) is BitField and isinstance(value, int) and value >= 1 << field.size:
            raise InputError(f"{self.name}: {field.name} {value} does not fit in {field.size} bits")
        return (
            data + bytes(value) if isinstance(value, RawVal) else field.addfield(self, data, value)
        )

    def _size_in(self, data: bytes) -> int:
        """A length that is wrong on purpose is passed over, so that ``show2()`` still works."""
        layout = self.layout()
        try:
            size = self.family.size_at(data) if layout.length else len(data)
        except MalformedError:
            return len(data)
        return size if size >= layout.fixed_size else len(data)

    def do_dissect(self, s: bytes) -> bytes:
        layout = self.layout()
        size = self._size_in(s)
        data = s[:size]
        rest = byscapy.dissect(layout, self, data)[0] if layout.is_slow else self._read(data)
        self.explicit = 1
        return rest + s[size + -size % self.align :]

    def _read(self, data: Any) -> bytes:
        """Fill in the fields, and give the bytes that are left over."""
        layout, size = self.layout(), len(data)
        spans: dict[str, int] = {}
        for field in layout.fields.values():
            if isinstance(field, Variable):
                span = layout.span(field.name, len(data) - layout.after[field.name], spans)
                data, value = data[span:], field.getfield(self, data[:span])[1]
            else:
                data, value = field.getfield(self, data)
                if isinstance(field, SizeOf):
                    spans[field.of] = field.span(value)
                    value = Measured(value)
                elif isinstance(field, Length) and value * field.unit + field.skip == size:
                    value = Measured(value)
            self.fields[field.name] = value
        return bytes(data)

    def absorb(self, layer: Packet) -> bool:
        """A stacked member of its own family follows it, even if it could also hold one."""
        return not isinstance(layer, self.family.head) and super().absorb(layer)

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s

    def mysummary(self) -> str:
        try:
            kind, values = self.family.decode(next(self.family.split(bytes(self))))
        except ValueError:
            return f"{self.name} (malformed)"
        return f"{self.name} {kind.describe(values)}".rstrip()
